"""The leaderboard's tables."""

from mmq_gym.baselines import BASELINES
from mmq_gym.evaluation.results import Results
from mmq_gym.leaderboard.boards import Board
from mmq_gym.leaderboard.rivals import DIRECT_PPO, MLP, PPO_ALONE
from mmq_gym.results.metrics import METRICS
from mmq_gym.results.tables import Table

_SHOWN = ("sum_rate_bps", "load_difference", "p5_rate_bps", "geometric_mean_rate_bps", "handovers")
_STATIC = ("mmq-tuned", "max-sinr-tuned", "max-rssi-tuned", "a3-tuned")
_GEOMETRIC = "geometric_mean_rate_bps"


def ranking(board: Board) -> Table:
    """Every policy, ordered by its paired difference in reward."""
    results, rows = board.results, []
    for label in sorted(results.records, key=lambda label: -results.gain(label).mean):
        rows.append(
            [
                f"**{label}**" if label == board.agent else results.row_name(label),
                results.estimate(label).text(digits=3),
                "–" if label == results.reference else results.gain(label).text(0.01, 1, "+"),
                results.gap(label).text(0.01, 1),
                *(results.estimate(label, key).text(*METRICS[key][1:]) for key in _SHOWN),
                f"{float(f'{1e6 * board.decision_s[label]:.2g}'):,g}",
            ]
        )
    header = ["policy", "reward", f"against {results.reference}, %", "gap to the bound, %"]
    return Table("", [*header, *(METRICS[key].label for key in _SHOWN), "µs a decision"], rows)


def baseline_wins(board: Board) -> str:
    """A sentence on the baselines whose paired interval lies above the agent."""
    results, clauses = board.results, []
    for metric, name in (("reward", "reward"), ("p5_rate_bps", "5th-percentile rate")):
        ahead = [b for b in BASELINES if results.difference(b, metric, board.agent).low > 0]
        clauses.append(f"in {name}, {', '.join(ahead) or 'none'}")
    return f"Baselines ahead of `{board.agent}`: {'; '.join(clauses)}."


def training(boards: dict[str, Board]) -> Table:
    """The spread over training seeds, and what the other ways to train reach."""
    rows = []
    for name, board in boards.items():
        results = board.results
        seeds = [label for label in results.curves if label.startswith(f"{board.agent}, seed")]
        others = [label for label in (MLP, PPO_ALONE, DIRECT_PPO) if label in results.curves]
        for label in (board.agent, *seeds, *others) if seeds else ():
            last = results.curves[label][-1]
            figures = [f"{last['steps']:,}", f"{last['seconds']:.0f}"]
            figures.append(results.gain(label).text(0.01, 1, "+"))
            figures.append(results.estimate(label, "p5_rate_bps").text(1e6))
            rows.append([name, label + ", seed 0" * (label == board.agent), *figures])
    header = ["scenario", "run", "env steps", "seconds", "against mmq-tuned, %"]
    return Table("", [*header, METRICS["p5_rate_bps"].label], rows)


def other_sizes(by_size: dict[str, Results]) -> Table:
    rows = [
        [
            size,
            *(results.estimate(label).text(digits=3) for label in results.records),
            results.gain("paper").text(0.01, 1, "+"),
            *(results.estimate(label, "p5_rate_bps").text(1e6, 3) for label in results.records),
        ]
        for size, results in by_size.items()
    ]
    header = ["UEs, stations", "paper", "mmq-tuned", "difference, %"]
    return Table("", [*header, "paper: 5th percentile, Mbit/s", "mmq-tuned: the same"], rows)


def headlines(boards: dict[str, Board], known: Results) -> Table:
    paper, fair = boards["paper"], boards["paper-fair"].results
    rows = [
        _gain_row(paper.results, "paper", "mmq-tuned"),
        _gain_row(paper.results, "paper", "planner"),
        [
            "`planner`'s time a decision over `paper`'s",
            f"{paper.decision_s['planner'] / paper.decision_s['paper']:,.0f}×",
        ],
    ]
    for name in ("urban", "hotspot"):
        results = boards[name].results
        best = max(_STATIC, key=lambda label: results.estimate(label).mean)
        rows.append(_gain_row(results, name, best, ", the best tuned baseline"))
    for other in ("proportional-fair", "max-sinr-tuned"):
        gain = fair.gain("paper-fair", _GEOMETRIC, other)
        rows.append([f"`paper-fair` against `{other}`: geometric-mean rate", gain.percent("+")])
    gap = known.gap("planner").percent()
    rows.append(["`planner`'s gap to the bound, with known LoS probabilities", gap])
    return Table("", ["comparison", "result"], rows)


def _gain_row(results: Results, label: str, other: str, note: str = "") -> list[str]:
    return [
        f"`{label}` against `{other}`{note}: reward",
        results.gain(label, to=other).percent("+"),
    ]
