"""The Gymnasium vector envs in which each station, or each UE, is an env of its own."""

import sys
from collections.abc import Collection
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from mmq_gym.common.arrays import Array, Bools, Floats
from mmq_gym.common.errors import InputError, warn
from mmq_gym.envs.shared.pay import Pay
from mmq_gym.envs.shells import conventions
from mmq_gym.envs.shells.base import FixedError
from mmq_gym.envs.unwrapping import changers
from mmq_gym.scenarios import ScenarioLike
from mmq_gym.training.callers import caller, stack_of
from mmq_gym.training.members import Members


class MemberVectorEnv(Members, VectorEnv[Any, Any, Any]):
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
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        if settings.pop("render_mode", None) is not None:
            raise InputError(
                "these envs are parts of networks, and have no pictures of their own; play "
                'envs.as_policy(...) on gym.make("MmwMuwAssoc-v0", render_mode=...) to see one'
            )
        self.autoreset_mode = conventions.checked_autoreset(autoreset_mode)
        self._open_members(scenario, pay, networks, copies, step_frames, threads, without, settings)
        self.metadata = {"render_modes": [], "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = self.view.observation_space
        self.single_action_space = self.view.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        flat: Any = spaces.flatten_space(self.simulator.observation_space)
        self.state_space = spaces.Box(flat.low.astype(np.float32), flat.high.astype(np.float32))

    def state(self) -> Floats:
        """(networks × copies, size) each network's whole observation, for a central critic.

        A row lies in `state_space`. It is what `gym.make`'s env would give now, flattened.
        `state()[groups]` has the row of each env.
        """
        self._require_reset("state")
        shown = self.simulator.shown(self.simulator.observe())
        if not isinstance(shown, dict):
            return shown
        tables = [
            shown[name].reshape(self.simulator.size, -1)
            for name in self.simulator.observation_space
        ]
        return np.hstack(tables, dtype=np.float32)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute, once for each env, as Gymnasium's own vector envs give it."""
        return (getattr(self, name),) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        raise FixedError.of(name)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        conventions.warn_of_options(options, known=("reset_mask",))
        if not np.all((options or {}).get("reset_mask", True)):
            raise InputError("reset_mask leaves out some envs, but all begin and end together")
        if self.copies > 1 and caller("RecordEpisodeStatistics.reset"):
            warn(
                "RecordEpisodeStatistics gives about 0 here, since a reward is a lead over other "
                'tries on the same network; for its return, read info["network_return"]'
            )
        selves = (call.f_locals.get("self") for call in stack_of(sys._getframe()))
        around = [each for each in selves if isinstance(each, VectorWrapper)]
        self._changed_by = changers(around[-1]) if around else self._changed_by
        with self.simulator.lock:
            if seed is not None or self._seen is None:
                super().reset(seed=self._take_seed(self._np_random_seed if seed is None else seed))
            return self._begin(), {}

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        with self.simulator.lock:
            if self._has_ended:
                return self._restart()
            inputs, rewards = self._play(actions)
            terminated, truncated = self._flags(False), self._flags(self._has_ended)
            info: dict[str, Any] = (
                self._for_each_env(self._last_numbers()) if self._has_ended else {}
            )
            if self._has_ended and self.autoreset_mode == AutoresetMode.SAME_STEP:
                final = np.fromiter(inputs, object, self.num_envs)
                info = {"final_obs": final, "final_info": info}
                info |= {"_final_obs": self._flags(True), "_final_info": self._flags(True)}
                inputs = self._begin()
        return inputs, rewards, terminated, truncated, info

    def _restart(self) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        if self.autoreset_mode == AutoresetMode.DISABLED:
            raise InputError("the episodes have ended and autoreset is disabled; call reset first")
        no_rewards = np.zeros(self.num_envs, np.float32)
        return self._begin(), no_rewards, self._flags(False), self._flags(False), {}

    def _flags(self, value: bool) -> Bools:
        return np.full(self.num_envs, value)

    def _for_each_env(self, numbers: dict[str, Array]) -> dict[str, Any]:
        """Gymnasium's layout, in which `_key` marks the envs that have `key`."""
        info = {key: values[self.groups] for key, values in numbers.items()}
        return info | {f"_{key}": self._flags(True) for key in numbers}


class StationVectorEnv(MemberVectorEnv):
    """Each station of many networks, as one env of a Gymnasium `VectorEnv`. It needs no torch.

    Action:
        Box(-4, 4, (2,)): the station's minimum quota and its bias. One unit of bias is 5 dB, or 15
        if UEs rank by SINR or RSSI. With full buffers the quota is half the fair share at 0, and
        a unit adds a whole one. Under traffic it is none up to 0, and a unit adds half a share.
        With full buffers and optimal matching it is the fair share at 0, and a unit adds half a
        share. With one lever, the action is that number alone.

    Observation:
        Box(-4, 4): the scaled numbers that `columns` names. They describe the station, and how it
        stands within its band. For a central critic, see `state` and `groups`.

    Reward:
        Its pay, less the mean pay of the same station in all copies of its network, scaled to
        about 1. With `copies=1` it is the pay itself; or if that is a cost, minus its
        logarithm. The pay "around" bears a small charge that keeps the mean bias near 0.

    Episode end:
        All envs are truncated together, and get new networks. Unless you pass `episode_frames`,
        episodes are shorter than the scenario's, since a learner gains most from new networks.
        Then `info` has `network_return`, and the single numbers of the network's last `info`.

    Args:
        scenario: a preset's name, a TOML path or a Scenario; by default "paper-floor".
        pay: "around", the reward of the UEs around it; "network", the whole reward; "own", that of
            its own UEs; or a function of a `FrameOutcome` that gives a number for each station.
            By default "around" under traffic, and else or with your own objective "network".
        networks: how many different networks are played at once.
        copies: how many times each of them is played, with the same UEs and files.
        step_frames: the frames for which an action is held in training. In play, a policy acts in
            every frame.
        threads: how many threads simulate; by default all cores, if the batch is large enough.
        without: names from `columns` that a station is not given, to see what they are worth.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", as in Gymnasium.
        **settings: overrides for the scenario.
    """

    direct = False
    _usual_scenario = "paper-floor"


class UserVectorEnv(MemberVectorEnv):
    """Each UE of many networks, as one env of a Gymnasium `VectorEnv`. It needs no torch.

    Action:
        Discrete(4): stay, or move to the fastest, second or third fastest other link. In a
        frame, a station takes one newcomer for each five UEs of the fair share, and at least one.
        Those who have gone longest without a handover come first, and the others stay.
        Under dual connectivity, a fifth choice adds a second link, or releases it.

    Observation:
        Box(-4, 4): the scaled numbers that `columns` names. They describe the UE, and for each
        choice its link and the station at its end.

    The reward, the episodes and the arguments are those of `StationVectorEnv`. The pay "around" is
    the mean of that of the stations near the UE, and is the default unless the objective is your
    own. A pay function gives a number for each active UE. The default scenario is "rush".
    """

    direct = True
    _usual_scenario = "rush"

    def action_masks(self) -> Bools:
        """(num_envs, choices) False where a choice has no link, and so is the same as staying."""
        return self._masks()
