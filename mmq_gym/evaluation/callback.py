"""`LearningCurve`: the SB3 callback that scores a model as it trains."""

import io
import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mmq_gym.common.errors import InputError, require_extra, whole_number

require_extra("train", "stable_baselines3")

from stable_baselines3.common.callbacks import BaseCallback  # noqa: E402

from mmq_gym.common.files import require_writable, write_atomically  # noqa: E402
from mmq_gym.common.seeds import VALIDATION_SEED  # noqa: E402
from mmq_gym.envs.shared.policy import SharedPolicy  # noqa: E402
from mmq_gym.envs.shells.sb3_shared import SharedVecEnv  # noqa: E402
from mmq_gym.envs.unwrapping import innermost  # noqa: E402
from mmq_gym.evaluation.curve_files import CURVE_FILE, plot_learning, write_curve  # noqa: E402
from mmq_gym.evaluation.policies.entrants import Entrant, entrants_from  # noqa: E402
from mmq_gym.evaluation.policies.suitability import check_fit  # noqa: E402
from mmq_gym.evaluation.validation import measure_of, usual_lines, validated  # noqa: E402
from mmq_gym.plots.style import image_files  # noqa: E402
from mmq_gym.results.curves import MEASURES, Curve  # noqa: E402
from mmq_gym.scenarios import Scenario, ScenarioLike, load_scenario  # noqa: E402
from mmq_gym.scenarios.control import BOTH  # noqa: E402

BEST_FILE, NORMALIZER_FILE, PICTURE = "best.zip", "best-vecnormalize.pkl", "curve"
_EPISODES_WITH_TRAFFIC, _EPISODES_WITH_FULL_BUFFERS = 16, 50
_OF_THE_ENVS = ("_last_obs", "_last_original_obs", "_last_episode_starts")


