"""`mmq-gym calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from mmq_gym.cli.options import OutOption, OverwriteOption, results_folder, whole


def calibrate(
    ues: Annotated[int, whole("UEs in each case.")] = 60_000,
    seed: Annotated[int, whole("The first drop's seed.")] = 0,
    reference: Annotated[
        Path | None, typer.Option(help="A CSV file of more points than the 54 that are shipped.")
    ] = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Play 3GPP's six calibration cases and ITU's Dense Urban, and give the errors."""
    from mmq_gym.calibration import cases, figure
    from mmq_gym.calibration.reference import read_points
    from mmq_gym.results.tables import terminal_text

    out = results_folder(out, "calibration", overwrite)
    result = cases.calibrate(read_points(reference), ues, seed, progress=True)
    figure.save(result, out)
    typer.echo(terminal_text(result.tables()))
    typer.echo(f"\nWrote the figure to {out}, as PNG, PDF and CSV")
