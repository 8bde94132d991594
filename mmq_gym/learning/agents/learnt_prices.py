"""The agent of the quota track: a price for each cell, which a small network corrects.

A cell's bias is the inverse of its price. The price starts as `load-aware`'s, and where cells can
sleep, a cell is emptied when it is worth less than its sleep saves, as in `switch-off`. The network
sees one cell at a time. It shifts the cell's bias and its minimum quota, and scales the worth at
which the cell goes off and that at which it comes on.

It reads only the tables. It remembers means of each cell's load and worth, and which cells are off.

The rules in baselines/sleep_rules.py do the same in NumPy, from the simulator's arrays. This form
stays apart from them: saved agents' weights rest on its every constant, and tuning changes theirs.
"""

import math
from typing import NamedTuple

from mmq_gym.baselines.cell_worth import MOST_COST, price_of_a_watt
from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.engine.compiled import inlined, kernel, routine
from mmq_gym.engine.indexing import as_field
from mmq_gym.engine.lanes import all_lanes, blocks, lane_sum, maximum, minimum, to_f32, where
from mmq_gym.engine.vector_math import clip, exp2, log2
from mmq_gym.engine.work_sharing import claim
from mmq_gym.envs.observations.tables import (
    AIRTIME,
    BACKLOG,
    BANDWIDTH,
    CELL_BACKLOG,
    CELL_IS_MMW,
    CELL_IS_NEW,
    DEMAND,
    EMPTY,
    EXISTS,
    INTERFERENCE_CAUSED,
    IS_SERVING,
    LINK_RATE,
    LINK_UNITS,
    LOAD_POWER,
    SLEEP_SAVING,
    STATION_UNITS,
    UE_UNITS,
    UES,
    UTILISATION,
    WAKE,
)
from mmq_gym.learning.agents.small_network import (
    HIDDEN,
    above,
    link,
    plain,
    run_network,
    split,
    station_at,
)
from mmq_gym.network.constants import BIAS_LIMIT_DB
from mmq_gym.scenarios import Scenario

WIDTH, OUTPUTS = 16, 4  # of the network
ROWS = WIDTH + HIDDEN + OUTPUTS
_BIAS, _QUOTA, _OFF_BELOW, _ON_ABOVE = range(WIDTH + HIDDEN, ROWS)
# Factors on the rule's constants, which are trained as logarithms to base 2.
OPTIONS = 6
_ALPHA, _INTERFERENCE_WEIGHT, _POWER_WEIGHT, _LOAD_MEMORY, _WORTH_MEMORY, _BACKLOG_WEIGHT = range(
    OPTIONS
)
MEMORY_ROWS, CELL_ROWS = 6, 6
_IS_OFF, _MEAN_LOAD, _MEAN_WORTH, _USUAL_WORTH, _USUAL_LOAD, _FRAMES = range(MEMORY_ROWS)
_PRICE, _WORTH, _TAKERS, _LOYAL, _BIAS_DB, _KEENEST = range(CELL_ROWS)

# The rule before training: `load-aware`'s exponent, weight and cap, and the bit/s that each
# unit of the backlog's column stands for.
_USUAL_ALPHA, _USUAL_INTERFERENCE_WEIGHT, _MOST_LOAD, _BACKLOG_BPS = 1.5, 1.5, 0.95, 1e6
# A cell goes off below this share of what its sleep saves, and comes on above that one.
_OFF_SHARE, _ON_SHARE = 0.65, 0.9
# The weight of the present frame in the quick and the slow mean of the load, and of the worth.
_QUICK_LOAD, _SLOW_LOAD, _QUICK_WORTH, _SLOW_WORTH = 0.1, 0.05, 0.25, 0.025
_AIRTIME_UNIT, _POWER_UNIT_W = STATION_UNITS[AIRTIME], STATION_UNITS[LOAD_POWER]
_DEMAND_UNIT_BPS, _RATE_UNIT_BPS = UE_UNITS[DEMAND], LINK_UNITS[LINK_RATE]
_JUST_ENOUGH_DB = 0.02
_DB_A_DOUBLING = 10 * math.log10(2)


