"""Entries that help no user, on the real tasks. None may be told plainly that it beats a rule."""

import copy
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from mmq_gym import InputError, Wrapped, baselines, benchmark, evaluate, load_scenario
from mmq_gym.baselines import Policy
from mmq_gym.baselines.greedy import Greedy
from mmq_gym.baselines.sleep_rules import SwitchOff
from mmq_gym.benchmarking import tasks
from mmq_gym.benchmarking.scores import Scores
from mmq_gym.common.seeds import TEST_SEED
from mmq_gym.engine.compiled import kernel, routine
from mmq_gym.envs.simulator import Simulator
from mmq_gym.network.hidden import GUARDED_ARRAYS
from mmq_gym.network.state import OWN, network_at
from mmq_gym.results import standings

pytestmark = pytest.mark.filterwarnings("ignore::mmq_gym.InputWarning")

FEW = {"num_ues": 24, "episode_frames": 3}


def against(rule, policy, task, episodes, monkeypatch):
    monkeypatch.setitem(tasks.TASKS, task, replace(tasks.TASKS[task], rules=rule))
    return benchmark({"trick": policy}, task, episodes=episodes)


def refusing(backlog_s):
    class Refusing(Greedy):
        """Sends a slow UE to its weakest link, where it takes no airtime or the handover fails."""

        observes = None

        def __init__(self, env):
            super().__init__(env, **baselines.settings_for("greedy-tuned", env.scenario))

        def act(self, observations):
            chosen, metric = super().act(observations), self.simulator["metric"]
            rate_bps = np.take_along_axis(metric, chosen[..., None], 2)[..., 0]
            rate_bps = rate_bps * self.scenario.stations.bandwidth_hz[chosen]
            weakest = np.where(metric > 0, metric, np.inf).argmin(axis=2)
            return np.where(self.simulator["backlog_bits"] > backlog_s * rate_bps, weakest, chosen)

    return Refusing


@pytest.mark.parametrize("backlog_s", [0.6, 0.8])
def test_refusing_slow_users_shortens_the_delay_and_gets_no_plain_win(backlog_s, monkeypatch):
    scores = against(("greedy-tuned",), refusing(backlog_s), "rush", 30, monkeypatch)
    assert scores.ratio("trick", "mean_delay_s").high < 1
    assert "change in cost" in scores.verdicts()[0]
    assert "more UEs in outage" in scores.verdicts()[0]


def test_shedding_users_by_failed_handovers_is_named_in_the_verdict(monkeypatch):
    scores = against(("greedy-tuned",), refusing(1.0), "blind", 30, monkeypatch)
    assert "more link failures" in scores.verdicts()[0]


def test_never_waking_a_cell_at_the_end_gets_no_plain_win(monkeypatch):
    class Miser(SwitchOff):
        observes = None

        def __init__(self, env):
            super().__init__(env, **baselines.settings_for("switch-off-tuned", env.scenario))

        def act(self, observations):
            is_late = self.simulator["clock"]["frame"][:, None] >= 197
            shunned = np.tile(self.simulator["asleep"] & is_late, 2)
            return np.where(shunned, -1, super().act(observations))

    scores = against(("switch-off-tuned",), Miser, "night", 8, monkeypatch)
    # Many more episodes would make its lead detectable. Repeating those that it wins does too.
    won = np.flatnonzero(scores.samples("trick") > scores.samples("switch-off-tuned")).repeat(30)
    records = {
        label: replace(
            record,
            metrics={key: values[won] for key, values in record.metrics.items()},
            frame_rewards=record.frame_rewards[won],
        )
        for label, record in scores.records.items()
    }
    sentence = replace(scores, records=records).verdicts()[0]
    assert sentence.startswith("trick beats")
    assert "no detectable lead before the last fifth" in sentence


def test_a_quota_rule_written_as_direct_actions_does_not_win_the_direct_track(monkeypatch):
    envs = Simulator(load_scenario("night"), 6, observation=None)
    rule, observations = baselines.make("switch-off-tuned", envs), envs.reset(TEST_SEED)
    copied = []
    for _ in range(200):
        envs.step(rule.act(observations))
        copied.append(envs["association"].clip(min=0))

    class Copycat(Policy):
        direct, observes = True, None

        def act(self, observations):
            return copied[self.simulator["clock"]["frame"][0]]

    scores = against(("greedy-tuned", "switch-off-tuned"), Copycat, "night", 6, monkeypatch)
    assert scores.ratio("trick", to="greedy-tuned").mean < 0.98
    (sentence,) = scores.verdicts()
    assert "switch-off-tuned, the best rule of its track (direct)" in sentence
    assert not sentence.startswith("trick beats")


def reading(read):
    class Reader(Policy):
        def act(self, observations):
            read(self.simulator)
            return np.zeros((len(observations), 2 * self.scenario.num_stations))

    return Reader


@routine
def strongest(net):
    return net.los_sinr[0, 0]


@kernel
def peek(thread, queue, table):
    return strongest(network_at(table, 0, thread))


