"""`train` and `resume`: driving runs from checkpoint to checkpoint."""

import contextlib
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import filelock

from mmq_gym.common.errors import InputError, require_extra
from mmq_gym.common.files import require_writable
from mmq_gym.common.progress import progress_bars
from mmq_gym.common.workers import run_tasks
from mmq_gym.learning.runs.checkpoints import Checkpoint
from mmq_gym.learning.runs.folder import LOG_FOLDER, RUN_FILE, Run
from mmq_gym.learning.runs.logs import tensorboard_log
from mmq_gym.learning.runs.next_checkpoint import advance
from mmq_gym.learning.settings import TrainSettings, settle
from mmq_gym.scenarios import ScenarioLike, load_scenario

_SB3_NEEDS = ("stable_baselines3", "tensorboard", "joblib")


def train(
    folder: str | Path,
    scenario: ScenarioLike = "paper",
    *,
    seeds: Sequence[int] | None = None,
    ray: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> list[Path]:
    """Train an agent, and return the folder of each run.

    Args:
        scenario: a preset's name, a TOML path or a Scenario.
        seeds: train once for each, side by side, in `folder`/seed-0 and so on.
        ray: a Ray cluster's address to use instead of the local cores. It spreads the seeds,
            or for ES each generation.
        overwrite: replace a run that is already there.
        progress: show a progress bar.
        **settings: training settings, such as seed, algorithm and steps; see docs/training.md.
    """
    scenario, folder = load_scenario(scenario), Path(folder).expanduser()
    if seeds is None:
        plans = {folder: settle(scenario, settings)}
    elif "seed" in settings or not 0 < len(seeds) == len(set(seeds)):
        raise InputError(f"seeds is {list(seeds)}; list different seeds, and leave seed out")
    else:
        plans = {folder / f"seed-{s}": settle(scenario, settings | {"seed": s}) for s in seeds}
    for path, plan in plans.items():
        _require_libraries(plan)
        if (path / RUN_FILE).exists() and not overwrite:
            raise InputError(
                f"{path} already holds a run; go on with mmq-gym resume {shlex.quote(str(path))}, "
                "choose another folder, or pass --overwrite (overwrite=True)"
            )
        require_writable(path, overwrite)
    run_tasks([], ray)  # an unreachable cluster is reported before anything is written
    command = shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]])
    with _locked(list(plans)):
        _drive([Run.create(path, scenario, plans[path], command) for path in plans], ray, progress)
    return list(plans)


def resume(
    folder: str | Path,
    *,
    steps: int | None = None,
    ray: str | None = None,
    progress: bool = False,
    **functions: Any,
) -> list[Path]:
    """Go on from the last checkpoint of a run, or of each seed's run in `folder`.

    Args:
        steps: a new total for the `steps` setting, to train for longer.
        **functions: the scenario's Python functions, by setting, if it has any.
    """
    folder = Path(folder).expanduser()
    found = [*folder.glob(RUN_FILE)] or sorted(folder.glob(f"seed-*/{RUN_FILE}"))
    if not found:
        raise InputError(f"{folder} holds no run; check the path, or start one with mmq-gym train")
    folders = [path.parent for path in found]
    with _locked(folders):
        runs = [Run.open(path, functions) for path in folders]
        for run in runs:
            _require_libraries(run.settings)
            if steps is not None:
                run.write_settings(
                    settle(run.scenario, run.settings.model_dump() | {"steps": steps})
                )
            if run.checkpoint.curve:
                run.export()
        _drive(runs, ray, progress)
    return folders


def _require_libraries(settings: TrainSettings) -> None:
    if settings.algorithm != "es":
        require_extra("train", *_SB3_NEEDS)


@contextlib.contextmanager
def _locked(folders: list[Path]) -> Iterator[None]:
    """Keep other processes out. The system frees a lock when its process dies."""
    with contextlib.ExitStack() as locks:
        for folder in folders:
            folder.mkdir(parents=True, exist_ok=True)
            try:
                locks.enter_context(filelock.FileLock(folder / ".lock", timeout=0))
            except filelock.Timeout:
                raise InputError(
                    f"another process is training in {folder}; stop it first"
                ) from None
            for leftover in folder.glob(".*.partial"):
                leftover.unlink()
        yield


def _drive(runs: list[Run], ray: str | None, progress: bool) -> None:
    with progress_bars(progress) as bars, contextlib.ExitStack() as stack:
        logs = {}
        for run in runs:
            first = run.checkpoint.steps + bool(run.checkpoint.curve)
            logs[run.folder] = stack.enter_context(tensorboard_log(run.folder / LOG_FOLDER, first))
            bars.show(str(run.folder), run.checkpoint.steps, run.settings.total_steps, "starting")
        while runs := [run for run in runs if not run.finished]:
            for run, checkpoint in zip(runs, _next_checkpoints(runs, ray), strict=True):
                run.save(checkpoint)
                row = checkpoint.curve[-1]
                scalars = {
                    f"validation/{k}": v for k, v in row.items() if k not in ("stage", "steps")
                }
                logs[run.folder](checkpoint.steps, scalars | checkpoint.losses)
                best = checkpoint.best["reward"]
                note = f"{row['stage']}: reward {row['reward']:#.4g}, best {best:#.4g}"
                bars.show(str(run.folder), checkpoint.steps, run.settings.total_steps, note)


def _next_checkpoints(runs: list[Run], ray: str | None) -> Iterable[Checkpoint]:
    """ES fills the cores with one run, so its runs take turns. Other runs go side by side."""
    if all(run.settings.algorithm == "es" for run in runs):
        return (advance(run.scenario, run.settings, run.checkpoint, None, ray) for run in runs)
    threads = None if len(runs) == 1 and not ray else 1
    tasks = [partial(advance, r.scenario, r.settings, r.checkpoint, threads) for r in runs]
    return run_tasks(tasks, ray, "processes")
