"""The commands of the benchmark: benchmark and leaderboard."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from mmq_gym.cli.options import OutOption, OverwriteOption, RayOption, results_folder, whole
from mmq_gym.common.errors import InputError
from mmq_gym.common.files import require_writable

CaseOption = Annotated[
    list[Path] | None,
    typer.Option(help="A scenario file of your own, to play the task on too; repeat it."),
]
TrialOption = Annotated[int | None, whole("For a quick trial, play at most this many.")]


def benchmark(
    policies: Annotated[
        list[str] | None,
        typer.Argument(
            help="A run's folder, an agent or file.py:name. Several are the training seeds of one; "
            "to compare several, write LABEL=POLICY. By default, the task's shipped agent, if any."
        ),
    ] = None,
    task: Annotated[
        str,
        typer.Option(
            "--task", "--scenario", help="paper-floor, rush, blind, night, slow or crowd."
        ),
    ] = "rush",
    shifts: Annotated[
        bool,
        typer.Option("--shifts", help="Also play other loads, 19 sites, Munich and exact timing."),
    ] = False,
    case: CaseOption = None,
    episodes: TrialOption = None,
    out: OutOption = None,
    ray: RayOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Score a policy against its track's tuned rules, and write a table for a paper."""
    from mmq_gym.benchmarking import scoring
    from mmq_gym.benchmarking.tasks import TASKS

    for name in {*(policies or ())} & TASKS.keys():
        if not (name == task == TASKS[name].agent or Path(name).exists()):
            raise InputError(f"{name} is a task; give it as --task {name}")
    out = results_folder(out, "benchmark", overwrite)
    scores = scoring.benchmark(
        _entries(policies) if policies else None,
        task,
        shifts=shifts,
        cases=_cases(case),
        episodes=episodes,
        ray=ray,
        progress=True,
    )
    report = scores.save(out, overwrite)
    typer.echo(scores)
    typer.echo(f"\nWrote {report}, with table.md, table.tex, CSV, JSON and plots beside it")


def leaderboard(
    episodes: Annotated[
        int | None, whole("Episodes on each scenario; by default, the benchmark's own.")
    ] = None,
    runs: Annotated[
        Path,
        typer.Option(help="Has the agents' other seeds as TASK/seed-*, and keeps what is played."),
    ] = Path("runs/leaderboard"),
    training: Annotated[
        bool, typer.Option(help="Include those seeds; train them if missing.")
    ] = True,
    case: CaseOption = None,
    add: Annotated[
        list[Path] | None,
        typer.Option(help="A folder that benchmark wrote, whose policies become rows; repeat it."),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            help="Play only this task, dual, or the other presets ('older'), and write no page; "
            "repeat it. 'scratch' writes only the section on added entries trained from scratch."
        ),
    ] = None,
    out: OutOption = None,
    ray: RayOption = None,
    overwrite: OverwriteOption = False,
    section: Annotated[
        list[Path] | None,
        typer.Option(help="A Markdown file to put at the top of the page; repeat it."),
    ] = None,
) -> None:
    """Regenerate the results page: each shipped agent against the rules."""
    from mmq_gym.benchmarking.results_page import write_leaderboard

    out = results_folder(out, "leaderboard", overwrite)
    require_writable(runs / "played", overwrite=True)
    more: dict[str, Any] = {"added": add or (), "kept": runs / "played", "only": only or ()}
    more["sections"] = section or ()
    page = write_leaderboard(out, episodes, runs if training else None, ray, _cases(case), **more)
    typer.echo(f"Wrote {page}")


def _entries(words: list[str]) -> dict[str, list[str]]:
    """By label. The policies without one go together, under the first one's name."""
    entries: dict[str, list[str]] = {}
    unlabelled = None
    for word in words:
        found = None if Path(word).exists() else re.fullmatch(r"([^:=/]+)=(.+)", word)
        if not found:
            unlabelled = unlabelled or word
        label, policy = found.groups() if found else (unlabelled, word)
        entries.setdefault(str(label), []).append(policy)
    return entries


def _cases(paths: list[Path] | None) -> dict[str, Any]:
    from mmq_gym.scenarios import load_scenario

    stems = [path.stem for path in paths or ()]
    if twice := [stem for stem in stems if stems.count(stem) > 1]:
        raise InputError(f"two cases are called {twice[0]!r}; rename one of the files")
    return {path.stem: load_scenario(path) for path in paths or ()}