class LearningCurve(BaseCallback):
    """Pass it to `model.learn`. It scores the model on validation episodes, and keeps the best.

    No training, tuning or benchmark plays those episodes. It works with any SB3 algorithm on any
    of our envs, and leaves the training as it would have been.

    Args:
        folder: a new folder for best.zip, curve.json, curve.png and curve.pdf. The first two are
            up to date after every validation. Without one, nothing is written.
        baselines: the policies to draw as lines, as `evaluate` takes them. By default, the
            strongest rule of the model's track, and tuned MMQ, max-SINR and max-RSSI. Those keep
            both levers, whichever the model has.
        episodes: in each validation; by default 16 under traffic, and else 50.
        points: the validations after the one at the start. They are closest early on.
        scenario: the one to validate on; by default that of training.
        as_policy: makes of the model what `evaluate` takes, as in
            `lambda model: mmq_gym.Wrapped(model, wrap)`. Our own envs need none.
        overwrite: replace the files of an earlier curve in `folder`.
        verbose: 1 prints a line for each validation.
    """

    def __init__(
        self,
        folder: str | Path | None = None,
        *,
        baselines: Any = None,
        episodes: int | None = None,
        points: int = 12,
        scenario: ScenarioLike | None = None,
        as_policy: Callable[[Any], Any] | None = None,
        overwrite: bool = False,
        verbose: int = 0,
    ) -> None:
        super().__init__(verbose)
        self.folder = None if folder is None else Path(folder).expanduser()
        if self.folder:
            require_writable(self.folder, overwrite)
        self._rules = None if baselines is None else entrants_from(baselines) if baselines else []
        self._episodes = None if episodes is None else whole_number("episodes", episodes, 1)
        self._points = whole_number("points", points, 1)
        self._scenario = None if scenario is None else load_scenario(scenario)
        if not (as_policy is None or callable(as_policy)):
            raise InputError(f"as_policy is {as_policy!r:.60}; it must be a function of the model")
        self._as_policy: Any = as_policy
        self._curve: Curve | None = None
        self._best = b""
        self._frames = self._seconds = self._cpu_seconds = 0.0

    @property
    def curve(self) -> Curve:
        """The figures so far: its `rows`, its `best` row, and those of its `rules`."""
        if self._curve is None or not self._curve.rows:
            raise InputError("there is no curve yet; call model.learn(steps, callback=this) first")
        return self._curve

    def best_model(self) -> Any:
        """A new model, as it was at its best validation."""
        _ = self.curve
        return type(self.model).load(io.BytesIO(self._best), device=self.model.device)

    def best_policy(self) -> Any:
        """That model, ready for `evaluate` and `benchmark`."""
        if getattr(self.model.get_vec_normalize_env(), "norm_obs", False):
            raise InputError(
                "the best model needs the statistics that its VecNormalize had then; give "
                f"LearningCurve a folder, and load {NORMALIZER_FILE} from it in mmq_gym.Wrapped"
            )
        policy = self._as_policy(self.best_model())
        if isinstance(policy, SharedPolicy):
            policy.curve = self.curve
        return policy

    def plot(self) -> Any:
        """The curve as a matplotlib figure. `plot_learning` draws several together."""
        return plot_learning({type(self.model).__name__: self.curve})

    def _on_training_start(self) -> None:
        if self._curve is None:
            self._prepare()
        elif self.model is not self._watched:
            raise InputError("this LearningCurve follows another model; make a new one for each")
        first, last = self.model.num_timesteps, self.model._total_timesteps
        shares = ((point / self._points) ** 2 for point in range(1, self._points))
        self._due = [first + share * (last - first) for share in shares]
        self._since = time.perf_counter(), time.process_time()
        if not self._curve or not self._curve.rows:
            self._validate()

    def _prepare(self) -> None:
        """Find the scenario and the way to play the model, and score the rules."""
        env, self._watched = self.training_env, self.model
        inner, self._frames_a_step = innermost(env), float(env.num_envs)
        if isinstance(inner, SharedVecEnv):
            self._frames_a_step /= inner.timesteps_a_frame
            self._as_policy = self._as_policy or inner.as_policy
        self._as_policy = self._as_policy or (lambda model: model)
        self._world = world = self._scenario or _scenario_of(env)
        if not isinstance(inner, SharedVecEnv) and env.has_attr("scenario"):
            self._frames_a_step *= _scenario_of(env).period_frames
        usual = _EPISODES_WITH_TRAFFIC if world.has_traffic else _EPISODES_WITH_FULL_BUFFERS
        self._count = self._episodes or usual
        learner = self._learner()
        for_rules = world
        if self._rules is None:
            for_rules = world.replace(control=BOTH)
            self._rules = usual_lines(for_rules, learner.is_direct(world))
        try:
            check_fit(learner, world, VALIDATION_SEED)
        except InputError as error:
            raise InputError(f"{error}. Give LearningCurve that as as_policy=lambda ...") from None
        for rule in self._rules:
            check_fit(rule, for_rules, VALIDATION_SEED)
        rules = {rule.label: validated(rule, for_rules, self._count) for rule in self._rules}
        self._curve = Curve([], rules, measure_of(world))

    def _learner(self) -> Entrant:
        return entrants_from({type(self.model).__name__: self._as_policy(self.model)})[0]

    def _on_step(self) -> bool:
        self._frames += self._frames_a_step
        if self._due and self.num_timesteps >= self._due[0]:
            self._due = [due for due in self._due if due > self.num_timesteps]
            self._validate()
        return True

    def _on_training_end(self) -> None:
        self._validate()
        if self.folder:
            for name, content in image_files(PICTURE, self.plot()).items():
                write_atomically(self.folder / name, content)

    def _validate(self) -> None:
        """The times in a row are those of training alone."""
        self._seconds += time.perf_counter() - self._since[0]
        self._cpu_seconds += time.process_time() - self._since[1]
        assert self._curve is not None
        curve, figures = self._curve, validated(self._learner(), self._world, self._count)
        if curve.measure not in figures:
            raise InputError(
                "no file arrived in the validation episodes, so there is no delay to score; raise "
                "file_rate_hz or episode_frames, or give LearningCurve more episodes"
            )
        row = {"stage": "training", "steps": round(self._frames)}
        row |= {"seconds": round(self._seconds, 2), "cpu_seconds": round(self._cpu_seconds, 2)}
        curve.rows.append(row := row | figures)
        if curve.best is row:
            self._keep()
        if self.folder:
            write_curve(self.folder / CURVE_FILE, curve)
        for key, value in figures.items():
            self.logger.record(f"validation/{key}", value)
        if self.verbose:
            name, unit = MEASURES[curve.measure]
            print(
                f"{row['steps']:,} frames: {name}: {figures[curve.measure] / unit:.4g}", flush=True
            )
        self._since = time.perf_counter(), time.process_time()

    def _keep(self) -> None:
        # The envs' last observations would be most of the file, and a loaded model resets anyway.
        self.model.save(saved := io.BytesIO(), exclude=_OF_THE_ENVS)
        self._best = saved.getvalue()
        if self.folder:
            write_atomically(self.folder / BEST_FILE, self._best)
            if normalizer := self.model.get_vec_normalize_env():
                write_atomically(self.folder / NORMALIZER_FILE, pickle.dumps(normalizer))


def _scenario_of(env: Any) -> Scenario:
    if not env.has_attr("scenario"):
        raise InputError(
            "the model's env is not one of mmq-gym's; give LearningCurve a scenario and as_policy"
        )
    scenario: Scenario = env.get_attr("scenario", [0])[0]
    return scenario
