"""Demand profiles: rows of a time and a factor on the file rate."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress, islice, zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError, warn
from mmq_gym.data.array_tables import Rows
from mmq_gym.data.cell_values import Parser, number
from mmq_gym.data.column_titles import TIME_UNITS, field_of, time_unit_in, words
from mmq_gym.data.headers import Header, NoHeaderError
from mmq_gym.data.named_columns import Columns, Naming
from mmq_gym.data.profile_order import in_order
from mmq_gym.data.raw_tables import Records, excerpt, width_of
from mmq_gym.data.row_batches import Batch, RowSource
from mmq_gym.data.tables import open_grid
from mmq_gym.data.times import Clock, is_time
from mmq_gym.moved import released_names

__getattr__ = released_names(__name__)
_FIELDS = ("time_s", "factor", "date")
_TIME_WORDS = {"time", "t", "timestamp", "elapsed"}
_FACTOR_WORDS = {"factor", "demand", "load", "traffic", "multiplier", "scale", "rate", "percent"}
_COUNT_WORDS = {"frame", "frames", "step", "steps", "slot", "slots", "week", "weeks"}
VOLUME_UNIT = r"[kmgt]i?b(?:ps|it/s|its?|ytes?)?|bps|bits?|bytes?|erl(?:angs?)?"
_UNIT_AT_END = re.compile(rf"(?<=[\d ])({VOLUME_UNIT}|%)$", re.IGNORECASE)
_ROWS_LOOKED_AT = 100
_NAME_THEM = 'name them, as in demand_columns = {time = "Start", factor = "Cell 7"}'


def profile_rows(
    source: Any, columns: Columns | None = None, time_unit: str | float | None = None
) -> tuple[Floats, str]:
    """(n, 2) rising seconds from 0 and values, of a file or of columns, and the values' title."""
    cell = None
    if isinstance(columns, Mapping) and "cell" in columns:
        cell, columns = columns["cell"], {k: v for k, v in columns.items() if k != "cell"} or None
    naming = Naming.of(columns, _FIELDS, ("factor",))
    is_file = isinstance(source, str | PathLike)
    label = source if is_file else "the profile"
    try:
        given = Path(source).expanduser() if is_file else Rows(source)
        grid = open_grid(given, "demand", naming, find=_header)
    except NoHeaderError:
        raise InputError(
            f"{label}, line 1: found no row with a time and a factor here or below; give both on "
            "each row, with times like 90, 08:30 or 2024-01-31 08:30"
        ) from None
    table = RowSource(label, replace(grid, unit="line") if grid.form == "text" else grid)
    head = [*islice(grid.records, 1)]
    grid = replace(grid, records=chain(head, grid.records))
    header = grid.header[: width_of(grid.header)]
    found = _columns(header, head[0][1] if head else [], naming, table.where)
    table.columns_read = {*found.values()}
    records = table.lined_up(grid)
    if cell is not None:
        records = _of_one_cell(records, cell, table.columns_read, table.where)
    untitled = {"time_s": "the time", "factor": "the value"}
    table.titles = {k: grid.header[i].strip("- ") or untitled.get(k, k) for k, i in found.items()}
    table.meanings = table.titles | naming.keys
    parser, title = Parser(table), table.titles["time_s"].lower()
    short_unit = "min" if re.search(r"(?<!:)mm:ss", title) else "h"
    clock = Clock(parser, time_unit, "demand_time_unit", short_unit)
    parts: list[Array] = [np.empty((0, 3))]
    units: set[str] = set()
    for batch, _ in table.batches(records, found):
        batch = _with_clock_hours(batch) if time_unit_in(title) == "h" else batch
        values = clock.read(batch), _factors(parser, batch, units), batch.rows
        parts.append(np.column_stack(values)[~batch.bad])
    table.report_bad_rows()
    parser.finish()
    rows = np.concatenate(parts)
    if len(rows) < 2:
        raise InputError(f"{table.where}: a profile has two or more rows; add its last moment")
    clock.settle_unit(rows[:, 0])
    if clock.kind == "number" and time_unit is None:
        _check_unit(clock, rows[:, 0])
    times = rows[:, 0] - (rows[0, 0] if clock.kind == "number" else 0)
    ordered = in_order(clock, clock.in_seconds(times), rows[:, 1], rows[:, 2].astype(int))
    return ordered, " in ".join([table.titles["factor"], *units - {""}])


def _of_one_cell(records: Records, cell: str, used: set[int], where: str) -> Records:
    """The rows in which one of the columns that are not read holds this name."""
    has_any = False
    for rows, whole in records:
        others = ({c.strip() for i, c in enumerate(cells) if i not in used} for cells in whole)
        if any(kept := [cell in names for names in others]):
            has_any = True
            yield rows[kept], [*compress(whole, kept)]
    if not has_any:
        raise InputError(
            f"{where}: no row names the cell {cell!r}; check its spelling, or if each cell has a "
            f"column, {_NAME_THEM}"
        )


def _with_clock_hours(batch: Batch) -> Batch:
    """Beside a date, the hour 7 is 7:00 of that day."""
    hours = [cell.strip() for cell in batch.cells["time_s"]]
    if "date" not in batch.cells or any(number(hour) > 24 for hour in hours):
        return batch
    return replace(
        batch, cells=batch.cells | {"time_s": [re.sub(r"^\d+$", r"\g<0>:00", h) for h in hours]}
    )


