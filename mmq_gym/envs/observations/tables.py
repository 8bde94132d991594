"""The tables of stations, UEs and links: each column, and the stage that fills it.

Every number in a table lies between -1 and 1. A column with a `unit` holds log2(value / unit) / 8,
so 0 is one unit, and each eighth doubles it. There, -1 stands for 1/256 of a unit or less, and so
for zero. The stages write plain values, and scale them last. The other columns stay as they are.

`features` has a row for each station column. `ue_features` has a row for each UE column, then one
for each link column and place, and then the candidates. table_layout.py reads them in that order.
"""

import math
from typing import NamedTuple

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.lanes import Lanes, all_lanes, blocks, maximum, minimum, sqrt, to_f32, where
from mmq_gym.envs.observations.station_rows import on_log_scale, serving_mark
from mmq_gym.network.decision.airtime import (
    UTILISATION_STEP,
    price_interference,
    slowdown,
    taken_airtime,
)
from mmq_gym.network.decision.ranking import next_best
from mmq_gym.network.radio.reception import mean_over_states
from mmq_gym.network.service.energy import waking_s
from mmq_gym.network.service.transmission import time_kept
from mmq_gym.network.state import KNOWN, RATE, Network, frames_run, stage


class Column(NamedTuple):
    name: str
    meaning: str
    unit: float = 0.0


class Table(list[Column]):
    def add(self, name: str, meaning: str, unit: float = 0.0) -> int:
        """Returns the new column's place."""
        self.append(Column(name, meaning, unit))
        return len(self) - 1


STATION_COLUMNS, UE_COLUMNS, LINK_COLUMNS = Table(), Table(), Table()
_station, _ue, _link = STATION_COLUMNS.add, UE_COLUMNS.add, LINK_COLUMNS.add

CELL_IS_MMW = _station("is_mmw", "1 for a mmW station, 0 for a µW one")
CELL_IS_NEW = _station(
    "is_new", "1 in the first frame of an episode, when a policy should forget the last"
)
IS_DOWN = _station("is_down", "1 if it has failed")
IS_ASLEEP = _station("is_asleep", "1 if it slept in the last frame")
UTILISATION = _station("utilisation", "The share of the last frame in which it sent")
MEAN_UTILISATION = _station("mean_utilisation", "The same, over about a second")
LAST_QUOTA = _station("last_quota", "Its part of the last action; 0 in the direct track")
LAST_BIAS = _station("last_bias", "Likewise")
BANDWIDTH = _station("bandwidth_hz", "Its bandwidth", 1e8)
MAX_QUOTA = _station("max_quota", "The most UEs that it takes", 128)
UES = _station("ues", "The UEs that it serves", 16)
WAITING_UES = _station("waiting_ues", "Those of them that have data", 16)
CELL_BACKLOG = _station("backlog_bits", "Their queued bits", 1e7)
AIRTIME = _station("airtime", "The share of its time that their mean demand takes", 0.25)
INTERFERENCE_CAUSED = _station(
    "interference_caused", "The waiting that a unit of its airtime adds elsewhere", 1
)
EMPTY = _station("empty_s", "For how long it has had no UE, if cells can sleep", 1)
WAKE = _station("wake_s", "How long it would need before it could send", 1)
SLEEP_SAVING = _station("sleep_saving_w", "The power that it saves asleep, against idle", 100)
LOAD_POWER = _station("load_power_w", "The power that sending all the time adds to idle", 100)

IS_ACTIVE = _ue("is_active", "1 if the UE is present. Otherwise its row is that of an idle UE")
IS_NEW = _ue("is_new", "1 in the first frame of an episode, or of this UE's stay")
IS_STREAM = _ue("is_stream", "1 if it gets a stream instead of files")
WEAK_LINK = _ue("weak_link", "How far its link is on the way to failing, from 0 to 1")
DEMAND = _ue("demand_bps", "Its mean demand, estimated from arrivals where UEs differ", 1e7)
BACKLOG = _ue("backlog_bits", "Its queued bits", 1e7)
OLDEST_WAIT = _ue("oldest_wait_s", "The age of its oldest file", 0.1)
SILENT = _ue("silent_s", "How much longer a failure or a waking cell keeps it silent", 0.1)
SINCE_HANDOVER = _ue(
    "since_handover_s", "The time since its last handover; the most if it had none", 1
)

