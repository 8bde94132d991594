"""What a step of several frames adds up: the figures of `info`, and each station's counters.

With a period of one frame neither stage runs, and each `step_…` array is the frame's own.
"""

from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.network.decision.airtime import backlog_time_s, taken_airtime
from mmq_gym.network.state import Network, stage


@inlined
def _kept_and_share(net: Network) -> tuple[float, float]:
    """After a frame: the factor on the sums so far, which is 0 for a period's first frame, and
    the frame's share in a mean. Frame 0 has no period behind it, so it stands alone."""
    period = net.config.period_frames
    if net.clock.frame == 0:
        return 0.0, 1.0
    return 1.0 * ((net.clock.frame - 1) % period > 0), 1 / period


@stage
def add_up_frame(net: Network) -> None:
    """Counts add up, rates and terms become means, and states are the last frame's."""
    kept, share = _kept_and_share(net)
    _add_up_outcome(net, kept, share)
    if net.config.has_traffic:
        _add_up_traffic(net, kept, share)
    step, frame = net.step_changes, net.changes
    step.handover_term = kept * step.handover_term + share * frame.handover_term
    step.two_link_share = kept * step.two_link_share + share * frame.two_link_share
    step.link_adds = kept * step.link_adds + frame.link_adds
    step.link_releases = kept * step.link_releases + frame.link_releases
    for means, values in (
        (net.step_rate_bps, net.rate_bps),
        (net.step_ue_reward, net.ue_reward),
        (net.step_utilisation, net.utilisation),
        (net.step_station_reward, net.station_reward),
    ):
        for place in range(len(means)):
            means[place] = kept * means[place] + share * values[place]


@routine
def _add_up_outcome(net: Network, kept: float, share: float) -> None:
    step, frame = net.step_outcome, net.outcome
    step.reward = kept * step.reward + share * frame.reward
    step.rate_term = kept * step.rate_term + share * frame.rate_term
    step.balance_term = kept * step.balance_term + share * frame.balance_term
    step.floor_term = kept * step.floor_term + share * frame.floor_term
    step.sum_rate_bps = kept * step.sum_rate_bps + share * frame.sum_rate_bps
    step.outage_share = kept * step.outage_share + share * frame.outage_share
    step.handovers = kept * step.handovers + frame.handovers
    step.ping_pongs = kept * step.ping_pongs + frame.ping_pongs
    step.quota_shortfall = kept * step.quota_shortfall + frame.quota_shortfall
    step.load_difference = frame.load_difference
    step.active_ues = frame.active_ues


@routine
def _add_up_traffic(net: Network, kept: float, share: float) -> None:
    step, frame = net.step_traffic, net.traffic
    step.power_w = kept * step.power_w + share * frame.power_w
    step.bits_per_joule = kept * step.bits_per_joule + share * frame.bits_per_joule
    step.energy_term = kept * step.energy_term + share * frame.energy_term
    step.offered_bits = kept * step.offered_bits + frame.offered_bits
    step.served_bits = kept * step.served_bits + frame.served_bits
    step.dropped_bits = kept * step.dropped_bits + frame.dropped_bits
    step.file_delay_sum_s = kept * step.file_delay_sum_s + frame.file_delay_sum_s
    step.files_done = kept * step.files_done + frame.files_done
    step.files_dropped = kept * step.files_dropped + frame.files_dropped
    step.link_failures = kept * step.link_failures + frame.link_failures


@stage
def count_at_stations(net: Network) -> None:
    """Each station's `counters`: the mean of what it would have reported after each frame."""
    kept, share = _kept_and_share(net)
    oldest_wait_s, now_s = net.station_floats, net.clock.frame * net.config.frame_s
    for n in range(len(net.stations)):
        counters, oldest_wait_s[n] = net.counters[n], 0.0
        counters.utilisation = kept * counters.utilisation + share * net.utilisation[n]
        counters.ues *= kept
        counters.efficiency *= kept
        counters.airtime *= kept
        counters.waiting_ues *= kept
        counters.backlog_bits *= kept
        counters.backlog_time_s *= kept
    for m in range(net.config.num_ues):
        for n in (net.serving[m], net.second[m]):
            if n < 0:
                continue
            counters, queue = net.counters[n], net.queues[m]
            counters.ues += share
            counters.efficiency += share * net.efficiency[n, m]
            if net.config.has_traffic:
                counters.airtime += share * taken_airtime(net, m)
            if queue.head < queue.tail:
                counters.waiting_ues += share
                counters.backlog_bits += share * net.backlog_bits[m]
                counters.backlog_time_s += share * backlog_time_s(net, n, m)
                oldest_wait_s[n] = max(oldest_wait_s[n], now_s - queue.head_s)
    for n in range(len(net.stations)):
        counters = net.counters[n]
        counters.oldest_wait_s = kept * counters.oldest_wait_s + share * oldest_wait_s[n]
