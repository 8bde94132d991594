"""The rule that a reward with a floor calls for: a few stations for the best, the rest for all."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mmq_gym.baselines.assignment import LoadsFirst, even_split, load_axis, whole_count
from mmq_gym.baselines.axes import Axis
from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.envs.rewards import RATE_FLOOR_BPS
from mmq_gym.scenarios import Scenario


@baseline("reserve")
class Reserve(LoadsFirst):
    """Reserves the mmW stations with the best links for one UE each, and shares out the others.

    It reserves one more for as long as the sum rate, less the balance and floor terms, rises.
    One assignment problem, which counts the floor term too, places the UEs for each such split.

    Args:
        muw_load: UEs on a µW station; more if the mmW stations' `max_quota` requires it.
        stay_bonus: as for `Assignment`.
    """

    def __init__(self, env: Any, muw_load: float = 1, stay_bonus: float | None = None) -> None:
        super().__init__(env, stay_bonus)
        self._muw_load = min(whole_count("muw_load", muw_load), self.scenario.num_ues)

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        most = scenario.num_ues // max(scenario.num_muw, 1)
        return [load_axis("muw_load", most), *super().tuning_axes(scenario)]

    def worth(self, rate_bps: Floats) -> Floats:
        scenario = self.scenario
        short = np.log(scenario.floor_rate_bps / rate_bps.clip(min=RATE_FLOOR_BPS)).clip(min=0)
        return super().worth(rate_bps) - scenario.floor_weight * short / len(rate_bps)

    def splits(self, alone_bps: Floats, max_quota: Ints) -> Iterator[Floats]:
        ues, num_mmw = len(alone_bps), self.scenario.num_mmw
        mmw, muw = np.split(np.minimum(max_quota, ues), [num_mmw])
        on_muw = min(max(np.minimum(muw, self._muw_load).sum(), ues - mmw.sum()), ues)
        best_first = np.argsort(-alone_bps[:, :num_mmw].max(axis=0))
        for reserved in range(num_mmw + 1):
            mmw[best_first[:reserved]] = mmw[best_first[:reserved]].clip(max=1)
            if mmw.sum() >= ues - on_muw:
                yield np.concatenate([even_split(ues - on_muw, mmw), even_split(on_muw, muw)])
