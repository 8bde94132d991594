"""What one station sees and does, in `StationVecEnv`.

Its inputs are columns of its own row, less a usual value and over a usual spread. These are the
same constants for every network, so a saved model needs nothing beside it. They are part of what
users' saved models mean: do not change them.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from gymnasium import spaces

from mmq_gym.common.arrays import Array, Floats, Ints
from mmq_gym.common.errors import InputError, require_known
from mmq_gym.engine.compiled import kernel, routine
from mmq_gym.envs.actions import levers_of
from mmq_gym.envs.shared.views import INPUT_LIMIT, limited
from mmq_gym.envs.simulator import station_features
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import BIASES, QUOTAS

# By column: its usual value and its usual spread.
_EITHER = {
    "is_mmw": (0.5, 0.5),
    "max_quota": (1.0, 0.5),
    "bandwidth": (-0.1, 0.3),
    "load": (0.4, 0.25),
    "candidates": (0.6, 0.15),
    "first_by_efficiency": (0.4, 0.2),
    "first_by_rate": (0.4, 0.25),
}
_FULL_BUFFERS = _EITHER | {
    "last_quota": (-0.5, 0.5),
    "last_bias": (0.0, 0.25),
    "serves_best_candidate": (0.5, 0.5),
    "best_served": (-0.2, 0.6),
    "mean_served": (-0.2, 0.6),
    "best_outsider": (0.1, 0.2),
    "best_candidate_elsewhere": (-0.3, 0.5),
    "candidate_1": (0.3, 0.1),
    "candidate_2": (0.25, 0.1),
    "candidate_3": (0.2, 0.15),
    "candidate_4": (0.15, 0.25),
}
_TRAFFIC = _EITHER | {
    "mean_served": (0.1, 0.25),
    "is_down": (0.0, 1.0),
    "utilisation": (0.5, 0.35),
    "mean_utilisation": (0.5, 0.2),
    "mean_load": (0.2, 0.1),
    "neighbour_load": (0.2, 0.1),
    "waiting_ues": (0.15, 0.2),
    "neighbour_waiting_ues": (0.2, 0.2),
    "contested_ues": (0.3, 0.2),
    "backlog": (-0.5, 0.5),
    "backlog_time": (-0.5, 0.5),
    "oldest_wait": (-0.5, 0.5),
    "airtime": (-0.25, 0.2),
    "neighbour_airtime": (-0.2, 0.12),
    "interference_caused": (-0.4, 0.35),
}
# A station also hears how it stands within its band. By column: the usual spread of its lead over
# the band's mean.
_FULL_BUFFER_LEADS = {"load": 0.12, "last_bias": 0.1, "candidate_1": 0.07, "candidates": 0.12}
_TRAFFIC_LEADS = {"mean_load": 0.1, "interference_caused": 0.3}
# A slow controller must know what it did last, since the counters are the result of that.
_SLOW_TRAFFIC = {"last_quota": (-1.0, 0.5), "last_bias": (0.0, 0.25), "bias_lead": (0.0, 0.15)}
_SLOW_TRAFFIC_LEADS = {"last_bias": 0.15}

# A station's two numbers lie within ± this. For the bias, that is the env's whole range.
ACTION_LIMIT = 4.0
# The env's quota level, in which -1 is none and 0 the fair share: where the number 0 puts it, and
# what one unit adds. Under traffic a forced UE is mostly a slow one, so 0 forces nobody.
_FULL_BUFFER_QUOTA, _TRAFFIC_QUOTA = (-0.5, 1.0), (-1.0, 0.5)
# Optimal matching forces the UEs that lose least, so there the fair share is a good start.
_OPTIMAL_QUOTA = (0.0, 0.5)


class StationView:
    """A `View` of the default observation, for the quota track."""

    owner, direct, observation = "StationVecEnv", False, "rows"
    candidates: int | None = None

    def __init__(self, scenario: Scenario, without: Collection[str] = ()) -> None:
        self._has_traffic, features = scenario.has_traffic, station_features(scenario)
        own, leads, quota = (
            (_TRAFFIC, _TRAFFIC_LEADS, _TRAFFIC_QUOTA)
            if scenario.has_traffic
            else (_FULL_BUFFERS, _FULL_BUFFER_LEADS, _FULL_BUFFER_QUOTA)
        )
        if scenario.matching == "optimal" and not scenario.has_traffic:
            quota = _OPTIMAL_QUOTA
        if scenario.has_traffic and scenario.period_frames > 1:
            own, leads = own | _SLOW_TRAFFIC, leads | _SLOW_TRAFFIC_LEADS
        columns = (*own, *(f"{name}_lead" for name in leads), "has_best_candidate")
        without = [without] if isinstance(without, str) else without
        require_known("column", without, columns)
        self.columns = tuple(name for name in columns if name not in without)
        if not self.columns:
            raise InputError("without names every column; leave a station at least one input")
        self._kept = [*map(columns.index, self.columns)] if without else slice(None)
        self._width, self._band_share = len(features), features.index("band_share")
        self._sources = np.array([features.index(n) for n in (*own, *leads, "candidate_1")])
        self._usual = np.array([usual for usual, _ in own.values()], np.float32)
        spreads = [*(spread for _, spread in own.values()), *leads.values()]
        self._gains = 1 / np.array(spreads, np.float32)
        self.control: str = scenario.control
        scales = {QUOTAS: quota, BIASES: (0, 1 / ACTION_LIMIT / scenario.bias_share)}
        self._has_range = scenario.preference == "rate" and self.control != QUOTAS
        self._bias_range_db = scenario.bias_range_db
        levers = np.array([scales[lever] for lever in levers_of(self.control)], np.float32)
        self._start, self._units = levers[:, :1], levers[:, 1:]
        self.observation_space = spaces.Box(-INPUT_LIMIT, INPUT_LIMIT, (len(self.columns),))
        self.action_space = spaces.Box(-ACTION_LIMIT, ACTION_LIMIT, (len(levers),))

    def check(self, scenario: Scenario) -> None:
        if scenario.has_traffic != self._has_traffic:
            raise InputError(f"it cannot play this scenario; {self._way_out()}")
        if self._has_range and scenario.bias_range_db != self._bias_range_db:
            raise InputError(
                f"its actions are for bias_range_db={self._bias_range_db:g}, and the scenario has "
                f"{scenario.bias_range_db:g}; call as_policy on an env of this scenario"
            )

    def _way_out(self) -> str:
        kind, example = ("traffic", "rush") if self._has_traffic else ("full buffers", "paper")
        return (
            f"this policy is for stations with {kind}, so play it on such a scenario, as in "
            f'gym.make("MmwMuwAssoc-v0", scenario="{example}"), or train one for this scenario'
        )

    def batched(self, observation: Any) -> tuple[Floats, bool]:
        if isinstance(observation, dict):
            raise InputError(f"the observation is the tables, and not rows; {self._way_out()}")
        flat = np.array(observation, np.float32, order="C")
        fits = flat.ndim in (1, 2) and flat.size > 0 and flat.shape[-1] % self._width == 0
        if fits:  # another env's observation can have such a length by chance
            rows = flat.reshape(-1, flat.shape[-1] // self._width, self._width)
            is_mmw = rows[..., 0]
            mmw_share = is_mmw.mean(axis=1, keepdims=True)
            share = np.where(is_mmw == 1, mmw_share, 1 - mmw_share)
            fits = np.abs(rows[..., self._band_share] - share).max() < 1e-3
        if not fits:
            raise InputError(
                f"the observation, of shape {flat.shape}, is not a row of {self._width} numbers "
                f"for each station; {self._way_out()}"
            )
        return np.atleast_2d(flat), flat.ndim == 1

    def see(self, observations: Floats) -> tuple[Floats, int]:
        rows = observations.reshape(len(observations), -1, self._width)
        inputs = np.empty((*rows.shape[:2], len(self._sources)), np.float32)
        _describe(rows, self._sources, self._usual, self._gains, inputs)
        return inputs[..., self._kept].reshape(-1, len(self.columns)), len(rows)

    def act(self, choices: Array, networks: int) -> Floats:
        if not np.isfinite(choices).all():
            raise InputError("an action holds NaN or infinity; pass finite numbers")
        by_station = choices.reshape(networks, -1, len(self._units))
        levers = np.array(by_station.swapaxes(1, 2), np.float32, order="C")
        levers *= self._units
        levers += self._start
        return levers.clip(-1, 1, out=levers).reshape(networks, -1)


@kernel
def _describe(rows: Floats, sources: Ints, usual: Floats, gains: Floats, inputs: Floats) -> None:
    """Fill (B, N, columns) `inputs` from (B, N, features) `rows`, whose mmW stations are first."""
    for index in range(len(rows)):
        own, seen, num_mmw = rows[index], inputs[index], 0
        for n in range(len(own)):
            num_mmw += own[n, 0] > 0
            for column in range(len(usual)):
                seen[n, column] = limited((own[n, sources[column]] - usual[column]) * gains[column])
        for start, stop in ((0, num_mmw), (num_mmw, len(own))):
            for column in range(len(usual), len(gains)):
                _lead(own[start:stop], sources[column], gains[column], seen[start:stop], column)
            _mark_best(own[start:stop], sources[len(gains)], seen[start:stop], len(gains))


@routine
def _lead(band: Floats, source: int, gain: float, seen: Floats, column: int) -> None:
    total = np.float32(0)
    for n in range(len(band)):
        total += band[n, source]
    mean = total / np.float32(max(len(band), 1))
    for n in range(len(band)):
        seen[n, column] = limited((band[n, source] - mean) * gain)


@routine
def _mark_best(band: Floats, source: int, seen: Floats, column: int) -> None:
    best = np.float32(-np.inf)
    for n in range(len(band)):
        best = max(best, band[n, source])
    for n in range(len(band)):
        seen[n, column] = band[n, source] == best
