"""The Gymnasium environments."""

import sys
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from mmq_gym.common.arrays import Bools, Floats
from mmq_gym.common.errors import InputError
from mmq_gym.envs.actions import encode_action
from mmq_gym.envs.masks import action_masks
from mmq_gym.envs.shells import conventions
from mmq_gym.envs.shells.base import Shell
from mmq_gym.envs.shells.rendering import RENDER_MODES, Renderer, checked_mode
from mmq_gym.network.networks import Links
from mmq_gym.scenarios import ScenarioLike, load_scenario


class AssociationEnv(Shell, gym.Env[Any, Any]):
    """Cell association in a joint mmW and µW network, steered through MMQ.

    Action:
        Box(-1, 1, (2N,)): N minimum quotas, then N biases, mmW stations first. A quota of -1 is
        none and 0 is the fair share. `encode_action` writes whole numbers and dB as an action.
        With `control="quotas"` or `"biases"`, it is those N numbers alone.

    Observation:
        Box(-1, 1, (22N,)): for each station, a row of the features that `columns` names.
        Traffic makes the rows longer. With `observation="tables"`, it is that of `UsersEnv`.

    Reward:
        sum rate / total bandwidth - balance_weight × load difference / (active UEs / N),
        unless `objective` says otherwise. With `control_period_s`, a step has several frames, and
        this is their mean.

    Episode end:
        Truncation after `episode_frames` frames. Each reset draws a new network.

    Args:
        scenario: a preset's name, a TOML path or a Scenario.
        render_mode: None, "rgb_array" or "human".
        observation: "rows", the default, or "tables".
        candidates: with the tables, how many of a UE's best stations in each band they hold.
        local_rewards: add `ue_reward` (M,) and `station_reward` (N,) to `info`: each one's part
            of the reward, or with "around" its pay for the UEs around it.
        **settings: overrides for the scenario; docs/settings.md lists them.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012
    direct = False
    _usual_observation = "rows"
    _spec: EnvSpec | None = None

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        *,
        observation: str | None = None,
        candidates: int | None = None,
        local_rewards: bool | str = False,
        **settings: Any,
    ) -> None:
        conventions.refuse_frame_skip(settings)
        observation = conventions.check_observation(
            self.direct, self._usual_observation, observation
        )
        self._renderer, self.render_mode = Renderer(), checked_mode(render_mode)
        world = load_scenario(scenario, **settings)
        self._open(world, 1, 1, observation, candidates=candidates, local_rewards=local_rewards)
        self.action_space = self.simulator.action_space
        self.observation_space = self.simulator.observation_space
        self._steps_left = [0]  # in a list, so that a step need not pass through `__setattr__`

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's spec, with the episode's length, which wrappers read there."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        steps = self.scenario.episode_steps
        self._spec = spec and replace(spec, max_episode_steps=spec.max_episode_steps or steps)
        conventions.warn_of_makes_limit(sys._getframe(2), self.scenario)  # beyond `__setattr__`
        conventions.warn_of_other_scenario(spec, self.scenario)

    def set_wrapper_attr(self, name: str, value: Any, **options: Any) -> Any:
        """Raises for a setting, which Gymnasium would otherwise leave unused on a wrapper."""
        self._refuse_change(name, value)
        return super().set_wrapper_attr(name, value, **options)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """`info` has the keys of a step's, with the values of an empty frame."""
        conventions.warn_of_options(options)
        simulator = self.simulator
        with simulator.lock:
            used = conventions.seed_for_reset(self, seed, simulator.started[0])
            observation = simulator.reset(used)[0]
            if seed is not None or self._np_random_seed is None:
                super().reset(seed=used and int(used))
            self._steps_left[0] = self.scenario.episode_steps
            info = emptied(simulator.reward_and_info()[1])
        if self.render_mode == "human":
            self.render()
        return simulator.shown(observation), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        simulator = self.simulator
        with simulator.lock:
            observation = simulator.step(action, single=True)[0]
            reward, info = simulator.reward_and_info()
            self._steps_left[0] -= 1
            truncated = self._steps_left[0] <= 0
        if self.render_mode == "human":
            self.render()
        return simulator.shown(observation), reward, False, truncated, info

    def encode_action(self, min_quota: ArrayLike = 0, bias_db: ArrayLike = 0.0) -> Floats:
        """The action for these quotas and biases, given the UEs that are active now."""
        if self.direct:
            raise InputError("this env takes a station per UE; quotas need MmwMuwAssoc-v0")
        active = self.scenario.num_ues
        if self.simulator.started[0]:
            active = int(self.simulator["clock"]["num_active"][0])
        return encode_action(self.scenario, active, min_quota, bias_db)

    def links(self) -> Links:
        """The true gain, SINR and LoS state of every link, for analysis, in fresh arrays."""
        return self.simulator.links()

    def render(self) -> Any:
        if self.render_mode and not self.simulator.started[0]:
            raise ResetNeeded("render was called before reset; call env.reset() first")
        return self._renderer.render(self.render_mode, self.simulator)

    def close(self) -> None:
        self._renderer.close()


