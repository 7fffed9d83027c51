"""The pairs of keys that cannot go together, each refused with its reason. `optimizers/table.py` has the solvers'."""

from contextlib import suppress

import numpy as np

from starnet.access.interface import WHOLE
from starnet.base.errors import InputError
from starnet.base.limits import MAX_SLOTS
from starnet.base.names import same_name, suggestion
from starnet.mac import LinkAdaptation
from starnet.mac.arrivals import MOST_IN_A_SLOT
from starnet.mac.reports import report_timing
from starnet.mobility.interface import serves_drops
from starnet.optimizers.validation import check_size, check_targets, checked_solver
from starnet.parts.adapter import adapted
from starnet.scenario.derived import DerivedScenario
from starnet.scenario.motion import check_ap_side


def check_together(scenario: DerivedScenario) -> None:
    _check_names(scenario)
    _check_site(scenario)
    _check_power(scenario)
    _check_streams(scenario)
    _check_estimator(scenario)
    (_check_drops if scenario.drops else _check_timeline)(scenario)
    _check_mac(scenario)
    adapted(scenario.reconfiguration).earliest(0, 0, scenario.slot_s)
    if (bounded := scenario.receiver._with_bounded_targets()) is not scenario.receiver:
        keys = dict(scenario, receiver=bounded)
        with suppress(InputError):  # The targets are measured now only if their upper bounds cannot be met.
            return _check_plan(DerivedScenario.model_construct(None, **keys))
    return _check_plan(scenario)


def _check_plan(scenario: DerivedScenario) -> None:
    formulation = scenario.formulation()
    checked_solver(scenario.optimizer, formulation, scenario.surface, scenario.ap.count)
    check_targets(formulation, scenario.ap.count)


def _check_names(scenario: DerivedScenario) -> None:
    names = scenario.names
    for number, name in enumerate(names):
        if name in names[:number]:
            raise InputError(f"users[{number}].name: {name!r} is used twice; give each user its own name")
    for number, blockage in enumerate(scenario.channel.blockages):
        if blockage.user is not None and same_name(blockage.user, names) is None:
            remedy = suggestion(blockage.user, names)
            raise InputError(f"channel.blockages[{number}].user: unknown user {blockage.user!r}; {remedy}")


def _check_site(scenario: DerivedScenario) -> None:
    ap, surface, subbands = scenario.ap, scenario.surface, scenario.radio.subbands
    if not scenario.moving_nodes:  # A path may need a file, which is read when the run is built.
        position, centre = np.array(ap.still_at), np.array(surface.still_at)
        check_ap_side(ap, position, centre, surface.facing(position, centre))
    elif not scenario.channel.serves_moving_nodes:
        raise InputError(
            f"{next(iter(scenario.moving_nodes))}.mobility: the channel {scenario.channel.kind!r} takes the AP and the "
            "surface as still; let it follow site.poses(times) and set serves_moving_nodes = True, or use position_m"
        )
    for user in scenario.users:
        if user.k_factor_db is not None and not scenario.channel._takes_k_factors:
            raise InputError(
                f"users.{user.name}.k_factor_db: the channel {scenario.channel.kind!r} has no K-factor to set; "
                "remove it"
            )
    check_size("ap.antennas" if subbands == 1 else "radio.subbands", ap.count, surface.count, subbands)


