"""The one simulator. Every environment is a shell around it; a single env is a batch of one."""

import contextlib
import secrets
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from mmq_gym.common.arrays import Array, Bools, Floats
from mmq_gym.common.errors import InputError, unknown_name, whole_number
from mmq_gym.envs import actions as action_rules
from mmq_gym.envs.frame import (
    ADVANCE,
    ASSIGN,
    BEGIN,
    CREDIT,
    MATCH,
    MEASURE,
    OBSERVE,
    TALLY,
    TRANSMIT,
    WARM_UP,
    run_frames,
    run_stages,
)
from mmq_gym.envs.local_rewards import AROUND, check_sharing
from mmq_gym.envs.observations.station_rows import FEATURES
from mmq_gym.envs.observations.table_layout import USUAL_CANDIDATES, TableLayout
from mmq_gym.envs.observations.traffic_columns import TRAFFIC_FEATURES
from mmq_gym.envs.own_objective import NetworksWithOwnObjective
from mmq_gym.envs.program import program
from mmq_gym.network.hidden import note_seeds
from mmq_gym.network.networks import Links
from mmq_gym.network.own_models import OwnModels
from mmq_gym.scenarios import Scenario

Seeds = int | Sequence[int | None] | None


def station_features(scenario: Scenario) -> tuple[str, ...]:
    """The names of the columns in a station's row of the observation."""
    return FEATURES + TRAFFIC_FEATURES if scenario.has_traffic else FEATURES


def observation_space(scenario: Scenario, direct: bool) -> spaces.Box:
    """The station rows, and if `direct` the UE rows too."""
    width = len(station_features(scenario)) + direct * 2 * scenario.num_ues
    return spaces.Box(-1, 1, (scenario.num_stations * width,), np.float32)


def _table_layout(scenario: Scenario, observation: Any, candidates: Any) -> TableLayout | None:
    if observation not in ("rows", "tables", None):
        raise unknown_name("observation", observation, ("rows", "tables"))
    if observation == "tables":
        return TableLayout(scenario, USUAL_CANDIDATES if candidates is None else candidates)
    if candidates is not None:
        raise InputError(
            f'candidates is {candidates!r}, but only tables have any; pass observation="tables"'
        )
    return None


