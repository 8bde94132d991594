"""The native Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mmq_gym.common.errors import require_extra

require_extra("train", "stable_baselines3")

from stable_baselines3.common.vec_env import VecEnv  # noqa: E402

from mmq_gym.common.arrays import Array, Bools, Floats  # noqa: E402
from mmq_gym.envs.infos import LOCAL_REWARDS  # noqa: E402
from mmq_gym.envs.masks import action_masks  # noqa: E402
from mmq_gym.envs.shells.base import FixedError, Shell  # noqa: E402
from mmq_gym.envs.shells.conventions import warn_of_options  # noqa: E402
from mmq_gym.envs.shells.rendering import RENDER_MODES, Renderer, checked_mode  # noqa: E402
from mmq_gym.scenarios import ScenarioLike, load_scenario  # noqa: E402


class BatchVecEnv(VecEnv):
    """SB3's calls to single envs, for a `VecEnv` that holds one batch instead."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise FixedError.of(attr_name)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        raise AttributeError(f"cannot call {method_name!r}: this VecEnv holds no separate envs")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


class AssociationVecEnv(Shell, BatchVecEnv):
    """`num_envs` networks for SB3. Env `i` after `seed(s)` equals a single env seeded `s + i`.

    An `info` is filled at the end of an episode only, with that step's entries and with
    `episode`, as SB3's Monitor writes it. `simulator.infos()` has every step's, as arrays.

    Args:
        direct: actions name each UE's station, as in `MmwMuwAssocDirect-v0`. With the tables,
            they pick among its candidates, as in `MmwMuwAssocUsers-v0`.
        observation: "rows", for SB3's "MlpPolicy", or "tables", for its "MultiInputPolicy".
        candidates: with the tables, how many of a UE's best stations in each band they hold.
        local_rewards: put `ue_reward` and `station_reward` in the `info` of every step.
        **settings: overrides for the scenario.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        direct: bool = False,
        threads: int | None = None,
        render_mode: str | None = None,
        observation: str = "rows",
        candidates: int | None = None,
        local_rewards: bool | str = False,
        **settings: Any,
    ) -> None:
        self.direct = direct
        self._open(
            load_scenario(scenario, **settings),
            num_envs,
            threads,
            observation,
            candidates=candidates,
            local_rewards=local_rewards,
        )
        self._renderer, self.render_mode = Renderer(), checked_mode(render_mode)
        self._returns = np.zeros(num_envs)
        self._actions: Any = None
        super().__init__(num_envs, self.simulator.observation_space, self.simulator.action_space)
        self.metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 10}

    def reset(self) -> Any:
        warn_of_options(dict.fromkeys(key for options in self._options for key in options))
        with self.simulator.lock:
            observations = self.simulator.reset(self._seeds)
            self._reset_seeds()
            self._reset_options()
            self._returns[:] = 0
        return self.simulator.shown(observations)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step(self, actions: Array) -> tuple[Any, Floats, Bools, list[dict[str, Any]]]:
        with self.simulator.lock:
            self.step_async(actions)
            return self.step_wait()

    def step_wait(self) -> tuple[Any, Floats, Bools, list[dict[str, Any]]]:
        with self.simulator.lock:
            return self._step(self._actions)

    def _step(self, actions: Array) -> tuple[Any, Floats, Bools, list[dict[str, Any]]]:
        simulator = self.simulator
        observations = simulator.step(actions)
        rewards, ended = simulator.rewards(), simulator.finished()
        self._returns += rewards
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if simulator.local_rewards:
            for key in LOCAL_REWARDS:
                for info, own in zip(infos, simulator[f"step_{key}"].copy(), strict=True):
                    info[key] = own
        if ended.any():
            last = simulator.infos()
            for index in np.flatnonzero(ended):
                infos[index] = {key: values[index] for key, values in last.items()} | {
                    "terminal_observation": simulator.shown(observations[index].copy()),
                    "TimeLimit.truncated": True,
                    "episode": {"r": self._returns[index], "l": self.scenario.episode_steps},
                }
            self._returns[ended] = 0
            simulator.reset(where=ended, out=observations)
        return simulator.shown(observations), rewards.astype(np.float32), ended, infos

    def get_images(self) -> Sequence[Array | None]:
        mode = self.render_mode and "rgb_array"  # SB3 opens the window itself
        return [self._renderer.render(mode, self.simulator, i) for i in range(self.num_envs)]

    def close(self) -> None:
        self._renderer.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        if attr_name == "action_masks" and self.simulator.direct:
            return [partial(self._masks_of, index) for index in self._get_indices(indices)]
        return super().get_attr(attr_name, indices)

    def _masks_of(self, index: int) -> Bools:
        return action_masks(self.simulator)[index]

    def has_attr(self, attr_name: str) -> bool:
        return self.simulator.direct if attr_name == "action_masks" else super().has_attr(attr_name)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name == "action_masks" and self.simulator.direct:
            return list(action_masks(self.simulator)[list(self._get_indices(indices))])
        return super().env_method(method_name)
