"""Plays the episodes that task-episodes.npz holds, through the public interface alone.

That file was written at commit f550019, by running this one as a script. Never regenerate it.
"""

from pathlib import Path

import gymnasium as gym
import numpy as np

import mmq_gym

FILE = Path(__file__).with_name("task-episodes.npz")
QUOTAS, USERS = "MmwMuwAssoc-v0", "MmwMuwAssocUsers-v0"
# The env, its settings, and the rule or agent that plays.
CASES = {
    "rush": (USERS, {}, "greedy-tuned"),
    "blind": (USERS, {"scenario": "blind"}, "blind-direct"),
    "night": (QUOTAS, {"scenario": "night", "observation": "tables"}, "switch-off-tuned"),
}
FRAMES = 25
INFO = ("handovers", "loads", "association", "files_done", "file_delay_sum_s", "power_w")


def play(case):
    env_id, settings, name = CASES[case]
    env, rows = gym.make(env_id, **settings), {}
    make = mmq_gym.baselines.make if name.endswith("-tuned") else mmq_gym.load_agent
    policy, (observation, _) = make(name, env), env.reset(seed=11)
    for _ in range(FRAMES):
        observation, reward, _, _, info = env.step(policy.predict(observation)[0])
        for key, value in ({"reward": reward} | {key: info[key] for key in INFO}).items():
            rows.setdefault(key, []).append(value)
    return {key: np.array(values) for key, values in rows.items()} | observation


if __name__ == "__main__":
    with FILE.open("xb") as file:
        arrays = {f"{case}/{key}": v for case in CASES for key, v in play(case).items()}
        np.savez_compressed(file, **arrays)
