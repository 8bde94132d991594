import dataclasses
import pickle
import shlex
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from support import ROOT, SMALL, idle, started

from mmq_gym import AssociationVecEnv, InputError, evaluate, load_agent
from mmq_gym.envs.observations.station_rows import WIDTH
from mmq_gym.learning.agents.files import SHIPPED_AGENTS, SavedAgent, read_agent
from mmq_gym.learning.station.networks import DirectActor, QuotaActor
from mmq_gym.learning.station.policies import StationPolicy

SHIPPED = ROOT / "mmq_gym/learning/agents/shipped"


def random_actor(kind, network, row_width=WIDTH):
    torch.manual_seed(0)
    actor = kind(4, network, 8, 2, row_width)
    for tensor in actor.state_dict().values():
        tensor += 0.1 * torch.randn(tensor.shape)
    weights = {name: tensor.numpy() for name, tensor in actor.state_dict().items()}
    stations = [2, 2] if network == "mlp" else None
    return actor, SavedAgent(
        weights, kind is DirectActor, "rate", stations, {"arrays": sorted(weights)}
    )


@pytest.mark.parametrize("network", ["shared", "mlp"])
@pytest.mark.parametrize("kind", [QuotaActor, DirectActor])
def test_a_saved_agent_acts_as_its_torch_network(kind, network):
    actor, saved = random_actor(kind, network)
    saved.write(Path("agent.npz"))
    simulator = started(size=20, direct=saved.direct, **SMALL)
    observations = simulator.observe()
    outputs = actor(torch.from_numpy(observations)).detach().numpy()
    expected = outputs.argmax(axis=-1) if saved.direct else outputs.clip(-1, 1)
    assert load_agent("agent.npz", simulator).predict(observations)[0] == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize("kind", [QuotaActor, DirectActor])
def test_a_saved_agent_reads_the_start_of_wider_rows(kind):
    _, saved = random_actor(kind, "shared")
    observations = started(size=20, direct=saved.direct, **SMALL).observe()
    wider = np.insert(observations, np.repeat(np.arange(1, 5) * WIDTH, 3), 0.7, axis=1)
    assert (saved.actions(wider, 4, WIDTH + 3) == saved.actions(observations, 4)).all()


def test_an_agent_of_format_1_acts_as_it_did_when_it_was_saved():
    rows = np.sin(np.arange(66, dtype=np.float32)).reshape(3, 22) * 0.1 + 0.3
    rows[:, 0] = 1, 1, 0
    then = [-0.670761, -0.810951, 0.915091, 0.011216, 0.031448, 0.099727]
    saved = read_agent(ROOT / "tests/learning/urban-format-1.npz")
    assert saved.actions(rows.reshape(1, -1), 3)[0] == pytest.approx(then, abs=1e-5)


def test_a_shipped_agent_runs_on_the_wider_rows_of_traffic():
    simulator = started("urban", traffic="ftp3", **SMALL)
    rows = simulator.observe().reshape(4, -1)
    assert rows.shape[1] > WIDTH
    expected = read_agent("urban").actions(rows[:, :WIDTH].reshape(1, -1), 4)
    assert (load_agent("urban", simulator).predict(rows.ravel())[0] == expected[0]).all()


def test_relabelling_the_stations_only_relabels_the_action():
    simulator, order = started(), np.random.default_rng(0).permutation(20)
    agent, rows = load_agent("paper", simulator), idle(simulator).reshape(20, WIDTH)
    plain, relabelled = (agent.predict(r.ravel())[0].reshape(2, 20) for r in (rows, rows[order]))
    assert relabelled == pytest.approx(plain[:, order], abs=1e-5)


def test_sb3_weights_move_to_another_size_and_survive_saving():
    small, large = AssociationVecEnv(2, **SMALL), AssociationVecEnv(2)
    model = PPO(StationPolicy, small, n_steps=32, seed=0, policy_kwargs={"width": 8}).learn(64)
    model.save("model.zip")
    observations = small.reset()
    actions = [
        each.predict(observations, deterministic=True)[0] for each in (model, PPO.load("model.zip"))
    ]
    assert (actions[0] == actions[1]).all()
    other = PPO(StationPolicy, large, policy_kwargs={"width": 8})
    other.set_parameters(model.get_parameters())
    assert other.predict(large.reset(), deterministic=True)[0].any()


