"""The names of the rules that come with the package."""

import inspect
from collections.abc import Callable
from typing import TypeVar

from mmq_gym.envs.policy import Policy

Kind = TypeVar("Kind", bound=type[Policy])

BASELINES: dict[str, type[Policy]] = {}


def baseline(name: str) -> Callable[[Kind], Kind]:
    """Put above a rule's class to name it. If it has `tuning_axes`, name-tuned exists too."""

    def register(kind: Kind) -> Kind:
        if name in BASELINES or kind.__name__ in {each.__name__ for each in BASELINES.values()}:
            raise ValueError(f"the name {name!r}, or the class name {kind.__name__}, is taken")
        BASELINES[name] = kind
        if inspect.getattr_static(kind, "tuning_axes") is not vars(Policy)["tuning_axes"]:
            BASELINES[f"{name}-tuned"] = kind
        return kind

    return register
