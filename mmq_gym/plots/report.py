"""The HTML report: one file, with its pictures inside and no script. And each picture as a file."""

import base64
from collections.abc import Iterable, Sequence
from typing import Any

import jinja2

from mmq_gym.common.files import file_stems
from mmq_gym.plots import comparison
from mmq_gym.plots.curves import curves
from mmq_gym.plots.style import image_files
from mmq_gym.results.comparison import Comparison
from mmq_gym.results.estimates import DELAY
from mmq_gym.results.grid import Grid, combinations, point_text
from mmq_gym.results.metrics import is_own
from mmq_gym.results.tables import Table

LOAD_SETTING = "file_rate_hz"
_DISTRIBUTIONS = {
    "file_delay_s": ("file-delays", "The distribution of delays"),
    "upt_bps": ("throughputs", "The distribution of user throughput"),
    "ue_rate_bps": ("rates", "The distribution of rates"),
}

Plots = Iterable[tuple[str, str, Any]]  # a name for its files, a title, and the axes or figure


def report_files(
    results: Comparison,
    title: str = "Comparison of policies",
    leading: Sequence[Table] = (),
    first: str = "",
) -> dict[str, bytes]:
    """The contents of plots/*.png, plots/*.pdf and report.html, by their names.

    Args:
        leading: tables to show before the comparison's own.
        first: the name of the plot to show first, instead of the one that ranks the policies.
    """
    details = {"Scenario": results.scenario, "Versions": results.versions}
    page = {"title": title, "tuned": results.tuned, "details": details}
    tables = [*leading, *results.tables()]
    plots = sorted(report_plots(results), key=lambda plot: plot[0] != first)
    return _files("report", plots, results=results, tables=tables, **page)


def report_html(results: Comparison) -> str:
    return report_files(results)["report.html"].decode()


def sweep_files(grid: Grid) -> dict[str, bytes]:
    """The same files for a sweep."""
    points = dict(zip(map(point_text, combinations(grid.over)), grid.points, strict=True))
    tuned = {
        f"{label} at {where}": found
        for where, point in points.items()
        for label, found in point.tuned.items()
    }
    details = {
        "Scenario of the first point": grid.points[0].scenario,
        "Each point's hash": {where: point.scenario_hash for where, point in points.items()},
        "Versions": grid.points[0].versions,
    }
    page = {"title": f"Sweep over {' and '.join(grid.over)}", "tuned": tuned, "details": details}
    return _files("sweep", sweep_plots(grid), results=grid, tables=grid.tables(), **page)


def report_plots(results: Comparison) -> Plots:
    """Each plot that suits the scenario. The first shows the figure that ranks the policies."""
    paired, trade = comparison.paired_differences, comparison.trade
    if results.has_cost:
        yield "ratio", "Against the reference: lower is better", comparison.standing(results)
    else:
        yield "reward", "Paired differences in reward", paired(results)
    for quantity in results.quantities:
        yield *_DISTRIBUTIONS[quantity], comparison.distribution(results, quantity)
    if results.is_telling("upt_mean_bps"):
        yield "delay", "Paired differences in delay", paired(results, DELAY)
        if results.is_telling("power_w"):
            yield "power", "Delay against power", trade(results, "power_w", DELAY)
        yield (
            "worst-served",
            "User throughput: the mean against the worst-served 5%",
            trade(results, "upt_p5_bps", "upt_mean_bps"),
        )
        yield (
            "offered-load",
            "Each episode's throughput against its offered load; sweep file_rate_hz for curves",
            comparison.episode_cloud(results, "offered_bps", "upt_mean_bps"),
        )
    if results.has_cost:
        yield "reward", "Paired differences in reward", paired(results)
    if not results.has_traffic:
        yield "balance", "Sum rate against balance", trade(results, "load_difference")
        yield (
            "worst-served",
            "Sum rate against the worst-served users",
            trade(results, "p5_rate_bps"),
        )
    yield "loads", "Loads", comparison.ranked_loads(results)
    for key, stem in file_stems(filter(is_own, results.metrics)).items():
        yield f"own-{stem}", f"{key}: paired differences", paired(results, key)
    if results.curves or results.learning:
        yield "learning", "Learning curves", comparison.learning_curves(results)


def sweep_plots(grid: Grid) -> Plots:
    """A curve for each metric, after any that the swept setting calls for."""
    if "energy_weight" in grid.over and grid.is_telling("power_w"):
        figure = curves(grid, DELAY, "energy_weight", across="power_w")
        yield "delay-by-power", "Delay against power, as the weight of energy changes", figure
    if LOAD_SETTING in grid.over and grid.is_telling("offered_bps"):
        for key in filter(grid.is_telling, ("upt_mean_bps", "upt_p5_bps")):
            figure = curves(grid, key, LOAD_SETTING, across="offered_bps")
            yield f"{key}-by-offered-load", f"{_title(grid, key)}, against offered load", figure
    keys = dict.fromkeys([*grid.leading_metrics, *filter(grid.is_telling, grid.metrics)])
    for place, (key, stem) in enumerate(file_stems(keys).items()):
        yield stem, _title(grid, key), curves(grid, key)
        if place == 0 and len(grid.labels) > 1:
            yield (
                f"{stem}-paired",
                f"{_title(grid, key)}: paired differences",
                curves(grid, key, paired=True),
            )


def _title(grid: Grid, metric: str) -> str:
    label = grid.style(metric).label
    return label if is_own(metric) or label.startswith("mmW") else label[0].upper() + label[1:]


def _files(template: str, plots: Plots, **context: Any) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    images = {}
    for stem, title, plot in plots:
        files |= image_files(f"plots/{stem}", plot.figure)
        images[title] = base64.b64encode(files[f"plots/{stem}.png"]).decode()
    loader = jinja2.PackageLoader("mmq_gym.plots", "")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    page = templates.get_template(f"{template}.html.jinja").render(images=images, **context)
    return files | {"report.html": page.encode()}
