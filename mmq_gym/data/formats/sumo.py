"""The CSV forms of SUMO's floating car data: its own, and that of its xml2csv.py."""

from collections.abc import Sequence
from dataclasses import replace

from mmq_gym.data.raw_tables import Grid, Records

KINDS = ("vehicle", "person", "container")
_OTHERS = {"z", "angle", "type", "speed", "pos", "lane", "edge", "slope", "acceleration"}


def track_name(kind: str, identifier: str) -> str:
    """A vehicle and a person can have the same id. No id has a space."""
    return identifier if kind == "vehicle" or not identifier else f"{kind} {identifier}"


def is_sumo_header(header: Sequence[str]) -> bool:
    return bool(_prefixes(header))


def sumo_tracks(grid: Grid) -> Grid:
    """The grid as user, time, x and y, without the steps that have nobody in them."""
    names = [cell.strip().lower() for cell in grid.header]
    # Without prefixes the header is also that of an ordinary table, and keeps its defaults.
    form = grid.form if _prefixes(names) == [""] else "sumo"
    return replace(grid, header=["user", "time", "x", "y"], records=_rows(grid, names), form=form)


def _prefixes(header: Sequence[str]) -> list[str]:
    """What comes before id, x and y, for each kind of mover that has columns."""
    names = [cell.strip().lower() for cell in header]
    if names[:4] == ["time", "id", "x", "y"] and (
        {"pos", "slope"} <= {*names} or {*names[4:]} <= _OTHERS
    ):
        return [""]
    if "timestep_time" not in names:
        return []
    return [f"{k}_" for k in KINDS if {f"{k}_id", f"{k}_x", f"{k}_y"} <= set(names)]


def _rows(grid: Grid, names: list[str]) -> Records:
    prefixes = _prefixes(names)
    time = "time" if prefixes == [""] else "timestep_time"
    first_type: dict[str, str] = {}

    def user(prefix: str, row: dict[str, str]) -> str:
        name, kind = row[f"{prefix}id"].strip(), prefix[:-1] or "vehicle"
        if len(prefixes) > 1:
            return track_name(kind, name)
        # SUMO's own CSV puts everyone in one set of columns. Only vehicles are on lanes.
        lane, edge = (row.get(prefix + key, "").strip() for key in ("lane", "edge"))
        if f"{prefix}lane" in row and f"{prefix}edge" in row:
            return track_name("person" if edge and not lane else "vehicle", name)
        # A vehicle's type can change, as from car to car@v0. Only a full header is surely SUMO's.
        its_type = row.get(f"{prefix}type", "").strip().partition("@")[0]
        its_type = "vehicle" if lane or not (prefix or "slope" in row) else its_type
        return track_name(
            kind if first_type.setdefault(name, its_type) == its_type else its_type, name
        )

    for numbers, records in grid.records:
        kept, samples = [], []
        for index, cells in enumerate(records):
            row = dict(zip(names, cells, strict=True))
            for prefix in prefixes:
                x, y = row[f"{prefix}x"], row[f"{prefix}y"]
                if (row[f"{prefix}id"] + x + y).strip():
                    kept.append(index)
                    samples.append([user(prefix, row), row[time], x, y])
        if kept:
            yield numbers[kept], samples
