"""Intervals, rankings and verdicts, on made-up episodes whose figures are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mmq_gym import InputError
from mmq_gym.evaluation.results import Results
from mmq_gym.results import statistics
from mmq_gym.results.metrics import METRICS
from mmq_gym.results.records import RATE_EDGES_BPS, Record
from mmq_gym.results.standings import lead
from mmq_gym.results.statistics import Estimate

DELAY = "mean_delay_s"
QUEUES = {"traffic": "ftp3", "objective": "delay"}


def record(**metrics):
    count = len(next(iter(metrics.values())))
    values = dict.fromkeys([*METRICS, "dropped_share"], np.ones(count))
    values |= {key: np.array(each, float) for key, each in metrics.items()}
    shape = (count, 2)
    return Record(values, np.ones(shape), np.ones(shape), np.ones(len(RATE_EDGES_BPS) - 1, int))


def results(records, tracks=(), rules=(), **settings):
    scenario = {"num_ues": 9, "num_mmw": 1, "num_muw": 1, "c_th": None} | settings
    made = Results(scenario, 0, next(iter(records)), records, {}, {}, np.empty(0), [0], {})
    return replace(made, tracks=dict(zip(records, tracks, strict=False)), rules=list(rules))


def delays(count=40, **factors):
    """Each policy's cost is its delay."""
    rng = np.random.default_rng(0)
    base = rng.lognormal(-3, 1, count)
    each = {k: base * f * rng.lognormal(0, 0.1, count) for k, f in factors.items()}
    return {k: record(reward=-delay, **{DELAY: delay}) for k, delay in each.items()}


def test_a_ratio_is_the_geometric_mean_with_scipys_interval():
    made = results(delays(a=1, b=0.8))
    own, other = made.samples("b", DELAY), made.samples("a", DELAY)
    ends = stats.ttest_rel(np.log(own), np.log(other)).confidence_interval()
    ratio, low, high = made.ratio("b", DELAY)
    assert ratio == pytest.approx(stats.gmean(own / other))
    assert (low, high) == pytest.approx(np.exp(ends), rel=0.005)
    assert made.ratio("a", DELAY, to="b").mean == pytest.approx(stats.gmean(other / own))


@pytest.mark.parametrize("sign", [1, -1])
def test_under_traffic_intervals_cover_the_truth_though_a_few_episodes_dominate(sign):
    rng, covered = np.random.default_rng(3), []
    for _ in range(600):
        tail = sign * rng.lognormal(0, 1.1, 50) / 50
        other, own = record(rate=np.ones(50)), record(reward=1 + tail, rate=np.exp(tail))
        made = results({"a": other, "b": own}, **QUEUES)
        found = [
            made.difference("b"),
            np.log(made.ratio("b", "rate")),
            statistics.mean_interval(tail),
        ]
        covered.append([low <= sign * np.exp(1.1**2 / 2) / 50 <= high for _, low, high in found])
    difference, ratio, plain = np.mean(covered, axis=0)
    assert min(difference, ratio) > max(0.92, plain + 0.02)


def test_there_is_no_ratio_to_an_episode_of_zero():
    made = results({"a": record(reward=[0, 1, 2]), "b": record(reward=[1, 1, 2])})
    with pytest.raises(InputError, match="use difference"):
        made.ratio("b")


@pytest.mark.parametrize("count", [6, 17, 100])
def test_a_median_has_scipys_interval(count):
    made = results(delays(count, a=1))
    samples = made.samples("a", DELAY)
    ends = stats.quantile_test(samples).confidence_interval()
    assert made.median("a", DELAY) == pytest.approx((np.median(samples), *ends))


def test_the_lower_delay_and_the_higher_reward_win_and_a_tie_counts_half():
    low, high = [1, 1, 1, 1, 2], [2, 2, 2, 2, 1]
    made = results(
        {"a": record(reward=high, **{DELAY: high}), "b": record(reward=low, **{DELAY: low})}
    )
    wilson = stats.binomtest(4, 5).proportion_ci(method="wilson")
    assert made.wins("b", DELAY) == pytest.approx((0.8, *wilson))
    assert made.wins("b").mean == pytest.approx(0.2)
    assert made.wins("b", "sum_rate_bps").mean == 0.5


