"""What each slot of a run achieved, worked out from the datasets that it needs and no others."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from starnet.analysis.metrics.source import StoredRun
from starnet.base.outcome import Outcome
from starnet.base.rates import delivered_rate, shannon_sinr
from starnet.base.types import Array, Flags, Indices, Reals
from starnet.base.units import watts


class Slots:
    """T consecutive slots of a run with K users. `slots["sinr"]` is that dataset's rows. All values are linear."""

    def __init__(self, run: StoredRun, rows: slice) -> None:
        self.run, self.rows = run, rows
        self._read: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._read:
            self._read[name] = self.run.slots[name][self.rows]
        return self._read[name]

    def of_event(self, name: str) -> Array:
        """For each slot, the row of a dataset of the reconfiguration that is active in it."""
        event = self["reconfiguration"]
        return self.run.events[name][event[0] : event[-1] + 1][event - event[0]]

    @cached_property
    def sent(self) -> Flags:
        """(T,) whether the slot was open to data, even if every queue was empty."""
        return self["data_share"] > 0 if "data_share" in self.run.slots else self.active[:, 0]

    @cached_property
    def has_data(self) -> Flags:
        """(T,) whether the slot had data for anyone."""
        return np.logical_or.reduce(self.active, axis=1) if self.run.has_mac else self.sent

    @cached_property
    def active(self) -> Flags:
        """(T, K) whether the slot had data for that user."""
        return self["outcome"] != Outcome.NO_DATA_SENT

    def while_active(self, values: Array) -> Array:
        """The rows (T, K) of the slots that had data, with NaN for a user who had nothing to be sent."""
        return self.with_data(np.where(self.active, values, np.nan) if self.run.has_mac else values)

    @cached_property
    def airtime(self) -> Reals:
        """(T,) the part of the slot that carried data."""
        return self.sent * (self["data_share"] if "data_share" in self.run.slots else 1.0)

    @cached_property
    def sent_rate(self) -> Reals:
        """(T, K) or (K,) the bit/s/Hz of each message while data is sent."""
        if "sent_rate" in self.run.slots:
            return self["sent_rate"]
        return self.of_event("rate") if self.run.plans_rates else self.run.carried_rates

    def with_data(self, values: Array) -> Array:
        """The rows of the slots that had data."""
        return values if self.has_data.all() else values[self.has_data]

    @cached_property
    def failed(self) -> Flags:
        """(T, K) whether data was sent and not decoded."""
        return (self["outcome"] != Outcome.DECODED) & self.active

    @cached_property
    def rate(self) -> Reals:
        """(T, K) the bit/s/Hz that each message could carry to its own user and to all who must remove it.

        It includes the user's part of what a common stream could carry to all who decode that.
        """
        least = self["sinr"].copy()
        for k in range(least.shape[1]):
            np.fmin(least, self["sic_sinr"][:, k], out=least)
        nats = np.log1p(least) * (not self.run.traits.is_multicast)
        if "common_sinr" in self.run.slots:
            nats += self["common_part"] * np.nan_to_num(np.log1p(np.fmin.reduce(self["common_sinr"], axis=1)))[:, None]
        return nats * (self.airtime[:, None] * (self.share / np.log(2)))

    @property
    def share(self) -> Reals | float:
        """Of the band, that each user has."""
        return self["band_share"] if "band_share" in self.run.slots else self.run.share

    @cached_property
    def secrecy_rate(self) -> Reals:
        """(T, K) `rate` less the highest at any eavesdropper, or 0."""
        if "eavesdropper_rate" not in self.run.slots:
            return self.rate
        return np.maximum(self.rate - self["eavesdropper_rate"] * self.airtime[:, None], 0)

    @cached_property
    def sum_rate(self) -> Reals:
        """(T,) the sum of `rate` over the users."""
        return np.einsum("tk->t", self.rate)

    @property
    def sic_gated_rate(self) -> Reals:
        """(T, K) `rate`, or 0 where the user failed to remove an earlier message."""
        return np.where(self["outcome"] == Outcome.SIC_FAILED, 0.0, self.rate)

    @cached_property
    def delivered(self) -> Reals:
        """(T, K) the bit/s/Hz that each user decoded. A packet counts in the slot in which it is delivered."""
        if self.run.has_mac:
            return self["delivered_rate"]
        return delivered_rate(self["outcome"], self.sent_rate, self.airtime[:, None])

    @property
    def sum_delivered(self) -> Reals:
        """(T,) the sum of `delivered` over the users."""
        return np.einsum("tk->t", self.delivered)

    @property
    def target(self) -> Reals:
        """(T, K) the SINR that each message was planned for."""
        is_split = "common_sinr" in self.run.slots and not self.run.traits.is_multicast
        if is_split or (self.run.plans_rates and self.run.traits.has_link_adaptation):
            return np.full(self["outcome"].shape, np.nan)
        if self.run.plans_rates or self.run.traits.has_free_shares:
            return shannon_sinr(self.sent_rate / np.maximum(self.share, 1e-300))
        return np.broadcast_to(self.run.slots["target_sinr"][()], self["outcome"].shape)

    @property
    def snr(self) -> Reals:
        """(T, K) the power at which each user hears its own message, over the noise in its share of the band."""
        noise = watts(self.run.scenario["radio"]["noise_dbm"]) * np.maximum(self.share, 1e-100)
        noise = noise * self["noise_rise"] if "noise_rise" in self.run.slots else noise
        return self["power"] * (self["channel"].real ** 2 + self["channel"].imag ** 2) / noise

    @property
    def radiated(self) -> Reals:
        """(T,) the watts that the AP and any amplifiers put out for data, over the whole slot."""
        return (
            self["ap_power"] + (self["amplifier_power"] if "amplifier_power" in self.run.slots else 0)
        ) * self.airtime

    @property
    def age(self) -> Indices:
        """(T,) the slots since the active configuration's CSI was measured."""
        measured = np.rint(self.of_event("requested_at") / self.run.slot_s).astype(np.int64)
        return np.arange(self.rows.start, self.rows.stop) - measured


def blocks_of(run: StoredRun, slots: range | None = None) -> Iterator[Slots]:
    """A run's slots, or some of them, in blocks of bounded size."""
    return (Slots(run, rows) for rows in run.pieces(slots))
