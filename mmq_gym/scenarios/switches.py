"""Which settings belong to a model that can be off, so that none is ignored in silence."""

from collections.abc import Collection, Iterator
from typing import Any

from mmq_gym.common.errors import warn
from mmq_gym.scenarios.energy_settings import POWER_STATES
from mmq_gym.scenarios.radio_settings import MAST_HEIGHT_M
from mmq_gym.scenarios.settings import Settings
from mmq_gym.scenarios.stations import BANDS, path_loss_name

# The settings, whether they have an effect, and what that takes.
Switch = tuple[str, Any, str]

FOR_THE_MATCHING = ("hysteresis_db", "c_th", "matching", "second_link_margin_db", "bias_range_db")


def idle_settings(s: Any) -> dict[str, str]:
    """The settings that have no effect in this scenario, and what each needs."""
    switches = (*_radio(s), *(x for band in BANDS for x in _band(s, band)), *_rest(s))
    return {name: needs for names, on, needs in switches if not on for name in names.split()}


def warn_of_idle_settings(s: Any, chosen: Collection[str]) -> None:
    changed = _changed(s, chosen)
    idle = idle_settings(s) if changed else {}
    for name in changed:
        if name in idle:
            warn(f"{name} has no effect here: it needs {idle[name]}")


def warn_of_matching_settings(s: Any) -> None:
    """For an env in which the action picks each UE's station. A preset's own values pass."""
    for name in _changed(s, s.chosen & {*FOR_THE_MATCHING}):
        if name not in idle_settings(s):
            warn(f"{name} has no effect here, since the action picks each UE's stations")


def _changed(s: Any, names: Collection[str]) -> list[str]:
    fields = type(s).model_fields
    return [name for name in sorted(names) if _differs(getattr(s, name), fields[name].default)]


def _differs(value: Any, default: Any) -> bool:
    return type(value) is not type(default) or value != default


def _radio(s: Any) -> Iterator[Switch]:
    models = {band: path_loss_name(s, band) for band in BANDS if getattr(s, f"num_{band}")}
    antennas = set(s.stations.antenna)
    urban, grid = MAST_HEIGHT_M.keys() & set(models.values()), s.hex_rings is not None
    by_slot, shadowed = models.get("mmw") in ("log-distance", "own"), s.map is None
    drawn = s.users is None and s.tracks is None
    yield "hex_band site_distance_m wrap_around min_distance_m", grid, "hex_rings"
    yield "min_distance_m", drawn or not grid, "UEs that are drawn, not listed"
    yield "sector_elements", "sector" in antennas, 'a "sector" antenna'
    beams = "beam_rows beam_columns ue_array_gain_db beam_loss_db"
    yield beams, "beams" in antennas, 'a "beams" antenna'
    yield "antenna_gain_db", "omni" in s.stations.antenna[: s.num_mmw], 'an "omni" mmW antenna'
    yield "mmw_interference", s.num_mmw > 1, "two mmW stations"
    yield "los_probability_range slots_per_frame", by_slot, "log-distance or your own mmW path loss"
    yield "los_distance_m", urban, 'the "umi" or "uma" path loss'
    yield "shadowing_model shadowing_distance_m", shadowed, "shadowing, which a radio map lacks"
    fields = s.moves or s.shadowing_model == "position"
    yield "shadowing_distance_m los_distance_m", fields, 'movement or shadowing_model="position"'
    yield "high_loss_share building_floors", s.indoor_share, "indoor_share above 0"
    yield "blockage_duration_s clear_duration_s blockage_loss_db", s.blockage, "blockage=True"
    yield "blockage los_estimator los_smoothing sweep_frames", s.num_mmw, "mmW stations"
    yield "los_smoothing sweep_frames", s.los_estimator != "known", "an estimated LoS"
    changes = by_slot or s.blockage or (shadowed and (s.moves or s.los_estimator == "paper"))
    yield "los_smoothing sweep_frames", changes, "mmW links whose state changes"
    yield "los_estimator", shadowed or s.blockage, "blockage, since a map has one loss for a link"
    raised = any(getattr(s, f"{band}_height_m") is not None for band in models)
    by_height = raised or urban or antennas != {"omni"} or "own" in models.values()
    by_height = by_height or s.indoor_share or "height_m" in s.layout.station_columns
    yield "ue_height_m", by_height, "masts with a height of their own, or directed antennas"
    yield "c_th", s.num_muw, "µW stations"


