"""The SB3 `VecEnv`s in which each station, or each UE, is an env of its own."""

import secrets
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Bools, Floats
from mmq_gym.common.errors import InputError, whole_number
from mmq_gym.common.seeds import MAX_SEGMENTS, MAX_TRAINING_SEED, training_seed
from mmq_gym.envs.actions import refuse_control_of_ues
from mmq_gym.envs.local_rewards import AROUND
from mmq_gym.envs.shared.copies import Copies
from mmq_gym.envs.shared.pay import (
    Pay,
    as_rewards,
    drift_charge,
    local_rewards_for,
    paid_step,
    usual_pay,
)
from mmq_gym.envs.shared.policy import SharedPolicy
from mmq_gym.envs.shared.recipes import ppo_settings, recipe_for
from mmq_gym.envs.shared.stations import ACTION_LIMIT, StationView
from mmq_gym.envs.shared.users import TwoLinkView, UserView
from mmq_gym.envs.shells.base import FixedError, Shell
from mmq_gym.envs.shells.conventions import warn_of_options
from mmq_gym.envs.shells.sb3 import BatchVecEnv
from mmq_gym.scenarios import Scenario, ScenarioLike, load_scenario

_SEEDS = (MAX_TRAINING_SEED + 1) * MAX_SEGMENTS


class SharedVecEnv(Shell, BatchVecEnv):
    """The envs are ordered by copy, then by network, and then by station or UE."""

    render_mode = None
    view: Any
    _usual_scenario: str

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
        **settings: Any,
    ) -> None:
        if given := settings.keys() & {"num_envs", "n_envs"}:
            raise InputError(f"each station or UE is an env here; for {min(given)}, give networks")
        world = load_scenario(self._usual_scenario if scenario is None else scenario, **settings)
        _require_a_choice(world)
        if self.direct:
            refuse_control_of_ues(world, type(self).__name__)
            if without:
                raise InputError("without leaves out inputs of a station; a UE's are fixed")
            self.view = TwoLinkView() if world.dual_connectivity else UserView()
        else:
            self.view = StationView(world, without)
        self._members = world.num_ues if self.direct else world.num_stations
        self._recipe = recipe = recipe_for(world, self.direct)
        self.pay = usual_pay(world, self.direct) if pay is None else pay
        self.copies = whole_number("copies", recipe.copies if copies is None else copies, 1)
        if networks is None:
            networks = recipe.networks(world, self._members, self.copies)
        self.networks = whole_number("networks", networks, 1)
        self.episode_frames = world.episode_frames
        if "episode_frames" not in settings:
            self.episode_frames = min(self.episode_frames, recipe.episode_frames(world))
        step_frames = (
            min(recipe.step_frames, self.episode_frames) if step_frames is None else step_frames
        )
        if world.period_frames > 1 and step_frames != 1:
            raise InputError(
                f"step_frames is {step_frames!r}, but control_period_s already holds an action for "
                f"{world.period_frames} frames; leave step_frames out"
            )
        self.step_frames = whole_number("step_frames", step_frames, 1, self.episode_frames)
        shown = self.direct, self.view.observation, self.view.candidates
        sharing = local_rewards_for(self.pay, world)
        self._hold(Copies(world, self.networks, self.copies, threads, *shown, sharing))
        self.columns = self.view.columns
        self.num_envs = self.simulator.size * self._members
        self._seed: int | None = None
        self._returns, self._played = np.zeros(self.simulator.size), 0
        self._seen: Any = None
        self._choices: Any = None
        self._no_infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        super().__init__(self.num_envs, self.view.observation_space, self.view.action_space)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("pay", "networks", "copies", "step_frames") and name in vars(self):
            raise FixedError.of(name)
        super().__setattr__(name, value)

    @property
    def ppo_settings(self) -> dict[str, Any]:
        """Good arguments for SB3's `PPO` here, in a new dict."""
        return ppo_settings(self._recipe, self.num_envs, self.direct)

    @property
    def timesteps_a_frame(self) -> float:
        """How many of SB3's timesteps one frame of one network makes."""
        return self._members / (self.step_frames * self.scenario.period_frames)

    def as_policy(self, model: Any) -> SharedPolicy:
        """A policy for the whole network: for `evaluate`, `benchmark` and `gym.make`'s env.

        Args:
            model: an SB3 model that was trained here, loaded or not. Or a function from one
                station's or UE's observation to its action.
        """
        return SharedPolicy(self.view, model, self.scenario.preference)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """The next reset starts training seed `seed`, whose networks no evaluation plays."""
        seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, _SEEDS - 1)
        segment, run = divmod(seed, MAX_TRAINING_SEED + 1)
        self._seed = training_seed(run, segment)
        return [seed] * self.num_envs

    def reset(self) -> Floats:
        warn_of_options(dict.fromkeys(key for options in self._options for key in options))
        self._reset_options()
        if self._seed is None and self._seen is None:
            self.seed()
        return self._begin()

    def _begin(self) -> Floats:
        simulator: Any = self.simulator
        observations, self._seed = simulator.begin(self._seed), None
        self._returns[:], self._played = 0, 0
        return self._see(observations)

    def _see(self, observations: Floats) -> Floats:
        inputs, self._seen = self.view.see(self.simulator.shown(observations))
        return inputs

    def step_async(self, actions: Array) -> None:
        self._choices = actions

    def step_wait(self) -> tuple[Floats, Floats, Bools, list[dict[str, Any]]]:
        with self.simulator.lock:
            inputs, pays = self._play(self._actions())
            rewards = self._rewards(pays.reshape(self.copies, self.networks, -1))
            ended = self._played == self.episode_frames
            infos = self._last_infos(inputs) if ended else self._no_infos.copy()
            inputs = self._begin() if ended else inputs
        return inputs, rewards.ravel(), np.full(self.num_envs, ended), infos

    def _actions(self) -> Array:
        if self._seen is None:
            raise InputError("step was called before reset; call envs.reset() first")
        choices, shape = np.asarray(self._choices), (self.num_envs, *self.view.action_space.shape)
        if choices.shape != shape or choices.dtype.kind not in "fiub":
            raise InputError(
                f"the actions have shape {choices.shape}; they must be {shape} numbers: for each "
                f"env, one action in {self.action_space}"
            )
        return self.view.act(choices, self._seen)

    def _play(self, actions: Array) -> tuple[Floats, Floats]:
        """The next inputs, and the mean pay for the frames of one step."""
        steps = min(self.step_frames, self.episode_frames - self._played)
        pays: Any = 0.0
        for _ in range(steps):
            step = partial(self.simulator.step, actions)
            observations, earned = paid_step(self.pay, self.simulator, step)
            pays = pays + earned / steps
            self._returns += self.simulator.rewards()
            if self.direct:  # a UE that has moved now stays
                actions = np.zeros_like(actions)
        self._played += steps * self.scenario.period_frames
        return self._see(observations), pays

    def _rewards(self, pays: Floats) -> Floats:
        rewards = np.empty((self.copies, self.networks, self._members), np.float32)
        rewards[:] = as_rewards(pays, self.pay, self.scenario)
        if self.pay == AROUND and not self.direct:
            biases = self.simulator["action"][:, self._members :] * ACTION_LIMIT
            rewards -= drift_charge(biases.reshape(rewards.shape))
        return rewards

    def _last_infos(self, inputs: Floats) -> list[dict[str, Any]]:
        """For a time limit, SB3 values each env's last observation in a call of its own.

        Where an action has no later effect, that slow step adds nothing, so the end is a real one.
        """
        cut_short, members = self._recipe.gamma > 0, self._members
        length = self._played // self.scenario.period_frames
        episodes = ({"r": total, "l": length} for total in self._returns.tolist())
        return [
            {"terminal_observation": own, "TimeLimit.truncated": cut_short, "episode": episode}
            for episode, rows in zip(
                episodes, inputs.reshape(-1, members, inputs.shape[1]), strict=True
            )
            for own in rows
        ]

    def close(self) -> None:
        """There is nothing to free."""


