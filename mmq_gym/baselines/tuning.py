"""Tuning a rule's options for a scenario and its reward.

The search picks good points to start from, and climbs from each by duels; see duels.py. All
candidates meet the same networks, on seeds that evaluation cannot use.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from mmq_gym.baselines.axes import Axis, Point, axes_of, default_point, nearest_point, options_at
from mmq_gym.baselines.duels import Duels
from mmq_gym.envs.policy import Policy
from mmq_gym.scenarios import Scenario


class _Budget(NamedTuple):
    """What one candidate may cost: links times frames, and the range of its episodes."""

    work: int
    fewest: int
    most: int

    def episodes(self, scenario: Scenario, steps: int, cost: int = 1) -> int:
        links = steps * scenario.period_frames * scenario.num_ues * scenario.num_stations
        return min(max(self.work // cost // links, self.fewest), self.most // cost)


_FOR_THE_GRID = _Budget(200_000, 1, 64)
_AFTER_THE_GRID = _Budget(8_000_000, 8, 512)
_WITH_TRAFFIC = _Budget(22_000_000, 8, 64)
_WITH_FULL_BUFFERS = _Budget(4_000_000, 8, 64)
_FINALISTS = 12
_STARTS = 2
# Where nothing moves and handovers are free, later steps only repeat these.
_STILL_STEPS = 6
# The effort for the rules that decide the benchmark's verdicts.
FULL_EFFORT = 3


def tune(
    policy: type[Policy], scenario: Scenario, effort: int = 1, start: dict[str, float] | None = None
) -> dict[str, float]:
    """The best values found for the options that the rule's `tuning_axes` names.

    Args:
        effort: a factor on the whole episodes of a duel.
        start: good options to search from, such as those of a similar scenario.
    """
    scenario = scenario.replace(preference=policy.preference or scenario.preference)
    axes = axes_of(policy, scenario)
    untuned = default_point(policy, axes)  # for any option that `start` lacks, too
    given = [nearest_point(axes, options_at(axes, untuned) | start)] if start else []
    new_duels = partial(Duels, policy, scenario, partial(options_at, axes))
    screening = None if scenario.has_traffic else getattr(policy, "screening", None)
    if screening:  # the whole grid plays a few frames, and its best points play more
        steps = _telling_steps(scenario)
        few = min(steps, math.ceil(screening.frames / scenario.period_frames))
        rough = new_duels(_FOR_THE_GRID.episodes(scenario, few, screening.cost), few)
        duels = new_duels(_AFTER_THE_GRID.episodes(scenario, steps, screening.cost), steps)
        grid = itertools.product(*(axis.grid for axis in axes))
        finalists = sorted(grid, key=rough.mean, reverse=True)[:_FINALISTS]
        starts = sorted(finalists, key=duels.mean, reverse=True)[:_STARTS] + given
    else:  # short episodes would mislead, and whole ones are too slow for the whole grid
        budget = _WITH_TRAFFIC if scenario.has_traffic else _WITH_FULL_BUFFERS
        duels = new_duels(effort * budget.episodes(scenario, scenario.episode_steps))
        first, second = (*given, untuned, tuple(a.start for a in axes))[:2]
        starts = [_one_axis_at_a_time(duels, axes, duels.winner(first, second))]
    best = reduce(duels.winner, (_climb(duels.winner, axes, point) for point in starts))
    return options_at(axes, best if screening else duels.confirmed(best, first))


def _telling_steps(scenario: Scenario) -> int:
    if scenario.is_still and scenario.free_handovers and scenario.los_estimator != "paper":
        return min(scenario.episode_steps, _STILL_STEPS)
    return scenario.episode_steps


def _one_axis_at_a_time(duels: Duels, axes: list[Axis], point: Point) -> Point:
    for place, axis in reversed(list(enumerate(axes))):
        for at in axis.grid:
            point = duels.winner(point, (*point[:place], at, *point[place + 1 :]))
    return point


def _climb(winner: Callable[[Point, Point], Point], axes: list[Axis], point: Point) -> Point:
    """Move along each axis, and trade the first against the second, halving the steps."""
    moves = np.eye(len(axes), dtype=int)
    if len(axes) > 1:
        moves = np.vstack([moves, moves[0] - moves[1]])
    steps, last = np.array([a.step for a in axes]), [len(a.values) - 1 for a in axes]
    passed = {point}  # a duel's winner can lose in turn, so without this it might circle
    while True:
        start = point
        for move in (*moves, *-moves):
            neighbour = tuple(np.clip(point + move * steps, 0, last).tolist())
            if neighbour not in passed:
                passed.add(point := winner(point, neighbour))
        if point == start and steps.max() == 1:
            return point
        if point == start:
            steps = np.maximum(steps // 2, 1)
