"""What the shells do with Gymnasium's arguments: honour each, or say that it has no effect."""

import secrets
from collections.abc import Callable, Iterable
from types import FrameType
from typing import Any

from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from mmq_gym.common.errors import InputError, unknown_name, warn
from mmq_gym.scenarios import Scenario

_REGISTRATION = "gymnasium.envs.registration"
# The ids that are named after a preset: that preset, what it stands for, and a test of that.
_NAMED_IDS: dict[str, tuple[str, str, Callable[[Scenario], object]]] = {
    "MmwMuwAssocUrban": ("urban", "blockage", lambda s: s.blockage),
    "MmwMuwAssocHotspot": ("hotspot", "crowd", lambda s: s.num_crowds),
    "MmwMuwAssocTraffic": ("traffic", "traffic", lambda s: s.has_traffic),
    "MmwMuwAssocCrowd": ("crowd", "crowd", lambda s: s.num_crowds),
    "MmwMuwAssocSlow": ("slow", "control period", lambda s: s.period_frames > 1),
    "MmwMuwAssocSmall": ("small", "crowd", lambda s: s.num_crowds),
    "MmwMuwAssocPaperFloor": ("paper-floor", "floor", lambda s: s.floor_weight),
    "MmwMuwAssocRush": ("rush", "traffic", lambda s: s.has_traffic),
    "MmwMuwAssocBlind": ("blind", "periodic reports", lambda s: s.reports == "periodic"),
    "MmwMuwAssocNight": ("night", "sleep", lambda s: s.sleeps),
}


class FrameSkipError(InputError, TypeError):
    """TorchRL offers `frameskip`, and does the skipping itself after a TypeError in these words."""


def refuse_frame_skip(settings: dict[str, Any]) -> None:
    if "frameskip" in settings:
        raise FrameSkipError(
            "unexpected keyword argument 'frameskip'; to hold an action for several frames, set "
            "control_period_s"
        )


def check_observation(direct: bool, own: str, given: str | None) -> str:
    """The observation to make. A direct env has only its `own`, since its action depends on it."""
    if direct and given in ("rows", "tables") and given != own:
        other, picked = ("Users", "candidate") if given == "tables" else ("Direct", "station")
        raise InputError(
            f"observation is {given!r}, but this env gives {own}; use MmwMuwAssoc{other}-v0, which "
            f"gives {given} and takes a {picked} for each UE"
        )
    return own if given is None else given


def checked_autoreset(mode: AutoresetMode | str) -> AutoresetMode:
    names = [each.value for each in AutoresetMode]
    if not isinstance(mode, AutoresetMode) and mode not in names:
        raise unknown_name("autoreset_mode", mode, names)
    return AutoresetMode(mode)


def warn_of_options(options: Iterable[Any] | None, known: tuple[str, ...] = ()) -> None:
    if unused := [key for key in options or () if key not in known]:
        warn(
            f"reset ignores the options {unused}, because an env's scenario is fixed; give "
            "settings when you make the env, as in gym.make(..., num_ues=20)"
        )


def warn_of_step_limit(limit: object, scenario: Scenario) -> None:
    if isinstance(limit, int) and limit > scenario.episode_steps:
        warn(
            f"max_episode_steps is {limit}, but episodes end after {_length(scenario)}; pass "
            f"episode_frames={limit * scenario.period_frames} for longer ones"
        )


def _length(scenario: Scenario) -> str:
    frames = f"episode_frames={scenario.episode_frames}"
    if scenario.period_frames == 1:
        return f"{frames} steps"
    return f"{scenario.episode_steps} steps ({frames})"


def warn_of_makes_limit(caller: FrameType, scenario: Scenario) -> None:
    """`gym.make` never shows an env its step limit, so that is read from the call itself."""
    if caller.f_code.co_qualname != "make" or caller.f_globals["__name__"] != _REGISTRATION:
        return
    given, steps = caller.f_locals, scenario.episode_steps
    warn_of_step_limit(limit := given.get("max_episode_steps"), scenario)
    inherited = getattr(given.get("id"), "max_episode_steps", None)
    if limit is None and inherited and inherited < steps and given.get("kwargs"):
        warn(
            f"the spec ends episodes after {inherited} of {_length(scenario)}; pass "
            f"max_episode_steps={steps} too, for whole ones"
        )


def warn_of_other_scenario(spec: EnvSpec | None, scenario: Scenario) -> None:
    """`scenario=` replaces an id's preset whole, where a user may expect the two to be mixed."""
    if spec is None or spec.name not in _NAMED_IDS:
        return
    preset, feature, has_it = _NAMED_IDS[spec.name]
    given = spec.kwargs.get("scenario", preset)
    if given != preset and not has_it(scenario):
        named = "the scenario given" if isinstance(given, Scenario) else f"scenario={str(given)!r}"
        warn(
            f"{named} replaces the preset {preset!r} of {spec.id}, and has no {feature}; to play "
            "it as it is, use MmwMuwAssoc-v0, or else leave scenario out and give single settings"
        )


def seed_for_reset(env: Any, seed: Any, started: bool) -> Any:
    """The simulator's seed for `env.reset(seed=seed)`; None goes on to the next episode.

    An env that was never seeded starts from its `np_random_seed`, so that this replays it. One
    whose `np_random` was set, which Gymnasium marks with -1, draws each episode from that.
    """
    if seed is not None:
        return seed
    if env._np_random_seed == -1:
        return int(env.np_random.integers(2**62))
    if started:
        return None
    return secrets.randbits(62) if env._np_random_seed is None else env._np_random_seed
