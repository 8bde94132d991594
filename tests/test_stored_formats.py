"""Files that earlier versions wrote still open whole.

tests/stored has a folder for each release, with samples of the formats that it added or changed.
"""

import json
import re
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import ROOT, SMALL

from mmq_gym import (
    LearningCurve,
    StationVecEnv,
    UserVecEnv,
    evaluate,
    load_scenario,
    plot_learning,
    resume,
)
from mmq_gym.benchmarking.scores import Scores
from mmq_gym.evaluation.curve_files import read_curve
from mmq_gym.evaluation.policies.entrants import entrants_from
from mmq_gym.evaluation.results import Results, plain
from mmq_gym.evaluation.sweeps import Sweep, sweep
from mmq_gym.evaluation.validation import validated
from mmq_gym.learning.agents.files import read_agent
from mmq_gym.learning.settings import read_settings
from mmq_gym.results.metrics import SHARES

STORED = ROOT / "tests/stored"


def each(pattern):
    """Run a test on a copy of every sample with this name."""
    paths = sorted(path.relative_to(STORED) for path in STORED.glob(f"*/{pattern}"))
    assert paths, pattern
    return pytest.mark.parametrize("path", paths, ids=Path.as_posix)


@pytest.fixture(autouse=True)
def stored(in_empty_folder):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


@each("*/results.json")
def test_stored_results_open_whole_and_are_saved_again(path):
    then = json.loads(path.read_bytes())
    results, version = (
        (Scores if "task" in then else Results).load(path.parent),
        then.pop("format_version"),
    )
    assert (results.scenario_hash is None) == (version == 1)
    assert bool(results.tracks) == (version > 2)
    now = json.loads(results.save("again").with_name("results.json").read_bytes())
    assert len(now["summary"]) == len(then["summary"])
    for row, old in zip(now["summary"], then.pop("summary"), strict=True):
        if version < 3 and old["low"] and row["low"] != pytest.approx(old["low"]):
            # The interval of a positive mean was then symmetric, and is now so in its logarithm.
            factor = np.exp((old["high"] - old["mean"]) / old["mean"])
            old |= {"low": old["mean"] / factor, "high": old["mean"] * factor}
        if old["metric"] in SHARES:  # the interval of a share then had no limits
            ends = old.keys() & {"high", "difference_low", "difference_high"}
            old |= {end: np.clip(old[end], -1, 1) for end in ends if old[end] is not None}
        if version < 3 and results.has_traffic and old["difference_low"] is not None:
            # Under traffic, a difference's interval now reaches further on one side.
            assert row["difference_low"] <= old.pop("difference_low") + 1e-6
            assert row["difference_high"] >= old.pop("difference_high") - 1e-6
        assert {key: row[key] for key in old} == pytest.approx(old)
    assert bool(results.learning) == bool(then.get("learning"))
    if version < 4:
        on_delay = results.has_cost and not results.scenario.get("energy_weight")
        assert now["judged_by"] == ("mean_delay_s" if on_delay else "reward")
        assert ("a verdict on the mean delay" in "".join(results.notes())) == on_delay
        assert type(results).load("again").judged_by == now["judged_by"]
    for name, shift in then.pop("shifts", {}).items():
        assert shift.items() <= now["shifts"][name].items()
    assert then.items() <= now.items()


@each("*/sweep.json")
def test_a_stored_sweep_opens_with_each_point(path):
    swept, then = Sweep.load(path.parent), json.loads(path.read_bytes())
    assert (swept.over, swept.notes) == (then["over"], then["notes"])
    for point, name in zip(swept.points, then["points"], strict=True):
        saved = json.loads((path.parent / "points" / name / "results.json").read_bytes())
        assert plain(vars(point.records["mmq"])).items() >= saved["records"]["mmq"].items()


def test_a_stored_sweep_resumes_without_playing_a_point_again(monkeypatch):
    monkeypatch.setattr("mmq_gym.evaluation.sweeps._point", None)
    monkeypatch.setattr("mmq_gym.plots.report.sweep_plots", lambda _: [])
    then = Sweep.load("2/sweep").summary()
    now = sweep(["mmq", "1/run"], "1/town.toml", {"frame_s": [0.1, 0.2]}, episodes=2, out="2/sweep")
    np.testing.assert_equal(now.summary(), then)


def test_a_sweep_under_traffic_probes_only_the_metrics_that_a_release_measured(monkeypatch):
    monkeypatch.setattr("mmq_gym.plots.report.sweep_plots", lambda _: [])
    released = Results.load("2/cells").metrics
    sweep("mmq", "2/cells/scenario.toml", {"frame_s": [0.1]}, episodes=1, out="out")
    (probed,) = json.loads(Path("out/plan.json").read_bytes())["episodes"].values()
    assert len(probed) == len(released)


@pytest.mark.parametrize("scenario", ["1/town.toml", "1/run/scenario.toml"])
def test_a_stored_agent_and_scenario_give_the_stored_results(scenario):
    then = Results.load("1/evaluation")
    now = evaluate({"run": "1/run", "mmq": "mmq"}, scenario, episodes=3)
    for label in ("run", "mmq"):
        assert now.samples(label) == pytest.approx(then.samples(label), rel=1e-4)


