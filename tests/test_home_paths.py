"""A path that starts with ~ means the home folder, wherever a user gives one."""

from pathlib import Path

import pytest
from support import QUICK_TRAINING, SMALL, as_flags, small_map

import mmq_gym
from mmq_gym.cli import main
from mmq_gym.engine.code_cache import cache_folder
from mmq_gym.learning.settings import read_settings


@pytest.fixture(autouse=True)
def home(in_empty_folder, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path(cache_folder("code")).parents[1]))
    folder = Path("home").resolve()
    folder.mkdir()
    monkeypatch.setenv("HOME", str(folder))
    yield folder
    assert not Path("~").exists()


def test_results_are_saved_there_and_load_again(home):
    scores = mmq_gym.benchmark("mmq-random", "paper-floor", episodes=2)
    assert scores.save("~/scores") == home / "scores/report.html"
    assert (home / "scores/table.tex").exists()
    assert type(scores).load("~/scores").task == "paper-floor"
    with pytest.raises(mmq_gym.InputError, match="already exists"):
        scores.save("~/scores")
    scores.save_json("~/alone.json")
    assert type(scores).load(home / "alone.json").task == "paper-floor"


def test_a_sweep_is_saved_there_and_loads_again(home, monkeypatch):
    monkeypatch.setattr("mmq_gym.plots.report.sweep_plots", lambda _: [])
    swept = mmq_gym.sweep("mmq", over={"num_ues": [4]}, episodes=2, episode_frames=1, out="~/a")
    assert type(swept).load("~/a").save("~/b") == home / "b/report.html"


def test_a_run_trains_and_resumes_there(home):
    scenario = mmq_gym.load_scenario("paper", **SMALL)
    assert mmq_gym.train("~/run", scenario, **QUICK_TRAINING) == [home / "run"]
    assert mmq_gym.resume("~/run") == [home / "run"]


def test_training_settings_are_read_from_there(home):
    (home / "mine.toml").write_text("steps = 77\n")
    assert read_settings("~/mine.toml") == {"steps": 77}


def test_data_is_read_from_there(home):
    (home / "sites.csv").write_text("x_m,y_m,band\n0,0,muw\n90,0,mmw\n")
    (home / "day.csv").write_text("time_s,factor\n0,1\n10,2\n")
    small_map().save("~/map.npz")
    assert mmq_gym.load_scenario("urban", sites="~/sites.csv").num_stations == 2
    assert mmq_gym.load_scenario("rush", demand_profile="~/day.csv").follows_profile
    assert mmq_gym.RadioMap.load("~/map.npz") == small_map()


def test_a_command_reads_a_policy_from_there_and_writes_there(home):
    (home / "mine.py").write_text("from mmq_gym.baselines import PerBand as Mine\n")
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["evaluate", "~/mine.py:Mine", "--episodes=2", "--out=~/out", *as_flags(SMALL)])
    assert (home / "out/report.html").exists()


@pytest.mark.parametrize("out", [["--out=~/map.png"], ["--out", "~/map.png"]])
def test_a_picture_is_written_there(out, home):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["render", "mmq", "--frame", "1", *out])
    assert (home / "map.png").exists()
