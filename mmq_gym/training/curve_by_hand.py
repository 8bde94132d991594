"""A learning curve for any learner, which `LearningCurve` builds on. It needs no SB3."""

import math
import time
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from mmq_gym.common.errors import InputError, whole_number
from mmq_gym.common.seeds import VALIDATION_SEED
from mmq_gym.evaluation.curve_files import plot_learning
from mmq_gym.evaluation.playing import play_all, tuned
from mmq_gym.evaluation.policies.entrants import Entrant, entrants_from
from mmq_gym.evaluation.policies.suitability import check_fit
from mmq_gym.evaluation.validation import measure_of, usual_lines, validated
from mmq_gym.plots.style import image_files
from mmq_gym.results.curves import MEASURES, Curve, Row, alike, figures_of, terms_of
from mmq_gym.scenarios import Scenario, ScenarioLike, load_scenario
from mmq_gym.scenarios.control import BOTH
from mmq_gym.training.curve_folder import PICTURE, CurveFolder

_EPISODES_WITH_TRAFFIC, _EPISODES_WITH_FULL_BUFFERS = 16, 50


class CurveByHand:
    """The arguments are those of `LearningCurve`."""

    def __init__(
        self,
        folder: str | Path | None,
        baselines: Any,
        episodes: int | None,
        scenario: ScenarioLike | None,
        overwrite: bool,
        resume: bool,
        verbose: int,
    ) -> None:
        self.folder = None if folder is None else Path(folder).expanduser()
        if resume and not self.folder:
            raise InputError("resume goes on from a folder; give one")
        self._files = CurveFolder(self.folder, overwrite, resume) if self.folder else None
        self._rules = None if baselines is None else entrants_from(baselines) if baselines else []
        self._episodes = None if episodes is None else whole_number("episodes", episodes, 1)
        self._scenario = None if scenario is None else load_scenario(scenario)
        self.verbose = verbose
        self._curve: Curve | None = None
        self._name = "the learner"
        self._seconds = self._cpu_seconds = 0.0
        self._start_clocks()

    @property
    def curve(self) -> Curve:
        """The figures so far: its `rows`, its `best` row, and those of its `rules`."""
        if self._curve is None or not self._curve.rows:
            raise InputError(
                "there is no curve yet; call model.learn(steps, callback=this), or add, first"
            )
        return self._curve

    def plot(self) -> Any:
        """The curve as a matplotlib figure. `plot_learning` draws several together."""
        return plot_learning({self._name: self.curve})

    def add(self, policy: Any, frames: float) -> bool:
        """Without SB3: score a policy now, and write curve.json and the pictures.

        Returns whether it is the best so far, so that you can keep its weights.

        Args:
            policy: anything that `evaluate` takes, such as `envs.as_policy(...)`.
            frames: how many it has trained on: its timesteps over `envs.timesteps_a_frame`, or
                on `gym.make`'s env its steps times `env.unwrapped.scenario.period_frames`.
        """
        if self._scenario is None:
            raise InputError('add needs a scenario; name it, as in LearningCurve(scenario="small")')
        if not (isinstance(frames, Real) and 0 <= frames < math.inf):
            raise InputError(f"frames is {frames!r:.60}; it must be a number from 0 up")
        frames, learner = round(frames), entrants_from({self._name: policy})[0]
        self._stop_clocks()
        if self._curve is None:
            check_fit(learner, self._scenario, VALIDATION_SEED)
            self._begin(self._scenario, learner)
        if self._curve and self._curve.rows and frames < (before := self.curve.rows[-1]["steps"]):
            raise InputError(f"frames is {frames:,}, but the curve is at {before:,}; count on")
        if self._files:
            self._files.lock(None)
        try:
            row = self._score(learner, frames)[0]
            self._write({})
            self._draw()
        finally:
            if self._files:
                self._files.unlock()
        self._start_clocks()
        return self.curve.best is row

    def _begin(self, world: Scenario, learner: Entrant) -> None:
        """Score the rules, and take up the rows of a curve that is resumed."""
        usual = _EPISODES_WITH_TRAFFIC if world.has_traffic else _EPISODES_WITH_FULL_BUFFERS
        self._world, self._count = world, self._episodes or usual
        for_rules, rules = world, self._rules
        if rules is None:
            for_rules = world.replace(control=BOTH)
            rules = usual_lines(for_rules, learner.is_direct(world))
        for rule in rules:
            check_fit(rule, for_rules, VALIDATION_SEED)
        lines = {rule.label: validated(rule, for_rules, self._count) for rule in rules}
        curve = Curve([], lines, measure_of(world))
        if earlier := self._files and self._files.curve_to_resume():
            if not alike(earlier, curve):
                raise InputError(
                    f"the curve in {self.folder} has another scenario, other episodes or other "
                    "baselines; resume with those, or choose another folder"
                )
            curve.rows.extend(earlier.rows)
            self._seconds, self._cpu_seconds = (
                curve.rows[-1][k] for k in ("seconds", "cpu_seconds")
            )
        self._curve = curve

    def _score(self, learner: Entrant, frames: float) -> tuple[Row, Row]:
        """Add a row. Return it, and its figures with the reward's terms."""
        assert self._curve is not None
        learner = tuned(learner, self._world)
        record = play_all(learner, self._world, VALIDATION_SEED, self._count, with_terms=True)
        figures, measure = figures_of(record), self._curve.measure
        if measure not in figures:
            raise InputError(
                "no file arrived in the validation episodes, so there is no delay to score; raise "
                "file_rate_hz or episode_frames, or give LearningCurve more episodes"
            )
        row = {"stage": "training", "steps": round(frames)}
        row |= {"seconds": round(self._seconds, 2), "cpu_seconds": round(self._cpu_seconds, 2)}
        self._curve.rows.append(row := row | figures)
        if self.verbose:
            name, unit = MEASURES[measure]
            print(f"{row['steps']:,} frames: {name}: {figures[measure] / unit:.4g}", flush=True)
        return row, figures | terms_of(record)

    def _write(self, files: Mapping[str, bytes]) -> None:
        if self._files:
            self._files.write(self.curve, files)

    def _draw(self) -> None:
        if self._files:
            self._files.write_pictures(image_files(PICTURE, self.plot()))

    def _start_clocks(self) -> None:
        self._since = time.perf_counter(), time.process_time()

    def _stop_clocks(self) -> None:
        """The times in a row are those of training alone."""
        self._seconds += time.perf_counter() - self._since[0]
        self._cpu_seconds += time.process_time() - self._since[1]
