"""Who is where: a new network's sites and UEs, arrivals, departures and replayed tracks."""

import math

from mmq_gym.engine.compiled import routine
from mmq_gym.engine.draws import Key, draw, poisson, stream_key
from mmq_gym.engine.lanes import blocks
from mmq_gym.network.state import (
    APPEAR,
    ARRIVE,
    CROWDS,
    LEAVE,
    REDRAW,
    SAMPLE,
    SITES,
    Network,
    stage,
)
from mmq_gym.network.world.area import nearest_image, point_in_area, point_in_disc

_REDRAWS = 64


@stage
def begin_episode(net: Network) -> None:
    """Draw the sites and crowds for the clock's seed and episode. There is no UE yet."""
    config, clock = net.config, net.clock
    clock.frame, clock.num_active = -config.warmup_frames, 0
    key = stream_key(clock, SITES)
    for s in range(len(net.sites)):
        x, y = net.sites[s].x_m, net.sites[s].y_m
        if math.isnan(x):
            x, y = point_in_area(net, key, 0, s)
        net.site_x_m[s], net.site_y_m[s] = x, y
    for n in range(len(net.stations)):
        net.loads[n] = net.min_quota[n] = 0
        net.action[n] = net.action[len(net.stations) + n] = 0
    clock.track_start_s = config.latest_track_start_s * draw(key, 2, 0)
    if len(net.demand_profile):
        later_s = config.profile_start_span_s * draw(key, 3, 0)
        clock.profile_start_s = config.earliest_profile_start_s + later_s
    key = stream_key(clock, CROWDS)
    for index in range(len(net.crowds)):
        crowd = net.crowds[index]
        crowd.x_m, crowd.y_m = point_in_area(net, key, 2, index)
        crowd.target_x_m, crowd.target_y_m = point_in_area(net, key, 4, index)
        crowd.speed_mps = config.crowd_speed_mps
    for m in range(len(net.active)):
        net.active[m] = net.fresh[m] = net.present[m] = False
        net.serving[m] = net.association[m] = net.movers[m].crowd = -1
        net.second[m] = net.second_link[m] = net.chosen_second[m] = -1
        net.movers[m].x_m = net.movers[m].y_m = net.rate_bps[m] = 0
        net.ue_height_m[m] = config.ue_height_m


@stage
def next_frame(net: Network) -> None:
    net.clock.frame += 1
    for ues in blocks(0, len(net.active)):
        net.was_fresh[ues], net.fresh[ues] = net.fresh[ues], False


@stage
def remember_places(net: Network) -> None:
    """Note where everyone was in the frame that has just been sent."""
    for m in range(net.config.num_ues):
        net.movers[m].last_x_m, net.movers[m].last_y_m = net.movers[m].x_m, net.movers[m].y_m
    for crowd in net.crowds:
        crowd.last_x_m, crowd.last_y_m = crowd.x_m, crowd.y_m


@stage
def place_first_ues(net: Network) -> None:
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


@stage
def leave_and_arrive(net: Network) -> None:
    config, key = net.config, stream_key(net.clock, LEAVE)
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


@stage
def replay(net: Network) -> None:
    """A UE is present from its first sample to its last, but for gaps, and moves straight.

    A warm-up that reaches back before the tracks finds everyone at their first instant.
    """
    times, xs, ys = net.listed_time_s, net.listed_x_m, net.listed_y_m
    now = max(net.clock.track_start_s + net.clock.frame * net.config.frame_s, 0.0)
    for m in range(net.config.num_ues):
        before, after = net.track_starts[m], net.track_starts[m + 1] - 1
        present = times[before] - 1e-9 <= now <= times[after] + 1e-9
        while present and after - before > 1:
            middle = (before + after) // 2
            before, after = (middle, after) if times[middle] <= now else (before, middle)
        if net.gap_after[before] and times[before] + 1e-9 < now < times[after] - 1e-9:
            present = False
        if present != net.active[m]:
            _set_present(net, m, present)
        if present:
            part = (now - times[before]) / (times[after] - times[before]) if after > before else 0.0
            net.movers[m].x_m = xs[before] + part * (xs[after] - xs[before])
            net.movers[m].y_m = ys[before] + part * (ys[after] - ys[before])


@stage
def keep_clear_of_masts(net: Network) -> None:
    """Draw a new UE again while its outdoor distance to a grid site is below the least."""
    key = stream_key(net.clock, REDRAW)
    for m in range(net.config.num_ues):
        ue = net.movers[m]
        if not net.fresh[m] or ue.crowd >= 0:
            continue
        for attempt in range(_REDRAWS):
            if _nearest_mast_m(net, ue.x_m, ue.y_m) - net.depth_m[m] >= net.config.min_distance_m:
                break
            ue.x_m, ue.y_m = point_in_area(net, key, 2 * attempt, m)


@routine
def _nearest_mast_m(net: Network, x_m: float, y_m: float) -> float:
    least = math.inf
    for site in net.sites:
        if not math.isnan(site.x_m):
            east, north = x_m - site.x_m, y_m - site.y_m
            if net.config.wraps:
                east, north = nearest_image(net.config, east, north)
            least = min(least, east * east + north * north)
    return math.sqrt(least)


@routine
def _set_present(net: Network, m: int, present: bool) -> None:
    net.clock.num_active += 1 if present else -1
    net.active[m] = net.fresh[m] = present
    net.serving[m] = net.second[m] = net.left_station[m] = -1


@routine
def _appear(net: Network, key: Key, m: int, row: int) -> None:
    """Bring a UE in, at a listed position or, with `row` -1, anywhere."""
    config, ue = net.config, net.movers[m]
    _set_present(net, m, True)
    ue.crowd = -1
    if row >= 0:
        ue.x_m, ue.y_m = net.listed_x_m[row], net.listed_y_m[row]
    else:
        ue.x_m, ue.y_m = point_in_area(net, key, 1, m)
    if len(net.crowds) and draw(key, 3, m) < config.crowd_share:
        ue.crowd = int(draw(key, 4, m) * len(net.crowds))
        x, y = point_in_disc(key, 5, m, 1.0)
        ue.target_x_m, ue.target_y_m = x * config.crowd_radius_m, y * config.crowd_radius_m
        if row < 0:
            ue.x_m = net.crowds[ue.crowd].x_m + x * config.crowd_gather_radius_m
            ue.y_m = net.crowds[ue.crowd].y_m + y * config.crowd_gather_radius_m
    elif config.roams:
        drives = draw(key, 4, m) < config.vehicle_share
        ue.speed_mps = config.vehicle_speed_mps if drives else config.walker_speed_mps
        ue.target_x_m, ue.target_y_m = point_in_area(net, key, 5, m)
        ue.heading_rad = math.tau * draw(key, 7, m)
