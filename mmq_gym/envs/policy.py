"""The class that rules and agents subclass. It gives them SB3's `predict`."""

from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError
from mmq_gym.envs.actions import lever_places, within_bias_range
from mmq_gym.envs.observations.table_layout import places_of
from mmq_gym.envs.policy_arguments import KeepsArguments
from mmq_gym.envs.policy_checks import WrapperWatch, require_fit, scenario_of
from mmq_gym.envs.simulator import Simulator, observation_space
from mmq_gym.envs.unwrapping import simulator_of
from mmq_gym.scenarios import Scenario

__all__ = ["Policy", "simulator_of"]


class Policy(KeepsArguments):
    """A rule that maps the env's own observations to its own actions. Subclass it, and write `act`.

    A subclass's constructor takes the env first. Its other arguments are kept for `recipe`.

    Attributes:
        direct: whether actions name each UE's station; None suits both kinds of env.
        needs: the levers that it cannot do without: "quotas", "biases", both or neither.
        preference: what UEs must rank stations by; None suits any.
        observes: what `act` is given: "rows", the default observation; "tables"; or None if it
            reads only `self.simulator`, so that no observation need be made. A direct policy that
            observes the tables picks candidates, and any other picks stations.
        candidates: with the tables, how many a UE must have in each band; None suits any.
        env_wrappers: the names of its env's wrappers that change observations or actions.
    """

    direct: bool | None = False
    needs: tuple[str, ...] = ()
    preference: str | None = None
    observes: str | None = "rows"
    candidates: int | None = None
    env_wrappers: tuple[str, ...] = ()
    _wrapper_watch: WrapperWatch | None = None
    _reads_simulator = False
    _last_call: tuple[bytes, bytes] | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        nearest = next(
            vars(base) for base in cls.__mro__ if vars(base).keys() & {"act", "observes"}
        )
        if cls.observes is None and "observes" not in nearest:
            cls.observes = "rows"  # a new `act` may read what its parent's did not

    def __init__(self, env: Any) -> None:
        self.scenario, direct, self.tables = scenario_of(env)
        require_fit(self, self.scenario, direct, self.tables)
        self.direct, self._simulator = direct, simulator_of(env)
        rows = observation_space(self.scenario, direct)
        (self._observation_size,) = rows.shape
        if env is not self._simulator:
            space = self.tables.space if self.tables else rows
            self._wrapper_watch = WrapperWatch(type(self).__name__, env, direct, space)
            self.env_wrappers = self._wrapper_watch.found

    @property
    def simulator(self) -> Simulator:
        """For policies that read measurements, such as `simulator["efficiency"]`."""
        if self._simulator is None:
            raise InputError(
                f"{type(self).__name__} reads the env's measurements, which this vector env hides; "
                "use gym.make, gym.make_vec or mmq_gym.AssociationVecEnv"
            )
        self._reads_simulator = True
        return self._simulator

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Any]:
        """A `baselines.Axis` for each argument of the constructor that tuning is to search."""
        return []

    def act(self, observations: Any) -> Array:
        """One action for each of (B, size) rows, or for a dict of tables with B leading."""
        raise NotImplementedError(f"{type(self).__name__} must define act(observations)")

    def own_levers(self, actions: Floats) -> Floats:
        """Of (..., 2N) quotas and biases, those that the scenario's `control` lets it set.

        Give the biases as for the whole range, whatever `bias_range_db` is.
        """
        return within_bias_range(self.scenario, actions)[..., lever_places(self.scenario)]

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
        if isinstance(observation, tuple) and observation and isinstance(observation[-1], dict):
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
        if self._reads_simulator:
            self._require_own_env(observation)
        if self._wrapper_watch:
            self._wrapper_watch.check(self._simulator, np.atleast_2d(observation), actions)
            self.env_wrappers = self._wrapper_watch.found
        return (actions[0] if observation.ndim == 1 else actions), None

    def _require_own_env(self, observation: Array) -> None:
        """Raise if the observations go on while the env that it reads stands still."""
        before = self._last_call
        self._last_call = self.simulator["clock"].tobytes(), observation.tobytes()
        if before and before[0] == self._last_call[0] and before[1] != self._last_call[1]:
            raise InputError(
                f"{type(self).__name__} reads the env that it was made for, but is given another "
                "env's observations; make it for the env that it plays, or give evaluate the "
                "policy itself, and not a function that calls it"
            )
