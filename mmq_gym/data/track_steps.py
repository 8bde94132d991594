"""The steps between a track's samples: repeats, gaps and speeds. Samples are grouped by track."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from mmq_gym.common.arrays import Bools, Floats, Ints
from mmq_gym.common.errors import InputError, warn
from mmq_gym.data.named_columns import HOW_TO_NAME
from mmq_gym.data.tables import Table

# Faster than any train.
IMPOSSIBLE_SPEED_MPS = 170.0
GAP_STEPS, SHORTEST_GAP_S = 10, 30.0
# More rows than this in a run that goes back in time are a second day or a second user.
_MOST_STRAYS_IN_A_ROW = 3
# How far a satellite fix may stray.
_RELAY_M = 10.0


def distinct_samples(
    table: Table,
    time: Floats,
    position_m: Floats,
    track: Ints,
    names: Sequence[str],
    rows: Ints,
    within_m: float,
) -> Ints:
    """The first sample of each moment, without the strays whose time is out of order."""
    stayed = np.hypot(*np.diff(position_m, axis=0).T) <= within_m
    repeats = (np.diff(track) == 0) & (np.diff(time) == 0) & stayed
    kept = np.flatnonzero(np.concatenate([[True], ~repeats]))
    kept = kept[_in_order(table, time[kept], track[kept], names, rows[kept])]
    if repeats.any():
        warn(
            f"{table.path}: left out {repeats.sum():,} of {len(time):,} rows that repeat a time "
            f"and place, from {table.unit} {rows[1:][repeats].min()} on; they can be removed"
        )
    return kept


def _in_order(table: Table, time: Floats, track: Ints, names: Sequence[str], rows: Ints) -> Bools:
    """Which samples to keep so that time rises. The others count as bad rows."""
    kept = np.ones(len(time), bool)
    wrong = np.flatnonzero((np.diff(time) <= 0) & (np.diff(track) == 0))
    if not len(wrong):
        return kept

    def error(steps: Ints) -> InputError:
        before = steps[rows[steps + 1].argmin()]
        earlier = f"{table.unit} {rows[before]}"
        fault = f"repeats that of {earlier} in another place; keep one row for each moment"
        if time[before + 1] < time[before]:
            fault = (
                f"runs backwards from {earlier}; sort each user's rows by time, and give dates if "
                "they pass midnight"
            )
        if "user" not in table.titles:
            fault += f". If there are several users, name the user column {HOW_TO_NAME}"
        return table.error(rows[before + 1], f"the time of user {names[track[before]]!r} {fault}")

    for faulty in np.unique(track[wrong]):
        start, end = np.searchsorted(track, [faulty, faulty + 1])
        kept[start:end] = _longest_rise(time[start:end].tolist())
        # A run's length counts moments, since a late fix may repeat one many times.
        moments = np.append(True, np.diff(time[start:end]) != 0)
        runs = np.bincount(kept[start:end].cumsum(), moments & ~kept[start:end])
        if runs.max() > _MOST_STRAYS_IN_A_ROW:
            raise error(wrong[(track[wrong] == faulty) & (time[wrong + 1] < time[wrong])])
    table.count_bad("order", int((~kept).sum()), error(wrong))
    table.refuse_if_mostly_bad()
    return kept


def _longest_rise(time: list[float]) -> Bools:
    """The most samples that rise strictly in their order. Of equal times, the first is taken."""
    ends: list[float] = []  # the lowest time that ends a rise of each length
    last, previous = [-1], {}
    for index, value in enumerate(time):
        length = bisect_left(ends, value)
        if ends[length : length + 1] != [value]:
            previous[index] = last[length]
            ends[length : length + 1], last[length + 1 : length + 2] = [value], [index]
    kept, index = np.zeros(len(time), bool), last[-1]
    while index >= 0:
        kept[index], index = True, previous[index]
    return kept


def check_one_user(table: Table, time_s: Floats, position_m: Floats) -> None:
    """Refuse a table with no user column whose rows jump about, as several users' would."""
    speeds = np.hypot(*np.diff(position_m, axis=0).T) / np.diff(time_s)
    if (speeds > IMPOSSIBLE_SPEED_MPS).sum() > len(speeds) / 4:
        raise InputError(
            f"{table.where}: there is no user column, and as one track the rows jump about at up "
            f"to {speeds.max():,.0f} m/s; name the user column {HOW_TO_NAME}"
        )


def check_relay(table: Table, time_s: Floats, position_m: Floats, track: Ints) -> None:
    """Warn if the users take turns along one path. In a phone's log, they are its stations."""
    order = np.argsort(time_s, kind="stable")
    steps_s, steps_m = np.diff(time_s[order]), np.hypot(*np.diff(position_m[order], axis=0).T)
    changes = np.diff(track[order]) != 0
    if (
        table.form in ("gpx", "sumo")
        or not 0 < changes.sum() <= len(changes) / 2
        or not steps_s.all()
    ):
        return
    is_soon = steps_s[changes] <= GAP_STEPS * np.median(steps_s[~changes])
    is_near = steps_m[changes] <= _RELAY_M + 2 * steps_m[~changes].max()
    if (is_soon & is_near).all():
        warn(
            f"{table.where}: each {table.titles['user']} starts where and when the last one ended, "
            "so they may be the stations of one user; if so, give columns={'user': ''} "
            "(track_columns in a scenario)"
        )


def long_steps(time_s: Floats, track: Ints, every_step: bool) -> Bools:
    """(samples,) whether the next sample comes far later than is usual for the track.

    Args:
        every_step: The source writes a sample at each step for everyone who is there.
    """
    inner = np.flatnonzero(np.diff(track) == 0)
    long = np.zeros(len(time_s), bool)
    if len(inner):
        steps, owner = np.diff(time_s)[inner], track[inner]
        _, first, index, count = np.unique(
            owner, return_index=True, return_inverse=True, return_counts=True
        )
        usual = steps[np.lexsort((steps, owner))][first + (count - 1) // 2][index]
        limit = 1.5 * usual if every_step else np.maximum(GAP_STEPS * usual, SHORTEST_GAP_S)
        long[inner] = steps > limit
    return long
