"""What SB3's users do by habit either works, or gets one warning with the way out."""

import csv
import json
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback, CheckpointCallback, EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecEnvWrapper, VecMonitor, VecNormalize
from support import QUICK_ES, SMALL
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import mmq_gym
from mmq_gym import InputError, InputWarning, LearningCurve, StationVecEnv, UserVecEnv, evaluate
from mmq_gym.common.schedule import FallingRate
from mmq_gym.common.seeds import training_seed
from mmq_gym.evaluation.curve_files import read_curve

QUICK = {"baselines": ["mmq"], "episodes": 3, "points": 3}
SCENARIO = mmq_gym.load_scenario("paper", **SMALL)
TOWN = {"hex_rings": 0, "num_mmw": 3, "num_ues": 30, "episode_frames": 4}
ROLLOUT = 160  # 5 networks × 2 copies × 4 stations × 4 steps


def stations(**options):
    return StationVecEnv(SCENARIO, **{"networks": 5, "copies": 2} | options)


def ppo(envs=None, seed=0, **options):
    envs = envs or stations()
    return PPO("MlpPolicy", envs, seed=seed, **envs.ppo_settings | options)


def weights(model):
    return model.policy.action_net.weight.detach().clone()


def validation_reward(policy, scenario=SCENARIO):
    entrant = mmq_gym.evaluation.policies.entrants.entrants_from({"it": policy})[0]
    return mmq_gym.evaluation.validation.validated(entrant, scenario, 3)["reward"]


class Stop(BaseCallback):
    """Does something once, at this timestep."""

    def __init__(self, timesteps, act=None):
        super().__init__()
        self.at, self.act = timesteps, act

    def _on_step(self):
        if self.num_timesteps == self.at:
            if not self.act:
                raise KeyboardInterrupt
            self.act()
        return True


def test_a_learn_of_one_rollout_changes_the_weights():
    before = weights(model := ppo())
    assert (weights(model.learn(1)) - before).abs().max() > 1e-3


