"""Stock SB3 PPO with an MLP, learning changes to tuned MMQ. docs/sb3.md gives the reasons."""

import argparse
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import mmq_gym
from mmq_gym.wrappers import ResidualAction, TableObservation

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=0, help="env i is seeded with this plus i")
parser.add_argument("--steps", type=int, default=200_000)
parser.add_argument("--episodes", type=int, default=200, help="to evaluate on")
parser.add_argument("--scenario", default="paper", help="a preset's name or a TOML file")
args = parser.parse_args()


def wrap(env: Any) -> Any:
    features = ["candidate_1", "candidate_2", "serves_best_candidate", "load"]
    return TableObservation(ResidualAction(env, "mmq-tuned"), features)


# Short episodes, so that each update sees many networks.
settings = {"scenario": args.scenario, "episode_frames": 12}
envs = make_vec_env("MmwMuwAssoc-v0", 32, wrapper_class=wrap, env_kwargs=settings)
model = PPO(
    "MlpPolicy",
    VecNormalize(envs, gamma=0.0),
    gamma=0.0,
    n_steps=32,
    batch_size=256,
    n_epochs=4,
    learning_rate=1e-3,
    policy_kwargs={"log_std_init": -1},
    seed=args.seed,
).learn(args.steps)

policies = {"stock PPO": mmq_gym.Wrapped(model, wrap), "mmq-tuned": "mmq-tuned"}
print(mmq_gym.evaluate(policies, args.scenario, episodes=args.episodes))
