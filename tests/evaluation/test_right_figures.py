"""Ways to get a wrong figure without a word. Each gives the right one, or says why it cannot."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

from mmq_gym import (
    InputError,
    InputWarning,
    StationVecEnv,
    UserVectorEnv,
    Wrapped,
    baselines,
    benchmark,
    evaluate,
    load_scenario,
    sweep,
)
from mmq_gym.benchmarking.tasks import TASKS
from mmq_gym.evaluation.validation import measure_of
from mmq_gym.results import standings

pytestmark = pytest.mark.filterwarnings("ignore:.*episodes are too few")
TOWN = load_scenario("rush", hex_rings=0, num_mmw=3, num_ues=30, episode_frames=10)


class Delegating(baselines.Policy):
    observes = None

    def __init__(self, env):
        super().__init__(env)
        self.rules = {"best": baselines.make("load-aware", env)}

    def act(self, observations):
        return self.rules["best"].act(observations)


@pytest.mark.parametrize("name", ["load-aware", "mlb", "bias-solver", "greedy", "a3", "own"])
def test_a_wrapped_rule_reads_the_env_that_it_plays(name):
    is_direct = name in ("greedy", "a3")
    env = gym.make(
        "MmwMuwAssocDirect-v0" if is_direct else "MmwMuwAssoc-v0",
        scenario=TOWN,
        preference="sinr" if name == "a3" else "rate",
    )
    rule = Delegating(env) if name == "own" else baselines.make(name, env)
    plain = "load-aware" if name == "own" else name
    results = evaluate({"wrapped": Wrapped(rule), "plain": plain}, TOWN, episodes=3)
    assert results.samples("wrapped") == pytest.approx(results.samples("plain"))
    assert rule.simulator is env.unwrapped.simulator


def test_a_function_around_a_rule_of_another_env_is_refused_unless_the_rule_reads_none():
    env = gym.make("MmwMuwAssoc-v0", scenario=TOWN)
    env.reset(seed=0)
    reading, fixed = (baselines.make(name, env) for name in ("load-aware", "mmq"))
    with pytest.raises(InputError, match="reads the env that it was made for"):
        evaluate(lambda seen: reading.predict(seen)[0], TOWN, episodes=1)
    results = evaluate({"it": lambda seen: fixed.predict(seen)[0], "mmq": "mmq"}, TOWN, episodes=2)
    assert results.samples("it") == pytest.approx(results.samples("mmq"))


def test_an_episode_with_no_cost_voids_neither_a_ratio_nor_the_ranking():
    quiet = TOWN.replace(file_rate_hz=0.7, num_ues=6)
    results = evaluate(["random", "mmq", "load-aware"], quiet)
    own, other = (results.samples(label) for label in ("load-aware", "random"))
    assert 0 < (other == 0).sum() < 20
    expected = np.exp(np.log(own[other < 0] / other[other < 0]).mean())
    assert results.ratio("load-aware").mean == pytest.approx(expected)
    assert (results.order[0], results.order[-1]) == ("load-aware", "random")
    own[np.argmin(own)] = 0  # now no ratio is known for it
    assert np.isnan(standings.lead(results, "load-aware").figure.mean)
    assert results.order[0] == "load-aware"


def test_a_case_that_starts_from_the_task_is_played_as_it_is():
    busy = load_scenario("night", file_rate_hz=9)
    with warnings.catch_warnings(action="error"):
        assert TASKS["night"].elsewhere("busy", busy).scenario == busy
    with pytest.warns(InputWarning, match="file_rate_hz=9.*the task's 2.5"):
        case = TASKS["night"].elsewhere("busy", load_scenario("traffic", file_rate_hz=9))
    assert case.scenario.file_rate_hz == 2.5


@pytest.mark.parametrize(
    "call",
    [
        lambda: benchmark("paper-floor", episodes=1),  # which stops at the episodes
        lambda: evaluate(["urban", "mmq"], episodes=0),
        lambda: sweep("urban", over={}),
    ],
)
def test_an_agent_with_a_scenarios_name_warns_on_the_default_one(call):
    with pytest.warns(InputWarning, match="is an agent here"), pytest.raises(InputError):
        call()


@pytest.mark.parametrize("setting", [{"hysteresis_db": 3}, {"c_th": 1}, {"matching": "optimal"}])
@pytest.mark.parametrize(
    "make",
    [
        lambda **given: gym.make("MmwMuwAssocUsers-v0", scenario=TOWN, **given),
        lambda **given: gym.make_vec("MmwMuwAssocDirect-v0", 2, scenario=TOWN, **given),
        lambda **given: UserVectorEnv(TOWN, networks=1, **given),
        lambda **given: evaluate("greedy", TOWN, episodes=1, **given),
    ],
)
def test_a_setting_of_the_matching_warns_where_nothing_is_matched(make, setting):
    with warnings.catch_warnings(action="error", category=InputWarning):
        make()
    with pytest.warns(InputWarning, match=f"{min(setting)} has no effect"):
        make(**setting)


@pytest.mark.parametrize("rule", ["mmq:mmw_quota=0", "mmq:muw_quota=1", "load-aware:quota=0"])
def test_a_quotas_level_that_looks_like_a_count_warns(rule):
    with pytest.warns(InputWarning, match="not a number of UEs"):
        results = evaluate([rule], episodes=1)
    with warnings.catch_warnings(action="error"):
        assert evaluate(f"{rule}.0", episodes=1).samples(f"{rule}.0") == results.samples(rule)


def test_training_plays_whole_episodes_of_a_day_that_starts_at_a_set_time():
    assert StationVecEnv("night", networks=1).episode_frames == 64
    whole = load_scenario("night").episode_frames
    assert StationVecEnv("night", networks=1, demand_start_s=0).episode_frames == whole > 64


def test_where_handovers_cost_a_curve_shows_the_cost_as_the_verdict_does():
    assert [measure_of(load_scenario(name)) for name in ("rush", "dual")] == ["delay_s", "cost"]
