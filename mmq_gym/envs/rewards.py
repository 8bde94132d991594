"""The reward: a rate term, which the objective defines, less a balance and a floor term."""

import numpy as np

from mmq_gym.arrays import Floats
from mmq_gym.engine.compiled import routine
from mmq_gym.network.handle import Network
from mmq_gym.network.state import PROPORTIONAL_FAIR, REQUIRED_RATE, SUM_RATE
from mmq_gym.network.transmission import share_bandwidth, time_kept

# Logarithms of rates are taken in this unit, and of at least this floor.
LOG_RATE_UNIT_BPS = 1e6
RATE_FLOOR_BPS = 1.0


@routine
def _rate_term(net: Network, rate_bps: Floats) -> float:
    """The objective's value for the UEs in `chosen`; 0 for a user's own, which Python adds."""
    config, chosen, total = net.config, net.chosen, 0.0
    if config.objective == SUM_RATE:
        for m in range(len(chosen)):
            total += rate_bps[m]
        return total / config.total_bandwidth_hz
    if config.objective == PROPORTIONAL_FAIR:
        for m in range(len(chosen)):
            if chosen[m] >= 0:
                total += np.log(max(rate_bps[m], RATE_FLOOR_BPS) / LOG_RATE_UNIT_BPS)
    elif config.objective == REQUIRED_RATE:
        for m in range(len(chosen)):
            total += rate_bps[m] >= config.required_rate_bps
    return total / max(net.clock.num_active, 1)


@routine
def _load_difference(net: Network) -> int:
    least = most = net.chosen_loads[0]
    for load in net.chosen_loads:
        least, most = min(least, load), max(most, load)
    return most - least


@routine
def _balance_term(net: Network) -> float:
    fair_share = max(net.clock.num_active, 1) / len(net.stations)
    return net.config.balance_weight * _load_difference(net) / fair_share


@routine
def _floor_term(net: Network, rate_bps: Floats) -> float:
    """floor_weight × the mean over UEs of max(ln(floor_rate_bps / rate), 0)."""
    config, total = net.config, 0.0
    for m in range(len(rate_bps) if config.floor_weight > 0 else 0):
        if net.active[m] and rate_bps[m] < config.floor_rate_bps:
            total += max(np.log(config.floor_rate_bps / max(rate_bps[m], RATE_FLOOR_BPS)), 0.0)
    return config.floor_weight * total / max(net.clock.num_active, 1)


@routine
def record_reward(net: Network) -> None:
    """Complete the outcome of the frame that was just transmitted."""
    outcome = net.outcome
    outcome.load_difference = _load_difference(net)
    outcome.rate_term = _rate_term(net, net.rate_bps)
    outcome.balance_term = _balance_term(net)
    outcome.floor_term = _floor_term(net, net.rate_bps)
    outcome.reward = outcome.rate_term - outcome.balance_term - outcome.floor_term


@routine
def expected_reward(net: Network) -> float:
    """The reward of `chosen` if every link gave its measured efficiency."""
    share_bandwidth(net)
    config, chosen, serving, efficiency = net.config, net.chosen, net.serving, net.efficiency
    rate, share = net.expected_rate_bps, net.station_floats
    for m in range(len(chosen)):
        n = np.uint32(max(chosen[m], 0))
        rate[m] = share[n] * efficiency[n, m] * (chosen[m] >= 0)
    if config.band_switch_kept < 1 or config.handover_kept < 1:
        for m in range(len(chosen)):
            rate[m] *= time_kept(config, serving[m], chosen[m])
    return _rate_term(net, rate) - _balance_term(net) - _floor_term(net, rate)
