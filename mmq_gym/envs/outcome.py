"""What a user's own objective is given."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmq_gym.arrays import Bools, Floats, Ints
from mmq_gym.errors import InputError
from mmq_gym.network.networks import Networks


@dataclass(frozen=True)
class FrameOutcome:
    """One transmitted frame. The per-UE arrays hold the active UEs only."""

    ue_rate_bps: Floats  # (active,)
    association: Ints  # (active,) each UE's station
    loads: Ints  # (N,)
    is_mmw: Bools  # (N,)
    sum_rate_bps: float
    load_difference: int
    handovers: int
    ping_pongs: int


def frame_outcome(networks: Networks, index: Any) -> FrameOutcome:
    """The frame that network `index` transmitted last."""
    outcome, served = networks["outcome"][index], networks["association"][index] >= 0
    return FrameOutcome(
        networks["rate_bps"][index][served],
        networks["association"][index][served],
        networks["loads"][index].copy(),
        np.arange(networks.scenario.num_stations) < networks.scenario.num_mmw,
        *outcome[["sum_rate_bps", "load_difference", "handovers", "ping_pongs"]].item(),
    )


def apply_own_objective(networks: Networks, objective: Callable[..., Any], sent: Bools) -> None:
    """Set the rate term and the reward of the networks where `sent`."""
    for index in np.flatnonzero(sent):
        outcome, frame = networks["outcome"][index], frame_outcome(networks, index)
        value = objective(frame)
        if not (isinstance(value, float | int | np.number) and math.isfinite(value)):
            raise InputError(
                f"the objective returned {value!r:.60} for a frame with {len(frame.association)} "
                "active UEs; it must return one finite number"
            )
        outcome["rate_term"] = value
        outcome["reward"] = value - outcome["balance_term"] - outcome["floor_term"]
