"""Exact solvers: one minimum-cost flow, with a convex cost on each station's load.

A cost is a pair, compared by its first part and then by its second. The first counts -inf links
and unmet quotas; the second is the real cost. One large penalty in their place would round the
utilities away. Pairs are stored as complex numbers, which add part by part.
"""

import numpy as np
from numpy.typing import ArrayLike

from mmq_gym.common.arrays import Array, Bools, Floats, Ints
from mmq_gym.engine.compiled import inlined, kernel
from mmq_gym.matching.inputs import read_matrix, read_quotas

_UNREACHED = complex(np.inf, 0.0)


def optimal(utility: ArrayLike, min_quota: ArrayLike, max_quota: ArrayLike | None = None) -> Ints:
    """The assignment of every UE with the greatest sum of utilities within both quotas.

    This is problem (6) of Semiari, Saad and Bennis.

    Args:
        utility: (M, N) each UE's utility for each station. As few -inf entries are used as the
            quotas allow, and the sum of the others is maximised.
        min_quota: the fewest UEs a station serves: a whole number, or one per station.
        max_quota: the most, likewise. None sets no limit.

    Returns:
        (M,) each UE's station.
    """
    utility = read_matrix("utility", utility)
    low, high = read_quotas(min_quota, max_quota, *utility.shape)
    return _solve(utility, low, high, np.zeros(len(utility)))


def proportional_fair(log_rate: ArrayLike, max_quota: ArrayLike | None = None) -> Ints:
    """The assignment with the greatest sum over UEs of log_rate[m, n] - ln(load[n]).

    That is the sum of log rates when each station shares its bandwidth equally.

    Args:
        log_rate: (M, N) the natural log of the rate that a UE would get alone on a station. As
            few -inf entries are used as the quotas allow.
        max_quota: the most UEs a station serves: a whole number, or one per station.

    Returns:
        (M,) each UE's station.
    """
    log_rate = read_matrix("log_rate", log_rate)
    low, high = read_quotas(0, max_quota, *log_rate.shape)
    loads = np.arange(len(log_rate) + 1)
    return _solve(log_rate, low, high, np.diff(loads * np.log(np.maximum(loads, 1))))


def _solve(utility: Floats, low: Ints, high: Ints, crowding: Floats) -> Ints:
    """`crowding[k]`, which must not fall with k, is the cost of joining k UEs on a station."""
    num_ues, num_stations = utility.shape
    barred = utility == -np.inf
    finite = np.where(barred, 0.0, utility)
    # Sums along a path must not overflow. A power of two scales without rounding.
    scale = 2.0**-64 if np.abs(finite).max(initial=0.0) > 1e280 else 1.0
    assignment = np.empty(num_ues, np.int64)
    _place_all(
        barred - 1j * scale * finite,
        crowding * scale,
        low,
        high,
        np.zeros((2, num_stations), np.complex128),
        np.zeros((2, num_stations), np.int64),
        np.zeros(num_stations, np.bool_),
        assignment,
    )
    return assignment


@inlined
def _below(one: complex, other: complex) -> bool:
    return one.real < other.real or (one.real == other.real and one.imag < other.imag)


@inlined
def _joining_cost(crowding: Floats, load: int, min_quota: int) -> complex:
    """Filling a quota place outweighs every -inf link together."""
    return complex(-(len(crowding) + 1.0) if load < min_quota else 0.0, crowding[load])


@kernel
def _place_all(
    cost: Array,
    crowding: Floats,
    low: Ints,
    high: Ints,
    pair_scratch: Array,
    index_scratch: Ints,
    settled: Bools,
    assignment: Ints,
) -> None:
    """Add the UEs one by one, each along the cheapest chain of moves between stations.

    Every placed UE is on a station with its least cost + price, so no move has a negative length
    and Dijkstra's search finds the chain. The scratch arrays are (2, N) zeros.
    """
    num_ues, num_stations = cost.shape
    price, distance = pair_scratch[0], pair_scratch[1]
    loads, entrant = index_scratch[0], index_scratch[1]
    if num_ues:
        for n in range(num_stations):
            price[n] = _joining_cost(crowding, 0, low[n])
    for ue in range(num_ues):
        for n in range(num_stations):
            distance[n], entrant[n], settled[n] = cost[ue, n] + price[n], ue, False
        shortest, end = _UNREACHED, -1
        while True:
            nearest, station = shortest, -1
            for n in range(num_stations):
                if not settled[n] and _below(distance[n], nearest):
                    nearest, station = distance[n], n
            if station < 0:
                break
            settled[station] = True
            arrival = nearest - price[station]
            if loads[station] < high[station]:
                length = arrival + _joining_cost(crowding, loads[station], low[station])
                if _below(length, shortest):
                    shortest, end = length, station
            for mover in range(ue if _below(nearest, shortest) else 0):
                if assignment[mover] == station:
                    departure = arrival - cost[mover, station]
                    for n in range(num_stations):
                        length = departure + cost[mover, n] + price[n]
                        if _below(length, distance[n]) and not settled[n]:
                            distance[n], entrant[n] = length, mover
        for n in range(num_stations):
            if settled[n]:
                price[n] += shortest - distance[n]
        loads[end] += 1
        while entrant[end] != ue:
            mover = entrant[end]
            assignment[mover], end = end, assignment[mover]
        assignment[ue] = end
