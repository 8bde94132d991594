"""`evaluate` plays each kind of policy as a plain Gymnasium loop does, or says that it cannot."""

import copy

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from support import SMALL

from mmq_gym import InputError, InputWarning, Wrapped, baselines, evaluate, load_agent
from mmq_gym.wrappers import DiscreteAction, PerBandAction, TableObservation

ENV, DIRECT = "MmwMuwAssoc-v0", "MmwMuwAssocDirect-v0"
SEEDS = range(70, 75)

pytestmark = pytest.mark.filterwarnings("error::mmq_gym.InputWarning")


def make(name=ENV, **settings):
    return gym.make(name, **SMALL | settings)


def looped(env, act):
    """Each episode's mean of the scenario's reward, as `info` has it under any wrapper."""
    means = []
    for seed in SEEDS:
        (observation, _), state, rewards, ended = env.reset(seed=seed), None, [], False
        while not ended:
            action, state = act(observation, state)
            observation, _, _, ended, info = env.step(action)
            rewards.append(info["rate_term"] - info["balance_term"])
        means.append(np.mean(rewards))
    return pytest.approx(means)


def evaluated(policy, **settings):
    results = evaluate({"mine": policy}, episodes=len(SEEDS), seed=SEEDS[0], **SMALL | settings)
    return results.samples("mine")


def predicting(model):
    return lambda observation, state: model.predict(observation, state, deterministic=True)


def trained(env, algorithm=PPO, policy="MlpPolicy", **options):
    """A few steps, and then large weights, so that what it sees decides what it does."""
    model = algorithm(policy, env, n_steps=8, batch_size=8, n_epochs=1, seed=0, **options).learn(8)
    with torch.no_grad():
        model.policy.action_net.weight *= 100
    return model


def reloaded(model):
    model.save("model.zip")
    return type(model).load("model.zip")


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32(1))


def only_muw(env):
    return ActionMasker(env, lambda _: np.tile([False, False, True, True], 12))


WRAPS = {
    "rescaled": rescaled,
    "stacked": lambda env: wrappers.FrameStackObservation(env, 3),
    "timed": wrappers.TimeAwareObservation,
    "own reward": lambda env: wrappers.TransformReward(PerBandAction(env), lambda r: -r),
    "table": lambda env: TableObservation(env, ["load", "candidate_1"]),
}


@pytest.mark.parametrize("wrap", WRAPS.values(), ids=WRAPS)
def test_a_model_plays_behind_its_wrappers_and_is_refused_without(wrap):
    model = trained(wrap(make()))
    expected = looped(wrap(make()), predicting(model))
    for each in (model, reloaded(model)):
        assert evaluated(Wrapped(each, wrap)) == expected
        with pytest.raises(InputError, match=r"pass mmq_gym.Wrapped\(model, wrap\)"):
            evaluated(each)


def test_dqn_plays_on_discrete_actions():
    model = DQN("MlpPolicy", DiscreteAction(make()), buffer_size=9, seed=0).learn(8)
    expected = looped(DiscreteAction(make()), predicting(model))
    assert evaluated(Wrapped(reloaded(model), DiscreteAction)) == expected
    with pytest.raises(InputError, match=r"actions in Discrete\(27\).*Wrapped"):
        evaluated(model)


def test_vec_normalize_statistics_are_applied_and_stay_as_they_are():
    normalizer = VecNormalize(DummyVecEnv([make]))
    model = trained(normalizer)
    normalizer.save("statistics.pkl")
    act, loaded = predicting(model), reloaded(model)
    expected = looped(make(), lambda seen, state: act(normalizer.normalize_obs(seen), state))

    def wrap(env):
        return VecNormalize.load("statistics.pkl", DummyVecEnv([lambda: env]))

    assert evaluated(model) == expected
    assert evaluated(Wrapped(model)) == expected
    assert evaluated(Wrapped(model, wrap)) == expected
    assert evaluated(Wrapped(loaded, wrap)) == expected
    for bare in (loaded, Wrapped(loaded)):
        with pytest.warns(InputWarning, match="as behind VecNormalize"):
            assert evaluated(bare) != expected
    with pytest.warns(InputWarning, match="a new VecNormalize"):
        evaluated(Wrapped(loaded, lambda env: VecNormalize(DummyVecEnv([lambda: env]))))


