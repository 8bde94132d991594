"""Resuming a sweep: a folder's points are used again only by the sweep that made them.

A name does not tell whether a model was trained further or a function edited. So the plan holds
one episode of each of the user's policies, and resuming plays that episode again.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mmq_gym import __version__, baselines
from mmq_gym.common.errors import InputError, warn
from mmq_gym.common.files import require_writable
from mmq_gym.evaluation.results import Results, plain
from mmq_gym.evaluation.sweep_files import POINTS_FOLDER, SWEEP_FILE, read_record, write_record
from mmq_gym.results.metrics import LEVER_METRICS
from mmq_gym.scenarios import Scenario

PLAN_FILE = "plan.json"

_KIND = "sweep plan"
_WAY_OUT = "choose another folder, or pass --overwrite (overwrite=True) to start again"
_FUNCTIONS = "the scenario or a metric"
# The first plans were written without these, and must still resume.
_NOT_PROBED = {"handover_rate_hz", "power_w", "bits_per_joule", *LEVER_METRICS}


def claim_folder(
    folder: Path,
    plan: dict[str, Any],
    policies: dict[str, Any],
    points: dict[str, Scenario],
    one_episode: Callable[[dict[str, Any], Scenario], Results],
    overwrite: bool,
) -> None:
    """Write the plan in a new folder, or raise unless the folder's own plan is the same.

    Args:
        points: each point's scenario, by its hash. Resuming needs the first sweep's first point.
    """
    path = folder / PLAN_FILE
    resuming = path.exists() and not overwrite
    require_writable(folder, overwrite or resuming)
    # A baseline's episode stands for the user's objective, models and metrics.
    probed = {_FUNCTIONS: {"mmq": "mmq"}} | {
        f"policy {label!r}": {label: policy}
        for label, policy in policies.items()
        if not (isinstance(policy, str) and policy.partition(":")[0] in baselines.BASELINES)
    }

    stored = read_record(path, _KIND, plan=dict, point=str, episodes=dict) if resuming else {}
    point = stored.get("point", next(iter(points)))

    def probe(name: str) -> list[float]:
        (record,) = one_episode(probed[name], points[point]).records.values()
        keys = sorted(record.metrics.keys() - _NOT_PROBED)
        return [float(record.metrics[key][0]) for key in keys]

    if not resuming:
        firsts = {name: probe(name) for name in probed}
        episodes = {name: one if _same(one, probe(name)) else None for name, one in firsts.items()}
        for old in (folder / SWEEP_FILE, *folder.glob(f"{POINTS_FOLDER}/*/results.json")):
            old.unlink(missing_ok=True)
        content = {"mmq-gym": __version__, "plan": plan, "point": point, "episodes": episodes}
        write_record(path, _KIND, content)
        return
    for name, value in json.loads(json.dumps(plain(plan))).items():
        if stored["plan"].get(name) != value:
            raise InputError(
                f"{folder} holds a sweep with {name} {stored['plan'].get(name)!r}, and this one "
                f"has {value!r}; {_WAY_OUT}"
            )
    if point not in points:
        raise InputError(
            f"{folder} holds a sweep of another scenario, or one whose first point this one "
            f"lacks; {_WAY_OUT}"
        )
    if stored.get("mmq-gym") != __version__:
        warn(
            f"mmq-gym {stored.get('mmq-gym')} started {folder}, and {__version__} may tune the "
            "baselines otherwise; for points of one version, start again in another folder"
        )
    for name in probed:
        if (then := stored["episodes"].get(name)) is None:
            warn(
                f"{name} does not repeat itself, so {folder} is resumed on trust that it has not "
                "changed; seed its random numbers"
            )
        elif not _same(then, probe(name)):
            raise InputError(f"{name} has changed since {folder} was started; {_WAY_OUT}")


def _same(one: list[Any], other: list[Any]) -> bool:
    first, second = np.array(one, float), np.array(other, float)
    return len(one) == len(other) and np.allclose(first, second, 1e-4, 0, equal_nan=True)
