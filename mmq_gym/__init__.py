"""Cell association in joint mmW and µW networks, as Gymnasium environments.

Importing the package registers the environments. The public names load on first use, so that the
import brings in neither numba, matplotlib nor torch.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

import gymnasium

from mmq_gym.common.errors import InputError, InputWarning, MissingExtraError
from mmq_gym.moved import MovedModules, released_names

if TYPE_CHECKING:
    from mmq_gym import baselines, matching, wrappers
    from mmq_gym.benchmarking.scoring import benchmark
    from mmq_gym.data.radio_map import RadioMap
    from mmq_gym.envs.observations.columns import in_units
    from mmq_gym.envs.outcome import FrameOutcome
    from mmq_gym.envs.shells.parallel import StationParallelEnv, UserParallelEnv
    from mmq_gym.envs.shells.sb3 import AssociationVecEnv
    from mmq_gym.evaluation.compare import evaluate
    from mmq_gym.evaluation.curve_files import plot_learning
    from mmq_gym.evaluation.pictures import plot_frame, plot_quotas, plot_ue
    from mmq_gym.evaluation.policies.wrapped import Wrapped
    from mmq_gym.evaluation.sweeps import sweep
    from mmq_gym.evaluation.trajectories import Trajectories, record
    from mmq_gym.learning.agents.playing import load_agent
    from mmq_gym.learning.runs.training import resume, train
    from mmq_gym.network.own_models import Paths
    from mmq_gym.scenarios import Scenario, load_scenario, read_sites
    from mmq_gym.training.learning_curve import LearningCurve
    from mmq_gym.training.sb3_envs import StationVecEnv, UserVecEnv
    from mmq_gym.training.vector_envs import StationVectorEnv, UserVectorEnv

__version__ = "0.2.0"
__all__ = [
    "AssociationVecEnv",
    "FrameOutcome",
    "InputError",
    "InputWarning",
    "LearningCurve",
    "MissingExtraError",
    "Paths",
    "RadioMap",
    "Scenario",
    "StationParallelEnv",
    "StationVecEnv",
    "StationVectorEnv",
    "Trajectories",
    "UserParallelEnv",
    "UserVecEnv",
    "UserVectorEnv",
    "Wrapped",
    "baselines",
    "benchmark",
    "evaluate",
    "in_units",
    "load_agent",
    "load_scenario",
    "matching",
    "plot_frame",
    "plot_learning",
    "plot_quotas",
    "plot_ue",
    "read_sites",
    "record",
    "resume",
    "sweep",
    "train",
    "wrappers",
]

_HOMES = {
    "AssociationVecEnv": "envs.shells.sb3",
    "FrameOutcome": "envs.outcome",
    "LearningCurve": "training.learning_curve",
    "Paths": "network.own_models",
    "RadioMap": "data.radio_map",
    "Scenario": "scenarios",
    "StationParallelEnv": "envs.shells.parallel",
    "StationVecEnv": "training.sb3_envs",
    "StationVectorEnv": "training.vector_envs",
    "Trajectories": "evaluation.trajectories",
    "UserParallelEnv": "envs.shells.parallel",
    "UserVecEnv": "training.sb3_envs",
    "UserVectorEnv": "training.vector_envs",
    "Wrapped": "evaluation.policies.wrapped",
    "benchmark": "benchmarking.scoring",
    "evaluate": "evaluation.compare",
    "in_units": "envs.observations.columns",
    "load_agent": "learning.agents.playing",
    "load_scenario": "scenarios",
    "plot_frame": "evaluation.pictures",
    "plot_learning": "evaluation.curve_files",
    "plot_quotas": "evaluation.pictures",
    "plot_ue": "evaluation.pictures",
    "read_sites": "scenarios",
    "record": "evaluation.trajectories",
    "resume": "learning.runs.training",
    "sweep": "evaluation.sweeps",
    "train": "learning.runs.training",
}


def __getattr__(name: str) -> Any:
    if name in ("baselines", "matching", "wrappers"):
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return released_names(__name__)(name)


def _register(env_id: str, kind: str, scenario: str) -> None:
    gymnasium.register(
        env_id,
        entry_point=f"mmq_gym.envs.shells.single:{kind}Env",
        vector_entry_point=f"mmq_gym.envs.shells.vector:{kind}VectorEnv",
        kwargs={"scenario": scenario},
    )


sys.meta_path.append(MovedModules())

_register("MmwMuwAssoc-v0", "Association", "paper")
for _preset in (
    *("small", "urban", "hotspot", "traffic"),
    *("paper-floor", "crowd", "rush", "slow", "blind", "night"),
):
    _register(f"MmwMuwAssoc{_preset.title().replace('-', '')}-v0", "Association", _preset)
_register("MmwMuwAssocDirect-v0", "Direct", "paper")
_register("MmwMuwAssocUsers-v0", "Users", "rush")
