"""A hash of the task that a scenario sets, by which two sets of results can be matched."""

import dataclasses
import functools
import hashlib
import inspect
import json
from typing import Any

import numpy as np

from mmq_gym.scenarios.control import INSTANT_CONTROL, control_changes
from mmq_gym.scenarios.layout import FILE_SETTINGS
from mmq_gym.scenarios.scenario import Scenario
from mmq_gym.scenarios.stations import BANDS
from mmq_gym.scenarios.switches import idle_settings

# Each of these can be spelt in several ways, so it enters as the values that it comes to.
_PER_STATION = ("power_dbm", "bandwidth_hz", "carrier_hz", "height_m", "max_quota")
_PER_ANTENNA = ("antenna", "azimuth_deg", "tilt_deg")
_RESOLVED = {"balance_weight": "balance_cost", "band_switch_interruption_s": "band_switch_s"}
# These say how files were read, or repeat a setting.
_NOT_CONTENT = (
    *("cropped", "centre_m", "reach_m", "num_mmw", "station_columns", "names", "origin"),
    *("left_out", "is_lte"),
)
# Projections differ in their last bits between machines, so files count to a millimetre.
_FILE_DECIMALS = 3


def scenario_hash(scenario: Scenario) -> str:
    """Sixteen hexadecimal digits, which are equal for scenarios that set the same task.

    They cover each setting that has an effect and is not at its default, and the content of data
    files and of a radio map, but no path. A Python function counts by its source, its default
    arguments and the values that it encloses; what it reads from global variables or files is not
    covered.
    """
    content = {"settings": _settings(scenario), "files": _content(scenario.layout)}
    if scenario.map is not None:
        content["map"] = scenario.map.digest
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _settings(scenario: Scenario) -> dict[str, Any]:
    by_band = [f"{band}_{column}" for band in BANDS for column in (*_PER_STATION, *_PER_ANTENNA)]
    elsewhere = {*FILE_SETTINGS, "radio_map", "max_quota", *by_band, *idle_settings(scenario)}
    elsewhere |= INSTANT_CONTROL.keys() - control_changes(scenario).keys()
    values = {
        name: value
        for name, value in scenario
        if name not in elsewhere and value != Scenario.model_fields[name].default
    }
    values |= {name: getattr(scenario, resolved) for name, resolved in _RESOLVED.items()}
    values |= {column: scenario.per_station(column).tolist() for column in _PER_STATION}
    if (directed := scenario.stations.antenna != "omni").any():
        values["directed"] = directed
        values |= {
            name: getattr(scenario.stations, name)[directed].tolist() for name in _PER_ANTENNA
        }
    values["centre_m"] = np.round(scenario.centre_m, _FILE_DECIMALS).tolist()
    values["radius_m"] = round(scenario.radius_m, _FILE_DECIMALS)
    return {name: _canonical(value) for name, value in values.items()}


def _content(data: Any) -> Any:
    """What files gave. A part that says nothing is left out, as one of a later release would be."""
    if dataclasses.is_dataclass(data):
        parts = {f.name: getattr(data, f.name) for f in dataclasses.fields(data)}
        return {
            name: _content(part)
            for name, part in parts.items()
            if name not in _NOT_CONTENT and not _says_nothing(part)
        }
    if isinstance(data, np.ndarray) and data.dtype.kind in "biuf":
        return _canonical(data.astype(float).round(_FILE_DECIMALS))
    return _canonical(data)


def _says_nothing(part: Any) -> bool:
    return part is None or (isinstance(part, np.ndarray) and part.dtype == bool and not part.any())


def _canonical(value: Any, depth: int = 6) -> Any:
    """JSON values that depend on neither the process nor the type of a number."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return [value.shape, hashlib.sha256((value + 0.0).astype("<f8").tobytes()).hexdigest()]
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, int | float):
        return f"{value + 0.0:.12g}"
    if depth == 0 or inspect.ismodule(value):
        return type(value).__name__
    if isinstance(value, dict):
        return {str(key): _canonical(item, depth - 1) for key, item in value.items()}
    parts = value if isinstance(value, list | tuple) else _parts(value)
    return [_canonical(part, depth - 1) for part in parts]


def _parts(value: Any) -> list[Any]:
    """What a user's function or object is made of."""
    value = getattr(value, "py_func", value)  # one that numba compiles
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if inspect.isfunction(value):
        enclosed = inspect.getclosurevars(value).nonlocals
        return [_code(value), value.__defaults__, value.__kwdefaults__, dict(enclosed)]
    if inspect.isclass(value) or inspect.isroutine(value) or isinstance(value, np.ufunc):
        return [value.__name__]
    call = inspect.getattr_static(value, "__call__", None)
    state = getattr(value, "__dict__", None)
    if dataclasses.is_dataclass(value):
        state = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
    return [type(value).__name__, call if inspect.isfunction(call) else None, state]


def _code(function: Any) -> list[Any]:
    code = function.__code__
    # Lambdas on one line share their source, and code typed at a prompt has none.
    literals = [item for item in code.co_consts if not inspect.iscode(item)]
    try:
        if function.__name__ != "<lambda>":
            return [inspect.cleandoc("\n" + inspect.getsource(function))]
    except OSError:
        pass
    return [code.co_code.hex(), " ".join(code.co_names), *literals]
