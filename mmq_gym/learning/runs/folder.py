"""A run's folder. The checkpoint is its one source of truth; the agent and the curve follow."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmq_gym.common.errors import InputError
from mmq_gym.common.files import csv_text, write_atomically, write_unless_open
from mmq_gym.common.versions import check_format, format_header, versions
from mmq_gym.data.archives import part
from mmq_gym.learning.agents.files import AGENT_FILE, SavedAgent
from mmq_gym.learning.runs.checkpoints import Checkpoint
from mmq_gym.learning.setting_fields import VERSION_1_SETTINGS, TrainSettings
from mmq_gym.learning.settings import settle
from mmq_gym.scenarios import Scenario, load_scenario
from mmq_gym.scenarios.export import describe, function_names, scenario_files

# Version 3 adds the algorithm "es".
FORMAT_VERSION = 3
RUN_FILE = "run.json"
CHECKPOINT_FILE = "checkpoint.npz"
CURVE_FILE = "curve.csv"
LOG_FOLDER = "tensorboard"


@dataclass
class Run:
    """One seed's training, and where it has got to."""

    folder: Path
    scenario: Scenario
    settings: TrainSettings
    record: dict[str, Any]  # the content of run.json
    checkpoint: Checkpoint

    @property
    def finished(self) -> bool:
        return bool(self.checkpoint.curve) and self.checkpoint.steps >= self.settings.total_steps

    @staticmethod
    def create(folder: Path, scenario: Scenario, settings: TrainSettings, command: str) -> "Run":
        """Start a run, in place of any that is there. Other files are left alone."""
        for name in (RUN_FILE, CHECKPOINT_FILE, AGENT_FILE, CURVE_FILE):
            (folder / name).unlink(missing_ok=True)
        shutil.rmtree(folder / LOG_FOLDER, ignore_errors=True)
        for name, text in scenario_files(scenario, "scenario", "The scenario of this run").items():
            write_atomically(folder / name, text)
        libraries = () if settings.algorithm == "es" else ("torch", "stable-baselines3")
        record = format_header("run", FORMAT_VERSION) | {
            "command": command,
            "functions": function_names(scenario),
            "versions": versions(*libraries),
        }
        run = Run(folder, scenario, settings, record, Checkpoint())
        run.write_settings(settings)
        return run

    @staticmethod
    def open(folder: Path, functions: dict[str, Any]) -> "Run":
        """The run in `folder`. `functions` are the scenario's Python functions, if it has any."""
        path = folder / RUN_FILE
        try:
            record = json.loads(path.read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read ({error}); restore it from a copy") from None
        version = check_format(path, record, "run", FORMAT_VERSION, oldest=1)
        if not all(
            isinstance(record.get(key), dict) for key in ("functions", "settings", "versions")
        ):
            raise InputError(f"{path} does not hold a whole run; restore it from a copy")
        record |= format_header("run", FORMAT_VERSION)
        if version == 1:
            record["settings"] = VERSION_1_SETTINGS | record["settings"]
        if record["functions"].keys() != functions.keys():
            wanted = "".join(f", {name}={text}" for name, text in record["functions"].items())
            raise InputError(
                "a run's folder cannot hold Python functions, so resuming takes exactly those "
                f"that training had; call mmq_gym.resume({str(folder)!r}{wanted})"
            )
        scenario = load_scenario(folder / "scenario.toml", **functions)
        stored = folder / CHECKPOINT_FILE
        checkpoint = Checkpoint.read(stored) if stored.exists() else Checkpoint()
        return Run(folder, scenario, settle(scenario, record["settings"]), record, checkpoint)

    def write_settings(self, settings: TrainSettings) -> None:
        self.settings, self.record["settings"] = settings, settings.model_dump(mode="json")
        write_atomically(self.folder / RUN_FILE, json.dumps(self.record, indent=2) + "\n")

    def save(self, checkpoint: Checkpoint) -> None:
        checkpoint.write(self.folder / CHECKPOINT_FILE)
        self.checkpoint = checkpoint
        self.export()

    def export(self) -> None:
        """Write the best agent so far, and the learning curve."""
        scenario, settings, curve = self.scenario, self.settings, self.checkpoint.curve
        best = part(self.checkpoint.arrays, "best/")
        origin = {key: self.record.get(key) for key in ("command", "settings", "versions")} | {
            "scenario": describe(scenario),
            "steps": self.checkpoint.best["steps"],
            "curve": curve,
            "arrays": sorted(best),
        }
        stations = [scenario.num_mmw, scenario.num_muw] if settings.network == "mlp" else None
        agent = SavedAgent(best, settings.direct, scenario.preference, stations, origin)
        agent.write(self.folder / AGENT_FILE)
        # A reward's named terms need not all appear at every checkpoint.
        columns = [*dict.fromkeys(key for row in curve for key in row)]
        rows = ([row.get(key, "") for key in columns] for row in curve)
        write_unless_open(self.folder / CURVE_FILE, csv_text(columns, rows))