def test_the_interval_of_a_positive_mean_stays_positive_and_is_printed_by_its_ends():
    values = [0.001] * 9 + [1.0]
    made = results({"a": record(reward=values, **{DELAY: values})})
    mean, low, high = made.estimate("a", DELAY)
    assert made.estimate("a").low < 0 < low < mean == pytest.approx(np.mean(values))
    assert np.log(high / mean) == pytest.approx(stats.t.ppf(0.975, 9) * stats.sem(values) / mean)
    assert made.estimate("a", DELAY).text(1e-3, 0) == "101 [11, 948]"


@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_of_a_gain_is_the_jackknifes_whatever_the_references_sign(sign):
    rng = np.random.default_rng(1)
    reference = sign * rng.normal(4, 1, 400)
    samples = reference + rng.normal(2, 0.3, 400)
    gains = [
        np.delete(samples - reference, i).mean() / abs(np.delete(reference, i).mean())
        for i in range(400)
    ]
    gain = statistics.relative_gain(samples, reference)
    assert gain.mean == pytest.approx(0.5, abs=0.03)
    half = stats.t.ppf(0.975, 399) * np.sqrt(399) * np.std(gains)
    assert gain.high - gain.mean == pytest.approx(half, rel=0.01)


def test_a_policy_that_played_fewer_episodes_is_paired_with_the_first_ones():
    made = results({"a": record(reward=[1, 2, 30, 40]), "b": record(reward=[2, 3])})
    assert made.difference("b") == (1, 1, 1)
    assert made.difference("a", to="b") == (-1, -1, -1)


@pytest.mark.parametrize("seed_spread", [0.0, 0.02, 0.3])
def test_an_interval_over_three_training_seeds_covers_the_methods_true_ratio(seed_spread):
    rng, covered = np.random.default_rng(2), []
    for _ in range(400):
        rule = rng.lognormal(0, 1, (1, 30))
        luck = rng.normal(0, seed_spread, (3, 1)) + rng.normal(0, 0.1, 30)
        _, low, high = statistics.paired_ratio(0.9 * rule * np.exp(luck), rule)
        covered.append(low <= 0.9 <= high)
    assert np.mean(covered) > 0.93


def test_every_figure_of_an_entry_includes_the_spread_of_its_seeds():
    runs = [record(reward=[value] * 8, **{DELAY: [value] * 8}) for value in (9, 10, 11)]
    made = results({"rule": record(reward=[5] * 8), "mine": Record.of_seeds(runs)})
    half = stats.t.ppf(0.975, 2) / np.sqrt(3)
    assert made.estimate("mine") == pytest.approx((10, 10 - half, 10 + half))
    assert made.difference("mine") == pytest.approx((5, 5 - half, 5 + half))
    assert made.difference("rule", to="mine") == pytest.approx((-5, -5 - half, -5 + half))
    assert made.gain("mine") == pytest.approx((1, 1 - half / 5, 1 + half / 5))
    assert made.gain("rule", to="mine") == pytest.approx((-0.5, -0.5 - half / 20, -0.5 + half / 20))
    assert (made.samples("mine") == 10).all()
    assert made.median("mine") == (10, 9, 11)
    assert made.difference("mine", to="mine") == (0, 0, 0)
    assert made.row_name("mine") == "mine (3 seeds)"


@pytest.mark.parametrize(
    ("factor", "words"),
    [(0.8, "mine beats rule"), (1.2, "mine loses to rule"), (1.0, "No detectable difference")],
)
def test_a_verdict_on_delay_holds_the_interval_that_it_rests_on(factor, words):
    made = results(delays(rule=1, mine=factor), ["direct"] * 2, ["rule"], **QUEUES)
    (sentence,) = made.verdicts()
    _, low, high = np.subtract(made.ratio("mine", DELAY), 1) * 100
    assert sentence.startswith(words)
    assert f"[{low:+.1f}, {high:+.1f}]" in sentence


