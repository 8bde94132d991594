"""The few lines that load the best model of a `LearningCurve`, which it keeps as load.py."""

from typing import Any

from mmq_gym.envs.unwrapping import innermost
from mmq_gym.scenarios import Scenario, load_scenario
from mmq_gym.training.members import Members

# These give a member's inputs and actions their meaning. A policy plays any other settings.
_FOR_A_VIEW = ("control", "matching", "preference", "bias_range_db")


def load_script(model: Any, scenario: Scenario, has_own_way: bool) -> str:
    """With `has_own_way`, only the user's `as_policy` knows how to play the model."""
    kind, envs = type(model), innermost(model.get_env())
    library = kind.__module__.partition(".")[0]
    home = library if library in ("stable_baselines3", "sb3_contrib") else kind.__module__
    imports = [f"from {home} import {kind.__name__}"]
    lines = ["folder = Path(__file__).parent", f'model = {kind.__name__}.load(folder / "best.zip")']
    control = "" if scenario.control == "both" else f", control={scenario.control!r}"
    if has_own_way:
        lines.append("# policy = what your as_policy makes of the model")
    elif isinstance(envs, Members):
        lines.append(
            "# This env only gives the inputs and actions their meaning. Play any scenario."
        )
        lines.append(f"policy = mmq_gym.{_making(envs)}.as_policy(model)")
    elif getattr(model.get_vec_normalize_env(), "norm_obs", False):
        imports.append("from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize")
        wrap = 'VecNormalize.load(folder / "best-vecnormalize.pkl", DummyVecEnv([lambda: env]))'
        lines.append(f"policy = mmq_gym.Wrapped(model, lambda env: {wrap}{control})")
    else:
        lines.append(f"policy = mmq_gym.Wrapped(model{control})" if control else "policy = model")
    parts = [["from pathlib import Path"], imports, ["import mmq_gym"], lines]
    return "\n\n".join("\n".join(part) for part in parts) + "\n"


def _making(envs: Members) -> str:
    own = envs.scenario
    name = "paper" if not own.has_traffic else "slow" if own.period_frames > 1 else "rush"
    name = "dual" if own.dual_connectivity and envs.direct else name
    base = load_scenario(name)
    given = {k: getattr(own, k) for k in _FOR_A_VIEW if getattr(own, k) != getattr(base, k)}
    given |= {"without": list(envs.without)} if envs.without else {}
    arguments = ", ".join([repr(name), *(f"{key}={value!r}" for key, value in given.items())])
    return f"{'User' if envs.direct else 'Station'}VecEnv({arguments})"
