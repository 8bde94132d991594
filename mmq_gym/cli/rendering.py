"""The command that draws one episode: as a GIF, a frame's map, a UE's time line, or the quotas."""

from typing import Annotated

import typer

from mmq_gym.cli.options import (
    OutOption,
    OverwriteOption,
    ScenarioOption,
    SetOption,
    parse_settings,
    scenario_source,
    unused_path,
    whole,
)
from mmq_gym.common.errors import InputError
from mmq_gym.common.files import refuse_overwrite, require_writable, write_atomically
from mmq_gym.common.seeds import DEFAULT_EVALUATION_SEED

_POLICY = "A baseline (mmq, max-sinr:bias_db=8), a shipped agent, a run's folder, or file.py:name."


def render(
    policy: Annotated[str, typer.Argument(help=_POLICY)] = "mmq",
    other: Annotated[str | None, typer.Argument(help="A second policy, shown beside it.")] = None,
    scenario: ScenarioOption = "paper",
    changes: SetOption = None,
    seed: Annotated[int, whole("The episode's seed.")] = DEFAULT_EVALUATION_SEED,
    every: Annotated[int | None, whole("In a GIF, draw one frame in this many.")] = None,
    frame: Annotated[
        int | None, whole("Draw the map after this many frames; by default after the last.")
    ] = None,
    ue: Annotated[
        str | None,
        typer.Option(metavar="NUMBER|worst", help="Draw this UE's time line instead of a map."),
    ] = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    quotas: Annotated[
        bool, typer.Option("--quotas", help="Draw each station's quota and load over time.")
    ] = False,
) -> None:
    """Draw one episode as a GIF; or one frame, one UE's time line or the quotas, as PNG or PDF."""
    from mmq_gym.evaluation.animation import write_gif
    from mmq_gym.evaluation.pictures import plot_frame, plot_quotas, plot_ue
    from mmq_gym.plots.style import image_bytes
    from mmq_gym.scenarios import load_scenario

    flags = {"--every": every, "--frame": frame, "--ue": ue, "--quotas": quotas or None}
    given = [flag for flag, value in flags.items() if value is not None]
    out = out or unused_path("results", "episode", ".png" if {*given} - {"--every"} else ".gif")
    kind = out.suffix.lower().removeprefix(".")
    if kind not in ("gif", "png", "pdf"):
        raise InputError(f"{out} does not end in .gif, .png or .pdf; give a name such as map.png")
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} ask for different pictures; give one of them")
    if given and (given == ["--every"]) != (kind == "gif"):
        needed = ".png or .pdf" if kind == "gif" else ".gif"
        raise InputError(f"{given[0]} needs an --out that ends in {needed}, but that is {out}")
    policies = [policy, other] if other else [policy]
    world = load_scenario(scenario_source(scenario), **parse_settings(changes))
    if kind == "gif":
        write_gif(out, policies, world, seed, 1 if every is None else every, overwrite)
    else:
        refuse_overwrite(out, overwrite)
        require_writable(out.parent, overwrite=True)
        if quotas:
            figure = plot_quotas(policies, world, seed=seed)
        elif ue is None:
            figure = plot_frame(policies, world, frame=frame, seed=seed)
        else:
            figure = plot_ue(policies, world, ue=int(ue) if ue.isdecimal() else ue, seed=seed)
        write_atomically(out, image_bytes(figure, kind))
    typer.echo(f"Wrote {out}")
