"""Queues, latency, and packets from a caller's SimPy model."""

import csv

import numpy as np
import pytest
import simpy
from plain_links import link_at
from support import ROOT, assert_same, cli, contents, standing, walking

import starnet
from starnet import Fate
from starnet.mac import Traffic

SCENARIOS = ROOT / "tests/data/scenarios"


def poisson(rate_hz, bits=1000, **keys):
    return {"kind": "poisson", "packet_bits": bits, "rate_hz": rate_hz, **keys}


def latencies_with_waits(log, end_s):
    """Of one user: those of its delivered packets, and the waits at the end that are longer than their mean."""
    delivered = (log["finished_at"] - log["arrived_at"])[log["fate"] == Fate.DELIVERED]
    waits = end_s - log["arrived_at"][log["fate"] == Fate.QUEUED]
    return np.r_[delivered, waits[waits > delivered.mean()]]


class Listed(Traffic):
    packets: tuple[tuple[float, float], ...]

    def arrivals(self, rng):
        return self.packets


@pytest.mark.parametrize("load", [0.2, 0.5, 0.8])
def test_latency_is_that_of_the_slotted_m_d_1_queue(tmp_path, load):
    path = starnet.simulate(link_at(10, {"users.a.traffic": poisson(1000 * load)}, slots=200_000), tmp_path / "a.h5")
    summary, log = starnet.summarize(path).sel(user="a"), contents(path)
    assert 1000 * summary["mean_latency"] == pytest.approx(1.5 + load / (2 * (1 - load)), rel=0.03)
    assert summary["goodput"] == pytest.approx(load, rel=0.015) and summary["mean_power"] == pytest.approx(
        load, rel=0.015
    )
    assert summary["outage"] == summary["overhead"] == summary["packet_loss"] == 0 and summary[
        "mean_sinr"
    ] == pytest.approx(10)
    np.testing.assert_allclose(summary["sinr_percentile"], 10)
    np.testing.assert_allclose(summary["power_percentile"], summary["data_power"])  # Neither counts an idle slot.
    np.testing.assert_allclose(summary["sum_rate_percentile"], np.log2(11))
    np.testing.assert_allclose(
        summary["latency_percentile"], np.percentile(latencies_with_waits(log, 200), summary["percentile"])
    )


def test_packets_are_cut_into_blocks_and_delivered_in_order(run):
    """The second block fails once, and holds back the packets behind it."""
    packets = Listed(packets=[(0, 1500), (0, 300), (0.0005, 1200), (0.0061, 10)])
    log = run(link_at([10, -10, *[10] * 8], {"users.a.traffic": packets, "harq.round_trip_s": 0.003}, slots=10))
    assert log["attempt"][:, 0].tolist() == [1, 1, 1, 0, 2, 0, 0, 1, 0, 0]
    np.testing.assert_allclose(log["finished_at"], [0.005, 0.005, 0.005, 0.008])
    np.testing.assert_allclose(log["delivered_rate"][[4, 7], 0], [3, 0.01])
    lost = run(link_at([10, -10, *[10] * 8], {"users.a.traffic": packets}, slots=10))
    assert lost["fate"].tolist() == [Fate.FAILED] * 3 + [Fate.DELIVERED] and lost[
        "delivered_rate"
    ].sum() == pytest.approx(0.01)


def test_a_packet_that_cannot_be_in_time_is_dropped_and_not_sent_again(run):
    packets = Listed(packets=[(0, 1000), (0.005, 2000), (0.005, 1000)], deadline_s=0.002)
    log = run(link_at([-10, *[10] * 9], {"users.a.traffic": packets, "harq": {}}, slots=10))
    assert log["fate"].tolist() == [Fate.EXPIRED, Fate.DELIVERED, Fate.EXPIRED]
    assert log["attempt"][:, 0].tolist() == [1, 0, 0, 0, 0, 1, 1, 0, 0, 0]


