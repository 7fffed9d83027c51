"""What the physical layer offers the MAC in some slots."""

import numpy as np

from starnet.base.rates import shannon_sinr
from starnet.base.types import Array, Codes, Flags, Reals
from starnet.mac.slots import Offered
from starnet.phy.block import Block
from starnet.receivers.formats import Formats
from starnet.receivers.nr import reported_sinr
from starnet.scenario import Scenario

# A stream that is planned for the lowest MCS may fall this far short of it by the solver's tolerance.
_PLANNING_ERROR = 0.999


class Offers:
    """Turns a block's arrays for users into the MAC's for streams."""

    def __init__(self, scenario: Scenario, formats: Formats) -> None:
        adapts, multiplex = scenario.link_adaptation is not None, scenario.multiplex()
        self._formats = formats
        self._reports_by_modulation = adapts and scenario.data_receiver()._is_coded
        self._holds_streams_back = adapts and multiplex.has_sic
        self._least_planned_sinr = scenario.lowest_mcs_sinr() * _PLANNING_ERROR
        self._margin = max(scenario.margin, 1)

    def of(self, block: Block, rows: slice) -> Offered:
        """With every stream sent that the AP is willing to send."""
        sent, planned, usual_shares = block.sent.rows(rows), block.planned.rows(rows), block.multiplex.shares
        rates, planned_rates = sent.rates, planned.rates
        parts, shares = np.zeros(block.power[rows].shape), usual_shares
        if sent.allocation is not None and planned.allocation is not None:
            rates, parts, shares = (sent.allocation[name].copy() for name in ("rate", "part", "share"))
            planned_rates = planned.allocation["rate"]
        stages, planned_sinr = self._reports(block, rows, shannon_sinr(planned_rates / np.maximum(shares, 1e-300)))

        power, targets = block.power[rows], block.targets[rows]
        if self._holds_streams_back:
            is_held = self._held_back(sent.order, planned_sinr, parts)
            power = np.where(is_held, 0.0, power)
            # A user who was to be served by a held common stream alone is in outage.
            targets = np.where(is_held[:, -1:] & (parts > 0), np.maximum(targets, targets[:, -1:]), targets)
        return Offered(
            sending=block.sending[rows],
            power=power,
            received=block.heard[rows].real ** 2 + block.heard[rows].imag ** 2,
            order=sent.order,
            stages=stages,
            planned_sinr=planned_sinr,
            rates=rates,
            targets=targets,
            parts=parts,
            widths=shares / usual_shares + 0 * parts,
        )

    def _reports(self, block: Block, rows: slice, planned_sinr: Reals) -> tuple[Reals, Reals]:
        """The SINR (T, K, L) that users report for each stage, and the one (T, L) that the AP assumes until then."""
        stages, own = block.sic_sinr[rows].copy(), np.arange(block.sinr.shape[1])
        stages[:, own, own] = block.sinr[rows]
        if block.subband_sinr is not None and self._reports_by_modulation:
            reported = reported_sinr(np.moveaxis(block.subband_sinr[rows], 1, -1), self._formats)
            # The plan is for Shannon's rate, and a modulation loses some of that on a selective channel.
            losses: Array = np.nan_to_num(np.fmin.reduce(reported / np.maximum(stages, 1e-300), axis=1), nan=1.0)
            planned_sinr, stages[:] = planned_sinr * losses, reported
        return stages, planned_sinr

    def _held_back(self, order: Codes, planned_sinr: Reals, parts: Reals) -> Flags:
        """(T, L) the streams that no MCS fits, if a user must cancel them, or a common stream serves their user."""
        fits = planned_sinr * self._margin >= self._least_planned_sinr
        is_cancelled = order < order.diagonal(0, 1, 2)[..., None]
        blocks_sic = (is_cancelled & fits[:, : order.shape[1], None]).any(axis=1)
        return ~fits & (blocks_sic | ((parts > 0) & fits[:, -1:]))
