"""Smaller or easier action spaces for the envs that take quotas and biases."""

import itertools
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from numpy.typing import ArrayLike

from mmq_gym import baselines
from mmq_gym.common.arrays import Floats
from mmq_gym.common.errors import InputError
from mmq_gym.envs.actions import UnitsWatch, levers_of
from mmq_gym.scenarios.control import BIASES, QUOTAS
from mmq_gym.wrappers.inner import inner_simulator

_USUAL_CHOICES = {
    "mmw_quota": (-1.0, -0.75, 0.0),
    "muw_quota": (-1.0, 0.0, 0.75),
    "mmw_bias_db": (-10.0, 0.0, 10.0),
}
# By `control`, those of the other lever.
_RESTING_CHOICES = {
    QUOTAS: {"mmw_bias_db": (0.0,)},
    BIASES: {"mmw_quota": (-1.0,), "muw_quota": (-1.0,)},
}


class PerBandAction(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Box(-1, 1, (4,)): the mmW quota, the µW quota, the mmW bias and the µW bias.

    With one lever, it is that lever's two numbers.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        scenario = inner_simulator(self, env, "action").scenario
        RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        self._counts = [scenario.num_mmw, scenario.num_muw] * len(levers_of(scenario.control))
        self.action_space = spaces.Box(-1, 1, (len(self._counts),), np.float32)

    def action(self, action: Any) -> Floats:
        return np.repeat(_of_shape(self, action), self._counts)


class DiscreteAction(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Discrete: every combination of the values given, each for all the stations of a band.

    Args:
        mmw_quota: levels from -1 (none) through 0 (the fair share) to 1, as in an action. By
            default -1, -0.75 and 0. A lever that the scenario's `control` lacks rests instead.
        muw_quota: likewise; by default -1, 0 and 0.75.
        mmw_bias_db: how far mmW is favoured over µW; by default -10, 0 and 10.

    Attributes:
        choices: each action's (mmw_quota, muw_quota, mmw_bias_db).
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        mmw_quota: Sequence[float] | None = None,
        muw_quota: Sequence[float] | None = None,
        mmw_bias_db: Sequence[float] | None = None,
    ) -> None:
        simulator = inner_simulator(self, env, "action")
        given = {"mmw_quota": mmw_quota, "muw_quota": muw_quota, "mmw_bias_db": mmw_bias_db}
        usual = _USUAL_CHOICES | _RESTING_CHOICES.get(simulator.scenario.control, {})
        axes: dict[str, Any] = usual | {k: v for k, v in given.items() if v is not None}
        RecordConstructorArgs.__init__(self, **axes)
        gym.ActionWrapper.__init__(self, env)
        for name, values in axes.items():
            if np.ndim(values) != 1 or not len(values) or np.asarray(values).dtype.kind not in "fi":
                raise InputError(f"{name} is {values!r:.60}; it must list one or more numbers")
        self.choices = list(itertools.product(*axes.values()))
        self.action_space = spaces.Discrete(len(self.choices))
        self._actions = [baselines.PerBand(simulator, *choice).action for choice in self.choices]

    def action(self, action: Any) -> Floats:
        if np.shape(action) != () or np.asarray(action).item() not in range(len(self.choices)):
            raise InputError(
                f"the action is {action!r:.60}; it must be a whole number from 0 to "
                f"{len(self.choices) - 1}"
            )
        return self._actions[int(action)].copy()


class ResidualAction(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """The env gets a baseline's action plus `scale` times the agent's, so zeros are the baseline.

    Args:
        baseline: the name of a baseline that sets quotas and biases.
        scale: one number, two (for the quotas and for the biases), or one for each entry.
    """

    def __init__(
        self, env: gym.Env[Any, Any], baseline: str = "mmq-tuned", scale: ArrayLike = 0.25
    ) -> None:
        self._simulator = inner_simulator(self, env, "action")
        RecordConstructorArgs.__init__(self, baseline=baseline, scale=scale)
        gym.ActionWrapper.__init__(self, env)
        scenario, scales = self._simulator.scenario, np.asarray(scale)
        levers = len(levers_of(scenario.control))
        size = levers * scenario.num_stations
        fits = scales.shape in ((), (levers,), (size,))
        if not fits or not _all_finite(scales) or (scales < 0).any():
            counts = "1, 2" if levers == 2 else "1"
            raise InputError(
                f"scale is {scale!r:.60}; give {counts} or {size} finite numbers, none below 0"
            )
        self._scale = np.repeat(scales, size // scales.size).astype(np.float32)
        self.baseline = baselines.make(baseline, self._simulator)
        self._units = UnitsWatch(
            "ResidualAction takes a change to its baseline's action", scenario.control
        )

    def action(self, action: Any) -> Floats:
        change = _of_shape(self, action).clip(-1, 1)
        self._units.see(action)
        # The baseline gets the env's own observation, whatever other wrappers make of it.
        base = self.baseline.act_on_flat(self._simulator.observe())[0]
        return (base + self._scale * change).clip(-1, 1).astype(np.float32)


def _all_finite(array: np.ndarray[Any, Any]) -> bool:
    return array.dtype.kind in "fiu" and bool(np.isfinite(array).all())


def _of_shape(wrapper: gym.Env[Any, Any], action: Any) -> Floats:
    array, shape = np.asarray(action), wrapper.action_space.shape
    if array.shape != shape or not _all_finite(array):
        raise InputError(
            f"the action is {action!r:.60}; {type(wrapper).__name__} takes finite numbers of "
            f"shape {shape}"
        )
    return array
