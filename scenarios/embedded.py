"""A link inside another SimPy model: a packet queue that asks for a new configuration when a packet is lost."""

import random
from pathlib import Path

import simpy

import starnet

PACKETS_PER_S = 300
scenario = starnet.load_scenario(
    Path(__file__).with_name("walk.toml"), {"duration_s": 2, "reconfiguration.kind": "once"}
)


def arrivals(env, queue):
    rng = random.Random(0)
    while True:
        yield env.timeout(rng.expovariate(PACKETS_PER_S))
        queue.put(env.now)


def sender(env, queue, link, delays):
    while True:
        arrived = yield queue.get()
        while link.outcome[0] != starnet.Outcome.DECODED:
            yield link.request_reconfiguration()
        yield env.timeout(scenario.slot_s)
        delays.append(env.now - arrived)


env = simpy.Environment()
queue, delays = simpy.Store(env), []
env.process(arrivals(env, queue))
env.run(until=0.01)  # The link may join a model that is already running.

link = starnet.Link(env, scenario, output="outputs/embedded.h5", force=True)
env.process(sender(env, queue, link, delays))
path = env.run(until=link.finished)

print(f"{len(delays)} packets, mean delay {1e3 * sum(delays) / len(delays):.2f} ms")
print(f"{starnet.summarize(path)['reconfiguration_rate']:.1f} reconfigurations a second, logged in {path}")
