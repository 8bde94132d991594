"""Tuning by duels, and the tuned options that come with the package."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from mmq_gym import InputError, baselines, evaluate, in_units, load_scenario
from mmq_gym.baselines import BASELINES, Policy, tuning, tuning_cache
from mmq_gym.baselines.axes import Axis, axes_of, default_point, options_at
from mmq_gym.baselines.duels import Duels
from mmq_gym.baselines.registry import baseline
from mmq_gym.benchmarking.tasks import tunings
from mmq_gym.common.seeds import TUNING_SEED
from mmq_gym.envs.simulator import Simulator

TOWN = {"num_ues": 20, "num_mmw": 3, "hex_rings": 0, "episode_frames": 6}


class Scripted(Policy):
    """Its number picks the rewards that `duels_of` makes the simulator give."""

    observes = None

    def __init__(self, env, number):
        super().__init__(env)
        env.number = number

    def act(self, observations):
        return np.zeros_like(self.simulator["action"])


@pytest.fixture
def duels_of(monkeypatch):
    def make(*costs):
        """`costs[number](episodes, frame)` is a policy's cost; there are 16 episodes in a duel."""

        def rewards(simulator):
            clock = simulator["clock"]
            episodes = (clock["seed"] - TUNING_SEED).astype(int)
            return -costs[simulator.number](episodes, clock["frame"]) * np.ones(simulator.size)

        monkeypatch.setattr(Simulator, "rewards", rewards)
        return Duels(Scripted, load_scenario("traffic", **TOWN), lambda p: {"number": p[0]}, 16)

    return make


def test_one_bad_network_does_not_decide_a_duel(duels_of):
    duels = duels_of(lambda e, _: np.where(e == 9, 1000, 1), lambda e, _: np.where(e == 9, 900, 2))
    assert duels.winner((0,), (1,)) == duels.winner((1,), (0,)) == (0,)


def test_a_duel_counts_every_frame(duels_of):
    duels = duels_of(lambda *_: 2, lambda _, frame: np.where(frame == 6, 1, 3))
    assert duels.winner((0,), (1,)) == duels.winner((1,), (0,)) == (0,)


def test_a_lead_that_is_only_noise_does_not_win(duels_of):
    duels = duels_of(lambda *_: 1, lambda e, _: np.where(e % 2, 0.49, 2))
    assert duels.winner((0,), (1,)) == (0,)


def test_a_winner_that_loses_on_fresh_episodes_gives_way_to_the_defaults(duels_of):
    duels = duels_of(lambda *_: 2, lambda e, _: np.where(e < 16, 1, 3), lambda *_: 1.5)
    assert duels.winner((0,), (1,)) == (1,)
    assert duels.confirmed((1,), (0,)) == (0,)
    assert duels.confirmed((2,), (0,)) == (2,)


def test_the_search_over_short_episodes_counts_every_frame(monkeypatch):
    monkeypatch.setattr(Simulator, "rewards", lambda simulator: simulator["clock"]["frame"] * 1.0)
    scenario, rule = load_scenario(num_ues=4, num_mmw=1, num_muw=1), BASELINES["mmq"]
    assert Duels(rule, scenario, lambda _: {}, 2, steps=3).mean(()) == 1 + 2 + 3


@pytest.mark.parametrize(
    "name",
    ["greedy", "load-aware", "mlb", "mmq", "max-sinr", "a3", "switch-off", "sleep-threshold"],
)
def test_the_point_of_the_defaults_plays_as_the_untuned_rule(name):
    rule = BASELINES[name]
    scenario = load_scenario("night", preference=rule.preference, **TOWN)
    axes, rewards = axes_of(rule, scenario), []
    for options in ({}, options_at(axes, default_point(rule, axes))):
        network = Simulator(scenario, 4, direct=rule.direct)
        policy, observations = rule(network, **options), network.reset(0)
        for _ in range(12):
            observations = network.step(policy.act(observations))
        rewards.append(network.rewards())
    np.testing.assert_equal(*rewards)


class Sticky(Policy):
    direct, observes, candidates = True, "tables", 2

    def __init__(self, env, bonus=1e9):
        super().__init__(env)
        self.bonus = bonus

    @classmethod
    def tuning_axes(cls, scenario):
        return [Axis.listed("bonus", (0, 2, 1e9), (0, 2))]

    def act(self, observations):
        rate_bps = in_units(observations)["links"]["rate_bps"]
        rate_bps[..., 0] *= self.bonus
        return rate_bps.argmax(axis=-1)


@pytest.mark.parametrize("preset", ["traffic", "dense"])
def test_a_rule_that_reads_the_tables_can_be_tuned(preset):
    assert tuning.tune(Sticky, load_scenario(preset, **TOWN))["bonus"] > 0


