"""Results that a release got wrong and a later one corrected. A batch that reuses such runs says so."""

import re
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

from starnet.base.units import slots_covering
from starnet.mac.link_adaptation import OUTER_LOOP
from starnet.parts.part import Part, has_own_code
from starnet.scenario import Scenario


class Correction(NamedTuple):
    release: str  # The first that is right.
    affects: Callable[[Scenario], bool]
    fault: str

    def is_later_than(self, release: str) -> bool:
        return _numbers(self.release) > _numbers(release)


def _has_pilots(scenario: Scenario) -> bool:
    return scenario.estimation.pilot_s > 0 or scenario.estimation.pilot_power_dbm is not None


def _pays_for_an_absent_surface(scenario: Scenario) -> bool:
    return not scenario.sounded_elements and (_has_pilots(scenario) or scenario.reconfiguration.switching_s > 0)


def _names_a_traces_columns(scenario: Scenario) -> bool:
    return any(trace.columns for trace in scenario.traces().values())


def _searches_beams_for_a_sum_rate(scenario: Scenario) -> bool:
    multiplex = scenario.multiplex()
    has_beams = not multiplex.is_orthogonal and (scenario.ap.count > 1 or not multiplex.has_sic)
    return scenario.objective.has_floors and has_beams and len(scenario.users) > 1


def _sounds_a_random_surface(scenario: Scenario) -> bool:
    return scenario.sounds_effective_channel


def _has_noisy_pilots_on_subbands(scenario: Scenario) -> bool:
    tables = scenario.estimation, scenario.power_control
    return scenario.radio.subbands > 1 and any(table and table.pilot_power_dbm is not None for table in tables)


def _adapts_under_floors_or_sic(scenario: Scenario) -> bool:
    has_sic = scenario.multiplex().has_sic and len(scenario.users) > 1
    return bool(scenario.link_adaptation) and (scenario.objective.has_floors or has_sic)


def _has_a_listener_with_no_rate(scenario: Scenario) -> bool:
    is_free = any(user.role.is_served and not user.rate_bps_hz for user in scenario.users)
    return is_free and bool(scenario.multiplex().common)


def _reads_a_table_of_coefficients(scenario: Scenario) -> bool:
    return scenario.surface.states_file is not None or scenario.optimizer._account() is not None


def _turns_a_traces_axis(scenario: Scenario) -> bool:
    return any(
        name.strip().startswith(("-", "−")) for trace in scenario.traces().values() for name in trace.columns or ()
    )


def _codes_across_subbands(scenario: Scenario) -> bool:
    return scenario.radio.subbands > 1 and scenario.receiver._is_coded


def _has_a_slow_outer_loop(scenario: Scenario) -> bool:
    rule, harq = scenario.link_adaptation, scenario.harq
    if scenario.drops or rule is None or rule._rule != OUTER_LOOP or (step_db := rule.key_values()["step_db"]) == 0:
        return False
    round_trip = harq.round_trip(scenario.slot_s) if harq else slots_covering(rule.delay_s, scenario.slot_s)
    return round_trip > (16 if step_db is None else 4)


def _rounds_a_codebook(scenario: Scenario) -> bool:
    return scenario.estimation._trains_beams and scenario.surface.has_phase_steps


def _renames_a_part(scenario: Scenario) -> bool:
    tables = scenario, scenario.radio, scenario.ap, scenario.surface, *scenario.users
    parts = (value for table in tables for value in table.key_values().values() if isinstance(value, Part))
    return any(not (part.is_built_in() or has_own_code(part)) for part in (*parts, *scenario.channel.blockages))


CORRECTIONS = (
    Correction("0.2.0", _pays_for_an_absent_surface, "a link with no surface had the pilots and switching of one"),
    Correction("0.2.0", _names_a_traces_columns, "with `columns`, the units in a trace's header were ignored"),
    Correction("0.3.0", _searches_beams_for_a_sum_rate, "a sum rate with beams could be far too low at a high SNR"),
    Correction("0.3.0", _sounds_a_random_surface, "the optimiser `random` paid for K(N + 1) pilots, and needs K"),
    Correction("0.4.0", _has_noisy_pilots_on_subbands, "pilots on S subbands had S times too much noise"),
    Correction("0.4.0", _adapts_under_floors_or_sic, "a stream planned below the lowest MCS could block SIC"),
    Correction("0.4.0", _has_a_listener_with_no_rate, "a user with no rate could hold a common stream down"),
    Correction("0.4.0", _reads_a_table_of_coefficients, "a table's first row, phases or frequencies could be misread"),
    Correction("0.4.0", _turns_a_traces_axis, "the minus before a trace's column was ignored"),
    Correction("0.4.0", _codes_across_subbands, "NR blocks on unequal subbands could be lost too often or too rarely"),
    Correction("0.4.0", _has_a_slow_outer_loop, "the outer loop overshot on late feedback"),
    Correction("0.4.0", attrgetter("has_packets"), "latency left out the packets that were still waiting at the end"),
    Correction("0.4.0", _rounds_a_codebook, "a codebook's phases between two steps were rounded at random"),
    Correction("0.4.0", _renames_a_part, "a subclass with no code could run differently from its built-in part"),
)


def corrections_of(scenario: Scenario) -> list[Correction]:
    return [correction for correction in CORRECTIONS if correction.affects(scenario)]


def _numbers(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", release)[:3]]
