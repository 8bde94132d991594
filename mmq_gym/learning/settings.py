"""Reading training settings, and settling them: picking the method, which checks and fills them."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mmq_gym.common.errors import InputError
from mmq_gym.common.seeds import MAX_SEGMENTS
from mmq_gym.data.text import read_text
from mmq_gym.envs.actions import refuse_control_of_ues
from mmq_gym.learning.es.defaults import settle_es
from mmq_gym.learning.local.defaults import settle_local
from mmq_gym.learning.setting_fields import (
    GROUP,
    VERSION_1_SETTINGS,
    Rate,
    Steps,
    TrainSettings,
    mixed,
    resized,
)
from mmq_gym.learning.station.defaults import settle_station
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import control_changes, refuse_control
from mmq_gym.scenarios.setting_errors import explain

__all__ = ["GROUP", "Rate", "Steps", "TrainSettings", "mixed", "read_settings", "resized", "settle"]

# Version 3 adds the algorithm "es".
FORMAT_VERSION = 3


def read_settings(path: str | Path) -> dict[str, Any]:
    """The training settings in a TOML file."""
    text = read_text(Path(path).expanduser(), 2**20)
    try:
        given = tomllib.loads(text)
        if (version := given.pop("format_version", FORMAT_VERSION)) not in (1, 2, FORMAT_VERSION):
            raise InputError(
                f"format_version is {version!r}, not {FORMAT_VERSION}; upgrade mmq-gym"
            )
        given = VERSION_1_SETTINGS | given if version == 1 else given
        _checked(given)
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
    return given


def _checked(given: dict[str, Any]) -> TrainSettings:
    try:
        return TrainSettings(**given)
    except ValidationError as error:
        raise explain(error, given, TrainSettings, "training setting") from None


def settle(scenario: Scenario, given: dict[str, Any]) -> TrainSettings:
    """The checked settings, with a value for each one that depends on the method or scenario."""
    settings = _checked(given)
    if settings.direct and scenario.dual_connectivity:
        raise InputError(
            "our direct agents pick one link for each UE; train without direct, or train a model "
            "of your own on mmq_gym.UserVecEnv"
        )
    if settings.direct:
        refuse_control_of_ues(scenario, "a direct agent")
    is_like_a_task = scenario.warmup_frames or scenario.sleeps or scenario.reports == "periodic"
    suits_es = (
        (is_like_a_task or control_changes(scenario))
        and "algorithm" not in given
        and settings.network is None
    )
    suits_local = (
        scenario.objective == "delay" and settings.algorithm == "ppo" and not settings.direct
    )
    if settings.algorithm == "es" or suits_es:
        settings = settle_es(scenario, settings, given)
    else:
        way_out = 'use algorithm="es", or train SB3\'s own algorithms on mmq_gym.StationVecEnv'
        for each in (scenario, *mixed(scenario, settings)):
            reason = "it is built to set both levers in every frame"
            refuse_control(each, f"our {settings.algorithm.upper()} method", reason, way_out)
        is_local = settings.network == "local" or (settings.network is None and suits_local)
        settings = (settle_local if is_local else settle_station)(scenario, settings, given)
    if settings.total_steps // settings.checkpoint_steps + 3 > MAX_SEGMENTS:
        raise InputError(f"the run has over {MAX_SEGMENTS:,} checkpoints; raise checkpoint_steps")
    return settings
