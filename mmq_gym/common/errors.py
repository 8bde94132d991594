"""The errors that a user can mend. The command line prints them without a traceback."""

import difflib
import importlib.util
import re
import warnings
from collections.abc import Collection, Iterable
from numbers import Integral

# Words that other libraries and papers use, and ours for each.
_OUR_WORDS = {
    **dict.fromkeys(("n", "nb", "number", "count"), "num"),
    **dict.fromkeys(("user", "users", "ue", "devices"), "ues"),
    **{"mmwave": "mmw", "microwave": "muw", "sub6": "muw", "episode": "episodes"},
}


class InputError(ValueError):
    """An argument or file is wrong. The message names the value, the rule and the way out."""


class MissingExtraError(ImportError):
    """A feature needs an optional dependency that is not installed."""


class InputWarning(UserWarning):
    """Something given has no effect, or looks wrong. The message says what, and the way out."""


def warn(message: str) -> None:
    """Issue an InputWarning. Python's default filter shows each message once in a process."""
    warnings.warn(message, InputWarning, stacklevel=1)


def require_extra(extra: str, *modules: str) -> None:
    """Raise unless each of `modules`, which the extra named `extra` installs, can be imported."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise MissingExtraError(
                f"{module} is not installed; add the {extra!r} extra: "
                f'run pip install ".[{extra}]" in the mmq-gym checkout'
            )


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name outside `known`, with the nearest match or else the choices."""
    choices = list(known)
    words = _in_our_words(str(name))
    near = [choice for choice in choices if _in_our_words(choice) == words]
    if not near and kind == "setting" and words - {"num", "eval"} == {"episodes"}:
        hint = "did you mean 'episodes', the argument of evaluate and sweep (--episodes)?"
    elif kind == "setting" and name == "task":
        hint = "a task is a scenario, so give it as scenario=..."
    elif near := near or difflib.get_close_matches(str(name).lower(), choices, n=1):
        hint = f"did you mean {near[0]!r}?"
    else:
        hint = f"choose from {', '.join(choices)}"
    return InputError(f"unknown {kind} {name!r}; {hint}")


def require_known(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    """Raise `unknown_name` for the first of `names` that is outside `known`."""
    for name in names:
        if name not in known:
            raise unknown_name(kind, name, known)


def _in_our_words(name: str) -> set[str]:
    words = re.split(r"[_\W]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", name).lower())
    return {_OUR_WORDS.get(word, word) for word in words} - {"of"}


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    raise InputError(f"{name} is {value!r:.60}; it must be a whole number {span}")
