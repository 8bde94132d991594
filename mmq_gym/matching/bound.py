"""An upper bound on shared value less a cost on the spread of loads, by Lagrangian relaxation.

Put a price on each UE and drop the rule that it is served exactly once. Within a window of loads,
from the smallest to the largest, each station then picks its load and its UEs alone. Whatever the
prices, their sum plus the stations' profits bounds every assignment in that window, so the search
for good prices affects how tight the bound is and never whether it holds.

At 100 × 20 it is within 0.5% of a real assignment; from about 200 × 40 it can be looser.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.common.errors import InputError
from mmq_gym.engine.compiled import kernel, routine
from mmq_gym.matching.inputs import read_matrix, read_numbers, read_quotas, refuse_entries

# Effort is counted in links looked at, not in seconds, so that the result is repeatable.
_EFFORT_LIMIT = 2e8
_EFFORT_PER_STEP = 1e4
_STEPS_PER_ROUND = 40
_MOMENTUM = 0.85
# The drop that a step aims at, as a share of the stations' worth without prices.
_FIRST_AIM = 1e-2
_LAST_AIM = 2e-5
_ROUNDING_MARGIN = 1e-10


def shared_value_bound(
    value: ArrayLike, spread_cost: float, max_quota: ArrayLike | None = None
) -> float:
    """A number that no assignment of every UE to one station within `max_quota` can exceed in

        sum over non-empty stations of the mean value of its UEs
        - spread_cost * (largest load - smallest load).

    Args:
        value: (M, N) what a station would yield with that UE alone; at least 0.
        spread_cost: the cost of each UE of difference between the loads; at least 0.
        max_quota: the most UEs a station serves: a whole number, or one per station.
    """
    value = read_matrix("value", value)
    refuse_entries("value", value, value < 0, "it must be at least 0; give an unusable link 0")
    cost = read_numbers("spread_cost", spread_cost, "a finite number of at least 0")
    if cost.ndim or not 0 <= cost < np.inf:
        raise InputError(f"spread_cost is {spread_cost!r}; it must be a finite number, at least 0")
    _, room = read_quotas(0, max_quota, *value.shape)
    if len(value) == 0:
        return 0.0

    scale = value.max() or 1.0
    stations = _Stations(value / scale, room)
    smallest, largest = _load_windows(len(value), room)
    penalty = cost * (largest - smallest)
    start = np.zeros(len(value))
    worth = stations.bound_unpriced(smallest)
    unit = float(worth.max())
    origin = np.full(len(worth), _Search(start, _FIRST_AIM * unit))
    searches: dict[int, _Search] = {}
    while stations.effort < _EFFORT_LIMIT:
        top = int(np.argmax(scale * worth - penalty))
        search = searches.get(top, origin[top])
        if search.aim <= _LAST_AIM * unit:
            break
        low, high = int(smallest[top]), int(largest[top])
        searches[top] = search = _descend(stations, search, low, high)
        found = stations.bound_windows(search.prices, smallest, largest, low, high)
        origin[found < worth] = _Search(search.prices, _FIRST_AIM * unit)
        worth = np.minimum(worth, found)
    worth += _ROUNDING_MARGIN * unit
    return float(np.max(scale * worth - penalty * (1 - _ROUNDING_MARGIN)))


def _load_windows(num_ues: int, room: Ints) -> tuple[Ints, Ints]:
    """The (smallest, largest) loads that an assignment may have, widest first."""
    others = len(room) - 1
    low = np.arange(min(num_ues // len(room), room.min()) + 1)[:, None]
    high = np.arange(room.max(), 0, -1)
    possible = (low <= high) & (high + others * low <= num_ues) & (num_ues <= low + others * high)
    possible &= np.minimum(room[:, None], high).sum(axis=0) >= num_ues
    rows, columns = np.nonzero(possible)
    return rows, high[columns]


@dataclass(frozen=True)
class _Search:
    """A window's best prices so far, and the drop in its bound that the next steps aim at."""

    prices: Floats
    aim: float


