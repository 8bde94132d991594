"""When a UE with a queue cannot be served: during a handover, and after its link has failed."""

from typing import Any

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.network.radio.reception import mean_over_states
from mmq_gym.network.service.energy import waking_s
from mmq_gym.network.service.transmission import time_kept
from mmq_gym.network.state import Network, stage


@stage
def interrupt(net: Network) -> None:
    for m in range(net.config.num_ues):
        interrupt_ue(net, m)


@inlined
def interrupt_ue(net: Network, m: int) -> None:
    """A UE whose cell or path has gone gets no handover command, so its link fails.

    With periodic reports, so does a handover to a cell that the UE can no longer hear.
    """
    config, serving, chosen, queue = net.config, net.serving[m], net.chosen[m], net.queues[m]
    if serving < 0 or serving == chosen:
        return
    now_s = net.clock.frame * config.frame_s
    if has_no_path(net, serving, m):
        fail(net, m, now_s)
    elif chosen >= 0 and is_out_of_earshot(net, chosen, m):
        fail(net, m, now_s)
        net.chosen[m] = -1
        net.chosen_loads[chosen] -= 1
    elif chosen >= 0:
        lost_s = (1 - time_kept(config, serving, chosen)) * config.frame_s
        queue.silent_until_s = max(queue.silent_until_s, now_s + lost_s)
    queue.weak_s = 0.0


@inlined
def has_no_path(net: Network, n: int, m: int) -> bool:
    return net.los_snr[n, m] + net.nlos_snr[n, m] == 0


@inlined
def is_out_of_earshot(net: Network, n: int, m: int) -> bool:
    return net.config.periodic_reports != 0 and _true_snr(net, n, m) < net.config.q_out


@routine
def _true_snr(net: Network, n: int, m: int) -> float:
    snr = mean_over_states(net.los_probability[n, m], net.los_snr[n, m], net.nlos_snr[n, m])
    return snr * (net.config.blockage_gain if net.blocked[n, m] else 1.0)


@routine
def expected_silence_s(net: Network, n: int, m: int) -> float:
    """How long a UE would wait if it were given to cell `n`: for the handover, or for waking."""
    if n == net.serving[m]:
        return 0.0
    lost_s = (1 - time_kept(net.config, net.serving[m], n)) * net.config.frame_s
    return max(lost_s, waking_s(net, n))


@stage
def watch_links(net: Network) -> None:
    config = net.config
    end_s = (net.clock.frame + 1) * config.frame_s
    for m in range(config.num_ues):
        queue = net.queues[m]
        is_idle = net.serving[m] < 0 or queue.silent_until_s >= end_s
        queue.weak_s = weak_for_s(config, queue.weak_s, net.link_sinr[m], is_idle)
        if timed_out(config, queue.weak_s):
            fail(net, m, end_s)


@inlined
def weak_for_s(config: Any, before_s: float, sinr: float, is_idle: bool) -> float:
    """The timer T310 after one more frame. It starts below Qout, and stops above Qin."""
    if is_idle or sinr > config.q_in:
        return 0.0
    return before_s + config.frame_s if sinr < config.q_out or before_s > 0 else 0.0


@inlined
def timed_out(config: Any, weak_s: float) -> bool:
    return weak_s > 0 and weak_s >= config.t310_s - 1e-9


@routine
def fail(net: Network, m: int, now_s: float) -> None:
    """The UE re-establishes on the next station that it is given, which is no handover."""
    net.traffic.link_failures += 1
    net.serving[m] = -1
    net.queues[m].silent_until_s, net.queues[m].weak_s = now_s + net.config.reestablishment_s, 0.0
