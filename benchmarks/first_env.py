"""Write the results page's section on the first env: stock algorithms on plain `gym.make`.

    python benchmarks/first_env.py train/trained results/page

That takes a minute. With a new folder in place of train/trained, it first trains the models, in 30
CPU minutes. Each is the last of its training, and not the best.
"""

import io
import json
import time
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from sections import Section
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.sac.policies import Actor

import mmq_gym
from mmq_gym.common.files import write_atomically
from mmq_gym.common.seeds import TEST_SEED
from mmq_gym.evaluation.results import Results
from mmq_gym.results import standings
from mmq_gym.results.tables import Table

SEEDS, EPISODES = (1, 2, 3, 4, 5), 500
BEST_RULE = "mmq-tuned"
RULES = (BEST_RULE, "load-aware-tuned", "max-sinr-tuned", "max-rssi-tuned", "mmq")
CHANGED = {"gamma": 0.0, "n_steps": 512, "policy_kwargs": {"log_std_init": -1.5}}


class Run(NamedTuple):
    """A training, and by label the timesteps at which its model is kept."""

    algorithm: Any
    arguments: dict[str, Any]
    marks: dict[str, int]


DEFAULTS = "PPO, every default"
RUNS = {
    "ppo": Run(PPO, {}, {DEFAULTS: 80_000, "the same, five times as long": 400_000}),
    "ppo-changed": Run(PPO, CHANGED, {"PPO, three arguments changed": 80_000}),
    "sac": Run(SAC, {}, {"SAC, every default": 5_000}),
}


def train(run: Run, seed: int, folder: Path) -> None:
    """Only the policy is kept, which is a third of a model."""
    model = run.algorithm("MlpPolicy", gym.make("MmwMuwAssocSmall-v0"), seed=seed, **run.arguments)
    started, cpu_seconds = time.process_time(), {}
    for steps in run.marks.values():
        model.learn(steps - model.num_timesteps, reset_num_timesteps=False)
        cpu_seconds[steps] = round(time.process_time() - started)
        getattr(model, "actor", model.policy).save(saved := io.BytesIO())
        write_atomically(folder / f"{steps}.pt", saved.getvalue())
    write_atomically(folder / "finished.json", json.dumps(cpu_seconds))


def trained(models: Path) -> tuple[dict[str, list[Any]], dict[str, float]]:
    """By label, each seed's policy, and their mean CPU seconds."""
    policies, cpu_seconds = {}, {}
    for name, run in RUNS.items():
        folders = [models / "small" / name / f"seed-{seed}" for seed in SEEDS]
        for seed, folder in zip(SEEDS, folders, strict=True):
            if not (folder / "finished.json").exists():
                train(run, seed, folder)
        times = [json.loads((folder / "finished.json").read_text()) for folder in folders]
        kind = Actor if run.algorithm is SAC else ActorCriticPolicy
        for label, steps in run.marks.items():
            policies[label] = [kind.load(str(folder / f"{steps}.pt"), "cpu") for folder in folders]
            cpu_seconds[label] = float(np.mean([each[str(steps)] for each in times]))
    return policies, cpu_seconds


class WithoutQuotas:
    def __init__(self, policy: Any) -> None:
        self._policy = policy

    def predict(self, observations: Any) -> Any:
        actions = self._policy.predict(observations, deterministic=True)[0]
        actions[..., : actions.shape[-1] // 2] = -1
        return actions


def table(results: Results, cpu_seconds: dict[str, float]) -> Table:
    def worst_seed(label: str) -> str:
        seeds = results.samples_by_seed(label).mean(axis=1)
        return f"{seeds.min():.2f}" if len(seeds) > 1 else "–"

    order = results.order
    columns = {"CPU s": [f"{cpu_seconds[k]:.0f}" if k in cpu_seconds else "–" for k in order]}
    columns |= results.metric_columns(["reward"]) | {"its worst seed": [*map(worst_seed, order)]}
    columns[f"against {BEST_RULE}"] = [
        "–" if label == BEST_RULE else standings.lead(results, label).text() for label in order
    ]
    columns |= results.metric_columns(["p5_rate_bps", "handover_rate_hz"])
    return results.table_of("", columns | results.lever_column())


def main() -> None:
    section = Section(__doc__, {})
    policies, cpu_seconds = trained(section.arguments.models)
    policies[f"{DEFAULTS}, its quotas removed"] = [*map(WithoutQuotas, policies[DEFAULTS])]
    episodes = section.arguments.episodes or EPISODES
    entries = policies | {rule: rule for rule in RULES}
    results = mmq_gym.evaluate(entries, "small", episodes=episodes, seed=TEST_SEED)
    section.write(
        "small", {"small": results}, None, results=results, table=table(results, cpu_seconds)
    )


if __name__ == "__main__":
    main()
