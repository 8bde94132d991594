"""From what a user gives as `demand_profile` to the rows that a scenario holds."""

import hashlib
import re
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Floats
from mmq_gym.common.errors import InputError, warn
from mmq_gym.data.column_titles import words
from mmq_gym.data.named_columns import Columns
from mmq_gym.data.profiles import VOLUME_UNIT, profile_rows


class Profile(tuple[tuple[float, float], ...]):
    """Rows that have been checked, so that a copy of the scenario need not check them again."""

    is_scaled = False


# The settings that say how to read a profile. Reading uses them up, so a copy is not scaled twice.
READING = ("demand_columns", "demand_time_unit", "demand_scale")
MAX_FACTOR = 1e4
# A longer profile is kept in a file of its own, and is described by a digest.
MOST_LISTED_ROWS = 100
# With a mean outside this range, or under the title of a volume, the values may be no factors.
_USUAL_MEANS = 0.1, 3.0
_VOLUME_MEAN = 30  # the same for a bare list, whose values are documented as factors
_VOLUME = re.compile(f"{VOLUME_UNIT}|volume|users|count")


def checked_profile(
    source: Any,
    columns: Columns | None = None,
    time_unit: str | float | None = None,
    scale: str | None = None,
) -> Profile:
    """The rows of a file, of named columns, or of a plain list of [seconds, factor]."""
    if isinstance(source, Profile):
        if (columns, time_unit, scale) == (None, None, None):
            return source
        if columns or time_unit or (scale == "as-is" and source.is_scaled):
            raise InputError("it has been read already; to read it otherwise, give it again too")
    names = getattr(getattr(source, "dtype", None), "names", None)
    has_titles = isinstance(source, str | PathLike | Mapping) or hasattr(source, "columns") or names
    if has_titles or columns is not None or time_unit is not None:
        rows, title = profile_rows(source, columns, time_unit)
    else:
        rows = _plain_rows(source)
        title = "factor" if rows[:, 1].mean() < _VOLUME_MEAN else "the second column"
    where = f"{source}: " if isinstance(source, str | PathLike) else ""
    if not (mean := mean_factor(rows)):
        raise InputError(f"{where}the factors are all 0; give some traffic")
    if scale == "mean":
        rows = rows / (1, mean)
    way_out = 'set demand_scale = "mean" to make their mean 1'
    if (most := rows[:, 1].max()) > MAX_FACTOR:
        raise InputError(
            f"{where}a factor is {most:g}, against a limit of {MAX_FACTOR:g}; {way_out}"
        )
    is_odd = not _USUAL_MEANS[0] <= mean <= _USUAL_MEANS[1] or any(
        map(_VOLUME.fullmatch, words(title))
    )
    if is_odd and scale is None and {"factor", "multiplier"}.isdisjoint(words(title)):
        warn(f'{where}{title} multiplies the load by {mean:.3g} on average; {way_out}, or "as-is"')
    profile = Profile(map(tuple, rows.tolist()))
    profile.is_scaled = scale == "mean"
    return profile


def _plain_rows(source: Any) -> Floats:
    try:
        rows = np.array(source, float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] != 2 or len(rows) < 2 or not np.isfinite(rows).all():
        raise InputError(
            "a profile has two or more rows of [seconds, factor], as in [[0, 1], [30, 2], [60, 1]]"
        )
    wrong = np.append(False, np.diff(rows[:, 0]) <= 0) | (rows[:, 1] < 0)
    if wrong.any():
        raise InputError(
            f"row {wrong.argmax()} is {rows[wrong.argmax()].tolist()}; the times must rise from "
            "row to row, and the factors must be from 0 up"
        )
    return rows - (rows[0, 0], 0)


def mean_factor(profile: Any) -> float:
    """Over time, with a straight line between rows."""
    times_s, factors = np.transpose(profile)
    return float(np.diff(times_s) @ (factors[:-1] + factors[1:]) / 2 / times_s[-1])


def brief(profile: Any) -> Any:
    """A short profile as it is, and a long one in a few words that tell it from any other."""
    if not isinstance(profile, list | tuple) or len(profile) <= MOST_LISTED_ROWS:
        return profile
    digest = hashlib.sha256(np.array(profile, float).tobytes()).hexdigest()[:8]
    return f"profile of {len(profile):,} rows ({digest})"
