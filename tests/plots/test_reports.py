"""Tables and reports, from records that are made up here so that every figure is known."""

import csv
import io
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex

from mmq_gym.common.progress import progress_bars
from mmq_gym.evaluation.results import Results
from mmq_gym.evaluation.sweeps import Sweep
from mmq_gym.plots.report import report_plots, sweep_plots
from mmq_gym.results.metrics import METRICS, SCENARIO_METRICS
from mmq_gym.results.records import RATE_EDGES_BPS, Record
from mmq_gym.results.tables import Table, terminal_text

SCENARIO = {"num_ues": 9, "num_mmw": 1, "num_muw": 1, "c_th": None}
TRAFFIC = dict.fromkeys(SCENARIO_METRICS, 0.25) | {"upt_mean_bps": 80e6, "offered_bps": 2e9}


def record(**metrics):
    values = {k: np.ones(3) * v for k, v in (dict.fromkeys(METRICS, (1, 2, 3)) | metrics).items()}
    return Record(values, np.ones((3, 2)), np.ones((3, 2)), np.ones(len(RATE_EDGES_BPS) - 1, int))


def results(records, **scenario):
    first, none = next(iter(records)), np.empty(0)
    return Results(SCENARIO | scenario, 0, first, records, {}, {}, none, np.arange(1), {}, "abc")


