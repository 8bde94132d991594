import itertools
import re

import gymnasium as gym
import numpy as np
import pytest
import reference_model as model
import reference_radio as radio
from scipy.optimize import linear_sum_assignment
from support import short_period, started

from mmq_gym import InputError, baselines, evaluate, load_scenario
from mmq_gym.baselines import BASELINES, tuning
from mmq_gym.evaluation.bound import frame_bounds
from mmq_gym.scenarios import PRESETS

TINY = {"num_ues": 6, "num_mmw": 2, "num_muw": 1, "los_estimator": "known"}
NEED_FULL_BUFFERS = {"planner"}
NEED_TRAFFIC = {"bias-solver", "bias-solver-tuned"}
NEED_SLEEP = {name for name in BASELINES if name.startswith(("sleep-", "switch-"))}
ON_A_GRID = ("dense", "traffic", "rush", "blind", "night", "dual", "slow")


def played(name, network, **options):
    network.step(baselines.make(name, network, **options).predict(network.observe())[0])
    return network.infos()


def all_rates(network, index):
    """(3 ** 6, 6) expected rates and (3 ** 6, 3) loads of every assignment."""
    chosen = np.array(list(itertools.product(range(3), repeat=6)))
    loads = (chosen[..., None] == np.arange(3)).sum(axis=1)
    alone = network.true_efficiency()[index] * network.scenario.per_station("bandwidth_hz")
    return alone[np.arange(6), chosen] / np.take_along_axis(loads, chosen, 1), loads, chosen


@pytest.fixture
def quick_tuning(monkeypatch):
    """The real search on one network, with nothing remembered."""
    monkeypatch.setattr(tuning._Budget, "episodes", lambda *_: 1)
    monkeypatch.setattr(baselines, "remembered_tuning", lambda *given: tuning.tune(*given[:2]))


@pytest.mark.parametrize("preset", PRESETS)
def test_every_baseline_plays_every_preset_or_says_why_not(preset, quick_tuning):
    size = {
        "campus": {},
        "munich": {"num_ues": 10},
        "small": {},
        "hotspot": (crowd := {"num_ues": 10, "num_mmw": 2, "num_muw": 2, "initial_ues": 1}),
        "crowd": crowd,
        **{name: {"num_ues": 10, "num_mmw": 3, "hex_rings": 0} for name in ON_A_GRID},
    }.get(preset, {"num_ues": 10, "num_mmw": 2, "num_muw": 2})
    size |= {"warmup_frames": 1} if load_scenario(preset).warmup_frames else {}
    scenario, refusals = load_scenario(preset, episode_frames=2, **size, **short_period(preset)), {}
    for name in BASELINES:
        try:
            assert np.isfinite(evaluate(name, scenario, episodes=2).samples(name)).all()
        except InputError as error:
            refusals[name] = str(error)
    expected = NEED_FULL_BUFFERS if scenario.has_traffic else NEED_TRAFFIC
    expected = expected | (set() if scenario.sleeps else NEED_SLEEP)
    if scenario.period_frames > 1:
        expected |= {name for name, rule in BASELINES.items() if rule.direct}
    assert set(refusals) == expected
    reasons = "needs full buffers: |needs traffic: |cells to sleep|cannot obey control_period_s"
    assert all(re.search(f"({reasons}).+; .+", text) for text in refusals.values())


def test_an_empty_observation_is_refused_by_its_shape():
    with pytest.raises(InputError, match=r"has shape \(0,\)"):
        baselines.make("mmq", started()).predict(())


@pytest.mark.parametrize(("metric", "favours_mmw"), [("sinr", False), ("rssi", True)])
def test_max_rules_pick_the_highest_biased_metric(metric, favours_mmw):
    network = started(preference=metric)
    link = radio.links(network)
    level = model.metrics(link, network["los_estimate"][0], False)[metric]
    expected = (10 * np.log10(level) + 9 * (link.is_mmw == favours_mmw)).argmax(axis=1)
    assert (played(f"max-{metric}", network, bias_db=9)["association"][0] == expected).all()


@pytest.mark.parametrize(("ues", "quota"), [(100, 5), (79, 3), (19, 0)])
def test_mmq_sets_the_even_quota(ues, quota):
    assert (played("mmq", started(num_ues=ues))["min_quota"] == quota).all()


def test_mmq_random_draws_even_muw_quotas_for_each_episode():
    network = started(size=500, num_ues=57)
    policy, quotas = baselines.make("mmq-random", network), []
    for frame in range(3):
        network.step(policy.predict(network.reset() if frame == 2 else network.observe())[0])
        quotas.append(network["min_quota"].copy())
    assert not quotas[0][:, :10].any()
    assert np.bincount(quotas[0][:, 10:].ravel()) / 5000 == pytest.approx([1 / 6] * 6, abs=0.02)
    assert (quotas[0] == quotas[1]).all()
    assert (quotas[0] != quotas[2]).any()


