"""The results page's text, its figure and its CSV file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jinja2

from mmq_gym.benchmarking.dual_section import ALWAYS, BEST, ByLoad, load_figure, where_it_pays
from mmq_gym.benchmarking.scores import Scores
from mmq_gym.benchmarking.scratch_section import scratch_figure, scratch_table, service_table
from mmq_gym.benchmarking.tasks import TASKS
from mmq_gym.common.files import csv_text
from mmq_gym.evaluation.results import Results
from mmq_gym.plots.comparison import standing
from mmq_gym.plots.style import Plot, image_bytes, tidy
from mmq_gym.results import standings
from mmq_gym.results.estimates import DELAY, DIRECT, QUOTAS
from mmq_gym.results.tables import Table

SCRATCH_PAGE = "from-scratch.md"
_BEST_RULES = 2  # of each track
_FAMILIAR = ("max-sinr-tuned", "mmq-tuned")


def page_files(
    scores: Mapping[str, Scores],
    older: Mapping[str, Results],
    scratch: Sequence[Scores] = (),
    loads: ByLoad | None = None,
    sections: Sequence[str] = (),
) -> dict[str, str | bytes]:
    """The contents of results.md, its CSV files and its figures, by their names."""
    files, loads = scratch_files(scratch) if scratch else {}, loads or {}
    shifts = {
        f"{task}, {name}": shift for task, s in scores.items() for name, shift in s.shifts.items()
    }
    by_load = {f"dual, {hz:g} files a second": results for hz, results in loads.items()}
    text = _template("results").render(
        sections=sections,
        scratch=files.pop(SCRATCH_PAGE, ""),
        tasks={name: (each, _leading(each)) for name, each in scores.items()},
        sentences={name: _sentences(each) for name, each in scores.items()},
        seed=next(iter(scores.values())).seed,
        loads=[*loads.values()],
        pays=[where_it_pays(loads, label) for label in (ALWAYS, BEST)],
        shifts=_shift_table(scores),
        older=_older_table(older),
    )
    if loads:
        files["images/two-links.png"] = image_bytes(load_figure(loads))
    return files | {
        "results.md": text,
        "results.csv": results_csv({**scores, **by_load, **shifts, **older}),
        "images/results.png": image_bytes(_figure({k: v for k, v in scores.items() if k in TASKS})),
    }


def scratch_files(played: Sequence[Scores]) -> dict[str, str | bytes]:
    """The same for the section "From scratch" alone."""
    rows = {
        f"{each.task}, {standings.entries(each)[0]}, {each.tracks[each.reference]}": each
        for each in played
    }
    return {
        SCRATCH_PAGE: _template("scratch").render(
            scratch=scratch_table(played), service=service_table(played)
        ),
        "from-scratch.csv": results_csv(rows, only_leading=True),
        "images/from-scratch.png": image_bytes(scratch_figure(played)),
    }


def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("mmq_gym.benchmarking", "")
    templates = jinja2.Environment(loader=loader, trim_blocks=True, keep_trailing_newline=True)
    return templates.get_template(f"{name}.md.jinja")


def _leading(scores: Scores) -> Table:
    """The task's table, without the weaker rules and forms. Two familiar rules stay."""
    shown = {k for k in scores.records if k not in scores.rules or k in _FAMILIAR}
    for labels in standings.ranked(scores).values():
        forms: dict[str, str] = {}
        for label in filter(scores.rules.__contains__, labels):
            forms.setdefault(label.removesuffix("-tuned"), label)
        shown.update([*forms.values()][:_BEST_RULES])
    table = scores.table()
    rows = zip(scores.order, table.rows, strict=True)
    return table._replace(rows=[row for label, row in rows if label in shown])


