"""The tables by their columns' names. tables.py has the columns."""

from collections.abc import Mapping

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError
from mmq_gym.envs.observations.tables import LINK_COLUMNS, STATION_COLUMNS, UE_COLUMNS

TABLES = {"stations": STATION_COLUMNS, "ues": UE_COLUMNS, "links": LINK_COLUMNS}
COLUMNS = {table: tuple(column.name for column in columns) for table, columns in TABLES.items()}


def in_units(observation: Mapping[str, Array]) -> dict[str, dict[str, Floats]]:
    """The tables by their columns' names, in plain units, for one observation or a batch.

    For example, `in_units(observation)["links"]["rate_bps"]` is (M, K) rates in bit/s.
    """

    if not isinstance(observation, Mapping):
        raise InputError(
            f"in_units needs the tables, but got {type(observation).__name__}; in a Policy set "
            'observes = "tables", and in gym.make pass observation="tables"'
        )

    def values(levels: Array, unit: float) -> Floats:
        levels = np.array(levels, float)
        return unit * np.exp2(8 * levels) * (levels > -1) if unit else levels

    return {
        table: {c.name: values(observation[table][..., at], c.unit) for at, c in enumerate(columns)}
        for table, columns in TABLES.items()
    }