def test_optimal_utility_equals_scipys_assignment():
    network = started(direct=True)
    utility = np.log(network["efficiency"][0], dtype=float)
    _, places = linear_sum_assignment(utility.repeat(5, axis=1), maximize=True)
    assert (played("optimal-utility", network)["association"][0] == places // 5).all()


def test_proportional_fair_equals_exhaustive_search():
    network = started(size=10, direct=True, **TINY)
    for index, association in enumerate(played("proportional-fair", network)["association"]):
        rates, _, chosen = all_rates(network, index)
        assert (association == chosen[np.log(rates).sum(axis=1).argmax()]).all()


@pytest.mark.parametrize("objective", ["sum-rate", "proportional-fair"])
def test_the_planner_nears_exhaustive_search_and_the_bound_lies_above_it(objective):
    network = started(size=20, objective=objective, **TINY)
    bounds, planned, best = frame_bounds(network), [], []
    for index, association in enumerate(played("planner", network)["association"]):
        rates, loads, chosen = all_rates(network, index)
        rewards = model.reward(network.scenario, rates, loads)
        planned.append(rewards[(chosen == association).all(axis=1)].item())
        best.append(rewards.max())
    assert (bounds >= np.array(best) - 1e-9).all()
    assert np.mean(planned) >= 0.99 * np.mean(best)


def test_the_planner_is_within_three_percent_of_the_bound():
    results = evaluate(
        "planner", episodes=8, bound_episodes=8, episode_frames=4, los_estimator="known"
    )
    assert results.gap("planner").mean < 0.03


def test_a3_waits_for_the_offset_and_the_time_to_trigger():
    network = started("urban", direct=True, preference="sinr", vehicle_share=1)
    policy = baselines.make("a3", network, offset_db=3, time_to_trigger_s=0.2)
    led_for, handovers = np.zeros((100, 20), int), 0
    for _ in range(30):
        level, serving = network["metric"][0].copy(), network["serving"][0].copy()
        network.step(policy.predict(network.observe())[0])
        for ue, station in enumerate(serving):
            ahead = (station >= 0) & (level[ue] > 10**0.3 * level[ue, station])
            led_for[ue] = (led_for[ue] + 1) * ahead
            ready = (led_for[ue] > 2) | (station < 0)
            expected = (level[ue] * ready).argmax() if ready.any() else station
            assert network["association"][0, ue] == expected
            led_for[ue] *= not ready.any()
        handovers += network.infos()["handovers"][0]
    assert handovers > 50


def test_tuning_finds_both_bands_quotas_of_the_reference_model():
    info = played("mmq-tuned", started())
    assert info["min_quota"][0].tolist() == [1] * 10 + [8] * 10


def test_tuning_follows_the_reward():
    small = {"num_ues": 20, "num_mmw": 2, "num_muw": 2, "episode_frames": 2}
    assert played("mmq-tuned", started(balance_weight=50, **small))["load_difference"] == 0
    assert played("mmq-tuned", started(balance_weight=0, **small))["load_difference"] > 4


@pytest.mark.parametrize("rule", ["max-sinr", "max-rssi"])
def test_no_bias_clearly_beats_the_tuned_one_on_other_seeds(rule):
    others = [f"{rule}:bias_db={bias}" for bias in range(-10, 41, 5)]
    results = evaluate([f"{rule}-tuned", *others], episodes=300, num_ues=30, episode_frames=2)
    assert all(results.difference(other).low <= 0 for other in others)


def test_a_python_objective_can_be_tuned_for():
    def few_on_mmw(frame):
        return -float(frame.loads[frame.is_mmw].sum())

    scenario = load_scenario(
        objective=few_on_mmw, num_ues=4, num_mmw=1, num_muw=1, episode_frames=1
    )
    assert evaluate("mmq-tuned", scenario, episodes=5).estimate("mmq-tuned").mean == 0


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("max-sinr", {}, 'make it with preference="sinr"'),
        ("max-rssi-tuned", {}, 'make it with preference="rssi"'),
        ("a3", {}, "MmwMuwAssocDirect-v0"),
        ("mqm", {}, "did you mean 'mmq'"),
        ("max-sinr", {"bias": 3}, "did you mean 'bias_db'"),
        ("mmq-tuned", {"bias_db": 3}, "takes no option"),
    ],
)
def test_a_baseline_that_does_not_fit_names_the_fix(name, options, message):
    with pytest.raises(InputError, match=message):
        baselines.make(name, gym.make("MmwMuwAssoc-v0"), **options)
