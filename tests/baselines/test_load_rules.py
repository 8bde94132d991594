import json
from pathlib import Path

import numpy as np
import pytest
from support import started

from mmq_gym import InputError, baselines, evaluate, load_scenario
from mmq_gym.baselines import tuning, tuning_cache
from mmq_gym.baselines.axes import axes_of
from mmq_gym.baselines.cell_costs import airtime_and_waiting, interference_cost

SMALL = {"hex_rings": None, "radius_m": 150, "num_mmw": 3, "num_muw": 6, "num_ues": 30}
BEYOND_KIM = {"airtime_share": 0.5, "interference_weight": 1.5, "queue_weight": 0.05}


def play(simulator, policy, frames):
    """(frames, B, ...) the actions."""
    actions = []
    for _ in range(frames):
        actions.append(policy.act(simulator.observe()))
        simulator.step(actions[-1])
    return np.array(actions)


def test_load_aware_picks_the_greatest_rate_times_free_time_to_the_alpha():
    simulator = started("traffic", **SMALL, hysteresis_db=0)
    policy = baselines.make("load-aware", simulator, alpha=1.5, smoothing_s=0.3)
    load, moved = np.zeros(9), 0
    for frame in range(15):
        weight = max(1 - np.exp(-0.1 / 0.3), 1 / (frame + 1))
        load += weight * (simulator["utilisation"][0] - load)
        rate = simulator["metric"][0] * simulator.scenario.stations.bandwidth_hz
        expected = (rate * (1 - load.clip(max=0.95)) ** 1.5).argmax(axis=1)
        moved += (expected != rate.argmax(axis=1)).sum()
        play(simulator, policy, 1)
        assert simulator["association"][0].tolist() == expected.tolist()
    assert moved > 10


def test_the_cost_of_interference_is_what_a_busier_cell_adds_to_the_others_airtime():
    simulator = started("traffic", **SMALL, link_rate="attenuated", file_rate_hz=3)
    play(simulator, baselines.make("load-aware", simulator), 10)
    cell, ues, cells = simulator["serving"][0], np.arange(30), simulator.scenario.stations
    inr = simulator["inr"][0] * (cells.carrier[cell][:, None] == cells.carrier)
    inr[ues, cell] = 0
    used, efficiency = simulator["mean_utilisation"][0], simulator["efficiency"][0][ues, cell]
    airtime = 12e6 / (efficiency * cells.bandwidth_hz[cell] + 1)
    airtime /= 1 + airtime / 0.45
    waits = simulator["backlog_bits"][0] > 0
    expected = [np.bincount(cell, weights, 9) for weights in (airtime, waits)]
    np.testing.assert_allclose(airtime_and_waiting(simulator)[:, 0], expected, rtol=1e-6)
    # The slope of the Shannon rate, between utilisations 0.15 apart.
    price, sinr = np.linspace(1, 3, 9), 2 ** (efficiency / 0.6) - 1
    worse = (sinr * (1 + inr @ used))[:, None] / ((1 + inr @ used)[:, None] + 0.15 * inr)
    slope = (1 - np.log1p(worse) / np.log1p(sinr)[:, None]) / 0.15
    exact = (price[cell] * airtime) @ slope
    found = interference_cost(simulator, price[None])[0]
    np.testing.assert_allclose(found, exact, rtol=0.5, atol=0.02 * exact.max())


def test_mlb_steps_the_offsets_of_busy_cells_down_within_its_limit():
    simulator = started("traffic", **SMALL)
    options = {"step_db": 0.5, "period_s": 0.2, "limit_db": 1, "threshold": 0}
    bias_db = 20 * play(simulator, baselines.make("mlb", simulator, **options), 20)[:, 0, 9:]
    offset_db = bias_db - bias_db[0]
    assert not np.diff(offset_db, axis=0)[::2].any()
    assert np.ptp(offset_db[2]) == pytest.approx(1, abs=1e-4)
    assert np.ptp(offset_db, axis=1).max() == pytest.approx(2, abs=1e-4)
    used = simulator["mean_utilisation"][0]
    assert offset_db[-1, used.argmax()] < offset_db[-1, used.argmin()]


