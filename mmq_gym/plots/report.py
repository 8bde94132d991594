"""The HTML report: one file, with its pictures inside and no script. And each picture as a file."""

import base64
from collections.abc import Iterator
from importlib import resources

import jinja2
from matplotlib.axes import Axes

from mmq_gym.files import file_stems
from mmq_gym.plots import comparison
from mmq_gym.plots.style import image_bytes, image_files
from mmq_gym.results.comparison import Comparison
from mmq_gym.results.metrics import is_own


def report_files(results: Comparison) -> dict[str, bytes]:
    """The contents of plots/*.png, plots/*.pdf and report.html, by their names."""
    files, images = {}, {}
    for stem, title, axes in report_plots(results):
        files |= image_files(f"plots/{stem}", axes.figure)
        images[title] = files[f"plots/{stem}.png"]
    return files | {"report.html": _page(results, images).encode()}


def report_html(results: Comparison) -> str:
    return _page(results, {title: image_bytes(a.figure) for _, title, a in report_plots(results)})


def report_plots(results: Comparison) -> Iterator[tuple[str, str, Axes]]:
    """Each plot that suits the scenario: a name for its file, a title, and its axes."""
    paired, trade = comparison.paired_differences, comparison.trade
    if results.is_telling("upt_mean_bps"):
        yield "delay", "Paired differences in delay", paired(results, "mean_delay_s")
        yield (
            "worst-served",
            "User throughput: the mean against the worst-served 5%",
            trade(results, "upt_p5_bps", "upt_mean_bps"),
        )
        yield (
            "offered-load",
            "User throughput against offered load; a sweep over file_rate_hz gives curves",
            trade(results, "offered_bps", "upt_mean_bps"),
        )
    yield "reward", "Paired differences in reward", paired(results)
    if not results.has_traffic:
        yield "balance", "Sum rate against balance", trade(results, "load_difference")
        yield (
            "worst-served",
            "Sum rate against the worst-served users",
            trade(results, "p5_rate_bps"),
        )
        yield "rates", "The distribution of rates", comparison.rate_distribution(results)
    yield "loads", "Loads", comparison.ranked_loads(results)
    for key, stem in file_stems(filter(is_own, results.metrics)).items():
        yield f"own-{stem}", f"{key}: paired differences", paired(results, key)
    if results.curves:
        yield "learning", "Learning curves", comparison.learning_curves(results)


def _page(results: Comparison, images: dict[str, bytes]) -> str:
    source = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    inside = {title: base64.b64encode(image).decode() for title, image in images.items()}
    return template.render(results=results, images=inside)
