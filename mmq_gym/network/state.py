"""The arrays that hold one network.

In shapes, N is stations (cells, mmW first), S sites, M UE places and C crowds. M is `num_ues`
rounded up to whole lanes; the extra places are never active. B is 2. Stages store links
(N, M), so that neighbouring UEs fill the lanes. Python sees them the other way round, behind the
batch's axis: `simulator["efficiency"]` is (networks, num_ues, N).
"""

from collections.abc import Callable
from typing import Any

from mmq_gym.engine.compiled import inlined
from mmq_gym.engine.handle import Fields, Schema, record
from mmq_gym.engine.stages import Stage

# In annotations: the attributes of a Network are the names in this file.
Network = Any

# The choices that config and the tables hold as numbers. Names of settings are in their order.
SERVING, AS_PRINTED, KNOWN = range(3)
RATE, SINR, RSSI = range(3)
SUM_RATE, PROPORTIONAL_FAIR, REQUIRED_RATE, DELAY, OWN_OBJECTIVE = range(5)
OMNI, SECTOR, BEAMS = range(3)
DISC, HEXAGON, STREETS = range(3)
ALWAYS_LOS, PER_SLOT, GEOMETRIC = range(3)
OUTDOORS, LOW_LOSS, HIGH_LOSS = range(3)

# Random streams. Their numbers are part of what a seed means: add new ones at the end.
SITES, APPEAR, MOVE, CROWDS, LEAVE, ARRIVE, SAMPLE, LOS_SHADOWING, NLOS_SHADOWING = range(9)
LOS, BLOCKAGE, WINDOW, SLOTS, SEARCH, BUILDINGS, REDRAW, ENVIRONMENT, TURNS = range(9, 18)
ERRORS, FILES, FAILURES, REPORTS, DEMAND = range(18, 23)

# A name here is a setting, or is worked out in constants.py.
CONFIG = record(
    i8="""num_ues num_mmw slots_per_frame estimator sweep_frames preference objective link_rate
        initial_ues area wraps roams blockage by_slot has_traffic
        all_links_change warmup_frames periodic_reports reported_cells dual_connectivity
        period_frames delay_frames matches_optimally
        sector_elements beam_rows beam_columns fewest_floors most_floors map_rows map_columns""",
    f8="""radius_m centre_x_m centre_y_m image_x_m image_y_m min_distance_m ue_height_m
        indoor_share high_loss_share ue_array_gain map_west_m map_south_m map_width_m map_depth_m
        frame_s los_smoothing los_probability_low los_probability_high los_distance_m
        blockage_gain block_chance clear_chance measurement_weight measurement_error_db
        vehicle_share walker_speed_mps vehicle_speed_mps memory speed_spread heading_spread_rad
        arrivals_per_frame leave_chance steady_ues crowd_share crowd_radius_m
        crowd_gather_radius_m crowd_speed_mps latest_track_start_s failure_chance repair_chance
        file_rate_hz file_bytes file_size_spread file_timeout_s stream_share stream_rate_bps
        stream_packet_s stream_budget_s q_out q_in t310_s reestablishment_s hysteresis_gain
        handover_kept band_switch_kept ping_pong_frames balance_weight required_rate_bps
        floor_rate_bps floor_weight outage_rate_bps total_bandwidth_hz bias_limit_db
        demand_spread sleep_after_s wake_s energy_weight peak_power_w handover_cost
        handover_interruption_s second_link_add_s second_link_change_s second_link_gain
        earliest_profile_start_s profile_start_span_s""",
)
SITE = record(
    f8="x_m y_m",  # NaN where each episode draws them
    f4="""los_shadowing_db nlos_shadowing_db indoor_shadowing_db los_shadowing_m nlos_shadowing_m
        indoor_shadowing_m""",
    i4="los_model map_site",
)
STATION = record(
    f8="""bandwidth_hz carrier_hz lg_carrier_ghz height_m loss_at_1m_db los_exponent nlos_exponent
        asleep_w idle_w busy_w""",
    f4="""budget_db rssi_scale_mw facing_east facing_north tilt_sine low_loss_wall_db
        high_loss_wall_db""",
    i4="site antenna path_loss is_mmw",
)
OUTAGE = record(i8="station", f8="start_s end_s")
# A row of the demand profile. `area_s` is the integral of the factor up to its time.
PROFILE_ROW = record(f8="time_s factor area_s")
STEP = record(i8="address phases frames")
# The frames in which a stage runs. The last is those before which the controller acts.
EVERY_FRAME, FIRST_FRAME, AFTER_WARMUP, BEFORE_ACTIONS = range(4)

