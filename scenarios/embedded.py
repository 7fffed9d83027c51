"""A link inside another SimPy model: a camera sends frames, and reconfigures when one is late or lost."""

from pathlib import Path

import simpy

import starnet

FRAME_BITS, FRAME_S, PATIENCE_S = 20_000, 0.04, 0.02
scenario = starnet.load_scenario(
    Path(__file__).with_name("walk.toml"),
    {"duration_s": 2, "reconfiguration.kind": "once", "harq": {}, "users.t.traffic": "external"},
)


def camera(env, link, frames):
    while True:
        env.process(watch(link, link.send("t", FRAME_BITS), frames))
        yield env.timeout(FRAME_S)


def watch(link, sent, frames):
    frame = yield sent
    frames.append(frame)
    if not frame.delivered or frame.latency_s > PATIENCE_S:
        link.request_reconfiguration()


env, frames = simpy.Environment(), []
env.run(until=0.01)  # The link may join a model that is already running.

link = starnet.Link(env, scenario, output="outputs/embedded.h5", force=True)
env.process(camera(env, link, frames))
path = env.run(until=link.finished)

latencies = [frame.latency_s for frame in frames if frame.delivered]
print(
    f"{len(latencies)} of {len(frames)} frames delivered, in {1e3 * sum(latencies) / len(latencies):.1f} ms on average"
)
print(f"{starnet.summarize(path)['reconfiguration_rate']:.1f} reconfigurations a second, logged in {path}")
