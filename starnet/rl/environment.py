"""A scenario's timeline, with an agent in the optimiser's place."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral
from os import PathLike
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from starnet.analysis.metrics.seeds import are_alike
from starnet.base.errors import InputError, RunError
from starnet.base.names import suggestion
from starnet.base.warnings import ModelWarning, warn
from starnet.optimizers.plan import Plan
from starnet.recording.fingerprint import channel_fingerprint
from starnet.rl.episode_file import EpisodeFile
from starnet.rl.rewards import Governed, Scorer
from starnet.rl.spaces import Actuator, Observer, Singles
from starnet.scenario import Scenario, load_scenario
from starnet.scenario.world import World
from starnet.simulation.agent_timeline import AgentTimeline

_OPTIONS = ("output", "force")
_TRIED_SEEDS = 20


class _Episode(NamedTuple):
    """A running episode in a form that can be pickled, which its SimPy processes cannot."""

    seed: int
    observation: Singles


class StarRisEnv(gymnasium.Env[Singles, Singles]):
    """A step is one reconfiguration, and an episode is one run of the scenario.

    A copy, or an unpickled environment, goes on from the same step: it repeats the episode's configurations so far.

    Args:
        scenario: a `Scenario`, or the path of one.
        reward: a function from the `Governed` slots of an action to a number, in place of the objective's reward.
        regret: solve each step with the scenario's optimiser too, and give the shortfall as `info["regret"]`.
        render_mode: must be None. Log an episode and plot the result instead.
    """

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str],
        reward: Callable[[Governed], float] | None = None,
        regret: bool = False,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:  # Training libraries offer a mode, and try again without it after a TypeError.
            raise TypeError("render_mode: nothing is rendered; log an episode, and plot it with starnet report")
        self.scenario = load_scenario(scenario) if isinstance(scenario, str | PathLike) else scenario
        self._observer = Observer(AgentTimeline(self.scenario, block_slots=1))
        if not self.scenario.sounded_elements:
            raise InputError("surface.model: 'none' leaves an agent nothing to choose; give the scenario a surface")
        self._actuator, self._scorer = Actuator(self.scenario.surface), Scorer(self.scenario, reward)
        self.observation_space, self.action_space = self._observer.space, self._actuator.space
        self.unit_gain, self.unit_m = self._observer.unit_gain, self._observer.unit_m
        self._wants_regret, self._has_ended = regret, False
        self._timeline: AgentTimeline | None = None
        self._expert: tuple[Singles, Plan] | None = None
        self._applied: list[Plan] = []
        self._file: EpisodeFile | None = None
        _warn_of_same_channels(self.scenario)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Start the run that has this `seed`, or one drawn from the last seed given. `info["seed"]` says which.

        The option `output` logs the episode to that result file, with its seed in place of any `{seed}`. `force` lets
        it replace a file that is there now.
        """
        options = options or {}
        for name in options.keys() - _OPTIONS:
            raise InputError(f"options: unknown option {name!r}; {suggestion(name, _OPTIONS)}")
        seed = int(seed) if isinstance(seed, Integral) else seed
        super().reset(seed=seed)
        self.close()
        scenario = self.scenario.updated({"seed": int(self.np_random.integers(2**63)) if seed is None else seed})
        if options.get("output") is None:
            timeline = AgentTimeline(scenario)
        else:
            self._file = EpisodeFile(options["output"], scenario.seed)
            timeline = AgentTimeline.recording(scenario, self._file.path, bool(options.get("force")), None)
        self._timeline, self._has_ended = timeline, False
        assert timeline.due is not None
        return self._observer(timeline.due), {"seed": scenario.seed}

    def step(self, action: ArrayLike) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        """Apply the allowed surface nearest to the action, and run through every slot that it governs.

        The run's end truncates the episode, and repeats the last observation.
        """
        timeline, wanted = self._running(), self._actuator.checked(action)
        request, expert = timeline.due, self._solved() if self._wants_regret else self._expert
        if expert is not None and np.array_equal(wanted, expert[0]):
            plan = expert[1]  # An optimiser may have searched for the beams with the surface.
        else:
            plan = timeline.solve(self._actuator.coefficients(wanted))
        try:
            self._expert = None
            reward, info = self._scorer(timeline.apply_plan(plan), plan)
            self._applied.append(plan)
            if timeline.due is None:
                path = self._file.finish(timeline) if self._file else timeline.finish()
                self._timeline, self._has_ended = None, True
                info |= {"output": str(path)} if path else {}
        except BaseException:
            self._timeline = None
            timeline.abandon()
            raise
        if self._wants_regret and expert is not None:
            info["regret"] = self._scorer.regret(plan, expert[1])
        assert request is not None
        return self._observer(timeline.due or request), reward, False, timeline.due is None, info

    def expert_action(self) -> Singles:
        """What the scenario's optimiser would do now, from the same estimate that the agent sees.

        After an episode's last step it is all 0: a vector environment then takes an action that it ignores.
        """
        if self._has_ended:
            return np.zeros(4 * self.scenario.sounded_elements, np.float32)
        return self._solved()[0].copy()

    def close(self) -> None:
        """End the episode. One that is logged and unfinished leaves its slots so far in the `.partial` file."""
        timeline, self._timeline, self._expert = self._timeline, None, None
        self._applied, self._file = [], None
        if timeline is not None and timeline.recorder:
            try:
                timeline.deliver()
            finally:
                timeline.abandon()

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = vars(self) | {"_timeline": None, "_file": None, "_applied": []}
        if (timeline := self._timeline) is None:
            return state
        if self._file:
            warnings.warn(
                f"a copy of the environment is not logged; only the original writes {self._file.path}", stacklevel=2
            )
        assert timeline.due is not None
        episode = _Episode(timeline.scenario.seed, self._observer(timeline.due))
        return state | {"_timeline": episode, "_applied": self._applied.copy()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _timeline=None)
        if (episode := state["_timeline"]) is None:
            return
        with warnings.catch_warnings(action="ignore", category=ModelWarning):  # The original has raised them.
            timeline = AgentTimeline(self.scenario.updated({"seed": episode.seed}))
        for plan in self._applied:
            if timeline.due is not None:
                timeline.apply_plan(plan)
        if timeline.due is None or not np.allclose(self._observer(timeline.due), episode.observation, atol=1e-5):
            raise RunError(
                "the environment cannot be copied during this episode, as its seed no longer gives the same channels; "
                "keep its input files unchanged, and let plug-ins draw only from the generators that they are given"
            )
        self._timeline = timeline

    def _running(self) -> AgentTimeline:
        if self._timeline is None:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset()")
        return self._timeline

    def _solved(self) -> tuple[Singles, Plan]:
        if self._expert is None:
            plan = self._running().solve()
            self._expert = self._actuator.action_for(plan), plan
        return self._expert


def _warn_of_same_channels(scenario: Scenario) -> None:
    seeded = (scenario.updated({"seed": seed}) for seed in range(_TRIED_SEEDS))
    fingerprints = (channel_fingerprint(each, World(each)) for each in seeded)
    with suppress(InputError):  # A seed that cannot run is refused when it is asked for.
        if "seeds" not in scenario.ignore_warnings and are_alike(fingerprints):
            message = (
                f"all {_TRIED_SEEDS} seeds that were tried give the same channels, so episodes are not new samples and "
                "an agent can memorise them; evaluate it on another recording or path, or use a channel that fades"
            )
            warn(ModelWarning("seeds", message))
