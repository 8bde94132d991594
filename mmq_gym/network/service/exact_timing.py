"""All cells in one event loop: `load_coupling="instant"`.

A cell is *on* while one of its UEs has data and is not interrupted, and interferes just then. So a
rate holds only until the next event: a file's end, or a timer as in scheduling.py.

At any instant, few links are waiting. Each of those holds a *slot*, and the slots are kept packed,
so that an event costs a few blocks of lanes and not a pass over all UEs.

A link has its UE's number. Under dual connectivity, the µW links are numbered after all the mmW
ones. The two slots of a UE then hold the same bits, and each loses what both send.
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
    to_i32,
    where,
)
from mmq_gym.network.radio.link_rates import efficiency
from mmq_gym.network.radio.reception import mean_over_states
from mmq_gym.network.service.coupling import find_interferers
from mmq_gym.network.service.queues import drop_file, finish_file, lifetime_s, readiness, send_until
from mmq_gym.network.service.second_links import LOS_SHARE, LOS_SNR, NLOS_SNR, look_up_second_links
from mmq_gym.network.state import SLOT_ROWS, Network, stage

# The rows of `slot_links`, after those of `second_radio`. The last three are the link's rate with
# the cell to itself, its rate as shared, and the rate of all the UE's links.
_BANDWIDTH_HZ, _ALONE_BPS, _SHARED_BPS, _RATE_BPS = range(LOS_SHARE + 1, SLOT_ROWS)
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
            m = _ue_of(net, first)
            send_until(net, m, 0.0)
            finish_file(net, m, now_s, end_s)
        else:
            slot = max(net.slot_of_link[m], net.slot_of_link[m + _muw_start(net)])
            if slot >= 0:
                send_until(net, m, net.slot_left_bits[slot])
            if now_s >= net.queues[m].head_s + lifetime_s(config, net.queues[m]):
                drop_file(net, m, net.traffic, now_s, end_s)
        slots = _schedule(net, m, slots, now_s, end_s)
    for slot in range(slots):
        send_until(net, _ue_of(net, slot), net.slot_left_bits[slot])
    for n in range(len(net.stations)):
        net.utilisation[n] = min(net.station_floats[n] / config.frame_s, 1.0)


@inlined
def _muw_start(net: Network) -> int:
    return len(net.active) * net.config.dual_connectivity


@inlined
def _links_start(net: Network, n: int) -> int:
    """The number of the link between cell `n` and UE 0."""
    return _muw_start(net) if n >= net.config.num_mmw else 0


@inlined
def _ue_of(net: Network, slot: int) -> int:
    return net.slot_link[slot] - _links_start(net, net.slot_cell[slot])


@routine
def _start_silent(net: Network) -> None:
    """No cell is on, and no slot is held. `station_floats` will sum each cell's sending time."""
    find_interferers(net)
    if net.config.dual_connectivity:
        look_up_second_links(net)
    clear_times(net.timer_times, net.timer_tree, net.config.num_ues)
    for ues in blocks(0, net.config.num_ues):
        net.rate_bps[ues] = net.heard_inr[0, ues] = net.heard_inr[1, ues] = 0.0
    for links in blocks(0, _muw_start(net) + net.config.num_ues):
        net.slot_left_bits[links] = 0.0
        net.slot_of_link[links] = -1
        net.slot_link[links] = net.slot_cell[links] = 0
        for row in range(SLOT_ROWS):
            net.slot_links[row, links] = 0.0
    for cells in blocks(0, len(net.stations)):
        net.cell_counts[_WAITING, cells] = net.cell_counts[_SHARING, cells] = 0
        net.station_floats[cells] = 0.0


@inlined
def _first_to_finish(net: Network, slots: int) -> int:
    """Share out each cell's time. Returns the slot whose file would end first, or -1 for none."""
    most, places, start = all_lanes(0.0), all_lanes(0), to_i32(_muw_start(net))
    if start:
        for block in blocks(0, slots):
            net.slot_links[_SHARED_BPS, block] = _shared_bps(net, block)
    for block in blocks(0, slots):
        if start:
            link, rate_bps = net.slot_link[block], net.slot_links[_SHARED_BPS, block]
            other = net.slot_of_link[where(link < start, link + start, link - start)]
            other_bps = net.slot_links[_SHARED_BPS, maximum(other, 0)]
            rate_bps += where((other >= 0) & (block < slots), other_bps, 0.0)
        else:
            rate_bps = _shared_bps(net, block)
        net.slot_links[_RATE_BPS, block] = rate_bps
        haste = rate_bps / maximum(to_f32(net.slot_left_bits[block]), _LEAST_BITS)
        places, most = where(haste > most, block, places), maximum(haste, most)
    top = highest_lane(most)
    return int(highest_lane(where(most == top, to_f32(places), 0.0))) if top > 0 else -1


@inlined
def _shared_bps(net: Network, block: Lanes) -> Lanes:
    sharing = maximum(net.cell_counts[_SHARING, net.slot_cell[block]], 1)
    return net.slot_links[_ALONE_BPS, block] / to_f32(sharing)