class DirectEnv(AssociationEnv):
    """The same world, in which the agent picks each UE's station itself.

    Action:
        MultiDiscrete([N] * M): a station for each UE. Entries for inactive UEs are ignored.
        Under dual connectivity, M more follow for the second links, in which N is none.

    Observation:
        The station rows of `AssociationEnv`, then a row for each UE: N efficiencies, and a
        one-hot of its station.

    The reward, the episode's end and the arguments are those of `AssociationEnv`.
    """

    direct = True

    def action_masks(self) -> Bools:
        """(M × choices,) what each UE in turn can pick, as MaskablePPO asks for it."""
        if not self.simulator.started[0]:
            raise ResetNeeded("action_masks was called before reset; call env.reset() first")
        return action_masks(self.simulator)[0]


class UsersEnv(DirectEnv):
    """Cell association in which each UE is seen, moved and paid on its own.

    A UE has K = 2 × `candidates` + 1 places for stations. Place 0 holds the one that serves it,
    or its best if none does. Its best other mmW stations follow, and then its best µW ones.

    Action:
        MultiDiscrete([K] * M): a place for each UE. 0 stays, and so does an empty place.
        `action_masks()` marks the places that hold a station. Under dual connectivity, M more
        follow for the second links, in which 0 keeps that link and K is none.

    Observation:
        A Dict, made from measurements alone. `columns` names the last axis of each table, and
        `mmq_gym.in_units` turns their values, which lie in [-1, 1], into plain units.

        | key        | shape      | holds                                       |
        |------------|------------|---------------------------------------------|
        | stations   | (N, ·)     | each station's load, queues and power       |
        | ues        | (M, ·)     | each UE's demand and backlog                |
        | links      | (M, K, ·)  | the link from each UE to each of its places |
        | candidates | (M, K)     | the station in each place, or -1 for none   |

    Reward:
        The scenario's; on `rush`, minus the seconds that files waited in the frame, for each file
        expected in it. `info["ue_reward"]` (M,) and `info["station_reward"]` (N,) each add up
        to it.

    Episode end:
        Truncation after `episode_frames` frames. Each reset draws a new network.

    Args:
        scenario: a preset's name, a TOML path or a Scenario.
        render_mode: None, "rgb_array" or "human".
        local_rewards: False leaves the two local rewards out.
        **settings: `candidates`, which is 3 by default, and overrides for the scenario;
            docs/settings.md lists those.
    """

    _usual_observation = "tables"

    def __init__(
        self,
        scenario: ScenarioLike = "rush",
        render_mode: str | None = None,
        *,
        local_rewards: bool | str = True,
        **settings: Any,
    ) -> None:
        super().__init__(scenario, render_mode, local_rewards=local_rewards, **settings)


def emptied(info: dict[str, Any]) -> dict[str, Any]:
    """An `info` with these keys for a frame in which nothing was sent."""
    empty = {
        key: np.zeros_like(value) if isinstance(value, np.ndarray) else type(value)()
        for key, value in info.items()
    }
    for key in empty.keys() & {"association", "second_link"}:
        empty[key] -= 1
    return empty | {key: info[key] for key in info.keys() & {"demand_start_s"}}