# `frame` is 0 when the episode starts, and below 0 in the warm-up.
# The links of the UEs from `first_changed` up to `last_changed` are recomputed in this frame.
CLOCK = record(
    u8="seed",
    i8="episode frame num_active first_changed last_changed",
    f8="track_start_s profile_start_s",
)
MOVER = record(
    f8="""x_m y_m last_x_m last_y_m target_x_m target_y_m
        speed_mps heading_rad speed_drift heading_drift""",
    i8="crowd",
)
# A UE's files or packets. Those from `head` up to `tail` wait. Each one's size and arrival follow
# from `key`, so a queue of any length takes this much memory. The first `early` of them arrived
# in the warm-up, and `cost_s` is the UE's part of the frame's `delay_cost_s`.
QUEUE = record(
    u8="key",
    i8="head tail is_stream early",
    f8="""head_s tail_s head_bits left_bits silent_until_s weak_s upt_sum_bps rate_hz
        arrived_bits cost_s""",
)

# What the last frame gave, in the order of `info`.
OUTCOME = record(
    f8="reward rate_term balance_term sum_rate_bps outage_share",
    i8="load_difference handovers ping_pongs quota_shortfall active_ues",
    float64="floor_term",
)
TRAFFIC = record(
    f8="offered_bits served_bits dropped_bits file_delay_sum_s",
    i8="files_done files_dropped link_failures",
    float64="power_w bits_per_joule energy_term delay_cost_s",
)
# What `handover_cost` and `dual_connectivity` add to the outcome.
CHANGES = record(f8="handover_term two_link_share", i8="link_adds link_releases second_handovers")
# What a station reports of a control period: the means over its frames. `efficiency` and the next
# four are sums over its UEs.
COUNTERS = record(
    f8="ues efficiency airtime waiting_ues backlog_bits backlog_time_s oldest_wait_s utilisation"
)
# The UEs that each lever moved; see decision/levers.py.
MOVED = record(i8="by_biases by_quotas")
# An episode's totals.
BOOKS = record(
    f8="files dropped unfinished delay_s packets lost_packets ues upt_bps sent_bits energy_j"
)

SHARED: Fields = {
    "config": (CONFIG, ""),
    "program": (STEP, "P"),  # the stages, in order
    "sites": (SITE, "S"),
    "stations": (STATION, "N"),
    "station_carrier": ("i4", "N"),  # -1 for a cell that meets noise alone
    "max_quota": ("i4", "N"),
    "efficiency_floor": ("f4", "N"),  # no quota forces a UE onto a link below this
    "listed_x_m": ("f8", "R"),  # rows of the user or track file
    "listed_y_m": ("f8", "R"),
    "listed_time_s": ("f8", "R"),
    "gap_after": ("?", "R"),  # the UE is absent until its next sample
    "track_starts": ("i8", "T"),
    "outages": (OUTAGE, "O"),
    "report_period_s": ("f8", "BB"),  # by band, and by the UE's own carrier or another
    "demand_factors": ("f8", "X"),  # for each UE, or empty
    "demand_profile": (PROFILE_ROW, "Z"),
    "map_loss_db": ("f4", "YG"),  # Y is the map's sites, and G its grid cells, row by row
    "map_los": ("?", "YG"),
    "walkable": ("?", "G"),
    "street_cells": ("i4", "W"),  # the walkable grid cells
}

