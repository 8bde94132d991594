"""A batch of networks in memory, and NumPy views of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Bools, Floats
from mmq_gym.common.errors import InputError, unknown_name, whole_number
from mmq_gym.common.workers import available_cores
from mmq_gym.engine.batch import Batch, read_only
from mmq_gym.engine.compiled import INTERPRETED
from mmq_gym.engine.lane_types import LANES
from mmq_gym.network import hidden, state
from mmq_gym.network.constants import noise_dbm, shared_arrays
from mmq_gym.network.radio.link_rates import efficiencies
from mmq_gym.network.service.books import BINS
from mmq_gym.network.state import OWN, SCHEMA, SHARED, SLOT_ROWS
from mmq_gym.scenarios import Scenario

MAX_BATCH_LINKS = 200_000_000

# Below this much work a thread, handing over costs more than it saves.
_LINKS_PER_THREAD = 40_000
# A network's arrays other than its links weigh about as much as this many links a UE or station.
_OVERHEAD_LINKS = 4


@dataclass(frozen=True)
class Links:
    """The true links of one network, each (M, N). An inactive UE has no path.

    Attributes:
        gain_db: antennas less path loss, shadowing and walls; -inf for no path.
        sinr_db: with blockage, and with every interfering cell at full power.
        los: whether the link is in line of sight. Where that changes from slot to slot, this is
            the likelier state, and the two figures are those of the mean power.
        blocked: whether a person is in the way.
    """

    gain_db: Floats
    sinr_db: Floats
    los: Bools
    blocked: Bools


def most_networks(scenario: Scenario) -> int:
    """How many of these fit in a batch."""
    places = whole_lanes(scenario.num_ues) + _OVERHEAD_LINKS
    return MAX_BATCH_LINKS // (places * (scenario.num_stations + _OVERHEAD_LINKS))


class Networks(Batch):
    """`size` independent networks of one scenario. B is that size in the shapes below.

    Args:
        threads: how many threads share the batch; by default all cores, if it is large enough.
        program: the rows of the shared array of that name.
        features: how many describe a station, among the `observation_size` numbers.
        candidates: the places for a UE's links in the tables, which fill `ue_features` rows.
    """

    schema = SCHEMA

    def __init__(
        self,
        scenario: Scenario,
        size: int = 1,
        threads: int | None = None,
        program: Sequence[tuple[int, int, int]] = (),
        features: int = 0,
        observation_size: int = 0,
        candidates: int = 0,
        ue_features: int = 0,
    ) -> None:
        self._scenario = scenario = scenario.validated()
        size = whole_number("num_envs", size, 1)
        places, stations = whole_lanes(scenario.num_ues), scenario.num_stations
        if size > most_networks(scenario):
            raise InputError(
                f"{size:,} networks of {scenario.num_ues:,} UEs and {stations:,} stations pass "
                f"the limit of {MAX_BATCH_LINKS:,} links in a batch; lower num_envs"
            )
        if threads is None:
            threads = max(min(available_cores(), size * places * stations // _LINKS_PER_THREAD), 1)
        threads = min(whole_number("threads", threads, 1), 1 if INTERPRETED else size)
        sizes = {"M": places, "D": 2 * places, "A": 2 * stations, "L": whole_lanes(stations + 1)}
        sizes |= {"B": 2, "C": scenario.num_crowds, "F": features, "V": observation_size}
        sizes |= {
            "K": int(scenario.stations.carrier.max()) + 1,
            "H": BINS if scenario.has_traffic else 0,
        }
        sizes |= {"Q": candidates, "U": ue_features, "J": SLOT_ROWS}
        sizes["I"] = stations + 1 if scenario.matching == "optimal" else 0
        shared = shared_arrays(scenario) | {"program": list(program)}
        sizes["E"] = len(shared["sites"]) if _directions_matter(scenario) else 0
        super().__init__(size, threads, sizes, shared, _aliases(scenario))
        self._views: dict[str, Array] = {}

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    def __getstate__(self) -> dict[str, Any]:
        hidden.note(hidden.SEED, "it copied the simulator")
        return super().__getstate__() | {"_views": {}}

    _launch = Batch.launch  # for the simulator's own kernels, which need no watching

    def launch(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        hidden.note_kernel(kernel)
        return self._launch(kernel, *arguments)

    def __getitem__(self, name: str) -> Array:
        """A live, read-only view of an array in state.py: (B, M, N) for links."""
        if name not in self._views:
            if name in ("station_x_m", "station_y_m"):
                return self[name.replace("station", "site")][:, self._scenario.stations.site]
            if name not in OWN and name not in SHARED:
                raise unknown_name("array", name, [*OWN, *SHARED])
            self._views[name] = self._shaped(name, read_only(self._arrays[name]))
        view = self._views[name]
        return hidden.guarded(name, view) if name in hidden.GUARDED_ARRAYS else view

    def _writable(self, name: str) -> Array:
        """The same view, for the simulator's own use. Kernels trust what is written here."""
        return self._shaped(name, self._arrays[name])

    def _shaped(self, name: str, array: Array) -> Array:
        axes = SCHEMA.fields[name][1]
        if not axes.endswith("M"):
            return array
        array = array[..., : self._scenario.num_ues]
        return array.swapaxes(1, 2) if len(axes) == 2 else array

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
        config = self["config"]
        fade = np.where(self["blocked"], np.float32(config["blockage_gain"]), np.float32(1))
        los, nlos = (
            efficiencies(int(config["link_rate"]), self[name] * fade)
            for name in ("los_sinr", "nlos_sinr")
        )
        return nlos + self["los_probability"] * (los - nlos)

    def links(self, index: int = 0) -> Links:
        """The truth about one network's links, for analysis, in fresh arrays."""
        index = whole_number("index", index, 0, self.size - 1)

        def mean_db(ratio: str) -> Floats:
            los, nlos = (self[f"{state}_{ratio}"][index] for state in ("los", "nlos"))
            with np.errstate(divide="ignore"):
                return 10 * np.log10((share * los + (1 - share) * nlos) * active)

        with self.lock:
            active, s = self["active"][index][:, None], self._scenario
            share, blocked = self["los_probability"][index].astype(float), self["blocked"][index]
            return Links(
                mean_db("snr") + noise_dbm(s) - s.stations.power_dbm,
                mean_db("sinr") - s.blockage_loss_db * blocked,
                active & (share > 0.5),
                active & blocked,
            )


def _directions_matter(s: Scenario) -> bool:
    return s.shadowing_model == "position" or bool((s.stations.antenna != "omni").any())


def _aliases(s: Scenario) -> dict[str, str]:
    """The arrays that need no memory of their own in this scenario, and whose they use."""
    instant = s.reports == "instant"
    cases = (
        (state.SAME_IF_MEASURED_EXACTLY, s.measures_exactly),
        (state.SAME_IF_UNFILTERED, not s.filters_powers),
        (state.SAME_IF_FILTERED_AND_REPORTED_AT_ONCE, s.filters_powers and instant),
        (state.SAME_IF_REPORTED_AT_ONCE, instant),
        (state.SAME_IF_RANKED_BY_SHANNON_RATE, (s.preference, s.link_rate) == ("rate", "shannon")),
        (state.SAME_IF_A_STEP_IS_A_FRAME, s.period_frames == 1),
        (state.SAME_IF_ACTIONS_ARRIVE_AT_ONCE, s.delay_frames == 0),
        (state.ALWAYS_THE_SAME, True),
    )
    return {name: other for pairs, holds in cases if holds for name, other in pairs.items()}


def whole_lanes(count: int) -> int:
    return -(-count // LANES) * LANES
