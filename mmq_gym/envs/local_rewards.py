"""Local rewards: what each UE and each station is paid, in `ue_reward` and `station_reward`.

`share_reward` shares the reward out, so that each set adds up to it. A UE gets its own part of the
rate, floor and handover terms, and shares each of its cells' energy terms with that cell's other
UEs. A station gets its own energy term and its UEs' parts, or half the part of one with two links.
What belongs to nobody, such as the balance term, is shared equally: among the active UEs, and
among all stations.

A station that is paid only for its own UEs gains by pushing them next door. `pay_around` pays it
for the UEs around it instead, whoever serves them.
"""

import math
from typing import Any

from mmq_gym.common.arrays import Floats
from mmq_gym.common.errors import InputError
from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.lanes import all_lanes, blocks, lane_sum, maximum, to_f32, to_f64, where
from mmq_gym.engine.vector_math import clip, log2_1p
from mmq_gym.envs.rewards import LOG_RATE_UNIT_BPS, RATE_FLOOR_BPS
from mmq_gym.network.radio.reception import mean_over_states
from mmq_gym.network.state import DELAY, PROPORTIONAL_FAIR, REQUIRED_RATE, SUM_RATE, Network, stage

AROUND = "around"

# Nearness must not depend on any action, so it cannot use the real interference. It takes the SINR
# at full power times this, since other cells send for only a part of the time.
SINR_RELIEF = 3.0
# A UE counts in full for each station that offers it this share of its best rate. With less reach,
# a station hardly feels the UEs that it burdens next door, and long runs get worse.
_NEAR_SHARE = 1 / 3
# In sharing out a cell's power, a link counts as this much more efficient, so none takes it all.
_SPARE_EFFICIENCY = 0.1


def check_sharing(local_rewards: bool | str, scenario: Any) -> None:
    if isinstance(local_rewards, str) and local_rewards != AROUND:
        raise InputError(
            f'local_rewards is {local_rewards!r}; it must be True, False or "{AROUND}"'
        )
    if local_rewards == AROUND and callable(scenario.objective):
        raise InputError(
            f"local_rewards is {AROUND!r}, but nothing tells which UEs your own objective comes "
            "from; use local_rewards=True, which shares it equally"
        )


@routine
def _own_part(net: Network, m: int) -> float:
    config, rate_bps, part = net.config, net.rate_bps[m], 0.0
    if config.objective == SUM_RATE:
        part = rate_bps / config.total_bandwidth_hz * net.outcome.active_ues
    elif config.objective == DELAY:
        part = -net.queues[m].cost_s
    elif config.objective == PROPORTIONAL_FAIR:
        part = math.log(max(rate_bps, RATE_FLOOR_BPS) / LOG_RATE_UNIT_BPS)
    elif config.objective == REQUIRED_RATE:
        part = 1.0 * (rate_bps >= config.required_rate_bps)
    if config.floor_weight > 0:
        short = math.log(config.floor_rate_bps / max(rate_bps, RATE_FLOOR_BPS))
        part -= config.floor_weight * max(short, 0.0)
    if config.handover_cost > 0:
        has_moved = net.left_station[m] >= 0 and net.left_frame[m] == net.clock.frame
        part -= config.handover_cost * (has_moved + net.link_changes[m]) / config.frame_s
    return part / net.outcome.active_ues


@stage
def share_reward(net: Network) -> None:
    config, stations, active = net.config, len(net.stations), net.outcome.active_ues
    a_watt = config.energy_weight / config.peak_power_w
    left_by_ues = left_by_stations = net.outcome.reward
    for n in range(stations):
        net.station_reward[n] = -a_watt * net.power_w[n]
    for m in range(config.num_ues):
        part = _own_part(net, m) if net.present[m] else 0.0
        each = part / 2 if net.second_link[m] >= 0 else part
        for n in (net.association[m], net.second_link[m]):
            if n >= 0:
                net.station_reward[n] += each
                part -= a_watt * net.power_w[n] / net.loads[n]
        net.ue_reward[m] = part
        left_by_ues -= part
    for n in range(stations):
        left_by_stations -= net.station_reward[n]
    for n in range(stations):
        net.station_reward[n] += left_by_stations / stations
    for m in range(config.num_ues):
        if net.present[m] or not active:
            net.ue_reward[m] += left_by_ues / (active or config.num_ues)


