"""What each cell is worth awake: the cost that its UEs would add elsewhere, from measurements."""

import numpy as np

from mmq_gym.common.arrays import Bools, Floats, Ints
from mmq_gym.engine.compiled import inlined, kernel, routine
from mmq_gym.engine.lanes import Lanes, all_lanes, blocks, lane_sum, maximum, minimum, to_f32, where
from mmq_gym.engine.work_sharing import claim
from mmq_gym.envs.simulator import Simulator
from mmq_gym.network.state import Network, network_at
from mmq_gym.scenarios import Scenario

# A link whose airtime × price is above this, or that has no path, counts as costing this much.
MOST_COST = 4.0


def price_of_a_watt(s: Scenario) -> float:
    """The airtime × price that costs as much reward as one watt does.

    The reward's delay term is the sum of the UEs' airtime × price, over num_ues × file_rate_hz.
    """
    return float(s.energy_weight / s.power_w("busy_w").sum() * s.num_ues * s.file_rate_hz)


def cell_worth(simulator: Simulator, price: Floats, is_on: Bools) -> tuple[Floats, Floats]:
    """For (B, N) prices of airtime, with each UE on its cheapest cell among those that are on.

    Returns:
        (B, N) how much dearer the UEs' airtime is without each cell than with it.
        (B, N) the mean utilisation of the cells that those UEs would use instead.
    """
    sums = np.zeros((3, *price.shape))
    simulator.launch(_add_up_all, price, is_on, sums)
    return sums[0], sums[1] / np.maximum(sums[2], 1)


@kernel
def _add_up_all(
    thread: int, queue: Ints, table: Ints, price: Floats, is_on: Bools, sums: Floats
) -> None:
    while True:
        index = claim(thread, queue)
        if index < 0:
            break
        net = network_at(table, index, thread)
        _find_two_cheapest(net, price[index], is_on[index])
        for n in range(len(net.stations)):
            sums[0, index, n], sums[1, index, n], sums[2, index, n] = _add_up(net, n)


@inlined
def _cost(net: Network, n: int, ues: Lanes, price: float) -> Lanes:
    rate_bps = net.efficiency[n, ues] * net.stations[n].bandwidth_hz + 1
    cost = minimum(to_f32(net.demand_bps[ues]) * price / rate_bps, MOST_COST)
    return where(net.active[ues], cost, MOST_COST)


@routine
def _find_two_cheapest(net: Network, price: Floats, is_on: Bools) -> None:
    """Each link's cost goes in `score`. The two rows of `best` and `first` get those of each UE."""
    for ues in blocks(0, net.config.num_ues):
        least = second = all_lanes(MOST_COST)
        cheapest = runner_up = all_lanes(-1)
        for n in range(len(net.stations)):
            cost = net.score[n, ues] = _cost(net, n, ues, price[n])
            if is_on[n]:
                runner_up = where(cost < least, cheapest, where(cost < second, n, runner_up))
                second = minimum(second, maximum(cost, least))
                cheapest, least = where(cost < least, n, cheapest), minimum(least, cost)
        net.best[0, ues], net.best[1, ues], net.first[0, ues] = least, second, cheapest
        for row, cell in enumerate((cheapest, runner_up)):
            load = to_f32(net.mean_utilisation[maximum(cell, 0)])
            net.weights[row, ues] = where(cell >= 0, load, 1.0)


@inlined
def _add_up(net: Network, n: int) -> tuple[float, float, float]:
    worth = load = count = all_lanes(0.0)
    for ues in blocks(0, net.config.num_ues):
        own = net.first[0, ues] == n
        gain = where(own, net.best[1, ues], net.best[0, ues]) - net.score[n, ues]
        worth += maximum(gain, 0)
        load += where(gain > 0, where(own, net.weights[1, ues], net.weights[0, ues]), 0.0)
        count += to_f32(gain > 0)
    return lane_sum(worth), lane_sum(load), lane_sum(count)
