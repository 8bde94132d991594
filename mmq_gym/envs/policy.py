"""The base of baselines and agents: SB3's `predict`, and a check that the env suits the policy."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError, unknown_name, warn
from mmq_gym.envs.observations.table_layout import TableLayout, places_of
from mmq_gym.envs.simulator import Simulator, observation_space
from mmq_gym.envs.unwrapping import changers, simulator_of, spaces_of, unknown_wrappers
from mmq_gym.scenarios import Scenario

__all__ = ["Policy", "simulator_of"]

# Behind a wrapper of unknown effect, this many calls of `predict` are checked against the env.
_CHECKED_CALLS = 3


def _scenario_of(env: Any) -> tuple[Scenario, bool, TableLayout | None]:
    """The env's scenario, whether it takes direct actions, and its tables if it has any."""
    if simulator := simulator_of(env):
        return simulator.scenario, simulator.direct, simulator.tables
    get_attr = getattr(getattr(env, "unwrapped", env), "get_attr", None)
    if get_attr is None:
        raise InputError(f'{env!r:.60} is not an mmq-gym env; pass gym.make("MmwMuwAssoc-v0")')
    return get_attr("scenario")[0], get_attr("direct")[0], get_attr("tables")[0]


def _noting_arguments(init: Callable[..., None]) -> Callable[..., None]:
    names = [*inspect.signature(init).parameters][1:]

    @functools.wraps(init)
    def noting(policy: "Policy", *arguments: Any, **options: Any) -> None:
        if "_arguments" not in vars(policy):  # the outermost constructor is the one to call again
            given = dict(zip(names, arguments, strict=False)) | options
            policy._arguments = {name: v for name, v in given.items() if name not in names[:1]}
        init(policy, *arguments, **options)

    return noting


