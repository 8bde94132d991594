"""A model with the wrappers that it was trained behind, and playing it through them."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError, unknown_name
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.shared.policy import SharedPolicy
from mmq_gym.envs.simulator import Simulator
from mmq_gym.envs.unwrapping import innermost, layers
from mmq_gym.evaluation.policies.advice import with_advice
from mmq_gym.evaluation.policies.policy_objects import note_kept_views, tied_to, view_of
from mmq_gym.evaluation.policies.predict_calls import Predictor, declared_view, training_env
from mmq_gym.network.hidden import Reads, watching
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import BIASES, BOTH, QUOTAS


class Watcher:
    """Follows episodes from their reset. It is built with what `Watch` is called with."""

    def frame(self) -> None:
        """Called after each frame, to read it from the simulator."""

    def step(self, actions: Array, observations: Floats) -> None:
        """Called after each step, with the whole batch's actions and next flat observations."""


# (the simulator, the seeds of its first networks, the first observations)
Watch = Callable[[Simulator, range, Floats], Any]


@dataclass(frozen=True)
class Wrapped:
    """A model for `evaluate`, with the env that it is for and the wrappers of its training.

    It plays one episode after another in one env, as a plain Gymnasium loop would. What is
    measured is the env under the wrappers, so the reward is the scenario's own.

    Args:
        model: an object with `predict`, or a function of an observation.
        wrap: `wrap(env)` gives the env that the model acts in: Gymnasium wrappers around `env`,
            or a vector env or SB3 `VecEnv` of it alone, with their wrappers. The statistics of
            `VecNormalize` are not updated. By default there are no wrappers.
        direct: whether `env` is the direct env. By default it is if the model's own env was, or
            else if its action space is MultiDiscrete.
        observation: as for `gym.make`. By default, what the model's own env or its observation
            space shows, and else "rows". With `direct`, "tables" is that of MmwMuwAssocUsers-v0.
        candidates: as for `gym.make`, and by default found in the same way.
        control: "quotas" or "biases", if the model sets only those. By default that of the model's
            own env, and else the scenario's.
    """

    model: Any
    wrap: Callable[[gym.Env[Any, Any]], Any] | None = None
    direct: bool | None = None
    observation: str | None = None
    candidates: int | None = None
    control: str | None = None

    def __post_init__(self) -> None:
        model = self.model
        if isinstance(model, type) or not (hasattr(model, "predict") or callable(model)):
            raise InputError(
                f"the model is {model!r:.60}; Wrapped takes an object with predict, or a function "
                "of an observation"
            )
        if not (self.wrap is None or callable(self.wrap)):
            raise InputError(
                f"wrap is {self.wrap!r:.60}; it must be a function that wraps the env it is given, "
                "such as lambda env: RescaleAction(env, 0, 1)"
            )
        if self.observation not in (None, "rows", "tables"):
            raise unknown_name("observation", self.observation, ("rows", "tables"))
        if self.control not in (None, BOTH, QUOTAS, BIASES):
            raise unknown_name("control", self.control, (BOTH, QUOTAS, BIASES))

    def view(self) -> dict[str, Any]:
        """The env's `observation` and `candidates`."""
        simulator = getattr(innermost(training_env(self.model)), "simulator", None)
        owner = self.model if isinstance(self.model, Policy) else simulator
        view = view_of(owner) if owner else declared_view(self.model)
        if self.observation not in (None, view["observation"]):
            view = {"observation": self.observation}
        return view | ({} if self.candidates is None else {"candidates": self.candidates})

    def is_direct(self, scenario: Scenario) -> bool:
        if self.direct is not None:
            return self.direct
        if isinstance(self.model, Policy):
            return bool(self.model.direct)
        if isinstance(self.model, SharedPolicy):
            return self.model.view.direct
        inner = innermost(training_env(self.model))
        if simulator := getattr(inner, "simulator", None):
            return bool(simulator.direct)
        space = getattr(self.model, "action_space", None)
        return isinstance(space, spaces.MultiDiscrete) and space.shape == (
            scenario.num_ues * (1 + scenario.dual_connectivity),
        )


def env_arguments(
    direct: bool, observation: str | None = "rows", candidates: int | None = None
) -> dict[str, Any]:
    """What `gym.make` takes, beside the scenario, for the env of this action and observation."""
    if observation != "tables" and candidates is not None:
        raise InputError('only tables have candidates; pass observation="tables" too')
    if observation != "tables":
        return {"id": "mmq_gym:MmwMuwAssocDirect-v0" if direct else "mmq_gym:MmwMuwAssoc-v0"}
    own: dict[str, Any] = {} if candidates is None else {"candidates": candidates}
    if direct:
        return {"id": "mmq_gym:MmwMuwAssocUsers-v0", **own}
    return {"id": "mmq_gym:MmwMuwAssoc-v0", "observation": observation, **own}


