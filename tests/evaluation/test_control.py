"""Rules, agents, scores, records and pictures under a slow controller, or one with one lever."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from support import QUICK_ES, SMALL

import mmq_gym
from mmq_gym import InputError, baselines, evaluate, load_scenario
from mmq_gym.baselines import Policy
from mmq_gym.benchmarking import tasks
from mmq_gym.evaluation.compare import usual_policies

ID = "MmwMuwAssoc-v0"
FAST = load_scenario(
    "rush", num_ues=24, num_mmw=3, hex_rings=0, warmup_frames=2, episode_frames=12, file_rate_hz=14
)
SLOW = FAST.replace(control_period_s=0.4, control_delay_s=0.1)
FEW = {"episodes": 1, "seed": 4}


def by_frame(frames):
    """Quotas and biases that depend on the frame in which they are picked."""
    return np.cos(np.arange(12) + np.asarray(frames)[:, None] ** 2).astype(np.float32) / 2


class Clocked(Policy):
    observes = None

    def act(self, observations):
        return by_frame(self.simulator["clock"]["frame"])


class HeldByHand(Clocked):
    """What SLOW's controller makes of `Clocked`, played in every frame."""

    def act(self, observations):
        return by_frame(np.maximum(self.simulator["clock"]["frame"] - 1, 0) // 4 * 4)


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_rule_acts_once_a_period_and_every_frame_is_measured(wrapped):
    policy = mmq_gym.Wrapped(Clocked(gym.make(ID, scenario=SLOW))) if wrapped else Clocked
    own = {"metrics": {"busiest": lambda frame: frame.loads.max()}}
    slow = evaluate({"it": policy}, SLOW, **FEW, **own).records["it"]
    fast = evaluate({"it": HeldByHand}, FAST, **FEW, **own).records["it"]
    np.testing.assert_equal(vars(slow), vars(fast))
    free = evaluate({"it": Clocked}, FAST, **FEW).records["it"]
    assert (free.frame_rewards != slow.frame_rewards).any()


def test_pictures_show_every_frame_and_records_every_step():
    slow, fast = mmq_gym.record(Clocked, SLOW, **FEW), mmq_gym.record(HeldByHand, FAST, **FEW)
    assert repr(slow).endswith("1 episodes of 3 steps>")
    np.testing.assert_allclose(slow.rewards[0], fast.rewards.reshape(3, 4).mean(axis=1))
    np.testing.assert_array_equal(slow.ue_position_m, fast.ue_position_m[:, ::4])
    env = gym.make(**slow.env_arguments)
    env.reset(seed=4)
    assert [env.step(action)[1] for action in slow.actions[0]] == slow.rewards[0].tolist()
    for draw, options in ((mmq_gym.plot_frame, {"frame": 6}), (mmq_gym.plot_ue, {})):
        lines = [
            [line.get_xydata() for axes in figure.axes for line in axes.lines]
            + [each.get_offsets() for axes in figure.axes for each in axes.collections]
            for figure in (draw(Clocked, SLOW, **options), draw(HeldByHand, FAST, **options))
        ]
        assert lines[0]
        np.testing.assert_equal(*lines)


def test_the_bound_does_not_depend_on_the_controller():
    bounds = [
        evaluate("mmq", "urban", bound_episodes=1, **FEW, **SMALL, **settings).bounds
        for settings in ({}, {"control_period_s": 0.2, "control": "quotas"})
    ]
    np.testing.assert_array_equal(*bounds)


def test_load_aware_reads_the_periods_means_and_moves_part_of_the_way():
    slow, fast = (gym.make(ID, scenario=s) for s in (SLOW.replace(control_delay_s=0), FAST))
    rule = baselines.make("load-aware", slow, alpha=1, smoothing_s=0, step_share=0.25)
    level_db = 10 * np.log10(FAST.stations.bandwidth_hz)
    observation, _ = slow.reset(seed=0)
    fast.reset(seed=0)
    bias_db = 10 * np.log10(1 - fast.unwrapped.simulator["utilisation"][0].clip(max=0.95))
    for _ in range(3):
        action = rule.predict(observation)[0]
        assert np.ptp(20 * action[6:] - level_db - bias_db) < 1e-4
        observation = slow.step(action)[0]
        busy = np.mean([fast.step(action)[4]["utilisation"] for _ in range(4)], axis=0)
        bias_db += 0.25 * (10 * np.log10(1 - busy.clip(max=0.95)) - bias_db)


def test_mlb_steps_once_in_each_of_its_own_periods():
    env = gym.make(ID, scenario=SLOW, episode_frames=20)
    rule = baselines.make("mlb", env, step_db=1, threshold=0, period_s=0.5)
    observation, actions = env.reset(seed=0)[0], []
    for _ in range(5):
        actions.append(rule.predict(observation)[0])
        observation = env.step(actions[-1])[0]
    assert np.diff(actions, axis=0).any(axis=1).tolist() == [False, True, False, True]


def test_the_solvers_biases_are_the_inverse_of_the_prices_that_they_cause():
    env = gym.make(ID, scenario=SLOW, blockage=False, file_rate_hz=25)
    options = {"alpha": 2, "sharpness": 3, "interference_weight": 0, "queue_weight": 0}
    rule = baselines.make("bias-solver", env, mmw_bias_db=0, **options)
    gain = 10 ** (2 * rule.predict(env.reset(seed=3)[0])[0][6:].astype(float))
    simulator, bandwidth_hz = env.unwrapped.simulator, FAST.stations.bandwidth_hz
    load = np.zeros(6)
    for efficiency, serving in zip(
        simulator["efficiency"][0], simulator["serving"][0], strict=True
    ):
        liking = (efficiency * gain * np.where(np.arange(6) == serving, 10**0.15, 1)) ** 3
        airtime = 25 * 4e6 / (efficiency * bandwidth_hz + 1)
        load += liking / max(liking.sum(), 1e-99) * airtime / (1 + airtime / 0.45)
    price = np.where(load < 0.7, (1 - load) ** -2.0, 0.3**-2 + 2 * 0.3**-3 * (load - 0.7))
    assert np.ptp(10 * np.log10(price)) > 3
    assert np.ptp(10 * np.log10(gain / bandwidth_hz * price)) < 0.05


@pytest.mark.parametrize(
    ("control", "rule", "same_as"),
    [
        ("quotas", "mmq:mmw_quota=-0.5", "mmq:mmw_quota=-0.5"),
        ("quotas", "mmq-random", "mmq-random"),
        ("quotas", "max-sinr-tuned", "max-sinr"),
        ("biases", "mmq:mmw_bias_db=3", "mmq:mmw_quota=-1,muw_quota=-1,mmw_bias_db=3"),
        ("biases", "load-aware", "load-aware"),
        ("biases", "traffic", "traffic"),
    ],
)
def test_with_one_lever_a_rule_plays_as_with_the_other_at_rest(control, rule, same_as):
    one = evaluate(rule, SLOW, control=control, **FEW).samples(rule)
    assert one == evaluate(same_as, SLOW, **FEW).samples(same_as)


@pytest.mark.parametrize(
    ("control", "rule"),
    [
        *(("quotas", name) for name in ("load-aware-tuned", "mlb", "bias-solver", "mmq-priced")),
        *(("quotas", name) for name in ("max-sinr:bias_db=3", "mmq:mmw_bias_db=1")),
        *(("biases", name) for name in ("mmq-random", "mmq:muw_quota=0", "load-aware:quota=0")),
    ],
)
def test_a_rule_that_needs_the_other_lever_is_refused(control, rule):
    with pytest.raises(InputError, match=f'under control="{control}" an action sets no .*; do'):
        evaluate(rule, SLOW, control=control, **FEW)


def test_tuning_searches_the_lever_that_is_left():
    scenario = load_scenario("urban", **SMALL, control_period_s=0.2)
    found = {
        c: baselines.settings_for("mmq-tuned", scenario.replace(control=c))
        for c in ("quotas", "biases")
    }
    assert {c: [*options] for c, options in found.items()} == {
        "quotas": ["mmw_quota", "muw_quota"],
        "biases": ["mmw_bias_db"],
    }


@pytest.mark.parametrize("control", ["both", "quotas", "biases"])
@pytest.mark.parametrize("scenario", [SLOW, load_scenario("urban", **SMALL, control_period_s=0.2)])
def test_the_usual_policies_can_all_play(scenario, control):
    scenario = scenario.replace(control=control)
    plain = {name.removesuffix("-tuned") for name in usual_policies(scenario)}
    assert len(evaluate(sorted(plain), scenario, **FEW).records) >= 3


@pytest.mark.parametrize("control", ["quotas", "biases"])
def test_a_policy_with_one_lever_can_enter_with_both_but_not_the_reverse(control):
    own = SLOW.replace(control=control)
    model = PPO("MlpPolicy", gym.make(ID, scenario=own), seed=0)
    model.save("model.zip")
    policies = {
        "model": model,
        "loaded": mmq_gym.Wrapped(PPO.load("model.zip"), control=control),
        "stations": mmq_gym.StationVecEnv(own, networks=1).as_policy(lambda seen: seen[:1]),
        "rule": baselines.make("mmq", gym.make(ID, scenario=own)),
    }
    alone, entered = (evaluate(policies, each, **FEW) for each in (own, SLOW))
    for label, policy in policies.items():
        assert alone.samples(label) == entered.samples(label)
        with pytest.raises(InputError, match=f"it sets the {control}, but the scenario has"):
            evaluate(policy, SLOW, control={"quotas": "biases", "biases": "quotas"}[control])
    with pytest.raises(InputError, match=r'Wrapped\(policy, control="quotas"\)'):
        evaluate(PPO.load("model.zip"), SLOW)
    with pytest.raises(InputError, match="it sets the quotas and biases, but"):
        evaluate(mmq_gym.StationVecEnv(SLOW, networks=1).as_policy(lambda seen: seen[:2]), own)


def test_a_curves_own_rules_keep_both_levers_and_its_steps_are_frames():
    own = load_scenario("urban", **SMALL, control_period_s=0.2, control="quotas")
    curve = mmq_gym.LearningCurve(episodes=2, points=1)
    PPO("MlpPolicy", gym.make(ID, scenario=own), n_steps=4, batch_size=4).learn(4, callback=curve)
    assert curve.curve.rows[-1]["steps"] == 8
    assert curve.curve.rules["max-sinr-tuned"] == mmq_gym.evaluation.validation.validated(
        mmq_gym.evaluation.policies.entrants.entrants_from("max-sinr-tuned")[0],
        own.replace(control="both"),
        2,
    )


def test_our_own_training_obeys_by_es_and_else_names_that():
    scenario = SLOW.replace(control="biases")
    mmq_gym.train("run", scenario, **{k: v for k, v in QUICK_ES.items() if k != "algorithm"})
    agent = mmq_gym.load_agent("run", env := gym.make(ID, scenario=scenario, observation="tables"))
    assert agent.saved.origin["settings"]["algorithm"] == "es"
    assert agent.predict(env.reset(seed=0)[0])[0] in env.action_space
    with pytest.raises(InputError, match=r'our PPO method cannot obey .*use algorithm="es"'):
        mmq_gym.train("other", scenario, algorithm="ppo")
    with pytest.raises(InputError, match="whole number of control periods, of 4 frames"):
        mmq_gym.train("other", scenario, rollout_frames=6)


def test_a_sweep_goes_over_periods():
    swept = mmq_gym.sweep(Clocked, FAST, {"control_period_s": [0.1, 0.4]}, **FEW)
    held = evaluate(Clocked, FAST, control_period_s=0.4, **FEW).samples("Clocked")
    assert swept.points[0].samples("Clocked") != swept.points[1].samples("Clocked") == held


def test_a_station_can_go_without_some_inputs():
    whole, less = (
        mmq_gym.StationVecEnv(SLOW, networks=1, without=names)
        for names in ((), ("mean_load", "last_bias_lead"))
    )
    whole.seed(0), less.seed(0)
    assert set(whole.columns) - set(less.columns) == {"mean_load", "last_bias_lead"}
    kept = [whole.columns.index(name) for name in less.columns]
    np.testing.assert_array_equal(whole.reset()[:, kept], less.reset())
    with pytest.raises(InputError, match="mean_load"):
        mmq_gym.StationVecEnv(SLOW, without=["mean_lod"])


@pytest.mark.filterwarnings("ignore:.*episodes are too few")
def test_the_second_verdict_is_against_the_best_rule_that_reads_only_counters(monkeypatch):
    rules = ("bias-solver", "load-aware", "max-rssi")
    monkeypatch.setitem(tasks.TASKS, "slow", replace(tasks.TASKS["slow"], rules=rules))
    scores = mmq_gym.benchmark({"mine": "mlb"}, "slow", episodes=2)
    assert scores.order[-1] == "max-rssi"
    assert "load-aware, the best rule that reads only the stations' counters" in str(
        scores.verdicts()
    )