class Policy:
    """A rule that maps the env's own observations to its own actions. Subclass it, and write `act`.

    A subclass's constructor takes the env first. Its other arguments are kept for `recipe`.

    Attributes:
        direct: whether actions name each UE's station; None suits both kinds of env.
        preference: what UEs must rank stations by; None suits any.
        observes: what `act` is given: "rows", the default observation; "tables"; or None if it
            reads only `self.simulator`, so that no observation need be made. A direct policy that
            observes the tables picks candidates, and any other picks stations.
        candidates: with the tables, how many a UE must have in each band; None suits any.
        env_wrappers: the names of its env's wrappers that change observations or actions.
    """

    direct: bool | None = False
    preference: str | None = None
    observes: str | None = "rows"
    candidates: int | None = None
    env_wrappers: tuple[str, ...] = ()
    _arguments: dict[str, Any]
    _checks_left = 0

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        nearest = next(
            vars(base) for base in cls.__mro__ if vars(base).keys() & {"act", "observes"}
        )
        if cls.observes is None and "observes" not in nearest:
            cls.observes = "rows"  # a new `act` may read what its parent's did not
        if "__init__" in vars(cls):
            cls.__init__ = _noting_arguments(cls.__init__)  # type: ignore[method-assign]

    def recipe(self) -> tuple[type["Policy"], dict[str, Any]]:
        """The class and the arguments after `env`, to build a new policy for another env.

        What this object has learnt or been given since it was built is not in them.
        """
        if "_arguments" in vars(self):
            return type(self), self._arguments
        names = [*inspect.signature(type(self)).parameters][1:]  # as a dataclass has them
        return type(self), {name: getattr(self, name) for name in names if hasattr(self, name)}

    def __init__(self, env: Any) -> None:
        self.scenario, direct, self.tables = _scenario_of(env)
        self._simulator = simulator_of(env)
        name = type(self).__name__
        if self.direct not in (None, direct):
            kind, env_id = ("a station for each UE", "Direct") if self.direct else ("quotas", "")
            raise InputError(
                f"{name} picks {kind}, which this env does not take; use "
                f'gym.make("MmwMuwAssoc{env_id}-v0", scenario=...), or mmq_gym.evaluate'
            )
        if self.preference not in (None, self.scenario.preference):
            raise InputError(
                f"{name} needs UEs that rank by {self.preference}, but the env has preference="
                f'"{self.scenario.preference}"; make it with preference="{self.preference}"'
            )
        self.direct = direct
        self._check_observation()
        rows = observation_space(self.scenario, direct)
        (self._observation_size,) = rows.shape
        if env is not self._simulator:
            self._look_at_wrappers(env, self.tables.space if self.tables else rows)

    def _check_observation(self) -> None:
        name, given = type(self).__name__, "tables" if self.tables else "rows"
        if self.observes not in (None, given):
            makes = {
                "tables": ('"MmwMuwAssoc-v0", observation="tables"', '"MmwMuwAssocUsers-v0"'),
                "rows": ('"MmwMuwAssoc-v0"', '"MmwMuwAssocDirect-v0"'),
            }
            if self.observes not in makes:
                raise unknown_name(f"{name}.observes", self.observes, makes)
            raise InputError(
                f"{name} observes {self.observes}, but this env gives {given}; use "
                f"gym.make({makes[self.observes][bool(self.direct)]}, scenario=...), or "
                "mmq_gym.evaluate"
            )
        if self.tables and self.candidates not in (None, self.tables.candidates):
            raise InputError(
                f"{name} needs {self.candidates} candidates in each band, but the env has "
                f"{self.tables.candidates}; make it with candidates={self.candidates}"
            )

    def _look_at_wrappers(self, env: Any, own_space: Any) -> None:
        known = changers(env)
        if not known and self._simulator is None:
            observed, acted = spaces_of(env)
            if observed != own_space or not (self.direct or _is_unit_box(acted)):
                known = ["a wrapper in its workers"]
        if known:
            self._warn_of(known)
        elif self._simulator and (unknown := unknown_wrappers(env)):
            self._unknown, self._checks_left = unknown, _CHECKED_CALLS
            self._last: tuple[Array, Array] | None = None

    def _warn_of(self, wrappers: list[str]) -> None:
        self.env_wrappers, self._checks_left = tuple(wrappers), 0
        warn(
            f"{type(self).__name__} is made for the env's own observations and actions, which "
            f"{' or '.join(wrappers)} changes; play it on the env without such wrappers"
        )

    def _check_against_env(self, observations: Floats, actions: Array) -> None:
        """Warn if the observation is not the env's, or if the last action did not reach it."""
        simulator, frames = self.simulator, self.simulator["clock"]["frame"].copy()
        self._checks_left -= 1
        if len(observations) != simulator.size or not simulator.started.all():
            return
        own = simulator.observe()
        own = self.tables.join(self.tables.split(own)) if self.tables else own  # without padding
        same = np.allclose(observations, own, atol=1e-3)
        if self._last and (frames == self._last[0] + 1).all():
            same &= np.allclose(
                simulator.last_actions()[:, : actions.shape[1]], self._last[1], atol=1e-3
            )
        self._last = frames, np.array(actions) if self.direct else np.clip(actions, -1, 1)
        if not same:
            self._warn_of(self._unknown)

    @property
    def simulator(self) -> Simulator:
        """For policies that read measurements, such as `simulator["efficiency"]`."""
        if self._simulator is None:
            raise InputError(
                f"{type(self).__name__} reads the env's measurements, which this vector env hides; "
                "use gym.make, gym.make_vec or mmq_gym.AssociationVecEnv"
            )
        return self._simulator

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Any]:
        """A `baselines.Axis` for each argument of the constructor that tuning is to search."""
        return []

    def act(self, observations: Any) -> Array:
        """One action for each of (B, size) rows, or for a dict of tables with B leading."""
        raise NotImplementedError(f"{type(self).__name__} must define act(observations)")

    def act_on_flat(self, observations: Floats) -> Array:
        """The env's actions for the flat rows that a `Simulator` gives."""
        if not self.tables:
            return self.act(observations)
        tables = self.tables.split(observations)
        if self.observes:
            return self.act(tables)
        actions = self.act(observations)
        none = self.scenario.num_stations
        return places_of(tables["candidates"], actions, none) if self.direct else actions

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """(action, None) for one observation or a batch of them, as SB3's models give."""
        if isinstance(observation, tuple) and isinstance(observation[-1], dict):
            raise InputError("predict got (observation, info); pass the observation alone")
        observation = self.tables.join(observation) if self.tables else np.asarray(observation)
        size = self.tables.size if self.tables else self._observation_size
        if observation.ndim not in (1, 2) or observation.shape[-1] != size:
            raise InputError(
                f"the observation has shape {observation.shape}, but the env that this policy "
                f"was made for gives ({size},); make the policy for this env, "
                "and leave out wrappers that change observations"
            )
        actions = self.act_on_flat(np.atleast_2d(observation))
        if self._checks_left:
            self._check_against_env(np.atleast_2d(observation), actions)
        return (actions[0] if observation.ndim == 1 else actions), None


def _is_unit_box(space: Any) -> bool:
    return hasattr(space, "low") and bool((space.low == -1).all() and (space.high == 1).all())
