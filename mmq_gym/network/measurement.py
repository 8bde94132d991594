"""What the UEs know of their links: LoS estimates, and the metrics that follow from them."""

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.vector_math import ONE, Real, f32, shannon
from mmq_gym.network.draws import WINDOW, count_los_slots, pair_index, random_bits, stream_key
from mmq_gym.network.handle import Network
from mmq_gym.network.propagation import next_changed_span, propagate, step_blockage
from mmq_gym.network.state import AS_PRINTED, KNOWN, LANES, PER_SLOT, RATE, RSSI


@routine
def measure(net: Network) -> None:
    """Bring links and measurements up to the clock's frame, recomputing only what changed."""
    config, frame, places = net.config, net.clock.frame, len(net.active)
    known = config.estimator == KNOWN
    sweep = frame == 0 or (config.sweep_frames > 0 and frame % config.sweep_frames == 0)
    sweep |= known and (config.links_change or config.blockage) > 0
    everywhere = sweep or config.estimator == AS_PRINTED
    if config.blockage:
        step_blockage(net)
    stop = 0 if frame == 0 or config.links_change else places
    while stop < places:
        start, stop = next_changed_span(net, stop)
        propagate(net, start, stop)
        for block in range(start, stop, LANES):
            _sweep(net, block, block + LANES * (not sweep), False)
        _refresh(net, start, start if everywhere else stop)
    if sweep:
        _sweep(net, 0, places, True)
    if everywhere:
        _refresh(net, 0, places)


@routine
def _sweep(net: Network, start: int, stop: int, everyone: bool) -> None:
    """One measurement window on every mmW link, for all UEs or for the new ones."""
    config, fresh = net.config, net.fresh[start:stop]
    wanted = everyone
    for m in range(len(fresh)):
        wanted |= fresh[m]
    if not wanted:
        return
    key, slots = stream_key(net.clock, WINDOW), config.slots_per_frame
    keys, counts = net.ue_keys[start:stop], net.ue_ints[0, start:stop]
    for n in range(config.num_mmw):
        probability, estimate = net.los_probability[n, start:stop], net.los_estimate[n, start:stop]
        blocked, seen = net.blocked[n, start:stop], net.seen_blocked[n, start:stop]
        drawn = net.stations[n].los_model == PER_SLOT and config.estimator != KNOWN
        if drawn:
            for m in range(len(keys)):
                keys[m] = random_bits(key, pair_index(n, start + m))
            count_los_slots(keys, probability, slots, counts)
        for m in range(len(keys)):
            if everyone | fresh[m]:
                estimate[m] = f32(counts[m]) / f32(slots) if drawn else probability[m]
                seen[m] = blocked[m]


@inlined
def mean_over_states(los_share: Real, in_los: Real, in_nlos: Real) -> Real:
    return los_share * in_los + (ONE - los_share) * in_nlos


@routine
def _refresh(net: Network, start: int, stop: int) -> None:
    """Recompute `efficiency` and `metric` from the estimates."""
    config = net.config
    fade = f32(config.blockage_gain)
    for n in range(len(net.stations)):
        los, nlos = net.los_sinr[n, start:stop], net.nlos_sinr[n, start:stop]
        efficiency = net.efficiency[n, start:stop]
        if n < config.num_mmw:
            estimate, seen = net.los_estimate[n, start:stop], net.seen_blocked[n, start:stop]
            for m in range(len(los)):
                gain = fade if seen[m] else ONE
                efficiency[m] = mean_over_states(
                    estimate[m], shannon(los[m] * gain), shannon(nlos[m] * gain)
                )
        else:
            for m in range(len(los)):
                efficiency[m] = shannon(los[m])
        if config.preference != RATE:
            for m in range(start, stop):
                refresh_power_metric(net, n, m)


@routine
def refresh_power_metric(net: Network, n: int, m: int) -> None:
    """One link's mean SINR, or its mean received power in mW without the beamforming gain."""
    config, value = net.config, net.los_sinr[n, m]
    if n < config.num_mmw:
        value = mean_over_states(net.los_estimate[n, m], value, net.nlos_sinr[n, m])
        value *= f32(config.blockage_gain) if net.seen_blocked[n, m] else ONE
    elif config.preference == RSSI:
        value = f32(value / (1.0 + value) * (1.0 + net.muw_power[m]))  # from SINR back to SNR
    net.metric[n, m] = value * net.stations[n].rssi_scale_mw if config.preference == RSSI else value
