"""The local actor, in NumPy: the tuned `load-aware` rule, and a learnt change to each cell's bias.

The change is a weighted sum of the cell's SIGNALS. A small network sets the weights, the *gains*,
from what changes slowly. It sets no minimum quota.
"""

from collections.abc import Mapping

import numpy as np

from mmq_gym.common.arrays import Floats
from mmq_gym.envs.observations.station_rows import DB_PER_LEVEL, FEATURES
from mmq_gym.envs.observations.traffic_columns import TRAFFIC_FEATURES
from mmq_gym.network.constants import BIAS_LIMIT_DB
from mmq_gym.network.decision.airtime import MOST_LOAD

Weights = Mapping[str, Floats]

RULE = ("alpha", "mmw_bias_db", "interference_weight", "queue_weight")
SLOW = ("is_mmw", "mean_load", "neighbour_load")
SIGNALS = (
    *("mean_load", "mean_utilisation", "interference_caused", "waiting_ues", "backlog_time"),
    *("neighbour_load", "neighbour_waiting_ues", "mean_served", "load"),
)
# The signals, then the airtime, the last bias against the rule's, and a constant.
GAINS = len(SIGNALS) + 3

_COLUMNS = FEATURES + TRAFFIC_FEATURES
ROW_WIDTH = len(_COLUMNS)
_LIMIT_DB = BIAS_LIMIT_DB["rate"]
# The bias of a free cell. It leaves most of the range for the cells that are not.
_FREE_DB = 8.0


def _columns(rows: Floats, *names: str) -> Floats:
    return rows[..., [_COLUMNS.index(name) for name in names]]


def _column(rows: Floats, name: str) -> Floats:
    return rows[..., _COLUMNS.index(name)]


def _linear(rows: Floats, name: str) -> Floats:
    return 2 ** (8 * _column(rows, name))


def rule_db(rows: Floats, rule: Floats) -> Floats:
    """(B, N) the bias of `load-aware`, with the options of RULE."""
    alpha, mmw_bias_db, interference_weight, queue_weight = rule
    room = 1 - np.minimum(2 * _column(rows, "mean_load"), MOST_LOAD)
    price = room**-alpha + interference_weight * _linear(rows, "interference_caused")
    waiting = _column(rows, "waiting_ues")
    share = 1 / _column(rows, "fair_share").clip(min=1e-9) - 1
    price *= 1 + queue_weight * share * waiting / np.maximum(1 - waiting, 1e-6)
    fixed_db = DB_PER_LEVEL * _column(rows, "bandwidth") + mmw_bias_db * _column(rows, "is_mmw")
    return _FREE_DB + fixed_db - 10 * np.log10(price)


def signals(rows: Floats, base_db: Floats) -> Floats:
    """(B, N, GAINS), before they are standardised."""
    behind_db = _column(rows, "last_bias") * _LIMIT_DB - base_db
    behind_db -= behind_db.mean(axis=1, keepdims=True)
    more = [np.minimum(_linear(rows, "airtime"), 2), behind_db, np.ones_like(base_db)]
    return np.concatenate([_columns(rows, *SIGNALS), np.stack(more, axis=-1)], axis=-1)


def slow_inputs(rows: Floats) -> Floats:
    """(B, N, len(SLOW)), of about unit size."""
    return ((_columns(rows, *SLOW) - [0.5, 0.25, 0.25]) * [2, 6, 6]).clip(max=2).astype(np.float32)


def actions_for(weights: Weights, rows: Floats, gains: Floats) -> Floats:
    """(B, 2N) the action for (B, N, GAINS) gains, in dB for one standard deviation of a signal."""
    base_db = rule_db(rows, weights["rule"])
    scaled = (signals(rows, base_db) - weights["signal_centre"]) / weights["signal_spread"]
    change_db = (gains * scaled.clip(-4, 4)).sum(axis=-1)
    change_db -= change_db.mean(axis=1, keepdims=True)  # only differences count
    bias = ((base_db + change_db) / _LIMIT_DB).clip(-1, 1)
    return np.concatenate([np.full(bias.shape, -1), bias], axis=1, dtype=np.float32)


def local_actions(weights: Weights, rows: Floats) -> Floats:
    """(B, 2N) actions for (B, N, features) station rows."""
    gains = slow_inputs(rows) @ weights["gains.weight"].T + weights["gains.bias"]
    return actions_for(weights, rows, gains)