def _check_power(scenario: DerivedScenario) -> None:
    ap, shares = scenario.ap, [user.power_share if user.role.is_served else 0.0 for user in scenario.users]
    if ap.power_dbm is not None and ap.max_power_dbm is not None and ap.power_dbm > ap.max_power_dbm:
        raise InputError(
            f"ap.power_dbm: {ap.power_dbm:g} is above the cap of {ap.max_power_dbm:g}; remove max_power_dbm"
        )
    if None in shares and any(user.power_share is not None for user in scenario.users):
        raise InputError(f"users[{shares.index(None)}].power_share: is required; give it for all users or none")
    if scenario.power_control and scenario.power_control.adapts_rates and not scenario.objective.sets_rates:
        raise InputError(
            f"power_control.adapts_rates: the objective {scenario.objective.kind!r} keeps the users' own rates; "
            "remove this key, or use 'max-min' or 'sum-rate'"
        )
    if scenario.objective.sets_rates and not (adapted(scenario.receiver)._takes_any_rate or scenario.link_adaptation):
        remedy = "add [link_adaptation], or use" if adapted(scenario.receiver)._combines else "use"
        raise InputError(
            f"receiver.kind: {scenario.receiver.kind!r} is made for fixed rates, which the objective "
            f"{scenario.objective.kind!r} changes at each reconfiguration; {remedy} 'threshold', or 'least-power'"
        )


def _check_streams(scenario: DerivedScenario) -> None:
    multiplex, receiver, harq = scenario.multiplex(), scenario.receiver, scenario.harq
    if multiplex.has_free_shares and receiver._is_coded:
        raise InputError(
            f"radio.oma_shares: the codes of the receiver {receiver.kind!r} fill a fixed share of the band; give each "
            "user's share, or use 'finite-blocklength' with [link_adaptation], or 'threshold'"
        )
    if (subbands := scenario.radio.subbands) > 1 and receiver._symbols_in_a_slot:
        share = multiplex.shares.min() if receiver._is_coded else 1
        if (symbols := int(scenario.data_receiver()._symbols_in_a_slot * share + 1e-9)) < subbands:
            raise InputError(
                f"receiver.symbols_per_slot: a user's {symbols} symbols cannot fill {subbands} subbands; raise it"
            )
    if multiplex.has_free_shares and harq and harq.combining != "none":
        raise InputError(
            "harq.combining: optimal shares change a block's size from one attempt to the next; set it to 'none', or "
            "give each user's share in radio.oma_shares"
        )
    if multiplex.splits_rates and not (adapted(receiver)._takes_any_rate or scenario.link_adaptation):
        remedy = "add [link_adaptation], or use" if adapted(receiver)._combines else "use"
        raise InputError(
            f"receiver.kind: {receiver.kind!r} is made for fixed rates, and "
            f"{'optimal shares change' if multiplex.has_free_shares else 'RSMA changes'} each stream's at each "
            f"reconfiguration; {remedy} 'threshold'"
        )
    for number, user in enumerate(scenario.users):
        if adapted(user.traffic)._has_packets:
            check_has_queue(scenario, number, f"users.{user.name}.traffic")


def check_has_queue(scenario: DerivedScenario, user: int, key: str) -> None:
    """Refuse packets for a user who cannot be sent any of its own."""
    if not (role := scenario.users[user].role).is_served:
        raise InputError(f"{key}: {scenario.names[user]!r} is an {role.name}, and is sent nothing; choose another")
    if scenario.multiplex().common == WHOLE:
        raise InputError(f"{key}: multicast sends one message to all, so no user has packets of its own; use 'rsma'")


def _check_mac(scenario: DerivedScenario) -> None:
    rule, harq, receiver = scenario.link_adaptation, scenario.harq, scenario.receiver
    if harq and harq.round_trip(scenario.slot_s) and harq.combining != "none" and not adapted(receiver)._combines:
        raise InputError(
            f"harq.combining: the receiver {receiver.kind!r} cannot combine attempts; set it to 'none', or use "
            "'nr-abstract', 'nr-ldpc', 'finite-blocklength' or 'threshold'"
        )
    for user in scenario.users:
        if (steady := user.traffic._steady) and steady[0] * scenario.slot_s > MOST_IN_A_SLOT:
            raise InputError(
                f"users.{user.name}.traffic.rate_hz: gives over {MOST_IN_A_SLOT} packets in a slot; "
                "send fewer, larger ones"
            )
    if rule is None:
        return
    report_timing(rule, scenario.slot_s)
    _, rates, thresholds, *_ = scenario.formats()
    if rule.target_bler < receiver._lowest_bler:
        raise InputError(
            f"link_adaptation.target_bler: the curves of {receiver.kind!r} hold down to {receiver._lowest_bler:g}; "
            "raise it, or use 'nr-ldpc'"
        )
    if (mcs := rule._fixed_mcs) is not None and not np.isfinite(thresholds[:, mcs : mcs + 1]).any():
        usable = np.flatnonzero(np.isfinite(thresholds[0]))
        raise InputError(
            f"link_adaptation.mcs: table {rule.table} has no MCS {mcs} that fits a slot; "
            f"choose from {usable[0]} to {usable[-1]}"
        )
    for user, rate, most in zip(scenario.users, scenario.service().rates, rates.max(axis=1), strict=False):
        if rate * (1 - 1e-9) > most and not scenario.objective.sets_rates:
            raise InputError(
                f"users.{user.name}.rate_bps_hz: is above the {most:.4g} of the highest MCS of table {rule.table}; "
                "lower it" + ", or set link_adaptation.table = 2" * (rule.table != 2)
            )


