"""`greedy` under dual connectivity: each UE in turn takes the cheapest link, or pair of links.

A link's *speed* is its rate over the part of its cell's price that slows the UE itself. A UE's
bits wait for the sum of its speeds, and for that long both cells' other UEs wait for it:

    cost = wanted bits × (1 + what the others lose in each cell) / the sum of the speeds

With one link, that is the cost of greedy.py. In `first` and `weights`, the rows are the bands, and
hold each UE's cell and the airtime that it takes there.
"""

from typing import Any, NamedTuple

import numpy as np

from mmq_gym.baselines.greedy_costs import (
    BLAME,
    LOAD,
    MEMBERS,
    TURNS,
    WAITING,
    airtime_of,
    harm_of,
    interruption_cost,
    list_times,
    note_least_price,
    price_of,
    wanted_bps,
)
from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.engine.compiled import inlined, kernel, routine
from mmq_gym.engine.work_sharing import claim
from mmq_gym.network.decision.airtime import blame_interferers, taken
from mmq_gym.network.decision.ranking import band_stations
from mmq_gym.network.service.energy import waking_s
from mmq_gym.network.state import Network, network_at


class _Link(NamedTuple):
    cell: int  # -1 for none
    rate_bps: float
    speed_bps: float
    others: float


@kernel
def choose_all_pairs(
    thread: int, queue: Ints, table: Ints, options: Any, gain: Floats, cells: Floats, chosen: Ints
) -> None:
    while True:
        index = claim(thread, queue)
        if index < 0:
            break
        net = network_at(table, index, thread)
        _choose(net, options, gain, cells[index])
        ues = net.config.num_ues
        for m in range(ues):
            first, second = net.first[1, m], net.first[0, m]  # as deployed, µW is the anchor
            chosen[index, m] = first if first >= 0 else max(second, 0)
            chosen[index, ues + m] = second if min(first, second) >= 0 else len(net.stations)


@inlined
def _held(net: Network, band: int, m: int) -> int:
    start, stop = band_stations(net, band)
    n = net.serving[m] if start <= net.serving[m] < stop else net.second[m]
    return n if start <= n < stop else -1


@routine
def _choose(net: Network, options: Any, gain: Floats, cells: Floats) -> None:
    for m in range(len(net.active)):
        mmw, muw = (
            _link(net, options, gain, cells, _held(net, 0, m), m),
            _link(net, options, gain, cells, _held(net, 1, m), m),
        )
        _place(net, options, cells, m, mmw, muw)
    list_times(net, gain)
    for _ in range(TURNS):
        for n in range(len(net.stations)):
            cells[BLAME, n] = 0
        if options.interference_weight:
            for band in range(2):
                _blame(net, options, cells, band)
        for n in range(len(net.stations)):
            note_least_price(net, options, cells, n)
        moves = 0
        for m in range(net.config.num_ues):
            moves += net.active[m] and _take_turn(net, options, gain, cells, m)
        if not moves:
            break


@routine
def _blame(net: Network, options: Any, cells: Floats, band: int) -> None:
    for m in range(len(net.order)):
        n = net.order[m] = net.first[band, m]
        net.harm[m] = harm_of(net, options, cells, n, m, net.weights[band, m]) if n >= 0 else 0
    blame_interferers(net, net.order, cells[BLAME])


@routine
def _link(net: Network, options: Any, gain: Floats, cells: Floats, n: int, m: int) -> _Link:
    if n < 0 or net.metric[n, m] == 0 or cells[MEMBERS, n] >= net.max_quota[n]:
        return _Link(-1, 0.0, 0.0, 0.0)
    price = price_of(net, options, cells, n, airtime_of(net, options, n, m))
    own, rate_bps = price**options.own_share, net.metric[n, m] * net.stations[n].bandwidth_hz
    hope = options.patience if n < net.config.num_mmw and net.seen_blocked[n, m] else 1.0
    return _Link(n, rate_bps * hope, rate_bps * hope * gain[n] / own, price / own - 1)


