"""`make demo`: two learners on paper-floor, beside the rules, and where their gains come from."""

import argparse
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mmq_gym.common.errors import InputError
from mmq_gym.common.files import require_writable
from mmq_gym.common.workers import run_tasks
from mmq_gym.evaluation.compare import evaluate
from mmq_gym.evaluation.curve_files import CURVE_FILE, read_curve
from mmq_gym.evaluation.results import Results
from mmq_gym.learning.runs.training import train
from mmq_gym.results import standings
from mmq_gym.results.statistics import column_texts, paired_difference
from mmq_gym.results.tables import Table
from mmq_gym.scenarios import load_scenario

SCENARIO = "paper-floor"
SCRATCH, CORRECTED, MMQ = "PPO from scratch", "MMQ + learnt change", "tuned MMQ"
RULES = {
    "load-aware rule": "load-aware-tuned",
    MMQ: "mmq-tuned",
    "tuned max-SINR": "max-sinr-tuned",
    "tuned max-RSSI": "max-rssi-tuned",
}
WHAT_THEY_ARE = {
    SCRATCH: "Stable-Baselines3's PPO, from random weights. It is told nothing but its reward",
    CORRECTED: "mmq-gym train. It starts as MMQ, and tries each change on a model of the reward",
    "load-aware rule": "The strongest rule of this kind. It lowers the bias of a busy station",
    MMQ: "The paper's matching, with the best fixed quota and bias for each band",
    "tuned max-SINR": "Each UE takes the clearest station, with the best fixed bias for a band",
    "tuned max-RSSI": "Each UE takes the loudest station, with the best fixed bias for a band",
}
_SHOWN = ("sum_rate_bps", "p5_rate_bps", "load_difference", "handover_rate_hz")


@dataclass(frozen=True, repr=False)
class DemoResults(Results):
    """The comparison, led by who plays and by what each gains."""

    def _printed(self) -> list[Table]:
        who = Table(
            "Who plays. Each sets every station's quota and bias",
            ["policy", "what it is"],
            [[label, WHAT_THEY_ARE[label]] for label in self.order],
        )
        service = self.metric_table("What the users get", _SHOWN)
        return [who, self._gains(), service]

    def _gains(self) -> Table:
        """The reward is the rate term, less the balance and floor terms. So is a lead in it."""
        scenario = load_scenario(SCENARIO)
        share = scenario.num_ues / scenario.num_stations
        terms = {
            "lead in reward": ("reward", 1.0),
            "from a higher sum rate": ("sum_rate_bps", 1 / scenario.stations.bandwidth_hz.sum()),
            "from more even loads": ("load_difference", -scenario.balance_cost / share),
            "from fewer slow UEs": ("floor_term", -1.0),
        }

        def leads(metric: str, weight: float) -> list[str]:
            each = {label: weight * self.samples_by_seed(label, metric) for label in self.order}
            found = [paired_difference(own, each[MMQ]) for own in each.values()]
            return column_texts(found, 1, 2, "+")

        title = f"Where each lead over {MMQ} comes from: {self.episodes} episodes, 95% intervals"
        return self.table_of(title, {name: leads(*term) for name, term in terms.items()})

    def verdicts(self) -> list[str]:
        against_mmq = [standings.verdict(self, label, MMQ) for label in (SCRATCH, CORRECTED)]
        return [*against_mmq, *super().verdicts()]

    def notes(self) -> list[str]:
        origins = {SCRATCH: "random weights", CORRECTED: "MMQ with a low quota, a rule,"}
        notes = []
        for label, origin in origins.items():
            (curve,) = self.learning[label]
            first, best, rule = (r["reward"] for r in (curve.rows[0], curve.best, curve.rules[MMQ]))
            notes.append(
                f"{label} starts from {origin} at a validation reward of {first:.2f}. Learning "
                f"takes it to {best:.2f} in {curve.best['steps']:,} frames. There, {MMQ} has "
                f"{rule:.2f}."
            )
        return [*notes, "Each learner had one training seed; a paper needs several."]

    def _report_files(self) -> dict[str, bytes]:
        from mmq_gym.plots.report import report_files

        return report_files(self, "Two learners beside the rules", self._printed()[:2], "learning")


def _from_scratch(folder: Path, frames: int, episodes: int) -> None:
    import torch
    from stable_baselines3 import PPO

    from mmq_gym.training.learning_curve import LearningCurve
    from mmq_gym.training.sb3_envs import StationVecEnv

    torch.set_num_threads(1)
    envs = StationVecEnv(SCENARIO, threads=1)
    curve = LearningCurve(folder, baselines=RULES, episodes=episodes)
    model = PPO("MlpPolicy", envs, seed=0, **envs.ppo_settings)
    model.learn(round(frames * envs.timesteps_a_frame), curve)


def demo(folder: Path, frames: int = 1_000_000, episodes: int = 200, **settings: Any) -> Results:
    """Train both learners side by side, compare them, and save the report in folder/evaluation.

    Args:
        frames: for PPO.
        **settings: for `train`.
    """
    from stable_baselines3 import PPO

    from mmq_gym.training.sb3_envs import StationVecEnv

    require_writable(folder)
    settings = {"validation_episodes": 64} | settings
    scratch, corrected = folder / "ppo", folder / "corrected"
    ours = partial(train, corrected, SCENARIO, progress=True, **settings)
    theirs = partial(_from_scratch, scratch, frames, settings["validation_episodes"])
    tasks: list[Any] = [ours, theirs]
    run_tasks(tasks, locally="processes")
    policy = StationVecEnv(SCENARIO).as_policy(PPO.load(scratch / "best.zip"))
    policy.curve = read_curve(scratch / CURVE_FILE)
    policies = {SCRATCH: policy, CORRECTED: corrected, **RULES}
    results = DemoResults(**vars(evaluate(policies, SCENARIO, episodes=episodes, reference=MMQ)))
    report = results.save(folder / "evaluation")
    print(f"\n{results}\n\nOpen {report} for the learning curves and the other plots")
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder for both runs and the report")
    print("Training two learners side by side, for a few minutes", flush=True)
    try:
        demo(parser.parse_args().folder)
    except InputError as error:
        parser.error(str(error))
