"""Optimal matching: the association with the greatest sum of scores in dB, within both quotas.

That is problem (6) of Semiari, Saad and Bennis. At its optimum each station has a *price*, and each
UE simply takes its best score plus price. A price is above 0 only at a station that is held at its
minimum quota, and below 0 only at one that is held at its maximum.

Few UEs change between frames. So all UEs first choose under the last frame's prices. Each station
that then has too many or too few is mended one UE at a time, along the cheapest chain of moves.
matching/exact.py solves the same problem for any matrix, but only from cold, which takes longer
than the rest of a frame.

A *level* is the base-2 logarithm of a score, rounded so that all sums of levels are exact. Station
N, after the real ones, is *nowhere*: it takes the UEs for which no station with a path has room.
"""

import math

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.lanes import (
    all_lanes,
    blocks,
    maximum,
    minimum,
    nearest_whole,
    to_f32,
    to_f64,
    where,
)
from mmq_gym.engine.vector_math import LOG2_PER_DB, log2
from mmq_gym.network.decision.association import associate, biased_score
from mmq_gym.network.state import Network, stage

# Levels are whole multiples of this, which is 0.00005 dB.
_GRAIN = 2.0**-16
# No two levels differ by this much.
_WIDEST_GAP = 512.0
# Under `price_db`, each UE's station leads by this much, so that free choice meets no tie.
_LEAD = 4 * _GRAIN

_SHED, _FILL = 1, -1


@stage
def match_optimally(net: Network) -> None:
    net.outcome.quota_shortfall = _associate_optimally(net)
    for n in range(len(net.stations)):
        net.last_price[n] = net.price[n]
    if (net.clock.frame + 1) % net.config.period_frames == 0:  # `info` shows no other frame's
        _report_prices(net)


@stage
def forget_prices(net: Network) -> None:
    for n in range(len(net.stations)):
        net.last_price[n] = 0.0


@routine
def try_matching(net: Network) -> None:
    """Fill `chosen` by the scenario's matching. The next frame is as it would have been."""
    if net.config.matches_optimally:
        _associate_optimally(net)
    else:
        associate(net)


@inlined
def _endless(net: Network) -> float:
    """The price of an unmet quota, and the loss of going nowhere. No chain of moves costs it."""
    return 2 * _WIDEST_GAP * len(net.price)


@inlined
def _fewest(net: Network, n: int) -> int:
    """The fewest UEs that a station may have at its price."""
    if n == len(net.stations) or net.price[n] == _endless(net):
        return 0
    return net.max_quota[n] if net.price[n] < 0 else net.quota[n]


@inlined
def _most(net: Network, n: int) -> int:
    if n == len(net.stations):
        return net.config.num_ues
    return net.quota[n] if net.price[n] > 0 else net.max_quota[n]


@routine
def _associate_optimally(net: Network) -> int:
    """Fill `chosen`, `chosen_loads` and `price`. Returns the quota places left unfilled."""
    stations, loads, has_gaps = len(net.stations), net.station_ints, False
    for n in range(stations):
        price = net.last_price[n]
        is_stale = abs(price) > _endless(net) / 2 or (price > 0 and net.quota[n] == 0)
        net.price[n] = 0.0 if is_stale else price
    net.price[stations] = -_endless(net)
    _choose_at_prices(net)
    for n in range(stations):
        while not _fewest(net, n) <= loads[n] <= _most(net, n):
            if not has_gaps:
                _find_all_gaps(net)
                has_gaps = True
            _mend(net, n, _SHED if loads[n] > _most(net, n) else _FILL)
    for ues in blocks(0, len(net.chosen)):
        net.chosen[ues] = where(net.chosen[ues] == stations, -1, net.chosen[ues])
    unfilled = 0
    for n in range(stations):
        net.chosen_loads[n] = loads[n]
        unfilled += max(net.quota[n] - loads[n], 0)
    return unfilled


@routine
def _choose_at_prices(net: Network) -> None:
    """Each UE takes its best level plus price. In a tie it stays, or takes the lowest station."""
    stations, loads = len(net.stations), net.station_ints
    for ues in blocks(0, len(net.active)):
        best, first, serving = to_f64(all_lanes(-math.inf)), all_lanes(-1), net.serving[ues]
        for n in range(stations):
            score = net.score[n, ues] = biased_score(net, n, ues, serving)
            level = nearest_whole(log2(score) * (1 / _GRAIN)) * _GRAIN
            level = net.level[n, ues] = where(score > 0, to_f32(level), -math.inf)
            worth = to_f64(level) + net.price[n]
            worth += to_f64(where(serving == n, _GRAIN / 2, 0.0))
            first, best = where(worth > best, n, first), maximum(worth, best)
        net.chosen[ues] = where(net.active[ues], first, -1)
    for n in range(stations + 1):
        loads[n] = 0
    for m in range(net.config.num_ues):
        if net.chosen[m] >= 0:
            loads[net.chosen[m]] += 1


