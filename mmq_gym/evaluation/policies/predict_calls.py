"""The user's own models: calling `predict`, and telling whether an env is the one they expect."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError, warn
from mmq_gym.envs.masks import action_masks
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.shared.policy import SharedPolicy, keywords_of
from mmq_gym.envs.simulator import Simulator
from mmq_gym.envs.unwrapping import (
    changers,
    innermost,
    is_from,
    layers,
    normalizes,
    preference_of,
    spaces_of,
    unknown_wrappers,
)
from mmq_gym.evaluation.policies.advice import ONE_LEVER, refuse_one_members_model

_WRAP_IT = "pass mmq_gym.Wrapped(model, wrap), where wrap(env) adds the wrappers of its training"
_NORMALIZE_IT = (
    "pass mmq_gym.Wrapped(model, lambda env: VecNormalize.load(path, DummyVecEnv([lambda: env])))"
)


class Predictor:
    """Calls `predict` as SB3's `evaluate_policy` does, with the arguments that it takes.

    It keeps the recurrent state of one episode, or of one batch of them.
    """

    def __init__(self, model: Any, env: Any) -> None:
        self._model, self._normalizer = model, _missing_normalizer(model, env)
        self._accepted = keywords_of(model)
        self.takes_masks = "action_masks" in self._accepted
        self._state, self._first = None, True

    def __call__(self, observation: Any, size: int, masks: Array | None) -> Any:
        if self._normalizer is not None:
            observation = self._normalizer.normalize_obs(observation)
        starts = np.full(size, self._first)
        offered = {"state": self._state, "episode_start": starts, "deterministic": True}
        keywords = {key: value for key, value in offered.items() if key in self._accepted}
        if self.takes_masks:
            keywords["action_masks"] = masks
        result = self._model.predict(observation, **keywords)
        action, self._state = result if isinstance(result, tuple) else (result, None)
        self._first = False
        return action


def batch_actor(model: Any, simulator: Simulator) -> Callable[[Floats], Array]:
    """A function from a batch's observations to the model's actions, for one episode."""
    together = Predictor(model, simulator)
    apart: list[Predictor] = []

    def act(observations: Floats) -> Array:
        masks = action_masks(simulator) if together.takes_masks and simulator.direct else None
        if not apart:
            actions = together(simulator.shown(observations), simulator.size, masks)
            if np.shape(actions) != simulator.action_space.shape:
                return actions
            apart.extend(Predictor(model, simulator) for _ in observations)  # it knows no batches
        each = [None] * simulator.size if masks is None else masks
        rows = zip(apart, observations, each, strict=True)
        return np.array([one(simulator.shown(row), 1, mask) for one, row, mask in rows])

    return act


def declared_view(model: Any) -> dict[str, Any]:
    """The observation that the model's own space asks for, as `Simulator` takes it."""
    if isinstance(model, SharedPolicy):
        return {"observation": model.view.observation, "candidates": model.view.candidates}
    space = getattr(model, "observation_space", None)
    if isinstance(space, spaces.Dict) and "candidates" in space.spaces:
        # Stacked frames lengthen each table's last axis, which in `links` is not the places.
        places = (space.spaces.get("links", space["candidates"]).shape or (0,))[:2][-1]
        return {"observation": "tables", "candidates": places // 2}
    return {"observation": "rows"}


def declared_control(model: Any) -> str | None:
    """The levers that the model's own env had. A loaded SB3 model, or a function, cannot tell."""
    if isinstance(model, SharedPolicy):
        return model.view.control
    if isinstance(model, Policy):
        return model.scenario.control
    return getattr(getattr(innermost(training_env(model)), "scenario", None), "control", None)


def training_env(model: Any) -> Any:
    """The env that an SB3 model still holds. A loaded one holds none."""
    return model.get_env() if _is_sb3(model) and hasattr(model, "get_env") else None


def check_model(label: str, model: Any, env: Any, wrapped: bool) -> None:
    """Raise if the model was surely trained in another env than `env`, and warn if it may be.

    Args:
        env: what it is about to act in: a simulator, or what the user's `wrap` gave.
    """
    own_space = getattr(model, "observation_space", None)
    if isinstance(own_space, spaces.Space) and not _same(own_space, spaces_of(env)[0]):
        refuse_one_members_model(model)
    for kind, given in zip(("observation", "action"), spaces_of(env), strict=True):
        _check_space(label, model, kind, given)
    normalizer = _missing_normalizer(model, env)
    if normalizer is None and not any(map(normalizes, layers(env))):
        _check_last_observation(label, model, spaces_of(env)[0])
    for layer in layers(env):
        if (normalizes(layer) or "obs_rms" in vars(layer)) and _count(layer.obs_rms) < 1:
            warn(
                f"policy {label!r} plays behind a new {type(layer).__name__}, without the "
                "statistics of its training; load them in wrap"
            )
    trained_in = training_env(model)
    present = {type(layer).__name__ for layer in (*layers(env), normalizer)}
    suspects = [*changers(trained_in), *unknown_wrappers(trained_in), *_maskers(trained_in)]
    # A wrap that was given is taken to leave out on purpose the wrappers of unknown effect.
    excused = present | set(unknown_wrappers(trained_in) if wrapped else ())
    if missing := [name for name in dict.fromkeys(suspects) if name not in excused]:
        warn(
            f"policy {label!r} was trained behind {' and '.join(missing)}, and is played without; "
            f"{_WRAP_IT}"
        )
    takes_masks = hasattr(model, "predict") and Predictor(model, env).takes_masks
    if takes_masks and trained_in is None and not wrapped:
        warn(
            f"policy {label!r} takes action masks, and gets only the env's own; if it was trained "
            f"with others, {_WRAP_IT}, and if not, pass mmq_gym.Wrapped(model)"
        )
    ranges = [
        getattr(getattr(innermost(e), "scenario", None), "bias_share", None)
        for e in (env, trained_in)
    ]
    if None not in ranges and ranges[0] != ranges[1]:
        warn(
            f"policy {label!r} was trained with another bias_range_db, so its biases mean "
            "something else here; evaluate it with that of its training"
        )
    own, theirs = (preference_of(each) for each in (env, trained_in))
    if theirs not in (None, own):
        warn(
            f"policy {label!r} was trained with preference={theirs!r}, and is played with {own!r}, "
            f"where a bias means something else; evaluate it with preference={theirs!r}"
        )


def _check_space(label: str, model: Any, kind: str, given: Any) -> None:
    expected = getattr(model, f"{kind}_space", None)
    if not isinstance(expected, spaces.Space) or _same(expected, given):
        return
    theirs, ours = (_shapes(s) if isinstance(s, spaces.Dict) else s for s in (expected, given))
    problem = (
        f"it takes {kind}s in {theirs!s:.100}, and would get {ours!s:.100}; {_WRAP_IT}, or "
        "evaluate it on the scenario it was made for"
    )
    if kind == "action" and _is_one_lever_of(expected, given):
        raise InputError(f"it sets half of the action; {ONE_LEVER}. Otherwise {_WRAP_IT}")
    unlike = _shapes(expected) != _shapes(given) and (kind == "observation" or not expected.shape)
    if unlike or _is_sb3(model):  # the spaces of other objects may be declared loosely
        raise InputError(problem)
    warn(f"policy {label!r}: {problem}")


def _is_one_lever_of(own: Any, given: Any) -> bool:
    are_boxes = isinstance(own, spaces.Box) and isinstance(given, spaces.Box)
    return are_boxes and len(own.shape) == 1 and (2 * own.shape[0],) == given.shape


def _shapes(space: Any) -> Any:
    return (
        {k: part.shape for k, part in space.items()}
        if isinstance(space, spaces.Dict)
        else space.shape
    )


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, spaces.Box) and isinstance(second, spaces.Box):
        ends = ((first.low, second.low), (first.high, second.high))
        return first.shape == second.shape and all(np.allclose(*pair) for pair in ends)
    return bool(first == second)


