"""Learning curves, with a band over training seeds and the rules as level lines."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from mmq_gym.common.arrays import Floats
from mmq_gym.plots.style import BLACK, Plot, policy_looks, tidy
from mmq_gym.results.curves import MEASURES, Curve, alike

# By label, the curve of each training seed.
Curves = Mapping[str, Sequence[Curve]]

# The axis shows figures down to this many times the worst rule's distance from the best figure.
# An untrained policy, or one hopeless rule, would otherwise squeeze all that matters into a line.
_REACH = 3.0


def learning_figure(curves: Curves, others: Iterable[str] = ()) -> Figure:
    """A panel for each set of curves that were validated on the same episodes.

    Args:
        others: the labels in a report's other plots, so that each policy keeps its look.
    """
    panels: list[dict[str, Sequence[Curve]]] = []
    for label, seeds in _bands(curves):
        shared = (p for p in panels if alike(next(iter(p.values()))[0], seeds[0]))
        if (panel := next(shared, None)) is None:
            panels.append(panel := {})
        panel[label] = seeds
    figure = Plot((7.5, 0.6 + 3.4 * len(panels)), layout="constrained")
    for place, panel in enumerate(panels, 1):
        draw_curves(tidy(figure.add_subplot(len(panels), 1, place)), panel, [*curves, *others])
    return figure


def _bands(curves: Curves) -> Iterator[tuple[str, Sequence[Curve]]]:
    """Seeds share a band only if they were validated on the same episodes."""
    for label, seeds in curves.items():
        if all(alike(seeds[0], seed) for seed in seeds):
            yield label, seeds
        else:
            yield from ((f"{label}, run {place}", [seed]) for place, seed in enumerate(seeds, 1))


def draw_curves(axes: Axes, curves: Curves, others: Iterable[str] = ()) -> None:
    """These must be from the same validation episodes."""
    every = [curve for seeds in curves.values() for curve in seeds]
    measure = every[0].measure if len({curve.measure for curve in every}) == 1 else "reward"
    name, unit = MEASURES[measure]
    rules = {k: row[measure] / unit for c in every for k, row in c.rules.items() if measure in row}
    looks, bests = policy_looks([*curves, *rules, *others]), []
    for label, seeds in curves.items():
        frames, values = _on_one_grid(seeds, measure)
        values = values / unit
        look: Any = looks[label] | {"ms": 3, "linestyle": "-"}
        if len(seeds) > 1:
            look["label"] += f", {len(seeds)} seeds"
            axes.fill_between(
                frames, values.min(0), values.max(0), color=look["color"], alpha=0.2, lw=0
            )
        axes.plot(frames, values.mean(axis=0), zorder=3, **look)
        _mark_warm_start(axes, seeds[0], frames, values.mean(axis=0))
        bests += [*values.max(axis=1), *values[:, -1]]
    better = "higher" if measure == "reward" else "lower"
    axes.set(xlabel="frames of training", ylabel=f"validation {name}\n({better} is better)")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    lowest = _lowest_shown([*rules.values()], bests) if measure == "reward" else -np.inf
    for label in sorted(rules, key=rules.__getitem__, reverse=True):
        look = looks[label] | {"marker": "", "linewidth": 1.2}
        if rules[label] < lowest:
            look["label"] += f": {rules[label]:.3g}, below the plot"
        axes.axhline(rules[label], **look)
    _set_range(axes, measure, lowest, max([*bests, *rules.values()]))
    axes.legend(
        loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9, handlelength=3
    )


def _on_one_grid(seeds: Sequence[Curve], measure: str) -> tuple[Floats, Floats]:
    """The frames that all seeds reached, and (seeds, frames) the figures there."""
    steps = [np.array([row["steps"] for row in seed.rows], float) for seed in seeds]
    frames = np.unique(np.concatenate(steps))
    frames = frames[frames <= min(own[-1] for own in steps)]
    figures = ([row[measure] for row in seed.rows] for seed in seeds)
    return frames, np.array([np.interp(frames, *pair) for pair in zip(steps, figures, strict=True)])


def _mark_warm_start(axes: Axes, curve: Curve, frames: Floats, values: Floats) -> None:
    warm = [row["steps"] for row in curve.rows if row.get("stage") == "warm start"]
    if warm and warm[-1] < frames[-1]:
        note: Any = "end of the warm start"
        note = None if note in axes.get_legend_handles_labels()[1] else note
        axes.plot(warm[-1], np.interp(warm[-1], frames, values), "|", ms=16, c=BLACK, label=note)


def _lowest_shown(rules: list[float], learnt: list[float]) -> float:
    if len(rules) < 2:
        return -np.inf
    top = max(*rules, *learnt)
    return min(top - _REACH * (top - float(np.median(rules))), min(learnt))


def _set_range(axes: Axes, measure: str, lowest: float, top: float) -> None:
    low, high = axes.dataLim.intervaly
    if measure == "reward" and low < lowest < top:
        axes.set_ylim(lowest - 0.05 * (top - lowest), top + 0.05 * (top - lowest))
    elif measure != "reward" and high > 2 * low > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
