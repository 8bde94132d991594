"""What one policy's episodes left."""

from dataclasses import dataclass, field

import numpy as np

from mmq_gym.common.arrays import Floats, Ints

# The rate histogram: 20 bins a decade from 1 bit/s; the end bins take what lies beyond.
RATE_EDGES_BPS = np.logspace(0, 12, 241)
# Under traffic, those of each file's delay and each UE's throughput: 100 bins a decade.
TRAFFIC_EDGES = {"file_delay_s": np.logspace(-6, 4, 1001), "upt_bps": np.logspace(2, 12, 1001)}


@dataclass(frozen=True)
class Record:
    """One policy's episodes. E is their number and F the frames in each."""

    metrics: dict[str, Floats]  # each (E,): those of METRICS, and any others
    frame_rewards: Floats  # (E, F)
    ranked_loads: Floats  # (E, N) mean loads, busiest first within each band
    rate_counts: Ints  # UE-frames in each bin of RATE_EDGES_BPS
    traffic_counts: dict[str, Ints] = field(default_factory=dict)  # by TRAFFIC_EDGES
    # With S training seeds, each metric as (S, E). The rest is then their mean, or their sum.
    by_seed: dict[str, Floats] = field(default_factory=dict)
    hidden_reads: list[str] = field(default_factory=list)  # see network/hidden.py

    def samples(self, key: str) -> Floats:
        """(E,) a metric, or NaN if these episodes never gave it."""
        return self.metrics.get(key, np.full(len(self.frame_rewards), np.nan))

    @staticmethod
    def join(parts: list["Record"]) -> "Record":
        keys = dict.fromkeys(key for part in parts for key in part.metrics)
        return Record(
            {key: np.concatenate([part.samples(key) for part in parts]) for key in keys},
            np.concatenate([part.frame_rewards for part in parts]),
            np.concatenate([part.ranked_loads for part in parts]),
            *_counts(parts),
            hidden_reads=_hidden_reads(parts),
        )

    @staticmethod
    def of_seeds(runs: list["Record"]) -> "Record":
        """One record for a method, from the same episodes as each of its trained agents played."""
        if len(runs) == 1:
            return runs[0]
        keys = dict.fromkeys(key for run in runs for key in run.metrics)
        by_seed = {key: np.array([run.samples(key) for run in runs]) for key in keys}
        return Record(
            {key: values.mean(axis=0) for key, values in by_seed.items()},
            np.mean([run.frame_rewards for run in runs], axis=0),
            np.mean([run.ranked_loads for run in runs], axis=0),
            *_counts(runs),
            by_seed,
            _hidden_reads(runs),
        )


def _hidden_reads(parts: list[Record]) -> list[str]:
    return list(dict.fromkeys(reason for part in parts for reason in part.hidden_reads))


def _counts(parts: list[Record]) -> tuple[Ints, dict[str, Ints]]:
    return np.sum([part.rate_counts for part in parts], axis=0), {
        key: np.sum([part.traffic_counts[key] for part in parts], axis=0)
        for key in parts[0].traffic_counts
    }
