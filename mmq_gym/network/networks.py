"""A batch of networks in memory, and NumPy views of it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mmq_gym.arrays import Array, Floats
from mmq_gym.engine.claims import new_queue
from mmq_gym.engine.threads import available_cores, run_shared
from mmq_gym.errors import InputError, whole_number
from mmq_gym.network.constants import shared_arrays
from mmq_gym.network.handle import address_table
from mmq_gym.network.state import LANES, OWN, SCRATCH, SCRATCH_ROWS
from mmq_gym.scenarios import Scenario

MAX_BATCH_LINKS = 200_000_000

# Below this much work a thread, handing over costs more than it saves.
_LINKS_PER_THREAD = 40_000
# A network's arrays other than its links weigh about as much as this many links a UE or station.
_OVERHEAD_LINKS = 4
# Unused entries after each thread's scratch, so that threads share no cache line.
_SCRATCH_GAP = 256


class Networks:
    """`size` independent networks of one scenario. B is that size in the shapes below.

    Args:
        threads: how many threads share the batch; by default all cores, if it is large enough.
    """

    def __init__(self, scenario: Scenario, size: int = 1, threads: int | None = None) -> None:
        self.scenario = scenario
        self.size = size = whole_number("num_envs", size, 1)
        places, stations = -(-scenario.num_ues // LANES) * LANES, scenario.num_stations
        if size * (places + _OVERHEAD_LINKS) * (stations + _OVERHEAD_LINKS) > MAX_BATCH_LINKS:
            raise InputError(
                f"{size:,} networks of {scenario.num_ues:,} UEs and {stations:,} stations pass "
                f"the limit of {MAX_BATCH_LINKS:,} links in a batch; lower num_envs"
            )
        if threads is None:
            threads = max(min(available_cores(), size * places * stations // _LINKS_PER_THREAD), 1)
        self.threads = min(whole_number("threads", threads, 1), size)
        self._arrays = shared_arrays(scenario)
        self._sizes = {
            "N": stations,
            "M": places,
            "A": 2 * stations,
            "C": scenario.num_crowds,
            "K": SCRATCH_ROWS,
            "R": len(self._arrays["listed_x_m"]),
            "T": len(self._arrays["track_starts"]),
        }
        for name, (dtype, axes) in OWN.items():
            self._arrays[name] = np.zeros((size, *(self._sizes[axis] for axis in axes)), dtype)
        for name, (dtype, axes) in SCRATCH.items():
            length = math.prod(self._sizes[axis] for axis in axes) + _SCRATCH_GAP
            self._arrays[name] = np.zeros((self.threads, length), dtype)
        if scenario.preference == "rate":
            self._arrays["metric"] = self._arrays["efficiency"]
        self._link()

    def _link(self) -> None:
        self._queue = new_queue(self.size, self.threads)
        self._table = address_table(self._arrays, self._sizes, self.size, self.threads)
        self._views = dict(self._arrays)
        for name, (_, shape) in OWN.items():
            if shape.endswith("M"):
                view = self._arrays[name][..., : self.scenario.num_ues]
                self._views[name] = view.swapaxes(1, 2) if shape == "NM" else view

    def __getstate__(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if name not in ("_table", "_views")}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        # An array that arrives in a shared, read-only buffer needs memory of its own.
        owned = {id(a): np.require(a, requirements=["C", "A", "W"]) for a in self._arrays.values()}
        self._arrays = {name: owned[id(array)] for name, array in self._arrays.items()}
        self._link()

    def __getitem__(self, name: str) -> Array:
        """A live view of an array in state.py: (B, M, N) for links, with M the scenario's UEs."""
        return self._views[name]

    def launch(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call `kernel(thread, queue, table, *arguments)` on each thread; see claims.py."""
        return run_shared(kernel, self._queue.copy(), self._table, *arguments)

    def ue_position_m(self) -> Floats:
        """(B, M, 2)."""
        movers = self["movers"]
        return np.stack([movers["x_m"], movers["y_m"]], axis=-1)

    def station_position_m(self) -> Floats:
        """(B, N, 2)."""
        return np.stack([self["station_x_m"], self["station_y_m"]], axis=-1)

    def true_efficiency(self) -> Floats:
        """(B, M, N) expected bit/s/Hz under the true LoS probability and blockage.

        This is for bounds and tests. Policies get `self["efficiency"]`.
        """
        gain = np.where(self["blocked"], self["config"]["blockage_gain"], 1.0)
        los, nlos = (np.log1p(self[name] * gain) for name in ("los_sinr", "nlos_sinr"))
        return (nlos + self["los_probability"] * (los - nlos)) / np.log(2)
