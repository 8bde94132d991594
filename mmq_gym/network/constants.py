"""From a Scenario to the arrays that all networks of a batch share."""

from typing import Any, get_args

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.network import state
from mmq_gym.network.radio import path_loss
from mmq_gym.network.world.buildings import wall_loss_db
from mmq_gym.scenarios import Scenario, hexagons
from mmq_gym.scenarios.control import WHOLE_RANGE_DB
from mmq_gym.scenarios.energy_settings import POWER_STATES
from mmq_gym.scenarios.radio_settings import Antenna, LinkRate
from mmq_gym.scenarios.stations import BANDS, path_loss_name

# The widest bias that an action can set, by `preference`.
BIAS_LIMIT_DB = {"rate": WHOLE_RANGE_DB, "sinr": 60.0, "rssi": 60.0}

_ESTIMATORS = ("serving", "paper", "known")
_OBJECTIVES = ("sum-rate", "proportional-fair", "required-rate", "delay")
# The paper's σ: in LoS, in NLoS and indoors.
_PAPER_SHADOWING_DB = {"mmw": (5.2, 7.6, 7.6), "muw": (10.0, 10.0, 10.0)}


def shared_arrays(s: Scenario) -> dict[str, Any]:
    """The arrays of `state.SHARED`, but for the program."""
    cells, tracks, users = s.stations, s.layout.tracks, s.layout.user_position_m
    listed = tracks.positions_m if tracks else np.empty((0, 2)) if users is None else users
    sites, grid = _sites(s), s.map
    return {
        "config": _config(s, sites),
        "sites": sites,
        "stations": _stations(s),
        "station_carrier": np.where(cells.is_mmw & (not s.mmw_interference), -1, cells.carrier),
        "max_quota": np.minimum(cells.max_quota, s.num_ues),
        "efficiency_floor": _efficiency_floor(s),
        "listed_x_m": listed[:, 0],
        "listed_y_m": listed[:, 1],
        "listed_time_s": tracks.time_s if tracks else np.zeros(len(listed)),
        "gap_after": tracks.gap_after if tracks else np.zeros(len(listed)),
        "track_starts": tracks.starts if tracks else [],
        "outages": list(s.cell_outages),
        "report_period_s": [s.mmw_report_s, s.muw_report_s],
        "demand_factors": s.demand_factors or [],
        "demand_profile": _profile(s),
        "map_loss_db": grid.loss_db.reshape(len(grid.band), -1) if grid else np.empty((0, 0)),
        "map_los": grid.los.reshape(len(grid.band), -1) if grid else np.empty((0, 0)),
        "walkable": grid.walkable.ravel() if grid else [],
        "street_cells": np.flatnonzero(grid.walkable) if grid else [],
    }


def noise_dbm(s: Scenario) -> Floats:
    """(N,) the noise in each station's bandwidth."""
    return s.noise_dbm_per_hz + s.noise_figure_db + 10 * np.log10(s.stations.bandwidth_hz)


def _profile(s: Scenario) -> list[tuple[float, ...]]:
    if not s.demand_profile:
        return []
    times_s, factors = np.transpose(s.demand_profile)
    areas_s = np.append(0, np.diff(times_s) * (factors[:-1] + factors[1:]) / 2).cumsum()
    return list(zip(times_s, factors, areas_s, strict=True))


def _paths_may_lack(s: Scenario) -> bool:
    unknown = s.cells_fail or s.reports == "periodic"
    return unknown or any(path_loss_name(s, band) in ("map", "own") for band in BANDS)


def _efficiency_floor(s: Scenario) -> Floats:
    """No quota forces a UE onto a link that carries nothing, nor onto a µW link below `c_th`."""
    may_be_dead = _paths_may_lack(s) or s.link_rate != "shannon"
    floor = np.full(s.num_stations, np.finfo(np.float32).tiny if may_be_dead else -np.inf)
    if s.c_th is not None:
        floor[s.num_mmw :] = np.exp(s.c_th)
    return floor