@pytest.mark.parametrize("reset", [True, False])
@pytest.mark.parametrize("chunks", [6, 60])
def test_learning_in_chunks_gets_most_of_the_way(reset, chunks):
    def gain(calls):
        model = ppo(envs := stations(networks=20))
        before = validation_reward(envs.as_policy(model))
        for _ in range(calls):
            model.learn(60 * 4 * ROLLOUT // calls, reset_num_timesteps=reset)
        return validation_reward(envs.as_policy(model)) - before

    assert gain(chunks) > 0.5 * gain(1) > 0


def test_the_rate_falls_within_each_call():
    rate = FallingRate(8.0)
    left = [1, 0.75, 0.5, 0.25, 0, 0, 0.375, 0.25, 0.125, -0.01]  # two calls of four rollouts
    assert [*map(rate, left)] == pytest.approx([8, 8, 16 / 3, 8 / 3, 2, 2, 8, 16 / 3, 8 / 3, 2])


def returns_by_hand(policy, episodes):
    """Of the networks of training seed 7, in the order in which five of them are played."""
    returns = np.zeros((episodes // 5 + 1, 5))
    for network in range(5):
        env = gym.make("MmwMuwAssoc-v0", scenario=SCENARIO)
        for episode in range(len(returns)):
            seen, _ = env.reset(seed=None if episode else training_seed(7, 0) + network)
            for _ in range(4):
                seen, reward, *_ = env.step(policy.predict(seen)[0])
                returns[episode, network] += reward
    return returns.ravel()[:episodes]


@pytest.mark.parametrize("episodes", [3, 12, 47])
def test_evaluate_policy_scores_as_many_networks_as_it_is_asked_for(episodes):
    model, envs = ppo(), stations()
    envs.seed(7)
    returns, lengths = evaluate_policy(model, envs, episodes, return_episode_rewards=True)
    expected = returns_by_hand(envs.as_policy(model), episodes)
    assert sorted(returns) == pytest.approx(sorted(expected), rel=1e-5)
    assert lengths == [4] * episodes


def test_eval_callback_scores_different_networks():
    callback = EvalCallback(stations(), eval_freq=4, n_eval_episodes=8, log_path="log", verbose=0)
    ppo().learn(ROLLOUT, callback)
    assert len(np.unique(np.load("log/evaluations.npz")["results"])) == 8


def test_ep_rew_mean_covers_a_hundred_episodes_of_networks():
    model = ppo().learn(12 * ROLLOUT)
    assert len({episode["r"] for episode in model.ep_info_buffer}) == 100


@pytest.mark.parametrize(
    "make",
    [
        lambda: EvalCallback(stations(), verbose=0),
        lambda: [Stop(-1), CheckpointCallback(5, "saved")],
    ],
)
def test_a_callback_that_will_never_fire_is_named(make):
    with pytest.warns(InputWarning, match=r"will not fire.*// envs\.num_envs") as caught:
        ppo().learn(ROLLOUT, make())
    assert len(caught) == 1


def test_a_callback_that_fires_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        ppo().learn(ROLLOUT, CheckpointCallback(4, "saved"))
    assert [path.name for path in Path("saved").iterdir()] == ["rl_model_160_steps.zip"]


def test_vec_monitor_gets_one_warning_whose_advice_works():
    keywords = "network_return", "sum_rate_bps"
    with pytest.warns(UserWarning, match="network_return") as caught:
        envs = VecMonitor(inner := stations(), "log", info_keywords=keywords)
    assert len(caught) == 1
    envs.seed(7), envs.reset()
    for _ in range(4):
        envs.step(np.zeros((40, 2)))
    envs.close()
    rows = [*csv.DictReader(Path("log.monitor.csv").read_text().splitlines()[1:])]
    expected = returns_by_hand(inner.as_policy(lambda _: [0, 0]), 5)
    assert [float(row["network_return"]) for row in rows[:20:4]] == pytest.approx(expected)
    assert float(rows[0]["sum_rate_bps"]) > 1e6


def test_an_episodes_info_counts_steps_and_seconds():
    envs = StationVecEnv("rush", networks=1, step_frames=3, **TOWN)
    envs.reset()
    for _ in range(2):
        *_, ended, infos = envs.step(np.zeros((envs.num_envs, 2)))
    assert ended.all()
    assert infos[0]["episode"]["l"] == 2
    assert 0 < infos[0]["episode"]["t"] < 600


def test_what_is_written_into_an_info_does_not_come_back():
    (envs := stations()).reset()
    envs.step(np.zeros((40, 2)))[3][7]["mine"] = 1
    assert not any(envs.step(np.zeros((40, 2)))[3])


@pytest.mark.parametrize("bad", [np.inf, -np.inf, np.nan])
def test_an_action_that_is_not_finite_is_refused(bad):
    (envs := stations()).reset()
    with pytest.raises(InputError, match="finite"):
        envs.step(np.full((40, 2), bad))
    with pytest.raises(InputError, match="finite"):
        evaluate(envs.as_policy(lambda _: [0, bad]), SCENARIO, episodes=1)


def test_tensorboard_has_every_validation_and_terms_that_add_up_to_the_reward():
    envs = StationVecEnv(SCENARIO.replace(floor_weight=1.0), networks=5, copies=2)
    ppo(envs, tensorboard_log="board").learn(4 * ROLLOUT, curve := LearningCurve(**QUICK))
    events = EventAccumulator("board/PPO_1").Reload()
    logged = {
        key: np.array([event.value for event in events.Scalars(f"validation/{key}")])
        for key in ("reward", "rate_term", "balance_term", "floor_term")
    }
    assert logged["reward"] == pytest.approx([row["reward"] for row in curve.curve.rows], rel=1e-5)
    total = logged["rate_term"] - logged["balance_term"] - logged["floor_term"]
    assert total == pytest.approx(logged["reward"], abs=1e-4)


def test_the_picture_is_that_of_the_first_network():
    envs = stations(render_mode="rgb_array")
    env = gym.make("MmwMuwAssoc-v0", scenario=SCENARIO, render_mode="rgb_array")
    envs.seed(7), envs.reset(), envs.step(np.zeros((40, 2)))
    seen, _ = env.reset(seed=training_seed(7, 0))
    env.step(envs.as_policy(lambda _: [0, 0]).predict(seen)[0])
    np.testing.assert_array_equal(VecNormalize(envs).render(), env.render())
    assert envs.metadata["render_fps"] == 10


def test_ues_have_masks_in_training_and_in_play():
    two_stations = SCENARIO.replace(num_mmw=1, num_muw=1)
    envs = UserVecEnv(two_stations, networks=2, copies=2)
    model = MaskablePPO("MlpPolicy", envs, n_steps=4, batch_size=48, seed=0).learn(1)
    assert (envs.action_masks() == [True, True, False, False]).all()
    assert model.rollout_buffer.actions.max() == 1
    model.policy.action_net.bias.data[:] = model.policy.action_net.bias.new([0, 50, 0, 99])
    results = evaluate({"masked": envs.as_policy(model)}, two_stations, episodes=1)
    assert results.estimate("masked", "handovers").mean > 0  # choice 3 would be to stay


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_loaded_model_that_needs_vecnormalize_gets_advice_that_works(algorithm):
    small = {"n_steps": 8} if algorithm is PPO else {"buffer_size": 400}

    def loaded(envs):
        algorithm("MlpPolicy", envs, seed=0, **small).learn(ROLLOUT).save("model")
        return algorithm.load("model")

    with warnings.catch_warnings(action="error"):
        stations().as_policy(loaded(VecNormalize(stations(), norm_obs=False)))
    model = loaded(normalizer := VecNormalize(stations()))
    with pytest.warns(InputWarning, match="VecNormalize") as caught:
        stations().as_policy(model)
    advice = str(caught[0].message).partition("such as ")[2]
    function = eval(advice, {"model": model, "normalizer": normalizer})
    assert np.isfinite(validation_reward(stations().as_policy(function)))


class Changing(VecEnvWrapper):
    def __init__(self, envs, actions=1, observations=1):
        super().__init__(envs)
        self.factors = actions, observations

    def reset(self):
        return self.venv.reset() * self.factors[1]

    def step_async(self, actions):
        self.venv.step_async(actions * self.factors[0])

    def step_wait(self):
        seen, rewards, *rest = self.venv.step_wait()
        return seen * self.factors[1], 2 * rewards, *rest


class Holding(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


def plain(wrap=None):
    world = {"scenario": SCENARIO.replace(episode_frames=40)}
    return make_vec_env("MmwMuwAssoc-v0", 2, env_kwargs=world, wrapper_class=wrap)


@pytest.mark.filterwarnings("ignore::mmq_gym.InputWarning")
@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize(
    ("make", "changed"),
    [
        (lambda: Changing(stations(), actions=-1), "actions"),
        (lambda: Changing(stations(), observations=-1), "observations"),
        (lambda: Changing(plain(), actions=-1), "actions"),
        (
            lambda: plain(lambda env: gym.wrappers.TransformObservation(env, abs, None)),
            "observations",
        ),
        (lambda: plain(Holding), "steps"),
        (lambda: Changing(stations()), None),
        (lambda: Changing(plain()), None),
        (lambda: VecNormalize(plain()), None),
    ],
)
def test_a_wrapper_is_refused_if_and_only_if_validation_would_drop_it(algorithm, make, changed):
    small = {"n_steps": 32} if algorithm is PPO else {"buffer_size": 400}
    model = algorithm("MlpPolicy", envs := make(), seed=0, **small)
    if changed is None:
        model.learn(8 * envs.num_envs, LearningCurve("out", **QUICK))
        assert len(read_curve(Path("out/curve.json")).rows) > 1
        return
    with pytest.raises(InputError, match=f"changes the model's {changed}.*as_policy="):
        model.learn(800 * envs.num_envs, LearningCurve("out", **QUICK))
    LearningCurve("out")  # the folder is still free


def test_a_wrappers_work_is_played_if_as_policy_does_it():
    def flipped(model):
        return inner.as_policy(lambda seen: -model.predict(seen, deterministic=True)[0])

    model = ppo(Changing(inner := stations(), actions=-1))
    model.learn(20 * ROLLOUT, curve := LearningCurve(as_policy=flipped, **QUICK))
    assert validation_reward(curve.best_policy()) == pytest.approx(curve.curve.best["reward"])
    assert curve.curve.best["reward"] > curve.curve.rows[0]["reward"]
    with pytest.warns(InputWarning, match="behind Changing"):
        inner.as_policy(model)


def test_the_same_script_goes_on_after_a_stop():
    with pytest.raises(KeyboardInterrupt):
        ppo().learn(18 * ROLLOUT, [LearningCurve("out", resume=True, **QUICK), Stop(10 * ROLLOUT)])
    before, kept = read_curve(Path("out/curve.json")).rows, weights(PPO.load("out/last.zip"))
    model, seen = ppo(), []
    first_step = Stop(8 * ROLLOUT + 40, lambda: seen.append(weights(model)))
    first_update = Stop(
        9 * ROLLOUT + 40, lambda: seen.append(model.policy.optimizer.param_groups[0]["lr"])
    )
    curve = LearningCurve("out", resume=True, **QUICK)
    model.learn(18 * ROLLOUT, [curve, first_step, first_update])
    assert seen[0].equal(kept)
    assert seen[1] == pytest.approx(model.learning_rate.start / 2)
    assert curve.curve.rows[:3] == before
    assert [row["steps"] for row in curve.curve.rows] == [0, 80, 320, 720]
    assert validation_reward(curve.best_policy()) == pytest.approx(curve.curve.best["reward"])
    ppo().learn(18 * ROLLOUT, again := LearningCurve("out", resume=True, **QUICK))
    assert again.curve.rows == curve.curve.rows
    assert weights(again.best_model()).equal(weights(curve.best_model()))


KILLED = f"""
import os, time, mmq_gym
from stable_baselines3 import PPO
envs = mmq_gym.StationVecEnv("paper", networks=5, copies=2, **{SMALL})
def wait(variables, _):
    if variables["self"].num_timesteps == 10 * {ROLLOUT}:
        print("waiting", flush=True)
        time.sleep(600)
    return True
from stable_baselines3.common.callbacks import ConvertCallback
callbacks = [mmq_gym.LearningCurve("out", **{QUICK}), ConvertCallback(wait)]
PPO("MlpPolicy", envs, seed=0, **envs.ppo_settings).learn(18 * {ROLLOUT}, callbacks)
"""


def test_another_process_is_kept_out_until_it_is_killed():
    with subprocess.Popen([sys.executable, "-c", KILLED], stdout=subprocess.PIPE) as other:
        try:
            assert other.stdout.readline().strip() == b"waiting"
            with pytest.raises(InputError, match="another LearningCurve"):
                ppo().learn(18 * ROLLOUT, LearningCurve("out", resume=True, **QUICK))
        finally:
            os.kill(other.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    ppo().learn(18 * ROLLOUT, curve := LearningCurve("out", resume=True, **QUICK))
    assert [row["steps"] for row in curve.curve.rows] == [0, 80, 320, 720]


def test_a_second_curve_on_one_folder_is_refused():
    first, second, third = (LearningCurve("out", **QUICK) for _ in range(3))

    def intrude():
        with pytest.raises(InputError, match="another LearningCurve"):
            ppo(seed=1).learn(ROLLOUT, second)

    ppo().learn(18 * ROLLOUT, [first, Stop(40, intrude)])
    with pytest.raises(InputError, match="another LearningCurve"):
        ppo(seed=2).learn(ROLLOUT, third)
    assert read_curve(Path("out/curve.json")) == first.curve


def test_resuming_takes_up_the_statistics_of_vecnormalize():
    def learn(steps):
        model = PPO("MlpPolicy", envs := VecNormalize(plain()), n_steps=32, seed=0)
        model.learn(steps, LearningCurve("out", resume=True, **QUICK))
        return envs.obs_rms.count

    assert learn(256) == pytest.approx(258, abs=0.1)
    assert learn(320) == pytest.approx(258 + 66, abs=0.1)


@pytest.mark.parametrize(
    ("options", "network", "message"),
    [
        ({"episodes": 4}, {}, "other episodes"),
        ({}, {"policy_kwargs": {"net_arch": [3]}}, "does not fit this model"),
        ({"overwrite": True}, {}, "give one"),
    ],
)
def test_resuming_something_else_is_refused_and_changes_nothing(options, network, message):
    ppo().learn(ROLLOUT, LearningCurve("out", **QUICK))
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    with pytest.raises(InputError, match=message):
        ppo(**network).learn(9 * ROLLOUT, LearningCurve("out", resume=True, **QUICK | options))
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_resuming_with_the_other_lever_is_refused():
    ppo(stations(control="quotas")).learn(
        ROLLOUT, LearningCurve("out", **QUICK | {"baselines": []})
    )
    curve = LearningCurve("out", resume=True, **QUICK | {"baselines": []})
    with pytest.raises(InputError, match="another algorithm, lever"):
        ppo(stations(control="biases")).learn(9 * ROLLOUT, curve)


def test_the_best_policy_of_one_lever_enters_a_scenario_with_both():
    env = gym.make("MmwMuwAssoc-v0", scenario=SCENARIO, control="quotas")
    PPO("MlpPolicy", env, n_steps=64, seed=0).learn(64, curve := LearningCurve(**QUICK))
    assert validation_reward(curve.best_policy()) == pytest.approx(curve.curve.best["reward"])


def test_overwriting_keeps_the_earlier_best_until_the_new_run_has_ended():
    ppo().learn(9 * ROLLOUT, LearningCurve("out", **QUICK))
    earlier = Path("out/best.zip").read_bytes()
    for stop, place in ((40, "out"), (10 * ROLLOUT, "out/earlier"), (10 * ROLLOUT, "out/earlier")):
        curve = LearningCurve("out", overwrite=True, **QUICK)
        with pytest.raises(KeyboardInterrupt):
            ppo(seed=1).learn(18 * ROLLOUT, [curve, Stop(stop)])
        assert Path(place, "best.zip").read_bytes() == earlier
        assert Path("out/curve.png").exists() == (place == "out")
    ppo(seed=1).learn(ROLLOUT, LearningCurve("out", overwrite=True, **QUICK))
    assert not Path("out/earlier").exists()


def test_training_goes_on_while_a_spreadsheet_holds_its_curve(monkeypatch):
    replace = Path.replace

    def as_on_windows(source, target):
        if Path(target).name == "curve.csv":
            raise PermissionError
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.warns(InputWarning, match=r"curve\.csv cannot be replaced"):
        mmq_gym.train("run", SCENARIO, **QUICK_ES)
    assert mmq_gym.plot_learning("run").axes[0].lines[0].get_xdata()[-1] >= QUICK_ES["steps"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"task": "rush"}, "scenario="),
        ({"networks": 10**5}, "lower networks or copies"),
        ({"networks": 10**9}, "lower networks or copies"),
        ({"copies": 10**9}, "lower networks or copies"),
    ],
)
def test_a_slip_in_the_arguments_gets_advice_that_fits(arguments, message):
    with pytest.raises(InputError, match=message):
        StationVecEnv(**arguments)


def test_with_streams_alone_the_curve_shows_the_cost():
    envs = StationVecEnv("rush", stream_share=1.0, **TOWN)
    ppo(envs).learn(1, curve := LearningCurve(**QUICK))
    assert curve.curve.measure == "cost"


@pytest.mark.parametrize(
    "make",
    [
        lambda: stations(),
        lambda: stations(matching="optimal", control="quotas", preference="sinr", without="load"),
        lambda: StationVecEnv("slow", control_period_s=0.2, **TOWN),
        lambda: UserVecEnv("dual", networks=1, **TOWN),
        lambda: gym.make("MmwMuwAssoc-v0", scenario=SCENARIO, control="biases"),
        lambda: VecNormalize(plain()),
    ],
)
def test_a_curves_folder_as_a_policy_gets_the_lines_that_load_it(make):
    model = PPO(
        "MlpPolicy", make(), n_steps=8, batch_size=8, n_epochs=1, learning_rate=0.01, seed=0
    )
    model.learn(1, curve := LearningCurve("runs/seed-1", **QUICK))
    for folder in ("runs/seed-1", "runs"):
        with pytest.raises(InputError, match=r"runs/seed-1/load\.py:policy") as caught:
            mmq_gym.benchmark(folder, "paper-floor")
    exec(str(caught.value).partition("\n\n")[2], names := {})
    scenario = model.get_env().get_attr("scenario")[0]
    for policy in (names["policy"], "runs/seed-1/load.py:policy"):
        assert validation_reward(policy, scenario) == pytest.approx(curve.curve.best["reward"])


def test_seeds_under_one_label_are_one_entry_in_evaluate_and_in_sweep():
    seeds = [stations().as_policy(lambda _, quota=quota: [quota, 0]) for quota in (-1, 0, 0.5)]
    apart = evaluate(dict(enumerate(seeds)), SCENARIO, episodes=5)
    each = np.array([apart.samples(str(place)) for place in range(3)])
    together = evaluate({"mine": seeds, "mmq": "mmq"}, SCENARIO, episodes=5)
    swept = mmq_gym.sweep({"mine": seeds}, SCENARIO, {"num_ues": [12, 8]}, episodes=5, out="out")
    for results in (together, swept.at(num_ues=12)):
        np.testing.assert_array_equal(results.samples_by_seed("mine"), each)
    assert json.loads(Path("out/plan.json").read_text())["plan"]["policies"] == [["mine", None]]
    with pytest.raises(InputError, match="give training seeds a label"):
        evaluate([seeds, "mmq"], SCENARIO)
