"""Deciding which of two settings of a rule is better, from episodes that both play.

Delays have heavy tails: one bad network can outweigh all the others. So under the delay objective
an episode counts by the logarithm of its cost.
"""

from collections.abc import Callable

import numpy as np

from mmq_gym.baselines.axes import Point
from mmq_gym.common.arrays import Floats
from mmq_gym.common.seeds import TUNING_SEED
from mmq_gym.common.workers import available_cores
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.simulator import Simulator
from mmq_gym.scenarios import Scenario

_ROUNDS = 4
# A challenger must lead by this many standard errors, so that the search does not chase noise.
_LEAD = 0.5


class Duels:
    """Duels between points of one rule's search. Each episode's score is kept for the next duel.

    Whole episodes are dear. So they are played in rounds, and a duel ends once the challenger is
    behind. Short ones are played all at once, and the better mean wins.

    Args:
        options: the rule's arguments at a point.
        episodes: about how many a duel plays, if it does not end early.
        steps: play only this many of each episode.
    """

    def __init__(
        self,
        policy: type[Policy],
        scenario: Scenario,
        options: Callable[[Point], dict[str, float]],
        episodes: int,
        steps: int | None = None,
    ) -> None:
        self._policy, self._options, self._steps = policy, options, steps
        size = episodes if steps else max(episodes // _ROUNDS, 2)
        threads = available_cores() if scenario.has_traffic else None
        self._simulator = Simulator(
            scenario, size, threads, bool(policy.direct), policy.observes, policy.candidates
        )
        self._scores: dict[tuple[Point, int], Floats] = {}

    def mean(self, point: Point) -> float:
        """The point's score in the first round."""
        return float(self._score(point, 0).mean())

    def winner(self, holder: Point, challenger: Point) -> Point:
        if self._steps:
            return max(holder, challenger, key=self.mean)
        for played in range(1, _ROUNDS + 1):
            lead = self._lead(challenger, holder, range(played))
            error = lead.std(ddof=1) / np.sqrt(len(lead))
            if lead.mean() <= (_LEAD if played == _ROUNDS else -1 / played) * error:
                return holder
        return challenger

    def confirmed(self, found: Point, start: Point) -> Point:
        """`found`, unless the search's start does better on episodes that the search never met."""
        fresh = range(_ROUNDS, 2 * _ROUNDS)
        wins = found != start and self._lead(found, start, fresh).mean() >= 0
        return found if wins else start

    def _lead(self, one: Point, other: Point, rounds: range) -> Floats:
        return np.concatenate([self._score(one, at) - self._score(other, at) for at in rounds])

    def _score(self, point: Point, at: int) -> Floats:
        if (point, at) not in self._scores:
            simulator, total = self._simulator, np.zeros(self._simulator.size)
            policy = self._policy(simulator, **self._options(point))
            observations = simulator.reset(TUNING_SEED + at * simulator.size)
            for _ in range(self._steps or simulator.scenario.episode_steps):
                observations = simulator.step(policy.act_on_flat(observations))
                total += simulator.rewards()
            is_cost = simulator.scenario.objective == "delay"
            self._scores[point, at] = -np.log(np.maximum(-total, 1e-12)) if is_cost else total
        return self._scores[point, at]
