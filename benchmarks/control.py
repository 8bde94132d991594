"""What a control period saves, and what optimal matching costs. Run it on an idle machine.

The things that are compared take turns on the same networks, on one thread.
"""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from mmq_gym import load_scenario
from mmq_gym.common.versions import processor
from mmq_gym.results.tables import Table
from mmq_gym.scenarios import Scenario

BATCH = 32
_TEN_TIMES = {"num_ues": 1280, "initial_ues": 400, "arrival_rate_hz": 40.0}

# From a generator and the number of stations, one network's action.
Actions = Callable[[np.random.Generator, int], Any]


def no_quotas(_: np.random.Generator, stations: int) -> Any:
    return np.repeat([-1, -1, 0.15, -0.15], stations // 2)


def fair_shares(_: np.random.Generator, stations: int) -> Any:
    return np.zeros(2 * stations)


def at_random(rng: np.random.Generator, stations: int) -> Any:
    return rng.uniform(-1, 1, 2 * stations)


def seconds_a_frame(scenarios: list[Scenario], size: int, actions: Actions, episodes: int) -> Any:
    """The median over episodes of each scenario's CPU time, for one network. No reset counts."""
    envs: list[Any] = [
        gym.make_vec("MmwMuwAssoc-v0", size, scenario=each, threads=1)
        if size > 1
        else gym.make("MmwMuwAssoc-v0", scenario=each)
        for each in scenarios
    ]
    spent = np.zeros((episodes, len(envs)))
    for seed, place in np.ndindex(spent.shape):
        env, scenario, rng = envs[place], scenarios[place], np.random.default_rng(seed)
        steps = [actions(rng, scenario.num_stations) for _ in range(scenario.episode_steps)]
        steps = [np.broadcast_to(step, env.action_space.shape).astype("f4") for step in steps]
        env.reset(seed=seed * size)
        started = time.thread_time()
        for action in steps:
            env.step(action)
        spent[seed, place] = (time.thread_time() - started) / (scenario.episode_frames * size)
    return np.median(spent, axis=0)


def periods() -> Table:
    rows = []
    for name, actions, episodes in (("slow", no_quotas, 9), ("crowd", fair_shares, 45)):
        held = load_scenario(name)
        for size in (1, BATCH):
            pair = [held.replace(control_period_s=None), held]
            single, period = 1 / seconds_a_frame(pair, size, actions, episodes // min(size, 3))
            where = f"`{name}`, {'one env' if size == 1 else f'a batch of {size}'}"
            rows.append([where, f"{single:,.0f}", f"{period:,.0f}", f"{period / single:.2f}"])
    return Table("", ["frames a second", "50 single steps", "a period of 50", "ratio"], rows)


def matchings() -> Table:
    crowd, rows = load_scenario("crowd"), []
    cases = {
        "`crowd`, the fair share as every quota": (crowd, fair_shares),
        "random actions": (crowd, at_random),
        "random actions in every frame": (crowd.replace(control_period_s=None), at_random),
        "ten times the UEs, the fair share": (crowd.replace(**_TEN_TIMES), fair_shares),
        "ten times the UEs, random actions": (crowd.replace(**_TEN_TIMES), at_random),
    }
    for name, (scenario, actions) in cases.items():
        pair = [scenario.replace(matching="mmq"), scenario]
        mmq, optimal = 1e6 * seconds_a_frame(pair, 1, actions, 41)
        rows.append([name, f"{mmq:.1f}", f"{optimal:.1f}", f"{optimal / mmq:.2f}"])
    return Table("", ["µs a frame", "MMQ", "optimal", "ratio"], rows)


if __name__ == "__main__":
    print(processor(), periods().markdown(), matchings().markdown(), sep="\n\n")
