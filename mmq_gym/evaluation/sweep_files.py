"""A sweep's results, and its folder."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmq_gym.common.errors import InputError
from mmq_gym.common.files import file_stems, refuse_overwrite, write_atomically
from mmq_gym.common.versions import check_format, format_header
from mmq_gym.evaluation.results import Results, csv_of_rows, plain
from mmq_gym.results.grid import Grid, combinations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
SWEEP_FILE = "sweep.json"
POINTS_FOLDER = "points"


class Sweep(Grid):
    """What `sweep` returns: a `Grid` of `Results` that can be plotted, saved and loaded."""

    points: list[Results]

    def plot(
        self, metric: str | None = None, along: str | None = None, paired: bool = False
    ) -> "Figure":
        """Each policy's curve with its 95% interval, as a matplotlib figure.

        Args:
            metric: by default the reward, or under traffic the mean delay.
            along: the setting on the x axis, by default the first. The other one makes panels.
            paired: show differences from the reference, whose intervals are narrower.
        """
        from mmq_gym.plots.curves import curves

        return curves(self, metric or self.leading_metrics[0], along, paired)

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the points, summary.csv, tables/*.tex, plots/*.pdf and *.png, and report.html.

        Returns the last.
        """
        from mmq_gym.plots.report import sweep_files

        folder = Path(folder).expanduser()
        refuse_overwrite(folder, overwrite)
        for point in self.points:
            point.save_json(point_file(folder, point.scenario_hash))
        hashes = [point.scenario_hash for point in self.points]
        index = {"over": self.over, "points": hashes, "notes": self.notes}
        write_record(Path(folder, SWEEP_FILE), "sweep", index)
        write_atomically(Path(folder, "summary.csv"), csv_of_rows(self.summary()))
        for metric, stem in file_stems(filter(self.is_telling, self.metrics)).items():
            write_atomically(Path(folder, "tables", f"{stem}.tex"), self.latex(metric))
        for name, content in sweep_files(self).items():
            write_atomically(Path(folder, name), content)
        return Path(folder, "report.html")

    @staticmethod
    def load(folder: str | Path) -> "Sweep":
        """What `save` wrote: its folder, or the sweep.json in it."""
        folder = Path(folder).expanduser()
        folder = folder.parent if folder.is_file() else folder
        path = Path(folder, SWEEP_FILE)
        index = read_record(path, "sweep", over=dict, points=list, notes=list)
        if len(index["points"]) != len(combinations(index["over"])):
            raise InputError(f"{path} does not list every point; run the sweep again")
        points = [Results.load(point_file(folder, name).parent) for name in index["points"]]
        return Sweep(index["over"], points, index["notes"])


def point_file(folder: str | Path, scenario_hash: str | None) -> Path:
    return Path(folder, POINTS_FOLDER, str(scenario_hash), "results.json")


def write_record(path: Path, kind: str, content: dict[str, Any]) -> None:
    stored = format_header(kind, FORMAT_VERSION) | plain(content)
    write_atomically(path, json.dumps(stored, indent=2, allow_nan=False) + "\n")


def read_record(path: Path, kind: str, /, **types: type) -> dict[str, Any]:
    """A file of `write_record`, which must have entries of these names and types."""
    try:
        stored = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}); run the sweep again") from None
    check_format(path, stored, kind, FORMAT_VERSION)
    if not all(isinstance(stored.get(name), wanted) for name, wanted in types.items()):
        raise InputError(f"{path} is not whole; run the sweep again")
    return dict(stored)
