"""Train a stock SB3 algorithm from random weights, and score it. See docs/sb3.md.

Each seed's best model and curve go to OUT/seed-N, and the scores of all to OUT/benchmark. A seed
that has finished is not trained again, so seeds can be trained in separate jobs.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import DQN, PPO, SAC

import mmq_gym
from mmq_gym.cli.options import parse_settings
from mmq_gym.common.files import write_atomically
from mmq_gym.evaluation.curve_files import read_curve

ALGORITHMS: dict[str, Any] = {"PPO": PPO, "SAC": SAC, "DQN": DQN}
TASKS = ("paper", "paper-floor", "rush", "blind", "night", "slow", "crowd", "dual")
# The arguments that decide a seed's training, which its folder records.
PLAN = ("task", "algorithm", "direct", "frames", "networks", "control", "without", "set")


def settings_for(algorithm: str, envs: Any) -> dict[str, Any]:
    """The others borrow PPO's discount, rate and size, and learn from a buffer of recent steps."""
    ppo = envs.ppo_settings
    if algorithm == "PPO":
        return ppo
    settings = {name: ppo[name] for name in ("gamma", "learning_rate", "device")}
    settings |= {"buffer_size": 200 * envs.num_envs, "learning_starts": 4 * envs.num_envs}
    settings |= {"batch_size": 1024, "train_freq": 1, "policy_kwargs": {"net_arch": [32, 32]}}
    if algorithm == "SAC":
        return settings | {"ent_coef": 0.02, "tau": 0.05}
    # A move's worth is small beside the noise in its pay, so DQN needs many moves to learn from.
    settings |= {"exploration_initial_eps": 0.3, "exploration_final_eps": 0.25, "gamma": 0.8}
    settings |= {"buffer_size": 1000 * envs.num_envs, "target_update_interval": 2 * envs.num_envs}
    return settings | {"gradient_steps": 4}


def envs_for(plan: dict[str, Any]) -> Any:
    options = parse_settings(plan.get("set"))
    options |= {name: plan[name] for name in ("networks", "control", "without") if name in plan}
    return (mmq_gym.UserVecEnv if plan["direct"] else mmq_gym.StationVecEnv)(
        plan["task"], **options
    )


def load(folder: Path) -> Any:
    """The best model of a seed that has finished, as a policy for the whole network."""
    plan = json.loads((folder / "finished.json").read_text())
    policy = envs_for(plan).as_policy(ALGORITHMS[plan["algorithm"]].load(folder / "best.zip"))
    policy.curve = read_curve(folder / "curve.json")  # so that the report draws it
    return policy


def train(envs: Any, algorithm: str, frames: int, seed: int, folder: Path) -> None:
    model = ALGORITHMS[algorithm]("MlpPolicy", envs, seed=seed, **settings_for(algorithm, envs))
    curve = mmq_gym.LearningCurve(folder, overwrite=True, verbose=1)
    model.learn(round(frames * envs.timesteps_a_frame), callback=curve)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a folder for the models and the scores")
    parser.add_argument("--task", choices=TASKS, default="rush")
    parser.add_argument("--algorithm", choices=ALGORITHMS, default="PPO")
    parser.add_argument("--direct", action="store_true", help="UEs learn, instead of stations")
    parser.add_argument("--frames", type=int, default=100_000, help="for each seed")
    parser.add_argument(
        "--networks", type=int, help="played at once; more make a long run steadier"
    )
    parser.add_argument(
        "--control", choices=("quotas", "biases"), help="learn one lever alone; by default both"
    )
    parser.add_argument(
        "--without", nargs="+", metavar="COLUMN", help="inputs that a station does not get"
    )
    parser.add_argument(
        "--set", action="append", metavar="NAME=VALUE", help="change the task; needs --train-only"
    )
    parser.add_argument("--shifts", action="store_true", help="score on the task's shifts too")
    parser.add_argument("--label", help="in tables; by default, as in 'PPO from scratch'")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--episodes", type=int, help="for a quick trial, score on this many")
    parser.add_argument("--train-only", action="store_true", help="leave the scoring for later")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace half-done seeds, or scores"
    )
    args = parser.parse_args()
    if args.algorithm == ("SAC" if args.direct else "DQN"):
        parser.error(
            "SAC sets numbers, and DQN picks a link; use --direct with DQN, and not with SAC"
        )
    if args.networks is not None and args.networks < 1:
        parser.error("--networks must be 1 or more")
    if args.frames < 1 or min(args.seeds) < 0 or len(set(args.seeds)) < len(args.seeds):
        parser.error("--frames must be 1 or more, and --seeds different numbers from 0 up")
    if args.train_only and (args.label or args.shifts or args.episodes is not None):
        parser.error("--episodes, --label and --shifts are for the scoring, not for --train-only")
    if args.set and not args.train_only:
        parser.error("the benchmark scores only the task as it is, so --set needs --train-only")
    if args.episodes is not None and args.episodes < 2:
        parser.error("--episodes must be 2 or more")
    return args


def main() -> None:
    args = arguments()
    plan = json.dumps({k: vars(args)[k] for k in PLAN if vars(args)[k] is not None})
    folders = {seed: args.out / f"seed-{seed}" for seed in args.seeds}
    done = [folder for folder in folders.values() if (folder / "finished.json").exists()]
    for folder in done:
        if (trained := (folder / "finished.json").read_text()) != plan:
            raise SystemExit(f"{folder} was trained with {trained}; name a new folder")
    for folder in {*folders.values(), args.out / "benchmark"} - {*done}:
        if folder.exists() and not args.overwrite:
            raise SystemExit(f"{folder} exists; name a new folder, or pass --overwrite")

    torch.set_num_threads(1)  # its networks are too small to gain from more
    envs = envs_for(json.loads(plan))
    for seed, folder in folders.items():
        if folder not in done:
            train(envs, args.algorithm, args.frames, seed, folder)
            write_atomically(folder / "finished.json", plan)
    if args.train_only:
        return

    entry = {args.label or f"{args.algorithm} from scratch": [*map(load, folders.values())]}
    scores = mmq_gym.benchmark(
        entry, args.task, shifts=args.shifts, episodes=args.episodes, progress=True
    )
    print(scores, "\nWrote", scores.save(args.out / "benchmark", args.overwrite))


if __name__ == "__main__":
    main()
