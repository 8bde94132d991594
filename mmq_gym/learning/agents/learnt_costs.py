"""The agent of the direct track: `greedy`'s turns, on costs that a small network corrects.

A cell has three prices: its *crowding*, which grows with its load; a *surcharge* for the UEs that
wait in it; and its *blame*, for the waiting that its interference causes in other cells. Each UE in
turn takes the candidate with the least

    own × crowding + shared × surcharge + blamed × blame + the cost of moving there.

`greedy` sets own, shared and blamed all to the link's airtime. Here the network sees one link at a
time, and scales those four numbers, and what the UE adds to the cell's load, to its surcharge and
to its neighbours' blame. Blame also passes on from cell to cell, one step in each frame, because a
cell that is disturbed sends for longer and so disturbs others.

link_inputs.py has the network's inputs, and the agent's memory.
"""

import math

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.engine.compiled import inlined, kernel, routine
from mmq_gym.engine.indexing import as_field
from mmq_gym.engine.lanes import Lanes, all_lanes, blocks, maximum, minimum, sqrt, to_f32, where
from mmq_gym.engine.vector_math import exp2
from mmq_gym.engine.work_sharing import claim
from mmq_gym.envs.observations.tables import (
    BACKLOG,
    BANDWIDTH,
    CELL_IS_NEW,
    DEMAND,
    EXISTS,
    HEARD,
    INTERRUPTION,
    IS_SERVING,
    LINK_RATE,
)
from mmq_gym.learning.agents.link_inputs import (
    BLAME,
    BLAME_MEMORY,
    CELL_LOAD,
    CELL_SURCHARGE,
    CROWDING,
    FELT_SURCHARGE,
    HARM_FELT,
    HARM_HEARD,
    KNEE,
    NEW_BLAME,
    OUTPUTS,
    OWN_LOAD,
    PASSED_BLAME,
    PLACE,
    TEMPTED,
    WIDTH,
    airtime_of,
    describe,
    remember,
)
from mmq_gym.learning.agents.small_network import (
    HIDDEN,
    link,
    plain,
    run_network,
    split,
    station_at,
)
from mmq_gym.network.decision.airtime import taken

# The network's outputs. The last scales the first three together. `costs` has these rows for each
# place.
_OWN, _SHARED, _BLAMED, _MOVE, _LOAD, _SURCHARGE, _HARM, _TOGETHER = range(OUTPUTS)
# How many doublings one unit of each output makes. Small parts of the cost can take large steps.
_REACH = (1.0, 2.0, 2.0, 4.0, 1.5, 3.0, 3.0)
_TURNS = 3
_MOST_BLAME = 100.0