EXISTS = _link("exists", "1 if this place holds a station. Otherwise the other values are zero")
IS_SERVING = _link(
    "is_serving", "1 if that station serves the UE, and 0.5 if it is its second link"
)
IS_MMW = _link("is_mmw", "1 for a mmW link")
IS_BLOCKED = _link("is_blocked", "1 if a person was in the way when it was last measured")
LOS = _link("los", "The estimated chance of line of sight, on a mmW link")
LINK_RATE = _link("rate_bps", "The measured rate, if the UE had the station to itself", 1e8)
SINR_ROOT = _link("sinr_root", "The square root of its SINR, with every cell at full power", 2)
AGE = _link("age_s", "The time since it was last measured or reported", 1)
INTERRUPTION = _link(
    "interruption_s", "The service that the UE would lose by moving there now", 0.1
)
HEARD = _link("interference", "How fast that station's load adds to the UE's noise now", 0.1)

_FOREMOST = 1e38  # a score above all others
UE_WIDTH, LINK_WIDTH = len(UE_COLUMNS), len(LINK_COLUMNS)
STATION_UNITS, UE_UNITS, LINK_UNITS = (
    tuple(float(column.unit) for column in table)
    for table in (STATION_COLUMNS, UE_COLUMNS, LINK_COLUMNS)
)


@inlined
def link_row(column: int, place: int, places: int) -> int:
    """The row of `ue_features` with one column of one place. Column LINK_WIDTH is the stations."""
    return UE_WIDTH + column * places + place


@stage
def find_candidates(net: Network) -> None:
    """Place 0 is the serving station, or else the best. Each band's best others follow in order.

    A second link comes first in its band.
    """
    config, each = net.config, len(net.candidates) // 2
    for ues in blocks(0, len(net.active)):
        best, first, serving = all_lanes(0.0), all_lanes(-1), net.serving[ues]
        for n in range(len(net.stations)):
            width = net.stations[n].bandwidth_hz if config.preference == RATE else 1.0
            usable = net.active[ues] & (net.max_quota[n] > 0)
            score = net.score[n, ues] = where(usable, net.metric[n, ues] * width, 0.0)
            first, best = where(score > best, n, first), maximum(score, best)
        own = net.candidates[0, ues] = where(serving >= 0, serving, first)
        for n in range(len(net.stations)):
            score = where(net.second[ues] == n, _FOREMOST, net.score[n, ues])
            net.score[n, ues] = where(own == n, 0.0, score)
    for band in range(2):
        for ues in blocks(0, len(net.active)):
            score, station = all_lanes(math.inf), all_lanes(-1)
            for rank in range(each):
                score, station = next_best(net, band, ues, score, station)
                net.candidates[1 + band * each + rank, ues] = station


@stage
def tabulate_stations(net: Network) -> None:
    table, stations = net.features, len(net.stations)
    for column in range(len(table)):
        for cells in blocks(0, stations):
            table[column, cells] = 0.0
    for n in range(stations):
        station = net.stations[n]
        table[CELL_IS_MMW, n], table[IS_DOWN, n] = station.is_mmw, net.down[n]
        table[CELL_IS_NEW, n] = net.clock.frame == 0
        table[LAST_QUOTA, n], table[LAST_BIAS, n] = net.action[n], net.action[stations + n]
        table[BANDWIDTH, n], table[MAX_QUOTA, n] = station.bandwidth_hz, net.max_quota[n]
    for m in range(net.config.num_ues):
        for n in (net.serving[m], net.second[m]):
            if n >= 0:
                table[UES, n] += 1
    if net.config.has_traffic:
        _add_station_traffic(net)
    if net.config.period_frames > 1:
        _read_counters(net)
    for column in range(len(table)):
        if STATION_UNITS[column]:
            for cells in blocks(0, stations):
                table[column, cells] = on_log_scale(
                    table[column, cells] * (1 / STATION_UNITS[column])
                )


