"""Writing a scenario out with its data, so that the copy stands alone."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from mmq_gym.common.files import csv_text
from mmq_gym.data.array_tables import Rows
from mmq_gym.data.column_titles import SCENARIO_TIME
from mmq_gym.data.radio_map import RadioMap
from mmq_gym.scenarios.demand_profile import MOST_LISTED_ROWS, brief
from mmq_gym.scenarios.layout import FILE_SETTINGS, Layout
from mmq_gym.scenarios.scenario import Scenario
from mmq_gym.scenarios.switches import idle_settings
from mmq_gym.scenarios.toml_files import scenario_text


def function_names(scenario: Scenario) -> dict[str, str]:
    """The settings that are Python functions, which no file can hold, and their names."""
    return {
        name: getattr(value, "__qualname__", type(value).__name__)
        for name, value in scenario
        if callable(value)
    }


def describe(scenario: Scenario) -> dict[str, Any]:
    """Every setting as plain JSON values; files and functions appear by name."""
    values = dict(scenario) | {"demand_profile": brief(scenario.demand_profile)}
    values = {name: _plain(value) for name, value in values.items()}
    return values | {name: f"function {text}" for name, text in function_names(scenario).items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Path | Rows | RadioMap):
        return value.name if isinstance(value, Path) else repr(value)
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def scenario_files(
    scenario: Scenario, stem: str, title: str, to_edit: bool = False
) -> dict[str, str | bytes]:
    """The contents of `stem`.toml and of its CSV files and radio map, by file name.

    The CSV files hold the rows in use, in metres. Settings that are functions are left out. So are,
    in a copy `to_edit`, those with no effect, since loading it would warn of each.
    """
    skipped = (*FILE_SETTINGS, *function_names(scenario))
    if to_edit:
        skipped += tuple(idle_settings(scenario))
    given = {name: value for name, value in scenario.given().items() if name not in skipped}
    files: dict[str, str | bytes] = {}
    for setting, text in _tables(scenario.layout).items():
        given[setting] = f"{stem}-{setting}.csv"
        files[given[setting]] = text
    if scenario.site_cells:
        given["site_cells"] = True
    if files:
        given |= {"radius_m": scenario.radius_m, "centre_m": scenario.centre_m}
    if len(rows := given.get("demand_profile") or ()) > MOST_LISTED_ROWS:
        given["demand_profile"] = f"{stem}-demand.csv"
        files[given["demand_profile"]] = csv_text(["time_s", "factor"], rows)
    if scenario.map is not None:
        given["radio_map"] = f"{stem}-map.npz"
        files[given["radio_map"]] = _map_bytes(scenario.map)
    return {**files, f"{stem}.toml": scenario_text(given, title)}


def _map_bytes(radio_map: RadioMap) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "map.npz")
        radio_map.save(path)
        return path.read_bytes()


def _tables(layout: Layout) -> dict[str, str]:
    tables = {}
    if (stations := layout.station_position_m) is not None:
        band = np.where(np.arange(len(stations)) < layout.num_mmw, "mmw", "muw")
        tables["sites"] = _table(stations, band=band, **layout.station_columns)
    if layout.user_position_m is not None:
        tables["users"] = _table(layout.user_position_m)
    if (tracks := layout.tracks) is not None:
        user = np.repeat(np.arange(len(tracks.names)), np.diff(tracks.starts))
        # A crop may have taken away the track that began at 0.
        time = {SCENARIO_TIME if tracks.time_s.min() > 0 else "time_s": tracks.time_s}
        gaps = tracks.gap_after.astype(int)
        tables["tracks"] = _table(tracks.positions_m, user=user, **time, gap_after=gaps)
    return tables


def _table(position_m: Any, **columns: Any) -> str:
    values = [column.tolist() for column in (*position_m.T, *columns.values())]
    return csv_text(["x_m", "y_m", *columns], zip(*values, strict=True))
