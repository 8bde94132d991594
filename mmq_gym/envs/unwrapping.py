"""Looking through the wrappers around an env: Gymnasium's, its vector ones, and SB3's."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import gymnasium as gym
from gymnasium import vector

from mmq_gym.envs.simulator import Simulator

_CHANGERS = (
    *(gym.ObservationWrapper, gym.ActionWrapper),
    *(vector.VectorObservationWrapper, vector.VectorActionWrapper),
)
# These leave a flat observation and an action within the box as they are.
_HARMLESS = ("FlattenObservation", "ClipAction")
_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "minari", "mmq_gym")


def simulator_of(env: Any) -> Simulator | None:
    """The simulator inside an env or its wrappers, if there is exactly one in this process."""
    env = getattr(env, "unwrapped", env)
    if len(getattr(env, "envs", ())) == 1:
        env = env.envs[0].unwrapped
    simulator = getattr(env, "simulator", env)
    return simulator if isinstance(simulator, Simulator) else None


def layers(env: Any) -> Iterator[Any]:
    """The env and each one inside it, outermost first. Of a list of envs, the first is taken."""
    while env is not None:
        yield env
        # Not `getattr`, which SB3's wrappers pass on to the layers under them.
        own = getattr(env, "__dict__", {})
        env = own.get("venv", own.get("env", (own.get("envs") or [None])[0]))


def innermost(env: Any) -> Any:
    """The last of `layers`, or None for no env."""
    return [None, *layers(env)][-1]


def preference_of(env: Any) -> str | None:
    """What its UEs rank stations by, or None if it is no env of ours."""
    return getattr(getattr(innermost(env), "scenario", None), "preference", None)


def changers(env: Any) -> list[str]:
    """The names of the wrappers that are known to change observations or actions."""
    return [
        type(outer).__name__
        for outer, inner in pairwise(layers(env))
        if type(outer).__name__ not in _HARMLESS
        and (
            isinstance(outer, _CHANGERS)
            or normalizes(outer)
            or spaces_of(outer) != spaces_of(inner)
        )
    ]


def unknown_wrappers(env: Any) -> list[str]:
    """The names of the user's own wrappers of which nothing tells what they change."""
    known = (*_CHANGERS, gym.RewardWrapper, vector.VectorRewardWrapper)
    return [
        type(outer).__name__
        for outer, _ in pairwise(layers(env))
        if not isinstance(outer, known) and _defines_own_step(type(outer))
    ]


def is_from(library: str, model: Any) -> bool:
    """Whether `model` is of a class of this library, or of a subclass. Nothing is imported."""
    return any(base.__module__.startswith(f"{library}.") for base in type(model).__mro__)


def normalizes(layer: Any) -> bool:
    """Whether this layer is an SB3 VecNormalize that scales observations."""
    return bool(getattr(layer, "__dict__", {}).get("norm_obs"))


def spaces_of(env: Any) -> tuple[Any, Any]:
    """One network's observation and action spaces."""
    if isinstance(env, vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def _defines_own_step(kind: type) -> bool:
    return any(
        base.__module__.partition(".")[0] not in _LIBRARIES
        and vars(base).keys() & {"step", "step_wait"}
        for base in kind.__mro__
    )
