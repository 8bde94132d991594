"""The sums of network/decision/airtime.py for each cell of a batch, as NumPy arrays."""

import numpy as np

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.engine.compiled import kernel
from mmq_gym.engine.work_sharing import claim
from mmq_gym.envs.simulator import Simulator
from mmq_gym.network.decision.airtime import price_interference, taken_airtime
from mmq_gym.network.state import network_at


def airtime_and_waiting(simulator: Simulator) -> Floats:
    """(2, B, N) the airtime that each cell's UEs take, and how many of them have data.

    Under a control period these are the stations' counters: the means over the last one.
    """
    if simulator.scenario.period_frames > 1:
        return np.stack([simulator["counters"][name] for name in ("airtime", "waiting_ues")])
    sums = np.zeros((2, *simulator["loads"].shape))
    simulator.launch(_add_up_all, sums)
    return sums


def interference_cost(simulator: Simulator, price: Floats) -> Floats:
    """(B, N) what a unit of each cell's airtime costs the other cells, at their (B, N) prices."""
    cost = np.zeros(simulator["loads"].shape)
    simulator.launch(_price_all, price, cost)
    return cost


@kernel
def _add_up_all(thread: int, queue: Ints, table: Ints, sums: Floats) -> None:
    while True:
        index = claim(thread, queue)
        if index < 0:
            break
        net = network_at(table, index, thread)
        for m in range(net.config.num_ues):
            for n in (net.serving[m], net.second[m]):
                if n >= 0:
                    sums[0, index, n] += taken_airtime(net, m)
                    sums[1, index, n] += net.backlog_bits[m] > 0


@kernel
def _price_all(thread: int, queue: Ints, table: Ints, price: Floats, cost: Floats) -> None:
    while True:
        index = claim(thread, queue)
        if index < 0:
            break
        price_interference(network_at(table, index, thread), price[index], cost[index])