def _check_last_observation(label: str, model: Any, space: Any) -> None:
    """SB3 saves the last observation of training, which VecNormalize takes outside the space."""
    last = getattr(model, "_last_obs", None) if _is_sb3(model) else None
    for key, seen in last.items() if isinstance(last, dict) else [(None, last)]:
        box = space if key is None else space[key]
        if seen is None or not isinstance(box, spaces.Box):
            continue
        if ((seen < box.low - 1e-3) | (seen > box.high + 1e-3)).any():
            warn(
                f"policy {label!r} was trained on observations outside the space of those that it "
                f"gets here, as behind VecNormalize; {_NORMALIZE_IT}"
            )


def _missing_normalizer(model: Any, env: Any) -> Any:
    """The VecNormalize that the model still holds, unless `env` has one of its own."""
    held = next(filter(normalizes, layers(training_env(model))), None)
    if held is None or any(map(normalizes, layers(env))):
        return None
    return held if held.observation_space == model.observation_space else None


def _is_sb3(model: Any) -> bool:
    return is_from("stable_baselines3", model)


def _count(statistics: Any) -> float:
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return min(getattr(part, "count", 1) for part in parts)


def _maskers(env: Any) -> list[str]:
    return [
        type(layer).__name__
        for layer in [*layers(env)][:-1]
        if hasattr(type(layer), "action_masks")
    ]
