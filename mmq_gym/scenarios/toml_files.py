"""Scenario files: the presets, and reading and writing TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from mmq_gym.common.errors import InputError, unknown_name
from mmq_gym.data.text import read_text
from mmq_gym.scenarios.overriding import built, moves_the_sites, on_top
from mmq_gym.scenarios.scenario import Scenario
from mmq_gym.scenarios.setting_errors import SettingError
from mmq_gym.scenarios.settings import GROUPS, Settings

# Each version adds settings, and changes none, so older ones are read as they stand.
FORMAT_VERSION = 5
MAX_FILE_BYTES = 64 * 2**20  # runs up to format 3 list their whole demand profile
PRESETS = (
    *("paper", "urban", "hotspot", "campus", "paper-floor", "dense", "traffic", "munich"),
    *("rush", "blind", "night", "dual", "slow", "crowd", "small"),
)
FIRST_PRESETS = ("paper", "small", "paper-floor", "rush", "blind", "night", "slow", "crowd")

ScenarioLike = str | Path | Scenario

_PRESET_FOLDER = Path(__file__).parent / "presets"
_PATHS = ("sites", "users", "tracks", "radio_map", "demand_profile")


def load_scenario(scenario: ScenarioLike = "paper", /, **overrides: Any) -> Scenario:
    """A preset by name, a TOML file or a Scenario, with `overrides` applied."""
    if "preset" in overrides:
        raise InputError("preset is a key of scenario files; here, give its name as the scenario")
    if isinstance(scenario, Scenario):
        given = scenario.validated().given()
        if moves_the_sites(given, overrides):
            return built(given, on_top(given, overrides), overrides)
        if "radio_map" in overrides:
            return built(given, given | overrides, overrides)
        return scenario.replace(**overrides) if overrides else scenario.validated()
    path = _locate(scenario)
    text = read_text(path, MAX_FILE_BYTES)
    try:
        preset, own = _settings(path, text)
        base = on_top(preset, own)
        if scenario in PRESETS:
            return built(base, on_top(base, overrides), overrides)
        given = on_top(base, overrides) if moves_the_sites(base, overrides) else base | overrides
        return built(preset | own, given, (own | overrides).keys() & given.keys())
    except SettingError as error:
        if error.setting in overrides or scenario in PRESETS:
            raise
        line = re.search(rf"(?im)^[ \t\[]*[\"']?{re.escape(error.setting)}\b", text)
        where = f", line {text.count(chr(10), 0, line.start()) + 1}" if line else ""
        raise InputError(f"{path}{where}: {error}") from None


def preset_summary(name: str) -> str:
    """The comment on a preset's first line."""
    return _locate(name).read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def scenario_text(given: dict[str, Any], title: str) -> str:
    """A commented scenario file with the `given` settings; the others show their defaults."""
    lines = [f"# {title}", "# A setting that is commented out has its default.", ""]
    lines.append(f"format_version = {FORMAT_VERSION}")
    for name, field in Settings.model_fields.items():
        if name in GROUPS:
            lines += ["", f"# ---- {GROUPS[name]}"]
        value = given.get(name, field.default)
        if value is None:
            setting = f"# {name} ="
        else:
            setting = f"{'' if name in given else '# '}{name} = {_written(value)}"
        lines.append(f"{setting:<38}  # {field.description}")
    return "\n".join(lines) + "\n"


def _written(value: Any) -> str:
    import tomlkit

    if isinstance(value, tuple | list):  # tomlkit's own arrays take long and much memory
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update(value)
        return table.as_string()
    return str(tomlkit.item(value.as_posix() if isinstance(value, Path) else value).as_string())


def _locate(scenario: str | Path) -> Path:
    if not isinstance(scenario, str | Path):
        raise InputError(
            f"scenario is {scenario!r:.60}; pass a preset's name, a TOML path or a Scenario"
        )
    if scenario in PRESETS:
        return _PRESET_FOLDER / f"{scenario}.toml"
    path = Path(scenario).expanduser()
    if isinstance(scenario, str) and not path.suffix and not path.is_file():
        raise unknown_name("scenario", scenario, PRESETS)
    return path


def _settings(path: Path, text: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings of the file's preset, and its own with paths made absolute."""
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; write name = value, with text in straight "
            "quotes, decimal points, and / in paths"
        ) from None
    settings = {key.lower(): value for key, value in table.items()}
    if len(settings) < len(table):
        raise InputError(f"{path} has a setting twice, in different letter case; keep one")
    version = settings.pop("format_version", FORMAT_VERSION)
    if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise SettingError(
            f"format_version is {version!r} but this mmq-gym reads up to {FORMAT_VERSION}; "
            "upgrade it",
            "format_version",
        )
    for key, value in settings.items():
        if isinstance(value, str) and key in _PATHS:
            file = Path(value.strip().replace("\\", "/")).expanduser()
            settings[key] = (path.parent / file).resolve()
        elif isinstance(value, str):
            settings[key] = value.strip().lower()
    if "preset" not in settings:
        return {}, settings
    preset = settings.pop("preset")
    if preset not in PRESETS:
        raise SettingError(str(unknown_name("preset", preset, PRESETS)), "preset")
    return load_scenario(preset).given(), settings
