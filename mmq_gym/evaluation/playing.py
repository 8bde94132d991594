"""Playing episodes in batches. A batch depends only on its seeds, so it can run anywhere."""

import numpy as np

from mmq_gym.envs.metrics import frame_metrics
from mmq_gym.errors import InputError
from mmq_gym.evaluation.entrants import Entrant
from mmq_gym.results.metrics import METRICS
from mmq_gym.results.records import RATE_EDGES_BPS, Record
from mmq_gym.scenarios import Scenario

_MOST_NETWORKS = 50
_MOST_LINKS = 2_000_000


def batches(
    scenario: Scenario, seed: int, episodes: int, most: int = _MOST_NETWORKS
) -> list[range]:
    """The episodes' seeds, split in a way that does not depend on the machine."""
    size = min(max(_MOST_LINKS // (scenario.num_ues * scenario.num_stations), 1), most)
    seeds = range(seed, seed + episodes)
    return [seeds[start : start + size] for start in range(0, episodes, size)]


def play(entrant: Entrant, scenario: Scenario, seeds: range, threads: int | None = 1) -> Record:
    """One episode for each seed: the one that `env.reset(seed=seed)` starts."""
    simulator = entrant.simulator(scenario, len(seeds), threads)
    observations = simulator.reset(seeds[0])
    act = entrant.actor(simulator, seeds[0])
    totals, counted = np.zeros((2, len(METRICS), len(seeds)))
    rewards = np.empty((len(seeds), scenario.episode_frames))
    loads = np.zeros(simulator["loads"].shape)
    counts = np.zeros(len(RATE_EDGES_BPS) - 1, np.int64)
    for frame in range(scenario.episode_frames):
        try:
            observations = simulator.step(act(observations))
        except InputError as error:
            where = f"policy {entrant.label!r}, in a batch of {len(seeds)} networks"
            raise InputError(f"{where}: {error}") from None
        values = np.array(list(frame_metrics(simulator).values()))
        totals += np.nan_to_num(values)
        counted += ~np.isnan(values)
        rewards[:, frame] = simulator.rewards()
        bands = np.split(simulator["loads"], [scenario.num_mmw], axis=1)
        loads += np.hstack([np.sort(band)[:, ::-1] for band in bands])
        rate = simulator["rate_bps"][simulator["association"] >= 0]
        bins = np.minimum(20 * np.log10(np.maximum(rate, 1)), len(counts) - 1).astype(int)
        counts += np.bincount(bins, minlength=len(counts))
    means = totals / np.where(counted, counted, np.nan)
    metrics = dict(zip(METRICS, means, strict=True))
    return Record(metrics, rewards, loads / scenario.episode_frames, counts)
