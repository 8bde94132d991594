"""What one agent of a PettingZoo env sees and does: its part of the observation, as it is."""

from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array
from mmq_gym.envs.shared.stations import StationView
from mmq_gym.envs.shared.users import batched_tables
from mmq_gym.envs.simulator import Simulator, station_features
from mmq_gym.scenarios import Scenario

Parts = Array | dict[str, Array]


class AgentView:
    """A `View` for `StationParallelEnv` or `UserParallelEnv`, whose simulator this is."""

    def __init__(self, owner: str, simulator: Simulator, seen: Any, action: Any) -> None:
        self.owner, self.observation_space, self.action_space = owner, seen, action
        self.direct, tables = simulator.direct, simulator.tables
        self.observation = "tables" if tables else "rows"
        self.candidates = tables.candidates if tables else None
        self.control: str = simulator.scenario.control
        self._rows = StationView(simulator.scenario)
        self._width = len(station_features(simulator.scenario))

    def check(self, scenario: Scenario) -> None:
        if self.observation == "rows":
            self._rows.check(scenario)

    def batched(self, observation: Any) -> tuple[Any, bool]:
        if self.observation == "rows":
            return self._rows.batched(observation)
        made = '"MmwMuwAssocUsers-v0"' if self.direct else '"MmwMuwAssoc-v0", observation="tables"'
        return batched_tables(observation, f"play this policy on gym.make({made}, scenario=...)")

    def parts(self, observation: Any) -> Parts:
        """One network's observation, in fresh arrays with the agents as their first axis."""
        if self.observation == "rows":
            return observation.reshape(-1, self._width).copy()
        return _of_ues(observation) if self.direct else _of_stations(observation)

    def see(self, observations: Any) -> tuple[Parts, int]:
        if self.observation == "rows":
            return self.parts(observations), len(observations)
        size = len(observations["candidates"])
        each: list[Any] = [
            self.parts({name: table[index] for name, table in observations.items()})
            for index in range(size)
        ]
        return {name: np.concatenate([own[name] for own in each]) for name in each[0]}, size

    def act(self, choices: Array, networks: int) -> Array:
        if not self.action_space.shape:
            return choices.reshape(networks, -1)
        return (
            choices.reshape(networks, -1, *self.action_space.shape)
            .swapaxes(1, 2)
            .reshape(networks, -1)
        )


def _of_stations(tables: dict[str, Array]) -> Parts:
    candidates, shape = tables["candidates"], (len(tables["stations"]), len(tables["ues"]))
    ue, place = np.nonzero(candidates >= 0)
    parts = {"station": tables["stations"].copy()}
    for name, rows in (("ues", tables["ues"][ue]), ("links", tables["links"][ue, place])):
        parts[name] = np.zeros((*shape, rows.shape[1]), np.float32)
        parts[name][candidates[ue, place], ue] = rows
    return parts


def _of_ues(tables: dict[str, Array]) -> Parts:
    candidates = tables["candidates"]
    allowed = (candidates >= 0).astype(np.int8)
    allowed[:, 0] = 1
    return {
        "ue": tables["ues"].copy(),
        "links": tables["links"].copy(),
        "stations": np.where(candidates[..., None] >= 0, tables["stations"][candidates], 0),
        "action_mask": allowed,
    }
