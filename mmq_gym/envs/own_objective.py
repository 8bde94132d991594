"""Putting a user's Python objective into the reward, in place of a compiled one."""

import numpy as np

from mmq_gym.common.arrays import Bools
from mmq_gym.envs.infos import NetworksWithInfo
from mmq_gym.envs.outcome import frame_outcome, objective_terms


class NetworksWithOwnObjective(NetworksWithInfo):
    """The part of `Simulator` that completes a frame's outcome if the objective is a function."""

    local_rewards: bool

    def _apply_own_objective(self, sent: Bools) -> None:
        objective = self.scenario.objective
        if not callable(objective):
            return
        for index in np.flatnonzero(sent).tolist():
            terms = objective_terms(objective, frame_outcome(self, index))
            outcome = self._arrays["outcome"][index]
            outcome.rate_term = sum(terms.values())
            outcome.reward = outcome.rate_term - outcome.balance_term - outcome.floor_term
            outcome.reward -= self["traffic"]["energy_term"][index]
            outcome.reward -= self["changes"]["handover_term"][index]
            if self.local_rewards:  # nothing tells whose part it is, so it is shared equally
                ues = self["present"][index] | (outcome.active_ues == 0)
                self._writable("ue_reward")[index] += outcome.rate_term * ues / ues.sum()
                self._arrays["station_reward"][index] += outcome.rate_term / len(self["stations"])
            self._note_terms(index, terms)

    def _note_terms(self, index: int, terms: dict[str, float]) -> None:
        for values in self._terms.values():
            values[index] = 0
        for name in filter(None, terms):
            self._terms.setdefault(f"term_{name}", np.zeros(self.size))[index] = terms[name]
        if (period := self.scenario.period_frames) > 1:
            goes_on = (self["clock"]["frame"][index] - 1) % period > 0
            for key, values in self._terms.items():
                means = self._step_terms.setdefault(key, np.zeros(self.size))
                means[index] = goes_on * means[index] + values[index] / period
