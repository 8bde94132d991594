"""How UEs and crowds move: random waypoint, Gauss-Markov, and following a crowd."""

import math
from typing import Any

import numpy as np

from mmq_gym.engine.compiled import routine
from mmq_gym.network.draws import CROWDS, MOVE, Key, draw, normals, pair_index, stream_key
from mmq_gym.network.handle import Network
from mmq_gym.network.state import GAUSS_MARKOV, WAYPOINT


@routine
def point_in_disc(key: Key, row: int, index: int, radius_m: float) -> tuple[float, float]:
    """A uniform point around (0, 0), from draws `row` and `row + 1`."""
    distance = radius_m * math.sqrt(draw(key, row, index))
    angle = math.tau * draw(key, row + 1, index)
    return distance * math.cos(angle), distance * math.sin(angle)


@routine
def point_in_area(config: Any, key: Key, row: int, index: int) -> tuple[float, float]:
    x, y = point_in_disc(key, row, index, config.radius_m)
    return config.centre_x_m + x, config.centre_y_m + y


@routine
def move(net: Network) -> None:
    """Advance the crowds and the active UEs by one frame."""
    config = net.config
    key = stream_key(net.clock, CROWDS)
    for index in range(len(net.crowds)):
        _waypoint_step(config, net.crowds[index], key, index)
    key, noise = stream_key(net.clock, MOVE), net.ue_floats
    if config.mobility == GAUSS_MARKOV:
        for row in range(2):
            normals(key, pair_index(row, 0), noise[row], noise[2])
    for m in range(config.num_ues):
        ue = net.movers[m]
        if not net.active[m]:
            continue
        if ue.crowd >= 0:
            crowd = net.crowds[ue.crowd]
            stride = (config.crowd_speed_mps + config.walker_speed_mps) * config.frame_s
            _approach(ue, crowd.x_m + ue.target_x_m, crowd.y_m + ue.target_y_m, stride)
        elif config.mobility == WAYPOINT:
            _waypoint_step(config, ue, key, m)
        elif config.mobility == GAUSS_MARKOV:
            # The drifts are first-order autoregressions, which a new UE starts in steady state.
            kept = 0.0 if net.fresh[m] else config.memory
            ue.speed_drift = kept * ue.speed_drift + math.sqrt(1 - kept**2) * noise[0, m]
            ue.heading_drift = kept * ue.heading_drift + math.sqrt(1 - kept**2) * noise[1, m]
            _gauss_markov_step(config, ue, key, m)


@routine
def _approach(mover: Any, x_m: float, y_m: float, stride_m: float) -> float:
    """Go up to `stride_m` towards a point, and return the distance left over."""
    gap = math.sqrt((x_m - mover.x_m) ** 2 + (y_m - mover.y_m) ** 2)
    part = stride_m / gap if gap > stride_m else 1.0
    mover.x_m += part * (x_m - mover.x_m)
    mover.y_m += part * (y_m - mover.y_m)
    return max(stride_m - gap, 0.0)


@routine
def _waypoint_step(config: Any, mover: Any, key: Key, index: int) -> None:
    left = _approach(mover, mover.target_x_m, mover.target_y_m, mover.speed_mps * config.frame_s)
    if left > 0:
        mover.target_x_m, mover.target_y_m = point_in_area(config, key, 0, index)
        _approach(mover, mover.target_x_m, mover.target_y_m, left)


@routine
def _gauss_markov_step(config: Any, ue: Any, key: Key, m: int) -> None:
    """Speed and heading drift about the UE's own means."""
    stride = ue.speed_mps * max(1 + config.speed_spread * ue.speed_drift, 0.0) * config.frame_s
    heading = ue.heading_rad + config.heading_spread_rad * ue.heading_drift
    x, y = ue.x_m + stride * math.cos(heading), ue.y_m + stride * math.sin(heading)
    if (x - config.centre_x_m) ** 2 + (y - config.centre_y_m) ** 2 <= config.radius_m**2:
        ue.x_m, ue.y_m = x, y
    else:
        # At the edge, turn towards a random point of the area.
        x, y = point_in_area(config, key, 2, m)
        ue.heading_rad = np.arctan2(y - ue.y_m, x - ue.x_m)
        _approach(ue, x, y, stride)
