"""Stock SB3 PPO on the task night, from the rule switch-off-tuned. See train/README.md."""

import argparse
from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import mmq_gym
from mmq_gym.wrappers import PerBandAction, ResidualAction, TableObservation

NETWORKS = 8
GAMMA = 0.8  # most files are sent within a frame, so a bias shows its effect soon


def wrap(env: Any) -> Any:
    """The agent sees three numbers for each station, and moves each band's biases by up to 4 dB."""
    # The quotas stay the rule's: a higher one would force UEs into cells that should sleep.
    env = ResidualAction(env, "switch-off-tuned", scale=(0.0, 0.2))
    # Without this wrapper, the agent moves each station's bias on its own.
    env = PerBandAction(env)
    return TableObservation(env, ["last_bias", "mean_load", "backlog_time"])


def train(steps: int, seed: int) -> PPO:
    settings = {"scenario": "night"}
    envs = make_vec_env("MmwMuwAssoc-v0", NETWORKS, wrapper_class=wrap, env_kwargs=settings)
    return PPO(
        "MlpPolicy",
        VecNormalize(envs, norm_obs=False, gamma=GAMMA),  # so playing needs no saved statistics
        gamma=GAMMA,
        gae_lambda=0.8,
        n_steps=200,  # a whole episode, so that each update sees the load rise and fall
        batch_size=400,
        n_epochs=4,
        learning_rate=lambda left: 3e-4 * max(left, 0),
        policy_kwargs={"log_std_init": -1},
        seed=NETWORKS * seed,  # network i gets this plus i, so no two runs share one
        device="cpu",
        verbose=1,
    ).learn(steps, log_interval=10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a new folder for the model and the scores")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=120_000, help="frames, over all networks")
    parser.add_argument("--episodes", type=int, help="for a quick trial, score on this many")
    args = parser.parse_args()
    if args.out.exists():
        parser.error(f"{args.out} exists; name a new folder")
    if min(args.seed, args.steps) < 0:
        parser.error("the seed and the steps must be 0 or more")
    if args.episodes is not None and args.episodes < 2:
        parser.error(f"--episodes is {args.episodes}; an interval needs 2 or more")
    args.out.mkdir(parents=True)

    torch.set_num_threads(1)
    model = train(args.steps, args.seed)
    model.save(args.out / "model.zip")

    policies = {"stock PPO on switch-off-tuned": mmq_gym.Wrapped(model, wrap)}
    results = mmq_gym.benchmark(policies, "night", episodes=args.episodes, progress=True)
    results.save(args.out / "benchmark")
    print(results)


if __name__ == "__main__":
    main()