@pytest.mark.parametrize("seed", range(12))
def test_every_packet_is_delivered_lost_or_still_queued(tmp_path, seed):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, 0.3, 400))
    packets = np.column_stack([times, rng.integers(1, 3000, 400)])
    traffic = Listed(packets=packets, deadline_s=[None, 0.02][seed % 2], queue_packets=int(rng.choice([3, 30, 1000])))
    keys = {
        "users.t.traffic": traffic,
        "receiver.kind": "nr-abstract",
        "link_adaptation": {},
        "estimation.pilot_s": 1e-4,
    }
    keys |= {"harq": {"transmissions": int(rng.integers(1, 4)), "processes": int(rng.integers(1, 6))}, "seed": seed}
    path = starnet.simulate(walking(keys), tmp_path / "a.h5")
    log, summary = contents(path), starnet.summarize(path).sel(user="t")
    order, delivered = np.argsort(log["arrived_at"]), log["fate"] == Fate.DELIVERED
    np.testing.assert_array_equal(np.column_stack([log["arrived_at"], log["packets/bits"]])[order], packets)
    np.testing.assert_array_equal(np.isnan(log["finished_at"]), log["fate"] == Fate.QUEUED)
    assert (np.diff(log["arrived_at"][delivered]) > 0).all() and (np.diff(log["finished_at"][delivered]) >= 0).all()
    latency = (log["finished_at"] - log["arrived_at"])[delivered]
    assert latency.min() >= 0.001 and latency.max() <= (traffic.deadline_s or 1)
    assert summary["goodput"] * 1024 * 300 == pytest.approx(log["packets/bits"][delivered].sum())
    assert summary["goodput"] <= (log["sent_rate"] * (log["outcome"] == 0))[:, 0].mean()
    assert (log["fate"] == Fate.QUEUED).sum() <= traffic.queue_packets
    assert summary["packet_loss"] == pytest.approx(1 - delivered.sum() / (log["fate"] != Fate.QUEUED).sum())


def test_a_user_with_nothing_to_send_gets_no_power_and_does_not_interfere(run):
    log = run(
        link_at(
            [10, 20],
            {
                "users.b.traffic": poisson(300),
                "radio.access": "sdma",
                "users.*.rate_bps_hz": 0.1,
                "users.b.traffic.packet_bits": 100,
            },
            shares=[0.75, 0.25],
        )
    )
    idle = log["outcome"][:, 1] == starnet.Outcome.NO_DATA_SENT
    assert idle.mean() == pytest.approx(0.7, abs=0.04)
    np.testing.assert_allclose(log["sinr"][:, 0], np.where(idle, 7.5, 7.5 / 3.5))
    np.testing.assert_allclose(log["ap_power"], np.where(idle, 0.75, 1))


def test_the_receiver_feels_that_less_interference_too(run):
    for receiver in ("threshold", "nr-abstract", "nr-ldpc"):
        keys = {
            "users.b.traffic": poisson(300),
            "radio.access": "sdma",
            "receiver.kind": receiver,
            "users.b.rate_bps_hz": 0.2,
        }
        log = run(link_at([10, 10], keys | {"users.b.traffic.packet_bits": 100}, slots=60, shares=[0.4, 0.6]))
        np.testing.assert_array_equal(log["outcome"][:, 0] == 0, log["attempt"][:, 1] == 0)


def test_a_queue_that_only_grows_is_warned_of_and_stays_bounded(run):
    with pytest.warns(starnet.ModelWarning, match=r"queue.*offered 2 bit/s/Hz, and can be sent at most 1,"):
        log = run(link_at(10, {"users.a.traffic": poisson(2000, queue_packets=50)}))
    assert (log["fate"] == Fate.QUEUED).sum() <= 50 and (log["fate"] == Fate.OVERFLOWED).mean() == pytest.approx(
        0.5, abs=0.05
    )
    with pytest.warns(starnet.ModelWarning, match=r"queue.*still waiting at the end"):
        run(link_at(-1, {"users.a.traffic": poisson(800), "harq": {}}))


def test_no_more_packets_end_as_queued_than_the_queue_holds(run):
    """Five packets arrive in each of ten slots, and each needs five slots."""
    scenario = starnet.load_scenario(SCENARIOS / "queue.toml")
    log = run(scenario)
    assert np.bincount(log["fate"]).tolist() == [2, 0, 0, 47, 1] and log["fate"][-1] == Fate.QUEUED
    np.testing.assert_array_equal(np.isnan(log["finished_at"]), log["fate"] == Fate.QUEUED)
    assert_same(run(scenario, block_slots=3), log)


def test_a_packet_sent_to_a_full_queue_in_the_last_slot_is_reported_lost():
    scenario = link_at(10, {"users.a.traffic": {"kind": "external", "queue_packets": 1}}, slots=10)
    ((delivery, now),) = sending(scenario, [(0.0092, 100), (0.0094, 100)])
    assert delivery.fate == Fate.OVERFLOWED and (delivery.sent_at, now) == pytest.approx((0.0094, 0.01))


