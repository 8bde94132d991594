"""Print the public names of the mmq_gym that Python finds, with their arguments, and its flags.

At a release, save what this prints as tests/released/names/<version or commit>.json.
"""

import importlib
import inspect
import json

import gymnasium as gym
import typer

PACKAGES = ("", ".baselines", ".matching", ".wrappers", ".scenarios")
# What the functions of those return, and other names of the manual. A release may lack some.
MORE = """
    evaluation.results:Results evaluation.sweeps:Sweep benchmarking.scores:Scores
    scenarios.identity:scenario_hash maps.tracing:trace_map loopback:loopback_cluster
    learning.policies:StationPolicy learning.policies:StationSacPolicy
    leaderboard.page:write_leaderboard envs.lookahead:expected_rewards
    envs.single:AssociationEnv envs.single:DirectEnv envs.single:UsersEnv
"""


def arguments(function):
    """As in "a b=2 * c=? **", where ? is a default that is no plain value."""
    words = []
    for each in inspect.signature(function).parameters.values():
        default = each.default
        shown = repr(default) if isinstance(default, int | float | str | None) else "?"
        if each.kind == each.VAR_POSITIONAL:
            return None  # it hands its arguments on, so they cannot be told here
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if each.kind == each.VAR_KEYWORD:
            words.append("**")
        elif not each.name.startswith("_"):
            name = "/" if each.kind == each.POSITIONAL_ONLY else each.name
            words.append(name if default is each.empty else f"{name}={shown.replace(' ', '_')}")
    return " ".join(words)


def described(path, thing):
    if not inspect.isclass(thing):
        return {path: arguments(thing) if inspect.isfunction(thing) else None}
    found = {path: None}
    for base in (base for base in thing.__mro__ if base.__module__.startswith("mmq_gym")):
        for name in {*vars(base), *vars(base).get("__annotations__", ())}:
            if name == "__init__" or not name.startswith(("_", "model_")):
                member = getattr(thing, name, None)
                found[f"{path}.{name}"] = arguments(member) if inspect.isroutine(member) else None
    return found


def flags(command, path="mmq-gym"):
    found = {path: None}
    for each in command.params:
        for flag in (*each.opts, *each.secondary_opts):
            found[f"{path} {flag if flag.startswith('-') else 'ARGUMENT'}"] = None
    for name, below in getattr(command, "commands", {}).items():
        found |= flags(below, f"{path} {name}")
    return found


def public_names():
    """By name: the arguments of a function, and None for anything else."""
    import mmq_gym.cli
    from mmq_gym.baselines import BASELINES
    from mmq_gym.scenarios import PRESETS

    paths, found = [f".{path}" for path in MORE.split()], {}
    for package in PACKAGES:
        if not package or importlib.util.find_spec(f"mmq_gym{package}"):
            module = importlib.import_module(f"mmq_gym{package}")
            paths += [f"{package}:{name}" for name in getattr(module, "__all__", ())]
    for path in paths:
        module, name = f"mmq_gym{path}".split(":")
        try:
            thing = getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError):
            continue
        found |= described(f"{module}.{name}", thing)
    found |= {f"baseline {name}": arguments(kind.__init__) for name, kind in BASELINES.items()}
    found |= {f"preset {name}": None for name in PRESETS}
    found |= {f"env {name}": None for name in gym.registry if name.startswith("MmwMuw")}
    return found | flags(typer.main.get_command(mmq_gym.cli.app))


if __name__ == "__main__":
    print(json.dumps(public_names(), indent=0, sort_keys=True))
