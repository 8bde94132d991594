import copy
import pickle
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize
from support import SMALL

from mmq_gym import AssociationVecEnv, InputWarning, baselines, load_agent

ENV = "MmwMuwAssoc-v0"

pytestmark = pytest.mark.filterwarnings("error::mmq_gym.InputWarning")


def env():
    return gym.make(ENV, **SMALL)


class Scaled(baselines.PerBand):
    def __init__(self, env, factor, offset=0.0):
        super().__init__(env, factor * 0.1 + offset)


@dataclass
class Declared(baselines.Policy):
    env: Any
    level: float

    def __post_init__(self):
        super().__init__(self.env)


class Bare(baselines.Policy):
    pass


class Own(gym.Wrapper):
    def __init__(self, env, seen=1.0, done=1.0):
        super().__init__(env)
        self.seen, self.done = seen, done

    def step(self, action):
        observation, reward, *rest = self.env.step(action * self.done)
        return observation * self.seen, 2 * reward, *rest


def test_a_recipe_holds_the_outermost_constructors_arguments():
    policy = Scaled(env(), 2, offset=0.5)
    for each in (policy, copy.deepcopy(policy), pickle.loads(pickle.dumps(policy))):
        assert each.recipe() == (Scaled, {"factor": 2, "offset": 0.5})
    assert Scaled(env=env(), factor=1).recipe() == (Scaled, {"factor": 1})
    assert Declared(env(), 0.5).recipe() == (Declared, {"level": 0.5})
    assert Bare(env()).recipe() == (Bare, {})


@pytest.mark.parametrize(
    ("wrapped", "name"),
    [
        (lambda: wrappers.NormalizeObservation(env()), "NormalizeObservation"),
        (lambda: wrappers.RescaleAction(env(), np.float32(0), np.float32(1)), "RescaleAction"),
        (lambda: wrappers.FrameStackObservation(env(), 2), "FrameStackObservation"),
        (lambda: wrappers.NormalizeReward(wrappers.DelayObservation(env(), 1)), "Delay"),
        (lambda: VecNormalize(AssociationVecEnv(2, **SMALL)), "VecNormalize"),
        (lambda: make_vec_env(lambda: wrappers.DelayObservation(env(), 1), 2), "Delay"),
        (lambda: wrappers.vector.NormalizeObservation(gym.make_vec(ENV, 2)), "NormalizeObs"),
        (lambda: gym.vector.SyncVectorEnv([lambda: wrappers.StickyAction(env(), 0.5)]), "Sticky"),
    ],
)
def test_a_policy_for_an_env_whose_wrappers_change_things_says_so(wrapped, name):
    with pytest.warns(InputWarning, match=f"own observations and actions, which {name}"):
        load_agent("paper", wrapped())


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda: wrappers.RecordEpisodeStatistics(wrappers.NormalizeReward(env())),
        lambda: wrappers.ClipAction(wrappers.FlattenObservation(env())),
        lambda: VecMonitor(VecNormalize(AssociationVecEnv(2, **SMALL), norm_obs=False)),
        lambda: make_vec_env(env, 2),
        lambda: gym.make_vec(ENV, 2, "sync"),
    ],
)
def test_harmless_wrappers_pass(wrapped):
    assert load_agent("paper", wrapped()).env_wrappers == ()


def test_an_own_wrapper_is_judged_by_what_it_does():
    def play(wrapped):
        agent, (observation, _) = load_agent("paper", wrapped), wrapped.reset(seed=0)
        for _ in range(4):
            observation, *_ = wrapped.step(agent.predict(observation)[0])
        return agent.env_wrappers

    assert play(Own(env())) == ()
    for change in ({"seen": 0.5}, {"done": -1.0}):
        with pytest.warns(InputWarning, match="which Own changes"):
            play(Own(env(), **change))