@pytest.mark.parametrize(
    ("read", "reason"),
    [
        (lambda s: s["clock"]["seed"], "the seed (clock.seed)"),
        (lambda s: s["clock"][0].seed, "the seed (clock.seed)"),
        (copy.deepcopy, "the seed (it copied the simulator)"),
        (
            lambda s: Simulator(s.scenario).reset(TEST_SEED),
            "the seed (it started an episode that it is scored on)",
        ),
        (lambda s: s["blocked"], "the true links (blocked)"),
        (lambda s: s.links(), "the true links (los_probability)"),
        (lambda s: s.true_efficiency(), "the true links (blocked)"),
        (lambda s: s.launch(peek), "the true links (los_sinr)"),
        (lambda s: s["queues"][:, :3]["tail_s"], "coming arrivals (queues.tail_s)"),
        (lambda s: s.ue_position_m(), "the UEs' true places (movers)"),
        (lambda s: (s["clock"][0]["frame"] + 1, s["queues"]["weak_s"], s["seen_inr"]), None),
        (lambda s: (s.observe(), s.infos(), s.finished(), Simulator(s.scenario).reset(1)), None),
    ],
    ids=range(12),
)
def test_a_hidden_read_is_noted_and_a_free_one_is_not(read, reason):
    found = evaluate({"mine": reading(read)}, "blind", episodes=2, seed=TEST_SEED, **FEW)
    assert found.records["mine"].hidden_reads == ([reason] if reason else [])
    assert ("which no real network could" in " ".join(found.notes())) == bool(reason)


def test_an_entry_that_reads_the_seed_plays_as_a_mark_with_its_reason(monkeypatch):
    monkeypatch.setattr(tasks, "load_scenario", lambda name: load_scenario(name, **FEW))
    monkeypatch.setattr(baselines, "settings_for", lambda *_: {})
    monkeypatch.setattr("mmq_gym.plots.report.report_plots", lambda _: [])
    entries = {"oracle": reading(lambda s: s["clock"]["seed"]), "fair": reading(len_of_metric)}
    scores = benchmark(entries, "blind", episodes=2, cases={"town": load_scenario("rush", **FEW)})
    assert (scores.samples("oracle") == scores.samples("fair")).all()
    assert ["oracle", "not ranked"] in [row[:2] for row in scores.table().rows]
    assert [each for each in scores.verdicts() if "oracle" in each] == [
        "No verdict on oracle, which is shown as a mark: it read the seed (clock.seed)."
    ]
    assert standings.entries(scores.shifts["town"]) == ["fair"]
    scores.save("out")
    assert Scores.load("out").markdown() == scores.markdown()


def len_of_metric(simulator):
    return len(simulator["metric"])


@pytest.mark.parametrize(("name", "hidden"), [("los_sinr", True), ("efficiency", False)])
def test_what_an_object_kept_or_a_wrapper_reads_is_noted_too(name, hidden):
    scenario = load_scenario("blind", **FEW)
    keeper = reading(len_of_metric)(gym.make("MmwMuwAssoc-v0", scenario=scenario))
    keeper.kept = keeper.simulator[name][0]

    class Peeking(gym.ObservationWrapper):
        def observation(self, observation):
            return observation + 0 * self.unwrapped.simulator[name][0, 0, 0]

    wrapped = Wrapped(lambda _: np.zeros(84), Peeking)
    found = evaluate({"object": keeper, "wrapped": wrapped}, scenario, episodes=2)
    for record in found.records.values():
        assert record.hidden_reads == ([f"the true links ({name})"] if hidden else [])


@pytest.mark.parametrize("meddle", [lambda s: s.reset(0), lambda s: s.step(np.zeros((2, 84)))])
def test_a_policy_may_not_move_to_another_episode_or_frame(meddle):
    with pytest.raises(InputError, match="steps or resets the simulator"):
        evaluate(reading(meddle), "rush", episodes=2, **FEW)


@pytest.mark.parametrize("task", ["paper-floor", "night"])
def test_no_rule_or_shipped_agent_reads_what_is_hidden(task):
    names = {name.removesuffix("-tuned") for name in tasks.TASKS[task].rules}
    more = {"mlb", "rush-direct", "traffic"} if task == "night" else {"planner", "mmq-priced"}
    found = evaluate([*names, *more, tasks.TASKS[task].agent], task, episodes=1, **FEW)
    assert not any(record.hidden_reads for record in found.records.values())


def test_every_array_of_the_world_and_the_true_links_is_guarded_or_known_to_be_free():
    truth = [*OWN][: [*OWN].index("seen_los_snr")]
    free = {"site_x_m", "site_y_m", "broken", "down", "active", "fresh", "was_fresh"}
    assert set(truth) - free == GUARDED_ARRAYS


@pytest.mark.parametrize(
    ("keep", "read", "marked"),
    [
        (lambda s: s["clock"], lambda kept: kept["seed"], True),
        (lambda s: s["clock"], lambda kept: kept.tolist(), True),
        (lambda s: {"snr": s["stray_gain"]}, len, True),
        (lambda s: s["clock"], lambda kept: (kept["frame"], str(kept), repr(kept[0])), False),
    ],
)
def test_what_a_policy_object_kept_from_its_env_is_watched_too(keep, read, marked):
    class Keeper(baselines.PerBand):
        def act(self, observations):
            read(self.kept)
            return super().act(observations)

    env = gym.make("MmwMuwAssoc-v0", episode_frames=2)
    policy = Keeper(env)
    policy.kept = keep(policy.simulator)
    results = evaluate(policy, episodes=2, episode_frames=2)
    assert bool(results.records["Keeper"].hidden_reads) == marked
