import csv
import json
import warnings
from html.parser import HTMLParser
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import ROOT, SMALL

from mmq_gym import InputError, InputWarning, Wrapped, baselines, evaluate
from mmq_gym.envs.metrics import episode_metrics
from mmq_gym.evaluation.results import Results
from mmq_gym.results.statistics import mean_interval, relative_gain


def test_metrics_equal_a_loop_over_the_env():
    env = gym.make("MmwMuwAssocHotspot-v0", episode_frames=5)
    env.reset(seed=42)
    frames = []
    for _ in range(5):
        _, reward, _, _, info = env.step(np.zeros(24))
        rate = info["ue_rate_bps"][info["association"] >= 0]
        frames.append(
            {key: info[key] for key in ("sum_rate_bps", "load_difference", "handovers")}
            | {
                "reward": reward,
                "p5_rate_bps": np.percentile(rate, 5),
                "geometric_mean_rate_bps": stats.gmean(rate),
                "jain_index": rate.sum() ** 2 / (len(rate) * (rate**2).sum()),
                "muw_share": (info["association"] >= 9).sum() / len(rate),
            }
        )
    results = evaluate("mmq", "hotspot", episodes=3, seed=40, episode_frames=5)
    for key in frames[0]:
        assert results.samples("mmq", key)[2] == pytest.approx(np.mean([f[key] for f in frames]))


def test_own_metrics_equal_a_loop_over_the_env_and_leave_out_frames_that_give_nan():
    env = gym.make("MmwMuwAssocHotspot-v0", episode_frames=5)
    env.reset(seed=42)
    infos = [env.step(np.zeros(24))[4] for _ in range(5)]
    moves = [info["handovers"] for info in infos if info["handovers"]]
    metrics = {
        "worst": lambda frame: frame.ue_rate_bps.min(),
        "moves": lambda frame: frame.handovers or np.nan,
    }
    results = evaluate("mmq", "hotspot", episodes=3, seed=40, metrics=metrics, episode_frames=5)
    worst = [info["ue_rate_bps"][info["association"] >= 0].min() for info in infos]
    assert results.samples("mmq", "worst")[2] == pytest.approx(np.mean(worst))
    assert 0 < len(moves) < 5
    assert results.samples("mmq", "moves")[2] == pytest.approx(np.mean(moves))


def test_a_term_counts_as_zero_where_the_objective_leaves_it_out():
    def objective(frame):
        return {"rate": frame.sum_rate_bps / 1e9} | ({"move": -1.0} if frame.handovers else {})

    idle = {"batched": "mmq", "in turn": Wrapped(lambda _: np.zeros(8))}
    results = evaluate(idle, episodes=20, objective=objective, **SMALL)
    for label in idle:
        rate, move = (results.samples(label, f"term_{name}") for name in ("rate", "move"))
        assert rate + move == pytest.approx(results.samples(label))
        assert move.min() < move.max() == 0


def test_traffic_adds_the_metrics_of_whole_episodes():
    env = gym.make("MmwMuwAssocTraffic-v0", episode_frames=6, preference="rate")
    env.reset(seed=41)
    for _ in range(6):
        env.step(action := np.zeros(env.action_space.shape))
    idle = {"batched": "mmq", "in turn": Wrapped(lambda _: action)}
    results = evaluate(idle, "traffic", episodes=3, seed=40, episode_frames=6, preference="rate")
    for label in idle:
        for key, values in episode_metrics(env.unwrapped.simulator).items():
            assert results.samples(label, key)[1] == pytest.approx(values[0])
        assert results.estimate(label, "mean_delay_s").mean > 0


def test_a_run_says_when_it_plays_another_scenario_than_its_own():
    run = ROOT / "tests/stored/1/run"
    with pytest.warns(InputWarning, match="another scenario than it was trained on.*num_ues="):
        evaluate(run, episodes=1, episode_frames=1)
    with warnings.catch_warnings(action="error", category=InputWarning):
        evaluate([run, "urban"], run / "scenario.toml", episodes=1)


def test_intervals_equal_scipys():
    results = evaluate(["mmq", "max-sinr"], episodes=30, **SMALL)
    paired = stats.ttest_rel(results.samples("max-sinr"), results.samples("mmq"))
    assert results.difference("max-sinr")[1:] == pytest.approx(tuple(paired.confidence_interval()))
    alone = stats.ttest_1samp(results.samples("mmq"), 0).confidence_interval()
    assert results.estimate("mmq")[1:] == pytest.approx(tuple(alone))