@routine
def _add_station_traffic(net: Network) -> None:
    table, price = net.features, net.station_floats
    for m in range(net.config.num_ues):
        for n in (net.serving[m], net.second[m]):
            if n >= 0:
                table[WAITING_UES, n] += net.backlog_bits[m] > 0
                table[CELL_BACKLOG, n] += net.backlog_bits[m]
                table[AIRTIME, n] += taken_airtime(net, m)
    for n in range(len(net.stations)):
        station, price[n] = net.stations[n], slowdown(table[AIRTIME, n], 2.0)
        table[IS_ASLEEP, n], table[UTILISATION, n] = net.asleep[n], net.utilisation[n]
        table[MEAN_UTILISATION, n] = net.mean_utilisation[n]
        table[EMPTY, n], table[WAKE, n] = net.empty_s[n], waking_s(net, n)
        sleeps = net.config.sleep_after_s < math.inf
        table[SLEEP_SAVING, n] = (station.idle_w - station.asleep_w) * sleeps
        table[LOAD_POWER, n] = station.busy_w - station.idle_w
    price_interference(net, price, table[INTERFERENCE_CAUSED])


@routine
def _read_counters(net: Network) -> None:
    table = net.features
    for n in range(len(net.stations)):
        counters = net.counters[n]
        table[UES, n] = counters.ues
        table[UTILISATION, n] = counters.utilisation
        table[AIRTIME, n] = counters.airtime
        table[WAITING_UES, n] = counters.waiting_ues
        table[CELL_BACKLOG, n] = counters.backlog_bits


@stage
def tabulate_ues(net: Network) -> None:
    config, table = net.config, net.ue_features
    now_s = net.clock.frame * config.frame_s
    for ues in blocks(0, len(net.active)):
        for column in range(UE_WIDTH):
            table[column, ues] = 0.0
        table[IS_ACTIVE, ues] = to_f32(net.active[ues])
        table[IS_NEW, ues] = to_f32(net.active[ues] & (net.fresh[ues] | (net.clock.frame == 0)))
        since_s = to_f32(net.clock.frame - net.left_frame[ues]) * config.frame_s
        moved = net.active[ues] & (net.left_station[ues] >= 0)
        table[SINCE_HANDOVER, ues] = where(moved, since_s, 1e6)
    for m in range(config.num_ues):
        if config.has_traffic and net.active[m]:
            queue = net.queues[m]
            table[IS_STREAM, m], table[WEAK_LINK, m] = queue.is_stream, queue.weak_s / config.t310_s
            table[DEMAND, m], table[BACKLOG, m] = net.demand_bps[m], net.backlog_bits[m]
            table[OLDEST_WAIT, m] = now_s - queue.head_s if queue.head < queue.tail else 0.0
            table[SILENT, m] = max(queue.silent_until_s - now_s, 0.0)
    for column in range(UE_WIDTH):
        if UE_UNITS[column]:
            for ues in blocks(0, len(net.active)):
                table[column, ues] = on_log_scale(
                    maximum(table[column, ues], 0) * (1 / UE_UNITS[column])
                )


