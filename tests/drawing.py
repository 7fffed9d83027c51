"""Seeded random scenarios over every key and kind. They are small, and each has a link that works."""

import tempfile
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np

import starnet
from starnet.scenario.changes import changed
from starnet.scenario.world import World

SLOT_S, SLOTS, SYMBOLS = 0.001, 60, 256
_FOLDER = tempfile.TemporaryDirectory(prefix="starnet-drawn-")


class Dice:
    def __init__(self, *seed):
        self.rng = np.random.default_rng(seed)
        self.name = "-".join(map(str, seed))

    def __call__(self, chance):
        return bool(self.rng.random() < chance)

    def one(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def weighted(self, **weights):
        """A name, with dashes for its underscores."""
        chances = np.array(list(weights.values()), float)
        return list(weights)[self.rng.choice(len(chances), p=chances / chances.sum())].replace("_", "-")

    def between(self, low, high):
        return round(float(self.rng.uniform(low, high)), 3)

    def some(self, chance, **keys):
        """Each key with that chance."""
        return {key: value for key, value in keys.items() if self(chance)}

    def file(self, name, text=""):
        path = Path(_FOLDER.name, f"{self.name}-{name}")
        path.write_text(text)
        return path


def draws(*seed):
    """Keys without end, most of which are legal."""
    return (_keys(Dice(*seed, number)) for number in count())


@cache
def legal(*seed):
    """The first draw that is not refused."""
    keys = draws(*seed)
    while True:
        with suppress(starnet.InputError):
            return _with_powers(next(keys))


def unit_dbm(scenario):
    """The power that gives the weakest user an SNR of 0 dB with the whole surface."""
    reach = World(scenario).reach()[[not user.eavesdropper for user in scenario.users]].min()
    if not reach > 1e-9:
        raise starnet.InputError("no signal reaches a user; draw again")
    return round(scenario.radio.band_noise_dbm - 20 * float(np.log10(reach)), 1)


def _with_powers(keys):
    """Powers are drawn in dB above `unit_dbm`."""
    scenario = starnet.Scenario(**keys)
    unit = unit_dbm(scenario)
    powers = {
        f"{table}.{key}": value + unit
        for table in ("ap", "estimation", "power_control")
        for key, value in keys.get(table, {}).items()
        if key.endswith("power_dbm")
    }
    if amplifier := keys["surface"].get("amplifier"):
        powers["surface.amplifier.power_dbm"] = amplifier["power_dbm"] + unit
        powers["surface.amplifier.noise_dbm"] = amplifier.get("noise_dbm", 0) + scenario.radio.band_noise_dbm
    return scenario.updated(powers)


def _keys(dice):
    is_timeline = dice(0.7)
    objective = dice.weighted(least_power=3, sum_rate=4, max_min=3, energy_efficiency=0.6, secrecy_rate=0.6)
    keys = {"duration_s": SLOTS * SLOT_S} if is_timeline else {"drops": 12}
    keys |= {"objective": {"kind": objective}, "radio": _radio(dice), "ap": _ap(dice, objective)}
    keys |= {"surface": _surface(dice, keys), "users": _users(dice, keys)}
    keys |= {"channel": _channel(dice, keys), "optimizer": _optimizer(dice, keys)}
    keys |= {"estimation": _estimation(dice, is_timeline)} | _control(dice, keys) | _mac(dice, keys)
    keys |= dice.some(0.15, beamformer={"kind": dice.one("mrt", "zero-forcing", "regularised")})
    keys |= dice.some(0.1, seed=int(dice.rng.integers(1, 1000)), ignore_warnings=["tilt"])
    keys |= dice.some(0.1, log={"channels": dice(0.5), "coefficients": dice(0.5)})
    if objective == "energy-efficiency" or dice(0.1):
        keys["consumption"] = {"static_w": 1} | dice.some(0.5, amplifier_efficiency=0.5, antenna_w=0.1, element_w=0.01)
    changes = _moving_nodes(dice) if is_timeline else {}
    if is_timeline and dice(0.1):
        changes |= {"slot_s": SLOT_S / 2, "duration_s": SLOTS * SLOT_S / 2}
        changes["radio.bandwidth_hz"] = 2 * SYMBOLS / SLOT_S
    if keys["channel"]["kind"] == "rician" and dice(0.1):
        changes["users.0.k_factor_db"] = 10
    return changed(keys, changes | dice.some(0.1, always_search=True))


def _radio(dice):
    radio = {"access": dice.weighted(noma=4, oma=2, sdma=2, rsma=2, multicast=0.7), "bandwidth_hz": SYMBOLS / SLOT_S}
    radio |= dice.some(0.1, carrier_hz=2.6e9) | dice.some(0.15, subbands=dice.one(2, 4), subband_powers="equal")
    if dice(0.2):
        radio |= {"noise_dbm": "thermal", "noise_figure_db": 7} if dice(0.5) else {"noise_dbm": -90}
    if radio["access"] == "oma":
        radio |= dice.some(0.25, oma_shares="optimal")
    return radio | dice.some(0.2 * (radio["access"] == "rsma"), common_power_share=0.7)


def _ap(dice, objective):
    ap = dice.some(0.4, antennas=dice.one(2, 3, [2, 2])) | dice.some(0.6, margin_db=dice.between(1, 5))
    ap |= dice.some(0.15, position_m=[3, 0, 4], gain_dbi=5)
    if objective in ("least-power", "energy-efficiency") and dice(0.6):
        return ap | dice.some(0.4, max_power_dbm=dice.between(20, 30))
    return ap | {"power_dbm": dice.between(15, 28)}


def _surface(dice, keys):
    model = dice.weighted(coupled=8, independent=2, conventional=1, mode_switching=1, table=0.7, none=1)
    surface = {"elements": dice.one(4, 6, [2, 4]), "model": model}
    if keys["radio"]["access"] == "oma" and dice(0.25):
        surface["model"] = "time-switching"
    elif model == "table":
        rows = (f"{t},{phase},{(0.9 - t * t) ** 0.5},{phase + 90}\n" for t in (0.3, 0.9) for phase in (0, 120, 240))
        header = "t_magnitude,t_phase (deg),r_magnitude,r_phase (deg)\n"
        surface["states"] = dice.file("states.csv", header + "".join(rows))
    else:
        surface |= dice.some(0.1, phase_bits=dice.one(2, 3), amplitude_levels=3)
    surface |= dice.some(0.1, position_m=[0, 50, 1], normal=[0.1, -1, 0], spacing_wavelengths=0.4, group=[1, 2])
    surface |= dice.some(0.1, insertion_loss_db=1, element_gain="aperture")
    surface |= dice.some(0.12, errors=dice.some(0.7, phase_std_deg=15, failed_share=0.2))
    return surface | dice.some(0.07, amplifier={"power_dbm": -35} | dice.some(0.5, noise_dbm=-3, max_gain_db=10))


def _users(dice, keys):
    objective, access, is_timeline = keys["objective"]["kind"], keys["radio"]["access"], "duration_s" in keys
    number = int(dice.weighted(**{"1": 2, "2": 6, "3": 2}))
    users = []
    for k in range(number):
        place = [dice.between(-3, 3), 50 + dice.one(-1, 1) * dice.between(2, 5), 0]
        user = {"name": f"u{k}", "rate_bps_hz": dice.one(0.25, 0.5, 0.5, 1)}
        user["mobility"] = _path(dice, place) if is_timeline else _place(dice, place)
        user |= dice.some(0.08, modulation=dice.one("16qam", "64qam", "256qam"), gain_dbi=3, direct_loss_db=6)
        user |= dice.some(0.15 * (objective not in ("least-power", "max-min")), weight=2)
        users.append(user | dice.some(0.12 * (is_timeline and access != "multicast"), traffic=_traffic(dice)))
    shares = [(k + 1) / sum(range(number + 1)) for k in range(number)]
    if objective == "least-power" and "power_dbm" in keys["ap"] and dice(0.3):
        users = [user | {"power_share": share} for user, share in zip(users, shares, strict=True)]
    if objective == "secrecy-rate" or dice(0.05):
        users.append({"name": "eve", "eavesdropper": True, "mobility": {"kind": "static", "position_m": [6, 40, 0]}})
    elif access == "oma" and dice(0.2):
        keys["radio"]["oma_shares"] = shares
    return users


def _place(dice, place):
    x, y, _ = place
    angles = dice.some(0.5, start_deg=30, end_deg=150)
    return dice.one(
        {"kind": "static", "position_m": place},
        {"kind": "arc", "center_m": place, "radius_m": 1} | angles,
        {"kind": "disc", "center_m": place, "radius_m": [0.5, 1]} | angles,
        {"kind": "uniform", "region_m": [[x - 1, y - 1], [x + 1, y + 1]]} | dice.some(0.5, height_m=0.5),
    )


def _path(dice, place):
    (x, y, _), speed = place, dice.between(0.2, 1.5)
    region = {"region_m": [[x - 1, y - 1], [x + 1, y + 1]]} | dice.some(0.5, height_m=0.5)
    points = {"points_m": [place, [x + 0.03, y, 0], [x + 0.03, y + 0.1, 0]]}
    drift = dice.some(0.5, deviation_mps=0.1, correlation_s=1, step_s=0.02, mean_pause_s=0.5, mean_walk_s=5)
    kind = dice.weighted(static=3, linear=3, arc=1, disc=0.5, waypoints=1, random_waypoint=1, gauss_markov=1, trace=1)
    return {"kind": kind} | {
        "static": lambda: {"position_m": place},
        "linear": lambda: {"position_m": place, "velocity_mps": [speed, 0, 0]},
        "arc": lambda: {"center_m": place, "radius_m": 1, "speed_mps": speed},
        "disc": lambda: {"center_m": place, "radius_m": 1},
        "waypoints": lambda: points | dice.one({"times_s": [0, 0.03, 0.2]}, {"speed_mps": speed, "pause_s": 0.01}),
        "random-waypoint": lambda: region | dice.some(0.5, speed_mps=speed, pause_s=[0, 0.5]),
        "gauss-markov": lambda: region | drift | {"speed_mps": speed},
        "trace": lambda: _trace(dice, place, speed),
    }[kind]()


def _trace(dice, place, speed):
    name = f"trace{dice.rng.integers(10**6)}.csv"
    if dice(0.4):
        text = f"time,lat,lon\n0,48,11\n10,{48 + speed * 9e-5},11\n"
        return {"path": dice.file(name, text), "origin_deg": [48, 11], "offset_m": place}
    text = f"A walk\n0;7;0;0\n100;7;{speed:.2f};0\n".replace(".", ",")
    keys = {"columns": ["time", "id", "x", "y"], "skip_lines": 1, "time_scale": 0.01, "offset_m": place}
    return keys | {"path": dice.file(name, text)} | dice.some(0.5, id=7, decimal=",", clock="file", **_HELD)


_HELD = {"skip_s": 0.1, "hold_last": True}


def _traffic(dice):
    limits = dice.some(0.4, deadline_s=0.01, queue_packets=3)
    steady = {"packet_bits": dice.one(40, 400), "rate_hz": dice.one(100, 500)}
    periodic = {"kind": "periodic"} | steady | dice.some(0.5, start_s=0.003)
    return (
        dice.one({"kind": "poisson"} | steady, periodic, periodic, {"kind": "external"}, {"kind": "full-buffer"})
        | limits
    )


def _moving_nodes(dice):
    changes = dice.some(0.05, **{"ap.mobility": {"kind": "linear", "position_m": [0, 0, 0], "velocity_mps": [1, 0, 0]}})
    if dice(0.08):
        changes["surface.mobility"] = {"kind": "arc", "center_m": [0, 45, 0], "radius_m": 5, "start_deg": 90}
        changes |= dice.some(0.5, **{"surface.turns": True})
        if dice(0.5):
            changes |= {"users.0.aboard": True, "users.0.mobility": {"kind": "static", "position_m": [1, 3, 0]}}
    return changes


def _channel(dice, keys):
    kind, is_timeline = dice.weighted(rician=7, tr38901=2, replay=0.8), "duration_s" in keys
    channel = {"rician": _rician, "tr38901": _cdl, "replay": _replay}[kind](dice, keys)
    if is_timeline and dice(0.12):
        scripted = {"kind": "scripted", "start_s": 0.012, "duration_s": 0.01}
        random = {"kind": "random", "mean_clear_s": 0.04, "mean_blocked_s": 0.01}
        link = dice.one("ap-user", "ap-surface", "surface-user")
        own = dice.some(0.5, loss_db=6) | dice.some(0.5 * (link != "ap-surface"), user="u0")
        channel["blockages"] = [dice.one(scripted, random) | {"link": link} | own]
    return {"kind": kind} | channel


def _rician(dice, keys):
    def link(exponent):
        fading = dice.one({"k_factor_db": 10}, {"k_factor_db": 10}, {"nakagami_m": 2}) if dice(0.3) else {}
        ageing = dice.some(0.05 * ("duration_s" in keys), coherence_s=0.5)
        return fading | ageing | dice.some(0.07, exponent=exponent, loss_db=3, shadowing_db=2, shadowing_distance_m=5)

    channel = dice.some(0.1, reference_gain_db=dice.one(-32, "free-space"), element_correlation="sinc")
    channel |= dice.some(0.1, element_pattern_exponent=1, wavefront="spherical")
    direct = link(3.6) | dice.some(0.7, loss_db=10)
    return channel | {"ap_user": direct, "ap_surface": link(2.1), "surface_user": link(2.1)}


def _cdl(dice, keys):
    def link():
        profile = dice.some(0.4, profile=dice.one("cdl-a", "cdl-b", "cdl-c", "cdl-e"))
        return profile | dice.some(0.3, delay_spread_s=3e-7, loss_db=3, shadowing_db=1, shadowing_distance_m=5)

    channel = dice.some(0.3, environment=dice.one("uma", "inh"), wavefront="spherical", element_pattern_exponent=1)
    return channel | {"ap_user": link() | {"loss_db": 35}, "ap_surface": link(), "surface_user": link()}


def _replay(dice, keys):
    """Channels that drift slowly, as a pair of hops or as cascades, under their own names or under others."""
    sizes = {"T": SLOTS, "K": len(keys["users"]), "S": keys["radio"].get("subbands", 1)}
    sizes |= {"N": int(np.prod(keys["surface"]["elements"])), "M": int(np.prod(keys["ap"].get("antennas", 1)))}
    links, band = {}, "S" * (sizes["S"] > 1)
    for key, axes, scale in (("d", "KM", 1e-5), ("g", "NM", 4e-4), ("v", "KN", 7e-3)):
        first, last = dice.rng.normal(size=(2, *(sizes[axis] for axis in axes + band), 2)).view(complex)[..., 0]
        links[key] = "T" + axes, scale * np.array([first + last * share for share in np.linspace(0, 0.5, SLOTS)])
    if dice(0.4):
        links["cascade"] = "TKNM", np.einsum("tkn...,tnm...->tknm...", links.pop("v")[1], links.pop("g")[1])
    channel, arrays = {"path": dice.file("channels.npz")}, {}
    if dice(0.3):
        channel["direct"] = False
        del links["d"]
    for key, (axes, values) in links.items():
        name = dice.one(key, f"my_{key}")
        arrays[name] = values
        channel |= {key: name, f"{key}_axes": axes + band} | dice.some(0.4, **{f"conjugate_{key}": True})
    np.savez(channel["path"], **arrays)
    return channel | dice.some(0.7 * ("duration_s" in keys), sample_s=2 * SLOT_S)


def _optimizer(dice, keys):
    is_papers = keys["objective"]["kind"] == "least-power" and "antennas" not in keys["ap"]
    kind = dice.weighted(ao=8, aligned=1.2, random=0.8, fixed=0.6, ao_cvxpy=0.8 * is_papers, **{"global": 2})
    if kind == "fixed":
        turns = np.exp(2j * np.pi * dice.rng.random((2, int(np.prod(keys["surface"]["elements"]))))) / np.sqrt(2)
        np.savez(path := dice.file("surface.npz"), T=turns, R=1j * turns)
        return {"kind": kind, "path": path, "row": dice.one(0, 1)}
    return {"kind": kind} | {
        "ao": dice.some(0.1, tolerance=1e-5, max_iterations=100, starts=6),
        "global": dice.some(0.3, tolerance=1e-5, max_iterations=10_000),
        "ao-cvxpy": {"tolerance": 1e-2, "max_iterations": 1},
        "aligned": dice.some(0.4, transmit_share=0.6, co_phases="strongest-tap"),
        "random": dice.some(0.4, transmit_share=0.6),
    }[kind]


def _estimation(dice, is_timeline):
    kind = dice.weighted(least_squares=6, lmmse=1.5, predictive=1.0 * is_timeline, statistical=1.5, codebook=1)
    estimation = dice.some(0.4, pilot_power_dbm=dice.between(15, 35)) | dice.some(0.3 * is_timeline, pilot_s=2e-5)
    estimation |= dice.some(0.15, pilot_repeats=2, position_error_m=0.2, position_reports=3, knows_ap_surface=False)
    own = {
        "lmmse": dice.some(0.5, mean_power=dice.one("model", "pilots")),
        "predictive": dice.some(0.5, order=2, forgetting=0.8),
        "codebook": dice.some(0.5, oversampling=4, neighbours=2, sweep_period_s=0.02),
    }
    return {"kind": kind} | estimation | own.get(kind, {})


def _control(dice, keys):
    is_timeline, control = "duration_s" in keys, {}
    if dice(0.35):
        control["power_control"] = dice.some(0.35, pilot_power_dbm=dice.between(25, 40))
        control["power_control"] |= dice.some(0.25 * is_timeline, period_s=0.002, delay_s=0.001, pilot_s=2e-5)
        control["power_control"] |= dice.some(
            0.4 * (keys["objective"]["kind"] != "least-power"), adapts_rates=dice(0.7)
        )
    if is_timeline:
        kind = dice.weighted(periodic=7, once=0.7, distance=1, outage=1)
        own = {
            "periodic": dice.some(0.5, period_s=dice.one(0.005, 0.02)),
            "distance": dice.some(0.5, distance_m=0.005, hold_off_s=0.004),
            "outage": dice.some(0.5, guard_db=0.2, hold_off_s=0.008),
        }
        costs = dice.some(0.35, delay_s=0.004) | dice.some(0.1, switching_s=0.0008)
        control["reconfiguration"] = {"kind": kind} | costs | own.get(kind, {})
    return control


def _mac(dice, keys):
    is_timeline, mac = "duration_s" in keys, {}
    has_own_rates = keys["objective"]["kind"] == "least-power" and keys["radio"]["access"] != "rsma"
    if dice(0.4):
        rule = {"kind": "fixed", "mcs": dice.one(0, 3)} if dice(0.15) else dice.some(0.15, step_db=0.3)
        rule |= dice.some(0.15, table=dice.one(2, 3), target_bler=0.05)
        mac["link_adaptation"] = rule | dice.some(0.25 * is_timeline, period_s=0.002, delay_s=0.004)
    adapts = "link_adaptation" in mac
    is_free, is_fixed = adapts or has_own_rates, has_own_rates and not adapts
    kind = dice.weighted(
        threshold=3,
        finite_blocklength=1.0 * is_free,
        nr_abstract=3.0 * is_free,
        nr_ldpc=0.5 * is_free,
        bler_table=2.0 * is_fixed,
        symbols=1.5 * is_fixed,
    )
    mac["receiver"] = {"kind": kind} | _receiver(dice, kind) | dice.some(0.1, residual_interference=0.01)
    if is_timeline and dice(0.2):
        mac["harq"] = dice.some(0.4, transmissions=2, round_trip_s=0.002, processes=16)
        mac["harq"]["combining"] = "none" if kind in ("bler-table", "symbols") else dice.one(*_COMBINING)
    return mac


_COMBINING = ("incremental", "chase", "none")


def _receiver(dice, kind):
    target = dice.some(0.3, target_bler=0.05)
    if kind == "bler-table":
        curve = {"sinr_db": [0, 3, 6], "bler": [1, 0.1, 0.001]}
        given = {"path": dice.file("bler.csv", "sinr,bler\n0,1\n3,0.1\n6,0.001\n")} if dice(0.5) else curve
        return target | given | dice.some(0.5, per_user={"u0": dice.one(curve, given)})
    return {
        "threshold": {},
        "finite-blocklength": target | dice.some(0.5, blocklength=500),
        "symbols": dice.some(0.5, symbols_per_slot=20),
        "nr-abstract": target | {"symbols_per_slot": SYMBOLS},
        "nr-ldpc": target | {"symbols_per_slot": SYMBOLS} | dice.some(0.4, iterations=15),
    }[kind]
