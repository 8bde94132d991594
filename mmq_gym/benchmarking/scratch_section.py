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
_NAME_COLUMNS = ("task", "algorithm", "track")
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


def _names(scores: Scores, label: str) -> list[str]:
    algorithm = label.replace(MARKED, "").replace(" ,", ",").strip()
    return [scores.task, algorithm, scores.tracks[label]]


def scratch_table(played: Sequence[Scores]) -> Table:
    """Each entry's training, and its leads."""
    rows = []
    for scores, label in _entries(played):
        best = standings.rule_to_beat(scores, label)
        ends = [curve.rows[-1] for curve in scores.learning[label]]
        frames, cpu_s = (np.mean([end[key] for end in ends]) for key in ("steps", "cpu_seconds"))
        training = f"{len(ends)} × {frames:,.0f}; {cpu_s / 60:.1f}"
        verdict = (
            f"{_lead(scores, label, best)} against {best}: {standings.outcome(scores, label, best)}"
        )
        rows.append([*_names(scores, label), training, verdict, _lead(scores, label, _PAPERS_RULE)])
    leads = ["against its track's best rule", f"against {_PAPERS_RULE} (quotas)"]
    return Table("", [*_NAME_COLUMNS, "seeds × frames; CPU minutes each", *leads], rows)


def service_table(played: Sequence[Scores]) -> Table:
    """What the UEs get from each entry, and in round brackets from its track's best rule."""
    rows = []
    for scores, label in _entries(played):
        metrics = DELAY, scores.worst_served, "dropped_share", "handover_rate_hz"
        best = standings.rule_to_beat(scores, label)
        figures = [standings.beside_rule(scores, label, best, key) for key in metrics]
        rows.append([*_names(scores, label), standings.levers(scores, label), *figures])
    header = ["mean delay, ms", "worst-served 5%, Mbit/s", "files dropped, %"]
    return Table(
        "", [*_NAME_COLUMNS, standings.LEVERS_HEADING, *header, "handovers a UE a second"], rows
    )


def _lead(scores: Scores, label: str, to: str) -> str:
    return f"{standings.lead(scores, label, to).text_with_unit()} {standings.lead_name(scores)}"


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
