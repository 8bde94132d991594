"""The tables as Python sees them: their space, and their place in the simulator's flat rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from mmq_gym.common.arrays import Array, Floats, Ints
from mmq_gym.common.errors import InputError, whole_number
from mmq_gym.envs.observations.columns import LINK_COLUMNS, STATION_COLUMNS, UE_COLUMNS
from mmq_gym.network.networks import whole_lanes
from mmq_gym.scenarios import Scenario

USUAL_CANDIDATES, MOST_CANDIDATES = 3, 64


class TableLayout:
    """Stages write a column at a time, in whole lanes. The tables are views of that.

    Args:
        candidates: how many of a UE's best stations in each band have a place, beside its own.

    Attributes:
        places: K, which is 2 × candidates + 1.
        size: the numbers in a flat row.
    """

    def __init__(self, scenario: Scenario, candidates: int = USUAL_CANDIDATES) -> None:
        self.candidates = whole_number("candidates", candidates, 1, MOST_CANDIDATES)
        self.places = 2 * self.candidates + 1
        self._stations, self._ues = scenario.num_stations, scenario.num_ues
        self.station_shape = len(STATION_COLUMNS), whole_lanes(self._stations + 1)
        rows = len(UE_COLUMNS) + (len(LINK_COLUMNS) + 1) * self.places
        self.ue_shape = rows, whole_lanes(self._ues)
        middle = self.station_shape[0] * self.station_shape[1]
        self.size = middle + rows * self.ue_shape[1]
        links = self._ues, self.places
        self.space = spaces.Dict(
            stations=spaces.Box(-1, 1, (self._stations, len(STATION_COLUMNS)), np.float32),
            ues=spaces.Box(-1, 1, (self._ues, len(UE_COLUMNS)), np.float32),
            links=spaces.Box(-1, 1, (*links, len(LINK_COLUMNS)), np.float32),
            candidates=spaces.Box(-1, self._stations - 1, links, np.int64),
        )
        # In bytes: a number, a row of each block, and where the rows of UEs and of links start.
        item, station_row, ue_row = 4, 4 * self.station_shape[1], 4 * self.ue_shape[1]
        ues_start = item * middle
        links_start, column = ues_start + len(UE_COLUMNS) * ue_row, self.places * ue_row
        places = {
            "stations": (0, (item, station_row)),
            "ues": (ues_start, (item, ue_row)),
            "links": (links_start, (item, ue_row, column)),
            "candidates": (links_start + len(LINK_COLUMNS) * column, (item, ue_row)),
        }
        self._parts = [(name, self.space[name].shape or (), *at) for name, at in places.items()]

    def split(self, flat: Floats) -> dict[str, Array]:
        """The observation of one flat row, or of a batch of them."""
        tables = self._views(flat)
        tables["candidates"] = tables["candidates"].astype(np.int64)
        return tables

    def join(self, observation: Any) -> Floats:
        """The inverse of `split`."""
        if not (isinstance(observation, Mapping) and observation.keys() >= self.space.keys()):
            raise InputError(
                f"the observation is {type(observation).__name__}, but the env gives a dict of "
                f"{', '.join(self.space)}; pass it as it is"
            )
        batch = np.shape(observation["candidates"])[:-2]
        flat = np.zeros((*batch, self.size), np.float32)
        for name, view in self._views(flat).items():
            if np.shape(observation[name]) != view.shape:
                raise InputError(
                    f"the table {name!r} has shape {np.shape(observation[name])}, but the env that "
                    f"this policy was made for gives {view.shape}; make the policy for this env"
                )
            view[...] = observation[name]
        return flat

    def _views(self, flat: Floats) -> dict[str, Array]:
        flat = np.ascontiguousarray(flat, np.float32)
        batch, batch_strides = flat.shape[:-1], flat.strides[:-1]
        return {
            name: np.ndarray(batch + shape, np.float32, flat, start, batch_strides + strides)
            for name, shape, start, strides in self._parts
        }


def places_of(candidates: Ints, stations: Ints, none: int = -2) -> Ints:
    """(..., M) the action that picks these stations from (..., M, K) candidates.

    A UE whose station is not among its candidates stays. A second half is for the second links,
    in which `none` stands for no link.
    """
    ues, places = candidates.shape[-2:]
    first = (candidates == stations[..., :ues, None]).argmax(axis=-1)
    if stations.shape[-1] == ues:
        return first
    second = (candidates == stations[..., ues:, None]).argmax(axis=-1)
    return np.concatenate([first, np.where(stations[..., ues:] == none, places, second)], axis=-1)
