"""Several policies' episodes on the same networks, and every figure that is drawn from them."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.common.errors import InputError, unknown_name
from mmq_gym.results import statistics
from mmq_gym.results.curves import Curve
from mmq_gym.results.metrics import (
    FULL_BUFFER_METRICS,
    LESS_IS_BETTER,
    METRICS,
    SHARES,
    Metric,
    is_own,
    metric_style,
)
from mmq_gym.results.records import RATE_EDGES_BPS, TRAFFIC_EDGES, Record
from mmq_gym.results.statistics import Estimate, mean_interval, widened

# The tracks: a policy sets quotas and biases, or picks each UE's station. A mark is in neither.
QUOTAS, DIRECT, MARK = "quotas", "direct", "mark"
DELAY = "mean_delay_s"

# With fewer episodes of traffic, a verdict's interval holds the truth too seldom, as
# CONTRIBUTING.md shows: for a ratio, for a ratio on a radio map, and for a difference.
_ENOUGH, _ENOUGH_ON_A_MAP, _ENOUGH_FOR_REWARD = 30, 50, 200


def _as_share(metric: str, estimate: Estimate, least: float = 0) -> Estimate:
    return Estimate(*np.clip(estimate, least, 1).tolist()) if metric in SHARES else estimate


@dataclass(frozen=True, repr=False)
class Estimates:
    """Every figure comes with its 95% interval, over episodes and any training seeds."""

    scenario: dict[str, Any]
    seed: int
    reference: str
    records: dict[str, Record]
    tuned: dict[str, dict[str, float]]
    curves: dict[str, list[dict[str, Any]]]
    bounds: Floats  # one for each of the first episodes
    bounded_frames: Ints
    versions: dict[str, str]
    scenario_hash: str | None = None  # equal for equal tasks; version 1 files have none
    tracks: dict[str, str] = field(default_factory=dict)  # files before version 3 have none
    rules: list[str] = field(default_factory=list)  # the labels of the baselines, likewise
    # Each learner's curves, one for each seed, with the rules' lines. Version 4 adds them.
    learning: dict[str, list[Curve]] = field(default_factory=dict, kw_only=True)
    # The metric that ranks the policies. Before version 4 it was the delay, unless power counted.
    judged_by: str = field(default="reward", kw_only=True)

    @property
    def metrics(self) -> list[str]:
        """The names of all that was measured, for any policy."""
        recorded = (key for record in self.records.values() for key in record.metrics)
        return list(dict.fromkeys([*METRICS, *recorded]))

    @property
    def has_traffic(self) -> bool:
        return self.scenario.get("traffic", "full-buffer") != "full-buffer"

    @property
    def weighs_power(self) -> bool:
        return self.has_traffic and bool(self.scenario.get("energy_weight"))

    @property
    def has_cost(self) -> bool:
        """Whether the reward is a cost with a minus sign: of delay, and perhaps of power."""
        return self.has_traffic and self.scenario.get("objective", "delay") == "delay"

    @property
    def worst_served(self) -> str:
        """The metric that tells how the worst-served 5% of the UEs fare."""
        return "upt_p5_bps" if self.has_traffic else "p5_rate_bps"

    @property
    def episodes(self) -> int:
        return len(self.samples(self.reference))

    def too_few_episodes(self) -> str | None:
        """A warning if the intervals cannot be trusted. One episode gives none."""
        enough = _ENOUGH_ON_A_MAP if self.scenario.get("radio_map") else _ENOUGH
        enough = enough if self.has_cost else _ENOUGH_FOR_REWARD
        if not (self.has_traffic and 1 < self.episodes < enough):
            return None
        return (
            f"{self.episodes} episodes are too few here: a few bad ones make most of the delay, so "
            f"the intervals may be too narrow; play at least {enough}"
        )

    def samples(self, label: str, metric: str = "reward") -> Floats:
        """(episodes,) a policy's mean of `metric` in each episode."""
        if label not in self.records:
            raise unknown_name("policy", label, self.records)
        if metric not in self.metrics:
            raise unknown_name("metric", metric, self.metrics)
        return self.records[label].samples(metric)

    def samples_by_seed(self, label: str, metric: str = "reward") -> Floats:
        """(training seeds, episodes) the same, before the mean over any seeds."""
        pooled = self.samples(label, metric)
        return self.records[label].by_seed.get(metric, pooled[None])

    def style(self, metric: str) -> Metric:
        """The label, unit and digits that a metric is shown with."""
        means = np.array([self.estimate(label, metric).mean for label in self.records])
        # The best policies have the smallest costs, and need the digits.
        is_cost = metric == "reward" and self.has_cost
        return metric_style(metric, means.max(keepdims=True) if is_cost else means)

    def is_telling(self, metric: str) -> bool:
        """Whether a metric means something in this scenario, so that tables and plots show it."""
        if metric not in self.metrics or (self.has_traffic and metric in FULL_BUFFER_METRICS):
            return False
        if metric == "quota_shortfall" and self.scenario["c_th"] is None:
            return any(self.samples(label, metric).any() for label in self.records)
        return True

    def estimate(self, label: str, metric: str = "reward") -> Estimate:
        """The mean over episodes. Its interval stays within what the metric can be."""
        own, _ = self._paired(label, label, metric)
        if not own.size:
            return statistics.UNKNOWN
        estimate = widened(mean_interval(own.mean(axis=0)), own.mean(axis=1))
        has_sign = metric == "reward" or is_own(metric)
        return estimate if has_sign else _as_share(metric, statistics.kept_positive(estimate))

    def median(self, label: str, metric: str = "reward") -> Estimate:
        """The value of the middle episode, which a few bad ones do not move."""
        own, _ = self._paired(label, label, metric)
        if not own.size:
            return statistics.UNKNOWN
        median = widened(statistics.median_interval(own.mean(axis=0)), np.median(own, axis=1))
        return Estimate(*np.clip(median, own.min(), own.max()).tolist())

    def difference(self, label: str, metric: str = "reward", to: str | None = None) -> Estimate:
        """The paired difference from the policy `to`, by default the reference."""
        difference = partial(statistics.paired_difference, skewed=self.has_traffic)
        return _as_share(metric, self._unless_itself(difference, label, to, metric), -1)

    def gain(self, label: str, metric: str = "reward", to: str | None = None) -> Estimate:
        """That difference as a share of the other policy's mean."""
        return self._unless_itself(statistics.paired_gain, label, to, metric)

    def ratio(self, label: str, metric: str = "reward", to: str | None = None) -> Estimate:
        """The geometric mean of each episode's ratio to the other policy's value; 1 is level.

        For a reward that is always negative, this is the ratio of costs, and below 1 is better.
        Episodes in which both have 0 are left out.
        """
        if not self.has_ratio(label, metric, to):
            raise InputError(
                f"{metric} is 0 or changes sign in the episodes of {label!r} and "
                f"{to or self.reference!r}, so it has no ratio; use difference"
            )
        own, other = self._not_both_zero(label, to, metric)
        is_itself = label == (to or self.reference)
        return statistics.paired_ratio(*((own[:1], own[:1]) if is_itself else (own, other)))

    def has_ratio(self, label: str, metric: str, to: str | None = None) -> bool:
        values = np.concatenate(self._not_both_zero(label, to, metric))
        return bool(values.size and ((values > 0).all() or (values < 0).all()))

    def _not_both_zero(self, label: str, to: str | None, metric: str) -> tuple[Floats, Floats]:
        """An episode with no file costs nothing, and so tells no policy from another."""
        own, other = self._paired(label, to, metric)
        tells = own.any(axis=0) | other.any(axis=0)
        return own[:, tells], other[:, tells]

    def wins(self, label: str, metric: str = "reward", to: str | None = None) -> Estimate:
        """The share of episodes in which the policy is the better one. A tie counts as half."""
        own, other = self._paired(label, to, metric)
        return statistics.paired_wins(*((other, own) if metric in LESS_IS_BETTER else (own, other)))

    def gap(self, label: str) -> Estimate:
        """How far the reward lies below the bound, as a share of it, on the bounded frames."""
        if not len(self.bounds):
            raise InputError("no bound was computed; evaluate with bound_episodes above 0")
        rewards = self.records[label].frame_rewards[: len(self.bounds), self.bounded_frames]
        return statistics.relative_shortfall(rewards.mean(axis=1), self.bounds[: len(rewards)])

    def distribution(self, label: str, quantity: str) -> tuple[Floats, Floats]:
        """(values, the share at or below each), over all episodes, from a fine histogram.

        Args:
            quantity: under traffic, "file_delay_s" of each file or "upt_bps" of each UE; with
                full buffers, "ue_rate_bps" of each UE in each frame.
        """
        self.samples(label)
        edges, record = TRAFFIC_EDGES | {"ue_rate_bps": RATE_EDGES_BPS}, self.records[label]
        if quantity not in edges:
            raise unknown_name("quantity", quantity, edges)
        if quantity not in self.quantities:
            raise InputError(f"{quantity} has no distribution here: {self._why_not(quantity)}")
        counts = record.traffic_counts.get(quantity, record.rate_counts)
        filled = np.flatnonzero(counts)
        span = slice(max(filled[0] - 1, 0), filled[-1] + 1) if len(filled) else slice(0)
        return edges[quantity][1:][span], counts[span].cumsum() / max(counts.sum(), 1)

    @property
    def quantities(self) -> list[str]:
        """Those that have a `distribution`."""
        kept = (
            k for k in TRAFFIC_EDGES if all(k in r.traffic_counts for r in self.records.values())
        )
        return list(kept) if self.has_traffic else ["ue_rate_bps"]

    def _why_not(self, quantity: str) -> str:
        if not self.has_traffic:
            return 'with full buffers there are no files; use "ue_rate_bps"'
        if quantity == "ue_rate_bps":
            return (
                "under traffic, a UE's rate in a frame shows how much it asked for, and not how "
                'well it was served; use "upt_bps", the throughput that it got on its files'
            )
        return "these results were saved without it; evaluate again"

    def _unless_itself(self, compare: Any, label: str, to: str | None, metric: str) -> Estimate:
        """A policy is level with itself, however much its training seeds differ."""
        own, other = self._paired(label, to, metric)
        return compare(own[:1], own[:1]) if label == (to or self.reference) else compare(own, other)

    def _paired(self, label: str, to: str | None, metric: str) -> tuple[Floats, Floats]:
        """(seeds, episodes) for each, where both have a value. One may have played fewer."""
        own, other = (self.samples_by_seed(each, metric) for each in (label, to or self.reference))
        shared = min(own.shape[1], other.shape[1])
        own, other = own[:, :shared], other[:, :shared]
        both = ~(np.isnan(own).any(axis=0) | np.isnan(other).any(axis=0))
        return own[:, both], other[:, both]
