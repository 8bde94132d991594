"""Baselines that set each station's bias from its load."""

import math
from typing import Any

import numpy as np

from mmq_gym.baselines.axes import Axis
from mmq_gym.baselines.cell_costs import airtime_and_waiting, interference_cost
from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.simulator import Simulator
from mmq_gym.network.constants import BIAS_LIMIT_DB
from mmq_gym.network.decision.airtime import MOST_LOAD
from mmq_gym.scenarios import Scenario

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
        self._weight = -math.expm1(-simulator.scenario.frame_s / max(smoothing_s, 1e-30))
        self.value = np.zeros(simulator["loads"].shape)

    def utilisation(self) -> Floats:
        """(B, N) in the last frame.

        With full buffers a station with n UEs counts as n / (n + 1), the utilisation at which a
        processor-sharing queue holds n.
        """
        simulator, loads = self._simulator, self._simulator["loads"]
        return simulator["utilisation"] if simulator.scenario.has_traffic else loads / (loads + 1)

    def update(self, load: Floats) -> Floats:
        """(B, N) after one more frame with this load."""
        frames = self._simulator["clock"]["frame"][:, None]
        self.value += np.maximum(self._weight, 1 / (frames + 1)) * (load - self.value)
        return self.value


class _Biased(Policy):
    """UEs rank by measured rate: efficiency times bandwidth, with `mmw_bias_db` on top."""

    preference = "rate"

    def __init__(self, env: Any, smoothing_s: float, mmw_bias_db: float) -> None:
        super().__init__(env)
        cells = self.scenario.stations
        level_db = 10 * np.log10(cells.bandwidth_hz)
        level_db += within("mmw_bias_db", mmw_bias_db, -40, 40) * cells.is_mmw
        self._level_db = level_db - (level_db.max() + level_db.min()) / 2
        self._load = SmoothedLoad(self.simulator, smoothing_s)

    def _action(self, offset_db: Floats, quota: float = -1.0) -> Array:
        """Only differences count, so the biases are centred in their range."""
        bias_db = self._level_db + offset_db
        highest, lowest = bias_db.max(axis=1, keepdims=True), bias_db.min(axis=1, keepdims=True)
        limit_db = BIAS_LIMIT_DB["rate"]
        bias = (bias_db - np.maximum((highest + lowest) / 2, highest - limit_db)) / limit_db
        return np.hstack([np.full(bias.shape, quota), bias.clip(-1, 1)]).astype(np.float32)


@baseline("load-aware")
class LoadAware(_Biased):
    """Kim, de Veciana, Yang and Venkatachalam's rule: the greatest rate × (1 - load)^alpha.

    That is the greatest rate over a price of (1 - load)^-alpha. The last three options go beyond
    their rule. They are for traffic, and are 0 unless given.

    Args:
        alpha: 2 minimises the delay of queues that do not disturb each other.
        smoothing_s: the time over which the load is averaged.
        mmw_bias_db: how far mmW is favoured beyond its bandwidth.
        quota: every station's minimum quota, from -1 (none) through 0 (the fair share) to 1.
        airtime_share: how much of the load is the airtime that the cell's UEs need on average. The
            rest is utilisation, which is noisy and cannot tell a full cell from an overloaded one.
        interference_weight: how far the price includes what a cell's airtime costs other cells.
        queue_weight: the share by which each UE that waits in a cell raises its price.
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
    ) -> None:
        super().__init__(env, smoothing_s, mmw_bias_db)
        self._alpha, self._quota = within("alpha", alpha, 0, 100), within("quota", quota, -1, 1)
        self._airtime_share = traffic_option(self.scenario, "airtime_share", airtime_share, 0, 0, 1)
        self._interference_weight = traffic_option(
            self.scenario, "interference_weight", interference_weight, 0, 0, 100
        )
        self._queue_weight = traffic_option(self.scenario, "queue_weight", queue_weight, 0, 0, 100)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        axes = [alpha_axis(scenario, 1.5), _smoothing_axis(scenario, 1)]
        if scenario.has_traffic:
            axes += [
                Axis.listed("airtime_share", (0, 0.25, 0.5, 0.75, 1), (0.5,)),
                Axis.listed("queue_weight", (0, 0.01, 0.025, 0.05, 0.075, 0.1, 0.2), (0.05, 0)),
                Axis.listed("interference_weight", WEIGHTS, (1.5,)),
            ]
        quota = Axis.listed("quota", (-1, -0.8, -0.6, -0.4, -0.2, 0), (-1, -0.6, 0))
        return [*axes, quota, band_axis(scenario)]

    def act(self, observations: Floats) -> Array:
        return self._action(-10 * np.log10(self._prices()), self._quota)

    def _prices(self) -> Floats:
        """(B, N) for this frame. Call it once a frame, since it keeps the smoothed load."""
        load, waiting = self._load.utilisation(), 0.0
        if self._airtime_share or self._queue_weight:
            airtime, waiting = airtime_and_waiting(self.simulator)
            load = load + self._airtime_share * (airtime - load)
        price = (1 - np.minimum(self._load.update(load), MOST_LOAD)) ** -self._alpha
        if self._interference_weight:
            price += self._interference_weight * interference_cost(self.simulator, price)
        return price * (1 + self._queue_weight * waiting)


@baseline("mlb")
class Mlb(_Biased):
    """Mobility load balancing: step a cell's offset when its load differs from its neighbours'.

    A cell's neighbours are the next best cells of the UEs for which it is the best, and the
    reverse, each weighted by the number of such UEs.

    Args:
        step_db: the change of an offset in one period.
        threshold: the difference in load beyond which it changes.
        period_s: the time between changes; rounded up to whole frames.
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
        super().__init__(env, smoothing_s, mmw_bias_db)
        self._step_db, self._limit_db = (
            within("step_db", step_db, 0, 24),
            within("limit_db", limit_db, 0, 24),
        )
        self._threshold = within("threshold", threshold, 0, 1)
        frames = within("period_s", period_s, 0, 1e6) / self.scenario.frame_s
        self._period = max(math.ceil(frames - 1e-9), 1)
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
