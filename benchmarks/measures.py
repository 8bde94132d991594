"""Timings for against_release.py: it reads a measure's name, and prints the seconds for a step.

Actions are random and drawn beforehand, resets are included, and compilation is not.
"""

import functools
import importlib
import itertools
import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

ENV = "mmq_gym:MmwMuwAssoc-v0"
SMALL = {
    "scenario": "traffic",
    "hex_rings": None,
    "num_ues": 200,
    "num_mmw": 21,
    "num_muw": 21,
    "radius_m": 300,
}
SIZES: dict[str, dict[str, Any]] = {
    "small": SMALL | {"file_rate_hz": 2},
    "ten UEs": SMALL | {"file_rate_hz": 2, "num_ues": 2000},
    "ten cells": SMALL | {"file_rate_hz": 2, "num_mmw": 210, "num_muw": 210},
    "ten files": SMALL | {"file_rate_hz": 20},
}


def stepper(env: Any, steps: int) -> Callable[[], float]:
    """A function that makes `steps` calls, and returns the seconds for one env's step."""
    batch = getattr(env, "num_envs", 0)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(min(steps, 101))])

    def run() -> float:
        started = time.perf_counter()
        env.reset()
        for action in itertools.islice(actions, steps):
            _, _, terminated, truncated, _ = env.step(action)
            if not batch and (terminated or truncated):
                env.reset()
        return (time.perf_counter() - started) / (steps * (batch or 1))

    env.reset(seed=0)
    env.step(next(actions))
    return run


def crrm() -> Callable[[], float]:
    """CRRM's UMa with 19 three-sector sites and shadowing, moving every UE at each step."""
    peer = importlib.import_module("CRRM")
    sites = importlib.import_module("mmq_gym.scenarios.hexagons").site_positions_m(2, 500)
    rng = np.random.default_rng(0)
    parameters = peer.Parameters(
        cell_locations=np.column_stack([sites, np.full(len(sites), 25)]),
        ue_initial_locations=np.column_stack([rng.uniform(-900, 900, (570, 2)), np.full(570, 1.5)]),
        n_sectors=3,
        pathloss_model_name="UMa",
        shadow_fading=True,
        smart_update=False,
    )
    simulator, moves = peer.Simulator(parameters), rng.normal(0, 0.1, (100, 570, 3)) * [1, 1, 0]

    def run() -> float:
        started = time.perf_counter()
        for move in moves:
            simulator.move_ue_locations("all", move)
            simulator.get_UE_throughputs()
        return (time.perf_counter() - started) / len(moves)

    return run


@functools.cache
def prepared(name: str) -> Callable[[], float]:
    if name in ("paper", "urban"):
        return stepper(gym.make_vec(ENV, 256, scenario=name), 196 if name == "paper" else 101)
    if name.endswith(" link"):
        envs: Any = gym.make_vec(ENV, 256, scenario=name.split()[0])
        run, links = stepper(envs, 101), envs.scenario.num_ues * envs.scenario.num_stations
        return lambda: run() / links
    if name == "sectors":
        scenario = importlib.import_module("mmq_gym.scenarios").calibration("uma")
        return stepper(gym.make(ENV, scenario=scenario, mobility="gauss-markov"), 480)
    makers = {
        "crrm": crrm,
        "cartpole": lambda: stepper(gym.make("CartPole-v1"), 20_000),
        "single": lambda: stepper(gym.make(ENV), 19_200),
        "map": lambda: stepper(gym.make(ENV, scenario="munich"), 1000),
        "model": lambda: stepper(gym.make(ENV, scenario="traffic", num_mmw=30), 1000),
    }
    return makers[name]() if name in makers else stepper(gym.make(ENV, **SIZES[name]), 200)


def measure(name: str) -> float:
    if name == "first step":
        started = time.perf_counter()
        stepper(gym.make(ENV), 1)
        return time.perf_counter() - started
    if name.startswith("memory "):  # the peak of one episode, in bytes
        tracemalloc.start()
        stepper(gym.make(ENV, **SIZES[name.removeprefix("memory ")]), 100)()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak
    return prepared(name)()


if __name__ == "__main__":
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        print(measure(line.strip()), file=answers, flush=True)
