"""`mmq-gym train` and `mmq-gym resume`."""

import shlex
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any

import typer

from mmq_gym.cli.options import (
    OverwriteOption,
    RayOption,
    ScenarioOption,
    SetOption,
    parse_settings,
    resumable,
    scenario_source,
    unused_path,
    whole,
)
from mmq_gym.common.errors import unknown_name, warn


def train(
    folder: Annotated[
        Path | None, typer.Argument(help="The run's folder; by default a new one under runs/.")
    ] = None,
    scenario: ScenarioOption = "paper",
    algorithm: Annotated[
        str | None,
        typer.Option(help="es, ppo or sac; by default es on rush, blind and night, else ppo."),
    ] = None,
    steps: Annotated[int | None, whole("Env steps of that algorithm.")] = None,
    seed: Annotated[
        list[int] | None, whole("Repeat it to train several seeds side by side.")
    ] = None,
    config: Annotated[Path | None, typer.Option(help="A TOML file of training settings.")] = None,
    changes: SetOption = None,
    ray: RayOption = None,
    overwrite: OverwriteOption = False,
    direct: Annotated[
        bool, typer.Option("--direct", help="Pick each UE's station, not quotas and biases.")
    ] = False,
) -> None:
    """Train one of our own agents, which starts from a rule.

    --set takes scenario settings and training settings.
    """
    from mmq_gym.learning.runs import training
    from mmq_gym.learning.settings import TrainSettings, read_settings
    from mmq_gym.scenarios import Scenario, load_scenario

    settings: dict[str, Any] = read_settings(config) if config else {}
    overrides, given = {}, parse_settings(changes)
    for name, value in given.items():
        if name in TrainSettings.model_fields:
            settings[name] = value
        elif name in Scenario.model_fields:
            overrides[name] = value
        else:
            known = [*TrainSettings.model_fields, *Scenario.model_fields]
            raise unknown_name("setting", name, known)
    seeds = seed if seed and len(seed) > 1 else None
    flags = {"algorithm": algorithm, "steps": steps, "seed": seed[0] if seed else None}
    flags["direct"] = direct or None
    for name, value in flags.items():
        if value is not None:
            if given.get(name, value) != value:
                warn(f"--{name} takes the place of --set {name}={given[name]}; give one of them")
            settings[name] = value
    if seeds:
        del settings["seed"]
    world = load_scenario(scenario_source(scenario), **overrides)
    folder = folder or unused_path("runs", Path(scenario).stem)
    with _resumable(folder):
        done = training.train(
            folder, world, seeds=seeds, ray=ray, overwrite=overwrite, progress=True, **settings
        )
    _announce(done)


def resume(
    folder: Annotated[Path, typer.Argument(help="A run's folder, or a folder of seeds.")],
    steps: Annotated[int | None, whole("A new total, to train for longer.")] = None,
    ray: RayOption = None,
) -> None:
    """Go on from a run's last checkpoint."""
    from mmq_gym.learning.runs import training

    with _resumable(folder):
        _announce(training.resume(folder, steps=steps, ray=ray, progress=True))


def _resumable(folder: Path) -> AbstractContextManager[None]:
    return resumable(f"mmq-gym resume {shlex.quote(str(folder))}")


def _announce(folders: list[Path]) -> None:
    for folder in folders:
        typer.echo(f"Wrote {folder / 'agent.npz'}")
    typer.echo(f"Compare with: mmq-gym {shlex.join(_comparison(folders))}")


def _comparison(folders: list[Path]) -> list[str]:
    """The command that judges these runs: the benchmark, if they were trained on a task."""
    from mmq_gym.benchmarking.tasks import TASKS
    from mmq_gym.scenarios import load_scenario
    from mmq_gym.scenarios.identity import scenario_hash

    scenario = load_scenario(folders[0] / "scenario.toml")
    trained_on = scenario_hash(scenario)
    for task in TASKS:
        if scenario_hash(load_scenario(task)) == trained_on:
            whole = folders[0].parent if len(folders) > 1 else folders[0]
            return ["benchmark", str(whole), "--task", task]
    rule = "greedy" if scenario.has_traffic else "mmq-tuned"
    return ["evaluate", rule, *map(str, folders), "--scenario", str(folders[0])]
