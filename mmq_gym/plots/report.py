"""The HTML report: one file, with its pictures inside and no script."""

import base64
from importlib import resources

import jinja2

from mmq_gym.plots import comparison
from mmq_gym.plots.style import image_bytes
from mmq_gym.results.comparison import Comparison


def report_html(results: Comparison) -> str:
    plots = {
        "Paired differences in reward": comparison.paired_differences(results),
        "Sum rate against balance": comparison.trade(results, "load_difference"),
        "Sum rate against the worst-served users": comparison.trade(results, "p5_rate_bps"),
        "The distribution of rates": comparison.rate_distribution(results),
        "Loads": comparison.ranked_loads(results),
    }
    if results.curves:
        plots["Learning curves"] = comparison.learning_curves(results)
    images = {t: base64.b64encode(image_bytes(axes.figure)).decode() for t, axes in plots.items()}
    source = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    return template.render(results=results, images=images)