def _require_a_choice(scenario: Scenario) -> None:
    if scenario.num_stations < 2:
        raise InputError(
            "the scenario has one station, so no action changes anything and nothing can be "
            "learnt; raise num_mmw or num_muw"
        )


class StationVecEnv(SharedVecEnv):
    """Each station of many networks, as one env of an SB3 `VecEnv`. So all share one policy.

    Action:
        Box(-4, 4, (2,)): the station's minimum quota and its bias. One unit of bias is 5 dB, or 15
        if UEs rank by SINR or RSSI. With full buffers the quota is half the fair share at 0, and
        a unit adds a whole one. Under traffic it is none up to 0, and a unit adds half a share.
        With full buffers and optimal matching it is the fair share at 0, and a unit adds half a
        share. With one lever, the action is that number alone.

    Observation:
        Box(-4, 4): the scaled numbers that `columns` names. They describe the station, and how it
        stands within its band.

    Reward:
        Its pay, less the mean pay of the same station in all copies of its network, scaled to
        about 1. With `copies=1` nothing is subtracted, and only a cost is scaled, to its
        logarithm. The pay "around" bears a small charge that keeps the mean bias near 0.

    Episode end:
        All envs end together, and get new networks. Unless you pass `episode_frames`, episodes are
        shorter than the scenario's, since a learner gains most from new networks. Then `info` has
        `episode`, with the network's own return.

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
        **settings: overrides for the scenario.
    """

    direct, _usual_scenario = False, "paper-floor"


class UserVecEnv(SharedVecEnv):
    """Each UE of many networks, as one env of an SB3 `VecEnv`. So all share one policy.

    Action:
        Discrete(4): stay, or move to the fastest, second or third fastest other link. In a
        frame, a station takes one newcomer for each five UEs of the fair share, and at least one.
        Those who have gone longest without a handover come first, and the others stay.
        Under dual connectivity, a fifth choice adds a second link, or releases it.

    Observation:
        Box(-4, 4): the scaled numbers that `columns` names. They describe the UE, and for each
        choice its link and the station at its end.

    The reward, the episodes and the arguments are those of `StationVecEnv`. The pay "around" is
    the mean of that of the stations near the UE, and is the default unless the objective is your
    own. A pay function gives a number for each active UE. The default scenario is "rush".
    """

    direct, _usual_scenario = True, "rush"
