"""What `greedy` takes a link to cost. Its searches with one link and with two share this."""

from typing import Any, NamedTuple

from mmq_gym.common.arrays import Floats
from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.lanes import blocks
from mmq_gym.network.decision.airtime import slowdown, taken
from mmq_gym.network.state import Network

# Later turns see the others' moves, and take back a move before its handover is paid for.
TURNS = 3
# The waiting that a handover causes is spread over a stay of this length.
_STAY_S = 0.5
# The rows of `cells`.
MEMBERS, LOAD, WAITING, BLAME = range(4)
_ROUNDING_MARGIN = 0.999


class Options(NamedTuple):
    alpha: float
    hysteresis: float
    backlog_s: float
    queue_weight: float
    interference_weight: float
    move_charge: float
    own_share: float
    second_gain: float
    patience: float


@inlined
def wanted_bps(net: Network, options: Any, m: int) -> float:
    if not net.config.has_traffic:
        return 1.0
    return max(net.demand_bps[m] + net.backlog_bits[m] / options.backlog_s, 1.0)


@inlined
def airtime_of(net: Network, options: Any, n: int, m: int) -> float:
    return wanted_bps(net, options, m) / (net.metric[n, m] * net.stations[n].bandwidth_hz + 1e-9)


@inlined
def price_of(net: Network, options: Any, cells: Floats, n: int, airtime: float) -> float:
    """What a unit of airtime costs in a cell, for one more UE that needs this much."""
    if not net.config.has_traffic:
        return (cells[MEMBERS, n] + 1) ** options.alpha
    crowding = slowdown(cells[LOAD, n] + taken(airtime) / 2, options.alpha)
    return crowding + options.queue_weight * cells[WAITING, n] + cells[BLAME, n]


@inlined
def interruption_cost(net: Network, m: int, lost_s: float) -> float:
    """In waiting files: those in the queue and those that arrive sit out the interruption."""
    bits = net.backlog_bits[m] + net.demand_bps[m] * lost_s / 2
    return bits / (8 * net.config.file_bytes) * lost_s / _STAY_S


@inlined
def harm_of(net: Network, options: Any, cells: Floats, n: int, m: int, airtime: float) -> float:
    """What interference costs a UE that takes this airtime in a cell, for `blame_interferers`."""
    cost = airtime * slowdown(cells[LOAD, n] - airtime / 2, options.alpha)
    return min(options.interference_weight * cost / (1 + net.efficiency[n, m]), 1e30)


@routine
def list_times(net: Network, gain: Floats) -> None:
    for n in range(len(net.stations)):
        scale = _ROUNDING_MARGIN / (net.stations[n].bandwidth_hz * gain[n])
        for ues in blocks(0, net.config.num_ues):
            net.spare_floats[ues] = scale / (net.metric[n, ues] + 1e-12)
        for m in range(net.config.num_ues):
            net.time_a_bit[m, n] = net.spare_floats[m]


@inlined
def note_least_price(net: Network, options: Any, cells: Floats, n: int) -> None:
    net.cell_values[n] = min(price_of(net, options, cells, n, 0.0), 1e20)
