"""The native Gymnasium vector environments, which `gym.make_vec` returns."""

from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mmq_gym.common.arrays import Array, Bools, Floats
from mmq_gym.common.errors import InputError, whole_number
from mmq_gym.envs.masks import action_masks
from mmq_gym.envs.shells import conventions
from mmq_gym.envs.shells.base import FixedError, Shell
from mmq_gym.envs.shells.rendering import Renderer, checked_mode
from mmq_gym.envs.simulator import Seeds
from mmq_gym.scenarios import ScenarioLike, load_scenario


class AssociationVectorEnv(Shell, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `AssociationEnv`, stepped together on `threads` threads.

    Env `i` of a batch seeded `s` equals a single env seeded `s + i`.

    Args:
        autoreset_mode: "NextStep", "SameStep" or "Disabled", as in Gymnasium.
        max_episode_steps: ends episodes earlier than `episode_frames` does.

    The other arguments are those of `AssociationEnv`.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": 10,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    direct = False
    _usual_observation = "rows"
    _spec: EnvSpec | None = None

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        observation: str | None = None,
        candidates: int | None = None,
        local_rewards: bool | str = False,
        **settings: Any,
    ) -> None:
        self._renderer = Renderer()  # `close` runs even if the checks below raise
        self.autoreset_mode = conventions.checked_autoreset(autoreset_mode)
        self.render_mode = checked_mode(render_mode, self.metadata["render_modes"])
        self._open(
            load_scenario(scenario, **settings),
            num_envs,
            threads,
            conventions.check_observation(self.direct, self._usual_observation, observation),
            candidates=candidates,
            local_rewards=local_rewards,
        )
        self.num_envs = num_envs
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_action_space = self.simulator.action_space
        self.single_observation_space = self.simulator.observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._limit = max_episode_steps and whole_number("max_episode_steps", max_episode_steps, 1)
        conventions.warn_of_step_limit(self._limit, self.scenario)
        self._ended = np.zeros(num_envs, bool)

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec
        conventions.warn_of_other_scenario(spec, self.scenario)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute, once for each env, as Gymnasium's own vector envs give it."""
        return (getattr(self, name),) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        raise FixedError.of(name)

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        conventions.warn_of_options(options, known=("reset_mask",))
        mask = (options or {}).get("reset_mask")
        if mask is not None:
            mask = np.asarray(mask)
            if mask.shape != (self.num_envs,) or mask.dtype != bool:
                raise InputError(
                    f"reset_mask is {mask.dtype} of shape {mask.shape}; it must be "
                    f"{self.num_envs} booleans"
                )
        simulator = self.simulator
        with simulator.lock:
            used = conventions.seed_for_reset(self, seed, bool(simulator.started.any()))
            observations = simulator.reset(
                used, mask, None if mask is None else simulator.observe()
            )
            if isinstance(used, Integral) and (seed is not None or self._np_random_seed is None):
                super().reset(seed=int(used))
            self._ended = simulator.finished(self._limit)
        return simulator.shown(observations), {}

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        with self.simulator.lock:
            return self._step(actions)

    def _step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        simulator, restart = self.simulator, self._ended if self._ended.any() else None
        if restart is not None and self.autoreset_mode == AutoresetMode.DISABLED:
            raise InputError(
                f"env {restart.argmax()} has ended and autoreset is disabled; call "
                'reset(options={"reset_mask": truncated}) first'
            )
        observations = simulator.step(actions, restart)
        rewards, truncated = simulator.rewards(), simulator.finished(self._limit)
        if restart is not None:
            rewards[restart] = 0
        infos = _with_masks(simulator.infos(), ~self._ended)
        if self.autoreset_mode != AutoresetMode.SAME_STEP:
            self._ended = truncated.copy()
        elif truncated.any():
            final = np.full(self.num_envs, None, object)
            for index in np.flatnonzero(truncated):
                final[index] = simulator.shown(observations[index].copy())
            infos = _with_masks(simulator.infos(), ~truncated) | {
                "final_obs": final,
                "_final_obs": truncated.copy(),
                "final_info": _with_masks(simulator.infos(), truncated),
                "_final_info": truncated.copy(),
            }
            simulator.reset(where=truncated, out=observations)
        terminated = np.zeros(self.num_envs, bool)
        return simulator.shown(observations), rewards, terminated, truncated, infos

    def render(self) -> tuple[Any, ...] | None:
        if (mode := checked_mode(self.render_mode, self.metadata["render_modes"])) is None:
            return None
        return tuple(self._renderer.render(mode, self.simulator, i) for i in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._renderer.close()


class DirectVectorEnv(AssociationVectorEnv):
    """`num_envs` copies of `DirectEnv`."""

    direct = True

    def action_masks(self) -> Bools:
        """(num_envs, M × choices) each env's `DirectEnv.action_masks`."""
        return action_masks(self.simulator)


class UsersVectorEnv(DirectVectorEnv):
    """`num_envs` copies of `UsersEnv`. Each table has the batch as its first axis."""

    _usual_observation = "tables"

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "rush",
        *,
        local_rewards: bool | str = True,
        **settings: Any,
    ) -> None:
        super().__init__(num_envs, scenario, local_rewards=local_rewards, **settings)


def _with_masks(infos: dict[str, Array], present: Bools) -> dict[str, Any]:
    """Gymnasium's layout: `_key` marks the envs that have `key`, and the others hold zeros."""
    if not present.any():
        return {}
    if not present.all():
        for values in infos.values():
            values[~present] = 0
    return infos | {f"_{key}": present.copy() for key in infos}
