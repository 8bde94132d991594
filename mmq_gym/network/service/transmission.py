"""Sending one frame over the chosen links: their true SINR, their rates, and handovers."""

from typing import Any

from mmq_gym.engine.compiled import inlined
from mmq_gym.engine.draws import binomial_share, random_bits, stream_key
from mmq_gym.engine.lanes import Lanes, all_lanes, blocks, count_lanes, maximum, to_f64, where
from mmq_gym.network.radio.link_rates import mean_efficiency
from mmq_gym.network.radio.reception import mean_over_states
from mmq_gym.network.state import SLOTS, Network, stage


@inlined
def time_kept(config: Any, before: Lanes, after: Lanes) -> Lanes:
    """The share of a frame that is left for data when a UE goes from `before` to `after`."""
    same_band = (before < config.num_mmw) == (after < config.num_mmw)
    moves = to_f64((before != after) & (before >= 0))
    kept = where(same_band, moves * config.handover_kept, moves * config.band_switch_kept)
    return kept + (1 - moves)


@inlined
def shared_rate_bps(net: Network, ues: Lanes, link_efficiency: Lanes) -> Lanes:
    """bandwidth / load × efficiency × time kept, after `split_bandwidth`."""
    chosen = net.chosen[ues]
    rate = net.station_floats[maximum(chosen, 0)] * to_f64(where(chosen >= 0, link_efficiency, 0.0))
    return rate * time_kept(net.config, net.serving[ues], chosen)


@inlined
def split_bandwidth(net: Network) -> None:
    for n in range(len(net.stations)):
        net.station_floats[n] = net.stations[n].bandwidth_hz / max(net.chosen_loads[n], 1)


@stage
def look_up_serving_links(net: Network) -> None:
    """Each serving link's SINR in both states, and its probability of LoS."""
    config = net.config
    for ues in blocks(0, config.num_ues):
        chosen = net.chosen[ues]
        n, fade = maximum(chosen, 0), where(chosen >= 0, 1.0, 0.0)
        if config.blockage:
            fade = where(net.blocked[n, ues], fade * config.blockage_gain, fade)
        # A µW link has one state. Its lane reads row 0 instead, which costs no further memory.
        on_mmw, los = n < config.num_mmw, net.los_sinr[n, ues]
        row = where(on_mmw, n, 0)
        net.link_los_sinr[ues] = los * fade
        net.link_nlos_sinr[ues] = where(on_mmw, net.nlos_sinr[row, ues], los) * fade
        net.link_los_share[ues] = where(on_mmw, net.los_probability[row, ues], 1.0)


@stage
def draw_slots(net: Network) -> None:
    """Turn each mmW link's LoS probability into the share of this frame's slots in LoS.

    The UEs on mmW are packed together first, so that no lane draws for nothing.
    """
    config, key, ues, count = net.config, stream_key(net.clock, SLOTS), net.order, 0
    for m in range(config.num_ues):
        ues[count] = m
        count += (net.chosen[m] >= 0) & (net.chosen[m] < config.num_mmw)
    for places in blocks(0, count):
        packed = where(places < count, ues[places], 0)
        bits = random_bits(key, net.chosen[packed], packed)
        net.spare_floats[places] = binomial_share(
            bits, net.link_los_share[packed], config.slots_per_frame
        )
    for place in range(count):
        net.link_los_share[ues[place]] = net.spare_floats[place]


@stage
def couple_loads(net: Network) -> None:
    """SINR = SNR / (1 + Σ utilisation × INR), with each cell's latest utilisation."""
    for ues in blocks(0, net.config.num_ues):
        chosen, at_full_power, under_load = net.chosen[ues], all_lanes(1.0), all_lanes(1.0)
        carrier = net.station_carrier[maximum(chosen, 0)]
        for n in range(len(net.stations)):
            if net.station_carrier[n] >= 0:
                inr = where(
                    (carrier == net.station_carrier[n]) & (chosen != n), net.inr[n, ues], 0.0
                )
                at_full_power += inr
                under_load += inr * net.utilisation[n]
        net.link_los_sinr[ues] *= at_full_power / under_load
        net.link_nlos_sinr[ues] *= at_full_power / under_load


@stage
def rate_serving_links(net: Network) -> None:
    rate = net.config.link_rate
    for ues in blocks(0, net.config.num_ues):
        share, los, nlos = net.link_los_share[ues], net.link_los_sinr[ues], net.link_nlos_sinr[ues]
        net.link_sinr[ues] = mean_over_states(share, los, nlos)
        net.link_efficiency[ues] = mean_efficiency(rate, share, los, nlos)


@stage
def fill_buffers(net: Network) -> None:
    """With full buffers, a station splits its bandwidth equally among all its UEs."""
    split_bandwidth(net)
    starved = 0
    for ues in blocks(0, net.config.num_ues):
        rate = net.rate_bps[ues] = shared_rate_bps(net, ues, net.link_efficiency[ues])
        starved += count_lanes(net.active[ues] & (rate < net.config.outage_rate_bps))
    net.outcome.outage_share = starved / max(net.clock.num_active, 1)


@stage
def hand_over(net: Network) -> None:
    """Make `chosen` the association, and count the handovers."""
    outcome, frame = net.outcome, net.clock.frame
    since = frame - int(net.config.ping_pong_frames)
    outcome.handovers = outcome.ping_pongs = 0
    for ues in blocks(0, net.config.num_ues):
        chosen, serving = net.chosen[ues], net.serving[ues]
        left, when = net.left_station[ues], net.left_frame[ues]
        moves = (serving >= 0) & (chosen >= 0) & (chosen != serving)
        outcome.handovers += count_lanes(moves)
        outcome.ping_pongs += count_lanes(moves & (chosen == left) & (when >= since))
        net.left_station[ues] = where(moves, serving, left)
        net.left_frame[ues] = where(moves, frame, when)
        net.serving[ues] = net.association[ues] = chosen
        net.present[ues] = net.active[ues]
    for n in range(len(net.stations)):
        net.loads[n], net.min_quota[n] = net.chosen_loads[n], net.quota[n]
    outcome.active_ues = net.clock.num_active