def _config(s: Scenario, sites: Array) -> Array:
    steady_ues = s.arrival_rate_hz * (s.mean_stay_s or 0)
    first_ues = -1 if steady_ues else s.num_ues  # -1 draws them from the steady state
    usual_sweep = 5 if s.moves or s.blockage else 0
    spare_track_s = 0.0
    if s.layout.tracks and s.random_track_start:
        spare_track_s = max(s.layout.tracks.time_s.max() - s.episode_frames * s.frame_s, 0.0)
    derived = {
        "estimator": _ESTIMATORS.index(s.los_estimator),
        "preference": [*BIAS_LIMIT_DB].index(s.preference),
        "objective": state.OWN_OBJECTIVE
        if callable(s.objective)
        else _OBJECTIVES.index(s.objective),
        "link_rate": get_args(LinkRate).index(s.link_rate),
        "sweep_frames": usual_sweep if s.sweep_frames is None else s.sweep_frames,
        "initial_ues": first_ues if s.initial_ues is None else s.initial_ues,
        "steady_ues": steady_ues,
        "roams": isinstance(s.mobility, str) and s.mobility != "static",
        "by_slot": (sites["los_model"] == state.PER_SLOT).any(),
        "has_traffic": s.has_traffic,
        "all_links_change": all_links_change(s),
        "periodic_reports": s.reports == "periodic",
        "matches_optimally": s.matching == "optimal",
        "period_frames": s.period_frames,
        "delay_frames": s.delay_frames,
        "sleep_after_s": s.sleep_after_s if s.sleeps else np.inf,
        "peak_power_w": s.power_w("busy_w").sum(),
        "fewest_floors": s.building_floors[0],
        "most_floors": s.building_floors[1],
        "ue_array_gain": 10 ** (s.ue_array_gain_db / 10),
        "los_probability_low": s.los_probability_range[0],
        "los_probability_high": s.los_probability_range[1],
        "blockage_gain": 10 ** (-s.blockage_loss_db / 10),
        "block_chance": s.frame_s / s.clear_duration_s,
        "clear_chance": s.frame_s / s.blockage_duration_s,
        "measurement_weight": -np.expm1(-s.frame_s / max(s.measurement_lag_s, 1e-30)),
        "memory": np.exp(-s.frame_s / s.memory_s),
        "arrivals_per_frame": s.arrival_rate_hz * s.frame_s,
        "leave_chance": s.frame_s / (s.mean_stay_s or np.inf),
        "latest_track_start_s": spare_track_s,
        "failure_chance": -np.expm1(-s.frame_s * s.cell_failure_rate_hz),
        "repair_chance": s.frame_s / s.cell_repair_s,
        "q_out": 10 ** (s.q_out_db / 10),
        "q_in": 10 ** (s.q_in_db / 10),
        "hysteresis_gain": 10 ** (s.hysteresis_db / 10),
        "second_link_gain": 10 ** (s.second_link_margin_db / 10),
        "earliest_profile_start_s": s.demand_window_s[0],
        "profile_start_span_s": s.demand_window_s[1] - s.demand_window_s[0],
        "handover_kept": 1 - s.handover_interruption_s / s.frame_s,
        "band_switch_kept": 1 - s.band_switch_s / s.frame_s,
        "ping_pong_frames": min(np.floor(s.ping_pong_s / s.frame_s + 1e-9), 1e9),
        "balance_weight": s.balance_cost,
        "total_bandwidth_hz": s.stations.bandwidth_hz.sum(),
        "bias_limit_db": BIAS_LIMIT_DB[s.preference],
    }
    values = dict(s) | derived | _area(s)
    return np.array(tuple(values[name] for name in state.CONFIG.names or ()), state.CONFIG)


def all_links_change(s: Scenario) -> bool:
    """Whether the links of a UE that stands still must be recomputed in each frame too."""
    interferers_change = s.has_traffic or (s.blockage and s.mmw_interference)
    return s.cells_fail or interferers_change or not s.measures_exactly


