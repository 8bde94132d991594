"""No setting is ignored in silence: it changes what can be observed, or it warns."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from support import small_map

from mmq_gym import InputWarning, Scenario
from mmq_gym.envs.simulator import Simulator
from mmq_gym.scenarios.settings import Settings
from mmq_gym.scenarios.switches import FOR_THE_MATCHING, idle_settings

FILES = {
    "sites.csv": "x_m,y_m,band\n0,0,mmw\n60,9,mmw\n30,50,muw\n-70,0,muw\n",
    "radios.csv": "x_m,y_m,radio\n0,0,NR\n60,9,LTE\n30,50,LTE\n-70,0,GSM\n",
    "sectors.csv": "x_m,y_m,band,azimuth_deg\n0,0,mmw,0\n0,0,mmw,180\n30,50,muw,9\n70,5,muw,\n",
    "columns.csv": "x_m,y_m,band,power_dbm,height_m,bandwidth_hz,max_quota\n"
    "0,0,mmw,20,5,1e8,30\n30,50,muw,40,25,2e7,30\n",
    "degrees.csv": "latitude,longitude,band\n48.2,11.4,mmw\n48.201,11.401,muw\n",
    "utm.csv": "x_m,y_m,band\n691000,5334000,mmw\n691100,5334050,muw\n",
    "users.csv": "x_m,y_m\n5,20\n40,-30\n-20,10\n",
    "tracks.csv": "user,time,x_m,y_m\na,0,0,0\na,0.2,3,0\na,1,9,9\na,9,70,70\nb,0,9,0\nb,9,9,50\n",
}
SWAPPED = {"x_m": "y_m", "y_m": "x_m"}

BASE = {"num_ues": 20, "num_mmw": 6, "num_muw": 6, "radius_m": 150.0, "episode_frames": 8}
FROM_FILES = {"num_mmw": None, "num_muw": None, "radius_m": None}
SITES = FROM_FILES | {"sites": "sites.csv"}
TRACKS = {"tracks": "tracks.csv", "num_ues": None}
USERS = {"users": "users.csv", "num_ues": None}
GRID = {"hex_rings": 1, "site_distance_m": 200.0, "num_mmw": 7, "num_muw": 7, "radius_m": None}
URBAN = {"mmw_path_loss": "umi", "muw_path_loss": "uma"}
SECTORS = {"mmw_antenna": "sector", "muw_antenna": "sector"}
BEAMS = {"mmw_antenna": "beams"}
MOVING = {"mobility": "gauss-markov", "vehicle_share": 0.5}
CROWD = {"num_crowds": 1}
TRAFFIC = {"traffic": "ftp3", "file_rate_hz": 20.0}
STREAMS = TRAFFIC | {"stream_share": 0.5}
REPORTS = MOVING | {"reports": "periodic"}
SLEEP = TRAFFIC | {"sleep_after_s": 0.0}
DUAL = TRAFFIC | {
    "load_coupling": "instant",
    "dual_connectivity": True,
    "second_link_margin_db": 90,
}
PROFILE = TRAFFIC | {"demand_profile": [(0, 0), (1, 3)]}
WEAK = TRAFFIC | {"q_out_db": 5.0, "q_in_db": 5.0, "t310_s": 0.2} | MOVING

# Scenarios in which settings should matter, and another value for each.
GROUPS = [
    ({}, {"num_ues": 21, "num_mmw": 5, "num_muw": 5, "radius_m": 99, "centre_m": (5, 5)}),
    (FROM_FILES, {"sites": "sites.csv", "radio_map": small_map(), "hex_rings": 1}),
    ({"num_ues": 2}, {"users": "users.csv", "tracks": "tracks.csv"}),
    (FROM_FILES | {"sites": "radios.csv", "mmw_share": 0.5}, {"mmw_share": 0.25}),
    (FROM_FILES | {"sites": "radios.csv", "mmw_radios": ["NR"]}, {"mmw_radios": ["LTE"]}),
    (FROM_FILES | {"sites": "sectors.csv"}, {"site_cells": True}),
    (FROM_FILES | {"sites": "degrees.csv"}, {"origin": (48.199, 11.4)}),
    (FROM_FILES | {"sites": "utm.csv"}, {"epsg": 25832}),
    (SITES, {"crop_radius_m": 65, "site_columns": SWAPPED}),
    (USERS, {"user_columns": SWAPPED}),
    (TRACKS, {"track_columns": SWAPPED, "track_time_unit": "min", "track_gap_s": 0.5}),
    (TRACKS | {"track_gap_s": 99}, {"random_track_start": True}),
    (GRID, {"hex_band": "mmw", "site_distance_m": 300, "wrap_around": False}),
    (GRID, {"min_distance_m": 50}),
    *(
        group
        for b, hz in (("mmw", 26e9), ("muw", 3e9))
        for group in [
            ({}, {f"{b}_power_dbm": 20, f"{b}_bandwidth_hz": 5e7, f"{b}_height_m": 30}),
            ({}, {f"{b}_sectors": 3, f"{b}_carriers": [(hz, 1e7), (2 * hz, 1e7)]}),
            ({}, {f"{b}_antenna": "sector", f"{b}_path_loss": "umi", f"{b}_loss_at_1m_db": 80}),
            (URBAN, {f"{b}_carrier_hz": hz}),
            (SECTORS, {f"{b}_azimuth_deg": 10, f"{b}_tilt_deg": 3}),
        ]
    ),
    (SECTORS, {"sector_elements": 4}),
    (BEAMS, {"beam_rows": 2, "beam_columns": 3, "ue_array_gain_db": 3, "beam_loss_db": 6}),
    ({}, {"max_quota": 2, "mmw_interference": True, "link_rate": "cqi"}),
    ({}, {"mmw_los_exponent": 2.5, "mmw_nlos_exponent": 3, "muw_exponent": 4}),
    ({}, {"mmw_los_shadowing_db": 1, "mmw_nlos_shadowing_db": 1, "muw_shadowing_db": 1}),
    ({}, {"antenna_gain_db": 10, "noise_dbm_per_hz": -160, "noise_figure_db": 7}),
    ({}, {"los_probability_range": (0.2, 0.4), "shadowing_model": "position", "indoor_share": 0.5}),
    (URBAN | MOVING, {"shadowing_distance_m": 2, "los_distance_m": 2, "ue_height_m": 5}),
    ({"indoor_share": 0.5}, {"high_loss_share": 1, "building_floors": (1, 2)}),
    ({}, {"blockage": True, "episode_frames": 7, "slots_per_frame": 10, "mobility": "waypoint"}),
    ({"blockage": True}, {"blockage_duration_s": 2, "clear_duration_s": 1, "blockage_loss_db": 3}),
    ({}, {"los_estimator": "known", "los_smoothing": 0.5, "sweep_frames": 2}),
    (MOVING, {"frame_s": 0.2, "measurement_lag_s": 0.5, "measurement_error_db": 2}),
    (MOVING, {"vehicle_share": 0.1, "walker_speed_mps": 2, "vehicle_speed_mps": 20}),
    (MOVING, {"memory_s": 1, "speed_spread": 0.5, "heading_spread_rad": 1}),
    ({}, {"mean_stay_s": 2, "initial_ues": 5, "num_crowds": 2}),
    ({"initial_ues": 5}, {"arrival_rate_hz": 20}),
    (CROWD, {"crowd_share": 0.2, "crowd_radius_m": 5, "crowd_gather_radius_m": 9}),
    (CROWD, {"crowd_speed_mps": 3}),
    ({}, {"traffic": "ftp3", "cell_outages": [(7, 0.1, 0.3)], "cell_failure_rate_hz": 2}),
    (TRAFFIC, {"file_rate_hz": 3, "file_bytes": 1e4, "file_size_spread": 1}),
    (TRAFFIC, {"file_timeout_s": 0.05, "stream_share": 0.3}),
    (STREAMS, {"stream_rate_bps": 1e6, "stream_packet_s": 0.03, "stream_budget_s": 0.001}),
    (WEAK, {"q_out_db": -5, "t310_s": 0.1, "reestablishment_s": 0.01}),
    (WEAK | {"t310_s": 0.4, "vehicle_speed_mps": 100, "hysteresis_db": 30}, {"q_in_db": 40}),
    (TRAFFIC, {"demand_spread": 1, "demand_factors": [2] * 20, "load_coupling": "same-frame"}),
    (TRAFFIC, {"demand_profile": [(0, 0), (1, 3)], "sleep_after_s": 0, "energy_weight": 1}),
    (TRAFFIC, {"mmw_idle_w": 99, "mmw_busy_w": 500, "muw_idle_w": 300, "muw_busy_w": 900}),
    (SLEEP, {"wake_s": 0.05, "mmw_asleep_w": 9, "muw_asleep_w": 9}),
    (MOVING, {"warmup_frames": 2, "reports": "periodic"}),
    (REPORTS, {"mmw_report_s": (0.1, 0.2), "muw_report_s": (1, 2), "reported_cells": 1}),
    ({"cell_failure_rate_hz": 2}, {"cell_repair_s": 0.2}),
    ({}, {"preference": "sinr", "c_th": 2, "hysteresis_db": 9, "ping_pong_s": 0}),
    ({}, {"handover_interruption_s": 0.02, "band_switch_interruption_s": 0.05}),
    ({}, {"objective": "required-rate", "balance_weight": 2, "floor_weight": 1}),
    ({}, {"outage_rate_bps": 1e8, "handover_cost": 0.1}),
    (TRAFFIC | {"load_coupling": "instant"}, {"dual_connectivity": True}),
    (DUAL, {"second_link_margin_db": 1, "second_link_add_s": 0.08, "second_link_change_s": 0}),
    (PROFILE, {"demand_columns": ["factor", "time"], "demand_time_unit": "h"}),
    (PROFILE, {"demand_scale": "mean", "demand_start_s": 0.5}),
    ({"objective": "required-rate"}, {"required_rate_bps": 1e6}),
    ({}, {"control_period_s": 0.2, "control_delay_s": 0.1, "control": "biases"}),
    ({}, {"matching": "optimal", "bias_range_db": 3}),
    ({"floor_weight": 1}, {"floor_rate_bps": 1e8}),
]
CHANGES = {name: (base, value) for base, values in GROUPS for name, value in values.items()}

# Between them, these turn every switch off.
SWITCHED_OFF = {
    "still": {},
    "by SINR": {"preference": "sinr"},
    "urban": URBAN | SECTORS | {"los_estimator": "known"},
    "no mmW": {"num_mmw": 0, "mobility": "waypoint"},
    "no µW": {"num_muw": 0, "num_mmw": 1, "mobility": "waypoint", "vehicle_share": 1},
    "map": FROM_FILES | {"radio_map": small_map()} | MOVING,
    "listed UEs on a grid": GRID | USERS | {"mmw_antenna": "omni", "muw_antenna": "omni"},
    "carriers": URBAN | {"mmw_carriers": [(27e9, 1e8)], "muw_carriers": [(1e9, 1e7), (2e9, 1e7)]},
    "site columns": FROM_FILES | {"sites": "columns.csv"},
    "sectors and omni": FROM_FILES | {"sites": "sectors.csv", "site_cells": True},
    "files alone": TRAFFIC,
    "streams alone": TRAFFIC | {"stream_share": 1},
    "own path loss": {"mmw_path_loss": lambda ues, stations: 90 + ues[:, :1] / 9 + stations[:, 2]},
}


@pytest.fixture(autouse=True)
def files(in_empty_folder):
    for name, text in FILES.items():
        Path(name).write_text(text)


def built(settings):
    """The scenario, and the names that its warnings call idle."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        scenario = Scenario(**{k: v for k, v in (BASE | settings).items() if v is not None})
    messages = [str(warning.message) for warning in caught]
    return scenario, {text.split()[0] for text in messages if "no effect here: it needs" in text}


