"""A UE's second link, in the other band: adding, changing, rating and releasing it.

Each band's link has its own interruption and its own timer for failing. Which of the two is called
the first is only a name, so a swap is free. exact_timing.py sends over both.
"""

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.draws import binomial_share, random_bits, stream_key
from mmq_gym.engine.lanes import all_lanes, blocks, maximum, to_f32, where
from mmq_gym.network.radio.link_rates import mean_efficiency
from mmq_gym.network.radio.reception import mean_over_states
from mmq_gym.network.service.interruptions import (
    fail,
    has_no_path,
    interrupt_ue,
    is_out_of_earshot,
    timed_out,
    weak_for_s,
)
from mmq_gym.network.state import SLOTS, Network, stage

# The rows of `second_radio`: the SNR in each state, and the share of the frame in LoS.
LOS_SNR, NLOS_SNR, LOS_SHARE = range(3)


@inlined
def bands_differ(net: Network, one: int, other: int) -> bool:
    return (one < net.config.num_mmw) != (other < net.config.num_mmw)


@stage
def interrupt_both_links(net: Network) -> None:
    """In place of `interrupt`. A link that is lost, or cannot be set up, leaves the other."""
    net.changes.link_adds = net.changes.link_releases = net.changes.second_handovers = 0
    for m in range(net.config.num_ues):
        net.link_changes[m] = 0
        if net.second[m] >= 0 and has_no_path(net, net.serving[m], m):
            _swap(net, m)
        if net.second[m] >= 0 and has_no_path(net, net.second[m], m):
            _release(net, m)
        is_linked = net.serving[m] >= 0 and not has_no_path(net, net.serving[m], m)
        if net.chosen_second[m] >= 0 and _misses(net, net.chosen_second[m], m):
            net.chosen_loads[net.chosen_second[m]] -= 1
            net.chosen_second[m] = -1
        if net.chosen_second[m] >= 0 and is_linked and _misses(net, net.chosen[m], m):
            net.chosen_loads[net.chosen[m]] -= 1
            net.chosen[m], net.chosen_second[m] = net.chosen_second[m], -1
        has_two = max(net.second[m], net.chosen_second[m]) >= 0
        if is_linked and has_two and bands_differ(net, net.serving[m], net.chosen[m]):
            _swap(net, m)  # so that each new link is set against the old one of its band
        _change_links(net, m, is_linked and net.serving[m] < 0)


@inlined
def _misses(net: Network, n: int, m: int) -> bool:
    return n != net.serving[m] and n != net.second[m] and is_out_of_earshot(net, n, m)


@routine
def _change_links(net: Network, m: int, adds_first: bool) -> None:
    """An add is signalled over the other link, so it starts once that is ready."""
    config, queue, now_s = net.config, net.queues[m], net.clock.frame * net.config.frame_s
    before, after = net.second[m], net.chosen_second[m]
    if min(before, after) >= 0 and 0 <= net.serving[m] != net.chosen[m] < config.num_mmw:
        queue.silent_until_s = max(queue.silent_until_s, now_s + config.second_link_change_s)
    interrupt_ue(net, m)
    if before >= 0 and after < 0:
        _release(net, m)
    elif before >= 0 and after != before:
        is_slow = after < config.num_mmw and not adds_first
        lost_s = config.second_link_change_s if is_slow else config.handover_interruption_s
        net.second_silent_s[m] = max(net.second_silent_s[m], now_s + lost_s)
        net.second_weak_s[m] = 0
        net.changes.second_handovers += 1
        net.link_changes[m] += 1
    if adds_first:
        queue.silent_until_s = max(net.second_silent_s[m], now_s) + config.second_link_add_s
        queue.weak_s = 0.0
    elif before < 0 <= after:
        net.second_silent_s[m] = max(queue.silent_until_s, now_s) + config.second_link_add_s
        net.second_weak_s[m] = 0
    if adds_first or before < 0 <= after:
        net.changes.link_adds += 1
        net.link_changes[m] += 1
    net.second[m] = net.second_link[m] = after


