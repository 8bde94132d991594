"""What several test files need."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from mmq_gym import RadioMap, load_scenario
from mmq_gym.envs.simulator import Simulator

ROOT = Path(__file__).parent.parent
SMALL = {"num_ues": 12, "num_mmw": 2, "num_muw": 2, "episode_frames": 4}
QUICK_TRAINING = {
    "steps": 256,
    "warm_start_steps": 256,
    "warm_start_tries": 2,
    "checkpoint_steps": 128,
    "num_envs": 16,
    "rollout_frames": 4,
    "batch_size": 32,
    "validation_episodes": 8,
    "width": 8,
}
QUICK_ES = {"algorithm": "es", "steps": 512, "checkpoint_steps": 128, "validation_episodes": 4}


def started(preset="paper", size=1, seed=0, direct=False, **settings):
    simulator = Simulator(load_scenario(preset, **settings), size, direct=direct)
    simulator.reset(seed)
    return simulator


def short_period(preset, frames=2):
    """The setting that cuts a preset's control period, if it has one, to so many frames."""
    scenario = load_scenario(preset)
    seconds = frames * scenario.frame_s if frames > 1 else None
    return {"control_period_s": seconds} if scenario.period_frames > 1 else {}


def small_map(reach_m=130.0, **changes):
    """Blocks of houses between streets. No path goes beyond `reach_m`, or into a house."""
    x_m, y_m = np.arange(40) * 5.0 + 102.5, np.arange(30) * 4.0 - 58
    sites_m = np.array([[110, 0, 25], [150, -40, 8], [230, 30, 10], [180, 50, 30], [190, -5, 6]])
    walkable = (np.arange(40) % 8 < 3) | (np.arange(30)[:, None] % 10 < 3)
    ground_m = np.hypot(x_m - sites_m[:, :1, None], y_m[:, None] - sites_m[:, 1:2, None])
    loss_db = np.random.default_rng(0).normal(65 + 25 * np.log10(ground_m + 1), 6)
    content = {
        "loss_db": np.where(walkable & (ground_m < reach_m), loss_db, np.inf),
        "band": ["muw", "mmw", "mmw", "muw", "mmw"],
        "walkable": walkable,
        "los": ground_m < 40,
    }
    return RadioMap(x_m=x_m, y_m=y_m, station_xyz_m=sites_m, **content | changes)


def idle(simulator):
    """Step with the fair quotas and no bias."""
    return simulator.step(np.zeros_like(simulator["action"]))


def history(simulator, read, frames):
    """(frames, ...) what `read` gives in each frame, before its step."""
    rows = []
    for _ in range(frames):
        rows.append(np.array(read(simulator)))
        idle(simulator)
    return np.array(rows)


def random_actions(space, count, seed=0):
    space.seed(seed)
    return [space.sample() for _ in range(count)]


def as_flags(settings):
    return [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]


def python(*arguments, **variables):
    """Run Python in a new process, and return what it printed."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
