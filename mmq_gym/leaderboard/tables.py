"""The results page's tables and sentences."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mmq_gym.baselines import BASELINES
from mmq_gym.evaluation.results import Results
from mmq_gym.leaderboard.boards import LOADS
from mmq_gym.results.tables import Table

_FULL_BUFFERS = ("reward", "sum_rate_bps", "load_difference", "p5_rate_bps")
_TRAFFIC = ("mean_delay_s", "p95_delay_s", "upt_mean_bps", "upt_p5_bps", "dropped_share")
_BEST_RULES = 3


def _by_reward(results: Results, labels: Sequence[str]) -> list[str]:
    return sorted(labels, key=lambda label: -results.gain(label).mean)


def leading(results: Results, agent: str) -> Results:
    """The agent, the best form of the best few rules, and those that readers look for."""
    rules = _by_reward(results, [k for k in results.records if k in BASELINES and k != "planner"])
    best_forms = {rule.removesuffix("-tuned"): rule for rule in reversed(rules)}
    usual = ["max-sinr-tuned" if results.has_traffic else "max-sinr", "mmq-tuned", "planner"]
    best = [rule for rule in rules if rule in best_forms.values()][:_BEST_RULES]
    shown = [k for k in dict.fromkeys([agent, *best, *usual]) if k in results.records]
    return replace(results, records={k: results.records[k] for k in _by_reward(results, shown)})


def _cell(results: Results, label: str, metric: str) -> str:
    return results.estimate(label, metric).text(*results.style(metric)[1:])


def ranking(results: Results, agent: str) -> Table:
    results = leading(results, agent)
    first, *rest = _TRAFFIC if results.has_traffic else _FULL_BUFFERS
    rows = [
        [
            f"**{label}** (agent)" if label == agent else results.row_name(label),
            _cell(results, label, first),
            "–" if label == results.reference else results.gain(label, first).text(0.01, 1, "+"),
            *(_cell(results, label, metric) for metric in rest),
        ]
        for label in results.records
    ]
    labels = [results.style(metric).label for metric in (first, *rest)]
    return Table("", ["policy", labels[0], "against the best rule, %", *labels[1:]], rows)


def verdict(results: Results, agent: str) -> str:
    """Who wins, and by how much, in a few sentences."""
    metric, name = ("mean_delay_s", "mean delay") if results.has_traffic else ("reward", "reward")
    lead, best = results.difference(agent), f"the best rule, `{results.reference}`"
    outcome = f"The agent beats {best}" if lead.low > 0 else f"The agent is level with {best}"
    outcome = f"**T{best[1:]}, beats the agent**" if lead.high < 0 else outcome
    parts = [
        f"{outcome}: the agent's {name} differs by {results.gain(agent, metric).percent('+')}."
    ]
    others = [label for label in results.curves if label.startswith(f"{agent}, ")]
    figures = [
        f"{k.partition(', ')[2]} gives {results.gain(k, metric).percent('+')}"
        for k in others
        if results.curves[k] != results.curves[agent]
    ]
    if figures:
        parts.append(f"Trained again, {'; '.join(figures)}.")
    if "planner" in results.records:
        parts.append(f"Against the planner it is {results.gain(agent, to='planner').percent('+')}.")
    if len(results.bounds):
        gap = results.gap(agent).percent()
        parts.append(f"Its gap to the bound is {gap}, on {len(results.bounds)} episodes.")
    return " ".join(parts)


def loads(played: Mapping[str, Results]) -> Table:
    """Every baseline at three loads."""
    columns = [played[name] for name in LOADS]
    labels = [k for k in columns[1].records if all(k in results.records for results in columns)]
    rows = [
        [label, *(_cell(r, label, k) for r in columns for k in ("mean_delay_s", "upt_p5_bps"))]
        for label in _by_reward(columns[1], labels)
    ]
    header = [f"{hz:g}: {what}" for hz in LOADS.values() for what in ("delay, ms", "5% Mbit/s")]
    return Table("", ["policy", *header], rows)


def quota_verdict(played: Mapping[str, Results]) -> str:
    """Whether tuning chose a minimum quota for a fixed rule, and for one that follows the load."""

    def helps(rule: str) -> str:
        tuned = [played[name].tuned[rule] for name in LOADS]
        count = sum(any(v > -1 for k, v in each.items() if k.endswith("quota")) for each in tuned)
        return f"at {count} of the {len(LOADS)} loads"

    fair, free = (played["traffic"].estimate(k, "mean_delay_s").mean for k in ("mmq", "mmq-tuned"))
    return (
        f"**Do minimum quotas help?** Tuning keeps one {helps('mmq-tuned')} for the fixed rule "
        f"`mmq-tuned`, and {helps('load-aware-tuned')} for `load-aware-tuned`, which follows the "
        f"load. With the paper's quota, `mmq` has {fair / free:.1f}× the delay of `mmq-tuned`."
    )


def transfers(played: Mapping[str, Results]) -> Table:
    metrics = ("mean_delay_s", "upt_p5_bps")
    rows = [
        [
            name,
            str(results.episodes),
            results.reference,
            *(_cell(results, "traffic", metric) for metric in metrics),
            *(results.gain("traffic", metric).text(0.01, 1, "+") for metric in metrics),
        ]
        for name, results in played.items()
    ]
    header = ["case", "episodes", "best rule", "agent's delay, ms", "its 5% Mbit/s"]
    return Table("", [*header, "delay against the rule, %", "5% throughput, likewise"], rows)
