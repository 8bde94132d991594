"""Gymnasium's arguments and attributes are honoured, or warned of."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import TimeAwareObservation
from numpy.testing import assert_array_equal
from support import SMALL

from mmq_gym import InputError, InputWarning

ENV, DIRECT = "MmwMuwAssoc-v0", "MmwMuwAssocDirect-v0"

pytestmark = pytest.mark.filterwarnings("error::mmq_gym.InputWarning")


def length(env):
    env.reset(seed=0)
    return next(steps for steps in range(1, 99) if env.step(env.action_space.sample())[3])


def test_a_step_limit_shortens_episodes_and_says_that_it_cannot_lengthen_them():
    assert length(gym.make(ENV, max_episode_steps=3, **SMALL)) == 3
    with pytest.warns(InputWarning, match="max_episode_steps is 200.*pass episode_frames=200"):
        assert length(gym.make(ENV, max_episode_steps=200, **SMALL)) == 4


def test_time_aware_observation_knows_the_episodes_length():
    env = TimeAwareObservation(gym.make(ENV, **SMALL), normalize_time=True)
    env.reset(seed=0)
    assert [env.step(np.zeros(8, np.float32))[0][-1] for _ in range(4)] == [0.25, 0.5, 0.75, 1]


def test_the_spec_makes_the_same_env():
    env = gym.make(ENV, **SMALL)
    assert_array_equal(gym.make(env.spec).reset(seed=1)[0], env.reset(seed=1)[0])
    assert length(gym.make(env.spec)) == 4
    with pytest.warns(InputWarning, match="pass max_episode_steps=9 too"):
        gym.make(env.spec, episode_frames=9)
    assert length(gym.make(env.spec, episode_frames=9, max_episode_steps=9)) == 9


def test_options_are_warned_of():
    env = gym.make(ENV)
    env.reset(options={})
    with pytest.warns(InputWarning, match=r"ignores the options \['num_ues'\]"):
        env.reset(options={"num_ues": 20})


@pytest.mark.parametrize("read_first", [False, True])
def test_np_random_seed_replays_unseeded_episodes(read_first):
    env, twin = gym.make(ENV), gym.make(ENV)
    seed = env.np_random_seed if read_first else None
    starts = [env.reset()[0], env.reset()[0]]
    assert seed in (None, env.np_random_seed)
    assert_array_equal([twin.reset(seed=env.np_random_seed)[0], twin.reset()[0]], starts)


def test_episodes_follow_an_np_random_that_was_set():
    def starts(seed):
        env = gym.make(ENV)
        env.reset()
        env.np_random = np.random.default_rng(seed)
        return [env.reset()[0].tobytes() for _ in range(2)]

    assert starts(1) == starts(1)
    assert len({*starts(1), *starts(2)}) == 4


def test_reset_gives_the_keys_and_shapes_of_a_step_and_nothing_of_the_last_episode():
    env = gym.make(ENV, **SMALL)
    env.reset(seed=0)
    stepped = env.step(np.zeros(8))[4]
    _, info = env.reset()
    assert {k: (type(v), np.shape(v)) for k, v in info.items()} == {
        k: (type(v), np.shape(v)) for k, v in stepped.items()
    }
    assert info.pop("association").tolist() == [-1] * 12
    assert not any(np.any(value) for value in info.values())


def test_frameskip_is_refused_in_the_words_that_torchrl_looks_for():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as raised:
        gym.make(ENV, frameskip=1)
    assert isinstance(raised.value, InputError)


def test_masks_leave_active_ues_the_stations_with_room_and_the_others_one_choice():
    env = gym.make(DIRECT, initial_ues=5, max_quota=[12, 0, 12, 12], **SMALL).unwrapped
    env.reset(seed=0)
    masks, active = env.action_masks().reshape(12, 4), env.simulator["active"][0]
    assert masks[active].tolist() == [[True, False, True, True]] * 5
    assert masks[~active].tolist() == [[True, False, False, False]] * 7
    assert not hasattr(gym.make(ENV).unwrapped, "action_masks")
