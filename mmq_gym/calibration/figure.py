"""The calibration's picture and files."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mmq_gym.calibration.cases import Calibration
from mmq_gym.calibration.reference import CASES, METRICS, Point
from mmq_gym.common.files import csv_text, write_atomically
from mmq_gym.plots.style import BLACK, image_bytes, look

_PERCENTILES = np.linspace(0.5, 99.5, 199)


def draw(result: Calibration) -> Figure:
    """A row for each model and a column for each metric, with a curve for each carrier."""
    figure = Figure((11, 6.2), layout="constrained")
    grid, handles = figure.subplots(2, len(METRICS), sharey=True, sharex="col"), {}
    for place, case in enumerate(CASES):
        (row, index), (model, carrier) = divmod(place, 3), case.split("-")
        style = look(index) | {"marker": ""}
        for axes, (metric, label) in zip(grid[row], METRICS.items(), strict=True):
            values = np.percentile(result.samples[case][metric], _PERCENTILES)
            (handles[f"mmq-gym, {carrier[:-3]} GHz"],) = axes.plot(values, _PERCENTILES, **style)
            for p in result.points:
                if (p.case, p.metric) == (case, metric):
                    spread = [[p.median_db - p.min_db], [p.max_db - p.median_db]]
                    axes.errorbar(
                        p.median_db,
                        p.percentile,
                        xerr=spread,
                        fmt=".",
                        color=BLACK,
                        lw=0.8,
                        capsize=2,
                    )
            axes.set(title=f"{model}: {label}", xlabel="dB" if row else "", ylim=(0, 100))
            axes.grid(alpha=0.25)
        grid[row, 0].set_ylabel("share of UEs at or below, %")
    handles["3GPP R1-165974: the companies' median and range"] = Line2D(
        [], [], marker=".", color=BLACK, lw=0.8
    )
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def save(result: Calibration, folder: Path) -> None:
    figure = draw(result)
    for kind in ("png", "pdf"):
        write_atomically(folder / f"calibration.{kind}", image_bytes(figure, kind))
    rows = ([*point, round(result.ours_db(point), 3)] for point in result.points)
    write_atomically(folder / "calibration.csv", csv_text([*Point._fields, "ours_db"], rows))
