"""Where SB3's habits would go wrong with thousands of envs that are parts of a few networks."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from mmq_gym.common.errors import warn
from mmq_gym.training.callers import caller

_FREQUENCIES = ("eval_freq", "save_freq")


def suit_learn(num_envs: int, members: int) -> None:
    """Call this in `reset`. It does nothing unless that is the start of a model's `learn`."""
    if (call := caller("BaseAlgorithm._setup_learn")) is None:
        return
    model, given = call.f_locals["self"], call.f_locals
    # ep_rew_mean is meant to cover so many episodes, and all members of a network report the same.
    window = max(model._stats_window_size * members, num_envs)
    model.ep_info_buffer = deque(model.ep_info_buffer, window)
    calls = -(-int(given["total_timesteps"] - model.num_timesteps) // num_envs)
    for callback in _each(given["callback"]):
        for name in _FREQUENCIES:
            if (frequency := getattr(callback, name, 0)) > calls + callback.n_calls:
                warn(
                    f"{type(callback).__name__} will not fire in this learn: {name}={frequency} "
                    f"counts calls of step, which are {calls} here, each of {num_envs} timesteps; "
                    f"pass {name}=max({frequency} // envs.num_envs, 1), or use LearningCurve"
                )


def _each(callbacks: Any) -> Iterator[Any]:
    """The callbacks that count every step. One under another counts only that one's events."""
    for callback in callbacks if isinstance(callbacks, list) else [callbacks]:
        if hasattr(callback, "callbacks"):
            yield from _each(callback.callbacks)
        elif hasattr(callback, "n_calls"):
            yield callback


def warn_of_vec_monitor(copies: int) -> bool:
    """Call this in `env_is_wrapped`, which a new VecMonitor asks. Returns whether one did."""
    if caller("VecMonitor.__init__") is None:
        return False
    sums = "leads over other copies, which come to about 0" if copies > 1 else "one member's pay"
    warn(
        f"VecMonitor's r adds up {sums}, and replaces the network's return in ep_rew_mean; leave "
        'VecMonitor out, or for its file pass info_keywords=("network_return",)'
    )
    return True


def is_evaluating() -> bool:
    """Whether SB3's `evaluate_policy`, which `EvalCallback` uses too, is playing."""
    return caller("evaluate_policy") is not None