class Facts(NamedTuple):
    """What the operator has set, and so knows without measuring.

    Attributes:
        a_watt: the cost of one watt, in units of priced airtime.
        first_quota: the quota's action before training.
    """

    stations: int
    a_watt: float
    hysteresis_db: float
    limit_db: float
    first_quota: float
    has_traffic: bool


def facts_of(s: Scenario) -> Facts:
    limit_db = BIAS_LIMIT_DB[s.preference]
    first_quota = -1.0 if s.has_traffic else 0.0
    return Facts(
        s.num_stations, price_of_a_watt(s), s.hysteresis_db, limit_db, first_quota, s.has_traffic
    )


@kernel
def set_biases(
    thread: int,
    queue: Ints,
    facts: Facts,
    observations: Floats,
    weights: tuple[Floats, Floats, Floats],
    memory: tuple[Floats],
    work: tuple[Floats, Floats, Floats],
    actions: Floats,
) -> None:
    """`weights` and `memory` have a leading row for each network, and `work` for each thread."""
    rows, links = as_field(work[0][thread]), as_field(work[1][thread])
    cells = as_field(work[2][thread])
    while True:
        index = claim(thread, queue)
        if index < 0:
            break
        kept, options = as_field(memory[0][index]), weights[2][index]
        stations, table = split(observations[index], rows.shape[1], links.shape[1])
        _price_cells(facts, stations, options, kept, cells)
        _find_worth(table, options, kept, links, cells)
        _describe(facts, stations, options, kept, cells, rows)
        run_network(as_field(weights[0][index]), as_field(weights[1][index]), rows)
        _switch(facts, stations, kept, cells, rows)
        _set_biases(facts, stations, kept, cells, rows)
        _wake_gently(facts, stations, table, kept, links, cells)
        for n in range(facts.stations):
            shift = rows[_QUOTA, n] / (8 if facts.has_traffic else 2)
            quota = min(max(facts.first_quota + shift, -1.0), 1.0)
            actions[index, n] = -1.0 if kept[_IS_OFF, n] else quota
            actions[index, facts.stations + n] = cells[_BIAS_DB, n] / facts.limit_db


@inlined
def _follow(kept: Floats, row: int, block: Ints, value: Floats, weight: float) -> Floats:
    """A moving mean, which is the plain mean early in an episode."""
    mean = kept[row, block]
    mean += (value - mean) * maximum(1 / kept[_FRAMES, block], min(weight, 1.0))
    kept[row, block] = mean
    return mean


@routine
def _price_cells(
    facts: Facts, stations: Floats, options: Floats, kept: Floats, cells: Floats
) -> None:
    is_new = stations[CELL_IS_NEW, 0] != 0
    for block in blocks(0, cells.shape[1]):
        if is_new:
            for row in range(MEMORY_ROWS):
                kept[row, block] = 0.0
        kept[_FRAMES, block] += 1
        load = (stations[UTILISATION, block] + plain(stations[AIRTIME, block], _AIRTIME_UNIT)) / 2
        load = _follow(kept, _MEAN_LOAD, block, load, _QUICK_LOAD * options[_LOAD_MEMORY])
        price = exp2(log2(1 - minimum(load, _MOST_LOAD)) * (-_USUAL_ALPHA * options[_ALPHA]))
        price += plain(
            stations[INTERFERENCE_CAUSED, block],
            _USUAL_INTERFERENCE_WEIGHT * options[_INTERFERENCE_WEIGHT],
        )
        price += plain(
            stations[LOAD_POWER, block], _POWER_UNIT_W * facts.a_watt * options[_POWER_WEIGHT]
        )
        cells[_PRICE, block] = price


