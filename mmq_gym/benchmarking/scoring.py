"""`benchmark`: a policy against its track's rules, on a task's fixed test episodes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from mmq_gym.benchmarking.kept import kept_or_played
from mmq_gym.benchmarking.scores import Scores
from mmq_gym.benchmarking.tasks import NO_TASKS, TASKS, Case, Task, task_named
from mmq_gym.common.errors import InputError, warn, whole_number
from mmq_gym.common.progress import Bars, progress_bars
from mmq_gym.common.seeds import TEST_SEED
from mmq_gym.common.workers import run_tasks
from mmq_gym.evaluation.compare import results_of, warn_of_scenario_as_policy
from mmq_gym.evaluation.playing import play_all, tuned
from mmq_gym.evaluation.policies.entrants import Entrant, entrants_from
from mmq_gym.evaluation.policies.entries import Entries, entries_from
from mmq_gym.evaluation.policies.suitability import check_fit
from mmq_gym.evaluation.results import Results
from mmq_gym.evaluation.scenario_survey import warn_about
from mmq_gym.evaluation.validation import with_learning
from mmq_gym.results.estimates import MARK
from mmq_gym.results.records import Record
from mmq_gym.results.standings import best_rules, stands_in
from mmq_gym.scenarios import Scenario, ScenarioLike, load_scenario

MAX_EPISODES = 100_000
INSTANT_REPORTS = "greedy, instant reports"


def benchmark(
    policies: Any = None,
    task: str = "rush",
    *,
    shifts: bool = False,
    cases: Mapping[str, ScenarioLike] | None = None,
    episodes: int | None = None,
    ray: str | None = None,
    progress: bool = False,
) -> Scores:
    """Score policies on a task's test episodes, against rules that are already tuned.

    Args:
        policies: one policy, of any kind that `evaluate` takes; a list with one for each training
            seed, or a folder of such runs, which counts as one; or a dict from labels to either.
            By default the task's shipped agent, or only the rules if it has none.
        task: "paper-floor", "rush", "blind", "night", "slow" or "crowd". "paper" and "dual" are
            scored too.
        shifts: also play a lighter and a heavier load, 19 sites, Munich and exact timing. On
            slow, a delay and other periods too.
        cases: further networks of your own to play the task on, by name. The rules are tuned
            for each.
        episodes: for a quick trial, play at most this many on each scenario.
        ray: a Ray cluster's address to spread the work over, instead of the local cores.
        progress: show progress on standard error.
    """
    chosen = task_named(task)
    if isinstance(policies, str) and policies in TASKS:
        warn_of_scenario_as_policy(policies, task, "rush", "task")
    further = further_cases(chosen, shifts, cases)
    policies = chosen.agent if policies is None else policies
    entries = {} if policies is None else entries_from(policies, chosen.home().scenario)
    if further and not entries:
        raise InputError(f"{task} has no shipped agent to play its shifts or cases; give a policy")
    with progress_bars(progress) as bars:
        scores = Referee(bars, episodes, ray).score(chosen, entries, further)
    if note := scores.too_few_episodes():
        warn(note)
    return scores


def further_cases(
    task: Task, shifts: bool, cases: Mapping[str, ScenarioLike] | None
) -> dict[str, Case]:
    """The task's shifts if they are wanted, and then the user's cases."""
    if not isinstance(cases, Mapping | None):
        raise InputError(
            f'cases is {cases!r:.60}; it must be a dict, as in {{"town": "town.toml"}}'
        )
    further = task.shifts() if shifts else {}
    if shifts and not further:
        raise InputError(f"{task.name} has no shifts; leave them out, or give cases of your own")
    for name, scenario in (cases or {}).items():
        if name in further:
            raise InputError(f"the case {name!r} has the name of a shift; call it otherwise")
        further[str(name)] = task.elsewhere(name, load_scenario(scenario))
    return further


@dataclass(frozen=True)
class Referee:
    """Plays entries and rules on test episodes.

    Attributes:
        most_episodes: a limit for each scenario, or None for those that the benchmark fixes.
        kept: a folder that keeps what was played; only for rules and saved agents.
        is_count: play `most_episodes` everywhere, even where the benchmark fixes fewer.
    """

    bars: Bars
    most_episodes: int | None = None
    ray: str | None = None
    kept: Path | None = None
    is_count: bool = False

    def __post_init__(self) -> None:
        if self.most_episodes is not None:
            whole_number("episodes", self.most_episodes, 2, MAX_EPISODES)

    def score(self, task: Task, entries: Entries, further: Mapping[str, Case]) -> Scores:
        home, remarks = task.home(), []
        for label, seeds in entries.items():
            if label in (*home.rules, INSTANT_REPORTS):
                raise InputError(
                    f"{task.name} always plays {label!r}; enter another policy, or another label"
                )
            for seed in seeds:
                check_fit(seed, home.scenario, TEST_SEED)
        run_tasks([], self.ray)  # an unreachable cluster is reported before any work
        results = self.play(task.name, entries, home)
        everyone = entries | {rule.label: [rule] for rule in entrants_from(home.rules)}
        results = with_learning(results, everyone, home.scenario)
        if task.name in NO_TASKS:
            remarks.append(NO_TASKS[task.name][1])
        if results.episodes < home.episodes:
            remarks.append(
                f"this is a trial on {results.episodes} of {home.episodes} test episodes"
            )
        elif results.episodes > home.episodes:
            remarks.append(f"these are {results.episodes} episodes; the task has {home.episodes}")
        elif (self.most_episodes or 0) > home.episodes:
            warn(f"{task.name} has only {home.episodes} test episodes; for more, use evaluate")
        if home.scenario.reports == "periodic":
            results = self._with_instant_reports(results, home)
        shifts, fair = {}, {k: v for k, v in entries.items() if not results.records[k].hidden_reads}
        if further and len(fair) < len(entries):
            remarks.append("a mark plays no shift or case")
        for name, case in further.items():
            warn_about(case.scenario)
            fitting, misfits = _fitting(fair, case.scenario)
            remarks += [f"{name} was left out for {reason}" for reason in misfits]
            if fitting:
                tracks = {results.tracks[label] for label in fitting}
                rules = [
                    r for r in case.rules if any(stands_in(t, results.tracks[r]) for t in tracks)
                ]
                shift = self.play(f"{task.name}, {name}", fitting, case._replace(rules=(*rules,)))
                shifts[name] = _with_marks(shift)
                remarks += [
                    f"{label} has no verdict on {name}: it read {' and '.join(reads)}"
                    for label, record in shift.records.items()
                    if (reads := record.hidden_reads)
                ]
        remarks += [
            f"{label} has the action of the track {results.tracks[label]}"
            for label in entries
            if label not in fair
        ]
        results = _with_marks(results)
        return Scores(**vars(results), task=task.name, shifts=shifts, remarks=remarks)

    def play(self, name: str, entries: Entries, case: Case) -> Results:
        """The entries, and then the rules. The best rule of the first's track is the reference."""
        rules = {rule.label: [rule] for rule in entrants_from(case.rules)}
        everyone, records, played = entries | rules, {}, []
        for label in self.bars.each(name, list(everyone)):
            seeds = [tuned(seed, case.scenario, case.home) for seed in everyone[label]]
            runs = [self.record(seed, case) for seed in seeds]
            records[label] = Record.of_seeds(runs)
            played.append(seeds[0])
        results = replace(results_of(played, records, case.scenario, TEST_SEED), rules=[*rules])
        # Policies are ranked by their lead over the reference, so that must be a rule throughout.
        best = best_rules(replace(results, reference=case.rules[0]))
        return replace(results, reference=best[results.tracks[played[0].label]])

    def record(self, entrant: Entrant, case: Case) -> Record:
        episodes = self.most_episodes or case.episodes
        episodes = episodes if self.is_count else min(episodes, case.episodes)
        play = partial(play_all, entrant, case.scenario, TEST_SEED, episodes, self.ray)
        if self.kept is None:
            return play()
        return kept_or_played(self.kept, entrant, case.scenario, episodes, play)

    def _with_instant_reports(self, results: Results, case: Case) -> Results:
        """What knowledge is worth: greedy on the same episodes, told of every link at once."""
        knowing = case._replace(scenario=case.scenario.replace(reports="instant"))
        record = self.record(entrants_from("greedy")[0], knowing)
        return replace(
            results,
            records=results.records | {INSTANT_REPORTS: record},
            tracks=results.tracks | {INSTANT_REPORTS: MARK},
        )


def _with_marks(results: Results) -> Results:
    """Those entries that read what is hidden leave their tracks."""
    marks = {label: MARK for label, record in results.records.items() if record.hidden_reads}
    return replace(results, tracks=results.tracks | marks)


def _fitting(entries: Entries, scenario: Scenario) -> tuple[Entries, list[str]]:
    """The entries that can play another scenario, and why each of the others cannot."""
    fitting, misfits = {}, []
    for label, seeds in entries.items():
        try:
            for seed in seeds:  # no source, since a run is meant to be away from its scenario
                check_fit(replace(seed, source=None), scenario, TEST_SEED)
            fitting[label] = seeds
        except InputError as error:
            misfits.append(str(error).partition(";")[0])
    return fitting, misfits
