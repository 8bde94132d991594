"""The columns that a station's row gains under traffic: what a real cell reports of its load.

A UE's *airtime* on a cell is the time that its measured rate there needs for a second's demand.
"""

from mmq_gym.engine.compiled import routine
from mmq_gym.engine.lanes import all_lanes, blocks, maximum, where
from mmq_gym.envs.observations import WIDTH, fair_share, on_log_scale
from mmq_gym.network.state import Network, stage

TRAFFIC_FEATURES = (
    "is_down",
    "utilisation",
    "mean_utilisation",
    "neighbour_utilisation",
    "neighbour_bias",
    "waiting_ues",
    # As log2(value) / 8.
    "backlog",
    "backlog_time",
    "oldest_wait",
    "airtime",
)
(
    _IS_DOWN,
    _UTILISATION,
    _MEAN_UTILISATION,
    _NEIGHBOUR_UTILISATION,
    _NEIGHBOUR_BIAS,
    _WAITING,
    _BACKLOG,
    _BACKLOG_TIME,
    _OLDEST_WAIT,
    _AIRTIME,
) = range(WIDTH, WIDTH + len(TRAFFIC_FEATURES))

_BACKLOG_UNIT_BITS = 1e7
_TIME_UNIT_S = 0.1
# A link that is measured to carry less than this still takes a finite time.
_LEAST_EFFICIENCY = 0.05


@stage
def describe_traffic(net: Network) -> None:
    features, stations = net.features, len(net.stations)
    for feature in range(WIDTH, len(features)):
        for cells in blocks(0, stations):
            features[feature, cells] = 0.0
    _find_alternatives(net)
    _add_up_ues(net)
    for n in range(stations):
        features[_IS_DOWN, n], features[_UTILISATION, n] = net.down[n], net.utilisation[n]
        features[_MEAN_UTILISATION, n] = net.mean_utilisation[n]
        features[_NEIGHBOUR_UTILISATION, n] /= max(net.station_ints[n], 1)
        features[_NEIGHBOUR_BIAS, n] /= max(net.station_ints[n], 1)
    for cells in blocks(0, stations):
        features[_WAITING, cells] /= features[_WAITING, cells] + fair_share(net)
        for feature in range(_BACKLOG, len(features)):
            features[feature, cells] = on_log_scale(features[feature, cells])


@routine
def _find_alternatives(net: Network) -> None:
    """Into `first`: the other station that offers each UE the highest rate, or -1."""
    for ues in blocks(0, net.config.num_ues):
        best, first = all_lanes(0.0), all_lanes(-1)
        for n in range(len(net.stations)):
            rate_bps = net.efficiency[n, ues] * net.stations[n].bandwidth_hz
            rate_bps = where(net.serving[ues] == n, 0.0, rate_bps)
            first, best = where(rate_bps > best, n, first), maximum(rate_bps, best)
        net.first[0, ues] = first


@routine
def _add_up_ues(net: Network) -> None:
    """A station's neighbours are the alternatives of its UEs; `station_ints` counts them."""
    config, features, stations = net.config, net.features, len(net.stations)
    now_s = net.clock.frame * config.frame_s
    for n in range(stations):
        net.station_ints[n] = 0
    for m in range(config.num_ues):
        n, other, queue = net.serving[m], net.first[0, m], net.queues[m]
        if n < 0:
            continue
        rate_bps = max(net.efficiency[n, m], _LEAST_EFFICIENCY) * net.stations[n].bandwidth_hz
        demand_bps = 8 * config.file_bytes * config.file_rate_hz
        features[_AIRTIME, n] += (
            config.stream_rate_bps if queue.is_stream else demand_bps
        ) / rate_bps
        if other >= 0:
            net.station_ints[n] += 1
            features[_NEIGHBOUR_UTILISATION, n] += net.mean_utilisation[other]
            features[_NEIGHBOUR_BIAS, n] += net.action[stations + other]
        if queue.head < queue.tail:
            features[_WAITING, n] += 1
            features[_BACKLOG, n] += net.backlog_bits[m] / _BACKLOG_UNIT_BITS
            features[_BACKLOG_TIME, n] += net.backlog_bits[m] / rate_bps / _TIME_UNIT_S
            wait = (now_s - queue.head_s) / _TIME_UNIT_S
            features[_OLDEST_WAIT, n] = max(features[_OLDEST_WAIT, n], wait)
