"""The true state of the links: shadowing, LoS, path loss, interference and blockage."""

from typing import Any

import numpy as np

from mmq_gym.arrays import Floats
from mmq_gym.engine.compiled import routine
from mmq_gym.engine.vector_math import (
    LOG2_E,
    LOG2_PER_DB,
    ONE,
    ZERO,
    Real,
    clip,
    exp2,
    f32,
    log2,
    to_normal_quantiles,
)
from mmq_gym.network.draws import (
    BLOCKAGE,
    LOS,
    LOS_SHADOWING,
    NLOS_SHADOWING,
    Key,
    normals,
    pair_index,
    stream_key,
    uniform,
)
from mmq_gym.network.handle import Network
from mmq_gym.network.state import ALWAYS_LOS, GEOMETRIC, LANES, PER_SLOT

_LG_PER_LOG2 = f32(np.log10(2))
_CLEAR_WITHIN_M = f32(18)
_ALMOST_ONE = f32(1 - 2.0**-23)

# Rows of the scratch array `ue_floats`. The last three hold how much of each random field is kept.
_MOVED_M, _SQUARED_M2, _LOS_DB, _NLOS_DB, _NOISE, _SPARE, _KEEP_LOS, _KEEP_NLOS, _KEEP_STATE = (
    np.arange(9)
)


@routine
def next_changed_span(net: Network, start: int) -> tuple[int, int]:
    """The next run of whole lanes in which some UE has moved or appeared; empty if none."""
    first = last = len(net.active)
    for block in range(start, len(net.active), LANES):
        changed = net.clock.frame == 0
        for m in range(block, block + LANES):
            ue = net.movers[m]
            changed |= net.fresh[m] or ue.x_m != net.ue_x_m[m] or ue.y_m != net.ue_y_m[m]
        if changed:
            first, last = min(first, block), block + LANES
        elif first < block:
            break
    return first, last


@routine
def propagate(net: Network, start: int, stop: int) -> None:
    """Recompute every link of the UEs from `start` to `stop`."""
    moved = net.ue_floats[_MOVED_M, start:stop]
    for m in range(start, stop):
        ue = net.movers[m]
        step = np.sqrt((ue.x_m - net.ue_x_m[m]) ** 2 + (ue.y_m - net.ue_y_m[m]) ** 2)
        moved[m - start] = np.inf if net.fresh[m] or net.clock.frame == 0 else step
        net.ue_x_m[m], net.ue_y_m[m] = ue.x_m, ue.y_m
    los_key = stream_key(net.clock, LOS_SHADOWING)
    nlos_key = stream_key(net.clock, NLOS_SHADOWING)
    for n in range(len(net.stations)):
        station = net.stations[n]
        if n == 0 or n == net.config.num_mmw:
            _correlate(net, _KEEP_LOS, station.los_shadowing_m, start, stop)
            _correlate(net, _KEEP_NLOS, station.nlos_shadowing_m, start, stop)
            _correlate(net, _KEEP_STATE, f32(net.config.los_distance_m), start, stop)
        _drift(net, net.los_shadowing, _KEEP_LOS, los_key, n, start, stop)
        if station.los_model != ALWAYS_LOS:
            _drift(net, net.nlos_shadowing, _KEEP_NLOS, nlos_key, n, start, stop)
        _mean_loss(net, n, start, stop)
        _line_of_sight(net, n, start, stop)
        _signal_to_noise(net, n, start, stop)
    _add_interference(net, start, stop)


@routine
def _correlate(net: Network, row: Any, distance_m: Real, start: int, stop: int) -> None:
    """Correlation falls as exp(-moved / distance) (Gudmundson, 1991), and is 0 for a new UE."""
    moved, kept = net.ue_floats[_MOVED_M, start:stop], net.ue_floats[row, start:stop]
    decay = -LOG2_E / distance_m
    for m in range(len(kept)):
        kept[m] = exp2(moved[m] * decay) if moved[m] < f32(np.inf) else ZERO


@routine
def _drift(net: Network, fields: Floats, row: Any, key: Key, n: int, start: int, stop: int) -> None:
    """One autoregressive step of a standard normal field, on station `n`'s links."""
    field, kept = fields[n, start:stop], net.ue_floats[row, start:stop]
    noise = net.ue_floats[_NOISE, start:stop]
    normals(key, pair_index(n, start), noise, net.ue_floats[_SPARE])
    for m in range(len(field)):
        field[m] = kept[m] * field[m] + np.sqrt(ONE - kept[m] * kept[m]) * noise[m]


