"""Several policies on the same networks: their tables, ranked within each track."""

from collections.abc import Sequence
from functools import partial
from html import escape
from typing import Any

import numpy as np

from mmq_gym.results import standings
from mmq_gym.results.estimates import DELAY, MARK, Estimates
from mmq_gym.results.metrics import LEVER_METRICS, TERM_PREFIX, is_own
from mmq_gym.results.statistics import UNKNOWN, column_texts
from mmq_gym.results.tables import Table, terminal_text

_RATES = ("sum_rate_bps", "load_difference", "p5_rate_bps", "geometric_mean_rate_bps", "floor_term")
_HANDOVERS = ("handover_rate_hz", "handovers", "ping_pongs", "link_failures", "quota_shortfall")
_LINKS = ("two_link_share", "link_add_rate_hz", "link_release_rate_hz", "handover_term")
_SERVICE = ("p95_delay_s", "upt_mean_bps", "upt_p5_bps", "unfinished_share", "packet_loss_share")
_POWER = ("power_w", "bits_per_joule", "asleep_share")
_LOAD = ("offered_bps", "utilisation_mmw", "utilisation_muw")

# A reward is near 0 if this share of its episodes lie beyond 0, or another is so many times it.
_BEYOND_ZERO, _TIMES = 0.05, 5

Columns = dict[str, list[str]]  # by heading, with a cell for each policy of `order`


