"""Keeping UEs and crowds on a radio map's walkable cells."""

import math
from typing import Any

import numpy as np

from mmq_gym.engine.compiled import routine
from mmq_gym.engine.draws import Key, draw, stream_key
from mmq_gym.network.state import REDRAW, TURNS, Network, stage
from mmq_gym.network.world.area import map_cell, point_in_disc

_TRIES = 32
_DIRECTIONS = 8
_SIGHT_M = 60.0


@stage
def gather_on_streets(net: Network) -> None:
    """A crowd's new member that fell inside a building appears elsewhere around the crowd."""
    config, key = net.config, stream_key(net.clock, REDRAW)
    for m in range(config.num_ues):
        ue = net.movers[m]
        if not net.fresh[m] or ue.crowd < 0:
            continue
        for attempt in range(_TRIES + 1):
            if _is_street(net, ue.x_m, ue.y_m):
                break
            x, y = point_in_disc(
                key, 2 * attempt, m, config.crowd_gather_radius_m * (attempt < _TRIES)
            )
            ue.x_m, ue.y_m = net.crowds[ue.crowd].x_m + x, net.crowds[ue.crowd].y_m + y


@stage
def keep_to_streets(net: Network) -> None:
    """Undo each step that crossed a wall. A crowd's member slides along it, and others turn."""
    key, ues = stream_key(net.clock, TURNS), net.config.num_ues
    for index in range(len(net.crowds)):
        crowd = net.crowds[index]
        if not _is_clear(net, crowd.last_x_m, crowd.last_y_m, crowd.x_m, crowd.y_m):
            _turn(net, crowd, key, ues + index)
    for m in range(ues):
        ue = net.movers[m]
        x, y = ue.last_x_m, ue.last_y_m
        if not net.active[m] or _is_clear(net, x, y, ue.x_m, ue.y_m):
            continue
        if ue.crowd < 0:
            _turn(net, ue, key, m)
        elif _is_clear(net, x, y, ue.x_m, y):
            ue.y_m = y
        else:
            ue.x_m, ue.y_m = x, ue.y_m if _is_clear(net, x, y, x, ue.y_m) else y


@routine
def _is_street(net: Network, x_m: float, y_m: float) -> bool:
    cell = map_cell(net.config, x_m, y_m)
    return cell >= 0 and net.walkable[cell]


@routine
def _clear_share(net: Network, x_m: float, y_m: float, east_m: float, north_m: float) -> float:
    """How much of a straight step stays on the streets, looking twice in each grid cell."""
    config = net.config
    looks = 1 + int(2 * max(abs(east_m) / config.map_width_m, abs(north_m) / config.map_depth_m))
    for look in range(looks):
        part = (look + 1) / looks
        if not _is_street(net, x_m + part * east_m, y_m + part * north_m):
            return look / looks
    return 1.0


@routine
def _is_clear(net: Network, x_m: float, y_m: float, to_x_m: float, to_y_m: float) -> bool:
    """A UE that a file puts off the streets is free until it reaches one."""
    share = _clear_share(net, x_m, y_m, to_x_m - x_m, to_y_m - y_m)
    return share == 1 or not _is_street(net, x_m, y_m)


@routine
def _turn(net: Network, mover: Any, key: Key, index: int) -> None:
    """Take the same stride in the most open of a few random directions, and go on that way."""
    x, y = mover.last_x_m, mover.last_y_m
    stride_m, open_m = np.hypot(mover.x_m - x, mover.y_m - y), -1.0
    for row in range(_DIRECTIONS):
        heading = math.tau * draw(key, row, index)
        east, north = _SIGHT_M * math.cos(heading), _SIGHT_M * math.sin(heading)
        share = _clear_share(net, x, y, east, north)
        if share * _SIGHT_M > open_m:
            open_m, mover.heading_rad, mover.heading_drift = share * _SIGHT_M, heading, 0.0
            mover.target_x_m, mover.target_y_m = x + share * east, y + share * north
    mover.x_m = x + stride_m * math.cos(mover.heading_rad)
    mover.y_m = y + stride_m * math.sin(mover.heading_rad)
    if not _is_clear(net, x, y, mover.x_m, mover.y_m):
        mover.x_m, mover.y_m = x, y