def test_a_packet_left_waiting_is_at_least_as_late_as_it_already_is(tmp_path):
    """A blockage holds up the packets of the last 70 ms. Each millisecond has one of the 1,000 packets."""
    with pytest.warns(starnet.ModelWarning, match=r"queue.*had long been waiting at the end"):
        path = starnet.simulate(starnet.load_scenario(SCENARIOS / "waiting_packets.toml"), tmp_path / "a.h5")
    log, summary = contents(path), starnet.summarize(path).sel(user="u")
    latencies = latencies_with_waits(log, 1)
    assert summary["waiting_packets"] == len(latencies) - (log["fate"] == Fate.DELIVERED).sum() > 60
    assert summary["mean_latency"] == pytest.approx(latencies.mean())
    np.testing.assert_allclose(summary["latency_percentile"], np.percentile(latencies, summary["percentile"]))
    assert summary["latency_percentile"].sel(percentile=99) == pytest.approx(0.06, abs=0.005)
    points = starnet.plots.points(starnet.plots.figure(path, "latency"))
    times_s, shares = points["Latency (ms)"] / 1000, points["Share of packets later or lost"]
    later = (latencies[:, None] > times_s).sum(axis=0) + (log["fate"] == Fate.FAILED).sum()
    assert times_s.max() > 0.06
    np.testing.assert_allclose(shares[times_s > 0.01], later[times_s > 0.01] / 1000, atol=0.002)


@pytest.mark.filterwarnings("error::starnet.ModelWarning")
def test_a_packet_under_way_at_the_end_does_not_lower_the_latency(tmp_path):
    packets = Listed(packets=[(0, 4000), (0.009, 4000)])
    summary = starnet.summarize(
        starnet.simulate(link_at(10, {"users.a.traffic": packets}, slots=10), tmp_path / "a.h5")
    )
    assert summary["mean_latency"] == pytest.approx([0.004]) and summary["waiting_packets"] == 0


def test_a_user_who_is_never_served_has_the_latency_of_its_waits(tmp_path):
    keys = {"users.a.traffic": Listed(packets=[(0, 1e6), (0.004, 100)])}
    with pytest.warns(starnet.ModelWarning, match=r"queue.*2 of the 2 packets"):
        summary = starnet.summarize(starnet.simulate(link_at(10, keys, slots=10), tmp_path / "a.h5"))
    assert summary["mean_latency"] == pytest.approx([0.008]) and summary["waiting_packets"] == 2


@pytest.mark.filterwarnings("error::starnet.ModelWarning")
def test_a_busy_stable_queue_is_not_warned_of(run):
    log = run(link_at(10, {"users.a.traffic": poisson(9000, bits=100), "harq": {}}, slots=300))
    assert (log["fate"] == Fate.DELIVERED).mean() > 0.95


@pytest.mark.parametrize(
    ("traffic", "message"),
    [
        (Listed(packets=[(0.2, 1), (0.1, 1)]), "times must not fall"),
        (Listed(packets=[(0, 0)]), "sizes must be positive"),
        (poisson(1e6), "over 100 packets in a slot"),
        ("poison", "did you mean 'poisson'"),
    ],
)
def test_impossible_traffic_is_refused(run, traffic, message):
    with pytest.raises(starnet.InputError, match=message):
        run(walking({"users.t.traffic": traffic}))


def sending(scenario, packets, path=None, origin=0.0, reads=False):
    """Each packet's `Delivery`, with the time at which its event fired."""
    env, fired = simpy.Environment(origin), []
    link = starnet.Link(env, scenario, path)

    def source():
        for time_s, bits in packets:
            yield env.timeout(origin + time_s - env.now)
            if reads:
                assert link.outcome.shape == link.sinr.shape
            link.send(0, bits).callbacks.append(lambda event: fired.append((event.value, env.now)))

    env.process(source())
    env.run(link.finished)
    return fired