def pick(network, rng):
    """Half of the UEs keep one station, since a link must last to fail."""
    choices = network.action_space.nvec
    return rng.integers(choices, size=(2, len(choices))) * (np.arange(len(choices)) % 2)


def observed(scenario, direct=False):
    """Everything that a user sees of an episode with random actions."""
    network, rng = Simulator(scenario, 2, direct=direct), np.random.default_rng(0)
    seen = [network.reset(1), network.ue_position_m()]
    shape = (2, *network.action_space.shape)
    while not network.finished().any():
        actions = pick(network, rng) if direct else rng.uniform(-1, 1, shape)
        seen += [network.step(actions), network.rewards()]
        seen += [*network.infos().values(), network.links().gain_db, network.ue_position_m()]
    return np.concatenate([np.ravel(part) for part in seen])


def test_every_setting_has_an_entry():
    assert set(CHANGES) == set(Settings.model_fields)


@pytest.mark.parametrize("name", CHANGES)
def test_a_setting_changes_what_is_observed(name):
    base, value = CHANGES[name]
    (before, _), (after, idle) = built(base), built(base | {name: value})
    assert name not in idle
    before, after = observed(before), observed(after)
    assert before.shape != after.shape or not np.allclose(before, after, rtol=1e-4, atol=1e-6)


