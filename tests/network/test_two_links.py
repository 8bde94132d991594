"""Dual connectivity, and the cost of handovers."""

import gymnasium as gym
import numpy as np
import pytest
import reference_radio as radio
from numpy.testing import assert_allclose, assert_array_equal
from reference_reports import Reports
from reference_two_links import TwoLinkEpisode
from support import started
from traffic_cases import SMALL, play

import mmq_gym
from mmq_gym import InputError, InputWarning, baselines, evaluate, load_scenario
from mmq_gym.envs.lookahead import expected_rewards
from mmq_gym.envs.metrics import episode_metrics
from mmq_gym.envs.simulator import Simulator
from mmq_gym.evaluation.pictures import plot_frame, plot_ue

TWO = {"load_coupling": "instant", "dual_connectivity": True}
HARSH = SMALL | {"num_mmw": 6, "num_ues": 20, "file_timeout_s": 0.35, "file_rate_hz": 15}
HARSH |= {"warmup_frames": 0, "episode_frames": 40, "handover_cost": 0.05, "file_size_spread": 1}
HARSH |= {"stream_share": 0.2, "q_out_db": 0, "q_in_db": 3, "t310_s": 0.3}
CASES = {
    "rush": ("rush", {}),
    "blind": ("blind", {"reported_cells": 2, "cell_outages": [(7, 0.4, 1.5), (1, 0.7, 2)]}),
    "all at once": (
        "blind",
        {"cell_failure_rate_hz": 0.4, "cell_repair_s": 0.5, "sleep_after_s": 0.0, "wake_s": 0.13}
        | {"energy_weight": 2, "frame_s": 0.08, "demand_spread": 1},
    ),
}
FEW = {"num_ues": 40, "episode_frames": 6, "warmup_frames": 2}
# One cell in each band, both of which give the one UE the cap of the attenuated rate.
LONE = {"num_ues": 1, "num_mmw": 1, "num_muw": 1, "radius_m": 5, "link_rate": "attenuated"}
LONE |= {"mmw_bandwidth_hz": 3e7, "muw_bandwidth_hz": 1e7, "los_probability_range": (1, 1)}
LONE |= {"muw_shadowing_db": 0, "mmw_los_shadowing_db": 0, "traffic": "ftp3", "objective": "delay"}
BITS_A_HZ = 0.6 * np.log2(1001)


def wanted_links(simulator, rng):
    """(2, M) cells that the network knows, in different bands. Most links are kept."""
    metric, is_mmw = simulator["metric"][0], simulator.scenario.stations.is_mmw
    held = np.array([simulator["serving"][0], simulator["second"][0]])
    keeps = (held[..., None] == np.arange(len(is_mmw))).any(axis=0) & (
        rng.random(metric.shape) < 0.8
    )
    liking = metric**0.3 * rng.random(metric.shape) * np.where(keeps, 1e6, 1)
    first = liking.argmax(axis=1)
    liking *= is_mmw[first][:, None] != is_mmw
    wants_two = liking.any(axis=1) & (rng.random(len(first)) < np.where(held[1] >= 0, 0.9, 0.4))
    return np.array(
        [np.where(metric.any(axis=1), first, -1), np.where(wants_two, liking.argmax(1), -1)]
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("preset", "settings"), CASES.values(), ids=CASES)
def test_every_frame_equals_the_plain_model(preset, settings, seed):
    s, rng = load_scenario(preset, **HARSH | TWO | settings), np.random.default_rng(seed)
    simulator, counted = Simulator(s, direct=True, local_rewards=True), []
    simulator.reset(seed)
    episode, reports = TwoLinkEpisode(simulator), Reports(simulator)
    slack = {"backlog_bits": 5e3, "served_bits": 5e3, "utilisation": 3e-4}
    for frame in range(s.episode_frames):
        link = radio.links(simulator)
        if s.reports == "periodic":
            reports.check(link, link.power_mw)
        asked = wanted_links(simulator, rng)
        simulator.step([[*asked[0].clip(0), *np.where(asked[1] < 0, s.num_stations, asked[1])]])
        expected = episode.step(link, asked)
        found = {"asleep": simulator["asleep"], "reward": simulator.rewards()} | simulator.infos()
        links = np.vstack([found["association"], found["second_link"]])
        found["association"] = [episode.by_band(links)]
        assert_array_equal(found["loads"][0], np.bincount(links[links >= 0], minlength=12))
        for key, value in expected.items():
            assert_allclose(
                found[key][0], value, 3e-4, slack.get(key, 1e-6), err_msg=f"{key} {frame}"
            )
        counted.append(expected)
    kinds = ("handovers", "link_adds", "link_releases", "link_failures")
    assert min(sum(row[kind] for row in counted) for kind in kinds) > 0
    episode.queues.check_metrics(simulator)


