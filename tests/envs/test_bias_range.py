"""`bias_range_db`, and the first env, which uses it."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from support import random_actions

from mmq_gym import InputError, StationVecEnv, baselines, evaluate

SMALL = "MmwMuwAssocSmall-v0"


def test_a_narrow_range_plays_as_the_whole_one_with_smaller_biases():
    narrow, whole = (
        gym.make(SMALL, episode_frames=60),
        gym.make(SMALL, episode_frames=60, bias_range_db=20),
    )
    narrow.reset(seed=0), whole.reset(seed=0)
    for action in random_actions(narrow.action_space, 6):
        action *= 1.5  # what lies outside is clipped first
        smaller = action.clip(-1, 1) * np.repeat([1, 0.25], 4)
        np.testing.assert_equal(narrow.step(action), whole.step(smaller))
        assert narrow.unwrapped.simulator.last_actions()[0] == pytest.approx(action.clip(-1, 1))
    with pytest.raises(InputError, match="infinity"):
        narrow.step(np.full(8, [0] * 7 + [np.inf], np.float32))


def test_biases_in_db_are_written_for_the_range():
    env = gym.make(SMALL).unwrapped
    assert env.encode_action(3, [5, 2.5, 0, -5]).tolist() == [0, 0, 0, 0, 1, 0.5, 0, -1]
    assert baselines.make("mmq", env, mmw_bias_db=5).action[4:].tolist() == [0.5, 0.5, 0.5, -0.5]
    with pytest.raises(InputError, match="±5 dB"):
        env.encode_action(0, 6)
    with pytest.raises(InputError, match="keep it to 10"):
        baselines.make("mmq", env, mmw_bias_db=11)


@pytest.mark.parametrize("rule", ["mmq", "max-sinr", "max-rssi", "load-aware"])
def test_the_narrow_range_weakens_no_tuned_rule(rule):
    rule = f"{rule}-tuned"
    narrow, whole = (evaluate(rule, "small", bias_range_db=db).estimate(rule) for db in (5, 20))
    assert narrow.mean > whole.mean - 0.03


def test_a_stations_unit_of_bias_stays_5_db_and_its_policy_keeps_to_its_range():
    def rewards(made_for, played):
        envs = StationVecEnv("small", bias_range_db=made_for)
        policy = envs.as_policy(lambda seen: [0, 0.6 * seen[0]])
        return evaluate({"it": policy}, "small", episodes=3, bias_range_db=played).samples("it")

    assert rewards(5, 5) == pytest.approx(rewards(20, 20))
    with pytest.raises(InputError, match="for bias_range_db=20"):
        rewards(20, 5)


def test_ppo_with_every_default_passes_the_classic_rules_without_quotas():
    model = PPO("MlpPolicy", gym.make(SMALL), seed=0).learn(20_000)
    results = evaluate([model, "max-sinr-tuned", "max-rssi-tuned"], "small")
    assert all(results.difference("PPO", to=rule).low > 0 for rule in results.rules)
    assert len(results.rules) == 2
