"""`sweep`: the same comparison at each value of one or two settings."""

import itertools
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mmq_gym import baselines
from mmq_gym.common.errors import InputError, InputWarning, unknown_name, warn, whole_number
from mmq_gym.common.progress import progress_bars
from mmq_gym.common.seeds import DEFAULT_EVALUATION_SEED, MAX_EVALUATION_SEED
from mmq_gym.common.workers import run_tasks
from mmq_gym.evaluation.compare import (
    chosen_reference,
    evaluate,
    refuse_near_misses,
    warn_of_scenario_as_policy,
)
from mmq_gym.evaluation.playing import OwnMetrics, check_metrics
from mmq_gym.evaluation.policies.entrants import labelled
from mmq_gym.evaluation.policies.entries import entries_from
from mmq_gym.evaluation.results import Results, plain
from mmq_gym.evaluation.sweep_files import Sweep, point_file
from mmq_gym.evaluation.sweep_plans import claim_folder
from mmq_gym.results.grid import combinations, point_text, value_text
from mmq_gym.scenarios import Scenario, ScenarioLike, load_scenario
from mmq_gym.scenarios.export import describe
from mmq_gym.scenarios.identity import scenario_hash

MAX_POINTS = 1000

_EXAMPLE = 'as in over={"num_ues": [20, 60]}'
_FLAT = (
    "every value of {} gave the same results, so it has no effect on these policies in this "
    "scenario; turn on the model that it belongs to, or sweep another setting"
)

Tuned = dict[str, dict[str, float]]  # by label


def sweep(
    policies: Any,
    scenario: ScenarioLike = "paper",
    over: Mapping[str, Iterable[Any]] | None = None,
    *,
    episodes: int = 200,
    seed: int = DEFAULT_EVALUATION_SEED,
    reference: str | None = None,
    bound_episodes: int = 0,
    metrics: OwnMetrics | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    ray: str | None = None,
    progress: bool = False,
    **settings: Any,
) -> Sweep:
    """Evaluate the policies at each combination of values, with the same seeds at each.

    A baseline whose name ends in -tuned is tuned anew at each point. The arguments that are not
    listed here are those of `evaluate`.

    Args:
        over: one or two settings, each with its values, as in {"num_ues": [20, 60]}.
        out: a folder that takes each point as it is done, and at the end all that `save` writes.
            The same call then resumes, and one with more values plays only the new points.
        overwrite: start again in `out`, whatever it holds.
        ray: a Ray cluster's address, to spread the tuning and the episodes over.
    """
    refuse_near_misses(sweep, settings)
    check_metrics(metrics)
    warn_of_scenario_as_policy(policies, scenario, "paper", "scenario")
    axes = _axes(over, settings)
    wheres = combinations(axes)
    scenarios, notes = _scenarios(scenario, settings, wheres)
    shown = _shown(axes, scenarios)
    hashes = [scenario_hash(each) for each in scenarios]
    points = dict(zip(hashes, scenarios, strict=True))
    policies = labelled(policies)
    entries_from(policies, scenarios[0])  # what is no policy is refused before a folder is made
    reference = chosen_reference(reference, list(policies))
    episodes = whole_number("episodes", episodes, 1)
    seed = whole_number("seed", seed, 0, MAX_EVALUATION_SEED)
    shared: dict[str, Any] = {"seed": seed, "metrics": metrics}
    options = shared | {"episodes": episodes, "reference": reference}
    options["bound_episodes"] = whole_number("bound_episodes", bound_episodes, 0, episodes)
    run_tasks([], ray)  # an unreachable cluster is reported before a folder is made

    done: dict[str, Results] = {}
    with progress_bars(progress) as bars:
        if out is not None:
            out = Path(out).expanduser()
            bars.show("Sweep", 0, len(hashes), "trying each policy on one episode")
            names = {
                k: policy if isinstance(policy, str) else None for k, policy in policies.items()
            }
            plan = options | {"policies": [*names.items()], "metrics": [*(metrics or ())]}
            plan["swept settings"] = [*axes]
            one_episode = partial(evaluate, episodes=1, **shared)
            claim_folder(out, plan, policies, points, one_episode, overwrite)
            files = {name: point_file(out, name) for name in hashes}
            done = {name: Results.load(f.parent) for name, f in files.items() if f.exists()}
        left = {name: s for name, s in points.items() if name not in done}
        if ray and left:
            bars.show("Sweep", len(done), len(hashes), "tuning the baselines on the cluster")
        tuned = _tune_on_ray(policies, left, ray) if ray else {}
        for name, where in zip(hashes, map(point_text, combinations(shown)), strict=True):
            if name in done:
                continue
            bars.show("Sweep", sum(each in done for each in hashes), len(hashes), where)
            try:
                point = _point(policies, left[name], tuned.get(name, {}), ray=ray, **options)
            except InputError as error:
                raise InputError(f"at {where}: {error}") from None
            done[name] = replace(point, scenario_hash=name)
            if out is not None:
                done[name].save_json(point_file(out, name))
        result = Sweep(shown, [done[name] for name in hashes], notes)
        flat = [_FLAT.format(name) for name in axes if result.is_flat(name)]
        result.notes.extend(flat)
        if out is not None:
            bars.show("Sweep", len(hashes), len(hashes), "drawing the curves")
            result.save(out, overwrite=True)
    for note in flat:
        warn(note)
    return result


