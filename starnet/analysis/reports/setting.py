"""A stored scenario in a few lines, as a paper's section on the simulation set-up would give it."""

from typing import Any

from starnet.analysis.labels.names import capitalised, key_label, series_label, uncapitalised, value_label, with_unit

_MOST_VALUES = 8


def described(scenario: dict[str, Any]) -> dict[str, str]:
    """A heading and a line for each part of a run's scenario, whose defaults are filled in."""
    radio, users, subbands = scenario["radio"], scenario["users"], scenario["radio"].get("subbands", 1)
    if "drops" in scenario:
        extent = f"{scenario['drops']:,} independent Monte Carlo drops"
    else:
        extent = f"{_time(scenario['duration_s'])} in slots of {_time(scenario['slot_s'])}"
    parts = {
        "Run": [extent, f"seed {scenario['seed']}"],
        "Link": [
            f"downlink {value_label('radio.access', radio['access'])} at {with_unit(radio['carrier_hz'], 'Hz')}",
            *_shares(radio.get("oma_shares", "equal") if scenario["traits"].band_share < 1 else "equal"),
            f"noise of {with_unit(round(radio['noise_dbm'], 2), 'dBm')}",
            *[f"{with_unit(radio['bandwidth_hz'], 'Hz')} in {subbands} subbands"] * (subbands > 1),
            _channel(scenario["channel"]),
            f"receiver: {_name('receiver', scenario)}",
        ],
        "AP": _access_point(scenario),
        "Surface": _surface(scenario),
        "Control": _control(scenario),
    }
    if mac := _mac(scenario):
        parts["MAC"] = mac
    lines = {heading: capitalised(", ".join(facts)) for heading, facts in parts.items()}
    return lines | {"Users": "; ".join(map(_user, users))}


def varied(axes: dict[str, list[Any]], seeds: int) -> str:
    """What a batch sweeps."""
    listed = [
        f"{key_label(key)}: {', '.join(value_label(key, value) for value in values[:_MOST_VALUES])}"
        + (f" and {len(values) - _MOST_VALUES:,} more" if len(values) > _MOST_VALUES else "")
        for key, values in axes.items()
    ]
    return ". ".join([*listed, _counted(seeds, "seed")])


def _channel(keys: dict[str, Any]) -> str:
    if keys["kind"] != "tr38901" or "environment" not in keys:
        return f"{keys['kind'].replace('rician', 'Rician')} channel"
    links = (keys[name] for name in ("ap_user", "ap_surface", "surface_user"))
    profiles = dict.fromkeys(f"{link['profile'].upper()} of {with_unit(link['delay_spread_s'], 's')}" for link in links)
    return f"TR 38.901 {value_label('channel.environment', keys['environment'])} with {' and '.join(profiles)}"


def _shares(shares: Any) -> list[str]:
    if shares == "equal":
        return []
    return ["optimal shares" if shares == "optimal" else f"shares of {' : '.join(f'{share:g}' for share in shares)}"]


def _access_point(scenario: dict[str, Any]) -> list[str]:
    ap, objective = scenario["ap"], scenario.get("objective", {}).get("kind", "least-power")
    facts = [_counted(ap.get("antennas", 1), "antenna")]
    facts += [f"mobility: {ap['mobility']['kind']}"] if "mobility" in ap else []
    facts += [f"a fixed {with_unit(ap['power_dbm'], 'dBm')}"] if "power_dbm" in ap else []
    if any("power_share" in user for user in scenario["users"]):
        facts.append("a fixed power allocation")
    elif "power_dbm" in ap and not scenario["traits"].sets_rates:
        facts.append("allocated in proportion to the least powers")
    else:
        facts.append(uncapitalised(value_label("objective.kind", objective)))
    beamformer = scenario.get("beamformer", {}).get("kind", "optimal")
    facts += [f"beamformer: {uncapitalised(value_label('beamformer.kind', beamformer))}"] * (beamformer != "optimal")
    facts += [f"a margin of {with_unit(ap['margin_db'], 'dB')}"] if ap["margin_db"] else []
    return facts + ([f"at most {with_unit(ap['max_power_dbm'], 'dBm')}"] if "max_power_dbm" in ap else [])


