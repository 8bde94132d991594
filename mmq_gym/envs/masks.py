"""Which direct actions make sense, in the layout of sb3-contrib's MaskablePPO."""

import numpy as np

from mmq_gym.common.arrays import Bools
from mmq_gym.envs.simulator import Simulator


def action_masks(simulator: Simulator) -> Bools:
    """(B, M × N) for each UE in turn, the stations that it has a path to and that take UEs.

    A UE that is inactive, or has no such station, is left station 0, since it must have a choice.
    With the tables it is (B, M × K): the places that hold a station, and always place 0.
    Under dual connectivity, the same follows for the second links, with one more choice for none.
    """
    if simulator.tables:
        allowed = simulator["candidates"] >= 0
        allowed[..., 0] = True
    else:
        allowed = (simulator["metric"] > 0) & (simulator["max_quota"] > 0)
        allowed &= simulator["active"][..., None]
        allowed[..., 0] |= ~allowed.any(axis=-1)
    halves = [allowed]
    if simulator.scenario.dual_connectivity:
        halves.append(np.dstack([allowed, np.ones(allowed.shape[:2], bool)]))
    return np.hstack([half.reshape(simulator.size, -1) for half in halves])
