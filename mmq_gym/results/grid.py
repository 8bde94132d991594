"""A comparison at each point of a sweep: its rows and tables."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from mmq_gym.common.errors import InputError, unknown_name
from mmq_gym.results.comparison import Comparison
from mmq_gym.results.metrics import Metric, is_own, metric_style
from mmq_gym.results.statistics import UNKNOWN, Estimate, column_texts
from mmq_gym.results.tables import Table, terminal_text

_LEADING = ("reward", "sum_rate_bps", "p5_rate_bps")
_LEADING_WITH_TRAFFIC = ("mean_delay_s", "upt_mean_bps", "upt_p5_bps", "reward")


def combinations(over: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """The settings of each point. The last setting changes fastest."""
    return [dict(zip(over, values, strict=True)) for values in itertools.product(*over.values())]


def value_text(value: Any) -> str:
    """A setting's value, as one would type it."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, float):
        short = np.format_float_scientific(value, 9, trim="-", exp_digits=1).replace("+", "")
        return short if abs(value) >= 1e5 else f"{value:.10g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "unset" if value is None else str(value)


def point_text(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value_text(value)}" for name, value in settings.items())


@dataclass(frozen=True, repr=False)
class Grid:
    """The same policies and seeds at each combination of settings. `print` shows the tables."""

    over: dict[str, list[Any]]  # plain values: files and functions appear by name
    points: Sequence[Comparison]  # in the order of `combinations(over)`
    notes: list[str]  # warnings about the settings

    @property
    def labels(self) -> list[str]:
        return list(self.points[0].records)

    @property
    def metrics(self) -> list[str]:
        """The names of all that was measured, at any point."""
        return list(dict.fromkeys(key for point in self.points for key in point.metrics))

    @property
    def leading_metrics(self) -> list[str]:
        """Those that `print` shows, the user's own among them."""
        traffic = any(point.has_traffic for point in self.points)
        usual = filter(self.is_telling, _LEADING_WITH_TRAFFIC if traffic else _LEADING)
        power = ["power_w"] if any(point.weighs_power for point in self.points) else []
        return [*usual, *power, *filter(is_own, self.metrics)]

    def is_telling(self, metric: str) -> bool:
        return any(point.is_telling(metric) for point in self.points)

    def at(self, **settings: Any) -> Comparison:
        """The comparison at one point, as in `at(num_ues=20)`."""
        wanted = {k: list(v) if isinstance(v, tuple) else v for k, v in settings.items()}
        if wanted not in (known := combinations(self.over)):
            raise InputError(
                f"the sweep has no point {point_text(settings)}; give a value for each of "
                f"{point_text(self.over)}"
            )
        return self.points[known.index(wanted)]

    def lines(self, along: str | None = None) -> list[tuple[dict[str, Any], list[Comparison]]]:
        """The points along a setting, by default the first, for each value of the other."""
        along = along or next(iter(self.over))
        if along not in self.over:
            raise unknown_name("swept setting", along, self.over)
        others = combinations({name: v for name, v in self.over.items() if name != along})
        return [
            (other, [self.at(**other, **{along: value}) for value in self.over[along]])
            for other in others
        ]

    def is_flat(self, setting: str) -> bool:
        """Whether every value of a setting gave the very same episodes."""

        def same(one: Comparison, other: Comparison) -> bool:
            return one.metrics == other.metrics and all(
                np.array_equal(one.samples(label, key), other.samples(label, key), equal_nan=True)
                for label in self.labels
                for key in one.metrics
            )

        pairs = [pair for _, line in self.lines(setting) for pair in itertools.pairwise(line)]
        return bool(pairs) and all(same(*pair) for pair in pairs)

    def style(self, metric: str) -> Metric:
        """The label, unit and digits that a metric is shown with."""
        if metric not in self.metrics:
            raise unknown_name("metric", metric, self.metrics)
        means = [estimate_at(p, label, metric).mean for p in self.points for label in self.labels]
        return metric_style(metric, np.array(means))

    def summary(self) -> list[dict[str, Any]]:
        """A row for each point, policy and metric: the point's settings, and then its summary."""
        return [
            settings | row | {"scenario_hash": point.scenario_hash}
            for settings, point in zip(combinations(self.over), self.points, strict=True)
            for row in point.summary()
        ]

    def tables(self, *metrics: str) -> list[Table]:
        """For each metric, by default the leading ones, the policies against the first setting."""
        along, values = next(iter(self.over.items()))
        header = [along, *map(value_text, values)]
        tables = []
        for metric in metrics or self.leading_metrics:
            title, scale, digits = self.style(metric)
            for other, line in self.lines():
                cells = [estimate_at(p, label, metric) for label in self.labels for p in line]
                texts = iter(column_texts(cells, scale, digits))
                rows = [[label, *itertools.islice(texts, len(line))] for label in self.labels]
                where = f"; {point_text(other)}" if other else ""
                size = f"{line[0].episodes} episodes, 95% intervals"
                tables.append(Table(f"{title}{where} ({size})", header, rows))
        return tables

    def latex(self, *metrics: str) -> str:
        """Those tables for LaTeX. They need the package booktabs."""
        return "\n".join(table.latex() for table in self.tables(*metrics))

    def __repr__(self) -> str:
        return terminal_text(self.tables(), [f"Note: {note}" for note in self.notes])

    def _repr_html_(self) -> str:
        notes = [f"<p>Note: {escape(note)}</p>" for note in self.notes]
        return "".join([*(table.html() for table in self.tables()), *notes])


def estimate_at(point: Comparison, label: str, metric: str, paired: bool = False) -> Estimate:
    """A policy's mean, or its difference from the reference; NaN where it would mean nothing."""
    if metric not in point.metrics or (point.has_traffic and not point.is_telling(metric)):
        return UNKNOWN
    return (point.difference if paired else point.estimate)(label, metric)
