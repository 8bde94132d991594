"""The planner's search: simulated annealing over one frame's quotas and biases."""

import numpy as np

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.engine.compiled import kernel, routine
from mmq_gym.engine.draws import Key, draw, stream_key
from mmq_gym.engine.work_sharing import claim
from mmq_gym.envs.decoding import decode, top_quota
from mmq_gym.envs.rewards import expected_reward
from mmq_gym.network.decision.optimal import try_matching
from mmq_gym.network.state import SEARCH, Network, network_at

# The temperature falls geometrically between these, as shares of one station's part of the reward.
_FIRST_TEMPERATURE = 0.06
_LAST_TEMPERATURE = 0.002


@kernel
def anneal(
    thread: int, queue: Ints, table: Ints, tries: int, actions: Floats, quota: Ints, gain: Floats
) -> None:
    """Search from each network's row of `actions`, and write the best `quota` and `gain`."""
    while True:
        index = claim(thread, queue)
        if index < 0:
            break
        net = network_at(table, index, thread)
        decode(net, actions[index])
        _anneal(net, tries, quota[index], gain[index])


@routine
def _anneal(net: Network, tries: int, best_quota: Ints, best_gain: Floats) -> None:
    quota, gain, stations = net.quota, net.gain, len(net.stations)
    key, reward, best, unit = stream_key(net.clock, SEARCH), -np.inf, -np.inf, 0.0
    for attempt in range(tries):
        own = key + np.uint64(attempt) * np.uint64(0x9E3779B97F4A7C15)
        n, other = int(draw(own, 0, 0) * stations), int(draw(own, 1, 0) * stations)
        before = quota[n], quota[other], gain[n], gain[other]
        if attempt == 0 or _propose(net, own, n, other):
            try_matching(net)
            tried = expected_reward(net)
            unit = unit or max(abs(tried), 1.0) / stations
            cooling = (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** (attempt / tries)
            if tried > best:
                best = tried
                for station in range(stations):
                    best_quota[station], best_gain[station] = quota[station], gain[station]
            if tried >= reward + unit * _FIRST_TEMPERATURE * cooling * np.log(draw(own, 2, 0)):
                reward = tried
                continue
        quota[n], quota[other], gain[n], gain[other] = before


@routine
def _propose(net: Network, key: Key, n: int, other: int) -> bool:
    """Change the quota or bias of `n`, and perhaps `other`. Returns whether that is feasible."""
    quota, kind = net.quota, draw(key, 3, 0)
    if kind < 0.4:
        step = 1 if draw(key, 4, 0) < 0.7 else 1 + int(draw(key, 5, 0) * max(quota[other], 1))
        quota[n] += step if kind > 0.05 else 0
        quota[other] -= step if kind < 0.33 else 0
    if kind > 0.3:
        _nudge_bias(net, key, 6, n)
    if kind > 0.85:
        _nudge_bias(net, key, 8, other)
    stations, active, total = len(quota), net.clock.num_active, 0
    for station in range(stations):
        total += quota[station]
    in_band = net.config.num_mmw if n < net.config.num_mmw else stations - net.config.num_mmw
    most = min(top_quota(active, stations, in_band), net.max_quota[n])
    return quota[other] >= 0 and quota[n] <= most and total <= active


@routine
def _nudge_bias(net: Network, key: Key, row: int, n: int) -> None:
    """A step of any size from a twentieth of a dB to half the range, either way."""
    limit = net.config.bias_limit_db
    step = (2 * draw(key, row, 0) - 1) * limit * 0.02 ** draw(key, row + 1, 0)
    net.gain[n] = 10 ** (min(max(10 * np.log10(net.gain[n]) + step, -limit), limit) / 10)
