"""Running a saved agent."""

from pathlib import Path
from typing import Any

from mmq_gym.common.arrays import Array
from mmq_gym.common.errors import InputError
from mmq_gym.envs.actions import action_space
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.simulator import observation_space
from mmq_gym.learning.agents.files import SavedAgent, read_agent
from mmq_gym.learning.agents.rows import station_rows
from mmq_gym.learning.agents.table_actor import TableActor
from mmq_gym.scenarios.control import BOTH


class Agent(Policy):
    """A trained policy's mean action, computed without torch.

    An agent that reads the tables has a memory, so call it once for each step, in order. It
    forgets by itself when a new episode starts. Under `control`, its other lever rests.
    """

    def __init__(self, env: Any, saved: SavedAgent) -> None:
        self.direct, self.preference, self.saved = saved.direct, saved.preference, saved
        self.observes = saved.observes
        super().__init__(env)
        self._actor: TableActor | None = None
        if self.observes == "rows":
            self._check_rows(saved)

    def _check_rows(self, saved: SavedAgent) -> None:
        stations = [self.scenario.num_mmw, self.scenario.num_muw]
        if saved.stations not in (None, stations):
            raise InputError(
                f"the agent is an MLP for {saved.stations} mmW and µW stations, but the env has "
                f'{stations}; use those numbers, or train with network="shared", which fits any'
            )
        kind = self.scenario.replace(control=BOTH), saved.direct
        _, self._row_width = station_rows(observation_space(*kind), action_space(*kind))
        if self._row_width < saved.row_width:
            raise InputError(
                f"the agent reads {saved.row_width} features a station, but the env gives "
                f"{self._row_width}; use a scenario like the one that it was trained on"
            )

    def act(self, observations: Any) -> Array:
        actions = self._whole_actions(observations)
        return actions if self.direct else self.own_levers(actions)

    def _whole_actions(self, observations: Any) -> Array:
        if not self.tables:
            return self.saved.actions(observations, self.scenario.num_stations, self._row_width)
        flat = self.tables.join(observations)
        if self._actor is None or self._actor.size != len(flat):
            threads = self._simulator.threads if self._simulator else 1
            self._actor = TableActor(self.saved.weights, self, len(flat), threads)
        return self._actor.act(flat)


def load_agent(name: str | Path, env: Any) -> Agent:
    """A policy for `env`, with SB3's `predict`. Loading never unpickles.

    Args:
        name: a shipped agent, such as "paper-floor"; a run's folder; or an agent file.
    """
    return Agent(env, read_agent(name))
