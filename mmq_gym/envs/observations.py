"""The observation: one row of features per station, made from measurements alone.

A station's *candidates* are the UEs whose best efficiency in its band is with it.
"""

import numpy as np

from mmq_gym.arrays import Floats
from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.vector_math import ONE, ZERO, Real, bits_of, clip, f32, from_bits, log2
from mmq_gym.matching.quota_matching import first_choices
from mmq_gym.network.handle import Network

TOP = 6
FEATURES = (
    "is_mmw",
    "band_share",
    "fair_share",
    "max_quota",
    "last_quota",
    "last_bias",
    "serves_best_candidate",
    # Counts of UEs, as count / (count + fair share).
    "load",
    "candidates",
    "first_by_efficiency",
    "first_by_rate",
    # Ratios and efficiencies, as log2(value) / 8.
    "bandwidth",
    "best_served",
    "mean_served",
    "best_outsider",
    "best_candidate_elsewhere",
    *(f"candidate_{place + 1}" for place in range(TOP)),
)
WIDTH = len(FEATURES)
(
    _IS_MMW,
    _BAND_SHARE,
    _FAIR_SHARE,
    _MAX_QUOTA,
    _LAST_QUOTA,
    _LAST_BIAS,
    _SERVES_BEST,
    _LOAD,
    _CANDIDATES,
    _FIRST_BY_EFFICIENCY,
    _FIRST_BY_RATE,
    _BANDWIDTH,
    _BEST_SERVED,
    _MEAN_SERVED,
    _BEST_OUTSIDER,
    _BEST_ELSEWHERE,
    _BEST_CANDIDATE,
) = range(WIDTH - TOP + 1)


@inlined
def _on_log_scale(value: Real) -> Real:
    return clip(log2(value) * f32(1 / 8), -ONE, ONE)


@routine
def observe(net: Network, out: Floats) -> None:
    """Write the station rows to the start of `out`, and the UE rows after them if it has room."""
    stations, num_mmw = len(net.stations), net.config.num_mmw
    rows = out[: stations * WIDTH]
    for place in range(len(rows)):
        rows[place] = 0
    _rank_band(net, rows, 0, num_mmw, 0)
    _rank_band(net, rows, num_mmw, stations, 1)
    _count_users(net, rows)
    _scale(net, rows)
    if len(out) > len(rows):
        _observe_ues(net, out[len(rows) :])


@routine
def _rank_band(net: Network, rows: Floats, start: int, stop: int, band: int) -> None:
    """Leave each UE's best efficiency and station in the band in scratch row `band`."""
    efficiency, active = net.efficiency, net.active
    best, first, leader = net.ue_floats[band], net.ue_ints[band], net.station_ints
    first_choices(efficiency[start:stop], best, first)
    if start == stop:
        return
    for n in range(start, stop):
        leader[n] = -1
    for m in range(len(best)):
        first[m] = first[m] + start if active[m] else -1
    for m in range(len(best)):
        if first[m] >= 0:
            own, value = np.uint32(first[m]), best[m]
            at = np.uint64(own * WIDTH)
            rows[at + np.uint64(_CANDIDATES)] += ONE
            leader[own] = max(leader[own], m * (value > rows[at + np.uint64(_BEST_CANDIDATE)]))
            for place in range(TOP):  # a branch-free insertion into the sorted top
                slot = at + np.uint64(_BEST_CANDIDATE + place)
                rows[slot], value = max(rows[slot], value), min(rows[slot], value)
    for n in range(start, stop):
        row, station, outsider = efficiency[n], np.int32(n), np.int32(0)
        for m in range(len(best)):
            counted = np.int32((first[m] != station) & (first[m] >= 0))
            outsider = max(outsider, np.int32(bits_of(row[m]) * counted))
        rows[n * WIDTH + _BEST_OUTSIDER] = from_bits(outsider)
        if leader[n] >= 0:
            ue, elsewhere = np.uint32(leader[n]), ZERO
            for other in range(start, stop):
                elsewhere = max(elsewhere, efficiency[np.uint32(other), ue] * f32(other != n))
            rows[n * WIDTH + _BEST_ELSEWHERE] = elsewhere
            rows[n * WIDTH + _SERVES_BEST] = net.serving[ue] == n


@routine
def _count_users(net: Network, rows: Floats) -> None:
    best, first, stations, serving = net.ue_floats, net.ue_ints, net.stations, net.serving
    for m in range(len(serving)):
        if not net.active[m]:
            continue
        mmw, muw = np.uint32(first[0, m]), np.uint32(first[1, m])
        by_efficiency = mmw if best[0, m] >= best[1, m] else muw
        mmw_rate = best[0, m] * stations[mmw].bandwidth_hz
        by_rate = mmw if mmw_rate >= best[1, m] * stations[muw].bandwidth_hz else muw
        rows[np.uint64(by_efficiency * WIDTH + _FIRST_BY_EFFICIENCY)] += ONE
        rows[np.uint64(by_rate * WIDTH + _FIRST_BY_RATE)] += ONE
        if serving[m] >= 0:
            n = np.uint32(serving[m])
            value, at = net.efficiency[n, m], np.uint64(n * WIDTH)
            rows[at + np.uint64(_LOAD)] += ONE
            rows[at + np.uint64(_MEAN_SERVED)] += value
            rows[at + np.uint64(_BEST_SERVED)] = max(rows[at + np.uint64(_BEST_SERVED)], value)


@routine
def _scale(net: Network, rows: Floats) -> None:
    config, stations = net.config, len(net.stations)
    share = f32(max(net.clock.num_active, 1) / stations)
    for n in range(stations):
        row, mmw = rows[n * WIDTH : (n + 1) * WIDTH], n < config.num_mmw
        row[_IS_MMW] = mmw
        row[_BAND_SHARE] = (config.num_mmw if mmw else stations - config.num_mmw) / stations
        row[_FAIR_SHARE] = ONE / (ONE + share)
        row[_MAX_QUOTA] = min(f32(net.max_quota[n]) / (f32(4) * share), ONE)
        row[_LAST_QUOTA], row[_LAST_BIAS] = net.action[n], net.action[stations + n]
        row[_BANDWIDTH] = net.stations[n].bandwidth_hz * stations / config.total_bandwidth_hz
        row[_MEAN_SERVED] /= max(row[_LOAD], ONE)
        for column in range(_LOAD, _BANDWIDTH):
            row[column] /= row[column] + share
    # Taking the logarithm of every entry and keeping some is quicker than a loop per row.
    for place in range(len(rows)):
        logged = _on_log_scale(rows[place])
        rows[place] = logged if np.uint32(place) % np.uint32(WIDTH) >= _BANDWIDTH else rows[place]


@routine
def _observe_ues(net: Network, out: Floats) -> None:
    """For each UE, its efficiency with every station, then a one-hot of its serving station."""
    stations = len(net.stations)
    for m in range(net.config.num_ues):
        row = out[2 * stations * m : 2 * stations * (m + 1)]
        for n in range(stations):
            row[n] = net.efficiency[n, m] if net.active[m] else ZERO
            row[stations + n] = net.serving[m] == n
        for n in range(stations):
            row[n] = _on_log_scale(row[n])
