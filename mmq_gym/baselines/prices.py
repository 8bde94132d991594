"""Quotas and biases under which MMQ gives each mmW station its one best UE.

A station's bias is the inverse of a price: the efficiency that a UE needs to score 1 there. If
only one UE can pay each price, those UEs lead the master list, and the quotas send the rest to µW.

Saved agents that start from this rule call it, so a change to its actions changes theirs.
"""

import numpy as np

from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Array, Floats, Ints
from mmq_gym.envs.actions import level_to_action
from mmq_gym.envs.observations.station_rows import DB_PER_LEVEL, FEATURES
from mmq_gym.envs.policy import Policy
from mmq_gym.network.constants import BIAS_LIMIT_DB
from mmq_gym.scenarios.control import BIASES, QUOTAS

_MARGIN_DB = 0.001
# How far a price may fall towards UEs that the observation does not show.
_BLIND_DB = 0.1
# The price that gets no bias, and the least on µW.
_USUAL_PRICE_DB = 8.0
_LEAST_MUW_PRICE_DB = 4.0
# A column lies within ±1, and 2 stands for a µW station, which must match nothing.
_NETWORK_SPACING = 4.0


@baseline("mmq-priced")
class MmqPriced(Policy):
    """One UE on each mmW station, picked by the biases, and even quotas for the rest on µW.

    It reads only the observation, and nothing in it that depends on the association.
    """

    preference = "rate"
    needs = (QUOTAS, BIASES)

    def act(self, observations: Floats) -> Array:
        rows = observations.reshape(len(observations), self.scenario.num_stations, -1)
        return self.own_levers(priced_actions(rows).swapaxes(1, 2).reshape(len(rows), -1))


def priced_actions(rows: Floats) -> Floats:
    """(B, N, 2) each station's quota and bias as in an action, for (B, N, features) rows."""
    is_mmw = _column(rows, "is_mmw") > 0
    beyond_all_db = _column(rows, "candidate_1") * DB_PER_LEVEL + 10 * _MARGIN_DB
    price_db = np.where(is_mmw, _mmw_prices_db(rows), beyond_all_db.clip(min=_LEAST_MUW_PRICE_DB))
    bias = (_USUAL_PRICE_DB - price_db) / BIAS_LIMIT_DB["rate"]
    return np.stack([_quotas(rows), bias], axis=-1).clip(-1, 1).astype(np.float32)


def _column(rows: Floats, name: str) -> Floats:
    return rows[..., FEATURES.index(name)].astype(float)


def _quotas(rows: Floats) -> Floats:
    stations, is_mmw = rows.shape[1], _column(rows, "is_mmw") > 0
    ues = np.rint((1 / _column(rows, "fair_share").clip(min=1e-9) - 1) * stations)
    in_band = np.rint(_column(rows, "band_share") * stations).clip(min=1)
    num_mmw = is_mmw.sum(axis=1, keepdims=True)
    on_mmw = np.minimum(ues, num_mmw)
    quota, left_over = np.divmod(np.where(is_mmw, on_mmw, ues - on_mmw), in_band)
    # The quotas must place every UE, so the band's best stations take those that are left over.
    place = np.lexsort((-_column(rows, "candidate_1"), ~is_mmw)).argsort(axis=1)
    quota += place - num_mmw * ~is_mmw < left_over
    top = np.minimum(np.maximum(2 * ues / stations, ues / in_band), ues)
    # Quotas are rounded down, so the middle of a whole quota is half a UE higher.
    return level_to_action(quota + 0.5, ues / stations, top)


def _mmw_prices_db(rows: Floats) -> Floats:
    best, second, outsider = (
        _column(rows, name) * DB_PER_LEVEL
        for name in ("candidate_1", "candidate_2", "best_outsider")
    )
    home = _outsiders_home(rows)
    runner_up = np.maximum(second, outsider)
    # Just above the runner-up. An outsider that beats the best candidate gets the place instead,
    # unless it is another station's best candidate.
    winner = np.where(home >= 0, best, outsider)
    price = np.where(outsider < best, runner_up + _MARGIN_DB, winner - _MARGIN_DB)

    def lead_at_home() -> Floats:
        return np.take_along_axis(best - price, home, 1).clip(min=0)

    # Such a UE is no threat as long as it scores more at home.
    lower = np.maximum(second, outsider - lead_at_home().clip(max=_BLIND_DB)) + _MARGIN_DB
    price = np.where((home >= 0) & (outsider < best), lower, price)
    # It moves if this station gains more than its own loses, whose runner-up then steps in.
    moves = (home >= 0) & (outsider - best > lead_at_home())
    price = np.where(moves, outsider - lead_at_home() - 10 * _MARGIN_DB, price)
    left = np.nonzero(moves)[0], home[moves]
    price[left] = runner_up[left] - _MARGIN_DB
    return price


def _outsiders_home(rows: Floats) -> Ints:
    """(B, N) the mmW station whose best candidate is this one's best outsider, or -1.

    Rows name no UEs. But if station A's best candidate is B's best outsider, then A's
    `best_candidate_elsewhere` and B's `best_outsider` are copies of one link's efficiency, and so
    equal to the bit. One sorted search finds such pairs for the whole batch. Each network's values
    are first moved into a range of their own, so that none matches another network's.
    """
    batch, stations = rows.shape[:2]
    is_mmw, apart = _column(rows, "is_mmw") > 0, _NETWORK_SPACING * np.arange(batch)[:, None]
    offered = (np.where(is_mmw, _column(rows, "best_candidate_elsewhere"), 2) + apart).ravel()
    wanted, order = _column(rows, "best_outsider") + apart, offered.argsort(kind="stable")
    found = order[np.searchsorted(offered[order], wanted).clip(max=len(order) - 1)]
    return np.where(is_mmw & (offered[found] == wanted), found % stations, -1)
