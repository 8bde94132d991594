"""Baselines that pick each UE's station themselves, from the same measurements that MMQ has."""

import math
from typing import Any

import numpy as np

from mmq_gym import matching
from mmq_gym.baselines.axes import Axis, Screening, bias_axis
from mmq_gym.baselines.load_rules import dual_option
from mmq_gym.baselines.registry import baseline
from mmq_gym.common.arrays import Array, Floats, Ints
from mmq_gym.common.errors import InputError
from mmq_gym.envs.policy import Policy
from mmq_gym.scenarios import Scenario

_ADD_DB, _CHANGE_DB, _RELEASE_DB = 10, 3, 0


@baseline("a3")
class A3(Policy):
    """3GPP's event A3 on SINR: hand over once a neighbour has led by an offset for long enough.

    Args:
        offset_db: the lead that a neighbour needs.
        time_to_trigger_s: how long it must have led; rounded up to whole frames.
        bias_db: added to µW stations, as for max-SINR.
        add_db, change_db, release_db: under dual connectivity, a UE adds the other band's best
            cell above the first SINR (event B1), changes it for one that leads by the second (A3),
            and releases it below the third (A2). They are 10, 3 and 0 unless given.
    """

    direct = True
    preference = "sinr"
    observes = None
    screening = Screening(frames=16)

    def __init__(
        self,
        env: Any,
        offset_db: float = 3.0,
        time_to_trigger_s: float = 0.16,
        bias_db: float = 0.0,
        add_db: float | None = None,
        change_db: float | None = None,
        release_db: float | None = None,
    ) -> None:
        super().__init__(env)
        if not (
            0 <= offset_db <= 100 and 0 <= time_to_trigger_s < math.inf and abs(bias_db) <= 120
        ):
            raise InputError(
                f"a3 got offset_db={offset_db}, time_to_trigger_s={time_to_trigger_s} and bias_db="
                f"{bias_db}; they must be 0 to 100, at least 0, and within ±120"
            )
        counts = [self.scenario.num_mmw, self.scenario.num_muw]
        self._gain = np.repeat(np.array([1, 10 ** (bias_db / 10)], np.float32), counts)[:, None]
        self._lead = np.float32(10 ** (offset_db / 10))
        self._wait = math.ceil(time_to_trigger_s / self.scenario.frame_s - 1e-9)
        self._frames_ahead = np.zeros(self.simulator["metric"].swapaxes(1, 2).shape, np.int32)
        self._add, self._change, self._release = (
            10 ** (dual_option(self.scenario, name, value, usual, low, 100) / 10)
            for name, value, usual, low in (
                ("add_db", add_db, _ADD_DB, -100),
                ("change_db", change_db, _CHANGE_DB, 0),
                ("release_db", release_db, _RELEASE_DB, -100),
            )
        )

    @classmethod
    def tuning_axes(cls, scenario: Scenario) -> list[Axis]:
        axes = [
            Axis("offset_db", np.arange(0, 30.5, 0.5), (0, 4, 12), 4),
            Axis("time_to_trigger_s", (np.arange(52) * scenario.frame_s).round(9), (0, 2), 1),
            bias_axis("bias_db", scenario),
        ]
        if scenario.dual_connectivity:
            levels_db = (-10, -6, -3, 0, 3, 6, 10, 15, 20, 25, 30, 40, 60)
            axes += [
                Axis.listed("add_db", levels_db, (10, 0, 20, 30), _ADD_DB),
                Axis.listed("change_db", (0, 1.5, 3, 6, 10, 20), (3, 10), _CHANGE_DB),
                Axis.listed("release_db", levels_db, (0, 10), _RELEASE_DB),
            ]
        return axes

    def act(self, observations: Floats) -> Array:
        first = self._first_links()
        if not self.scenario.dual_connectivity:
            return first
        return np.hstack([first, self._second_links(first)])

    def _second_links(self, first: Ints) -> Ints:
        simulator, is_mmw = self.simulator, self.scenario.stations.is_mmw
        sinr = simulator["metric"] * (is_mmw[first][..., None] != is_mmw)  # (B, M, N)
        serving, second = simulator["serving"], simulator["second"]
        held = np.where((second >= 0) & (is_mmw[second] == is_mmw[first]), serving, second)
        own = np.take_along_axis(sinr, held[..., None], 2)[..., 0] * (held >= 0)
        best, keeps = sinr.max(axis=2), own > self._release
        takes_best = best > np.where(keeps, own * self._change, max(self._add, self._release))
        return np.select([takes_best, keeps], [sinr.argmax(axis=2), held], len(is_mmw))

    def _first_links(self) -> Ints:
        level = self.simulator["metric"].swapaxes(1, 2) * self._gain  # (B, N, M)
        serving = self.simulator["serving"][:, None]
        ahead = level > np.take_along_axis(level, serving, 1) * self._lead
        self._frames_ahead += 1
        self._frames_ahead *= ahead & (serving >= 0)
        level *= (self._frames_ahead > self._wait) | (serving < 0)
        moves = level.max(axis=1, keepdims=True) > 0
        self._frames_ahead *= ~moves
        return np.where(moves[:, 0], level.argmax(axis=1), np.maximum(serving[:, 0], 0))


class Solver(Policy):
    """Solves a problem on each network in every frame, for the active UEs that have a path."""

    direct = True
    observes = None

    def solve(self, efficiency: Floats, serving: Ints, max_quota: Ints) -> Ints:
        """(M,) stations, from (M, N) bit/s/Hz, (M,) serving stations or -1, and (N,) limits."""
        raise NotImplementedError

    def act(self, observations: Floats) -> Array:
        simulator = self.simulator
        efficiency, serving = simulator["efficiency"], simulator["serving"]
        actions = np.zeros(serving.shape, np.int64)
        for index, ues in enumerate(simulator["active"] & (efficiency > 0).any(axis=2)):
            if ues.any():
                actions[index, ues] = self.solve(
                    efficiency[index, ues].astype(float),
                    serving[index, ues],
                    simulator["max_quota"],
                )
        return actions


def _log(efficiency: Floats) -> Floats:
    """-inf for a link with no path, which the solvers use only where the quotas force them to."""
    with np.errstate(divide="ignore"):
        return np.log(efficiency)


@baseline("optimal-utility")
class OptimalUtility(Solver):
    """The exact solution of the paper's problem (6), with the quota ⌊M/N⌋ that `mmq` uses."""

    def solve(self, efficiency: Floats, serving: Ints, max_quota: Ints) -> Ints:
        ues, stations = efficiency.shape
        return matching.optimal(_log(efficiency), np.minimum(ues // stations, max_quota), max_quota)


@baseline("proportional-fair")
class ProportionalFair(Solver):
    """The assignment with the greatest sum of log rates. It takes no account of handovers."""

    def solve(self, efficiency: Floats, serving: Ints, max_quota: Ints) -> Ints:
        bandwidth_hz = self.simulator["stations"]["bandwidth_hz"]
        return matching.proportional_fair(_log(efficiency) + np.log(bandwidth_hz), max_quota)
