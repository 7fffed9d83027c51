"""The channel sounder: what the controller learns of the channels, and how wrong that is."""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from starnet.base.streams import Streams
from starnet.base.types import Array, Complexes, Indices, Reals
from starnet.channel.site import Places
from starnet.channel.snapshots import Snapshots
from starnet.control.estimation import Estimate, Estimator, Memory, Pilots
from starnet.control.estimation.inference import by_row, by_user, inference_of
from starnet.control.estimation.positions import Locator
from starnet.control.estimation.priors import Prior
from starnet.control.estimation.sounding import Csi, PilotNoise, Sounding
from starnet.kernels.arithmetic import squared
from starnet.kernels.jit import entry_kernel
from starnet.parts.adapter import adapted
from starnet.surface.cascade import cascades, path


class Measurement(NamedTuple):
    """What one sounding found, and what it cost."""

    csi: Csi
    reported: Places
    pilots_s: float


class ChannelSounder:
    """Sends an estimator's pilots, and hands them to it.

    With a `split` (2, N) of the power, pilots go through random phases that are already set, and sound no element.
    A complex one holds the T and R of a surface that never changes.
    `still_g` is the link from the AP to the surface without blockage.
    """

    def __init__(
        self,
        estimator: Estimator,
        prior: Prior,
        still_g: Complexes,
        noise_power: float,
        streams: Streams,
        split: Array | None = None,
    ) -> None:
        surface = prior.surface
        users = len(prior.site.users)
        name = "estimation", *["effective"] * (split is not None)
        self._least_squares = estimator._least_squares
        self._infer = inference_of(estimator, prior, split)
        self._prior = prior
        self._still_g = still_g
        self._knows_g = estimator.knows_ap_surface
        self._elements = elements = surface.groups.count if surface.is_present and split is None else 0
        self._groups = surface.groups
        self._efficiency = surface.efficiency if elements else 0.0
        self._noise = noise_power
        self._variance = estimator.noise_variance(elements, noise_power)
        declared, full = adapted(estimator).pilot_count(users, elements), users * (elements + 1)
        self._sounds_all = declared >= full
        self._spare_pilots = declared - full * (declared >= full)
        self._declared_s = estimator.duration_s(users, elements)
        self._each_pilot_s = estimator.pilot_repeats * estimator.pilot_s
        self._rng = streams(*name)
        self._pilot_noise = PilotNoise(self._least_squares.noise_variance(0, noise_power), streams(*name, "patterns"))
        self._locator = Locator(estimator.position_error_m, estimator.position_reports, streams(*name, "positions"))
        self._is_exact = self._infer is None and not self._variance and not estimator.position_error_m
        self._memory: Memory = {}

    def clone(self) -> "ChannelSounder":
        """A sounder that will measure what this one would, and leaves this one's noise and memory as they are."""
        clone = copy.copy(self)
        clone._rng, clone._pilot_noise, clone._memory = copy.deepcopy((self._rng, self._pilot_noise, self._memory))
        clone._locator = self._locator.clone()
        return clone

    def measure(self, world: Snapshots, times_s: tuple[float, float] | None, flawless_g: Complexes) -> Measurement:
        """One slot of a timeline has `times_s`: those of its pilots, and of the channels that are wanted.

        Drops have none, and the estimator remembers nothing from one to the next. The world's `g` includes any lasting
        errors of the surface, which a model of the statistics does not know.
        """
        if self._is_exact:
            cascade = self._groups.summed(cascades(world.g, world.v, self._efficiency))
            return Measurement(Csi(world.d, cascade, world.behind), world.places, self._declared_s)
        known_g, gain = flawless_g if times_s is None else self._still_g, self._prior.pilot_gain
        world = world if gain == 1 else world._replace(g=world.g * gain)
        sounding = Sounding(
            world, times_s, self._locator, self._prior, known_g if self._knows_g else None, self._pilot_noise
        )
        pilots = Pilots(*self._despread(world, sounding), self._variance, *times_s or (0.0, 0.0))
        direct, cascade, *rest = (
            self._infer(sounding, pilots, self._memory) if self._infer else Csi(*pilots[:2], world.behind)
        )
        if not self._elements:
            cascade = np.zeros((*direct.shape[:3], self._groups.count, direct.shape[3]), complex)
        csi = Csi._make([np.ascontiguousarray(direct), np.ascontiguousarray(cascade), *rest])
        if gain != 1:
            statistics = csi.statistics and replace(csi.statistics, efficiency=csi.statistics.efficiency / gain)
            csi = csi._replace(cascade=csi.cascade / gain, statistics=statistics)
        beyond = max(sounding.sent - self._spare_pilots, 0)
        return Measurement(csi, sounding.reported, self._declared_s + beyond * self._each_pilot_s)

    def errors(self, direct: Complexes, cascade: Complexes, world: Snapshots, rows: Indices) -> Reals:
        """The NMSE of E estimates, each against one row of the world, and the energy that it divides by: (2, E, K)."""
        errors, truth = np.empty((2, len(direct), direct.shape[2])), (world.d, world.g, world.v)
        _fill_errors(direct, cascade, truth, rows, self._groups.members, self._efficiency, errors)
        return errors

    def _despread(self, world: Snapshots, sounding: Sounding) -> Estimate:
        shape = (*world.d.shape[:3], self._elements, world.d.shape[3])
        if not self._sounds_all:
            return np.full(world.d.shape, np.nan, complex), np.full(shape, np.nan, complex)
        true = by_user(world.d, sounding.true_cascade[:, :, :, : self._elements])
        direct, cascade = self._least_squares.estimate(*true, self._noise, self._rng)
        return by_row(direct, world.d.shape), by_row(cascade, shape)


@entry_kernel
def _fill_errors(
    direct: Complexes,
    cascade: Complexes,
    truth: tuple[Complexes, ...],
    rows: Indices,
    members: Indices,
    efficiency: float,
    errors: Reals,
) -> None:
    (events, subbands, users, elements, antennas), (d, g, v) = cascade.shape, truth
    for e in range(events):
        t, incident = rows[e], g[rows[e] % len(g)]
        for k in range(users):
            error = power = 0.0
            for s in range(subbands):
                for m in range(antennas):
                    error, power = error + squared(direct[e, s, k, m] - d[t, s, k, m]), power + squared(d[t, s, k, m])
                    for n in range(elements):
                        true = 0j
                        for member in range(members.shape[1]):
                            element = members[n, member]
                            true += path(v[t, s, k, element], incident[s, element, m], efficiency)
                        error, power = error + squared(cascade[e, s, k, n, m] - true), power + squared(true)
            # Below this the two differ by the rounding of a product alone.
            errors[0, e, k] = np.nan if power == 0 else error / power if error > 1e-30 * power else 0.0
            errors[1, e, k] = power
