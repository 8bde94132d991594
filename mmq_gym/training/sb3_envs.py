"""The SB3 `VecEnv`s in which each station, or each UE, is an env of its own."""

import time
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Bools, Floats
from mmq_gym.envs.shared.pay import Pay
from mmq_gym.envs.shells.conventions import warn_of_options
from mmq_gym.envs.shells.rendering import RENDER_MODES, Renderer, checked_mode
from mmq_gym.envs.shells.sb3 import BatchVecEnv
from mmq_gym.scenarios import ScenarioLike
from mmq_gym.training import sb3_habits
from mmq_gym.training.members import Members
from mmq_gym.training.recipes import ppo_settings

Infos = list[dict[str, Any]]


class SharedVecEnv(Members, BatchVecEnv):
    render_mode: str | None = None

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        pay: Pay | None = None,
        networks: int | None = None,
        copies: int | None = None,
        step_frames: int | None = None,
        threads: int | None = None,
        without: Collection[str] = (),
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self._renderer = Renderer()
        self.render_mode = checked_mode(render_mode)
        self._open_members(scenario, pay, networks, copies, step_frames, threads, without, settings)
        self._given: Any = None
        self._no_infos = self._empty_infos()
        self._made_at = time.time()
        self._reported = 0
        self._is_monitored = False
        super().__init__(self.num_envs, self.view.observation_space, self.view.action_space)
        self.metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 10}

    @property
    def ppo_settings(self) -> dict[str, Any]:
        """Good arguments for SB3's `PPO` here, in a new dict."""
        return ppo_settings(self._recipe, self.num_envs, self.direct)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """The next reset starts training seed `seed`, whose networks no evaluation plays."""
        return [self._take_seed(seed)] * self.num_envs

    def reset(self) -> Floats:
        warn_of_options(dict.fromkeys(key for options in self._options for key in options))
        self._reset_options()
        sb3_habits.suit_learn(self.num_envs, self._members)
        self._reported = 0
        return self._begin()

    def step_async(self, actions: Array) -> None:
        self._given = actions

    def step_wait(self) -> tuple[Floats, Floats, Bools, Infos]:
        with self.simulator.lock:
            inputs, rewards = self._play(self._given)
            if self._has_ended:
                infos = self._last_infos(inputs)
                return self._begin(), rewards, np.ones(self.num_envs, bool), infos
        # Thousands of new dicts would cost a fifth of a step, so they are kept while empty.
        if any(self._no_infos):
            self._no_infos = self._empty_infos()
        return inputs, rewards, np.zeros(self.num_envs, bool), self._no_infos.copy()

    def _empty_infos(self) -> Infos:
        return [{} for _ in range(self.num_envs)]

    def _last_infos(self, inputs: Floats) -> Infos:
        """For a time limit, SB3 values each env's last observation in a call of its own.

        Where an action has no later effect, that slow step adds nothing, so the end is a real one.
        """
        # Thousands of copies of every number would cost a tenth of the training's steps.
        kept = self._last_numbers() if self._is_monitored else {"network_return": self._returns}
        numbers = {key: values.tolist() for key, values in kept.items()}
        length = {"l": self.episode_steps, "t": round(time.time() - self._made_at, 6)}
        episodes = [{"r": total, **length} for total in numbers["network_return"]]
        numbers["TimeLimit.truncated"] = [self._recipe.gamma > 0] * len(episodes)
        if not (is_evaluating := sb3_habits.is_evaluating()):
            numbers["episode"] = episodes
        shared = [
            dict(zip(numbers, row, strict=True)) for row in zip(*numbers.values(), strict=True)
        ]
        by_network = zip(shared, inputs.reshape(len(shared), self._members, -1), strict=True)
        infos = [{**one, "terminal_observation": own} for one, rows in by_network for own in rows]
        if is_evaluating:
            # It counts one episode from each of the last envs, and waits for those that have none.
            for episode in episodes[: self.networks]:
                self._reported += 1
                infos[-self._reported % self.num_envs]["episode"] = episode
        return infos

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        has_warned = sb3_habits.warn_of_vec_monitor(self.copies)  # so SB3 need not warn too
        self._is_monitored |= has_warned
        return [own and not has_warned for own in super().env_is_wrapped(wrapper_class, indices)]

    def get_images(self) -> Sequence[Array | None]:
        """One picture, of the first network."""
        return [self._renderer.render(self.render_mode and "rgb_array", self.simulator)]

    def render(self, mode: str | None = None) -> Array | None:
        if self.render_mode == "human":
            return self._renderer.render("human", self.simulator)
        return super().render(mode)

    def close(self) -> None:
        self._renderer.close()


class StationVecEnv(SharedVecEnv):
    """Each station of many networks, as one env of an SB3 `VecEnv`. So all share one policy.

    Its actions, observations, rewards and arguments are those of `StationVectorEnv`. At the end of
    an episode, `info` has `episode` and `network_return`, with the network's return; the other
    numbers come only behind a `VecMonitor`, for its `info_keywords`. It takes a `render_mode`, and
    then draws the first network.
    """

    direct = False
    _usual_scenario = "paper-floor"


class UserVecEnv(SharedVecEnv):
    """Each UE of many networks, as one env of an SB3 `VecEnv`. So all share one policy.

    It is to `UserVectorEnv` as `StationVecEnv` is to `StationVectorEnv`.
    """

    direct = True
    _usual_scenario = "rush"

    def action_masks(self) -> Bools:
        """(num_envs, choices) False where a choice has no link, and so is the same as staying."""
        return self._masks()

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name == "action_masks":
            return list(self._masks()[list(self._get_indices(indices))])
        return super().env_method(method_name)
