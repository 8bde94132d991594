"""Baselines that set each station's bias from its load."""

import math
from typing import Any

import numpy as np

from mmq_gym.baselines.axes import Axis, within_levers
from mmq_gym.baselines.cell_costs import airtime_and_waiting, interference_cost
from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError
from mmq_gym.envs.actions import require_lever, warn_of_count
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.simulator import Simulator
from mmq_gym.network.constants import BIAS_LIMIT_DB
from mmq_gym.network.decision.airtime import MOST_LOAD
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import BIASES, QUOTAS

WEIGHTS = (0, 0.25, 0.5, 1, 1.5, 2.5, 4, 6)


def within(name: str, value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise InputError(f"{name} is {value:g}; it must be from {low:g} to {high:g}")
    return float(value)


def traffic_option(
    scenario: Scenario, name: str, value: float | None, usual: float, low: float, high: float
) -> float:
    """An option that only files and streams give a meaning."""
    if value is not None and not scenario.has_traffic:
        raise InputError(
            f'{name} is {value:g}, but full buffers have no queue; remove it, or set traffic="ftp3"'
        )
    return within(name, usual if value is None else value, low, high)


def dual_option(
    scenario: Scenario, name: str, value: float | None, usual: float, low: float, high: float
) -> float:
    """An option that only second links give a meaning."""
    if value is not None and not scenario.dual_connectivity:
        raise InputError(
            f"{name} is {value:g}, but UEs have one link here; remove it, or use the preset dual"
        )
    return within(name, usual if value is None else value, low, high)


def _tried(
    scenario: Scenario, first: tuple[float, ...], more: tuple[float, ...]
) -> tuple[float, ...]:
    """Under traffic episodes are dear, so tuning's grid holds little but a good place to start."""
    return first if scenario.has_traffic else first + more


def band_axis(scenario: Scenario) -> Axis:
    return Axis.listed(
        "mmw_bias_db", range(-40, 41), _tried(scenario, (0, -3, 2, 6), (-20, -6, 20))
    )


def alpha_axis(scenario: Scenario, first: float) -> Axis:
    alphas = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 6, 8)
    return Axis.listed("alpha", alphas, _tried(scenario, (first,), (0.5, 1, 2, 4)))


def _smoothing_axis(scenario: Scenario, first_s: float) -> Axis:
    times_s = (0, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10)
    return Axis.listed("smoothing_s", times_s, _tried(scenario, (first_s,), (0.35, 3)))


class SmoothedLoad:
    """Each station's load, through a filter with a time constant of `smoothing_s`.

    Early in an episode it is the plain mean, which does not lag behind.
    """

    def __init__(self, simulator: Simulator, smoothing_s: float) -> None:
        smoothing_s = within("smoothing_s", smoothing_s, 0, 1e6)
        self._simulator = simulator
        self._weight = -math.expm1(-simulator.scenario.step_s / max(smoothing_s, 1e-30))
        self.value = np.zeros(simulator["loads"].shape)

    def utilisation(self) -> Floats:
        """(B, N) in the last step.

        With full buffers a station with n UEs counts as n / (n + 1), the utilisation at which a
        processor-sharing queue holds n.
        """
        simulator, scenario = self._simulator, self._simulator.scenario
        if scenario.has_traffic:
            return simulator["step_utilisation"]
        loads = simulator["counters"]["ues"] if scenario.period_frames > 1 else simulator["loads"]
        return loads / (loads + 1)

    def update(self, load: Floats) -> Floats:
        """(B, N) after one more step with this load."""
        steps = self._simulator["clock"]["frame"][:, None] // self._simulator.scenario.period_frames
        self.value += np.maximum(self._weight, 1 / (steps + 1)) * (load - self.value)
        return self.value


class Biased(Policy):
    """UEs rank by measured rate: efficiency times bandwidth, with `mmw_bias_db` on top."""

    preference = "rate"
    needs = (BIASES,)

    def __init__(self, env: Any, mmw_bias_db: float) -> None:
        super().__init__(env)
        cells = self.scenario.stations
        level_db = 10 * np.log10(cells.bandwidth_hz)
        level_db += within("mmw_bias_db", mmw_bias_db, -40, 40) * cells.is_mmw
        self._level_db = level_db - (level_db.max() + level_db.min()) / 2

    def _action(self, offset_db: Floats, quota: float = -1.0) -> Array:
        """Only differences count, so the biases are centred in their range."""
        bias_db = self._level_db + offset_db
        highest, lowest = bias_db.max(axis=1, keepdims=True), bias_db.min(axis=1, keepdims=True)
        limit_db = BIAS_LIMIT_DB["rate"]
        bias = (bias_db - np.maximum((highest + lowest) / 2, highest - limit_db)) / limit_db
        both = np.hstack([np.full(bias.shape, quota), bias.clip(-1, 1)])
        return self.own_levers(both.astype(np.float32))