@routine
def _find_all_gaps(net: Network) -> None:
    """`gap[n, k]` is the least level that any UE of station n would lose by moving to k."""
    stations = len(net.stations)
    for n in range(stations + 1):
        _clear_gaps(net, n)
    for m in range(net.config.num_ues):
        if net.chosen[m] >= 0:
            for n in range(stations):
                net.ue_levels[m, n] = net.level[n, m]
            net.ue_levels[m, stations] = 0.0
    for m in range(net.config.num_ues):
        if net.chosen[m] >= 0:
            _narrow_gaps(net, m)


@inlined
def _clear_gaps(net: Network, n: int) -> None:
    for others in blocks(0, len(net.price)):
        net.gap[n, others] = math.inf


@inlined
def _narrow_gaps(net: Network, m: int) -> None:
    n = net.chosen[m]
    for others in blocks(0, len(net.price)):
        loss = net.ue_levels[m, n] - net.ue_levels[m, others]
        net.gap[n, others] = minimum(net.gap[n, others], loss)


@routine
def _mend(net: Network, start: int, way: int) -> None:
    """Bring a station one UE nearer to its quotas, or its price to where it needs none.

    Dijkstra's search goes outwards from it. A station's `distance` is how far the prices of those
    that are nearer must fall (to shed) or rise (to fill) until a UE would move to or from it.
    """
    price, distance, before, size = net.price, net.distance, net.reached_from, len(net.price)
    for n in range(size):
        distance[n], net.settled[n] = math.inf, False
    distance[start] = 0.0
    n, end, shortest = start, start, math.inf
    while n >= 0:
        net.settled[n] = True
        here = distance[n]
        to_the_end = here + _give(net, n, way, n == start)
        if to_the_end < shortest:
            end, shortest = n, to_the_end
        following, nearest = -1, shortest
        for k in range(size if here < shortest else 0):
            if not net.settled[k]:
                gap = net.gap[n, k] if way == _SHED else net.gap[k, n]
                length = here + gap + way * (price[n] - price[k])
                if length < distance[k]:
                    distance[k], before[k] = length, n
                if distance[k] < nearest:
                    nearest, following = distance[k], k
        n = following
    for n in range(size):
        if net.settled[n]:
            price[n] -= way * (shortest - distance[n])
    _move_along(net, start, end, way)


@inlined
def _give(net: Network, n: int, way: int, is_start: bool) -> float:
    """How far a station's price must move until a chain of moves can end there."""
    price = net.price[n]
    load = net.station_ints[n] - (way if is_start else 0)  # once the chain has moved
    if way == _SHED:
        if load < _most(net, n):
            return 0.0
        return price if price > 0 and load < net.max_quota[n] else math.inf
    if load > _fewest(net, n):
        return 0.0
    return -price if price < 0 and load > net.quota[n] else _endless(net) - price


@routine
def _move_along(net: Network, start: int, end: int, way: int) -> None:
    """Along each link of the chain, the UE that loses least moves."""
    chosen, levels, n = net.chosen, net.ue_levels, end
    while n != start:
        nearer = net.reached_from[n]
        source, target = (nearer, n) if way == _SHED else (n, nearer)
        gap, mover = net.gap[source, target], -1
        _clear_gaps(net, source)
        for m in range(net.config.num_ues):
            if chosen[m] == source:
                if mover < 0 and levels[m, source] - levels[m, target] == gap:
                    mover = m
                else:
                    _narrow_gaps(net, m)
        chosen[mover] = target
        _narrow_gaps(net, mover)
        net.station_ints[source] -= 1
        net.station_ints[target] += 1
        n = nearer


@routine
def _report_prices(net: Network) -> None:
    """Set `price_db`. A minimum quota gets the least price that holds its UEs, by `_LEAD`.

    The search leaves a tie at each such station, and an endless price where a quota is unmet.
    """
    is_bound = False
    for n in range(len(net.stations)):
        is_bound |= net.price[n] != 0
        net.price_db[n] = 0.0
    if is_bound:
        _find_all_gaps(net)
        if not _least_prices(net, _LEAD):  # two UEs could swap at no loss
            _least_prices(net, 0.0)
        for n in range(len(net.stations)):
            net.price_db[n] = net.price[n] / LOG2_PER_DB


@routine
def _least_prices(net: Network, lead: float) -> bool:
    """Raise prices until every UE's station has this lead, in Bellman and Ford's rounds.

    Returns whether any prices can give it.
    """
    stations, price, is_due = len(net.stations), net.price, net.settled
    for n in range(stations):
        is_full = net.last_price[n] < 0
        price[n] = max(net.last_price[n] - stations * lead, -_WIDEST_GAP) if is_full else 0.0
        is_due[n] = True
    for _ in range(stations):
        has_risen = False
        for rival in range(stations):
            was_due, is_due[rival] = is_due[rival], False
            for n in range(stations if was_due else 0):
                needed = price[rival] - net.gap[n, rival] + lead
                if needed > price[n] and n != rival:
                    price[n] = needed
                    is_due[n] = has_risen = True
        if not has_risen:
            return True
    return False
