"""Speed side by side: with a release, with peers, and between our own envs and sizes.

Run it from a git checkout on an idle machine, with the bench extra. Each version of the package
lives in a process of its own, and all measures take turns within each repeat.
"""

import argparse
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from mmq_gym.common.versions import processor
from mmq_gym.results.tables import Table

RELEASE = "f550019"
ROOT = Path(__file__).parents[1]
_DIRECT, _USERS = "MmwMuwAssocDirect-v0", "MmwMuwAssocUsers-v0"
# The two measures of measures.py that each row compares. The first is taken from the release if
# its name says so.
ROWS = {
    "release: an episode of `greedy` on `traffic`, through `evaluate`": (
        "release greedy",
        "greedy",
    ),
    "release: the same for `load-aware`": ("release load-aware", "load-aware"),
    "release: `paper`, 256 envs": ("release paper", "paper"),
    "release: `urban`, 256 envs": ("release urban", "urban"),
    "release: `paper`, one env": ("release single", "single"),
    "release: `urban`, one env": ("release single urban", "single urban"),
    "the Users env against the direct env, on `rush`": (f"{_USERS} rush", f"{_DIRECT} rush"),
    "`blind` against `rush`": (f"{_DIRECT} blind", f"{_DIRECT} rush"),
    "`night` against `rush`": (f"{_DIRECT} night", f"{_DIRECT} rush"),
    "CRRM against us, with 570 moving UEs on 57 sectors": ("crrm", "sectors"),
    "`traffic` against `munich`, at its size": ("model", "map"),
    **{f"time with ten times the {x}": (f"ten {x}", "small") for x in ("UEs", "cells", "files")},
}
# These need a new process each time: the measure, its unit, and whether the cache is empty.
FRESH = {
    "release: the first step, from an empty cache": ("first step", "s", True),
    "release: the first step, from a full cache": ("first step", "s", False),
    "release: tuning `load-aware` on `traffic`": ("tuning", "s", False),
    "release: memory with 10,000 UEs and 500 stations": ("peak", "MB", False),
}


class Worker:
    def __init__(self, package: Path, **variables: str) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, ROOT / "benchmarks/measures.py"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(package), "OMP_NUM_THREADS": "1"} | variables,
        )

    def measure(self, name: str) -> float:
        print(name, file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())

    def close(self) -> None:
        self._process.communicate()


def in_new_process(package: Path, name: str, cold: bool) -> float:
    with tempfile.TemporaryDirectory() as empty:
        worker = Worker(package, **{"NUMBA_CACHE_DIR": empty} if cold else {})
        value = worker.measure(name)
        worker.close()
    return value / 1e6 if name == "peak" else value


def row(what: str, firsts: list[float], seconds: list[float], unit: str) -> list[str]:
    ratios = [first / second for first, second in zip(firsts, seconds, strict=True)]
    medians = " and ".join(f"{statistics.median(each):,.4g}" for each in (firsts, seconds))
    spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    return [what, f"{medians} {unit}", spread]


def table(release: Path, repeats: int) -> Table:
    ours, theirs = Worker(ROOT), Worker(release)
    names = dict.fromkeys(name for pair in ROWS.values() for name in pair)
    times: dict[str, list[float]] = {name: [] for name in names}
    for _ in range(repeats):
        for name in names:
            worker = theirs if name.startswith("release") else ours
            times[name].append(1e6 * worker.measure(name.removeprefix("release ")))
    rows = [row(what, times[a], times[b], "µs") for what, (a, b) in ROWS.items()]
    for what in ("UEs", "cells", "files"):
        large, small = ([ours.measure(f"memory {name}") / 1e6] for name in (f"ten {what}", "small"))
        rows.append(row(f"memory with ten times the {what}", large, small, "MB"))
    for worker in (ours, theirs):
        worker.close()
    for what, (name, unit, cold) in FRESH.items():
        count = 1 if cold or name == "tuning" else 3
        pairs = [[in_new_process(at, name, cold) for at in (release, ROOT)] for _ in range(count)]
        rows.append(row(what, [a for a, _ in pairs], [b for _, b in pairs], unit))
    return Table("", ["measure", "medians", "ratio (least to greatest)"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9)
    count = parser.parse_args().repeats
    archive = subprocess.check_output(["git", "archive", RELEASE, "mmq_gym"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        print(f"{processor()}\n\n{table(Path(folder), count).markdown()}")
