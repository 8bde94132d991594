"""The policies to compare against. `make(name, env)` builds one.

Each rule is a `Policy` with `@baseline("its-name")` above it, in any file of this folder. Start
with static.py, the simplest, and then greedy.py, the strongest. tuning.py finds the options of the
rules that end in -tuned.
"""

import importlib
import inspect
import pkgutil
from dataclasses import dataclass
from typing import Any

from mmq_gym.baselines.axes import Axis
from mmq_gym.baselines.registry import BASELINES
from mmq_gym.baselines.static import PerBand
from mmq_gym.baselines.tuning_cache import remembered_tuning
from mmq_gym.common.errors import InputError, unknown_name
from mmq_gym.envs.policy import Policy
from mmq_gym.scenarios import Scenario

__all__ = ["BASELINES", "Axis", "PerBand", "Policy", "Tuned", "make", "settings_for"]

for _file in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_file.name}")
# Each rule's class is also here, as in baselines.Greedy.
globals().update({kind.__name__: kind for kind in BASELINES.values()})


@dataclass(frozen=True)
class Tuned:
    """A rule of your own, to be played with the options that tuning finds for each scenario.

    `evaluate`, `sweep` and `benchmark` take it. The search is that of the benchmark's strongest
    rules. What it finds is remembered until the process ends.

    Attributes:
        rule: a subclass of `Policy` with the class method `tuning_axes`.
    """

    rule: type[Policy]

    def __post_init__(self) -> None:
        if not (inspect.isclass(self.rule) and issubclass(self.rule, Policy)):
            raise InputError(
                f"Tuned got {self.rule!r:.60}; give a subclass of Policy, as in Tuned(MyRule)"
            )


def make(name: str, env: Any, **options: Any) -> Policy:
    """The baseline `name` for `env`. A tuned one is searched for once, and then remembered.

    Args:
        **options: the baseline's own arguments, such as `bias_db` for max-sinr.
    """
    check_options(name, options)
    policy = BASELINES[name](env, **options)  # refuses an unsuitable env before any tuning
    if not name.endswith("-tuned"):
        return policy
    return BASELINES[name](env, **settings_for(name, policy.scenario))


def check_options(name: str, options: dict[str, Any]) -> None:
    """Raise unless `name` is a baseline that takes these options."""
    if name not in BASELINES:
        raise unknown_name("baseline", name, BASELINES)
    known = [] if name.endswith("-tuned") else [*inspect.signature(BASELINES[name]).parameters][1:]
    for option, value in options.items():
        if not known:
            raise InputError(f"{name} takes no option, but got {option!r}; remove it")
        if option not in known:
            raise unknown_name(f"{name} option", option, known)
        if not hasattr(value, "__float__"):
            raise InputError(f"{name}'s {option} is {value!r:.60}; it must be a number")


def settings_for(
    name: str | Tuned, scenario: Scenario, home: Scenario | None = None
) -> dict[str, float]:
    """What tuning finds for a `Tuned` rule, or a name that ends in -tuned; nothing for the others.

    Args:
        home: a scenario whose tuned options the search starts from, with the full effort.
    """
    if not isinstance(name, str | Tuned):
        raise InputError(f"settings_for got {name!r:.60}; give a name, or Tuned(MyRule)")
    if isinstance(name, str) and not name.endswith("-tuned"):
        return {}
    rule = name.rule if isinstance(name, Tuned) else BASELINES[name]
    scenario = scenario.replace(preference=rule.preference or scenario.preference)
    if isinstance(name, str) and not rule.tuning_axes(scenario):
        return {}  # all its options belong to a lever that the controller lacks
    return remembered_tuning(rule, scenario, settings_for(name, home) if home else None)
