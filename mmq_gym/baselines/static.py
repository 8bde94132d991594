"""Baselines that do not look at the links: fixed or random quotas and biases."""

import math
from typing import Any

import numpy as np

from mmq_gym.baselines.axes import Axis, Screening, bias_axis, within_levers
from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError
from mmq_gym.envs.actions import (
    bias_limit_db,
    level_to_action,
    lever_places,
    require_lever,
    top_quotas,
    warn_of_count,
)
from mmq_gym.envs.observations.station_rows import FEATURES
from mmq_gym.envs.policy import Policy
from mmq_gym.network.constants import BIAS_LIMIT_DB
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import BIASES, QUOTAS


class PerBand(Policy):
    """The same action at every station of a band, in every step.

    Args:
        mmw_quota: from -1 (none) through 0 (the fair share) to 1, as in an action. Unset, the fair
            share, or none under `control="biases"`.
        muw_quota: likewise.
        mmw_bias_db: how far mmW is favoured over µW. Only this difference matters.
    """

    observes = None
    screening = Screening()

    def __init__(
        self,
        env: Any,
        mmw_quota: float | None = None,
        muw_quota: float | None = None,
        mmw_bias_db: float = 0.0,
    ) -> None:
        super().__init__(env)
        if mmw_bias_db:
            require_lever(self.scenario, BIASES, f"the bias is {abs(mmw_bias_db):g} dB in size")
        span_db = 2 * bias_limit_db(self.scenario)
        if not abs(mmw_bias_db) <= span_db:
            raise InputError(f"the bias is {abs(mmw_bias_db):g} dB in size; keep it to {span_db:g}")
        for name, level in (("mmw_quota", mmw_quota), ("muw_quota", muw_quota)):
            if level is not None and level > -1:
                require_lever(self.scenario, QUOTAS, f"{name} is {level:g}")
            warn_of_count(name, level)
            if not abs(level or 0) <= 1:
                raise InputError(
                    f"{name} is {level:g}; it is not a count of UEs, but runs from -1 (none) "
                    "through 0 (the fair share) to 1"
                )
        bias = mmw_bias_db / (2 * BIAS_LIMIT_DB[self.scenario.preference])
        counts = [self.scenario.num_mmw, self.scenario.num_muw] * 2
        by_band = np.array([mmw_quota or 0, muw_quota or 0, bias, -bias], np.float32)
        self.action = self.own_levers(np.repeat(by_band, counts))

    def act(self, observations: Floats) -> Array:
        return np.tile(self.action, (len(observations), 1))


@baseline("mmq")
class Mmq(PerBand):
    """MMQ, by default with the quota ⌊M/N⌋ everywhere and no bias."""

    preference = "rate"

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        bias = bias_axis("mmw_bias_db", scenario, (-40, -12, -6, -3, 0, 3, 6, 12, 20, 40))
        tops = top_quotas(scenario, scenario.num_ues)
        quotas = [
            _quota_axis("mmw_quota", scenario, tops[0], scenario.num_mmw),
            _quota_axis("muw_quota", scenario, tops[-1], scenario.num_muw),
        ]
        return within_levers(scenario, quotas, [bias])


def _quota_axis(name: str, scenario: Scenario, top: Any, stations: int) -> Axis:
    """Every whole quota; in quarters if the number of UEs varies, since then fractions count."""
    parts = 4 if scenario.has_churn or scenario.tracks else 1
    share = scenario.num_ues / scenario.num_stations
    levels = np.arange(int(top * parts) + 1 if stations else 1) / parts
    marks = np.array([0, 1, 2, share / 2, share, *np.linspace(share, top, 6)[1:]])
    grid = np.unique(np.minimum(marks * parts + 1e-9, len(levels) - 1).astype(int))
    values = level_to_action(levels, share, top)
    return Axis(name, values, tuple(grid.tolist()), max(len(levels) // 8, 1))


@baseline("max-sinr")
class MaxSinr(PerBand):
    """Each UE takes the station with the best mean SINR, plus `bias_db` for µW stations."""

    preference = "sinr"

    def __init__(self, env: Any, bias_db: float = 0.0) -> None:
        super().__init__(env, -1, -1, -bias_db)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        return within_levers(scenario, [], [bias_axis("bias_db", scenario)])


@baseline("max-rssi")
class MaxRssi(PerBand):
    """Each UE takes the station with the most mean power, plus `bias_db` for mmW stations."""

    preference = "rssi"

    def __init__(self, env: Any, bias_db: float = 0.0) -> None:
        super().__init__(env, -1, -1, bias_db)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        return within_levers(scenario, [], [bias_axis("bias_db", scenario)])


@baseline("mmq-random")
class MmqRandom(Policy):
    """The paper's MMQ: no mmW quota, and each µW quota uniform in 0..⌊M/N2⌋.

    The draws last for an episode. A vector env that hides its simulator gets new ones each step.
    """

    preference = "rate"
    needs = (QUOTAS,)

    def __init__(self, env: Any, seed: int = 0) -> None:
        super().__init__(env)
        self._rng = np.random.default_rng(seed)
        self._draws = np.empty((0, 0))

    def act(self, observations: Floats) -> Array:
        scenario, batch = self.scenario, len(observations)
        stations, draws = scenario.num_stations, self._rng.random((batch, scenario.num_muw))
        if self._simulator and self._simulator.size == batch == len(self._draws):
            draws = np.where(self._simulator["clock"]["frame"][:, None] == 0, draws, self._draws)
        self._draws = draws
        fair_share = 1 / observations[:, FEATURES.index("fair_share")].astype(float) - 1
        actives = np.rint(fair_share * stations).astype(int)
        actions = np.zeros((batch, 2 * stations), np.float32)
        for active in np.unique(actives).tolist():
            rows, most = actives == active, math.floor(active / max(scenario.num_muw, 1))
            quota = np.pad(np.floor(draws[rows] * (most + 1)), ((0, 0), (scenario.num_mmw, 0)))
            top = top_quotas(scenario, active)
            actions[rows, :stations] = level_to_action(quota, active / stations, top)
        return self.own_levers(actions)


@baseline("random")
class Random(Policy):
    """A uniform action in every step."""

    direct = None
    observes = None

    def __init__(self, env: Any, seed: int = 0) -> None:
        super().__init__(env)
        self._rng = np.random.default_rng(seed)

    def act(self, observations: Floats) -> Array:
        batch, stations = len(observations), self.scenario.num_stations
        if self.direct:
            return self._rng.integers(stations, size=(batch, self.scenario.num_ues))
        both = self._rng.uniform(-1, 1, (batch, 2 * stations)).astype(np.float32)
        return both[:, lever_places(self.scenario)]
