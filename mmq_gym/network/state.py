"""The arrays that hold one network.

In shapes, N is stations (mmW first), M is UE places and C is crowds. M is `num_ues` rounded up to
a whole number of vector lanes; the extra places are never active. Links are stored (N, M), so
that loops over UEs vectorise.
"""

from typing import Any

import numpy as np

LANES = 8

# Values of the config's `estimator`, `preference`, `mobility` and `objective`, and of a
# station's `los_model`.
SERVING, AS_PRINTED, KNOWN = range(3)
RATE, SINR, RSSI = range(3)
STILL, WAYPOINT, GAUSS_MARKOV, TRACKS = range(4)
SUM_RATE, PROPORTIONAL_FAIR, REQUIRED_RATE, OWN_OBJECTIVE = range(4)
ALWAYS_LOS, PER_SLOT, GEOMETRIC = range(3)


def _record(**names_by_type: str) -> np.dtype[Any]:
    fields = [(name, kind) for kind, names in names_by_type.items() for name in names.split()]
    return np.dtype(fields, align=True)


CONFIG = _record(
    i8="""num_ues num_mmw slots_per_frame estimator sweep_frames preference mobility objective
        initial_ues fixed_sites links_change blockage""",
    f8="""radius_m centre_x_m centre_y_m frame_s los_smoothing los_probability_low
        los_probability_high los_distance_m blockage_gain block_chance clear_chance vehicle_share
        walker_speed_mps vehicle_speed_mps memory speed_spread heading_spread_rad
        arrivals_per_frame leave_chance steady_ues crowd_share crowd_radius_m
        crowd_gather_radius_m crowd_speed_mps latest_track_start_s hysteresis_gain handover_kept
        band_switch_kept ping_pong_frames balance_weight required_rate_bps outage_rate_bps
        total_bandwidth_hz bias_limit_db floor_rate_bps floor_weight""",
)

# Mean path loss is `intercept + slope * lg(distance)`; see path_loss.py for how they combine.
STATION = _record(
    f8="site_x_m site_y_m bandwidth_hz",
    f4="""rise_m budget_db rssi_scale_mw near_db near_slope far_db far_slope nlos_db nlos_slope
        los_decay_m los_shadowing_db nlos_shadowing_db los_shadowing_m nlos_shadowing_m""",
    i4="los_model own_loss",
)

CLOCK = _record(u8="seed", i8="episode frame num_active", f8="track_start_s")

# What the last frame gave, in the order of `info`.
OUTCOME = _record(
    f8="reward rate_term balance_term floor_term sum_rate_bps outage_share",
    i8="load_difference handovers ping_pongs quota_shortfall active_ues",
)

MOVER = _record(
    f8="x_m y_m target_x_m target_y_m speed_mps heading_rad speed_drift heading_drift",
    i8="crowd",
)

# name: (dtype, shape). One copy serves the whole batch.
SHARED: dict[str, tuple[Any, str]] = {
    "config": (CONFIG, ""),
    "stations": (STATION, "N"),
    "max_quota": ("i4", "N"),
    "efficiency_floor": ("f4", "N"),  # exp(c_th) on µW stations, else -inf
    "listed_x_m": ("f8", "R"),  # rows of the user or track file
    "listed_y_m": ("f8", "R"),
    "listed_time_s": ("f8", "R"),
    "track_starts": ("i8", "T"),
}

# One copy per network.
OWN: dict[str, tuple[Any, str]] = {
    # The world, which no action changes.
    "clock": (CLOCK, ""),
    "station_x_m": ("f8", "N"),
    "station_y_m": ("f8", "N"),
    "crowds": (MOVER, "C"),
    "movers": (MOVER, "M"),  # a crowd member's target is its place relative to the crowd
    "active": ("?", "M"),
    "fresh": ("?", "M"),  # appeared in this frame
    "ue_x_m": ("f8", "M"),  # where the links were last computed
    "ue_y_m": ("f8", "M"),
    "los_shadowing": ("f4", "NM"),  # standard normal
    "nlos_shadowing": ("f4", "NM"),
    "los_field": ("f4", "NM"),  # standard normal; decides the 3GPP LoS state
    "own_los_loss_db": ("f4", "NM"),  # from the user's path loss function
    "own_nlos_loss_db": ("f4", "NM"),
    "los_probability": ("f4", "NM"),
    "los_sinr": ("f4", "NM"),  # linear, without blockage; both are equal on µW links
    "nlos_sinr": ("f4", "NM"),
    "muw_power": ("f8", "M"),  # total µW power at the UE, over the noise
    "blocked": ("?", "NM"),
    # What policies may know.
    "los_estimate": ("f4", "NM"),
    "seen_blocked": ("?", "NM"),
    "efficiency": ("f4", "NM"),  # expected bit/s/Hz
    "metric": ("f4", "NM"),  # what UEs rank by, linear; the same array as efficiency for "rate"
    # An association that is proposed but not yet used.
    "quota": ("i4", "N"),
    "gain": ("f4", "N"),  # linear bias
    "requested": ("i4", "M"),
    "chosen": ("i4", "M"),
    "chosen_loads": ("i4", "N"),
    # The last frame that was transmitted.
    "action": ("f4", "A"),  # A is 2N
    "min_quota": ("i4", "N"),
    "association": ("i4", "M"),
    "loads": ("i4", "N"),
    "rate_bps": ("f8", "M"),
    "outcome": (OUTCOME, ""),
    "serving": ("i4", "M"),  # association, less the UEs that have left since
    "left_station": ("i4", "M"),
    "left_frame": ("i4", "M"),
}

# One copy per thread, which stays in its cache. Nothing here outlasts a stage. K is SCRATCH_ROWS.
SCRATCH: dict[str, tuple[Any, str]] = {
    "score": ("f4", "NM"),
    "ue_floats": ("f4", "KM"),
    "ue_ints": ("i4", "KM"),
    "ue_keys": ("u4", "M"),
    "expected_rate_bps": ("f8", "M"),
    "station_floats": ("f8", "N"),
    "station_ints": ("i4", "N"),
}
SCRATCH_ROWS = 9
