"""A learning curve: how one training seed scored on validation episodes, beside the rules."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mmq_gym.results.metrics import TERM_PREFIX
from mmq_gym.results.records import Record

Row = dict[str, Any]

# What a curve can show, with its axis and the unit on that. Higher is better only for reward.
MEASURES = {
    "delay_s": ("mean delay, ms", 1e-3),
    "cost": ("cost", 1.0),
    "reward": ("reward", 1.0),
}


@dataclass(frozen=True)
class Curve:
    """All its figures are from the same validation episodes.

    Attributes:
        rows: one for each validation, with `steps`, the frames so far, and the figures.
        rules: each rule's figures.
        measure: the key of MEASURES that the curve shows.
    """

    rows: list[Row]
    rules: dict[str, Row]
    measure: str = "reward"

    @property
    def best(self) -> Row:
        """The first of the best rows. Delay is not judged alone: dropping files shortens it."""
        if self.measure == "reward":
            return max(self.rows, key=lambda row: row["reward"])
        return min(self.rows, key=lambda row: row["cost"])


def alike(one: Curve, other: Curve) -> bool:
    """Whether both are from the same episodes. The same rule earns the same only there."""
    if not (both := one.rules.keys() & other.rules.keys()):
        return one.rules == other.rules
    return all(np.isclose(one.rules[k]["reward"], other.rules[k]["reward"], 1e-4) for k in both)


def terms_of(record: Record) -> Row:
    """The mean of each of the reward's terms."""
    keys = (k for k in record.metrics if k.endswith("_term") or k.startswith(TERM_PREFIX))
    return {key: float(record.metrics[key].mean()) for key in keys}


def figures_of(record: Record) -> Row:
    """A row's figures. `delay_s` and `cost` are geometric means over episodes, as in a verdict."""
    shown = ("reward", "handover_rate_hz", "asleep_share", "dropped_share")
    worst_served = "upt_p5_bps" if "upt_p5_bps" in record.metrics else "p5_rate_bps"
    known = {key: values[np.isfinite(values)] for key, values in record.metrics.items()}
    row = {k: float(known[k].mean()) for k in (*shown, worst_served) if len(known.get(k, ()))}
    for key, values in (("delay_s", known.get("mean_delay_s", ())), ("cost", -known["reward"])):
        if len(positive := np.extract(np.greater(values, 0), values)):
            row[key] = float(np.exp(np.log(positive).mean()))
    return row