@baseline("load-aware")
class LoadAware(Biased):
    """Kim, de Veciana, Yang and Venkatachalam's rule: the greatest rate × (1 - load)^alpha.

    That is the greatest rate over a price of (1 - load)^-alpha. The last five options go beyond
    their rule, and do nothing unless given. All but `step_share` are for traffic.

    Args:
        alpha: 2 minimises the delay of queues that do not disturb each other.
        smoothing_s: the time over which the load is averaged.
        mmw_bias_db: how far mmW is favoured beyond its bandwidth.
        quota: every station's minimum quota, from -1 (none) through 0 (the fair share) to 1.
        airtime_share: how much of the load is the airtime that the cell's UEs need on average. The
            rest is utilisation, which is noisy and cannot tell a full cell from an overloaded one.
        interference_weight: how far the price includes what a cell's airtime costs other cells.
        queue_weight: the share by which each UE that waits in a cell raises its price.
        step_share: the share of the way from its last biases to the new ones that it goes. A slow
            controller that goes all the way sends the UEs back and forth.
        recent_share: under a control period, how much of the load is the cell's `mean_load` of
            the last second. The rest is from its counters, which are half a period old on average.
    """

    observes = None

    def __init__(
        self,
        env: Any,
        alpha: float = 2.0,
        smoothing_s: float = 2.0,
        mmw_bias_db: float = 0.0,
        quota: float = -1.0,
        airtime_share: float | None = None,
        interference_weight: float | None = None,
        queue_weight: float | None = None,
        step_share: float = 1.0,
        recent_share: float = 0.0,
    ) -> None:
        super().__init__(env, mmw_bias_db)
        self._load = SmoothedLoad(self.simulator, smoothing_s)
        self._alpha, self._quota = within("alpha", alpha, 0, 100), within("quota", quota, -1, 1)
        warn_of_count("quota", quota)
        if quota > -1:
            require_lever(self.scenario, QUOTAS, f"quota is {quota:g}")
        self._airtime_share = traffic_option(self.scenario, "airtime_share", airtime_share, 0, 0, 1)
        self._interference_weight = traffic_option(
            self.scenario, "interference_weight", interference_weight, 0, 0, 100
        )
        self._queue_weight = traffic_option(self.scenario, "queue_weight", queue_weight, 0, 0, 100)
        self._step_share = within("step_share", step_share, 0, 1)
        self._recent_share = within("recent_share", recent_share, 0, 1)
        if recent_share and not (self.scenario.has_traffic and self.scenario.period_frames > 1):
            raise InputError(
                f"recent_share is {recent_share:g}, which needs traffic and a control_period_s of "
                "several frames; remove it, or use the preset slow"
            )
        self._offset_db = np.zeros(self._load.value.shape)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        is_slow = scenario.period_frames > 1
        axes = [alpha_axis(scenario, 1 if is_slow else 1.5), _smoothing_axis(scenario, 1)]
        if is_slow or scenario.delay_frames:
            shares = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.65, 0.8, 1)
            axes += [Axis.listed("step_share", shares, (0.3, 0.5, 1))]
        if is_slow and scenario.has_traffic:
            axes += [Axis.listed("recent_share", (0, 0.25, 0.5, 0.75, 1), (0.75, 0))]
        if scenario.has_traffic:
            axes += [
                Axis.listed("airtime_share", (0, 0.25, 0.5, 0.75, 1), (0.5,)),
                Axis.listed("queue_weight", (0, 0.01, 0.025, 0.05, 0.075, 0.1, 0.2), (0.05, 0)),
                Axis.listed("interference_weight", WEIGHTS, (1.5,)),
            ]
        quota = Axis.listed("quota", (-1, -0.8, -0.6, -0.4, -0.2, 0), (-1, -0.6, 0))
        return [*axes, *within_levers(scenario, [quota], [band_axis(scenario)])]

    def act(self, observations: Floats) -> Array:
        offset_db = -10 * np.log10(self._prices())
        if self._step_share < 1:  # an episode's first action has none before it
            goes_on = self.simulator["clock"]["frame"][:, None] > 0
            offset_db += goes_on * (1 - self._step_share) * (self._offset_db - offset_db)
            self._offset_db = offset_db
        return self._action(offset_db, self._quota)

    def _prices(self) -> Floats:
        """(B, N) for this step. Call it once a step, since it keeps the smoothed load."""
        load, waiting = self._load.utilisation(), 0.0
        if self._airtime_share or self._queue_weight:
            airtime, waiting = airtime_and_waiting(self.simulator)
            load = load + self._airtime_share * (airtime - load)
        if self._recent_share:
            load = load + self._recent_share * (self.simulator["mean_load"] - load)
        price = (1 - np.minimum(self._load.update(load), MOST_LOAD)) ** -self._alpha
        if self._interference_weight:
            price += self._interference_weight * interference_cost(self.simulator, price)
        return price * (1 + self._queue_weight * waiting)