class _Stations:
    """The stations' side of the relaxation, and the effort spent on it."""

    def __init__(self, value: Floats, room: Ints) -> None:
        self.ranking = np.argsort(-value.T, axis=1, kind="stable").copy()
        self.ranked_value = np.take_along_axis(value.T, self.ranking, axis=1).copy()
        self.room = room
        self.profit = np.zeros((len(room), room.max() + 1))
        self.heap = np.empty(len(value))
        self.picks = np.empty((2, len(value)), np.int64)
        self.effort = 0.0

    def respond(self, prices: Floats, low: int, high: int) -> tuple[float, Floats]:
        """One window's bound at these prices, and how many stations want each UE, less one."""
        excess = np.full(len(prices), -1.0)
        total, effort = _pick_alone(
            self.ranked_value,
            self.ranking,
            self.room,
            prices,
            np.sort(prices).cumsum(),
            low,
            high,
            self.heap,
            self.picks,
            self.profit,
            excess,
        )
        self.effort += effort + _EFFORT_PER_STEP
        return total, excess

    def bound_unpriced(self, smallest: Ints) -> Floats:
        """Every window's bound with no prices: each station takes as few UEs as it may."""
        load = np.maximum(smallest, 1)
        return self.ranked_value.sum(axis=0).cumsum()[load - 1] / load

    def bound_windows(
        self, prices: Floats, smallest: Ints, largest: Ints, low: int, high: int
    ) -> Floats:
        """The bound at these prices of each window inside `low` to `high`; inf for the others."""
        self.respond(prices, low, high)
        bounds = np.full(len(smallest), np.inf)
        for floor in np.unique(smallest[smallest >= low]):
            windows = (smallest == floor) & (largest <= high)
            best = np.maximum.accumulate(self.profit[:, floor : high + 1], axis=1).sum(axis=0)
            bounds[windows] = prices.sum() + best[largest[windows] - floor]
            self.effort += len(best) * len(self.room) + _EFFORT_PER_STEP
        return bounds


def _descend(stations: _Stations, search: _Search, low: int, high: int) -> _Search:
    """A round of subgradient steps on one window. The aim halves if the round falls short."""
    prices = best_prices = search.prices
    bound, excess = stations.respond(prices, low, high)
    first = best = bound
    direction = excess
    for _ in range(_STEPS_PER_ROUND):
        if not excess.any():
            return _Search(prices, 0.0)
        if stations.effort >= _EFFORT_LIMIT:
            break
        direction = excess + _MOMENTUM * direction
        length = max(direction @ direction, excess @ excess)
        prices = prices + (bound - best + search.aim) / length * direction
        bound, excess = stations.respond(prices, low, high)
        if bound < best:
            best, best_prices = bound, prices
    return _Search(best_prices, search.aim / (2 if first - best < search.aim else 1))


@kernel
def _pick_alone(
    ranked_value: Floats,
    ranking: Ints,
    room: Ints,
    prices: Floats,
    cheapest: Floats,
    low: int,
    high: int,
    heap: Floats,
    picks: Ints,
    profit: Floats,
    demand: Floats,
) -> tuple[float, int]:
    """Let each station take its most profitable UEs, from `low` to `high` of them.

    Returns the sum of all prices and profits, and the effort.

    Args:
        ranked_value: (N, M) each station's values, falling.
        ranking: (N, M) the UEs in that order.
        cheapest: (M,) running sums of the sorted prices.
        heap: (M,) scratch.
        picks: (2, M) scratch.
        profit: (N, loads) receives an upper bound on the profit at each load from `low` to `high`.
        demand: (M,) gains 1 for each station that takes the UE.
    """
    total, effort = cheapest[-1], 0
    trial, kept = picks[0], picks[1]
    for n in range(len(room)):
        best, best_load = (0.0 if low == 0 else -np.inf), 0
        known, known_load = np.inf, 0
        for load in range(max(low, 1), high + 1):
            # The best mean of (value - known_load * price) can only fall as the load grows, and
            # each further UE costs at least the mean of the cheapest prices.
            ceiling = known - (load - known_load) * cheapest[load - 1] / load
            profit[n, load] = ceiling if load <= room[n] else -np.inf
            if profit[n, load] > best:
                known, looks = _best_group(
                    ranked_value[n], ranking[n], prices, cheapest[0], load, heap, trial
                )
                profit[n, load], known_load = known, load
                effort += looks
                if known > best:
                    best, best_load, trial, kept = known, load, kept, trial
        total += best
        effort += high - low
        for place in range(best_load):
            demand[kept[place]] += 1.0
    return total, effort


@routine
def _best_group(
    values: Floats, ues: Ints, prices: Floats, lowest: float, size: int, heap: Floats, group: Ints
) -> tuple[float, int]:
    """Put the `size` UEs with the highest value / size - price into `group`.

    Returns their sum and the effort. `values` falls, and no price is below `lowest`.
    """
    for place in range(size):
        heap[place] = -np.inf
    share, effort = 1.0 / size, 0
    for rank in range(len(ues)):
        if values[rank] * share - lowest <= heap[0]:
            break
        gain = values[rank] * share - prices[ues[rank]]
        effort += 1
        if gain > heap[0]:
            place, child = 0, 1
            while child < size:
                child += child + 1 < size and heap[child + 1] < heap[child]
                effort += 4
                if heap[child] >= gain:
                    break
                heap[place], group[place] = heap[child], group[child]
                place, child = child, 2 * child + 1
            heap[place], group[place] = gain, ues[rank]
    total = 0.0
    for place in range(size):
        total += heap[place]
    return total, effort
