"""What a UE's traffic costs its own cell and the others, as measurements tell it.

A UE's *airtime* on a cell is the share of the cell's time that its measured rate there needs.
"""

from typing import Any

import numpy as np

from mmq_gym.arrays import Floats, Ints
from mmq_gym.engine.claims import claim
from mmq_gym.engine.compiled import kernel, routine
from mmq_gym.envs.simulator import Simulator
from mmq_gym.network.state import Network, network_at

# A cell shares its time equally, so a UE that needs all of it gets only a part.
_MOST_AIRTIME = 0.45
# Interference is priced over a step of this much utilisation. An idle cell's slope has no bound.
_UTILISATION_STEP = 0.15


@routine
def demand_bps(net: Network, m: int) -> float:
    config = net.config
    if net.queues[m].is_stream:
        return config.stream_rate_bps
    return 8 * config.file_bytes * config.file_rate_hz


@routine
def taken(airtime: float) -> float:
    """The part of its airtime that a UE takes from the others in its cell."""
    return airtime / (1 + airtime / _MOST_AIRTIME)


@routine
def blame_interferers(net: Network, n: int, m: int, cost: float, blame: Floats) -> None:
    """Add to `blame` how fast the cost of UE m on cell n grows with each other cell's utilisation.

    When interference and noise grow by 1%, airtime grows by about 1% / (1 + efficiency).
    """
    carrier, disturbance = net.station_carrier[n], 1.0
    if carrier < 0:
        return
    for other in range(len(blame)):
        if other != n and net.station_carrier[other] == carrier:
            disturbance += net.seen_inr[other, m] * net.mean_utilisation[other]
    cost /= 1 + net.efficiency[n, m]
    for other in range(len(blame)):
        if other != n and net.station_carrier[other] == carrier:
            inr = net.seen_inr[other, m]
            blame[other] += cost * inr / (disturbance + _UTILISATION_STEP * inr)


def airtime_and_waiting(simulator: Simulator) -> Floats:
    """(2, B, N) the airtime that each cell's UEs take, and how many of them have data."""
    return _add_up(simulator, np.zeros((simulator.size, 0)))[:2]


def interference_cost(simulator: Simulator, price: Floats) -> Floats:
    """(B, N) what a unit of each cell's airtime costs the other cells, at their (B, N) prices."""
    return _add_up(simulator, price)[2]


def _add_up(simulator: Simulator, price: Floats) -> Floats:
    sums = np.zeros((3, *simulator["loads"].shape))
    simulator.launch(_add_up_all, price, sums)
    return sums


@kernel
def _add_up_all(thread: int, queue: Ints, table: Ints, price: Floats, sums: Any) -> None:
    while True:
        index = claim(thread, queue)
        if index < 0:
            break
        net = network_at(table, index, thread)
        for m in range(net.config.num_ues):
            n = net.serving[m]
            if n < 0:
                continue
            rate_bps = net.efficiency[n, m] * net.stations[n].bandwidth_hz
            airtime = taken(demand_bps(net, m) / (rate_bps + 1))
            sums[0, index, n] += airtime
            sums[1, index, n] += net.backlog_bits[m] > 0
            if price.shape[1]:
                blame_interferers(net, n, m, price[index, n] * airtime, sums[2, index])
