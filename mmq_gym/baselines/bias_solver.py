"""The rule for a slow controller: it works out where the UEs would go, before it sets a bias."""

from typing import Any

import numpy as np

from mmq_gym.baselines.axes import Axis
from mmq_gym.baselines.cell_costs import airtime_and_waiting, interference_cost
from mmq_gym.baselines.load_rules import Biased, alpha_axis, band_axis, within
from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError
from mmq_gym.network.decision.airtime import KNEE, MOST_AIRTIME
from mmq_gym.network.radio.link_rates import efficiencies
from mmq_gym.scenarios import Scenario

_ROUNDS = 30
# A cell's load goes as its price to the power -sharpness, so a round of this over the sharpness
# does not overshoot.
_DAMPING = 0.8
# The cost of interference changes slowly, and is dear to work out.
_ROUNDS_AN_INTERFERENCE = 5
# No chance is lower than this to the power of the sharpness, which float32 can still hold.
_LEAST_SCORE = 1e-3


@baseline("bias-solver")
class BiasSolver(Biased):
    """Solves for the biases with the least expected waiting, from every UE's measured links.

    So it knows more than the stations' counters. At that optimum, each cell's bias is the inverse
    of its price: the waiting that one more unit of its airtime adds. The prices depend on where
    the UEs go, and the reverse, so the rule repeats both steps until they agree.

    Args:
        alpha: a cell's price rises as (1 - load)^-alpha, and beyond a load of 0.7 in a line.
        sharpness: UEs move while a bias is held, so each is counted on every cell, in proportion
            to its score there to this power.
        interference_weight: as for `LoadAware`. So are `queue_weight` and `mmw_bias_db`.
    """

    observes = None

    def __init__(
        self,
        env: Any,
        alpha: float = 1.5,
        sharpness: float = 4.0,
        interference_weight: float = 1.5,
        queue_weight: float = 0.025,
        mmw_bias_db: float = 1.0,
    ) -> None:
        super().__init__(env, mmw_bias_db)
        if not self.scenario.has_traffic:
            raise InputError(
                "BiasSolver needs traffic: with full buffers nothing waits; use load-aware, or set "
                'traffic="ftp3"'
            )
        self._alpha = within("alpha", alpha, 0, 8)
        self._sharpness = within("sharpness", sharpness, 1, 10)
        self._interference_weight = within("interference_weight", interference_weight, 0, 100)
        self._queue_weight = within("queue_weight", queue_weight, 0, 100)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        return [
            alpha_axis(scenario, 1.5),
            Axis.listed("sharpness", (1.5, 2, 3, 4, 6, 8, 10), (4,)),
            Axis.listed("interference_weight", (0, 0.5, 1, 1.5, 2, 3, 4, 6), (1.5,)),
            Axis.listed("queue_weight", (0, 0.01, 0.025, 0.05, 0.1, 0.2), (0.025,)),
            band_axis(scenario),
        ]

    def act(self, observations: Floats) -> Array:
        liking, airtime = self._links()
        work = (liking * airtime).swapaxes(1, 2)  # (B, N, M)
        for_queues = 1 + self._queue_weight * airtime_and_waiting(self.simulator)[1]
        log_price = np.zeros(for_queues.shape)
        for done in range(_ROUNDS):
            relative = (log_price - log_price.min(axis=1, keepdims=True)) * self._sharpness
            pull = np.exp(-relative.clip(max=50)).astype(np.float32)[..., None]
            load = (pull * (work @ (1 / (liking @ pull))))[..., 0]
            price = self._slowdown(load.astype(float))
            if done % _ROUNDS_AN_INTERFERENCE == 0:
                elsewhere = self._interference_weight * interference_cost(self.simulator, price)
            wanted = np.log((price + elsewhere) * for_queues)
            log_price += (wanted - log_price) * _DAMPING / self._sharpness
        return self._action(-10 * np.log10(np.e) * log_price)

    def _links(self) -> tuple[Floats, Floats]:
        """(B, M, N) twice: how far each UE leans to each cell at equal prices, and its airtime."""
        simulator, scenario = self.simulator, self.scenario
        efficiency = self._lasting_efficiency()
        rate_bps = efficiency * scenario.stations.bandwidth_hz.astype(np.float32) + 1
        demand_bps = (simulator["demand_bps"] * simulator["active"]).astype(np.float32)
        alone = demand_bps[..., None] / rate_bps
        stays = simulator["serving"][..., None] == np.arange(scenario.num_stations)
        bonus = np.where(stays, np.float32(10 ** (scenario.hysteresis_db / 10)), np.float32(1))
        score = (efficiency + 1e-6) * bonus * (10 ** (self._level_db / 10)).astype(np.float32)
        score = (score / score.max(axis=2, keepdims=True)).clip(min=_LEAST_SCORE)
        return score ** np.float32(self._sharpness), alone / (1 + alone / MOST_AIRTIME)

    def _lasting_efficiency(self) -> Floats:
        """(B, M, N) as measured, but without a blockage that will be over early in the period."""
        simulator, scenario = self.simulator, self.scenario
        efficiency = np.array(simulator["efficiency"])
        if scenario.blockage and scenario.blockage_duration_s < scenario.step_s / 2:
            blocked = np.nonzero(simulator["seen_blocked"])
            los, nlos = (
                efficiencies(int(simulator["config"]["link_rate"]), simulator[name][blocked])
                for name in ("seen_los_sinr", "seen_nlos_sinr")
            )
            clear = nlos + simulator["los_estimate"][blocked] * (los - nlos)
            efficiency[blocked] = np.maximum(efficiency[blocked], clear)
        return efficiency

    def _slowdown(self, load: Floats) -> Floats:
        free = 1 - np.minimum(load, KNEE)
        return (1 + self._alpha * np.maximum(load - KNEE, 0) / free) / free**self._alpha
