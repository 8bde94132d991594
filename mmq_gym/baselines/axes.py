"""The options that tuning searches. A rule lists its own in the class method `tuning_axes`."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mmq_gym.common.errors import InputError, require_known
from mmq_gym.envs.actions import bias_limit_db
from mmq_gym.envs.policy import Policy
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import BIASES, QUOTAS

# A place on each of a rule's axes.
Point = tuple[int, ...]


@dataclass(frozen=True)
class Axis:
    """One option of a rule, and the values that tuning may give it. `Axis.listed` makes one.

    Attributes:
        grid: the places in `values` that are always tried. The search then climbs from the best.
        step: the places by which it first moves.
        unset: what the rule takes if its default for this option is None.
    """

    name: str
    values: Any
    grid: tuple[int, ...]
    step: int
    unset: float = 0

    @classmethod
    def listed(
        cls, name: str, values: Sequence[float], tried: Sequence[float] = (), unset: float = 0
    ) -> "Axis":
        """`values` are in rising order. Those in `tried` are always tried; by default, all."""
        values, tried = tuple(values), tuple(tried)
        if not values or sorted(set(values)) != list(values) or not set(tried) <= set(values):
            raise InputError(
                f"the axis {name!r} has the values {values} and tries {tried}; give different "
                "numbers in rising order, and try only those"
            )
        return cls(name, values, tuple(map(values.index, tried or values)), 1, unset)

    @property
    def start(self) -> int:
        """Where a search of one axis at a time begins: a bias of 0, or the grid's first value."""
        return int(np.abs(self.values).argmin()) if self.name.endswith("bias_db") else self.grid[0]


class Screening(NamedTuple):
    """A rule has this as `screening` if, with full buffers, a few frames show how good it is.

    Attributes:
        frames: how many.
        cost: how many times slower it is than a rule that solves no problem.
    """

    frames: int = 3
    cost: int = 1


def axes_of(policy: type[Policy], scenario: Scenario) -> list[Axis]:
    axes = policy.tuning_axes(scenario)
    if not (isinstance(axes, list) and axes and all(isinstance(each, Axis) for each in axes)):
        raise InputError(
            f"{policy.__name__} names no option to tune; give it a class method "
            'tuning_axes(cls, scenario) that returns, for example, [Axis.listed("bias_db", (0, 3))]'
        )
    options = [*inspect.signature(policy).parameters][1:]
    require_known(f"{policy.__name__} option", (axis.name for axis in axes), options)
    return axes


def within_levers(scenario: Scenario, quotas: list[Axis], biases: list[Axis]) -> list[Axis]:
    """The axes of the levers that the controller has."""
    return quotas * (scenario.control != BIASES) + biases * (scenario.control != QUOTAS)


def default_point(policy: type[Policy], axes: list[Axis]) -> Point:
    """The point that is nearest to what the untuned rule uses."""
    given = inspect.signature(policy).parameters
    defaults = {}
    for axis in axes:
        default = given[axis.name].default
        defaults[axis.name] = axis.unset if default in (None, inspect.Parameter.empty) else default
    return nearest_point(axes, defaults)


def nearest_point(axes: list[Axis], options: Mapping[str, float]) -> Point:
    return tuple(int(np.abs(np.subtract(a.values, options[a.name])).argmin()) for a in axes)


def options_at(axes: list[Axis], point: Point) -> dict[str, float]:
    """An option whose values are all listed as ints stays one, since a rule may index with it."""
    return {
        axis.name: (int if {*map(type, axis.values)} == {int} else float)(axis.values[at])
        for axis, at in zip(axes, point, strict=True)
    }


def bias_axis(name: str, scenario: Scenario, tried_db: Sequence[int] = ()) -> Axis:
    """A bias between the bands, in steps of half a dB."""
    span_db = 2 * bias_limit_db(scenario)
    values = np.arange(-span_db, span_db + 0.25, 0.5)
    tried_db = tried_db or (range(-24, 25, 6) if scenario.has_traffic else range(-60, 61, 6))
    tried = np.unique(np.searchsorted(values, tried_db).clip(max=len(values) - 1))
    return Axis(name, values, tuple(tried.tolist()), 4)
