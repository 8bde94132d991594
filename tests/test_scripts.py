"""The scripts that users copy, run briefly."""

import re
import runpy
import shlex
import shutil
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from support import QUICK_TRAINING, ROOT, SMALL, python

import mmq_gym
from mmq_gym.benchmarking.results_page import write_leaderboard
from mmq_gym.benchmarking.scores import Scores
from mmq_gym.benchmarking.scratch_section import is_from_scratch

SCRIPTS = {
    "train/multi_agent.py model.zip --steps 512 --scenario small.toml": "shared_policy",
    "tests/released/multi_agent_022f37f.py model.zip --steps 512 --scenario small.toml": "tuned",
    "train/rllib_ppo.py run --iterations 1 --runners 0 --scenario small.toml": "rllib_ppo",
    "baselines/compare.py out --episodes 3 --scenario small.toml": "report.html",
    "baselines/own_baseline.py": "LoadAware",
    "benchmarks/soak.py --steps 40000": "No fault",
}


@pytest.fixture(autouse=True)
def small_scenario(in_empty_folder):
    Path("small.toml").write_text("".join(f"{name} = {value}\n" for name, value in SMALL.items()))


@pytest.mark.parametrize(("command", "printed"), SCRIPTS.items(), ids=SCRIPTS.values())
def test_a_script_runs(command, printed):
    script, *arguments = command.split()
    assert printed in python(ROOT / script, *arguments)


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_a_training_script_runs_with_its_settings_cut_short(algorithm):
    lines = (ROOT / f"train/{algorithm}.toml").read_text().splitlines()
    kept = [line for line in lines if not line.startswith("steps")]
    Path("short.toml").write_text("\n".join([*kept, f"steps = {QUICK_TRAINING['steps']}"]))
    script = ROOT / f"train/{algorithm}.py"
    assert "report.html" in python(
        script, "run", "--scenario", "small.toml", "--config", "short.toml"
    )
    assert f'"algorithm": "{algorithm}"' in Path("run/run.json").read_text()


@pytest.fixture
def script(monkeypatch):
    """Loads a script's names, with these arguments on its command line."""

    def load(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(ROOT / "train" / name))

    threads = torch.get_num_threads()
    yield load
    torch.set_num_threads(threads)


def rewards_of(label, policy, task):
    """As the script saved them, and as the policy earns them on those episodes."""
    saved = Scores.load("out/benchmark")
    again = mmq_gym.evaluate({label: policy}, task, episodes=saved.episodes, seed=saved.seed)
    return (each.records[label].frame_rewards for each in (saved, again))


@pytest.mark.filterwarnings("ignore:.*episodes are too few")
def test_the_night_script_saves_the_model_that_it_scored(script):
    names = script("night_ppo.py", "out", "--steps", "1", "--episodes", "2")
    names["main"]()
    policy = mmq_gym.Wrapped(PPO.load("out/model.zip"), names["wrap"])
    np.testing.assert_array_equal(*rewards_of("stock PPO on switch-off-tuned", policy, "night"))


@pytest.mark.filterwarnings("ignore:.*episodes are too few")
def test_the_graph_script_saves_the_network_that_it_scored(script):
    rounds = "--imitation-rounds", "1", "--ppo-rounds", "1"
    names = script("graph_network.py", "out", *rounds, "--episodes", "2")
    names["main"]()
    env = gym.make("MmwMuwAssocUsers-v0")
    network = names["GraphNetwork"](env.unwrapped.columns)
    network.load_state_dict(weights := torch.load("out/model.pt"))
    policy = names["GraphPolicy"](env, network)
    np.testing.assert_allclose(*rewards_of("graph network", policy, "rush"), rtol=1e-6)
    assert not weights["link.weight"].equal(torch.load("out/imitation.pt")["link.weight"])