@baseline("mlb")
class Mlb(Biased):
    """Mobility load balancing: step a cell's offset when its load differs from its neighbours'.

    A cell's neighbours are the next best cells of the UEs for which it is the best, and the
    reverse, each weighted by the number of such UEs.

    Args:
        step_db: the change of an offset in one period.
        threshold: the difference in load beyond which it changes.
        period_s: the time between changes; rounded up to whole steps of the env.
        limit_db: the greatest offset, either way.
        smoothing_s: the time over which the load is averaged.
        mmw_bias_db: how far mmW is favoured beyond its bandwidth.
    """

    observes = None

    def __init__(
        self,
        env: Any,
        step_db: float = 0.5,
        threshold: float = 0.1,
        period_s: float = 0.5,
        limit_db: float = 6.0,
        smoothing_s: float = 1.0,
        mmw_bias_db: float = 0.0,
    ) -> None:
        super().__init__(env, mmw_bias_db)
        self._load = SmoothedLoad(self.simulator, smoothing_s)
        self._step_db, self._limit_db = (
            within("step_db", step_db, 0, 24),
            within("limit_db", limit_db, 0, 24),
        )
        self._threshold = within("threshold", threshold, 0, 1)
        steps = within("period_s", period_s, 0, 1e6) / self.scenario.step_s
        self._period = max(math.ceil(steps - 1e-9), 1) * self.scenario.period_frames
        self._offset_db = np.zeros(self._load.value.shape)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        axes = [
            Axis.listed(name, values, _tried(scenario, first, more))
            for name, values, first, more in (
                ("step_db", (0.05, 0.1, 0.2, 0.35, 0.5, 1, 2, 3), (1,), (0.2, 0.5)),
                ("threshold", (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5), (0.05, 0.2), (0.4,)),
                ("period_s", (0.1, 0.2, 0.3, 0.5, 1, 2), (0.2,), (1,)),
                ("limit_db", (1, 2, 3, 4.5, 6, 9, 12, 24), (6,), (3, 12)),
            )
        ]
        if scenario.period_frames > 1:  # it gets few steps, so it takes each, and they may be long
            steps_db = (0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 6)
            axes[0] = Axis.listed("step_db", steps_db, (1, 0.5, 2))
            axes[2] = Axis.listed(
                "period_s", (scenario.step_s, 2 * scenario.step_s), (scenario.step_s,)
            )
        return [*axes, _smoothing_axis(scenario, 0.1), band_axis(scenario)]

    def act(self, observations: Floats) -> Array:
        load = self._load.update(self._load.utilisation())
        frames = self.simulator["clock"]["frame"]
        due = (frames % self._period == 0) & (frames > 0)
        if due.any() and self.scenario.num_stations > 1:
            excess = self._excess(load)
            steps = np.sign(excess) * (np.abs(excess) > self._threshold) * due[:, None]
            self._offset_db = (self._offset_db - self._step_db * steps).clip(
                -self._limit_db, self._limit_db
            )
        self._offset_db[frames == 0] = 0
        return self._action(self._offset_db)

    def _excess(self, load: Floats) -> Floats:
        """(B, N) each station's load, less the mean of its neighbours'."""
        gain = (10 ** (self._level_db / 10)).astype(np.float32)
        rate = self.simulator["metric"].swapaxes(1, 2) * gain[:, None]  # (B, N, M)
        best = rate.argmax(axis=1)
        np.put_along_axis(rate, best[:, None], 0, axis=1)
        counted = self.simulator["active"] & rate.any(axis=1)
        starts = np.arange(len(load))[:, None] * load.shape[1]
        one, other = (best + starts)[counted], (rate.argmax(axis=1) + starts)[counted]
        cells, flat = np.concatenate([one, other]), load.ravel()
        lead = np.bincount(cells, flat[cells] - flat[np.concatenate([other, one])], load.size)
        return (lead / np.bincount(cells, minlength=load.size).clip(min=1)).reshape(load.shape)
