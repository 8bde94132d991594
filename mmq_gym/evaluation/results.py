"""A comparison, and its files."""

import json
import math
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mmq_gym.common.errors import InputError
from mmq_gym.common.files import csv_text, refuse_overwrite, write_atomically
from mmq_gym.common.versions import check_format, format_header
from mmq_gym.results.comparison import Comparison
from mmq_gym.results.curves import Curve
from mmq_gym.results.estimates import DELAY
from mmq_gym.results.records import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Version 2 adds the scenario's hash. Version 3 adds the tracks, which policies are rules, the
# histograms of traffic, each training seed's metrics, and a benchmark's task and shifts.
# Version 4 adds `learning`, `judged_by`, and what a policy read that is hidden.
FORMAT_VERSION = 4


class Results(Comparison):
    """What `evaluate` returns: a `Comparison` that can be saved and loaded."""

    def plot_cdf(self, quantity: str) -> "Figure":
        """Each policy's `distribution` of "file_delay_s", "upt_bps" or "ue_rate_bps"."""
        from mmq_gym.plots.comparison import distribution

        figure: Any = distribution(self, quantity).figure
        return figure

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write results.json, summary.csv, episodes.csv, each plot as PDF and PNG under plots/,
        and report.html. Return the last."""
        folder = Path(folder).expanduser()
        refuse_overwrite(folder, overwrite)
        self.save_json(Path(folder, "results.json"))
        episodes = [
            (label, self.seed + index, *values)
            for label, record in self.records.items()
            for index, values in enumerate(
                np.column_stack([*map(record.samples, self.metrics)]).tolist()
            )
        ]
        write_atomically(Path(folder, "summary.csv"), csv_of_rows(self.summary()))
        write_atomically(
            Path(folder, "episodes.csv"),
            csv_text(["policy", "seed", *self.metrics], plain(episodes)),
        )
        for name, content in self._report_files().items():
            write_atomically(Path(folder, name), content)
        return Path(folder, "report.html")

    def _report_files(self) -> dict[str, bytes]:
        from mmq_gym.plots.report import report_files

        return report_files(self)

    def save_json(self, path: str | Path) -> None:
        """Write the one file that `load` needs."""
        path = Path(path).expanduser()
        stored = format_header("results", FORMAT_VERSION) | {"summary": self.summary()}
        write_atomically(path, json.dumps(plain(stored | self._stored()), allow_nan=False))

    def _stored(self) -> dict[str, Any]:
        records = {
            label: {name: v for name, v in vars(record).items() if isinstance(v, np.ndarray) or v}
            for label, record in self.records.items()
        }
        learning = {label: [*map(vars, seeds)] for label, seeds in self.learning.items()}
        return vars(self) | {"records": records, "learning": learning}

    @classmethod
    def _from_stored(cls, stored: dict[str, Any]) -> Self:
        given = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        given["records"] = {label: _record(part) for label, part in stored["records"].items()}
        given["bounds"] = np.array(stored["bounds"], float)
        given["bounded_frames"] = np.array(stored["bounded_frames"])
        learning = stored.get("learning", {}).items()
        given["learning"] = {label: [Curve(**c) for c in seeds] for label, seeds in learning}
        results = cls(**given)
        if "judged_by" not in stored and results.has_cost and not results.weighs_power:
            return replace(results, judged_by=DELAY)  # as the verdict was when they were saved
        return results

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """What `save` wrote: its folder, or the results.json in it."""
        folder = Path(folder).expanduser()
        path = folder if folder.is_file() else folder / "results.json"
        try:
            stored = json.loads(path.read_bytes())
            check_format(path, stored, "results", FORMAT_VERSION, oldest=1)
            return cls._from_stored(stored)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{path} cannot be read as results ({error!r}); evaluate again"
            ) from None


def _record(stored: dict[str, Any]) -> Record:
    def arrays(name: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: arrays(name, item) for key, item in value.items()}
        if name == "hidden_reads":
            return list(value)
        return np.array(value, int if name.endswith("_counts") else float)

    return Record(**{name: arrays(name, value) for name, value in stored.items()})


def csv_of_rows(rows: list[dict[str, Any]]) -> str:
    """A CSV table of rows that have the same keys."""
    return csv_text([*rows[0]], ([*row.values()] for row in plain(rows)))


def plain(value: Any) -> Any:
    """JSON's own types, with None for NaN and text for an infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
