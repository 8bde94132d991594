"""The rule that sets quotas alone: each station asks for the UEs that fairness would give it."""

from typing import Any

import numpy as np

from mmq_gym import matching
from mmq_gym.baselines.axes import Axis
from mmq_gym.baselines.load_rules import within
from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Array, Floats
from mmq_gym.envs.actions import level_to_action, top_quotas
from mmq_gym.envs.policy import Policy
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import QUOTAS


@baseline("fair-quotas")
class FairQuotas(Policy):
    """A station's quota is its load in the assignment with the greatest sum of log rates.

    It finds that from every UE's measured links. It sets no bias.

    Args:
        evenness: how far each of those loads is moved to the fair share, from 0 to 1.
        mmw_factor: a factor on the quotas of mmW stations.
        muw_factor: likewise for µW.
    """

    preference = "rate"
    needs = (QUOTAS,)
    observes = None

    def __init__(
        self, env: Any, evenness: float = 0.0, mmw_factor: float = 1.0, muw_factor: float = 1.0
    ) -> None:
        super().__init__(env)
        self._evenness = within("evenness", evenness, 0, 1)
        factors = within("mmw_factor", mmw_factor, 0, 4), within("muw_factor", muw_factor, 0, 4)
        self._factors = np.where(self.scenario.stations.is_mmw, *factors)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        tenths = [step / 10 for step in range(21)]
        return [
            Axis.listed("mmw_factor", tenths, (1, 0.8, 0.5, 0)),
            Axis.listed("muw_factor", tenths, (1, 0.5, 1.5, 0)),
            Axis.listed("evenness", tenths[:11], (0, 0.3, 0.6, 0.9)),
        ]

    def act(self, observations: Floats) -> Array:
        simulator, stations = self.simulator, self.scenario.num_stations
        actions = np.zeros((simulator.size, 2 * stations), np.float32)
        for index, active in enumerate(simulator["clock"]["num_active"].tolist()):
            share, loads = active / stations, self._fair_loads(index)
            quota = self._factors * (loads + self._evenness * (share - loads))
            # Quotas are rounded down, so half a UE more gives the nearest whole one.
            levels = level_to_action(quota + 0.5, share, top_quotas(self.scenario, active))
            actions[index, :stations] = levels.clip(-1, 1)
        return self.own_levers(actions)

    def _fair_loads(self, index: int) -> Floats:
        simulator, cells = self.simulator, self.scenario.stations
        rate_bps = simulator["efficiency"][index][simulator["active"][index]] * cells.bandwidth_hz
        rate_bps = rate_bps[rate_bps.any(axis=1)]
        with np.errstate(divide="ignore"):
            chosen = matching.proportional_fair(np.log(rate_bps), simulator["max_quota"])
        return np.bincount(chosen, minlength=len(cells.bandwidth_hz)).astype(float)
