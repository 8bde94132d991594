"""Stream a table's rows in batches, and keep count of the rows that cannot be used."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mmq_gym.common.arrays import Bools, Ints
from mmq_gym.common.errors import InputError, warn
from mmq_gym.data.raw_tables import Grid, Records, excerpt, width_of

# With more bad rows than this, the fault is likely in how the file is read, not in its rows.
MAX_BAD_SHARE = 0.25
_CAUSES_SHOWN = 3
_HOPELESS_ROWS = 20_000


@dataclass(frozen=True)
class Batch:
    """Consecutive data rows: their numbers as a spreadsheet shows them, and each field's cells.

    Attributes:
        bad: Which rows are to be left out. Their values may be anything.
    """

    rows: Ints
    cells: dict[str, list[str]]
    bad: Bools


class RowSource:
    """The rows of a `Grid` that line up with its header.

    Attributes:
        path: The file, or what to call an array.
        where: That, and the header's row.
        titles: The file's own name for each field that it has.
        meanings: What each field is called: by the user's `columns`, or else by the file.
        columns_read: The places of the columns that are used, once those are known.
    """

    def __init__(self, path: object, grid: Grid) -> None:
        self.path, self.form = path, grid.form
        self.unit, self.delimiter = grid.unit, grid.delimiter
        self.where = f"{path}, {grid.unit} {grid.header_row}" if grid.header_row else str(path)
        self.titles: dict[str, str] = {}
        self.meanings: dict[str, str] = {}
        self.columns_read: set[int] = set()
        self._is_ragged = False
        self.rows_seen = 0
        self._faults: Counter[str] = Counter()
        self._examples: dict[str, InputError] = {}
        for row, cause in grid.unusable:
            self._skip(row, cause)

    @property
    def left_out(self) -> int:
        return self._faults.total()

    def error(self, row: int, cause: str) -> InputError:
        """The error for `cause` on a row of this file."""
        return InputError(f"{self.path}, {self.unit} {row}: {cause}")

    def count_bad(self, kind: str, count: int, example: InputError) -> None:
        """Note that `count` rows are left out for one kind of fault."""
        self._faults[kind] += count
        self._examples.setdefault(kind, example)
        if self.left_out > _HOPELESS_ROWS and self.left_out >= self.rows_seen:
            self.refuse_if_mostly_bad()

    def reject(
        self, batch: Batch, kind: str, wrong: Bools, error: Callable[[int], InputError]
    ) -> None:
        """Mark the `wrong` rows as bad. `error` explains the one with a given index."""
        if (new := wrong & ~batch.bad).any():
            batch.bad[new] = True
            self.count_bad(kind, int(new.sum()), error(int(new.argmax())))

    def refuse_if_mostly_bad(self) -> None:
        """Raise the commonest fault, if too many rows have one."""
        if self.left_out > MAX_BAD_SHARE * self.rows_seen:
            example = self._examples[self._faults.most_common(1)[0][0]]
            raise InputError(
                f"{example}. Bad rows are left out only up to {MAX_BAD_SHARE:.0%}, and here they "
                f"are {self.left_out:,} of the {self.rows_seen:,} read"
            )

    def report_bad_rows(self) -> None:
        """After the last row: say how many were left out, and why."""
        self.refuse_if_mostly_bad()
        causes = [
            f"{'One is' if count == 1 else f'{count:,} are like'} "
            + str(self._examples[kind]).removeprefix(f"{self.path}, ")
            for kind, count in self._faults.most_common(_CAUSES_SHOWN)
        ]
        if causes:
            warn(
                f"{self.path}: left out {self.left_out:,} of {self.rows_seen:,} rows that cannot "
                f"be used. {'. '.join(causes)}"
            )

    def lined_up(self, grid: Grid) -> Records:
        """The rows that hold data, each as wide as the header."""
        width = width_of(grid.header)
        for rows, records in grid.records:
            if set(map(len, records)) != {width} or not all("".join(r).strip() for r in records):
                records = self._padded(records, width)
                kept = [self._holds_data(*pair, width) for pair in zip(rows, records, strict=True)]
                rows = rows[kept]
                records = [cells[:width] for cells, keep in zip(records, kept, strict=True) if keep]
            if records:
                yield rows, records

    def batches(
        self, records: Records, columns: dict[str, int]
    ) -> Iterator[tuple[Batch, list[list[str]]]]:
        """Each batch with the fields in `columns`, and its rows in full."""
        for rows, whole in records:
            self.rows_seen += len(whole)
            cells = {name: [row[i] for row in whole] for name, i in columns.items()}
            yield Batch(rows, cells, np.zeros(len(rows), bool)), whole

    def _padded(self, records: list[list[str]], width: int) -> list[list[str]]:
        """Some programs end a row at its last value. But a rare short row has lost a cell."""
        if not self.columns_read or self.delimiter == " ":
            return records
        is_short = [max(self.columns_read) < len(cells) < width for cells in records]
        if not self._is_ragged and sum(is_short) > MAX_BAD_SHARE * len(records):
            # If all are equally short, the missing cell may as well be the first.
            are_alike = len({*map(len, records)}) == 1
            self._is_ragged = not are_alike or 0 in self.columns_read
            if self._is_ragged and are_alike:
                warn(
                    f"{self.where}: the rows have fewer cells than there are titles, and are read "
                    "under the first ones; if that is wrong, remove the titles that have no column"
                )
        if not self._is_ragged:
            return records
        pairs = zip(records, is_short, strict=True)
        return [cells + [""] * (width - len(cells)) * short for cells, short in pairs]

    def _holds_data(self, row: int, cells: list[str], width: int) -> bool:
        if not "".join(cells).strip():
            return False
        if len(cells) < width:
            way_out = "complete the row, or delete it if it is a note"
        elif "".join(cells[width:]).strip():
            way_out = f"name every column, and quote any value that contains {self.delimiter!r}"
        else:
            return True
        self._skip(
            row,
            f"expected {width} cells, one for each column, but found {len(cells)} in "
            f"{excerpt(self.delimiter.join(cells))}; {way_out}",
        )
        return False

    def _skip(self, row: int, cause: str) -> None:
        self.rows_seen += 1
        self.count_bad("shape", 1, self.error(row, cause))
