"""The results page: the shipped agents, scored on every task and on the other presets."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mmq_gym.benchmarking.dual_section import play_loads
from mmq_gym.benchmarking.page_files import page_files, scratch_files
from mmq_gym.benchmarking.scores import Scores
from mmq_gym.benchmarking.scoring import INSTANT_REPORTS, Referee, further_cases
from mmq_gym.benchmarking.scratch_section import MARKED, is_from_scratch
from mmq_gym.benchmarking.tasks import DUAL, TASKS, Task, older_presets
from mmq_gym.common.errors import InputError, require_known
from mmq_gym.common.files import write_atomically
from mmq_gym.common.notices import announce
from mmq_gym.common.progress import progress_bars
from mmq_gym.data.text import read_text
from mmq_gym.evaluation.policies.entries import entries_from
from mmq_gym.learning.agents.files import AGENT_FILE, read_agent
from mmq_gym.learning.runs.folder import RUN_FILE
from mmq_gym.learning.runs.training import resume, train
from mmq_gym.scenarios import Scenario

OLDER, SCRATCH = "older", "scratch"
OTHER_SEEDS = (1, 2)
_MOST_SECTION_BYTES = 2**20


def write_leaderboard(
    folder: Path,
    episodes: int | None,
    runs: Path | None,
    ray: str | None,
    cases: Mapping[str, Scenario] | None = None,
    *,
    added: Sequence[Path] = (),
    kept: Path | None = None,
    only: Collection[str] = (),
    sections: Sequence[Path] = (),
) -> Path:
    """Write results.md, results.csv and a figure, and each scenario's report under reports/.

    Args:
        episodes: play this many on each scenario; None for the benchmark's own.
        runs: a folder whose <task>/seed-* are the agents' other training seeds. A task that has
            none gets two trained. None leaves those seeds out.
        cases: further networks for rush, blind and night, by name.
        added: folders that `benchmark` saved, whose entries become rows. Those whose
            labels say "from scratch", and that have a `LearningCurve`, get a section of their own.
        kept: a folder that keeps what was played, for the next call.
        only: play only these tasks, "dual", or "older" for the other presets; write no page.
            "scratch" plays nothing, and writes that section alone.
        sections: Markdown files that lead the page, as scripts in benchmarks/ write them.

    Returns the page, or with `only` the folder.
    """
    with_agents = [task for task in (*TASKS.values(), DUAL) if task.agent]
    parts = [*(task.name for task in with_agents), OLDER]
    require_known("task", only, [*parts, SCRATCH])
    wanted = only or parts
    tasks = [task for task in with_agents if task.name in wanted]
    further = {
        task.name: further_cases(task, True, cases) if task.shifts() else {} for task in tasks
    }
    if sections and only:
        raise InputError("sections go on the whole page, which only does not write; leave one out")
    if cases and not any(further.values()):
        raise InputError("cases are played on rush, blind and night; add one, or leave them out")
    rows = [Scores.load(path) for path in added]
    scratch = [each for each in rows if is_from_scratch(each)]
    rows = [each for each in rows if each.task == DUAL.name or not is_from_scratch(each)]
    _check_added(rows, scratch, only, parts)
    written = [_section(path) for path in sections]
    if SCRATCH in only:
        for name, content in scratch_files(scratch).items():
            write_atomically(folder / name, content)
    scores, older, loads = {}, {}, {}
    with progress_bars(True) as bars:
        referee = Referee(bars, episodes, ray, kept, is_count=True)
        for task in tasks:
            seeds = [task.agent] if task is DUAL else _seeds(task, runs, ray)
            agent = entries_from({task.agent: seeds}, task.home().scenario)
            scores[task.name] = referee.score(task, agent, further[task.name])
            for row in (each for each in rows if each.task == task.name):
                scores[task.name] = _with_rows(scores[task.name], row)
            scores[task.name].save(folder / "reports" / task.name, overwrite=True)
        if DUAL.name in wanted:
            loads = play_loads(referee)
        if OLDER in wanted:
            for name, (shipped, case) in older_presets().items():
                older[name] = referee.play(name, entries_from(shipped, case.scenario), case)
                older[name].save(folder / "reports" / name.replace(" ", "-"), overwrite=True)
    if only:
        return folder
    for name, content in page_files(scores, older, scratch, loads, written).items():
        write_atomically(folder / name, content)
    return folder / "results.md"


def _section(path: Path) -> str:
    return read_text(path.expanduser(), _MOST_SECTION_BYTES)


def _check_added(
    rows: list[Scores], scratch: list[Scores], only: Collection[str], tables: list[str]
) -> None:
    """Raise before anything is played, if some added entry could not be shown."""
    if SCRATCH in only and not scratch:
        raise InputError(
            f"no added entry has {MARKED!r} in its label and a curve of LearningCurve; give one "
            "with --add, as train/from_scratch.py writes it"
        )
    for each in rows:
        if each.task not in tables:
            reason = "has no shipped agent" if each.task in TASKS else "is no task"
            raise InputError(
                f"{_entered(each)[0]!r} was scored on {each.task}, which {reason}, so the page "
                "has no table for it; leave it out"
            )


def _seeds(task: Task, runs: Path | None, ray: str | None) -> list[str | Path]:
    """The shipped agent, and the runs of its task other than the one that it came from."""
    assert task.agent
    if runs is None:
        return [task.agent]
    shipped = read_agent(task.agent).weights

    def is_shipped(run: Path) -> bool:
        weights = read_agent(run).weights
        return all(np.array_equal(weights.get(name, []), each) for name, each in shipped.items())

    folder = runs / task.name
    if any(folder.glob(f"seed-*/{RUN_FILE}")):
        resume(folder, ray=ray, progress=True)  # any that were stopped
    elif not any(folder.glob(f"seed-*/{AGENT_FILE}")):
        announce(f"training two more seeds of {task.agent} in {folder}; --no-training skips that")
        origin = read_agent(task.agent).origin
        recipe = {name: value for name, value in origin["settings"].items() if name != "seed"}
        scenario = task.home().scenario.replace(balance_weight=origin["scenario"]["balance_weight"])
        train(folder, scenario, seeds=OTHER_SEEDS, ray=ray, progress=True, **recipe)
    found = sorted(path.parent for path in folder.glob(f"seed-*/{AGENT_FILE}"))
    return [task.agent, *(run for run in found if not is_shipped(run))]


def _entered(scores: Scores) -> list[str]:
    """The entries, with those that became marks."""
    return [k for k in scores.records if k not in (*scores.rules, INSTANT_REPORTS)]


def _with_rows(scores: Scores, other: Scores) -> Scores:
    """The scores, with the entries of another call of `benchmark` on the same episodes."""
    labels = _entered(other)
    played = [(each.scenario_hash, each.seed, each.episodes) for each in (other, scores)]
    if played[0] != played[1]:
        raise InputError(
            f"{labels[0]!r} was scored with (hash, seed, episodes) = {played[0]}, and the page has "
            f"{played[1]}; run benchmark again"
        )
    for label in labels:
        if label in scores.records:
            raise InputError(
                f"{scores.task} has a row {label!r} already; score it under another label"
            )
    return replace(
        scores,
        records=scores.records | {label: other.records[label] for label in labels},
        tracks=scores.tracks | {label: other.tracks[label] for label in labels},
    )
