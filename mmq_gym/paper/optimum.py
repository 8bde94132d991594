"""What MMQ gives up against the optimum of its own problem, and what it gains."""

import numpy as np

from mmq_gym.common.arrays import Floats
from mmq_gym.common.seeds import DEFAULT_EVALUATION_SEED
from mmq_gym.envs.metrics import frame_metrics
from mmq_gym.envs.simulator import Simulator
from mmq_gym.results.metrics import METRICS, Metric
from mmq_gym.results.statistics import mean_interval
from mmq_gym.results.tables import Table
from mmq_gym.scenarios import Scenario

_UTILITY = "utility_db"
_SHOWN = {_UTILITY: Metric("a UE's mean utility: its efficiency, in dB", 1, 2)} | {
    key: METRICS[key] for key in ("p5_rate_bps", "geometric_mean_rate_bps", "sum_rate_bps")
}


def optimum_table(networks: int) -> Table:
    """One frame of the paper's network under each matching, with the fair share as every quota."""
    mmq, optimal = (_one_frame(matching, networks) for matching in ("mmq", "optimal"))
    rows = [
        [
            style.label,
            *(mean_interval(each[key]).text(*style[1:]) for each in (mmq, optimal)),
            mean_interval(mmq[key] - optimal[key]).text(*style[1:], "+"),
        ]
        for key, style in _SHOWN.items()
    ]
    title = f"MMQ against the optimum of problem (6): {networks:,} networks, 95% intervals"
    return Table(title, ["with 100 UEs and quotas of 5", "MMQ", "optimum", "MMQ less that"], rows)


def _one_frame(matching: str, networks: int) -> dict[str, Floats]:
    simulator = Simulator(Scenario(los_estimator="known", matching=matching), networks)
    simulator.reset(DEFAULT_EVALUATION_SEED)
    efficiency = simulator["efficiency"].copy()
    simulator.step(np.zeros_like(simulator["action"]))
    chosen = np.take_along_axis(efficiency, simulator["association"][..., None], axis=2)
    return frame_metrics(simulator) | {_UTILITY: 10 * np.log10(chosen, dtype=float).mean((1, 2))}
