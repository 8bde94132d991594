import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from numpy.testing import assert_array_equal
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from support import SMALL, python, random_actions, short_period

import mmq_gym
from mmq_gym.scenarios import PRESETS

ENV, DIRECT = "MmwMuwAssoc-v0", "MmwMuwAssocDirect-v0"
CASES = [*((ENV, preset) for preset in PRESETS), (DIRECT, "hotspot")]


def without_resets(infos, restarted):
    """The native env marks an env that has just reset as having no info."""
    kept = {key: values for key, values in infos.items() if "final_" in key}
    if not restarted.all():
        for key, values in infos.items():
            if key not in kept:
                values[restarted] = 0
                kept[key] = values
    return kept


def assert_same_infos(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key, value in theirs.items():
        if key == "final_info":
            assert_same_infos(ours[key], value)
        else:
            for own, other in zip(ours[key], value, strict=True):
                assert_array_equal(own, other, key)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize(("name", "preset"), CASES)
def test_the_vector_env_equals_single_envs(name, preset, threads, mode):
    period = short_period(preset)
    settings = {"scenario": preset, "episode_frames": 8 if period else 4} | period
    ours = gym.make_vec(name, 5, autoreset_mode=mode, threads=threads, **settings)
    theirs = SyncVectorEnv([lambda: gym.make(name, **settings)] * 5, autoreset_mode=mode)
    assert isinstance(ours.simulator, mmq_gym.envs.simulator.Simulator)
    assert ours.metadata["autoreset_mode"] == mode
    assert_array_equal(ours.reset(seed=7)[0], theirs.reset(seed=7)[0])
    for step, actions in enumerate(random_actions(ours.action_space, 12)):
        *own, own_infos = ours.step(actions)
        *other, other_infos = theirs.step(actions)
        for pair in zip(own, other, strict=True):
            assert_array_equal(*pair)
        restarted = ours.simulator["clock"]["frame"] == 0
        assert_same_infos(own_infos, without_resets(other_infos, restarted))
        mask = np.arange(5) < 2 if step == 1 else own[3] & (mode == AutoresetMode.DISABLED)
        if mask.any():
            assert_array_equal(*(e.reset(options={"reset_mask": mask})[0] for e in (ours, theirs)))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("name", "preset"), CASES)
def test_the_sb3_env_equals_single_envs(name, preset, threads):
    settings = {"scenario": preset, "episode_frames": 4} | short_period(preset)
    ours = mmq_gym.AssociationVecEnv(3, direct=name == DIRECT, threads=threads, **settings)
    theirs = make_vec_env(name, 3, env_kwargs=settings)
    ours.seed(7), theirs.seed(7)
    assert_array_equal(ours.reset(), theirs.reset())
    for actions in np.reshape(random_actions(ours.action_space, 27), (9, 3, -1)):
        (*own, infos), (*other, expected) = ours.step(actions), theirs.step(actions)
        for pair in zip(own, other, strict=True):
            assert_array_equal(*pair)
        for index in np.flatnonzero(own[2]):
            info, wanted = infos[index], expected[index]
            assert info.pop("episode")["r"] == pytest.approx(wanted.pop("episode")["r"], abs=1e-5)
            np.testing.assert_equal(info, wanted)


def test_max_episode_steps_shortens_episodes():
    envs = gym.make_vec(ENV, 2, max_episode_steps=2)
    envs.reset(seed=0)
    assert [envs.step(envs.action_space.sample())[3].all() for _ in range(5)] == [0, 1, 0, 0, 1]


def test_what_a_batch_cannot_honour_is_warned_of():
    with pytest.warns(mmq_gym.InputWarning, match="pass episode_frames=200"):
        envs = gym.make_vec(ENV, 2, max_episode_steps=200)
    with pytest.warns(mmq_gym.InputWarning, match=r"ignores the options \['num_ues'\]"):
        envs.reset(options={"num_ues": 20})
    sb3_envs = mmq_gym.AssociationVecEnv(2)
    sb3_envs.set_options({"num_ues": 20})
    with pytest.warns(mmq_gym.InputWarning, match=r"ignores the options \['num_ues'\]"):
        sb3_envs.reset()