@routine
def _place(net: Network, options: Any, cells: Floats, m: int, mmw: _Link, muw: _Link) -> None:
    """Give the UE these links. Each carries a share of its bits, by their speeds."""
    for band, link in enumerate((mmw, muw)):
        net.first[band, m], net.weights[band, m] = link.cell, 0
        if link.cell >= 0:
            share = link.speed_bps / (mmw.speed_bps + muw.speed_bps)
            net.weights[band, m] = taken(wanted_bps(net, options, m) * share / link.rate_bps)
    _count(net, cells, m, 1.0)


@inlined
def _count(net: Network, cells: Floats, m: int, sign: float) -> None:
    for band in range(2):
        n = net.first[band, m]
        if n >= 0:
            cells[MEMBERS, n] += sign
            cells[LOAD, n] += sign * net.weights[band, m]
            cells[WAITING, n] += sign * (net.backlog_bits[m] > 0)


@routine
def _offers(
    net: Network, options: Any, gain: Floats, cells: Floats, band: int, m: int
) -> tuple[_Link, _Link, _Link]:
    """In one band: the link that the UE has, the most promising other one, and none."""
    held, best, least = _held(net, band, m), -1, np.inf
    start, stop = band_stations(net, band)
    for n in range(start, stop):
        floor = net.time_a_bit[m, n] * net.cell_values[n] * (1 + waking_s(net, n))
        if floor < least and n != held and cells[MEMBERS, n] < net.max_quota[n]:
            best, least = n, floor
    kept, other = (
        _link(net, options, gain, cells, held, m),
        _link(net, options, gain, cells, best, m),
    )
    return kept, other, _Link(-1, 0.0, 0.0, 0.0)


@routine
def _take_turn(net: Network, options: Any, gain: Floats, cells: Floats, m: int) -> bool:
    """Give a UE its cheapest links. Returns whether those are others."""
    before = np.int64(net.first[0, m]), np.int64(net.first[1, m])
    _count(net, cells, m, -1.0)
    on_mmw, on_muw = (
        _offers(net, options, gain, cells, 0, m),
        _offers(net, options, gain, cells, 1, m),
    )
    best, least = (on_mmw[2], on_muw[2]), np.inf
    for mmw in on_mmw:
        for muw in on_muw:
            cost = _cost(net, options, m, mmw, muw) if max(mmw.cell, muw.cell) >= 0 else np.inf
            if cost < least:
                best, least = (mmw, muw), cost
    _place(net, options, cells, m, best[0], best[1])
    after = best[0].cell, best[1].cell
    if after != before:
        for n in before + after:
            if n >= 0:
                note_least_price(net, options, cells, int(n))
    return after != before


@inlined
def _cost(net: Network, options: Any, m: int, mmw: _Link, muw: _Link) -> float:
    config, speed_bps = net.config, mmw.speed_bps + muw.speed_bps
    held = _held(net, 0, m), _held(net, 1, m)
    has_two, had_two = min(mmw.cell, muw.cell) >= 0, min(held) >= 0
    changes, lost_s = (mmw.cell != held[0]) + (muw.cell != held[1]), 0.0
    switches_band = changes == 2 and not (has_two or had_two)
    for band, link in enumerate((mmw, muw)):
        if link.cell not in (-1, held[band]):
            silent_s = config.handover_interruption_s
            if held[band] < 0:
                silent_s = config.second_link_add_s
            if switches_band:
                silent_s = (1 - config.band_switch_kept) * config.frame_s
            elif has_two and had_two and band == 0:
                silent_s = config.second_link_change_s
            lost_s += max(silent_s, waking_s(net, link.cell)) * link.speed_bps / speed_bps
    cost = wanted_bps(net, options, m) * (1 + mmw.others + muw.others) / speed_bps
    if changes:
        cost += interruption_cost(net, m, lost_s) + options.move_charge * (changes - switches_band)
    else:
        cost /= options.hysteresis
    return cost / options.second_gain if has_two else cost
