"""What exact timing costs: a step under `load-aware`, against one with `"same-frame"` coupling.

The two take turns in every frame, on the same networks. The rule's own time is left out.
"""

import time
from typing import Any

import gymnasium as gym
import numpy as np

from mmq_gym import baselines
from mmq_gym.common.versions import processor
from mmq_gym.results.tables import Table

COUPLINGS = ("same-frame", "instant")
_DISC = {"hex_rings": None, "num_mmw": 21, "num_muw": 21, "radius_m": 300}
_UES, _CELLS = {"num_ues": 2100}, {"num_mmw": 210, "num_muw": 210}
# By name: the episodes, the frames played of each, and the changes to `rush`.
CASES: dict[str, tuple[int, int, dict[str, Any]]] = {
    "`rush`": (20, 100, {}),
    "its UEs and cells on a disc": (10, 50, _DISC),
    "ten times the UEs, sharing the same load": (3, 30, _DISC | _UES | {"file_rate_hz": 0.9}),
    "ten times the cells": (3, 30, _DISC | _CELLS),
    "ten times the UEs, cells and area": (2, 15, _DISC | _UES | _CELLS | {"radius_m": 950}),
}


def step_seconds(episodes: int, frames: int, settings: dict[str, Any]) -> Any:
    """The CPU time of a step, for each coupling."""
    envs = [
        gym.make("MmwMuwAssoc-v0", scenario="rush", load_coupling=coupling, **settings)
        for coupling in COUPLINGS
    ]
    spent = np.zeros(len(envs))
    for seed in range(episodes):
        observations = [env.reset(seed=seed)[0] for env in envs]
        rules = [baselines.make("load-aware", env) for env in envs]
        for _ in range(frames):
            for place, (env, rule) in enumerate(zip(envs, rules, strict=True)):
                action, started = rule.predict(observations[place])[0], time.thread_time()
                observations[place] = env.step(action)[0]
                spent[place] += time.thread_time() - started
    return spent / (episodes * frames)


if __name__ == "__main__":
    rows = []
    for name, case in CASES.items():
        by_frames, exact = 1e3 * step_seconds(*case)
        rows.append([name, f"{by_frames:.2f}", f"{exact:.2f}", f"{exact / by_frames:.2f}"])
    header = ["network", *(f'`"{coupling}"`, ms' for coupling in COUPLINGS), "ratio"]
    print(f"{processor()}\n\n{Table('', header, rows).markdown()}")
