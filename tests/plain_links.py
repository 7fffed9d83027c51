"""Links whose SINR is known exactly, for tests of what is built on it."""

import numpy as np
from support import standing

from starnet.channel import Channel, Channels


class Given(Channel):
    """Each user's SNR in dB at 1 W, in turn for each slot, over a direct link alone."""

    snrs_db: tuple[tuple[float, ...], ...]

    def sampler(self, site, streams):
        gains = np.sqrt(1e-11 * 10 ** (np.array(self.snrs_db) / 10))

        def sample(times, positions):
            d = gains[np.rint(times / site.slot_s).astype(int) % len(gains)]
            return Channels(d, np.zeros(1), np.zeros((*d.shape, 1)))

        return sample


def link_at(snrs_db, changes=None, slots=2000, shares=None):
    """One user for each column of `snrs_db`, with a fixed split of 1 W."""
    snrs_db = np.reshape(snrs_db, (-1, len(shares or [1])))
    users = [
        {"name": name, "rate_bps_hz": 1, "power_share": share, "mobility": {"kind": "static", "position_m": [0, 53, 0]}}
        for name, share in zip("abc", shares or [1], strict=False)
    ]
    keys = {"surface": {"model": "none", "elements": 1}, "ap": {"power_dbm": 30}, "reconfiguration": {"kind": "once"}}
    return (
        standing(duration_s=slots / 1000)
        .updated({"users": users, "channel": Given(snrs_db=snrs_db), **keys})
        .updated(changes or {})
    )
