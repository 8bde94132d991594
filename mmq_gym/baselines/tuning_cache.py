"""Remembering what tuning found: in the process, and on disk beside the compiled code.

What the benchmark needs comes with the package, in tuned.json. baselines/tune_tasks.py in the
repository writes that file.
"""

import contextlib
import functools
import hashlib
import json
from pathlib import Path
from typing import Any

from mmq_gym.baselines.axes import axes_of, nearest_point, options_at
from mmq_gym.baselines.registry import BASELINES
from mmq_gym.baselines.tuning import FULL_EFFORT, tune
from mmq_gym.common.files import write_atomically
from mmq_gym.common.notices import announce
from mmq_gym.engine.code_cache import cache_folder
from mmq_gym.envs.policy import Policy
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.identity import scenario_hash

# What a tuned value depends on, beyond its scenario.
_SOURCES = (
    "baselines/*.py",
    "engine/*.py",
    "envs/**/*.py",
    "matching/*.py",
    "network/**/*.py",
    "scenarios/*.py",
    "common/seeds.py",
)

SHIPPED_FILE = Path(__file__).with_name("tuned.json")

Options = dict[str, float]

_found: list[tuple[tuple[type[Policy], Scenario, Options | None], Options]] = []


def remembered_tuning(
    policy: type[Policy], scenario: Scenario, start: Options | None = None
) -> Options:
    """With a `start`, the search begins there. It then takes the full effort, as a user's does."""
    for asked, settings in _found:
        if asked == (policy, scenario, start):
            return dict(settings)
    # No hash can tell what a user's code reads, so their rules and functions stay off the disk.
    is_ours = policy in BASELINES.values()
    is_kept = is_ours and not scenario.calls_python
    if is_kept and (shipped := _shipped().get(tuning_key(policy, scenario))):
        return dict(shipped["options"])
    folder = cache_folder(f"tuning-{_code_digest()}") if is_kept else ""
    origin = f"-{hashlib.sha256(repr(start).encode()).hexdigest()[:8]}" if start else ""
    path = Path(folder, f"{tuning_key(policy, scenario)}{origin}.json") if folder else None
    settings = _read(path, policy, scenario) if path else {}
    if not settings:
        kept = "; the result is kept for next time" if path else ""
        announce(f"tuning the rule {policy.__name__} for this scenario{kept}")
        settings = tune(policy, scenario, 1 if is_ours and not start else FULL_EFFORT, start)
        with contextlib.suppress(OSError):
            if path:
                write_atomically(path, json.dumps(settings))
    _found.append(((policy, scenario, start), settings))
    return dict(settings)


def tuning_key(policy: type[Policy], scenario: Scenario) -> str:
    return f"{policy.__name__}-{scenario_hash(scenario)}"


@functools.cache
def _shipped() -> dict[str, Any]:
    return dict(json.loads(SHIPPED_FILE.read_bytes()))


def _read(path: Path, policy: type[Policy], scenario: Scenario) -> dict[str, float]:
    """Nothing if the file is missing or damaged."""
    try:
        stored, axes = json.loads(path.read_bytes()), axes_of(policy, scenario)
        if all(stored[axis.name] in axis.values for axis in axes):
            return options_at(axes, nearest_point(axes, stored))
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return {}


@functools.cache
def _code_digest() -> str:
    package = Path(__file__).parents[1]
    files = sorted(path for pattern in _SOURCES for path in package.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]
