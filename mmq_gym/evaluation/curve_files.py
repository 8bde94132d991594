"""Learning curves on disk, and `plot_learning`, which draws them from wherever they are."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mmq_gym.common.errors import InputError, warn
from mmq_gym.common.files import write_atomically
from mmq_gym.common.versions import check_format, format_header
from mmq_gym.evaluation.validation import run_curve
from mmq_gym.learning.agents.files import AGENT_FILE, read_agent
from mmq_gym.learning.runs.folder import RUN_FILE, Run
from mmq_gym.results.curves import Curve

FORMAT_VERSION = 1
CURVE_FILE = "curve.json"


def write_curve(path: Path, curve: Curve) -> None:
    stored = format_header("curve", FORMAT_VERSION) | vars(curve)
    write_atomically(path, json.dumps(stored, indent=1) + "\n")


def read_curve(path: Path) -> Curve:
    try:
        stored = json.loads(path.read_bytes())
        check_format(path, stored, "curve", FORMAT_VERSION)
        curve = Curve(stored["rows"], stored["rules"], stored["measure"])
        _ = curve.best["steps"]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read as a curve ({error!r}); train again") from None
    return curve


def plot_learning(curves: Any) -> Any:
    """Learning curves as a matplotlib figure, with the baselines as lines.

    Several training seeds give their mean, in a band from the lowest to the highest. Curves from
    different validation episodes get different panels.

    Args:
        curves: a `LearningCurve`, its folder, or the folder of a run of `train`; a list with one
            for each seed, or a folder that holds them as seed-*; or a dict from labels to either.
    """
    from mmq_gym.plots.learning import learning_figure

    if not isinstance(curves, Mapping):
        curves = {str(curves) if isinstance(curves, str | Path) else "the learner": curves}
    found = {str(label): _curves_in(given) for label, given in curves.items()}
    if not (found and all(found.values())):
        raise InputError("there is no curve to draw; give a LearningCurve, or its folder")
    return learning_figure(found)


def _curves_in(given: Any) -> list[Curve]:
    if isinstance(given, list | tuple):
        return [curve for each in given for curve in _curves_in(each)]
    if isinstance(curve := getattr(given, "curve", given), Curve):
        return [curve]
    if not isinstance(given, str | Path):
        raise InputError(f"{given!r:.60} has no learning curve; give a LearningCurve, or a folder")
    path = Path(given).expanduser()
    if path.is_file() or (path / CURVE_FILE).exists():
        return [read_curve(path if path.is_file() else path / CURVE_FILE)]
    if (path / RUN_FILE).exists() and (path / AGENT_FILE).exists():
        return [_of_run(path)]
    if seeds := sorted(path.glob("seed-*")):
        return _curves_in(seeds)
    raise InputError(f"{path} holds neither {CURVE_FILE}, nor a run, nor seed-*; check the path")


def _of_run(folder: Path) -> Curve:
    try:
        run = Run.open(folder, {})
    except InputError as error:
        reason = str(error).partition(";")[0]
        warn(f"the curve of {folder} is drawn without the rules, since {reason}")
        return Curve(read_agent(folder).origin["curve"], {})
    return run_curve(run)
