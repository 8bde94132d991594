"""The rule that the default reward calls for: few UEs on each mmW station, the rest on µW."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mmq_gym import matching
from mmq_gym.baselines.axes import Axis, Screening
from mmq_gym.baselines.direct import Solver
from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.common.errors import InputError
from mmq_gym.scenarios import Scenario

_USUAL_BONUS = 0.1


class LoadsFirst(Solver):
    """Fixes every station's load, and then solves for who goes where.

    With the loads fixed, the reward is linear in the assignment, so one assignment problem over
    both bands gives its maximum. The loads of `splits` are tried for as long as the reward rises.
    """

    screening = Screening(cost=8)

    def __init__(self, env: Any, stay_bonus: float | None) -> None:
        super().__init__(env)
        if stay_bonus is None:
            stay_bonus = 0.0 if self.scenario.free_handovers else _USUAL_BONUS
        if not 0 <= stay_bonus <= 100:
            raise InputError(f"stay_bonus is {stay_bonus:g}; it must be a share from 0 to 100")
        self._bonus = stay_bonus
        self._bandwidth_hz = self.scenario.per_station("bandwidth_hz")

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        bonuses = (0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2)
        if scenario.free_handovers:
            return [Axis.listed("stay_bonus", (0,))]
        return [Axis.listed("stay_bonus", bonuses, (_USUAL_BONUS,))]

    def splits(self, alone_bps: Floats, max_quota: Ints) -> Iterator[Floats]:
        """(N,) loads to try, with a fraction where UEs do not divide evenly."""
        raise NotImplementedError

    def worth(self, rate_bps: Floats) -> Floats:
        """What each of (M, ...) rates adds to the reward."""
        return rate_bps / self._bandwidth_hz.sum()

    def solve(self, efficiency: Floats, serving: Ints, max_quota: Ints) -> Ints:
        (ues, stations), each = efficiency.shape, np.arange(len(efficiency))
        stays = serving[:, None] == np.arange(stations)
        alone_bps = efficiency * self._bandwidth_hz * (1 + self._bonus * stays)
        best, best_reward = serving, -np.inf
        for level in self.splits(alone_bps, max_quota):
            value = np.where(efficiency > 0, self.worth(alone_bps / np.maximum(level, 1)), -np.inf)
            chosen = matching.optimal(value, np.floor(level), np.ceil(level))
            loads = np.bincount(chosen, minlength=stations)
            reward = self.worth(alone_bps[each, chosen] / loads[chosen]).sum()
            reward -= self.scenario.balance_cost * np.ptp(loads) * stations / ues
            if reward <= best_reward:
                break
            best, best_reward = chosen, reward
        # Even loads are not worth a link with no path.
        return np.where(efficiency[each, best] > 0, best, efficiency.argmax(axis=1))


@baseline("assignment")
class Assignment(LoadsFirst):
    """Gives each mmW station `mmw_load` UEs, and splits the others evenly over the µW stations.

    Args:
        mmw_load: UEs on a mmW station; more if the µW stations' `max_quota` requires it.
        stay_bonus: the share by which a UE's serving link is overrated. Unset, 0.1 if handovers
            cost anything, else 0.
        extra_loads: each frame also tries up to this many higher mmW loads, for as long as the
            sum rate less the balance term rises.
    """

    def __init__(
        self, env: Any, mmw_load: float = 1, stay_bonus: float | None = None, extra_loads: float = 0
    ) -> None:
        super().__init__(env, stay_bonus)
        first = min(whole_count("mmw_load", mmw_load), self.scenario.num_ues)
        self._mmw_loads = range(first, first + whole_count("extra_loads", extra_loads) + 1)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        most = -(-scenario.num_ues // scenario.num_mmw) if scenario.num_mmw else 0
        extra = Axis("extra_loads", (0, most), (0, 1), 1)
        return [load_axis("mmw_load", most), extra, *super().tuning_axes(scenario)]

    def splits(self, alone_bps: Floats, max_quota: Ints) -> Iterator[Floats]:
        ues = len(alone_bps)
        mmw, muw = np.split(np.minimum(max_quota, ues), [self.scenario.num_mmw])
        for mmw_load in self._mmw_loads:
            on_mmw = min(max(np.minimum(mmw, mmw_load).sum(), ues - muw.sum()), ues)
            yield np.concatenate([even_split(on_mmw, mmw), even_split(ues - on_mmw, muw)])


def load_axis(name: str, most: int) -> Axis:
    marks = np.unique(np.minimum([1, 2, most // 2, most * 3 // 4, most], most))
    return Axis(name, np.arange(most + 1), tuple(marks.tolist()), max(most // 8, 1))


def whole_count(name: str, count: float) -> int:
    """`count` as an int. Options from the command line and from tuning are floats."""
    if not (count >= 0 and float(count).is_integer()):
        raise InputError(f"{name} is {count:g}; it must be a whole number of at least 0")
    return int(count)


def even_split(total: int, room: Ints) -> Floats:
    """`total` in parts that are as equal as each one's `room` allows."""
    ordered = np.sort(room)
    levels = (total - ordered.cumsum() + ordered) / np.arange(len(room), 0, -1)
    return np.minimum(room, levels.max(initial=0))
