from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal
from support import ROOT, SMALL

from mmq_gym import InputError, Trajectories, Wrapped, evaluate, load_scenario, record
from mmq_gym.wrappers import PerBandAction

BANDS = Wrapped(lambda _: np.array([-0.5, 2.0, 0.1, 0.0]), PerBandAction)


def assert_replays(recorded, exact=True):
    env = gym.make(**recorded.env_arguments)
    simulator = env.unwrapped.simulator
    same = (
        assert_array_equal if exact else lambda a, b: np.testing.assert_allclose(a, b, 1e-4, 1e-4)
    )
    for index, seed in enumerate(recorded.seeds):
        same(env.reset(seed=int(seed))[0], recorded.observations[index, 0])
        same(simulator.station_position_m()[0], recorded.station_position_m[index])
        for frame, action in enumerate(recorded.actions[index]):
            active, positions = simulator["active"][0], recorded.ue_position_m[index, frame]
            same(simulator.ue_position_m()[0][active], positions[active])
            assert np.isnan(positions[~active]).all()
            assert action in env.action_space
            observation, reward, _, truncated, info = env.step(action)
            same(observation, recorded.observations[index, frame + 1])
            same(reward, recorded.rewards[index, frame])
            assert not exact or info.keys() == recorded.infos.keys()
            for key, values in recorded.infos.items():
                same(info[key], values[index, frame])
        assert truncated


@pytest.mark.parametrize("policy", ["paper", "max-sinr", "a3", "random", BANDS])
def test_the_recorded_actions_replay_the_recorded_frames(policy):
    recorded = record(policy, "hotspot", episodes=3, seed=5, episode_frames=4)
    assert_replays(recorded)
    results = evaluate({"it": policy}, "hotspot", episodes=3, seed=5, episode_frames=4)
    assert recorded.rewards.mean(axis=1) == pytest.approx(results.samples("it"))


def test_batches_are_joined_in_order():
    recorded = record("mmq", load_scenario(**SMALL), episodes=53)
    assert recorded.seeds.tolist() == list(range(53))
    assert_replays(recorded)


def test_an_env_with_an_own_function_has_no_arguments():
    recorded = record("mmq", episodes=1, objective=lambda frame: 1.0, **SMALL)
    assert recorded.env_arguments is None
    assert recorded.rewards.tolist() == [[1.0] * 4]


def test_a_file_opens_whole_and_is_not_overwritten_unasked():
    recorded = record("a3", episodes=2, **SMALL)
    assert_equal(vars(Trajectories.load(recorded.save("out/a3.npz"))), vars(recorded))
    assert_array_equal(np.load("out/a3.npz")["infos/loads"], recorded.infos["loads"])
    with pytest.raises(InputError, match="already exists"):
        recorded.save("out/a3.npz")
    recorded.save("out/a3.npz", overwrite=True)


def test_the_stored_sample_opens_and_replays():
    recorded = Trajectories.load(ROOT / "tests/stored/2/trajectories.npz")
    assert repr(recorded) == "<Trajectories of 'mmq': 2 episodes of 4 frames>"
    assert_replays(recorded, exact=False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: record(["mmq", "paper"]), "takes one policy"),
        (lambda: record("mmq", episodes=10**6), "record at most"),
        (lambda: record("mmq", n_episodes=3), "did you mean 'episodes'"),
        (lambda: record("mmq", episodes=1).save("episodes.csv"), "not an .npz file"),
        (lambda: Trajectories.load("none.npz"), "does not exist"),
        (lambda: Trajectories.load(Path(__file__)), "is damaged"),
        (lambda: Trajectories.load(ROOT / "tests/stored/1/run/agent.npz"), "not an mmq-gym traj"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
