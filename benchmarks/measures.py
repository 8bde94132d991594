"""Timings for against_release.py: it reads a measure's name, and prints the seconds for a step.

Actions are random and drawn beforehand, resets are included, and compilation is not.
"""

import functools
import importlib
import itertools
import resource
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


def time_in_steps(envs: Any) -> Callable[[], float]:
    """A function that gives the seconds which an SB3 VecEnv has spent in its steps since now."""
    step, spent = envs.step_wait, 0.0

    def timed_step() -> Any:
        nonlocal spent
        started = time.perf_counter()
        result = step()
        spent += time.perf_counter() - started
        return result

    envs.step_wait = timed_step
    return lambda: spent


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


def evaluation(rule: str) -> Callable[[], float]:
    """Seconds for an episode of `traffic`, through `evaluate`."""
    evaluate = importlib.import_module("mmq_gym").evaluate

    def run() -> float:
        started = time.perf_counter()
        evaluate([rule], "traffic", episodes=100)
        return (time.perf_counter() - started) / 100

    evaluate([rule], "traffic", episodes=2, episode_frames=2, reference=rule)
    return run


def with_greedy(env_id: str, scenario: str) -> Callable[[], float]:
    """Seconds for a step under `greedy`'s actions. The rule's own time and resets are left out."""
    env = gym.make(f"mmq_gym:{env_id}", scenario=scenario)
    policy = importlib.import_module("mmq_gym.baselines").make("greedy", env)

    def run() -> float:
        spent = 0.0
        for seed in range(10):
            observation, _ = env.reset(seed=seed)
            for _ in range(100):
                action, started = policy.predict(observation)[0], time.perf_counter()
                observation = env.step(action)[0]
                spent += time.perf_counter() - started
        return spent / 1000

    run()
    return run


def tuning() -> float:
    rules, scenario = importlib.import_module("mmq_gym.baselines"), "traffic"
    tune = importlib.import_module("mmq_gym.baselines.tuning").tune
    importlib.import_module("mmq_gym").evaluate(
        ["load-aware:interference_weight=1,queue_weight=1"], scenario, episodes=2, episode_frames=2
    )
    started = time.perf_counter()
    tune(rules.LoadAware, importlib.import_module("mmq_gym").load_scenario(scenario))
    return time.perf_counter() - started


@functools.cache
def prepared(name: str) -> Callable[[], float]:
    if name in ("paper", "urban"):
        return stepper(gym.make_vec(ENV, 256, scenario=name), 196 if name == "paper" else 101)
    if name in ("greedy", "load-aware"):
        return evaluation(name)
    if name.startswith("MmwMuw"):
        return with_greedy(*name.split())
    if name == "sectors":
        scenario = importlib.import_module("mmq_gym.scenarios").calibration("uma")
        return stepper(gym.make(ENV, scenario=scenario, mobility="gauss-markov"), 480)
    makers = {
        "crrm": crrm,
        "cartpole": lambda: stepper(gym.make("CartPole-v1"), 20_000),
        "single": lambda: stepper(gym.make(ENV), 19_200),
        "single urban": lambda: stepper(gym.make(ENV, scenario="urban"), 5000),
        "map": lambda: stepper(gym.make(ENV, scenario="munich"), 1000),
        "model": lambda: stepper(gym.make(ENV, scenario="traffic", num_mmw=30), 1000),
    }
    return makers[name]() if name in makers else stepper(gym.make(ENV, **SIZES[name]), 200)


def measure(name: str) -> float:
    if name == "first step":
        started = time.perf_counter()
        stepper(gym.make(ENV), 1)
        return time.perf_counter() - started
    if name == "tuning":
        return tuning()
    if name == "peak":  # of the whole process, in bytes
        stepper(gym.make(ENV, scenario="urban", num_ues=10_000, num_mmw=250, num_muw=250), 3)()
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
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
