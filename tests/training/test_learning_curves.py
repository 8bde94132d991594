"""LearningCurve, plot_learning, and the curves in results and on the results page."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize
from support import QUICK_ES, SMALL, short_period

import mmq_gym
from mmq_gym import InputError, LearningCurve, StationVecEnv, evaluate, plot_learning
from mmq_gym.benchmarking import demo
from mmq_gym.common.seeds import VALIDATION_SEED
from mmq_gym.evaluation.results import Results
from mmq_gym.evaluation.validation import strongest_rule
from mmq_gym.results.curves import Curve
from mmq_gym.scenarios import PRESETS
from mmq_gym.wrappers import DiscreteAction

QUICK = {"baselines": ["mmq", "max-sinr"], "episodes": 3, "points": 3}
SCENARIO = mmq_gym.load_scenario("paper", **SMALL)


def trained(callback, seed=0, frames=900, scenario=SCENARIO):
    envs = StationVecEnv(scenario, networks=5, copies=2)
    model = PPO("MlpPolicy", envs, seed=seed, **envs.ppo_settings)
    return model.learn(frames * envs.timesteps_a_frame, callback)


def by_hand(make_policy, scenario=SCENARIO, episodes=3):
    """Each validation episode's mean reward, from a plain loop."""
    env, rewards = gym.make("MmwMuwAssoc-v0", scenario=scenario), []
    policy = make_policy(env)
    for episode in range(episodes):
        observation, _ = env.reset(seed=VALIDATION_SEED + episode)
        for _ in range(scenario.episode_frames):
            observation, reward, *_ = env.step(policy.predict(observation)[0])
            rewards.append(reward)
    return np.reshape(rewards, (episodes, -1)).mean(axis=1)