class Simulator(NetworksWithOwnObjective):
    """A batch of networks that can be reset and stepped. Calls from several threads take turns.

    Args:
        direct: actions name each UE's station, instead of quotas and biases for MMQ. With the
            tables, they name a place among the UE's candidates.
        observation: "rows", "tables", or None for a policy that reads none. `reset` and `step`
            always give flat rows; `shown` makes of those what `observation_space` describes.
        candidates: for the tables, how many of a UE's best stations in each band they hold.
        local_rewards: add each UE's and each station's part of the reward to `info`. With
            "around", add each one's pay for the UEs around it instead.

    Attributes:
        tables: where the tables lie in a flat row, or None if they are not observed.
    """

    # How many times each network is played; see training/copies.py.
    copies = 1
    _after_frame: Callable[[], None] | None = None
    # An env sets this for its user. Tuning and evaluation play such quotas on purpose.
    quota_watch: action_rules.QuotaWatch | None = None

    def __init__(
        self,
        scenario: Scenario,
        size: int = 1,
        threads: int | None = None,
        direct: bool = False,
        observation: str | None = "rows",
        candidates: int | None = None,
        local_rewards: bool | str = False,
    ) -> None:
        scenario, self.direct = scenario.validated(), direct
        check_sharing(local_rewards, scenario)
        if direct:
            action_rules.refuse_control_of_ues(scenario, "the direct track")
        self.observation, self.local_rewards = observation, bool(local_rewards)
        self._sharing = AROUND if local_rewards == AROUND else self.local_rewards
        self.tables = _table_layout(scenario, observation, candidates)
        self.action_space = action_rules.action_space(scenario, direct)
        self.observation_space: Any = spaces.Box(-1, 1, (0,), np.float32)
        sizes: tuple[int, ...] = 0, 0
        if tables := self.tables:
            self.observation_space = tables.space
            sizes = tables.station_shape[0], tables.size, tables.places, tables.ue_shape[0]
            if direct:
                self.action_space = spaces.MultiDiscrete(np.full(scenario.num_ues, tables.places))
        elif observation:
            self.observation_space = observation_space(scenario, direct)
            sizes = len(station_features(scenario)), *self.observation_space.shape
        if direct and scenario.dual_connectivity:
            self.action_space = action_rules.with_second_links(self.action_space)
        steps = program(scenario, direct, observation, self._sharing)
        super().__init__(scenario, size, threads, steps, *sizes)
        self.started = np.zeros(self.size, bool)
        self._ready = False
        self._observations_shape = (self.size, sizes[1])
        self._action_shape = self.action_space.shape or ()
        self._actions = action_rules.resting_actions(scenario, self.size)
        self._levers = action_rules.lever_places(scenario)
        self._period_frames = scenario.period_frames
        self._bias_share = scenario.bias_share
        self._units = action_rules.UnitsWatch(
            "env.unwrapped.encode_action(min_quota, bias_db) converts them", scenario.control
        )
        self._step = np.full(
            self.size, (ASSIGN if direct else MATCH) | TRANSMIT | ADVANCE | MEASURE
        )
        self._own_models = OwnModels(scenario) if scenario.calls_python else None
        self._choose_info_keys(self.local_rewards)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_after_frame": None}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        super().__setstate__({"_sharing": saved["local_rewards"]} | saved)
        steps = program(self.scenario, self.direct, self.observation, self._sharing)
        self._arrays["program"][:] = steps  # this process's addresses

    def shown(self, observations: Floats) -> Any:
        """One flat row, or a batch of them, as a policy is given it."""
        return self.tables.split(observations) if self.tables else observations

    def last_actions(self) -> Array:
        """(B, ...) the last actions, as they were given but for clipping. Copy what you keep."""
        if not self.direct:
            actions = self["action"]
            if self._bias_share < 1:
                actions = actions / np.repeat([1, self._bias_share], actions.shape[1] // 2)
            return actions[:, self._levers]
        first = self["picked" if self.tables else "requested"]
        if self.scenario.dual_connectivity:
            return np.hstack([first, self["asked_second"]])
        return first

    def reset(self, seeds: Seeds = None, where: Bools | None = None, out: Any = None) -> Floats:
        """Start new episodes, everywhere or `where`, and return (B, size) observations.

        A network that is given a seed starts that seed's first episode; one that is not goes on
        to its next. One seed `s` gives network `i` the seed `s + i`. Rows outside `where` are
        left as they are in `out`.
        """
        where = np.ones(self.size, bool) if where is None else self._mask("where", where)
        if out is not None:
            self._check_out(out)
        with self.lock:
            seed, episode = self._arrays["clock"]["seed"], self._arrays["clock"]["episode"]
            if seeds is None and self._ready:
                episode += where
            else:
                note_seeds(each := self._one_seed_each(seeds))
                for index, given in enumerate(each):
                    if where[index] and given is None and self.started[index]:
                        episode[index] += 1
                    elif where[index]:
                        seed[index] = secrets.randbits(63) if given is None else given
                        episode[index] = 0
            self._actions[:, self._levers] = 0
            observations = self._warm_up(where, self._run(where * (BEGIN | MEASURE), out))
            self.started |= where
            self._ready = bool(self.started.all())
        return observations

    def step(self, actions: Any, restart: Bools | None = None, single: bool = False) -> Floats:
        """Play the frames of one control period, by default one. A rejected action changes nothing.

        Args:
            actions: one row per network; with `single`, the one network's action alone.
            restart: networks that start their next episode instead.
        """
        shape = self._action_shape if single else (self.size, *self._action_shape)
        with self.lock:
            if not self._ready:
                raise ResetNeeded("step was called before reset; call env.reset() first")
            if self.direct:
                self._take_direct(actions, shape)
            else:
                self._actions[:, self._levers] = action_rules.quota_actions(
                    actions, shape, self._scenario.control
                )
                self._units.see(actions)
                if self._bias_share < 1:
                    self._narrow_biases()
            if restart is None:
                observations = self._play(self._step)
                if self.quota_watch:
                    self.quota_watch.see(self)
                return observations
            restart = self._mask("restart", restart)
            if not np.isfinite(self._actions).all():
                raise InputError(action_rules.NOT_FINITE)
            self._arrays["clock"]["episode"] += restart
            return self._warm_up(
                restart, self._play(np.where(restart, BEGIN | MEASURE, self._step))
            )

    @contextlib.contextmanager
    def each_frame(self, call: Callable[[], None] | None) -> Iterator[None]:
        """Within this, `step` calls `call` after every frame, which can then read that frame."""
        before, self._after_frame = self._after_frame, call
        try:
            yield
        finally:
            self._after_frame = before

    def _narrow_biases(self) -> None:
        """Compiled code knows only the whole range. It refuses what is not finite."""
        biases = self._actions[:, self._scenario.num_stations :]
        biases[:] = np.where(np.isinf(biases), biases, biases.clip(-1, 1) * self._bias_share)

    def _take_direct(self, actions: Any, shape: tuple[int, ...]) -> None:
        tables, scenario = self.tables, self.scenario
        choices = (tables.places, "candidate") if tables else (scenario.num_stations, "station")
        if scenario.dual_connectivity:
            first, second = action_rules.two_link_actions(actions, shape, *choices)
            self._writable("asked_second")[:] = second
        else:
            first = action_rules.direct_actions(actions, shape, *choices)
        self._writable("picked" if tables else "requested")[:] = first

    def observe(self) -> Floats:
        """(B, size) the current observations, once more."""
        return self._look(OBSERVE)

    def tally(self) -> None:
        """Under traffic, bring the second row of `books` and of its histograms up to date."""
        self._look(TALLY)

    def links(self, index: int = 0) -> Links:
        if not self.started.all():
            raise ResetNeeded("links was called before reset; call env.reset() first")
        return super().links(index)

    def finished(self, limit: int | None = None) -> Bools:
        """(B,) whether the episode has run its frames, or `limit` steps if that is fewer."""
        steps = self._scenario.episode_steps
        return self["clock"]["frame"] >= min(steps, limit or steps) * self._period_frames

    def _mask(self, name: str, given: Any) -> Bools:
        mask = np.asarray(given)
        if mask.shape != (self.size,):
            raise InputError(f"{name} has shape {mask.shape}; it must be {self.size} booleans")
        return mask.astype(bool, copy=False)

    def _check_out(self, out: Any) -> None:
        fits = isinstance(out, np.ndarray) and out.shape == self._observations_shape
        if not (fits and out.dtype in (np.float32, np.float64) and out.flags.writeable):
            raise InputError(
                f"out has shape {np.shape(out)}; it must be a writable float32 array of shape "
                f"{self._observations_shape}"
            )

    def _one_seed_each(self, seeds: Seeds) -> list[int | None]:
        if seeds is None:
            return [None] * self.size
        if not isinstance(seeds, Sequence | np.ndarray):
            first = whole_number("seed", seeds, 0)
            seeds = range(first, first + self.size)
        if len(seeds) != self.size:
            raise InputError(f"there are {len(seeds)} seeds for {self.size} envs; give one each")
        return [None if seed is None else whole_number("seed", seed, 0) % 2**64 for seed in seeds]

    def _look(self, phase: int) -> Floats:
        """Run a phase that changes nothing, for the networks that have begun."""
        out = np.zeros(self._observations_shape, np.float32)
        self.launch(run_stages, self.started * phase, np.zeros_like(self._actions), out)
        return out

    def _warm_up(self, where: Bools, out: Floats) -> Floats:
        """Take networks that have just begun to frame 0."""
        if frames := self._scenario.warmup_frames:
            self._run(where * (WARM_UP | TRANSMIT | ADVANCE | MEASURE), out, frames)
        return out

    def _play(self, phases: Array) -> Floats:
        if self._after_frame:
            phases = np.where(phases & MATCH, phases | CREDIT, phases)
        return self._run(phases, None, self._period_frames, self._after_frame)

    def _run(
        self,
        phases: Array,
        out: Any = None,
        frames: int = 1,
        after_frame: Callable[[], None] | None = None,
    ) -> Floats:
        """The frames run in one compiled call, unless Python has work to do between them."""
        out = np.empty(self._observations_shape, np.float32) if out is None else out
        if not (self._own_models or after_frame):
            self._run_compiled(phases, out, frames)
            return out
        for _ in range(frames):
            if self._own_models:
                self._run_with_own_models(self._own_models, phases, out)
            else:
                self._run_compiled(phases, out)
            if after_frame:
                after_frame()
            phases = np.where(phases & BEGIN, 0, phases)
        return out

    def _run_compiled(self, phases: Array, out: Floats, frames: int = 1) -> None:
        if frames == self.copies == 1:
            is_done = self._launch(run_stages, phases, self._actions, out)
        else:
            is_done = self._launch(run_frames, phases, self._actions, out, frames, self.copies)
        if not is_done:
            raise InputError(action_rules.NOT_FINITE)

    def _run_with_own_models(self, own: OwnModels, phases: Array, out: Floats) -> None:
        self._run_compiled(phases & ~MEASURE, out)
        try:
            self._apply_own_objective(phases & (TRANSMIT | WARM_UP) == TRANSMIT)
            own.apply(self, phases & BEGIN > 0, phases & ADVANCE > 0)
        except BaseException:
            self._ready = False  # the frame is half done
            raise
        self._run_compiled(phases & MEASURE, out)
