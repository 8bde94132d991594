"""Proposing an association, through MMQ or directly. Nothing changes until it is transmitted."""

from mmq_gym.common.arrays import Bools
from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.lanes import Lanes, all_lanes, blocks, maximum, to_i32, where
from mmq_gym.matching.quota_matching import best_with_room, master_list, pick_in_turn
from mmq_gym.network.state import Network, stage

# Up to here, counting each UE's betters in lanes is quicker than merging.
_COUNTING_SORT_LIMIT = 1000


@routine
def _rank_ues(net: Network, listed: Bools) -> int:
    """`master_list`, for the first row of `best`, into `order`."""
    best, betters, tied, size = net.best, net.betters, net.spare, net.config.num_ues
    if size > _COUNTING_SORT_LIMIT:
        return master_list(best[0], listed, net.order, net.spare)
    for ues in blocks(0, size):
        best[0, ues], tied[ues] = where(listed[ues], best[0, ues], -1.0), 0
    for ues in blocks(0, size):
        own, odd, even = best[0, ues], all_lanes(0), all_lanes(0)
        for other in range(0, size, 2):  # two counts, so that neither waits for its last step
            even = where(best[0, other] > own, even + 1, even)
            odd = where(best[0, other + 1] > own, odd + 1, odd)
        betters[ues] = even + odd
    count = 0
    for m in range(size):
        if listed[m]:
            net.order[betters[m] + tied[betters[m]]] = m
            tied[betters[m]] += 1
            count += 1
    return count


@inlined
def biased_score(net: Network, n: int, ues: Lanes, serving: Lanes) -> Lanes:
    """What the UEs rank station n by: its metric, its bias, and the hysteresis if it serves."""
    return net.metric[n, ues] * net.gain[n] * where(serving == n, net.config.hysteresis_gain, 1.0)


@routine
def associate(net: Network) -> int:
    """Run MMQ under `quota` and `gain` into `chosen`. Returns the quota places left unfilled."""
    for ues in blocks(0, len(net.active)):
        best, first, serving = all_lanes(0.0), all_lanes(0), net.serving[ues]
        for n in range(len(net.stations)):
            score = net.score[n, ues] = biased_score(net, n, ues, serving)
            first, best = where(score > best, n, first), maximum(score, best)
        net.best[0, ues], net.first[0, ues] = best, first
        net.reachable[ues] = net.active[ues] & (best > 0)
    count = _rank_ues(net, net.reachable)
    return pick_in_turn(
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
        True,
    )


@stage
def match(net: Network) -> None:
    net.outcome.quota_shortfall = associate(net)


@stage
def request_candidates(net: Network) -> None:
    """Turn `picked` places into `requested` stations. An empty place means staying."""
    for ues in blocks(0, len(net.picked)):
        station = net.candidates[net.picked[ues], ues]
        net.requested[ues] = maximum(where(station >= 0, station, net.candidates[0, ues]), 0)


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
    order = net.order[: _rank_ues(net, net.active)]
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


@stage
def match_second_links(net: Network) -> None:
    """After matching: a UE's best station of the other band, if its score is within the margin."""
    config = net.config
    for ues in blocks(0, len(net.active)):
        chosen, best, first = net.chosen[ues], all_lanes(0.0), all_lanes(-1)
        for n in range(len(net.stations)):
            score = net.score[n, ues] * where(net.second[ues] == n, config.hysteresis_gain, 1.0)
            score = where((chosen < config.num_mmw) == (n < config.num_mmw), 0.0, score)
            first, best = where(score > best, n, first), maximum(score, best)
        is_near = best * config.second_link_gain >= net.score[maximum(chosen, 0), ues]
        net.chosen_second[ues] = where(is_near & (chosen >= 0), first, -1)
    _admit_second_links(net)


@stage
def assign_second_links(net: Network) -> None:
    """After `assign`. Naming the first link's own band keeps what the UE has in the other."""
    num_mmw, places = net.config.num_mmw, len(net.candidates)
    for m in range(net.config.num_ues):
        asked, first, n = net.asked_second[m], net.chosen[m], -1
        if first >= 0 and asked < (places or len(net.stations)):
            named = net.candidates[asked, m] if places else asked
            for station in (net.serving[m], net.second[m], to_i32(named)):
                if station >= 0 and (station < num_mmw) != (first < num_mmw):
                    n = station
        net.chosen_second[m] = n if n >= 0 and net.metric[n, m] > 0 else -1
    _admit_second_links(net)


@routine
def _admit_second_links(net: Network) -> None:
    """They get the room that the first links leave, and those that exist already come first."""
    for is_new in (False, True):
        for m in range(net.config.num_ues):
            n = net.chosen_second[m]
            if n >= 0 and is_new == (n != net.second[m] and n != net.serving[m]):
                has_room = net.chosen_loads[n] < net.max_quota[n]
                net.chosen_loads[n] += has_room
                net.chosen_second[m] = n if has_room else -1
