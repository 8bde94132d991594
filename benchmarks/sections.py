"""What the scripts that write a section of the results page share."""

import argparse
import runpy
import shlex
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jinja2
import torch

from mmq_gym.benchmarking.page_files import results_csv
from mmq_gym.benchmarking.scores import Scores
from mmq_gym.benchmarking.scoring import Referee
from mmq_gym.benchmarking.tasks import Case
from mmq_gym.common.files import write_atomically
from mmq_gym.common.progress import progress_bars
from mmq_gym.evaluation.policies.entries import entries_from
from mmq_gym.evaluation.results import Results
from mmq_gym.plots.style import image_bytes

HERE = Path(__file__).parent
TRAINER = HERE.parent / "train" / "from_scratch.py"
SEEDS = ("1", "2", "3")


class Section:
    """Reads a script's command line, and keeps its models and its episodes.

    Args:
        runs: for each folder of models, the arguments of train/from_scratch.py that train it.
    """

    def __init__(self, description: str | None, runs: Mapping[str, str]) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("models", type=Path, help="train/trained, or a new folder to train in")
        parser.add_argument("out", type=Path, help="for the section, and all that was played")
        parser.add_argument("--episodes", type=int, help="for a quick trial, play this many")
        self.arguments, self._runs = parser.parse_args(), runs
        torch.set_num_threads(1)

    def seeds(self, name: str) -> list[Any]:
        """A policy for each training seed. Those that are missing are trained first."""
        folders = [self.arguments.models / name / f"seed-{seed}" for seed in SEEDS]
        if not all((folder / "finished.json").exists() for folder in folders):
            options = [*shlex.split(self._runs[name]), "--train-only", "--overwrite"]
            command = [sys.executable, str(TRAINER), str(folders[0].parent), *options]
            subprocess.run([*command, "--seeds", *SEEDS], check=True)
        return [*map(runpy.run_path(str(TRAINER))["load"], folders)]

    def kept(self, name: str, play: Callable[[], Results], kind: Any = Results) -> Any:
        """What `play` gives. A later call with the same `out` and episodes reads it back."""
        path = self.arguments.out / "played" / f"{name}-{self.arguments.episodes or 'all'}.json"
        if not path.exists():
            play().save_json(path)
        return kind.load(path)

    def play(self, name: str, runs: Mapping[str, str], case: Case) -> Results:
        """The models of `runs`, under their labels, and the case's rules, on its test episodes."""

        def play() -> Results:
            policies = {label: self.seeds(run) for label, run in runs.items()}
            entries = entries_from(policies, case.scenario) if runs else {}
            with progress_bars(True) as bars:
                return Referee(bars, self.arguments.episodes).play(name, entries, case)

        results: Results = self.kept(name, play)
        return results

    def write(
        self, name: str, played: Mapping[str, Results | Scores], figure: Any, **parts: Any
    ) -> None:
        """NAME.md, from the template of that name beside this file, NAME.csv, and any figure."""
        templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(HERE),
            trim_blocks=True,
            keep_trailing_newline=True,
            undefined=jinja2.StrictUndefined,
        )
        files: dict[str, str | bytes] = {
            f"{name}.md": templates.get_template(f"{name}.md.jinja").render(**parts),
            f"{name}.csv": results_csv(played),
        }
        if figure:
            files[f"images/{name}.png"] = image_bytes(figure)
        for file, content in files.items():
            write_atomically(self.arguments.out / file, content)
        print("Wrote", self.arguments.out / f"{name}.md")