@kernel
def choose_candidates(
    thread: int,
    queue: Ints,
    has_traffic: bool,
    observations: Floats,
    weights: tuple[Floats, Floats, Floats],
    memory: tuple[Floats, Floats],
    work: tuple[Floats, Floats, Floats],
    actions: Ints,
) -> None:
    """`weights` and `memory` have a leading row for each network, and `work` for each thread."""
    rows = as_field(work[0][thread])
    costs = as_field(work[1][thread])
    cells = as_field(work[2][thread])
    while True:
        index = claim(thread, queue)
        if index < 0:
            break
        links, means = as_field(memory[0][index]), as_field(memory[1][index])
        stations, table = split(observations[index], means.shape[1], rows.shape[1])
        options = weights[2][index]
        remember(stations, table, options, links, means, cells, rows)
        for place in range(len(costs) // OUTPUTS):
            describe(stations, table, options, place, links, means, cells, rows)
            run_network(as_field(weights[0][index]), as_field(weights[1][index]), rows)
            _scale_costs(table, options, has_traffic, place, rows, costs)
        _start_on_place_0(table, costs, cells, rows, actions[index])
        if has_traffic:
            _blame_cells(stations, table, options, costs, means, cells, rows)
        for _ in range(_TURNS):
            _find_tempted(table, options, has_traffic, costs, means, cells, rows)
            _take_turns(table, options, has_traffic, costs, means, cells, rows, actions[index])


@routine
def _scale_costs(
    table: Floats, options: Floats, has_traffic: bool, place: int, rows: Floats, costs: Floats
) -> None:
    """The rule's numbers for the links in one place, each times 2 to the power of an output."""
    first, out = OUTPUTS * place, WIDTH + HIDDEN
    for ues in blocks(0, table.shape[1]):
        airtime, exists = airtime_of(table, options, place, ues), link(table, EXISTS, place, ues)
        lost_s = plain(link(table, INTERRUPTION, place, ues), 0.1)
        bits = plain(table[BACKLOG, ues], 1e7) + plain(table[DEMAND, ues], 1e7) * lost_s / 2
        stays = link(table, IS_SERVING, place, ues) > 0
        weight = airtime * where(stays, 0.9, 1.0) * exp2(rows[out + _TOGETHER, ues])
        waiting = where(table[BACKLOG, ues] > -1, 0.5, 0.05) * has_traffic
        load = taken(airtime) if has_traffic else all_lanes(1.0)
        move = where(stays, 0.0, bits * lost_s * 5e-7 * has_traffic)
        usual = weight, weight, weight, move, load * exists, waiting * exists, load * exists
        for at, (value, reach) in enumerate(zip(usual, _REACH)):  # noqa: B905
            costs[first + at, ues] = value * exp2(reach * rows[out + at, ues])
        costs[first + _MOVE, ues] = where(exists > 0, costs[first + _MOVE, ues], math.inf)


@inlined
def _count(table: Floats, costs: Floats, cells: Floats, place: int, m: int, sign: int) -> None:
    n = station_at(table, place, m)
    cells[CELL_LOAD, n] += to_f32(sign) * costs[OUTPUTS * place + _LOAD, m]
    cells[CELL_SURCHARGE, n] += to_f32(sign) * costs[OUTPUTS * place + _SURCHARGE, m]


@inlined
def _crowding(load: Lanes, options: Floats, has_traffic: bool) -> Lanes:
    """(1 - load)^-1.5, and its tangent beyond a knee. With full buffers, a load counts UEs."""
    if not has_traffic:
        return (load + 0.5) * (load + 0.5)
    knee = to_f32(1 - min(0.3 * options[KNEE], 0.9))
    slowdown = 1 / (1 - minimum(load, knee))
    return (1 + 1.5 * maximum(load - knee, 0) * slowdown) * slowdown * sqrt(slowdown)


@routine
def _start_on_place_0(
    table: Floats, costs: Floats, cells: Floats, rows: Floats, chosen: Ints
) -> None:
    for n in range(cells.shape[1]):
        cells[CELL_LOAD, n] = cells[CELL_SURCHARGE, n] = cells[NEW_BLAME, n] = 0
    for m in range(len(chosen)):
        chosen[m] = rows[PLACE, m] = 0
        _count(table, costs, cells, 0, m, 1)


@routine
def _blame_cells(
    stations: Floats,
    table: Floats,
    options: Floats,
    costs: Floats,
    means: Floats,
    cells: Floats,
    rows: Floats,
) -> None:
    """As `blame_interferers` does, but at all three prices of the cell that is disturbed."""
    for ues in blocks(0, table.shape[1]):
        n = station_at(table, 0, ues)
        price = _crowding(cells[CELL_LOAD, n] - costs[_LOAD, ues] / 2, options, True)
        price += cells[CELL_SURCHARGE, n] * (0.5 * options[FELT_SURCHARGE])
        price += means[BLAME, n] * (0.3 * options[PASSED_BLAME])
        efficiency = plain(link(table, LINK_RATE, 0, ues) - stations[BANDWIDTH, n], 1.0)
        rows[HARM_FELT, ues] = 2 * costs[_HARM, ues] * price / (1 + efficiency)
    for place in range(1, len(costs) // OUTPUTS):
        for ues in blocks(0, table.shape[1]):
            heard = link(table, HEARD, place, ues)
            rows[HARM_HEARD, ues] = where(heard > -1, rows[HARM_FELT, ues] * plain(heard, 0.1), 0.0)
        for m in range(table.shape[1]):
            cells[NEW_BLAME, station_at(table, place, m)] += rows[HARM_HEARD, m]
    weight = 1.0 if stations[CELL_IS_NEW, 0] > 0 else 1 / (1 + options[BLAME_MEMORY])
    for block in blocks(0, cells.shape[1]):
        blame = minimum(cells[NEW_BLAME, block], _MOST_BLAME)
        means[BLAME, block] += weight * (blame - means[BLAME, block])


@inlined
def _cost(
    costs: Floats, means: Floats, cells: Floats, place: int, ues: Lanes, n: Lanes, crowding: Lanes
) -> Lanes:
    first = OUTPUTS * place
    cost = costs[first + _OWN, ues] * crowding + costs[first + _MOVE, ues]
    cost += costs[first + _SHARED, ues] * cells[CELL_SURCHARGE, n]
    return cost + costs[first + _BLAMED, ues] * means[BLAME, n]


@routine
def _find_tempted(
    table: Floats,
    options: Floats,
    has_traffic: bool,
    costs: Floats,
    means: Floats,
    cells: Floats,
    rows: Floats,
) -> None:
    """Only the UEs that have a cheaper cell at the present prices take a turn."""
    for block in blocks(0, cells.shape[1]):
        cells[CROWDING, block] = _crowding(cells[CELL_LOAD, block], options, has_traffic)
    for ues in blocks(0, table.shape[1]):
        here = elsewhere = all_lanes(math.inf)
        for place in range(len(costs) // OUTPUTS):
            n, is_here = station_at(table, place, ues), rows[PLACE, ues] == place
            cost = _cost(costs, means, cells, place, ues, n, cells[CROWDING, n])
            here = where(is_here, cost, here)
            elsewhere = where(is_here, elsewhere, minimum(cost, elsewhere))
        rows[TEMPTED, ues] = to_f32(elsewhere < here)


@routine
def _take_turns(
    table: Floats,
    options: Floats,
    has_traffic: bool,
    costs: Floats,
    means: Floats,
    cells: Floats,
    rows: Floats,
    chosen: Ints,
) -> None:
    for m in range(len(chosen)):
        if not rows[TEMPTED, m]:
            continue
        _count(table, costs, cells, chosen[m], m, -1)
        least = math.inf
        for place in range(len(costs) // OUTPUTS):
            n, own_load = station_at(table, place, m), costs[OUTPUTS * place + _LOAD, m]
            load = cells[CELL_LOAD, n] + own_load * options[OWN_LOAD] / 2
            cost = _cost(costs, means, cells, place, m, n, _crowding(load, options, has_traffic))
            if cost < least:
                chosen[m], least = place, cost
        rows[PLACE, m] = chosen[m]
        _count(table, costs, cells, chosen[m], m, 1)
