"""What every shell has: a simulator that stays as it was made, and the facts about it."""

import sys
from typing import Any

import numpy as np

from mmq_gym.common.errors import InputError, unknown_name
from mmq_gym.envs.actions import QuotaWatch
from mmq_gym.envs.observations.columns import COLUMNS
from mmq_gym.envs.simulator import Simulator, station_features
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.switches import warn_of_matching_settings

OBSERVATIONS = ("rows", "tables")

_ARGUMENTS = (
    *("scenario", "simulator", "direct", "observation", "candidates", "local_rewards"),
    *("num_envs", "threads", "autoreset_mode", "max_episode_steps"),
)
_FIXED = frozenset((*_ARGUMENTS, *Scenario.model_fields))


class FixedError(InputError, AttributeError):
    """Something was assigned to a live env, which would not have followed it."""

    @classmethod
    def of(cls, name: str) -> "FixedError":
        return cls(
            f"cannot set {name!r} on an env that is already made; make a new one with "
            f"{name if name != 'simulator' else 'scenario'}=..."
        )


class Shell:
    """An env around one `Simulator`. Assigning to its scenario, settings or arguments raises.

    Attributes:
        columns: the names of each table's columns, or of those in a station's row.
        tables: how the tables are laid out, or None if the env gives rows.
    """

    direct: bool

    def _open(
        self, scenario: Scenario, size: int, threads: int | None, observation: str, **options: Any
    ) -> None:
        if observation not in OBSERVATIONS:
            raise unknown_name("observation", observation, OBSERVATIONS)
        self._hold(Simulator(scenario, size, threads, self.direct, observation, **options))
        if not self.direct and np.isfinite(self.simulator["efficiency_floor"]).any():
            self.simulator.quota_watch = QuotaWatch()

    def _hold(self, simulator: Simulator) -> None:
        self.simulator, self.scenario, self.tables = simulator, simulator.scenario, simulator.tables
        if simulator.direct:
            warn_of_matching_settings(self.scenario)
        rows = {"stations": station_features(self.scenario)}
        self.columns = dict(COLUMNS) if self.tables else rows

    def __setattr__(self, name: str, value: Any) -> None:
        # An env's own methods may use these names, as a subclass's do for its own attributes.
        if name == "scenario" or (
            name in _FIXED and sys._getframe(1).f_locals.get("self") is not self
        ):
            self._refuse_change(name, value)
        super().__setattr__(name, value)

    def _refuse_change(self, name: str, value: Any) -> None:
        own = vars(self)
        if name not in _FIXED or "simulator" not in own:
            return
        if name in own and name not in _ARGUMENTS:
            return  # a subclass's own attribute
        played = self.simulator.scenario
        if not (name == "scenario" and (value is played or value == played)):
            raise FixedError.of(name)
