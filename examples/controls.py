"""Two controls that show whether a quota agent responds to its network.

"mean action" holds the agent's average action fixed. "shuffled" gives each network the action that
the agent chose for another. Run this file with an agent's name, a scenario and a count of episodes.
"""

import sys

import numpy as np

import mmq_gym
from mmq_gym.baselines import Policy
from mmq_gym.common.seeds import VALIDATION_SEED
from mmq_gym.envs.simulator import Simulator


def controls(name, scenario):
    networks = Simulator(mmq_gym.load_scenario(scenario), 64)
    agent, observations = mmq_gym.load_agent(name, networks), networks.reset(VALIDATION_SEED)
    actions = []
    for _ in range(networks.scenario.episode_frames):
        actions.append(agent.act(observations))
        observations = networks.step(actions[-1])
    mean_action = np.mean(actions, axis=(0, 1))

    class Shuffled(Policy):
        def act(self, observations):
            return np.roll(agent.act(observations), 1, axis=0)

    return {name: name, "mean action": lambda _: mean_action, "shuffled": Shuffled}


if __name__ == "__main__":
    name, scenario, episodes = sys.argv[1:] or ("paper-floor", "paper-floor", 20)
    print(mmq_gym.evaluate(controls(name, scenario), scenario, episodes=int(episodes)))
