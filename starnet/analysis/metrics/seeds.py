"""Whether seeds are independent samples: they are not if every one of them gives the same channels.

The rule is all or none. Where only some seeds agree, as those without a blockage do, each is still a fair draw.
"""

import json
import tomllib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from starnet.analysis.metrics.source import scenario_of
from starnet.base.errors import InputError
from starnet.base.types import Flags, Reals
from starnet.storage import earlier_releases
from starnet.storage.reader import opened
from starnet.storage.schema import Variable

SAME_CHANNELS = Variable((), "i1", "1", "whether all seeds of the run's point met the same channels")
_ROUNDING = 1e-9  # The machines of a cluster may differ in the last digits.


def are_alike(fingerprints: Iterable[Reals]) -> bool:
    """Whether there are two or more, and all are equal but for rounding. It stops at the first that differs."""
    others = iter(fingerprints)
    first, is_alike = next(others), False
    for other in others:
        if not (is_alike := np.allclose(other, first, rtol=_ROUNDING, atol=0)):
            break
    return is_alike


def fingerprint_of(attributes: Any) -> Reals | None:
    """That of a run's channels. Releases 0.1.0 and 0.2.0 stored none."""
    return np.array(json.loads(attributes["channel_fingerprint"])) if "channel_fingerprint" in attributes else None


def met_same_channels(fingerprints: Sequence[Reals | None], mean_power: Reals, mean_sinr: Reals, path: Path) -> bool:
    """Of the S finished runs of one point, with their `mean_power` (S,) and `mean_sinr` (S, K). One is at `path`."""
    known = [fingerprint for fingerprint in fingerprints if fingerprint is not None]
    if len(fingerprints) < 2:
        return False
    if len(known) == len(fingerprints):
        return are_alike(known)
    # Another channel would have moved the power or, if that is fixed, the SINR. Outage can be equal by chance.
    if (mean_sinr > 0).any() and are_alike(np.column_stack([mean_power, np.nan_to_num(mean_sinr)])):
        return True
    with suppress(InputError), opened(path) as file:
        return earlier_releases.draws_no_channels(scenario_of(file))
    return False


def seed_warnings(same_channels: Flags, sweep: str) -> list[dict[str, Any]]:
    """The entry for a summary's warnings, if some of its runs call for one and the sweep does not ignore it."""
    if not same_channels.any() or "seeds" in silenced_codes(sweep):
        return []
    message = (
        "every seed meets the same channels, as with replayed ones or a pure line of sight, so the seeds count as "
        "one sample in intervals and counts; for more samples use a longer run or recording, or a channel that fades"
    )
    return [{"code": "seeds", "message": message, "runs": int(same_channels.sum())}]


def silenced_codes(sweep: str) -> list[str]:
    """The `ignore_warnings` of a sweep in TOML."""
    return [str(code).lower() for code in tomllib.loads(sweep).get("ignore_warnings", ())]