def test_any_metric_reaches_the_tables_and_files():
    own = {"../<b>worst": (1e7, 2e7, 3e7), "term_cost": -0.5, "=odd": (np.inf, np.nan, 1)}
    made = results({"a": record(), "b": record(**own)})
    with np.errstate(invalid="ignore"):
        tables = {table.title: table for table in made.tables()}
        assert "<b>" not in made.save("out").read_text()
    assert tables["Terms of the reward"].rows == [["a", "–"], ["b", "-0.5000 ± 0.0000"]]
    assert tables["Your metrics"].header[1] == "../<b>worst, in 1e6"
    assert tables["Your metrics"].rows[1][1] == "20.00 ± 24.84"  # t is 4.303 for three samples
    np.testing.assert_equal(Results.load("out").records["b"].metrics, made.records["b"].metrics)
    assert Results.load("out").scenario_hash == "abc"
    with Path("out/episodes.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["../<b>worst"] for row in rows[2:4]] == ["", "10000000.0"]
    assert rows[3]["'=odd"] == "inf"
    stems = ["reward", "balance", "worst-served", "rates", "loads"]
    stems += ["own-b-worst", "own-term_cost", "own-odd"]
    written = {path.name for path in Path("out/plots").iterdir()}
    assert written == {f"{stem}.{kind}" for stem in stems for kind in ("png", "pdf")}


def test_a_term_that_some_batches_lack_is_missing_there():
    joined = Record.join([record(), record(term_rare=2)])
    np.testing.assert_equal(joined.metrics["term_rare"], [np.nan] * 3 + [2] * 3)


def test_a_gain_leaves_out_the_episodes_that_either_policy_lacks():
    made = results({"a": record(delay=(1, 1, np.nan)), "b": record(delay=(np.nan, 3, 9))})
    assert made.gain("b", "delay").mean == 2


def test_traffic_leads_with_delay_and_hides_rates_that_mean_nothing():
    made = results({"a": record(**TRAFFIC)}, traffic="ftp3")
    first, *_ = tables = made.tables()
    assert (first.header[1], first.rows[0][1]) == ("mean delay, ms", "250.0 ± 0.0")
    shown = {name for table in tables for name in table.header}
    labels = {m.label for key, m in SCENARIO_METRICS.items() if not key.startswith("moved_by")}
    assert labels | {"UEs moved by quotas; by biases, %"} <= shown
    plots = [axes for *_, axes in report_plots(made)]
    assert [axes.get_xlabel().partition(",")[0] for axes in plots[:2]] == ["cost", "mean delay"]
    text = " ".join([*shown, *(axes.get_xlabel() for axes in plots)])
    assert not re.search("Jain|geometric|percentile rate|UE's rate", text)


def test_a_small_reward_keeps_three_digits():
    assert results({"a": record(reward=-0.02134)}).tables()[0].rows[0][1] == "-0.0213 ± 0.0000"


@pytest.mark.parametrize(
    ("reference", "own", "share"),
    [
        (2, 3, "+50.0 ± 0.0"),
        (-2, -1, "+50.0 ± 0.0"),
        (-0.1, 3, "–"),
        ((-0.1, 0.1, 0.2), 3, "–"),
        (0.2, 2.3, "–"),
    ],
)
def test_no_share_is_given_of_a_reward_around_zero(reference, own, share):
    made = results({"a": record(reward=reference), "b": record(reward=own)})
    assert {row[0]: row[3] for row in made.tables()[0].rows}["b"] == share


def test_one_load_is_plotted_episode_by_episode():
    varied = {"offered_bps": (1e9, 2e9, 4e9), "upt_mean_bps": (9e6, 7e6, 2e6)}
    made = results({"a": record(**TRAFFIC | varied)}, traffic="ftp3")
    (axes,) = [axes for stem, _, axes in report_plots(made) if stem == "offered-load"]
    np.testing.assert_allclose(axes.lines[-1].get_data(), [[1, 2, 4], [9, 7, 2]])


def test_a_sweep_over_load_plots_throughput_against_what_was_offered():
    points = [
        results(
            {"a": record(**TRAFFIC | {"offered_bps": n * 2e9, "upt_mean_bps": 80e6 / n})},
            traffic="ftp3",
        )
        for n in (1, 2)
    ]
    _, _, figure = next(sweep_plots(Sweep({"file_rate_hz": [1.0, 2.0]}, points, [])))
    np.testing.assert_allclose(figure.axes[0].lines[0].get_data(), [[2, 4], [80, 40]])


def test_a_sweep_over_the_weight_of_energy_plots_delay_against_power():
    points = [
        results(
            {"a": record(**TRAFFIC | {"power_w": 8e3 / n, "mean_delay_s": n / 100})}, traffic="ftp3"
        )
        for n in (1, 2)
    ]
    _, _, figure = next(sweep_plots(Sweep({"energy_weight": [0.0, 1.0]}, points, [])))
    np.testing.assert_allclose(figure.axes[0].lines[0].get_data(), [[4, 8], [20, 10]])


def test_a_report_opens_with_its_verdict_and_one_figure():
    page = results({"a": record(), "b": record(reward=(5, 6, 7))}).save("out").read_text()
    before_tables = page.partition("<table")[0]
    assert before_tables.index("b beats a") < before_tables.index("<img")
    assert before_tables.count("<img") == 1


def test_twelve_policies_differ_in_colour_and_in_grey():
    made = results({f"policy {n}": record() for n in range(12)})
    (axes,) = [axes for stem, _, axes in report_plots(made) if stem == "loads"]
    lines = axes.lines[:12]
    assert len({to_hex(line.get_color()) for line in lines}) == 12
    assert len({line.get_marker() for line in lines}) == 12
    assert len({str(line._unscaled_dash_pattern) for line in lines}) == 12


@pytest.mark.parametrize("columns", [60, 80, 120])
def test_a_narrow_terminal_breaks_no_name_or_interval(columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    made = results({name: record() for name in ("runs/paper-20260101-120000/seed-0", "my agent")})
    lines = str(made).splitlines()
    assert max(map(len, lines)) <= columns
    for table in made.tables():
        for name, *cells in table.rows:
            own = [line for line in lines if line.startswith(name)]
            assert all(any(cell in line for line in own) for cell in cells)


def test_sentences_wrap_so_that_their_table_stays_in_one_piece(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    rows = [
        ["a claim " * 8, "48%", "by " * n + "28.9 ± 6.6% or more " * 2, "yes"] for n in range(9)
    ]
    text = terminal_text([Table("Claims", ["claim", "paper", "here", "holds"], rows)])
    assert max(map(len, text.splitlines())) <= 80
    assert (text.count("48%"), text.count("\nclaim  "), text.count("28.9 ± 6.6%")) == (9, 1, 18)


def test_a_notebook_gets_the_text_and_a_table(monkeypatch):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    made = results({"<a>": record()})
    assert "2.000 ± 2.484" in str(made)
    assert '<th scope="row">&lt;a&gt;</th><td>2.000 ± 2.484</td>' in made._repr_html_()


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
def test_results_print_in_any_encoding(encoding, monkeypatch):
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), encoding))
    print(results({"Łódź 東": record()}), flush=True)
    assert re.search(r"2\.000 (±|\+-) 2\.484", pipe.buffer.getvalue().decode(encoding))


def test_latex_reads_no_cell_as_a_command():
    rows = Table("", ["a"], [["[1]"], ["*"], ["~^#{}\n|"]]).latex().splitlines()[7:10]
    escaped = r"\textasciitilde{}\textasciicircum{}\#\{\} \textbar{} \\"
    assert rows == [r"{[}1{]} \\", r"{*} \\", escaped]


def test_a_bar_at_80_columns_shows_its_whole_note(monkeypatch, capsys):
    for name, value in {"COLUMNS": "80", "FORCE_COLOR": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    with progress_bars(True) as bars:
        bars.show("runs/paper-20260101-120000/seed-0", 1, 2, "warm start: reward 4.123, best 4.567")
    assert "warm start: reward 4.123, best 4.567" in capsys.readouterr().err
