"""matching="optimal", against brute force, SciPy's assignment solver and free choice."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from mmq_gym import InputError, InputWarning, baselines, load_scenario
from mmq_gym.envs.simulator import Simulator

GRID = {"num_ues": 24, "num_mmw": 3, "hex_rings": 0, "warmup_frames": 2}
COMING_AND_GOING = {"mean_stay_s": 1.0, "arrival_rate_hz": 40.0}
WORLDS = {
    "still": ("paper", {"num_ues": 40}),
    "a crowd that comes and goes": ("hotspot", COMING_AND_GOING),
    "tight maximum quotas": ("urban", {"num_ues": 40, "max_quota": 2}),
    "over 16 stations, ranked by SINR": ("urban", {"num_ues": 50, "preference": "sinr"}),
    "no path, and no room": ("munich", {"num_ues": 60, "max_quota": 2}),
    "reports and failed cells": ("urban", {"reports": "periodic", "cell_failure_rate_hz": 2.0}),
    "sleep": ("night", GRID | {"sleep_after_s": 0.1}),
    "two links": ("dual", GRID),
}
# Scores are rounded to 0.00005 dB.
DB = 1e-4


def scores_db(simulator, action):
    """(M, N) what MMQ would rank by in the coming frame; -inf for no path, or no UE."""
    s = simulator.scenario
    stays = simulator["serving"][0][:, None] == np.arange(s.num_stations)
    bias_db = action[s.num_stations :] * (20 if s.preference == "rate" else 60)
    with np.errstate(divide="ignore"):
        own_db = 10 * np.log10(
            simulator["metric"][0] * simulator["active"][0][:, None], dtype=float
        )
    return own_db + bias_db + s.hysteresis_db * stays


def worth(scores, chosen, low):
    """The UEs served, the quota places filled and the sum of scores, which count in this order."""
    served = np.flatnonzero(chosen >= 0)
    loads = np.bincount(chosen[served], minlength=len(low))
    return len(served), int(np.minimum(loads, low).sum()), scores[served, chosen[served]].sum()


def by_scipy(scores, low, high):
    """A column for each place in a station, and one for each UE's going without."""
    ues = len(scores)
    places = [(n, k < low[n]) for n in range(len(low)) for k in range(min(high[n], ues))]
    station, is_owed = np.transpose(places)
    table = np.hstack([scores[:, station] + 1e7 + 1e5 * is_owed, np.zeros((ues, ues))])
    columns = linear_sum_assignment(table, maximize=True)[1]
    return np.append(station, [-1] * ues)[columns]


def by_brute_force(scores, low, high):
    options = [[-1, *np.flatnonzero(np.isfinite(row))] for row in scores]
    everything = map(np.array, itertools.product(*options))
    allowed = (x for x in everything if (np.bincount(x + 1, minlength=4)[1:] <= high).all())
    return max(allowed, key=lambda chosen: worth(scores, chosen, low))


def frames(scenario, count, seed=0):
    """Each frame's scores and `info`. Actions are held for a while, and half have tight quotas."""
    simulator, rng = Simulator(scenario.replace(matching="optimal")), np.random.default_rng(seed)
    simulator.reset(seed)
    for frame in range(count):
        if frame % 3 == 0:
            action = rng.uniform(-1, 1, (2, scenario.num_stations)) * [[1], [0.3 * (frame % 2)]]
            action[0] *= rng.random() < 0.5
            action = action.ravel().astype(np.float32)
        scores = scores_db(simulator, action)
        simulator.step(action[None])
        yield scores, simulator.reward_and_info()[1]


def check(scores, info, high, solve):
    low, chosen = info["min_quota"], info["association"]
    served, filled, total = worth(scores, chosen, low)
    best = worth(scores, solve(scores, low, high), low)
    assert (served, filled) == best[:2]
    assert total == pytest.approx(best[2], abs=DB * len(scores))
    assert (info["loads"] <= high).all()
    assert info["quota_shortfall"] == low.sum() - filled


@pytest.mark.parametrize("world", WORLDS)
def test_each_frame_has_the_optimum_and_prices_that_give_it(world):
    preset, settings = WORLDS[world]
    scenario = load_scenario(preset, **settings)
    high, forced, short, tied = scenario.stations.max_quota.astype(int), 0, 0, 0
    for scores, info in frames(scenario, 24):
        check(scores, info, high, by_scipy)
        served, price_db = info["association"] >= 0, info["price_db"]
        chosen, priced = info["association"][served], scores[served] + price_db
        assert (priced.max(axis=1) - priced[np.arange(len(chosen)), chosen] < 0.01).all()
        tied += (priced.argmax(axis=1) != chosen).sum()
        loads = np.bincount(chosen, minlength=len(high))
        assert (price_db[loads > info["min_quota"]] < 0.01).all()
        assert (price_db[loads < high] >= 0).all()
        forced += (scores[served].argmax(axis=1) != chosen).sum()
        short += info["quota_shortfall"]
    assert forced > 24
    assert tied <= 2 or "no room" in world  # sectors of one site on a map share their links' ratio
    assert short or "failed" not in world


