"""The times of a track or a profile: numbers in some unit, dates with times, or the time of day."""

import itertools
import math
import re
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from numbers import Real
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Floats
from mmq_gym.common.errors import InputError, warn
from mmq_gym.data.cell_values import Parser, number
from mmq_gym.data.column_titles import FRAME_TITLES, IN_SECONDS, TITLE_UNITS, plain, time_unit_in
from mmq_gym.data.row_batches import Batch

PER_SECOND = {
    "s": 1,
    "ms": 1e3,
    "us": 1e6,
    "ns": 1e9,
    "min": 1 / 60,
    "h": 1 / 3600,
    "day": 1 / 86400,
}
DATE_ORDERS = ("day-first", "month-first")
HOW_TO_SAY = "time_unit= (track_time_unit in a scenario)"

_TIME = r"(\d{1,4})[:.-](\d\d)(?:[:.-](\d\d(?:[.,]\d+)?))?\s*(?:([AP])\.?M\.?)?"
_CLOCK = re.compile(r"(?:(\d{1,4}):(?=\d+:\d+:))?(?=\d+:\d+:|\d+:\d+\s*[AP])" + _TIME)
_SHORT_CLOCK = re.compile(r"\s*\d{1,4}:[0-5]\d([.,]\d+)?\s*")
_ZONE_NAME = re.compile(r"(?<=[\dM]) +(?![AP]M$|UTC$|GMT$)([A-Z]{2,5}|[A-Z]+/[A-Z_/-]+)$")
_DATE = r"(\d{1,4})[-./](\d\d?)[-./](\d{1,4})"
_MOMENT = re.compile(rf"{_DATE}(?:[T_, ]+{_TIME})?\s*(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?")
# datetime.fromisoformat would read the "30" of "10.30" as a fraction of a second.
_DOTTED = re.compile(r"[T_ ]\d\d?\.")
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_WEEKDAY = r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*[., ]+)?"
_DAY, _MONTH = r"(?P<day>\d\d?)(?:ST|ND|RD|TH)?", r"(?P<month>[A-Z]{3,9})"
_NAMED_MONTHS = [
    re.compile(_WEEKDAY + r"[-./, ]+".join(parts) + r"(?!\d)")
    for parts in itertools.permutations((_DAY, _MONTH, r"(?P<year>\d{4})"))
]
# 06-May-31, as spreadsheets show a date: the year is last.
_NAMED_MONTHS += [
    re.compile(_WEEKDAY + r"[-./, ]+".join([*parts, r"(?P<year>\d\d)"]) + r"(?![\d:])")
    for parts in itertools.permutations((_DAY, _MONTH))
]
_ROWS_THAT_DECIDE = 25
# Unix time, which counts seconds from 1970, in the years 2001 to 2286. Units do not overlap here.
_UNIX_TIMES_S = (1e9, 1e10)
# The years 1970 to 2099 as spreadsheets store dates: in days since 1900.
SPREADSHEET_DAYS = (25_569, 73_051)


