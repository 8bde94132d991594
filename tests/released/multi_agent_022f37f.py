"""Train one policy that every station shares, on the PettingZoo env, with SB3's PPO.

Each station acts on its own observation alone. Needs the train and multiagent extras.
"""

import argparse
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import DummyVecEnv

import mmq_gym
from mmq_gym.common.files import refuse_overwrite
from mmq_gym.common.seeds import training_seed
from mmq_gym.envs.lookahead import expected_rewards
from mmq_gym.learning.station.starting_point import calibration

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("model", help="a new .zip file for the SB3 model")
parser.add_argument("--scenario", default="paper", help="a preset's name or a TOML file")
parser.add_argument("--steps", type=int, default=100_000, help="frames, over all networks")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
refuse_overwrite(args.model)

NETWORKS = 16
REACH = np.array(
    [0.2, 0.08], np.float32
)  # how far a quota and a bias may leave the best static action

scenario = mmq_gym.load_scenario(args.scenario)
bands = np.repeat([0, 1], [scenario.num_mmw, scenario.num_muw])
start = {name: rows[bands] for name, rows in calibration(scenario).items()}


def standardised(rows: Any) -> Any:
    scaled = (np.reshape(rows, start["centre"].shape) - start["centre"]) / start["spread"]
    return np.column_stack([1 - 2 * bands, scaled[:, 1:]]).astype(np.float32)


class StationsAsEnvs(DummyVecEnv):
    """Shows SB3 every station of every network as an env of its own."""

    def __init__(self) -> None:
        self.games = [mmq_gym.StationParallelEnv(scenario) for _ in range(NETWORKS)]
        agent = self.games[0].possible_agents[0]
        self.observation_space = self.games[0].observation_space(agent)
        self.action_space = self.games[0].action_space(agent)
        self.num_envs = NETWORKS * scenario.num_stations

    def reset(self) -> Any:
        first = training_seed(args.seed, 0)
        seen = [game.reset(seed=first + index)[0] for index, game in enumerate(self.games)]
        return np.concatenate([standardised([*each.values()]) for each in seen])

    def step_wait(self) -> Any:
        rows, leads = [], []
        for game, change in zip(self.games, np.split(self.actions, NETWORKS), strict=True):
            # Paying the lead over the static action cancels the luck of the network.
            static = expected_rewards(game.simulator, start["offset"].T.reshape(1, 1, -1)).item()
            actions = dict(zip(game.agents, start["offset"] + REACH * change, strict=True))
            seen, rewards, *_ = game.step(actions)
            rows.append(standardised([*(seen if game.agents else game.reset()[0]).values()]))
            leads += [reward - static for reward in rewards.values()]
        # With γ = 0 every frame is an episode of its own, so no end needs to be reported.
        return np.concatenate(rows), np.array(leads), np.zeros(len(leads), bool), [{}] * len(leads)


torch.set_num_threads(1)
set_random_seed(args.seed)
envs = StationsAsEnvs()
model = PPO(
    "MlpPolicy",
    envs,
    learning_rate=lambda left: 2e-3 * left,
    n_steps=32,
    batch_size=envs.num_envs * 8,
    n_epochs=2,
    gamma=0.0,
    policy_kwargs={"log_std_init": -1.0},
    device="cpu",
)
model.learn(args.steps * scenario.num_stations)
model.save(args.model)


def shared_policy(observation: Any) -> Any:
    change, _ = model.predict(standardised(observation), deterministic=True)
    return (start["offset"] + REACH * change).T.ravel()


print(mmq_gym.evaluate(["mmq-tuned", shared_policy], scenario, episodes=50))
