"""`mmq-gym scenario`: list the presets, write one out, and check a file."""

from pathlib import Path
from typing import Annotated

import typer

from mmq_gym.cli.maps import picture_kind
from mmq_gym.cli.options import OverwriteOption, SetOption, parse_settings
from mmq_gym.common.errors import InputError
from mmq_gym.common.files import refuse_overwrite, write_atomically

app = typer.Typer(help="List, write and check scenario files.", rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def _list_by_default(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        list_presets()


@app.command("list")
def list_presets() -> None:
    """List the presets."""
    from mmq_gym.scenarios.toml_files import FIRST_PRESETS, PRESETS, preset_summary

    others = [name for name in PRESETS if name not in FIRST_PRESETS]
    for title, names in (("The paper and the tasks", FIRST_PRESETS), ("\nOther presets", others)):
        typer.echo(f"{title}:")
        for name in names:
            typer.echo(f"  {name:<{max(map(len, PRESETS)) + 2}}{preset_summary(name)}")


@app.command()
def write(
    preset: Annotated[str, typer.Argument(help="The preset to start from.")],
    file: Annotated[Path, typer.Argument(help="The TOML file to write.")],
    overwrite: OverwriteOption = False,
) -> None:
    """Write a preset out to edit, with every setting explained."""
    from mmq_gym.scenarios.export import scenario_files
    from mmq_gym.scenarios.toml_files import PRESETS, load_scenario, preset_summary

    if file.suffix != ".toml":
        raise InputError(f"{file} does not end in .toml; give a name such as city.toml")
    title = preset_summary(preset) if preset in PRESETS else "A scenario"
    files = scenario_files(load_scenario(preset), file.stem, title, to_edit=True)
    for name in files:
        refuse_overwrite(file.with_name(name), overwrite)
    for name, text in files.items():
        write_atomically(file.with_name(name), text)
        typer.echo(f"Wrote {file.with_name(name)}")


@app.command()
def check(
    file: Annotated[str, typer.Argument(help="A TOML file or a preset's name.")],
    changes: SetOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw the layout and any profile in this PNG or PDF file."
        ),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Check a scenario and its data files, and say what an episode holds."""
    from mmq_gym.evaluation import scenario_survey
    from mmq_gym.scenarios import load_scenario

    kind = "" if plot is None else picture_kind(plot, overwrite)
    scenario = load_scenario(file, **parse_settings(changes))
    varying = scenario.has_churn or scenario.tracks
    typer.echo(
        f"{file} is valid: {'up to ' if varying else ''}{scenario.num_ues:,} UEs, "
        f"{scenario.num_mmw:,} mmW and {scenario.num_muw:,} µW stations, a radius of "
        f"{scenario.radius_m:,.0f} m, and {scenario.episode_frames:,} frames of "
        f"{scenario.frame_s:g} s"
    )
    if scenario.layout.cropped:
        typer.echo(f"crop_radius_m leaves out {scenario.layout.cropped:,} sites, users or tracks")
    scenario_survey.warn_about(scenario)
    found = scenario_survey.survey(scenario)
    typer.echo("\n".join(scenario_survey.summary(scenario, found)))
    scenario_survey.warn_about_coverage(found)
    if plot is not None:
        from mmq_gym.plots.layout_view import layout_figure
        from mmq_gym.plots.style import image_bytes

        covered = found.ue_sinr_db >= scenario_survey.COVERED_SINR_DB
        title = f"{Path(file).name}: one episode"
        figure = layout_figure(
            scenario, title, found.station_position_m, found.ue_position_m, covered
        )
        write_atomically(plot, image_bytes(figure, kind))
        typer.echo(f"Wrote {plot}")