# One copy for each network.
OWN: Fields = {
    # The world, which no action changes.
    "clock": (CLOCK, ""),
    "site_x_m": ("f8", "S"),
    "site_y_m": ("f8", "S"),
    "broken": ("?", "N"),  # by a random failure
    "down": ("?", "N"),  # by that, or by a scheduled one
    "crowds": (MOVER, "C"),
    "movers": (MOVER, "M"),  # a crowd member's target is its place relative to the crowd
    "active": ("?", "M"),
    "fresh": ("?", "M"),  # appeared in this frame
    "was_fresh": ("?", "M"),  # in the one before
    "ue_x_m": ("f8", "M"),  # where the links were last computed
    "ue_y_m": ("f8", "M"),
    "ue_height_m": ("f4", "M"),
    "walls": ("i4", "M"),  # OUTDOORS, LOW_LOSS or HIGH_LOSS
    "depth_m": ("f4", "M"),  # from the wall
    "wall_noise": ("f4", "M"),  # standard normal
    # The true links.
    "los_shadowing": ("f4", "SM"),  # standard normal
    "nlos_shadowing": ("f4", "SM"),
    "los_field": ("f4", "SM"),  # standard normal; decides the 3GPP LoS state
    "own_los_loss_db": ("f4", "NM"),  # from the user's path loss function
    "own_nlos_loss_db": ("f4", "NM"),
    "own_los_probability": ("f4", "NM"),  # negative if it gives none
    "los_probability": ("f4", "NM"),
    "blocked": ("?", "NM"),
    "los_snr": ("f4", "NM"),  # received power over noise, without blockage; 0 for no path
    "nlos_snr": ("f4", "NM"),  # both are those of the present state on µW links
    "stray_gain": ("f4", "NM"),  # the mean beam's gain over the best one's
    "inr": ("f4", "NM"),  # the same ratio for the cell as an interferer, at full power
    "los_sinr": ("f4", "NM"),  # with every interferer at full power
    "nlos_sinr": ("f4", "NM"),
    "queues": (QUEUE, "M"),
    # What each UE has measured. Here and next, see the tables SAME_IF_… at the end.
    "ue_los_snr": ("f4", "NM"),
    "ue_nlos_snr": ("f4", "NM"),
    "ue_los_estimate": ("f4", "NM"),
    "ue_blocked": ("?", "NM"),
    # What policies may know.
    "seen_los_snr": ("f4", "NM"),
    "seen_nlos_snr": ("f4", "NM"),
    "seen_inr": ("f4", "NM"),
    "seen_los_sinr": ("f4", "NM"),
    "seen_nlos_sinr": ("f4", "NM"),
    "los_estimate": ("f4", "NM"),
    "seen_blocked": ("?", "NM"),
    "report_frame": ("i4", "NM"),  # of the link's last periodic report
    "efficiency": ("f4", "NM"),  # expected bit/s/Hz; with traffic, under the mean load
    "metric": ("f4", "NM"),  # what UEs rank by, linear; 0 for no path
    "backlog_bits": ("f8", "M"),
    "demand_bps": ("f8", "M"),  # estimated from the arrivals, unless all UEs ask for the same
    "asleep": ("?", "N"),  # in the last frame
    "empty_s": ("f8", "N"),  # for how long the cell has had no UE
    "awake_from_s": ("f8", "N"),  # when it has, or will have, finished waking
    "candidates": ("i4", "QM"),  # Q is the places that the tables have for a UE's links
    "utilisation": ("f8", "N"),  # the share of the last frame in which the cell sent
    "mean_utilisation": ("f8", "N"),  # over about a second
    "mean_load": ("f8", "N"),  # likewise; see envs/observations/traffic_columns.py
    # An association that is proposed but not yet used.
    "quota": ("i4", "N"),
    "gain": ("f4", "L"),  # linear bias; L is N + 1 in whole lanes
    "picked": ("i4", "M"),  # a place among the UE's candidates
    "requested": ("i4", "M"),
    "chosen": ("i4", "M"),  # -1 for a UE that is inactive, or has no path
    "chosen_loads": ("i4", "N"),  # here and in `loads`, a second link counts too
    "asked_second": ("i4", "M"),  # the second half of a direct action, as it was given
    "chosen_second": ("i4", "M"),  # a station of the other band, or -1
    # The last frame that was transmitted, which policies may know too.
    "action": ("f4", "A"),  # A is 2N, since a lever that the controller lacks is here too
    "action_in_force": ("f4", "A"),  # during a delay, the one before
    "min_quota": ("i4", "N"),
    "last_price": ("f8", "N"),  # where optimal matching starts; see decision/optimal.py
    "price_db": ("f8", "N"),  # in the last frame of a step
    "present": ("?", "M"),  # was active
    "association": ("i4", "M"),
    "loads": ("i4", "N"),
    "link_sinr": ("f4", "M"),  # on the serving link, under the real load
    "link_efficiency": ("f4", "M"),
    "rate_bps": ("f8", "M"),
    "power_w": ("f8", "N"),
    "ue_reward": ("f8", "M"),
    "station_reward": ("f8", "N"),
    "outcome": (OUTCOME, ""),
    "traffic": (TRAFFIC, ""),
    "serving": ("i4", "M"),  # association, less the UEs that have left or lost their link since
    "left_station": ("i4", "M"),
    "left_frame": ("i4", "M"),
    "changes": (CHANGES, ""),
    "moved": (MOVED, ""),  # only in frames that Python watches
    # Second links; see service/second_links.py. The first two are as `association` and `serving`.
    "second_link": ("i4", "M"),
    "second": ("i4", "M"),
    "second_silent_s": ("f8", "M"),  # until this time
    "second_weak_s": ("f8", "M"),
    "second_sinr": ("f4", "M"),
    "second_efficiency": ("f4", "M"),
    "link_changes": ("i4", "M"),  # adds, releases, and handovers of the second link
    # The last step, which is a control period; see envs/period.py.
    "step_outcome": (OUTCOME, ""),
    "step_traffic": (TRAFFIC, ""),
    "step_changes": (CHANGES, ""),
    "step_rate_bps": ("f8", "M"),
    "step_ue_reward": ("f8", "M"),
    "step_utilisation": ("f8", "N"),
    "step_station_reward": ("f8", "N"),
    "counters": (COUNTERS, "N"),  # only if a period is longer than a frame
    # The episode so far. Of the two rows (B), the second counts what is still open too.
    "departed": (TRAFFIC, ""),  # the delay cost of what UEs left behind, for the next frame
    "books": (BOOKS, "B"),
    "delay_counts": ("i4", "BH"),  # histograms; see books.py
    "upt_counts": ("i4", "BH"),
}