OWN_RULE = """
import numpy as np
from mmq_gym.baselines import Axis, Policy

class MaxSinr(Policy):  # the name of one of ours, whose options it must not get
    preference = "sinr"

    def __init__(self, env, lean=-1.0):
        super().__init__(env)
        self.lean = lean

    @classmethod
    def tuning_axes(cls, scenario):
        return [Axis.listed("lean", (-1, -0.5, 0, 0.5, 1))]

    def act(self, observations):
        action = np.repeat([-1, -1, self.lean, 0], self.scenario.num_mmw)
        return np.tile(action, (len(observations), 1))
"""


def test_a_users_rule_is_tuned_to_the_best_of_its_values(monkeypatch):
    Path("mine.py").write_text(OWN_RULE)
    rule, leans = runpy.run_path("mine.py")["MaxSinr"], (-1, -0.5, 0, 0.5, 1)
    scenario = load_scenario(num_ues=20, num_mmw=3, num_muw=3, episode_frames=2, preference="sinr")
    each = {str(lean): rule(Simulator(scenario), lean) for lean in leans}
    by_hand = evaluate(each, scenario, episodes=300)
    best = max(leans, key=lambda lean: by_hand.estimate(str(lean)).mean)
    monkeypatch.setattr(tuning_cache, "_shipped", None)
    found = evaluate([baselines.Tuned(rule), "mine.py:MaxSinr-tuned"], scenario, episodes=300)
    assert best != -1
    assert found.tuned == {"MaxSinr-tuned": {"lean": best}, "mine.py:MaxSinr-tuned": {"lean": best}}
    assert found.estimate("MaxSinr-tuned") == by_hand.estimate(str(best))
    assert not found.rules


def test_a_tuned_option_may_be_an_index_with_no_default():
    class Nth(Sticky):
        tuning_axes = classmethod(lambda cls, scenario: [Axis.listed("place", (0, 1))])

        def __init__(self, env, place):
            super().__init__(env, (1e9, 0)[place])

    found = evaluate(baselines.Tuned(Nth), load_scenario("dense", **TOWN), episodes=2)
    assert found.tuned == {"Nth-tuned": {"place": 0}}


def test_a_search_can_start_from_a_scenario_with_fewer_options():
    home = load_scenario("traffic", **TOWN)
    found = baselines.settings_for("greedy-tuned", home.replace(handover_cost=0.02), home)
    assert "move_charge" in found.keys() - baselines.settings_for("greedy-tuned", home).keys()


def test_a_rules_name_is_given_once():
    with pytest.raises(ValueError, match="is taken"):
        baseline("mmq")(Sticky)


def test_a_rule_that_cannot_be_tuned_is_told_why():
    class Misspelt(Sticky):
        tuning_axes = classmethod(lambda cls, scenario: [Axis.listed("bonuss", (0, 1))])

    for rule, message in ((Scripted, "tuning_axes"), (Misspelt, "did you mean 'bonus'")):
        with pytest.raises(InputError, match=message):
            baselines.settings_for(baselines.Tuned(rule), load_scenario("traffic", **TOWN))
    with pytest.raises(InputError, match="subclass of Policy"):
        baselines.Tuned("greedy")
    with pytest.raises(InputError, match="rising order"):
        Axis.listed("bonus", (2, 1))


def test_rows_given_to_in_units_name_the_way_to_the_tables():
    with pytest.raises(InputError, match='observes = "tables"'):
        in_units(np.zeros((2, 440)))


def test_every_tuned_rule_of_the_benchmark_is_shipped(monkeypatch):
    monkeypatch.setattr(tuning_cache, "tune", None)
    monkeypatch.setattr(tuning_cache, "_read", None)
    for _, scenario, rule in tunings():
        expected = [axis.name for axis in axes_of(BASELINES[rule], scenario)]
        assert [*baselines.settings_for(rule, scenario)] == expected


def test_tuning_says_that_it_runs(monkeypatch, tmp_path):
    said = []
    monkeypatch.setattr(tuning_cache, "announce", said.append)
    monkeypatch.setattr(tuning_cache, "cache_folder", lambda _: str(tmp_path))
    for _ in range(2):
        baselines.settings_for("max-sinr-tuned", load_scenario(num_ues=3, episode_frames=1))
    assert [line.split(" for ")[0] for line in said] == ["tuning the rule MaxSinr"]


def test_a_search_from_another_scenarios_options_starts_there_with_the_full_effort(monkeypatch):
    """With every duel a draw, the search can only end where it began."""
    sizes = []
    monkeypatch.setattr(
        "mmq_gym.baselines.duels.Duels._score",
        lambda duels, point, at: sizes.append(duels._simulator.size) or np.zeros(2),
    )
    away = load_scenario("rush", file_rate_hz=8.5)
    at_home = baselines.settings_for("greedy-tuned", load_scenario("rush"))
    assert baselines.settings_for("greedy-tuned", away) != at_home
    assert baselines.settings_for("greedy-tuned", away, load_scenario("rush")) == at_home
    assert sizes[-1] == 3 * sizes[0]
