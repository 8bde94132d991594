"""Interference in the frame in which it is caused: `load_coupling="same-frame"`.

How long a cell sends depends on its links' rates, and those on how long the other cells send. So
the cells start out as sending all the time, and each round lowers that to what their queues need
at the last round's rates. Every round is an upper limit: no cell sends for longer than it is
counted as interfering.
"""

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.lanes import Lanes, all_lanes, blocks, maximum, minimum, to_f32, where
from mmq_gym.network.radio.link_rates import mean_efficiency
from mmq_gym.network.state import Network, stage

_MOST_ROUNDS = 12
# The rounds end when no cell's share of the frame falls by more than this.
_SETTLED = 0.005
# The rows of `sending`.
_SHARE, _NEEDED = range(2)


@stage
def couple_in_frame(net: Network) -> None:
    """SINR = SNR / (1 + Σ share × INR), with each cell's share of this very frame."""
    find_interferers(net)
    _limit_sending(net)
    for n in range(len(net.stations)):
        net.sending[_SHARE, n] = 1.0
    for _ in range(_MOST_ROUNDS):
        if _lower_shares(net) < _SETTLED:
            break
    for ues in blocks(0, net.config.num_ues):
        relief = _relief(net, ues)
        net.link_los_sinr[ues] *= relief
        net.link_nlos_sinr[ues] *= relief


@inlined
def _relief(net: Network, ues: Lanes) -> Lanes:
    """The SINR under the cells' present shares, over that at full power."""
    under_load = all_lanes(1.0)
    for n in range(len(net.stations)):
        under_load += net.score[n, ues] * net.sending[_SHARE, n]
    return net.disturbance[ues] / under_load


@inlined
def _efficiency(net: Network, ues: Lanes, relief: Lanes) -> Lanes:
    los, nlos = net.link_los_sinr[ues] * relief, net.link_nlos_sinr[ues] * relief
    return mean_efficiency(net.config.link_rate, net.link_los_share[ues], los, nlos)


@routine
def find_interferers(net: Network) -> None:
    """Set `score` to each interferer's INR at a UE, and `disturbance` to 1 + their sum."""
    for ues in blocks(0, net.config.num_ues):
        chosen, total = net.chosen[ues], all_lanes(1.0)
        carrier = net.station_carrier[maximum(chosen, 0)]
        for n in range(len(net.stations)):
            disturbs = (carrier == net.station_carrier[n]) & (carrier >= 0) & (chosen != n)
            inr = net.score[n, ues] = where(disturbs, net.inr[n, ues], 0.0)
            total += inr
        net.disturbance[ues] = total


@routine
def _limit_sending(net: Network) -> None:
    """Set `send_limit_s` to the time for which a UE can be sent to."""
    config = net.config
    end_s = (net.clock.frame + 1) * config.frame_s
    for m in range(len(net.active)):
        ready_s = max(net.queues[m].head_s, net.queues[m].silent_until_s)
        net.send_limit_s[m] = min(max(end_s - ready_s, 0.0), config.frame_s)
    for ues in blocks(0, config.num_ues):
        carries = _efficiency(net, ues, net.disturbance[ues]) > 0  # at least with no interference
        net.send_limit_s[ues] = where(carries, net.send_limit_s[ues], 0.0)


@routine
def _lower_shares(net: Network) -> float:
    """One round. Returns the greatest fall."""
    sending, alone_s = net.sending, net.spare_floats
    for n in range(len(net.stations)):
        sending[_NEEDED, n], net.cell_values[n] = 0.0, net.stations[n].bandwidth_hz
    for ues in blocks(0, net.config.num_ues):
        bandwidth_hz = net.cell_values[maximum(net.chosen[ues], 0)]
        rate_bps = bandwidth_hz * _efficiency(net, ues, _relief(net, ues))
        needed_s = to_f32(net.backlog_bits[ues]) / maximum(rate_bps, 1e-9)
        alone_s[ues] = minimum(needed_s, net.send_limit_s[ues])
    for m in range(net.config.num_ues):
        if net.chosen[m] >= 0:
            sending[_NEEDED, net.chosen[m]] += alone_s[m]
    fall = 0.0
    for n in range(len(net.stations)):
        share = min(sending[_NEEDED, n] / net.config.frame_s, sending[_SHARE, n])
        fall, sending[_SHARE, n] = max(fall, sending[_SHARE, n] - share), share
    return fall
