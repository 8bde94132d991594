"""A profile's rows in order, despite unsorted dates, a row for each cell, or a change of clocks."""

import numpy as np

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.common.errors import warn
from mmq_gym.data.times import Clock

_HOUR_S = 3600.0
# Clocks go back to an hour before this one.
_LAST_HOUR_OF_CHANGE = 4


def in_order(clock: Clock, times_s: Floats, values: Floats, rows: Ints) -> Floats:
    """(n, 2) rising seconds from 0, and the value at each.

    A time with no date that steps back may have passed midnight, so those are never sorted.
    """
    table = clock.table
    if clock.has_dates:
        times_s = _with_clock_changes(clock, times_s, rows)
    moments, places, counts = np.unique(times_s, return_inverse=True, return_counts=True)
    is_long_form = len(moments) > 1 and counts.min() > 1
    back = np.flatnonzero(np.diff(times_s) <= 0)
    if len(back) and not (is_long_form or (clock.has_dates and len(moments) > 1)):
        before_s, time_s = times_s[back[0] : back[0] + 2] - times_s[0]
        raise table.error(
            int(rows[back[0] + 1]),
            f"{time_s:g} s follows {before_s:g}; the times must rise. Keep one row for each time, "
            "and past midnight give dates with times such as 08:30, or write 24:00",
        )
    if counts.max() > 1:
        warn(
            f"{table.where}: a time has up to {counts.max()} rows, and gets their mean; for one "
            'cell alone, name it, as in demand_columns = {cell = "A"}'
        )
    return np.column_stack([moments - moments[0], np.bincount(places, values) / counts])


def _with_clock_changes(clock: Clock, times_s: Floats, rows: Ints) -> Floats:
    """Where summer time ends, local times go back by an hour, less the usual step."""
    steps_s = np.diff(times_s)
    back = np.flatnonzero(steps_s <= 0)
    if not 0 < len(back) < len(steps_s) / 2:
        return times_s
    usual_s = np.median(steps_s[steps_s > 0])
    is_at_night = [clock.local_hour(time_s) < _LAST_HOUR_OF_CHANGE for time_s in times_s[back + 1]]
    if not (all(is_at_night) and (steps_s[back] == usual_s - _HOUR_S).all()):
        return times_s
    warn(
        f"{clock.table.path}, {clock.table.unit} {rows[back[0] + 1]}: an hour comes twice, which "
        "is read as the end of summer time; if it is not, remove its second rows"
    )
    return times_s + _HOUR_S * np.append(0, np.cumsum(steps_s <= 0))
