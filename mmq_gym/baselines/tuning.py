"""Tuning a baseline's settings for a scenario and its reward.

A coarse grid is played on a few short episodes. Its best points are played on many, and a
pattern search climbs from the best of those. All candidates meet the same networks, on seeds
that evaluation cannot use.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmq_gym.baselines.assignment import Assignment
from mmq_gym.baselines.direct import A3
from mmq_gym.baselines.static import Mmq
from mmq_gym.envs.actions import level_to_action, top_quotas
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.simulator import Simulator
from mmq_gym.network.constants import BIAS_LIMIT_DB
from mmq_gym.scenarios import Scenario
from mmq_gym.seeds import TUNING_SEED

# For one candidate, in the grid and in the search: links times frames, and the range of networks.
_GRID_EFFORT = (200_000, 1, 64)
_SEARCH_EFFORT = (8_000_000, 8, 512)
# A rule that solves a problem in every frame gets this many times less.
_SOLVER_COST = 8
_FINALISTS = 12
_STARTS = 2
# Where nothing moves and handovers are free, later frames only repeat these.
_STILL_FRAMES = 6

Point = tuple[int, ...]


@dataclass(frozen=True)
class _Axis:
    """One setting: the values that it may take, those in the grid, and the search's first step."""

    name: str
    values: Any
    grid: tuple[int, ...]
    step: int


def tune(policy: type[Policy], scenario: Scenario) -> dict[str, float]:
    """The best keyword arguments found for `Mmq`, `MaxSinr`, `MaxRssi`, `A3` or `Assignment`."""
    scenario = scenario.replace(preference=policy.preference or scenario.preference)
    frames = scenario.episode_frames
    if scenario.is_still and scenario.free_handovers and scenario.los_estimator != "paper":
        frames = min(frames, _STILL_FRAMES)
    axes = _axes(policy, scenario)
    grid = list(itertools.product(*(axis.grid for axis in axes)))
    rough = _scorer(policy, scenario, axes, min(frames, 16 if policy is A3 else 3), _GRID_EFFORT)
    exact = _scorer(policy, scenario, axes, frames, _SEARCH_EFFORT)
    finalists = sorted(grid, key=rough, reverse=True)[:_FINALISTS]
    starts = sorted(finalists, key=exact, reverse=True)[:_STARTS]
    return _settings(axes, max((_climb(exact, axes, start) for start in starts), key=exact))


def _settings(axes: list[_Axis], point: Point) -> dict[str, float]:
    return {axis.name: float(axis.values[at]) for axis, at in zip(axes, point, strict=True)}


def _scorer(
    policy: type[Policy], scenario: Scenario, axes: list[_Axis], frames: int, effort: Point
) -> Callable[[Point], float]:
    work, fewest, most = effort
    if policy is Assignment:
        work, most = work // _SOLVER_COST, most // _SOLVER_COST
    size = min(max(work // (frames * scenario.num_ues * scenario.num_stations), fewest), most)
    simulator = Simulator(scenario, size, direct=bool(policy.direct))
    scores: dict[Point, float] = {}

    def score(point: Point) -> float:
        if point not in scores:
            candidate = policy(simulator, **_settings(axes, point))
            observations, scores[point] = simulator.reset(TUNING_SEED), 0.0
            for _ in range(frames):
                observations = simulator.step(candidate.act(observations))
                scores[point] += simulator.rewards().mean()
        return scores[point]

    return score


def _climb(score: Callable[[Point], float], axes: list[_Axis], point: Point) -> Point:
    """Move along each axis, and trade the first against the second, halving the steps."""
    moves = np.eye(len(axes), dtype=int)
    if len(axes) > 1:
        moves = np.vstack([moves, moves[0] - moves[1]])
    steps, last = np.array([a.step for a in axes]), [len(a.values) - 1 for a in axes]
    while True:
        start = point
        for move in (*moves, *-moves):
            neighbour = tuple(np.clip(point + move * steps, 0, last).tolist())
            point = max(point, neighbour, key=score)
        if point == start and steps.max() == 1:
            return point
        if point == start:
            steps = np.maximum(steps // 2, 1)


def _axes(policy: type[Policy], scenario: Scenario) -> list[_Axis]:
    if policy is Assignment:
        return _assignment_axes(scenario)
    span_db = 2 * BIAS_LIMIT_DB[scenario.preference]
    if policy is Mmq:
        bias = _bias_axis("mmw_bias_db", span_db, (-40, -12, -6, -3, 0, 3, 6, 12, 20, 40))
        return [*_quota_axes(scenario), bias]
    bias = _bias_axis("bias_db", span_db, tuple(range(-60, 61, 6)))
    if policy is not A3:
        return [bias]
    return [
        _Axis("offset_db", np.arange(0, 30.5, 0.5), (0, 4, 12), 4),
        _Axis("time_to_trigger_s", (np.arange(52) * scenario.frame_s).round(9), (0, 2), 1),
        bias,
    ]


def _assignment_axes(scenario: Scenario) -> list[_Axis]:
    most = -(-scenario.num_ues // scenario.num_mmw) if scenario.num_mmw else 0
    marks = np.unique(np.minimum([1, 2, most // 2, most * 3 // 4, most], most))
    bonuses = (0,) if scenario.free_handovers else (0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2)
    return [
        _Axis("mmw_load", np.arange(most + 1), tuple(marks.tolist()), max(most // 8, 1)),
        _Axis("extra_loads", (0, most), (0, 1), 1),
        _Axis("stay_bonus", bonuses, (len(bonuses) // 3,), 1),
    ]


def _bias_axis(name: str, span_db: float, grid_db: tuple[int, ...]) -> _Axis:
    values = np.arange(-span_db, span_db + 0.25, 0.5)
    return _Axis(name, values, tuple(np.searchsorted(values, grid_db).tolist()), 4)


def _quota_axes(scenario: Scenario) -> list[_Axis]:
    """Every whole quota; in quarters if the number of UEs varies, since then fractions count."""
    parts = 4 if scenario.has_churn or scenario.tracks else 1
    share, tops = scenario.num_ues / scenario.num_stations, top_quotas(scenario, scenario.num_ues)
    axes = []
    for name, top, stations in (
        ("mmw_quota", tops[0], scenario.num_mmw),
        ("muw_quota", tops[-1], scenario.num_muw),
    ):
        levels = np.arange(int(top * parts) + 1 if stations else 1) / parts
        marks = np.array([0, 1, 2, share / 2, share, *np.linspace(share, top, 6)[1:]])
        grid = np.unique(np.minimum(marks * parts + 1e-9, len(levels) - 1).astype(int))
        values = level_to_action(levels, share, top)
        axes.append(_Axis(name, values, tuple(grid.tolist()), max(len(levels) // 8, 1)))
    return axes
