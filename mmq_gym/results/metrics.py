"""The metrics of a comparison, and how to show them."""

from typing import NamedTuple

import numpy as np

from mmq_gym.common.arrays import Floats


class Metric(NamedTuple):
    """How to show a metric: values are divided by `scale` to be in the label's unit."""

    label: str
    scale: float
    digits: int


# What every evaluation measures.
METRICS = {
    "reward": Metric("reward", 1, 3),
    "sum_rate_bps": Metric("sum rate, Gbit/s", 1e9, 2),
    "load_difference": Metric("load difference", 1, 2),
    "p5_rate_bps": Metric("5th-percentile rate, Mbit/s", 1e6, 2),
    "geometric_mean_rate_bps": Metric("geometric-mean rate, Mbit/s", 1e6, 1),
    "jain_index": Metric("Jain's index", 1, 3),
    "muw_share": Metric("on µW, %", 0.01, 1),
    "outage_share": Metric("outage, %", 0.01, 1),
    "handovers": Metric("handovers a frame", 1, 2),
    "ping_pongs": Metric("ping-pongs a frame", 1, 2),
    "quota_shortfall": Metric("quota shortfall", 1, 2),
}

# What `evaluate` adds, most of it only if the scenario has traffic, or a floor.
SCENARIO_METRICS = {
    "handover_rate_hz": Metric("handovers a UE a second", 1, 3),
    "moved_by_quotas": Metric("UEs moved by quotas, %", 0.01, 0),
    "moved_by_biases": Metric("UEs moved by biases, %", 0.01, 0),
    "mean_delay_s": Metric("mean delay, ms", 1e-3, 1),
    "p95_delay_s": Metric("95th-percentile delay, ms", 1e-3, 1),
    "upt_mean_bps": Metric("mean user throughput, Mbit/s", 1e6, 1),
    "upt_p5_bps": Metric("5th-percentile user throughput, Mbit/s", 1e6, 1),
    "dropped_share": Metric("files dropped, %", 0.01, 2),
    "unfinished_share": Metric("files unfinished, %", 0.01, 2),
    "packet_loss_share": Metric("packets lost, %", 0.01, 2),
    "link_failures": Metric("link failures a frame", 1, 3),
    "utilisation_mmw": Metric("mmW utilisation, %", 0.01, 1),
    "utilisation_muw": Metric("µW utilisation, %", 0.01, 1),
    "offered_bps": Metric("offered load, Gbit/s", 1e9, 2),
    "power_w": Metric("power, kW", 1e3, 2),
    "bits_per_joule": Metric("energy efficiency, Mbit/J", 1e6, 3),
    "asleep_share": Metric("cells asleep, %", 0.01, 1),
    "floor_term": Metric("floor term", 1, 3),
    "handover_term": Metric("handover term", 1, 4),
    "link_add_rate_hz": Metric("adds a UE a second", 1, 3),
    "link_release_rate_hz": Metric("releases a UE a second", 1, 3),
    "two_link_share": Metric("UEs with two links, %", 0.01, 1),
}

LEVER_METRICS = ("moved_by_quotas", "moved_by_biases")

# These count a UE that has nothing to receive as badly served, so traffic makes them meaningless.
FULL_BUFFER_METRICS = ("p5_rate_bps", "geometric_mean_rate_bps", "jain_index")

# Of the others, and of the user's own, more wins an episode.
LESS_IS_BETTER = (
    *("load_difference", "outage_share", "handovers", "handover_rate_hz", "ping_pongs"),
    *("quota_shortfall", "floor_term", "link_failures", "power_w", "mean_delay_s", "p95_delay_s"),
    *("dropped_share", "unfinished_share", "packet_loss_share"),
    *("handover_term", "link_add_rate_hz", "link_release_rate_hz"),
)

# These lie between 0 and 1, and so must their intervals.
SHARES = (
    "jain_index",
    *(key for key, style in (METRICS | SCENARIO_METRICS).items() if style.label.endswith(", %")),
)

TERM_PREFIX = "term_"


def is_own(key: str) -> bool:
    """Whether `key` is a user's metric or a named term of a reward."""
    return key not in METRICS and key not in SCENARIO_METRICS


def metric_style(key: str, values: Floats) -> Metric:
    """How to show any metric. A user's own gets four digits of the largest of its `values`."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    order = int(np.floor(np.log10(largest))) if largest > 1e-300 else 0
    if key == "reward":  # under the delay objective it is small
        return METRICS[key]._replace(digits=min(max(3, 2 - order), 6))
    if not is_own(key):
        return (METRICS | SCENARIO_METRICS)[key]
    if -2 <= order < 4:
        return Metric(key, 1, 3 - order)
    return Metric(f"{key}, in 1e{order - order % 3}", 10.0 ** (order - order % 3), 3 - order % 3)
