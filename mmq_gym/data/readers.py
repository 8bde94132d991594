"""Read site lists, user positions and tracks. docs/data-files.md lists the accepted forms."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Bools, Floats, Ints
from mmq_gym.common.errors import InputError, warn, whole_number
from mmq_gym.data.array_tables import Rows
from mmq_gym.data.carriers import CELL_FIELDS, cell_columns
from mmq_gym.data.cell_values import Parser
from mmq_gym.data.column_titles import PLAIN_USERS, SCENARIO_TIME, field_of, plain
from mmq_gym.data.named_columns import HOW_TO_NAME, Columns, Naming
from mmq_gym.data.plausibility import check_area, check_seconds
from mmq_gym.data.row_batches import Batch
from mmq_gym.data.row_positions import Origin, Values, empty_crop, in_crop, read_rows, take
from mmq_gym.data.tables import Table
from mmq_gym.data.times import Clock
from mmq_gym.data.track_steps import check_one_user, check_relay, distinct_samples, long_steps

Source = str | PathLike[str] | Any  # a path, or what `Rows` takes

_SITE_NUMBERS = ("power_dbm", "bandwidth_hz", "bandwidth_mhz", "height_m", "max_quota")
_SITE_ARRAYS = (*_SITE_NUMBERS[:2], "height_m", "azimuth_deg", "tilt_deg", "carrier_hz", "is_lte")
# How far apart two rows of one moment may be. Timestamps are often rounded to the second.
_REPEAT_M, _TIMESTAMP_REPEAT_M = 10.0, 50.0


@dataclass(frozen=True)
class Positions:
    """Points in file order.

    Attributes:
        positions_m: (n, 2) metres east and north.
        origin: The latitude and longitude at (0, 0), or None for a file in metres.
        cropped: How many rows the crop left out.
        epsg: The coordinate system from which x and y were converted, if any.
        left_out: How many rows could not be used.
    """

    positions_m: Floats
    origin: Origin | None
    cropped: int
    epsg: int | None = field(default=None, kw_only=True)
    left_out: int = field(default=0, kw_only=True)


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
        azimuth_deg: (n,) clockwise from north; NaN for no sector. With `site_cells` only.
        tilt_deg: (n,) below the horizon, likewise.
        carrier_hz: (n,) downlink carrier, likewise.
        unused: Without `site_cells`, the titles of the columns that it would read.
        is_lte: (n,) whether the carrier is known to be LTE's, if there is `carrier_hz`.
    """

    band: tuple[str, ...] | None
    radio: tuple[str, ...] | None
    power_dbm: Floats | None
    bandwidth_hz: Floats | None
    height_m: Floats | None
    max_quota: Ints | None
    azimuth_deg: Floats | None = None
    tilt_deg: Floats | None = None
    carrier_hz: Floats | None = None
    unused: tuple[str, ...] = ()
    is_lte: Bools | None = None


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
        epsg: The coordinate system from which x and y were converted, if any.
        left_out: How many rows could not be used.
    """

    names: tuple[str, ...]
    starts: Ints
    time_s: Floats
    positions_m: Floats
    origin: Origin | None
    cropped: int
    gap_after: Bools = field(default_factory=lambda: np.zeros(0, bool))
    epsg: int | None = None
    left_out: int = 0

    def __post_init__(self) -> None:
        if len(self.gap_after) == 0:
            object.__setattr__(self, "gap_after", np.zeros(len(self.time_s), bool))


def read_sites(
    path: Source,
    *,
    origin: Origin | None = None,
    crop_radius_m: float | None = None,
    columns: Columns | None = None,
    epsg: int | None = None,
    site_cells: bool = False,
) -> Sites:
    """Read a list of station sites, in metres or in latitude and longitude.

    Args:
        path: A CSV, GeoJSON or GPX file, gzipped or not; a workbook, or "book.xlsx#Sheet"; or an
            array, a dict of columns or a data frame.
        origin: The latitude and longitude to put at (0, 0); by default the centre of the file's
            bounding box. A file in metres ignores it.
        crop_radius_m: Keep only the rows within this distance of (0, 0).
        columns: The file's titles, as in {"x_m": "Ost", "band": ""}, where "" leaves a field
            unread. For a file with no header, a list with a name for each column.
        epsg: The coordinate system of x and y. A file in degrees, or with a code of its own,
            ignores it.
        site_cells: Also read the azimuth, tilt and carrier columns.

    Raises:
        InputError: The file is wrong or ambiguous, or the crop leaves nothing. A few bad rows
            are only left out, with an InputWarning.
    """
    check_area(origin, crop_radius_m)
    fields = ("band", "radio", *_SITE_NUMBERS, *(CELL_FIELDS if site_cells else ()))
    if isinstance(columns, dict) and not site_cells:
        for key in columns:
            if field_of(str(key), CELL_FIELDS):
                raise InputError(f"columns has {key!r}, which only site_cells reads; set that too")
    table = _table(path, fields, "sites", columns, epsg)
    if {"bandwidth_hz", "bandwidth_mhz"} <= table.titles.keys():
        raise InputError(f"{table.where}: the bandwidth is given in Hz and in MHz; remove one")
    parser = Parser(table)

    def details(batch: Batch) -> Values:
        values = {
            name: parser.numbers(batch, name) for name in _SITE_NUMBERS if name in batch.cells
        }
        if "bandwidth_mhz" in values:
            values["bandwidth_hz"] = values.pop("bandwidth_mhz") * 1e6
        if "band" in batch.cells:
            values["band"] = np.array(parser.bands(batch), dtype=object)
        if "radio" in batch.cells:
            values["radio"] = np.array(parser.radios(batch), dtype=object)
        return values | cell_columns(parser, batch)

    values, origin, cropped = read_rows(parser, details, origin, crop_radius_m)
    table.report_bad_rows()
    unused = [] if site_cells else [t.strip() for t in table.header if field_of(t, CELL_FIELDS)]
    return Sites(
        positions_m=values["position"],
        origin=origin,
        cropped=cropped,
        epsg=table.epsg,
        band=tuple(values["band"]) if "band" in values else None,
        radio=tuple(values["radio"]) if "radio" in values else None,
        max_quota=values["max_quota"].astype(np.int64) if "max_quota" in values else None,
        unused=tuple(unused),
        **{name: values.get(name) for name in _SITE_ARRAYS},
        left_out=table.left_out,
    )


def read_positions(
    path: Source,
    *,
    origin: Origin | None = None,
    crop_radius_m: float | None = None,
    columns: Columns | None = None,
    epsg: int | None = None,
) -> Positions:
    """Read one user position from each row. The arguments are those of `read_sites`."""
    check_area(origin, crop_radius_m)
    table = _table(path, (), "users", columns, epsg)
    values, origin, cropped = read_rows(Parser(table), lambda _: {}, origin, crop_radius_m)
    table.report_bad_rows()
    return Positions(values["position"], origin, cropped, epsg=table.epsg, left_out=table.left_out)


def read_tracks(
    path: Source,
    *,
    origin: Origin | None = None,
    crop_radius_m: float | None = None,
    columns: Columns | None = None,
    epsg: int | None = None,
    time_unit: str | float | None = None,
    gap_s: float | None = None,
) -> Tracks:
    """Read a user, a time and a position from each row. Rows of different users may interleave.

    The first arguments are those of `read_sites`, but `path` may also be SUMO's floating car
    data, and the crop keeps the whole of every track that has a sample in the area.

    Args:
        time_unit: "ms", "us", "ns", "s", "min", "h", "day", or the seconds in one unit. For dates
            with the year last, "day-first" or "month-first".
        gap_s: A UE is absent between samples that are further apart than this.
    """
    check_area(origin, crop_radius_m)
    if gap_s is not None and not (isinstance(gap_s, int | float | np.number) and gap_s > 0):
        raise InputError(f"gap_s is {gap_s!r:.60}; it must be a number of seconds above 0")
    table = _table(path, ("user", "time_s", "date", "gap_after"), "tracks", columns, epsg)
    if "time_s" not in table.titles:
        raise InputError(
            f"{table.where}: there is no time_s column; tracks need a time and a position. "
            f"Add it, or name it {HOW_TO_NAME}"
        )
    parser = Parser(table)
    clock = Clock(parser, time_unit)
    index_of: dict[str, int] = {}

    def details(batch: Batch) -> Values:
        count = len(batch.rows)
        users = parser.users(batch) if "user" in batch.cells else ["track 1"] * count
        gap = parser.numbers(batch, "gap_after") if "gap_after" in batch.cells else np.zeros(count)
        tracks = [index_of.setdefault(name, len(index_of)) for name in users]
        return {"track": np.array(tracks), "time": clock.read(batch), "gap": gap > 0}

    asked_for = origin
    values, origin, _ = read_rows(parser, details, origin, None)
    names = list(index_of)
    values = _samples(take(values, np.argsort(values["track"], kind="stable")), clock, names)
    table.report_bad_rows()
    track, position_m = values["track"], values["position"]
    if table.guessed_encoding and (odd := [name for name in names if not name.isascii()]):
        warn(
            f"{table.path} is not UTF-8, so names such as {odd[0]!r:.60} are read as Windows-1252; "
            "if they look wrong, save the file as UTF-8"
        )
    kept = np.unique(track[in_crop(position_m, crop_radius_m)])
    if len(kept) == 0:
        raise empty_crop(table, crop_radius_m, origin, np.hypot(*position_m.T).min(), asked_for)
    values = take(values, np.isin(track, kept))
    return Tracks(
        names=tuple(names[index] for index in kept),
        starts=np.concatenate([[0], np.bincount(track)[kept].cumsum()], dtype=np.int64),
        time_s=values["time"],
        positions_m=values["position"],
        origin=origin,
        cropped=len(track) - len(values["track"]),
        gap_after=_gaps(values, clock, gap_s),
        epsg=table.epsg,
        left_out=table.left_out,
    )


def _table(
    source: Source, fields: tuple[str, ...], kind: str, columns: Columns | None, epsg: int | None
) -> Table:
    if not isinstance(source, Rows):
        source = Path(source).expanduser() if isinstance(source, str | PathLike) else Rows(source)
    epsg = None if epsg is None else whole_number("epsg", epsg, 1)
    return Table(source, fields, kind=kind, columns=columns, epsg=epsg)


def _samples(values: Values, clock: Clock, names: list[str]) -> Values:
    """Rows that are grouped by track, without their repeats and with the time in seconds."""
    table, time = clock.table, values["time"]
    within_m = _REPEAT_M if clock.kind == "number" else _TIMESTAMP_REPEAT_M
    kept = distinct_samples(
        table, time, values["position"], values["track"], names, values["row"], within_m
    )
    values = take(values, kept) | {"gap": np.logical_or.reduceat(values["gap"], kept)}
    unshifted = SCENARIO_TIME in (table.titles["time_s"], table.meanings["time_s"])
    if not unshifted:
        clock.settle_unit(values["time"])
    if clock.kind == "number" and clock.unit is None and not unshifted:
        check_seconds(table, values["time"], values["track"])
    start = values["time"].min(initial=0 if unshifted else np.inf)
    values["time"] = clock.in_seconds(values["time"] - start)
    if "user" not in table.titles:
        check_one_user(table, values["time"], values["position"])
    else:
        check_relay(table, values["time"], values["position"], values["track"])
    return values


def _gaps(values: Values, clock: Clock, gap_s: float | None) -> Bools:
    table, track = clock.table, values["track"]
    goes_on = np.append(np.diff(track) == 0, False)
    steps_s, marked = np.diff(values["time"], append=0), values["gap"] & goes_on
    if gap_s is not None:
        return marked | (goes_on & (steps_s > gap_s))
    if "gap_after" in table.titles and table.form != "gpx":
        return marked
    long = long_steps(values["time"], track, every_step=table.form == "sumo") & ~marked
    # A plain table may list waypoints, and stored scenarios rely on their being joined.
    user = plain(table.titles.get("user", "-"))
    joined = table.form == "text" and clock.iso and table.naming == Naming() and user in PLAIN_USERS
    if long.any() and table.form != "sumo":
        effect = "moves in a straight line across each" if joined else "is absent in each"
        warn(
            f"{table.path}: the tracks have long gaps ({long.sum():,}, of up to "
            f"{steps_s[long].max():,.0f} s), and the UE {effect}; set track_gap_s (gap_s=) to the "
            "longest step in which a UE is present"
        )
    return marked if joined else marked | long
