"""The controller: how often it acts, how late its action arrives, and which levers it has."""

import math
from collections.abc import Collection
from typing import Any, Literal

from mmq_gym.common.errors import InputError
from mmq_gym.scenarios.fields import Group, NonNegative, Period, Positive, setting
from mmq_gym.scenarios.setting_errors import SettingError

QUOTAS, BIASES, BOTH = "quotas", "biases", "both"
# The widest bias, where UEs rank by rate.
WHOLE_RANGE_DB = 20.0
# The controller of a scenario that sets none of these: both whole levers, in every frame, at once.
INSTANT_CONTROL: dict[str, Any] = {
    "control_period_s": None,
    "control_delay_s": 0.0,
    "control": BOTH,
    "bias_range_db": WHOLE_RANGE_DB,
}

_LISTED_PERIODS = 3


class ControlSettings(Group):
    control_period_s: Period | None = setting(
        None, "time between actions, which is one step; unset, one frame"
    )
    control_delay_s: NonNegative = setting(
        0.0, "time until an action takes effect, at most a period", le=1e6
    )
    control: Literal["both", "quotas", "biases"] = setting(
        "both", 'what an action sets: "both", "quotas" or "biases"'
    )
    bias_range_db: Positive = setting(
        WHOLE_RANGE_DB, "the bias at an action of 1, if UEs rank by rate", le=WHOLE_RANGE_DB
    )


def check_control(s: Any) -> None:
    for name in ("control_period_s", "control_delay_s"):
        seconds = getattr(s, name) or 0.0
        frames = seconds / s.frame_s
        if not math.isclose(frames, round(frames), rel_tol=1e-6):
            nearest = {max(whole(frames), 1) * s.frame_s for whole in (math.floor, math.ceil)}
            raise SettingError(
                f"{name} is {seconds:g}, which is no whole number of frames of {s.frame_s:g} s; "
                f"use {_either(sorted(nearest))}, or change frame_s",
                name,
            )
    if s.episode_frames % s.period_frames:
        raise SettingError(_misfit(s), "control_period_s")
    if s.delay_frames > s.period_frames:
        raise SettingError(
            f"control_delay_s is {s.control_delay_s:g}, more than the period of {s.step_s:g} s; "
            "lower it, or raise control_period_s",
            "control_delay_s",
        )


def _misfit(s: Any) -> str:
    period, frames = s.period_frames, s.episode_frames
    fitting = [count for count in range(1, frames + 1) if frames % count == 0]
    nearest = sorted(fitting, key=lambda count: abs(math.log(count / period)))[:_LISTED_PERIODS]
    return (
        f"control_period_s is {s.control_period_s:g}, or {period} frames, and an episode of "
        f"{frames} frames is no whole number of those; set episode_frames="
        f"{math.ceil(frames / period) * period}, or use a period of "
        f"{_either([count * s.frame_s for count in sorted(nearest)])} s"
    )


def _either(values: list[float]) -> str:
    return " or ".join(f"{value:g}" for value in values)


def control_changes(s: Any) -> dict[str, Any]:
    """The settings by which this scenario's controller differs from INSTANT_CONTROL."""
    differs = (s.period_frames > 1, s.delay_frames > 0, s.control != BOTH, s.bias_share < 1)
    return {
        name: getattr(s, name) for name, does in zip(INSTANT_CONTROL, differs, strict=True) if does
    }


def refuse_control(
    s: Any, who: str, reason: str, way_out: str, excused: Collection[str] = ()
) -> None:
    """Raise unless the controller is INSTANT_CONTROL, which is the only one that `who` can obey."""
    if changes := {k: value for k, value in control_changes(s).items() if k not in excused}:
        found = " and ".join(f"{name}={value!r}" for name, value in changes.items())
        usual = " and ".join(f"{name}={INSTANT_CONTROL[name]!r}" for name in changes)
        raise InputError(f"{who} cannot obey {found}, since {reason}; {way_out}, or set {usual}")
