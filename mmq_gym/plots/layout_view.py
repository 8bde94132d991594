"""A map of a scenario's stations, tracks and UEs."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from mmq_gym.common.arrays import Bools, Floats
from mmq_gym.plots.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    Plot,
    add_legend,
    literal,
    tidy,
)
from mmq_gym.scenarios import Scenario

_MOST_POINTS = 100_000


def layout_figure(
    scenario: Scenario, title: str, station_m: Floats, ue_m: Floats, covered: Bools
) -> Figure:
    """The (N, 2) stations and (n, 2) UE positions of one episode, over the files' tracks."""
    has_profile = scenario.follows_profile
    figure = Plot((8.5, 8.5 if has_profile else 6.5), layout="constrained")
    grid = figure.add_gridspec(1 + has_profile, height_ratios=[3.5, 1][: 1 + has_profile])
    axes = figure.add_subplot(
        grid[0], xlabel="east (m)", ylabel="north (m)", title=literal(title, 60)
    )
    if has_profile:
        _draw_profile(tidy(figure.add_subplot(grid[1])), scenario)
    axes.set_aspect("equal", adjustable="datalim")
    _draw_area(axes, scenario)
    _draw_tracks(axes, scenario)
    for chosen, marker, colour, label in (
        (covered, ".", GREEN, "UE, covered"),
        (~covered, "x", VERMILION, "UE, not covered"),
    ):
        if chosen.any():
            axes.plot(*ue_m[chosen].T, marker, color=colour, markersize=4, label=label)
    mmw, muw = np.split(station_m, [scenario.num_mmw])
    for points, marker, size, colour, band in (
        (muw, "s", 10, BLUE, "µW"),
        (mmw, "^", 7, ORANGE, "mmW"),
    ):
        if len(points):
            size_pt = size if len(station_m) < 200 else size / 2
            style: dict[str, Any] = {
                "color": colour,
                "markeredgecolor": BLACK,
                "markeredgewidth": 0.5,
            }
            axes.plot(*points.T, marker, markersize=size_pt, label=f"{band} station", **style)
    _draw_sectors(axes, scenario, station_m)
    add_legend(axes)
    return figure


def _draw_profile(axes: Axes, scenario: Scenario) -> None:
    times_s, factors = np.transpose(scenario.demand_profile or ())
    unit, unit_s = ("hours", 3600) if times_s[-1] >= 7200 else ("s", 1)
    axes.plot(times_s / unit_s, factors, color=BLUE, linewidth=1)
    if scenario.demand_start_s is not None:
        window = np.divide(scenario.demand_window_s, unit_s)
        axes.axvspan(*window, color=ORANGE, alpha=0.4, label="episodes start")
        add_legend(axes)
    axes.set(xlabel=f"time in the demand profile ({unit})", ylabel="factor on the load", ylim=0)


def _draw_area(axes: Axes, scenario: Scenario) -> None:
    if (radio_map := scenario.map) is not None:
        shade: dict[str, Any] = {"cmap": "Greys", "vmin": 0, "vmax": 4, "interpolation": "nearest"}
        axes.imshow(~radio_map.walkable, origin="lower", extent=radio_map.extent_m, **shade)
        axes.figure.supxlabel(literal(radio_map.credit, 120), fontsize=7)
    elif scenario.hex_rings is None:
        centre_m, radius_m = scenario.centre_m, scenario.radius_m
        axes.add_patch(Circle(centre_m, radius_m, fill=False, ec=GREY, ls=":", label="radius_m"))


def _draw_tracks(axes: Axes, scenario: Scenario) -> None:
    if (tracks := scenario.layout.tracks) is not None:
        cuts = np.union1d(tracks.starts[1:-1], np.flatnonzero(tracks.gap_after) + 1)
        stride = len(tracks.time_s) // _MOST_POINTS + 1
        pieces = [piece[::stride] for piece in np.split(tracks.positions_m, cuts.astype(int))]
        axes.add_collection(
            LineCollection(pieces, colors=GREY, linewidths=0.6, alpha=0.6, zorder=1, label="track")
        )


def _draw_sectors(axes: Axes, scenario: Scenario, station_m: Floats) -> None:
    if (sector := scenario.stations.antenna != "omni").any():
        angle, start = np.radians(scenario.stations.azimuth_deg[sector]), station_m[sector]
        length_m = 0.4 * scenario.radius_m / max(np.sqrt(len(np.unique(station_m, axis=0))), 3)
        end = start + length_m * np.column_stack([np.sin(angle), np.cos(angle)])
        lines = list(np.stack([start, end], axis=1))
        axes.add_collection(LineCollection(lines, colors=BLACK, linewidths=1.2, label="sector"))
