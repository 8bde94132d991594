"""Find the header among the first rows of a text file or a sheet."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mmq_gym.common.errors import InputError, warn
from mmq_gym.data.column_titles import (
    COORDINATES,
    SPELLINGS,
    field_of,
    has_coordinates,
    is_misspelt,
    plain,
)
from mmq_gym.data.formats.sumo import is_sumo_header
from mmq_gym.data.named_columns import HOW_TO_NAME, Naming, matching
from mmq_gym.data.point_notations import point_in
from mmq_gym.data.raw_tables import excerpt

NUMBER = re.compile(r"\s*[-+−]?\d[\d.,]*([eE][-+]?\d+)?\s*")

_OPENCELLID_HEADER = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"),
    *("range", "samples", "changeable", "created", "updated", "averageSignal"),
)
_OPENCELLID_RADIOS = {"gsm", "umts", "cdma", "lte", "nr", "nbiot"}
_POINT_TITLES = {"wkt", "geom", "thegeom", "geometry", "point", "location", "position"}
# A key of JSON or of a Python dict, in a row of data. The CSV parser may have taken its quotes.
_KEY = re.compile(r"""(?i)\{.*\b(lat\w*|lo?ng?\w*|x|y)["']*\s*:""")

Rows = list[list[str]]


@dataclass(frozen=True)
class Header:
    """The column names, and the number of rows above the data."""

    names: Sequence[str]
    rows: int
    in_file: bool = True


Finder = Callable[[Rows, Naming], Header | None]


class NoHeaderError(InputError):
    """No row near the top of a table is the header that was looked for."""


def titled_header(rows: Rows, naming: Naming) -> Header | None:
    """The header that names a position, or that the user or OpenCelliD's layout supplies."""
    if naming.order:
        return _given_header(rows, naming)
    titles = naming.position_titles
    for index, cells in enumerate(rows):
        if titles:
            if all(matching(title, cells) for title in titles) and len(cells) >= len(titles):
                return Header(cells, index + 1)
        elif is_sumo_header(cells) or (has_coordinates(cells) and not _KEY.search(" ".join(cells))):
            return Header(cells, index + 1)
    for index, cells in enumerate(rows):
        if _is_opencellid(cells) and not titles:
            # Anything wider than a title is a row, even if it is a damaged one.
            start = next(i for i in range(index + 1) if sum(map(bool, rows[i])) > 4)
            return Header(_OPENCELLID_HEADER[: len(cells)], start, in_file=False)
    return None


def point_header(rows: Rows, naming: Naming) -> Header | None:
    """The header above the first row that has a whole point in one cell."""
    if naming.order or naming.position_titles:
        return None
    for index, cells in enumerate(rows):
        if any(field_of(cell, ("lat_lon",)) for cell in cells):
            return Header(cells, index + 1)
        if holders := [column for column, cell in enumerate(cells) if point_in(cell)]:
            column = holders[0]
            # The topmost of the fullest rows with no number, so that no data is taken for a title.
            ranks = [
                (plain(row[column]) in _POINT_TITLES, sum(map(bool, map(str.strip, row))), -above)
                for above, row in enumerate(rows[:index])
                if len(row) > column and row[column].strip() and not any(map(NUMBER.fullmatch, row))
            ]
            if not ranks:
                return None
            best = -max(ranks)[2]
            return Header(rows[best], best + 1)
    return None


def check_above(label: object, rows: Rows, header: Header, naming: Naming) -> None:
    """Refuse data above the header, which would be lost."""
    above = rows[: max(header.rows - header.in_file, 0)]
    titles = naming.position_titles
    axes = [matching(title, header.names)[0] for title in titles] or [
        index for index, name in enumerate(header.names) if field_of(name, COORDINATES)
    ]
    for row, cells in enumerate(above, 1):
        if naming.position_indices():
            if any(map(NUMBER.fullmatch, cells)):
                warn(
                    f"{label}, row {row}: {excerpt(' '.join(cells))} does not fit the "
                    f"{len(naming.order)} columns given, and is skipped as a title; mend it if "
                    "it is data"
                )
                return
        elif axes and len(cells) > max(axes) and all(NUMBER.fullmatch(cells[i]) for i in axes):
            raise InputError(
                f"{label}, row {row}: this looks like data above the header; move it below"
            )


def no_header(label: object, lines: list[str], naming: Naming) -> InputError:
    """The error for a table that begins with `lines`, and has no header among them."""
    row, line = next(((i, line) for i, line in enumerate(lines, 1) if line.strip()), (1, ""))
    if naming.order or naming.position_titles:
        lacks = f"header with {' and '.join(map(repr, naming.position_titles))}"
        way_out = "give the titles as the file has them"
        if naming.order:
            lacks = f"row with the {len(naming.order)} columns given"
            way_out = "give one name for each column, and '' to skip one"
        found = f"found no {lacks} in {excerpt(line)} or below it"
        return NoHeaderError(f"{label}, row {row}: {found}; {way_out}")
    rule = (
        "name two columns x_m and y_m (in metres), or latitude and longitude (in degrees), "
        f"in the file or {HOW_TO_NAME}"
    )
    for number, text in enumerate(lines, 1):
        for cell in re.split(r"[,;\t|]", text):
            for field in ("latitude", "longitude"):
                if plain(cell) not in SPELLINGS[field] and is_misspelt(plain(cell), field):
                    return NoHeaderError(
                        f"{label}, row {number}: no pair of coordinate columns; did you mean "
                        f"{field!r} for {cell.strip()!r}? Otherwise {rule}"
                    )
    return NoHeaderError(
        f"{label}, row {row}: found no header with a pair of coordinate columns in "
        f"{excerpt(line)} or below it; {rule}"
    )


def _given_header(rows: Rows, naming: Naming) -> Header | None:
    width, axes = len(naming.order), naming.position_indices()
    for index, cells in enumerate(rows):
        fits = len(cells) >= width and not "".join(cells[width:]).strip()
        if fits and any(re.search(r"\d", cells[i]) for i in axes):
            return Header([name or "-" for name in naming.order], index, in_file=False)
    return None


def _is_opencellid(cells: list[str]) -> bool:
    return (
        len(cells) >= 8
        and plain(cells[0]) in _OPENCELLID_RADIOS
        and all(NUMBER.fullmatch(cell) for cell in cells[1:3])
    )
