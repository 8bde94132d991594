"""What is measured in each frame. An episode's value is the mean over its frames."""

import numpy as np

from mmq_gym.arrays import Floats
from mmq_gym.envs.rewards import RATE_FLOOR_BPS
from mmq_gym.envs.simulator import Simulator
from mmq_gym.results.metrics import METRICS


def frame_metrics(simulator: Simulator) -> dict[str, Floats]:
    """(B,) each metric of the last frame. Those about UEs are NaN where there was none."""
    outcome, rate = simulator["outcome"], simulator["rate_bps"]
    served = simulator["association"] >= 0
    count = np.where(outcome["active_ues"] > 0, outcome["active_ues"], np.nan)
    log_rate = np.log(np.maximum(rate, RATE_FLOOR_BPS)) * served
    squares = (rate**2).sum(axis=1)
    derived = {
        "p5_rate_bps": _fifth_percentile(np.where(served, rate, np.nan), outcome["active_ues"]),
        "geometric_mean_rate_bps": np.exp(log_rate.sum(axis=1) / count),
        "jain_index": outcome["sum_rate_bps"] ** 2 / (count * np.where(squares, squares, np.nan)),
        "muw_share": simulator["loads"][:, simulator.scenario.num_mmw :].sum(axis=1) / count,
        "outage_share": np.where(np.isnan(count), np.nan, outcome["outage_share"]),
    }
    return {key: derived[key] if key in derived else outcome[key].astype(float) for key in METRICS}


def _fifth_percentile(rate: Floats, count: Floats) -> Floats:
    """`np.nanpercentile` along the rows, which would loop over them in Python."""
    ordered, rows = np.sort(rate, axis=1), np.arange(len(rate))
    place = 0.05 * np.maximum(count - 1, 0)
    below, above = ordered[rows, place.astype(int)], ordered[rows, np.ceil(place).astype(int)]
    return below + (above - below) * (place % 1)
