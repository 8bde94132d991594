"""Playing one member's policy for every member of a network."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from mmq_gym.common.arrays import Array
from mmq_gym.common.errors import InputError, warn
from mmq_gym.envs.shared.users import UserView
from mmq_gym.envs.shared.views import View
from mmq_gym.envs.unwrapping import is_from, layers, normalizes, preference_of
from mmq_gym.results.curves import Curve

# Inputs that are -1, 0 or 1, unless something has scaled them.
_FLAGS = ("has_best_candidate", "own_is_mmw")


class SharedPolicy:
    """What `as_policy` gives: a policy for the whole network, with SB3's `predict`.

    It is tied to no env, so it plays networks of any size, alone or in a batch.

    Attributes:
        model: what each station or UE follows.
        preference: what UEs ranked stations by in training, which gives a bias its meaning.
        curve: its learning curve, if it came from a `LearningCurve`. Reports draw it.
    """

    def __init__(self, view: View, model: Any, preference: str) -> None:
        _check_model(view, model)
        _check_preference(model, preference)
        _warn_of_other_inputs(view, model)
        self.view, self.model, self.preference = view, model, preference
        self.__name__ = getattr(model, "__name__", type(model).__name__)
        self.curve: Curve | None = None
        self._takes = keywords_of(model) if hasattr(model, "predict") else set()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """(action, state) for one observation or a batch. The state is a recurrent model's."""
        if isinstance(observation, tuple) and observation and isinstance(observation[-1], dict):
            raise InputError("predict got (observation, info); pass the observation alone")
        observations, single = self.view.batched(observation)
        inputs, seen = self.view.see(observations)
        members = len(next(iter(inputs.values())) if isinstance(inputs, dict) else inputs)
        if isinstance(self.model, OneEach):
            first = observations["candidates"] if isinstance(observations, dict) else observations
            self.model.check(members // len(first))
        if hasattr(self.model, "predict"):
            if episode_start is not None:
                episode_start = np.repeat(episode_start, members // np.size(episode_start))
            options = {"state": state, "episode_start": episode_start}
            options["deterministic"] = deterministic
            if "action_masks" in self._takes and isinstance(self.view, UserView):
                options["action_masks"] = self.view.masks(seen)
            taken = {name: value for name, value in options.items() if name in self._takes}
            choices, state = self.model.predict(inputs, **taken)
        else:
            choices = [self.model(own) for own in each_member(inputs)]
        actions = self.view.act(self._checked(choices, members), seen)
        return (actions[0] if single else actions), state

    def _checked(self, choices: Any, members: int) -> Array:
        space = self.view.action_space
        try:
            array = np.asarray(choices)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "fiub" or array.shape != (members, *space.shape):
            raise InputError(
                f"the policy answered {choices[0]!r:.60}; each answer must be an action in {space}"
            )
        return array


class OneEach:
    """A model that lets each named member follow a policy of its own. It fits only their number."""

    def __init__(self, view: View, policies: Mapping[str, Any], names: list[str]) -> None:
        if odd := sorted(map(str, policies.keys() ^ set(names))):
            problem = "has no policy" if odd[0] in names else "is no agent"
            raise InputError(f"{odd[0]!r} {problem}; give one for each of env.possible_agents")
        for policy in policies.values():
            _check_model(view, policy)
        self.policies = [policies[name] for name in names]

    def check(self, members: int) -> None:
        if members != len(self.policies):
            raise InputError(
                f"there are policies for {len(self.policies)} agents, but the network has "
                f"{members}; play a network of their size, or give one policy for all"
            )

    def predict(
        self, inputs: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[list[Any], list[Any]]:
        choices, states = [], []
        for index, own in enumerate(each_member(inputs)):
            policy = self.policies[index % len(self.policies)]
            if hasattr(policy, "predict"):
                start = None if episode_start is None else episode_start[index : index + 1]
                choice, memory = policy.predict(
                    own,
                    state=state and state[index],
                    episode_start=start,
                    deterministic=deterministic,
                )
            else:
                choice, memory = policy(own), None
            choices.append(choice)
            states.append(memory)
        return choices, states


def keywords_of(model: Any) -> set[str]:
    """The arguments that `model.predict` takes. With **kwargs, that is SB3's usual ones too."""
    accepted = inspect.signature(model.predict).parameters
    takes_any = any(parameter.kind == parameter.VAR_KEYWORD for parameter in accepted.values())
    return {*accepted, *(("state", "episode_start", "deterministic") if takes_any else ())}


def each_member(inputs: Any) -> Iterator[Any]:
    """Each row of an array, or of a dict of arrays."""
    if not isinstance(inputs, Mapping):
        return iter(inputs)
    return (dict(zip(inputs, own, strict=True)) for own in zip(*inputs.values(), strict=True))


def _check_model(view: View, model: Any) -> None:
    if isinstance(model, SharedPolicy):
        raise InputError("this is already what as_policy gives; play it as it is")
    if isinstance(model, type) or not (hasattr(model, "predict") or callable(model)):
        raise InputError(
            f"the model is {model!r:.60}; as_policy takes an object with SB3's predict, such as "
            "PPO.load(path), or a function of one station's or UE's observation"
        )
    if is_from("torch", model) and not hasattr(model, "predict"):
        raise InputError(
            "a torch module takes tensors, and the env gives NumPy arrays; pass a function of one "
            "station's or UE's row, such as lambda x: module(torch.as_tensor(x)).detach().numpy()"
        )
    if getattr(model, "__name__", None) == "predict" and hasattr(model, "__self__"):
        raise InputError("predict returns an action and a state; pass the model itself")
    for kind in ("observation_space", "action_space"):
        theirs, ours = getattr(model, kind, None), getattr(view, kind)
        if isinstance(theirs, spaces.Space) and theirs != ours:
            raise InputError(
                f"the model has the {kind} {theirs!s:.80}, but this {view.owner} has {ours!s:.80}; "
                "call as_policy on the kind of env, and of scenario, that it was trained on. If "
                "that was behind wrappers, pass a function that does their work and calls it"
            )
    trained_in = model.get_env() if hasattr(model, "get_env") else None
    if any(map(normalizes, layers(trained_in))):
        raise InputError(
            "the model was trained behind VecNormalize, whose statistics it would play without; "
            "the observations are scaled already, so train with norm_obs=False, or with no wrapper"
        )


def _warn_of_other_inputs(view: View, model: Any) -> None:
    """A loaded SB3 model has no env, but it still has the last observations of its training."""
    last = getattr(model, "_last_obs", None)
    flags = [at for at, name in enumerate(getattr(view, "columns", ())) if name in _FLAGS]
    if isinstance(last, np.ndarray) and not np.isin(last[:, flags], (-1, 0, 1)).all():
        warn(
            "the model was trained on other observations than this env gives, as behind "
            "VecNormalize; pass a function that makes those, such as lambda seen: "
            "model.predict(normalizer.normalize_obs(seen), deterministic=True)[0]"
        )


def _check_preference(model: Any, preference: str) -> None:
    """A loaded model has no env, and so cannot tell."""
    theirs = preference_of(model.get_env()) if hasattr(model, "get_env") else None
    if theirs not in (None, preference):
        raise InputError(
            f"the model was trained with preference={theirs!r}, and this env has {preference!r}, "
            "where a bias means something else; call as_policy on the env of its training"
        )
