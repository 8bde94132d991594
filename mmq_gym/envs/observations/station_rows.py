"""The observation: one row of features per station, made from measurements alone.

A station's *candidates* are the UEs whose best efficiency in its band is with it.
"""

import numpy as np

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.lanes import (
    Lanes,
    all_lanes,
    blocks,
    highest_lane,
    maximum,
    minimum,
    to_f32,
    where,
)
from mmq_gym.engine.vector_math import clip, log2
from mmq_gym.network.decision.ranking import band_stations
from mmq_gym.network.state import Network, stage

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


# What one unit of `on_log_scale` spans.
DB_PER_LEVEL = 8 * 10 * np.log10(2)


@inlined
def on_log_scale(value: Lanes) -> Lanes:
    return clip(log2(value) * (1 / 8), -1, 1)


@inlined
def serving_mark(net: Network, n: Lanes, ues: Lanes) -> Lanes:
    """1 for a UE's first link, and a half for its second."""
    return to_f32(net.serving[ues] == n) + to_f32(net.second[ues] == n) * to_f32(0.5)


@inlined
def fair_share(net: Network) -> float:
    return to_f32(max(net.clock.num_active, 1) / len(net.stations))


@stage
def describe_stations(net: Network) -> None:
    """Fill the first WIDTH rows of `features`, which has a column for each station."""
    features, stations = net.features, len(net.stations)
    for feature in range(WIDTH):
        for cells in blocks(0, stations):
            features[feature, cells] = 0.0
    for band in range(2):
        start, stop = band_stations(net, band)
        _find_candidates(net, band, start, stop)
        _rank_candidates(net, band, start, stop)
    _count_users(net)
    if net.config.period_frames > 1:
        _read_counters(net)
    _describe_settings(net)
    for cells in blocks(0, stations):
        features[_MEAN_SERVED, cells] /= maximum(features[_LOAD, cells], 1)
        for feature in range(_LOAD, _BANDWIDTH):
            features[feature, cells] /= features[feature, cells] + fair_share(net)
        for feature in range(_BANDWIDTH, WIDTH):
            features[feature, cells] = on_log_scale(features[feature, cells])


@routine
def _find_candidates(net: Network, band: int, start: int, stop: int) -> None:
    """Each UE's `best` efficiency in the band and its `first` station, or -1 if it has none."""
    for ues in blocks(0, net.config.num_ues):
        best, first = all_lanes(0.0), all_lanes(-1)
        for n in range(start, stop):
            efficiency = net.efficiency[n, ues]
            first, best = where(efficiency > best, n, first), maximum(efficiency, best)
        net.best[band, ues], net.first[band, ues] = best, where(net.active[ues], first, -1)
    for n in range(start, stop):
        best = all_lanes(0.0)
        for ues in blocks(0, net.config.num_ues):
            outsider = net.active[ues] & (net.first[band, ues] != n)
            best = maximum(where(outsider, net.efficiency[n, ues], 0.0), best)
        net.features[_BEST_OUTSIDER, n] = highest_lane(best)


@routine
def _rank_candidates(net: Network, band: int, start: int, stop: int) -> None:
    features, leader = net.features, net.station_ints
    for n in range(start, stop):
        leader[n] = -1
    for m in range(net.config.num_ues):
        n, value = net.first[band, m], net.best[band, m]
        if n >= 0:
            features[_CANDIDATES, n] += to_f32(1)
            leader[n] = max(leader[n], m * (value > features[_BEST_CANDIDATE, n]))
            for place in range(_BEST_CANDIDATE, WIDTH):  # insert it into the sorted top
                held = features[place, n]
                features[place, n], value = maximum(held, value), minimum(held, value)
    for n in range(start, stop):
        if leader[n] >= 0:
            features[_SERVES_BEST, n] = serving_mark(net, n, leader[n]) > 0
            elsewhere = to_f32(0)
            for other in range(start, stop):
                elsewhere = maximum(
                    elsewhere, net.efficiency[other, leader[n]] * to_f32(other != n)
                )
            features[_BEST_ELSEWHERE, n] = elsewhere


@routine
def _count_users(net: Network) -> None:
    features, stations, one = net.features, net.stations, to_f32(1)
    for m in range(net.config.num_ues):
        mmw, muw, on_mmw, on_muw = net.first[0, m], net.first[1, m], net.best[0, m], net.best[1, m]
        if max(mmw, muw) >= 0:
            mmw_bps = on_mmw * stations[max(mmw, 0)].bandwidth_hz
            muw_bps = on_muw * stations[max(muw, 0)].bandwidth_hz
            features[_FIRST_BY_EFFICIENCY, where(on_mmw >= on_muw, mmw, muw)] += one
            features[_FIRST_BY_RATE, where(mmw_bps >= muw_bps, mmw, muw)] += one
        for n in (net.serving[m], net.second[m]):
            if n >= 0:
                efficiency = net.efficiency[n, m]
                features[_LOAD, n] += one
                features[_MEAN_SERVED, n] += efficiency
                features[_BEST_SERVED, n] = maximum(features[_BEST_SERVED, n], efficiency)


@routine
def _read_counters(net: Network) -> None:
    for n in range(len(net.stations)):
        ues, efficiency = net.counters[n].ues, net.counters[n].efficiency
        net.features[_LOAD, n] = ues
        # The caller divides by the load, but by at least 1.
        net.features[_MEAN_SERVED, n] = efficiency / min(ues, 1.0) if ues else 0.0


@routine
def _describe_settings(net: Network) -> None:
    config, features, stations, share = net.config, net.features, len(net.stations), fair_share(net)
    for n in range(stations):
        mmw = net.stations[n].is_mmw
        features[_IS_MMW, n] = mmw
        features[_BAND_SHARE, n] = (config.num_mmw if mmw else stations - config.num_mmw) / stations
        features[_FAIR_SHARE, n] = to_f32(1) / (to_f32(1) + share)
        features[_MAX_QUOTA, n] = minimum(to_f32(net.max_quota[n]) / (to_f32(4) * share), 1)
        features[_LAST_QUOTA, n], features[_LAST_BIAS, n] = net.action[n], net.action[stations + n]
        features[_BANDWIDTH, n] = (
            net.stations[n].bandwidth_hz * stations / config.total_bandwidth_hz
        )


@stage
def write_station_rows(net: Network) -> None:
    width = len(net.features)
    for n in range(len(net.stations)):
        for feature in range(width):
            net.observation[n * width + feature] = net.features[feature, n]


@stage
def write_ue_rows(net: Network) -> None:
    """For each UE, its efficiency with every station, then a one-hot of its serving station."""
    stations, levels = len(net.stations), net.score
    for n in range(stations):
        for ues in blocks(0, net.config.num_ues):
            levels[n, ues] = on_log_scale(where(net.active[ues], net.efficiency[n, ues], 0.0))
    for m in range(net.config.num_ues):
        start = stations * (len(net.features) + 2 * m)
        for n in range(stations):
            net.observation[start + n] = levels[n, m]
            net.observation[start + stations + n] = 0
        for n in (net.serving[m], net.second[m]):
            if n >= 0:
                net.observation[start + stations + n] = serving_mark(net, n, m)