def _area(s: Scenario) -> dict[str, Any]:
    grid, west_m, south_m = s.map, 0.0, 0.0
    if grid:
        west_m, _, south_m, _ = grid.extent_m
    values: dict[tuple[str, str], Any] = {
        ("area", "wraps"): (
            state.STREETS if grid else state.DISC if s.hex_rings is None else state.HEXAGON,
            s.wraps,
        ),
        ("centre_x_m", "centre_y_m"): s.centre_m,
        ("image_x_m", "image_y_m"): hexagons.image_shift_m(s.hex_rings or 0, s.site_distance_m),
        ("map_rows", "map_columns"): grid.walkable.shape if grid else (0, 0),
        ("map_width_m", "map_depth_m"): grid.cell_m if grid else (1, 1),
        ("map_west_m", "map_south_m"): (west_m, south_m),
    }
    return {k: v for names, pair in values.items() for k, v in zip(names, pair, strict=True)}


def _sites(s: Scenario) -> Array:
    cells = s.stations
    sites = np.zeros(len(cells.site_position_m), state.SITE)
    sites["x_m"], sites["y_m"] = cells.site_position_m.T
    sites["map_site"] = cells.map_site
    for band in BANDS:
        rows = cells.site[cells.is_mmw == (band == "mmw")]
        model = path_loss.MODELS[path_loss_name(s, band)]
        as_in_paper = state.PER_SLOT if band == "mmw" else state.ALWAYS_LOS
        sites["los_model"][rows] = state.GEOMETRIC if model.shadowing_db else as_in_paper
        given = [s.muw_shadowing_db] * 3
        if band == "mmw":
            given = [s.mmw_los_shadowing_db, s.mmw_nlos_shadowing_db, s.mmw_nlos_shadowing_db]
        usual = model.shadowing_db or _PAPER_SHADOWING_DB[band]
        for at, kind in enumerate(("los", "nlos", "indoor")):
            sites[f"{kind}_shadowing_db"][rows] = usual[at] if given[at] is None else given[at]
            sites[f"{kind}_shadowing_m"][rows] = s.shadowing_distance_m or model.shadowing_m[at]
    return sites


def _stations(s: Scenario) -> Array:
    cells, stations = s.stations, np.zeros(s.num_stations, state.STATION)
    gain_db = s.antenna_gain_db * (cells.is_mmw & (cells.antenna == "omni"))
    lost_db = s.beam_loss_db * (cells.antenna == "beams")
    for name in ("site", "is_mmw", "bandwidth_hz", "carrier_hz", "height_m"):
        stations[name] = getattr(cells, name)
    for name in POWER_STATES:
        stations[name] = s.power_w(name)
    stations["lg_carrier_ghz"] = np.log10(cells.carrier_hz / 1e9)
    stations["budget_db"] = cells.power_dbm + gain_db - lost_db - noise_dbm(s)
    stations["rssi_scale_mw"] = 10 ** ((noise_dbm(s) - gain_db) / 10)
    stations["antenna"] = [get_args(Antenna).index(antenna) for antenna in cells.antenna]
    stations["facing_east"] = np.sin(np.radians(cells.azimuth_deg))
    stations["facing_north"] = np.cos(np.radians(cells.azimuth_deg))
    stations["tilt_sine"] = np.sin(np.radians(cells.tilt_deg))
    stations["low_loss_wall_db"], stations["high_loss_wall_db"] = wall_loss_db(cells.carrier_hz)
    by_band = {
        "path_loss": [path_loss.MODELS[path_loss_name(s, band)].number for band in BANDS],
        "loss_at_1m_db": (s.mmw_loss_at_1m_db, s.muw_loss_at_1m_db),
        "los_exponent": (s.mmw_los_exponent, s.muw_exponent),
        "nlos_exponent": (s.mmw_nlos_exponent, s.muw_exponent),
    }
    for name, (mmw, muw) in by_band.items():
        stations[name] = np.where(cells.is_mmw, mmw, muw)
    return stations