@pytest.mark.parametrize(
    ("metric", "factor", "words"),
    [
        ("dropped_share", 1.5, "but with more drops (+5.00 [+5.00, +5.00] points)."),
        ("link_failures", 1.5, "but with more link failures (+0.05 [+0.05, +0.05] a frame)."),
        ("upt_p5_bps", 0.8, "but with less for the worst-served 5% (-20.0 [-20.0, -20.0]%)."),
        ("dropped_share", 0.5, "of the episodes)."),
        ("upt_p5_bps", 1.2, "of the episodes)."),
    ],
)
def test_a_verdict_owns_up_to_what_is_worse_for_users(metric, factor, words):
    records = delays(rule=1, mine=0.8)
    for label, value in (("rule", 0.1), ("mine", 0.1 * factor)):
        records[label].metrics[metric] = np.full(40, value)
    (sentence,) = results(records, ["direct"] * 2, ["rule"], **QUEUES).verdicts()
    assert sentence.startswith("mine beats rule")
    assert sentence.endswith(words)


@pytest.mark.parametrize(("metric", "shift"), [("upt_p5_bps", -0.001), ("dropped_share", 0.001)])
def test_harm_within_the_noise_gets_no_caveat(metric, shift):
    records = delays(rule=1, mine=0.8)
    records["rule"].metrics[metric] = np.full(40, 0.1)
    records["mine"].metrics[metric] = 0.1 + shift + np.tile([-0.02, 0.02], 20)
    (sentence,) = results(records, ["direct"] * 2, ["rule"], **QUEUES).verdicts()
    assert sentence.endswith("of the episodes).")


@pytest.mark.parametrize(
    ("frames", "factor", "words"),
    [
        (slice(8, 10), 0.9, "but with no detectable lead before the last fifth of each episode."),
        (slice(0, 10), 0.9995, "but with a lead of under 0.1%."),
        (slice(7, 10), 0.9, "of the episodes)."),
    ],
)
def test_a_lead_that_is_slight_or_comes_only_at_the_end_is_called_so(frames, factor, words):
    costs = np.random.default_rng(0).uniform(1, 2, (2, 40, 10))
    costs[1] = costs[0]
    costs[1, :, frames] *= factor
    records = {
        label: replace(record(reward=-each.mean(axis=1)), frame_rewards=-each)
        for label, each in zip(("rule", "mine"), costs, strict=True)
    }
    (sentence,) = results(records, ["direct"] * 2, ["rule"], **QUEUES).verdicts()
    assert sentence.startswith("mine beats rule")
    assert sentence.endswith(words)


def test_a_quota_rule_stands_in_the_direct_track_and_not_the_other_way_round():
    tracks = ["direct", "direct", "quotas"]
    made = results(delays(mine=0.7, weak=1, strong=0.5), tracks, ["weak", "strong"], **QUEUES)
    (sentence,) = made.verdicts()
    assert sentence.startswith("mine loses to strong, the best rule of its track (direct)")
    assert [*made.track_column().values()] == [["direct 2", "direct 3", "quotas 1"]]


def test_seeds_that_disagree_leave_the_share_of_episodes_won_open():
    runs = [record(reward=[value] * 200) for value in (0, 2, 2)]
    made = results({"rule": record(reward=[1] * 200), "mine": Record.of_seeds(runs)})
    assert made.wins("mine") == pytest.approx((2 / 3, 0, 1))
    assert made.wins("rule", to="mine") == pytest.approx((1 / 3, 0, 1))