SLOT_ROWS = 7

# One copy for each thread, which stays in its cache.
SCRATCH: Fields = {
    # Handed on within a phase: one stage writes each, and later ones read it.
    "moved_m": ("f4", "M"),  # since the last frame; inf for a new UE
    "ground_m2": ("f4", "SM"),  # the squared distance from the site, or from its nearest image
    "east_m": ("f4", "EM"),  # from the same; E is S if directions matter, or else 0
    "north_m": ("f4", "EM"),
    "antenna_db": ("f4", "NM"),
    "relief": ("f4", "NM"),  # SINR under the mean load, over that at full power
    "link_los_sinr": ("f4", "M"),  # on the serving link, with blockage
    "link_nlos_sinr": ("f4", "M"),
    "link_los_share": ("f4", "M"),  # of this frame's slots
    "features": ("f4", "FL"),
    "ue_features": ("f4", "UM"),  # the tables of UEs, links and candidates, a row a column
    "observation": ("f4", "V"),
    # Used within one stage.
    "carrier_inr": ("f8", "KM"),  # K is carriers
    "carrier_loaded_inr": ("f8", "KM"),
    "map_cell": ("i4", "M"),
    "score": ("f4", "NM"),
    "report_due": ("?", "NM"),  # see reports.py
    "best": ("f4", "BM"),  # a row for each band
    "first": ("i4", "BM"),
    "reachable": ("?", "M"),
    "order": ("i4", "M"),
    "betters": ("i4", "M"),
    "spare": ("i4", "M"),
    "noise": ("f4", "BM"),
    "direction": ("f8", "BM"),
    "weights": ("f4", "BM"),
    "spare_floats": ("f4", "M"),
    "expected_rate_bps": ("f8", "M"),
    "finish_times": ("f8", "M"),
    "timer_times": ("f8", "M"),
    "finish_tree": ("i4", "D"),  # D is 2M
    "timer_tree": ("i4", "D"),
    "harm": ("f4", "M"),  # see airtime.py
    "ue_carrier": ("i4", "M"),
    "disturbance": ("f4", "M"),  # noise and interference, over noise
    "send_limit_s": ("f4", "M"),  # see coupling.py
    "second_radio": ("f4", "JM"),  # see second_links.py; J is SLOT_ROWS
    "heard_inr": ("f8", "BM"),  # this and the next six: see exact_timing.py
    "slot_of_link": ("i4", "D"),
    "slot_link": ("i4", "D"),
    "slot_cell": ("i4", "D"),
    "slot_left_bits": ("f8", "D"),
    "slot_links": ("f4", "JD"),
    "cell_counts": ("i4", "BL"),
    "time_a_bit": ("f4", "ML"),  # see baselines/greedy.py
    "cell_values": ("f4", "L"),
    "sending": ("f8", "BN"),
    "station_floats": ("f8", "L"),
    "station_ints": ("i4", "L"),
    # For decision/optimal.py. I is N + 1, or 0 under MMQ.
    "level": ("f4", "IM"),
    "ue_levels": ("f4", "ML"),
    "gap": ("f4", "IL"),
    "price": ("f8", "I"),
    "distance": ("f8", "I"),
    "reached_from": ("i4", "I"),
    "settled": ("?", "I"),
}

