"""Arrays and data frames in place of files."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from mmq_gym.common.errors import InputError
from mmq_gym.data.named_columns import Naming
from mmq_gym.data.raw_tables import BATCH_ROWS, Grid, Records, cell_text

# What the columns of a bare array are, by their number.
_USUAL: dict[str, dict[int, tuple[str, ...]]] = {
    "sites": {2: ("x_m", "y_m"), 3: ("x_m", "y_m", "height_m")},
    "demand": {2: ("time", "factor")},
    "users": {2: ("x_m", "y_m")},
    "tracks": {3: ("time_s", "x_m", "y_m"), 4: ("user", "time_s", "x_m", "y_m")},
}


class Rows:
    """A frozen copy of a 2-D array, a structured array, a dict of columns or a data frame."""

    def __init__(self, data: Any) -> None:
        rule = "give a path, an array with a row for each point, or a dict of equally long columns"
        fields = getattr(getattr(data, "dtype", None), "names", None)
        if isinstance(data, Mapping) or hasattr(data, "columns"):
            fields = list(getattr(data, "columns", data))
        try:
            if fields:
                columns = [np.array(data[name]) for name in fields]
            else:
                table = np.array(data)
                columns = list(table.T) if table.ndim == 2 and table.shape[1] <= 1000 else []
        except (ValueError, TypeError):
            raise InputError(f"the rows differ in length; {rule}") from None
        shapes = [column.shape for column in columns]
        if len(set(shapes)) != 1 or len(shapes[0]) != 1 or not shapes[0][0]:
            shape = f"columns have the shapes {shapes}" if fields else f"shape is {table.shape}"
            raise InputError(f"the {shape:.100}; {rule}")
        self._names = tuple(map(str, fields or ()))
        self._columns = [c.astype(str) if c.dtype.kind in "MS" else c for c in columns]
        digest = hashlib.sha256(repr(self._names).encode())
        for column in self._columns:
            numbers = column.dtype.kind in "fiu"
            digest.update(column.astype(float).data if numbers else repr(column.tolist()).encode())
        self._digest = digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rows) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"array of {len(self._columns[0]):,} rows ({self._digest[:8]})"

    def open(self, kind: str, naming: Naming) -> Grid:
        """The rows as "sites", "users" or "tracks", numbered from 0."""
        width = len(self._columns)
        header = naming.order or self._names or _USUAL[kind].get(width, ())
        if len(header) != width:
            usual = " or ".join(f"({', '.join(names)})" for names in _USUAL[kind].values())
            raise InputError(
                f"the {kind} array has {width} columns; give {usual} on each row, or a list "
                f"of {width} names as columns= ({kind.removesuffix('s')}_columns in a scenario)"
            )
        return Grid([name or "-" for name in header], self._records(), "array")

    def _records(self) -> Records:
        for start in range(0, len(self._columns[0]), BATCH_ROWS):
            parts = [map(_text, c[start : start + BATCH_ROWS].tolist()) for c in self._columns]
            records = list(map(list, zip(*parts, strict=True)))
            yield np.arange(start, start + len(records)), records


def _text(value: object) -> str:
    """A missing number stays visible: a row of NaN is no empty row to skip."""
    return cell_text(value) or ("" if isinstance(value, str) else "nan")