def _check_unit(clock: Clock, times: Floats) -> None:
    """A title such as "interval 15 min" may count such intervals, or minutes."""
    table, title = clock.table, clock.table.titles["time_s"]
    way_out = (
        'give demand_time_unit, such as "ms", "s", "min", "h", "day", or 900 for quarter-hours'
    )
    if _COUNT_WORDS & {*words(title)}:
        raise InputError(f"{table.where}: the unit of {excerpt(title)} is not read; {way_out}")
    is_named = clock.unit or time_unit_in(title)  # the key time_s in columns says nothing of it
    if (clock.unit == "h" and 15 <= np.diff(times).min() <= 100) or 19e6 < times[0] < 21e6:
        is_named, way_out = False, f"{way_out}; write 0830 as 08:30, and 20240131 as 2024-01-31"
    if re.search(r"\d", title) or not (is_named or clock.has_dates):
        read = f"as read, the profile lasts {np.ptp(clock.in_seconds(times)):,g} s"
        warn(f"{table.where}: the unit of time is unclear, and {read}; {way_out}")


def _factors(parser: Parser[RowSource], batch: Batch, units: set[str]) -> Floats:
    title, cells = parser.table.titles["factor"], batch.cells["factor"]
    in_percent = "%" in title or not {"percent", "pct"}.isdisjoint(words(title))
    hundreds = [in_percent or cell.strip().endswith("%") for cell in cells]
    units |= {"".join(_UNIT_AT_END.findall(c.strip())).strip("%") for c in cells if _is_value(c)}
    if len(units) > 1:
        raise InputError(f"{parser.table.where}: the values have several units; give all in one")
    bare = replace(batch, cells={"factor": [_UNIT_AT_END.sub("", cell.strip()) for cell in cells]})
    return parser.numbers(bare, "factor") / np.where(hundreds, 100, 1)


def _columns(
    header: Sequence[str], rows: list[list[str]], naming: Naming, where: str
) -> dict[str, int]:
    """Where the time, the factor and any date are. If no title tells, the time comes first."""
    found = {name: i for name, i in naming.locate(header, where).items() if i is not None}
    free = [i for i, title in enumerate(header) if title.strip() and i not in found.values()]
    if len(header) > 2:
        free = [i for i in free if not _is_text(rows, i) or _names_time(header[i])]
    times = [i for i in free if _names_time(header[i])]
    dates = [i for i in times if field_of(header[i], ("date",))]
    if dates and len(times) + ("time_s" in found) > 1 and "date" not in naming.titles:
        found["date"] = dates[0]
        times, free = ([i for i in each if i != dates[0]] for each in (times, free))
    factors = [i for i in free if i not in times and _FACTOR_WORDS & {*words(header[i])}]
    if len(free) + len(found.keys() - {"date"}) == 2:
        times = times or [i for i in free if i not in factors or "factor" in found][:1]
        factors = [i for i in free if i not in times or "time_s" in found]
    for name, choices in (("time_s", times), ("factor", factors)):
        if name in found:
            continue
        if len(choices) != 1:
            raise InputError(
                f"{where}: it is not clear which of {len(header)} columns hold the time and the "
                f"factor, in {excerpt(', '.join(header))}; {_NAME_THEM}"
            )
        found[name] = choices[0]
    if "db" in words(title := header[found["factor"]]):
        raise InputError(f"{where}: the unit of {excerpt(title)} is not read; give plain factors")
    return found


def _is_text(rows: list[list[str]], column: int) -> bool:
    cells = [cells[column] for cells in rows[:_ROWS_LOOKED_AT] if column < len(cells)]
    return any(map(str.strip, cells)) and not any(map(_is_value, cells))


def _names_time(title: str) -> bool:
    named = {*words(title)}
    if field_of(title, ("time_s",)) or named & _TIME_WORDS:
        return True
    return bool(named & TIME_UNITS.keys()) and not named & _FACTOR_WORDS


def _header(rows: list[list[str]], naming: Naming) -> Header | None:
    """The titles above the first row of two values. A column with no title is called "-"."""
    wanted = {title for title in naming.titles.values() if title}
    for index, cells in enumerate(rows):
        if wanted and len(cells) > 1 and wanted <= {*map(str.strip, cells)}:
            return Header(cells, index + 1)  # such titles may be the cells' numbers
    start = next((i for i, cells in enumerate(rows) if sum(map(_is_value, cells)) > 1), None)
    if start is None:
        return None
    first = rows[start][: width_of(rows[start])]
    if _names_time(first[0]):
        return Header(first, start + 1)
    # A row with a value is damaged data or a dated title, and no header.
    above = [(i, _titles(rows[i])) for i in range(start) if not any(map(_is_value, rows[i]))]
    above = [(index, titles) for index, titles in above if titles]
    last, names = above.pop() if above else (start - 1, [])
    others = {*words(" ".join(names))} - TIME_UNITS.keys()
    if above and len(above[-1][1]) > 1 and all(re.fullmatch(VOLUME_UNIT, word) for word in others):
        # That was a row of units, and the titles are above it.
        names = [" ".join(pair).strip() for pair in zip_longest(above[-1][1], names, fillvalue="")]
    if len(names) < 2 or (len(names) != len(first) and not any(map(_names_time, names))):
        last, names = start - 1, []
    names = [n or ("-" if c.strip() else "") for n, c in zip_longest(names, first, fillvalue="")]
    return Header([name or "-" for name in naming.order] or names, last + 1)


def _titles(cells: list[str]) -> list[str]:
    """A row's cells as titles. Between spaces, "# time (s)" is three cells and one title."""
    titles: list[str] = []
    for cell in (cell.strip() for cell in cells[: width_of(cells)]):
        if cell.startswith(("(", "[")) and titles and titles[-1][:1].isalpha():
            titles[-1] += f" {cell}"
        elif cell != "#" or titles:
            titles.append(cell)
    return titles


def _is_value(cell: str) -> bool:
    return math.isfinite(number(_UNIT_AT_END.sub("", cell.strip()))) or is_time(cell)
