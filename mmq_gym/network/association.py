"""Proposing an association, through MMQ or directly. Nothing changes until it is transmitted."""

import numpy as np

from mmq_gym.engine.compiled import routine
from mmq_gym.engine.vector_math import ONE, f32
from mmq_gym.matching.quota_matching import best_with_room, first_choices, master_list, pick_in_turn
from mmq_gym.network.handle import Network


@routine
def score_station(net: Network, n: int) -> None:
    """How much each UE likes station `n`, with its bias and with hysteresis."""
    score, metric, serving = net.score[n], net.metric[n], net.serving
    gain, bonus, station = net.gain[n], f32(net.config.hysteresis_gain), np.int32(n)
    for m in range(len(score)):
        score[m] = metric[m] * gain * (bonus if serving[m] == station else ONE)


@routine
def associate(net: Network) -> int:
    """Run MMQ under `quota` and `gain` into `chosen`. Returns the quota places left unfilled."""
    for n in range(len(net.stations)):
        score_station(net, n)
    best, first, order = net.ue_floats[0], net.ue_ints[0], net.ue_ints[1]
    first_choices(net.score, best, first)
    count = master_list(best, net.active, order, net.ue_ints[2])
    return pick_in_turn(
        net.score,
        first,
        order[:count],
        net.quota,
        net.max_quota,
        net.efficiency,
        net.efficiency_floor,
        net.station_ints,
        net.chosen,
        net.chosen_loads,
    )


@routine
def assign(net: Network) -> None:
    """Grant `requested` into `chosen`.

    A station with too many requests keeps the UEs with the best efficiency on it. The others
    take the station they rank highest among those with room.
    """
    chosen, loads, requested = net.chosen, net.chosen_loads, net.requested
    merit, order = net.ue_floats[0], net.ue_ints[1]
    for n in range(len(loads)):
        loads[n] = net.quota[n] = 0
    for m in range(len(chosen)):
        chosen[m] = -1
        merit[m] = net.efficiency[requested[m], m]
    order = order[: master_list(merit, net.active, order, net.ue_ints[2])]
    for m in order:
        if loads[requested[m]] < net.max_quota[requested[m]]:
            chosen[m] = requested[m]
            loads[chosen[m]] += 1
    for m in order:
        if chosen[m] < 0:
            chosen[m] = best_with_room(net.metric, m, loads, net.max_quota)
            loads[chosen[m]] += 1