@pytest.mark.parametrize("metric", ["dropped_share", "utilisation_mmw", "jain_index"])
@pytest.mark.parametrize("shares", [(0.01, 0.03), (0.1, 0.9)])
def test_the_interval_of_a_share_stays_within_none_and_all(metric, shares):
    seeds = [record(**{metric: np.linspace(0.9, 1.1, 40) * share}) for share in shares]
    found = results({"rule": seeds[0], "agent": Record.of_seeds(seeds)})
    own, more = found.estimate("agent", metric), found.difference("agent", metric, to="rule")
    assert 0 < own.low < own.mean == pytest.approx(np.mean(shares))
    assert own.high == 1
    assert -1 <= more.low < 0 < more.high <= 1


def test_an_estimate_of_numpy_numbers_is_printed_like_any_other():
    assert Estimate(*np.array([2.0, 1.0, 5.0])).text(digits=0) == "2 [1, 5]"
    assert Estimate(*np.array([2.0, np.nan, np.nan])).with_ends(digits=0) == "2"


def test_the_gap_to_the_bound_is_taken_on_the_first_episodes_and_the_bounded_frames():
    played = replace(record(reward=[1, 1, 1]), frame_rewards=np.array([[0, 1], [0, 2], [9, 9]]))
    made = replace(results({"a": played}), bounds=np.array([2, 4]), bounded_frames=[1])
    assert made.gap("a") == (0.5, 0.5, 0.5)


def test_no_share_is_given_of_a_reward_whose_episodes_have_either_sign():
    made = results({"a": record(reward=[-1, 2, 2] * 30), "b": record(reward=[2] * 90)})
    assert made.estimate("a").low > 0
    assert [row[3] for row in made.tables()[0].rows] == ["–", "–"]


def test_a_lead_inside_its_interval_is_no_verdict():
    for lead_by in (0.1, -0.1):
        made = results({"a": record(reward=[1, 1, 1]), "b": record(reward=[0, 1 + lead_by, 2])})
        assert made.verdicts()[0].startswith("No detectable difference")


def test_an_end_just_beyond_zero_is_not_printed_as_zero():
    found = lead(results(delays(a=1), **QUEUES), "a")
    assert found._replace(figure=Estimate(-0.01, -0.02, -0.0002)).text() == "-1.00 [-2.00, -0.02]"


def test_the_cost_decides_and_not_the_delay():
    slow = record(reward=[-1, -1.1, -1.2], **{DELAY: [2, 2.1, 2.2]})
    quick = record(reward=[-2, -2.2, -2.3], **{DELAY: [1, 1.1, 1.2]})
    records = {"quick": quick, "slow": slow}
    assert replace(results(records, **QUEUES), judged_by=DELAY).order == ["quick", "slow"]
    (sentence,) = results(records, **QUEUES).verdicts()
    assert sentence.startswith("slow beats quick")
    assert f"cost, %: {100 * (stats.gmean([1 / 2, 1.1 / 2.2, 1.2 / 2.3]) - 1):+.1f} [" in sentence


def test_policies_are_ranked_within_their_track_and_a_mark_in_none():
    records = delays(mine=1, mark=0.1, far=0.5, weak=3, near=1.5)
    tracks = ["quotas", "mark", "direct", "quotas", "quotas"]
    made = results(records, tracks, ["far", "weak", "near"], **QUEUES)
    ranks = [(row[0], row[-1]) for row in made.tables()[0].rows]
    assert ranks == [
        *[("mine", "quotas 1"), ("near", "quotas 2"), ("weak", "quotas 3")],
        *[("far", "direct 1"), ("mark", "not ranked")],
    ]
    own, other = made.verdicts()
    assert own.startswith("mine beats near, the best rule of its track (quotas)")
    assert other.startswith("mine loses to far, the best rule of the other track (direct)")


@pytest.mark.parametrize(
    ("count", "settings", "warned"),
    [
        (29, QUEUES, True),
        (30, QUEUES, False),
        (49, QUEUES | {"radio_map": "m"}, True),
        (199, QUEUES | {"objective": "sum-rate"}, True),
        (5, {}, False),
    ],
)
def test_too_few_episodes_under_traffic_get_a_note(count, settings, warned):
    assert ("too few" in str(results(delays(count, a=1), **settings))) == warned
