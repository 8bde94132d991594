"""The curves of a sweep: a panel for each value of its other setting, with 95% intervals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from mmq_gym.plots.style import Plot, literal, policy_looks, tidy
from mmq_gym.results.grid import Grid, estimate_at, point_text, value_text

_PANELS_ACROSS = 3
_LOG_SPAN = 30  # an axis whose ends differ by more than this factor is logarithmic
_WORDS = {"num": "number of", "ues": "UEs", "ue": "UE", "mmw": "mmW", "muw": "µW", "los": "LoS"}
_UNITS = {
    **{"db": "dB", "dbm": "dBm", "dbi": "dBi", "hz": "Hz", "bps": "bit/s", "mps": "m/s"},
    **{"m": "m", "s": "s", "w": "W", "deg": "degrees", "bytes": "bytes"},
}


def curves(
    grid: Grid,
    metric: str = "reward",
    along: str | None = None,
    paired: bool = False,
    across: str | None = None,
) -> Figure:
    """A metric against the setting `along`, or against the metric `across` as that one changes."""
    lines, shown = grid.lines(along), grid.style(metric)
    along = along or next(iter(grid.over))
    values, looks = grid.over[along], policy_looks(grid.labels)
    figure, panels = _panels(len(lines), len(grid.labels))
    for axes, (other, line) in zip(panels, lines, strict=True):
        for index, label in enumerate(grid.labels):
            ys = np.divide([estimate_at(p, label, metric, paired) for p in line], shown.scale)
            style: dict[str, Any] = looks[label] | {"markersize": 5}
            if across:
                means = [estimate_at(point, label, across).mean for point in line]
                draw_curve(axes, np.divide(means, grid.style(across).scale), ys, style)
            elif _are_numbers(values):
                draw_curve(axes, np.array(values, float), ys, style)
            else:  # nothing lies between two choices, so they get points side by side
                xs = np.arange(len(values)) + 0.6 * ((index + 0.5) / len(grid.labels) - 0.5)
                bars: dict[str, Any] = {"linestyle": "", "capsize": 2}
                axes.errorbar(xs, ys[:, 0], abs(ys[:, 1:] - ys[:, :1]).T, **style | bars)
        axes.set_title(literal(point_text(other), 60), fontsize=10)
        axes.set_xlabel(literal(grid.style(across).label) if across else in_words(along))
        if not across:
            _mark_values(axes, values)
    less = f",\nless that of {literal(grid.points[0].reference)}" if paired else ""
    for axes in panels[::_PANELS_ACROSS]:
        axes.set_ylabel(literal(shown.label) + less)
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside right upper", frameon=False, fontsize=9, handlelength=4)
    drawn = np.array([estimate_at(p, label, metric) for p in grid.points for label in grid.labels])
    if not paired and _spans_decades(drawn[:, 0]) and not (drawn <= 0).any():
        panels[0].set_yscale("log")
    return figure


def in_words(setting: str) -> str:
    """A setting's name for an axis: "muw_power_dbm" is "µW power, dBm"."""
    words = [_WORDS.get(word, word) for word in setting.split("_")]
    if setting.endswith("_rate_hz"):
        return f"{' '.join(words[:-1])}, per second"
    unit = f", {_UNITS[words.pop()]}" if words[-1] in _UNITS else ""
    return " ".join(words) + unit


def _panels(count: int, series: int) -> tuple[Figure, list[Axes]]:
    columns, rows = min(count, _PANELS_ACROSS), -(-count // _PANELS_ACROSS)
    size = (3.9 + 3.6 * columns, max(0.8 + 3.2 * rows, 0.5 + 0.2 * series))
    figure = Plot(size, layout="constrained")
    panels = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for unused in panels[count:]:
        unused.remove()
    return figure, [tidy(axes) for axes in panels[:count]]


def draw_curve(axes: Axes, xs: Any, ys: Any, style: dict[str, Any]) -> None:
    order = np.argsort(xs)
    mean, low, high = ys[order].T
    axes.plot(xs[order], mean, **style)
    axes.fill_between(xs[order], low, high, color=style["color"], alpha=0.15, linewidth=0)
    axes.vlines(xs[order], low, high, color=style["color"], linewidth=0.8)


def _mark_values(axes: Axes, values: list[Any]) -> None:
    if not _are_numbers(values):
        axes.set_xticks(range(len(values)), [literal(value_text(value), 20) for value in values])
        axes.set_xlim(-0.5, len(values) - 0.5)
        return
    if _spans_decades(np.array(values, float)):
        axes.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if max(values) >= 1e5:
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _are_numbers(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _spans_decades(values: Any) -> bool:
    values = values[np.isfinite(values)]
    return len(values) > 0 and values.min() > 0 and values.max() > _LOG_SPAN * values.min()
