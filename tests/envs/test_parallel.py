import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import random_actions

from mmq_gym import InputError, InputWarning, StationParallelEnv


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preset", ["paper", "hotspot", "traffic"])
def test_pettingzoo_api_and_seed_tests_pass(preset):
    parallel_api_test(StationParallelEnv(preset), num_cycles=200)
    parallel_seed_test(lambda: StationParallelEnv(preset))


def test_the_stations_together_equal_the_single_env():
    game, env = StationParallelEnv("urban"), gym.make("MmwMuwAssocUrban-v0")
    game.reset(seed=4), env.reset(seed=4)
    for action in random_actions(env.action_space, 5):
        backwards = reversed([*zip(game.agents, action.reshape(2, -1).T, strict=True)])
        seen, rewards, _, _, infos = game.step(dict(backwards))
        observation, reward, _, _, info = env.step(action)
        assert (np.concatenate([*seen.values()]) == observation).all()
        assert (game.state() == observation).all()
        assert set(rewards.values()) == {reward}
        assert infos["muw_0"]["load"] == info["loads"][15]


def test_options_are_warned_of():
    with pytest.warns(InputWarning, match="ignores the options"):
        StationParallelEnv().reset(options={"num_ues": 20})


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"mmw_0": [0, 0]}, "'muw_0' has no action"),
        ({"mmw_0": [0, 0], "muw_0": [0, 0], "muw_1": [0, 0]}, "'muw_1' is no agent"),
        ({"mmw_0": [0, 0], "muw_0": [0]}, "muw_0's action has shape"),
        ({"mmw_0": [0, 0], "muw_0": [0, np.nan]}, "NaN"),
    ],
)
def test_wrong_actions_are_named(actions, message):
    game = StationParallelEnv(num_mmw=1, num_muw=1)
    game.reset()
    with pytest.raises(InputError, match=message):
        game.step(actions)
