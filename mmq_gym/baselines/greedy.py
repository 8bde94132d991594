"""The greedy baseline: each UE in turn takes the cell that would serve it soonest."""

from typing import Any

import numpy as np

from mmq_gym.arrays import Array, Floats, Ints
from mmq_gym.baselines.load_rules import MOST_LOAD, SmoothedLoad, within
from mmq_gym.engine.claims import claim
from mmq_gym.engine.compiled import kernel, routine
from mmq_gym.envs.policy import Policy
from mmq_gym.network.state import Network, network_at
from mmq_gym.network.transmission import time_kept


class Greedy(Policy):
    """A UE expects to wait its bits over rate × (1 - load)^alpha, plus any interruption.

    Its bits are its backlog and one more file. The load is the cell's with this UE in it, and
    is brought up to date after each UE's choice, so that they do not all run to one cell.

    Args:
        alpha: 1 is the UE's own wait in a processor-sharing queue; 2 adds what it costs others.
        hysteresis_db: how much sooner another cell must be.
        mmw_bias_db: how far mmW is favoured.
        smoothing_s: the time over which utilisation is averaged.
        measured_share: how much of the load is that utilisation. The rest is the airtime that
            the cell's UEs need on average, which has no noise.
        queue_weight: how far each UE that already waits in a cell lengthens the wait there.
    """

    direct = True
    preference = "rate"

    def __init__(
        self,
        env: Any,
        alpha: float = 1.0,
        hysteresis_db: float = 1.5,
        mmw_bias_db: float = 0.0,
        smoothing_s: float = 1.0,
        measured_share: float = 0.5,
        queue_weight: float = 0.0,
    ) -> None:
        super().__init__(env)
        mmw_gain = 10 ** (within("mmw_bias_db", mmw_bias_db, -40, 40) / 10)
        self._gain = np.where(self.scenario.stations.is_mmw, mmw_gain, 1.0)
        self._load = SmoothedLoad(self.simulator, smoothing_s)
        self._options = (
            within("alpha", alpha, 0, 100),
            10 ** (within("hysteresis_db", hysteresis_db, 0, 100) / 10),
            within("measured_share", measured_share, 0, 1),
            within("queue_weight", queue_weight, 0, 100),
        )

    def act(self, observations: Floats) -> Array:
        simulator, load = self.simulator, self._load.update()
        actions, cells = (
            np.zeros(simulator["active"].shape, np.int64),
            np.zeros((len(load), 3, load.shape[1])),
        )
        simulator.launch(_choose_all, self._options, self._gain, load, cells, actions)
        return actions


@kernel
def _choose_all(
    thread: int,
    queue: Ints,
    table: Ints,
    options: Any,
    gain: Floats,
    load: Floats,
    cells: Floats,
    actions: Ints,
) -> None:
    while True:
        index = claim(thread, queue)
        if index < 0:
            break
        _choose(
            network_at(table, index, thread),
            options,
            gain,
            load[index],
            cells[index],
            actions[index],
        )


@routine
def _airtime(net: Network, n: int, m: int) -> float:
    """The share of the cell's time that the UE needs. With full buffers, it counts as one."""
    config = net.config
    if not config.has_traffic:
        return 1.0
    demand_bps = 8 * config.file_bytes * config.file_rate_hz
    demand_bps = config.stream_rate_bps if net.queues[m].is_stream else demand_bps
    return min(demand_bps / (net.metric[n, m] * net.stations[n].bandwidth_hz + 1), 1.0)


@routine
def _choose(
    net: Network, options: Any, gain: Floats, measured: Floats, cells: Floats, chosen: Ints
) -> None:
    config, (alpha, hysteresis, measured_share, queue_weight) = net.config, options
    airtime, waiting, speed = cells[0], cells[1], cells[2]

    def move(n: int, m: int, sign: float) -> None:
        airtime[n] += sign * _airtime(net, n, m)
        waiting[n] += sign * (net.backlog_bits[m] > 0)

    def speed_hz(n: int, own_airtime: float) -> float:
        load = measured_share * max(measured[n], 0.0) + (1 - measured_share) * airtime[n]
        free = (
            1 - min(load + own_airtime, MOST_LOAD) if config.has_traffic else 1 / (1 + airtime[n])
        )
        return (
            net.stations[n].bandwidth_hz * gain[n] * free**alpha / (1 + queue_weight * waiting[n])
        )

    def rate_cell(n: int) -> None:
        speed[n] = speed_hz(n, 0.0)

    for m in range(config.num_ues):
        if net.serving[m] >= 0:
            move(net.serving[m], m, 1.0)
    for n in range(len(speed)):
        rate_cell(n)
    for m in range(config.num_ues):
        if not net.active[m]:
            continue
        serving, bits = net.serving[m], net.backlog_bits[m] + 8 * config.file_bytes
        if serving >= 0:
            move(serving, m, -1.0)
            measured[serving] -= _airtime(net, serving, m)
            rate_cell(serving)
        best, soonest_s = max(serving, 0), np.inf
        for n in range(len(speed)):
            if bits > soonest_s * net.metric[n, m] * speed[n] * (hysteresis if n == serving else 1):
                continue  # too slow even without the UE's own load
            wait_s = bits / (net.metric[n, m] * speed_hz(n, _airtime(net, n, m)))
            if n == serving:
                wait_s /= hysteresis
            elif net.backlog_bits[m] > 0:
                wait_s += (1 - time_kept(config, serving, n)) * config.frame_s
            if wait_s < soonest_s:
                best, soonest_s = n, wait_s
        chosen[m] = best
        move(best, m, 1.0)
        measured[best] += _airtime(net, best, m) if serving >= 0 else 0.0
        rate_cell(best)