def _band(s: Any, band: str) -> Iterator[Switch]:
    def named(names: str) -> str:
        return " ".join(f"{band}_{name}" for name in names.split())

    model, cells = path_loss_name(s, band), s.stations.is_mmw == (band == "mmw")
    states = ("los_", "nlos_") if band == "mmw" else ("",)
    exponents, spreads = (" ".join(x + end for x in states) for end in ("exponent", "shadowing_db"))
    yield named(f"loss_at_1m_db {exponents}"), model == "log-distance", "log-distance path loss"
    yield named(f"path_loss {spreads} height_m"), model != "map", "a scenario with no radio_map"
    yield (
        named("azimuth_deg tilt_deg"),
        (s.stations.antenna[cells] != "omni").any(),
        "a directed antenna",
    )
    used = model in MAST_HEIGHT_M or s.indoor_share or len(set(s.stations.carrier[cells])) > 1
    yield named("carrier_hz"), used, '"umi", "uma", indoor UEs, or a list of several carriers'
    traced = s.map is not None and s.map.carrier_hz is not None
    yield named("carrier_hz"), not traced, "a radio map that does not give its carriers"
    one = getattr(s, f"{band}_carriers") is None
    yield named("carrier_hz bandwidth_hz"), one, f"{band}_carriers to be unset"
    for column in s.layout.station_columns:
        yield column if column == "max_quota" else named(column), False, f"sites with no {column}"
    own = [name for name in Settings.model_fields if name.startswith(f"{band}_")]
    own = [name for name in own if name not in ("mmw_share", "mmw_radios")]
    yield " ".join(own), cells.any(), f"num_{band} above 0"


def _rest(s: Any) -> Iterator[Switch]:
    roams = s.mobility in ("waypoint", "gauss-markov")
    yield "vehicle_share", roams, 'mobility "waypoint" or "gauss-markov"'
    yield "vehicle_speed_mps", roams and s.vehicle_share, "moving UEs and vehicle_share above 0"
    walks = s.num_crowds or (roams and (s.vehicle_share < 1 or s.indoor_share))
    yield "walker_speed_mps", walks, "UEs that walk"
    drifts = s.mobility == "gauss-markov"
    yield "memory_s speed_spread heading_spread_rad", drifts, 'mobility="gauss-markov"'
    crowds = "crowd_share crowd_radius_m crowd_gather_radius_m crowd_speed_mps"
    yield crowds, s.num_crowds, "num_crowds above 0"
    full = s.mean_stay_s is None and s.initial_ues in (None, s.num_ues)
    yield "arrival_rate_hz", not full, "free places: mean_stay_s, or initial_ues below num_ues"
    yield "crowd_gather_radius_m", s.users is None, "UEs that are drawn, not listed"
    yield "band_switch_interruption_s", s.num_mmw and s.num_muw, "both bands"
    second = "second_link_margin_db second_link_add_s second_link_change_s"
    yield second, s.dual_connectivity, "dual_connectivity=True"
    has_range = s.preference == "rate" and s.control != "quotas"
    yield "bias_range_db", has_range, 'biases, and preference="rate"'
    yield "random_track_start", s.tracks is not None, "tracks"
    yield "required_rate_bps", s.objective == "required-rate", 'objective="required-rate"'
    yield "floor_rate_bps", s.floor_weight, "floor_weight above 0"
    yield "cell_repair_s", s.cell_failure_rate_hz, "cell_failure_rate_hz above 0"
    streams, files = "stream_rate_bps stream_packet_s stream_budget_s", "file_rate_hz file_bytes"
    files += " demand_spread demand_factors demand_profile demand_start_s"
    profile = "demand_columns demand_time_unit demand_scale demand_start_s"
    yield profile, s.demand_profile, "demand_profile"
    yield streams, s.stream_share, "stream_share above 0"
    yield f"{files} file_size_spread", s.stream_share < 1, "stream_share below 1"
    rest = "file_size_spread file_timeout_s stream_share q_out_db q_in_db t310_s reestablishment_s"
    power = " ".join(f"{band}_{state}" for band in BANDS for state in POWER_STATES)
    yield "wake_s mmw_asleep_w muw_asleep_w", s.sleeps, "sleep_after_s"
    yield f"{streams} {files} {rest} {power} load_coupling", s.has_traffic, 'traffic="ftp3"'
    yield "mmw_report_s muw_report_s reported_cells", s.reports == "periodic", 'reports="periodic"'