@stage
def pay_around(net: Network) -> None:
    """A station gets each UE's part times the UE's nearness, less its own power at rest.

    The power that sending adds is in the UEs' parts, and every station bears the whole balance
    term. A UE gets the mean of the stations' pay, weighted by its nearness to each.
    """
    config, nearness, parts = net.config, net.score, net.spare_floats
    a_watt = config.energy_weight / config.peak_power_w
    _find_nearness(net, nearness)
    _own_forced_ues(net, nearness)
    for m in range(len(parts)):
        parts[m] = _own_part(net, m) if net.present[m] else 0.0
    if a_watt > 0:
        _charge_for_sending(net, a_watt, parts)
    for n in range(len(net.stations)):
        total = all_lanes(0.0)
        for ues in blocks(0, config.num_ues):
            total += nearness[n, ues] * parts[ues]
        at_rest = a_watt * (net.power_w[n] - _sending_w(net, n))
        net.station_reward[n] = lane_sum(total) - at_rest - net.outcome.balance_term
    for ues in blocks(0, config.num_ues):
        total = weight = all_lanes(0.0)
        for n in range(len(net.stations)):
            total += nearness[n, ues] * to_f32(net.station_reward[n])
            weight += nearness[n, ues]
        net.ue_reward[ues] = to_f64(total / maximum(weight, 1e-30))


@routine
def _find_nearness(net: Network, nearness: Floats) -> None:
    """(N, M) from 0 to 1. Below _NEAR_SHARE, it falls as the square of the UE's true rate there."""
    for n in range(len(net.stations)):
        for ues in blocks(0, net.config.num_ues):
            los, nlos = net.los_sinr[n, ues], net.nlos_sinr[n, ues]
            sinr = SINR_RELIEF * mean_over_states(net.los_probability[n, ues], los, nlos)
            rate_bps = log2_1p(sinr) * to_f32(net.stations[n].bandwidth_hz)
            nearness[n, ues] = where(net.present[ues], rate_bps, 0.0)
    for ues in blocks(0, net.config.num_ues):
        best_bps = all_lanes(1.0)
        for n in range(len(net.stations)):
            best_bps = maximum(best_bps, nearness[n, ues])
        for n in range(len(net.stations)):
            share = clip(nearness[n, ues] / (_NEAR_SHARE * best_bps), 1e-12, 1)  # no subnormals
            nearness[n, ues] = where(nearness[n, ues] > 0, share * share, 0.0)


@routine
def _own_forced_ues(net: Network, nearness: Floats) -> None:
    """While a station's quota binds, the UEs that it brought count in full.

    Otherwise a station could starve far UEs for free.
    """
    liked = net.best[0]  # each UE's highest biased score
    for ues in blocks(0, net.config.num_ues):
        highest = all_lanes(0.0)
        for n in range(len(net.stations)):
            highest = maximum(highest, net.metric[n, ues] * net.gain[n])
        net.best[0, ues] = highest
    for m in range(net.config.num_ues):
        n = net.association[m]
        is_held = n >= 0 and net.loads[n] <= net.min_quota[n]
        if (
            is_held
            and to_f32(net.metric[n, m] * net.gain[n]) * net.config.hysteresis_gain < liked[m]
        ):
            nearness[n, m] = 1.0


@routine
def _sending_w(net: Network, n: int) -> float:
    return (net.stations[n].busy_w - net.stations[n].idle_w) * net.utilisation[n]


@routine
def _charge_for_sending(net: Network, a_watt: float, parts: Floats) -> None:
    """A cell's UEs share the power that its sending adds, by the time that a bit takes to each."""
    slowness = net.station_floats
    for n in range(len(net.stations)):
        slowness[n] = 0.0
    for m in range(net.config.num_ues):
        for n, efficiency in _links_of(net, m):
            if n >= 0:
                slowness[n] += 1 / (efficiency + _SPARE_EFFICIENCY)
    for m in range(net.config.num_ues):
        for n, efficiency in _links_of(net, m):
            if n >= 0:
                share = 1 / (efficiency + _SPARE_EFFICIENCY) / slowness[n]
                parts[m] -= a_watt * _sending_w(net, n) * share


@inlined
def _links_of(net: Network, m: int) -> tuple[tuple[int, float], ...]:
    first = net.association[m], net.link_efficiency[m]
    return first, (net.second_link[m], net.second_efficiency[m])
