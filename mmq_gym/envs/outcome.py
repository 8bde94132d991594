"""What a user's own objective or metric is given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Bools, Floats, Ints
from mmq_gym.common.errors import InputError
from mmq_gym.network.state import TRAFFIC

TRAFFIC_NUMBERS = tuple(name for name in TRAFFIC.names or () if name != "delay_cost_s")


def change_numbers(scenario: Any) -> list[str]:
    """The keys that `handover_cost` and `dual_connectivity` add to `info`."""
    keys = ["handover_term"] if scenario.handover_cost else []
    if scenario.dual_connectivity:
        keys += ["link_adds", "link_releases", "two_link_share"]
    return keys


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class FrameOutcome:
    """One transmitted frame. The per-UE arrays hold the active UEs only."""

    ue_rate_bps: Floats  # (active,)
    association: Ints  # (active,) each UE's station, or -1 if it has no path
    loads: Ints  # (N,)
    is_mmw: Bools  # (N,)
    sum_rate_bps: float
    load_difference: int
    handovers: int
    ping_pongs: int
    # (active,) on the serving link; -inf without one
    sinr_db: Floats = field(default_factory=_nothing)
    ue_position_m: Floats = field(default_factory=_nothing)  # (active, 2)
    station_position_m: Floats = field(default_factory=_nothing)  # (N, 2)
    min_quota: Ints = field(default_factory=_nothing)  # (N,) as applied
    # (2N,) clipped, or (M,) stations in a direct env
    action: Array = field(default_factory=_nothing)
    # Under traffic, what `info` adds, by its names there. Its per-UE arrays hold the active UEs.
    traffic: dict[str, Any] = field(default_factory=dict)


def frame_outcome(simulator: Any, index: Any) -> FrameOutcome:
    """The frame that network `index` transmitted last."""
    scenario, ues = simulator.scenario, simulator["present"][index]
    movers = simulator["movers"][index][ues]
    axes = ["last_x_m", "last_y_m"] if scenario.moves or scenario.has_churn else ["x_m", "y_m"]
    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10(simulator["link_sinr"][index][ues], dtype=float)
    traffic = {}
    if scenario.has_traffic:
        traffic = {key: simulator["traffic"][key][index].item() for key in TRAFFIC_NUMBERS}
        traffic["backlog_bits"] = simulator["backlog_bits"][index][ues]
        traffic["utilisation"] = simulator["utilisation"][index].copy()
        traffic |= {"asleep": simulator["asleep"][index].copy()} if scenario.sleeps else {}
        traffic |= {k: simulator["changes"][k][index].item() for k in change_numbers(scenario)}
    if scenario.dual_connectivity:
        traffic["second_link"] = simulator["second_link"][index][ues]
    outcome = simulator["outcome"][index]
    return FrameOutcome(
        simulator["rate_bps"][index][ues],
        simulator["association"][index][ues],
        simulator["loads"][index].copy(),
        scenario.stations.is_mmw.copy(),
        outcome["sum_rate_bps"].item(),
        outcome["load_difference"].item(),
        outcome["handovers"].item(),
        outcome["ping_pongs"].item(),
        sinr_db,
        np.column_stack([movers[axis] for axis in axes]),
        simulator.station_position_m()[index],
        simulator["min_quota"][index].copy(),
        simulator.last_actions()[index].copy(),
        traffic,
    )


def objective_terms(objective: Callable[..., Any], frame: FrameOutcome) -> dict[str, float]:
    """What a user's objective gives: named terms, or one number under the name ""."""
    value = objective(frame)
    named = isinstance(value, Mapping)
    terms = dict(value) if named else {"": value}
    for name, term in terms.items():
        is_number = isinstance(term, float | int | np.number) and math.isfinite(term)
        if not (is_number and isinstance(name, str) and (name or not named)):
            raise InputError(
                f"the objective returned {value!r:.60} for a frame with {len(frame.association)} "
                "active UEs; it must return one finite number, or a dict of them by name"
            )
    return terms
