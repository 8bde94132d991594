"""The figures of docs/sb3.md and docs/speed.md on learning from scratch.

    overhead   what StationVecEnv and UserVecEnv add to a step of their batch
    race       the wall time until PPO passes mmq-tuned, and where that time goes
    pays       what each pay teaches a station on rush
    quotas     what the models in a folder of train/from_scratch.py lose without their quotas

Run the first two on an idle machine. Compiling and tuning are left out.
"""

import argparse
import json
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import measures
import numpy as np
import torch
from stable_baselines3 import PPO

import mmq_gym
from mmq_gym.common.versions import processor
from mmq_gym.common.workers import available_cores
from mmq_gym.envs.simulator import Simulator
from mmq_gym.results import standings
from mmq_gym.results.tables import Table
from mmq_gym.training.copies import Copies

# The frames of the runs whose first pass is timed.
RACES = {"paper-floor": 150_000, "rush": 20_000}
PAY_FRAMES = 24_000


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def episode_times(envs: Any, repeats: int) -> list[float]:
    """Seconds a frame: of the env, of its copies alone, and of as many separate networks."""
    rng, own = np.random.default_rng(0), envs.simulator
    choices = rng.normal(0, 0.2, (envs.num_envs, 2)).astype(np.float32)
    choices = (rng.random(envs.num_envs) < 0.05).astype(int) if own.direct else choices
    envs.seed(0)
    actions = envs.view.act(choices, envs.view.see(own.shown(own.begin(0)))[1])
    view = own.threads, own.direct, own.observation
    copies = Copies(envs.scenario, envs.networks, envs.copies, *view)
    separate = Simulator(envs.scenario, own.size, *view)
    envs.reset(), copies.begin(0), separate.reset(0)

    def of_env() -> None:
        while not envs.step(choices)[2][0]:
            pass

    def of_batch(batch: Simulator) -> None:
        for frame in range(envs.episode_frames):
            stays = own.direct and frame % envs.step_frames
            batch.step(np.zeros_like(actions) if stays else actions)
        batch.reset()

    runs = of_env, lambda: of_batch(copies), lambda: of_batch(separate)
    rounds = [[seconds(run) for run in runs] for _ in range(repeats + 1)][1:]
    return [*np.median(rounds, axis=0) / (own.size * envs.episode_frames)]


def overhead(repeats: int = 9) -> Table:
    rows = []
    cases = [(mmq_gym.StationVecEnv, name) for name in ("paper-floor", "rush", "night")]
    for kind, name in [*cases, (mmq_gym.UserVecEnv, "rush")]:
        env, copies, separate = episode_times(kind(name), repeats)
        ratios = (f"{env / other:.2f}×" for other in (separate, copies))
        rows.append([f"`{kind.__name__}`, `{name}`", f"{env * 1e6:.1f}", *ratios])
    return Table("", ["env", "µs a frame", "against a plain batch", "against its copies"], rows)


def one_race(name: str, seed: int) -> tuple[float, float]:
    """The seconds until the validation figure is the better one for good, and the env's share."""
    envs = mmq_gym.StationVecEnv(name)
    spent = measures.time_in_steps(envs)
    watcher = mmq_gym.LearningCurve(baselines=["mmq-tuned"], points=10)
    model = PPO("MlpPolicy", envs, seed=seed, **envs.ppo_settings)
    model.learn(round(RACES[name] * envs.timesteps_a_frame), watcher)
    curve, passed = watcher.curve, np.inf
    sign, level = 1 if curve.measure == "reward" else -1, curve.rules["mmq-tuned"][curve.measure]
    for row in curve.rows:
        passed = min(passed, row["seconds"]) if sign * (row[curve.measure] - level) > 0 else np.inf
    return passed, spent() / curve.rows[-1]["seconds"]


def race() -> Table:
    rows = []
    for name in RACES:
        times, shares = zip(*(one_race(name, seed) for seed in (1, 2, 3)), strict=True)
        rows.append([name, ", ".join(f"{t:.1f}" for t in times), f"{statistics.mean(shares):.0%}"])
    return Table("", ["task", "seconds to pass mmq-tuned, by seed", "the env's share"], rows)


def pays() -> Table:
    """The last model of each run, on evaluation episodes. Every batch has eight members."""
    policies: dict[str, Any] = {}
    for pay in ("own", "network", "around"):
        for copies in (1, 4):
            envs = mmq_gym.StationVecEnv("rush", pay=pay, copies=copies, networks=8 // copies)
            model = PPO("MlpPolicy", envs, seed=1, **envs.ppo_settings)
            if not policies:
                policies["untrained"] = envs.as_policy(PPO("MlpPolicy", envs, n_steps=8, seed=1))
            model.learn(round(PAY_FRAMES * envs.timesteps_a_frame))
            policies[f"{pay}, {copies} copies"] = envs.as_policy(model)
    rules = {name: name for name in ("load-aware-tuned", "mmq-tuned")}
    best = "load-aware-tuned"
    results = mmq_gym.evaluate(policies | rules, "rush", episodes=40, reference=best)
    more = [standings.change(results, label, "mean_delay_s") for label in results.order]
    columns = {f"mean delay against {best}, %": [each.with_ends(0.01, 0, "+") for each in more]}
    return results.table_of(
        "", columns | results.metric_columns(["upt_p5_bps", "handover_rate_hz"])
    )


class WithoutQuotas:
    def __init__(self, policy: Any) -> None:
        self._policy = policy

    def predict(self, observations: Any) -> Any:
        actions = self._policy.predict(observations)[0]
        actions[..., : actions.shape[-1] // 2] = -1
        return actions


def quotas(folders: list[Path]) -> Table:
    rows = []
    for seed in (path.parent for folder in folders for path in sorted(folder.glob("*/best.zip"))):
        task = json.loads((seed / "finished.json").read_text())["task"]
        envs = mmq_gym.StationVecEnv(task)
        policy = envs.as_policy(PPO.load(seed / "best.zip"))
        results = mmq_gym.evaluate(
            {"with": policy, "without": WithoutQuotas(policy)},
            task,
            episodes=30 if envs.scenario.has_traffic else 50,
            metrics={"quota": lambda frame: frame.min_quota.mean()},
        )
        lead = standings.lead(results, "without", "with")
        change = f"{lead.text_with_unit()} {standings.lead_name(results)}"
        rows.append([task, seed.name, f"{results.estimate('with', 'quota').mean:.2f}", change])
    return Table("", ["task", "model", "mean quota, UEs", "change without quotas"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("measure", choices=["overhead", "race", "pays", "quotas"])
    parser.add_argument("folders", nargs="*", type=Path, help="for quotas")
    args = parser.parse_args()
    if bool(args.folders) != (args.measure == "quotas"):
        parser.error("quotas needs folders, and the others take none")
    torch.set_num_threads(1)
    commands: dict[str, Any] = {"overhead": overhead, "race": race, "pays": pays}
    found = quotas(args.folders) if args.folders else commands[args.measure]()
    print(f"{processor()}, {available_cores()} cores\n")
    print(found.markdown())
