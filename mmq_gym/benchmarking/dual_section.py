"""The results page's section on two links: at which loads a second link pays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mmq_gym.benchmarking.scoring import Referee
from mmq_gym.benchmarking.tasks import Case
from mmq_gym.common.seeds import TEST_SEED
from mmq_gym.evaluation.compare import results_of
from mmq_gym.evaluation.playing import tuned
from mmq_gym.evaluation.policies.entrants import entrants_from
from mmq_gym.evaluation.results import Results
from mmq_gym.plots.curves import draw_curve
from mmq_gym.plots.style import Plot, look, tidy
from mmq_gym.results.estimates import DELAY
from mmq_gym.results.standings import Lead, change
from mmq_gym.scenarios import load_scenario

RATES_HZ = (2.0, 3.5, 5.0, 6.5, 8.0, 9.5, 11.0)
ONE, ALWAYS, BEST = "one link", "two links always", "the best rule"
_EPISODES, _FRAMES = 40, 100
_PANELS = (DELAY, "upt_p5_bps", "handover_rate_hz", "two_link_share")

ByLoad = Mapping[float, Results]


def play_loads(referee: Referee) -> dict[float, Results]:
    """`greedy-tuned` in three forms, at steady loads. Each keeps the options of the preset."""
    two = load_scenario("dual")
    one = two.replace(dual_connectivity=False)
    single, best = (tuned(entrants_from("greedy-tuned")[0], each) for each in (one, two))
    always = replace(best, options=best.options | {"second_bias_db": 100.0})
    forms = {ONE: (single, one), ALWAYS: (always, two), BEST: (best, two)}
    entrants = [replace(entrant, label=label) for label, (entrant, _) in forms.items()]
    played = {}
    for rate_hz in referee.bars.each("dual, by load", list(RATES_HZ)):
        steady = {"file_rate_hz": rate_hz, "demand_profile": None, "episode_frames": _FRAMES}
        records = {
            label: referee.record(entrant, Case(scenario.replace(**steady), (), _EPISODES))
            for label, (entrant, scenario) in forms.items()
        }
        played[rate_hz] = results_of(entrants, records, two.replace(**steady), TEST_SEED)
    return played


def where_it_pays(played: ByLoad, label: str) -> str:
    """A sentence on the loads at which this form has less delay than one link, and more."""
    leads = {hz: Lead(change(each, label, DELAY, ONE), True, 1) for hz, each in played.items()}
    claims = {1: "less delay", 0: "no detectable difference", -1: "more delay"}
    parts = []
    for outcome, claim in claims.items():
        found = [
            f"{hz:g} ({lead.text()}%)" for hz, lead in leads.items() if lead.outcome == outcome
        ]
        if found:
            parts.append(f"{claim} at {', '.join(found)}")
    return f"With {label}: {'; '.join(parts)}."


def load_figure(played: ByLoad) -> Any:
    figure = Plot((11.5, 3.3), layout="constrained")
    first = next(iter(played.values()))
    for axes, metric in zip(figure.subplots(1, len(_PANELS)), _PANELS, strict=True):
        shown = first.style(metric)
        for place, label in enumerate((ONE, ALWAYS, BEST)):
            ys = np.divide([each.estimate(label, metric) for each in played.values()], shown.scale)
            draw_curve(axes, np.array([*played]), ys, look(place) | {"label": label})
        tidy(axes).set(xlabel="files a UE a second", ylabel=shown.label)
    figure.axes[0].set_yscale("log")
    figure.axes[0].legend(frameon=False, fontsize=9)
    return figure
