"""Baselines that empty cells by the lowest bias, so that they fall asleep.

Both leave the cells that stay on to `load-aware`, with its options for traffic. They switch off at
most one cell a step, so that two cells do not each count on the other.
"""

from typing import Any

import numpy as np

from mmq_gym.baselines.axes import Axis
from mmq_gym.baselines.cell_worth import cell_worth, price_of_a_watt
from mmq_gym.baselines.load_rules import LoadAware, SmoothedLoad, within
from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Array, Bools, Floats
from mmq_gym.common.errors import InputError
from mmq_gym.envs.actions import level_to_action, require_lever, top_quotas
from mmq_gym.envs.unwrapping import simulator_of
from mmq_gym.network.constants import BIAS_LIMIT_DB
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import BIASES, QUOTAS

_LIMIT_DB = BIAS_LIMIT_DB["rate"]
# How a cell that is switched on again is woken: by every UE that prefers it; by the one UE that
# prefers it most; or by the UE that a minimum quota of one sends to it.
_BY_ALL, _BY_ONE, _BY_QUOTA = range(3)


class _Sleeper(LoadAware):
    observes = None

    def __init__(self, env: Any, waking: float, memory_s: float, **options: Any) -> None:
        if (simulator := simulator_of(env)) and not simulator.scenario.sleeps:
            raise InputError(
                f"{type(self).__name__} puts cells to sleep, which these cannot; set "
                "sleep_after_s, or use the preset night"
            )
        super().__init__(env, smoothing_s=1.0, airtime_share=0.5, **options)
        if waking not in (_BY_ALL, _BY_ONE, _BY_QUOTA):
            raise InputError(f"waking is {waking:g}; it must be 0, 1 or 2")
        if waking == _BY_QUOTA:
            require_lever(self.scenario, QUOTAS, f"waking is {_BY_QUOTA}, which is by a quota")
        self._waking = waking
        self._mean = SmoothedLoad(self.simulator, within("memory_s", memory_s, 0, 1e6))
        self._is_on = np.ones(self._mean.value.shape, bool)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        ways = (_BY_ONE, _BY_ALL) if scenario.control == BIASES else (_BY_ONE, _BY_ALL, _BY_QUOTA)
        return [
            Axis.listed("memory_s", (0, 0.2, 0.35, 0.5, 1, 2, 3, 5), (1,)),
            Axis.listed("waking", sorted(ways), ways),
            Axis.listed("alpha", (0, 0.5, 1, 1.5, 2, 3, 4), (1.5,)),
            Axis.listed("interference_weight", (0, 0.5, 1, 1.5, 2.5, 4, 6), (1.5,)),
            Axis.listed("queue_weight", (0, 0.025, 0.05, 0.1, 0.2), (0,)),
            Axis.listed("mmw_bias_db", (-9, -6, -4, -2, -1, 0, 1, 2, 4, 6, 9), (0,)),
        ]

    def _urges(self, price: Floats) -> tuple[Floats, Floats]:
        """(B, N) twice: above 0 where a cell should go off, and where it should come on."""
        raise NotImplementedError

    def act(self, observations: Floats) -> Array:
        is_on, rows = self._is_on, np.arange(len(self._is_on))
        is_on[self.simulator["clock"]["frame"] == 0] = True
        price = self._prices()
        to_off, to_on = self._urges(price)
        for urge, state in ((to_off * is_on, False), (to_on * ~is_on, True)):
            cells = urge.argmax(axis=1)
            is_on[rows, cells] = np.where(urge[rows, cells] > 0, state, is_on[rows, cells])
        bias_db = self._level_db - 10 * np.log10(price)
        bias_db += _LIMIT_DB - np.where(is_on, bias_db, -1e3).max(axis=1, keepdims=True)
        bias_db = np.where(is_on, bias_db, -_LIMIT_DB).clip(-_LIMIT_DB, _LIMIT_DB)
        quota = np.full(bias_db.shape, -1.0)
        if self._waking != _BY_ALL:
            self._wake_gently(is_on & self._not_ready(), quota, bias_db)
        return self.own_levers(np.hstack([quota, bias_db / _LIMIT_DB]).astype(np.float32))

    def _not_ready(self) -> Bools:
        simulator = self.simulator
        now_s = simulator["clock"]["frame"][:, None] * self.scenario.frame_s
        return simulator["asleep"] | (simulator["awake_from_s"] > now_s + self.scenario.frame_s / 2)

    def _wake_gently(self, waking: Bools, quota: Floats, bias_db: Floats) -> None:
        """Let only one UE sit out the wait of each cell that is waking."""
        simulator, scenario = self.simulator, self.scenario
        for index in np.flatnonzero(waking.any(axis=1)):
            cells, wanted_db = waking[index], bias_db[index, waking[index]]
            bias_db[index, cells] = -_LIMIT_DB
            active = int(simulator["clock"]["num_active"][index])
            if self._waking == _BY_QUOTA and active:
                tops = top_quotas(scenario, active)[cells]
                quota[index, cells] = level_to_action(np.array(1.0), active / len(cells), tops)
                continue
            serves = simulator["serving"][index][:, None] == np.arange(len(cells))
            score = simulator["metric"][index] * 10 ** (bias_db[index] / 10)
            score *= np.where(serves, 10 ** (scenario.hysteresis_db / 10), 1)
            share = score[:, cells] / (score[:, ~cells].max(axis=1, initial=0)[:, None] + 1e-30)
            keenest = (share * simulator["active"][index][:, None]).max(axis=0)
            just_enough_db = 0.01 - _LIMIT_DB - 10 * np.log10(keenest + 1e-30)
            bias_db[index, cells] = just_enough_db.clip(-_LIMIT_DB, wanted_db)


