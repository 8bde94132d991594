"""Evolution strategies, and the agents that read the tables."""

import dataclasses
import signal
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import QUICK_ES, SMALL, as_flags
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from mmq_gym import InputError, InputWarning, evaluate, load_agent, load_scenario, resume, train
from mmq_gym.engine.compiled import kernel
from mmq_gym.engine.indexing import as_field
from mmq_gym.learning.agents.files import SavedAgent, read_agent
from mmq_gym.learning.agents.small_network import run_network
from mmq_gym.learning.agents.table_actor import weight_shapes
from mmq_gym.learning.es import search
from mmq_gym.learning.runs.checkpoints import Checkpoint
from mmq_gym.learning.settings import settle

TOWN = {"num_ues": 20, "num_mmw": 6, "hex_rings": 0, "episode_frames": 8, "warmup_frames": 2}
TRACKS = pytest.mark.parametrize("direct", [True, False], ids=["direct", "quotas"])


def state(folder):
    return Checkpoint.read(Path(folder, "checkpoint.npz")).arrays


def write_agent(direct, spread):
    rng, shapes = np.random.default_rng(0), weight_shapes(direct)
    weights = {k: rng.normal(0, spread, shape).astype(np.float32) for k, shape in shapes.items()}
    SavedAgent(weights, direct, "rate", None, {}).write(Path("agent.npz"))
    return "agent.npz"


def env_for(direct, make=gym.make, **settings):
    if direct:
        return make("MmwMuwAssocUsers-v0", scenario="night", **TOWN | settings)
    return make("MmwMuwAssoc-v0", scenario="night", observation="tables", **TOWN | settings)


def actions(env, agent, seed):
    observation, taken = env.reset(seed=seed)[0], []
    for _ in range(8):
        taken.append(agent.predict(observation)[0])
        observation = env.step(taken[-1])[0]
    return np.array(taken)


def test_the_compiled_network_equals_numpys():
    rng = np.random.default_rng(0)
    hidden, output, rows = (rng.normal(0, 0.5, s).astype("f4") for s in [(8, 5), (4, 13), (17, 32)])
    expected = output @ np.vstack([rows[:5], np.maximum(hidden @ rows[:5], 0)])
    kernel(lambda a, b, c: run_network(as_field(a), as_field(b), as_field(c)))(hidden, output, rows)
    assert rows[13:] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("task", "rule"), [("rush", "greedy"), ("night", "switch-off")])
def test_an_untrained_agent_is_near_its_rule(task, rule):
    policies = [rule, write_agent(task == "rush", 0)]
    results = evaluate(policies, task, episodes=8, episode_frames=40)
    assert abs(results.gain("agent.npz").mean) < 0.08


@TRACKS
def test_an_agent_forgets_the_last_episode_and_keeps_networks_apart(direct):
    env, batch = env_for(direct), env_for(direct, gym.make_vec, num_envs=3, threads=2)
    agent = load_agent(write_agent(direct, 0.2), env)
    together = actions(batch, load_agent("agent.npz", batch), 5)
    for index in range(3):
        np.testing.assert_equal(actions(env, agent, 5 + index), together[:, index])
    assert (together[:, 0] != together[:, 1]).any()


@TRACKS
def test_an_agent_needs_nothing_but_the_observations(direct):
    env, unused = env_for(direct), env_for(direct)
    write_agent(direct, 0.2)
    own, other = (actions(env, load_agent("agent.npz", each), 1) for each in (env, unused))
    np.testing.assert_equal(own, other)


@TRACKS
@pytest.mark.parametrize(
    "settings",
    [
        {"candidates": 1, "num_ues": 1},
        {"candidates": 9, "num_ues": 33, "reports": "periodic", "cell_failure_rate_hz": 3.0},
        {"arrival_rate_hz": 9.0, "mean_stay_s": 0.3, "initial_ues": 0, "stream_share": 0.5},
    ],
    ids=["one UE", "failures", "churn"],
)
def test_wild_weights_give_valid_actions_at_any_size(direct, settings):
    env = env_for(direct, **settings)
    taken = actions(env, load_agent(write_agent(direct, 3), env), 0)
    assert all(action in env.action_space for action in taken)


