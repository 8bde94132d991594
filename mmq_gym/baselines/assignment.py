"""The rule that the default reward calls for: few UEs on each mmW station, the rest on µW."""

from typing import Any

import numpy as np

from mmq_gym import matching
from mmq_gym.arrays import Floats, Ints
from mmq_gym.baselines.direct import Solver
from mmq_gym.errors import InputError

_USUAL_BONUS = 0.1


class Assignment(Solver):
    """Gives each mmW station `mmw_load` UEs, and splits the others evenly over the µW stations.

    With the loads fixed, the sum rate is linear in who goes where, so one assignment problem
    over both bands gives its maximum.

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
        super().__init__(env)
        if stay_bonus is None:
            stay_bonus = 0.0 if self.scenario.free_handovers else _USUAL_BONUS
        for name, count in (("mmw_load", mmw_load), ("extra_loads", extra_loads)):
            if not (count >= 0 and float(count).is_integer()):
                raise InputError(f"{name} is {count:g}; it must be a whole number of at least 0")
        if not 0 <= stay_bonus <= 100:
            raise InputError(f"stay_bonus is {stay_bonus:g}; it must be a share from 0 to 100")
        first = min(int(mmw_load), self.scenario.num_ues)
        self._mmw_loads = range(first, first + int(extra_loads) + 1)
        self._bonus = stay_bonus
        bandwidth_hz = self.scenario.per_station("bandwidth_hz")
        self._band_share = bandwidth_hz / bandwidth_hz.sum()

    def solve(self, efficiency: Floats, serving: Ints, max_quota: Ints) -> Ints:
        ues, stations = efficiency.shape
        stays = serving[:, None] == np.arange(stations)
        alone = efficiency * self._band_share * (1 + self._bonus * stays)
        best, best_reward = serving, -np.inf
        for mmw_load in self._mmw_loads:
            level = self._levels(ues, mmw_load, max_quota)
            value = np.where(efficiency > 0, alone / np.maximum(level, 1), -np.inf)
            chosen = matching.optimal(value, np.floor(level), np.ceil(level))
            loads = np.bincount(chosen, minlength=stations)
            reward = (alone[np.arange(ues), chosen] / loads[chosen]).sum()
            reward -= self.scenario.balance_cost * np.ptp(loads) * stations / ues
            if reward <= best_reward:
                break
            best, best_reward = chosen, reward
        # Even loads are not worth a link with no path.
        return np.where(efficiency[np.arange(ues), best] > 0, best, efficiency.argmax(axis=1))

    def _levels(self, ues: int, mmw_load: int, max_quota: Ints) -> Floats:
        """(N,) each station's load, with a fraction where a band's UEs do not divide evenly."""
        mmw, muw = np.split(np.minimum(max_quota, ues), [self.scenario.num_mmw])
        on_mmw = min(max(np.minimum(mmw, mmw_load).sum(), ues - muw.sum()), ues)
        return np.concatenate([_even_split(on_mmw, mmw), _even_split(ues - on_mmw, muw)])


def _even_split(total: int, room: Ints) -> Floats:
    """`total` in parts that are as equal as each one's `room` allows."""
    ordered = np.sort(room)
    levels = (total - ordered.cumsum() + ordered) / np.arange(len(room), 0, -1)
    return np.minimum(room, levels.max(initial=0))