class Tap(gym.Wrapper[Any, Any, Any, Any]):
    """Lies under the user's wrappers: sets each episode's seed, and shows a watcher every frame."""

    def __init__(self, scenario: Scenario, direct: bool, **view: Any) -> None:
        arguments = env_arguments(direct, **view)
        super().__init__(gym.make(**arguments, scenario=scenario, disable_env_checker=True))
        self._simulator: Simulator = self.env.get_wrapper_attr("simulator")
        self._frames = self._played = scenario.episode_frames
        self._watcher: Any = None

    def expect(self, seed: int, watch: Watch) -> None:
        self._seeds, self._watch = range(seed, seed + 1), watch
        self._watcher, self._played = None, 0

    @property
    def finished(self) -> bool:
        return self._played == self._frames

    @property
    def watcher(self) -> Any:
        if self._watcher is None:
            raise InputError(
                "what wrap returned does not reset the env that it was given; wrap that"
            )
        return self._watcher

    def cut_short(self) -> InputError:
        return InputError(
            f"its wrappers ended an episode after {self._played} of {self._frames} frames, and all "
            "policies must play the same ones; leave that wrapper out, or set episode_frames"
        )

    @watching(None)
    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if self.finished:  # a vector env goes on by itself
            return self.env.reset(seed=seed, options=options)
        if self._played:
            raise self.cut_short()
        observation, info = self.env.reset(seed=self._seeds[0], options=options)
        self._watcher = self._watch(self._simulator, self._seeds, self._flat(observation))
        return observation, info

    @watching(None)
    def step(self, action: Any) -> Any:
        try:
            with self._simulator.each_frame(None if self.finished else self.watcher.frame):
                result = self.env.step(action)
        except InputError as error:
            raise with_advice(error, action, self._simulator) from None
        if not self.finished:
            self._played += self._simulator.scenario.period_frames
            clock = self._simulator["clock"][0]
            if (clock["seed"], clock["episode"], clock["frame"]) != (*self._seeds, 0, self._played):
                raise InputError("a wrapper steps or resets env.unwrapped; let it call self.env")
            self.watcher.step(np.asarray(action)[None], self._flat(result[0]))
        return result

    def _flat(self, observation: Any) -> Floats:
        tables = self._simulator.tables
        return (tables.join(observation) if tables else observation)[None]


@contextlib.contextmanager
def wrapped_env(
    wrapped: Wrapped, scenario: Scenario, reads: Reads | None = None
) -> Iterator[tuple[Any, Tap]]:
    """The env that the model acts in, and the tap under it."""
    tap = Tap(scenario, wrapped.is_direct(scenario), **wrapped.view())
    with watching(reads):
        env = wrapped.wrap(tap) if wrapped.wrap else tap
    if not (isinstance(env, gym.Env) or getattr(env, "num_envs", None) == 1):
        raise InputError(
            f"wrap returned {env!r:.60}; it must return the env that it was given, wrapped, or a "
            "vector env of that one alone"
        )
    with contextlib.ExitStack() as stack:
        stack.callback(env.close)
        for layer in layers(env):
            if "norm_obs" in vars(layer):  # SB3's VecNormalize
                stack.callback(setattr, layer, "training", layer.training)
                layer.training = False
        if isinstance(wrapped.model, Policy):
            note_kept_views(wrapped.model, reads)
            stack.enter_context(tied_to(wrapped.model, tap.get_wrapper_attr("simulator")))
        yield env, tap


def watch_wrapped(
    wrapped: Wrapped, scenario: Scenario, seeds: range, watch: Watch, reads: Reads | None = None
) -> list[Any]:
    """Play each seed's episode in turn, and return their watchers."""
    watchers = []
    with wrapped_env(wrapped, scenario, reads) as (env, tap), watching(reads):
        is_sb3 = hasattr(env, "step_wait") and hasattr(env, "env_method")
        for seed in seeds:
            tap.expect(seed, watch)
            if is_sb3:
                env.seed(seed)
            observation = env.reset() if is_sb3 else env.reset(seed=seed)[0]
            watchers.append(tap.watcher)
            act = _actor(wrapped.model, env, is_sb3)
            while not tap.finished:
                observation, _, *ends, _ = env.step(act(observation))
                if np.any(ends) and not tap.finished:
                    raise tap.cut_short()
    return watchers


def _actor(model: Any, env: Any, is_sb3: bool) -> Callable[[Any], Any]:
    if not hasattr(model, "predict"):
        return model
    predictor = Predictor(model, env)
    source = next((each for each in layers(env) if hasattr(type(each), "action_masks")), None)

    def act(observation: Any) -> Any:
        masks = np.asarray(source.action_masks()) if source and predictor.takes_masks else None
        return predictor(observation, 1, masks[None] if is_sb3 and masks is not None else masks)

    return act
