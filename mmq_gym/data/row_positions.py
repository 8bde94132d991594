"""Read a table's positions into metres around an origin, and crop them."""

import math
import re
from collections.abc import Callable

import numpy as np

from mmq_gym.common.arrays import Array, Bools, Floats, Ints
from mmq_gym.common.errors import InputError, warn
from mmq_gym.data.cell_values import Parser
from mmq_gym.data.coordinates import Projection, bounding_box_centre, project_m
from mmq_gym.data.plausibility import check_metres
from mmq_gym.data.row_batches import Batch
from mmq_gym.data.tables import Table

_IN_METRES = re.compile(r"(?i)[\W_](m|met(re|er)s?)\W*$")

Origin = tuple[float, float]
Values = dict[str, Array]

ORIGIN_NEEDS_EPSG = (
    "x and y are read as local metres, so origin needs epsg, the code of their map projection. "
    "Set epsg, or remove origin"
)


def read_rows(
    parser: Parser[Table],
    details: Callable[[Batch], Values],
    origin: Origin | None,
    crop_radius_m: float | None,
) -> tuple[Values, Origin | None, int]:
    """The "row", "position" and `details` of the kept rows, the origin, and the number cropped."""
    table, asked_for = parser.table, origin
    projection = None if table.epsg is None else Projection(table.epsg)
    if projection and "foot" in projection.unit and _IN_METRES.search(table.titles["x_m"]):
        warn(
            f"{table.where}: {table.titles['x_m']} says metres, but is read in the unit of "
            f"{projection.name}, the {projection.unit}; for metres give the epsg code of that grid "
            "in metres, and for feet call the columns x and y"
        )
    in_degrees = projection is not None or table.axes[0] == "latitude"
    origin = (float(origin[0]), float(origin[1])) if in_degrees and origin is not None else None
    cropped, nearest_m = 0, math.inf

    def place(columns: Values) -> Values:
        nonlocal cropped, nearest_m
        if origin is not None:
            columns["position"] = project_m(columns["position"], origin)
        inside = in_crop(columns["position"], crop_radius_m)
        cropped += int((~inside).sum())
        nearest_m = np.hypot(*columns["position"].T).min(initial=nearest_m)
        return take(columns, inside)

    # With an origin, each batch is cropped as it arrives, so a country's export is never held.
    parts = []
    for batch in table:
        position = np.column_stack([parser.numbers(batch, axis) for axis in table.axes])
        zero = (position[:, 0] == 0) & (position[:, 1] == 0)
        if projection:
            position = _unproject(table, projection, position, batch, zero)
        part: Values = {"row": batch.rows, "position": position, "zero": zero, **details(batch)}
        part = take(part, ~batch.bad) if batch.bad.any() else part
        if origin is not None and crop_radius_m is None:
            part = _without_placeholders(table, part, np.array([origin]))
        parts.append(part if origin is None else place(part))
    table.refuse_if_mostly_bad()
    parser.finish()

    if origin is None:
        if in_degrees and any(part["zero"].any() for part in parts):
            whole = _joined(parts)
            parts = [_without_placeholders(table, whole, whole["position"][~whole["zero"]])]
            table.refuse_if_mostly_bad()
        positions = np.concatenate([part["position"] for part in parts])
        if in_degrees:
            origin = bounding_box_centre(positions)
        else:
            check_metres(table, positions)
        for index, part in enumerate(parts):
            parts[index] = place(part)

    columns = _joined(parts)
    if len(columns["row"]) == 0:
        table.refuse_if_mostly_bad()
        raise empty_crop(table, crop_radius_m, origin, nearest_m, asked_for)
    return columns, origin, cropped


def _joined(parts: list[Values]) -> Values:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def take(columns: Values, rows: Bools | Ints) -> Values:
    return {name: values[rows] for name, values in columns.items()}


def in_crop(positions_m: Floats, crop_radius_m: float | None) -> Bools:
    return np.hypot(*positions_m.T) <= (math.inf if crop_radius_m is None else crop_radius_m)


def empty_crop(
    table: Table,
    crop_radius_m: float | None,
    origin: Origin | None,
    nearest_m: float,
    asked_for: Origin | None = None,
) -> InputError:
    """`origin` is the one in use, and `asked_for` the one that the user gave."""
    centre, way_out = "(0, 0)", "Raise crop_radius_m; for map coordinates, set epsg and origin"
    if origin is not None:
        centre = f"latitude {origin[0]:.5f}, longitude {origin[1]:.5f}"
        way_out = "Set origin to the place that you want, or raise crop_radius_m"
    elif asked_for is not None:
        way_out = f"The origin is not used: {ORIGIN_NEEDS_EPSG}"
    return InputError(
        f"{table.path} has no row within {crop_radius_m} m of {centre}; the nearest is "
        f"{nearest_m:,.0f} m away. {way_out}"
    )


def _without_placeholders(table: Table, part: Values, elsewhere: Floats) -> Values:
    """Less the rows with 0 and 0, if that is far from the (k, 2) places that the file is about."""
    unknown = part["zero"]
    at_zero = part["position"][unknown][:1]
    if not (len(at_zero) and len(elsewhere)) or np.abs(elsewhere - at_zero).max(axis=1).min() <= 5:
        return part
    cause = (
        f"{' and '.join(table.axes)} are both 0, far from the other rows, which marks a missing "
        "position; correct or remove the row"
    )
    table.count_bad("zero", int(unknown.sum()), table.error(part["row"][unknown.argmax()], cause))
    return take(part, ~unknown)


def _unproject(
    table: Table, projection: Projection, east_north: Floats, batch: Batch, zero: Bools
) -> Floats:
    degrees = projection.degrees(east_north)
    way_out = "check the epsg code, and that x is east and y is north"

    def nowhere(index: int) -> InputError:
        x, y = east_north[index]
        cause = f"({x}, {y}) is nowhere in {projection.name}; {way_out}"
        return table.error(batch.rows[index], cause)

    table.reject(batch, "position", np.isnan(degrees.sum(axis=1)), nowhere)
    if not projection.covers(degrees[~batch.bad & ~zero]).all():
        warn(f"{table.path} has rows far outside the area of {projection.name}; {way_out}")
    return degrees
