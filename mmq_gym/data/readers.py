"""Read site lists, user positions and tracks. docs/data-files.md lists the accepted forms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from mmq_gym.arrays import Array, Bools, Floats, Ints
from mmq_gym.data.cells import Parser
from mmq_gym.data.coordinates import bounding_box_centre, project_m
from mmq_gym.data.plausibility import (
    check_area,
    check_metres,
    check_placeholders,
    check_rising,
    check_seconds,
)
from mmq_gym.data.tables import Batch, Table
from mmq_gym.errors import InputError

Origin = tuple[float, float]
_Columns = dict[str, Array]

_SITE_NUMBERS = ("power_dbm", "bandwidth_hz", "bandwidth_mhz", "height_m", "max_quota")


@dataclass(frozen=True)
class Positions:
    """Points in file order.

    Attributes:
        positions_m: (n, 2) metres east and north.
        origin: The latitude and longitude at (0, 0), or None for a file in metres.
        cropped: How many rows the crop left out.
    """

    positions_m: Floats
    origin: Origin | None
    cropped: int


@dataclass(frozen=True)
class Sites(Positions):
    """Station sites in file order. Each of these is None if the file has no such column.

    Attributes:
        band: "mmw", "muw" or "both" for each site.
        radio: Each site's technology in upper case, such as "LTE".
        power_dbm: (n,) transmit power.
        bandwidth_hz: (n,) bandwidth.
        height_m: (n,) antenna height above the ground.
        max_quota: (n,) the most UEs that each site serves.
    """

    band: tuple[str, ...] | None
    radio: tuple[str, ...] | None
    power_dbm: Floats | None
    bandwidth_hz: Floats | None
    height_m: Floats | None
    max_quota: Ints | None


@dataclass(frozen=True)
class Tracks:
    """Recorded movement. Track `i` has the samples `starts[i]:starts[i + 1]`.

    Attributes:
        names: Each track's user, in order of first appearance.
        starts: (tracks + 1,) offsets into the samples.
        time_s: (samples,) time since the file's earliest sample; rises strictly within a track.
        positions_m: (samples, 2) metres east and north.
        origin: The latitude and longitude at (0, 0), or None for a file in metres.
        cropped: How many rows the crop left out.
        gap_after: (samples,) whether the UE is absent between a sample and its track's next.
    """

    names: tuple[str, ...]
    starts: Ints
    time_s: Floats
    positions_m: Floats
    origin: Origin | None
    cropped: int
    gap_after: Bools = field(default_factory=lambda: np.zeros(0, bool))

    def __post_init__(self) -> None:
        if len(self.gap_after) == 0:
            object.__setattr__(self, "gap_after", np.zeros(len(self.time_s), bool))


def read_sites(
    path: str | PathLike[str], *, origin: Origin | None = None, crop_radius_m: float | None = None
) -> Sites:
    """Read a list of station sites, in metres or in latitude and longitude.

    Args:
        path: A CSV file or an OpenCelliD export, gzipped or not.
        origin: The latitude and longitude to put at (0, 0); by default the centre of the file's
            bounding box. A file in metres ignores it.
        crop_radius_m: Keep only the rows within this distance of (0, 0).

    Raises:
        InputError: The file is wrong or ambiguous, or the crop leaves nothing.
    """
    check_area(origin, crop_radius_m)
    table = Table(Path(path), ("band", "radio", *_SITE_NUMBERS))
    if {"bandwidth_hz", "bandwidth_mhz"} <= table.titles.keys():
        raise InputError(f"{table.where}: the bandwidth is given in Hz and in MHz; remove one")
    parser = Parser(table)

    def details(batch: Batch) -> _Columns:
        columns = {
            name: parser.numbers(batch, name) for name in _SITE_NUMBERS if name in batch.cells
        }
        if "bandwidth_mhz" in columns:
            columns["bandwidth_hz"] = columns.pop("bandwidth_mhz") * 1e6
        if "band" in batch.cells:
            columns["band"] = np.array(parser.bands(batch), dtype=object)
        if "radio" in batch.cells:
            columns["radio"] = np.array(parser.radios(batch), dtype=object)
        return columns

    columns, origin, cropped = _read(parser, details, origin, crop_radius_m)
    return Sites(
        positions_m=columns["position"],
        origin=origin,
        cropped=cropped,
        band=tuple(columns["band"]) if "band" in columns else None,
        radio=tuple(columns["radio"]) if "radio" in columns else None,
        power_dbm=columns.get("power_dbm"),
        bandwidth_hz=columns.get("bandwidth_hz"),
        height_m=columns.get("height_m"),
        max_quota=columns["max_quota"].astype(np.int64) if "max_quota" in columns else None,
    )


def read_positions(
    path: str | PathLike[str], *, origin: Origin | None = None, crop_radius_m: float | None = None
) -> Positions:
    """Read one user position from each row. The arguments are those of `read_sites`."""
    check_area(origin, crop_radius_m)
    columns, origin, cropped = _read(Parser(Table(Path(path))), lambda _: {}, origin, crop_radius_m)
    return Positions(columns["position"], origin, cropped)


def read_tracks(
    path: str | PathLike[str], *, origin: Origin | None = None, crop_radius_m: float | None = None
) -> Tracks:
    """Read a user, a time and a position from each row. Rows of different users may interleave.

    The arguments are those of `read_sites`, but the crop keeps the whole of every track that has
    a sample in the area.
    """
    check_area(origin, crop_radius_m)
    table = Table(Path(path), ("user", "time_s"))
    for name in ("user", "time_s"):
        if name not in table.titles:
            raise InputError(
                f"{table.where}: there is no {name} column; tracks need user, time_s and a position"
            )
    parser = Parser(table)
    index_of: dict[str, int] = {}

    def details(batch: Batch) -> _Columns:
        tracks = [index_of.setdefault(name, len(index_of)) for name in parser.users(batch)]
        return {"track": np.array(tracks), "time_s": parser.seconds(batch)}

    columns, origin, _ = _read(parser, details, origin, None)
    columns = _take(columns, np.argsort(columns["track"], kind="stable"))
    names, track = list(index_of), columns["track"]
    check_rising(table, columns["time_s"], track, names, columns["row"])
    if not parser.has_timestamps:
        check_seconds(table, columns["time_s"], track)

    kept = np.unique(track[_inside(columns["position"], crop_radius_m)])
    if len(kept) == 0:
        raise _empty_crop(table, crop_radius_m, origin, _nearest_m(columns["position"]))
    samples = np.isin(track, kept)
    return Tracks(
        names=tuple(names[index] for index in kept),
        starts=np.concatenate([[0], np.bincount(track)[kept].cumsum()], dtype=np.int64),
        time_s=columns["time_s"][samples] - columns["time_s"].min(),
        positions_m=columns["position"][samples],
        origin=origin,
        cropped=int((~samples).sum()),
    )


def _read(
    parser: Parser,
    details: Callable[[Batch], _Columns],
    origin: Origin | None,
    crop_radius_m: float | None,
) -> tuple[_Columns, Origin | None, int]:
    """The "row", "position" and `details` of the kept rows, the origin, and the number cropped."""
    table = parser.table
    axes = _axes(table)
    in_degrees = axes[0] == "latitude"
    origin = (float(origin[0]), float(origin[1])) if in_degrees and origin is not None else None
    cropped, nearest_m = 0, math.inf

    def place(columns: _Columns) -> _Columns:
        nonlocal cropped, nearest_m
        if origin is not None:
            columns["position"] = project_m(columns["position"], origin)
        inside = _inside(columns["position"], crop_radius_m)
        cropped += int((~inside).sum())
        nearest_m = min(nearest_m, _nearest_m(columns["position"]))
        return _take(columns, inside)

    # With an origin, each batch is cropped as it arrives, so a country's export is never held.
    parts = []
    for batch in table:
        position = np.column_stack([parser.numbers(batch, axis) for axis in axes])
        part = {"row": batch.rows, "position": position, **details(batch)}
        parts.append(part if origin is None else place(part))
    parser.finish()

    if origin is None:
        positions = np.concatenate([part["position"] for part in parts])
        if in_degrees:
            check_placeholders(table, positions, np.concatenate([part["row"] for part in parts]))
            origin = bounding_box_centre(positions)
        else:
            check_metres(table, positions)
        for index, part in enumerate(parts):
            parts[index] = place(part)

    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if len(columns["row"]) == 0:
        raise _empty_crop(table, crop_radius_m, origin, nearest_m)
    return columns, origin, cropped


def _take(columns: _Columns, rows: Bools | Ints) -> _Columns:
    return {name: values[rows] for name, values in columns.items()}


def _inside(positions_m: Floats, crop_radius_m: float | None) -> Bools:
    return np.hypot(*positions_m.T) <= (math.inf if crop_radius_m is None else crop_radius_m)


def _nearest_m(positions_m: Floats) -> float:
    return float(np.hypot(*positions_m.T).min())


def _axes(table: Table) -> tuple[str, str]:
    pairs = [("x_m", "y_m"), ("latitude", "longitude")]
    found = [pair for pair in pairs if set(pair) <= table.titles.keys()]
    if len(found) > 1:
        raise InputError(
            f"{table.where}: there are columns both for x and y and for latitude and longitude; "
            "remove or rename one pair"
        )
    return found[0]


def _empty_crop(
    table: Table, crop_radius_m: float | None, origin: Origin | None, nearest_m: float
) -> InputError:
    centre = "(0, 0)" if origin is None else f"latitude {origin[0]:.5f}, longitude {origin[1]:.5f}"
    return InputError(
        f"{table.path} has no row within {crop_radius_m} m of {centre}; the nearest is "
        f"{nearest_m:,.0f} m away. Move the centre or raise crop_radius_m"
    )
