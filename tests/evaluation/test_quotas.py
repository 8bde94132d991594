"""The task crowd: its rule, which lever did the work, and the picture of the quotas."""

import itertools
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import ROOT

import mmq_gym
from mmq_gym import InputError, baselines, evaluate, load_scenario, matching
from mmq_gym.benchmarking.tasks import TASKS
from mmq_gym.cli import main
from mmq_gym.paper.optimum import optimum_table

ID = "MmwMuwAssoc-v0"
SHORT = load_scenario("crowd", control_period_s=0.6, episode_frames=6)
TINY = {"num_ues": 6, "num_mmw": 2, "num_muw": 1, "matching": "optimal"}


@pytest.mark.parametrize("seed", range(4))
def test_fair_quotas_are_the_loads_with_the_greatest_sum_of_log_rates(seed):
    env = gym.make(ID, scenario="urban", **TINY)
    observation, _ = env.reset(seed=seed)
    scenario, simulator = env.unwrapped.scenario, env.unwrapped.simulator
    alone_bps = simulator["efficiency"][0] * scenario.stations.bandwidth_hz

    def fairness(chosen):
        return np.log(alone_bps[range(6), chosen] / np.bincount(chosen)[list(chosen)]).sum()

    loads = np.bincount(max(itertools.product(range(3), repeat=6), key=fairness), minlength=3)
    for options, quotas in (
        ({}, np.minimum(loads, [4, 4, 6])),
        ({"evenness": 1, "mmw_factor": 0.5}, [1, 1, 2]),
    ):
        env.reset(seed=seed)
        action = baselines.make("fair-quotas", env, **options).predict(observation)[0]
        assert not action[3:].any()
        assert env.step(action)[4]["min_quota"].tolist() == list(quotas)


@pytest.mark.parametrize("how", ["mmq", "optimal"])
def test_each_lever_is_credited_with_the_ues_that_it_moved(how):
    env = gym.make(ID, scenario=SHORT, matching=how, control_period_s=None)
    simulator, rng = env.unwrapped.simulator, np.random.default_rng(0)
    action = np.append(np.full(12, -0.3), rng.uniform(-0.2, 0.2, 12)).astype(np.float32)
    env.reset(seed=5)
    shares = []
    for _ in range(6):
        ues = simulator["active"][0].copy()
        stays = simulator["serving"][0][ues, None] == np.arange(12)
        unbiased = simulator["metric"][0][ues] * np.where(stays, 10**0.15, 1)
        picked = (unbiased * 10 ** (2 * action[12:])).argmax(axis=1)
        given = env.step(action)[4]["association"][ues]
        shares.append([np.mean(given != picked), np.mean(picked != unbiased.argmax(axis=1))])
    policies = {"it": lambda _: action, "free": "max-sinr"}
    results = evaluate(policies, SHORT, matching=how, episodes=1, seed=5)
    by_quotas, by_biases = np.mean(shares, axis=0)
    assert min(by_quotas, by_biases) > 0.05
    assert results.samples("it", "moved_by_quotas") == pytest.approx(by_quotas)
    assert results.samples("it", "moved_by_biases") == pytest.approx(by_biases)
    cells = {row[0]: row[-1] for row in results.tables()[0].rows}
    assert cells == {"it": f"{100 * by_quotas:.0f}; {100 * by_biases:.0f}", "free": "0; 0"}


def test_a_direct_policy_has_no_levers():
    results = evaluate(["mmq", "greedy"], "urban", episodes=2, episode_frames=2)
    assert {row[0]: row[-1] for row in results.tables()[0].rows}["greedy"] == "–"


@pytest.mark.parametrize("control", ["both", "quotas"])
def test_an_untrained_station_asks_for_the_fair_share_only_under_optimal_matching(control):
    for how, level in (("optimal", 0), ("mmq", -0.5)):
        envs = mmq_gym.StationVecEnv("crowd", matching=how, control=control, networks=1)
        env = gym.make(ID, scenario="crowd", control=control)
        policy = envs.as_policy(lambda _, envs=envs: np.zeros(envs.action_space.shape))
        assert (policy.predict(env.reset(seed=0)[0])[0][:12] == level).all()


@pytest.mark.parametrize("task", TASKS)
def test_every_task_plays_the_classic_three_plain_and_tuned(task):
    classic = {rule + end for rule in ("mmq", "max-sinr", "max-rssi") for end in ("", "-tuned")}
    assert classic <= set(TASKS[task].rules)


def test_the_picture_has_each_stations_quota_and_load_in_every_frame():
    figure = mmq_gym.plot_quotas({"$mine$": "fair-quotas"}, SHORT, seed=2)
    env = gym.make(ID, scenario=SHORT, control_period_s=None)
    rule, (observation, _), infos = baselines.make("fair-quotas", env), env.reset(seed=2), []
    for _ in range(2):
        action = rule.predict(observation)[0]
        infos += [env.step(action)[4] for _ in range(3)]
    maps, stations = (part.axes for part in figure.subfigs)
    assert [axes.get_title().split(",")[0] for axes in maps] == ["0.2 s", "0.6 s", "0.8 s", "1.2 s"]
    for n, axes in enumerate(stations):
        for line, key in zip(axes.patches, ("loads", "min_quota"), strict=True):
            assert line.get_data().values.tolist() == [info[key][n] for info in infos]
    figure.savefig("quotas.png")


def test_the_picture_is_a_command_and_shows_twelve_of_many_stations():
    words = "render mmq --scenario rush --set episode_frames=2 --quotas --out q.png"
    with pytest.raises(SystemExit, match=r"^0$"):
        main(words.split())
    assert Path("q.png").stat().st_size > 10_000
    assert len(mmq_gym.plot_quotas("mmq", "rush", episode_frames=1).subfigs[1].axes) == 12
    with pytest.raises(InputError, match="has no quotas to draw"):
        mmq_gym.plot_quotas("greedy", "rush")
    with pytest.raises(InputError, match="one policy, but there are 2"):
        mmq_gym.plot_quotas(["mmq", "max-sinr"])


def test_the_papers_report_sets_mmq_against_the_optimum():
    env, utilities = gym.make(ID, los_estimator="known"), []
    for seed in range(1_000_000, 1_000_008):
        env.reset(seed=seed)
        level_db = 10 * np.log10(env.unwrapped.simulator["efficiency"][0], dtype=float)
        both = matching.mmq(level_db, 5), matching.optimal(level_db, 5)
        utilities.append([level_db[range(100), chosen].mean() for chosen in both])
    first = optimum_table(8).rows[0]
    assert [float(cell.split()[0]) for cell in first[1:3]] == np.mean(utilities, 0).round(
        2
    ).tolist()


def test_the_results_pages_three_ues_are_moved_as_it_says():
    page = (ROOT / "docs/results.md").read_text()
    rows = re.findall(r"^\| [123] \| (\d+) \| (\d+) \|", page, re.M)
    utility_db = 10 * np.log10(np.array(rows, float))
    assert matching.optimal(utility_db, [0, 1]).tolist() == [1, 0, 0]
    assert matching.mmq(utility_db, [0, 1]).tolist() == [0, 0, 1]
    assert (utility_db + np.array([0, 1])).argmax(axis=1).tolist() == [1, 0, 0]
