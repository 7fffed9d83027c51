"""What a run's parts declare, in the form that its file keeps for readers."""

from starnet.access.interface import DIVIDED, WHOLE
from starnet.objectives import Consumption
from starnet.parts.part import built_in_kind
from starnet.scenario import Scenario
from starnet.storage.traits import Marks, Traits


def traits_of(scenario: Scenario) -> Traits:
    multiplex, power_model = scenario.multiplex(), scenario.formulation().power_model
    marks = Marks(
        has_consumption=scenario.consumption != Consumption(),
        has_amplifier=scenario.surface.amplifier is not None,
        has_multicast=multiplex.common == WHOLE,
        has_chosen_rates=bool(scenario.link_adaptation) or scenario.objective.sets_rates,
        has_fixed_power=scenario.ap.power_dbm is not None,
        has_rsma=multiplex.common == DIVIDED,
        has_common_power_share=scenario.radio.common_power_share is not None,
        has_long_term_csi=scenario.estimation._has_long_term_csi,
    )
    drawn = (
        scenario.channel,
        scenario.ap.mobility,
        scenario.surface.mobility,
        *(user.mobility for user in scenario.users),
    )
    return Traits(
        band_share=multiplex.share,
        has_sic=(multiplex.has_sic and len(scenario.users) > 1) or multiplex.common == DIVIDED,
        sets_rates=scenario.objective.sets_rates,
        has_surface=scenario.surface.is_present,
        is_multicast=multiplex.common == WHOLE,
        has_free_shares=multiplex.has_free_shares,
        has_link_adaptation=bool(scenario.link_adaptation),
        has_all_warnings=not scenario.ignore_warnings,
        amplifier_efficiency=power_model.amplifier_efficiency,
        circuits_w=power_model.circuits_w,
        renamed={part.kind: kind for part in drawn if part and (kind := built_in_kind(part)) and kind != part.kind},
        marks=marks.names,
    )
