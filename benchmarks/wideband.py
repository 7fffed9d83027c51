"""CDL-D for one user, 256 elements and 16 subbands: beside Sionna's, in whole runs, and in memory.

Sionna is optional: `pip install torch==2.13.0`, then `pip install sionna-no-rt`.
"""

from functools import partial
from importlib.util import find_spec
from statistics import median

import starnet
from benchmarks.measure import WALK, Figure, command, seconds
from benchmarks.timeline import runner

SLOTS, SUBBANDS, BANDWIDTH_HZ, ROUNDS = 256, 16, 2e7, 9
STREET = WALK.with_name("street_ofdm.toml")
ONE_USER = {
    "duration_s": SLOTS * 1e-4,
    "slot_s": 1e-4,
    "radio": {"subbands": SUBBANDS, "bandwidth_hz": BANDWIDTH_HZ},
    "ap": {"position_m": [0, 0, 10]},
    "surface": {"elements": [16, 16], "position_m": [0, 50, 3], "normal": [0, 1, 0], "element_gain": "aperture"},
    "channel": {"kind": "tr38901", "ap_user": {"loss_db": float("inf")}},
    "users": [{"name": "car", "mobility": {"kind": "linear", "position_m": [-9, 38, 1.5], "velocity_mps": [30, 0, 0]}}],
}


def sionna_cdl():
    """A function that gives the one link from the surface to the user, for some slots, in single precision."""
    import torch
    from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
    from sionna.phy.channel.tr38901 import CDL, AntennaArray

    torch.set_num_threads(1)
    user, surface = (AntennaArray(side, side, "single", "V", "omni", 3.5e9, device="cpu") for side in (1, 16))
    model = CDL("D", 1e-7, 3.5e9, user, surface, "downlink", min_speed=30, max_speed=30, device="cpu")
    frequencies = subcarrier_frequencies(SUBBANDS, BANDWIDTH_HZ / SUBBANDS, device="cpu")

    def sample(slots):
        with torch.inference_mode():
            return cir_to_ofdm_channel(frequencies, *model(1, slots, 1e4))

    return sample


def cdl(folder):
    """Both draw the link from the surface to the user. starnet pays for its set-up, and Sionna has its best batch."""
    scenario = starnet.Scenario(**ONE_USER).updated({"duration_s": 8 * SLOTS * 1e-4})
    ours = partial(starnet.sample_channels, scenario)
    ours()
    yield Figure("slots a second", scenario.slots / seconds(ours, ROUNDS), "")
    if find_spec("sionna") is None:
        return
    sample = sionna_cdl()
    batch = min((8, 32, SLOTS), key=lambda slots: seconds(partial(sample, slots), 3) / slots)
    pairs = [(seconds(partial(sample, batch), 3) / batch, seconds(ours) / scenario.slots) for _ in range(ROUNDS)]
    yield Figure("Sionna's slots a second", 1 / median(slow for slow, _ in pairs), "")
    yield Figure("against Sionna", median(slow / fast for slow, fast in pairs), "times", least=10)


def ofdm_street(folder):
    scenario = starnet.load_scenario(STREET)
    work = runner(scenario, folder)
    work()
    yield Figure("the street on UMi, in slots a second", scenario.slots / seconds(work), "")
    held = ("--set", "reconfiguration.kind=once", "--set", "power_control.period_s=0.05")
    _, short, long = (
        command("run", STREET, "-o", folder / "run.h5", "--force", *held, "--set", f"duration_s={duration_s}")[1]
        for duration_s in (0.1, 1, 10)
    )
    yield Figure("peak memory of a 10 s run", long, "MB", most=500)
    yield Figure("growth from a 1 s run", 100 * (long / short - 1), "%", most=10)


BENCHMARKS = {"cdl": cdl, "ofdm-street": ofdm_street}
