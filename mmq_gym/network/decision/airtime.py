"""What a UE's traffic costs its own cell and the others, as measurements tell it.

A UE's *airtime* on a cell is the share of the cell's time that its measured rate there needs.
"""

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.lanes import Lanes, all_lanes, blocks, lane_sum, where
from mmq_gym.network.state import Network

# Prices treat a greater load as this one.
MOST_LOAD = 0.95
# A cell shares its time equally, so a UE that needs all of it gets only a part.
MOST_AIRTIME = 0.45
# Interference is priced over a step of this much utilisation. An idle cell's slope has no bound.
UTILISATION_STEP = 0.15
# Beyond this load the slowdown follows its tangent, so that overloaded cells still differ.
KNEE = 0.7
# A link that is measured to carry less than this counts as this.
_LEAST_EFFICIENCY = 0.05


@inlined
def demand_bps(net: Network, m: int) -> float:
    return net.demand_bps[m]


@routine
def measured_bps(net: Network, n: int, m: int) -> float:
    return max(net.efficiency[n, m], _LEAST_EFFICIENCY) * net.stations[n].bandwidth_hz


@inlined
def backlog_time_s(net: Network, n: int, m: int) -> float:
    """The time that cell `n` would need for the UE's queue."""
    return net.backlog_bits[m] / measured_bps(net, n, m)


@inlined
def taken(airtime: Lanes) -> Lanes:
    """The part of its airtime that a UE takes from the others in its cell."""
    return airtime / (1 + airtime / MOST_AIRTIME)


@routine
def taken_airtime(net: Network, m: int) -> float:
    """That, for a served UE on its serving cell. With two links, it takes this much of both."""
    n, second = net.serving[m], net.second[m]
    rate_bps = net.efficiency[n, m] * net.stations[n].bandwidth_hz + 1
    if second >= 0:
        rate_bps += net.efficiency[second, m] * net.stations[second].bandwidth_hz
    return taken(net.demand_bps[m] / rate_bps)


@inlined
def slowdown(load: float, alpha: float) -> float:
    """(1 - load)^-alpha: with alpha = 2, the waiting that a unit of airtime adds to a cell."""
    free = 1 - min(load, KNEE)
    return (1 + alpha * max(load - KNEE, 0.0) / free) / (free * free if alpha == 2 else free**alpha)


@routine
def price_interference(net: Network, price: Floats, cost: Floats) -> None:
    """Set `cost` to what a unit of each cell's airtime costs the other cells, at their prices."""
    for n in range(len(net.stations)):
        cost[n] = 0
    if net.config.dual_connectivity:
        _price_links(net, net.second, price, cost)
    _price_links(net, net.serving, price, cost)


@routine
def _price_links(net: Network, cells: Ints, price: Floats, cost: Floats) -> None:
    for m in range(len(net.harm)):
        n, net.harm[m] = cells[m], 0
        if n >= 0:
            net.harm[m] = price[n] * taken_airtime(net, m) / (1 + net.efficiency[n, m])
    blame_interferers(net, cells, cost)


@inlined
def heard_inr(net: Network, cells: Ints, n: int, ues: Lanes) -> Lanes:
    """Cell `n` at full power over the noise, for the UEs on `cells` that it disturbs."""
    disturbs = (net.ue_carrier[ues] == net.station_carrier[n]) & (cells[ues] != n)
    return where(disturbs, net.seen_inr[n, ues], 0.0)


@routine
def blame_interferers(net: Network, cells: Ints, blame: Floats) -> None:
    """Share out each UE's `harm` among the cells that disturb it while the UEs use `cells`.

    When its interference and noise grow by 1%, a UE's airtime grows by about 1% / (1 + efficiency).
    So `harm` is the cost of its airtime over (1 + efficiency), and a cell's `blame` gains the sum
    of harm × the relative growth that a unit of that cell's utilisation causes.
    """
    for m in range(len(cells)):
        net.ue_carrier[m] = net.station_carrier[cells[m]] if cells[m] >= 0 else -1
    for ues in blocks(0, net.config.num_ues):
        total = all_lanes(1.0)
        for n in range(len(net.stations)):
            total += heard_inr(net, cells, n, ues) * net.mean_utilisation[n]
        net.disturbance[ues] = total
    for n in range(len(net.stations)):
        total = all_lanes(0.0)
        for ues in blocks(0, net.config.num_ues):
            inr = heard_inr(net, cells, n, ues)
            total += net.harm[ues] * inr / (net.disturbance[ues] + UTILISATION_STEP * inr)
        blame[n] += lane_sum(total)
