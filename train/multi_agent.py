"""Train one policy that every station shares, on the PettingZoo env, with SB3's PPO.

Each station acts on its own observation alone. Needs the train and multiagent extras. This shows
the PettingZoo interface; from_scratch.py and mappo.py learn many times faster.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import DummyVecEnv

import mmq_gym

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("model", type=Path, help="a new .zip file for the SB3 model")
parser.add_argument("--scenario", default="paper", help="a preset's name or a TOML file")
parser.add_argument("--steps", type=int, default=100_000, help="frames, over all networks")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
if args.model.exists() or args.model.with_suffix(".zip").exists():
    parser.error(f"{args.model} exists; name a new file")

NETWORKS, COPIES = 8, 4
# What one unit of PPO's action adds to a station's quota and to its bias.
UNITS = np.array([1.0, 0.25], np.float32)
scenario = mmq_gym.load_scenario(args.scenario)


class StationsAsEnvs(DummyVecEnv):
    """Shows SB3 every station of every network as an env of its own."""

    def __init__(self) -> None:
        self.games = [mmq_gym.StationParallelEnv(scenario) for _ in range(COPIES * NETWORKS)]
        agent = self.games[0].possible_agents[0]
        self.observation_space = self.games[0].observation_space(agent)
        self.action_space = self.games[0].action_space(agent)
        self.num_envs = len(self.games) * scenario.num_stations
        self.rng = np.random.default_rng(args.seed)

    def reset(self) -> Any:
        """Games with the same seed are copies: they differ only by the actions in them."""
        seeds = self.rng.integers(2**40, 2**50, NETWORKS).tolist() * COPIES
        seen = [game.reset(seed=seed)[0] for game, seed in zip(self.games, seeds, strict=True)]
        self.played = 0
        return np.array([row for each in seen for row in each.values()])

    def step_wait(self) -> Any:
        rows: list[Any] = []
        pays: list[float] = []
        for game, own in zip(self.games, np.split(self.actions, len(self.games)), strict=True):
            seen, rewards, *_ = game.step(dict(zip(game.agents, UNITS * own, strict=True)))
            rows += seen.values()
            pays += rewards.values()
        # Paying the lead over the other copies cancels the luck of the network.
        by_copy = np.reshape(pays, (COPIES, -1))
        leads = (by_copy - by_copy.mean(axis=0)).ravel()
        self.played += 1
        goes_on = self.games[0].agents and self.played < 8  # new networks teach the most
        # With γ = 0 every frame is an episode of its own, so no end needs to be reported.
        following = np.array(rows) if goes_on else self.reset()
        return following, leads, np.zeros(len(leads), bool), [{}] * len(leads)


torch.set_num_threads(1)
set_random_seed(args.seed)
envs = StationsAsEnvs()
model = PPO(
    "MlpPolicy",
    envs,
    learning_rate=lambda left: 4e-3 * max(left, 0.1),
    n_steps=8,
    batch_size=envs.num_envs * 2,
    n_epochs=2,
    gamma=0.0,
    policy_kwargs={"log_std_init": -1.5},
    device="cpu",
)
model.learn(args.steps * scenario.num_stations)
model.save(args.model)


class Shared:
    def predict(self, rows: Any) -> Any:
        return UNITS * model.predict(rows, deterministic=True)[0], None


policies = {"mmq-tuned": "mmq-tuned", "shared_policy": envs.games[0].as_policy(Shared())}
print(mmq_gym.evaluate(policies, scenario, episodes=50))
