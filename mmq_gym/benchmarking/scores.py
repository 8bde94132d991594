"""What `benchmark` returns: results on a task, with a table for a paper."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from mmq_gym.common.errors import InputError
from mmq_gym.common.files import write_atomically
from mmq_gym.evaluation.results import Results
from mmq_gym.evaluation.validation import READ_EVERY_LINK
from mmq_gym.results import standings
from mmq_gym.results.estimates import DIRECT, MARK, QUOTAS
from mmq_gym.results.statistics import column_texts
from mmq_gym.results.tables import Table

_WITH_TRAFFIC = ("mean_delay_s", "dropped_share", "upt_p5_bps", "handover_rate_hz")
_WITH_FULL_BUFFERS = ("sum_rate_bps", "p5_rate_bps", "handover_rate_hz")


@dataclass(frozen=True, repr=False)
class Scores(Results):
    """The task's own test episodes. The reference is the best rule of the first entry's track.

    Attributes:
        shifts: the results on each further scenario, by its name.
        remarks: what was left out, or played otherwise than the benchmark fixes it.
    """

    task: str = ""
    shifts: dict[str, Results] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def verdicts(self) -> list[str]:
        """Where the best rule reads every UE's links, also against the best that does not."""
        verdicts, rule = super().verdicts(), self.best_from_counters()
        if rule is None or rule in standings.best_rules(self).values():
            return verdicts
        role = "the best rule that reads only the stations' counters"
        return [
            *verdicts,
            *(standings.verdict(self, k, rule, role) for k in standings.entries(self)),
        ]

    def best_from_counters(self) -> str | None:
        """The best rule that does not read every UE's links; None if no rule here does."""
        others = [k for k in self.order if k in self.rules and k not in READ_EVERY_LINK]
        return others[0] if 0 < len(others) < len(self.rules) else None

    def notes(self) -> list[str]:
        notes = [
            f"{label} reads every UE's links, so it knows more than the stations' counters"
            for label in self.rules
            if label in READ_EVERY_LINK
        ]
        for label in standings.entries(self):
            seeds = self.samples_by_seed(label)
            if len(seeds) == 1:
                notes.append(
                    f"{label} is a single policy. If it was trained, its intervals leave out the "
                    "luck of training; enter three seeds or more"
                )
            elif len(np.unique(seeds, axis=0)) < len(seeds):
                notes.append(f"seeds of {label} played exactly alike, which narrows its intervals")
        if self.tracks.get(best := standings.best_rules(self).get(DIRECT, "")) == QUOTAS:
            notes.append(f"{best} leads the rules of both tracks: a direct policy could copy it")
        return [*super().notes(), *(f"Note: {note}." for note in (*notes, *self.remarks))]

    def table(self) -> Table:
        """Each policy's track, its lead over that track's best rule, and the main metrics."""
        best, leads = standings.best_rules(self), []
        for label in self.order:
            to = best.get(DIRECT if self.tracks[label] == MARK else self.tracks[label], label)
            leads.append("–" if to == label else standings.lead(self, label, to).text())
        metrics: tuple[str, ...] = _WITH_TRAFFIC if self.has_traffic else _WITH_FULL_BUFFERS
        if self.weighs_power:
            metrics += ("power_w",)
        if self.is_telling("two_link_share"):
            metrics += ("link_add_rate_hz", "two_link_share")
        first, *rest = dict.fromkeys([self.judged_by, *metrics])
        columns = self.track_column() | self.metric_columns([first])
        columns[standings.lead_heading(self, "its track's best rule")] = leads
        title = (
            f"{self.task}: {self.episodes} test episodes, scenario hash {self.scenario_hash}, "
            "95% intervals"
        )
        return self.table_of(title, columns | self.metric_columns(rest) | self.lever_column())

    def shift_table(self) -> Table:
        """Each entry against the best rule of its track, on each further scenario."""
        pairs = [
            (name, shift, label, standings.rule_to_beat(shift, label))
            for name, shift in self.shifts.items()
            for label in standings.entries(shift)
        ]
        leads = [standings.lead(shift, label, to) for _, shift, label, to in pairs]

        def each(figure: Any, metric: str, digits: int) -> list[str]:
            found = [figure(shift, label, metric, to) for _, shift, label, to in pairs]
            return column_texts(found, 0.01, digits, "+")

        columns = {
            "case": [name for name, *_ in pairs],
            "policy": [label for _, _, label, _ in pairs],
            "episodes": [str(shift.episodes) for _, shift, *_ in pairs],
            "best rule": [to for *_, to in pairs],
            standings.lead_heading(self, "that rule"): [lead.text() for lead in leads],
            "verdict": [standings.outcome(shift, label, to) for _, shift, label, to in pairs],
            f"5% {'throughput' if self.has_traffic else 'rate'}, % more": each(
                Results.gain, self.worst_served, 1
            ),
            "handovers, % more": each(Results.gain, "handover_rate_hz", 0),
        }
        if self.has_traffic:
            columns["mean delay, % more"] = each(Results.gain, "mean_delay_s", 1)
            columns["drops, points more"] = each(Results.difference, "dropped_share", 2)
        hashes = ", ".join(f"{name} {shift.scenario_hash}" for name, shift in self.shifts.items())
        title = f"{self.task} elsewhere, against the best rule of the track. Hashes: {hashes}"
        return Table(title, [*columns], [[*row] for row in zip(*columns.values(), strict=True)])

    def markdown(self) -> str:
        """The tables under their titles, and the verdict."""
        tables = [f"{table.title}\n\n{table.markdown()}" for table in self._printed()]
        return "\n".join([*tables, *(f"{line}\n" for line in (*self.verdicts(), *self.notes()))])

    def latex(self) -> str:
        """The tables for a paper. They need the packages booktabs and graphicx."""
        return "\n".join(table.latex(wide=True) for table in self._printed())

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write what `Results.save` writes, and table.md and table.tex. Return the report."""
        report = super().save(folder, overwrite)
        write_atomically(report.with_name("table.md"), self.markdown())
        write_atomically(report.with_name("table.tex"), self.latex())
        return report

    def _printed(self) -> list[Table]:
        shifted = any(map(standings.entries, self.shifts.values()))
        return [self.table(), self.shift_table()] if shifted else [self.table()]

    def _report_files(self) -> dict[str, bytes]:
        from mmq_gym.plots.report import report_files

        return report_files(self, f"Benchmark: {self.task}", self._printed())

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {"shifts": {k: v._stored() for k, v in self.shifts.items()}}

    @classmethod
    def _from_stored(cls, stored: dict[str, Any]) -> Self:
        if "task" not in stored:
            raise InputError("these results are from evaluate; give a folder that benchmark wrote")
        shifts = {name: Results._from_stored(each) for name, each in stored["shifts"].items()}
        return super()._from_stored(stored | {"shifts": shifts})
