"""The paper's six figures, each with the data that it shows."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mmq_gym.common.arrays import Floats
from mmq_gym.common.files import csv_text, write_atomically
from mmq_gym.paper.experiments import (
    BIASES_DB,
    STATIONS_PER_BAND,
    UE_COUNTS,
    Experiments,
)
from mmq_gym.plots.network_view import lay_out
from mmq_gym.plots.style import add_legend, image_bytes, look, new_axes
from mmq_gym.results.statistics import mean_interval
from mmq_gym.results.tables import Table

Rows = list[Sequence[object]]
Drawn = tuple[Any, Sequence[str], Rows]  # the figure, and its table's header and rows


def save_figures(folder: Path, experiments: Experiments, tables: dict[str, Table]) -> None:
    """Write each figure as PNG, PDF and CSV, and each table as CSV."""
    for name, (figure, header, rows) in _figures(experiments):
        for kind in ("png", "pdf"):
            write_atomically(folder / f"{name}.{kind}", image_bytes(figure, kind))
        write_atomically(folder / f"{name}.csv", csv_text(header, rows))
    for name, table in tables.items():
        write_atomically(folder / f"{name}.csv", csv_text(table.header, table.rows))


def _figures(e: Experiments) -> Iterator[tuple[str, Drawn]]:
    yield "1-association", _maps(e)
    yield "2-sum-rate", _sum_rate(e)
    yield "3-best-quota", _best_quota(e)
    yield "4-rssi-bias", _bias(e, "max-RSSI")
    yield "5-sinr-bias", _bias(e, "max-SINR")
    yield "6-muw-rates", _muw_rates(e)


def _curve(axes: Axes, label: str, xs: Any, ys: Any, style: dict[str, Any]) -> Rows:
    """Draw (value, low, high) for each x, and return the table's rows."""
    value, low, high = np.transpose(ys)
    axes.plot(xs, value, label=label, ms=4, **style)
    axes.fill_between(xs, low, high, color=style["color"], alpha=0.2, linewidth=0)
    return [(label, x, *y) for x, y in zip(xs, ys, strict=True)]


def _means(samples: Sequence[Floats] | Floats, scale: float = 1.0) -> list[Any]:
    return [mean_interval(row / scale) for row in samples]


def _maps(e: Experiments) -> Drawn:
    figure, rows = Figure(), []
    for panel, (name, now) in zip(
        lay_out(figure, list(e.maps.values()), list(e.maps)), e.maps.items(), strict=True
    ):
        panel.make_room(max(each.loads.max() for each in e.maps.values()))
        panel.show(now)
        for ue, (place, n) in enumerate(zip(now.ue_position_m, now.serving, strict=True)):
            band = "mmw" if n < now.scenario.num_mmw else "muw"
            rows.append((name, ue, *place, n, band, *now.station_position_m[n]))
    header = ["policy", "ue", "x_m", "y_m", "station", "band", "station_x_m", "station_y_m"]
    return figure, header, list(rows)


def _sum_rate(e: Experiments) -> Drawn:
    axes = new_axes("UEs, M", "sum rate, Gbit/s")
    series = {"MMQ, random µW quotas": [e.random_quotas[m].sum_rate_bps[0] for m in UE_COUNTS]}
    for rule in BIASES_DB:
        series[f"{rule}, balancing bias"] = [e.balanced(rule, m, "sum_rate_bps") for m in UE_COUNTS]
    rows: Rows = []
    for index, (label, samples) in enumerate(series.items()):
        rows += _curve(axes, label, UE_COUNTS, _means(samples, 1e9), look(index))
    add_legend(axes)
    return axes.figure, ["series", "num_ues", "sum_rate_gbps", "low", "high"], rows


def _best_quota(e: Experiments) -> Drawn:
    axes = new_axes("UEs, M", "µW quota with the greatest sum rate")
    rows: Rows = []
    for index, count in enumerate(STATIONS_PER_BAND):
        best = [e.quota_sweeps[count, m].best("sum_rate_bps") for m in UE_COUNTS]
        rows += _curve(axes, f"{count} + {count} stations", UE_COUNTS, best, look(index))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(axes)
    return axes.figure, ["series", "num_ues", "best_quota", "least_level", "most_level"], rows


def _bias(e: Experiments, rule: str) -> Drawn:
    axes, biases = new_axes(f"bias of {rule}, dB", "load difference"), BIASES_DB[rule]
    rows: Rows = []
    for index, ues in enumerate((30, 50, 70, 100)):
        swept = _means(e.bias_sweeps[rule, ues].load_difference)
        rows += _curve(axes, f"{rule}, M = {ues}", biases, swept, look(index) | {"linestyle": "-"})
        even = _means(e.even_quotas[ues].load_difference) * len(biases)
        flat = look(index) | {"linestyle": "--", "markevery": (index + 1, 5), "mfc": "white"}
        rows += _curve(axes, f"MMQ, M = {ues}", biases, even, flat)
    axes.set_ylim(-0.6, None)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    add_legend(axes)
    return axes.figure, ["series", "bias_db", "load_difference", "low", "high"], rows


def _muw_rates(e: Experiments) -> Drawn:
    axes = new_axes("rate of a UE on µW, Mbit/s", "share of µW UEs at or below it")
    grid = np.logspace(-2, 2.5, 91)
    rows: Rows = []
    for index, (label, rates) in enumerate(e.muw_rates_bps.items()):
        count = np.isfinite(rates).sum(axis=1)
        below = np.array([(rates <= 1e6 * rate).sum(axis=1) for rate in grid])
        # A ratio of totals, with the delta method's interval over networks.
        share = below.sum(axis=1, keepdims=True) / count.sum()
        shares = _means(share + (below - share * count) / count.mean())
        rows += _curve(axes, label, grid, shares, look(index) | {"markevery": 8})
    axes.set_xscale("log")
    add_legend(axes)
    return axes.figure, ["series", "rate_mbps", "share", "low", "high"], rows