def test_in_the_direct_track_the_settings_with_no_effect_are_those_that_warn():
    without_effect = set()
    for name, (base, value) in CHANGES.items():
        if not name.startswith("control"):  # those are refused
            before, after = (observed(built(s)[0], True) for s in (base, base | {name: value}))
            without_effect |= {name} if np.array_equal(before, after, equal_nan=True) else set()
    # Rules read the scores that `preference` gives. `matching` only adds a key to `info`.
    assert without_effect - {"preference"} == set(FOR_THE_MATCHING) - {"matching"}


@pytest.mark.parametrize("base", SWITCHED_OFF.values(), ids=SWITCHED_OFF)
def test_an_idle_setting_warns_and_really_has_no_effect(base):
    scenario, _ = built(base)
    usual, silent, effective = observed(scenario), [], []
    for name in idle_settings(scenario):
        changed, idle = built(base | {name: CHANGES[name][1]})
        if not np.array_equal(observed(changed), usual):
            effective += [name] * (name in idle)
        elif name not in idle:
            silent.append(name)
    assert (silent, effective) == ([], [])


def test_those_scenarios_turn_off_all_that_can_be():
    idle = set().union(*(idle_settings(built(base)[0]) for base in SWITCHED_OFF.values()))
    also = set().union(*(idle_settings(built(base)[0]) for base, _ in GROUPS))
    assert also <= idle <= set(Settings.model_fields)
