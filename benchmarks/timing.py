"""What exact timing and second links cost: a step under `load-aware`, with each and without it.

The two take turns in every frame, on the same networks. The rule's own time is left out.
"""

import time
from typing import Any

import gymnasium as gym
import numpy as np

from mmq_gym import baselines
from mmq_gym.common.versions import processor
from mmq_gym.results.tables import Table

_BY_FRAMES, _EXACT = {"load_coupling": "same-frame"}, {"load_coupling": "instant"}
_TWO_LINKS = _EXACT | {"dual_connectivity": True, "handover_cost": 0.02}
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


def step_seconds(episodes: int, frames: int, *settings: dict[str, Any]) -> Any:
    """The CPU time of a step, for each of these changes to `rush`."""
    envs = [gym.make("MmwMuwAssoc-v0", scenario="rush", **each) for each in settings]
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


def row(name: str, seconds: Any) -> list[str]:
    before, after = 1e3 * seconds
    return [name, f"{before:.2f}", f"{after:.2f}", f"{after / before:.2f}"]


if __name__ == "__main__":
    rows = [
        row(f"exact timing: {name}", step_seconds(count, frames, at | _BY_FRAMES, at | _EXACT))
        for name, (count, frames, at) in CASES.items()
    ]
    for name, margin_db in (("within 3 dB", 3), ("always", 100)):
        two_links = _TWO_LINKS | {"second_link_margin_db": margin_db}
        rows.append(row(f"a second link {name}", step_seconds(20, 100, _EXACT, two_links)))
    header = ["feature", "without, ms", "with, ms", "ratio"]
    print(f"{processor()}\n\n{Table('', header, rows).markdown()}")