@routine
def _swap(net: Network, m: int) -> None:
    queue = net.queues[m]
    net.serving[m], net.second[m] = net.second[m], net.serving[m]
    queue.silent_until_s, net.second_silent_s[m] = net.second_silent_s[m], queue.silent_until_s
    queue.weak_s, net.second_weak_s[m] = net.second_weak_s[m], queue.weak_s


@routine
def _release(net: Network, m: int) -> None:
    net.second[m] = -1
    net.changes.link_releases += 1
    net.link_changes[m] += 1


@routine
def look_up_second_links(net: Network) -> None:
    """Fill `second_radio`, and add the cells that disturb these links to `score`."""
    config, key = net.config, stream_key(net.clock, SLOTS)
    for ues in blocks(0, config.num_ues):
        chosen = net.chosen_second[ues]
        n, fade = maximum(chosen, 0), where(chosen >= 0, 1.0, 0.0)
        if config.blockage:
            fade = where(net.blocked[n, ues], fade * config.blockage_gain, fade)
        share = where(n < config.num_mmw, net.los_probability[n, ues], 1.0)
        if config.by_slot:
            share = binomial_share(random_bits(key, n, ues), share, config.slots_per_frame)
        net.second_radio[LOS_SNR, ues] = net.los_snr[n, ues] * fade
        net.second_radio[NLOS_SNR, ues] = net.nlos_snr[n, ues] * fade
        net.second_radio[LOS_SHARE, ues] = share
        carrier = net.station_carrier[n]
        for cell in range(len(net.stations)):
            disturbs = (carrier == net.station_carrier[cell]) & (carrier >= 0) & (chosen != cell)
            net.score[cell, ues] += where(disturbs & (chosen >= 0), net.inr[cell, ues], 0.0)


@stage
def rate_second_links(net: Network) -> None:
    """Their SINR under the frame's utilisations, from the `score` that the event loop used."""
    config, radio = net.config, net.second_radio
    for ues in blocks(0, config.num_ues):
        mmw = muw = all_lanes(1.0)
        for n in range(config.num_mmw):
            mmw += net.score[n, ues] * to_f32(net.utilisation[n])
        for n in range(config.num_mmw, len(net.stations)):
            muw += net.score[n, ues] * to_f32(net.utilisation[n])
        heard = where(net.chosen_second[ues] < config.num_mmw, mmw, muw)
        share, los, nlos = radio[LOS_SHARE, ues], radio[LOS_SNR, ues], radio[NLOS_SNR, ues]
        net.second_sinr[ues] = mean_over_states(share, los, nlos) / heard
        net.second_efficiency[ues] = mean_efficiency(
            config.link_rate, share, los / heard, nlos / heard
        )


@stage
def watch_both_links(net: Network) -> None:
    """In place of `watch_links`. A link whose timer runs out is released, unless it is the last."""
    config, with_two = net.config, 0
    end_s = (net.clock.frame + 1) * config.frame_s
    for m in range(config.num_ues):
        queue, has_two = net.queues[m], net.second[m] >= 0
        with_two += has_two
        is_idle = net.serving[m] < 0 or queue.silent_until_s >= end_s
        queue.weak_s = weak_for_s(config, queue.weak_s, net.link_sinr[m], is_idle)
        if has_two:
            is_idle = net.second_silent_s[m] >= end_s
            net.second_weak_s[m] = weak_for_s(
                config, net.second_weak_s[m], net.second_sinr[m], is_idle
            )
            if timed_out(config, queue.weak_s):
                _swap(net, m)
            if timed_out(config, net.second_weak_s[m]):
                _release(net, m)
        if timed_out(config, queue.weak_s):
            fail(net, m, end_s)
    net.outcome.handovers += net.changes.second_handovers
    net.changes.two_link_share = with_two / max(net.clock.num_active, 1)
