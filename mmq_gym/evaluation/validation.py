"""Validation episodes: those on which a learner is watched, and on which no verdict rests."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from mmq_gym.common.errors import InputError
from mmq_gym.common.seeds import VALIDATION_SEED
from mmq_gym.envs.shared.policy import SharedPolicy
from mmq_gym.evaluation.playing import play_all, tuned
from mmq_gym.evaluation.policies.entrants import Entrant, entrants_from
from mmq_gym.evaluation.results import Results
from mmq_gym.learning.runs.folder import Run
from mmq_gym.learning.runs.next_checkpoint import validation_episodes
from mmq_gym.results.curves import Curve, Row, figures_of
from mmq_gym.results.standings import best_rules
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import BOTH
from mmq_gym.scenarios.export import function_names
from mmq_gym.scenarios.identity import scenario_hash

CLASSIC_RULES = ("mmq-tuned", "max-sinr-tuned", "max-rssi-tuned")
# The rules of a slow controller that know more than the stations' counters.
READ_EVERY_LINK = ("bias-solver", "bias-solver-tuned", "fair-quotas", "fair-quotas-tuned")


def strongest_rule(scenario: Scenario, direct: bool) -> str:
    """The rule that a policy of this track has to beat."""
    if scenario.has_traffic and scenario.sleeps and scenario.energy_weight:
        return "switch-off-tuned"  # which a direct policy could copy
    if scenario.has_traffic and scenario.period_frames > 1:
        return "bias-solver-tuned"
    if scenario.matching == "optimal" and scenario.period_frames > 1:
        return "fair-quotas-tuned"
    if scenario.has_traffic or scenario.objective != "sum-rate":
        return "greedy-tuned" if direct else "load-aware-tuned"
    if scenario.floor_weight:
        return "reserve" if direct else "load-aware-tuned"
    return "assignment" if direct else "mmq-priced"


def usual_lines(scenario: Scenario, direct: bool) -> list[Entrant]:
    """The rules that a learning curve shows unless others are named.

    Play them with both levers, whichever the learner has.
    """
    strongest = strongest_rule(scenario, direct)
    from_counters = ["load-aware-tuned"] if strongest in READ_EVERY_LINK else []
    return entrants_from([strongest, *from_counters, *CLASSIC_RULES])


def measure_of(scenario: Scenario) -> str:
    """What a curve shows. Where the cost is only waiting, the delay is the plainer figure."""
    if scenario.objective != "delay":
        return "reward"
    has_no_files = scenario.stream_share == 1
    return "cost" if scenario.energy_weight or scenario.handover_cost or has_no_files else "delay_s"


def validated(entrant: Entrant, scenario: Scenario, episodes: int) -> Row:
    """A policy's figures on the first validation episodes."""
    return figures_of(play_all(tuned(entrant, scenario), scenario, VALIDATION_SEED, episodes))


def run_curve(
    run: Run,
    rules: Iterable[Entrant] | None = None,
    known: dict[tuple[str, int], Row] | None = None,
) -> Curve:
    """The curve of one of our runs, with the rules played on its validation episodes.

    Args:
        rules: by default the usual ones.
        known: keeps the rules' figures for other runs on the same scenario.
    """
    episodes, levels = validation_episodes(run.scenario, run.settings), {}
    known = {} if known is None else known
    world = run.scenario.replace(control=BOTH) if rules is None else run.scenario
    for rule in usual_lines(world, run.settings.direct) if rules is None else rules:
        if (rule.label, episodes) not in known:
            known[rule.label, episodes] = validated(rule, world, episodes)
        levels[rule.label] = known[rule.label, episodes]
    return Curve(run.checkpoint.curve, levels)


def with_learning(
    results: Results, everyone: Mapping[str, list[Entrant]], scenario: Scenario
) -> Results:
    """The results, with each learner's curves. `everyone` has each label's training seeds."""
    learning, best = {}, best_rules(results)
    known: dict[tuple[str, int], Row] = {}
    for label, seeds in everyone.items():
        leading = best.get(results.tracks[label]), results.reference
        played = (everyone[name][0] for name in results.rules)
        rules = [r for r in played if r.label in leading or r.tuned_as in CLASSIC_RULES]
        curves = [seed.policy.curve for seed in seeds if isinstance(seed.policy, SharedPolicy)]
        runs = [run for seed in seeds if (run := _run_on(seed, scenario))]
        if found := [*filter(None, curves), *(run_curve(run, rules, known) for run in runs)]:
            learning[label] = found
    return replace(results, learning=learning)


def _run_on(entrant: Entrant, scenario: Scenario) -> Run | None:
    """The run that an agent came from, if that is at hand and trained on this scenario."""
    if entrant.source is None:
        return None
    functions = {name: getattr(scenario, name) for name in function_names(scenario)}
    try:
        run = Run.open(entrant.source, functions)
    except InputError:  # an agent's file alone, or a run with other functions
        return None
    is_same = scenario_hash(run.scenario) == scenario_hash(scenario)
    return run if is_same and run.checkpoint.curve else None
