"""`mmq-gym compile`."""

import contextlib
import sys
import warnings
from typing import Any

import typer

from mmq_gym.common.errors import InputError, InputWarning

# A rule or an agent reaches all of its kernels on these: full buffers, and traffic with sleep.
_PRESETS = ("paper", "night")
_SHORT: dict[str, Any] = {"episodes": 2, "episode_frames": 2, "num_ues": 30}


def compile_all() -> None:
    """Compile everything now, so that no later run waits. For containers and clusters."""
    from mmq_gym.baselines import BASELINES
    from mmq_gym.common.progress import progress_bars
    from mmq_gym.engine.code_cache import cache_folder
    from mmq_gym.learning.agents.files import SHIPPED_AGENTS

    if not (folder := cache_folder("code")):
        raise InputError(
            "the cache's folder cannot be written to; set NUMBA_CACHE_DIR to one that can"
        )
    rules = [name for name in BASELINES if not name.endswith("-tuned")]
    rules += ["load-aware:interference_weight=1,queue_weight=1"]  # options that tuning tries
    with progress_bars(True) as bars:
        stages = _stages()
        for name in bars.each("stages", [*stages]):
            _ = stages[name].address
        for name in bars.each("policies", [*rules, *SHIPPED_AGENTS]):
            _play(name)
    _analyse()
    typer.echo(f"The compiled code is in {folder}")


def _stages() -> dict[str, Any]:
    """Every stage that any setting, action or observation can call for, by name."""
    import mmq_gym.envs.program  # noqa: F401 (it imports them all)
    from mmq_gym.engine.stages import Stage

    modules = [module for name, module in [*sys.modules.items()] if name.startswith("mmq_gym.")]
    stages = [value for each in modules for value in vars(each).values() if type(value) is Stage]
    return {f"{each.function.__module__}.{each.function.__name__}": each for each in stages}


def _play(policy: str) -> None:
    from mmq_gym.evaluation.compare import evaluate

    for preset in _PRESETS:
        # Not every policy suits both, and nobody reads the figures.
        with contextlib.suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            evaluate([policy], preset, **_SHORT)


def _analyse() -> None:
    """The other kernels: the VecEnvs' views, greedy's pairs, a period, matching and the bound."""
    from mmq_gym import matching
    from mmq_gym.envs.shared.policy import SharedPolicy
    from mmq_gym.envs.shared.stations import StationView
    from mmq_gym.envs.shared.users import UserView
    from mmq_gym.envs.simulator import Simulator
    from mmq_gym.evaluation.compare import evaluate
    from mmq_gym.scenarios import load_scenario

    for view in (StationView(load_scenario("paper")), UserView()):
        evaluate(SharedPolicy(view, lambda _, v=view: v.action_space.sample(), "rate"), **_SHORT)
    evaluate("greedy", "dual", **_SHORT)
    period = Simulator(load_scenario("paper", control_period_s=0.2))
    period.reset(0)
    period.step(period.action_space.sample(), single=True)
    matching.mmq([[1.0, 2.0], [2.0, 1.0]], [1, 1])
    evaluate(["mmq"], "paper", bound_episodes=1, **_SHORT)
