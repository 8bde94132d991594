"""A batch of networks in which each *member*, a station or a UE, is an env of its own."""

import secrets
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Bools, Floats
from mmq_gym.common.errors import InputError, warn, whole_number
from mmq_gym.common.seeds import MAX_SEGMENTS, MAX_TRAINING_SEED, training_seed
from mmq_gym.envs.actions import refuse_control_of_ues
from mmq_gym.envs.local_rewards import AROUND
from mmq_gym.envs.shared.pay import (
    Pay,
    as_rewards,
    drift_charge,
    local_rewards_for,
    paid_step,
    usual_pay,
)
from mmq_gym.envs.shared.policy import SharedPolicy
from mmq_gym.envs.shared.stations import ACTION_LIMIT, StationView
from mmq_gym.envs.shared.users import TwoLinkView, UserView
from mmq_gym.envs.shells.base import FixedError, Shell
from mmq_gym.envs.unwrapping import unknown_wrappers
from mmq_gym.network.networks import most_networks
from mmq_gym.scenarios import Scenario, ScenarioLike, load_scenario
from mmq_gym.training.copies import Copies
from mmq_gym.training.recipes import recipe_for

SEEDS = (MAX_TRAINING_SEED + 1) * MAX_SEGMENTS


class Members(Shell):
    """The envs are ordered by copy, then by network, and then by station or UE.

    Attributes:
        groups: (num_envs,) the row of `simulator` that each env belongs to. Envs with the same
            number are in the same copy of the same network.
        inputs, choices: the observations that it last gave, and the actions that it last got.
    """

    view: Any
    num_envs: int
    _changed_by: Sequence[str] = ()  # wrappers that a shell has seen around itself
    _usual_scenario: str

    def _open_members(
        self,
        scenario: ScenarioLike | None,
        pay: Pay | None,
        networks: int | None,
        copies: int | None,
        step_frames: int | None,
        threads: int | None,
        without: Collection[str],
        settings: dict[str, Any],
    ) -> None:
        if given := settings.keys() & {"num_envs", "n_envs"}:
            raise InputError(f"each station or UE is an env here; for {min(given)}, give networks")
        world = load_scenario(self._usual_scenario if scenario is None else scenario, **settings)
        _require_a_choice(world)
        self.view = self._view_for(world, without)
        self.without = (without,) if isinstance(without, str) else tuple(without)
        self._members = world.num_ues if self.direct else world.num_stations
        self._recipe = recipe_for(world, self.direct)
        self.pay = usual_pay(world, self.direct) if pay is None else pay
        self._size_the_batch(world, networks, copies)
        self.episode_frames = world.episode_frames
        if "episode_frames" not in settings:
            self.episode_frames = min(self.episode_frames, self._recipe.episode_frames(world))
        self.step_frames = self._checked_step_frames(world, step_frames)
        shown = self.direct, self.view.observation, self.view.candidates
        sharing = local_rewards_for(self.pay, world)
        self._hold(Copies(world, self.networks, self.copies, threads, *shown, sharing))
        self.columns = self.view.columns
        self.num_envs = self.simulator.size * self._members
        self.groups = np.arange(self.simulator.size).repeat(self._members)
        self.inputs: Any = None
        self.choices: Any = None
        self._seen: Any = None
        self._seed: int | None = None
        self._returns = np.zeros(self.simulator.size)
        self._played = 0

    def _view_for(self, world: Scenario, without: Collection[str]) -> Any:
        if not self.direct:
            return StationView(world, without)
        refuse_control_of_ues(world, type(self).__name__)
        if without:
            raise InputError("without leaves out inputs of a station; a UE's are fixed")
        return TwoLinkView() if world.dual_connectivity else UserView()

    def _size_the_batch(self, world: Scenario, networks: int | None, copies: int | None) -> None:
        self.copies = whole_number("copies", self._recipe.copies if copies is None else copies, 1)
        if networks is None:
            networks = self._recipe.networks(world, self._members, self.copies)
        self.networks = whole_number("networks", networks, 1)
        if self.networks * self.copies > (most := most_networks(world)):
            raise InputError(
                f"networks × copies is {self.networks:,} × {self.copies:,}, and a batch holds at "
                f"most {most:,} networks of this size; lower networks or copies"
            )

    def _checked_step_frames(self, world: Scenario, given: int | None) -> int:
        frames = min(self._recipe.step_frames, self.episode_frames) if given is None else given
        if world.period_frames > 1 and frames != 1:
            raise InputError(
                f"step_frames is {frames!r}, but control_period_s already holds an action for "
                f"{world.period_frames} frames; leave step_frames out"
            )
        return whole_number("step_frames", frames, 1, self.episode_frames)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("pay", "networks", "copies", "step_frames") and name in vars(self):
            raise FixedError.of(name)
        super().__setattr__(name, value)

    @property
    def timesteps_a_frame(self) -> float:
        """How many timesteps, or steps of one env, one frame of one network makes."""
        return self._members / (self.step_frames * self.scenario.period_frames)

    @property
    def episode_steps(self) -> int:
        """The calls of `step` in an episode."""
        return -(-self.episode_frames // (self.step_frames * self.scenario.period_frames))

    def as_policy(self, model: Any) -> SharedPolicy:
        """A policy for the whole network: for `evaluate`, `benchmark` and `gym.make`'s env.

        Args:
            model: an SB3 model that was trained here, loaded or not, or any object with its
                `predict`, which gets a batch. Or a function from one station's or UE's observation
                to its action.
        """
        policy = SharedPolicy(self.view, model, self.scenario.preference)
        trained_in = model.get_env() if hasattr(model, "get_env") else None
        if names := [*unknown_wrappers(trained_in), *self._changed_by]:
            warn(
                f"the model was trained behind {' and '.join(names)}, and plays without; if that "
                "changes observations or actions, what you pass must do its work"
            )
        return policy

    def _take_seed(self, seed: int | None) -> int:
        """The next episode starts training seed `seed`, whose networks no evaluation plays."""
        seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, SEEDS - 1)
        segment, run = divmod(seed, MAX_TRAINING_SEED + 1)
        self._seed = training_seed(run, segment)
        return seed

    def _begin(self) -> Floats:
        if self._seed is None and self._seen is None:
            self._take_seed(None)
        simulator: Any = self.simulator
        observations = simulator.begin(self._seed)
        self._seed = None
        self._returns[:] = 0
        self._played = 0
        return self._see(observations)

    @property
    def _has_ended(self) -> bool:
        return self._played == self.episode_frames

    def _see(self, observations: Floats) -> Floats:
        self.inputs, self._seen = self.view.see(self.simulator.shown(observations))
        return self.inputs

    def _require_reset(self, call: str) -> None:
        if self._seen is None:
            raise InputError(f"{call} was called before reset; call envs.reset() first")

    def _masks(self) -> Bools:
        self._require_reset("action_masks")
        return self.view.masks(self._seen)

    def _play(self, choices: Any) -> tuple[Floats, Floats]:
        """The next inputs, and each env's reward, for the frames of one step."""
        actions = self._actions(choices)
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
        return self._see(observations), self._rewards(pays.reshape(self.copies, self.networks, -1))

    def _actions(self, given: Any) -> Array:
        self._require_reset("step")
        choices, shape = np.asarray(given), (self.num_envs, *self.view.action_space.shape)
        if choices.shape != shape or choices.dtype.kind not in "fiub":
            raise InputError(
                f"the actions have shape {choices.shape}; they must be {shape} numbers: for each "
                f"env, one action in {self.view.action_space}"
            )
        self.choices = choices
        return self.view.act(choices, self._seen)

    def _rewards(self, pays: Floats) -> Floats:
        rewards = np.empty((self.copies, self.networks, self._members), np.float32)
        rewards[:] = as_rewards(pays, self.pay, self.scenario)
        if self.pay == AROUND and not self.direct:
            biases = self.simulator["action"][:, self._members :] * ACTION_LIMIT
            rewards -= drift_charge(biases.reshape(rewards.shape))
        return rewards.ravel()

    def _last_numbers(self) -> dict[str, Array]:
        """(B,) each: an episode's return, and the single numbers in its last step's `info`."""
        numbers = {key: own for key, own in self.simulator.infos().items() if own.ndim == 1}
        return numbers | {"network_return": self._returns.copy()}


def _require_a_choice(scenario: Scenario) -> None:
    if scenario.num_stations < 2:
        raise InputError(
            "the scenario has one station, so no action changes anything and nothing can be "
            "learnt; raise num_mmw or num_muw"
        )
