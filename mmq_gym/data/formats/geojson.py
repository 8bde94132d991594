"""GeoJSON features, and JSON lists of records."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from mmq_gym.common.errors import InputError
from mmq_gym.data.column_titles import COORDINATES, ONE_CELL, field_of, has_coordinates
from mmq_gym.data.named_columns import matching
from mmq_gym.data.point_notations import point_in
from mmq_gym.data.raw_tables import Grid, batched, cell_text

MAX_JSON_CHARACTERS = 200_000_000
MAX_PROPERTIES = 1000

START = re.compile(r'[\s\x1e]*(\[\s*)?\{\s*"[^"\n]*"\s*:')
_BETWEEN = re.compile(r"[\s\x1e]*")
_DEEPEST = 4  # levels of objects in which records and their values are looked for
_TIME_LISTS = ("coordTimes", "times", "timestamps")

_Record = tuple[int, dict[str, Any]]


class _UnusableFeatureError(Exception):
    """One feature has no points to read. The message says why."""


def open_json(path: Path, blocks: Iterator[str], tracks: bool, titles: Sequence[str] = ()) -> Grid:
    """A row for each point, with its feature's properties as columns.

    Args:
        titles: The keys that hold the position, if the user has named them.
    """
    items = _values(path, blocks)
    top = items[0] if isinstance(items[0], dict) else {}
    if len(items) == 1:
        top, items = _unwrapped(path, top, titles) if top else (top, items[0])
    if not (isinstance(items, list) and items and all(isinstance(i, dict) for i in items)):
        raise InputError(f"{path} has no list of features or records; export it as GeoJSON or CSV")

    epsg, records, unusable = None, list(enumerate(items, 1)), []
    if any(item.get("type") == "Feature" for item in items):
        epsg = _declared_epsg(path, top)
        axes = ("x_m", "y_m") if epsg else ("longitude", "latitude")
        features, records = records, []
        for feature in features:
            try:
                records += _points(feature, axes, tracks)
            except _UnusableFeatureError as fault:
                unusable.append((feature[0], str(fault)))
    elif not _have_positions(items, titles):
        records = [(number, _flattened(record)) for number, record in records]
    header = list(dict.fromkeys(key for _, record in records for key in record))
    if len(header) > MAX_PROPERTIES:
        raise InputError(
            f"{path} has {len(header):,} properties, beyond the limit of {MAX_PROPERTIES:,}; "
            "keep only those you need"
        )
    rows = ((number, [cell_text(record.get(key)) for key in header]) for number, record in records)
    return Grid(header, batched(rows), "json", unit="feature", epsg=epsg, unusable=unusable)


def _unwrapped(path: Path, top: dict[str, Any], titles: Sequence[str]) -> tuple[Any, Any]:
    """The records in an object such as {"results": [...]}, after the object that holds them."""
    if "features" in top or top.get("type") == "Feature":
        return top, top.get("features", [top])
    lists = {
        name: value
        for name, value in _flattened(top).items()
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value)
    }
    placed = [name for name, records in lists.items() if _have_positions(records, titles)]
    if not lists or (not placed and _have_positions([top], titles)):
        return top, [top]
    name, *others = placed or lists
    if others:
        raise InputError(
            f"{path} has several lists of records, {name!r:.40} and {others[0]!r:.40}; save the "
            "one that you mean as a file of its own"
        )
    return _flattened(top).get(name.rpartition(".")[0], top), lists[name]


def _have_positions(records: list[dict[str, Any]], titles: Sequence[str]) -> bool:
    for record in records[:100]:
        keys = list(record)
        if record.get("type") == "Feature" or (titles and all(matching(t, keys) for t in titles)):
            return True
        in_one = any(field_of(k, ONE_CELL) or point_in(cell_text(record[k])) for k in keys)
        if not titles and (in_one or has_coordinates(keys)):
            return True
    return False


def _flattened(record: dict[str, Any], depth: int = _DEEPEST) -> dict[str, Any]:
    """`record`, and the values of the objects in it under names such as "geometry.x"."""
    flat = dict(record)
    for key, value in record.items():
        if depth and isinstance(value, dict):
            flat |= {f"{key}.{name}": part for name, part in _flattened(value, depth - 1).items()}
    return flat


def _values(path: Path, blocks: Iterator[str]) -> list[Any]:
    """The file's one JSON value, or its several if it has one on each line."""
    parts, size = [], 0
    for block in blocks:
        parts.append(block)
        if (size := size + len(block)) > MAX_JSON_CHARACTERS:
            raise InputError(
                f"{path} is beyond the limit of {MAX_JSON_CHARACTERS:,} characters of JSON; "
                "export it as CSV, or keep only the part you need"
            )
    text, decoder, values, end = "".join(parts), json.JSONDecoder(), [], 0
    try:
        while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
            value, end = decoder.raw_decode(text, gap.end())
            values.append(value)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged JSON ({error!s:.100}); export it again") from None
    return values


def _declared_epsg(path: Path, top: dict[str, Any]) -> int | None:
    """The code in the "crs" member of older GeoJSON; None for longitude and latitude."""
    crs = json.dumps(top.get("crs"))
    if crs == "null" or "CRS84" in crs.upper():
        return None
    if not (code := re.search(r"(?i)EPSG(?::[\d.]*:|/0/|\D*)(\d{4,6})(?![\d.])", crs)):
        raise InputError(f"{path} has the crs {crs:.80}, with no EPSG code; export it in WGS84")
    return None if code[1] == "4326" else int(code[1])


def _points(feature: _Record, axes: tuple[str, str], tracks: bool) -> list[_Record]:
    number, members = feature
    geometry, given = (
        part if isinstance(part := members.get(key), dict) else {}
        for key in ("geometry", "properties")
    )
    # The geometry is the position, whatever the properties say.
    row = {key: v for key, v in given.items() if not field_of(key, COORDINATES + ONE_CELL)}
    kind, points = geometry.get("type"), geometry.get("coordinates")
    if kind == "Point":
        points = [points]
    elif kind != "MultiPoint" and not (tracks and kind == "LineString"):
        raise _UnusableFeatureError(
            f"the geometry is {kind or 'missing'!s:.40}; "
            f"give a Point{' or a LineString' if tracks else ''}, or remove the feature"
        )
    if not (points and isinstance(points, list)) or not all(
        isinstance(point, list) and len(point) >= 2 for point in points
    ):
        raise _UnusableFeatureError("a point lacks its two coordinates; add them")
    times = next((row.pop(key) for key in _TIME_LISTS if isinstance(row.get(key), list)), None)
    rows = [row | dict(zip(axes, point, strict=False)) for point in points]
    if kind == "LineString":
        if times is None or len(times) != len(points):
            raise _UnusableFeatureError(
                f"the line needs a time for each of its {len(points)} "
                "points; list them in the property coordTimes"
            )
        rows = [
            {key: v for key, v in row.items() if not field_of(key, ("user", "time_s"))}
            | {"user": number, "time": time}
            for row, time in zip(rows, times, strict=True)
        ]
    return [(number, row) for row in rows]
