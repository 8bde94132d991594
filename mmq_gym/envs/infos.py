"""Reading the last step's reward and `info` from the networks' arrays."""

import struct
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.envs.outcome import TRAFFIC_NUMBERS, change_numbers
from mmq_gym.network.networks import Networks
from mmq_gym.network.state import OUTCOME

# The keys of every `info`: the outcome's numbers, and arrays by their names in state.py.
INFO_NUMBERS = tuple(OUTCOME.names or ())[1:-1]
INFO_ARRAYS = {
    "loads": "loads",
    "min_quota": "min_quota",
    "association": "association",
    "ue_rate_bps": "step_rate_bps",
}
LOCAL_REWARDS = ("ue_reward", "station_reward")
# Quicker than NumPy at turning a record into Python numbers.
_OUTCOME = struct.Struct("".join("dq"[OUTCOME[name].kind == "i"] for name in OUTCOME.names or ()))


class NetworksWithInfo(Networks):
    """The part of `Simulator` that tells what a step gave. It changes no network."""

    def _choose_info_keys(self, local_rewards: bool) -> None:
        scenario = self.scenario
        self._info_numbers = INFO_NUMBERS
        if scenario.floor_weight:
            self._info_numbers += ("floor_term",)
        self._traffic_numbers = TRAFFIC_NUMBERS if scenario.has_traffic else ()
        self._change_numbers = change_numbers(scenario)
        self._has_profile = scenario.follows_profile
        self._info_arrays = dict(INFO_ARRAYS)
        if scenario.has_traffic:
            self._info_arrays |= {"backlog_bits": "backlog_bits", "utilisation": "step_utilisation"}
        if scenario.matching == "optimal":
            self._info_arrays["price_db"] = "price_db"
        if scenario.sleeps:
            self._info_arrays["asleep"] = "asleep"
        if scenario.dual_connectivity:
            self._info_arrays["second_link"] = "second_link"
        if local_rewards:
            self._info_arrays |= {name: f"step_{name}" for name in LOCAL_REWARDS}
        # The terms of a user's objective, in the last frame and as means over the last step.
        self._terms: dict[str, Floats] = {}
        self._step_terms = self._terms if scenario.period_frames == 1 else {}
        self._first_rows: Any = None  # views that `reward_and_info` reads

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_first_rows": None}

    def rewards(self) -> Floats:
        """(B,) the rewards of the last step: the mean over its frames."""
        return self["step_outcome"]["reward"].copy()

    def terms(self) -> dict[str, Floats]:
        """(B,) each named term of the user's objective in the last frame, as "term_<name>"."""
        return {key: values.copy() for key, values in self._terms.items()}

    def infos(self) -> dict[str, Array]:
        """The last step's `info`, with a leading batch axis, in fresh arrays."""
        with self.lock:
            infos = {key: self["step_outcome"][key].copy() for key in self._info_numbers}
            infos |= {key: self["step_traffic"][key].copy() for key in self._traffic_numbers}
            infos |= {key: self["step_changes"][key].copy() for key in self._change_numbers}
            if self._has_profile:
                infos["demand_start_s"] = self["clock"]["profile_start_s"].copy()
            infos |= {key: self[name].copy() for key, name in self._info_arrays.items()}
            return infos | {key: values.copy() for key, values in self._step_terms.items()}

    def reward_and_info(self) -> tuple[float, dict[str, Any]]:
        """The first network's last reward, and its `info` with Python numbers."""
        if self._first_rows is None:
            arrays = [(key, self[name][0]) for key, name in self._info_arrays.items()]
            self._first_rows = self["step_outcome"].view(np.uint8), arrays
        outcome, arrays = self._first_rows
        reward, *numbers = _OUTCOME.unpack_from(outcome)
        info = dict(zip(self._info_numbers, numbers))  # noqa: B905
        if self._traffic_numbers:
            info.update(zip(self._traffic_numbers, self["step_traffic"].item(0)))  # noqa: B905
        for key in self._change_numbers:
            info[key] = self["step_changes"][key].item(0)
        if self._has_profile:
            info["demand_start_s"] = self["clock"]["profile_start_s"].item(0)
        for key, row in arrays:
            info[key] = row.copy()
        for key, values in self._step_terms.items():
            info[key] = values.item(0)
        return reward, info
