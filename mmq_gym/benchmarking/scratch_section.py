"""The results page's section on stock algorithms that were trained from random weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mmq_gym.benchmarking.scores import Scores
from mmq_gym.plots.learning import draw_curves
from mmq_gym.plots.style import Plot, tidy
from mmq_gym.results import standings
from mmq_gym.results.estimates import DELAY
from mmq_gym.results.tables import Table

# What train/from_scratch.py writes into a label, and what puts an entry into this section.
MARKED = "from scratch"
_PAPERS_RULE = "mmq-tuned"
_PANELS_ACROSS = 2


def is_from_scratch(scores: Scores) -> bool:
    """Whether each entry is marked so, and has the curves that `LearningCurve` records."""
    return bool(standings.entries(scores)) and all(
        MARKED in label
        and label in scores.learning
        and all("cpu_seconds" in curve.rows[-1] for curve in scores.learning[label])
        for label in standings.entries(scores)
    )


def _entries(played: Sequence[Scores]) -> list[tuple[Scores, str]]:
    return [(scores, label) for scores in played for label in standings.entries(scores)]


def scratch_table(played: Sequence[Scores]) -> Table:
    """A row for each entry. A figure in round brackets is that of its track's best rule."""
    rows = []
    for scores, label in _entries(played):
        track = scores.tracks[label]
        best, ends = (
            standings.best_rules(scores)[track],
            [c.rows[-1] for c in scores.learning[label]],
        )
        frames, cpu_s = (np.mean([end[key] for end in ends]) for key in ("steps", "cpu_seconds"))
        worst = scores.worst_served
        outcome = standings.outcome(scores, label, best)
        rows.append(
            [
                *(scores.task, label.replace(MARKED, "").replace(" ,", ",").strip(), track),
                f"{len(ends)} × {frames:,.0f}; {cpu_s / 60:.1f}",
                f"{_lead(scores, label, best)} against {best}: {outcome}",
                _lead(scores, label, _PAPERS_RULE),
                *(_beside(scores, label, best, key) for key in (DELAY, worst, "dropped_share")),
                _beside(scores, label, best, "handover_rate_hz"),
            ]
        )
    header = ["task", "algorithm", "track", "seeds × frames; CPU minutes each"]
    header += ["against its track's best rule", f"against {_PAPERS_RULE} (quotas)"]
    header += [
        "mean delay, ms",
        "worst-served 5%, Mbit/s",
        "files dropped, %",
        "handovers a UE a second",
    ]
    return Table("", header, rows)


def _lead(scores: Scores, label: str, to: str) -> str:
    found = standings.lead(scores, label, to)
    return f"{found.text()}{'%' if found.is_ratio else ''} {standings.lead_name(scores)}"


def _beside(scores: Scores, label: str, rule: str, metric: str) -> str:
    if metric not in scores.metrics:
        return "–"
    own, other = (scores.estimate(k, metric).text(*scores.style(metric)[1:]) for k in (label, rule))
    return f"{own} ({other})"


def scratch_figure(played: Sequence[Scores]) -> Any:
    """A panel for each task and track."""
    panels: dict[str, dict[str, Any]] = {}
    for scores, label in _entries(played):
        title = f"{scores.task}, {scores.tracks[label]}"
        panels.setdefault(title, {})[label] = scores.learning[label]
    rows = -(-len(panels) // _PANELS_ACROSS)
    figure = Plot((7.2 * _PANELS_ACROSS, 3.1 * rows), layout="constrained")
    labels = [label for curves in panels.values() for label in curves]
    for place, (title, curves) in enumerate(panels.items(), 1):
        axes = tidy(figure.add_subplot(rows, _PANELS_ACROSS, place))
        draw_curves(axes, curves, labels)
        axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    return figure
