"""The greedy baseline: each UE in turn takes the cell where it adds the least waiting."""

from typing import Any

import numpy as np

from mmq_gym.baselines.axes import Axis
from mmq_gym.baselines.greedy_costs import (
    BLAME,
    LOAD,
    MEMBERS,
    TURNS,
    WAITING,
    Options,
    airtime_of,
    harm_of,
    interruption_cost,
    list_times,
    note_least_price,
    price_of,
    wanted_bps,
)
from mmq_gym.baselines.greedy_pairs import choose_all_pairs
from mmq_gym.baselines.load_rules import (
    WEIGHTS,
    alpha_axis,
    band_axis,
    dual_option,
    traffic_option,
    within,
)
from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Array, Floats, Ints
from mmq_gym.engine.compiled import inlined, kernel, routine
from mmq_gym.engine.lanes import Lanes, blocks, count_lanes, highest_lane, to_f32, where
from mmq_gym.engine.work_sharing import claim
from mmq_gym.envs.policy import Policy
from mmq_gym.network.decision.airtime import blame_interferers, taken
from mmq_gym.network.service.interruptions import expected_silence_s
from mmq_gym.network.state import Network, network_at
from mmq_gym.scenarios import Scenario

USUAL_WITH_TRAFFIC = {"backlog_s": 0.2, "queue_weight": 1.5, "interference_weight": 2.5}

_OWN_SHARE = 0.5
_PAID_STAY_S = 2.0
_FAR = 2**20  # beyond any station's number


@baseline("greedy")
class Greedy(Policy):
    """A UE costs its airtime × (1 - load)^-alpha, plus the waiting that a handover causes.

    Its airtime covers its mean demand and its backlog, and a cell's load is its UEs' airtime.
    Loads are brought up to date after each UE's choice, so that they do not all run to one cell.
    With full buffers, the cost is (UEs in the cell)^alpha over the rate.

    Args:
        alpha: 1 counts the UE's own wait in a processor-sharing queue; 2 adds that of the others.
        hysteresis_db: how much cheaper another cell must be.
        mmw_bias_db: how far mmW is favoured.
        backlog_s: the time in which a UE's backlog is to be sent; 0.2 unless given.
        queue_weight: what each UE that waits in a cell adds to the slowdown; 1.5 unless given.
        interference_weight: how far the delay caused in other cells counts; 2.5 unless given.
        move_charge: what any move must save, in files that wait. Unless given, it is 0, or what
            `handover_cost` comes to over a stay of two seconds.
        own_share: with two links, the power of a cell's price by which the UE's own link slows.
            The rest of the price is the waiting of others. 0.5 unless given.
        second_bias_db: how far holding two links is favoured; -100 is never, and 100 always.
        patience_db: there too, how much faster a blocked link counts, since it soon clears.
    """

    direct = True
    preference = "rate"
    observes = None

    def __init__(
        self,
        env: Any,
        alpha: float = 2.0,
        hysteresis_db: float = 0.5,
        mmw_bias_db: float = 0.0,
        backlog_s: float | None = None,
        queue_weight: float | None = None,
        interference_weight: float | None = None,
        move_charge: float | None = None,
        own_share: float | None = None,
        second_bias_db: float | None = None,
        patience_db: float | None = None,
    ) -> None:
        super().__init__(env)
        mmw_gain = 10 ** (within("mmw_bias_db", mmw_bias_db, -40, 40) / 10)
        self._gain = np.where(self.scenario.stations.is_mmw, mmw_gain, 1.0)
        scenario, usual = self.simulator.scenario, USUAL_WITH_TRAFFIC
        charge = scenario.handover_cost * scenario.file_rate_hz / _PAID_STAY_S
        self._options = Options(
            within("alpha", alpha, 0, 100),
            10 ** (within("hysteresis_db", hysteresis_db, 0, 100) / 10),
            traffic_option(scenario, "backlog_s", backlog_s, usual["backlog_s"], 1e-3, 1e6),
            traffic_option(scenario, "queue_weight", queue_weight, usual["queue_weight"], 0, 100),
            traffic_option(
                scenario,
                "interference_weight",
                interference_weight,
                usual["interference_weight"],
                0,
                100,
            ),
            traffic_option(scenario, "move_charge", move_charge, min(charge, 1e6), 0, 1e6),
            dual_option(scenario, "own_share", own_share, _OWN_SHARE, 0, 1),
            10 ** (dual_option(scenario, "second_bias_db", second_bias_db, 0, -100, 100) / 10),
            10 ** (dual_option(scenario, "patience_db", patience_db, 0, 0, 100) / 10),
        )

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        hysteresis = Axis.listed("hysteresis_db", (0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 10), (0.5, 3))
        axes = [alpha_axis(scenario, 2), hysteresis]
        if scenario.has_traffic:
            for name, usual in USUAL_WITH_TRAFFIC.items():
                values = (0.05, 0.1, 0.2, 0.5, 1, 3) if name == "backlog_s" else WEIGHTS
                axes.append(Axis.listed(name, values, (usual,), usual))
        axes.append(band_axis(scenario))
        if scenario.has_traffic and scenario.handover_cost:
            charges = (0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2)
            axes.append(Axis.listed("move_charge", charges, (0.05, 0.02, 0.15, 0.5)))
        if scenario.dual_connectivity:
            shares = (0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1)
            axes += [
                Axis.listed("own_share", shares, (0.5, 0.2), _OWN_SHARE),
                Axis.listed("second_bias_db", (-6, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 3), (0, -1, 1)),
                Axis.listed("patience_db", (0, 1.5, 3, 4.5, 6, 9), (3,)),
            ]
        return axes

    def act(self, observations: Floats) -> Array:
        simulator = self.simulator
        cells = np.zeros((simulator.size, 4, len(self._gain)))
        dual = self.scenario.dual_connectivity
        chosen = np.empty((simulator.size, self.scenario.num_ues * (1 + dual)), np.int64)
        choose = choose_all_pairs if dual else _choose_all
        simulator.launch(choose, self._options, self._gain, cells, chosen)
        return chosen