def test_the_interval_of_a_gain_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    references = rng.normal(4, 1, (2000, 40))
    gains = [relative_gain(row + rng.normal(2, 0.3, 40), row) for row in references]
    assert np.mean([low <= 0.5 <= high for _, low, high in gains]) == pytest.approx(0.95, abs=0.015)


def test_one_episode_has_no_interval():
    assert mean_interval(np.array([2.0])).text() == "2.00"


def test_all_kinds_of_policy_meet_the_same_networks():
    class Model:
        def predict(self, observation):
            return np.zeros(8), None

    class Even(baselines.Policy):
        def act(self, observations):
            return np.zeros((len(observations), 8))

    Path("mine.py").write_text("def even(observation):\n    return [0] * 8\n")
    made = baselines.make("mmq", gym.make("MmwMuwAssoc-v0", **SMALL))
    policies = [
        "mmq",
        "mmq:mmw_quota=0",
        Model(),
        Even,
        made,
        lambda _: np.zeros(8),
        "mine.py:even",
    ]
    results = evaluate(policies, episodes=60, **SMALL)
    assert len({results.samples(label).tobytes() for label in results.records}) == 1


def test_evaluation_repeats_exactly():
    first, second = (evaluate(["random", "mmq-random"], episodes=60, **SMALL) for _ in range(2))
    assert first.summary() == second.summary()


@pytest.mark.parametrize(
    ("policies", "options", "message"),
    [
        ([], {}, "no policy"),
        (["mmq", "mmq"], {}, "two policies are called"),
        ("max-snr", {}, "did you mean 'max-sinr'"),
        ("max-sinr:8", {}, "write name=number"),
        ("runs/none", {}, "does not exist"),
        ("none.py:policy", {}, "none.py does not exist"),
        ("mine.py", {}, "as in mine.py:MyPolicy"),
        ("mmq:mmw_quota=3", {}, "not a count of UEs"),
        ({"mine": lambda _: [0, 0, 0]}, {}, "policy 'mine', in a batch of 50 networks"),
        ("mmq", {"preset": "urban"}, "give its name as the scenario"),
        (7, {}, "is not a policy"),
        ("mmq", {"episodes": 0}, "episodes is 0"),
        ("mmq", {"n_episodes": 5}, "did you mean 'episodes'"),
        ("mmq", {"n_eval_episodes": 5}, "did you mean 'episodes'"),
        ("mmq", {"seeds": 5}, "did you mean 'seed'"),
        ("mmq", {"episode_frame": 5}, "did you mean 'episode_frames'"),
        ("mmq", {"metrics": [len]}, "it must be a dict"),
        ("mmq", {"metrics": {"worst": 3}}, "a name and a function"),
        ("mmq", {"metrics": {"reward": len}}, "already use the name 'reward'"),
        ("mmq", {"metrics": {"rates": lambda frame: frame.loads}}, "'rates' returned array"),
        ("mmq", {"metrics": {"big": lambda frame: np.inf}}, "'big' returned inf"),
        ("mmq", {"seed": 2**60}, "seed is"),
        ("mmq", {"reference": "random"}, "unknown reference"),
        ("mmq", {"bound_episodes": 1, "objective": "required-rate"}, "bound exists for"),
        ("planner", {"objective": len}, "cannot run a Python objective"),
    ],
)
def test_bad_input_is_named(policies, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(policies, **options)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


def test_saved_results_open_whole_and_keep_users_text_as_text():
    labels = ["<script>alert(1)</script>", "=1+1", r"_$\frac$ [red]"]
    policies = dict(zip(labels, ["mmq", "paper", "max-sinr-tuned"], strict=True))
    results = evaluate(policies, episodes=3, bound_episodes=2, **SMALL)
    page = Page(results.save("out").read_text())
    assert "script" not in page.tags
    assert set(labels) <= set(page.texts)
    assert [source[:14] for source in page.sources] == ["data:image/png"] * 6
    assert "[red]" in str(results)
    with Path("out/summary.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["policy"] for row in rows} == {labels[0], "'=1+1", labels[2]}
    assert float(rows[0]["mean"]) == results.estimate(labels[0]).mean
    np.testing.assert_equal(Results.load("out").summary(), results.summary())
    with pytest.raises(InputError, match="already exists"):
        results.save("out")


def test_a_report_is_made_even_if_no_ue_ever_appears():
    results = evaluate("mmq", episodes=1, initial_ues=0, **SMALL)
    assert results.save("out").exists()
    assert np.isnan(Results.load("out").estimate("mmq", "p5_rate_bps").mean)


def test_results_from_a_later_version_are_refused():
    Path("results.json").write_text(json.dumps({"format": "mmq-gym results", "format_version": 99}))
    with pytest.raises(InputError, match="upgrade mmq-gym"):
        Results.load(".")
