"""Turn a table's cells into numbers, times and labels."""

import math
import re
import unicodedata
from collections.abc import Callable
from datetime import datetime

import numpy as np

from mmq_gym.arrays import Floats
from mmq_gym.data.columns import BANDS, plain
from mmq_gym.data.tables import Batch, Table
from mmq_gym.errors import InputError

# Lowest value, highest value, and what to write.
_RANGES = {
    "x_m": (-1e8, 1e8, "metres"),
    "y_m": (-1e8, 1e8, "metres"),
    "latitude": (-90, 90, "decimal degrees, and check that latitude and longitude are not swapped"),
    "longitude": (-180, 180, "decimal degrees, negative in the west"),
    "power_dbm": (-100, 100, "dBm"),
    "bandwidth_hz": (1e3, 1e11, "Hz, or name the column bandwidth_mhz"),
    "bandwidth_mhz": (1e-3, 1e5, "MHz, or name the column bandwidth_hz"),
    "height_m": (0, 1e5, "metres above the ground"),
    "max_quota": (0, 1e9, "a number of UEs"),
    "time_s": (-1e11, 1e11, "seconds, not milliseconds, or ISO 8601 timestamps"),
}
_MAYBE_THOUSANDS = re.compile(r"\s*[-+−]?[1-9]\d{0,2}[.,]\d{3}\s*")
# Thousands that can be nothing else: 1 234, 1'234, 1,234.5 or 1.234,5.
_GROUPED = re.compile(
    r"\s*[-+]?[1-9]\d{0,2}(?P<group>[\s']|,(?=.*\.)|\.(?=.*,))\d{3}((?P=group)\d{3})*([.,]\d+)?\s*"
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


class Parser:
    """Parses the batches of one table. Call `finish` after the last one."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.has_timestamps: bool | None = None
        self._first_moment: datetime | None = None
        self._user_spellings: dict[str, str] = {}
        self._decimal_marks: set[str] = set()
        self._doubts: dict[str, InputError] = {}

    def error(self, batch: Batch, field: str, index: int, cause: str) -> InputError:
        """The error for one cell. `cause` follows the column's name and the value."""
        cell, title = batch.cells[field][index].strip(), self.table.titles[field]
        if not cell:
            return self.table.error(
                batch.rows[index], f"{title} is missing; every row needs a value in this column"
            )
        return self.table.error(batch.rows[index], f"{title} is {cell[:60]!r}, {cause}")

    def numbers(self, batch: Batch, field: str) -> Floats:
        """A column of finite numbers in the field's range."""
        cells = batch.cells[field]
        text = "".join(cells)
        try:
            values = np.fromiter(map(_number if "_" in text else float, cells), float, len(cells))
        except ValueError:
            values = np.fromiter(map(_number, cells), float, len(cells))

        low, high, unit = _RANGES[field]
        wrong = ~((values >= low) & (values <= high))
        if wrong.any():
            index = int(wrong.argmax())
            cause = (
                f"outside {low:g} to {high:g}; give {unit}"
                if math.isfinite(values[index])
                else "not a number; write it like -1234.5, with nothing else in the cell"
            )
            raise self.error(batch, field, index, cause)
        for mark in ".,":
            if mark in text:
                self._note_mark(batch, field, mark)
        if field == "max_quota" and (values % 1).any():
            raise self.error(batch, field, int((values % 1).argmax()), "not a whole number")
        return values

    def seconds(self, batch: Batch) -> Floats:
        """The time column in seconds. The first row decides between numbers and timestamps."""
        cells = batch.cells["time_s"]
        if self.has_timestamps is None:
            self.has_timestamps = math.isnan(_number(cells[0]))
        if not self.has_timestamps:
            return self.numbers(batch, "time_s")

        seconds = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                moment = datetime.fromisoformat(cell.strip().upper().replace("/", "-"))
                self._first_moment = self._first_moment or moment
                seconds[index] = (moment - self._first_moment).total_seconds()
            except ValueError:
                cause = "not a time; use seconds on every row, or the form 2024-01-31T08:30:00"
                raise self.error(batch, "time_s", index, cause) from None
            except TypeError:
                cause = "but only some rows have a time zone; give one on every row or on none"
                raise self.error(batch, "time_s", index, cause) from None
        return seconds

    def users(self, batch: Batch) -> list[str]:
        """The user column. Two spellings of what may be one name are refused."""
        names = self._labels(batch, "user", _tidy, "which is blank; fill it in")
        for name in dict.fromkeys(names):
            first = self._user_spellings.setdefault(_folded(name), name)
            if first != name:
                cause = f"but an earlier row has {first!r}; spell them alike, or further apart"
                raise self.error(batch, "user", names.index(name), cause)
        return names

    def bands(self, batch: Batch) -> list[str]:
        """The band column as "mmw", "muw" or "both"."""
        cause = "not a known band; write mmw (FR2), muw (sub-6, FR1) or both"
        return self._labels(batch, "band", lambda cell: BANDS.get(plain(cell), ""), cause)

    def radios(self, batch: Batch) -> list[str]:
        """The radio column in upper case."""
        return self._labels(batch, "radio", _radio, "not a technology's name, such as LTE or NR")

    def finish(self) -> None:
        """Refuse a number like 1,234 unless the file shows that its mark is the decimal one."""
        marks = self._decimal_marks or {"," if self.table.delimiter == ";" else "."}
        for mark, error in self._doubts.items():
            if marks != {mark}:
                raise error

    def _labels(
        self, batch: Batch, field: str, convert: Callable[[str], str], cause: str
    ) -> list[str]:
        cells = batch.cells[field]
        labels = {cell: convert(cell) for cell in dict.fromkeys(cells)}
        for cell, label in labels.items():
            if not label:
                raise self.error(batch, field, cells.index(cell), cause)
        return [labels[cell] for cell in cells]

    def _note_mark(self, batch: Batch, field: str, mark: str) -> None:
        """Record whether `mark` is surely a decimal mark, and where it first may not be."""
        if field in ("latitude", "longitude"):
            self._decimal_marks.add(mark)
            return
        for index, cell in enumerate(batch.cells[field]):
            if mark in self._decimal_marks and mark in self._doubts:
                return
            if mark not in cell or max(cell.rfind("."), cell.rfind(",")) != cell.rfind(mark):
                continue
            if not _MAYBE_THOUSANDS.fullmatch(cell):
                self._decimal_marks.add(mark)
            elif mark not in self._doubts:
                cell = cell.strip()
                cause = f"which is ambiguous; write {cell.replace(mark, '')} for thousands, "
                cause += f"or {cell}0 for decimals"
                self._doubts[mark] = self.error(batch, field, index, cause)


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()


def _folded(cell: str) -> str:
    return unicodedata.normalize("NFKC", _tidy(cell)).upper().rstrip(".")


def _radio(cell: str) -> str:
    name = _folded(cell)
    return name if re.fullmatch(r"[A-Z0-9 .+/_()-]+", name) else ""


def _number(cell: str) -> float:
    """The value of a cell with either decimal mark, or NaN."""
    if not cell.isascii():
        cell = _tidy(cell).replace("−", "-").replace("–", "-")
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped["group"], "")
    try:
        # float() alone reads "1_0" as 10.
        return math.nan if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return math.nan
