"""The street: a car at 120 km/h and a walker, on either side of 256 elements."""

import starnet
from benchmarks.control import ratio
from benchmarks.measure import WALK, Figure, seconds, walk
from benchmarks.timeline import runner

SIONNA_SLOTS_A_SECOND = 440  # Sionna 2.2 with its PHY abstraction, for two users on one thread. It is not run here.
STREET = WALK.with_name("street.toml")


def street(folder):
    scenario = starnet.load_scenario(STREET)
    work = runner(scenario, folder)
    work()
    yield Figure(
        "statistics and power control, against real time", scenario.duration_s / seconds(work, 15), "times", least=3
    )


def mac(folder):
    """Link adaptation, HARQ and Poisson traffic at a load of about three quarters, with `nr-abstract`."""
    keys = {"link_adaptation": {}, "harq": {}, "receiver.kind": "nr-abstract", "ap.margin_db": 0}
    street = starnet.load_scenario(STREET)
    traffic = {"kind": "poisson", "packet_bits": 4000, "rate_hz": 3000}
    with_mac = street.updated(keys | {"users.*.traffic": traffic, "radio.bandwidth_hz": 1024 / street.slot_s})
    yield Figure(
        "the street, against itself without them",
        ratio(runner(with_mac, folder), runner(street, folder)),
        "times",
        most=1.5,
    )
    small = walk(keys | {"users.*.traffic": {"kind": "poisson", "packet_bits": 2000, "rate_hz": 700}})
    work = runner(small, folder)
    work()
    speed = small.slots / seconds(work, 5)
    yield Figure("slots a second with 50 elements", speed, "")
    yield Figure(
        f"against the {SIONNA_SLOTS_A_SECOND} that Sionna's outer loop was measured at",
        speed / SIONNA_SLOTS_A_SECOND,
        "times",
        least=50,
    )


BENCHMARKS = {"street": street, "mac": mac}