@pytest.mark.parametrize("receiver", ["nr-abstract", "nr-ldpc"])
def test_sent_packets_meet_the_fate_that_traffic_would_and_fire_at_its_time(run, tmp_path, receiver):
    packets = [(0.0007 * n, 900.0 + n) for n in range(140)]
    scenario = walking({"link_adaptation": {}, "harq.transmissions": 2, "receiver.kind": receiver, "duration_s": 0.1})
    log = run(scenario.updated({"users.t.traffic": Listed(packets=packets, deadline_s=0.005)}))
    external = scenario.updated({"users.t.traffic": {"kind": "external", "deadline_s": 0.005}})
    fired, done = sending(external, packets, tmp_path / "link.h5", origin=3.3, reads=True), log["fate"] != Fate.QUEUED
    assert [one.fate for one, _ in fired] == log["fate"][done].tolist() and len(
        {one.delivered for one, _ in fired}
    ) == 2
    np.testing.assert_allclose(
        [[one.finished_at, now] for one, now in fired], 3.3 + log["finished_at"][done, None] * [1, 1]
    )
    assert_same(contents(tmp_path / "link.h5"), log, skip={"arrived_at", "packets/arrived_at"})


@pytest.mark.parametrize("receiver", ["threshold", "finite-blocklength", "symbols"])
def test_a_full_buffer_link_carries_sent_packets_and_changes_no_slot(run, tmp_path, receiver):
    scenario = standing(
        {
            "receiver.kind": receiver,
            "duration_s": 0.05,
            "ap.margin_db": 20,
            "radio.access": "oma",
            "users.*.rate_bps_hz": 1,
        }
    )
    fired = sending(scenario, [(0.0102, 2500), (0.049, 1000), (0.0493, 1)], tmp_path / "link.h5")
    assert [(one.delivered, round(now, 9)) for one, now in fired] == [(True, 0.014), (True, 0.05)]
    log, plain = contents(tmp_path / "link.h5"), run(scenario)
    assert_same({name: log[name] for name in plain}, plain, skip={"bits"})
    assert log["fate"].tolist() == [0, 0, Fate.QUEUED]
    assert starnet.summarize(tmp_path / "link.h5")["mean_latency"][0] == pytest.approx((0.0038 + 0.001) / 2)


def test_send_names_what_is_wrong():
    link = starnet.Link(simpy.Environment(), walking())
    for arguments, message in [
        (("x", 1), "no user 'x'"),
        ((2, 1), "no user 2"),
        (("t", -1), "bits: must be"),
        (("t", "1"), "bits"),
    ]:
        with pytest.raises(starnet.InputError, match=message):
            link.send(*arguments)


def test_the_latencys_figure_counts_lost_packets_as_late(tmp_path):
    path = starnet.simulate(
        link_at([10] * 9 + [-10], {"users.a.traffic": poisson(500), "link_adaptation": {"kind": "fixed", "mcs": 8}}),
        tmp_path / "a.h5",
    )
    log, points = contents(path), starnet.plots.points(starnet.plots.figure(path, "latency"))
    latency = np.r_[latencies_with_waits(log, 2), np.full((log["fate"] == Fate.FAILED).sum(), np.inf)]
    expected = (latency[:, None] > points["Latency (ms)"] / 1000 + 1e-12).mean(axis=0)
    assert expected[-1] > 0.05
    np.testing.assert_allclose(points["Share of packets later or lost"], expected, atol=1e-9)
    assert np.nanmax(abs(starnet.plots.points(starnet.plots.figure(path, "mcs"))["MCS index"] - 8)) == 0
    assert "Mean latency, of delivered packets" in cli("summary", path)
    cli("export", path, "--table", "packets", "-o", tmp_path / "a.csv")
    assert len((tmp_path / "a.csv").read_text().splitlines()) == len(log["fate"]) + 1


def test_the_packets_csv_names_users_and_fates_after_its_numbers(tmp_path):
    keys = {
        "users.a.traffic": Listed(packets=[(0, 10), (0.0095, 10)]),
        "users.b.traffic": Listed(packets=[(0.002, 10)]),
    }
    path = starnet.simulate(link_at([30, -30], keys | {"radio.access": "oma"}, 10, [0.5, 0.5]), tmp_path / "a.h5")
    with starnet.export(path, tmp_path / "a.csv", table="packets").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header == ["packet", "arrived_at", "bits", "fate", "finished_at", "user_index", "user", "fate_name"]
    assert [(row[5], row[3], *row[6:]) for row in rows] == [
        ("0", "0", "a", "delivered"),
        ("1", "1", "b", "failed"),
        ("0", "4", "a", "queued"),
    ]
