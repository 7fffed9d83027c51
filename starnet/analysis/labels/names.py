"""Scenario keys and their values in the words of the field's papers."""

import re
from typing import Any

from starnet.base.units import unit_of_key

_LINKS = {"*": "", "ap_user": ", direct link", "ap_surface": ", AP to surface", "surface_user": ", surface to user"}
# For a key, or its part within a user: its name on an axis, and its form in a legend. `{}` is the value with its unit.
_KEYS = {
    "point": ("Scheme", "{}"),
    "ap.power_dbm": ("Transmit power", "{}"),
    "ap.max_power_dbm": ("Maximum transmit power", "at most {}"),
    "ap.margin_db": ("Power margin", "{} margin"),
    "ap.antennas": ("Number of antennas", "{} antennas"),
    "radio.access": ("Multiple access", "{}"),
    "radio.oma_shares": ("Shares of the band", "{}"),
    "consumption.element_w": ("Consumption of an element", "{} per element"),
    "consumption.static_w": ("Static consumption", "{} static"),
    "channel.ap_user.nakagami_m": ("Nakagami m of the direct link", "direct-link m = {}"),
    "channel.ap_surface.nakagami_m": ("Nakagami m, AP to surface", "AP–surface m = {}"),
    "channel.surface_user.nakagami_m": ("Nakagami m, surface to user", "surface–user m = {}"),
    "direct_loss_db": ("Extra loss on the direct link", "{} direct-link loss"),
    "k_factor_db": ("Rician factor", "Rician factor {}"),
    "radio.noise_dbm": ("Noise power", "{} noise"),
    "radio.carrier_hz": ("Carrier frequency", "{}"),
    "radio.bandwidth_hz": ("Bandwidth", "{}"),
    "radio.subbands": ("Number of subbands", "{} subbands"),
    "radio.subband_powers": ("Powers of the subbands", "{} powers"),
    "channel.environment": ("Environment", "{}"),
    **{
        f"channel.{link}.{key}": (name + where, form + where)
        for link, where in _LINKS.items()
        for key, name, form in (("profile", "Profile", "{}"), ("delay_spread_s", "Delay spread", "{} delay spread"))
    },
    "radio.common_power_share": ("Power share of the common stream", "common share {}"),
    "radio.noise_figure_db": ("Noise figure", "{} noise figure"),
    **{f"mobility.velocity_mps[{n}]": (f"Velocity along {axis}", "{}") for n, axis in enumerate("xyz")},
    "objective.kind": ("Objective", "{}"),
    "beamformer.kind": ("Beamformer", "{}"),
    "surface.elements": ("Number of elements", "{} elements"),
    "surface.model": ("Surface", "{}"),
    "surface.phase_bits": ("Phase resolution (bits)", "{}-bit phases"),
    "surface.amplitude_levels": ("Number of amplitude levels", "{} amplitude levels"),
    "surface.spacing_wavelengths": ("Element spacing (wavelengths)", "{} λ spacing"),
    "surface.insertion_loss_db": ("Insertion loss", "{} loss"),
    "surface.errors.phase_std_deg": ("Standard deviation of the phase error", "phase error of {}"),
    "surface.errors.failed_share": ("Share of failed elements", "failed share {}"),
    "surface.amplifier.power_dbm": ("Output power of the surface", "{} from the surface"),
    "surface.amplifier.max_gain_db": ("Largest gain", "gains up to {}"),
    "surface.group": ("Elements in a group", "groups of {}"),
    "optimizer.kind": ("Optimiser", "{}"),
    "reconfiguration.kind": ("Reconfiguration policy", "{}"),
    "reconfiguration.period_s": ("Reconfiguration period", "{} period"),
    "reconfiguration.delay_s": ("Reconfiguration delay", "{} delay"),
    "reconfiguration.switching_s": ("Switching time", "{} switching"),
    "estimation.kind": ("Channel estimator", "{}"),
    "estimation.pilot_power_dbm": ("Pilot power", "{} pilots"),
    "estimation.pilot_s": ("Pilot duration", "{} pilots"),
    "estimation.pilot_repeats": ("Pilot repetitions", "{} pilot repetitions"),
    "estimation.position_error_m": ("Position error", "{} position error"),
    "power_control.period_s": ("Power-control period", "{} power control"),
    "receiver.kind": ("Receiver", "{}"),
    "receiver.target_bler": ("Target BLER", "target BLER {}"),
    "receiver.blocklength": ("Blocklength", "blocklength {}"),
    "receiver.residual_interference": ("Residual interference after SIC", "SIC residual {}"),
    "channel.ap_user.k_factor_db": ("Rician factor of the direct link", "direct-link Rician factor {}"),
    "channel.ap_surface.k_factor_db": ("Rician factor, AP to surface", "AP–surface Rician factor {}"),
    "channel.surface_user.k_factor_db": ("Rician factor, surface to user", "surface–user Rician factor {}"),
    "channel.ap_user.loss_db": ("Extra loss on the direct link", "{} direct-link loss"),
    "link_adaptation.mcs": ("MCS index", "MCS {}"),
    "link_adaptation.table": ("MCS table", "MCS table {}"),
    "link_adaptation.target_bler": ("Target BLER", "target BLER {}"),
    "link_adaptation.delay_s": ("Report delay", "{} report delay"),
    "harq.transmissions": ("Maximum number of transmissions", "transmissions ≤ {}"),
    "harq.round_trip_s": ("HARQ round-trip time", "{} round trip"),
    "harq.combining": ("HARQ combining", "{}"),
    "traffic.rate_hz": ("Packet arrival rate", "{} arrivals"),
    "rate_bps_hz": ("Target rate", "{}"),
    "modulation": ("Modulation", "{}"),
    "power_share": ("Power allocation coefficient", "power share {}"),
    "mobility.speed_mps": ("Speed", "{}"),
}
_ACRONYMS = {
    "noma": "NOMA",
    "oma": "OMA",
    "sdma": "SDMA",
    "rsma": "RSMA",
    "multicast": "Multicast",
    **{f"cdl-{letter}": f"CDL-{letter.upper()}" for letter in "abcde"},
    "qpsk": "QPSK",
    "16qam": "16-QAM",
    "64qam": "64-QAM",
    "256qam": "256-QAM",
}
_VALUES = {
    "surface.model": {
        "coupled": "Coupled phases",
        "independent": "Independent phases",
        "conventional": "Conventional RIS",
        "mode-switching": "Mode switching",
        "time-switching": "Time switching",
        "table": "Measured states",
        "none": "No surface",
    },
    "optimizer.kind": {
        "ao": "Alternating optimisation",
        "ao-cvxpy": "Alternating optimisation (CVXPY)",
        "global": "Global optimum",
        "random": "Random phases",
        "aligned": "Aligned phases",
        "fixed": "Fixed coefficients",
    },
    "channel.environment": {"umi": "UMi", "uma": "UMa", "inh": "InH"},
    "optimizer.co_phases": {"centre-subband": "Centre subband", "strongest-tap": "Strongest tap"},
    "radio.oma_shares": {"equal": "Equal shares", "optimal": "Optimal shares"},
    "beamformer.kind": {
        "optimal": "Optimised beams",
        "mrt": "MRT",
        "zero-forcing": "Zero forcing",
        "regularised": "Regularised zero forcing",
    },
    "objective.kind": {
        "energy-efficiency": "Energy-efficiency maximisation",
        "secrecy-rate": "Secrecy-rate maximisation",
        "least-power": "Power minimisation",
        "sum-rate": "Sum-rate maximisation",
        "max-min": "Max-min fairness",
    },
    "estimation.kind": {
        "least-squares": "Least squares",
        "lmmse": "LMMSE",
        "predictive": "Prediction",
        "statistical": "Statistical CSI",
        "codebook": "Codebook",
    },
    "receiver.kind": {
        "threshold": "SINR threshold",
        "symbols": "Uncoded symbols",
        "finite-blocklength": "Finite blocklength",
        "bler-table": "BLER table",
        "nr-ldpc": "5G NR LDPC",
        "nr-abstract": "5G NR link abstraction",
    },
    "link_adaptation.kind": {"olla": "Outer loop", "fixed": "Fixed MCS"},
    "harq.combining": {"incremental": "Incremental redundancy", "chase": "Chase combining", "none": "No combining"},
}
_PREFIXED = {
    "W": ((1, "W"), (1e-3, "mW")),
    "s": ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")),
    "Hz": ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")),
}