def _axes(over: Any, fixed: dict[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping) or not 1 <= len(over) <= 2:
        raise InputError(f"over is {over!r:.80}; give one or two settings with values, {_EXAMPLE}")
    axes, count = {}, 1
    for name, values in over.items():
        if name not in Scenario.model_fields:
            raise unknown_name("setting", name, Scenario.model_fields)
        if name in fixed:
            raise InputError(f"{name} is both swept and set to {fixed[name]!r}; keep one of them")
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"{name} is swept over {values!r:.60}; give a list, {_EXAMPLE}")
        axes[name] = list(itertools.islice(values, MAX_POINTS + 1))
        count *= len(axes[name])
        if not 1 <= count <= MAX_POINTS:
            raise InputError(
                f"{name} has {'too many values' if count else 'no value'}; a sweep takes from 1 to "
                f"{MAX_POINTS:,} points"
            )
    return axes


def _scenarios(
    scenario: ScenarioLike, fixed: dict[str, Any], wheres: list[dict[str, Any]]
) -> tuple[list[Scenario], list[str]]:
    """Each point's scenario, and the warnings about them, which are also issued."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenarios = [load_scenario(scenario, **fixed, **where) for where in wheres]
    distinct = {str(each.message): each.category for each in caught}
    for message, category in distinct.items():
        warnings.warn(message, category, stacklevel=3)
    return scenarios, [text for text, kind in distinct.items() if issubclass(kind, InputWarning)]


def _shown(axes: dict[str, list[Any]], scenarios: list[Scenario]) -> dict[str, list[Any]]:
    """The values as the scenarios took them, with files and functions by name."""
    shown, stride = {}, len(scenarios)
    for name, values in axes.items():
        stride //= len(values)
        along = scenarios[: stride * len(values) : stride]
        shown[name] = [plain(describe(each)[name]) for each in along]
        texts = list(map(value_text, shown[name]))
        if twice := [text for text in texts if texts.count(text) > 1]:
            raise InputError(
                f"{name} has the value {twice[0]} twice; remove one, or if they are different "
                "files or functions, give them different names"
            )
    return shown


def _tune_on_ray(
    policies: dict[str, Any], scenarios: dict[str, Scenario], ray: str
) -> dict[str, Tuned]:
    """What tuning finds at each point. All points are tuned side by side."""
    names = {
        label: name
        for label, name in policies.items()
        if isinstance(name, str) and name.endswith("-tuned") and name in baselines.BASELINES
    }
    pairs = itertools.product(scenarios.values(), names.values())
    found = iter(run_tasks([partial(baselines.settings_for, n, s) for s, n in pairs], ray))
    return {point: {label: next(found) for label in names} for point in scenarios}


def _point(policies: dict[str, Any], scenario: Scenario, tuned: Tuned, **options: Any) -> Results:
    """One point's results. Baselines that are `tuned` already play with those settings."""
    fixed = {
        label: f"{policies[label].removesuffix('-tuned')}:"
        + ",".join(f"{name}={value}" for name, value in found.items())
        for label, found in tuned.items()
    }
    results = evaluate(policies | fixed, scenario, **options)
    return replace(results, tuned=results.tuned | tuned)
