"""`evaluate`: any mix of policies on the same networks."""

import difflib
import inspect
import re
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Floats
from mmq_gym.common.errors import InputError, unknown_name, warn, whole_number
from mmq_gym.common.progress import progress_bars
from mmq_gym.common.seeds import DEFAULT_EVALUATION_SEED, MAX_EVALUATION_SEED
from mmq_gym.common.versions import versions
from mmq_gym.common.workers import run_tasks
from mmq_gym.evaluation.bound import bounded_frames, episode_bounds, require_bound
from mmq_gym.evaluation.playing import OwnMetrics, batches, check_metrics, play_all, tuned
from mmq_gym.evaluation.policies.entrants import Entrant, labelled
from mmq_gym.evaluation.policies.entries import entries_from
from mmq_gym.evaluation.policies.suitability import check_fit
from mmq_gym.evaluation.results import Results
from mmq_gym.evaluation.scenario_survey import warn_about
from mmq_gym.evaluation.validation import usual_lines, with_learning
from mmq_gym.learning.agents.files import SHIPPED_AGENTS
from mmq_gym.results.estimates import DIRECT, QUOTAS
from mmq_gym.results.records import Record
from mmq_gym.scenarios import PRESETS, Scenario, ScenarioLike, load_scenario
from mmq_gym.scenarios.control import control_changes
from mmq_gym.scenarios.export import describe
from mmq_gym.scenarios.identity import scenario_hash
from mmq_gym.scenarios.switches import warn_of_matching_settings

MAX_EPISODE_FRAMES = 200_000_000


