"""The speed table of docs/speed.md. Run it on an idle machine, with the bench and train extras.

Rivals take turns within each repeat, so that a slow spell of the machine hits them alike. Actions
are random and drawn beforehand, resets are included, and compilation is not.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import measures
import torch
from stable_baselines3 import PPO

import mmq_gym
from mmq_gym.common.versions import processor
from mmq_gym.common.workers import available_cores
from mmq_gym.learning.station.policies import StationPolicy
from mmq_gym.results.tables import Table

ENV = "MmwMuwAssoc-v0"
MOVING: dict[str, Any] = {"num_ues": 30, "num_mmw": 7, "num_muw": 6, "mobility": "waypoint"}
SIZES = ((100, 20), (1000, 200), (10_000, 500))

START_UP = f"""
import time; started = time.perf_counter()
import gymnasium, mmq_gym
env = gymnasium.make("{ENV}"); env.reset(); env.step(env.action_space.sample())
print(time.perf_counter() - started)
"""
# The peak is read from the kernel: getrusage would count the parent's memory too.
MEMORY = f"""
import sys, tracemalloc, gymnasium, mmq_gym
def episode(ues, stations):
    env = gymnasium.make("{ENV}", num_ues=ues, num_mmw=stations // 2, num_muw=stations // 2)
    env.reset(); [env.step(env.action_space.sample()) for _ in range(3)]
episode(2, 2); tracemalloc.start(); episode(*map(int, sys.argv[1:]))
peak_kb = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print([tracemalloc.get_traced_memory()[1], 1024 * int(peak_kb)])
"""


def stepper(env: Any, steps: int) -> Callable[[], float]:
    """A function that makes `steps` calls, and returns env steps a second."""
    seconds = measures.stepper(env, steps)
    return lambda: 1 / seconds()


def env_share_of_ppo(policy: Any, **options: Any) -> float:
    envs = mmq_gym.AssociationVecEnv(64)
    spent = measures.time_in_steps(envs)
    model = PPO(policy, envs, device="cpu", **options)
    started = time.perf_counter()
    model.learn(6000)
    return spent() / (time.perf_counter() - started)


def in_new_process(code: str, *arguments: object) -> Any:
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def measure(repeats: int) -> dict[str, float]:
    def sized(ues: int, stations: int) -> Any:
        return gym.make(ENV, num_ues=ues, num_mmw=stations // 2, num_muw=stations // 2)

    def vector(name: str = ENV, **options: Any) -> Callable[[], float]:
        return stepper(gym.make_vec(name, 256, **options), 196)

    runs: dict[str, Callable[[], float]] = {
        "cartpole": stepper(gym.make("CartPole-v1"), 40_000),
        "single": stepper(gym.make(ENV), 19_200),
        "vector": vector(),
        "one thread": vector(threads=1),
        "two threads": vector(threads=2),
        "mobile-env": stepper(gym.make("mobile_env:mobile-large-central-v0"), 30),
        "moving": stepper(gym.make(ENV, **MOVING), 19_200),
        "urban": vector("MmwMuwAssocUrban-v0"),
        "hotspot": vector("MmwMuwAssocHotspot-v0"),
        **{f"size {m}": stepper(sized(m, n), 48 * max(500_000 // (m * n), 1)) for m, n in SIZES},
        "our PPO": lambda: env_share_of_ppo(StationPolicy, n_steps=4, batch_size=128, n_epochs=1),
        "plain PPO": lambda: env_share_of_ppo("MlpPolicy", n_steps=48),
        "start-up": lambda: in_new_process(START_UP),
    }
    rounds = [{name: run() for name, run in runs.items()} for _ in range(repeats)]
    return {name: statistics.median(each[name] for each in rounds) for name in runs}


def table(median: dict[str, float]) -> Table:
    def against(what: str, ours: str, theirs: str, target: str) -> list[str]:
        rates = f"{median[ours]:,.0f} against {median[theirs]:,.0f} steps/s"
        return [what, rates, f"{median[ours] / median[theirs]:,.2f}×", target]

    rows = [
        against("`gym.make` against `CartPole-v1`", "single", "cartpole", "≥ 0.25×"),
        against("`gym.make_vec`, 256 envs, against the same", "vector", "cartpole", "≥ 1×"),
        against("30 moving UEs, 13 stations, against mobile-env", "moving", "mobile-env", "≥ 400×"),
        against("two threads against one", "two threads", "one thread", "≥ 1.7×"),
    ]
    memory = {m: in_new_process(MEMORY, m, n) for m, n in SIZES}
    (first, links), rest = (SIZES[0][0], SIZES[0][0] * SIZES[0][1]), SIZES[1:]
    for m, n in rest:
        linear, what = m * n / links, f"at {m:,} × {n}, against linear from 100 × 20"
        slower, larger = (
            median[f"size {first}"] / median[f"size {m}"],
            memory[m][0] / memory[first][0],
        )
        step_ms = f"{1e3 / median[f'size {m}']:.2f} ms a step"
        rows.append([f"time {what}", step_ms, f"{slower / linear:.2f}×", "≤ 1.5×"])
        megabytes = f"{memory[m][0] / 1e6:.0f} MB; the process {memory[m][1] / 1e6:.0f} MB"
        rows.append([f"memory {what}", megabytes, f"{larger / linear:.2f}×", "≤ 1.5×, 1 GB"])
    for name, what in (("our PPO", "our settings"), ("plain PPO", "`MlpPolicy`")):
        rows.append([f"the env's share of PPO, with {what}", "", f"{median[name]:.0%}", "< 20%"])
    rows.append(["`import` to the first step", "", f"{median['start-up']:.2f} s", "< 2 s"])
    for name in ("urban", "hotspot"):
        rows.append([f"`{name}`, 256 envs", f"{median[name]:,.0f} steps/s", "", ""])
    return Table("", ["measure", "medians", "result", "target"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    torch.set_num_threads(1)
    medians = measure(parser.parse_args().repeats)
    print(f"{processor()}, {available_cores()} cores\n\n{table(medians).markdown()}")
