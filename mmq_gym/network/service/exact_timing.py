"""All cells in one event loop: `load_coupling="instant"`.

A cell is *on* while one of its UEs has data and is not interrupted, and interferes just then. So a
rate holds only until the next event: a file's end, or a timer as in scheduling.py.

At any instant, few UEs are waiting. Each of those holds a *slot*, and the slots are kept packed, so
that an event costs a few blocks of lanes and not a pass over all UEs.
"""

import math

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.earliest import clear_times, earliest, set_time
from mmq_gym.engine.lane_types import LANES
from mmq_gym.engine.lanes import (
    Lanes,
    all_lanes,
    blocks,
    count_lanes,
    highest_lane,
    maximum,
    to_f32,
    to_f64,
    where,
)
from mmq_gym.network.radio.link_rates import efficiency
from mmq_gym.network.radio.reception import mean_over_states
from mmq_gym.network.service.coupling import find_interferers
from mmq_gym.network.service.queues import drop_file, finish_file, lifetime_s, readiness, send_until
from mmq_gym.network.state import SLOT_ROWS, Network, stage

# The rows of `slot_links`. The last two are the rate with the cell to itself, and as shared.
_LOS_SNR, _NLOS_SNR, _LOS_SHARE, _BANDWIDTH_HZ, _ALONE_BPS, _RATE_BPS = range(SLOT_ROWS)
# The rows of `cell_counts`: a cell's slots, and those of them whose link carries something now.
_WAITING, _SHARING = range(2)
# Keeps rate / bits left finite for a file that rounding has already ended.
_LEAST_BITS = 1e-9


@stage
def serve_all_cells(net: Network) -> None:
    config, timers = net.config, net.timer_times
    now_s, end_s = net.clock.frame * config.frame_s, (net.clock.frame + 1) * config.frame_s
    _start_silent(net)
    slots = 0
    for m in range(config.num_ues):
        if net.queues[m].head_s < end_s:
            slots = _schedule(net, m, slots, now_s, end_s)
    while True:
        first, m = _first_to_finish(net, slots), earliest(net.timer_tree)
        finish_s = math.inf
        if first >= 0:
            finish_s = now_s + net.slot_left_bits[first] / net.slot_links[_RATE_BPS, first]
        next_s = min(finish_s, timers[m], end_s)
        _send(net, slots, next_s - now_s)
        now_s = next_s
        if now_s == end_s:
            break
        if now_s == finish_s:
            m = net.slot_ue[first]
            send_until(net, m, 0.0)
            finish_file(net, m, now_s, end_s)
        elif now_s >= net.queues[m].head_s + lifetime_s(config, net.queues[m]):
            if net.slot_of_ue[m] >= 0:
                send_until(net, m, net.slot_left_bits[net.slot_of_ue[m]])
            drop_file(net, m, net.traffic, now_s, end_s)
        slots = _schedule(net, m, slots, now_s, end_s)
    for slot in range(slots):
        send_until(net, net.slot_ue[slot], net.slot_left_bits[slot])
    for n in range(len(net.stations)):
        net.utilisation[n] = min(net.station_floats[n] / config.frame_s, 1.0)


@routine
def _start_silent(net: Network) -> None:
    """No cell is on, and no slot is held. `station_floats` will sum each cell's sending time."""
    find_interferers(net)
    clear_times(net.timer_times, net.timer_tree, net.config.num_ues)
    for ues in blocks(0, net.config.num_ues):
        net.rate_bps[ues] = net.heard_inr[ues] = net.slot_left_bits[ues] = 0.0
        net.slot_of_ue[ues] = -1
        net.slot_ue[ues] = net.slot_cell[ues] = 0
        for row in range(SLOT_ROWS):
            net.slot_links[row, ues] = 0.0
    for cells in blocks(0, len(net.stations)):
        net.cell_counts[_WAITING, cells] = net.cell_counts[_SHARING, cells] = 0
        net.station_floats[cells] = 0.0


@inlined
def _first_to_finish(net: Network, slots: int) -> int:
    """Share out each cell's time. Returns the slot whose file would end first, or -1 for none."""
    most, places = all_lanes(0.0), all_lanes(0)
    for block in blocks(0, slots):
        sharing = maximum(net.cell_counts[_SHARING, net.slot_cell[block]], 1)
        rate_bps = net.slot_links[_ALONE_BPS, block] / to_f32(sharing)
        net.slot_links[_RATE_BPS, block] = rate_bps
        haste = rate_bps / maximum(to_f32(net.slot_left_bits[block]), _LEAST_BITS)
        places, most = where(haste > most, block, places), maximum(haste, most)
    top = highest_lane(most)
    return int(highest_lane(where(most == top, to_f32(places), 0.0))) if top > 0 else -1