def evaluate(
    policies: Any,
    scenario: ScenarioLike = "paper",
    *,
    episodes: int = 200,
    seed: int = DEFAULT_EVALUATION_SEED,
    reference: str | None = None,
    metrics: OwnMetrics | None = None,
    bound_episodes: int = 0,
    ray: str | None = None,
    progress: bool = False,
    **settings: Any,
) -> Results:
    """Play every policy on the same networks, and compare them.

    Args:
        policies: a list, or a dict from labels, of baselines ("mmq", "max-sinr:bias_db=8"),
            shipped agents ("paper"), run folders, agent files, SB3 models or other objects with
            `predict`, functions of one observation, `baselines.Policy` subclasses or objects, and
            `Wrapped` for a model that was trained behind wrappers, or a function for another
            env than MmwMuwAssoc-v0. In a dict, a list is one entry with a policy for each
            training seed. So is a folder that holds runs as seed-*.
        scenario: a preset's name, a TOML path or a Scenario.
        episodes: episode `i` is the one that `env.reset(seed=seed + i)` starts.
        reference: the label that paired differences are taken from; by default mmq-tuned if it
            is there, and else the first.
        metrics: your own, by name: functions of a `FrameOutcome`, averaged over each episode's
            frames. A frame that gives NaN is left out.
        bound_episodes: compute the upper bound, and each policy's gap, on this many episodes.
        ray: a Ray cluster's address to spread the work over, instead of the local cores.
        progress: show progress on standard error: a bar in a terminal, and lines in a log.
        **settings: overrides for the scenario.
    """
    refuse_near_misses(evaluate, settings)
    check_metrics(metrics)
    warn_of_scenario_as_policy(policies, scenario, "paper", "scenario")
    scenario = load_scenario(scenario, **settings)
    episodes = whole_number("episodes", episodes, 1, MAX_EPISODE_FRAMES // scenario.episode_frames)
    seed = whole_number("seed", seed, 0, MAX_EVALUATION_SEED)
    if whole_number("bound_episodes", bound_episodes, 0, episodes):
        require_bound(scenario)
    entries = entries_from(labelled(policies), scenario)
    reference = chosen_reference(reference, [*entries])
    for entrant in chain.from_iterable(entries.values()):
        check_fit(entrant, scenario, seed)
    if all(seeds[0].is_direct(scenario) for seeds in entries.values()):
        warn_of_matching_settings(scenario)
    run_tasks([], ray)  # an unreachable cluster is reported before the tuning
    warn_about(scenario)

    with progress_bars(progress) as bars:
        records = {}
        # A fault in the user's own policy shows before the wait for any tuning.
        for label in bars.each(
            "Playing", sorted(entries, key=lambda k: bool(entries[k][0].tuned_as))
        ):
            entries[label] = [tuned(each, scenario) for each in entries[label]]
            runs = [
                play_all(each, scenario, seed, episodes, ray, metrics) for each in entries[label]
            ]
            records[label] = Record.of_seeds(runs)
    results = results_of([seeds[0] for seeds in entries.values()], records, scenario, seed)
    bounds = all_bounds(scenario, seed, bound_episodes, ray)
    results = replace(results, reference=reference, bounds=bounds)
    results = with_learning(results, entries, scenario)
    if note := results.too_few_episodes():
        warn(note)
    return results


def results_of(
    entrants: list[Entrant], records: dict[str, Record], scenario: Scenario, seed: int
) -> Results:
    """What these entrants' episodes left, with the first as the reference and with no bound."""
    return Results(
        scenario=describe(scenario),
        seed=seed,
        reference=entrants[0].label,
        records={entrant.label: records[entrant.label] for entrant in entrants},
        tuned={entrant.label: entrant.options for entrant in entrants if entrant.tuned_as},
        curves={entrant.label: entrant.curve for entrant in entrants if entrant.curve},
        bounds=np.empty(0),
        bounded_frames=bounded_frames(scenario),
        versions=versions(),
        scenario_hash=scenario_hash(scenario),
        tracks={each.label: DIRECT if each.is_direct(scenario) else QUOTAS for each in entrants},
        rules=[entrant.label for entrant in entrants if entrant.is_rule],
    )


def chosen_reference(given: str | None, labels: list[str]) -> str:
    """The policy that differences are taken from: by default mmq-tuned, or else the first."""
    reference = given or ("mmq-tuned" if "mmq-tuned" in labels else labels[0])
    if reference not in labels:
        raise unknown_name("reference", reference, labels)
    return reference


def warn_of_scenario_as_policy(policies: Any, played: Any, default: str, argument: str) -> None:
    """Some shipped agents have a preset's name, so `evaluate("urban")` plays one on `paper`."""
    if not (isinstance(played, str) and played == default):
        return
    for name in policies if isinstance(policies, list | tuple) else [policies]:
        if isinstance(name, str) and name != default and name in {*PRESETS} & {*SHIPPED_AGENTS}:
            warn(
                f"{name} is an agent here, and plays {default}; for its own, add {argument}="
                f'"{name}" (--{argument} {name}). If you mean this, give it a label in a dict'
            )


def refuse_near_misses(function: Any, settings: dict[str, Any]) -> None:
    """Raise for a keyword that is no setting, and looks like an argument of `function`."""
    arguments = [*inspect.signature(function).parameters][:-1]
    for name in settings:
        if name in Scenario.model_fields:
            continue
        stem = re.sub(r"^(n|num|number_of|random|base)_(eval_)?", "", name)
        near = difflib.get_close_matches(stem, [*arguments, *Scenario.model_fields], n=1)
        if near and near[0] in arguments:
            raise InputError(f"unknown argument {name!r}; did you mean {near[0]!r}?")


def usual_policies(scenario: Scenario) -> list[str]:
    """The shipped agent that is nearest to the scenario, and the quick baselines."""
    if control_changes(scenario):  # no shipped agent was trained for these, and no UE is picked
        if scenario.control == "quotas":
            return ["mmq-tuned", "mmq", "max-sinr", "max-rssi"]
        strongest = [
            rule.label for rule in usual_lines(scenario, False) if rule.label != "mmq-priced"
        ]
        return [*strongest, "mmq", "max-sinr", "max-rssi"]
    if scenario.has_traffic:
        sleeping = ["switch-off-tuned"] if scenario.sleeps else []
        rules = ["greedy-tuned", *sleeping, "load-aware-tuned"]
        agent = "rush-direct" if scenario.warmup_frames else "traffic"
        agent = "blind-direct" if scenario.reports == "periodic" else agent
        agent = "traffic" if scenario.dual_connectivity else agent
        return [
            "night-quotas" if scenario.sleeps else agent,
            *rules,
            "max-sinr-tuned",
            "mmq",
            "max-sinr",
        ]
    agent = "paper-fair" if scenario.objective == "proportional-fair" else "paper"
    if not scenario.free_handovers:
        agent = "hotspot" if scenario.num_crowds else "urban"
    agent, rule = ("paper-floor", "reserve") if scenario.floor_weight else (agent, "assignment")
    tuned_ones = ["mmq-tuned", "max-sinr-tuned", "max-rssi-tuned"]
    if scenario.moves:
        tuned_ones.append("a3-tuned")
    return [agent, rule, *tuned_ones, "mmq", "mmq-random", "max-sinr", "max-rssi", "random"]


def all_bounds(scenario: Scenario, seed: int, episodes: int, ray: str | None = None) -> Floats:
    """(episodes,) each episode's bound."""
    tasks = [partial(episode_bounds, scenario, s) for s in batches(scenario, seed, episodes, 5)]
    parts = run_tasks(tasks, ray, "in turn" if scenario.calls_python else "threads")
    return np.concatenate([np.empty(0), *parts])
