"""An agent that reads the tables: its weights, its memory, and running it on a batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.engine.threads import run_shared
from mmq_gym.engine.work_sharing import new_queue
from mmq_gym.learning.agents import learnt_costs, learnt_prices, link_inputs
from mmq_gym.learning.agents.small_network import HIDDEN


def weight_shapes(direct: bool) -> dict[str, tuple[int, ...]]:
    form = link_inputs if direct else learnt_prices
    return {
        "hidden": (HIDDEN, form.WIDTH),
        "output": (form.OUTPUTS, form.WIDTH + HIDDEN),
        "options": (form.OPTIONS,),
    }


class TableActor:
    """Plays `size` networks, and keeps a memory for each.

    Args:
        weights: as `weight_shapes` gives them, or with a leading axis for each network's own.
        env: a `Simulator` or a `Policy`, for its `scenario`, `direct` and `tables`.
    """

    def __init__(
        self,
        weights: Mapping[str, Floats],
        env: Any,
        size: int,
        threads: int = 1,
    ) -> None:
        direct, scenario, tables = env.direct, env.scenario, env.tables
        self.size, self._threads = size, min(threads, size)
        weights = {**weights, "options": np.exp2(weights["options"])}
        self._weights = tuple(
            np.array(np.broadcast_to(weights[name], (size, *shape)), np.float32, order="C")
            for name, shape in weight_shapes(direct).items()
        )
        stations, cells, ues = scenario.num_stations, tables.station_shape[1], tables.ue_shape[1]
        form = link_inputs if direct else learnt_prices
        self._kernel: Any
        self._facts: Any
        self._actions: Array
        memory: tuple[tuple[int, int], ...]
        if direct:
            self._kernel, self._facts = learnt_costs.choose_candidates, scenario.has_traffic
            self._actions = np.zeros((size, scenario.num_ues), np.int64)
            memory = (2 * stations + 1, ues), (form.MEMORY_ROWS, cells)
            work = (form.ROWS, ues), (form.OUTPUTS * tables.places, ues), (form.CELL_ROWS, cells)
        else:
            self._kernel, self._facts = learnt_prices.set_biases, learnt_prices.facts_of(scenario)
            self._actions = np.zeros((size, 2 * stations), np.float32)
            memory = ((learnt_prices.MEMORY_ROWS, cells),)
            work = (form.ROWS, cells), (tables.places, ues), (form.CELL_ROWS, cells)
        self._memory = tuple(np.zeros((size, *shape), np.float32) for shape in memory)
        self._work = tuple(np.zeros((self._threads, *shape), np.float32) for shape in work)

    def act(self, observations: Floats) -> Array:
        """The actions for (size, tables.size) flat rows."""
        state = self._weights, self._memory, self._work, self._actions
        rows = np.require(observations, np.float32, ["C", "W"])
        run_shared(self._kernel, new_queue(self.size, self._threads), self._facts, rows, *state)
        return self._actions.copy()
