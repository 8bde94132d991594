"""Tuning a baseline's settings for a scenario and its reward.

With full buffers, a coarse grid is played on a few short episodes. Its best points are played on
many, and a pattern search climbs from the best of those. Where frames depend on each other, the
search climbs by duels on whole episodes instead; see duels.py. All candidates meet the same
networks, on seeds that evaluation cannot use.
"""

import itertools
from collections.abc import Callable

import numpy as np

from mmq_gym.baselines.assignment import LoadsFirst
from mmq_gym.baselines.axes import Axis, axes_of, default_point, nearest_point
from mmq_gym.baselines.direct import A3
from mmq_gym.baselines.duels import Duels, Point
from mmq_gym.baselines.greedy import Greedy
from mmq_gym.baselines.load_rules import LoadAware, Mlb
from mmq_gym.common.seeds import TUNING_SEED
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.simulator import Simulator
from mmq_gym.scenarios import Scenario

# For one candidate, in the grid and in the search: links times frames, and the range of networks.
_GRID_EFFORT = (200_000, 1, 64)
_SEARCH_EFFORT = (8_000_000, 8, 512)
_TRAFFIC_EFFORT = (22_000_000, 8, 64)
_RULE_EFFORT = (4_000_000, 8, 64)
_FOLLOW_THE_LOAD = (LoadAware, Mlb, Greedy)
# A rule that solves a problem in every frame gets this many times less.
_SOLVER_COST = 8
_FINALISTS = 12
_STARTS = 2
# Where nothing moves and handovers are free, later frames only repeat these.
_STILL_FRAMES = 6
# The effort for the rules that decide the benchmark's verdicts.
FULL_EFFORT = 3


def tune(
    policy: type[Policy], scenario: Scenario, effort: int = 1, start: dict[str, float] | None = None
) -> dict[str, float]:
    """The best keyword arguments found for a baseline that axes.py knows.

    Args:
        effort: a factor on the episodes of a duel.
        start: good options to search from, such as those of a similar scenario.
    """
    scenario = scenario.replace(preference=policy.preference or scenario.preference)
    frames = scenario.episode_frames
    if scenario.is_still and scenario.free_handovers and scenario.los_estimator != "paper":
        frames = min(frames, _STILL_FRAMES)
    axes = axes_of(policy, scenario)
    given = [nearest_point(axes, start)] if start else []
    if scenario.has_traffic or issubclass(policy, _FOLLOW_THE_LOAD):
        return _settings(axes, _search_whole_episodes(policy, scenario, axes, effort, given))
    grid = list(itertools.product(*(axis.grid for axis in axes)))
    rough = _scorer(policy, scenario, axes, min(frames, 16 if policy is A3 else 3), _GRID_EFFORT)
    exact = _scorer(policy, scenario, axes, frames, _SEARCH_EFFORT)
    finalists = sorted(grid, key=rough, reverse=True)[:_FINALISTS]
    starts = sorted(finalists, key=exact, reverse=True)[:_STARTS] + given
    ends = (_climb(lambda *points: max(points, key=exact), axes, point) for point in starts)
    return _settings(axes, max(ends, key=exact))


def _search_whole_episodes(
    policy: type[Policy], scenario: Scenario, axes: list[Axis], effort: int, given: list[Point]
) -> Point:
    """Where frames depend on each other, short episodes mislead, and a full grid is too slow."""
    work, fewest, most = _TRAFFIC_EFFORT if scenario.has_traffic else _RULE_EFFORT
    links = scenario.episode_frames * scenario.num_ues * scenario.num_stations
    episodes = effort * min(max(work // links, fewest), most)
    duels = Duels(policy, scenario, lambda point: _settings(axes, point), episodes)
    untuned = default_point(policy, axes)
    first, second = (*given, untuned, tuple(axis.start for axis in axes))[:2]
    point = duels.winner(first, second)
    for place, axis in reversed(list(enumerate(axes))):
        for at in axis.grid:
            point = duels.winner(point, (*point[:place], at, *point[place + 1 :]))
    return duels.confirmed(_climb(duels.winner, axes, point), first)


def _settings(axes: list[Axis], point: Point) -> dict[str, float]:
    return {axis.name: float(axis.values[at]) for axis, at in zip(axes, point, strict=True)}


def _scorer(
    policy: type[Policy], scenario: Scenario, axes: list[Axis], frames: int, effort: Point
) -> Callable[[Point], float]:
    work, fewest, most = effort
    if issubclass(policy, LoadsFirst):
        work, most = work // _SOLVER_COST, most // _SOLVER_COST
    size = min(max(work // (frames * scenario.num_ues * scenario.num_stations), fewest), most)
    simulator = Simulator(
        scenario,
        size,
        direct=bool(policy.direct),
        observation=policy.observes,
        candidates=policy.candidates,
    )
    scores: dict[Point, float] = {}

    def score(point: Point) -> float:
        if point not in scores:
            candidate = policy(simulator, **_settings(axes, point))
            observations, scores[point] = simulator.reset(TUNING_SEED), 0.0
            for _ in range(frames):
                observations = simulator.step(candidate.act_on_flat(observations))
                scores[point] += simulator.rewards().mean()
        return scores[point]

    return score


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
