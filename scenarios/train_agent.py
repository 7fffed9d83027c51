"""Train a Stable-Baselines3 agent on an 8-element surface, and plot it between `random` and the proven optimum.

It needs `pip install stable-baselines3`, which brings PyTorch, and takes about a minute on one core.
"""

import argparse
from pathlib import Path

import gymnasium
import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

import starnet

ENVIRONMENT = "starnet.rl:StarRis-v0"
ARC = {"kind": "arc", "center_m": [0, 50, 0], "radius_m": 3, "speed_mps": 1.0}
SCENARIO = starnet.Scenario(
    duration_s=1.0,
    ap={"margin_db": 3},
    surface={"elements": 8},
    channel={"ap_user": {"loss_db": 20}},  # Obstructed direct links, or so small a surface would hardly matter.
    optimizer={"kind": "global"},
    users=[
        {"name": "t", "mobility": ARC | {"start_deg": 60, "end_deg": 120}},
        {"name": "r", "mobility": ARC | {"start_deg": -60, "end_deg": -120}},
    ],
)
TEST_SEEDS = range(1000, 1020)  # Training draws other seeds, and so meets other channels.
CHECKPOINTS = 12


def evaluate(choose, scenario=SCENARIO):
    """The mean over steps of the AP's power in dBm, and of the outage. `choose(env, observation)` gives the action."""
    env, steps = gymnasium.make(ENVIRONMENT, scenario=scenario), []
    for seed in TEST_SEEDS:
        (observation, _), is_over = env.reset(seed=seed), False
        while not is_over:
            observation, _, _, is_over, info = env.step(choose(env, observation))
            steps.append((10 * np.log10(info["ap_power"]) + 30, info["outage"]))
    return np.mean(steps, axis=0)


def baselines():
    def expert(env, observation):
        return env.unwrapped.expert_action()

    kinds = ("random", "aligned", "global")
    return {kind: evaluate(expert, SCENARIO.updated({"optimizer.kind": kind})) for kind in kinds}


def train(steps):
    """Yields the steps so far, and the agent's power and outage on the test seeds."""
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

    torch.set_num_threads(1)
    envs = VecMonitor(DummyVecEnv([lambda: gymnasium.make(ENVIRONMENT, scenario=SCENARIO)] * 32))
    agent = PPO(
        "MlpPolicy",
        envs,
        gamma=0,  # No action changes a later channel, so each is judged by its own reward.
        n_steps=128,
        batch_size=512,
        n_epochs=5,
        learning_rate=1e-3,
        policy_kwargs={"net_arch": {"pi": [], "vf": [64]}, "log_std_init": -1.5},  # A linear policy.
        seed=0,
    )
    for checkpoint in range(CHECKPOINTS + 1):
        if checkpoint:
            agent.learn(steps * checkpoint // CHECKPOINTS - agent.num_timesteps, reset_num_timesteps=False)
        yield agent.num_timesteps, *evaluate(lambda env, seen: agent.predict(seen, deterministic=True)[0])


def plot(curve, levels, path):
    with rc_context({"font.size": 8, "lines.markersize": 3}):
        figure = Figure((3.5, 2.6), layout="constrained")
        axes = figure.subplots(subplot_kw={"xlabel": "Training steps (thousands)", "ylabel": "AP power (dBm)"})
        axes.plot(curve[:, 0] / 1000, curve[:, 1], "o-", label="PPO")
        for (kind, (power, _)), style in zip(levels.items(), (":", "--", "-"), strict=True):
            axes.axhline(power, color="0.3", linestyle=style, linewidth=1, label=kind)
        axes.set_ylim(bottom=levels["global"][0] - 1)
        axes.legend(loc="center right")
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=200)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200_000)
    steps, levels, curve = parser.parse_args().steps, baselines(), []
    for kind, (power, outage) in levels.items():
        print(f"{kind}: {power:.2f} dBm, outage {outage:.2%}")
    for point in train(steps):
        curve.append(point)
        print("agent after {:,} steps: {:.2f} dBm, outage {:.2%}".format(*point), flush=True)
    plot(np.array(curve), levels, Path("outputs/agent.png"))
