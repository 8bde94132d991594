import itertools

import numpy as np
import pytest
from support import started

from mmq_gym import InputError, baselines, evaluate, load_scenario

TINY = {"num_ues": 7, "num_mmw": 2, "num_muw": 2, "los_estimator": "known"}
EVERY_ASSIGNMENT = np.array(list(itertools.product(range(4), repeat=7)))
EVERY_LOAD = (EVERY_ASSIGNMENT[..., None] == np.arange(4)).sum(axis=1)


def chosen_by(name, network, **options):
    return baselines.make(name, network, **options).predict(network.observe())[0]


def sum_rates(network, index):
    alone = network["efficiency"][index] * network.scenario.per_station("bandwidth_hz")
    shared = np.take_along_axis(EVERY_LOAD, EVERY_ASSIGNMENT, 1)
    return (alone[np.arange(7), EVERY_ASSIGNMENT] / shared).sum(axis=1)


def test_assignment_has_the_greatest_sum_rate_for_its_loads():
    network = started(size=10, direct=True, max_quota=(7, 7, 2, 7), **TINY)
    fits = (EVERY_LOAD == [1, 1, 2, 3]).all(axis=1)
    for index, chosen in enumerate(chosen_by("assignment", network)):
        assert (chosen == EVERY_ASSIGNMENT[(sum_rates(network, index) * fits).argmax()]).all()


@pytest.mark.parametrize(
    ("settings", "options", "mmw", "muw"),
    [
        ({}, {}, [1, 1], [2, 3]),
        ({}, {"mmw_load": 2}, [2, 2], [1, 2]),
        ({}, {"mmw_load": 50}, [3, 4], [0, 0]),
        ({"max_quota": 2}, {}, [1, 2], [2, 2]),
        ({"max_quota": (0, 9, 1, 1)}, {}, [0, 5], [1, 1]),
        ({"num_ues": 1}, {}, [0, 1], [0, 0]),
        ({"num_muw": 0}, {}, [3, 4], []),
        ({"num_mmw": 0}, {}, [], [3, 4]),
        ({"num_ues": 12, "balance_weight": 100}, {"extra_loads": 9}, [3, 3], [3, 3]),
        ({"num_ues": 12, "balance_weight": 0}, {"extra_loads": 9}, [1, 1], [5, 5]),
    ],
)
def test_loads_are_as_even_as_the_limits_allow(settings, options, mmw, muw):
    network = started(direct=True, **TINY | settings)
    loads = np.bincount(chosen_by("assignment", network, **options)[0], minlength=len(mmw + muw))
    assert (sorted(loads[: len(mmw)]), sorted(loads[len(mmw) :])) == (mmw, muw)


def test_the_bonus_for_staying_saves_handovers_and_reward():
    policies = ["assignment", "assignment:stay_bonus=0"]
    results = evaluate(policies, "urban", episodes=6, episode_frames=20)
    assert results.difference(policies[0], "handovers", policies[1]).high < 0
    assert results.difference(policies[0], "reward", policies[1]).low > 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["assignment", "optimal-utility", "proportional-fair"])
def test_solvers_avoid_links_with_no_path(name):
    network, rng = started(direct=True, **TINY), np.random.default_rng(0)
    efficiency = rng.uniform(1, 9, (7, 4))
    efficiency[np.arange(7), efficiency.argmax(axis=1)] = 0
    chosen = baselines.make(name, network).solve(efficiency, np.full(7, -1), np.full(4, 7))
    assert efficiency[np.arange(7), chosen].all()


def test_assignment_leaves_a_station_that_nobody_reaches_empty():
    efficiency = np.random.default_rng(0).uniform(1, 9, (7, 4)) * [1, 1, 1, 0]
    policy = baselines.make("assignment", started(direct=True, **TINY))
    assert 3 not in policy.solve(efficiency, np.full(7, -1), np.full(4, 7))


def test_tuning_follows_the_objective():
    small = {"num_ues": 12, "num_mmw": 2, "num_muw": 2, "episode_frames": 1}
    fair = load_scenario(objective="proportional-fair", **small)
    assert baselines.settings_for("assignment-tuned", fair)["mmw_load"] > 3
    greedy = load_scenario(balance_weight=0, **small)
    assert baselines.settings_for("assignment-tuned", greedy)["mmw_load"] == 1


@pytest.mark.parametrize("option", ["mmw_load", "stay_bonus", "extra_loads"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
def test_impossible_options_are_named(option, value):
    with pytest.raises(InputError, match=option):
        baselines.make("assignment", started(direct=True, **TINY), **{option: value})