def capitalised(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def uncapitalised(text: str) -> str:
    """For the inside of a sentence. An acronym stays as it is."""
    return text[0].lower() + text[1:] if text[1:2].islower() else text


def key_label(key: str) -> str:
    """A swept key as an axis or a column is headed, such as "Transmit power (dBm)"."""
    (user, rest), unit = _user_and_rest(key), _unit_of(key)
    name = _KEYS[rest][0] if rest in _KEYS else capitalised(_plain(rest))
    return name + (f" of user {user}" if user else "") + (f" ({unit})" if unit else "")


def value_label(key: str, value: Any) -> str:
    """A value of a swept key as a cell or a tick shows it, such as "16-QAM"."""
    if not isinstance(value, str):
        return f"{value:.10g}"
    if key == "user":
        return value
    if key in ("surface.elements", "surface.group", "ap.antennas") and (
        grid := re.fullmatch(r"\[(\d+), (\d+)\]", value)
    ):
        return " × ".join(grid.groups())
    return (_ACRONYMS | _VALUES.get(key, {})).get(value.lower(), value)


def series_label(key: str, value: Any) -> str:
    """A value of any dimension of a summary as a legend shows it, such as "20 ms period" or "user t"."""
    own = {"user": "user {}", "percentile": "percentile {}", "age": "CSI age {} slots"}
    shown = value_label(key, value)
    if key in own:
        return own[key].format(shown)
    (user, rest), unit = _user_and_rest(key), _unit_of(key)
    amount = with_unit(value, unit) if isinstance(value, int | float) else f"{shown} {unit}".strip()
    is_word = isinstance(value, str) and value[:1].isalpha() and value not in ("true", "false", "none")
    label = (_KEYS[rest][1] if rest in _KEYS else "{}" if is_word else f"{_plain(rest)} {{}}").replace("{}", amount)
    label = label.removesuffix("s") if value == 1 and label.endswith(("antennas", "elements", "repetitions")) else label
    return f"{label} for user {user}" if user else label


def with_unit(value: float, unit: str) -> str:
    """Such as "20 ms" for 0.02 s."""
    factor, unit = next((each for each in _PREFIXED.get(unit, ()) if abs(value) >= each[0]), (1, unit))
    return f"{value / factor:.10g} {unit}".strip().replace("-", "−" if value < 0 else "-", 1)


def _user_and_rest(key: str) -> tuple[str, str]:
    """The one user that a key is about, if any, and the key within that user."""
    found = re.fullmatch(r"users(?:\.(.+?)|\[(\d+)\])\.((?:mobility|traffic)\.\w+(?:\[\d\])?|\w+)", key)
    return (("" if found[1] == "*" else found[1] or f"[{found[2]}]"), found[3]) if found else ("", key)


def _unit_of(key: str) -> str:
    """An item of a list has the list's unit."""
    return unit_of_key(re.sub(r"\[\d+\]$", "", key))[1]


def _plain(key: str) -> str:
    words = re.sub(r"[._]", " ", unit_of_key(key)[0].removeprefix("mobility."))
    return re.sub(r"\b(ap|bler|sinr|sic)\b", lambda word: word[0].upper(), words)
