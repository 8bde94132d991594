"""The planner: a search over quotas and biases in every frame."""

import itertools
from typing import Any

import numpy as np

from mmq_gym.baselines.annealing import anneal
from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import whole_number
from mmq_gym.envs.actions import level_to_action, top_quotas
from mmq_gym.envs.lookahead import expected_rewards, require_compiled_objective
from mmq_gym.envs.policy import Policy
from mmq_gym.network.constants import BIAS_LIMIT_DB
from mmq_gym.scenarios.control import BIASES, QUOTAS


@baseline("planner")
class Planner(Policy):
    """Maximises each frame's expected reward, handover costs included, from the measurements.

    It anneals from the best of the last action and a grid of per-band actions. It does not look
    beyond the frame, even if its action is held for several.

    Args:
        tries: annealing steps for each action.
    """

    observes = None
    needs = (QUOTAS, BIASES)

    def __init__(self, env: Any, tries: int = 10_000) -> None:
        super().__init__(env)
        require_compiled_objective(self.simulator, "the planner")
        self._tries = whole_number("tries", tries, 1, 10**9)
        quotas, biases = (-1, -0.7, -0.4, 0, 0.4, 0.6, 0.8, 1), (-0.25, 0, 0.25, 0.5)
        grid = np.array(
            [(*q, b, -b) for *q, b in itertools.product(quotas, quotas, biases)], np.float32
        )
        self._grid = grid.repeat([self.scenario.num_mmw, self.scenario.num_muw] * 2, axis=1)

    def act(self, observations: Floats) -> Array:
        simulator, stations = self.simulator, self.scenario.num_stations
        grid = np.broadcast_to(self._grid, (simulator.size, *self._grid.shape))
        starts = np.concatenate([simulator["action"][:, None], grid], axis=1)
        actions = starts[np.arange(simulator.size), expected_rewards(simulator, starts).argmax(1)]
        quota = np.empty((simulator.size, stations), np.int32)
        gain = np.empty((simulator.size, stations), np.float32)
        simulator.launch(anneal, self._tries, actions, quota, gain)
        for index, active in enumerate(simulator["clock"]["num_active"].tolist()):
            top = top_quotas(self.scenario, active)
            actions[index, :stations] = level_to_action(quota[index], active / stations, top)
        actions[:, stations:] = 10 * np.log10(gain) / BIAS_LIMIT_DB[self.scenario.preference]
        return self.own_levers(actions.clip(-1, 1))
