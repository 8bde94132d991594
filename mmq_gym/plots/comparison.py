"""The plots of a comparison. Every bar is a 95% interval."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mmq_gym.plots.style import BLACK, GREY, add_legend, literal, look, new_axes
from mmq_gym.results.comparison import Comparison
from mmq_gym.results.records import RATE_EDGES_BPS

_POINT: dict[str, Any] = {"linestyle": "", "markersize": 8, "elinewidth": 0.8}
_FAINT: dict[str, Any] = {"linestyle": "", "ms": 3, "mew": 0.5, "alpha": 0.35, "zorder": 1}
_CLOUD = 100  # episodes


def _series(results: Comparison) -> list[tuple[str, dict[str, Any]]]:
    """Each policy's label and its look, which is the same in all plots."""
    return [(name, look(i) | {"label": literal(name)}) for i, name in enumerate(results.records)]


def paired_differences(results: Comparison, metric: str = "reward") -> Axes:
    labels, shown = list(results.records), results.style(metric)
    title = f"{literal(shown.label)}, less that of {literal(results.reference)}"
    axes = new_axes(title, "", (7.5, 1.1 + 0.3 * len(labels)))
    for place, (label, style) in enumerate(_series(results)):
        mean, low, _ = np.divide(results.difference(label, metric), shown.scale)
        axes.errorbar(mean, place, xerr=mean - low, capsize=3, **style | _POINT)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.set_yticks(range(len(labels)), map(literal, labels))
    axes.set_ylim(len(labels) - 0.4, -0.6)
    return axes


def trade(results: Comparison, across: str, up: str = "sum_rate_bps") -> Axes:
    """One metric against another, with a point for each policy."""
    shown = {key: results.style(key) for key in (across, up)}
    axes = new_axes(literal(shown[across].label), literal(shown[up].label))
    lows = []
    for label, style in _series(results):
        x, y = (np.divide(results.estimate(label, k), shown[k].scale) for k in (across, up))
        axes.errorbar(x[0], y[0], y[0] - y[1], x[0] - x[1], **style | _POINT)
        lows.append(x[0])
    if across.endswith(("_bps", "_s")) and min(lows) > 0 and max(lows) > 30 * min(lows):
        axes.set_xscale("log")
    add_legend(axes)
    return axes


def episode_cloud(results: Comparison, across: str, up: str) -> Axes:
    """`trade`, over a faint point for each of the first episodes."""
    axes = trade(results, across, up)
    for index, label in enumerate(results.records):
        x, y = (results.samples(label, k)[:_CLOUD] / results.style(k).scale for k in (across, up))
        axes.plot(x, y, **look(index) | _FAINT)
    return axes


def rate_distribution(results: Comparison) -> Axes:
    axes = new_axes("a UE's rate, Mbit/s", "share of UEs at or below it")
    edges, shown = RATE_EDGES_BPS[1:] / 1e6, np.zeros(len(RATE_EDGES_BPS) - 1, bool)
    for label, style in _series(results):
        counts = results.records[label].rate_counts
        shares = counts.cumsum() / max(counts.sum(), 1)
        axes.semilogx(edges, shares, markevery=(len(axes.lines) % 12, 12), ms=5, **style)
        shown |= (shares > 0.005) & (shares < 0.9999)
    if shown.any():
        axes.set_xlim(edges[shown][0] / 2, edges[shown][-1] * 2)
    axes.axhline(0.05, color=GREY, linewidth=0.8, label="worst-served 5%")
    add_legend(axes)
    return axes


def ranked_loads(results: Comparison) -> Axes:
    axes = new_axes("stations, busiest first: mmW on the left, µW on the right", "mean load, UEs")
    mmw = results.scenario["num_mmw"]
    for label, style in _series(results):
        loads = np.insert(results.records[label].ranked_loads.mean(axis=0), mmw, np.nan)
        axes.plot(loads, ms=4, markevery=max(len(loads) // 40, 1), **style)
    axes.axvline(mmw, color=GREY, linewidth=1)
    axes.set(xticks=[], ylim=(0, None))
    add_legend(axes)
    return axes


def learning_curves(results: Comparison) -> Axes:
    axes = new_axes("env steps, thousands", "validation reward, in its training scenario")
    stages = False
    for label, style in _series(results):
        if curve := results.curves.get(label):
            steps, rewards = ([row[key] for row in curve] for key in ("steps", "reward"))
            axes.plot(np.divide(steps, 1000), rewards, ms=4, **style)
            warm = [row for row in curve if row["stage"] == "warm start"]
            if warm and warm[-1] is not curve[-1]:
                note = None if stages else "end of the warm start"
                end = warm[-1]["steps"] / 1000, warm[-1]["reward"]
                axes.plot(*end, "|", ms=16, color=BLACK, label=note)
                stages = True
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(axes)
    return axes
