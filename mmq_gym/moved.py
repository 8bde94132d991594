"""Released import paths of modules that live elsewhere. Both paths give one module object."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "compiled": "engine.compiled",
    "evaluation.metrics": "envs.metrics",
    "evaluation.paper_claims": "paper.claims",
    "evaluation.paper_experiments": "paper.experiments",
    "evaluation.statistics": "results.statistics",
    "evaluation.tables": "results.tables",
    "learning.archives": "data.archives",
    "network.claims": "engine.claims",
    "network.threads": "engine.threads",
    "network.vector_math": "engine.vector_math",
    "plots.animation": "evaluation.animation",
    "plots.paper_figures": "paper.figures",
    "scenarios.cells": "data.cells",
    "scenarios.columns": "data.columns",
    "scenarios.coordinates": "data.coordinates",
    "scenarios.plausibility": "data.plausibility",
    "scenarios.readers": "data.readers",
    "scenarios.tables": "data.tables",
    "scenarios.text": "data.text",
}


class MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "mmq_gym" and rest in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        home = MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = importlib.import_module(f"mmq_gym.{home}")
