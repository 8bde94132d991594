"""StationVectorEnv and UserVectorEnv, against the SB3 envs, gym.make and Gymnasium's wrappers."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.wrappers import vector as wrappers
from support import ROOT, SMALL, python

import mmq_gym
from mmq_gym import InputError, InputWarning, StationVectorEnv, UserVectorEnv
from mmq_gym.common.seeds import training_seed

TOWN = {"hex_rings": 0, "num_mmw": 3, "num_ues": 30, "episode_frames": 4}
BATCH = {"networks": 2, "copies": 3}
CASES = [
    ("Station", "paper", SMALL),
    ("Station", "rush", TOWN),
    ("Station", "slow", TOWN | {"control_period_s": 0.2, "control": "biases"}),
    ("User", "rush", TOWN),
    ("User", "dual", TOWN),
]


def actions_for(envs, steps):
    envs.action_space.seed(0)
    return [envs.action_space.sample() for _ in range(steps)]


@pytest.mark.parametrize(("kind", "preset", "settings"), CASES)
def test_it_gives_what_the_sb3_env_gives(kind, preset, settings):
    ours = getattr(mmq_gym, f"{kind}VectorEnv")(
        preset, autoreset_mode="SameStep", **BATCH, **settings
    )
    theirs = getattr(mmq_gym, f"{kind}VecEnv")(preset, **BATCH, **settings)
    theirs.seed(5)
    np.testing.assert_array_equal(ours.reset(seed=5)[0], theirs.reset())
    ends = 0
    for action in actions_for(ours, 2 * ours.episode_steps):
        seen, rewards, terminated, truncated, info = ours.step(action)
        *expected, infos = theirs.step(action)
        np.testing.assert_equal((seen, rewards, truncated), tuple(expected))
        assert seen in ours.observation_space
        assert not terminated.any()
        if truncated.all():
            ends += 1
            np.testing.assert_equal(
                [*info["final_obs"]], [i["terminal_observation"] for i in infos]
            )
            assert info["final_info"]["network_return"].tolist() == [
                i["episode"]["r"] for i in infos
            ]
    assert ends == 2


def test_next_step_spends_one_step_on_the_reset_and_disabled_waits_for_it():
    same, following, waiting = (
        StationVectorEnv("paper", autoreset_mode=mode, **BATCH, **SMALL)
        for mode in ("SameStep", "NextStep", "Disabled")
    )
    for envs in (same, following, waiting):
        envs.reset(seed=1)
    for action in actions_for(same, 4):
        first, _, _, _, info = same.step(action)
        last, _, _, truncated, _ = following.step(action)
        waiting.step(action)
    assert truncated.all()
    np.testing.assert_equal([*last], [*info["final_obs"]])
    seen, rewards, _, truncated, _ = following.step(action)
    np.testing.assert_equal(seen, first)
    assert not rewards.any()
    assert not truncated.any()
    with pytest.raises(InputError, match="call reset first"):
        waiting.step(action)
    np.testing.assert_equal(waiting.reset(options={"reset_mask": ~truncated})[0], first)


@pytest.mark.parametrize(
    ("kind", "env_id"),
    [(StationVectorEnv, "MmwMuwAssoc-v0"), (UserVectorEnv, "MmwMuwAssocUsers-v0")],
)
def test_the_state_is_the_single_envs_observation_and_groups_name_its_row(kind, env_id):
    envs = kind("rush", step_frames=1, **BATCH, **TOWN)
    seen, _ = envs.reset(seed=3)
    envs.step(action := actions_for(envs, 1)[0])
    for group in range(6):
        env = gym.make(env_id, scenario=envs.scenario)
        observation, _ = env.reset(seed=training_seed(3, 0) + group % 2)
        own = envs.groups == group

        class Replay:
            def predict(self, inputs, own=own):
                np.testing.assert_array_equal(inputs, seen[own])
                return action[own], None

        observation, *_ = env.step(envs.as_policy(Replay()).predict(observation)[0])
        expected = spaces.flatten(env.observation_space, observation)
        np.testing.assert_array_equal(envs.state()[group], expected)
        assert envs.state()[group] in envs.state_space


def test_an_env_that_was_never_seeded_tells_the_seed_that_replays_it():
    envs = StationVectorEnv("paper", **BATCH, **SMALL)
    first, _ = envs.reset()
    assert (envs.reset()[0] != first).any()
    np.testing.assert_array_equal(envs.reset(seed=envs.np_random_seed)[0], first)


def test_gymnasiums_vector_wrappers_work():
    plain, inner = (StationVectorEnv("paper", **BATCH, **SMALL) for _ in range(2))
    envs = wrappers.RescaleAction(inner, -1.0, 1.0)
    envs = wrappers.NormalizeReward(wrappers.NormalizeObservation(wrappers.ClipAction(envs)))
    envs = wrappers.DictInfoToList(envs)
    envs.reset(seed=0), plain.reset(seed=0)
    for action in actions_for(plain, 4):
        *_, infos = envs.step(action / 4)
        *_, info = plain.step(action)
    assert [own["network_return"] for own in infos] == pytest.approx(info["network_return"])


def test_a_policy_from_behind_a_wrapper_that_changes_inputs_gets_a_warning():
    inner = StationVectorEnv("paper", **BATCH, **SMALL)
    wrappers.DictInfoToList(wrappers.NormalizeObservation(inner)).reset()
    with pytest.warns(InputWarning, match="behind NormalizeObservation"):
        inner.as_policy(lambda _: [0, 0])


def test_episode_statistics_are_the_return_with_one_copy_and_warn_with_more():
    envs = StationVectorEnv("paper", networks=2, copies=1, **SMALL)
    envs = wrappers.RecordEpisodeStatistics(envs)
    envs.reset(seed=0)
    for action in actions_for(envs, 4):
        *_, info = envs.step(action)
    assert info["episode"]["r"] == pytest.approx(info["network_return"], rel=1e-5)
    with pytest.warns(InputWarning, match="network_return"):
        wrappers.RecordEpisodeStatistics(StationVectorEnv("paper", **BATCH, **SMALL)).reset()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: StationVectorEnv(autoreset_mode="Samestep"), "SameStep"),
        (lambda: StationVectorEnv(render_mode="rgb_array"), "as_policy"),
        (lambda: StationVectorEnv(networks=1).state(), "before reset"),
        (lambda: StationVectorEnv(networks=1).reset(seed=[1, 2]), "whole number"),
        (lambda: StationVectorEnv(networks=1).reset(options={"reset_mask": [0, 1]}), "together"),
        (lambda: UserVectorEnv("slow"), "control_period_s"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


WITHOUT = """
import runpy, sys
sys.modules.update(dict.fromkeys({banned}))
import mmq_gym
{work}
"""


def test_the_envs_and_a_curve_need_neither_torch_nor_sb3():
    work = f"""
envs = mmq_gym.StationVectorEnv("paper", **{SMALL})
mmq_gym.UserVectorEnv("paper", networks=1).reset()
curve = mmq_gym.LearningCurve("out", scenario=envs.scenario, baselines=["mmq"], episodes=2)
policy = envs.as_policy(lambda _: [0.5, 0])
print([curve.add(policy, steps / envs.timesteps_a_frame) for steps in (0, 40)])
"""
    script = WITHOUT.format(banned=["torch", "stable_baselines3"], work=work)
    assert python("-c", script).strip() == "[True, False]"
    assert mmq_gym.plot_learning("out").axes[0].lines[0].get_xdata().tolist() == [0, 10]


def test_the_mappo_script_learns_without_sb3():
    work = f"""
sys.argv[1:] = "out --frames 100000 --seeds 1 --episodes 20".split()
runpy.run_path({str(ROOT / "train/mappo.py")!r}, run_name="__main__")
"""
    python("-c", WITHOUT.format(banned=["stable_baselines3"], work=work))
    scores = mmq_gym.evaluation.results.Results.load("out/benchmark")
    assert scores.difference("MAPPO from scratch", to="max-sinr-tuned").low > 0