@pytest.mark.parametrize("seed", range(6))
def test_ties_and_missing_paths_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    loss_db = rng.choice([80, 80, 90, 100, np.inf], (5, 3))
    high = np.array([2, rng.integers(1, 4), 3])
    scenario = load_scenario(
        num_ues=5,
        num_mmw=3,
        num_muw=0,
        mmw_path_loss=lambda ues, sites: loss_db,
        mmw_los_shadowing_db=0,
        mmw_nlos_shadowing_db=0,
        max_quota=high,
        initial_ues=4,
        mean_stay_s=0.5,
        arrival_rate_hz=8,
    )
    for scores, info in frames(scenario, 12, seed):
        check(scores, info, high, by_brute_force)


def test_the_prices_as_biases_give_the_same_association_with_no_quota():
    ours = gym.make("MmwMuwAssoc-v0", scenario="urban", matching="optimal")
    free = gym.make("MmwMuwAssoc-v0", scenario="urban")
    ours.reset(seed=0), free.reset(seed=0)
    for _ in range(30):
        info = ours.step(ours.unwrapped.encode_action(4))[4]
        price_db = info["price_db"] - info["price_db"].max() / 2
        assert price_db.any()
        copied = free.step(free.unwrapped.encode_action(0, price_db))[4]
        np.testing.assert_array_equal(copied["association"], info["association"])
    assert "price_db" not in copied


def test_with_no_quota_it_is_mmq_with_second_links_too():
    envs = [
        gym.make("MmwMuwAssoc-v0", scenario="dual", matching=m, **GRID) for m in ("mmq", "optimal")
    ]
    action = np.append([-1] * 6, np.linspace(0.3, -0.1, 6))
    for env in envs:
        env.reset(seed=1)
    for _ in range(20):
        theirs, ours = (env.step(action)[4] for env in envs)
        assert not ours.pop("price_db").any()
        np.testing.assert_equal(ours, theirs)
    assert (ours["second_link"] >= 0).any()


def test_a_quota_keeps_a_cell_awake():
    env = gym.make("MmwMuwAssoc-v0", scenario="night", matching="optimal", **GRID)
    for quota in (0, 1):
        env.reset(seed=1)
        for _ in range(10):
            action = env.unwrapped.encode_action([quota, 0, 0, 0, 0, 0], [-20, 0, 0, 20, 20, 20])
            info = env.step(action)[4]
        assert (info["asleep"][0], info["loads"][0]) == (not quota, quota)


def test_an_episode_depends_on_no_batch_thread_copy_or_earlier_episode():
    scenario = load_scenario("crowd", control_period_s=0.4, max_quota=12, **COMING_AND_GOING)
    actions = np.random.default_rng(0).uniform(-0.5, 0.5, (12, 5, 24)).astype(np.float32)
    batch, single = Simulator(scenario, 5, threads=2), Simulator(scenario)
    batch.reset(99), batch.step(actions[0])
    batch.reset(0), single.reset(3)
    planner = baselines.make("planner", single, tries=20)
    for step in actions:
        planner.predict(single.observe())  # its tries leave nothing behind
        single = copy.deepcopy(single)
        planner = baselines.make("planner", single, tries=20)
        np.testing.assert_array_equal(batch.step(step)[3], single.step(step[3:4])[0])
        for key, values in single.infos().items():
            np.testing.assert_array_equal(batch.infos()[key][3], values[0])


def test_a_period_shows_its_last_frames_prices():
    slow, fast = (gym.make("MmwMuwAssocCrowd-v0", control_period_s=s) for s in (1.0, 0.2))
    slow.reset(seed=0), fast.reset(seed=0)
    last = [fast.step(np.zeros(24))[4] for _ in range(5)][-1]
    np.testing.assert_array_equal(slow.step(np.zeros(24))[4]["price_db"], last["price_db"])


def test_what_it_cannot_do_is_refused():
    with pytest.raises(InputError, match=r'c_th is 0.5.*remove c_th, or set matching="mmq"'):
        load_scenario("crowd", c_th=0.5)
    with pytest.raises(InputError, match="up to 2,000 stations, but there are 2,010"):
        load_scenario(matching="optimal", num_mmw=2000)
    with pytest.warns(InputWarning, match="matching has no effect here, since the action picks"):
        gym.make("MmwMuwAssocDirect-v0", matching="optimal")