class Clock:
    """Reads the time column of one table. Its first rows decide its kind.

    Args:
        how_to_say: The setting that gives the unit, for messages.
        short_unit: What the 08 in 08:30 counts, unless `unit` says so.

    Attributes:
        kind: "number", "timestamp" or "time of day".
        iso: Whether every time so far was a plain number or ISO 8601.
        has_dates: Whether each time says which day it is.
    """

    def __init__(
        self,
        parser: Parser[Any],
        unit: str | float | None,
        how_to_say: str = HOW_TO_SAY,
        short_unit: str | None = None,
    ) -> None:
        is_length = isinstance(unit, Real) and not isinstance(unit, bool) and 0 < float(unit) < 1e9
        if not (unit is None or is_length or unit in (*PER_SECOND, *DATE_ORDERS)):
            raise InputError(
                f"time_unit is {unit!r:.60}; give the seconds in one unit, such as 0.04 for 25 "
                f"frames a second, or one of {', '.join((*PER_SECOND, *DATE_ORDERS))}"
            )
        self.parser, self.table, self._given = parser, parser.table, unit
        self._how, self._short_unit = how_to_say, short_unit
        title, meaning = self.table.titles["time_s"], self.table.meanings["time_s"]
        self.unit = unit or TITLE_UNITS.get(plain(meaning)) or TITLE_UNITS.get(plain(title))
        if self.unit is None and {plain(title), plain(meaning)} & FRAME_TITLES:
            raise InputError(
                f"{self.table.where}: {title} counts frames; give the seconds in a frame, such as "
                f"0.04, as {self._how}"
            )
        self.kind, self.iso = "", self.unit is None
        self._first: datetime | None = None
        self._zones: set[str] = set()
        self.has_dates = False

    def read(self, batch: Batch) -> Floats:
        """The times, which `in_seconds` finishes."""
        batch = replace(batch, cells=batch.cells | {"time_s": self._in_full(batch)})
        cells = batch.cells["time_s"]
        self.kind = self.kind or self._kind(batch)
        if self.kind == "number":
            return self.parser.numbers(batch, "time_s", scaled=bool(self.unit or self._short_unit))
        if self.kind == "time of day" and "date" not in batch.cells:
            times = np.fromiter(map(time_of_day_s, cells), float, len(cells))
            cause = "not a time; use the form 08:30:00 on every row"
            self.parser.reject(batch, "time_s", np.isnan(times), cause)
            return times
        if self.kind == "time of day":
            days = (day.strip().removesuffix("T00:00:00") for day in batch.cells["date"])
            cells = [f"{day} {cell.strip()}" for day, cell in zip(days, cells, strict=True)]
            batch = Batch(batch.rows, {"time_s": cells}, batch.bad)
        self.has_dates = True
        if self._first is None and self.unit is None:
            self.unit = _evident_order(cells)
        times = np.array([self._since_first_s(batch, index) for index in range(len(cells))])
        cause = "not a time; use seconds on every row, or the form 2024-01-31T08:30:00"
        self.parser.reject(batch, "time_s", np.isnan(times), cause)
        return times

    def settle_unit(self, times: Floats) -> None:
        """After `read`: numbers with no unit may be dates, which only one unit can make of them."""
        if self.kind != "number" or not len(times):
            return
        low, high, meaning = times.min(), times.max(), plain(self.table.meanings["time_s"])
        for unit in [self.unit] if self.unit else ["s"] if meaning in IN_SECONDS else PER_SECOND:
            scale = PER_SECOND.get(unit, 0)  # type: ignore[arg-type]
            if scale >= 1 and _UNIX_TIMES_S[0] * scale < low <= high < _UNIX_TIMES_S[1] * scale:
                self.has_dates, self.unit = True, self.unit or (None if unit == "s" else unit)
        is_titled = "date" in plain(self.table.titles["time_s"]) and meaning not in IN_SECONDS
        are_days = SPREADSHEET_DAYS[0] <= low <= high <= SPREADSHEET_DAYS[1]
        if are_days and (self.unit == "day" or (is_titled and not self.unit)):
            self.has_dates, self.unit = True, "day"
        self.iso &= self.unit is None

    def local_hour(self, time_s: float) -> float:
        """The hour on the wall at a time that `read` gave; infinite if the times are not local."""
        if self._first is None or self._first.tzinfo:
            return math.inf
        return (self._first + timedelta(seconds=time_s)).hour

    def in_seconds(self, elapsed: Floats) -> Floats:
        """Differences of what `read` gave, in seconds."""
        if self.kind != "number" or self.unit is None:
            return elapsed
        unit = self.unit
        return elapsed / PER_SECOND[unit] if isinstance(unit, str) else elapsed * unit

    def _in_full(self, batch: Batch) -> list[str]:
        """The cells, with 08:30 as 08:30:00 or as 0:08:30."""
        cells = batch.cells["time_s"]
        short = [i for i, cell in enumerate(cells) if ":" in cell and _SHORT_CLOCK.fullmatch(cell)]
        if not short:
            return cells
        if not self.kind and self.unit in ("h", "min"):
            self._short_unit, self.unit = self.unit, None
        unit = self._short_unit or ("h" if "date" in batch.cells else None)
        if unit is None:
            if len(short) < len(cells) / 2:
                return cells
            cause = f"not a time that tells hours from minutes; give 'h' or 'min' as {self._how}"
            raise self.parser.error(batch, "time_s", short[0], cause)
        cells = cells.copy()
        for index in short:
            first, rest = cells[index].strip().split(":")
            hours, minutes = divmod(int(first), 60)
            cells[index] = f"{first}:{rest}:00" if unit == "h" else f"{hours}:{minutes:02}:{rest}"
        return cells

    def _kind(self, batch: Batch) -> str:
        cells = batch.cells["time_s"]
        timelike = (index for index, cell in enumerate(cells) if re.search(r"\d", cell))
        kinds = {i: _kind_of(cells[i]) for i in itertools.islice(timelike, _ROWS_THAT_DECIDE)}
        if not kinds:
            return "timestamp" if self.unit in DATE_ORDERS else "number"
        kind = Counter(kinds.values()).most_common(1)[0][0]
        if self.unit is not None and (kind == "number") == (self.unit in DATE_ORDERS):
            way_out = "leave that out" if self._given else "call the column time"
            cause = f"which does not fit the time unit {self.unit!r}; {way_out}"
            index = next(i for i in kinds if kinds[i] == kind)
            raise self.parser.error(batch, "time_s", index, cause)
        if kind == "number" and self.unit is None:
            self._take_unit_from_title()
        self.iso &= kind != "time of day"
        return kind

    def _take_unit_from_title(self) -> None:
        """For a title of the file's own, such as "sent (ms)"."""
        title, meaning = self.table.titles["time_s"], self.table.meanings["time_s"]
        if (unit := time_unit_in(title)) in (None, "s"):
            return
        if plain(meaning) in IN_SECONDS:
            warn(
                f"{self.table.where}: {title} is read in seconds, since columns calls it "
                f"{meaning}; give {unit!r} or 's' as {self._how}"
            )
        else:
            self.unit, self.iso = unit, False

    def _since_first_s(self, batch: Batch, index: int) -> float:
        """NaN for a cell that is no time. Raises if it shows that other rows may be misread."""
        if batch.bad[index]:
            return math.nan
        text = batch.cells["time_s"][index].strip().upper()
        if text[-1:].isalpha() and (zone := _ZONE_NAME.search(text)):
            text, self._zones = text[: zone.start()], self._zones | {zone[1]}
            if len(self._zones) > 1:
                cause = "but an earlier row has another zone; write offsets, such as -05:00"
                raise self.parser.error(batch, "time_s", index, cause)
        if moment := self._moment(text, self.unit):
            self._first = self._first or moment
            if (moment.tzinfo is None) == (self._first.tzinfo is None):
                return (moment - self._first).total_seconds()
            cause = "but only some rows have a time zone; give one on every row or on none"
        elif orders := [order for order in DATE_ORDERS if self._moment(text, order)]:
            cause = "not a time as it is read now; for a date with the year last, give "
            cause += f"{' or '.join(map(repr, orders))} as {self._how}"
        else:
            return math.nan
        raise self.parser.error(batch, "time_s", index, cause)

    def _moment(self, text: str, order: object) -> datetime | None:
        if not _DOTTED.search(text) and (moment := _from_iso(text.replace("/", "-"))):
            return moment
        self.iso = False
        if not (match := _MOMENT.fullmatch(_with_month_number(text))):
            return None
        year, month, day, hours, minutes, seconds, half, zone = match.groups()
        if len(year) < 4:
            if order not in DATE_ORDERS or len(day) not in (2, 4):
                return None
            day = _whole_year(day)
            year, month, day = (day, month, year) if order == "day-first" else (day, year, month)
        whole, _, fraction = (seconds or "00").replace(",", ".").partition(".")
        clock = f"{_hour(hours or '0', half):02}:{minutes or '00'}:{whole}.{fraction or 0}"
        zone = "Z" if zone in ("UTC", "GMT") else zone or ""
        return _from_iso(f"{year}-{month:0>2}-{day:0>2}T{clock}{zone}")