@pytest.mark.parametrize(("second", "bandwidth_hz"), [(1, 4e7), (2, 3e7)])
def test_a_lone_ues_delay_is_its_file_over_the_sum_of_its_rates(second, bandwidth_hz):
    files = {"file_rate_hz": 0.5, "file_bytes": 1e5, "episode_frames": 200}
    simulator = started(direct=True, **LONE | TWO | files)
    play(simulator, lambda _: [[0, second]])
    delay_s = episode_metrics(simulator)["mean_delay_s"]
    assert delay_s == pytest.approx(8e5 / (bandwidth_hz * BITS_A_HZ), rel=1e-5)


def test_data_goes_on_over_one_link_while_the_other_is_added_swapped_or_lost():
    files = {"file_rate_hz": 1e3, "file_bytes": 1e12, "cell_outages": [(0, 0.4, 9)]}
    simulator = started(direct=True, **LONE | TWO | files)
    actions = [1, 2], [1, 2], [1, 0], [0, 1], [0, 1], [0, 1]
    info = play(simulator, lambda frame: [actions[frame]], 6)
    used_hz = info["sum_rate_bps"][1:, 0] / BITS_A_HZ
    assert_allclose(used_hz, [1e7, 1e7 + 0.7 * 3e7, 4e7, 1e7, 1e7], rtol=1e-5)
    assert info["link_adds"][:, 0].tolist() == [0, 0, 1, 0, 0, 0]
    assert info["link_releases"][:, 0].tolist() == [0, 0, 0, 0, 1, 0]
    assert not (info["handovers"] + info["link_failures"]).any()


@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize("preset", ["night", "munich", "paper"])
def test_no_bit_is_lost_and_no_cell_is_overfilled_as_ues_come_and_go(preset, direct):
    settings = {"num_ues": 70, "arrival_rate_hz": 60, "mean_stay_s": 1, "warmup_frames": 0}
    settings |= {"traffic": "ftp3", "file_rate_hz": 30, "file_timeout_s": 0.3, "max_quota": 5}
    simulator = started(preset, 2, direct=direct, second_link_margin_db=60, **settings | TWO)
    simulator.action_space.seed(0)
    info = play(simulator, lambda _: [simulator.action_space.sample() for _ in range(2)], 12)
    left_bits = (info["offered_bits"] - info["served_bits"] - info["dropped_bits"]).cumsum(axis=0)
    assert_allclose(info["backlog_bits"].sum(axis=2), left_bits, rtol=1e-9, atol=1e-3)
    has_two, is_mmw = info["second_link"] >= 0, simulator.scenario.stations.is_mmw
    assert has_two.any()
    assert (info["association"][has_two] >= 0).all()
    assert (is_mmw[info["association"]] != is_mmw[info["second_link"]])[has_two].all()
    assert info["loads"].max() == 5


