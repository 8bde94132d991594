"""Turn a table's cells into numbers and labels."""

import math
import re
import unicodedata
from collections.abc import Callable
from itertools import compress
from typing import Generic, TypeVar

import numpy as np

from mmq_gym.common.arrays import Bools, Floats
from mmq_gym.common.errors import InputError
from mmq_gym.data.column_titles import BANDS, COORDINATES, TIME_UNITS, field_of, plain
from mmq_gym.data.point_notations import angle_deg
from mmq_gym.data.row_batches import Batch, RowSource

_OR_EPSG = "or x and y with their epsg code"
# Lowest value, highest value, and what to write.
_RANGES = {
    "x_m": (-1e8, 1e8, "metres"),
    "y_m": (-1e8, 1e8, "metres"),
    "latitude": (-90, 90, f"degrees, with latitude and longitude not swapped, {_OR_EPSG}"),
    "longitude": (-180, 180, f"degrees, negative in the west, {_OR_EPSG}"),
    "power_dbm": (-100, 100, "dBm"),
    "bandwidth_hz": (1e3, 1e11, "Hz, or name the column bandwidth_mhz"),
    "bandwidth_mhz": (1e-3, 1e5, "MHz, or name the column bandwidth_hz"),
    "height_m": (0, 1e5, "metres above the ground"),
    "max_quota": (0, 1e9, "a number of UEs"),
    "time_s": (-1e11, 1e11, "seconds, not milliseconds, or say time_unit='ms' (track_time_unit)"),
    "factor": (0, 1e20, "a factor of 0 or more"),
    "gap_after": (0, 1, "1 where a gap follows, and otherwise 0"),
    "azimuth_deg": (-360, 360, "degrees clockwise from north, or nothing for no sector"),
    "tilt_deg": (-90, 90, "degrees below the horizon"),
    "mechanical_tilt_deg": (-45, 45, "degrees below the horizon"),
    "electrical_tilt_deg": (-45, 45, "degrees below the horizon"),
    "carrier_hz": (1e8, 1e12, "Hz, or name the column carrier_mhz"),
    "carrier_mhz": (100, 1e6, "MHz, or name the column carrier_ghz or carrier_hz"),
    "carrier_ghz": (0.1, 1e3, "GHz, or name the column carrier_mhz"),
    "frequency": (0.1, 1e12, "GHz, MHz or Hz"),
    "earfcn": (0, 262_143, "an LTE channel number"),
    "nr_arfcn": (0, 3_279_165, "an NR channel number"),
    "arfcn": (0, 3_279_165, "an LTE or NR channel number"),
}
_WHOLE = ("max_quota", "gap_after", "earfcn", "nr_arfcn", "arfcn")
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_NO_VALUE = {"", "na", "nan", "null", "none", "omni", "nd"}
_MAYBE_THOUSANDS = re.compile(r"\s*[-+−]?[1-9]\d{0,2}[.,]\d{3}\s*")
# Thousands that can be nothing else: 1 234, 1'234, 1,234.5 or 1.234,5.
_GROUPED = re.compile(
    r"\s*[-+]?[1-9]\d{0,2}(?P<group>[\s']|,(?=.*\.)|\.(?=.*,))\d{3}((?P=group)\d{3})*([.,]\d+)?\s*"
)
_MILLIONS = re.compile(r"\s*[-+]?[1-9]\d{0,2}(?P<group>[.,])\d{3}((?P=group)\d{3})+\s*")
_UNIT = re.compile(r"[kcm]?m|ft|feet|mi|met(re|er)s|deg(rees)?|rad|[km]?w|db[mw]?|[kmg]?hz")
_RADIO = re.compile(r"\A[A-Z0-9 .+/_()-]+\Z")
_WIDE_MARKS = str.maketrans("−–\uff0d\uff0e\uff0c", "---.,")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


_Source = TypeVar("_Source", bound=RowSource)


