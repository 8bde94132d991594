"""What to tell a user whose policy is of the wrong kind, or answers for another env."""

import inspect
from typing import Any

import numpy as np
from gymnasium import spaces

from mmq_gym.common.errors import InputError
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.shared.views import INPUT_LIMIT
from mmq_gym.envs.simulator import Simulator
from mmq_gym.envs.unwrapping import is_from
from mmq_gym.scenarios.control import control_changes

_SHARE_IT = (
    "pass env.as_policy(policy), where env is the StationVecEnv, UserVecEnv or PettingZoo env "
    "that it was made for"
)
WHAT_A_FUNCTION_GETS = (
    "A function is given one network's observation in MmwMuwAssoc-v0, as a NumPy array. For "
    "another env, pass mmq_gym.Wrapped(function, direct=True) for MmwMuwAssocDirect-v0, or "
    'mmq_gym.Wrapped(function, direct=True, observation="tables") for MmwMuwAssocUsers-v0. '
    f"For a function of one station's or UE's observation, {_SHARE_IT}."
)
FOR_TORCH = (
    "a torch module takes tensors, and the env gives NumPy arrays; pass a function such as "
    "lambda x: module(torch.as_tensor(x)).detach().numpy()"
)
ONE_LEVER = 'if that is one lever, pass mmq_gym.Wrapped(policy, control="quotas"), or "biases"'
_PASS_THE_MODEL = "pass the model itself, as in evaluate(model), and not model.predict"
_FOR_ALL_UES = (
    "a policy answers for the whole network at once, so call yours for each UE inside it, as "
    f"examples/own_rule.py does, or {_SHARE_IT}"
)


def refuse_one_members_model(model: Any) -> None:
    """Raise if the model's observation space shows that it acts for one station or UE."""
    space = getattr(model, "observation_space", None)
    is_scaled = isinstance(space, spaces.Box) and (space.high == INPUT_LIMIT).all()
    acts = getattr(model, "action_space", None)
    is_small = isinstance(acts, spaces.Discrete) or getattr(acts, "shape", None) in ((1,), (2,))
    is_an_agent = isinstance(space, spaces.Dict) and {"ue", "station"} & space.keys()
    if is_small and (is_scaled or is_an_agent):
        raise InputError(f"it acts for one station or UE, and not for a network; {_SHARE_IT}")


def check_function(function: Any) -> None:
    """Raise unless it can be called with one observation."""
    owner = getattr(function, "__self__", None)
    has_own_env = isinstance(owner, Policy) or is_from("stable_baselines3", owner)
    if has_own_env and function.__name__ == "predict":
        raise InputError(f"predict returns an action and a state; {_PASS_THE_MODEL}")
    try:
        inspect.signature(function).bind(None)
    except ValueError:  # built-in functions may have no signature
        pass
    except TypeError:
        raise InputError(
            f"it takes {inspect.signature(function)}, but is called with the observation alone; "
            f"{_FOR_ALL_UES}"
        ) from None


def checked_action(action: Any) -> Any:
    """What a function returned, unless that is an action and a state."""
    if isinstance(action, tuple) and len(action) == 2 and np.ndim(action[0]):
        raise InputError(f"it returned a pair; return the action alone, or {_PASS_THE_MODEL}")
    return action


def with_advice(error: InputError, action: Any, simulator: Simulator) -> InputError:
    """The env's refusal of one network's action, with the way out if its shape shows one."""
    shape, scenario = np.asarray(action, object).shape, simulator.scenario
    if shape == simulator.action_space.shape:
        return error
    if shape in ((), (1,)):
        return InputError(f"{error}. It gave one number; {_FOR_ALL_UES}")
    if shape == (2,):
        return InputError(f"{error}. If that is one station's quota and bias, {_SHARE_IT}")
    if shape == (scenario.num_stations,) != (scenario.num_ues,) and not simulator.direct:
        return InputError(f"{error}. It gave a number for each station; {ONE_LEVER}")
    if control_changes(scenario) or shape not in (
        (scenario.num_ues,),
        (2 * scenario.num_stations,),
    ):
        return error
    direct = not simulator.direct
    return InputError(
        f"{error}. It looks like {'a station for each UE' if direct else 'quotas and biases'}; if "
        f"so, pass mmq_gym.Wrapped(policy, direct={direct}), or set direct = {direct} in your "
        "Policy class"
    )
