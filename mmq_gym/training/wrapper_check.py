"""Noticing a wrapper that changes what a model sees or does, so that validation cannot drop it.

A wrapper's class does not tell: many only log, or change the reward. So one step of training is
compared on both sides of the wrappers.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmq_gym.common.errors import InputError
from mmq_gym.envs.simulator import Simulator
from mmq_gym.envs.unwrapping import innermost, layers
from mmq_gym.training.members import Members

_FOR_MEMBERS = (
    "as_policy=lambda model: envs.as_policy(lambda seen: ...), with a function that does the "
    "wrapper's work and calls model.predict"
)
_FOR_NETWORKS = "as_policy=lambda model: mmq_gym.Wrapped(model, wrap), where wrap(env) adds it"


class WrapperCheck:
    """Call it after a step of an SB3 model, with the variables of its rollout."""

    def __init__(self, env: Any) -> None:
        self._env, self._inner = env, innermost(env)
        self._frame: int | None = None
        self._timesteps = 0

    def __call__(self, rollout: Mapping[str, Any], timesteps: int) -> None:
        actions = rollout.get("clipped_actions", rollout.get("actions"))
        if actions is None or "new_obs" not in rollout:
            return
        if isinstance(self._inner, Members):
            changes = {
                "observations": not _same(rollout["new_obs"], self._inner.inputs),
                "actions": not _same(actions, self._inner.choices),
            }
            self._refuse(changes, _FOR_MEMBERS)
        elif self._env.has_attr("simulator"):
            simulator = self._env.get_attr("simulator", [0])[0]
            changes = self._changes(simulator, actions, rollout, timesteps)
            self._refuse(changes, _FOR_NETWORKS)

    def _changes(
        self, simulator: Simulator, actions: Any, rollout: Mapping[str, Any], timesteps: int
    ) -> dict[str, bool]:
        """Of the first env. Validation plays a VecNormalize, so that is looked under."""
        normalizer = rollout["self"].get_vec_normalize_env()
        seen = normalizer.get_original_obs() if normalizer else rollout["new_obs"]
        seen = {k: v[0] for k, v in seen.items()} if isinstance(seen, dict) else seen[0]
        changes = {"observations": not _same(seen, simulator.shown(simulator.observe()[0]))}
        frame = int(simulator["clock"]["frame"][0])
        if not rollout["dones"][0]:
            given = actions[0] if simulator.direct else np.clip(actions[0], -1, 1)
            changes["actions"] = not _same(given, simulator.last_actions()[0])
            if self._frame is not None and timesteps == self._timesteps + self._env.num_envs:
                changes["steps"] = frame != self._frame + simulator.scenario.period_frames
        self._frame, self._timesteps = frame, timesteps
        return changes

    def _refuse(self, changes: dict[str, bool], way_out: str) -> None:
        if changed := [name for name, has_changed in changes.items() if has_changed]:
            names = ", ".join(type(layer).__name__ for layer in [*layers(self._env)][:-1])
            raise InputError(
                f"a wrapper changes the model's {' and '.join(changed)}"
                f"{f' (one of {names})' if names else ''}, and validation would play without it; "
                f"give LearningCurve {way_out}"
            )


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) or isinstance(other, dict):
        is_alike = isinstance(one, dict) and isinstance(other, dict) and one.keys() == other.keys()
        return is_alike and all(_same(one[name], other[name]) for name in one)
    return one is other or (np.shape(one) == np.shape(other) and np.allclose(one, other, 0, 1e-6))
