"""The plots of a comparison. Every bar is a 95% interval."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from mmq_gym.plots.learning import learning_figure
from mmq_gym.plots.style import GREY, add_legend, literal, new_axes, policy_looks
from mmq_gym.results.comparison import Comparison
from mmq_gym.results.curves import Curve
from mmq_gym.results.standings import change, lead_name

_POINT: dict[str, Any] = {"linestyle": "", "markersize": 8, "elinewidth": 0.8}
_FAINT: dict[str, Any] = {"linestyle": "", "ms": 3, "mew": 0.5, "alpha": 0.35, "zorder": 1}
_FAINT["label"] = None
_CLOUD = 100  # episodes
_WIDEST = 1e5  # the ratio of the ends of a distribution's axis
# The axis, its unit, what is counted, and the share that bounds the worst-served 5%.
_QUANTITIES = {
    "file_delay_s": ("a file's delay, ms", 1e-3, "files", 0.95),
    "upt_bps": ("a user's throughput, Mbit/s", 1e6, "users", 0.05),
    "ue_rate_bps": ("a UE's rate, Mbit/s", 1e6, "UEs", 0.05),
}


def _bars(estimate: Any) -> Any:
    """The lengths of an interval's arms, as `errorbar` takes them for one point."""
    mean, low, high = estimate
    return np.abs([[mean - low], [high - mean]])


def paired_differences(results: Comparison, metric: str = "reward", axes: Any = None) -> Axes:
    shown = results.style(metric)
    title = f"{literal(shown.label)}, less that of {literal(results.reference)}"
    figures = {k: np.divide(results.difference(k, metric), shown.scale) for k in results.order}
    return _one_row_each(results, figures, title, 0, axes)


def standing(results: Comparison, axes: Any = None) -> Axes:
    """The figure that ranks the policies, against the reference's."""
    if not results.has_cost:
        return paired_differences(results, axes=axes)
    figures = {k: np.add(change(results, k, results.judged_by), 1) for k in results.order}
    title = f"{lead_name(results)}, as a multiple of {literal(results.reference)}'s"
    axes = _one_row_each(results, figures, title, 1, axes)
    if np.nanmax([1, *(high for *_, high in figures.values())]) > 3:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    return axes


def _one_row_each(
    results: Comparison, figures: dict[str, Any], title: str, level: float, axes: Any
) -> Axes:
    """A line divides the tracks."""
    axes = axes or new_axes("", "", (7.5, 1.1 + 0.3 * len(figures)))
    looks, tracks = policy_looks(results.records), [results.tracks.get(k) for k in figures]
    for place, (label, figure) in enumerate(figures.items()):
        axes.errorbar(figure[0], place, xerr=_bars(figure), capsize=3, **looks[label] | _POINT)
        if place and tracks[place] != tracks[place - 1]:
            axes.axhline(place - 0.5, color=GREY, linewidth=0.6, linestyle=":")
    axes.axvline(level, color=GREY, linewidth=1)
    names = (
        f"{literal(k)} ({t})" if t else literal(k) for k, t in zip(figures, tracks, strict=True)
    )
    axes.set_yticks(range(len(figures)), names)
    axes.set(xlabel=title, ylim=(len(figures) - 0.4, -0.6))
    return axes


def trade(results: Comparison, across: str, up: str = "sum_rate_bps") -> Axes:
    """One metric against another, with a point for each policy."""
    shown = {key: results.style(key) for key in (across, up)}
    axes = new_axes(literal(shown[across].label), literal(shown[up].label))
    points = []
    for label, style in policy_looks(results.records).items():
        x, y = (np.divide(results.estimate(label, k), shown[k].scale) for k in (across, up))
        axes.errorbar(x[0], y[0], _bars(y), _bars(x), **style | _POINT)
        points.append((x[0], y[0]))
    for axis, key, values in zip("xy", (across, up), np.transpose(points), strict=True):
        if key.endswith(("_bps", "_s")) and values.max() > 15 * values.min() > 0:
            axes.set(**{f"{axis}scale": "log"})
    add_legend(axes)
    return axes


def episode_cloud(results: Comparison, across: str, up: str) -> Axes:
    """`trade`, over a faint point for each of the first episodes."""
    axes = trade(results, across, up)
    for label, style in policy_looks(results.records).items():
        x, y = (results.samples(label, k)[:_CLOUD] / results.style(k).scale for k in (across, up))
        axes.plot(x, y, **style | _FAINT)
    return axes


def distribution(results: Comparison, quantity: str) -> Axes:
    """The cumulative distribution of one of `results.quantities`."""
    curves = {label: results.distribution(label, quantity) for label in results.records}
    across, scale, counted, worst = _QUANTITIES[quantity]
    axes, shown = new_axes(across, f"share of {counted} at or below it"), []
    for index, (label, style) in enumerate(policy_looks(results.records).items()):
        values, shares = curves[label][0] / scale, curves[label][1]
        axes.plot(values, shares, markevery=(0.012 * index, 0.15), ms=5, **style)
        shown += [*values[(shares > 0.005) & (np.append(0, shares[:-1]) < 0.9995)]]
    axes.set(xscale="log", ylim=(0, 1.01))
    highest = max(shown, default=1)
    axes.set_xlim(max(min(shown, default=1), highest / _WIDEST) / 1.5, highest * 1.5)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.axhline(worst, color=GREY, linewidth=0.8, label="worst-served 5%")
    add_legend(axes)
    return axes


def rate_distribution(results: Comparison) -> Axes:
    """`distribution` of rates, under its released name."""
    return distribution(results, "ue_rate_bps")


def ranked_loads(results: Comparison) -> Axes:
    axes = new_axes("stations, busiest first: mmW on the left, µW on the right", "mean load, UEs")
    mmw = results.scenario["num_mmw"]
    for label, style in policy_looks(results.records).items():
        loads = np.insert(results.records[label].ranked_loads.mean(axis=0), mmw, np.nan)
        axes.plot(loads, ms=4, markevery=max(len(loads) // 40, 1), **style)
    axes.axvline(mmw, color=GREY, linewidth=1)
    axes.set(xticks=[], ylim=(0, None))
    add_legend(axes)
    return axes


def learning_curves(results: Comparison) -> Axes:
    """The first panel of a figure with every learner's curve."""
    bare = {label: [Curve(rows, {})] for label, rows in results.curves.items()}
    return learning_figure(bare | results.learning, results.records).axes[0]
