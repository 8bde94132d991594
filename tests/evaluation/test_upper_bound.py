import itertools

import numpy as np
import pytest
import reference_model as model
import reference_radio as radio
from support import history, idle, small_map, started

from mmq_gym import InputError, evaluate, load_scenario
from mmq_gym.evaluation.bound import episode_bounds, frame_bounds, has_bound

FEW = {"num_ues": 5, "num_mmw": 2, "num_muw": 1}
CASES = {
    "attenuated": ("paper", FEW | {"link_rate": "attenuated", "radius_m": 300}),
    "cqi": ("paper", FEW | {"link_rate": "cqi", "radius_m": 300}),
    "floor": ("paper-floor", FEW),
    "dense": ("dense", {"num_ues": 4, "num_mmw": 3, "hex_rings": 0}),
    "no path": ("paper", {"num_ues": 5, "radio_map": small_map(40)}),
    "no path, floor": ("paper-floor", {"num_ues": 5, "radio_map": small_map(40)}),
    "full cells": ("paper", {"num_ues": 5, "radio_map": small_map(45), "max_quota": 1}),
    "failed cell": ("paper", FEW | {"cell_outages": [(1, 0, 1)], "max_quota": 2}),
    "no cell": ("paper", FEW | {"cell_outages": [(n, 0, 1) for n in range(3)]}),
}


def best_reward(network):
    """Over every association in which a UE is unserved only if its paths lead to full cells."""
    s, link = network.scenario, radio.links(network)
    efficiency = model.metrics(link, link.los_share, link.blocked)["efficiency"]
    has_path = link.power_mw[0] > 0
    chosen = np.array([*itertools.product(*([-1, *np.flatnonzero(row)] for row in has_path))])
    loads = (chosen[..., None] == np.arange(s.num_stations)).sum(axis=1)
    has_room = (loads < s.stations.max_quota) @ has_path.T
    possible = (loads <= s.stations.max_quota).all(axis=1) & ~((chosen < 0) & has_room).any(axis=1)
    alone_bps = (efficiency * s.stations.bandwidth_hz)[np.arange(s.num_ues), chosen]
    rate_bps = alone_bps * (chosen >= 0) / np.take_along_axis(loads, chosen, 1).clip(min=1)
    return model.reward(s, rate_bps, loads)[possible].max()


@pytest.mark.parametrize("objective", ["sum-rate", "proportional-fair"])
@pytest.mark.parametrize(("preset", "settings"), CASES.values(), ids=CASES)
def test_no_association_beats_the_bound(preset, settings, objective):
    network, gaps = started(preset, objective=objective, **settings), []
    for seed in range(8):
        network.reset(seed)
        gaps.append(frame_bounds(network)[0] - best_reward(network))
    assert min(gaps) > -1e-3
    if preset != "paper-floor" and settings.keys().isdisjoint({"radio_map", "max_quota"}):
        assert np.median(gaps) < 0.15


@pytest.mark.parametrize("objective", ["sum-rate", "proportional-fair"])
def test_a_ue_that_a_full_cell_turns_away_takes_nothing_from_another_cell(objective):
    loss_db = np.array([[90, np.inf], [90, np.inf], [np.inf, 90]])
    network = started(
        **{"num_ues": 3, "num_mmw": 0, "num_muw": 2, "max_quota": [1, 2], "objective": objective},
        muw_path_loss=lambda ues, stations: loss_db,
    )
    bound = frame_bounds(network)[0]
    idle(network)
    assert network["loads"].tolist() == [[1, 1]]
    assert -1e-5 < bound - network.rewards()[0] < 0.5


def test_a_ue_with_no_path_costs_the_bound_what_it_costs_every_policy():
    network = started("paper-floor", **FEW, cell_outages=[(n, 0, 1) for n in range(3)])
    assert frame_bounds(network)[0] == pytest.approx(-10 * np.log(50e6))


def test_an_episodes_bound_is_the_mean_over_its_own_later_frames():
    settings = FEW | {"episode_frames": 10, "vehicle_share": 1, "vehicle_speed_mps": 100}
    bounds = history(started("urban", 2, seed=7, **settings), frame_bounds, 10)
    assert np.ptp(bounds, axis=0).min() > 0.5
    sampled = episode_bounds(load_scenario("urban", **settings), range(7, 9))
    assert sampled == pytest.approx(bounds[1::2].mean(axis=0))


def test_the_bound_lies_above_the_policies_on_dense():
    names, size = ["max-sinr", "mmq", "planner"], {"num_ues": 20, "num_mmw": 6, "hex_rings": 0}
    results = evaluate(names, "dense", episodes=2, bound_episodes=2, episode_frames=1, **size)
    assert all(0 < results.gap(name).mean < 1 for name in names)


@pytest.mark.parametrize("objective", ["delay", "sum-rate"])
def test_the_bound_refuses_traffic_and_says_why(objective):
    scenario = load_scenario("traffic", objective=objective)
    assert not has_bound(scenario)
    with pytest.raises(InputError, match=r"no bound under traffic.*full buffers.*bound_episodes"):
        evaluate("mmq", scenario, episodes=1, bound_episodes=1)