@routine
def _find_worth(table: Floats, options: Floats, kept: Floats, links: Floats, cells: Floats) -> None:
    """A cell's worth is how much more its takers would pay on the other cells that are on."""
    for row in range(_WORTH, _BIAS_DB):
        for block in blocks(0, cells.shape[1]):
            cells[row, block] = 0.0
    for place in range(len(links)):
        for ues in blocks(0, table.shape[1]):
            wanted_bps = plain(table[DEMAND, ues], _DEMAND_UNIT_BPS) + plain(
                table[BACKLOG, ues], _BACKLOG_BPS * options[_BACKLOG_WEIGHT]
            )
            airtime = wanted_bps * plain(-link(table, LINK_RATE, place, ues), 1 / _RATE_UNIT_BPS)
            cost = minimum(airtime * cells[_PRICE, station_at(table, place, ues)], MOST_COST)
            links[place, ues] = where(link(table, EXISTS, place, ues) > 0, cost, MOST_COST)
    for m in range(table.shape[1]):
        least = second = to_f32(MOST_COST)
        for place in range(len(links)):
            if not kept[_IS_OFF, station_at(table, place, m)]:
                cost = links[place, m]
                least, second = min(least, cost), min(second, max(least, cost))
        for place in range(len(links)):
            n, cost = station_at(table, place, m), links[place, m]
            gain = (least if kept[_IS_OFF, n] else second) - cost
            if gain > 0:
                cells[_WORTH, n] += gain
                cells[_TAKERS, n] += 1
                cells[_LOYAL, n] = max(cells[_LOYAL, n], gain)


@inlined
def _saving(facts: Facts, stations: Floats, block: Ints) -> Floats:
    """What sleep saves. Where cells cannot sleep, this is a scale for their worth."""
    level = stations[SLEEP_SAVING, block]
    return where((level > -1) & (facts.a_watt > 0), plain(level, _POWER_UNIT_W * facts.a_watt), 0.2)


@routine
def _describe(
    facts: Facts, stations: Floats, options: Floats, kept: Floats, cells: Floats, rows: Floats
) -> None:
    total = usual = all_lanes(0.0)
    for block in blocks(0, cells.shape[1]):
        load = where(block < facts.stations, kept[_MEAN_LOAD, block], 0.0)
        total, usual = total + load, usual + _follow(kept, _USUAL_LOAD, block, load, _SLOW_LOAD)
    level = log2(all_lanes(lane_sum(total) + 1e-6))
    usual_level = log2(all_lanes(lane_sum(usual) + 1e-6))
    for block in blocks(0, cells.shape[1]):
        worth, saving = cells[_WORTH, block], _saving(facts, stations, block)
        mean = _follow(kept, _MEAN_WORTH, block, worth, _QUICK_WORTH * options[_WORTH_MEMORY])
        slow = _follow(kept, _USUAL_WORTH, block, minimum(worth, 4 * saving), _SLOW_WORTH)
        is_mmw, floor = 2 * stations[CELL_IS_MMW, block] - 1, saving / 8
        worth_level = clip(log2((mean + floor) / saving) / 2, -2, 2)
        inputs = (
            all_lanes(1.0),
            is_mmw,
            2 * kept[_IS_OFF, block] - 1,
            above(stations[UES, block], -0.6) - 1,
            minimum(5 * kept[_MEAN_LOAD, block], 3) - 0.5,
            above(stations[CELL_BACKLOG, block], -0.4),
            clip(3 * stations[INTERFERENCE_CAUSED, block] + 0.5, -2, 2),
            minimum(above(stations[EMPTY, block], -0.6), 2) - 0.5,
            worth_level,
            clip(log2((worth + floor) / (mean + floor)), -2, 2),  # the present worth's lead
            clip(log2((slow + floor) / (minimum(mean, 4 * saving) + floor)), -2, 2),
            log2(cells[_TAKERS, block] + 1) * 0.7 - 1.5,
            3 * cells[_LOYAL, block] / (worth + floor) - 1,  # the part that one UE makes
            clip(level - math.log2(facts.stations / 10), -2, 2),  # the whole network's load
            clip(4 * (level - usual_level), -2, 2),  # and its trend
            is_mmw * worth_level,
        )
        assert len(inputs) == WIDTH
        for at, values in enumerate(inputs):
            rows[at, block] = values