def _surface(scenario: dict[str, Any]) -> list[str]:
    surface = scenario["surface"]
    if not scenario["traits"].has_surface:
        return ["none"]
    facts = [_counted(surface["elements"], "element"), uncapitalised(value_label("surface.model", surface["model"]))]
    flaws = ("phase_bits", "amplitude_levels", "insertion_loss_db")
    facts += [series_label(f"surface.{key}", surface[key]) for key in flaws if surface.get(key)]
    facts += (
        [f"groups of {_counted(surface['group'], 'element')}"] if surface.get("group", 1) not in (1, [1, 1]) else []
    )
    facts += [f"mobility: {surface['mobility']['kind']}"] if "mobility" in surface else []
    facts += ["aperture gain"] * (surface.get("element_gain") == "aperture")
    facts += [series_label(f"surface.errors.{key}", value) for key, value in surface.get("errors", {}).items() if value]
    if amplifier := surface.get("amplifier"):
        facts.append(f"amplifiers that put out at most {with_unit(amplifier['power_dbm'], 'dBm')}")
    return [*facts, f"optimiser: {_name('optimizer', scenario)}"]


def _control(scenario: dict[str, Any]) -> list[str]:
    policy, estimation = scenario.get("reconfiguration"), scenario.get("estimation", {})
    if policy is None:
        facts = ["optimised afresh in each drop"]
    else:
        is_periodic = policy["kind"] == "periodic"
        facts = [f"reconfigured every {_time(policy['period_s'])}" if is_periodic else f"policy: {policy['kind']}"]
        facts += [f"a delay of {_time(policy['delay_s'])}"] if policy.get("delay_s") else []
    kind = estimation.get("kind", "least-squares")
    facts += [_pilots(estimation)] * (kind != "statistical")
    facts += [f"estimator: {_name('estimation', scenario)}"] if kind != "least-squares" else []
    facts += (
        [series_label("estimation.position_error_m", error)] if (error := estimation.get("position_error_m")) else []
    )
    if (control := scenario.get("power_control")) is not None:
        is_free = "pilot_power_dbm" not in control and not control.get("pilot_s")
        facts.append(f"power control with {'perfect, free CSI' if is_free else _pilots(control)}")
    return facts


def _mac(scenario: dict[str, Any]) -> list[str]:
    rule, harq, facts = scenario.get("link_adaptation"), scenario.get("harq"), []
    if rule:
        choice = f"MCS {rule['mcs']}" if rule["kind"] == "fixed" else f"target BLER {rule['target_bler']:g}"
        facts.append(
            f"link adaptation: {_name('link_adaptation', scenario)} on MCS table {rule['table']} with {choice}"
        )
    if harq:
        facts.append(
            f"HARQ with up to {_counted(harq['transmissions'], 'transmission')} {_time(harq['round_trip_s'])} apart"
        )
        facts.append(uncapitalised(value_label("harq.combining", harq["combining"])))
    return facts


def _pilots(table: dict[str, Any]) -> str:
    if "pilot_power_dbm" in table:
        return f"CSI from pilots of {with_unit(table['pilot_power_dbm'], 'dBm')}"
    return "noiseless pilots"


def _user(user: dict[str, Any]) -> str:
    mobility = user["mobility"]["kind"] + " aboard" * user.get("aboard", False)
    if user.get("eavesdropper"):
        return f"{user['name']} (eavesdropper, {mobility})"
    traffic = user.get("traffic", {}).get("kind", "full-buffer")
    mobility += f", {traffic} traffic" * (traffic != "full-buffer")
    return f"{user['name']} ({user['rate_bps_hz']:g} bit/s/Hz, {mobility})"


def _name(table: str, scenario: dict[str, Any]) -> str:
    return uncapitalised(value_label(f"{table}.kind", scenario[table]["kind"]))


def _time(seconds: float) -> str:
    return with_unit(seconds, "s")


def _counted(count: int | list[int], noun: str) -> str:
    return f"{' × '.join(map(str, count)) if isinstance(count, list) else f'{count:,}'} {noun}{'s' * (count != 1)}"