class Parser(Generic[_Source]):
    """Parses the batches of one table, and marks their bad rows. Call `finish` after the last."""

    def __init__(self, table: _Source) -> None:
        self.table = table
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

    def reject(self, batch: Batch, field: str, wrong: Bools, cause: str) -> None:
        """Leave out the `wrong` rows, for a fault in this field."""
        self.table.reject(batch, field, wrong, lambda i: self.error(batch, field, i, cause))

    def numbers(self, batch: Batch, field: str, scaled: bool = False) -> Floats:
        """A column of numbers, in the field's range unless they are yet to be `scaled`.

        A row with anything else is marked as bad, and gets 0.
        """
        cells = batch.cells[field]
        text = "".join(cells)
        try:
            values = np.fromiter(map(number if "_" in text else float, cells), float, len(cells))
        except ValueError:
            values = np.fromiter(map(number, cells), float, len(cells))

        if field in _HEMISPHERES:
            for odd in np.flatnonzero(np.isnan(values)):
                values[odd] = angle_deg(cells[odd], _HEMISPHERES[field])

        low, high, unit = (-1e20, 1e20, "smaller numbers") if scaled else _RANGES[field]
        outside = ~((values >= low) & (values <= high))
        wrong = outside.copy()
        if field in _WHOLE:
            wrong |= values != np.floor(values)
        for index in np.flatnonzero(wrong):
            self._check_not_misread(batch, field, int(index), low, high)
        if wrong.any():
            side = _HEMISPHERES.get(field)
            example = f"-45.2 or 45°12'00\"{side[1]}" if side else "-1234.5"
            unread = f"not a number; write it like {example}, with nothing else in the cell"
            self.reject(batch, field, ~np.isfinite(values), unread)
            self.reject(batch, field, outside, f"outside {low:g} to {high:g}; give {unit}")
            self.reject(batch, field, wrong, "not a whole number")
            values[wrong] = 0
        for mark in ".,":
            if mark in text:
                self._note_mark(batch, field, mark)
        return values

    def optional_numbers(self, batch: Batch, field: str, wanted: Bools | None = None) -> Floats:
        """As `numbers`, with NaN for a cell that is empty, says so or is not `wanted`."""
        cells = batch.cells[field]
        given = np.array([plain(cell) not in _NO_VALUE or "#" in cell for cell in cells])
        if wanted is not None:
            given &= wanted
        filled = [c.strip().rstrip("°") for c, keep in zip(cells, given, strict=True) if keep]
        part = Batch(batch.rows[given], {field: filled}, batch.bad[given])
        values = np.full(len(cells), np.nan)
        values[given] = self.numbers(part, field)
        batch.bad[given] = part.bad
        return values

    def users(self, batch: Batch) -> list[str]:
        """The user column. Two spellings of what may be one name are refused."""
        names = self._labels(batch, "user", _tidy, "which is blank; fill it in")
        if self.table.form in ("gpx", "sumo"):
            return names
        for name in dict.fromkeys(compress(names, ~batch.bad)):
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
        cause = "not a technology's name, such as LTE or NR"
        return self._labels(batch, "radio", lambda c: "".join(_RADIO.findall(_folded(c))), cause)

    def finish(self) -> None:
        """Refuse a number like 1,234 unless the file shows that its mark is the decimal one."""
        usual = "," if self.table.delimiter == ";" and self.table.form == "text" else "."
        marks = self._decimal_marks or {usual}
        for mark, error in self._doubts.items():
            if marks != {mark}:
                raise error

    def _labels(
        self, batch: Batch, field: str, convert: Callable[[str], str], cause: str
    ) -> list[str]:
        cells = batch.cells[field]
        labels = {cell: convert(cell) for cell in dict.fromkeys(cells)}
        if not all(labels.values()):
            self.reject(batch, field, np.array([not labels[cell] for cell in cells]), cause)
        return [labels[cell] for cell in cells]

    def _check_not_misread(
        self, batch: Batch, field: str, index: int, low: float, high: float
    ) -> None:
        """Raise for a wrong cell which shows that other rows would be read wrongly, too."""
        cell = batch.cells[field][index]
        # An azimuth of S or W is a direction.
        if field != "azimuth_deg" and (plain(cell) in TIME_UNITS or _UNIT.fullmatch(plain(cell))):
            cause = "a unit; delete this row, and give the unit in the title, as in x_m or time_ms"
            raise self.error(batch, field, index, cause)
        if field in COORDINATES:
            if field_of(cell, COORDINATES) not in (None, field):
                cause = "the title of another column; give all rows the same order of columns"
                raise self.error(batch, field, index, cause)
        elif _MAYBE_THOUSANDS.fullmatch(cell) and low <= 1000 * number(cell) <= high:
            raise self._ambiguous(batch, field, index)

    def _ambiguous(self, batch: Batch, field: str, index: int) -> InputError:
        cell = batch.cells[field][index].strip()
        cause = f"which is ambiguous; write {re.sub('[.,]', '', cell)} for thousands, "
        return self.error(batch, field, index, f"{cause}or {cell}0 for decimals")

    def _note_mark(self, batch: Batch, field: str, mark: str) -> None:
        """Record whether `mark` is surely a decimal mark, and where it first may not be."""
        for index, cell in enumerate(batch.cells[field]):
            if mark not in cell or batch.bad[index]:
                continue
            if field in _HEMISPHERES:
                self._decimal_marks.add(mark)
                return
            if mark in self._decimal_marks and mark in self._doubts:
                return
            if max(cell.rfind("."), cell.rfind(",")) != cell.rfind(mark):
                continue
            if cell.count(mark) > 1:  # as in 6,861,000, so the other mark is the decimal one
                self._decimal_marks.add("." if mark == "," else ",")
            elif not _MAYBE_THOUSANDS.fullmatch(cell):
                self._decimal_marks.add(mark)
            elif mark not in self._doubts:
                self._doubts[mark] = self._ambiguous(batch, field, index)


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()


def _folded(cell: str) -> str:
    return unicodedata.normalize("NFKC", _tidy(cell)).upper().rstrip(".")


def number(cell: str) -> float:
    """The value of a cell with either decimal mark, or NaN."""
    if not cell.isascii():
        cell = _tidy(cell).translate(_WIDE_MARKS)
    if grouped := _GROUPED.fullmatch(cell) or _MILLIONS.fullmatch(cell):
        cell = cell.replace(grouped["group"], "")
    try:
        # float() alone reads "1_0" as 10.
        return math.nan if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return math.nan