@kernel
def _choose_all(
    thread: int, queue: Ints, table: Ints, options: Any, gain: Floats, cells: Floats, chosen: Ints
) -> None:
    while True:
        index = claim(thread, queue)
        if index < 0:
            break
        net = network_at(table, index, thread)
        _choose(net, options, gain, cells[index])
        for m in range(chosen.shape[1]):
            chosen[index, m] = max(net.order[m], 0)


@routine
def _choose(net: Network, options: Any, gain: Floats, cells: Floats) -> None:
    """Leaves each UE's cell in `order`. They start on their serving cells."""
    for n in range(len(net.cell_values)):
        net.cell_values[n] = np.inf
    for m in range(len(net.order)):
        net.order[m] = net.serving[m]
        _count(net, options, cells, m, 1.0)
    list_times(net, gain)
    for _ in range(TURNS):
        if net.config.has_traffic and options.interference_weight:
            _blame(net, options, cells)
        for n in range(len(net.stations)):
            note_least_price(net, options, cells, n)
        moves = 0
        for m in range(net.config.num_ues):
            moves += net.active[m] and _take_turn(net, options, gain, cells, m)
        if not moves:
            break


@inlined
def _count(net: Network, options: Any, cells: Floats, m: int, sign: float) -> None:
    """Add a UE to its cell's sums, or take it away."""
    n = net.order[m]
    if n >= 0:
        cells[MEMBERS, n] += sign
        cells[LOAD, n] += sign * taken(airtime_of(net, options, n, m))
        cells[WAITING, n] += sign * (net.backlog_bits[m] > 0)


@routine
def _blame(net: Network, options: Any, cells: Floats) -> None:
    for m in range(len(net.order)):
        n, net.harm[m] = net.order[m], 0
        if n >= 0:
            net.harm[m] = harm_of(net, options, cells, n, m, taken(airtime_of(net, options, n, m)))
    for n in range(len(net.stations)):
        cells[BLAME, n] = 0
    blame_interferers(net, net.order, cells[BLAME])


@inlined
def _cost(net: Network, options: Any, gain: Floats, cells: Floats, n: int, m: int) -> float:
    if net.metric[n, m] == 0 or cells[MEMBERS, n] >= net.max_quota[n]:
        return np.inf
    own = airtime_of(net, options, n, m)
    cost = own / gain[n] * price_of(net, options, cells, n, own)
    if n == net.serving[m]:
        return cost / options.hysteresis
    if not net.config.has_traffic:
        return cost
    return cost + interruption_cost(net, m, expected_silence_s(net, n, m)) + options.move_charge


# Most cells cannot win a UE. So a floor under each cell's cost is worked out in lanes, as
# wanted bits × `time_a_bit` × the cell's least price, and only those that pass get the full cost.


@inlined
def _take_turn(net: Network, options: Any, gain: Floats, cells: Floats, m: int) -> bool:
    """Move a UE to its cheapest cell. Returns whether that is another one."""
    before = best = net.order[m]
    _count(net, options, cells, m, -1.0)
    least = _cost(net, options, gain, cells, before, m) if before >= 0 else np.inf
    serving, bits_bps = net.serving[m], wanted_bps(net, options, m)
    for block in blocks(0, len(net.stations)):
        floor = net.time_a_bit[m, block] * net.cell_values[block] * bits_bps
        left = ((floor < least) | (block == serving)) & (block != before)
        while count_lanes(left):
            n = _first_lane(left, block)
            left &= block != n
            there = _cost(net, options, gain, cells, n, m)
            if there < least:
                best, least = n, there
    net.order[m] = best
    _count(net, options, cells, m, 1.0)
    if best == before:
        return False
    note_least_price(net, options, cells, best)
    if before >= 0:
        note_least_price(net, options, cells, before)
    return True


@inlined
def _first_lane(mask: Lanes, block: Lanes) -> int:
    """The lowest index for which the mask is set."""
    return _FAR - int(highest_lane(where(mask, to_f32(_FAR - block), 0.0)))
