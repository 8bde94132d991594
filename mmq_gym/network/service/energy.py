"""Cells that sleep when they have no UE, and the power that each cell draws."""

from mmq_gym.engine.compiled import inlined
from mmq_gym.network.service.books import RUNNING
from mmq_gym.network.state import Network, stage


@inlined
def waking_s(net: Network, n: int) -> float:
    """The time from now until a cell could send, if it were given a UE."""
    if net.asleep[n]:
        return net.config.wake_s
    return max(net.awake_from_s[n] - net.clock.frame * net.config.frame_s, 0.0)


@stage
def sleep_and_wake(net: Network) -> None:
    """A cell sleeps through a frame if it has no UE in it, and has had none for `sleep_after_s`.

    A UE that is given to a sleeping cell wakes it. The cell's UEs wait until it is awake.
    """
    config = net.config
    for n in range(len(net.stations)):
        empty = net.chosen_loads[n] == 0
        if net.asleep[n] and not empty:
            net.awake_from_s[n] = net.clock.frame * config.frame_s + config.wake_s
        net.asleep[n] = empty and net.empty_s[n] >= config.sleep_after_s - 1e-9
        net.empty_s[n] = net.empty_s[n] + config.frame_s if empty else 0.0
    for m in range(config.num_ues):
        if net.chosen[m] >= 0:
            queue = net.queues[m]
            queue.silent_until_s = max(queue.silent_until_s, net.awake_from_s[net.chosen[m]])
        second = net.chosen_second[m]
        if second >= 0:
            net.second_silent_s[m] = max(net.second_silent_s[m], net.awake_from_s[second])


@inlined
def cell_power_w(net: Network, n: int) -> float:
    """Asleep, or idle plus a slope in utilisation. A cell that wakes or has failed is idle."""
    station = net.stations[n]
    if net.asleep[n]:
        return station.asleep_w
    return station.idle_w + (station.busy_w - station.idle_w) * net.utilisation[n]


@stage
def draw_power(net: Network) -> None:
    config, ledger, total_w = net.config, net.traffic, 0.0
    for n in range(len(net.stations)):
        net.power_w[n] = cell_power_w(net, n)
        total_w += net.power_w[n]
    ledger.power_w, energy_j = total_w, total_w * config.frame_s
    ledger.bits_per_joule = ledger.served_bits / energy_j if energy_j else 0.0
    ledger.energy_term = config.energy_weight * total_w / config.peak_power_w
    if net.clock.frame >= 0:
        net.books[RUNNING].sent_bits += ledger.served_bits
        net.books[RUNNING].energy_j += energy_j