@stage
def tabulate_links(net: Network) -> None:
    """This follows `tabulate_stations`, which leaves each UE's `disturbance` and `ue_carrier`."""
    table, places = net.ue_features, len(net.candidates)
    for n in range(len(net.stations)):
        net.cell_values[n] = net.stations[n].bandwidth_hz
        net.station_floats[n] = waking_s(net, n) if net.config.has_traffic else 0.0
    for place in range(places):
        for ues in blocks(0, len(net.active)):
            _describe_link(net, place, ues)
        for ues in blocks(0, len(net.active)):
            _describe_move(net, place, ues)
    for column in range(LINK_WIDTH):
        if not LINK_UNITS[column]:
            continue
        for row in range(link_row(column, 0, places), link_row(column + 1, 0, places)):
            for ues in blocks(0, len(net.active)):
                table[row, ues] = on_log_scale(table[row, ues] * (1 / LINK_UNITS[column]))


@inlined
def _put(net: Network, column: int, place: int, ues: Lanes, values: Lanes) -> None:
    row = link_row(column, place, len(net.candidates))
    net.ue_features[row, ues] = where(net.candidates[place, ues] >= 0, values, 0.0)


@inlined
def _describe_link(net: Network, place: int, ues: Lanes) -> None:
    config, station = net.config, net.candidates[place, ues]
    n = maximum(station, 0)
    is_mmw, sinr = n < config.num_mmw, net.seen_los_sinr[n, ues]
    los, blocked = all_lanes(0.0), all_lanes(0.0)
    if place <= len(net.candidates) // 2:  # the other places are µW
        los = where(is_mmw, net.los_estimate[n, ues], 0.0)
        blocked = to_f32(is_mmw & net.seen_blocked[n, ues])
        sinr = where(is_mmw, mean_over_states(los, sinr, net.seen_nlos_sinr[n, ues]), sinr)
        sinr *= where(blocked > 0, config.blockage_gain, 1.0)
    net.ue_features[link_row(LINK_WIDTH, place, len(net.candidates)), ues] = to_f32(station)
    _put(net, EXISTS, place, ues, all_lanes(1.0))
    _put(net, IS_SERVING, place, ues, serving_mark(net, n, ues))
    _put(net, IS_MMW, place, ues, to_f32(is_mmw))
    _put(net, IS_BLOCKED, place, ues, blocked)
    _put(net, LOS, place, ues, minimum(los, 1))
    _put(net, LINK_RATE, place, ues, net.efficiency[n, ues] * net.cell_values[n])
    _put(net, SINR_ROOT, place, ues, sqrt(sinr))


@inlined
def _describe_move(net: Network, place: int, ues: Lanes) -> None:
    config, n, serving = net.config, maximum(net.candidates[place, ues], 0), net.serving[ues]
    lost_s = maximum((1 - time_kept(config, serving, n)) * config.frame_s, net.station_floats[n])
    _put(net, INTERRUPTION, place, ues, where(serving_mark(net, n, ues) > 0, 0.0, to_f32(lost_s)))
    heard = all_lanes(0.0)
    if config.has_traffic:
        disturbs = (serving >= 0) & (serving != n) & (net.ue_carrier[ues] == net.station_carrier[n])
        inr = where(disturbs, net.seen_inr[n, ues], 0.0)
        heard = inr / maximum(net.disturbance[ues] + UTILISATION_STEP * inr, 1)
    _put(net, HEARD, place, ues, heard)
    _put(net, AGE, place, ues, _frames_since_measured(net, n, ues) * config.frame_s)


@inlined
def _frames_since_measured(net: Network, n: Lanes, ues: Lanes) -> Lanes:
    """With instant reports, only the state of another mmW link waits for a sweep."""
    config, frames = net.config, frames_run(net)
    if config.periodic_reports:
        return to_f32(net.clock.frame - net.report_frame[n, ues])
    since_sweep = frames % config.sweep_frames if config.sweep_frames else frames
    waits = (n < config.num_mmw) & (serving_mark(net, n, ues) == 0) & (config.estimator != KNOWN)
    return where(waits, to_f32(since_sweep), 0.0)


@stage
def write_tables(net: Network) -> None:
    start = 0
    for table in (net.features, net.ue_features):
        for row in range(table.shape[0]):
            for at in range(table.shape[1]):
                net.observation[start + at] = table[row, at]
            start += table.shape[1]