def _check_estimator(scenario: DerivedScenario) -> None:
    estimator, channel = scenario.estimation, scenario.channel
    if scenario.drops and not estimator.serves_drops:
        raise InputError(
            f"estimation.kind: {estimator.kind!r} needs time, and drops have none; use 'least-squares' or 'lmmse'"
        )
    estimator._check_channel(channel)
    adapted(estimator).pilot_count(len(scenario.users), scenario.sounded_elements)


def _check_timeline(scenario: DerivedScenario) -> None:
    if scenario.slots > MAX_SLOTS:
        raise InputError(
            f"duration_s: {scenario.slots:,} slots is past the limit of {MAX_SLOTS:,}; raise slot_s or split the run"
        )
    for key, mobility in (
        scenario.moving_nodes | {f"users.{user.name}": user.mobility for user in scenario.users}
    ).items():
        if not adapted(mobility)._has_path:
            remedy = "choose" if key in scenario.moving_nodes else "set drops, or choose"
            raise InputError(f"{key}.mobility: {mobility.kind!r} has no path in time; {remedy} 'random-waypoint'")
    if scenario.power_control is not None:
        scenario.power_control.in_slots(scenario.slot_s)
        scenario.power_control.pilot_share(len(scenario.users), scenario.slot_s)


def _check_drops(scenario: DerivedScenario) -> None:
    policy, rule = scenario.reconfiguration, scenario.link_adaptation
    needs_time = {
        "slot_s": scenario.slot_s != type(scenario).model_fields["slot_s"].default,
        "reconfiguration": not adapted(policy)._period_s or bool(policy.model_fields_set),
        **{
            f"power_control.{key}": bool(getattr(scenario.power_control, key, 0))
            for key in ("period_s", "delay_s", "pilot_s")
        },
        "estimation.pilot_s": scenario.estimation.pilot_s > 0,
        "channel.blockages": bool(scenario.channel.blockages),
        **{f"channel.{link}.coherence_s": True for link in scenario.channel._propagation.coherence_times_s},
        "harq": scenario.harq is not None,
        "link_adaptation.period_s": bool(rule and rule.period_s),
        "link_adaptation.delay_s": bool(
            rule and rule.delay_s not in (0, LinkAdaptation.model_fields["delay_s"].default)
        ),
        **{f"users.{user.name}.traffic": adapted(user.traffic)._has_packets for user in scenario.users},
        **{f"{key}.mobility": True for key in scenario.moving_nodes},
    }
    for user in scenario.users:
        mobility, key = user.mobility, f"users.{user.name}.mobility"
        if not serves_drops(mobility):
            raise InputError(f"{key}: {mobility.kind!r} needs time, and drops have none; use static, arc or uniform")
        for name in mobility._keys_of_time:
            needs_time[f"{key}.{name}"] = getattr(mobility, name) != type(mobility).model_fields[name].default
    for key in (key for key, is_set in needs_time.items() if is_set):
        raise InputError(f"{key}: needs time, and drops have none; remove it, or give duration_s in place of drops")
