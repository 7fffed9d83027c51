"""Which of a batch's runs must be done, why a stored one is repeated, and what is known against those that are kept.

Each run's file ends in a checksum. Resuming compares its size and modification time, and reads it through only if the
time has changed, as after a copy. `python -m benchmarks.soak` tests this by killing batches at 200 random moments.
"""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from starnet.base.errors import InputError
from starnet.batch.manifest import PLUG_INS_NAME, RunFile, SealedRun, read_manifest
from starnet.batch.survey import Survey
from starnet.formats.hdf5 import open_hdf5
from starnet.storage.output import writing

_MOST_NAMED = 4


class Resumption:
    """Some runs, set against what a folder holds. Only `record_plug_ins` writes there."""

    def __init__(self, folder: Path, runs: list[RunFile], survey: Survey, metrics_only: bool) -> None:
        self.missing: list[RunFile] = []
        self.repeated: Counter[str] = Counter()
        self.outdated: Counter[str] = Counter()
        self._folder, self._survey = folder, survey
        self._assumed: list[RunFile] = []
        self._edits = cache(self._what_changed)
        for run in runs:
            stored = run.stored(folder)
            if stored and run.accepts(stored, metrics_only):
                self._assumed += [run] * stored.is_assumed
                self.outdated.update(self._faults_of(run))
            else:
                self.missing.append(run)
                if reason := self._reason_to_repeat(run, stored):
                    self.repeated[reason] += 1

    def notices(self, inputs: Mapping[str, str]) -> Iterator[str]:
        """What the user should hear before the first run. `inputs` are the checksums of the sweep's files."""
        for reason, count in self.repeated.items():
            yield f"{_runs(count)} in {self._folder} will be done again and replaced, as {reason}"
        if self.missing and (edited := self._edited(inputs)):
            yield f"runs that read {_listed(edited)} will be done anew, as the contents have changed"
        for fault, count in self.outdated.items():
            yield f"{_runs(count)} reused from {self._folder} may be wrong: {fault}. Run the sweep in a new folder"
        if self._assumed:
            yield (
                f"{_runs(len(self._assumed))} reused from {self._folder} came from starnet 0.1.0 or 0.2.0, so an edit "
                "to a plug-in before this version first resumed the batch went unnoticed. If there was one, use a new "
                "folder"
            )

    def record_plug_ins(self) -> None:
        """Keep what a later call needs to notice an edit, and to name it."""
        notes = {run.assumed_name: run.code for run in self._assumed}
        notes |= {_items_name(one.digest): json.dumps(one.items, indent=0) for one in self._survey.fingerprints}
        for name, text in notes.items():
            if not (self._folder / name).exists():
                with writing(self._folder / name, force=True) as temporary:
                    temporary.write_text(text)

    def _reason_to_repeat(self, run: RunFile, stored: SealedRun | None) -> str | None:
        if not stored:
            return "the file is damaged or was edited" if (self._folder / run.name).exists() else None
        if stored.code == run.code:
            return "only metrics were kept, and slots are now wanted"
        return f"a plug-in has changed{self._edits(stored.code, run.code)}"

    def _what_changed(self, before: str, now: str) -> str:
        with suppress(OSError, ValueError, TypeError, KeyError):
            fingerprint = {one.digest: one for one in self._survey.fingerprints}[now]
            if changed := fingerprint.differences(dict(json.loads((self._folder / _items_name(before)).read_text()))):
                return f": {_listed(changed)}"
        return ""

    def _faults_of(self, run: RunFile) -> Iterator[str]:
        """The file is opened only where its scenario has a correction."""
        if corrections := self._survey.corrections[run.point]:
            with suppress(OSError, KeyError), open_hdf5(self._folder / run.name) as file:
                release = str(file.attrs["starnet_version"])
                yield from (f"before {one.release}, {one.fault}" for one in corrections if one.is_later_than(release))

    def _edited(self, inputs: Mapping[str, str]) -> list[str]:
        with suppress(InputError):
            before = read_manifest(self._folder).inputs if inputs else {}
            return [name for name, checksum in inputs.items() if before.get(name, checksum) != checksum]
        return []


def _items_name(digest: str) -> str:
    return f"{PLUG_INS_NAME}/{digest}.json"


def _runs(count: int) -> str:
    return f"{count:,} run{'s' * (count != 1)}"


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
