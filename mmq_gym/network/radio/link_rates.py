"""From SINR to spectral efficiency. Measurements, rates and the bound all use `efficiency`."""

import numpy as np

from mmq_gym.common.arrays import Floats
from mmq_gym.engine.compiled import inlined, kernel
from mmq_gym.engine.indexing import as_field
from mmq_gym.engine.lane_types import LANES
from mmq_gym.engine.lanes import Lanes, all_lanes, blocks, minimum, where
from mmq_gym.engine.vector_math import log2_1p
from mmq_gym.network.radio.reception import mean_over_states

# In the order of the names in the setting `link_rate`.
SHANNON, ATTENUATED, CQI = range(3)

# TS 38.214, Table 5.2.2.1-3: CQI 1 to 15.
CQI_EFFICIENCY = (
    *(0.1523, 0.3770, 0.8770, 1.4766, 1.9141, 2.4063, 2.7305, 3.3223),
    *(3.9023, 4.5234, 5.1152, 5.5547, 6.2266, 6.9141, 7.4063),
)
# The standard gives no thresholds. Those of steps 3 to 14 are where Sionna's tables reach 10% block
# errors, ± 0.8 dB. The other three keep the nearest one's gap to Shannon's rate.
CQI_THRESHOLD_DB = (
    -7.6,
    -3.3,
    1.2,
    4.3,
    6.1,
    9.0,
    10.6,
    12.2,
    13.8,
    15.6,
    18.4,
    19.9,
    21.7,
    23.3,
    24.8,
)
_CQI_THRESHOLD = tuple(10 ** (level_db / 10) for level_db in CQI_THRESHOLD_DB)


@inlined
def shannon(sinr: Lanes) -> Lanes:
    return log2_1p(sinr)


@inlined
def attenuated_shannon(sinr: Lanes) -> Lanes:
    """0 below -10 dB, and else 0.6 log2(1 + SINR) up to 30 dB."""
    return where(sinr < 0.1, 0.0, 0.6 * shannon(minimum(sinr, 1000)))


@inlined
def cqi_table(sinr: Lanes) -> Lanes:
    """The efficiency of the highest CQI whose threshold is met."""
    reached = all_lanes(0.0)
    for cqi in range(len(CQI_EFFICIENCY)):
        reached = where(sinr >= _CQI_THRESHOLD[cqi], CQI_EFFICIENCY[cqi], reached)
    return reached


@inlined
def efficiency(link_rate: int, sinr: Lanes) -> Lanes:
    """bit/s/Hz for a linear SINR."""
    if link_rate == SHANNON:
        return shannon(sinr)
    if link_rate == ATTENUATED:
        return attenuated_shannon(sinr)
    return cqi_table(sinr)


@inlined
def mean_efficiency(link_rate: int, los_share: Lanes, los_sinr: Lanes, nlos_sinr: Lanes) -> Lanes:
    """bit/s/Hz on a link that is in line of sight for this share of the time."""
    in_los, in_nlos = efficiency(link_rate, los_sinr), efficiency(link_rate, nlos_sinr)
    return mean_over_states(los_share, in_los, in_nlos)


def efficiencies(link_rate: int, sinr: Floats) -> Floats:
    """`efficiency` for a NumPy array."""
    values = np.zeros(sinr.size + LANES, np.float32)
    values[: sinr.size] = sinr.ravel()
    _in_place(int(link_rate), values)
    return values[: sinr.size].reshape(sinr.shape).astype(float)


@kernel
def _in_place(link_rate: int, array: Floats) -> None:
    values = as_field(array)
    for block in blocks(0, len(values) - LANES):
        values[block] = efficiency(link_rate, values[block])