def test_a_batch_follows_its_np_random():
    first, second = gym.make_vec(ENV, 2), gym.make_vec(ENV, 2)
    assert_array_equal(first.reset()[0], second.reset(seed=first.np_random_seed)[0])
    other = gym.make_vec(ENV, 2)
    first.np_random, other.np_random = np.random.default_rng(2), np.random.default_rng(2)
    assert_array_equal(first.reset()[0], other.reset()[0])


def test_the_batches_masks_equal_single_envs():
    singles = make_vec_env(DIRECT, 3, seed=7, env_kwargs={"scenario": "hotspot"})
    ours = mmq_gym.AssociationVecEnv(3, "hotspot", direct=True)
    native = gym.make_vec(DIRECT, 3, scenario="hotspot")
    ours.seed(7), ours.reset(), singles.reset(), native.reset(seed=7)
    assert_array_equal(ours.env_method("action_masks"), singles.env_method("action_masks"))
    assert_array_equal(native.action_masks(), singles.env_method("action_masks"))
    assert ours.has_attr("action_masks")
    assert not mmq_gym.AssociationVecEnv(1).has_attr("action_masks")


def test_one_bad_action_changes_no_env_of_the_batch():
    envs = gym.make_vec(ENV, 4, threads=2)
    before, _ = envs.reset(seed=0)
    actions = envs.action_space.sample()
    actions[3, 0] = np.nan
    with pytest.raises(mmq_gym.InputError, match="NaN"):
        envs.step(actions)
    assert_array_equal(envs.simulator.observe(), before)


def test_an_ended_env_needs_a_reset_when_autoreset_is_disabled():
    envs = gym.make_vec(ENV, 2, autoreset_mode="Disabled", episode_frames=1)
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    with pytest.raises(mmq_gym.InputError, match="reset_mask"):
        envs.step(envs.action_space.sample())


def test_a_batch_beyond_the_limit_is_refused_before_allocating():
    with pytest.raises(mmq_gym.InputError, match="lower num_envs"):
        gym.make_vec(ENV, 10**9)


@pytest.mark.parametrize("name", [ENV, DIRECT])
def test_plain_ppo_trains_and_can_be_evaluated(name):
    model = PPO("MlpPolicy", gym.make(name, **SMALL), n_steps=64, seed=0).learn(64)
    assert np.isfinite(mmq_gym.evaluate(model, episodes=2, **SMALL).samples("PPO")).all()


def test_evaluate_policy_agrees_with_our_evaluation():
    envs = mmq_gym.AssociationVecEnv(4)
    envs.seed(11)
    total, _ = evaluate_policy(mmq_gym.baselines.make("mmq", envs), envs, 4)
    assert total / 48 == pytest.approx(
        mmq_gym.evaluate("mmq", episodes=4, seed=11).estimate("mmq").mean
    )


WORKERS = """
import sys, gymnasium as gym, numpy as np, mmq_gym

def make():
    return gym.make("mmq_gym:MmwMuwAssoc-v0")

def threaded_rewards():
    envs = gym.make_vec("MmwMuwAssoc-v0", 2, threads=2)
    envs.reset(seed=0)
    return envs.step(np.zeros((2, 40), np.float32))[1]

if __name__ == "__main__":
    import multiprocessing
    from stable_baselines3.common.vec_env import SubprocVecEnv
    method, expected, actions = sys.argv[1], threaded_rewards(), np.zeros((2, 40), np.float32)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert (pool.apply_async(threaded_rewards).get(120) == expected).all()
    envs = gym.vector.AsyncVectorEnv([make] * 2, context=method)
    envs.reset(seed=0)
    assert (envs.step(actions)[1] == expected).all()
    envs.close()
    envs = SubprocVecEnv([make] * 2, method)
    envs.seed(0)
    actions, _ = mmq_gym.baselines.make("mmq", envs).predict(envs.reset())
    assert (envs.step(actions)[1] == expected).all()
    envs.close()
    print("equal")
"""


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_worker_processes_work_after_the_parent_has_used_threads(method, tmp_path):
    (tmp_path / "workers.py").write_text(WORKERS)
    assert python("workers.py", method).strip() == "equal"