@routine
def _mean_loss(net: Network, n: int, start: int, stop: int) -> None:
    """Fill the scratch rows of squared ground distance, LoS loss and NLoS loss."""
    station, scratch = net.stations[n], net.ue_floats
    squared = scratch[_SQUARED_M2, start:stop]
    los_db, nlos_db = scratch[_LOS_DB, start:stop], scratch[_NLOS_DB, start:stop]
    if station.own_loss:
        for m in range(len(squared)):
            los_db[m] = net.own_los_loss_db[n, start + m]
            nlos_db[m] = net.own_nlos_loss_db[n, start + m]
        return
    x, y = net.station_x_m[n], net.station_y_m[n]
    xs, ys = net.ue_x_m[start:stop], net.ue_y_m[start:stop]
    for m in range(len(squared)):
        squared[m] = (xs[m] - x) * (xs[m] - x) + (ys[m] - y) * (ys[m] - y)
    rise, floored = station.rise_m * station.rise_m, station.los_model == GEOMETRIC
    near, near_slope = station.near_db, station.near_slope
    far, far_slope = station.far_db, station.far_slope
    nlos, nlos_slope = station.nlos_db, station.nlos_slope
    for m in range(len(squared)):
        lg_distance = max(f32(0.5) * _LG_PER_LOG2 * log2(squared[m] + rise), ZERO)
        clear = max(near + near_slope * lg_distance, far + far_slope * lg_distance)
        hidden = nlos + nlos_slope * lg_distance
        los_db[m] = clear
        nlos_db[m] = max(hidden, clear) if floored else hidden


@routine
def _line_of_sight(net: Network, n: int, start: int, stop: int) -> None:
    config, station = net.config, net.stations[n]
    moved, probability = net.ue_floats[_MOVED_M, start:stop], net.los_probability[n, start:stop]
    key, link = stream_key(net.clock, LOS), pair_index(n, start)
    if station.los_model == GEOMETRIC:
        field, squared = net.los_field[n, start:stop], net.ue_floats[_SQUARED_M2, start:stop]
        _drift(net, net.los_field, _KEEP_STATE, key, n, start, stop)
        decay, limit = -LOG2_E / station.los_decay_m, net.ue_floats[_NOISE, start:stop]
        for m in range(len(field)):
            distance = max(np.sqrt(squared[m]), _CLEAR_WITHIN_M)
            near = _CLEAR_WITHIN_M / distance
            limit[m] = min(near + exp2(distance * decay) * (ONE - near), _ALMOST_ONE)
        to_normal_quantiles(limit, net.ue_floats[_SPARE])
        for m in range(len(field)):
            probability[m] = f32((field[m] < limit[m]) | (squared[m] <= _CLEAR_WITHIN_M**2))
    else:
        low, high = f32(config.los_probability_low), f32(config.los_probability_high)
        if station.los_model != PER_SLOT:
            low = high = ONE
        for m in range(len(probability)):
            drawn = low + (high - low) * uniform(key, link + m)
            probability[m] = drawn if moved[m] == f32(np.inf) else probability[m]


@routine
def _signal_to_noise(net: Network, n: int, start: int, stop: int) -> None:
    station, scratch = net.stations[n], net.ue_floats
    los, nlos = net.los_sinr[n, start:stop], net.nlos_sinr[n, start:stop]
    shadowing = net.los_shadowing[n, start:stop]
    _receive(
        station.budget_db, scratch[_LOS_DB, start:stop], shadowing, station.los_shadowing_db, los
    )
    if station.los_model != ALWAYS_LOS:
        shadowing, spread = net.nlos_shadowing[n, start:stop], station.nlos_shadowing_db
        _receive(station.budget_db, scratch[_NLOS_DB, start:stop], shadowing, spread, nlos)


@routine
def _receive(
    budget_db: float, loss_db: Floats, field: Floats, spread_db: float, snr: Floats
) -> None:
    for m in range(len(snr)):
        level_db = clip(budget_db - loss_db[m] - spread_db * field[m], f32(-150), f32(150))
        snr[m] = exp2(level_db * LOG2_PER_DB)


@routine
def _add_interference(net: Network, start: int, stop: int) -> None:
    """Every µW station is always on, and interferes with all the others."""
    total = net.muw_power[start:stop]
    for m in range(len(total)):
        total[m] = 0
    for n in range(net.config.num_mmw, len(net.stations)):
        los, nlos = net.los_sinr[n, start:stop], net.nlos_sinr[n, start:stop]
        in_sight = net.los_probability[n, start:stop]
        for m in range(len(total)):
            clear, hidden = los[m], nlos[m]
            snr = clear if in_sight[m] > ZERO else hidden
            los[m] = snr
            total[m] += snr
    for n in range(net.config.num_mmw, len(net.stations)):
        los, nlos = net.los_sinr[n, start:stop], net.nlos_sinr[n, start:stop]
        for m in range(len(total)):
            los[m] = nlos[m] = los[m] / (f32(total[m] - los[m]) + ONE)


@routine
def step_blockage(net: Network) -> None:
    """One step of each mmW link's Markov chain. A new UE starts in the chain's steady state."""
    config, fresh, key = net.config, net.fresh, stream_key(net.clock, BLOCKAGE)
    begin, go_on = f32(config.block_chance), f32(1 - config.clear_chance)
    steady = f32(config.block_chance / (config.block_chance + config.clear_chance))
    running = net.clock.frame > 0
    for n in range(config.num_mmw):
        blocked = net.blocked[n]
        for m in range(len(blocked)):
            chance = go_on if blocked[m] else begin
            chance = chance if running & (not fresh[m]) else steady
            blocked[m] = uniform(key, pair_index(n, m)) < chance