def test_sb3s_frame_stack_equals_gymnasiums():
    def wrap(env):
        return VecFrameStack(DummyVecEnv([lambda: env]), 2)

    model = trained(wrap(make()))
    stacked = wrappers.FrameStackObservation(make(), 2, padding_type="zero")
    expected = looped(wrappers.FlattenObservation(stacked), predicting(model))
    assert evaluated(Wrapped(model, wrap)) == expected


def test_a_gymnasium_vector_env_may_wrap():
    def wrap(env):
        return gym.vector.SyncVectorEnv([lambda: rescaled(env)])

    model = trained(rescaled(make()))
    assert evaluated(Wrapped(model, wrap)) == looped(rescaled(make()), predicting(model))


def test_a_wrapper_that_keeps_the_spaces_is_missed_aloud():
    model = trained(wrappers.DelayObservation(make(), 1))
    with pytest.warns(InputWarning, match="trained behind DelayObservation, and is played without"):
        evaluated(model)


def test_another_preference_is_named():
    with pytest.warns(InputWarning, match="evaluate it with preference='sinr'"):
        evaluated(trained(make(preference="sinr")))


@pytest.mark.parametrize("wrap", [lambda env: env, only_muw], ids=["the env's", "own"])
def test_action_masks_are_applied(wrap):
    closed = {"max_quota": [0, 12, 12, 12]}
    model, env = trained(wrap(make(DIRECT, **closed)), MaskablePPO), wrap(make(DIRECT, **closed))
    masks = env.get_wrapper_attr("action_masks")
    expected = looped(
        env, lambda seen, _: model.predict(seen, deterministic=True, action_masks=masks())
    )
    assert looped(env, predicting(model)).expected != expected
    loaded = reloaded(model)
    assert evaluated(Wrapped(loaded, wrap), **closed) == expected
    vector = Wrapped(loaded, lambda env: DummyVecEnv([lambda: wrap(env)]))
    assert evaluated(vector, **closed) == expected
    with pytest.warns(InputWarning, match="takes action masks"):
        evaluated(loaded, **closed)
    if wrap is only_muw:
        with pytest.warns(InputWarning, match="trained behind ActionMasker"):
            evaluated(model, **closed)
    else:
        assert evaluated(model, **closed) == expected


def test_recurrent_state_lasts_an_episode():
    options = {"policy_kwargs": {"lstm_hidden_size": 8}}
    model = trained(make(), RecurrentPPO, "MlpLstmPolicy", **options)
    expected = looped(make(), predicting(model))
    assert looped(make(), lambda seen, _: predicting(model)(seen, None)).expected != expected
    assert evaluated(model) == expected
    assert evaluated(Wrapped(model)) == expected


def test_a_model_that_knows_no_batches_keeps_a_state_for_each_episode():
    class Counter:
        def predict(self, observation, state=None):
            return np.full(8, -0.3 * (state or 0)), (state or 0) + 1

    assert evaluated(Counter()) == looped(make(), Counter().predict)


def test_a_wrapper_may_skip_frames():
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    assert evaluated(Wrapped(lambda _: np.zeros(8), Twice)) == pytest.approx(evaluated("mmq"))


class Bypass(gym.Wrapper):
    def step(self, action):
        self.unwrapped.step(action)
        return self.env.step(action)


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: None, "wrap returned None"),
        (lambda env: make(), "does not reset the env that it was given"),
        (lambda env: DummyVecEnv([lambda: env, make]), "a vector env of that one alone"),
        (lambda env: wrappers.TimeLimit(env, 2), "after 2 of 4 frames"),
        (lambda env: DummyVecEnv([lambda: wrappers.TimeLimit(env, 2)]), "after 2 of 4 frames"),
        (Bypass, "steps or resets env.unwrapped"),
    ],
)
def test_a_wrap_that_would_change_the_episodes_is_refused(wrap, message):
    class Idle:
        def predict(self, observation):
            return np.zeros((*observation.shape[:-1], 8), np.float32), None

    with pytest.raises(InputError, match=f"policy 'mine': .*{message}"):
        evaluated(Wrapped(Idle(), wrap))