def _evident_order(cells: list[str]) -> str | None:
    """For dates with the year last: a 13 or more is a day, if it is always in the same place."""
    dates = re.findall(r"(?m)^\s*(\d\d?)[-./](\d\d?)[-./]\d{4}", "\n".join(cells))
    orders = [o for at, o in enumerate(DATE_ORDERS) if any(int(date[at]) > 12 for date in dates)]
    return orders[0] if len(orders) == 1 else None


def _from_iso(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        return None


def is_time(cell: str) -> bool:
    """Whether the cell looks like a time of day or a date, in any order of its parts."""
    text = _with_month_number(_ZONE_NAME.sub("", cell.strip().upper()))
    looks = _SHORT_CLOCK.fullmatch(text) or _CLOCK.fullmatch(text) or re.match(_DATE, text)
    return bool(looks or re.match(r"\d{8}T\d", text))


def _kind_of(cell: str) -> str:
    if not math.isnan(number(cell)):
        return "number"
    return "timestamp" if math.isnan(time_of_day_s(cell)) else "time of day"


def _with_month_number(text: str) -> str:
    """`text` with a date such as 4 MAR 2024 or MONDAY, MARCH 4, 2024 written as 2024-3-4."""
    for date in filter(None, (pattern.match(text) for pattern in _NAMED_MONTHS)):
        for month, name in enumerate(_MONTHS.split(), 1):
            if name.startswith(date["month"]):
                return f"{_whole_year(date['year'])}-{month}-{date['day']}{text[date.end() :]}"
    return text


def _whole_year(year: str) -> str:
    return year if len(year) == 4 else str(datetime.strptime(year, "%y").year)


def _hour(hours: str, half: str | None) -> int:
    return int(hours) % 12 + 12 * (half == "P") if half else int(hours)


def time_of_day_s(cell: str) -> float:
    """The seconds in 08:30:00, 8:30 PM or SUMO's 1:08:30:00, or NaN. 08:30 may be minutes."""
    if not (match := _CLOCK.fullmatch(cell.strip().upper())):
        return math.nan
    days, hours, minutes, text, half = match.groups()
    seconds = float((text or "0").replace(",", "."))
    if int(minutes) > 59 or seconds >= 61:
        return math.nan
    return ((int(days or 0) * 24 + _hour(hours, half)) * 60 + int(minutes)) * 60 + seconds
