"""The validated, frozen description of a network."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import PrivateAttr, ValidationError

from mmq_gym.common.arrays import Floats
from mmq_gym.common.errors import InputError, warn
from mmq_gym.data.radio_map import RadioMap
from mmq_gym.scenarios import hexagons, rules
from mmq_gym.scenarios.control import QUOTAS, WHOLE_RANGE_DB
from mmq_gym.scenarios.demand_profile import READING, checked_profile
from mmq_gym.scenarios.layout import FILE_SETTINGS, Layout, read_layout
from mmq_gym.scenarios.setting_errors import SettingError, explain
from mmq_gym.scenarios.settings import Settings
from mmq_gym.scenarios.stations import BANDS, Stations, build_stations, station_counts
from mmq_gym.scenarios.switches import warn_of_idle_settings


class Scenario(Settings):
    """A network, its dynamics and its reward. docs/settings.md lists the arguments."""

    _layout: Layout = PrivateAttr()
    _map: RadioMap | None = PrivateAttr()
    _stations: Stations = PrivateAttr()
    _checked: dict[str, Any] = PrivateAttr(default_factory=dict)
    _chosen: frozenset[str] = PrivateAttr(frozenset())

    def __init__(
        self,
        _layout: Layout | None = None,
        _map: RadioMap | None = None,
        _chosen: Collection[str] | None = None,
        /,
        **settings: Any,
    ) -> None:
        """`_chosen` names the settings that the user has just given, if that is not all."""
        profile = settings.get("demand_profile")
        try:
            super().__init__(
                **settings | {"demand_profile": None} if profile is not None else settings
            )
        except ValidationError as error:
            raise explain(error, settings, Settings, "setting") from None
        if profile is not None:
            self._take_profile(profile)
        rules.check_sources(self)
        self._layout = _layout or read_layout(self)
        self._map = _map or _read_map(self.radio_map)
        self._take_sizes()
        rules.check_sizes(self)
        self._stations = build_stations(self, self._layout, self._map)
        rules.check_models(self)
        self._checked = dict(self.__dict__)
        self._chosen = frozenset(settings if _chosen is None else _chosen)
        warn_of_idle_settings(self, self._chosen)

    def __eq__(self, other: object) -> bool:
        if not (
            isinstance(other, Scenario) and (self.layout, self.map) == (other.layout, other.map)
        ):
            return False
        return all(_same(value, getattr(other, name)) for name, value in self)

    def __hash__(self) -> int:
        return hash((self.num_ues, self.num_mmw, self.num_muw, self.radius_m))

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some settings changed."""
        base = self.validated()
        was_scaled = getattr(base.demand_profile, "is_scaled", False)
        if (
            was_scaled
            and changes.get("demand_profile") is not None
            and "demand_scale" not in changes
        ):
            warn('demand_scale = "mean" was for the last profile; give it again, or "as-is"')
        layout = base._layout if changes.keys().isdisjoint(FILE_SETTINGS) else None
        radio_map = None if "radio_map" in changes else base._map
        changed = Scenario(layout, radio_map, changes, **base.given() | changes)
        changed._chosen |= base.chosen
        return changed

    def validated(self) -> "Scenario":
        """This one; or, after pydantic's `model_copy` or `model_construct`, a checked one."""
        checked, values = self._checked, self.__dict__
        changed = {n: v for n, v in values.items() if n not in checked or not _same(v, checked[n])}
        if not changed:
            return self
        settings = self.given() | changed if checked else self.given()
        return Scenario(None, None, changed.keys() & settings.keys(), **settings)

    def given(self) -> dict[str, Any]:
        """The settings that were passed, as opposed to defaults and what files imply."""
        return {name: value for name, value in self if name in self.model_fields_set}

    @property
    def chosen(self) -> frozenset[str]:
        """The names of those that the user gave, as opposed to a preset."""
        return (self.__pydantic_private__ or {}).get("_chosen", frozenset())

    @property
    def layout(self) -> Layout:
        return self._layout

    @property
    def map(self) -> RadioMap | None:
        """`radio_map`, loaded."""
        return self._map

    @property
    def stations(self) -> Stations:
        """The tables of cells and of their sites."""
        return self._stations

    @property
    def num_stations(self) -> int:
        return self.num_mmw + self.num_muw

    @property
    def period_frames(self) -> int:
        """The frames in one step."""
        return round((self.control_period_s or self.frame_s) / self.frame_s)

    @property
    def delay_frames(self) -> int:
        """The frames of a step in which the last action still holds."""
        return round(self.control_delay_s / self.frame_s)

    @property
    def step_s(self) -> float:
        """The time between two actions."""
        return self.period_frames * self.frame_s

    @property
    def bias_share(self) -> float:
        """The share of the widest bias that an action of 1 sets."""
        is_narrowed = self.preference == "rate" and self.control != QUOTAS
        return self.bias_range_db / WHOLE_RANGE_DB if is_narrowed else 1.0

    @property
    def episode_steps(self) -> int:
        return self.episode_frames // self.period_frames

    @property
    def balance_cost(self) -> float:
        """`balance_weight`, or the objective's default for it."""
        if self.balance_weight is not None:
            return self.balance_weight
        return 0.5 if self.objective == "sum-rate" else 0.0

    @property
    def band_switch_s(self) -> float:
        """`band_switch_interruption_s`, or its default."""
        if self.band_switch_interruption_s is not None:
            return self.band_switch_interruption_s
        return min(2 * self.handover_interruption_s, self.frame_s)

    @property
    def free_handovers(self) -> bool:
        return not (self.handover_interruption_s or self.band_switch_s or self.handover_cost)

    @property
    def calls_python(self) -> bool:
        """Whether a model or the objective is the user's own function."""
        return any(callable(value) for _, value in self)

    @property
    def moves(self) -> bool:
        return self.mobility != "static" or self.num_crowds > 0 or self.tracks is not None

    @property
    def has_churn(self) -> bool:
        return self.arrival_rate_hz > 0 or self.mean_stay_s is not None

    @property
    def is_still(self) -> bool:
        """Whether the UEs, their demand and their links stay the same for a whole episode."""
        changes = self.moves or self.has_churn or self.blockage or self.cells_fail
        return not (changes or self.has_traffic) and self.measures_exactly

    @property
    def has_traffic(self) -> bool:
        return self.traffic != "full-buffer"

    @property
    def cells_fail(self) -> bool:
        return bool(self.cell_outages or self.cell_failure_rate_hz)

    @property
    def measures_exactly(self) -> bool:
        return not (self.filters_powers or self.reports == "periodic")

    @property
    def filters_powers(self) -> bool:
        return bool(self.measurement_lag_s or self.measurement_error_db)

    @property
    def sleeps(self) -> bool:
        return self.sleep_after_s is not None

    @property
    def demand_varies(self) -> bool:
        """Whether a UE's file rate can differ from `file_rate_hz`, so that it must be estimated."""
        return bool(self.demand_spread or self.demand_factors or self.demand_profile)

    @property
    def follows_profile(self) -> bool:
        return self.has_traffic and self.stream_share < 1 and self.demand_profile is not None

    @property
    def demand_window_s(self) -> tuple[float, float]:
        """The times of the profile between which an episode's start is drawn."""
        if (start_s := self.demand_start_s) is None:
            return 0.0, self.demand_profile[-1][0] if self.demand_profile else 0.0
        return start_s if isinstance(start_s, tuple) else (start_s, start_s)

    @property
    def wraps(self) -> bool:
        return self.hex_rings is not None and self.wrap_around

    def per_station(self, column: str) -> Floats:
        """(N,) a column of `stations`, such as power_dbm, bandwidth_hz, height_m or max_quota."""
        return getattr(self._stations, column).astype(float)

    def power_w(self, state: str) -> Floats:
        """(N,) what each station draws in one of `POWER_STATES`, such as "idle_w"."""
        bands = [(getattr(self, f"{b}_{state}"), getattr(self, f"num_{b}")) for b in BANDS]
        return np.concatenate([np.broadcast_to(watts, count) for watts, count in bands])

    def _take_profile(self, source: Any) -> None:
        """A file is read at once, so that the scenario and its hash hold the rows themselves."""
        try:
            rows = checked_profile(source, *(getattr(self, name) for name in READING))
        except InputError as error:
            raise SettingError(f"demand_profile: {error}", "demand_profile") from None
        self.__dict__.update(dict.fromkeys(READING), demand_profile=rows)
        self.model_fields_set.difference_update(READING)

    def _take_sizes(self) -> None:
        """Fill in the settings that files, a map or a grid decide."""
        layout, given = self._layout, self.model_fields_set
        fixed: dict[str, Any] = station_counts(self, layout, self._map)
        if layout.tracks is not None:
            fixed["num_ues"] = len(layout.tracks.names)
        rows = layout.user_position_m
        if rows is not None and ("num_ues" not in given or self.num_ues > len(rows)):
            fixed["num_ues"] = len(rows)
        if self._map is not None:
            if self._map.height_m is not None:
                fixed["ue_height_m"] = self._map.height_m
            west, east, south, north = self._map.extent_m
            fixed["radius_m"] = max(east - west, north - south) / 2
            fixed["centre_m"] = (west + east) / 2, (south + north) / 2
        elif self.hex_rings is not None:
            fixed["radius_m"] = hexagons.reach_m(self.hex_rings, self.site_distance_m)
        elif layout.reach_m is not None:
            area = {"radius_m": layout.reach_m, "centre_m": layout.centre_m}
            fixed |= {name: value for name, value in area.items() if name not in given}
        for name, value in fixed.items():
            if name in given and getattr(self, name) != value:
                source = "the files give" if self.hex_rings is None else "the grid gives"
                raise SettingError(
                    f"{name} is {getattr(self, name)} but {source} {value}; leave it out", name
                )
        self.__dict__.update(fixed)


def _same(one: Any, other: Any) -> bool:
    return one is other or (type(one) is type(other) and np.all(one == other).item())


def _read_map(source: Path | RadioMap | None) -> RadioMap | None:
    return RadioMap.load(source) if isinstance(source, Path) else source