@inlined
def _send(net: Network, slots: int, time_s: float) -> None:
    for block in blocks(0, slots):
        sent_bits = to_f64(net.slot_links[_RATE_BPS, block]) * time_s
        net.slot_left_bits[block] = maximum(net.slot_left_bits[block] - sent_bits, 0.0)
    for cells in blocks(0, len(net.stations)):
        net.station_floats[cells] += to_f64(net.cell_counts[_SHARING, cells] > 0) * time_s


@routine
def _schedule(net: Network, m: int, slots: int, now_s: float, end_s: float) -> int:
    """Set a UE's timer, and give its links slots or take those away. Returns the slots in use."""
    config, queue = net.config, net.queues[m]
    is_ready, timer_s = readiness(config, queue, queue.silent_until_s, now_s)
    slots = _seat(net, m, net.chosen[m], is_ready and net.chosen[m] >= 0, slots)
    if net.chosen_second[m] >= 0:
        is_ready, second_s = readiness(config, queue, net.second_silent_s[m], now_s)
        slots = _seat(net, m, net.chosen_second[m], is_ready, slots)
        timer_s = min(timer_s, second_s)
    if min(timer_s, net.timer_times[m]) < end_s:
        set_time(net.timer_times, net.timer_tree, config.num_ues, m, timer_s)
    return slots


@inlined
def _seat(net: Network, m: int, n: int, waits: bool, slots: int) -> int:
    link = m + _links_start(net, n)
    had_slot = net.slot_of_link[link] >= 0
    if waits and not had_slot:
        _join(net, m, n, slots)
    if waits:
        net.slot_left_bits[net.slot_of_link[link]] = net.queues[m].left_bits
    elif had_slot:
        _leave(net, link, n, slots - 1)
    return slots + int(waits) - int(had_slot)


@inlined
def _join(net: Network, m: int, n: int, slot: int) -> None:
    link, links = m + _links_start(net, n), net.slot_links
    net.cell_counts[_WAITING, n] += 1
    if net.cell_counts[_WAITING, n] == 1:
        _switch(net, n, 1.0, slot)
    net.slot_of_link[link], net.slot_link[slot], net.slot_cell[slot] = slot, link, n
    if n == net.chosen[m]:
        links[LOS_SNR, slot] = net.link_los_sinr[m] * net.disturbance[m]
        links[NLOS_SNR, slot] = net.link_nlos_sinr[m] * net.disturbance[m]
        links[LOS_SHARE, slot] = net.link_los_share[m]
    else:
        for row in (LOS_SNR, NLOS_SNR, LOS_SHARE):
            links[row, slot] = net.second_radio[row, m]
    links[_BANDWIDTH_HZ, slot] = net.stations[n].bandwidth_hz
    for block in blocks(slot - slot % LANES, slot + 1):
        links[_ALONE_BPS, block] = _alone_bps(net, block)
    net.cell_counts[_SHARING, n] += links[_ALONE_BPS, slot] > 0


@inlined
def _leave(net: Network, link: int, n: int, last: int) -> None:
    """The last slot's link moves into the gap. An empty slot has no bandwidth, and so no rate."""
    slot, links = net.slot_of_link[link], net.slot_links
    net.cell_counts[_WAITING, n] -= 1
    net.cell_counts[_SHARING, n] -= links[_ALONE_BPS, slot] > 0
    net.slot_link[slot], net.slot_cell[slot] = net.slot_link[last], net.slot_cell[last]
    net.slot_left_bits[slot] = net.slot_left_bits[last]
    for row in range(SLOT_ROWS):
        links[row, slot] = links[row, last]
    links[_BANDWIDTH_HZ, last] = links[_ALONE_BPS, last] = 0.0
    net.slot_of_link[net.slot_link[slot]] = slot
    net.slot_of_link[link] = -1
    if net.cell_counts[_WAITING, n] == 0:
        _switch(net, n, -1.0, last)


@routine
def _switch(net: Network, n: int, sign: float, slots: int) -> None:
    """Turn a cell on (1) or off (-1). In float64, a loud cell leaves no trace in the sums."""
    if net.station_carrier[n] < 0:
        return
    band = int(_links_start(net, n) > 0)
    for ues in blocks(0, net.config.num_ues):
        net.heard_inr[band, ues] += to_f64(net.score[n, ues]) * sign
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
    link, places = net.slot_link[block], to_i32(len(net.active))
    heard_inr = net.heard_inr[to_i32(link >= places), where(link >= places, link - places, link)]
    disturbance = 1 + maximum(to_f32(heard_inr), 0.0)
    share, los, nlos = links[LOS_SHARE, block], links[LOS_SNR, block], links[NLOS_SNR, block]
    bits = efficiency(link_rate, where(share > 0, los, nlos) / disturbance)
    has_both_states = (share > 0) & (share < 1)
    if count_lanes(has_both_states):
        mixed = mean_over_states(share, bits, efficiency(link_rate, nlos / disturbance))
        bits = where(has_both_states, mixed, bits)
    return links[_BANDWIDTH_HZ, block] * bits