def test_with_full_buffers_greedy_ends_where_no_ue_gains_by_moving():
    simulator = started(direct=True, num_ues=40, los_estimator="known")
    policy = baselines.make("greedy", simulator, alpha=1, hysteresis_db=0)
    cell = play(simulator, policy, 5)[-1, 0]
    joined = simulator["loads"][0] + (cell[:, None] != np.arange(20))
    rate = simulator["efficiency"][0] * simulator.scenario.stations.bandwidth_hz / joined
    assert rate.argmax(axis=1).tolist() == cell.tolist()


def test_greedy_asks_for_no_full_cell_and_none_that_is_down():
    outage = {"cell_outages": [(0, 0.3, 9)], "max_quota": 4}
    simulator = started("traffic", direct=True, **SMALL, **outage)
    policy = baselines.make("greedy", simulator)
    for _ in range(6):
        assert (play(simulator, policy, 1)[0] == simulator["association"]).all()
    assert simulator["loads"][0, 0] == 0


@pytest.mark.parametrize(
    ("name", "options"), [("load-aware", BEYOND_KIM), ("mlb", {}), ("greedy", {})]
)
def test_a_rule_forgets_the_last_episode_and_the_other_networks(name, options):
    pair, one = (started("traffic", size, direct=name == "greedy", **SMALL) for size in (2, 1))
    policy = baselines.make(name, pair, **options)
    play(pair, policy, 12)
    pair.reset([0, None], where=[True, False])
    alone = play(one, baselines.make(name, one, **options), 12)
    np.testing.assert_allclose(play(pair, policy, 12)[:, :1], alone, atol=1e-6)


def test_a_charge_for_moves_cuts_greedys_handovers():
    rules = ["greedy", *(f"greedy:move_charge={charge}" for charge in (0, 0.3, 1e6))]
    calm = {"episode_frames": 30, "t310_s": 1e6, "blockage": False}
    results = evaluate(rules, "rush", episodes=1, **SMALL | calm)
    usual, free, some, high = (results.samples(rule, "handovers")[0] for rule in rules)
    assert usual == free > 1.3 * some > 3 * high  # a UE still leaves a dead link


def test_the_rules_that_know_more_have_shorter_delays():
    sized = {"scenario": "traffic", "episodes": 10, "episode_frames": 40}
    kim = "load-aware:alpha=1.5,smoothing_s=1,mmw_bias_db=2"
    more = ",".join(f"{name}={value}" for name, value in BEYOND_KIM.items())
    policies = {"sinr": "max-sinr:bias_db=-8.5", "kim": kim, "more": f"{kim},{more}"}
    results = evaluate(policies | {"greedy": "greedy"}, **sized)
    for better, worse in (("kim", "sinr"), ("more", "kim"), ("greedy", "kim")):
        assert results.difference(better, "mean_delay_s", to=worse).high < 0


@pytest.mark.parametrize(
    ("name", "preset", "options", "message"),
    [
        ("load-aware", "traffic", {"airtime_share": 2}, "from 0 to 1"),
        ("load-aware", "traffic", {"alpha": np.nan}, "alpha is nan"),
        ("load-aware", "paper", {"queue_weight": 0.1}, "full buffers have no queue"),
        ("greedy", "paper", {"backlog_s": 1}, "full buffers have no queue"),
        ("greedy", "paper", {"move_charge": 1}, "full buffers have no queue"),
        ("greedy", "traffic", {"backlog_s": 0}, "backlog_s is 0"),
        ("mlb", "paper", {"limit_db": 30}, "from 0 to 24"),
    ],
)
def test_a_bad_option_is_refused(name, preset, options, message):
    with pytest.raises(InputError, match=message):
        baselines.make(name, started(preset, direct=name == "greedy"), **options)


