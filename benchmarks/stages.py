"""Where a step's time goes: microseconds a network, on one thread, with random actions."""

import time
from collections import Counter

import gymnasium as gym
import numpy as np

from mmq_gym import load_scenario
from mmq_gym.envs import frame
from mmq_gym.envs.simulator import Simulator
from mmq_gym.results.tables import Table

NETWORKS, EPISODES = 8, 40
STAGES = {
    "decode the action, and MMQ": frame.MATCH,
    "transmit, and the reward": frame.TRANSMIT,
    "move, arrive and leave": frame.ADVANCE,
    "links and measurements": frame.MEASURE,  # which observes too
    "the observation": frame.OBSERVE,
}
RESET, WHOLE = "resets, spread over the episode", "a whole `env.step` through `gym.make`"


def profile(preset: str) -> dict[str, float]:
    simulator, env = (
        Simulator(load_scenario(preset), NETWORKS, 1),
        gym.make("MmwMuwAssoc-v0", scenario=preset),
    )
    frames, observations = simulator.scenario.episode_frames, simulator.reset(0)
    shape = (frames, *simulator["action"].shape)
    actions = np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32)
    episodes = []
    for _ in range(EPISODES):
        spent: Counter[str] = Counter()
        started = time.perf_counter_ns()
        simulator.reset()
        spent[RESET] = time.perf_counter_ns() - started
        for batch in actions:
            for name, stage in {**STAGES, "call": 0}.items():
                stages, started = np.full(NETWORKS, stage), time.perf_counter_ns()
                simulator.launch(frame.run_stages, stages, batch, observations)
                spent[name] += time.perf_counter_ns() - started
        spent.subtract(dict.fromkeys(STAGES, spent["call"]))
        spent["links and measurements"] -= spent["the observation"]
        started = time.perf_counter_ns()
        env.reset()
        for batch in actions:
            env.step(batch[0])
        spent[WHOLE] = (time.perf_counter_ns() - started) * NETWORKS
        episodes.append(spent)
    scale = 1e3 * frames * NETWORKS
    return {
        k: float(np.median([each[k] for each in episodes])) / scale for k in (*STAGES, RESET, WHOLE)
    }


if __name__ == "__main__":
    columns = {preset: profile(preset) for preset in ("paper", "urban", "hotspot")}
    rows = [[k, *(f"{max(c[k], 0):.1f}" for c in columns.values())] for k in columns["paper"]]
    print(Table("", ["µs", *columns], rows).markdown())
