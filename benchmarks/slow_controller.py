"""Write the results page's section on a slow controller: the task slow, and other periods.

    python benchmarks/slow_controller.py train/trained results/page

That takes about 15 CPU minutes. With a new folder in place of train/trained, it first trains the
models, in 70 more.
"""

from typing import Any

import numpy as np
from sections import Section

import mmq_gym
from mmq_gym.benchmarking.scores import Scores
from mmq_gym.benchmarking.tasks import PERIODS_S, RULES_BY_PERIOD, Case
from mmq_gym.evaluation.results import Results
from mmq_gym.plots.curves import draw_curve
from mmq_gym.plots.style import Plot, look, tidy
from mmq_gym.results import standings
from mmq_gym.results.estimates import DELAY
from mmq_gym.results.statistics import mean_interval
from mmq_gym.results.tables import Table

SOLVER, COUNTERS, PPO = "bias-solver-tuned", "load-aware-tuned", "PPO"
TASK_PERIOD_S, PERIOD_EPISODES = 5.0, 100
# What load-aware works out, and the inputs that are made of it.
RULES_INPUTS = "mean_load neighbour_load interference_caused"
RULES_INPUTS += " mean_load_lead interference_caused_lead"

SHORT = "--task slow --frames 1100000"
RUNS = {
    "slow": "--task slow --networks 8 --frames 5500000",
    "slow-short": SHORT,
    "slow-shortest": "--task slow --frames 280000",
    "slow-fewer-inputs": f"{SHORT} --without {RULES_INPUTS}",
    "rush": "--networks 6 --frames 1100000",
}
# At one frame, slow is rush with longer episodes.
BY_PERIOD = {s: f"slow-{s:g}s" for s in PERIODS_S} | {0.1: "rush", TASK_PERIOD_S: "slow-short"}
OTHER_PERIOD = "--task slow --frames 700000 --set control_period_s={}"
RUNS = {run: OTHER_PERIOD.format(s) for s, run in BY_PERIOD.items()} | RUNS
SHORTER = {
    "PPO, short": "slow-short",
    "PPO, short, without the rule's inputs": "slow-fewer-inputs",
    "PPO, shortest": "slow-shortest",
}


def task_table(scores: Scores, cpu_minutes: dict[str, float]) -> Table:
    def leads(to: str) -> list[str]:
        return ["–" if k == to else standings.lead(scores, k, to).text() for k in scores.order]

    columns = {
        "CPU minutes": [f"{cpu_minutes[k]:.1f}" if k in cpu_minutes else "–" for k in scores.order],
        standings.lead_heading(scores, COUNTERS): leads(COUNTERS),
    }
    columns |= scores.metric_columns([DELAY, "dropped_share", "upt_p5_bps", "handover_rate_hz"])
    return scores.table_of("", columns | scores.lever_column())


def shift_table(scores: Scores) -> Table:
    rows = [
        [name, str(shift.episodes), *(against(shift, rule) for rule in (COUNTERS, SOLVER))]
        for name, shift in scores.shifts.items()
    ]
    return Table("", ["shift", "episodes", *(f"against {r}" for r in (COUNTERS, SOLVER))], rows)


def against(results: Results, rule: str) -> str:
    lead = standings.lead(results, PPO, rule).text_with_unit()
    return f"{lead}: {standings.outcome(results, PPO, rule)}"


def period_figure(played: dict[float, Results]) -> Any:
    """Costs are geometric means over the episodes, as in a verdict."""

    def cost(results: Results, label: str) -> Any:
        return np.exp(mean_interval(np.log(-results.samples_by_seed(label)).mean(axis=0)))

    panels = {
        "cost; lower is better": cost,
        f"cost against {COUNTERS}, %": lambda results, label: np.multiply(
            standings.lead(results, label, COUNTERS).figure, 100
        ),
        "worst-served 5%, Mbit/s": lambda results, label: np.divide(
            results.estimate(label, "upt_p5_bps"), 1e6
        ),
        "handovers a UE a second": lambda results, label: results.estimate(
            label, "handover_rate_hz"
        ),
    }
    figure = Plot((10, 6.4), layout="constrained")
    looks = {k: look(at) | {"label": k} for at, k in enumerate([PPO, *RULES_BY_PERIOD])}
    for axes, (title, value) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        for label, style in looks.items():
            if label != "mlb-tuned" or COUNTERS not in title:  # it would dwarf the others there
                values = np.array([value(results, label) for results in played.values()])
                draw_curve(axes, np.array([*played]), values, style)
        tidy(axes).set(xscale="log", xlabel="seconds between actions")
        axes.set_xticks([*played], [f"{period_s:g}" for period_s in played])
        axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=4, frameon=False, handlelength=4)
    return figure


def main() -> None:
    section = Section(__doc__, RUNS)
    episodes, task = section.arguments.episodes, mmq_gym.load_scenario("slow")

    def score() -> Scores:
        entry = {PPO: section.seeds("slow")}
        return mmq_gym.benchmark(entry, "slow", shifts=True, episodes=episodes, progress=True)

    scores: Scores = section.kept("slow", score, Scores)
    shorter = section.play("slow, shorter runs", SHORTER, Case(task, (COUNTERS,), scores.episodes))
    scores.records.update(shorter.records)
    scores.tracks.update(shorter.tracks)
    cpu_minutes = {
        label: np.mean([seed.curve.rows[-1]["cpu_seconds"] for seed in section.seeds(run)]) / 60
        for label, run in ({PPO: "slow"} | SHORTER).items()
    }
    by_period = {
        period_s: section.play(
            f"slow, every {period_s:g} s",
            {PPO: run},
            Case(task.replace(control_period_s=period_s), RULES_BY_PERIOD, PERIOD_EPISODES),
        )
        for period_s, run in BY_PERIOD.items()
    }
    played = {"slow": scores} | {f"slow, {name}": shift for name, shift in scores.shifts.items()}
    played |= {f"slow, trained for {s:g} s": results for s, results in by_period.items()}
    section.write(
        "slow",
        played,
        period_figure(by_period),
        scores=scores,
        table=task_table(scores, cpu_minutes),
        verdicts=[standings.verdict(scores, PPO, rule) for rule in (COUNTERS, SOLVER)],
        shifts=shift_table(scores),
        period_episodes=by_period[TASK_PERIOD_S].episodes,
    )


if __name__ == "__main__":
    main()
