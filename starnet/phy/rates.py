"""The rate at which each stream is sent, and the SINR that it therefore needs."""

from collections.abc import Callable

import numpy as np

from starnet.access.allocation import sent_allocation, user_rates
from starnet.base.rates import shannon_sinr
from starnet.phy.block import Block
from starnet.scenario import Scenario


class SentRates:
    """A user who is planned nothing keeps its own rate as its target, and so is in outage.

    Attributes:
        target_step: the step that writes each slot's targets, or None where they never change.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._formulation = scenario.formulation()
        self._service = scenario.service()
        self._own_rates = scenario.carried()
        self._own_targets = scenario.targets()
        self._are_chosen = scenario.objective.sets_rates
        self.target_step: Callable[[Block, slice], None] | None = None
        if not self._formulation.multiplex.is_plain:
            self.target_step = self._split_between_streams
        elif self._are_chosen:
            self.target_step = self._aim_at_chosen_rates

    def prepare(self, block: Block) -> None:
        if not self._are_chosen:
            block.sent.rates[:] = self._own_rates
            block.targets[:, : len(self._own_targets)] = self._own_targets

    def take_planned(self, block: Block, rows: slice) -> None:
        """Send the rates that the objective chose at the reconfiguration."""
        block.sent.rates[rows] = block.planned.rates[rows]

    def _aim_at_chosen_rates(self, block: Block, rows: slice) -> None:
        rates, service = block.sent.rates[rows], self._service
        block.targets[rows] = shannon_sinr(np.where(rates > 0, rates, service.rates) / service.share)

    def _split_between_streams(self, block: Block, rows: slice) -> None:
        """With a common stream, or unequal shares of the band, a stream's rate is not simply its user's."""
        assert block.sent.allocation is not None and block.planned.allocation is not None
        multiplex, users = block.multiplex, len(self._own_targets)
        rates, targets = block.sent.rates[rows], block.targets[rows]
        rates = np.where(np.isnan(rates), self._formulation.needed, rates)  # Link adaptation has yet to choose.
        sent = block.sent.allocation[rows] = sent_allocation(block.planned.allocation[rows], rates, multiplex.common)
        if self._are_chosen or multiplex.splits_rates:
            targets[:] = shannon_sinr(sent["rate"] / np.maximum(sent["share"], 1e-300))
        else:
            targets[:, :users] = self._own_targets * (not multiplex.common)
            targets[:, users:] = self._own_targets.max()
        is_served = user_rates((block.power[rows] > 0) * 1.0, sent["part"], users) > 0
        targets[:, :users] = np.where(is_served, targets[:, :users], self._own_targets)
