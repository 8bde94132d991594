"""The defaults and checks of evolution strategies."""

from typing import Any

from mmq_gym.common.errors import InputError
from mmq_gym.learning.setting_fields import (
    STATION_ONLY,
    TrainSettings,
    mixed,
    warn_if_set,
    with_defaults,
)
from mmq_gym.scenarios import Scenario

_LONGEST_USUAL_EPISODE = 40
# An agent must meet the results of its own actions.
_FEWEST_USUAL_PERIODS = 3


def settle_es(scenario: Scenario, settings: TrainSettings, given: dict[str, Any]) -> TrainSettings:
    if any(other.preference != scenario.preference for other in mixed(scenario, settings)):
        raise InputError("each scenario of mix needs the preference of the first; change them")
    if any(other.control != scenario.control for other in mixed(scenario, settings)):
        raise InputError("each scenario of mix needs the control of the first; change them")
    if (given.get("rollout_frames") or 0) % scenario.period_frames:
        raise InputError(
            f"rollout_frames is {settings.rollout_frames}; it must be a whole number of control "
            f"periods, of {scenario.period_frames} frames each"
        )
    periods = max(_LONGEST_USUAL_EPISODE // scenario.period_frames, _FEWEST_USUAL_PERIODS)
    warn_if_set(settings, (*STATION_ONLY, "network", "gamma", "epochs"), 'with algorithm="es"')
    settings = with_defaults(
        settings,
        given,
        steps=2**20,
        checkpoint_steps=2**18,
        num_envs=16,
        rollout_frames=min(scenario.episode_steps, periods) * scenario.period_frames,
        learning_rate=0.07,
        noise=0.06,
    )
    return settings.model_copy(update={"algorithm": "es", "network": None, "warm_start_steps": 0})
