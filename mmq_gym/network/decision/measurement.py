"""What the UEs know of their links. Decisions come from these arrays, and rates never do."""

from mmq_gym.engine.compiled import inlined
from mmq_gym.engine.draws import binomial_share, normals, random_bits, stream_key
from mmq_gym.engine.lanes import (
    Lanes,
    all_lanes,
    blocks,
    count_lanes,
    maximum,
    to_f32,
    to_f64,
    where,
)
from mmq_gym.engine.vector_math import LOG2_PER_DB, exp2, log2
from mmq_gym.network.radio.geometry import changed_ues
from mmq_gym.network.radio.link_rates import SHANNON, efficiency, mean_efficiency, shannon
from mmq_gym.network.radio.reception import add_interference, mean_over_states
from mmq_gym.network.service.second_links import LOS_SHARE
from mmq_gym.network.state import (
    AS_PRINTED,
    ERRORS,
    KNOWN,
    RATE,
    RSSI,
    WINDOW,
    Network,
    frames_run,
    stage,
)

# A capped or stepped rate leaves many links equal. This share of Shannon's rate ranks them.
_TIE_BREAK = 1e-3


@stage
def filter_powers(net: Network) -> None:
    """Add an error to each measured power, and filter it in dB as TS 38.331 does."""
    config, key = net.config, stream_key(net.clock, ERRORS)
    for n in range(len(net.stations)):
        normals(key, n, changed_ues(net), net.noise, 0, net.spare_floats)
        for ues in changed_ues(net):
            error_db, new = config.measurement_error_db * net.noise[0, ues], net.fresh[ues]
            weight = where(new | (frames_run(net) == 0), 1.0, config.measurement_weight)
            los = _filtered(net.ue_los_snr[n, ues], net.los_snr[n, ues], error_db, weight)
            nlos = _filtered(net.ue_nlos_snr[n, ues], net.nlos_snr[n, ues], error_db, weight)
            net.ue_los_snr[n, ues], net.ue_nlos_snr[n, ues] = los, nlos


@stage
def hear_interference(net: Network) -> None:
    """With instant reports, the measured SINR follows from all the filtered powers."""
    add_interference(
        net,
        net.seen_los_snr,
        net.seen_nlos_snr,
        net.seen_inr,
        net.seen_los_sinr,
        net.seen_nlos_sinr,
    )


@inlined
def _filtered(before: Lanes, true: Lanes, error_db: Lanes, weight: Lanes) -> Lanes:
    """F = (1 - a) F + a M. A path that is lost or found is noticed at once."""
    measured = log2(true) + error_db * LOG2_PER_DB
    level = where(before > 0, (1 - weight) * log2(before) + weight * measured, measured)
    return where(true > 0, exp2(level), 0.0)


@stage
def measure_load(net: Network) -> None:
    """How much better each link is with the other cells at their mean utilisation.

    Measured rates gain this, as a CQI does. Measured SINR, as on always-on signals, does not.
    """
    at_full_power, under_load = net.carrier_inr, net.carrier_loaded_inr
    for ues in blocks(0, net.config.num_ues):
        for carrier in range(len(under_load)):
            at_full_power[carrier, ues] = under_load[carrier, ues] = 1.0
        for n in range(len(net.stations)):
            carrier, inr = net.station_carrier[n], to_f64(net.seen_inr[n, ues])
            if carrier >= 0:
                at_full_power[carrier, ues] += inr
                under_load[carrier, ues] += inr * net.mean_utilisation[n]
        for n in range(len(net.stations)):
            carrier, inr = net.station_carrier[n], to_f64(net.seen_inr[n, ues])
            net.relief[n, ues] = 1.0
            if carrier >= 0:
                loaded = to_f32(under_load[carrier, ues] - inr * net.mean_utilisation[n])
                net.relief[n, ues] = to_f32(at_full_power[carrier, ues] - inr) / maximum(loaded, 1)


