"""One stretch of training, from a checkpoint to the next.

A stretch rebuilds the model from its checkpoint and draws its own seeds. So a resumed run equals
one that never stopped, and a stretch can run in any process.
"""

import time

import numpy as np

from mmq_gym.common.arrays import Floats
from mmq_gym.common.errors import InputError
from mmq_gym.common.seeds import VALIDATION_SEED, training_seed
from mmq_gym.data.archives import part
from mmq_gym.envs.metrics import frame_metrics
from mmq_gym.envs.simulator import Simulator
from mmq_gym.learning.agents.files import SavedAgent
from mmq_gym.learning.agents.playing import Agent
from mmq_gym.learning.es.search import search
from mmq_gym.learning.runs.checkpoints import Checkpoint, Stretch
from mmq_gym.learning.setting_fields import TrainSettings
from mmq_gym.results.metrics import TERM_PREFIX
from mmq_gym.scenarios import Scenario

_VALIDATED = ("reward", "sum_rate_bps", "load_difference", "p5_rate_bps", "handovers")
_MOST_VALIDATION_LINKS = 2_000_000


def advance(
    scenario: Scenario,
    settings: TrainSettings,
    before: Checkpoint,
    threads: int | None,
    ray: str | None = None,
) -> Checkpoint:
    """The checkpoint after `before`. A run's first one holds the untrained model.

    Args:
        ray: for ES, a cluster to spread each generation over.
    """
    started, seed = time.perf_counter(), training_seed(settings.seed, len(before.curve))
    stretch: Stretch
    if settings.algorithm == "es":
        stretch = search(scenario, settings, before, seed, ray)
    else:
        from mmq_gym.learning.station.stretch import sb3_stretch  # this loads torch

        stretch = sb3_stretch(scenario, settings, before, seed, threads)
    stage, steps, arrays, weights, losses = stretch
    if not all(np.isfinite(array).all() for array in weights.values()):
        raise InputError(f"training diverged by step {steps:,}; lower the learning rate")
    agent = SavedAgent(weights, settings.direct, scenario.preference, None, {})
    figures = _validate(agent, scenario, settings, threads)
    if before.curve and figures["reward"] <= before.best["reward"]:
        weights = part(before.arrays, "best/")
    seconds = time.perf_counter() - started + (before.curve[-1]["seconds"] if before.curve else 0)
    row = {"stage": stage, "steps": steps, "seconds": round(seconds, 2), **figures}
    return Checkpoint(
        [*before.curve, row], arrays | {f"best/{k}": v for k, v in weights.items()}, losses
    )


def validation_episodes(scenario: Scenario, settings: TrainSettings) -> int:
    """As many as the settings ask for, or as fit in one batch."""
    most = max(_MOST_VALIDATION_LINKS // (scenario.num_ues * scenario.num_stations), 1)
    return min(settings.validation_episodes, most)


def _validate(
    agent: SavedAgent, scenario: Scenario, settings: TrainSettings, threads: int | None
) -> dict[str, float]:
    """The mean action's figures in the scenario as given, with no training aid."""
    episodes = validation_episodes(scenario, settings)
    simulator = Simulator(scenario, episodes, threads, agent.direct, agent.observes)
    policy, observations = Agent(simulator, agent), simulator.reset(VALIDATION_SEED)
    totals: dict[str, Floats] = {}

    def add_frame() -> None:
        metrics = frame_metrics(simulator)
        for key in (*_VALIDATED, *(key for key in metrics if key.startswith(TERM_PREFIX))):
            sum_and_count = np.array([np.nansum(metrics[key]), np.isfinite(metrics[key]).sum()])
            totals[key] = totals.get(key, 0) + sum_and_count

    with simulator.each_frame(add_frame):
        for _ in range(scenario.episode_steps):
            observations = simulator.step(policy.act_on_flat(observations))
    return {key: float(total / max(count, 1)) for key, (total, count) in totals.items()}