@pytest.mark.parametrize("name", SHIPPED_AGENTS)
def test_a_shipped_agent_is_small_and_its_command_is_documented(name):
    assert (SHIPPED / f"{name}.npz").stat().st_size < 1e6
    command = read_agent(name).origin["command"]
    words = shlex.split(command)
    assert words[:2] == ["mmq-gym", "train"]
    assert words[2].removesuffix("/seed-0") == f"runs/{name}"
    assert command in (ROOT / "CONTRIBUTING.md").read_text()


@pytest.mark.parametrize(("size", "gain"), [((100, 10), 0.1), ((50, 5), 0), ((300, 20), 0)])
def test_the_paper_agent_beats_the_tuned_baseline_at_several_sizes(size, gain):
    settings = {"num_ues": size[0], "num_mmw": size[1], "num_muw": size[1]}
    assert evaluate(["paper", "mmq-tuned"], episodes=100, **settings).gain("paper").low > gain


def test_the_floor_agent_beats_max_sinr_on_rate_balance_and_the_worst_served_at_once():
    results = evaluate(["paper-floor", "max-sinr"], "paper-floor", episodes=200)
    assert results.gain("paper-floor", "sum_rate_bps", "max-sinr").low > 0.12
    assert results.gain("paper-floor", "load_difference", "max-sinr").mean < 0
    assert results.gain("paper-floor", "p5_rate_bps", "max-sinr").low > 2


@pytest.mark.parametrize("size", [(1, 1, 0), (3, 0, 5), (2, 4, 4)])
def test_an_agent_runs_on_edge_sizes(size):
    env = gym.make("MmwMuwAssoc-v0", num_ues=size[0], num_mmw=size[1], num_muw=size[2])
    assert load_agent("paper", env).predict(env.reset(seed=0)[0])[0] in env.action_space


def test_an_agent_that_does_not_fit_the_env_is_refused():
    random_actor(QuotaActor, "mlp")[1].write(Path("mlp.npz"))
    random_actor(QuotaActor, "shared", WIDTH + 1)[1].write(Path("wide.npz"))
    for agent, env, message in (
        ("wide.npz", gym.make("MmwMuwAssoc-v0"), "reads 23 features"),
        ("mlp.npz", gym.make("MmwMuwAssoc-v0"), r"an MLP for \[2, 2\]"),
        ("paper", gym.make("MmwMuwAssocDirect-v0"), "picks quotas"),
        ("paper", gym.make("MmwMuwAssoc-v0", preference="sinr"), 'preference="rate"'),
        ("paper", gym.make("CartPole-v1"), "not an mmq-gym env"),
        ("papr", gym.make("MmwMuwAssoc-v0"), "did you mean 'paper'"),
    ):
        with pytest.raises(InputError, match=message):
            load_agent(agent, env)


def test_the_pair_that_reset_returns_is_not_taken_for_an_observation():
    env = gym.make("MmwMuwAssoc-v0")
    with pytest.raises(InputError, match="pass the observation alone"):
        load_agent("paper", env).predict(env.reset())


def test_damage_is_reported_or_changes_nothing():
    _, saved = random_actor(QuotaActor, "shared")
    saved.write(Path("agent.npz"))
    whole, rng, refused = Path("agent.npz").read_bytes(), np.random.default_rng(0), 0
    for place in rng.integers(len(whole), size=300):
        flipped = whole[:place] + bytes([whole[place] ^ rng.integers(1, 256)]) + whole[place + 1 :]
        Path("agent.npz").write_bytes(flipped if place % 4 else whole[:place])
        try:
            np.testing.assert_equal(read_agent("agent.npz").weights, saved.weights)
        except InputError:
            refused += 1
    assert refused > 200


@pytest.mark.parametrize(
    "array", [np.full((2, 2), np.nan, np.float32), np.zeros((3, 3), np.float32)]
)
def test_impossible_weights_are_reported(array):
    _, saved = random_actor(QuotaActor, "shared")
    dataclasses.replace(saved, weights=saved.weights | {"offset": array}).write(Path("agent.npz"))
    with pytest.raises(InputError, match="does not hold a whole agent"):
        read_agent("agent.npz")


class Touches:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_loading_never_unpickles():
    np.savez("objects.npz", offset=np.array([Touches()], object))
    Path("pickle.npz").write_bytes(pickle.dumps(Touches()))
    for name in ("objects.npz", "pickle.npz"):
        with pytest.raises(InputError, match="damaged"):
            read_agent(name)
    assert not Path("unpickled").exists()
