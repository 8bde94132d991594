"""One UE's episode against time: its station, its SINR and its queue."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mmq_gym.common.arrays import Array, Bools
from mmq_gym.common.printing import counted
from mmq_gym.network.history import History
from mmq_gym.plots.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    VERMILION,
    Plot,
    literal,
    tidy,
)
from mmq_gym.scenarios import Scenario

_BANDS = {"mmW": ORANGE, "µW": BLUE}
_EVENTS: dict[str, dict[str, Any]] = {
    "handover": {"marker": "o", "ms": 3.5, "mfc": "white", "mec": BLACK, "mew": 0.8},
    "link failure": {"marker": "X", "ms": 9, "color": VERMILION, "mec": BLACK, "mew": 0.5},
}
_ABSENT: dict[str, Any] = {"color": GREY, "alpha": 0.15, "linewidth": 0}
_ARRIVAL: dict[str, Any] = {"color": BLACK, "linewidth": 0.8, "linestyle": "--"}
_ON_TOP: dict[str, Any] = {"zorder": 3, "clip_on": False, "in_layout": False}
_MOST_TICKS = 16


def time_lines(histories: Mapping[str, History], scenario: Scenario, ue: int) -> Plot:
    """A column of three plots for each policy's history of the same UE, on shared scales."""
    figure = Plot((2.5 + 4.5 * len(histories), 6.4), layout="constrained")
    grid = figure.subplots(
        3, len(histories), sharex=True, sharey="row", squeeze=False, height_ratios=[1.5, 1, 1]
    )
    seconds = np.unique([history.second for history in histories.values()])
    visited = np.union1d([history.station for history in histories.values()], seconds[seconds >= 0])
    for column, (label, history) in zip(grid.T, histories.items(), strict=True):
        _draw([tidy(axes) for axes in column], history, scenario, visited)
        counts = [counted(history.handover.sum(), "handover")]
        if scenario.has_traffic:
            counts.append(counted(history.failure.sum(), "link failure"))
        column[0].set_title(f"{literal(label)}\nUE {ue}: {', '.join(counts)}", fontsize=10)
        column[-1].set_xlabel("time, s")
    names = [
        f"{'mmW' if n < scenario.num_mmw else 'µW'} {n}" if n >= 0 else "none" for n in visited
    ]
    step = -(-len(names) // _MOST_TICKS)
    grid[0, 0].set_yticks(range(len(names))[::step], names[::step])
    grid[0, 0].set_ylim(-0.6, len(names) - 0.4)
    grid[2, 0].set_ylim(bottom=0)
    amount = "queued data, MB" if scenario.has_traffic else "rate, Mbit/s"
    for axes, label in zip(grid[:, 0], ("serving station", "SINR, dB", amount), strict=True):
        axes.set_ylabel(label)
    figure.align_ylabels()
    handles: list[Any] = [Line2D([], [], c=c, lw=4, label=f"on {b}") for b, c in _BANDS.items()]
    if scenario.dual_connectivity:
        handles.append(Line2D([], [], c=GREEN, lw=4, label="second link"))
    events = [*_EVENTS.items()][: 1 + scenario.has_traffic]
    handles += [Line2D([], [], ls="", label=name, **style) for name, style in events]
    if not all(history.present.all() for history in histories.values()):
        handles.append(Patch(label="the UE is absent", **_ABSENT))
    if any(history.arrival.any() for history in histories.values()):
        handles.append(Line2D([], [], label="a new UE takes its number", **_ARRIVAL))
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _draw(column: list[Axes], history: History, scenario: Scenario, visited: Array) -> None:
    stations, sinrs, amounts = column
    edges_s = np.arange(len(history.station) + 1) * scenario.frame_s
    row, starts_s = np.searchsorted(visited, history.station), edges_s[:-1]

    def steps(axes: Axes, values: Array, shown: Bools, **style: Any) -> None:
        axes.plot(edges_s.repeat(2)[1:-1], np.where(shown, values, np.nan).repeat(2), **style)

    steps(stations, row, history.present, color=GREY, linewidth=0.6)
    steps(sinrs, history.sinr_db, history.present, color=GREY, linewidth=0.6)
    firsts = np.flatnonzero(np.diff(row, prepend=-1))  # the frames that begin a spell on a station
    ends_s = np.append(starts_s[firsts[1:]], edges_s[-1])
    on_muw = history.station >= scenario.num_mmw
    for colour, on in zip(_BANDS.values(), ((history.station >= 0) & ~on_muw, on_muw), strict=True):
        here = on[firsts]
        stations.hlines(row[firsts][here], starts_s[firsts][here], ends_s[here], colour, lw=5)
        steps(sinrs, history.sinr_db, on, color=colour, linewidth=1.5)
    if scenario.dual_connectivity:
        has_two = history.second >= 0
        second_row = np.searchsorted(visited, history.second[has_two])
        stations.hlines(second_row, starts_s[has_two], edges_s[1:][has_two], GREEN, lw=5)
        steps(sinrs, history.second_sinr_db, has_two, color=GREEN, linewidth=1.5)
    for (name, style), at in zip(_EVENTS.items(), (history.handover, history.failure), strict=True):
        stations.plot(starts_s[at], row[at], ls="", label=name, **_ON_TOP, **style)
    if scenario.has_traffic:
        amounts.plot(edges_s[1:], history.backlog_bits / 8e6, color=PURPLE, **_ON_TOP)
    else:
        steps(amounts, history.rate_bps / 1e6, history.present, color=PURPLE)
    absences = np.flatnonzero(np.diff(~history.present, prepend=False, append=False))
    for axes in column:
        axes.set_xlim(0, edges_s[-1])
        for start_s in starts_s[history.arrival]:
            axes.axvline(start_s, **_ARRIVAL)
        for start_s, end_s in edges_s[absences].reshape(-1, 2):
            axes.axvspan(start_s, end_s, **_ABSENT)
