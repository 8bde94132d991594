"""Random steps over the presets, with every frame checked. It exits with 1 on any fault."""

import argparse
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from mmq_gym.scenarios import PRESETS

ENVS = 250
MOST_GROWTH_MB = 2.0
# Every preset, and two with all that can disturb a queue. The checks are of single frames.
SCENARIOS: dict[str, dict[str, Any]] = {
    name: {"scenario": name, "control_period_s": None} for name in PRESETS
}
SCENARIOS["overloaded traffic"] = {
    "scenario": "traffic",
    "file_rate_hz": 30,
    "file_size_spread": 1.5,
    "file_timeout_s": 1,
    "stream_share": 0.2,
    "arrival_rate_hz": 50,
    "mean_stay_s": 3,
    "cell_failure_rate_hz": 0.2,
}
SCENARIOS["overloaded, blind night"] = SCENARIOS["overloaded traffic"] | {
    "scenario": "night",
    "episode_frames": 50,
    "reports": "periodic",
    "sleep_after_s": 0.0,
}


def faults(
    observations: Any, rewards: Any, info: dict[str, Any], simulator: Any, reachable: Any
) -> list[str]:
    association, loads, rates = info["association"], info["loads"], info["ue_rate_bps"]
    counted = (association[:, :, None] == np.arange(loads.shape[1])).sum(axis=1)
    short = np.maximum(info["min_quota"] - counted, 0).sum(axis=1)
    if "second_link" in info:
        counted += (info["second_link"][:, :, None] == np.arange(loads.shape[1])).sum(axis=1)
    # No quota forces a UE onto a link that carries nothing.
    may_fall_short = np.isfinite(simulator["efficiency_floor"]).any()
    # The UE of a handover that failed has no station in that frame.
    failed = info["link_failures"] if simulator["config"]["periodic_reports"] else 0
    unserved = (reachable & (association < 0)).sum(axis=1)
    unfilled = short - info["quota_shortfall"]
    holds = {
        "every UE with a path served": (unserved <= failed) & (association < 0)[~reachable].all(),
        "finite rewards": np.isfinite(rewards),
        "finite rates": np.isfinite(rates) & (rates >= 0),
        "observations in bounds": np.abs(observations) <= 1,
        "quotas met": (unfilled >= 0) & (unfilled <= unserved) & ((short == 0) | may_fall_short),
        "maximum quotas kept": loads <= simulator["max_quota"],
        "loads as associated": counted == loads,
    }
    if "power_w" in info:
        power_w, stations = simulator["power_w"], simulator["stations"]
        least_w = np.where(simulator["asleep"], stations["asleep_w"], stations["idle_w"])
        holds["power in range"] = (least_w <= power_w) & (power_w <= stations["busy_w"])
    if "asleep" in info:
        holds["sleeping cells idle"] = ~info["asleep"] | (loads + info["utilisation"] == 0)
    return [name for name, held in holds.items() if not held.all()]


def resident_mb() -> float:
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def is_conserved(info: dict[str, Any], queued_bits: Any) -> bool:
    """Whether the bits that were queued or offered are now served, dropped or queued."""
    before = queued_bits + info["offered_bits"]
    after = info["served_bits"] + info["dropped_bits"] + info["backlog_bits"].sum(axis=1)
    return bool(np.allclose(after, before, rtol=1e-9) and (info["backlog_bits"] >= 0).all())


def soak(name: str, steps: int) -> list[str]:
    envs: Any = gym.make_vec("MmwMuwAssoc-v0", ENVS, **SCENARIOS[name])
    envs.reset(seed=0)
    simulator = envs.simulator
    rng, done, memory = np.random.default_rng(0), 0, []
    while done < steps:
        # Some actions lie outside the box, and so on its faces once clipped.
        actions = rng.uniform(-1.2, 1.2, envs.action_space.shape).astype(np.float32)
        reachable = simulator["active"] & (simulator["metric"] > 0).any(axis=2)
        queued_bits = simulator["backlog_bits"].sum(axis=1)
        observations, rewards, _, _, info = envs.step(actions)
        if info:  # empty when all envs restart
            found = faults(observations, rewards, info, simulator, reachable)
            if simulator.scenario.has_traffic and not is_conserved(info, queued_bits):
                found.append("bits conserved")
            if found:
                return found
            done += ENVS
            memory.append(resident_mb())
    growth = max(memory) - max(memory[: len(memory) // 4 + 1])
    print(f"{name}: {done:,} steps; memory grew by {growth:.1f} MB after the first quarter")
    spare_mb = 3 * observations.nbytes / 2**20  # the allocator keeps a few freed batches
    return ["steady memory"] if growth > MOST_GROWTH_MB + spare_mb else []


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=5_000_000, help="over all scenarios")
    each = parser.parse_args().steps // len(SCENARIOS)
    if broken := [f"{name}: {fault}" for name in SCENARIOS for fault in soak(name, each)]:
        sys.exit(f"These did not hold: {', '.join(broken)}")
    print("No fault")
