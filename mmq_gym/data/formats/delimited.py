"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from mmq_gym.common.errors import InputError
from mmq_gym.data.formats.recognising import unread_text
from mmq_gym.data.headers import Finder, check_above, no_header, point_header, titled_header
from mmq_gym.data.named_columns import Naming
from mmq_gym.data.raw_tables import BATCH_ROWS, Grid, Records, width_of

# The space comes last, so that the words of a title never win over a real header.
_DELIMITERS = ",;\t| "
# Where no pair of titles shows the delimiter, a comma may well be inside a cell.
_RAREST_FIRST = "\t|;, "


def open_delimited(
    path: Path,
    blocks: Iterator[str],
    naming: Naming,
    search_lines: int,
    longest_line: int,
    find: Finder | None = None,
) -> Grid:
    """The table in the text `blocks`, whose header is within its first `search_lines` lines.

    `find` finds the header of a table that holds something other than positions.
    """
    lines = chain.from_iterable(_line_blocks(path, blocks, longest_line))
    head = list(islice(lines, search_lines))
    titled = _RAREST_FIRST if naming.order else _DELIMITERS
    attempts: list[tuple[Finder, str]] = [(titled_header, d) for d in titled]
    attempts += [(point_header, d) for d in _RAREST_FIRST[:-1]]
    for finder, delimiter in [(find, d) for d in _RAREST_FIRST] if find else attempts:
        for join in (True, False):
            rows, starts = _split(head, delimiter, join)
            if header := finder(rows, naming):
                check_above(path, rows, header, naming)
                names = header.names
                # numpy.savetxt writes its header as "# x y".
                if delimiter == " " and names[0] == "#":
                    names = names[1:]
                below = chain(head[starts[header.rows] :], lines)
                records = _records(path, below, delimiter, header.rows + 1, width_of(names))
                return Grid(names, records, "text", max(header.rows, 1), delimiter=delimiter)
    raise unread_text(path, "".join(head)) or no_header(path, head, naming)


def _line_blocks(path: Path, blocks: Iterator[str], limit: int) -> Iterator[list[str]]:
    rest = ""
    count = 0
    for block in blocks:
        # Fixed-width exports pad their cells with NUL.
        lines = (rest + block.replace("\0", " ")).split("\n")
        longest = max(lines, key=len)
        if len(longest) > limit:
            raise InputError(
                f"{path}, row {count + lines.index(longest) + 1}: the line is beyond the limit of "
                f"{limit:,} characters; save the file as CSV, one row to a line"
            )
        rest = lines.pop()
        count += len(lines)
        yield [line + "\n" for line in lines]
    if rest:
        yield [rest]


def _split(lines: list[str], delimiter: str, join: bool) -> tuple[list[list[str]], list[int]]:
    """Each row's cells, and the line on which each row starts, with one more for the end.

    With `join`, a well-quoted cell may hold line breaks. A stray quote never reaches further
    than its line.
    """
    rows, starts = [], [0]
    while (start := starts[-1]) < len(lines):
        line = [lines[start].rstrip("\n")]
        cells, used = next(csv.reader(line, delimiter=delimiter, skipinitialspace=True), []), 1
        if join and '"' in lines[start]:
            rest = lines[start:]
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
            try:
                cells, used = next(reader), reader.line_num
            except csv.Error:
                used = 1
        rows.append(cells)
        starts.append(start + used)
    return rows, starts


def _records(path: Path, lines: Iterator[str], delimiter: str, first: int, width: int) -> Records:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    unclosed = 'a quote (") opens a cell that takes in the rows below; close or remove it'
    while True:
        records: list[list[str]] = []
        lines_before = reader.line_num
        try:
            records.extend(islice(reader, BATCH_ROWS))
        except csv.Error:
            raise InputError(f"{path}, row {first + len(records)}: {unclosed}") from None
        if not records:
            return
        if reader.line_num - lines_before > len(records):
            for row, cells in enumerate(records, first):
                if any("\n" in c and c.count(delimiter) >= width - 1 for c in cells):
                    raise InputError(f"{path}, row {row}: {unclosed}")
        yield np.arange(first, first + len(records)), records
        first += len(records)
