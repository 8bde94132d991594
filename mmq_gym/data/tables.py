"""Open a table in any format, find its columns, and stream its rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from mmq_gym.common.errors import InputError
from mmq_gym.data.array_tables import Rows
from mmq_gym.data.column_titles import ANGLE_PARTS, COORDINATES, ONE_CELL, find_columns, plain
from mmq_gym.data.formats import geojson, markup
from mmq_gym.data.formats.delimited import open_delimited
from mmq_gym.data.formats.sumo import is_sumo_header, sumo_tracks
from mmq_gym.data.formats.workbooks import is_workbook, open_workbook, split_sheet
from mmq_gym.data.headers import Finder
from mmq_gym.data.named_columns import HOW_TO_NAME, Columns, Naming
from mmq_gym.data.point_notations import latitude_first, point_in
from mmq_gym.data.raw_tables import Grid, excerpt, width_of
from mmq_gym.data.row_batches import Batch, RowSource
from mmq_gym.data.text import text_blocks

MAX_FILE_BYTES = 2_000_000_000
MAX_ROWS = 20_000_000
MAX_LINE_CHARACTERS = 100_000
HEADER_SEARCH_LINES = 100

_TOTALS = {"total", "totals", "grandtotal", "sum", "average", "mean"}
_WHOLE = re.compile(r"\s*[-+−]?\d+([.,]0*)?°?\s*")
_METRES = ("x_m", "y_m")
_DEGREES = ("latitude", "longitude")


class Table(RowSource):
    """A source with a position on each row. Iterate over it, once, for the rows in batches.

    Attributes:
        axes: The two fields that give the position.
        epsg: The coordinate system of x and y, if they have one.
        guessed_encoding: Whether some of the text read so far was not Unicode.
    """

    def __init__(
        self,
        path: Path | Rows,
        fields: Sequence[str] = (),
        *,
        kind: str = "sites",
        columns: Columns | None = None,
        epsg: int | None = None,
    ) -> None:
        """Find the position and any of `fields`, for "sites", "users" or "tracks"."""
        fields = (*COORDINATES, *ONE_CELL, *fields, *ANGLE_PARTS)
        self.naming = Naming.of(columns, fields)
        self.guessed_encoding = False
        grid = open_grid(path, kind, self.naming, lambda: setattr(self, "guessed_encoding", True))
        super().__init__(f"the {kind} array" if isinstance(path, Rows) else path, grid)
        header = grid.header[: width_of(grid.header)]
        grid = replace(grid, header=header, records=self.lined_up(grid))
        if kind == "tracks" and is_sumo_header(header) and columns is None:
            grid = sumo_tracks(grid)
        self.form, self.header = grid.form, grid.header

        named = self.naming.locate(self.header, self.where)
        self._columns = find_columns(self.header, fields, self.where, named)
        if self.naming.titles.get("date") and "time_s" not in named:
            self._columns.setdefault("time_s", self._columns["date"])
        self.titles = {field: self.header[i].strip() for field, i in self._columns.items()}
        if self.form == "text" and any(
            {*pair} <= self.titles.keys() for pair in (_METRES, _DEGREES)
        ):
            self.columns_read = {*self._columns.values()}
        first = next(grid.records, None)
        if first is None:
            self.refuse_if_mostly_bad()
            raise InputError(f"{self.path} has a header but no rows of data; export it again")
        self._records = chain([first], grid.records)
        self._point: tuple[str, int, int | None] | None = None  # field, column and declared EPSG
        self.axes, self.epsg = self._find_position(first[1], grid, epsg)
        self.meanings = self.titles | self.naming.keys

    def __iter__(self) -> Iterator[Batch]:
        for batch, records in self.batches(self._records, self._columns):
            if self.rows_seen > MAX_ROWS:
                raise InputError(
                    f"{self.path} has more than the limit of {MAX_ROWS:,} rows; "
                    "keep only the part you need"
                )
            batch.cells.update(self._position_cells(batch, records))
            yield batch
        if self.form not in ("text", "workbook"):
            return
        for cell in records[-1]:
            if plain(cell) in _TOTALS:
                raise self.error(
                    batch.rows[-1], f"{cell.strip()!r} marks a summary row; delete it, or rename it"
                )

    def _find_position(
        self, records: list[list[str]], grid: Grid, epsg: int | None
    ) -> tuple[tuple[str, str], int | None]:
        pairs = [pair for pair in (_METRES, _DEGREES) if set(pair) <= self.titles.keys()]
        if len(pairs) > 1:
            raise InputError(
                f"{self.where}: there are columns both for x and y and for latitude and "
                f"longitude; remove or rename one pair, or choose one {HOW_TO_NAME}"
            )
        declared = grid.epsg
        if not pairs:
            self._point = field, index, declared = self._find_point(records)
            self.titles |= dict.fromkeys(COORDINATES, self.header[index].strip())
            in_degrees = field == "lat_lon" or (declared or epsg or 4326) == 4326
            pairs = [_DEGREES if in_degrees else _METRES]
        elif self.form == "json" and epsg and not declared and "longitude" in self.header:
            # GeoJSON should be in degrees, but some is projected and does not say so.
            column = self._columns["longitude"]
            if any(len(cells[column].partition(".")[0].lstrip("-")) > 3 for cells in records):
                for new, old in (("x_m", "longitude"), ("y_m", "latitude")):
                    self._columns[new], self.titles[new] = self._columns[old], new
                pairs = [_METRES]
        return pairs[0], (declared or epsg) if pairs[0] == _METRES else None

    def _find_point(self, records: list[list[str]]) -> tuple[str, int, int | None]:
        if "lat_lon" in self._columns:
            return "lat_lon", self._columns["lat_lon"], None
        holders = {
            index: point
            for cells in reversed(records[:HEADER_SEARCH_LINES])
            for index, cell in enumerate(cells)
            if index == self._columns.get("point", index) and (point := point_in(cell))
        }
        if not holders and "point" in self._columns:
            return "point", self._columns["point"], None
        if not holders:
            raise InputError(
                f"{self.where}: there is no pair of coordinate columns among "
                f"{excerpt(', '.join(self.header))}; name x_m and y_m, or latitude and longitude, "
                f"{HOW_TO_NAME}"
            )
        first, *others = sorted(holders)
        for other in others:
            pairs = zip(holders[first][:2], holders[other][:2], strict=True)
            if any(abs(float(a) - float(b)) > 1e-5 for a, b in pairs):
                raise InputError(
                    f"{self.where}: columns {self.header[first]!r} and {self.header[other]!r} "
                    f"hold different points; choose one as 'point' {HOW_TO_NAME}"
                )
        return "point", first, holders[first].epsg

    def _position_cells(self, batch: Batch, records: list[list[str]]) -> dict[str, list[str]]:
        """The two axes, if the file has them in one column or in more than two."""
        cells = batch.cells
        if self._point is None:
            if not {"latitude_minutes", "longitude_minutes"} <= cells.keys():
                return {}
            joined = {}
            for axis in _DEGREES:
                names = [name for name in (axis, *ANGLE_PARTS) if name.startswith(axis)]
                if "deg" in plain(self.meanings.get(axis, "") + self.titles.get(axis, "")):
                    parts = zip(*(cells[name] for name in names if name in cells), strict=True)
                    joined[axis] = [" ".join(p) if _WHOLE.fullmatch(p[0]) else p[0] for p in parts]
            return joined
        field, index, declared = self._point
        read = latitude_first if field == "lat_lon" else point_in
        points = [read(record[index]) for record in records]

        def error(at: int) -> InputError:
            form = "45.2, 5.1" if field == "lat_lon" else "POINT(5.1 45.2)"
            return self.error(
                batch.rows[at],
                f"{self.header[index].strip()} is {excerpt(records[at][index])}; write one point "
                f"like {form}, in the same system on every row",
            )

        for at, point in enumerate(points):
            if point and point.epsg != declared:
                raise error(at)
        self.reject(batch, field, np.array([point is None for point in points]), error)
        east, north = [p.x if p else "" for p in points], [p.y if p else "" for p in points]
        return {"x_m": east, "y_m": north, "longitude": east, "latitude": north}


def open_grid(
    source: Path | Rows,
    kind: str,
    naming: Naming,
    on_guess: Callable[[], None] = lambda: None,
    find: Finder | None = None,
) -> Grid:
    """The content decides the format, never the name. `find` finds a header with no position."""
    if isinstance(source, Rows):
        return source.open(kind, naming)
    path, sheet = split_sheet(source)
    if is_workbook(path):
        return open_workbook(path, sheet, naming, HEADER_SEARCH_LINES, find)
    blocks = text_blocks(path, MAX_FILE_BYTES, on_guess)
    head = next(blocks)
    is_xml, is_json = (not find and form.START.match(head) for form in (markup, geojson))
    if sheet or (is_xml and naming != Naming()) or (is_json and naming.order):
        given = f"sheet {sheet!r}" if sheet else "columns to name in this way"
        raise InputError(f"{path} has no {given}; leave that out")
    if is_xml:
        return markup.open_xml(path, head, blocks, kind == "tracks")
    blocks = chain([head], blocks)
    if is_json:
        return geojson.open_json(path, blocks, kind == "tracks", naming.position_titles)
    return open_delimited(path, blocks, naming, HEADER_SEARCH_LINES, MAX_LINE_CHARACTERS, find)
