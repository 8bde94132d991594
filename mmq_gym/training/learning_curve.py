"""`LearningCurve`: the SB3 callback that scores a model as it trains, and resumes it."""

import ast
import importlib.util
import io
import pickle
import sys
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmq_gym.common.errors import InputError, whole_number
from mmq_gym.common.notices import announce
from mmq_gym.common.seeds import VALIDATION_SEED
from mmq_gym.envs.shared.policy import SharedPolicy
from mmq_gym.envs.unwrapping import innermost
from mmq_gym.evaluation.policies.entrants import LOAD_FILE, Entrant, entrants_from
from mmq_gym.evaluation.policies.suitability import check_fit
from mmq_gym.evaluation.policies.wrapped import Wrapped
from mmq_gym.scenarios import Scenario, ScenarioLike
from mmq_gym.scenarios.control import BOTH
from mmq_gym.training.callers import stack_of
from mmq_gym.training.curve_by_hand import CurveByHand
from mmq_gym.training.curve_folder import BEST, LAST
from mmq_gym.training.load_script import load_script
from mmq_gym.training.members import Members
from mmq_gym.training.wrapper_check import WrapperCheck

if TYPE_CHECKING or importlib.util.find_spec("stable_baselines3"):
    from stable_baselines3.common.callbacks import BaseCallback
else:  # `add` works without

    class BaseCallback:
        def __init__(self, verbose: int) -> None: ...


_NORMALIZER = "-vecnormalize.pkl"
_OF_THE_ENVS = ("_last_obs", "_last_original_obs", "_last_episode_starts", "ep_info_buffer")
# Wrappers are checked in so many steps at the start, and in one before each validation.
_CHECKED_STEPS = 3


