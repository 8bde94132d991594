"""Checks on values that parse, but cannot mean what they appear to."""

import math
from collections.abc import Sized
from numbers import Real
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.common.errors import InputError, warn
from mmq_gym.data.column_titles import IN_SECONDS, plain
from mmq_gym.data.coordinates import project_m
from mmq_gym.data.tables import Table
from mmq_gym.data.times import SPREADSHEET_DAYS


def check_area(origin: tuple[float, float] | None, crop_radius_m: float | None) -> None:
    """Refuse an origin that is not on the globe, or a crop radius that is not a length."""
    pair = origin if isinstance(origin, Sized) and len(origin) == 2 else (None, None)
    if origin is not None and not (_is_within(pair[0], -90, 90) and _is_within(pair[1], -180, 180)):
        raise InputError(
            f"origin is {origin!r}; it must be (latitude, longitude) in that order, "
            "within ±90 and ±180 degrees"
        )
    if crop_radius_m is not None and not _is_within(crop_radius_m, math.ulp(0), math.inf):
        raise InputError(f"crop_radius_m is {crop_radius_m!r}; it must be a number above 0")


def _is_within(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and low <= float(value) <= high


def check_metres(table: Table, positions: Floats) -> None:
    """Refuse or query x and y that look like longitude and latitude, as GIS programs export."""
    if plain(table.meanings["x_m"]) != "x":
        return
    span, farthest = np.ptp(positions, axis=0).max(), np.abs(positions).max(axis=0)
    way_out = (
        "if so give epsg=4326 or name them longitude and latitude, and if they are metres name "
        "them x_m and y_m"
    )
    if 1 < farthest.max() <= 180 and 0 < span < 1:
        raise InputError(
            f"{table.where}: x and y span less than 1 m, so they may be degrees; {way_out}"
        )
    # Metres are seldom this close together, this far from 0, and given to the millimetre.
    precise = np.abs(positions - positions.round(2)).max() > 1e-9
    close = 0 < span < (20 if precise else 3 * (positions % 1).any())
    if close and (farthest <= (180, 90)).all() and farthest.max() > 2 * span:
        low, high = positions.min(axis=0)[::-1], positions.max(axis=0)[::-1]
        apart_km = np.hypot(*project_m(high[None], (low[0], low[1]))[0]) / 1000
        warn(
            f"{table.where}: x and y are read as metres, and span only {span:.1f} m. They may be "
            f"degrees, {apart_km:,.0f} km apart; {way_out}"
        )


def check_seconds(table: Table, time: Floats, track: Ints) -> None:
    """Refuse numbers that look like a spreadsheet's dates, unless the header says seconds."""
    title = table.titles["time_s"]
    low, high = SPREADSHEET_DAYS
    if plain(table.meanings["time_s"]) in IN_SECONDS or time.min() < low or time.max() > high:
        return
    # Seconds since midnight fall in the same range, but they come in larger steps.
    steps = np.diff(time)[np.diff(track) == 0]
    if len(steps) and np.median(steps) < 0.05:
        raise InputError(
            f"{table.where}: {title} holds numbers like {time[0]}, which may be a spreadsheet's "
            "dates in days; save them in the form 2024-01-31T08:30:00, or name the column "
            "time_s if they are seconds, or give time_unit='day' (track_time_unit)"
        )
