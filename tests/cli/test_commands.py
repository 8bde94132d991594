import csv
import io
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from support import QUICK_TRAINING, ROOT, SMALL, as_flags

from mmq_gym import __version__, load_scenario
from mmq_gym.cli import main
from mmq_gym.evaluation.results import Results
from mmq_gym.evaluation.sweeps import Sweep
from mmq_gym.scenarios import PRESETS
from mmq_gym.scenarios.switches import idle_settings


@pytest.fixture
def run(capsys):
    def run(*words, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(list(words))
        out, err = capsys.readouterr()
        assert stopped.value.code == status, err
        run.warnings = [line for line in err.splitlines() if line.startswith("warning: ")]
        return err if status else out

    return run


def test_training_ends_with_a_command_that_compares_the_agent(run):
    advice = run("train", *as_flags(SMALL | QUICK_TRAINING), "--seed", "3").split("mmq-gym ")[-1]
    assert "mmq-tuned" in run(*shlex.split(advice), "--episodes", "3")
    (folder,), (trained,) = Path("results").iterdir(), Path("runs").iterdir()
    assert Results.load(folder).reference == "mmq-tuned"
    assert Results.load(folder).curves.keys() == {str(trained)}
    assert "agent.npz" in run("resume", str(trained))


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_is_listed_written_and_checked(preset, run):
    assert preset in run("scenario")
    run("scenario", "write", preset, "city/mine.toml")
    assert "is valid" in run("scenario", "check", "city/mine.toml")
    written, original = load_scenario("city/mine.toml"), load_scenario(preset)
    assert (written.layout, written.map) == (original.layout, original.map)
    files = {"sites", "tracks", "radio_map", *idle_settings(original)}
    assert written.model_dump(exclude=files) == original.model_dump(exclude=files)
    assert "already exists" in run("scenario", "write", preset, "city/mine.toml", status=2)


def test_render_writes_a_gif(run):
    run("render", "paper", "max-sinr", *as_flags(SMALL), "--out", "a.gif")
    assert Path("a.gif").read_bytes().startswith(b"GIF89a")


def test_paper_writes_six_figures_with_their_data(run):
    assert "Best µW quota" in run("paper", "--networks", "20", "--out", "out")
    assert [len([*Path("out").glob(f"[1-6]-*.{kind}")]) for kind in ("png", "pdf", "csv")] == [
        6
    ] * 3
    with Path("out/claims.csv").open(encoding="utf-8") as file:
        verdicts = {row["figure and claim"]: row["holds"] for row in csv.DictReader(file)}
    assert verdicts["1. UEs that max-RSSI puts on µW"] == "yes"
    assert verdicts["4. Best max-RSSI bias in dB, M = 70"] == "no"


@pytest.fixture
def no_plots(monkeypatch):
    """Plots take most of a small evaluation's time."""
    for name in ("report_plots", "sweep_plots"):
        monkeypatch.setattr(f"mmq_gym.plots.report.{name}", lambda _: [])


def test_the_version_is_shown(run):
    assert run("--version") == f"mmq-gym {__version__}\n"


def test_whole_numbers_may_have_an_exponent(run, monkeypatch):
    given, run_folder = {}, ROOT / "tests/stored/1/run"
    monkeypatch.setattr(
        "mmq_gym.learning.runs.training.train", lambda *_, **k: given.update(k) or [run_folder]
    )
    run("train", "--steps", "1.5e5", "--seed", "9007199254740993", "--seed", "1e1")
    assert (given["steps"], given["seeds"]) == (150_000, [2**53 + 1, 10])
    run("train", "--steps", "1_000", "--set", "steps=5")
    assert given["steps"] == 1000
    assert "takes the place of --set steps=5" in run.warnings[0]


def test_a_setting_given_twice_gets_one_plain_line(run):
    assert "7 UEs" in run("scenario", "check", "paper", "--set", "num_ues=5", "--set", "num_ues=7")
    (line,) = run.warnings
    assert line.startswith("warning: --set gives num_ues twice, so 5 is dropped for 7;")


def test_a_run_is_played_on_its_own_scenario_or_with_a_warning(run, no_plots):
    shutil.copytree(ROOT / "tests/stored/1/run", "seeds/seed-0")
    own = load_scenario("seeds/seed-0/scenario.toml")
    command = ["evaluate", "seeds/seed-0", "--episodes", "1", "--out", "out", "--overwrite"]
    assert "Played the scenario paper" in run(*command)
    assert "another scenario than it was trained on" in run.warnings[0]
    for name in ("seeds/seed-0", "seeds/seed-0/agent.npz", "seeds"):
        run(*command, "--scenario", name)
        assert Results.load("out").scenario["num_ues"] == own.num_ues != 100
        assert not run.warnings


def test_a_sweep_takes_numbers_words_and_lists(run, no_plots):
    flags = ["mmq", "--episodes", "2", "--out", "out", "--overwrite", *as_flags(SMALL)]
    run("sweep", *flags, "--over", "radius_m=1e2, 200", "--over", "mobility=static,waypoint")
    assert Sweep.load("out").over == {"radius_m": [100, 200], "mobility": ["static", "waypoint"]}
    run("sweep", *flags, "--over", "mmw_power_dbm=[10,20],[20,10]", "--over", "frame_s=[0.1,0.2]")
    assert Sweep.load("out").over == {"mmw_power_dbm": [[10, 20], [20, 10]], "frame_s": [0.1, 0.2]}
    assert "has no effect" in run("sweep", *flags, "--over", "blockage_loss_db=5,10")
    assert any("blockage_loss_db" in line for line in run.warnings)


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
@pytest.mark.parametrize(
    ("command", "wanted"),
    [("--help", "W networks"), ("evaluate mmq --episodes 2 --set num_ues=9", "W, %")],
)
def test_output_suits_a_pipe_on_windows(encoding, command, wanted, no_plots, monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", pipe)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(command.split())
    # For an ASCII stream, click writes UTF-8.
    text = pipe.buffer.getvalue().decode("utf-8" if encoding == "ascii" else encoding)
    assert f"µ{wanted}" in text or f"u{wanted}" in text


def test_results_are_saved_before_they_are_printed(run, no_plots, monkeypatch):
    def refuse(_):
        raise OSError("the pipe is closed")

    monkeypatch.setattr(Results, "__repr__", refuse)
    run("evaluate", "mmq", "--episodes", "2", "--out", "out", *as_flags(SMALL), status=2)
    assert Results.load("out").episodes == 2


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("evaluate mmq --set num_ue=3", "did you mean 'num_ues'"),
        ("evaluate mmq --set num_ues", "write name=value"),
        ("evaluate mmq --set num_ues=many", "num_ues is 'many'"),
        ("evaluate mmq --set scenario=urban", "unknown setting 'scenario'"),
        ("evaluate mmq --scenario none.toml", "none.toml"),
        ("evaluate mmq --out file/below", "file is not a folder"),
        ("evaluate mmq --out .", "already exists"),
        ("evaluate --episode 3", "--episodes"),
        ("evaluate --episodes 2.5", "not a whole number"),
        ("evaluate --episodes 1e999999", "not a whole number"),
        ("evaluate --episodes nan", "not a whole number"),
        ("evaluate --set n_users=3", "did you mean 'num_ues'"),
        ("evaluate --set numberOfUsers=3", "did you mean 'num_ues'"),
        ("evaluate --set n_episodes=3", "did you mean 'episodes'"),
        ("sweep mmq", "give --over"),
        ("sweep mmq --over num_ues", "write name=value"),
        ("sweep mmq --over num_ues=[]", "no value"),
        ("sweep mmq --over num_ues=5,many", "num_ues is 'many'"),
        ("sweep mmq --over num_ues=5 --over num_ues=6", "gives num_ues twice"),
        ("sweep mmq --over num_ues=5 --set num_ues=6", "both swept and set"),
        ("sweep mmq --over num_ues=5 --set seed=6", "unknown setting 'seed'"),
        ("sweep mmq --over num_ues=5 --out .", "already exists"),
        ("train --set learning_rat=1", "did you mean 'learning_rate'"),
        ("train --config file", "file: "),
        ("train --steps -1", "steps is -1"),
        ("resume nowhere", "holds no run"),
        ("render --out a.mp4", "does not end in .gif"),
        ("paper --networks 1", "networks is 1"),
        ("scenario check file", "not valid TOML"),
    ],
)
def test_bad_input_gets_a_message_and_no_traceback(command, message, run):
    Path("file").write_text("not a setting")
    assert message in run(*command.split(), status=2)
    assert [path.name for path in Path().iterdir()] == ["file"]


@pytest.mark.parametrize(
    ("words", "heading", "first", "other"),
    [
        (["--help"], "Other commands:", "benchmark", "leaderboard"),
        (["scenario", "list"], "Other presets:", "night", "campus"),
    ],
)
def test_lists_show_the_main_path_first(words, heading, first, other, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(words)
    above, below = capsys.readouterr().out.split(heading)
    assert (f"  {first} " in above, f"  {other} " in above) == (True, False)
    assert (f"  {first} " in below, f"  {other} " in below) == (False, True)
