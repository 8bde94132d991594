"""Small things that a new user is likely to try."""

import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import SMALL

import mmq_gym
from mmq_gym.evaluation.results import Results
from mmq_gym.evaluation.sweeps import Sweep


def test_results_and_sweeps_load_from_their_file_too(monkeypatch):
    monkeypatch.setattr("mmq_gym.plots.report.sweep_plots", lambda _: [])
    results = mmq_gym.evaluate("mmq", episodes=2, **SMALL)
    results.save_json(Path("out/mine.json"))
    assert (Results.load("out/mine.json").samples("mmq") == results.samples("mmq")).all()
    swept = mmq_gym.sweep("mmq", over={"frame_s": [0.1]}, episodes=2, out="swept", **SMALL)
    assert Sweep.load("swept/sweep.json").over == swept.over


def test_a_figure_that_the_user_saves_has_no_type_3_font():
    results = mmq_gym.evaluate("mmq", episodes=2, **SMALL)
    swept = mmq_gym.sweep("mmq", over={"frame_s": [0.1]}, episodes=2, **SMALL)
    drawn = (mmq_gym.plot_frame("mmq", frame=1, **SMALL), mmq_gym.plot_ue("mmq", ue=0, **SMALL))
    for figure in (results.plot_cdf("ue_rate_bps"), swept.plot("reward"), *drawn):
        figure.savefig("a.pdf")
        assert b"/Type3" not in Path("a.pdf").read_bytes()


def test_the_sb3_env_gives_the_attribute_that_it_says_it_has():
    envs = mmq_gym.AssociationVecEnv(2, "urban", direct=True, **SMALL)
    envs.reset()
    assert envs.has_attr("action_masks")
    masks = [method() for method in envs.get_attr("action_masks")]
    np.testing.assert_array_equal(masks, envs.env_method("action_masks"))


def test_a_loaded_model_behind_stacked_tables_is_scored():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

    def wrap(env):
        return VecFrameStack(DummyVecEnv([lambda: env]), 2)

    env = gym.make("MmwMuwAssoc-v0", observation="tables", candidates=2, **SMALL)
    PPO("MultiInputPolicy", wrap(env)).save("model")
    wrapped = mmq_gym.Wrapped(PPO.load("model"), wrap)
    assert wrapped.view() == {"observation": "tables", "candidates": 2}
    assert mmq_gym.evaluate(wrapped, episodes=1, **SMALL).episodes == 1


@pytest.mark.parametrize(("quota", "count"), [(1, 1), (0, 0)])
def test_a_quota_that_keeps_going_unfilled_gets_one_warning(quota, count):
    env = gym.make("MmwMuwAssoc-v0", scenario="night")
    env.reset(seed=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(40):
            env.step(env.unwrapped.encode_action(quota, np.repeat([-20, 20], 21)))
    assert ["keep going unfilled" in str(each.message) for each in caught] == [True] * count