def test_wrapped_names_bad_arguments():
    with pytest.raises(InputError, match="takes an object with predict"):
        Wrapped("model.zip", rescaled)
    with pytest.raises(InputError, match="must be a function"):
        Wrapped(len, make())


class Linear(baselines.Policy):
    """It keeps a view of its own simulator, as a policy may."""

    def __init__(self, env, scale=1.0):
        super().__init__(env)
        self.weights, self.calls = np.zeros(2 * self.scenario.num_stations), 0
        self.level, self.efficiency = scale, self.simulator["efficiency"]

    def act(self, observations):
        self.calls += 1
        best = self.efficiency.max(axis=1)
        return np.tanh(np.hstack([best, -best]) * self.weights - self.level)


@pytest.mark.parametrize("size", [1, 3, 8])
def test_a_policy_object_plays_itself_and_leaves_its_env_as_it_was(size):
    envs, twin = gym.make_vec(ENV, size, **SMALL), Linear(single := make())
    policy = Linear(envs)
    policy.weights = twin.weights = np.linspace(0, 0.4, 8)
    envs.reset(seed=3), envs.step(action := envs.action_space.sample())
    untouched = copy.deepcopy(envs)
    assert evaluated(policy) == looped(single, twin.predict)
    assert policy.calls == 4 * -(-len(SEEDS) // size)
    for _ in range(5):
        assert data_equivalence(envs.step(action), untouched.step(action), exact=True)


def test_every_metric_of_an_object_equals_that_of_its_class():
    results = evaluate([Linear, Wrapped(lambda _: np.full(8, np.tanh(-1.0)))], episodes=5, **SMALL)
    made = evaluate(Linear(gym.make_vec(ENV, 3, **SMALL)), episodes=5, **SMALL).records["Linear"]
    for record in results.records.values():
        np.testing.assert_equal(vars(made), vars(record))


def test_a_baseline_that_was_changed_plays_as_it_is():
    policy = baselines.make("mmq", env := make())
    policy.action[:2] = -1
    assert evaluated(policy) == looped(env, policy.predict)


def test_an_object_for_another_scenario_is_built_again_only_if_nothing_is_lost():
    assert evaluated(load_agent("paper", gym.make(ENV))) == pytest.approx(evaluated("paper"))
    wider = make(num_mmw=3)
    with pytest.warns(InputWarning, match="is built again for this one"):
        rebuilt = evaluated(Linear(make(), 0.3), num_mmw=3)
    assert rebuilt == looped(wider, Linear(wider, 0.3).predict)

    class Level(baselines.Policy):
        def act(self, observations):
            return self.level * self.simulator["efficiency"].max(axis=1).repeat(2, axis=1)

    policy, twin = Level(make()), Level(wider)
    policy.level = twin.level = -0.05
    with pytest.warns(InputWarning, match="made for another scenario, and plays with"):
        assert evaluated(policy, num_mmw=3) == looped(wider, twin.predict)
    assert policy.scenario.num_mmw == policy.simulator.scenario.num_mmw == 2


def test_an_objects_views_follow_it_into_wrapped_or_are_warned_of():
    policy = Linear(env := make())
    policy.weights += 0.2
    assert evaluated(Wrapped(policy)) == looped(env, policy.predict)
    policy.first = policy.efficiency[0]
    with pytest.warns(InputWarning, match="Linear.first is part of an array"):
        evaluated(Wrapped(policy))


def test_an_agent_can_be_played_behind_wrappers_on_purpose():
    def wrap(env):
        return wrappers.DelayObservation(env, 1)

    agent = load_agent("paper", make())
    assert evaluated(Wrapped(agent, wrap)) == looped(wrap(make()), agent.predict)
