"""What one UE sees and does, in `UserVecEnv`.

It chooses between staying and its fastest other links. Its inputs are columns of the tables, less
a usual value and over a usual spread. They are part of what users' saved models mean: do not
change them.

UEs that all choose at once see the same quiet station, and all run to it. So a station takes only
a few newcomers in a frame. Those who have gone longest without a handover come first, whatever
their links are worth. The others stay, and can choose again in the next frame.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from mmq_gym.common.arrays import Array, Bools, Floats, Ints
from mmq_gym.common.errors import InputError
from mmq_gym.engine.compiled import kernel, routine
from mmq_gym.envs.actions import direct_actions
from mmq_gym.envs.observations.columns import COLUMNS
from mmq_gym.envs.observations.table_layout import USUAL_CANDIDATES
from mmq_gym.envs.shared.views import INPUT_LIMIT, limited
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import BOTH

CHOICES = ("own", "first", "second", "third")
# In a frame, a station takes one newcomer for so many UEs of the fair share, and at least one.
UES_A_NEWCOMER = 5

# By column: its usual value and its usual spread. The last two tables are read for each choice.
_INPUTS = {
    "ues": {
        "weak_link": (0.0, 1.0),
        "demand_bps": (0.2, 0.25),
        "backlog_bits": (-0.5, 0.5),
        "oldest_wait_s": (-0.5, 0.5),
        "since_handover_s": (0.0, 0.5),
    },
    "links": {
        "is_mmw": (0.5, 0.5),
        "is_blocked": (0.0, 1.0),
        "rate_bps": (0.125, 0.2),
        "sinr_root": (0.0, 0.4),
        "age_s": (-0.75, 0.5),
        "interruption_s": (-0.5, 0.5),
        "interference": (-0.5, 1.0),
    },
    "stations": {
        "utilisation": (0.5, 0.5),
        "mean_utilisation": (0.5, 0.25),
        "ues": (-0.25, 0.2),
        "waiting_ues": (-0.65, 0.3),
        "backlog_bits": (-0.5, 0.5),
        "airtime": (0.05, 0.15),
        "interference_caused": (0.0, 0.3),
    },
}
_OWN, _OF_LINK, _OF_STATION = (len(inputs) for inputs in _INPUTS.values())
_SOURCES = np.array([COLUMNS[table].index(name) for table in _INPUTS for name in _INPUTS[table]])
_USUAL, _SPREADS = np.array([v for t in _INPUTS.values() for v in t.values()], np.float32).T.copy()
_RATE, _SINCE = COLUMNS["links"].index("rate_bps"), COLUMNS["ues"].index("since_handover_s")
_SERVING, _IS_MMW = (COLUMNS["links"].index(name) for name in ("is_serving", "is_mmw"))
_USUAL_CHOICES = len(CHOICES)
# On the tables' scale, this is a factor of two.
_DOUBLING = 1 / 8

_WAY_OUT = 'this policy is for UEs, so play it on gym.make("MmwMuwAssocUsers-v0", scenario=...)'


class Seen(NamedTuple):
    """What `act` needs of the tables that `see` was given.

    Attributes:
        places: (B, M, choices) the place that each choice stands for, or 0 if it has no link.
        cells: (B, M, places) the station in each place.
        has_two: (B, M) whether the UE has a second link, under dual connectivity.
    """

    places: Ints
    cells: Ints
    ues: Floats
    num_stations: int
    has_two: Bools | None = None


class UserView:
    """A `View` of the tables, for the direct track."""

    owner, direct, observation = "UserVecEnv", True, "tables"
    candidates: int | None = USUAL_CANDIDATES
    control = BOTH

    def __init__(self) -> None:
        each = (*_INPUTS["links"], *(f"station_{name}" for name in _INPUTS["stations"]), "gain")
        self.columns = (*_INPUTS["ues"], *(f"{c}_{name}" for c in CHOICES for name in each))
        self.observation_space = spaces.Box(-INPUT_LIMIT, INPUT_LIMIT, (len(self.columns),))
        self.action_space: Any = spaces.Discrete(len(CHOICES))

    def check(self, scenario: Scenario) -> None:
        """Every scenario has the same tables."""

    def batched(self, observation: Any) -> tuple[dict[str, Array], bool]:
        return batched_tables(observation, _WAY_OUT)

    def see(self, observations: Mapping[str, Array]) -> tuple[Floats, Seen]:
        return self._see(observations, len(CHOICES))

    def _see(self, observations: Mapping[str, Array], choices: int) -> tuple[Floats, Seen]:
        stations, ues, links = (
            np.array(observations[name], np.float32, order="C")
            for name in ("stations", "ues", "links")
        )
        cells = np.array(observations["candidates"], np.int64, order="C")
        inputs = np.empty((*cells.shape[:2], len(self.columns)), np.float32)
        places = np.empty((*cells.shape[:2], choices), np.int64)
        _describe(stations, ues, links, cells, places, inputs)
        return inputs.reshape(-1, len(self.columns)), Seen(places, cells, ues, stations.shape[1])

    def masks(self, seen: Seen) -> Bools:
        """(B × M, choices) False where a choice has no link."""
        allowed = seen.places > 0
        allowed[..., 0] = True
        if seen.has_two is not None:
            allowed[..., -1] |= seen.has_two
        return allowed.reshape(-1, allowed.shape[2])

    def act(self, choices: Array, seen: Seen) -> Ints:
        places, stations = seen.places, seen.num_stations
        shape = places.shape[:2]
        choices = direct_actions(choices, (shape[0] * shape[1],), places.shape[2], "link")
        wanted = np.take_along_axis(places, choices.astype(np.int64).reshape(*shape, 1), 2)[..., 0]
        newcomers = max(round(shape[1] / stations / UES_A_NEWCOMER), 1)
        granted = np.zeros(shape, np.int64)
        next_in = np.empty(stations, np.int64)
        _admit(wanted.copy(), seen.cells, seen.ues, newcomers, next_in, granted)
        return granted


class TwoLinkView(UserView):
    """Under dual connectivity, a UE has one more choice: to add a second link, or release it.

    It sees that link as it sees its other choices. Without one, it sees the other band's fastest.
    """

    def __init__(self) -> None:
        super().__init__()
        each = (name.removeprefix("own_") for name in self.columns if name.startswith("own_"))
        self.columns = (*self.columns, *(f"other_band_{name}" for name in each), "has_two_links")
        self.observation_space = spaces.Box(-INPUT_LIMIT, INPUT_LIMIT, (len(self.columns),))
        self.action_space = spaces.Discrete(len(CHOICES) + 1)

    def check(self, scenario: Scenario) -> None:
        if not scenario.dual_connectivity:
            raise InputError("this policy picks second links; play it with dual_connectivity=True")

    def see(self, observations: Mapping[str, Array]) -> tuple[Floats, Seen]:
        inputs, seen = self._see(observations, len(CHOICES) + 1)
        has_two = (observations["links"][..., _SERVING] == 0.5).any(axis=-1)
        inputs[:, -1] = has_two.ravel()
        seen.places[has_two, -1] = 0  # a release asks no station for room
        return inputs, seen._replace(has_two=has_two)

    def act(self, choices: Array, seen: Seen) -> Ints:
        assert seen.has_two is not None
        toggles = np.reshape(choices, seen.has_two.shape) == len(CHOICES)
        granted = super().act(choices, seen)
        adds = toggles & (granted > 0)
        keeps = seen.has_two & ~toggles
        second = np.select([adds, keeps], [granted, 0], seen.cells.shape[2])
        return np.hstack([granted * ~toggles, second])


def batched_tables(observation: Any, way_out: str) -> tuple[dict[str, Array], bool]:
    """A user's tables with a batch axis, and whether they came without one.

    Compiled code reads them, so every shape and index is checked.
    """
    if not (isinstance(observation, Mapping) and observation.keys() >= {*COLUMNS, "candidates"}):
        raise InputError(f"the observation is not the tables of stations and UEs; {way_out}")
    single = np.ndim(observation["candidates"]) == 2
    tables = {
        name: np.asarray(observation[name])[None if single else ...]
        for name in (*COLUMNS, "candidates")
    }
    cells, stations = tables["candidates"], tables["stations"].shape[1:2]
    leading = {"stations": cells.shape[:1] + stations, "ues": cells.shape[:2], "links": cells.shape}
    fits = cells.ndim == 3 and cells.size > 0 and tables["stations"].size > 0
    fits &= all(tables[name].shape == (*leading[name], len(COLUMNS[name])) for name in COLUMNS)
    if not (fits and ((cells >= -1) & (cells < stations[0])).all()):
        raise InputError(f"the tables are not as the env gives them; {way_out}, with no wrapper")
    return tables, single


@kernel
def _describe(
    stations: Floats, ues: Floats, links: Floats, cells: Ints, places: Ints, inputs: Floats
) -> None:
    """Fill (B, M, choices) `places`, and (B, M, columns) `inputs`."""
    for index in range(len(cells)):
        for m in range(cells.shape[1]):
            own, seen, chosen = links[index, m], inputs[index, m], places[index, m]
            _find_fastest(own, cells[index, m], chosen[:_USUAL_CHOICES])
            if len(chosen) > _USUAL_CHOICES:
                # The other band's first place.
                other = 1 + (len(own) // 2 if own[0, _IS_MMW] else 0)
                chosen[_USUAL_CHOICES] = other if cells[index, m, other] >= 0 else 0
            at = _put(ues[index, m], 0, _OWN, seen, 0)
            for place in chosen:
                station = stations[index, max(cells[index, m, place], 0)]
                at = _put(own[place], _OWN, _OF_LINK, seen, at)
                at = _put(station, _OWN + _OF_LINK, _OF_STATION, seen, at)
                seen[at] = limited((own[place, _RATE] - own[0, _RATE]) / _DOUBLING)
                at += 1


@routine
def _find_fastest(links: Floats, cells: Ints, chosen: Ints) -> None:
    """Place 0, and then the others by falling rate. A choice that has no link is place 0 too."""
    for choice in range(len(chosen)):
        chosen[choice] = 0
    for place in range(1, len(cells)):
        moving = place if cells[place] >= 0 else 0
        for choice in range(1, len(chosen)):  # insert it into the sorted list
            held = chosen[choice]
            if moving and (not held or links[place, _RATE] > links[held, _RATE]):
                chosen[choice], moving = moving, held


@routine
def _put(row: Floats, first: int, count: int, seen: Floats, at: int) -> int:
    """Scale `count` inputs from number `first` on into `seen` from `at` on, and return the end."""
    for step in range(count):
        number = first + step
        seen[at + step] = limited((row[_SOURCES[number]] - _USUAL[number]) / _SPREADS[number])
    return at + count


@kernel
def _admit(
    wanted: Ints, cells: Ints, ues: Floats, newcomers: int, next_in: Ints, granted: Ints
) -> None:
    """Copy to (B, M) `granted` the `wanted` places of the UEs that their new stations take."""
    for index in range(len(wanted)):
        since = ues[index, :, _SINCE]
        for _ in range(newcomers):
            for n in range(len(next_in)):
                next_in[n] = -1
            for m in range(len(since)):
                if wanted[index, m] and not granted[index, m]:
                    n = cells[index, m, wanted[index, m]]
                    if next_in[n] < 0 or since[m] > since[next_in[n]]:
                        next_in[n] = m
            for m in next_in:
                if m >= 0:
                    granted[index, m] = wanted[index, m]
