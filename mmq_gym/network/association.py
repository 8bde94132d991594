"""Proposing an association, through MMQ or directly. Nothing changes until it is transmitted."""

from mmq_gym.engine.compiled import routine
from mmq_gym.engine.lanes import all_lanes, blocks, maximum, where
from mmq_gym.matching.quota_matching import best_with_room, master_list, pick_in_turn
from mmq_gym.network.state import Network, stage


@routine
def associate(net: Network) -> int:
    """Run MMQ under `quota` and `gain` into `chosen`. Returns the quota places left unfilled."""
    for ues in blocks(0, len(net.active)):
        best, first, serving = all_lanes(0.0), all_lanes(0), net.serving[ues]
        for n in range(len(net.stations)):
            bonus = where(serving == n, net.config.hysteresis_gain, 1.0)
            score = net.score[n, ues] = net.metric[n, ues] * net.gain[n] * bonus
            first, best = where(score > best, n, first), maximum(score, best)
        net.best[0, ues], net.first[0, ues] = best, first
        net.reachable[ues] = net.active[ues] & (best > 0)
    count = master_list(net.best[0], net.reachable, net.order, net.spare)
    unfilled = pick_in_turn(
        net.score,
        net.first[0],
        net.order[:count],
        net.quota,
        net.max_quota,
        net.efficiency,
        net.efficiency_floor,
        net.station_ints,
        net.chosen,
        net.chosen_loads,
    )
    if net.config.paths_may_lack:
        _release_the_unreachable(net)
    return unfilled


@stage
def assign(net: Network) -> None:
    """Grant `requested` into `chosen`.

    A station with too many requests keeps the UEs with the best efficiency on it. The others, and
    those that ask for a link with no path, take the best station that has room.
    """
    chosen, loads, requested = net.chosen, net.chosen_loads, net.requested
    for n in range(len(loads)):
        loads[n] = net.quota[n] = 0
    for ues in blocks(0, len(chosen)):
        chosen[ues], net.best[0, ues] = -1, net.efficiency[requested[ues], ues]
    order = net.order[: master_list(net.best[0], net.active, net.order, net.spare)]
    for m in order:
        n = requested[m]
        if loads[n] < net.max_quota[n] and net.metric[n, m] > 0:
            chosen[m] = n
            loads[n] += 1
    for m in order:
        if chosen[m] < 0:
            n = best_with_room(net.metric, m, loads, net.max_quota)
            if net.metric[n, m] > 0:
                chosen[m] = n
                loads[n] += 1


@routine
def _release_the_unreachable(net: Network) -> None:
    """A UE whose only paths lead to full stations stays unserved."""
    for m in range(len(net.chosen)):
        n = net.chosen[m]
        if n >= 0 and net.metric[n, m] == 0:
            net.chosen[m] = -1
            net.chosen_loads[n] -= 1
