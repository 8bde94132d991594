"""The settings that tuning searches for each baseline, and their values."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmq_gym.baselines.assignment import Assignment
from mmq_gym.baselines.direct import A3
from mmq_gym.baselines.greedy import USUAL_WITH_TRAFFIC, Greedy
from mmq_gym.baselines.load_rules import LoadAware, Mlb
from mmq_gym.baselines.reserve import Reserve
from mmq_gym.baselines.sleep_rules import SleepThreshold, SwitchOff
from mmq_gym.baselines.static import Mmq
from mmq_gym.envs.actions import level_to_action, top_quotas
from mmq_gym.envs.policy import Policy
from mmq_gym.network.constants import BIAS_LIMIT_DB
from mmq_gym.scenarios import Scenario


@dataclass(frozen=True)
class Axis:
    """One setting: the values that it may take, those in the grid, and the search's first step."""

    name: str
    values: Any
    grid: tuple[int, ...]
    step: int

    @property
    def start(self) -> int:
        """Where a search of one axis at a time begins: a bias of 0, or the grid's first value."""
        return int(np.abs(self.values).argmin()) if self.name.endswith("bias_db") else self.grid[0]


def _listed(name: str, values: tuple[float, ...], *grid: float) -> Axis:
    return Axis(name, values, tuple(map(values.index, grid)), 1)


def _load_rule_axes(policy: type[Policy], traffic: bool) -> list[Axis]:
    """Under traffic episodes are dear, so the grid holds little but a good place to start."""
    wide = not traffic
    band = _listed("mmw_bias_db", tuple(range(-40, 41)), 0, -3, 2, 6, *(-20, -6, 20) * wide)
    alphas = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 6, 8)
    alpha = _listed("alpha", alphas, 2 if policy is Greedy else 1.5, *(0.5, 1, 2, 4) * wide)
    times_s = (0, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10)
    smoothing = _listed("smoothing_s", times_s, 0.1 if policy is Mlb else 1, *(0.35, 3) * wide)
    weights = (0, 0.25, 0.5, 1, 1.5, 2.5, 4, 6)
    if policy is Mlb:
        return [
            _listed("step_db", (0.05, 0.1, 0.2, 0.35, 0.5, 1, 2, 3), 1, *(0.2, 0.5) * wide),
            _listed("threshold", (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5), 0.05, 0.2, *(0.4,) * wide),
            _listed("period_s", (0.1, 0.2, 0.3, 0.5, 1, 2), 0.2, *(1,) * wide),
            _listed("limit_db", (1, 2, 3, 4.5, 6, 9, 12, 24), 6, *(3, 12) * wide),
            smoothing,
            band,
        ]
    if policy is Greedy:
        hysteresis = _listed("hysteresis_db", (0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 10), 0.5, 3)
        queues = [
            _listed("backlog_s", (0.05, 0.1, 0.2, 0.5, 1, 3), 0.2),
            _listed("queue_weight", weights, 1.5),
            _listed("interference_weight", weights, 2.5),
        ]
        return [alpha, hysteresis, *queues * traffic, band]
    quota = _listed("quota", (-1, -0.8, -0.6, -0.4, -0.2, 0), -1, -0.6, 0)
    queues = [
        _listed("airtime_share", (0, 0.25, 0.5, 0.75, 1), 0.5),
        _listed("queue_weight", (0, 0.01, 0.025, 0.05, 0.075, 0.1, 0.2), 0.05, 0),
        _listed("interference_weight", weights, 1.5),
    ]
    return [alpha, smoothing, *queues * traffic, quota, band]


def _sleep_rule_axes(policy: type[Policy]) -> list[Axis]:
    if policy is SwitchOff:
        savings = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.4, 2)
        own = [
            _listed("mmw_saving", savings, 0.5),
            _listed("muw_saving", savings, 0.5),
            _listed("wake_margin", (1, 1.25, 1.5, 2, 3, 4, 6), 2),
            _listed("power_weight", (0, 0.5, 1, 1.5, 2, 3, 5), 1),
        ]
    else:
        loads = (0, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5)
        own = [
            _listed("mmw_load", loads, 0.02, 0.05),
            _listed("muw_load", loads, 0.05, 0.1),
            _listed("neighbour_load", loads, 0.15, 0.3),
            _listed("wake_load", loads, 0.1, 0.3),
        ]
    return [
        *own,
        _listed("memory_s", (0, 0.2, 0.35, 0.5, 1, 2, 3, 5), 1),
        _listed("waking", (0, 1, 2), 1, 0, 2),
        _listed("alpha", (0, 0.5, 1, 1.5, 2, 3, 4), 1.5),
        _listed("interference_weight", (0, 0.5, 1, 1.5, 2.5, 4, 6), 1.5),
        _listed("queue_weight", (0, 0.025, 0.05, 0.1, 0.2), 0),
        _listed("mmw_bias_db", (-9, -6, -4, -2, -1, 0, 1, 2, 4, 6, 9), 0),
    ]


