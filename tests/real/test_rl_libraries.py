"""The envs in real RL libraries.

Needs `pip install -c constraints.txt torchrl "minari[create,hdf5]" rl_zoo3`. Nothing is downloaded.
"""

from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_masked
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from support import ROOT, SMALL, python
from torchrl.envs import GymEnv
from torchrl.envs.utils import check_env_specs

import mmq_gym
from mmq_gym.wrappers import ResidualAction, TableObservation

ENV, DIRECT = "MmwMuwAssoc-v0", "MmwMuwAssocDirect-v0"


@pytest.fixture(autouse=True)
def local_data_sets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))


@pytest.mark.parametrize("skip", [1, 2])
@pytest.mark.parametrize("name", [ENV, DIRECT])
def test_torchrl_plays_the_same_episode(name, skip):
    theirs = GymEnv(name, frame_skip=skip, categorical_action_encoding=True, **SMALL)
    check_env_specs(theirs)
    theirs.set_seed(3)
    rollout, ours = theirs.rollout(10), gym.make(name, **SMALL)
    seed = theirs.unwrapped.np_random_seed
    ours.reset(seed=seed)
    for _ in range(theirs.unwrapped.simulator["clock"]["episode"][0]):
        ours.reset()
    rewards = [sum(ours.step(a)[1] for _ in range(skip)) for a in rollout["action"].numpy()]
    assert (seed, len(rewards)) == (3, 4 // skip)
    assert rollout["next", "reward"].ravel().tolist() == pytest.approx(rewards, rel=1e-5)
    assert rollout["next", "truncated"][-1]


@pytest.mark.parametrize("native", [False, True])
def test_maskable_ppo_trains_on_the_direct_env_within_its_masks(native):
    settings = SMALL | {"max_quota": [12, 0, 12, 12], "initial_ues": 9}
    env = gym.make(DIRECT, **settings)
    env = mmq_gym.AssociationVecEnv(2, direct=True, **settings) if native else env
    model = MaskablePPO("MlpPolicy", env, n_steps=32, batch_size=32, seed=0).learn(64)
    assert set(model.rollout_buffer.actions.ravel()) == {0, 2, 3}
    (envs := mmq_gym.AssociationVecEnv(3, direct=True, **settings)).seed(9)
    results = mmq_gym.evaluate(model, episodes=3, seed=9, **settings)
    total, _ = evaluate_masked(model, envs, 3)
    assert results.estimate("MaskablePPO").mean == pytest.approx(total / 4)


def test_recurrent_ppo_trains_and_scores_as_in_sb3():
    envs = mmq_gym.AssociationVecEnv(3, **SMALL)
    model = RecurrentPPO("MlpLstmPolicy", envs, n_steps=16, batch_size=48, seed=0).learn(96)
    envs.seed(9)
    results = mmq_gym.evaluate(model, episodes=3, seed=9, **SMALL)
    total, _ = evaluate_policy(model, envs, 3)
    assert results.estimate("RecurrentPPO").mean == pytest.approx(total / 4)


def assert_replays(episode, env, seed):
    observation, info = env.reset(seed=seed)
    for frame, action in enumerate([None, *episode.actions]):
        if frame:
            observation, reward, _, truncated, info = env.step(action)
            assert reward == episode.rewards[frame - 1]
            assert truncated == episode.truncations[frame - 1]
        assert_array_equal(observation, episode.observations[frame])
        np.testing.assert_equal(info, {key: v[frame] for key, v in episode.infos.items()})
    assert truncated


@pytest.mark.filterwarnings(r"ignore:`\w+` is set to None")
@pytest.mark.parametrize("name", [ENV, DIRECT])
def test_minari_collects_with_infos(name):
    env = minari.DataCollector(gym.make(name, **SMALL), record_infos=True)
    for seed in range(2):
        env.reset(seed=seed)
        while not env.step(env.action_space.sample())[3]:
            pass
    dataset = env.create_dataset("collected-v0")
    assert dataset.total_steps == 8
    assert_replays(dataset[1], dataset.recover_environment(), 1)


@pytest.mark.parametrize("policy", ["paper", "a3"])
def test_recorded_episodes_become_a_data_set_that_recovers_its_env(policy):
    recorded = mmq_gym.record(policy, "hotspot", episodes=2, seed=7, episode_frames=3)
    recorded = mmq_gym.Trajectories.load(recorded.save("episodes.npz"))
    recorded.to_minari("mmq/own-v0", description="two episodes")
    dataset = minari.load_dataset("mmq/own-v0")
    assert [each["seed"] for each in dataset.storage.get_episode_metadata([0, 1])] == [7, 8]
    assert_replays(dataset[1], dataset.recover_environment(), 8)
    with pytest.raises(mmq_gym.InputError, match="already exists"):
        recorded.to_minari("mmq/own-v0")
    for wrong in ("../own-v0", "own"):
        with pytest.raises(mmq_gym.InputError, match="write name-v0"):
            recorded.to_minari(wrong)


def test_a_data_set_says_when_it_cannot_recover_its_env():
    settings = SMALL | {"objective": lambda frame: frame.handovers}
    with pytest.warns(mmq_gym.InputWarning, match="cannot recover its env"):
        dataset = mmq_gym.record("a3", episodes=1, **settings).to_minari("own-v0")
    env = gym.make(DIRECT, preference="sinr", **settings)
    assert dataset.action_space == env.action_space
    assert_replays(dataset[0], env, 0)


def test_the_zoos_file_trains_a_model_that_passes_tuned_mmq():
    command = f"-m rl_zoo3.train --algo ppo --env {ENV} --gym-packages mmq_gym --seed 400"
    python(*command.split(), "--conf-file", ROOT / "train/stock_ppo.yml", "--eval-freq", -1)
    folder = Path(f"logs/ppo/{ENV}_1")

    def wrap(env):
        features = ["candidate_1", "candidate_2", "serves_best_candidate", "load"]
        envs = DummyVecEnv([lambda: TableObservation(ResidualAction(env), features)])
        return VecNormalize.load(folder / ENV / "vecnormalize.pkl", envs)

    zoo = mmq_gym.Wrapped(PPO.load(folder / f"{ENV}.zip"), wrap)
    gain = mmq_gym.evaluate({"zoo": zoo, "mmq-tuned": "mmq-tuned"}, episodes=100).gain("zoo")
    print(gain)
    assert gain.low > 0
