"""The benchmark and its results page, on tasks that are cut down to a few UEs and frames."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import ROOT

from mmq_gym import InputError, baselines, benchmark, evaluate, load_scenario
from mmq_gym.benchmarking import dual_section, results_page, scoring, tasks
from mmq_gym.benchmarking.scores import Scores
from mmq_gym.cli import main
from mmq_gym.common.seeds import TEST_SEED
from mmq_gym.learning.agents.files import read_agent
from mmq_gym.scenarios.identity import scenario_hash

EXAMPLE = f"{ROOT}/examples/own_rule.py:LeastWaiting"
DELAY = "mean_delay_s"

pytestmark = pytest.mark.filterwarnings("ignore::mmq_gym.InputWarning")


def small(name, **settings):
    fewer = {} if name == "hotspot" else {"num_ues": 24}
    return load_scenario(name, **settings, **fewer, episode_frames=4)


@pytest.fixture
def cut_down(monkeypatch):
    monkeypatch.setattr(tasks, "load_scenario", small)
    monkeypatch.setattr(tasks, "_NINETEEN_SITES", {"hex_rings": 0, "num_mmw": 3})
    monkeypatch.setattr(baselines, "settings_for", lambda *_: {})
    monkeypatch.setattr("mmq_gym.plots.report.report_plots", lambda _: [])


def write_seeds(folder, count):
    """Runs whose agents are the shipped `traffic`, the first as it is and the others changed."""
    saved = read_agent("traffic")
    for seed in range(count):
        weights = {name: each * np.float32(1 + seed / 3) for name, each in saved.weights.items()}
        replace(saved, weights=weights).write(Path(folder, f"seed-{seed}/agent.npz"))


def biased(level):
    return lambda observation: np.repeat([-1, -1, level, 0], 21)


def test_the_shifts_keep_what_makes_each_task():
    rush, blind, night = (tasks.TASKS[name].shifts() for name in ("rush", "blind", "night"))
    assert [case.scenario.file_rate_hz for case in rush.values()] == [6, 11, 9, 9, 9]
    assert night["exact timing"].scenario == load_scenario("night", load_coupling="instant")
    assert night["heavier load"].scenario.file_rate_hz == pytest.approx(2.5 * 11 / 9, abs=0.01)
    assert len(np.unique(rush["19 sites"].scenario.stations.site)) >= 19
    in_munich = load_scenario("blind", radio_map=load_scenario("munich").radio_map)
    assert scenario_hash(blind["Munich"].scenario) == scenario_hash(in_munich)
    own = tasks.TASKS["blind"].elsewhere("own", load_scenario("traffic", file_timeout_s=3)).scenario
    assert (own.file_timeout_s, own.reports) == (3, "periodic")


def test_the_list_of_tunings_names_real_rules_once():
    listed = [(scenario_hash(scenario), rule) for _, scenario, rule in tasks.tunings()]
    assert len(listed) == len(set(listed)) > 40
    assert all(rule in baselines.BASELINES and rule.endswith("-tuned") for _, rule in listed)


def test_a_policy_meets_the_test_episodes_and_the_best_rule_of_its_own_track(cut_down):
    scores = benchmark({"mine": biased(0.2), "example": EXAMPLE}, "rush", episodes=3)
    plain = evaluate({"mine": biased(0.2), "mmq": "mmq"}, small("rush"), episodes=3, seed=TEST_SEED)
    for label in plain.records:
        assert (scores.samples(label, DELAY) == plain.samples(label, DELAY)).all()
    assert (scores.tracks["mine"], scores.tracks["example"]) == ("quotas", "direct")
    rules = [k for k in scores.rules if not baselines.BASELINES[k].direct]

    def log_cost(label):
        return np.log(-scores.samples(label)).mean()

    assert scores.reference == min(rules, key=log_cost)
    row = next(row for row in scores.table().rows if row[0] == "example")
    lead = np.exp(log_cost("example") - log_cost(min(scores.rules, key=log_cost))) - 1
    assert row[3].startswith(f"{100 * lead:+.1f}")
    assert "mean delay, ms" in scores.table().header
    for text in (str(scores), scores.markdown(), scores.latex()):
        assert scenario_hash(small("rush")) in text
    assert "a trial on 3 of 200" in str(scores)


def test_a_list_or_a_folder_of_seeds_is_one_entry(cut_down):
    write_seeds("runs", 3)
    listed = benchmark([f"runs/seed-{seed}" for seed in range(3)], episodes=2)
    folder = benchmark("runs", episodes=2)
    alone = evaluate("runs/seed-2", small("rush"), episodes=2, seed=TEST_SEED)
    assert (folder.samples_by_seed("runs") == listed.samples_by_seed("runs/seed-0")).all()
    assert (folder.samples_by_seed("runs")[2] == alone.samples("runs/seed-2")).all()
    assert "single policy" not in folder.markdown()
    assert "Note: runs/seed-1 is a single policy" in benchmark("runs/seed-1", episodes=2).markdown()
    copies = benchmark(["runs/seed-0", "traffic"], episodes=2)
    assert "seeds of runs/seed-0 played exactly alike" in copies.markdown()


def test_blind_shows_a_mark_and_night_its_reward_and_power(cut_down):
    blind, night = (benchmark("traffic", task, episodes=2) for task in ("blind", "night"))
    knowing = evaluate("greedy", small("blind", reports="instant"), episodes=2, seed=TEST_SEED)
    assert (blind.samples(scoring.INSTANT_REPORTS) == knowing.samples("greedy")).all()
    assert blind.table().rows[-1][:2] == [scoring.INSTANT_REPORTS, "not ranked"]
    assert {"reward", "power, kW", "files dropped, %"} <= set(night.table().header)
    assert "change in cost" in night.verdicts()[0]


def test_a_shift_plays_all_the_strongest_rules_of_the_entrys_track(cut_down):
    scores = benchmark({"mine": EXAMPLE}, shifts=True, episodes=2)
    assert {tuple(shift.rules) for shift in scores.shifts.values()} == {
        ("greedy-tuned", "greedy", "load-aware-tuned")
    }


def test_the_rules_of_a_case_are_tuned_from_their_options_on_the_task(cut_down, monkeypatch):
    asked = []
    monkeypatch.setattr(baselines, "settings_for", lambda *given: asked.append(given) or {})
    town = small("rush", num_crowds=2)
    benchmark(biased(0), cases={"town": town}, episodes=2)
    assert asked[-1] == ("load-aware-tuned", town, small("rush"))


def test_shifts_and_cases_are_played_and_saved_and_a_misfit_is_left_out(cut_down):
    class OneSize:
        observation_space = gym.make("MmwMuwAssoc-v0", scenario=small("rush")).observation_space
        predict = staticmethod(biased(0.1))

    entries = {"<a>_1": "traffic", "fixed": OneSize()}
    scores = benchmark(
        entries, shifts=True, cases={"town": small("traffic", num_crowds=2)}, episodes=2
    )
    assert [*scores.shifts] == [
        "lighter load",
        "heavier load",
        "19 sites",
        "Munich",
        "exact timing",
        "town",
    ]
    assert [*scores.shifts["19 sites"].records] == ["<a>_1", "load-aware-tuned"]
    assert "19 sites was left out for policy 'fixed'" in scores.markdown()
    town = evaluate("traffic", small("rush", num_crowds=2), episodes=2, seed=TEST_SEED)
    assert (scores.shifts["town"].samples("<a>_1") == town.samples("traffic")).all()
    assert "<a>" not in scores.save("out").read_text()
    assert Scores.load("out").markdown() == Path("out/table.md").read_text() == scores.markdown()
    assert r"\textless{}a\textgreater{}\_1" in Path("out/table.tex").read_text()


@pytest.mark.parametrize(
    ("policies", "options", "message"),
    [
        (["mlb", "a3"], {}, "a rule has none"),
        (["traffic", EXAMPLE], {}, "of both tracks"),
        ({"mine": []}, {}, "is empty"),
        ("greedy", {}, "always plays 'greedy'"),
        ("traffic", {"task": "rsh"}, "did you mean 'rush'"),
        ("traffic", {"task": "paper-floor", "shifts": True}, "has no shifts"),
        ("traffic", {"cases": {"mine": "paper"}}, "traffic in its scenario"),
        ("traffic", {"cases": ["town.toml"]}, "must be a dict"),
        ("traffic", {"episodes": 1}, "episodes is 1"),
    ],
)
def test_bad_input_is_named_before_any_work(policies, options, message, monkeypatch):
    monkeypatch.setattr(scoring, "play_all", None)
    with pytest.raises(InputError, match=message):
        benchmark(policies, **options)


def run(*words):
    with pytest.raises(SystemExit) as stopped:
        main(list(words))
    return stopped.value.code


def test_the_command_takes_seeds_and_labels(cut_down, capsys):
    write_seeds("runs", 2)
    policies = ["runs/seed-0", "runs/seed-1", "mine=max-sinr:bias_db=8"]
    assert run("benchmark", *policies, "--episodes", "2", "--out", "out") == 0
    assert "runs/seed-0 (2 seeds)" in capsys.readouterr().out
    assert [*Scores.load("out").records][:2] == ["runs/seed-0", "mine"]
    assert run("benchmark", "traffic", "rush") == 2
    assert "--task rush" in capsys.readouterr().err


def test_the_page_is_made_in_pieces_and_shows_the_figures_of_its_boards(cut_down, monkeypatch):
    for name in ("blind", "night"):
        monkeypatch.delitem(tasks.TASKS, name)
    monkeypatch.setitem(tasks.TASKS, "rush", replace(tasks.TASKS["rush"], agent="traffic"))
    older = {name: tasks.older_presets()[name] for name in ("paper", "traffic")}
    monkeypatch.setattr(results_page, "older_presets", lambda: older)
    monkeypatch.setattr(dual_section, "load_scenario", small)
    monkeypatch.setattr(dual_section, "RATES_HZ", (2.0, 30.0))
    monkeypatch.setattr(dual_section, "_FRAMES", 4)
    write_seeds("runs/rush", 2)
    read_agent("paper-floor").write(Path("runs/paper-floor/seed-0/agent.npz"))
    benchmark({"my row": biased(0.3)}, episodes=2).save("added")
    flags = ["leaderboard", "--episodes", "2", "--runs", "runs", "--out", "out", "--overwrite"]
    assert run(*flags, "--only", "rush") == 0
    assert not Path("out/results.md").exists()

    played, play_all = [], scoring.play_all
    monkeypatch.setattr(scoring, "play_all", lambda *a: played.append(a[1]) or play_all(*a))
    benchmark({"on two": biased(0.3)}, "dual", episodes=2).save("dual")
    assert run(*flags, "--add", "added", "--add", "dual") == 0
    assert played
    assert not any(each.warmup_frames and not each.handover_cost for each in played)
    text, rush = Path("out/results.md").read_text(), Scores.load("out/reports/rush")
    assert f"| traffic (2 seeds) | quotas {rush.order.index('traffic') + 1} |" in text
    assert all(f"\n| {row} |" in text for row in ("my row", "Munich", "paper", "reserve"))
    assert rush.verdicts()[0] in text
    assert "Note: my row is a single policy" in text
    assert "\n| on two |" in text.partition("## Two links")[2]
    assert Path("out/images/two-links.png").exists()
    assert Path("out/images/results.png").exists()
    assert Path("out/reports/traffic/report.html").exists()
    rows = [*csv.DictReader(Path("out/results.csv").read_text(encoding="utf-8").splitlines())]
    shares = {
        r["policy"]: float(r["mean"] or 0)
        for r in rows
        if (r["scenario"], r["metric"]) == ("dual, 30 files a second", "two_link_share")
    }
    assert shares["one link"] == 0 < shares["the best rule"] < shares["two links always"]
    (row,) = [
        r for r in rows if (r["scenario"], r["policy"], r["metric"]) == ("rush", "mmq", DELAY)
    ]
    assert float(row["mean"]) == pytest.approx(rush.estimate("mmq", DELAY).mean, rel=1e-4)

    played.clear()
    write_seeds("more", 3)
    shutil.copy("more/seed-2/agent.npz", "runs/rush/seed-1")
    assert run(*flags, "--only", "rush") == 0
    assert len(played) == 6  # the changed agent alone, on the task and its five shifts
    Path("town.toml").write_text('preset = "rush"')
    assert run(*flags, "--only", "older", "--case", "town.toml") == 2
    assert run(*flags, "--only", "rush", "--add", "added", "--episodes", "3") == 2


def test_the_leaderboards_episodes_are_a_count_and_missing_seeds_are_trained(cut_down, monkeypatch):
    task = replace(tasks.TASKS["paper-floor"], episodes=2, rules=("mmq", "reserve"))
    monkeypatch.setitem(tasks.TASKS, "paper-floor", task)
    train = results_page.train
    brief = {"warm_start_steps": 256, "validation_episodes": 8}
    monkeypatch.setattr(results_page, "train", lambda *a, **k: train(*a, **k | brief))
    flags = [
        "leaderboard",
        "--only",
        "paper-floor",
        "--episodes",
        "5",
        "--overwrite",
        "--out",
        "out",
    ]
    assert run(*flags, "--no-training") == 0
    assert Scores.load("out/reports/paper-floor").samples_by_seed("paper-floor").shape == (1, 5)
    assert run(*flags) == 0
    assert Scores.load("out/reports/paper-floor").samples_by_seed("paper-floor").shape == (3, 5)
    origin = read_agent("runs/leaderboard/paper-floor/seed-2").origin
    assert (origin["settings"]["seed"], origin["scenario"]["balance_weight"]) == (2, 0.4)