def test_a_second_link_has_the_rate_that_it_has_as_the_first():
    """On the paper's mmW links, which are in line of sight for a share of each frame."""
    settings = {"num_mmw": 3, "num_muw": 2, "num_ues": 20, "radius_m": 60, "mmw_interference": True}
    settings |= {"traffic": "ftp3", "file_rate_hz": 1e3, "file_bytes": 1e12, "t310_s": 1e6}
    links = np.arange(20) % 3, 3 + np.arange(20) % 2
    runs = [started(direct=True, **settings | TWO) for _ in range(2)]
    one, other = (
        play(run, lambda _, order=order: [np.concatenate(order)], 4)
        for run, order in zip(runs, (links, links[::-1]), strict=True)
    )
    assert_allclose(one["ue_rate_bps"][1:], other["ue_rate_bps"][1:], rtol=1e-4)
    assert_allclose(runs[0]["los_estimate"], runs[1]["los_estimate"], rtol=1e-6)
    assert_allclose(runs[0]["link_sinr"], runs[1]["second_sinr"], rtol=1e-4)


def test_with_quotas_the_second_link_is_the_other_bands_best_within_the_margin():
    simulator = started("dual", second_link_margin_db=6, hysteresis_db=0, **FEW)
    bias_db, is_mmw = np.linspace(-4, 4, 42), simulator.scenario.stations.is_mmw
    score = simulator["metric"][0] * 10 ** (bias_db / 10)
    simulator.step([[*[-1] * 42, *bias_db / 20]])
    first, other = score.argmax(axis=1), score.copy()
    other[is_mmw[first][:, None] == is_mmw] = 0
    expected = np.where(other.max(axis=1) * 10**0.6 >= score.max(axis=1), other.argmax(axis=1), -1)
    assert_array_equal(simulator["association"][0], first)
    assert_array_equal(simulator["second_link"][0], expected)
    assert 0 < (expected >= 0).mean() < 1


def test_the_tables_mark_and_count_second_links_and_zeros_keep_both():
    env = gym.make("MmwMuwAssocUsers-v0", scenario="dual", **FEW)
    seen, info = env.reset(seed=0)
    assert (info["second_link"] == -1).all()
    on_mmw = seen["candidates"][:, 0] < 21
    seen, *_, info = env.step([*[0] * 40, *np.where(on_mmw, 6, 3)])
    tables, second = mmq_gym.in_units(seen), info["second_link"]
    assert (second >= 0).all()
    assert_array_equal(seen["candidates"][tables["links"]["is_serving"] == 0.5], second)
    assert_allclose(tables["stations"]["ues"], info["loads"], rtol=1e-4)
    assert env.unwrapped.action_masks().shape == (env.action_space.nvec.sum(),)
    assert_array_equal(env.step(np.zeros(80, int))[-1]["second_link"], second)
    assert env.step(np.zeros(40, int))[-1]["link_releases"] == 40
    with pytest.raises(InputError, match="or 7 for none"):
        env.step(np.zeros(41, int))


def test_a_ue_of_the_vec_env_adds_and_releases_by_its_fifth_choice():
    envs = mmq_gym.UserVecEnv("dual", networks=1, copies=1, step_frames=1, **FEW)
    envs.seed(0)
    envs.reset()
    first, toggles = envs.simulator["serving"][0].copy(), np.full(40, 4)
    seen, *_ = envs.step(toggles)
    has_two = envs.simulator["second"][0] >= 0
    assert 0 < has_two.sum() < 40  # a station takes only a few newcomers
    assert_array_equal(seen[:, envs.columns.index("has_two_links")], has_two)
    envs.step(0 * toggles)
    assert_array_equal(envs.simulator["second"][0] >= 0, has_two)
    envs.step(toggles * has_two)
    assert (envs.simulator["second"][0] == -1).all()
    assert_array_equal(envs.simulator["serving"][0], first)


def test_each_agent_of_the_pettingzoo_env_picks_both_links():
    game = mmq_gym.UserParallelEnv("dual", **FEW)
    policy = game.as_policy(lambda own: [0, 4 if own["links"][0, 2] else 1])
    assert (
        evaluate({"both": policy}, game.scenario, episodes=1).samples("both", "two_link_share")
        > 0.9
    )
    game.reset(seed=0)
    *_, infos = game.step(dict.fromkeys(game.agents, (0, 7)))
    assert {info["second_link"] for info in infos.values()} == {-1}


