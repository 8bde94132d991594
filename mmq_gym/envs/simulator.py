"""The one simulator. Every environment is a shell around it; a single env is a batch of one."""

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from mmq_gym.arrays import Array, Bools, Floats
from mmq_gym.envs import actions as action_rules
from mmq_gym.envs.frame import ADVANCE, ASSIGN, BEGIN, MATCH, MEASURE, OBSERVE, TRANSMIT, run_stages
from mmq_gym.envs.observations import WIDTH
from mmq_gym.envs.outcome import apply_own_objective
from mmq_gym.errors import InputError, whole_number
from mmq_gym.network.networks import Networks
from mmq_gym.network.own_models import apply_own_models
from mmq_gym.network.state import OUTCOME
from mmq_gym.scenarios import Scenario

Seeds = int | Sequence[int | None] | None

# The keys of `info`: the outcome's numbers, and arrays by their names in state.py.
INFO_NUMBERS = tuple(OUTCOME.names or ())[1:]
INFO_ARRAYS = {
    "loads": "loads",
    "min_quota": "min_quota",
    "association": "association",
    "ue_rate_bps": "rate_bps",
}


def observation_space(scenario: Scenario, direct: bool) -> spaces.Box:
    """The station rows, and if `direct` the UE rows too."""
    size = scenario.num_stations * (WIDTH + direct * 2 * scenario.num_ues)
    return spaces.Box(-1, 1, (size,), np.float32)


class Simulator(Networks):
    """A batch of networks that can be reset and stepped.

    Args:
        direct: actions name each UE's station, instead of quotas and biases for MMQ.
    """

    def __init__(
        self, scenario: Scenario, size: int = 1, threads: int | None = None, direct: bool = False
    ) -> None:
        super().__init__(scenario, size, threads)
        self.direct = direct
        self.action_space = action_rules.action_space(scenario, direct)
        self.observation_space = observation_space(scenario, direct)
        self.started = np.zeros(size, bool)
        self._ready = False
        self._observations_shape = (size, *self.observation_space.shape)
        self._action_shape = self.action_space.shape or ()
        self._actions = np.zeros((size, 2 * scenario.num_stations), np.float32)
        self._step = np.full(size, (ASSIGN if direct else MATCH) | TRANSMIT | ADVANCE | MEASURE)
        self._calls_python = scenario.calls_python

    def reset(self, seeds: Seeds = None, where: Bools | None = None, out: Any = None) -> Floats:
        """Start new episodes, everywhere or `where`, and return (B, size) observations.

        A network that is given a seed starts that seed's first episode; one that is not goes on
        to its next. One seed `s` gives network `i` the seed `s + i`. Rows outside `where` are
        left as they are in `out`.
        """
        where = np.ones(self.size, bool) if where is None else where
        seed, episode = self["clock"]["seed"], self["clock"]["episode"]
        if seeds is None and self._ready:
            episode += where
        else:
            for index, given in enumerate(self._one_seed_each(seeds)):
                if where[index] and given is None and self.started[index]:
                    episode[index] += 1
                elif where[index]:
                    seed[index] = secrets.randbits(63) if given is None else given
                    episode[index] = 0
        self._actions.fill(0)
        observations = self._run(where * (BEGIN | MEASURE), out)
        self.started |= where
        self._ready = bool(self.started.all())
        return observations

    def step(self, actions: Any, restart: Bools | None = None, single: bool = False) -> Floats:
        """Associate, transmit and go on to the next frame. A rejected action changes nothing.

        Args:
            actions: one row per network; with `single`, the one network's action alone.
            restart: networks that start their next episode instead.
        """
        if not self._ready:
            raise ResetNeeded("step was called before reset; call env.reset() first")
        shape = self._action_shape if single else (self.size, *self._action_shape)
        if self.direct:
            stations = self.scenario.num_stations
            self["requested"][:] = action_rules.direct_actions(actions, shape, stations)
        else:
            self._actions[:] = action_rules.quota_actions(actions, shape)
        if restart is None:
            return self._run(self._step)
        if not np.isfinite(self._actions).all():
            raise InputError(action_rules.NOT_FINITE)
        self["clock"]["episode"] += restart
        return self._run(np.where(restart, BEGIN | MEASURE, self._step))

    def observe(self) -> Floats:
        """(B, size) the current observations, once more."""
        self._actions.fill(0)
        return self._run(np.full(self.size, OBSERVE))

    def finished(self, limit: int | None = None) -> Bools:
        """(B,) whether the episode has run its frames, or `limit` frames if that is fewer."""
        frames = self.scenario.episode_frames
        return self["clock"]["frame"] >= min(frames, limit or frames)

    def rewards(self) -> Floats:
        """(B,) the rewards of the last frame."""
        return self["outcome"]["reward"].copy()

    def infos(self) -> dict[str, Array]:
        """The last frame's `info`, with a leading batch axis, in fresh arrays."""
        outcome = self["outcome"]
        numbers = {key: outcome[key].copy() for key in INFO_NUMBERS}
        return numbers | {key: self[name].copy() for key, name in INFO_ARRAYS.items()}

    def reward_and_info(self) -> tuple[float, dict[str, Any]]:
        """The first network's last reward, and its `info` with Python numbers."""
        reward, *numbers = self["outcome"].item(0)
        info = dict(zip(INFO_NUMBERS, numbers))  # noqa: B905
        for key, name in INFO_ARRAYS.items():
            info[key] = self[name][0].copy()
        return reward, info

    def _one_seed_each(self, seeds: Seeds) -> list[int | None]:
        if seeds is None:
            return [None] * self.size
        if not isinstance(seeds, Sequence | np.ndarray):
            first = whole_number("seed", seeds, 0)
            seeds = range(first, first + self.size)
        if len(seeds) != self.size:
            raise InputError(f"there are {len(seeds)} seeds for {self.size} envs; give one each")
        return [None if seed is None else whole_number("seed", seed, 0) % 2**64 for seed in seeds]

    def _run(self, stages: Array, out: Any = None) -> Floats:
        out = np.empty(self._observations_shape, np.float32) if out is None else out
        compiled = stages & ~MEASURE if self._calls_python else stages
        if not self.launch(run_stages, compiled, self._actions, out):
            raise InputError(action_rules.NOT_FINITE)
        if self._calls_python:
            self._call_python(stages)
            self.launch(run_stages, stages & MEASURE, self._actions, out)
        return out

    def _call_python(self, stages: Array) -> None:
        scenario, advanced = self.scenario, stages & ADVANCE > 0
        try:
            if callable(scenario.objective):
                apply_own_objective(self, scenario.objective, stages & TRANSMIT > 0)
            changed = (stages & BEGIN > 0) | (advanced & (scenario.moves or scenario.has_churn))
            apply_own_models(self, advanced, changed)
        except BaseException:
            self._ready = False  # the frame is half done
            raise
