"""Remembering a constructor's arguments, so that a policy can be built again for another env."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Self


class KeepsArguments:
    """A subclass's constructor takes the env first. Its other arguments are kept for `recipe`."""

    _arguments: dict[str, Any]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls) and KeepsArguments not in cls.__bases__:
            cls.__init__ = _noting_arguments(cls.__init__)  # type: ignore[method-assign]

    def recipe(self) -> tuple[type[Self], dict[str, Any]]:
        """The class and the arguments after `env`, to build a new policy for another env.

        What this object has learnt or been given since it was built is not in them.
        """
        if "_arguments" in vars(self):
            return type(self), self._arguments
        names = [*inspect.signature(type(self)).parameters][1:]  # as a dataclass has them
        return type(self), {name: getattr(self, name) for name in names if hasattr(self, name)}


def _noting_arguments(init: Callable[..., None]) -> Callable[..., None]:
    names = [*inspect.signature(init).parameters][1:]

    @functools.wraps(init)
    def noting(policy: KeepsArguments, *arguments: Any, **options: Any) -> None:
        if "_arguments" not in vars(policy):  # the outermost constructor is the one to call again
            given = dict(zip(names, arguments, strict=False)) | options
            policy._arguments = {name: v for name, v in given.items() if name not in names[:1]}
        init(policy, *arguments, **options)

    return noting
