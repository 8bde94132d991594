"""What the UEs ask for: FTP model 3 files, or a stream of packets, served oldest first.

Arrivals and sizes are draws of the world, so every policy meets the same ones. "File" in the names
here stands for a packet too. The episode's books leave out the files that arrived in the warm-up.
"""

import math
from typing import Any

import numpy as np

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.draws import fine_draw, fine_normal, stream_key, subkey
from mmq_gym.network.service.books import BINS, RUNNING, WHOLE, book_file, book_ue
from mmq_gym.network.state import FILES, Network, stage
from mmq_gym.network.world.demand import after_gap_s, own_rate_hz

_DRAWS_A_FILE = 4
# An estimate of demand is a mean over about this long.
_DEMAND_MEMORY_S = 3.0


@routine
def _arrival_s(net: Network, queue: Any, index: int, last_s: float) -> float:
    """When file `index` arrives, if the one before it did at `last_s`."""
    if queue.is_stream:
        return last_s + net.config.stream_packet_s * (1.0 if index else fine_draw(queue.key, 0))
    gap_s = -math.log(fine_draw(queue.key, _DRAWS_A_FILE * index)) / queue.rate_hz
    return after_gap_s(net, last_s, gap_s)


@routine
def _size_bits(config: Any, queue: Any, index: int) -> float:
    if queue.is_stream:
        return config.stream_rate_bps * config.stream_packet_s
    spread = config.file_size_spread
    noise = fine_normal(queue.key, _DRAWS_A_FILE * index + 1) if spread else 0.0
    return 8 * config.file_bytes * math.exp(spread * noise - spread * spread / 2)


@routine
def lifetime_s(config: Any, queue: Any) -> float:
    return config.stream_budget_s if queue.is_stream else config.file_timeout_s


@inlined
def readiness(config: Any, queue: Any, silent_until_s: float, now_s: float) -> tuple[bool, float]:
    """Whether a link could be sent on now, and when it next becomes ready or loses a file."""
    ready_s = max(queue.head_s, silent_until_s)
    expiry_s = max(queue.head_s + lifetime_s(config, queue), now_s)
    return ready_s <= now_s, min(ready_s, expiry_s) if ready_s > now_s else expiry_s


@routine
def _charge(config: Any, queue: Any, ledger: Any, waiting_s: float) -> None:
    """Count waiting time, over the number of files that an average UE expects in a frame."""
    rate_hz = 1 / config.stream_packet_s if queue.is_stream else config.file_rate_hz
    cost_s = waiting_s / (rate_hz * config.frame_s)
    ledger.delay_cost_s += cost_s
    queue.cost_s += cost_s


@stage
def offer_files(net: Network) -> None:
    """Start the frame's ledger, and charge each file as if it waited until the frame's end."""
    config, ledger, departed = net.config, net.traffic, net.departed
    end_s = (net.clock.frame + 1) * config.frame_s
    ledger.offered_bits = ledger.served_bits = ledger.dropped_bits = ledger.file_delay_sum_s = 0.0
    ledger.files_done = ledger.files_dropped = ledger.link_failures = 0
    ledger.delay_cost_s, departed.delay_cost_s = departed.delay_cost_s, 0.0
    for m in range(config.num_ues):
        queue = net.queues[m]
        queue.cost_s = queue.arrived_bits = 0.0
        if queue.head_s >= end_s:
            continue
        waiting_s = (queue.tail - queue.head) * config.frame_s
        while queue.tail_s < end_s:
            size_bits = _size_bits(config, queue, queue.tail)
            ledger.offered_bits += size_bits
            net.backlog_bits[m] += size_bits
            queue.arrived_bits += size_bits
            queue.early += queue.tail_s < 0
            waiting_s += end_s - queue.tail_s
            queue.tail += 1
            queue.tail_s = _arrival_s(net, queue, queue.tail, queue.tail_s)
        _charge(config, queue, ledger, waiting_s)


@stage
def estimate_demand(net: Network) -> None:
    """A moving mean of what has arrived for each UE. It starts from the average UE's demand."""
    config = net.config
    weight = -math.expm1(-config.frame_s / _DEMAND_MEMORY_S)
    for m in range(config.num_ues):
        if not net.queues[m].is_stream:
            arrived_bps = net.queues[m].arrived_bits / config.frame_s
            net.demand_bps[m] += weight * (arrived_bps - net.demand_bps[m])


@routine
def send_until(net: Network, m: int, left_bits: float) -> None:
    """Book what was sent of the UE's oldest file, of which this much is now left."""
    queue = net.queues[m]
    sent_bits = max(queue.left_bits - left_bits, 0.0)
    queue.left_bits -= sent_bits
    net.backlog_bits[m] -= sent_bits
    net.traffic.served_bits += sent_bits
    net.rate_bps[m] += sent_bits / net.config.frame_s


@routine
def finish_file(net: Network, m: int, now_s: float, end_s: float) -> None:
    """The last bit of the UE's oldest file has been sent."""
    queue, ledger = net.queues[m], net.traffic
    _charge(net.config, queue, ledger, now_s - end_s)
    if not queue.is_stream:
        ledger.files_done += 1
        ledger.file_delay_sum_s += now_s - queue.head_s
        if queue.head >= queue.early:
            queue.upt_sum_bps += queue.head_bits / max(now_s - queue.head_s, 1e-12)
    _next_file(net, m, now_s)


