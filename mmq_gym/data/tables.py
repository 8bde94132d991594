"""Find the table in a delimited text file, and stream its rows."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from mmq_gym.arrays import Ints
from mmq_gym.data.columns import (
    COORDINATES,
    SPELLINGS,
    find_columns,
    has_coordinates,
    is_misspelt,
    plain,
)
from mmq_gym.data.text import text_blocks
from mmq_gym.errors import InputError

MAX_FILE_BYTES = 2_000_000_000
MAX_ROWS = 20_000_000
MAX_LINE_CHARACTERS = 100_000
HEADER_SEARCH_LINES = 100

_BATCH_ROWS = 2048
# The space comes last, so that the words of a title never win over a real header.
_DELIMITERS = ",;\t| "
_OPENCELLID_HEADER = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"),
    *("range", "samples", "changeable", "created", "updated", "averageSignal"),
)
_OPENCELLID_RADIOS = {"gsm", "umts", "cdma", "lte", "nr", "nbiot"}
_TOTALS = {"total", "totals", "grandtotal", "sum", "average", "mean"}
_NUMBER = re.compile(r"\s*[-+−]?\d[\d.,]*([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Batch:
    """Consecutive data rows: their numbers as a spreadsheet shows them, and each field's cells."""

    rows: Ints
    cells: dict[str, list[str]]


class Table:
    """A file with a position on each row. Iterate over it, once, for the rows in batches.

    Attributes:
        titles: The file's own name for each field that it has.
    """

    def __init__(self, path: Path, fields: Sequence[str] = ()) -> None:
        """Find the coordinates and any of `fields`, which are keys of `columns.SPELLINGS`."""
        self.path = path
        lines = chain.from_iterable(_line_blocks(path))
        head = list(islice(lines, HEADER_SEARCH_LINES))
        self.delimiter, header, self._preamble = _find_header(path, head)
        self.where = f"{path}, row {max(self._preamble, 1)}"
        self._columns = find_columns(header, (*COORDINATES, *fields), self.where)
        self.titles = {field: header[index].strip() for field, index in self._columns.items()}
        self._width = max(index for index, cell in enumerate(header) if cell.strip()) + 1
        self._lines = chain(head[self._preamble :], lines)

        above = _split(head[: max(self._preamble - 1, 0)], self.delimiter)
        axes = [index for field, index in self._columns.items() if field in COORDINATES]
        for row, cells in enumerate(above, 1):
            if len(cells) > max(axes) and all(_NUMBER.fullmatch(cells[i]) for i in axes):
                raise self.error(row, "this looks like data above the header; move it below")

    def error(self, row: int, cause: str) -> InputError:
        """The error for `cause` on a row of this file."""
        return InputError(f"{self.path}, row {row}: {cause}")

    def __iter__(self) -> Iterator[Batch]:
        count = 0
        for rows, records in self._records():
            if not self._is_regular(records):
                kept = [self._holds_data(*pair) for pair in zip(rows, records, strict=True)]
                rows = rows[kept]
                records = [cells for cells, keep in zip(records, kept, strict=True) if keep]
            if not records:
                continue
            count += len(records)
            if count > MAX_ROWS:
                raise InputError(
                    f"{self.path} has more than the limit of {MAX_ROWS:,} rows; "
                    "keep only the part you need"
                )
            last_row, last_cells = rows[-1], records[-1]
            yield Batch(
                rows, {field: [cells[i] for cells in records] for field, i in self._columns.items()}
            )
        if count == 0:
            raise InputError(f"{self.path} has a header but no rows of data; export it again")
        for cell in last_cells:
            if plain(cell) in _TOTALS:
                raise self.error(
                    last_row, f"{cell.strip()!r} marks a summary row; delete it, or rename it"
                )

    def _records(self) -> Iterator[tuple[Ints, list[list[str]]]]:
        """Row numbers and cells of everything below the header."""
        reader = csv.reader(self._lines, delimiter=self.delimiter, skipinitialspace=True)
        unclosed = 'a quote (") opens a cell that takes in the rows below; close or remove it'
        first = self._preamble + 1
        while True:
            records: list[list[str]] = []
            lines_before = reader.line_num
            try:
                records.extend(islice(reader, _BATCH_ROWS))
            except csv.Error:
                raise self.error(first + len(records), unclosed) from None
            if not records:
                return
            if reader.line_num - lines_before > len(records):
                for row, cells in enumerate(records, first):
                    if any("\n" in c and c.count(self.delimiter) >= self._width - 1 for c in cells):
                        raise self.error(row, unclosed)
            yield np.arange(first, first + len(records)), records
            first += len(records)

    def _is_regular(self, records: list[list[str]]) -> bool:
        """A quick test that every record would pass `_holds_data`."""
        index = next(iter(self._columns.values()))
        return set(map(len, records)) == {self._width} and all(
            cells[index].strip() for cells in records
        )

    def _holds_data(self, row: int, cells: list[str]) -> bool:
        """False for an empty row. Raises if the cells do not line up with the header."""
        if not "".join(cells).strip():
            return False
        if len(cells) < self._width:
            way_out = "complete the row, or delete it if it is a note"
        elif "".join(cells[self._width :]).strip():
            way_out = f"name every column, and quote any value that contains {self.delimiter!r}"
        else:
            return True
        raise self.error(
            row,
            f"expected {self._width} cells, one for each column, but found {len(cells)} in "
            f"{_excerpt(self.delimiter.join(cells))}; {way_out}",
        )