@pytest.mark.parametrize("observation", ["rows", "tables"])
def test_the_rules_hold_two_links_never_always_or_by_their_thresholds(observation):
    name = "Users" if observation == "tables" else "Direct"
    env = gym.make(f"MmwMuwAssoc{name}-v0", scenario="dual", **FEW)

    def links(rule, **options):
        seen, policy = env.reset(seed=1)[0], baselines.make(rule, env, **options)
        return env.step(policy.predict(seen)[0])[-1]

    assert links("greedy", second_bias_db=-100)["two_link_share"] == 0
    assert links("greedy", second_bias_db=100)["two_link_share"] == 1
    assert 0 < links("greedy", move_charge=0)["two_link_share"] < 1
    env = gym.make(env.spec.id, scenario="dual", preference="sinr", **FEW)
    info = links("a3", add_db=5)
    env.reset(seed=1)
    is_mmw, sinr = env.unwrapped.scenario.stations.is_mmw, env.unwrapped.simulator["metric"][0]
    other = sinr * (is_mmw[info["association"]][:, None] != is_mmw)
    assert_array_equal(info["second_link"], np.where(other.max(1) > 10**0.5, other.argmax(1), -1))


@pytest.mark.parametrize("objective", ["sum-rate", lambda frame: 1.0], ids=["built-in", "own"])
def test_a_handover_costs_without_second_links_or_traffic_too(objective):
    free, charged = (
        Simulator(load_scenario("urban", objective=objective, handover_cost=c), local_rewards=True)
        for c in (0, 0.3)
    )
    actions = np.random.default_rng(0).uniform(-1, 1, (2, 1, free.action_space.shape[0]))
    for each in (free, charged):
        each.reset(0)
        each.step(actions[0])
    before = charged["serving"].copy()
    ahead = [expected_rewards(x, actions[1:]) for x in (free, charged) if objective == "sum-rate"]
    for each in (free, charged):
        each.step(actions[1])
    moved = (before >= 0) & (charged["association"] != before)
    parts = 0.3 * moved / (charged["present"].sum() * 0.1)
    assert parts.sum() > 0
    assert_allclose(free["ue_reward"] - charged["ue_reward"], parts, atol=1e-9)
    assert_allclose(free.rewards() - charged.rewards(), parts.sum())
    assert_allclose(charged.infos()["handover_term"], parts.sum())
    assert not ahead or np.allclose(ahead[0] - ahead[1], parts.sum())


def test_the_pictures_draw_second_links():
    rule = "greedy:second_bias_db=100"
    drawn = plot_frame(rule, "dual", frame=3, **FEW).axes[0].collections
    assert [len(each.get_segments()) for each in drawn[:5]][-1] == 40
    station_axes = plot_ue(rule, "dual", ue=0, **FEW).axes[0]
    assert len(station_axes.collections[-1].get_segments()) == 6


@pytest.mark.parametrize(
    ("preset", "settings", "way_out"),
    [
        ("paper", {"dual_connectivity": True}, 'buffers are full; set traffic="ftp3"'),
        ("rush", {"dual_connectivity": True}, "'same-frame'; set .* load_coupling=\"instant\""),
        ("dual", {"num_mmw": 0}, "stations in both bands"),
    ],
)
def test_two_links_are_refused_where_they_cannot_work(preset, settings, way_out):
    with pytest.raises(InputError, match=way_out):
        load_scenario(preset, **settings)


def test_what_needs_two_links_says_so_without_them():
    with pytest.warns(InputWarning, match="needs dual_connectivity=True"):
        load_scenario("rush", second_link_margin_db=6)
    with pytest.raises(InputError, match="UEs have one link here"):
        evaluate("a3:add_db=3", "rush", episodes=1)
    with pytest.raises(InputError, match="UserVecEnv"):
        mmq_gym.train("run", "dual", direct=True)


def test_a_margin_for_an_env_that_picks_its_second_links_is_not_ignored_in_silence():
    with pytest.warns(InputWarning, match="second_link_margin_db has no effect"):
        gym.make("MmwMuwAssocUsers-v0", scenario="dual", second_link_margin_db=20)