class LearningCurve(CurveByHand, BaseCallback):
    """Pass it to `model.learn`. It scores the model on validation episodes, and keeps the best.

    No training, tuning or benchmark plays those episodes. It works with any SB3 algorithm on any
    of our envs, and leaves the training as it would have been. Without SB3, call `add` instead.

    Args:
        folder: a new folder for best.zip, the load.py that loads it, last.zip, curve.json,
            curve.png and curve.pdf. All but the pictures are up to date after every validation.
            Without one, nothing is written.
        baselines: the policies to draw as lines, as `evaluate` takes them. By default, the
            strongest rule of the model's track, and tuned MMQ, max-SINR and max-RSSI. They set
            quotas and biases even if the model sets only one of the two.
        episodes: in each validation; by default 16 under traffic, and else 50.
        points: the validations after the one at the start. They are closest early on.
        scenario: the one to validate on; by default that of training.
        as_policy: makes of the model what `evaluate` takes, as in
            `lambda model: mmq_gym.Wrapped(model, wrap)`. Our own envs need none. Without it, a
            wrapper that changes observations or actions is refused.
        overwrite: replace an earlier curve in `folder`. Its best model stays in earlier/ until
            this training has ended.
        resume: go on with the curve in `folder`, if there is one. A new model gets the weights and
            the timesteps of the last validation, so the same script finishes its `learn`. A replay
            buffer starts empty. A model that has trained already keeps its own weights.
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
        resume: bool = False,
        verbose: int = 0,
    ) -> None:
        BaseCallback.__init__(self, verbose)
        super().__init__(folder, baselines, episodes, scenario, overwrite, resume, verbose)
        self._points = whole_number("points", points, 1)
        if not (as_policy is None or callable(as_policy)):
            raise InputError(f"as_policy is {as_policy!r:.60}; it must be a function of the model")
        self._has_own_way = as_policy is not None
        self._as_policy: Any = as_policy
        self._watched: Any = None
        self._best = b""
        self._unwritten: dict[str, bytes] = {}
        self._frames = 0.0

    def best_model(self) -> Any:
        """A new model, as it was at its best validation."""
        _ = self.curve
        if not self._best:
            raise InputError("this curve holds no SB3 model; keep your own when add returns True")
        return type(self.model).load(io.BytesIO(self._best), device=self.model.device)

    def best_policy(self) -> Any:
        """That model, ready for `evaluate` and `benchmark`."""
        best = self.best_model()
        if getattr(self.model.get_vec_normalize_env(), "norm_obs", False):
            raise InputError(
                "the best model needs the statistics that its VecNormalize had then; give "
                f"LearningCurve a folder, whose {LOAD_FILE} loads them from {BEST}{_NORMALIZER}"
            )
        policy = self._as_policy(best)
        if isinstance(policy, SharedPolicy):
            policy.curve = self.curve
        elif not self._has_own_way and self._world.control != BOTH:
            return Wrapped(policy, control=self._world.control)  # a loaded model cannot tell
        return policy

    def _on_training_start(self) -> None:
        if self._watched not in (None, self.model):
            raise InputError("this LearningCurve follows another model; make a new one for each")
        if self._files:
            calls = stack_of(sys._getframe())
            self._files.lock(next(c for c in calls if c.f_locals.get("self") is self.model))
        first, last = self.model.num_timesteps, self.model._total_timesteps
        if self._watched is None:
            self._prepare()
        shares = ((point / self._points) ** 2 for point in range(1, self._points))
        due = (first + share * (last - first) for share in shares)
        self._due = [each for each in due if each > self.model.num_timesteps]
        self._steps_to_check = _CHECKED_STEPS
        self._trained_from = self.model.num_timesteps
        self._start_clocks()
        assert self._curve is not None
        if not self._curve.rows or self._curve.rows[-1]["steps"] < round(self._frames):
            self._validate()

    def _prepare(self) -> None:
        """Find the scenario and the way to play the model, and score the rules."""
        env, inner = self.training_env, innermost(self.training_env)
        self._name, self._frames_a_timestep = type(self.model).__name__, 1.0
        if isinstance(inner, Members):
            self._frames_a_timestep /= inner.timesteps_a_frame
            self._as_policy = self._as_policy or partial(
                SharedPolicy, inner.view, preference=inner.scenario.preference
            )
        elif env.has_attr("scenario"):
            self._frames_a_timestep *= _scenario_of(env).period_frames
        self._as_policy = self._as_policy or (lambda model: model)
        self._check_wrappers = WrapperCheck(env)
        world = self._scenario or _scenario_of(env)
        try:
            check_fit(self._learner(), world, VALIDATION_SEED)
        except InputError as error:
            raise InputError(f"{error}. Give LearningCurve that as as_policy=lambda ...") from None
        self._begin(world, self._learner())
        if self._curve and self._curve.rows:
            self._resume()
        self._watched = self.model

    def _resume(self) -> None:
        assert self._files is not None
        self._frames = self.curve.rows[-1]["steps"]
        if (newest := self._files.model_to_resume()) is None:
            raise InputError(f"{self.folder} holds a curve, but no model to resume; choose another")
        script = self._files.path / LOAD_FILE
        if script.exists() and _code(script.read_text("utf-8")) != _code(self._load_script()):
            raise InputError(
                f"{self.folder} was trained with another algorithm, lever or kind of env, as "
                f"{script} shows; resume with that, or choose another folder"
            )
        if (best := self._files.path / f"{BEST}.zip").exists():
            self._best = best.read_bytes()
        if self.model._n_updates == 0:
            self._restore(self._files.path / newest[0], newest[1])
            self._frames = max(self._frames, newest[1] * self._frames_a_timestep)

    def _restore(self, stem: Path, timesteps: int) -> None:
        model, env = self.model, self.training_env
        try:
            model.set_parameters(f"{stem}.zip", device=model.device)
        except (RuntimeError, ValueError) as error:
            raise InputError(
                f"{stem}.zip does not fit this model ({error!s:.100}); resume with the algorithm "
                "and the settings that it was trained with, or choose another folder"
            ) from None
        model.num_timesteps = model._num_timesteps_at_start = timesteps
        model.lr_schedule(1 - 1e-9)  # tells a FallingRate that this call began long ago
        if normalizer := model.get_vec_normalize_env():
            saved = pickle.loads(Path(f"{stem}{_NORMALIZER}").read_bytes())
            vars(normalizer).update({k: v for k, v in vars(saved).items() if k.endswith("_rms")})
        env.seed(zlib.crc32(f"{model.seed} {timesteps}".encode()))  # networks that it has not met
        model._last_obs = env.reset()  # type: ignore[assignment]
        if normalizer:
            model._last_original_obs = normalizer.get_original_obs()
        total = model._total_timesteps
        announce(f"{self.folder} goes on from timestep {timesteps:,} of {total:,.0f}")

    def _load_script(self) -> str:
        return load_script(self.model, self._world, self._has_own_way)

    def _learner(self) -> Entrant:
        return entrants_from({self._name: self._as_policy(self.model)})[0]

    def _on_step(self) -> bool:
        self._frames += self._frames_a_timestep * self.training_env.num_envs
        is_due = bool(self._due) and self.num_timesteps >= self._due[0]
        if (self._steps_to_check or is_due) and not self._has_own_way:
            self._check_wrappers(self.locals, self.num_timesteps)
            self._steps_to_check = max(self._steps_to_check - 1, 0)
        if is_due:
            self._due = [due for due in self._due if due > self.num_timesteps]
            self._validate()
        return True

    def _on_training_end(self) -> None:
        if self.model.num_timesteps > self._trained_from or self._unwritten:
            self._validate()
        self._draw()
        if self._files:
            self._files.finish()

    def _validate(self) -> None:
        self._stop_clocks()
        row, figures = self._score(self._learner(), self._frames)
        is_best = self.curve.best is row
        if is_best or self._files:
            self._keep(is_best)
        for key, value in figures.items():
            self.logger.record(f"validation/{key}", value)
        self.logger.dump(self.model.num_timesteps)
        self._start_clocks()

    def _keep(self, is_best: bool) -> None:
        # The envs' last observations would be most of the file, and a loaded model resets anyway.
        self.model.save(saved := io.BytesIO(), exclude=_OF_THE_ENVS)
        contents = {".zip": saved.getvalue()}
        if normalizer := self.model.get_vec_normalize_env():
            contents = {_NORMALIZER: pickle.dumps(normalizer)} | contents
        stems = (LAST, BEST) if is_best else (LAST,)
        files = {stem + end: content for stem in stems for end, content in contents.items()}
        if is_best:
            self._best = contents[".zip"]
            files[LOAD_FILE] = self._load_script().encode()
        # An untrained model neither replaces an earlier run, nor blocks the folder after an error.
        self._unwritten |= files
        if len(self.curve.rows) > 1:
            self._write(self._unwritten)
            self._unwritten = {}


def _code(script: str) -> str:
    """What a script does, whatever its comments and layout."""
    try:
        return ast.dump(ast.parse(script))
    except SyntaxError:
        return script


def _scenario_of(env: Any) -> Scenario:
    if not env.has_attr("scenario"):
        raise InputError(
            "the model's env is not one of mmq-gym's; give LearningCurve a scenario and as_policy"
        )
    scenario: Scenario = env.get_attr("scenario", [0])[0]
    return scenario
