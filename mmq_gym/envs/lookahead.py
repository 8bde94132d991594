"""Trying actions on the current frame, from the measurements, without changing the world."""

import numpy as np

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.common.errors import InputError
from mmq_gym.engine.compiled import kernel, routine
from mmq_gym.engine.work_sharing import claim
from mmq_gym.envs.actions import NOT_FINITE
from mmq_gym.envs.decoding import decode
from mmq_gym.envs.rewards import expected_reward
from mmq_gym.network.decision.optimal import try_matching
from mmq_gym.network.networks import Networks
from mmq_gym.network.state import Network, network_at


def require_compiled_objective(networks: Networks, user: str) -> None:
    if callable(networks.scenario.objective):
        raise InputError(f"{user} cannot run a Python objective; use a built-in objective")
    if networks.scenario.has_traffic:
        raise InputError(
            f"{user} needs full buffers: under traffic, one frame's expected reward does not tell "
            'what an action is worth; use greedy or load-aware, or set traffic="full-buffer"'
        )


def expected_rewards(networks: Networks, actions: Floats) -> Floats:
    """(B, K) the expected reward of each of (B, K, 2N) actions."""
    require_compiled_objective(networks, "scoring actions ahead")
    actions = np.require(actions, np.float32, ["C", "W"])
    if actions.ndim != 3 or actions.shape[::2] != networks["action"].shape:
        raise InputError(f"actions have shape {actions.shape}; it must be (envs, tries, 2N)")
    if not np.isfinite(actions).all():
        raise InputError(NOT_FINITE)
    rewards = np.empty(actions.shape[:2])
    networks.launch(_try_all, actions, rewards)
    return rewards


@routine
def try_action(net: Network, action: Floats) -> float:
    decode(net, action)
    try_matching(net)
    return expected_reward(net)


@kernel
def _try_all(thread: int, queue: Ints, table: Ints, actions: Floats, rewards: Floats) -> None:
    while True:
        index = claim(thread, queue)
        if index < 0:
            break
        net = network_at(table, index, thread)
        for attempt in range(actions.shape[1]):
            rewards[index, attempt] = try_action(net, actions[index, attempt])
