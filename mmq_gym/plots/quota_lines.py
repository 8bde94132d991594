"""One episode's quotas: the map at a few moments, and each station's quota and load over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mmq_gym.common.arrays import Ints
from mmq_gym.network.snapshot import Snapshot
from mmq_gym.plots.network_map import NetworkMap, legend_handles
from mmq_gym.plots.style import BLACK, BLUE, ORANGE, Plot, literal, tidy
from mmq_gym.scenarios import Scenario

MOMENTS = 4
_MOST_STATIONS = 12
_LOAD: dict[str, Any] = {"alpha": 0.55, "linewidth": 0}
_QUOTA: dict[str, Any] = {"color": BLACK, "linewidth": 1.3}


def quota_lines(label: str, moments: Sequence[Snapshot], loads: Ints, quotas: Ints) -> Plot:
    """`loads` and `quotas` are (frames, N). Of many stations, it shows those that vary most."""
    scenario = moments[0].scenario
    shown = np.sort(np.argsort(-loads.std(axis=0), kind="stable")[:_MOST_STATIONS])
    rows = -(-len(shown) // MOMENTS)
    figure = Plot((12, 4.2 + 1.35 * rows), layout="constrained")
    above, below = figure.subfigures(
        2, 1, squeeze=False, height_ratios=[3.5, 0.7 + 1.35 * rows]
    ).flat
    above.suptitle(literal(label), fontweight="bold")
    for axes, now in zip(above.subplots(1, len(moments), squeeze=False)[0], moments, strict=True):
        NetworkMap(axes, scenario).show(now)
        _name_stations(axes, now, shown)
        axes.set_title(f"{now.frame * scenario.frame_s:g} s, {len(now.serving)} UEs", fontsize=10)
        axes.tick_params(labelsize=7)
    grid = below.subplots(rows, MOMENTS, sharex=True, sharey=True, squeeze=False)
    edges_s = np.arange(len(loads) + 1) * scenario.frame_s
    for axes, n in zip(grid.flat, shown, strict=False):
        colour = ORANGE if n < scenario.num_mmw else BLUE
        tidy(axes).stairs(loads[:, n], edges_s, fill=True, color=colour, **_LOAD)
        axes.stairs(quotas[:, n], edges_s, baseline=None, **_QUOTA)
        axes.set_title(_name(scenario, n), fontsize=9, loc="left", pad=2)
        axes.set_xlim(0, edges_s[-1])
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    for axes in grid.flat[len(shown) :]:
        axes.set_visible(False)
    for axes in grid[:, 0]:
        axes.set_ylabel("UEs")
    for axes in grid.flat[max(len(shown) - MOMENTS, 0) : len(shown)]:
        axes.set_xlabel("time, s")
        axes.tick_params(labelbottom=True)
    if len(shown) < scenario.num_stations:
        which = f"The {len(shown)} of {scenario.num_stations} stations whose load varies most"
        below.suptitle(which, fontsize=10)
    handles = [
        *legend_handles(scenario),
        Patch(color=ORANGE, label="mmW load", **_LOAD),
        Patch(color=BLUE, label="µW load", **_LOAD),
        Line2D([], [], label="minimum quota", **_QUOTA),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=10, frameon=False, fontsize=8)
    return figure


def _name(scenario: Scenario, n: int) -> str:
    return f"{'mmW' if n < scenario.num_mmw else 'µW'} station {n}"


def _name_stations(axes: Axes, now: Snapshot, shown: Ints) -> None:
    """The sectors of a site share one label."""
    by_place: dict[tuple[float, float], list[str]] = {}
    for n in shown:
        by_place.setdefault(tuple(now.station_position_m[n]), []).append(str(n))
    box = {"boxstyle": "square,pad=0.05", "color": "white", "alpha": 0.75}
    for place_m, names in by_place.items():
        axes.annotate(
            ",".join(names), place_m, (5, 4), textcoords="offset points", size=8, bbox=box, zorder=7
        )