def _sentences(scores: Scores) -> list[str]:
    """The agent's verdicts in full, and in a few words those of the other entries."""
    others, best = standings.entries(scores)[1:], standings.best_rules(scores)
    alone = replace(scores, records={k: v for k, v in scores.records.items() if k not in others})
    short = []
    for label in others:
        rule = best[scores.tracks[label]]
        short.append(f"{label}, against {rule}: {standings.outcome(scores, label, rule)}.")
    return [*alone.verdicts(), *short, *scores.notes()]


def _figure(scores: Mapping[str, Scores]) -> Any:
    """For each task, the agent beside each track's best rule."""
    figure = Plot((11.5, 2.3 * -(-len(scores) // 2)), layout="constrained")
    for place, (name, each) in enumerate(scores.items(), 1):
        agent, best = standings.entries(each)[0], standings.best_rules(each).values()
        shown = {"our agent": each.records[agent]} | {k: each.records[k] for k in best}
        tracks = each.tracks | {"our agent": each.tracks[agent]}
        axes = tidy(figure.add_subplot(-(-len(scores) // 2), 2, place))
        standing(replace(each, records=shown, tracks=tracks), axes)
        if axes.get_xscale() == "linear":
            axes.locator_params(axis="x", nbins=5)
        better = "lower" if each.has_cost else "higher"
        axes.set_title(f"{name}: {better} is better", loc="left", fontsize=11, fontweight="bold")
    return figure


def _against(results: Results, track: str | None = None) -> str:
    """The first entry against the best rule of a track, by default its own."""
    agent = standings.entries(results)[0]
    rule = standings.best_rules(results)[track or results.tracks[agent]]
    found = standings.lead(results, agent, rule)
    outcome = standings.outcome(results, agent, rule)
    return f"{found.text_with_unit()} against {rule}: {outcome}"


def _shift_table(scores: Mapping[str, Scores]) -> Table:
    shifted = {name: each for name, each in scores.items() if each.shifts}
    cases = dict.fromkeys(case for each in shifted.values() for case in each.shifts)
    header = [f"{name}: {standings.lead_name(each)}" for name, each in shifted.items()]
    rows = []
    for case in cases:
        played = [each.shifts.get(case) for each in shifted.values()]
        episodes = max(each.episodes for each in played if each)
        rows.append([case, str(episodes), *(_against(each) if each else "–" for each in played)])
    return Table("", ["case", "episodes", *header], rows)


def _older_table(older: Mapping[str, Results]) -> Table:
    rows = []
    for name, results in older.items():
        agent, metric = standings.entries(results)[0], DELAY if results.has_cost else "reward"
        style = results.style(metric)
        figure = f"{style.label}: {results.estimate(agent, metric).text(*style[1:])}"
        leads = [_against(results, track) for track in (QUOTAS, DIRECT)]
        both = [
            standings.beside_rule(results, agent, results.reference, key)
            for key in (results.worst_served, "handover_rate_hz")
        ]
        levers = standings.levers(results, agent)
        rows.append([name, str(results.episodes), figure, levers, *leads, *both])
    header = ["preset", "episodes", "agent", standings.LEVERS_HEADING]
    header += ["its track (quotas)", "the other track (direct)"]
    return Table("", [*header, "worst-served 5%, Mbit/s", "handovers a UE a second"], rows)


def results_csv(played: Mapping[str, Results], only_leading: bool = False) -> str:
    """With `only_leading`, the rules other than each reference are left out."""
    rows = [
        {"scenario": name, "scenario_hash": results.scenario_hash, "episodes": results.episodes}
        | {key: _short(value) for key, value in row.items()}
        | {"track": results.tracks[row["policy"]]}
        for name, results in played.items()
        for row in results.summary()
        if results.is_telling(row["metric"])
        if not only_leading or row["policy"] in (results.reference, *standings.entries(results))
    ]
    return csv_text([*rows[0]], ([*row.values()] for row in rows))


def _short(value: object) -> object:
    if not isinstance(value, float):
        return value
    return float(f"{value:.5g}") if value == value else None