@routine
def drop_file(net: Network, m: int, payer: Any, now_s: float, charged_until_s: float) -> None:
    """Drop the UE's oldest file. In all, it costs its whole lifetime and `file_timeout_s` more."""
    config, queue, ledger = net.config, net.queues[m], net.traffic
    unpaid_s = queue.head_s + lifetime_s(config, queue) - charged_until_s
    _charge(config, queue, payer, unpaid_s + config.file_timeout_s)
    ledger.dropped_bits += queue.left_bits
    net.backlog_bits[m] -= queue.left_bits
    if queue.is_stream:
        net.books[RUNNING].lost_packets += queue.head >= queue.early
    else:
        ledger.files_dropped += 1
        net.books[RUNNING].dropped += queue.head >= queue.early
    _next_file(net, m, now_s)


@routine
def _next_file(net: Network, m: int, now_s: float) -> None:
    queue = net.queues[m]
    if queue.is_stream:
        net.books[RUNNING].packets += queue.head >= queue.early
    elif queue.head >= queue.early:
        book_file(net, RUNNING, now_s - queue.head_s)
    queue.head += 1
    queue.head_s = _arrival_s(net, queue, queue.head, queue.head_s)
    queue.head_bits = queue.left_bits = _size_bits(net.config, queue, queue.head)
    if queue.head == queue.tail:
        net.backlog_bits[m] = 0  # rather than what rounding left


@stage
def begin_traffic(net: Network) -> None:
    books = net.books[RUNNING]
    books.files = books.dropped = books.delay_s = books.ues = books.upt_bps = 0.0
    books.packets = books.lost_packets = net.departed.delay_cost_s = 0.0
    books.sent_bits = books.energy_j = 0.0
    for place in range(BINS):
        net.delay_counts[RUNNING, place] = net.upt_counts[RUNNING, place] = 0
    for n in range(len(net.stations)):
        net.utilisation[n] = net.mean_utilisation[n] = net.empty_s[n] = 0
        net.asleep[n], net.awake_from_s[n] = False, -np.inf
    for m in range(len(net.active)):
        _close(net.queues[m])
        net.backlog_bits[m] = 0


@stage
def open_queues(net: Network) -> None:
    """A UE that has left loses its files, and a new one starts with none.

    Lost files count in the frame just sent, whose backlog they leave. That frame's reward is
    already settled, so the next one pays for them.
    """
    config, key = net.config, stream_key(net.clock, FILES)
    now_s = net.clock.frame * config.frame_s
    for m in range(config.num_ues):
        queue = net.queues[m]
        if net.active[m] and not net.fresh[m]:
            continue
        while queue.head < queue.tail:
            drop_file(net, m, net.departed, now_s, now_s)
        if queue.tail > queue.early and not queue.is_stream:
            book_ue(net, RUNNING, queue.upt_sum_bps / (queue.tail - queue.early))
        _close(queue)
        if net.fresh[m]:
            queue.key = subkey(key, m)
            queue.is_stream = fine_draw(queue.key, _DRAWS_A_FILE - 1) < config.stream_share
            queue.rate_hz = own_rate_hz(net, m)
            usual_bps = 8 * config.file_bytes * config.file_rate_hz
            net.demand_bps[m] = config.stream_rate_bps if queue.is_stream else usual_bps
            queue.head_s = queue.tail_s = _arrival_s(net, queue, 0, now_s)
            queue.head_bits = queue.left_bits = _size_bits(config, queue, 0)


@routine
def _close(queue: Any) -> None:
    queue.head = queue.tail = queue.early = 0
    queue.head_s = queue.tail_s = np.inf
    queue.silent_until_s, queue.weak_s, queue.upt_sum_bps = -np.inf, 0.0, 0.0


@stage
def tally(net: Network) -> None:
    """Fill row WHOLE. An unfinished file counts its age as delay, and its sent bits over it."""
    now_s = net.clock.frame * net.config.frame_s
    net.books[WHOLE] = net.books[RUNNING]
    for place in range(BINS):
        net.delay_counts[WHOLE, place] = net.delay_counts[RUNNING, place]
        net.upt_counts[WHOLE, place] = net.upt_counts[RUNNING, place]
    for queue in net.queues:
        if queue.is_stream or queue.tail == queue.early:
            continue
        arrival_s, upt_sum_bps = queue.head_s, queue.upt_sum_bps
        if queue.early <= queue.head < queue.tail:
            upt_sum_bps += (queue.head_bits - queue.left_bits) / (now_s - arrival_s)
        for index in range(queue.head, queue.tail):
            if index >= queue.early:
                book_file(net, WHOLE, now_s - arrival_s)
                net.books[WHOLE].unfinished += 1
            arrival_s = _arrival_s(net, queue, index + 1, arrival_s)
        book_ue(net, WHOLE, upt_sum_bps / (queue.tail - queue.early))
