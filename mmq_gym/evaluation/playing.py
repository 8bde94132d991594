"""Measuring episodes in batches. A batch depends only on its seeds, so it can run anywhere."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np

from mmq_gym import baselines
from mmq_gym.baselines.planner import Planner
from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.common.errors import InputError
from mmq_gym.common.workers import available_cores, run_tasks
from mmq_gym.envs.metrics import (
    episode_metrics,
    frame_metrics,
    handover_rate_hz,
    lever_shares,
    other_terms,
    traffic_counts,
)
from mmq_gym.envs.outcome import FrameOutcome, frame_outcome
from mmq_gym.envs.simulator import Simulator
from mmq_gym.evaluation.policies.entrants import Entrant
from mmq_gym.evaluation.policies.episodes import as_played, watch_episodes
from mmq_gym.evaluation.policies.wrapped import Watcher
from mmq_gym.network.hidden import Reads
from mmq_gym.results.metrics import TERM_PREFIX, is_own
from mmq_gym.results.records import RATE_EDGES_BPS, Record
from mmq_gym.scenarios import Scenario

OwnMetrics = Mapping[str, Callable[[FrameOutcome], float]]

# Smaller batches fit the caches better, but lose that again to each frame's Python. Policies that
# draw random numbers are seeded by the batch, so their results depend on this number too.
_MOST_NETWORKS = 50
_MOST_LINKS = 2_000_000
# Columns and rows of the saved tables.
_RESERVED = ("policy", "seed", "gap_to_bound")


def batches(
    scenario: Scenario, seed: int, episodes: int, most: int = _MOST_NETWORKS
) -> list[range]:
    """The episodes' seeds, split in a way that does not depend on the machine."""
    size = min(max(_MOST_LINKS // (scenario.num_ues * scenario.num_stations), 1), most)
    seeds = range(seed, seed + episodes)
    return [seeds[start : start + size] for start in range(0, episodes, size)]


def check_metrics(metrics: OwnMetrics | None) -> None:
    """Raise unless these are functions under names that no other column has."""
    if not isinstance(metrics, Mapping | None):
        raise InputError(
            f'metrics is {metrics!r:.60}; it must be a dict, as in {{"worst": function}}'
        )
    for name, function in (metrics or {}).items():
        if not (isinstance(name, str) and name and callable(function)):
            raise InputError(
                f"metrics has {name!r}: {function!r:.60}; each entry must be a name and a function "
                "of a FrameOutcome"
            )
        if not is_own(name) or name in _RESERVED or name.startswith(TERM_PREFIX):
            raise InputError(
                f"the results already use the name {name!r}; call the metric otherwise"
            )


def tuned(entrant: Entrant, scenario: Scenario, home: Scenario | None = None) -> Entrant:
    """The entrant, with the settings that tuning finds if it is a tuned baseline."""
    if entrant.tuned_as is None:
        return entrant
    return replace(entrant, options=baselines.settings_for(entrant.tuned_as, scenario, home))


def play_all(
    entrant: Entrant,
    scenario: Scenario,
    seed: int,
    episodes: int,
    ray: str | None = None,
    metrics: OwnMetrics | None = None,
    with_terms: bool = False,
) -> Record:
    """Play the episodes, spread over the cores or a cluster.

    Args:
        with_terms: record those of the reward's terms too that are no metrics.
    """
    # The user's own code runs on one thread; the simulator can still use the others.
    threaded = entrant.is_ours and not scenario.calls_python and not metrics
    parts = seed_batches(entrant, scenario, seed, episodes)
    # Where there are more cores than batches, each batch takes several.
    threads = 1 if ray else max(available_cores() // len(parts), 1) if threaded else None
    tasks = [
        partial(play, entrant, scenario, seeds, threads, metrics, with_terms) for seeds in parts
    ]
    return joined(run_tasks(tasks, ray, "threads" if threaded else "in turn"))


def seed_batches(entrant: Entrant, scenario: Scenario, seed: int, episodes: int) -> list[range]:
    """The seeds that the entrant plays together."""
    if as_played(entrant, scenario).plays_in_order:
        return [range(seed, seed + episodes)]
    return batches(scenario, seed, episodes, 5 if entrant.policy is Planner else _MOST_NETWORKS)


def play(
    entrant: Entrant,
    scenario: Scenario,
    seeds: range,
    threads: int | None = 1,
    metrics: OwnMetrics | None = None,
    with_terms: bool = False,
) -> Record:
    """One episode for each seed: the one that `env.reset(seed=seed)` starts."""
    reads, tally = Reads(seeds), partial(_Tally, metrics or {}, with_terms)
    tallies = watch_episodes(entrant, scenario, seeds, tally, threads, reads)
    return replace(joined([each.record() for each in tallies]), hidden_reads=reads.reasons())


def joined(parts: list[Record]) -> Record:
    """The parts as one. A reward's term is 0 wherever the objective did not name it."""
    whole = Record.join(parts)
    for key in filter(lambda key: key.startswith(TERM_PREFIX), whole.metrics):
        np.nan_to_num(whole.metrics[key], copy=False)
    return whole


class _Tally(Watcher):
    """Adds up the frames of the first `len(seeds)` networks of a batch."""

    def __init__(
        self, own: OwnMetrics, with_terms: bool, simulator: Simulator, seeds: range, _: Floats
    ) -> None:
        self._with_terms = with_terms
        self._own, self._simulator, self._size = own, simulator, len(seeds)
        self._totals: dict[str, Floats] = {}  # (2, B) the sum, and the frames that are in it
        self._rewards = np.empty((self._size, simulator.scenario.episode_frames))
        self._loads = np.zeros((self._size, simulator.scenario.num_stations))
        self._counts = np.zeros(len(RATE_EDGES_BPS) - 1, np.int64)
        self._traffic_counts: dict[str, Ints] = {}
        self._played = 0

    def frame(self) -> None:
        simulator, size = self._simulator, self._size
        moves = {"handover_rate_hz": handover_rate_hz(simulator)} | lever_shares(simulator)
        self._add(frame_metrics(simulator) | moves | self._own_metrics())
        if self._with_terms:
            self._add(other_terms(simulator))
        self._rewards[:, self._played] = simulator["outcome"]["reward"][:size]
        loads, num_mmw = simulator["loads"][:size], simulator.scenario.num_mmw
        for band in (slice(num_mmw), slice(num_mmw, None)):
            self._loads[:, band] += np.sort(loads[:, band])[:, ::-1]
        rate = simulator["rate_bps"][:size][simulator["present"][:size]]
        bins = np.minimum(20 * np.log10(np.maximum(rate, 1)), len(self._counts) - 1).astype(int)
        self._counts += np.bincount(bins, minlength=len(self._counts))
        self._played += 1
        if self._played == simulator.scenario.episode_frames:
            self._add(episode_metrics(simulator))
            for key, counts in traffic_counts(simulator).items():
                self._traffic_counts[key] = counts[:size].sum(axis=0, dtype=np.int64)

    def record(self) -> Record:
        means = {}
        for key, (total, counted) in self._totals.items():
            frames = self._played if key.startswith(TERM_PREFIX) else counted
            means[key] = total / np.where(frames, frames, np.nan)
        loads = self._loads / self._played
        return Record(means, self._rewards, loads, self._counts, self._traffic_counts)

    def _add(self, metrics: dict[str, Floats]) -> None:
        if not metrics:
            return
        values = np.array([each[: self._size] for each in metrics.values()], float)
        known = ~np.isnan(values)
        for key, pair in zip(
            metrics, np.stack([np.where(known, values, 0), known], 1), strict=True
        ):
            self._totals[key] = self._totals.get(key, 0) + pair

    def _own_metrics(self) -> dict[str, Floats]:
        if not self._own:
            return {}
        frames = [frame_outcome(self._simulator, index) for index in range(self._size)]
        return {
            name: np.array([_number(name, function(frame)) for frame in frames])
            for name, function in self._own.items()
        }


def _number(name: str, value: object) -> float:
    if not isinstance(value, Real | np.bool_) or math.isinf(value):
        raise InputError(
            f"the metric {name!r} returned {value!r:.60}; it must return one finite number, or NaN "
            "to leave a frame out"
        )
    return float(value)
