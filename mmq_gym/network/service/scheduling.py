"""Serving the queues through one frame, event by event, while each link keeps one rate.

A cell shares its time equally among its UEs that have data and a link that carries some. So all
of those get the same *service*, in seconds of the whole cell, and a file's end is a fixed point on
that scale however the number of UEs changes. One tree orders those ends. Another orders the
timers: a file arriving in an empty queue, an interruption ending, or a file expiring.
"""

import math

from mmq_gym.common.arrays import Ints
from mmq_gym.engine.compiled import routine
from mmq_gym.engine.earliest import clear_times, earliest, set_time
from mmq_gym.network.service.queues import drop_file, finish_file, lifetime_s, readiness, send_until
from mmq_gym.network.state import Network, stage

_MEAN_UTILISATION_S = 1.0


@stage
def serve_queues(net: Network) -> None:
    config, stations = net.config, len(net.stations)
    end_s = (net.clock.frame + 1) * config.frame_s
    # Chain the UEs with data in this frame by station. The last chain has those with none.
    last, before = net.station_ints, net.spare
    for n in range(stations + 1):
        last[n] = -1
    for m in range(config.num_ues):
        net.rate_bps[m] = 0
        if net.queues[m].head_s < end_s:
            n = net.chosen[m] if net.chosen[m] >= 0 else stations
            before[m], last[n] = last[n], m
    for n in range(stations + 1):
        count, m = 0, last[n]
        while m >= 0:
            net.order[count], count, m = m, count + 1, before[m]
        busy_s = _serve_cell(net, net.order[:count], end_s) if count else 0.0
        if n < stations:
            net.utilisation[n] = min(busy_s / config.frame_s, 1.0)


@stage
def review_service(net: Network) -> None:
    """After the frame is sent: the cells' mean utilisation, and the share of UEs in outage."""
    config, starved = net.config, 0
    weight = 1 - math.exp(-config.frame_s / _MEAN_UTILISATION_S)
    for n in range(len(net.stations)):
        net.mean_utilisation[n] += weight * (net.utilisation[n] - net.mean_utilisation[n])
    for m in range(config.num_ues):
        rate_bps, second = _alone_bps(net, m), net.chosen_second[m]
        if second >= 0:
            rate_bps += net.stations[second].bandwidth_hz * net.second_efficiency[m]
        starved += net.active[m] and rate_bps < config.outage_rate_bps
    net.outcome.outage_share = starved / max(net.clock.num_active, 1)


@routine
def _alone_bps(net: Network, m: int) -> float:
    """The UE's rate while it has its cell to itself."""
    return net.stations[max(net.chosen[m], 0)].bandwidth_hz * net.link_efficiency[m]


@routine
def _serve_cell(net: Network, ues: Ints, end_s: float) -> float:
    """Returns the time for which the cell sent."""
    ends, timers, count = net.finish_times, net.timer_times, len(ues)
    now_s, service_s, busy_s, sending = net.clock.frame * net.config.frame_s, 0.0, 0.0, 0
    clear_times(ends, net.finish_tree, count)
    clear_times(timers, net.timer_tree, count)
    for slot in range(count):
        sending += _schedule(net, ues, slot, now_s, service_s)
    while True:
        first_end, first_timer = earliest(net.finish_tree), earliest(net.timer_tree)
        finish_s = now_s + max(ends[first_end] - service_s, 0.0) * sending if sending else math.inf
        next_s = min(finish_s, timers[first_timer], end_s)
        if sending:
            service_s += (next_s - now_s) / sending
            busy_s += next_s - now_s
        now_s = next_s
        if now_s == end_s:
            break
        slot = first_end if now_s == finish_s else first_timer
        m, queue = ues[slot], net.queues[ues[slot]]
        if ends[slot] < math.inf:
            _count_bits(net, m, 0.0 if now_s == finish_s else ends[slot] - service_s)
            sending -= 1
        if now_s == finish_s:
            finish_file(net, m, now_s, end_s)
        elif now_s >= queue.head_s + lifetime_s(net.config, queue):
            drop_file(net, m, net.traffic, now_s, end_s)
        sending += _schedule(net, ues, slot, now_s, service_s)
    for slot in range(count):
        if ends[slot] < math.inf:
            _count_bits(net, ues[slot], ends[slot] - service_s)
    return busy_s


@routine
def _schedule(net: Network, ues: Ints, slot: int, now_s: float, service_s: float) -> bool:
    """Enter a UE's next events in both trees. Returns whether it is being sent to."""
    queue, rate_bps = net.queues[ues[slot]], _alone_bps(net, ues[slot])
    is_ready, timer_s = readiness(net.config, queue, queue.silent_until_s, now_s)
    sends = is_ready and rate_bps > 0
    end = service_s + queue.left_bits / rate_bps if sends else math.inf
    set_time(net.finish_times, net.finish_tree, len(ues), slot, end)
    set_time(net.timer_times, net.timer_tree, len(ues), slot, timer_s)
    return sends


@routine
def _count_bits(net: Network, m: int, service_left_s: float) -> None:
    """Book what was sent of the UE's oldest file, which now lacks this much service."""
    send_until(net, m, max(service_left_s, 0.0) * _alone_bps(net, m))
