"""Which datasets a scenario logs, and how large they will be."""

import math

from starnet.parts.part import has_own_code
from starnet.scenario import Scenario
from starnet.storage import schema
from starnet.storage.writer import FileLayout

_REASON = "reconfigurations/reason"
# A triggered policy's events cannot be counted beforehand. This guess changes no logged number.
_ASSUMED_GAP_SLOTS, _ASSUMED_PACKETS = 10, 1024


def layout_of(scenario: Scenario) -> FileLayout:
    variables, policy, has_array = dict(schema.ALWAYS), scenario.reconfiguration, scenario.ap.count > 1
    multiplex, has_band = scenario.multiplex(), scenario.radio.subbands > 1
    has_beams = (has_array or has_band) and scenario.log.coefficients
    for datasets, is_logged in (
        (schema.COEFFICIENTS, scenario.log.coefficients),
        (schema.NODES, scenario.moving_nodes),
        (schema.ARRAY, has_array),
        (schema.SUBBANDS, has_band),
        (schema.BEAMS, has_beams),
        (schema.CONTROLLED_BEAMS, has_beams and scenario.power_control),
        (schema.SENT_RATES, scenario.adapts_rates or scenario.has_mac),
        (schema.DATA_SHARE, scenario.pilot_share or scenario.has_mac),
        (schema.MAC, scenario.has_mac),
        (schema.PACKETS, scenario.has_packets),
        (schema.COMMON, multiplex.common),
        (schema.COMMON_BEAM, multiplex.common and scenario.log.coefficients),
        (schema.CONTROLLED_COMMON_BEAM, multiplex.common and scenario.log.coefficients and scenario.power_control),
        (schema.BAND_SHARES, not (multiplex.is_plain or multiplex.common)),
        (schema.EAVESDROPPERS, any(user.role.overhears for user in scenario.users)),
        (schema.PILOT_ENERGY, scenario.estimation.pilot_s and scenario.estimation.pilot_power_dbm is not None),
        (schema.APPLIED, scenario.surface.errors and scenario.log.coefficients),
        (schema.AMPLIFIERS, scenario.surface.active),
        (schema.GAINS, scenario.surface.active and scenario.log.coefficients),
        (schema.FLOORS, scenario.objective.has_floors),
        (schema.CHANNELS, scenario.log.channels),
        (schema.BITS, scenario.receiver.counts_bits),
        (schema.BLOCKAGES, scenario.channel.blockages),
    ):
        variables |= datasets if is_logged else {}
    if has_array:
        variables = schema.with_last_dimension(variables, schema.PER_ANTENNA, "antenna")
    if has_band:
        variables = schema.with_last_dimension(variables, schema.PER_SUBBAND, "subband")
    if not policy.is_built_in():
        variables[_REASON] = variables[_REASON]._replace(flags=(*schema.REASONS, "_".join(policy.kind.split())))
    users = len(scenario.users)
    sizes = {"time": scenario.slots, "event": _expected_events(scenario), "spell": 64, "axis": 3}
    sizes["subband"] = scenario.radio.subbands
    sizes |= {"user": users, "message": users, "element": scenario.surface.count, "antenna": scenario.ap.count}
    rates_hz = (getattr(user.traffic, "rate_hz", 0) for user in scenario.users if not has_own_code(user.traffic))
    sizes["packet"] = max(math.ceil(sum(rates_hz) * (scenario.duration_s or 0)), _ASSUMED_PACKETS)
    return FileLayout(schema.with_scales(variables), sizes)


def format_version(scenario: Scenario) -> int:
    """The oldest format that holds the run, so that an earlier release refuses only what it would misread."""
    has_plug_ins = not (scenario.radio.scheme.is_built_in() and scenario.surface.element.is_built_in())
    moves = scenario.ap.mobility or scenario.surface.mobility or any(user.aboard for user in scenario.users)
    has_eavesdroppers = any(user.role.overhears for user in scenario.users)
    surface = scenario.surface
    is_real = surface.errors or surface.active or surface.states_file or surface.element_gain != "isotropic"
    if (
        has_plug_ins
        or moves
        or has_eavesdroppers
        or is_real
        or scenario.radio.subbands > 1
        or scenario.channel._format_version == 3
        or scenario.adapts_rates
        or scenario.pilot_share
        or scenario.has_mac
    ):
        return 3
    is_new = scenario.drops or scenario.ap.count > 1 or scenario.objective.sets_rates or not scenario.log.coefficients
    return 2 if is_new else 1


def expected_gap(scenario: Scenario) -> int:
    """The slots from one of a timeline's reconfigurations to the next, as far as its policy tells beforehand."""
    policy = scenario.reconfiguration
    return max(policy.earliest(0, 0, scenario.slot_s) or scenario.slots, _ASSUMED_GAP_SLOTS if policy.observes else 1)


def _expected_events(scenario: Scenario) -> int:
    return scenario.drops or math.ceil(scenario.slots / expected_gap(scenario))
