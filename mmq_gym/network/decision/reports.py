"""Periodic reports: the part of the UEs' measurements that reaches the network, and when.

A report names a UE's strongest few cells, and the network forgets the others that it covers. The
serving links are known in every frame. Interference is worked out from the reported links alone, so
nothing that a policy sees depends on a link that was not reported.
"""

import math

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.draws import episode_key, uniform
from mmq_gym.engine.lanes import Lanes, all_lanes, blocks, floor, maximum, to_f64, where
from mmq_gym.network.decision.ranking import band_stations, next_best
from mmq_gym.network.radio.reception import (
    clear_carrier_sums,
    divide_by_interference,
    mean_over_states,
)
from mmq_gym.network.state import BEAMS, REPORTS, Network, stage

_OWN_CARRIER, _OTHER_CARRIER = range(2)


@stage
def report_links(net: Network) -> None:
    for n in range(len(net.stations)):  # `station_carrier` tells only interfering carriers apart
        station = net.stations[n]
        net.cell_values[n] = -station.carrier_hz if station.is_mmw else station.carrier_hz
    for band in range(2):
        _measure_due_links(net, band)
        _keep_strongest(net, band)
        _tell_network(net, band)
    clear_carrier_sums(net)
    for n in range(len(net.stations)):
        if net.station_carrier[n] >= 0:
            for ues in blocks(0, net.config.num_ues):
                net.carrier_inr[net.station_carrier[n], ues] += to_f64(net.seen_inr[n, ues])
    divide_by_interference(
        net,
        net.seen_los_snr,
        net.seen_nlos_snr,
        net.seen_inr,
        net.seen_los_sinr,
        net.seen_nlos_sinr,
    )


@inlined
def _is_due(net: Network, band: int, carrier: int, ues: Lanes) -> Lanes:
    """Each UE has its own phase in each period. One with no station searches in every frame."""
    step = min(net.config.frame_s / net.report_period_s[band, carrier], 1.0)
    turns = uniform(episode_key(net.clock, REPORTS), 2 * band + carrier, ues)
    turns += net.clock.frame * step % 1
    return (turns - floor(turns) < step) | (net.serving[ues] < 0)


@inlined
def _mean_snr(net: Network, n: int, ues: Lanes) -> Lanes:
    """As the UE has measured it."""
    los = net.ue_los_snr[n, ues]
    if not net.stations[n].is_mmw:
        return los
    snr = mean_over_states(net.ue_los_estimate[n, ues], los, net.ue_nlos_snr[n, ues])
    return snr * where(net.ue_blocked[n, ues], net.config.blockage_gain, 1.0)


@routine
def _measure_due_links(net: Network, band: int) -> None:
    """Set `report_due` for each other cell that a report covers, and `score` to its power."""
    start, stop = band_stations(net, band)
    for ues in blocks(0, net.config.num_ues):
        serving = net.serving[ues]
        # The link that the UE has in this band, if it has one.
        second = net.second[ues]
        serving = where((second >= start) & (second < stop), second, serving)
        carrier = net.cell_values[maximum(serving, 0)]
        own, other = _is_due(net, band, _OWN_CARRIER, ues), _is_due(net, band, _OTHER_CARRIER, ues)
        for n in range(start, stop):
            same = carrier == net.cell_values[n]
            due = ((same & own) | (~same & other)) & (serving != n)
            power = _mean_snr(net, n, ues) * net.stations[n].rssi_scale_mw
            net.report_due[n, ues], net.score[n, ues] = due, where(due, power, 0.0)


@routine
def _keep_strongest(net: Network, band: int) -> None:
    """Set `score` to 0 for the cells that the report has no room for."""
    start, stop = band_stations(net, band)
    for ues in blocks(0, net.config.num_ues):
        least, last = all_lanes(math.inf), all_lanes(-1)
        for _ in range(net.config.reported_cells):
            least, last = next_best(net, band, ues, least, last)
        for n in range(start, stop):
            score = net.score[n, ues]
            named = (score > least) | ((score == least) & (last >= n))
            net.score[n, ues] = where(named, score, 0.0)


@routine
def _tell_network(net: Network, band: int) -> None:
    start, stop = band_stations(net, band)
    for n in range(start, stop):
        station = net.stations[n]
        for ues in blocks(0, net.config.num_ues):
            named = (net.score[n, ues] > 0) | (net.serving[ues] == n) | (net.second[ues] == n)
            kept = where(net.report_due[n, ues], 0.0, 1.0)
            inr = _mean_snr(net, n, ues) * (net.station_carrier[n] >= 0)
            if station.antenna == BEAMS:
                inr *= net.stray_gain[n, ues]
            los, nlos = net.ue_los_snr[n, ues], net.ue_nlos_snr[n, ues]
            net.seen_los_snr[n, ues] = where(named, los, net.seen_los_snr[n, ues] * kept)
            net.seen_nlos_snr[n, ues] = where(named, nlos, net.seen_nlos_snr[n, ues] * kept)
            net.seen_inr[n, ues] = where(named, inr, net.seen_inr[n, ues] * kept)
            net.report_frame[n, ues] = where(named, net.clock.frame, net.report_frame[n, ues])
            if station.is_mmw:
                share, old_share = net.ue_los_estimate[n, ues], net.los_estimate[n, ues] * kept
                net.los_estimate[n, ues] = where(named, share, old_share)
                was_blocked = ~named & (kept > 0) & net.seen_blocked[n, ues]
                net.seen_blocked[n, ues] = (named & net.ue_blocked[n, ues]) | was_blocked