def lines_of(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def test_the_curve_holds_validation_rewards_and_keeps_the_best_model():
    watcher = LearningCurve("out", **QUICK)
    model = trained(watcher)
    curve, play = watcher.curve, StationVecEnv(SCENARIO).as_policy
    assert [row["steps"] for row in curve.rows] == [0, 100, 400, 920]
    assert curve.rows[-1]["reward"] == pytest.approx(by_hand(lambda _: play(model)).mean())
    best = max(row["reward"] for row in curve.rows)
    for policy in (watcher.best_policy(), play(PPO.load("out/best.zip"))):
        assert by_hand(lambda _, policy=policy: policy).mean() == pytest.approx(best)
    rule = by_hand(lambda env: mmq_gym.baselines.make("mmq", env)).mean()
    assert lines_of(plot_learning("out").axes[0])["mmq"] == pytest.approx([rule, rule])
    assert {path.name for path in Path("out").glob("[!.]*")} == {
        *("best.zip", "last.zip", "load.py", "curve.json", "curve.png", "curve.pdf")
    }
    with pytest.raises(InputError, match="already exists"):
        LearningCurve("out")


def test_a_later_and_worse_model_does_not_replace_the_best():
    watcher = LearningCurve(**QUICK)
    model = trained(watcher)
    best = watcher.curve.best["reward"]
    model.policy.action_net.weight.data[1] *= -300
    model.learn(1, watcher)
    assert watcher.curve.rows[-1]["steps"] == 960
    assert watcher.curve.rows[-1]["reward"] < best
    assert by_hand(lambda _: watcher.best_policy()).mean() == pytest.approx(best)
    with pytest.raises(InputError, match="make a new one for each"):
        trained(watcher)


def test_watching_leaves_the_training_as_it_was():
    watched, alone = trained(LearningCurve(**QUICK)), trained(None)
    assert watched.policy.action_net.weight.equal(alone.policy.action_net.weight)


def test_where_power_counts_the_best_has_the_lowest_geometric_mean_of_costs():
    town = mmq_gym.load_scenario("night", hex_rings=0, num_mmw=3, num_ues=30, episode_frames=8)
    watcher = LearningCurve(**QUICK)
    trained(watcher, scenario=town)
    costs = -by_hand(lambda _: watcher.best_policy(), town)
    lowest = min(row["cost"] for row in watcher.curve.rows)
    assert np.exp(np.log(costs).mean()) == pytest.approx(lowest)


def test_a_model_that_shortens_the_delay_by_dropping_files_is_not_the_best():
    fair, dropping = {"delay_s": 0.08, "cost": 0.09}, {"delay_s": 0.07, "cost": 0.12}
    assert Curve([dropping, fair], {}, "delay_s").best is fair


def test_it_follows_models_on_the_plain_env_and_behind_wrappers():
    env = gym.make("MmwMuwAssoc-v0", scenario=SCENARIO)
    plain = LearningCurve(**QUICK)
    model = PPO("MlpPolicy", env, n_steps=64, seed=0).learn(64, plain)

    class Mean:
        predict = staticmethod(lambda seen: model.predict(seen, deterministic=True))

    assert plain.curve.rows[-1]["reward"] == pytest.approx(by_hand(lambda _: Mean).mean())
    model = DQN("MlpPolicy", DiscreteAction(env), buffer_size=100)
    with pytest.raises(InputError, match=r"Wrapped.*as_policy="):
        model.learn(8, LearningCurve(**QUICK))
    wrapped = LearningCurve(as_policy=lambda m: mmq_gym.Wrapped(m, DiscreteAction), **QUICK)
    model.learn(8, wrapped)
    assert wrapped.curve.rows[-1]["steps"] == 8


def test_the_statistics_of_vecnormalize_are_kept_with_the_best_model():
    envs, watcher = mmq_gym.AssociationVecEnv(4, SCENARIO), LearningCurve("out", **QUICK)
    PPO("MlpPolicy", VecNormalize(envs), n_steps=16, seed=0).learn(256, watcher)
    normalizer, model = VecNormalize.load("out/best-vecnormalize.pkl", envs), watcher.best_model()

    class Best:
        predict = staticmethod(
            lambda seen: model.predict(normalizer.normalize_obs(seen), None, None, True)
        )

    assert by_hand(lambda _: Best).mean() == pytest.approx(watcher.curve.best["reward"])
    with pytest.raises(InputError, match=r"best-vecnormalize\.pkl"):
        watcher.best_policy()


def curve_of(rewards, rule=1.0):
    rows = [{"steps": 10 * place, "reward": reward} for place, reward in enumerate(rewards)]
    return Curve(rows, {"mmq": {"reward": rule}})


def test_seeds_give_their_mean_in_a_band_and_other_episodes_get_another_panel():
    seeds = [curve_of([0, 1, 2]), curve_of([0, 3, 6, 9])]
    first, second = plot_learning({"a": seeds, "b": curve_of([0, 1], rule=5)}).axes
    assert lines_of(first)["a, 2 seeds"].tolist() == [0, 2, 4]
    assert set(first.collections[0].get_paths()[0].vertices[:, 1]) == {0, 1, 2, 3, 6}
    assert lines_of(second)["mmq"] == [5, 5]
    apart = plot_learning({"a": [seeds[0], curve_of([0], rule=5)]}).axes
    assert [[*lines_of(axes)] for axes in apart] == [["a, run 1", "mmq"], ["a, run 2", "mmq"]]


@pytest.mark.parametrize("given", ["nowhere", "curve.json", [], 3, LearningCurve()])
def test_what_holds_no_curve_is_refused(given):
    Path("curve.json").write_text('{"format": "mmq-gym curve", "format_version": 1}')
    with pytest.raises(InputError, match="curve"):
        plot_learning(given)


def test_a_report_draws_both_kinds_of_run_beside_the_rules_and_keeps_them():
    mmq_gym.train("run", SCENARIO, **QUICK_ES | {"validation_episodes": 3})
    trained(watcher := LearningCurve(**QUICK))
    results = evaluate(
        {"mine": watcher.best_policy(), "ours": "run", "mmq": "mmq"}, SCENARIO, episodes=2
    )
    rule = by_hand(lambda env: mmq_gym.baselines.make("mmq", env)).mean()
    assert results.learning["ours"][0].rules["mmq"]["reward"] == pytest.approx(rule)
    results.save_json(Path("out/results.json"))
    assert Results.load("out").learning == results.learning
    (axes,) = plot_learning(results.learning).axes
    assert {"mine", "ours", "mmq"} <= lines_of(axes).keys()
    assert "mmq-tuned" in lines_of(plot_learning("run").axes[0])
    assert not evaluate(["run", "mmq"], SCENARIO, episodes=2, episode_frames=2).learning


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize("direct", [False, True])
def test_each_presets_strongest_rule_can_play_it_in_that_track(name, direct):
    scenario = mmq_gym.load_scenario(
        name, episode_frames=2, **short_period(name, 1 if direct else 2)
    )
    rule = strongest_rule(scenario, direct).removesuffix("-tuned")
    track = "direct" if direct and name != "night" else "quotas"
    assert evaluate(rule, scenario, episodes=1).tracks[rule] == track


def test_the_demo_splits_each_lead_into_terms_that_add_up_to_it(monkeypatch):
    monkeypatch.setattr(demo, "run_tasks", lambda tasks, locally: [task() for task in tasks])
    quick = {"steps": 0, "warm_start_steps": 256, "warm_start_tries": 2, "validation_episodes": 2}
    results = demo.demo(Path("out"), frames=1, episodes=4, **quick)
    for _, lead, *terms in results._gains().rows:
        parts = [float(cell.split()[0]) for cell in terms]
        assert float(lead.split()[0]) == pytest.approx(sum(parts), abs=0.021)
    page = Path("out/evaluation/report.html").read_text()
    assert page.index("Learning curves") < page.index("Where each lead")
    assert "out/" not in page
    stored = json.loads(Path("out/evaluation/results.json").read_bytes())["learning"]
    assert [seeds[0]["rules"].keys() for seeds in stored.values()] == [demo.RULES.keys()] * 2
