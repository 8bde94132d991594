"""Plays the episodes that episodes.npz holds, through the public interface alone.

That file was written at commit aea5530, by running this one as a script. Never regenerate it.
"""

from pathlib import Path

import gymnasium as gym
import numpy as np

import mmq_gym

FILE = Path(__file__).with_name("episodes.npz")
QUOTAS, DIRECT = "MmwMuwAssoc-v0", "MmwMuwAssocDirect-v0"
CASES = {
    "paper": (QUOTAS, {}),
    "urban": ("MmwMuwAssocUrban-v0", {}),
    "hotspot": ("MmwMuwAssocHotspot-v0", {}),
    "direct": (DIRECT, {}),
    "campus": (QUOTAS, {"scenario": "campus"}),
    "direct urban": (DIRECT, {"scenario": "urban", "max_quota": 8, "episode_frames": 20}),
    "sinr": (QUOTAS, {"preference": "sinr", "objective": "proportional-fair", "c_th": 0.5}),
    "rssi": (QUOTAS, {"scenario": "urban", "preference": "rssi", "episode_frames": 20}),
    "as printed": (QUOTAS, {"los_estimator": "paper", "objective": "required-rate"}),
    "known": (QUOTAS, {"scenario": "hotspot", "los_estimator": "known", "episode_frames": 20}),
    "walking": (QUOTAS, {"mobility": "waypoint", "blockage": True, "num_ues": 450, "num_muw": 3}),
    "churn": (QUOTAS, {"arrival_rate_hz": 20.0, "mean_stay_s": 2.0, "max_quota": 7}),
}
INFO = (
    *("rate_term", "balance_term", "sum_rate_bps", "outage_share", "load_difference", "handovers"),
    *("ping_pongs", "quota_shortfall", "active_ues", "loads", "min_quota", "association"),
)
_SAMPLED = 16  # observations and rates are kept for one frame in this many


def play(case):
    """A whole episode under seeded random actions, and the first frames of the next."""
    env_id, settings = CASES[case]
    env, rng = gym.make(f"{mmq_gym.__name__}:{env_id}", **settings), np.random.default_rng(1)
    scenario, rows = env.unwrapped.scenario, {}
    observation, _ = env.reset(seed=11)
    for frame in range(scenario.episode_frames + 3):
        draws = rng.random(env.action_space.shape)
        action = (draws * scenario.num_stations).astype(int) if env_id == DIRECT else 2 * draws - 1
        kept = {"observation": observation} if frame % _SAMPLED == 0 else {}
        observation, reward, _, truncated, info = env.step(action)
        kept |= {"ue_rate_bps": info["ue_rate_bps"]} if kept else {}
        kept |= {"reward": reward, "truncated": truncated} | {key: info[key] for key in INFO}
        for key, value in kept.items():
            rows.setdefault(key, []).append(value)
        if truncated:
            observation, _ = env.reset()
    return {key: np.array(values) for key, values in rows.items()}


if __name__ == "__main__":
    with FILE.open("xb") as file:
        arrays = {f"{case}/{key}": v for case in CASES for key, v in play(case).items()}
        np.savez_compressed(file, **arrays)