def _line_blocks(path: Path) -> Iterator[list[str]]:
    rest = ""
    count = 0
    for block in text_blocks(path, MAX_FILE_BYTES):
        # Fixed-width exports pad their cells with NUL.
        lines = (rest + block.replace("\0", " ")).split("\n")
        longest = max(lines, key=len)
        if len(longest) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{path}, row {count + lines.index(longest) + 1}: the line is beyond the limit of "
                f"{MAX_LINE_CHARACTERS:,} characters; save the file as CSV, one row to a line"
            )
        rest = lines.pop()
        count += len(lines)
        yield [line + "\n" for line in lines]
    if rest:
        yield [rest]


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    """Each line's cells. A stray quote in a title does not reach into the next line."""
    return [
        next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])
        for line in lines
    ]


def _find_header(path: Path, head: list[str]) -> tuple[str, Sequence[str], int]:
    """The delimiter, the column names, and the number of lines above the data."""
    for delimiter in _DELIMITERS:
        rows = _split(head, delimiter)
        for index, cells in enumerate(rows):
            if has_coordinates(cells):
                # numpy.savetxt writes its header as "# x y".
                names = cells[1:] if delimiter == " " and cells[0] == "#" else cells
                return delimiter, names, index + 1
        for index, cells in enumerate(rows):
            if _is_opencellid(cells):
                # Anything wider than a title is a row, even if it is a damaged one.
                start = next(i for i in range(index + 1) if sum(map(bool, rows[i])) > 4)
                width = min(len(cells), len(_OPENCELLID_HEADER))
                return delimiter, _OPENCELLID_HEADER[:width], start
    raise _no_header(path, head)


def _is_opencellid(cells: list[str]) -> bool:
    return (
        len(cells) >= 8
        and plain(cells[0]) in _OPENCELLID_RADIOS
        and all(_NUMBER.fullmatch(cell) for cell in cells[1:3])
    )


def _no_header(path: Path, head: list[str]) -> InputError:
    rule = "name two columns x_m and y_m (in metres), or latitude and longitude (in degrees)"
    for row, line in enumerate(head, 1):
        cells = re.split(r"[,;\t|]", line)
        for cell in cells:
            for field in ("latitude", "longitude"):
                if plain(cell) not in SPELLINGS[field] and is_misspelt(plain(cell), field):
                    rule = f"did you mean {field!r} for {cell.strip()!r}? Otherwise {rule}"
                    return InputError(f"{path}, row {row}: no pair of coordinate columns; {rule}")
    row, line = next(((i, line) for i, line in enumerate(head, 1) if line.strip()), (1, ""))
    return InputError(
        f"{path}, row {row}: found no header with a pair of coordinate columns in "
        f"{_excerpt(line)} or below it; {rule}"
    )


def _excerpt(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 80 else text[:77] + "...")
