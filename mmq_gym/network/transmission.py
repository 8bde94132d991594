"""Sending one frame over the chosen links: rates, handovers, and what the UEs learn from it."""

from typing import Any

import numpy as np

from mmq_gym.arrays import Ints
from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.vector_math import ONE, f32, shannon
from mmq_gym.network.draws import SLOTS, count_los_slots, pair_index, random_bits, stream_key
from mmq_gym.network.handle import Network
from mmq_gym.network.measurement import mean_over_states, refresh_power_metric
from mmq_gym.network.state import AS_PRINTED, KNOWN, LANES, PER_SLOT, RATE

# Rows of the scratch array `ue_floats`. The first is by UE; the others list the UEs on mmW.
_EFFICIENCY, _LOS, _NLOS, _PROBABILITY, _LOS_SHARE = np.arange(5)


@inlined
def time_kept(config: Any, before: int, after: int) -> float:
    """The share of a frame that is left for data when a UE goes from `before` to `after`."""
    same_band = (before < config.num_mmw) == (after < config.num_mmw)
    kept = config.handover_kept if same_band else config.band_switch_kept
    return 1.0 if (before == after) | (before < 0) else kept


@routine
def share_bandwidth(net: Network) -> None:
    """Put each chosen station's bandwidth per UE into `station_floats`."""
    for n in range(len(net.stations)):
        net.station_floats[n] = net.stations[n].bandwidth_hz / max(net.chosen_loads[n], 1)


@routine
def transmit(net: Network) -> None:
    """Serve `chosen` for one frame: rate = bandwidth / load × mean efficiency × time kept."""
    config, outcome, share = net.config, net.outcome, net.station_floats
    chosen, serving, rate = net.chosen, net.serving, net.rate_bps
    efficiency, on_mmw, count = net.ue_floats[_EFFICIENCY], net.ue_ints[1], 0
    for m in range(len(chosen)):
        n = net.association[m] = chosen[m]
        efficiency[m] = net.efficiency[np.uint32(max(n, 0)), m] * (n >= 0)  # exact on µW
        on_mmw[count] = m
        count += (n >= 0) & (n < config.num_mmw)
    _run_slots(net, on_mmw[:count])
    _learn(net, on_mmw[:count])
    share_bandwidth(net)
    total, starved = 0.0, 0
    for m in range(len(chosen)):
        n = chosen[m]
        rate[m] = share[np.uint32(max(n, 0))] * efficiency[m]
        if config.band_switch_kept < 1 or config.handover_kept < 1:
            rate[m] *= time_kept(config, serving[m], n)
        total += rate[m]
        starved += (n >= 0) & (rate[m] < config.outage_rate_bps)
    for n in range(len(net.stations)):
        net.loads[n], net.min_quota[n] = net.chosen_loads[n], net.quota[n]
    outcome.sum_rate_bps = total
    outcome.active_ues = net.clock.num_active
    outcome.outage_share = starved / max(net.clock.num_active, 1)
    _hand_over(net)


@routine
def _run_slots(net: Network, ues: Ints) -> None:
    """Draw the LoS slots on the mmW links of `ues`, and set their mean efficiency."""
    config, chosen, scratch = net.config, net.chosen, net.ue_floats
    lanes = -(-len(ues) // LANES) * LANES
    los, nlos, probability = scratch[_LOS, :lanes], scratch[_NLOS, :lanes], scratch[_PROBABILITY]
    keys, counts, key = net.ue_keys, net.ue_ints[0, :lanes], stream_key(net.clock, SLOTS)
    for place in range(len(ues)):
        m = np.uint32(ues[place])
        n = np.uint32(chosen[m])
        gain = f32(config.blockage_gain) if config.blockage and net.blocked[n, m] else ONE
        los[place], nlos[place] = net.los_sinr[n, m] * gain, net.nlos_sinr[n, m] * gain
        probability[place] = net.los_probability[n, m]
        keys[place] = random_bits(key, pair_index(chosen[m], ues[place]))
    for place in range(len(ues), lanes):
        los[place] = nlos[place] = probability[place] = 0
    # Where the LoS state lasts for the whole frame, one slot tells it.
    slots = config.slots_per_frame if net.stations[0].los_model == PER_SLOT else 1
    count_los_slots(keys, probability, slots, counts)
    for place in range(lanes):
        los[place], nlos[place] = shannon(los[place]), shannon(nlos[place])
    for place in range(len(ues)):
        seen = scratch[_LOS_SHARE, place] = f32(counts[place]) / f32(slots)
        scratch[_EFFICIENCY, np.uint32(ues[place])] = mean_over_states(
            seen, los[place], nlos[place]
        )


@routine
def _hand_over(net: Network) -> None:
    chosen, serving, left, when = net.chosen, net.serving, net.left_station, net.left_frame
    frame = np.int32(net.clock.frame)
    since = np.int32(frame - np.int32(net.config.ping_pong_frames))
    handovers = ping_pongs = np.int32(0)
    for m in range(len(chosen)):
        moves = np.int32((serving[m] >= 0) & (chosen[m] != serving[m]))
        handovers = np.int32(handovers + moves)
        ping_pongs = np.int32(ping_pongs + (moves & (chosen[m] == left[m]) & (when[m] >= since)))
        left[m] += moves * (serving[m] - left[m])
        when[m] += moves * (frame - when[m])
    for m in range(len(chosen)):
        serving[m] = chosen[m]
    net.outcome.handovers, net.outcome.ping_pongs = handovers, ping_pongs


@routine
def _learn(net: Network, ues: Ints) -> None:
    """The paper's moving average of LoS slots, on each serving mmW link."""
    config, chosen, scratch = net.config, net.chosen, net.ue_floats
    if config.estimator == KNOWN:
        return
    weight, estimate, efficiency = f32(config.los_smoothing), net.los_estimate, net.efficiency
    held = ONE - weight
    if config.estimator == AS_PRINTED:
        for n in range(config.num_mmw):
            for m in range(len(chosen)):
                estimate[n, m] *= held
        held = ONE
    for place in range(len(ues)):
        ue = np.uint32(ues[place])
        link = np.uint32(chosen[ue]), ue
        share = estimate[link] = held * estimate[link] + weight * scratch[_LOS_SHARE, place]
        efficiency[link] = mean_over_states(share, scratch[_LOS, place], scratch[_NLOS, place])
        if config.blockage:
            net.seen_blocked[link] = net.blocked[link]
        if config.preference != RATE:
            refresh_power_metric(net, chosen[ue], ues[place])
