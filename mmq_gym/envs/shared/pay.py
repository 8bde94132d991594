"""What a station or a UE is paid for a step. docs/sb3.md compares the choices."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from mmq_gym.common.arrays import Floats
from mmq_gym.common.errors import InputError, unknown_name
from mmq_gym.envs.local_rewards import AROUND
from mmq_gym.envs.outcome import FrameOutcome, frame_outcome
from mmq_gym.envs.simulator import Simulator
from mmq_gym.scenarios import Scenario

NETWORK, OWN = "network", "own"
Pay = str | Callable[[FrameOutcome], Any]
Result = TypeVar("Result")

# A cost counts by its logarithm once it is well above this many seconds of one UE's delay. So one
# overloaded place cannot drown out the rest, and the chance changes of an idle one stay small.
_LEAST_COST_S = 0.6
# The charge for a bias of one unit, while the network's mean bias is one unit the same way.
DRIFT_CHARGE = 0.04


def usual_pay(scenario: Scenario, direct: bool) -> str:
    """The pay that learns best.

    With full buffers, a quota can starve a UE that is far from the station, and so not around it.
    """
    is_shared_out = not callable(scenario.objective)
    return AROUND if is_shared_out and (direct or scenario.has_traffic) else NETWORK


def local_rewards_for(pay: Pay, scenario: Scenario) -> bool | str:
    """What `Simulator` must work out for this pay. Raises for a pay that cannot work."""
    if callable(pay):
        return False
    if pay not in (AROUND, NETWORK, OWN):
        raise unknown_name("pay", pay, (AROUND, NETWORK, OWN))
    if pay != NETWORK and callable(scenario.objective):
        raise InputError(
            f"pay is {pay!r}, but nothing tells whose part of your own objective is whose; use "
            'pay="network", or give a function that shares it out'
        )
    return AROUND if pay == AROUND else pay == OWN


def paid_step(pay: Pay, simulator: Simulator, step: Callable[[], Result]) -> tuple[Result, Floats]:
    """What `step` returns, and (B, members) the mean pay for the frames that it played.

    With `NETWORK`, one column stands for all.
    """
    if not callable(pay):
        result = step()
        local = simulator["step_ue_reward" if simulator.direct else "step_station_reward"]
        return result, simulator.rewards()[:, None] if pay == NETWORK else local.copy()
    frames: list[list[Floats]] = []

    def pay_frame() -> None:
        frames.append([_paid_by(pay, simulator, index) for index in range(simulator.size)])

    with simulator.each_frame(pay_frame):
        return step(), np.mean(frames, axis=0)


def _paid_by(function: Callable[..., Any], simulator: Simulator, index: int) -> Floats:
    paid = simulator["present"][index] if simulator.direct else np.ones(len(simulator["stations"]))
    value, members = function(frame_outcome(simulator, index)), np.flatnonzero(paid)
    try:
        numbers = np.asarray(value, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.shape not in ((), members.shape) or not np.isfinite(numbers).all():
        raise InputError(
            f"the pay function returned {value!r:.60}; it must return one finite number, or "
            f"{len(members)}: one for each {'active UE' if simulator.direct else 'station'}"
        )
    pays = np.zeros(len(paid))
    pays[members] = numbers
    return pays


def as_rewards(pays: Floats, pay: Pay, scenario: Scenario) -> Floats:
    """What a learner gets for (copies, ...) pays: with several copies, its lead over their mean.

    Leads in a pay that is no cost count in units of their own spread, so its unit does not matter.
    """
    is_cost = scenario.objective == "delay" and not callable(pay)
    if is_cost:
        pays = -np.log1p(np.maximum(-pays, 0) * (scenario.num_ues / _LEAST_COST_S))
    if len(pays) == 1:
        return pays
    mean = pays.mean(axis=0)
    lead = pays - mean
    if is_cost:
        return lead
    # The mean of equal pays can differ from them by rounding, which is no lead.
    spread = max(np.sqrt(np.mean(lead * lead)), 1e-9 * np.abs(mean).max())
    return lead / spread if spread else lead


def drift_charge(biases: Floats) -> Floats:
    """What keeps the mean of each network's (copies, networks, N) biases near 0.

    Even under the pay "around", each station gains a little by a lower bias than the others. Only
    differences count, so all would sink together until they met the end of their range.
    """
    charge = DRIFT_CHARGE * biases * biases.mean(axis=-1, keepdims=True)
    return charge - charge.mean(axis=0) if len(charge) > 1 else charge
