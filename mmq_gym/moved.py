"""Released import paths of modules that live elsewhere. Both paths give one module object."""

import importlib
import importlib.util
import pkgutil
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "arrays": "common.arrays",
    "compiled": "engine.compiled",
    "data.cells": "data.cell_values",
    "data.columns": "data.column_titles",
    "data.delimited": "data.formats.delimited",
    "data.geojson": "data.formats.geojson",
    "data.grid": "data.raw_tables",
    "data.markup": "data.formats.markup",
    "data.naming": "data.named_columns",
    "data.placing": "data.row_positions",
    "data.points": "data.point_notations",
    "data.rows": "data.array_tables",
    "data.samples": "data.track_steps",
    "data.sumo": "data.formats.sumo",
    "data.workbooks": "data.formats.workbooks",
    "engine.claims": "engine.work_sharing",
    "envs.conventions": "envs.shells.conventions",
    "envs.layers": "envs.unwrapping",
    "envs.parallel": "envs.shells.parallel",
    "envs.rendering": "envs.shells.rendering",
    "envs.sb3": "envs.shells.sb3",
    "envs.shells.sb3_shared": "training.sb3_envs",
    "envs.single": "envs.shells.single",
    "envs.traffic_features": "envs.observations.traffic_columns",
    "envs.vector": "envs.shells.vector",
    "errors": "common.errors",
    "evaluation.callback": "training.learning_curve",
    "evaluation.checks": "evaluation.scenario_survey",
    "evaluation.entrants": "evaluation.policies.entrants",
    "evaluation.episodes": "evaluation.policies.episodes",
    "evaluation.fitting": "evaluation.policies.suitability",
    "evaluation.metrics": "envs.metrics",
    "evaluation.models": "evaluation.policies.predict_calls",
    "evaluation.objects": "evaluation.policies.policy_objects",
    "evaluation.paper_claims": "paper.claims",
    "evaluation.paper_experiments": "paper.experiments",
    "evaluation.statistics": "results.statistics",
    "evaluation.tables": "results.tables",
    "evaluation.wrapped": "evaluation.policies.wrapped",
    "files": "common.files",
    "leaderboard.page": "benchmarking.results_page",
    "learning.agent_files": "learning.agents.files",
    "learning.archives": "data.archives",
    "learning.calibration": "learning.station.starting_point",
    "learning.checkpoints": "learning.runs.checkpoints",
    "learning.designs": "learning.station.network_options",
    "learning.feedback": "learning.agents.feedback",
    "learning.inference": "learning.agents.station_actor",
    "learning.local.actor": "learning.agents.local_actor",
    "learning.models": "learning.station.sb3_algorithms",
    "learning.networks": "learning.station.networks",
    "learning.policies": "learning.station.policies",
    "learning.rows": "learning.agents.rows",
    "learning.run_folder": "learning.runs.folder",
    "learning.stretches": "learning.runs.next_checkpoint",
    "learning.warm_start": "learning.station.warm_start",
    "loopback": "common.loopback",
    "matching.checks": "matching.stability",
    "network.airtime": "network.decision.airtime",
    "network.antennas": "network.radio.antennas",
    "network.area": "network.world.area",
    "network.association": "network.decision.association",
    "network.books": "network.service.books",
    "network.buildings": "network.world.buildings",
    "network.claims": "engine.work_sharing",
    "network.disruptions": "network.world.disruptions",
    "network.geometry": "network.radio.geometry",
    "network.interruptions": "network.service.interruptions",
    "network.link_rates": "network.radio.link_rates",
    "network.measurement": "network.decision.measurement",
    "network.mobility": "network.world.mobility",
    "network.path_loss": "network.radio.path_loss",
    "network.population": "network.world.population",
    "network.reception": "network.radio.reception",
    "network.scheduling": "network.service.scheduling",
    "network.shadowing": "network.radio.shadowing",
    "network.streets": "network.world.streets",
    "network.threads": "engine.threads",
    "network.traffic": "network.service.queues",
    "network.transmission": "network.service.transmission",
    "network.vector_math": "engine.vector_math",
    "plots.animation": "evaluation.animation",
    "plots.paper_figures": "paper.figures",
    "printing": "common.printing",
    "progress": "common.progress",
    "scenarios.cells": "data.cell_values",
    "scenarios.columns": "data.column_titles",
    "scenarios.coordinates": "data.coordinates",
    "scenarios.plausibility": "data.plausibility",
    "scenarios.readers": "data.readers",
    "scenarios.tables": "data.tables",
    "scenarios.text": "data.text",
    "seeds": "common.seeds",
    "versions": "common.versions",
    "workers": "common.workers",
}
# Released modules whose name is now a package's, and the file in it that has their contents.
NOW_PACKAGES = {
    "envs.observations": "envs.observations.station_rows",
    "learning.agents": "learning.agents.playing",
    "learning.runs": "learning.runs.training",
    "data.formats": "data.formats.recognising",
}
# Released functions that left their module, and where each is now.
MOVED_FUNCTIONS = {
    "data.profiles.checked_profile": "mmq_gym.scenarios.demand_profile:checked_profile",
    "data.profiles.read_profile": "mmq_gym.scenarios.demand_profile:checked_profile",
}


class MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "mmq_gym" and rest in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        home = MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = importlib.import_module(f"mmq_gym.{home}")


def released_names(package: str) -> Callable[[str], Any]:
    """A package's `__getattr__`, which finds what a release had under that package's name."""
    inner = package.partition(".")[2]

    def find(name: str) -> Any:
        if (path := f"{inner}.{name}".lstrip(".")) in MOVED:
            return importlib.import_module(f"mmq_gym.{path}")
        if path in MOVED_FUNCTIONS:
            return pkgutil.resolve_name(MOVED_FUNCTIONS[path])
        # Python also asks here for a file of the package that it has not loaded yet.
        is_ours = inner in NOW_PACKAGES and not name.startswith("__")
        if is_ours and not importlib.util.find_spec(f"{package}.{name}"):
            return getattr(importlib.import_module(f"mmq_gym.{NOW_PACKAGES[inner]}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