def test_a_stored_scenario_with_sectors_gaps_and_traffic_gives_the_stored_results():
    then, scenario = Results.load("2/cells"), load_scenario("2/cells/scenario.toml")
    assert scenario.stations.site.tolist() == [0, 0, 1, 1, 1, 1]
    assert sorted(scenario.stations.azimuth_deg) == [0, 0, 20, 120, 200, 240]
    assert np.flatnonzero(scenario.layout.tracks.gap_after).tolist() == [1]
    now = evaluate([*then.records], scenario, episodes=3)
    assert now.scenario_hash == then.scenario_hash
    for label, record in then.records.items():
        for metric, values in record.metrics.items():
            np.testing.assert_allclose(now.samples(label, metric), values, rtol=1e-3)


def test_a_stored_scenario_with_two_links_and_a_profiles_file_gives_the_stored_results():
    then, scenario = Results.load("4/day"), load_scenario("4/day/scenario.toml")
    assert (len(scenario.demand_profile), scenario.demand_start_s) == (145, (28_800, 64_800))
    assert then.records["peeks"].hidden_reads == ["the true links (blocked)"]
    now = evaluate("greedy", scenario, episodes=2)
    assert now.scenario_hash == then.scenario_hash
    for metric in ("reward", "two_link_share", "handover_term"):
        assert now.samples("greedy", metric) == pytest.approx(then.samples("greedy", metric), 1e-3)


def test_a_stored_scenario_with_a_slow_controller_gives_the_stored_results():
    then = Results.load("5/control")
    now = evaluate([*then.records], "5/control/scenario.toml", episodes=3)
    assert now.scenario_hash == then.scenario_hash
    for label in then.records:
        assert now.samples(label) == pytest.approx(then.samples(label), rel=1e-3)


@pytest.mark.parametrize("task", ["slow", "crowd"])
def test_a_stored_curves_own_lines_load_a_model_that_earns_what_it_says(task):
    now = validated(entrants_from(f"5/{task}/load.py:policy")[0], load_scenario(task), 2)
    best = read_curve(Path(f"5/{task}/curve.json")).best
    assert now["reward"] == pytest.approx(best["reward"], rel=0.03)
    assert best["steps"] > 0


@pytest.mark.parametrize("folder", ["4/paper-floor", "5/slow"])
def test_a_stored_curve_resumes(folder):
    from stable_baselines3 import PPO

    then, envs = read_curve(Path(folder, "curve.json")), StationVecEnv(folder[2:])
    curve = LearningCurve(folder, resume=True, baselines=[*then.rules], episodes=2, points=1)
    model = PPO("MlpPolicy", envs, seed=0, **envs.ppo_settings)
    model.learn(then.rows[-1]["steps"] * envs.timesteps_a_frame + 1, curve)
    assert curve.curve.rows[: len(then.rows)] == then.rows
    assert then.rows[-1]["steps"] < curve.curve.rows[-1]["steps"] < 2 * then.rows[-1]["steps"]


def test_no_sample_or_shipped_file_names_a_folder_of_the_machine_that_wrote_it():
    paths = [*filter(Path.is_file, STORED.rglob("*")), *ROOT.glob("mmq_gym/**/*.npz")]
    assert len(paths) > 30
    for path in paths:
        text = (
            np.load(path)["header.json"].tobytes() if path.suffix == ".npz" else path.read_bytes()
        )
        assert not re.search(rb"""[\s"'=](/\w+/|[A-Z]:\\)""", text), path


def test_a_stored_run_resumes_with_its_settings():
    resume("1/run", steps=128)
    origin, settings = read_agent("1/run").origin, read_settings("1/training.toml")
    assert [row["steps"] for row in origin["curve"]] == [0, 64, 128, 192]
    assert (settings | {"steps": 128}).items() <= origin["settings"].items()
    assert load_scenario("1/run/scenario.toml").layout == load_scenario("1/town.toml").layout


def test_an_sb3_model_with_our_policy_acts_as_it_did_when_a_release_saved_it():
    from stable_baselines3 import PPO

    observation, _ = gym.make("MmwMuwAssoc-v0", **SMALL).reset(seed=3)
    action, _ = PPO.load("2-sb3/model.zip").predict(observation, deterministic=True)
    then = [0.023957, 0.022458, 0.019599, 0.028888, -0.004173, -0.004487, -0.006330, -0.006180]
    assert action == pytest.approx(then, abs=2e-6)


@pytest.mark.parametrize("name", ["paper-floor", "rush", "rush-direct"])
def test_a_stored_model_of_one_station_or_ue_earns_what_its_curve_says(name):
    from stable_baselines3 import PPO

    task, curve = name.removesuffix("-direct"), read_curve(Path(f"4/{name}/curve.json"))
    envs = (UserVecEnv if "direct" in name else StationVecEnv)(task, networks=1)
    policy = entrants_from(envs.as_policy(PPO.load(f"4/{name}/best.zip")))[0]
    now = validated(policy, envs.scenario, 2)
    assert now["reward"] == pytest.approx(curve.best["reward"], rel=0.03)
    assert curve.best["steps"] > 0
    assert "mmq" in [line.get_label() for line in plot_learning(f"4/{name}").axes[0].lines]