@inlined
def _send(net: Network, slots: int, time_s: float) -> None:
    for block in blocks(0, slots):
        sent_bits = to_f64(net.slot_links[_RATE_BPS, block]) * time_s
        net.slot_left_bits[block] = maximum(net.slot_left_bits[block] - sent_bits, 0.0)
    for cells in blocks(0, len(net.stations)):
        net.station_floats[cells] += to_f64(net.cell_counts[_SHARING, cells] > 0) * time_s


@routine
def _schedule(net: Network, m: int, slots: int, now_s: float, end_s: float) -> int:
    """Set a UE's timer, and give it a slot or take that away. Returns the number of slots."""
    queue = net.queues[m]
    is_ready, timer_s = readiness(net.config, queue, now_s)
    if min(timer_s, net.timer_times[m]) < end_s:
        set_time(net.timer_times, net.timer_tree, net.config.num_ues, m, timer_s)
    waits, had_slot = is_ready and net.chosen[m] >= 0, net.slot_of_ue[m] >= 0
    if waits and not had_slot:
        _join(net, m, slots)
    if waits:
        net.slot_left_bits[net.slot_of_ue[m]] = queue.left_bits
    elif had_slot:
        _leave(net, m, slots - 1)
    return slots + int(waits) - int(had_slot)


@inlined
def _join(net: Network, m: int, slot: int) -> None:
    n, links = net.chosen[m], net.slot_links
    net.cell_counts[_WAITING, n] += 1
    if net.cell_counts[_WAITING, n] == 1:
        _switch(net, n, 1.0, slot)
    net.slot_of_ue[m], net.slot_ue[slot], net.slot_cell[slot] = slot, m, n
    links[_LOS_SNR, slot] = net.link_los_sinr[m] * net.disturbance[m]
    links[_NLOS_SNR, slot] = net.link_nlos_sinr[m] * net.disturbance[m]
    links[_LOS_SHARE, slot] = net.link_los_share[m]
    links[_BANDWIDTH_HZ, slot] = net.stations[n].bandwidth_hz
    for block in blocks(slot - slot % LANES, slot + 1):
        links[_ALONE_BPS, block] = _alone_bps(net, block)
    net.cell_counts[_SHARING, n] += links[_ALONE_BPS, slot] > 0


@inlined
def _leave(net: Network, m: int, last: int) -> None:
    """The last slot's UE moves into the gap. An empty slot has no bandwidth, and so no rate."""
    n, slot, links = net.chosen[m], net.slot_of_ue[m], net.slot_links
    net.cell_counts[_WAITING, n] -= 1
    net.cell_counts[_SHARING, n] -= links[_ALONE_BPS, slot] > 0
    net.slot_ue[slot], net.slot_cell[slot] = net.slot_ue[last], net.slot_cell[last]
    net.slot_left_bits[slot] = net.slot_left_bits[last]
    for row in range(SLOT_ROWS):
        links[row, slot] = links[row, last]
    links[_BANDWIDTH_HZ, last] = links[_ALONE_BPS, last] = 0.0
    net.slot_of_ue[net.slot_ue[slot]] = slot
    net.slot_of_ue[m] = -1
    if net.cell_counts[_WAITING, n] == 0:
        _switch(net, n, -1.0, last)


@routine
def _switch(net: Network, n: int, sign: float, slots: int) -> None:
    """Turn a cell on (1) or off (-1). In float64, a loud cell leaves no trace in the sums."""
    if net.station_carrier[n] < 0:
        return
    for ues in blocks(0, net.config.num_ues):
        net.heard_inr[ues] += to_f64(net.score[n, ues]) * sign
    cut_or_back = 0
    for block in blocks(0, slots):
        alone_bps = _alone_bps(net, block)
        before, now = net.slot_links[_ALONE_BPS, block] > 0, alone_bps > 0
        cut_or_back += count_lanes((before & ~now) | (now & ~before))
        net.slot_links[_ALONE_BPS, block] = alone_bps
    if cut_or_back:
        for cell in range(len(net.stations)):
            net.cell_counts[_SHARING, cell] = 0
        for slot in range(slots):
            net.cell_counts[_SHARING, net.slot_cell[slot]] += net.slot_links[_ALONE_BPS, slot] > 0


@inlined
def _alone_bps(net: Network, block: Lanes) -> Lanes:
    """SINR = SNR / (1 + Σ INR of the cells that are on)."""
    links, link_rate = net.slot_links, net.config.link_rate
    disturbance = 1 + maximum(to_f32(net.heard_inr[net.slot_ue[block]]), 0.0)
    share, los, nlos = links[_LOS_SHARE, block], links[_LOS_SNR, block], links[_NLOS_SNR, block]
    bits = efficiency(link_rate, where(share > 0, los, nlos) / disturbance)
    has_both_states = (share > 0) & (share < 1)
    if count_lanes(has_both_states):
        mixed = mean_over_states(share, bits, efficiency(link_rate, nlos / disturbance))
        bits = where(has_both_states, mixed, bits)
    return links[_BANDWIDTH_HZ, block] * bits
