"""What the agent of the direct track remembers, and what its network is told of each link.

It reads only the tables. It remembers means of each link's rate, of how often each UE has data, and
of each cell's load and blame. learnt_costs.py makes the choices.
"""

from mmq_gym.common.arrays import Floats
from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.lanes import Lanes, all_lanes, blocks, minimum, to_f32, where
from mmq_gym.engine.vector_math import clip, log2
from mmq_gym.envs.observations.tables import (
    AGE,
    BACKLOG,
    CELL_BACKLOG,
    CELL_IS_NEW,
    DEMAND,
    EXISTS,
    HEARD,
    INTERFERENCE_CAUSED,
    IS_BLOCKED,
    IS_MMW,
    IS_NEW,
    IS_SERVING,
    LINK_RATE,
    MEAN_UTILISATION,
    OLDEST_WAIT,
    SINCE_HANDOVER,
    SINR_ROOT,
    WEAK_LINK,
)
from mmq_gym.learning.agents.small_network import (
    HIDDEN,
    above,
    link,
    plain,
    station_at,
)
from mmq_gym.network.decision.airtime import taken

WIDTH, OUTPUTS = 26, 8  # of the network
# Factors on the rule's constants, which are trained as logarithms to base 2.
OPTIONS = 6
_BACKLOG_WEIGHT, KNEE, PASSED_BLAME, FELT_SURCHARGE, BLAME_MEMORY, OWN_LOAD = range(OPTIONS)
# `rows` has a column for each UE. The network's rows come first, and then these.
ROWS = WIDTH + HIDDEN + OUTPUTS + 7
_RECENT_RATE, _USUAL_RATE, _TAKEN, PLACE, TEMPTED, HARM_FELT, HARM_HEARD = range(ROWS - 7, ROWS)
# `cells` and `means` have a column for each cell. The second lasts from frame to frame.
CELL_ROWS, MEMORY_ROWS = 5, 2
CELL_LOAD, CELL_SURCHARGE, NEW_BLAME, _PLAIN_LOAD, CROWDING = range(CELL_ROWS)
_MEAN_LOAD, BLAME = range(MEMORY_ROWS)

_UNSEEN = -9.0
# The weight of the present frame in a link's two means, in a UE's and in a cell's.
_RECENT, _USUAL, _UE_WEIGHT, _CELL_WEIGHT = 0.35, 0.06, 0.1, 0.1


@inlined
def airtime_of(table: Floats, options: Floats, place: int, ues: Lanes) -> Lanes:
    """For the UE's mean demand, and for sending its backlog in about 0.1 s."""
    backlog_bps = plain(table[BACKLOG, ues], 1e7 / 0.1) * options[_BACKLOG_WEIGHT]
    wanted_bps = plain(table[DEMAND, ues], 1e7) + backlog_bps
    return wanted_bps * plain(-link(table, LINK_RATE, place, ues), 1e-8)


@routine
def remember(
    stations: Floats,
    table: Floats,
    options: Floats,
    links: Floats,
    means: Floats,
    cells: Floats,
    rows: Floats,
) -> None:
    """Add up each cell's load, update the means of cells and UEs, and forget what is past."""
    ues_row, is_new = len(links) - 1, stations[CELL_IS_NEW, 0] > 0
    for ues in blocks(0, table.shape[1]):
        rows[_TAKEN, ues] = taken(airtime_of(table, options, 0, ues)) * link(table, EXISTS, 0, ues)
        has_data, mean = to_f32(table[BACKLOG, ues] > -1), links[ues_row, ues]
        mean += _UE_WEIGHT * (has_data - mean)
        links[ues_row, ues] = where(table[IS_NEW, ues] > 0, 0.3, mean)
    for n in range(cells.shape[1]):
        cells[_PLAIN_LOAD, n] = 0
    for m in range(table.shape[1]):
        cells[_PLAIN_LOAD, station_at(table, 0, m)] += rows[_TAKEN, m]
        if table[IS_NEW, m] > 0:
            for row in range(ues_row):
                links[row, m] = _UNSEEN
    for block in blocks(0, cells.shape[1]):
        load, mean = cells[_PLAIN_LOAD, block], means[_MEAN_LOAD, block]
        means[_MEAN_LOAD, block] = load if is_new else mean + _CELL_WEIGHT * (load - mean)
        if is_new:
            means[BLAME, block] = plain(stations[INTERFERENCE_CAUSED, block], 1.0)


@routine
def describe(
    stations: Floats,
    table: Floats,
    options: Floats,
    place: int,
    links: Floats,
    means: Floats,
    cells: Floats,
    rows: Floats,
) -> None:
    """Write the inputs for each UE's link in one place, and update those links' means."""
    half = len(links) // 2
    for ues in blocks(0, table.shape[1]):
        n = station_at(table, place, ues)
        rate = link(table, LINK_RATE, place, ues)
        recent, usual = links[n, ues], links[n + half, ues]
        recent = where(recent > _UNSEEN, recent + _RECENT * (rate - recent), rate)
        usual = where(usual > _UNSEEN, usual + _USUAL * (rate - usual), rate)
        rows[_RECENT_RATE, ues], rows[_USUAL_RATE, ues] = recent, usual
        is_mmw, moves = link(table, IS_MMW, place, ues), 1 - link(table, IS_SERVING, place, ues)
        airtime, has_data = airtime_of(table, options, place, ues), to_f32(table[BACKLOG, ues] > -1)
        load = cells[_PLAIN_LOAD, n]
        inputs = (
            # The link.
            all_lanes(1.0),
            2 * is_mmw - 1,
            2 * link(table, IS_BLOCKED, place, ues),
            clip(4 * rate - 0.6, -2, 2),
            clip(3 * link(table, SINR_ROOT, place, ues), -2, 2),
            above(link(table, AGE, place, ues), -0.55),
            clip(16 * (recent - rate), -3, 3),  # the recent rate's lead over the present one
            clip(10 * (usual - rate), -3, 3),  # the usual rate's
            above(link(table, HEARD, place, ues), 0.0),
            6 * taken(airtime) - 1,
            # Its cell.
            3 * stations[MEAN_UTILISATION, n] - 1.5,
            2 * minimum(load, 2) - 1,
            4 * clip(means[_MEAN_LOAD, n] - load, -0.5, 0.5),  # the usual load's lead
            above(stations[CELL_BACKLOG, n], -0.3),
            log2(means[BLAME, n] + 0.25) * 0.5 - 0.25,  # its blame
            # Its UE.
            above(table[BACKLOG, ues], -0.4),
            above(table[OLDEST_WAIT, ues], -0.1),
            3 * links[2 * half, ues] - 1,  # how often it has data
            # Moving there; these are 0 on the serving link.
            moves,
            abs(is_mmw - link(table, IS_MMW, 0, ues)),  # a switch of band
            moves * is_mmw,
            moves * has_data,
            moves * minimum(above(-table[SINCE_HANDOVER, ues], 0.0), 2),  # soon after its last move
            moves * 3 * table[WEAK_LINK, ues],
            moves * 2 * link(table, IS_BLOCKED, 0, ues),
            clip(6 * (rate - link(table, LINK_RATE, 0, ues)), -2, 2),  # the gain in rate
        )
        assert len(inputs) == WIDTH
        for at, values in enumerate(inputs):
            rows[at, ues] = values
    for m in range(table.shape[1]):
        if link(table, EXISTS, place, m) > 0:
            n = station_at(table, place, m)
            links[n, m], links[n + half, m] = rows[_RECENT_RATE, m], rows[_USUAL_RATE, m]
