"""A certified upper bound on a frame's expected reward, over all assignments.

It uses the true LoS probabilities and blockage, and charges nothing for handovers. So it holds
for every policy, whatever it did before. A floor term makes it loose, since it charges only for
the UEs that would be below the floor even alone on their best station.
"""

import numpy as np

from mmq_gym import matching
from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.common.errors import InputError
from mmq_gym.envs.rewards import LOG_RATE_UNIT_BPS, RATE_FLOOR_BPS
from mmq_gym.envs.simulator import Simulator
from mmq_gym.network.networks import Networks
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import INSTANT_CONTROL

_FRAMES_SAMPLED = 5


def has_bound(scenario: Scenario) -> bool:
    return not scenario.has_traffic and scenario.objective in ("sum-rate", "proportional-fair")


def require_bound(scenario: Scenario) -> None:
    if scenario.has_traffic:
        raise InputError(
            "there is no bound under traffic: it judges each frame alone, with full buffers and "
            "every cell at full power, while queues carry over and idle cells do not interfere; "
            "set bound_episodes to 0"
        )
    if not has_bound(scenario):
        raise InputError(
            "the bound exists for the sum-rate and proportional-fair objectives only; set "
            "bound_episodes to 0"
        )


def frame_bounds(networks: Networks) -> Floats:
    """(B,) the bound for each network's current frame."""
    scenario = networks.scenario
    require_bound(scenario)
    bandwidth_hz, max_quota = networks["stations"]["bandwidth_hz"], networks["max_quota"]
    rate_bound = _sum_rate_bound if scenario.objective == "sum-rate" else _fair_bound
    bounds = np.zeros(networks.size)
    for index, rate_bps in enumerate(networks.true_efficiency() * bandwidth_hz):
        if not (ues := networks["active"][index]).any():
            continue
        in_los, in_nlos = (networks[name][index][ues] > 0 for name in ("los_snr", "nlos_snr"))
        reached = (in_los | in_nlos).any(axis=1)
        # A UE is left out if all the stations that it sees a path to are full.
        all_served = bool(((in_los & in_nlos) @ max_quota >= reached.sum())[reached].all())
        alone_bps = rate_bps[ues]
        bounds[index] = rate_bound(scenario, alone_bps[reached], ues.sum(), max_quota, all_served)
        bounds[index] -= _least_floor_term(scenario, alone_bps)
    return bounds


def _sum_rate_bound(
    scenario: Scenario, alone_bps: Floats, active: int, max_quota: Ints, all_served: bool
) -> float:
    """`alone_bps` has a row for each of the `active` UEs that has a path."""
    cost = scenario.balance_cost * scenario.num_stations / active
    if not all_served:  # the balance term is never negative, so it may be left out
        (alone_bps, max_quota), cost = _with_no_service(alone_bps, max_quota), 0.0
    value = alone_bps / scenario.stations.bandwidth_hz.sum()
    return matching.shared_value_bound(value, cost, max_quota)


def _fair_bound(
    scenario: Scenario, alone_bps: Floats, active: int, max_quota: Ints, all_served: bool
) -> float:
    """Likewise. The balance term is left out."""
    if not all_served:
        alone_bps, max_quota = _with_no_service(alone_bps, max_quota)
    # Raising each rate to where sharing cannot take it below the floor keeps this a bound.
    log_rate = np.log((alone_bps + active * RATE_FLOOR_BPS) / LOG_RATE_UNIT_BPS)
    chosen = matching.proportional_fair(log_rate, max_quota)
    shared = log_rate[np.arange(len(chosen)), chosen] - np.log(np.bincount(chosen)[chosen])
    unreached = (active - len(chosen)) * np.log(RATE_FLOOR_BPS / LOG_RATE_UNIT_BPS)
    return (shared.sum() + unreached) / active


def _with_no_service(alone_bps: Floats, max_quota: Ints) -> tuple[Floats, Ints]:
    """Add a station that gives nothing, and has room for everyone."""
    return np.pad(alone_bps, ((0, 0), (0, 1))), np.append(max_quota, len(alone_bps))


def _least_floor_term(scenario: Scenario, alone_bps: Floats) -> float:
    """The floor term if every UE had its best station to itself."""
    best_bps = alone_bps.max(axis=1) + RATE_FLOOR_BPS
    return scenario.floor_weight * np.log(scenario.floor_rate_bps / best_bps).clip(min=0).mean()


def bounded_frames(scenario: Scenario) -> Ints:
    """The frames that stand for an episode: all if nothing changes, else a few evenly spaced."""
    frames = scenario.episode_frames
    if scenario.is_still or frames <= _FRAMES_SAMPLED:
        return np.arange(frames)
    return (np.arange(_FRAMES_SAMPLED) * 2 + 1) * frames // (2 * _FRAMES_SAMPLED)


def episode_bounds(scenario: Scenario, seeds: range) -> Floats:
    """Each episode's mean bound over `bounded_frames`."""
    simulator = Simulator(scenario.replace(**INSTANT_CONTROL), len(seeds), threads=1)
    simulator.reset(seeds[0])
    if scenario.is_still:
        return frame_bounds(simulator)
    bounds = []
    for frame in bounded_frames(scenario):
        while simulator["clock"]["frame"][0] < frame:
            simulator.step(np.zeros_like(simulator["action"]))
        bounds.append(frame_bounds(simulator))
    return np.mean(bounds, axis=0)
