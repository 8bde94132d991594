"""The columns of the tables of stations, UEs and links: their names, meanings and scales.

Every number in a table lies between -1 and 1. A column with a `unit` holds log2(value / unit) / 8,
so 0 is one unit, and each eighth doubles it. There, -1 stands for 1/256 of a unit or less, and so
for zero. The other columns hold their values as they are.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError


class Column(NamedTuple):
    name: str
    meaning: str
    unit: float = 0.0


STATION_COLUMNS = (
    Column("is_mmw", "1 for a mmW station, 0 for a µW one"),
    Column("is_new", "1 in the first frame of an episode, when a policy should forget the last"),
    Column("is_down", "1 if it has failed"),
    Column("is_asleep", "1 if it slept in the last frame"),
    Column("utilisation", "The share of the last frame in which it sent"),
    Column("mean_utilisation", "The same, over about a second"),
    Column("last_quota", "Its part of the last action; 0 in the direct track"),
    Column("last_bias", "Likewise"),
    Column("bandwidth_hz", "Its bandwidth", 1e8),
    Column("max_quota", "The most UEs that it takes", 128),
    Column("ues", "The UEs that it serves", 16),
    Column("waiting_ues", "Those of them that have data", 16),
    Column("backlog_bits", "Their queued bits", 1e7),
    Column("airtime", "The share of its time that their mean demand takes", 0.25),
    Column("interference_caused", "The waiting that a unit of its airtime adds elsewhere", 1),
    Column("empty_s", "For how long it has had no UE, if cells can sleep", 1),
    Column("wake_s", "How long it would need before it could send", 1),
    Column("sleep_saving_w", "The power that it saves asleep, against idle", 100),
    Column("load_power_w", "The power that sending all the time adds to idle", 100),
)
UE_COLUMNS = (
    Column("is_active", "1 if the UE is present. Otherwise its row is that of an idle UE"),
    Column("is_new", "1 in the first frame of an episode, or of this UE's stay"),
    Column("is_stream", "1 if it gets a stream instead of files"),
    Column("weak_link", "How far its link is on the way to failing, from 0 to 1"),
    Column("demand_bps", "Its mean demand, estimated from arrivals where UEs differ", 1e7),
    Column("backlog_bits", "Its queued bits", 1e7),
    Column("oldest_wait_s", "The age of its oldest file", 0.1),
    Column("silent_s", "How much longer a failure or a waking cell keeps it silent", 0.1),
    Column("since_handover_s", "The time since its last handover; the most if it had none", 1),
)
LINK_COLUMNS = (
    Column("exists", "1 if this place holds a station. Otherwise the other values are zero"),
    Column("is_serving", "1 if that station serves the UE, and 0.5 if it is its second link"),
    Column("is_mmw", "1 for a mmW link"),
    Column("is_blocked", "1 if a person was in the way when it was last measured"),
    Column("los", "The estimated chance of line of sight, on a mmW link"),
    Column("rate_bps", "The measured rate, if the UE had the station to itself", 1e8),
    Column("sinr_root", "The square root of its SINR, with every cell at full power", 2),
    Column("age_s", "The time since it was last measured or reported", 1),
    Column("interruption_s", "The service that the UE would lose by moving there now", 0.1),
    Column("interference", "How fast that station's load adds to the UE's noise now", 0.1),
)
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