class Comparison(Estimates):
    """Every policy's episodes, on the same networks. `print` shows the tables and the verdict."""

    @property
    def order(self) -> list[str]:
        """The labels as tables list them: track by track, and the best first."""
        return [label for labels in standings.ranked(self).values() for label in labels]

    def verdicts(self) -> list[str]:
        """Who wins, in sentences that each hold the interval that they rest on."""
        return standings.verdicts(self)

    def notes(self) -> list[str]:
        """What a reader must know beside the verdict."""
        notes = [self.too_few_episodes()]
        if self.judged_by == DELAY:
            notes.append(
                "these results were saved with a verdict on the mean delay, which dropping files "
                "can win; play them again for one on the cost"
            )
        notes += [
            f"{label} read {' and '.join(record.hidden_reads)}, which no real network could"
            for label, record in self.records.items()
            if record.hidden_reads and self.tracks[label] != MARK
        ]
        return [f"Note: {note}." for note in notes if note]

    def row_name(self, label: str) -> str:
        """The label, with its training seeds, or its episodes if it played only the first few."""
        seeds, played = self.samples_by_seed(label).shape
        if seeds > 1:
            return f"{label} ({seeds} seeds)"
        return label if played == self.episodes else f"{label} ({played} episodes)"

    def tables(self) -> list[Table]:
        """The delay or the reward, and then the other metrics."""
        own = [key for key in self.metrics if is_own(key)]
        groups = {
            "Throughput and losses": _SERVICE,
            "Power and load": _POWER + _LOAD,
            "Rates and balance": _RATES,
            "Handovers" if self.has_traffic else "Fairness and handovers": (
                *("jain_index", "muw_share", "outage_share"),
                *_HANDOVERS,
            ),
            "Second links and the cost of handovers": _LINKS,
            "Terms of the reward": tuple(key for key in own if key.startswith(TERM_PREFIX)),
            "Your metrics": tuple(key for key in own if not key.startswith(TERM_PREFIX)),
        }
        leading = [("Reward a frame", self._reward_columns())]
        if self.is_telling(DELAY):
            place = int(self.weighs_power or not self.has_cost)
            leading.insert(place, ("Delay", self._delay_columns()))
        (title, first), *second = leading
        size = "{num_ues} UEs, {num_mmw} + {num_muw} stations".format(**self.scenario)
        if period_s := self.scenario.get("control_period_s"):
            size += f", an action every {period_s:g} s"
        if delay_s := self.scenario.get("control_delay_s"):
            size += f", {delay_s:g} s late"
        if self.scenario.get("matching") == "optimal":
            size += ", optimal matching"
        title = f"{title}: {size}, {self.episodes} episodes, 95% intervals"
        shown = {name: tuple(filter(self.is_telling, keys)) for name, keys in groups.items()}
        return [
            self.table_of(title, first | self.track_column() | self.lever_column()),
            *(self.table_of(*each) for each in second),
            *(self.metric_table(name, keys) for name, keys in shown.items() if keys),
        ]

    def metric_table(self, title: str, metrics: Sequence[str]) -> Table:
        return self.table_of(title, self.metric_columns(metrics))

    def table_of(self, title: str, columns: Columns) -> Table:
        rows = zip(map(self.row_name, self.order), *columns.values(), strict=True)
        return Table(title, ["policy", *columns], [list(row) for row in rows])

    def metric_columns(self, metrics: Sequence[str]) -> Columns:
        order, styles = self.order, {key: self.style(key) for key in metrics}
        return {
            style.label: column_texts([self.estimate(label, key) for label in order], *style[1:])
            for key, style in styles.items()
        }

    def track_column(self) -> Columns:
        """Each policy's track, and its rank there."""
        rivals = standings.rivals(self)
        cells = [
            "not ranked" if track == MARK else f"{track} {rivals[track].index(label) + 1}"
            for track, labels in standings.ranked(self).items()
            for label in labels
        ]
        return {"track and rank": cells} if self.tracks else {}

    def lever_column(self) -> Columns:
        """On the quota track, what each of a policy's levers did."""
        if not self.is_telling(LEVER_METRICS[0]):
            return {}
        return {standings.LEVERS_HEADING: [standings.levers(self, k) for k in self.order]}

    @property
    def _other(self) -> str:
        return self.reference if len(self.reference) <= 20 else "the reference"

    def _against_reference(self, figure: Any, scale: float, digits: int) -> list[str]:
        each = [UNKNOWN if label == self.reference else figure(label) for label in self.order]
        return column_texts(each, scale, digits, "+")

    def _reward_columns(self) -> Columns:
        digits = self.style("reward").digits
        columns = self.metric_columns(["reward"]) | {
            f"difference from {self._other}": self._against_reference(self.difference, 1, digits),
        }
        if self.has_cost:
            cost = partial(standings.change, self, metric="reward")
            columns["cost against it, %"] = self._against_reference(cost, 0.01, 1)
        else:
            columns["as a share, %"] = self._against_reference(self._share, 0.01, 1)
        if len(self.bounds):
            columns["gap to the bound, %"] = column_texts([*map(self.gap, self.order)], 0.01, 1)
        return columns

    def _share(self, label: str) -> Any:
        """The gain in reward, unless the reference's is near 0 or the two lie on either side."""
        base, own = self.estimate(self.reference), self.estimate(label).mean
        beyond = np.mean(self.samples(self.reference) * base.mean <= 0)
        near = beyond > _BEYOND_ZERO or base.low <= 0 <= base.high
        if near or base.mean * own < 0 or abs(own) > _TIMES * abs(base.mean):
            return UNKNOWN
        return self.gain(label)

    def _delay_columns(self) -> Columns:
        order, (_, scale, digits) = self.order, self.style(DELAY)
        medians = [self.median(label, DELAY) for label in order]
        wins = [UNKNOWN if k == self.reference else self.wins(k, DELAY) for k in order]
        return self.metric_columns([DELAY, "dropped_share"]) | {
            f"delay against {self._other}, %": self._against_reference(
                partial(standings.change, self, metric=DELAY), 0.01, 1
            ),
            "episodes with less delay than it, %": column_texts(wins, 0.01, 0),
            "median episode's delay, ms": column_texts(medians, scale, digits),
        }

    def _printed(self) -> list[Table]:
        return self.tables()

    def __repr__(self) -> str:
        return terminal_text(self._printed(), [*self.verdicts(), *self.notes()])

    def _repr_html_(self) -> str:
        sentences = "".join(
            f'<p class="tex2jax_ignore mathjax_ignore">{escape(each)}</p>'
            for each in (*self.verdicts(), *self.notes())
        )
        return sentences + "".join(table.html() for table in self._printed())

    def summary(self) -> list[dict[str, Any]]:
        """A row for each policy and metric: the mean, and the difference from the reference."""
        rows = []
        for label in self.records:
            estimates = {
                key: (self.estimate(label, key), self.difference(label, key))
                for key in self.metrics
            }
            if len(self.bounds):
                estimates["gap_to_bound"] = (self.gap(label), UNKNOWN)
            for key, (own, paired) in estimates.items():
                difference = {f"difference_{end}": value for end, value in paired._asdict().items()}
                names = {"policy": label, "metric": key, "reference": self.reference}
                rows.append(names | own._asdict() | difference)
        return rows
