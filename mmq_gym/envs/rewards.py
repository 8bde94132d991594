"""The reward: a rate term, which the objective defines, less the other terms."""

import math

from mmq_gym.common.arrays import Floats
from mmq_gym.engine.compiled import routine
from mmq_gym.engine.lanes import blocks, maximum
from mmq_gym.network.service.transmission import shared_rate_bps, split_bandwidth
from mmq_gym.network.state import DELAY, PROPORTIONAL_FAIR, REQUIRED_RATE, SUM_RATE, Network, stage

# Logarithms of rates are taken in this unit, and of at least this floor.
LOG_RATE_UNIT_BPS = 1e6
RATE_FLOOR_BPS = 1.0


@routine
def _sum(rate_bps: Floats) -> float:
    total = 0.0
    for m in range(len(rate_bps)):
        total += rate_bps[m]
    return total


@routine
def _rate_term(net: Network, rate_bps: Floats, sum_rate_bps: float) -> float:
    """The objective's value; 0 for a user's own, which Python adds."""
    config, total = net.config, 0.0
    if config.objective == SUM_RATE:
        return sum_rate_bps / config.total_bandwidth_hz
    if config.objective == DELAY:
        total = -net.traffic.delay_cost_s
    elif config.objective == PROPORTIONAL_FAIR:
        for m in range(config.num_ues):
            if net.active[m]:
                total += math.log(max(rate_bps[m], RATE_FLOOR_BPS) / LOG_RATE_UNIT_BPS)
    elif config.objective == REQUIRED_RATE:
        for m in range(config.num_ues):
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
            total += max(math.log(config.floor_rate_bps / max(rate_bps[m], RATE_FLOOR_BPS)), 0.0)
    return config.floor_weight * total / max(net.clock.num_active, 1)


@stage
def record_reward(net: Network) -> None:
    """Complete the outcome of the frame that was just transmitted."""
    outcome = net.outcome
    outcome.load_difference = _load_difference(net)
    outcome.sum_rate_bps = _sum(net.rate_bps)
    outcome.rate_term = _rate_term(net, net.rate_bps, outcome.sum_rate_bps)
    outcome.balance_term = _balance_term(net)
    outcome.floor_term = _floor_term(net, net.rate_bps)
    outcome.reward = outcome.rate_term - outcome.balance_term - outcome.floor_term
    outcome.reward -= net.traffic.energy_term


@routine
def handover_term(net: Network, count: int) -> float:
    """handover_cost × handovers, adds and releases a UE a second."""
    return net.config.handover_cost * count / (max(net.clock.num_active, 1) * net.config.frame_s)


@stage
def charge_for_handovers(net: Network) -> None:
    count = net.outcome.handovers + net.changes.link_adds + net.changes.link_releases
    net.changes.handover_term = handover_term(net, count)
    net.outcome.reward -= net.changes.handover_term


@routine
def expected_reward(net: Network) -> float:
    """The reward of `chosen` if every link gave its measured efficiency."""
    moves = 0
    if net.config.handover_cost:
        for m in range(net.config.num_ues):
            moves += net.serving[m] >= 0 and 0 <= net.chosen[m] != net.serving[m]
    split_bandwidth(net)
    rate_bps = net.expected_rate_bps
    for ues in blocks(0, len(rate_bps)):
        rate_bps[ues] = shared_rate_bps(net, ues, net.efficiency[maximum(net.chosen[ues], 0), ues])
    reward = _rate_term(net, rate_bps, _sum(rate_bps)) - _balance_term(net)
    return reward - _floor_term(net, rate_bps) - handover_term(net, moves)
