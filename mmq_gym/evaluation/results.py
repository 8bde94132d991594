"""A comparison, and its files."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mmq_gym.errors import InputError
from mmq_gym.files import csv_text, refuse_overwrite, write_atomically
from mmq_gym.results.comparison import Comparison
from mmq_gym.results.metrics import METRICS
from mmq_gym.results.records import Record
from mmq_gym.versions import check_format, format_header

FORMAT_VERSION = 1


class Results(Comparison):
    """What `evaluate` returns: a `Comparison` that can be saved and loaded."""

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write results.json, summary.csv, episodes.csv and report.html, and return the last."""
        from mmq_gym.plots.report import report_html

        refuse_overwrite(folder, overwrite)
        summary = _plain(self.summary())
        stored = format_header("results", FORMAT_VERSION) | {"summary": summary} | asdict(self)
        episodes = [
            (label, self.seed + index, *values)
            for label, record in self.records.items()
            for index, values in enumerate(_plain(np.column_stack(list(record.metrics.values()))))
        ]
        write_atomically(Path(folder, "results.json"), json.dumps(_plain(stored), allow_nan=False))
        write_atomically(
            Path(folder, "summary.csv"), csv_text([*summary[0]], ([*r.values()] for r in summary))
        )
        write_atomically(
            Path(folder, "episodes.csv"), csv_text(["policy", "seed", *METRICS], episodes)
        )
        write_atomically(Path(folder, "report.html"), report_html(self))
        return Path(folder, "report.html")

    @staticmethod
    def load(folder: str | Path) -> "Results":
        """What `save` wrote."""
        path = Path(folder, "results.json")
        try:
            stored = json.loads(path.read_bytes())
            check_format(path, stored, "results", FORMAT_VERSION)
            fields = {name: stored[name] for name in Results.__dataclass_fields__}
            fields["records"] = {
                label: _record(**part) for label, part in stored["records"].items()
            }
            fields["bounds"] = np.array(stored["bounds"], float)
            fields["bounded_frames"] = np.array(stored["bounded_frames"])
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path} cannot be read as results ({error!r}); evaluate again"
            ) from None
        return Results(**fields)


def _record(metrics: dict[str, Any], **arrays: Any) -> Record:
    floats = {key: np.array(values, float) for key, values in metrics.items()}
    return Record(floats, **{name: np.array(values) for name, values in arrays.items()})


def _plain(value: Any) -> Any:
    """JSON's own types, with None for NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | list):
        return [
            _plain(item) for item in (value.tolist() if isinstance(value, np.ndarray) else value)
        ]
    return None if value != value else value
