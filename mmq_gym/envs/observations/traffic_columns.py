"""The columns that a station's row gains under traffic: its load, and its neighbours' reports.

Each UE makes *neighbours* of its serving cell and its best other cell, with a weight that is 1 if
the two offer it the same rate, and falls as the square of their ratio.
"""

import math

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.lanes import all_lanes, blocks, maximum, where
from mmq_gym.envs.observations.station_rows import WIDTH, fair_share, on_log_scale
from mmq_gym.network.decision.airtime import (
    MOST_LOAD,
    backlog_time_s,
    measured_bps,
    price_interference,
    taken_airtime,
)
from mmq_gym.network.state import Network, frames_run, stage

TRAFFIC_FEATURES = (
    "is_down",
    "utilisation",
    "mean_utilisation",
    "mean_load",
    "neighbour_load",
    "bias_lead",
    # Counts of UEs, as count / (count + fair share).
    "waiting_ues",
    "neighbour_waiting_ues",
    "contested_ues",
    # As log2(value) / 8.
    "backlog",
    "backlog_time",
    "oldest_wait",
    "airtime",
    "neighbour_airtime",
    "interference_caused",
)
(
    _IS_DOWN,
    _UTILISATION,
    _MEAN_UTILISATION,
    _MEAN_LOAD,
    _NEIGHBOUR_LOAD,
    _BIAS_LEAD,
    _WAITING,
    _NEIGHBOUR_WAITING,
    _CONTESTED,
    _BACKLOG,
    _BACKLOG_TIME,
    _OLDEST_WAIT,
    _AIRTIME,
    _NEIGHBOUR_AIRTIME,
    _INTERFERENCE_CAUSED,
) = range(WIDTH, WIDTH + len(TRAFFIC_FEATURES))

PRICE_EXPONENT = 1.5
_MEAN_LOAD_S = 1.0
_BACKLOG_UNIT_BITS = 1e7
_TIME_UNIT_S = 0.1


@stage
def average_load(net: Network) -> None:
    """A cell's load is half its utilisation and half its UEs' airtime, which can pass 1."""
    load, config = net.station_floats, net.config
    for n in range(len(net.stations)):
        load[n] = net.utilisation[n] / 2
    for m in range(config.num_ues):
        for n in (net.serving[m], net.second[m]):
            if n >= 0:
                load[n] += taken_airtime(net, m) / 2
    weight = max(1 - math.exp(-config.frame_s / _MEAN_LOAD_S), 1 / (frames_run(net) + 1))
    for n in range(len(net.stations)):
        net.mean_load[n] = (1 - weight) * net.mean_load[n] + weight * load[n]


@stage
def describe_traffic(net: Network) -> None:
    features, stations = net.features, len(net.stations)
    for feature in range(WIDTH, len(features)):
        for cells in blocks(0, stations):
            features[feature, cells] = 0.0
    for n in range(stations):
        features[_IS_DOWN, n], features[_UTILISATION, n] = net.down[n], net.utilisation[n]
        features[_MEAN_UTILISATION, n] = net.mean_utilisation[n]
        features[_MEAN_LOAD, n] = min(net.mean_load[n] / 2, 1.0)
    if net.config.period_frames > 1:
        _read_counters(net)
    else:
        _add_up_ues(net)
    _hear_neighbours(net)
    for n in range(stations):
        net.station_floats[n] = (1 - min(net.mean_load[n], MOST_LOAD)) ** -PRICE_EXPONENT
    price_interference(net, net.station_floats, features[_INTERFERENCE_CAUSED])
    for cells in blocks(0, stations):
        for feature in (_NEIGHBOUR_LOAD, _BIAS_LEAD, _NEIGHBOUR_WAITING, _NEIGHBOUR_AIRTIME):
            features[feature, cells] /= maximum(features[_CONTESTED, cells], 1e-6)
        for feature in range(_WAITING, _BACKLOG):
            features[feature, cells] /= features[feature, cells] + fair_share(net)
        for feature in range(_BACKLOG, len(features)):
            features[feature, cells] = on_log_scale(features[feature, cells])


@routine
def _read_counters(net: Network) -> None:
    features = net.features
    for n in range(len(net.stations)):
        counters = net.counters[n]
        features[_UTILISATION, n] = counters.utilisation
        features[_AIRTIME, n] = counters.airtime
        features[_WAITING, n] = counters.waiting_ues
        features[_BACKLOG, n] = counters.backlog_bits / _BACKLOG_UNIT_BITS
        features[_BACKLOG_TIME, n] = counters.backlog_time_s / _TIME_UNIT_S
        features[_OLDEST_WAIT, n] = counters.oldest_wait_s / _TIME_UNIT_S


@routine
def _add_up_ues(net: Network) -> None:
    for m in range(net.config.num_ues):
        for n in (net.serving[m], net.second[m]):
            if n >= 0:
                _add_ue(net, n, m)


@inlined
def _add_ue(net: Network, n: int, m: int) -> None:
    features, queue = net.features, net.queues[m]
    features[_AIRTIME, n] += taken_airtime(net, m)
    if queue.head < queue.tail:
        features[_WAITING, n] += 1
        features[_BACKLOG, n] += net.backlog_bits[m] / _BACKLOG_UNIT_BITS
        features[_BACKLOG_TIME, n] += backlog_time_s(net, n, m) / _TIME_UNIT_S
        wait = (net.clock.frame * net.config.frame_s - queue.head_s) / _TIME_UNIT_S
        features[_OLDEST_WAIT, n] = max(features[_OLDEST_WAIT, n], wait)


@routine
def _hear_neighbours(net: Network) -> None:
    """Sum each station's neighbours' reports, and in `contested_ues` their weights."""
    features, stations = net.features, len(net.stations)
    for ues in blocks(0, net.config.num_ues):
        best, first = all_lanes(0.0), all_lanes(-1)
        for n in range(stations):
            rate_bps = net.efficiency[n, ues] * net.stations[n].bandwidth_hz
            rate_bps = where(net.serving[ues] == n, 0.0, rate_bps)
            first, best = where(rate_bps > best, n, first), maximum(rate_bps, best)
        net.first[0, ues] = first
    beyond_db = net.station_floats  # each station's last bias, less its bandwidth in dB
    for n in range(stations):
        bias_db = net.action[stations + n] * net.config.bias_limit_db
        beyond_db[n] = bias_db - 10 * math.log10(net.stations[n].bandwidth_hz)
    for m in range(net.config.num_ues):
        serving, second = net.serving[m], net.first[0, m]
        if serving < 0 or second < 0:
            continue
        ratio = measured_bps(net, serving, m) / measured_bps(net, second, m)
        weight = min(ratio, 1 / ratio) ** 2
        lead = min(max((beyond_db[serving] - beyond_db[second]) / net.config.bias_limit_db, -1), 1)
        for n, other, sign in ((serving, second, 1), (second, serving, -1)):
            features[_CONTESTED, n] += weight
            features[_BIAS_LEAD, n] += weight * sign * lead
            features[_NEIGHBOUR_LOAD, n] += weight * features[_MEAN_LOAD, other]
            features[_NEIGHBOUR_WAITING, n] += weight * features[_WAITING, other]
            features[_NEIGHBOUR_AIRTIME, n] += weight * features[_AIRTIME, other]