@pytest.mark.filterwarnings("ignore:.*episodes are too few")
@pytest.mark.parametrize(
    "choice", ["--algorithm PPO", "--algorithm SAC", "--algorithm DQN --direct"]
)
def test_the_scratch_script_scores_its_saved_models_and_they_reach_the_results_page(
    script, choice, monkeypatch
):
    quick = partial(mmq_gym.LearningCurve, baselines=["mmq"], episodes=2, points=1)
    monkeypatch.setattr(mmq_gym, "LearningCurve", quick, raising=False)

    def run(more):
        arguments = f"out --task paper-floor --frames 64 {choice} {more}".split()
        (names := script("from_scratch.py", *arguments))["main"]()
        return names

    run("--seeds 4 --train-only")
    first = Path("out/seed-4/best.zip").stat().st_mtime_ns
    names = run("--seeds 4 5 --episodes 2")
    assert Path("out/seed-4/best.zip").stat().st_mtime_ns == first
    algorithm, kind = choice.split()[1], "UserVecEnv" if "direct" in choice else "StationVecEnv"
    model = names["ALGORITHMS"][algorithm].load("out/seed-5/best.zip")
    saved, label = Scores.load("out/benchmark"), f"{algorithm} from scratch"
    policy = getattr(mmq_gym, kind)("paper-floor").as_policy(model)
    again = mmq_gym.evaluate({label: policy}, "paper-floor", episodes=2, seed=saved.seed)
    assert saved.samples_by_seed(label)[1] == pytest.approx(again.samples(label))
    with pytest.raises(SystemExit, match="--overwrite"):
        run("--seeds 4 5 --episodes 2")
    with pytest.raises(SystemExit, match="name a new folder"):
        run("--seeds 4 --frames 65 --overwrite")
    write_leaderboard(
        Path("page"), None, None, None, added=[Path("out/benchmark")], only=["scratch"]
    )
    _, row, service = Path("page/from-scratch.md").read_text().split("| paper-floor | ")
    assert row.startswith(f"{algorithm} | {saved.tracks[label]} | 2 × ")
    assert f"{saved.difference(label, to='mmq-tuned').mean:+.3f}" in row
    own, rule = (saved.samples(k, "handover_rate_hz").mean() for k in (label, saved.reference))
    assert re.search(rf"\| {own:.3f} [^|]*\({rule:.3f} [^|]*\|\n", service)
    assert not is_from_scratch(replace(saved, learning={}))  # the label alone makes a plain row


def test_a_ue_is_credited_with_the_others_in_the_cells_that_it_chose_between(script):
    batch = {
        "stations": torch.zeros(1, 3, 1),
        "candidates": torch.tensor([[[0, 1, 2], [1, 0, -1], [2, -1, -1], [1, 0, -1]]]),
        "log_chances": torch.tensor([[[0.6, 0.3, 0.1], [0.5, 0.5, 0], [1, 0, 0], [0.5, 0.5, 0]]])
        .log()
        .clamp(min=-1e4),
        "place": torch.tensor([[0, 0, 0, 1]]),  # so the stations are 0, 1, 2 and 0
        "advantage": torch.tensor([[1.0, 10.0, 100.0, 1000.0]]),
    }
    expected = [1 + 1000 + 0.75 * 10 + 0.25 * 100, 10 + 1001, 100, 1000 + 1 + 10]
    assert script("graph_network.py")["credit"](batch)[0].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("name", ["night_ppo.py", "graph_network.py"])
@pytest.mark.parametrize("arguments", [".", "out --seed -1", "out --episodes 1"])
def test_a_script_refuses_bad_arguments_before_it_trains(script, name, arguments):
    with pytest.raises(SystemExit, match="2"):
        script(name, *arguments.split())["main"]()
    assert not Path("out").exists()


COMMANDS = (ROOT / "train/README.md").read_text()


@pytest.mark.parametrize("line", re.findall(r"^python train/from_scratch.py (.*)", COMMANDS, re.M))
def test_each_command_of_the_manual_has_its_trained_models(script, line):
    """With --train-only, the script refuses a folder that was trained in another way."""
    out, *words = shlex.split(line.partition(" --label")[0])
    shutil.copytree(
        ROOT / out.replace("runs", "train/trained"), out, ignore=lambda *_: ["benchmark"]
    )
    names = script("from_scratch.py", out, *words, "--train-only")
    args = names["arguments"]()
    assert all(Path(out, f"seed-{seed}/finished.json").exists() for seed in args.seeds)
    names["main"]()
    assert names["load"](Path(out, "seed-1")).view.control == (args.control or "both")


def section_runs():
    sys.path.insert(0, str(ROOT / "benchmarks"))
    try:
        scripts = (ROOT / f"benchmarks/{name}.py" for name in ("slow_controller", "quota_levers"))
        runs = {k: v for path in scripts for k, v in runpy.run_path(str(path))["RUNS"].items()}
    finally:
        sys.path.pop(0)
    return runs


def test_the_sections_models_were_trained_as_their_scripts_say(script):
    for name, options in section_runs().items():
        shutil.copytree(ROOT / "train/trained" / name, name)
        more = "--train-only", "--seeds", "1", "2", "3"
        names = script("from_scratch.py", name, *shlex.split(options), *more)
        assert all(Path(name, f"seed-{seed}/finished.json").exists() for seed in (1, 2, 3))
        names["main"]()  # it refuses a folder that was trained in another way