@stage
def sweep(net: Network) -> None:
    """One window of slots on every mmW link: for all UEs at a sweep, and else for the new ones."""
    config, frame, known = net.config, frames_run(net), net.config.estimator == KNOWN
    everyone = known or frame == 0 or (config.sweep_frames > 0 and frame % config.sweep_frames == 0)
    key = stream_key(net.clock, WINDOW)
    for ues in blocks(0, config.num_ues):
        swept = net.fresh[ues] | everyone
        for n in range(config.num_mmw if count_lanes(swept) else 0):
            share = net.los_probability[n, ues]
            if config.by_slot and not known:
                bits = random_bits(key, net.stations[n].site, ues)
                share = binomial_share(bits, share, config.slots_per_frame)
            net.ue_los_estimate[n, ues] = where(swept, share, net.ue_los_estimate[n, ues])
            blocked, seen = net.blocked[n, ues], net.ue_blocked[n, ues]
            net.ue_blocked[n, ues] = (swept & blocked) | (~swept & seen)


@stage
def learn_serving_links(net: Network) -> None:
    """The paper's moving average of LoS slots, on each serving mmW link."""
    config, weight = net.config, to_f32(net.config.los_smoothing)
    for n in range(config.num_mmw):
        for ues in blocks(0, config.num_ues):
            served, estimate = net.chosen[ues] == n, net.ue_los_estimate[n, ues]
            share = net.link_los_share[ues]
            if config.dual_connectivity:
                share = where(served, share, net.second_radio[LOS_SHARE, ues])
                served |= net.chosen_second[ues] == n
            faded = (1 - weight) * estimate
            unserved = faded if config.estimator == AS_PRINTED else estimate
            net.ue_los_estimate[n, ues] = where(served, faded + weight * share, unserved)
            if config.blockage:
                blocked, seen = net.blocked[n, ues], net.ue_blocked[n, ues]
                net.ue_blocked[n, ues] = (served & blocked) | (~served & seen)


@stage
def estimate_mmw_links(net: Network) -> None:
    """The mean over LoS and NLoS, weighted by the estimate, with the blockage last seen."""
    config = net.config
    for n in range(config.num_mmw):
        for ues in blocks(0, config.num_ues):
            share, fade = net.los_estimate[n, ues], all_lanes(1.0)
            if config.blockage:
                fade = where(net.seen_blocked[n, ues], config.blockage_gain, 1.0)
            los, nlos = net.seen_los_sinr[n, ues], net.seen_nlos_sinr[n, ues]
            rate, gain = config.link_rate, fade * net.relief[n, ues] if config.has_traffic else fade
            net.efficiency[n, ues] = mean_efficiency(rate, share, los * gain, nlos * gain)
            if config.preference == RSSI:
                los, nlos = net.seen_los_snr[n, ues], net.seen_nlos_snr[n, ues]
            _rank(net, n, ues, mean_over_states(share, los, nlos) * fade)


@stage
def estimate_muw_links(net: Network) -> None:
    config = net.config
    for n in range(config.num_mmw, len(net.stations)):
        for ues in changed_ues(net):
            sinr = net.seen_los_sinr[n, ues]
            loaded = sinr * net.relief[n, ues] if config.has_traffic else sinr
            net.efficiency[n, ues] = efficiency(config.link_rate, loaded)
            _rank(net, n, ues, net.seen_los_snr[n, ues] if config.preference == RSSI else sinr)


@inlined
def _rank(net: Network, n: int, ues: Lanes, ratio: Lanes) -> None:
    """Set `metric` from the link's mean SINR or, to rank by RSSI, its mean SNR.

    To rank by Shannon's rate there is nothing to do, since `metric` is then `efficiency`.
    """
    config = net.config
    if config.preference == RSSI:
        net.metric[n, ues] = ratio * net.stations[n].rssi_scale_mw
    elif config.preference != RATE:
        net.metric[n, ues] = ratio
    elif config.link_rate != SHANNON:
        net.metric[n, ues] = net.efficiency[n, ues] + _TIE_BREAK * shannon(ratio)
