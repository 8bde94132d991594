import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import started

from mmq_gym.baselines.prices import MmqPriced
from mmq_gym.baselines.reserve import Reserve


def played(kind, network):
    network.step(kind(network).predict(network.observe())[0])
    return network.infos()


def test_reserve_has_the_best_floor_reward_for_its_loads():
    tiny = {"num_ues": 8, "num_mmw": 3, "num_muw": 1, "los_estimator": "known"}
    network = started("paper-floor", 20, direct=True, **tiny)
    every = np.array(list(itertools.product(range(4), repeat=8)))
    loads = (every[..., None] == np.arange(4)).sum(axis=1)
    alone, found, on_muw = network["efficiency"] * [1e9, 1e9, 1e9, 1e7], [], []
    for index, chosen in enumerate(played(Reserve, network)["association"]):
        rates = alone[index][np.arange(8), every] / np.take_along_axis(loads, every, 1)
        rewards = rates.sum(axis=1) / 3.01e9 - np.ptp(loads, axis=1) / 4
        rewards -= 10 * np.log(5e7 / rates).clip(min=0).mean(axis=1)
        same_loads = (loads == np.bincount(chosen, minlength=4)).all(axis=1)
        found.append(rewards[(every == chosen).all(axis=1)].item() / rewards[same_loads].max())
        on_muw.append(loads[same_loads][0, 3])
    assert np.median(found) == pytest.approx(1)
    assert on_muw == [1] * 20


def test_reserve_gives_the_best_stations_one_ue_and_keeps_the_floor():
    network = started("paper-floor", 10, direct=True)
    best_link, info = network["efficiency"][..., :10].max(axis=1), played(Reserve, network)
    for link, loads in zip(best_link, info["loads"][:, :10], strict=True):
        assert link[loads == 1].min() > link[loads > 1].max()
    assert np.percentile(info["ue_rate_bps"], 5) > 40e6


@pytest.mark.parametrize("kind", [Reserve, MmqPriced])
@pytest.mark.parametrize(
    "settings",
    [{"num_mmw": 0}, {"num_muw": 0}, {"num_ues": 1}, {"max_quota": 5}, {"max_quota": 8}],
)
def test_every_ue_is_served_at_edge_sizes(kind, settings):
    network = started("paper-floor", 3, direct=kind is Reserve, **settings)
    assert (played(kind, network)["association"] >= 0).all()


@pytest.mark.parametrize("ues", [10, 13, 105])
def test_priced_quotas_place_every_ue_when_they_do_not_divide_evenly(ues):
    loads = played(MmqPriced, started(size=20, num_ues=ues))["loads"]
    assert (loads[:, :10] == 1).all()
    assert (np.ptp(loads[:, 10:], axis=1) <= 1).all()


def test_prices_mostly_give_the_mmw_stations_scipys_assignment():
    network = started(size=100)
    efficiency, info = network["efficiency"][..., :10].copy(), played(MmqPriced, network)
    assert (info["loads"] == [1] * 10 + [9] * 10).all()
    same = 0
    for links, chosen in zip(efficiency, info["association"], strict=True):
        ues, stations = linear_sum_assignment(links, maximize=True)
        same += (chosen[ues] == stations).all()
    assert same >= 90