@baseline("sleep-threshold")
class SleepThreshold(_Sleeper):
    """A cell goes off when it and its neighbours have little load, and on when they have much.

    Its neighbours are the cells that its UEs would use instead.

    Args:
        mmw_load: a mmW cell may go off below this load.
        muw_load: likewise for a µW cell.
        neighbour_load: only if its neighbours' load is below this too.
        wake_load: it comes on again when their load is this much above that.
        memory_s: the time over which a cell's own load is averaged.
        waking: who wakes a cell and waits for it: 0, every UE that prefers it; 1, the one that
            prefers it most; 2, the one that a minimum quota sends to it.
        alpha: as for `LoadAware`. So are `mmw_bias_db`, `interference_weight` and `queue_weight`.
    """

    def __init__(
        self,
        env: Any,
        mmw_load: float = 0.02,
        muw_load: float = 0.05,
        neighbour_load: float = 0.15,
        wake_load: float = 0.1,
        memory_s: float = 1.0,
        waking: float = 1,
        alpha: float = 1.5,
        mmw_bias_db: float = 0.0,
        interference_weight: float = 1.5,
        queue_weight: float = 0.0,
    ) -> None:
        weights = {"interference_weight": interference_weight, "queue_weight": queue_weight}
        super().__init__(env, waking, memory_s, alpha=alpha, mmw_bias_db=mmw_bias_db, **weights)
        own = within("mmw_load", mmw_load, 0, 1), within("muw_load", muw_load, 0, 1)
        self._own_load = np.where(self.scenario.stations.is_mmw, *own)
        self._neighbour_load = within("neighbour_load", neighbour_load, 0, 1)
        self._wake_load = self._neighbour_load + within("wake_load", wake_load, 0, 1)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        loads = (0, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5)
        return [
            Axis.listed("mmw_load", loads, (0.02, 0.05)),
            Axis.listed("muw_load", loads, (0.05, 0.1)),
            Axis.listed("neighbour_load", loads, (0.15, 0.3)),
            Axis.listed("wake_load", loads, (0.1, 0.3)),
            *super().tuning_axes(scenario),
        ]

    def _urges(self, price: Floats) -> tuple[Floats, Floats]:
        own = self._mean.update(self._load.value)
        _, around = cell_worth(self.simulator, price, self._is_on)
        return (self._own_load - own) * (around < self._neighbour_load), around - self._wake_load


@baseline("switch-off")
class SwitchOff(_Sleeper):
    """A cell goes off if its UEs would lose less elsewhere than its sleep saves.

    Both are counted in the reward's units, so the rule follows `energy_weight`. A UE's loss is its
    extra airtime at `load-aware`'s prices, plus the power that this airtime draws.

    Args:
        mmw_saving: a factor on what a mmW cell's sleep saves.
        muw_saving: likewise for a µW cell.
        wake_margin: a cell comes on again when it is worth this many times its saving.
        memory_s: the time over which a cell's worth is averaged.
        waking: as for `SleepThreshold`.
        power_weight: how far the power that airtime draws is part of its price.
        alpha: as for `LoadAware`. So are `mmw_bias_db`, `interference_weight` and `queue_weight`.
    """

    def __init__(
        self,
        env: Any,
        mmw_saving: float = 1.0,
        muw_saving: float = 1.0,
        wake_margin: float = 2.0,
        memory_s: float = 1.0,
        waking: float = 1,
        power_weight: float = 1.0,
        alpha: float = 1.5,
        mmw_bias_db: float = 0.0,
        interference_weight: float = 1.5,
        queue_weight: float = 0.0,
    ) -> None:
        weights = {"interference_weight": interference_weight, "queue_weight": queue_weight}
        super().__init__(env, waking, memory_s, alpha=alpha, mmw_bias_db=mmw_bias_db, **weights)
        s = self.scenario
        a_watt = price_of_a_watt(s)
        factors = within("mmw_saving", mmw_saving, 0, 100), within("muw_saving", muw_saving, 0, 100)
        saving_w = s.power_w("idle_w") - s.power_w("asleep_w")
        self._saving = a_watt * saving_w * np.where(s.stations.is_mmw, *factors)
        slope_w = s.power_w("busy_w") - s.power_w("idle_w")
        self._power_price = a_watt * slope_w * within("power_weight", power_weight, 0, 100)
        self._wake_margin = within("wake_margin", wake_margin, 1, 1000)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        savings = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.4, 2)
        return [
            Axis.listed("mmw_saving", savings, (0.5,)),
            Axis.listed("muw_saving", savings, (0.5,)),
            Axis.listed("wake_margin", (1, 1.25, 1.5, 2, 3, 4, 6), (2,)),
            Axis.listed("power_weight", (0, 0.5, 1, 1.5, 2, 3, 5), (1,)),
            *super().tuning_axes(scenario),
        ]

    def _prices(self) -> Floats:
        return super()._prices() + self._power_price

    def _urges(self, price: Floats) -> tuple[Floats, Floats]:
        now, _ = cell_worth(self.simulator, price, self._is_on)
        mean = self._mean.update(now)
        # The mean lags behind the last cell that was switched, so the present must agree with it.
        to_off = self._saving - np.maximum(mean, now)
        return to_off, np.minimum(mean, now) - self._wake_margin * self._saving