@TRACKS
def test_es_learns_a_users_own_objective(direct):
    scenario = load_scenario(
        objective=lambda frame: 1.0 + frame.loads[~frame.is_mmw].sum(), **SMALL
    )
    settings = QUICK_ES | {"steps": 4096, "checkpoint_steps": 4096, "learning_rate": 0.5}
    train("run", scenario, direct=direct, **settings | {"noise": 0.2})
    first, last = (row["reward"] for row in read_agent("run").origin["curve"])
    assert first < 10
    assert last > 12  # of 13, with every UE on µW


DIES_WHILE_SAVING = """
import os, signal, sys
for name in ("torch", "stable_baselines3", "joblib"):
    sys.modules[name] = None
from mmq_gym.cli import main
from mmq_gym.learning.runs.checkpoints import Checkpoint
write = Checkpoint.write
def fail(checkpoint, path):
    if len(checkpoint.curve) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    write(checkpoint, path)
Checkpoint.write = fail
main(sys.argv[1:])
"""


def test_a_run_needs_no_torch_and_resumes_to_equal_weights_when_killed(monkeypatch):
    words = ["train", "run", "--scenario", "rush", "--direct", *as_flags(TOWN | QUICK_ES)]
    done = subprocess.run([sys.executable, "-c", DIES_WHILE_SAVING, *words], capture_output=True)
    assert done.returncode == -signal.SIGKILL, done.stderr
    killed = state("run")["weights"]
    resume("run")
    monkeypatch.setattr("mmq_gym.common.workers.available_cores", lambda: 1)
    train("whole", load_scenario("rush", **TOWN), direct=True, **QUICK_ES)
    np.testing.assert_equal(state("run"), state("whole"))
    assert (state("run")["weights"] != killed).all()
    # Their names do not order two files that were begun in the same second.
    files = sorted(Path("run/tensorboard").iterdir(), key=lambda path: path.stat().st_mtime_ns)
    logs = (EventAccumulator(str(path)).Reload() for path in files)
    log = [event for each in logs for event in each.Scalars("validation/reward")]
    curve = read_agent("run").origin["curve"]
    assert [event.step for event in log] == [row["steps"] for row in curve]
    assert [event.value for event in log] == pytest.approx([row["reward"] for row in curve])


def test_seeds_differ_and_each_equals_a_run_of_its_own():
    scenario = load_scenario("night", **TOWN)
    first, second = train("both", scenario, seeds=[0, 1], **QUICK_ES)
    train("alone", scenario, seed=1, **QUICK_ES)
    np.testing.assert_equal(state(second), state("alone"))
    assert (state(first)["mean"] != state(second)["mean"]).all()


@TRACKS
def test_both_agents_of_a_pair_play_the_same_episode(direct):
    """So equal agents tie exactly, whatever the networks are like."""
    scenario, rng = load_scenario("night", **TOWN), np.random.default_rng(0)
    settings = settle(scenario, {"algorithm": "es", "direct": direct, "rollout_frames": 6})
    size = sum(np.prod(shape) for shape in weight_shapes(direct).values())
    some, others = rng.normal(0, 0.3, (2, search.GROUP // 2, size))
    assert not search._leads(scenario, settings, np.vstack([some, some]), 5).any()
    assert search._leads(scenario, settings, np.vstack([some, others]), 5).any()


def test_mix_changes_what_is_learnt():
    scenario = load_scenario("night", **TOWN)
    train("plain", scenario, **QUICK_ES)
    train("mixed", scenario, mix=[{"num_ues": 9}], **QUICK_ES)
    assert (state("plain")["mean"] != state("mixed")["mean"]).any()


def test_es_is_the_default_on_the_new_tasks_alone():
    usual = {
        name: settle(load_scenario(name), {}).algorithm for name in ("rush", "night", "traffic")
    }
    assert usual == {"rush": "es", "night": "es", "traffic": "ppo"}
    assert settle(load_scenario("rush"), {"algorithm": "ppo"}).network == "local"


def test_a_setting_of_another_method_warns():
    with pytest.warns(InputWarning, match='width has no effect with algorithm="es"'):
        settle(load_scenario("rush"), {"width": 8})


def test_an_agent_with_arrays_of_other_shapes_is_refused():
    saved = read_agent(write_agent(True, 0))
    dataclasses.replace(saved, direct=False).write(Path("agent.npz"))
    with pytest.raises(InputError, match="wrong shapes"):
        read_agent("agent.npz")


def test_an_env_without_tables_names_the_one_to_use():
    with pytest.raises(InputError, match="MmwMuwAssocUsers-v0"):
        load_agent(write_agent(True, 0), gym.make("MmwMuwAssocDirect-v0"))
