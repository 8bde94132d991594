"""Who is where: a new network's stations and UEs, arrivals, departures and replayed tracks."""

import math

from mmq_gym.engine.compiled import routine
from mmq_gym.network.draws import (
    APPEAR,
    ARRIVE,
    CROWDS,
    LEAVE,
    SAMPLE,
    SITES,
    Key,
    draw,
    poisson,
    stream_key,
)
from mmq_gym.network.handle import Network
from mmq_gym.network.mobility import move, point_in_area, point_in_disc
from mmq_gym.network.state import STILL, TRACKS


@routine
def begin_episode(net: Network) -> None:
    """Draw the stations and UEs for the clock's seed and episode."""
    config, clock = net.config, net.clock
    clock.frame = 0
    key = stream_key(clock, SITES)
    for n in range(len(net.stations)):
        x, y = net.stations[n].site_x_m, net.stations[n].site_y_m
        if not config.fixed_sites:
            x, y = point_in_area(config, key, 0, n)
        net.station_x_m[n], net.station_y_m[n] = x, y
        net.loads[n] = net.min_quota[n] = 0
        net.action[n] = net.action[len(net.stations) + n] = 0
    clock.track_start_s = config.latest_track_start_s * draw(key, 2, 0)
    key = stream_key(clock, CROWDS)
    for index in range(len(net.crowds)):
        crowd = net.crowds[index]
        crowd.x_m, crowd.y_m = point_in_area(config, key, 2, index)
        crowd.target_x_m, crowd.target_y_m = point_in_area(config, key, 4, index)
        crowd.speed_mps = config.crowd_speed_mps
    for m in range(len(net.active)):
        net.active[m] = net.fresh[m] = False
        net.serving[m] = net.association[m] = -1
        net.movers[m].x_m = net.movers[m].y_m = net.rate_bps[m] = 0
    clock.num_active = 0
    if config.mobility == TRACKS:
        _replay(net)
    else:
        _place_first_ues(net)


@routine
def advance(net: Network) -> None:
    """Go on to the next frame."""
    config = net.config
    net.clock.frame += 1
    if config.links_change and config.mobility != TRACKS:
        move(net)
    for m in range(len(net.fresh)):
        net.fresh[m] = False
    if config.mobility == TRACKS:
        _replay(net)
    elif config.links_change:
        _leave_and_arrive(net)


@routine
def _place_first_ues(net: Network) -> None:
    config, rows = net.config, len(net.listed_x_m)
    count = config.initial_ues
    if count < 0:
        count = poisson(stream_key(net.clock, ARRIVE), config.steady_ues, config.num_ues)
    key, sample_key, row = stream_key(net.clock, APPEAR), stream_key(net.clock, SAMPLE), -1
    for m in range(count):
        if rows:
            # Selection sampling: every subset of the listed positions is equally likely.
            row += 1
            while draw(sample_key, 0, row) * (rows - row) >= count - m:
                row += 1
        _appear(net, key, m, row)


@routine
def _leave_and_arrive(net: Network) -> None:
    config = net.config
    if config.leave_chance > 0:
        key = stream_key(net.clock, LEAVE)
        for m in range(config.num_ues):
            if net.active[m] and draw(key, 0, m) < config.leave_chance:
                _set_present(net, m, False)
    room = config.num_ues - net.clock.num_active
    count = poisson(stream_key(net.clock, ARRIVE), config.arrivals_per_frame, room)
    key, rows = stream_key(net.clock, APPEAR), len(net.listed_x_m)
    for m in range(config.num_ues):
        if count and not net.active[m]:
            _appear(net, key, m, int(draw(key, 0, m) * rows) if rows else -1)
            count -= 1


@routine
def _set_present(net: Network, m: int, present: bool) -> None:
    net.clock.num_active += 1 if present else -1
    net.active[m] = net.fresh[m] = present
    net.serving[m] = net.left_station[m] = -1


@routine
def _appear(net: Network, key: Key, m: int, row: int) -> None:
    """Bring a UE in, at a listed position or, with `row` -1, anywhere."""
    config, ue = net.config, net.movers[m]
    _set_present(net, m, True)
    ue.crowd = -1
    if row >= 0:
        ue.x_m, ue.y_m = net.listed_x_m[row], net.listed_y_m[row]
    else:
        ue.x_m, ue.y_m = point_in_area(config, key, 1, m)
    if len(net.crowds) and draw(key, 3, m) < config.crowd_share:
        ue.crowd = int(draw(key, 4, m) * len(net.crowds))
        x, y = point_in_disc(key, 5, m, 1.0)
        ue.target_x_m, ue.target_y_m = x * config.crowd_radius_m, y * config.crowd_radius_m
        if row < 0:
            ue.x_m = net.crowds[ue.crowd].x_m + x * config.crowd_gather_radius_m
            ue.y_m = net.crowds[ue.crowd].y_m + y * config.crowd_gather_radius_m
    elif config.mobility != STILL:
        drives = draw(key, 4, m) < config.vehicle_share
        ue.speed_mps = config.vehicle_speed_mps if drives else config.walker_speed_mps
        ue.target_x_m, ue.target_y_m = point_in_area(config, key, 5, m)
        ue.heading_rad = math.tau * draw(key, 7, m)


@routine
def _replay(net: Network) -> None:
    """A UE is present from its first sample to its last, and moves straight between samples."""
    times = net.listed_time_s
    now = net.clock.track_start_s + net.clock.frame * net.config.frame_s
    for m in range(net.config.num_ues):
        before, after = net.track_starts[m], net.track_starts[m + 1] - 1
        present = times[before] - 1e-9 <= now <= times[after] + 1e-9
        if present != net.active[m]:
            _set_present(net, m, present)
        if not present:
            continue
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (middle, after) if times[middle] <= now else (before, middle)
        part = (now - times[before]) / (times[after] - times[before]) if after > before else 0.0
        xs, ys = net.listed_x_m, net.listed_y_m
        net.movers[m].x_m = xs[before] + part * (xs[after] - xs[before])
        net.movers[m].y_m = ys[before] + part * (ys[after] - ys[before])