@routine
def _switch(facts: Facts, stations: Floats, kept: Floats, cells: Floats, rows: Floats) -> None:
    """In each band, at most one cell goes off in a frame, and one comes on."""
    for band in range(2):
        to_off = to_on = -1
        most_off = most_on = 0.0
        for n in range(facts.stations):
            if stations[CELL_IS_MMW, n] != band or stations[SLEEP_SAVING, n] <= -1:
                continue
            saving = _POWER_UNIT_W * facts.a_watt * 2.0 ** (8 * stations[SLEEP_SAVING, n])
            now, mean = cells[_WORTH, n], kept[_MEAN_WORTH, n]
            if kept[_IS_OFF, n]:
                urge = min(now, mean) - _ON_SHARE * saving * 2.0 ** (2 * rows[_ON_ABOVE, n])
                to_on, most_on = (n, urge) if urge > most_on else (to_on, most_on)
            else:
                urge = _OFF_SHARE * saving * 2.0 ** (2 * rows[_OFF_BELOW, n]) - max(now, mean)
                to_off, most_off = (n, urge) if urge > most_off else (to_off, most_off)
        if to_off >= 0:
            kept[_IS_OFF, to_off] = 1
        if to_on >= 0:
            kept[_IS_OFF, to_on] = 0


@routine
def _set_biases(facts: Facts, stations: Floats, kept: Floats, cells: Floats, rows: Floats) -> None:
    """The highest bias is at the limit, so that the cells that are off lie far below."""
    for block in blocks(0, cells.shape[1]):
        level = 8 * stations[BANDWIDTH, block] - log2(cells[_PRICE, block])
        cells[_BIAS_DB, block] = _DB_A_DOUBLING * (level * facts.has_traffic + rows[_BIAS, block])
    highest = -math.inf
    for n in range(facts.stations):
        highest = highest if kept[_IS_OFF, n] else max(highest, cells[_BIAS_DB, n])
    for n in range(facts.stations):
        bias_db = max(cells[_BIAS_DB, n] - highest + facts.limit_db, -facts.limit_db)
        cells[_BIAS_DB, n] = -facts.limit_db if kept[_IS_OFF, n] else bias_db


@routine
def _wake_gently(
    facts: Facts, stations: Floats, table: Floats, kept: Floats, links: Floats, cells: Floats
) -> None:
    """A cell that is not ready gets just the bias that draws one UE, so only that one waits."""
    waking = 0
    for n in range(facts.stations):
        waking += stations[WAKE, n] > -1 and not kept[_IS_OFF, n]
        cells[_KEENEST, n] = -math.inf
    if not waking:
        return
    for m in range(table.shape[1]):
        best_db = -math.inf
        for place in range(len(links)):
            n = station_at(table, place, m)
            level_db = (
                8 * _DB_A_DOUBLING * (link(table, LINK_RATE, place, m) - stations[BANDWIDTH, n])
            )
            level_db += facts.hysteresis_db * link(table, IS_SERVING, place, m)
            links[place, m] = level_db if link(table, EXISTS, place, m) else -math.inf
            if stations[WAKE, n] <= -1:
                best_db = max(best_db, links[place, m] + cells[_BIAS_DB, n])
        if not link(table, EXISTS, 0, m):
            continue
        for place in range(len(links)):
            n = station_at(table, place, m)
            if link(table, EXISTS, place, m):
                cells[_KEENEST, n] = max(cells[_KEENEST, n], links[place, m] - best_db)
    for n in range(facts.stations):
        if stations[WAKE, n] > -1:
            enough_db = max(_JUST_ENOUGH_DB - cells[_KEENEST, n], -facts.limit_db)
            cells[_BIAS_DB, n] = min(cells[_BIAS_DB, n], enough_db)