@pytest.mark.parametrize("name", ["load-aware", "mlb", "greedy"])
@pytest.mark.parametrize("preset", ["paper", "traffic"])
def test_every_value_that_tuning_may_try_is_allowed(name, preset):
    simulator = started(preset, direct=name == "greedy")
    for axis in axes_of(baselines.BASELINES[name], simulator.scenario):
        for value in (axis.values[0], axis.values[-1]):
            action = baselines.make(name, simulator, **{axis.name: value}).act(simulator.observe())
            assert action[0] in simulator.action_space


def test_tuning_under_traffic_follows_the_reward(monkeypatch):
    monkeypatch.setattr(tuning, "_WITH_TRAFFIC", tuning._Budget(1, 6, 6))
    short = SMALL | {"episode_frames": 15}
    delay, balance = (
        tuning.tune(baselines.BASELINES["load-aware"], load_scenario("traffic", **short, **weight))
        for weight in ({}, {"balance_weight": 10})
    )
    assert delay["quota"] < -0.5 < balance["quota"]


@pytest.fixture
def searches(monkeypatch):
    """The scenarios that were searched."""

    def tune(policy, scenario, *_):
        searched.append(scenario)
        return {"bias_db": float(len(searched))}

    searched = []
    monkeypatch.setattr(tuning_cache, "tune", tune)
    return searched


def kept_files():
    return [*Path(tuning_cache.cache_folder(f"tuning-{tuning_cache._code_digest()}")).iterdir()]


def in_a_new_process(name="max-sinr-tuned", **settings):
    tuning_cache._found.clear()
    return baselines.settings_for(name, load_scenario(**settings))["bias_db"]


def test_tuning_is_remembered_on_disk_for_each_rule_scenario_and_code(searches, monkeypatch):
    assert [in_a_new_process(), in_a_new_process()] == [1, 1]
    assert in_a_new_process(balance_weight=3) == 2
    assert in_a_new_process("max-rssi-tuned") == 3
    assert in_a_new_process() == 1
    monkeypatch.setattr(tuning_cache, "_code_digest", lambda: "changed")
    assert in_a_new_process() == 4


@pytest.mark.parametrize(
    "text", ["", "{", "[]", "{}", '{"bias_db": "1"}', '{"bias_db": 1e9}', '{"bias_db": []}']
)
def test_a_damaged_file_is_searched_for_again_and_mended(searches, text):
    in_a_new_process()
    (path,) = kept_files()
    path.write_text(text)
    assert in_a_new_process() == 2
    assert json.loads(path.read_text()) == {"bias_db": 2}


def test_options_from_the_disk_are_those_of_the_search_down_to_their_types(monkeypatch):
    """Else results.json would differ on a second run, and a search from them would be repeated."""
    monkeypatch.setattr(tuning, "_WITH_TRAFFIC", tuning._Budget(1, 1, 1))
    scenario = load_scenario("traffic", **SMALL, episode_frames=2)
    searched = baselines.settings_for("greedy-tuned", scenario)
    assert {int, float} == {*map(type, searched.values())}
    tuning_cache._found.clear()
    monkeypatch.setattr(tuning_cache, "tune", None)
    assert repr(baselines.settings_for("greedy-tuned", scenario)) == repr(searched)


def test_a_scenario_with_a_users_function_stays_off_the_disk(searches):
    scenario = load_scenario(objective=lambda frame: 0.0)
    assert baselines.settings_for("max-sinr-tuned", scenario) == {"bias_db": 1}
    assert baselines.settings_for("max-sinr-tuned", scenario) == {"bias_db": 1}
    assert not kept_files()


def test_tuning_needs_no_writable_cache(searches, monkeypatch):
    monkeypatch.setattr(tuning_cache, "cache_folder", lambda name: "")
    assert [in_a_new_process(), in_a_new_process()] == [1, 2]