def default_point(policy: type[Policy], axes: list[Axis]) -> tuple[int, ...]:
    """The place on each axis that is nearest to what the untuned rule uses."""
    given = inspect.signature(policy).parameters
    unset = USUAL_WITH_TRAFFIC | {"own_share": 0.5} if policy is Greedy else {}
    unset |= {"add_db": 10, "change_db": 3}
    return nearest_point(
        axes, {a.name: given[a.name].default or unset.get(a.name, 0) for a in axes}
    )


def nearest_point(axes: list[Axis], options: dict[str, float]) -> tuple[int, ...]:
    return tuple(int(np.abs(np.subtract(a.values, options[a.name])).argmin()) for a in axes)


def axes_of(policy: type[Policy], scenario: Scenario) -> list[Axis]:
    if policy in (SleepThreshold, SwitchOff):
        return _sleep_rule_axes(policy)
    if policy is Assignment:
        return [*_assignment_axes(scenario), _stay_axis(scenario)]
    if policy is Reserve:
        most = scenario.num_ues // max(scenario.num_muw, 1)
        return [_load_axis("muw_load", most), _stay_axis(scenario)]
    if policy in (LoadAware, Mlb, Greedy):
        return _load_rule_axes(policy, scenario.has_traffic) + _link_axes(policy, scenario)
    span_db = 2 * BIAS_LIMIT_DB[scenario.preference]
    if policy is Mmq:
        bias = _bias_axis("mmw_bias_db", span_db, (-40, -12, -6, -3, 0, 3, 6, 12, 20, 40))
        return [*_quota_axes(scenario), bias]
    bias = _bias_axis(
        "bias_db", span_db, tuple(range(-24, 25, 6) if scenario.has_traffic else range(-60, 61, 6))
    )
    if policy is not A3:
        return [bias]
    return [
        Axis("offset_db", np.arange(0, 30.5, 0.5), (0, 4, 12), 4),
        Axis("time_to_trigger_s", (np.arange(52) * scenario.frame_s).round(9), (0, 2), 1),
        bias,
        *_link_axes(policy, scenario),
    ]


def _link_axes(policy: type[Policy], scenario: Scenario) -> list[Axis]:
    """For the cost of handovers, and for second links."""
    axes = []
    if policy is Greedy and scenario.has_traffic and scenario.handover_cost:
        charges = (0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2)
        axes.append(_listed("move_charge", charges, 0.05, 0.02, 0.15, 0.5))
    if policy is Greedy and scenario.dual_connectivity:
        axes.append(_listed("own_share", (0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1), 0.5, 0.2))
        axes.append(_listed("second_bias_db", (-6, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 3), 0, -1, 1))
        axes.append(_listed("patience_db", (0, 1.5, 3, 4.5, 6, 9), 3))
    if policy is A3 and scenario.dual_connectivity:
        levels_db = (-10, -6, -3, 0, 3, 6, 10, 15, 20, 25, 30, 40, 60)
        axes.append(_listed("add_db", levels_db, 10, 0, 20, 30))
        axes.append(_listed("change_db", (0, 1.5, 3, 6, 10, 20), 3, 10))
        axes.append(_listed("release_db", levels_db, 0, 10))
    return axes


def _assignment_axes(scenario: Scenario) -> list[Axis]:
    most = -(-scenario.num_ues // scenario.num_mmw) if scenario.num_mmw else 0
    return [_load_axis("mmw_load", most), Axis("extra_loads", (0, most), (0, 1), 1)]


def _load_axis(name: str, most: int) -> Axis:
    marks = np.unique(np.minimum([1, 2, most // 2, most * 3 // 4, most], most))
    return Axis(name, np.arange(most + 1), tuple(marks.tolist()), max(most // 8, 1))


def _stay_axis(scenario: Scenario) -> Axis:
    bonuses = (0,) if scenario.free_handovers else (0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2)
    return Axis("stay_bonus", bonuses, (len(bonuses) // 3,), 1)


def _bias_axis(name: str, span_db: float, grid_db: tuple[int, ...]) -> Axis:
    values = np.arange(-span_db, span_db + 0.25, 0.5)
    return Axis(name, values, tuple(np.searchsorted(values, grid_db).tolist()), 4)


def _quota_axes(scenario: Scenario) -> list[Axis]:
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
        axes.append(Axis(name, values, tuple(grid.tolist()), max(len(levels) // 8, 1)))
    return axes