# To save memory and copying, the first array of each pair is the second under another name, in the
# scenarios that the table's name tells. Writing to one then changes both.
SAME_IF_MEASURED_EXACTLY = {
    f"seen_{name}": name for name in ("los_snr", "nlos_snr", "inr", "los_sinr", "nlos_sinr")
}
SAME_IF_UNFILTERED = {"ue_los_snr": "los_snr", "ue_nlos_snr": "nlos_snr"}
SAME_IF_FILTERED_AND_REPORTED_AT_ONCE = {
    "ue_los_snr": "seen_los_snr",
    "ue_nlos_snr": "seen_nlos_snr",
}
SAME_IF_REPORTED_AT_ONCE = {"ue_los_estimate": "los_estimate", "ue_blocked": "seen_blocked"}
SAME_IF_RANKED_BY_SHANNON_RATE = {"metric": "efficiency"}
SAME_IF_A_STEP_IS_A_FRAME = {
    name: name.removeprefix("step_") for name in OWN if name.startswith("step_")
}
SAME_IF_ACTIONS_ARRIVE_AT_ONCE = {"action_in_force": "action"}
ALWAYS_THE_SAME = {"ground_m2": "score"}  # no stage that needs the first writes the second

SCHEMA = Schema("Network", SHARED, OWN, SCRATCH)
network_at = SCHEMA.opener()


@inlined
def frames_run(net: Network) -> int:
    """The frames since the network was drawn, with those of the warm-up."""
    return net.clock.frame + net.config.warmup_frames


def stage(function: Callable[[Network], None]) -> Stage:
    """Mark one step of a frame. envs/program.py puts it in its place."""
    return Stage(SCHEMA.type, function)
