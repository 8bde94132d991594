"""The rules that hold between a scenario's settings."""

import itertools
from typing import Any

import numpy as np

from mmq_gym.common.errors import InputError, warn
from mmq_gym.scenarios.control import check_control
from mmq_gym.scenarios.energy_settings import POWER_STATES
from mmq_gym.scenarios.radio_settings import MAST_HEIGHT_M
from mmq_gym.scenarios.setting_errors import SettingError
from mmq_gym.scenarios.settings import (
    MAX_LINKS,
    MAX_STATIONS_MATCHED_OPTIMALLY,
    MAX_STATIONS_PER_BAND,
    MAX_UES,
)
from mmq_gym.scenarios.stations import BANDS, check_one_per_station, path_loss_name

MAX_FILES_A_FRAME = 10_000_000
# Beyond this share of the site distance, too little of the area is left for UEs.
_MOST_MIN_DISTANCE = 0.3
# Beyond these, the times of arrivals are lost in rounding.
_LEAST_PROFILE_STEP_S, _LONGEST_PROFILE_S = 1e-6, 1e8


def check_sources(s: Any) -> None:
    """Before any file is read: only one thing may place the sites."""
    given = [name for name in ("sites", "radio_map", "hex_rings") if getattr(s, name) is not None]
    if len(given) > 1:
        raise SettingError(
            f"{given[0]} and {given[1]} both place the sites; keep one of them", given[1]
        )


def check_sizes(s: Any) -> None:
    if s.num_stations == 0:
        raise SettingError("there is no station; raise num_mmw or num_muw", "num_mmw")
    if (
        s.num_ues * s.num_stations > MAX_LINKS
        or s.num_ues > MAX_UES
        or max(s.num_mmw, s.num_muw) > MAX_STATIONS_PER_BAND
    ):
        raise InputError(
            f"{s.num_ues:,} UEs and {s.num_stations:,} stations pass the limit of "
            f"{MAX_UES:,} UEs, {MAX_STATIONS_PER_BAND:,} stations a band and {MAX_LINKS:,} "
            "links; use fewer, or crop the files with crop_radius_m"
        )


def check_models(s: Any) -> None:
    _warn_of_carriers(s)
    _check_stations(s)
    _check_places(s)
    _check_dynamics(s)
    check_control(s)
    _check_matching(s)
    _check_traffic(s)
    _check_outages(s)
    _check_second_links(s)
    _check_profile(s)
    _check_power(s)
    _warn_of_blinking(s)


def _warn_of_carriers(s: Any) -> None:
    cells = s.stations
    in_mmw, in_muw = (path_loss_name(s, band) in MAST_HEIGHT_M for band in BANDS)
    used = np.where(cells.is_mmw, in_mmw, in_muw) | bool(s.indoor_share)
    too_wide = used & (cells.bandwidth_hz >= cells.carrier_hz)
    if too_wide.any():
        n = too_wide.argmax()
        warn(
            f"station {n} is {cells.bandwidth_hz[n]:g} Hz wide at {cells.carrier_hz[n]:g} Hz; "
            "check its bandwidth and its carrier"
        )
    mmw, muw = (cells.carrier_hz[used & (cells.is_mmw == is_mmw)] for is_mmw in (True, False))
    if mmw.min(initial=np.inf) < muw.max(initial=0):
        warn(f"a mmW carrier of {mmw.min():g} Hz lies below a µW one; they may be swapped")


def _check_stations(s: Any) -> None:
    if (room := int(s.stations.max_quota.sum())) < s.num_ues:
        raise SettingError(
            f"max_quota adds up to {room} but there are {s.num_ues} UEs; raise it or lower num_ues",
            "max_quota",
        )
    for name in ("los_probability_range", "building_floors"):
        low, high = getattr(s, name)
        if low > high:
            raise SettingError(f"{name} is {[low, high]}; put the lower end first", name)
    for band, heights in zip(BANDS, np.split(s.stations.height_m, [s.num_mmw]), strict=True):
        model = path_loss_name(s, band)
        if model in ("umi", "uma") and not (1 < s.ue_height_m < 13 and all(heights > 1)):
            raise SettingError(
                f"{model} needs stations above 1 m and UEs between 1 and 13 m; change "
                f"{band}_height_m or ue_height_m",
                f"{band}_path_loss",
            )


def _check_places(s: Any) -> None:
    most_m = _MOST_MIN_DISTANCE * s.site_distance_m
    if s.hex_rings is not None and s.min_distance_m > most_m:
        raise SettingError(
            f"min_distance_m is {s.min_distance_m:g}; with sites {s.site_distance_m:g} m apart it "
            f"must be at most {most_m:g}",
            "min_distance_m",
        )
    for band in BANDS:
        if s.wraps and path_loss_name(s, band) == "own" and getattr(s, f"num_{band}"):
            raise SettingError(
                f"{band}_path_loss is your own function, which cannot see the sites' images; set "
                "wrap_around=False",
                f"{band}_path_loss",
            )
    if s.map is not None and s.indoor_share:
        raise SettingError(
            f"indoor_share is {s.indoor_share:g}, but a radio map holds only streets; make it 0",
            "indoor_share",
        )


def _check_dynamics(s: Any) -> None:
    if (s.initial_ues or 0) > s.num_ues:
        raise SettingError(
            f"initial_ues is {s.initial_ues} but num_ues is {s.num_ues}; lower it or raise num_ues",
            "initial_ues",
        )
    spells = ["mean_stay_s"]
    if s.blockage:
        spells += ["blockage_duration_s", "clear_duration_s"]
    if s.cell_failure_rate_hz:
        spells.append("cell_repair_s")
    for name in spells:
        if (getattr(s, name) or np.inf) < s.frame_s:
            raise SettingError(
                f"{name} is {getattr(s, name)}, less than a frame of {s.frame_s} s; "
                "raise it or lower frame_s",
                name,
            )
    for name in ("handover_interruption_s", "band_switch_interruption_s"):
        if (getattr(s, name) or 0) > s.frame_s:
            raise SettingError(
                f"{name} is {getattr(s, name)}, more than a frame of {s.frame_s} s; "
                "lower it or raise frame_s",
                name,
            )
    scripted = s.mobility != "static" or s.num_crowds or s.has_churn
    if s.tracks and (scripted or s.initial_ues is not None):
        raise SettingError(
            'tracks decide where UEs are and when; set mobility = "static", and remove '
            "crowds, arrivals, mean_stay_s and initial_ues",
            "tracks",
        )
    if callable(s.mobility) and s.num_crowds:
        raise InputError("a mobility function moves every UE; set num_crowds=0")


def _check_matching(s: Any) -> None:
    if s.matching != "optimal":
        return
    if s.c_th is not None:
        raise SettingError(
            f'c_th is {s.c_th:g}, which protects the UEs that MMQ forces, but matching="optimal" '
            'moves those that lose least; remove c_th, or set matching="mmq"',
            "c_th",
        )
    if s.num_stations > MAX_STATIONS_MATCHED_OPTIMALLY:
        raise SettingError(
            f'matching is "optimal", which takes up to {MAX_STATIONS_MATCHED_OPTIMALLY:,} '
            f'stations, but there are {s.num_stations:,}; use fewer, or set matching="mmq"',
            "matching",
        )


def _check_traffic(s: Any) -> None:
    if not s.has_traffic:
        if s.objective == "delay":
            raise SettingError(
                'objective is "delay", but full buffers have none; set traffic="ftp3", or choose '
                "another objective",
                "objective",
            )
        if s.sleeps or s.energy_weight:
            name = "sleep_after_s" if s.sleeps else "energy_weight"
            raise SettingError(
                f"{name} is {getattr(s, name):g}, but sleep and power follow from how busy a cell "
                'is, and full buffers never rest; set traffic="ftp3", or use the preset night',
                name,
            )
        return
    if s.demand_factors is not None and len(s.demand_factors) != s.num_ues:
        raise SettingError(
            f"demand_factors lists {len(s.demand_factors)} values for {s.num_ues} UEs; give one "
            "for each UE, or use demand_spread",
            "demand_factors",
        )
    if s.objective in ("proportional-fair", "required-rate") or s.floor_weight:
        name = "floor_weight" if s.floor_weight else "objective"
        raise SettingError(
            f"{name} is {getattr(s, name)!r}, which judges each UE's rate, but under traffic a UE "
            'without data has none; use objective="delay" or "sum-rate", with floor_weight=0',
            name,
        )
    if s.q_in_db < s.q_out_db:
        raise SettingError(f"q_in_db is {s.q_in_db:g}; it must be at least q_out_db", "q_in_db")
    peak = max(factor for _, factor in s.demand_profile or [(0, 1)])
    peak *= np.mean(s.demand_factors or 1)
    rate_hz = max(s.file_rate_hz * peak, bool(s.stream_share) / s.stream_packet_s)
    if (count := s.num_ues * s.frame_s * rate_hz) > MAX_FILES_A_FRAME:
        raise SettingError(
            f"{count:,.0f} files or packets would arrive in a frame, against a limit of "
            f"{MAX_FILES_A_FRAME:,}; lower file_rate_hz or frame_s, or raise stream_packet_s",
            "file_rate_hz",
        )


def _check_second_links(s: Any) -> None:
    if not s.dual_connectivity:
        return
    if not (s.has_traffic and s.load_coupling == "instant"):
        found = f"load_coupling is {s.load_coupling!r}" if s.has_traffic else "buffers are full"
        raise SettingError(
            f'dual_connectivity needs queues and exact timing, but {found}; set traffic="ftp3" '
            'and load_coupling="instant", or use the preset dual',
            "dual_connectivity",
        )
    if not (s.num_mmw and s.num_muw):
        raise SettingError(
            "dual_connectivity needs stations in both bands; raise num_mmw and num_muw above 0, "
            "or set dual_connectivity=False",
            "dual_connectivity",
        )


def _check_profile(s: Any) -> None:
    if not s.demand_profile:
        return
    times_s = np.transpose(s.demand_profile)[0]
    if (step_s := np.diff(times_s).min()) < _LEAST_PROFILE_STEP_S:
        raise SettingError(
            f"demand_profile has rows {step_s:g} s apart; put at least "
            f"{_LEAST_PROFILE_STEP_S:g} s between them",
            "demand_profile",
        )
    if times_s[-1] > _LONGEST_PROFILE_S:
        raise SettingError(
            f"demand_profile lasts {times_s[-1]:g} s, against a limit of {_LONGEST_PROFILE_S:g}; "
            "give the unit of its times as demand_time_unit",
            "demand_profile",
        )
    first_s, last_s = s.demand_window_s
    if not first_s <= last_s <= times_s[-1]:
        raise SettingError(
            f"demand_start_s is {s.demand_start_s}; give a time, or [from, until], within the "
            f"profile's 0 to {times_s[-1]:g} s",
            "demand_start_s",
        )


def _check_power(s: Any) -> None:
    for band, state in itertools.product(BANDS, POWER_STATES):
        name = f"{band}_{state}"
        check_one_per_station(name, getattr(s, name), getattr(s, f"num_{band}"))
    for lower, higher in itertools.pairwise(POWER_STATES if s.sleeps else POWER_STATES[1:]):
        reversed_order = s.power_w(lower) > s.power_w(higher)
        if reversed_order.any():
            n = reversed_order.argmax()
            band = BANDS[int(n >= s.num_mmw)]
            raise SettingError(
                f"{band}_{lower} is {s.power_w(lower)[n]:g} at station {n}, above its "
                f"{band}_{higher} of {s.power_w(higher)[n]:g}; lower the first or raise the second",
                f"{band}_{lower}"
                if f"{band}_{lower}" in s.model_fields_set
                else f"{band}_{higher}",
            )
    if not s.power_w("busy_w").any():
        raise SettingError("no station draws any power; raise muw_busy_w or mmw_busy_w")


def _warn_of_blinking(s: Any) -> None:
    """Cells that take turns frame by frame meet no interference if that lags by a frame."""
    carriers = s.stations.carrier[~s.stations.is_mmw | s.mmw_interference]
    lags = s.has_traffic and s.load_coupling == "last-frame" and len({*carriers}) < len(carriers)
    if lags and not (s.handover_interruption_s and s.band_switch_s):
        warn(
            "handovers are free and interference lags by a frame, so a policy can dodge it by "
            'using cells on alternate frames; set load_coupling="same-frame"'
        )


def _check_outages(s: Any) -> None:
    if not s.cell_outages:
        return
    frame_starts_s = np.arange(s.episode_frames) * s.frame_s + 1e-9
    for station, start_s, end_s in s.cell_outages:
        if station >= s.num_stations:
            raise SettingError(
                f"cell_outages names station {station}; stations run from 0 to "
                f"{s.num_stations - 1}, mmW first",
                "cell_outages",
            )
        if end_s <= start_s:
            raise SettingError(
                f"cell_outages has {[station, start_s, end_s]}; write [station, from, until], "
                "with the later time last",
                "cell_outages",
            )
        if not ((start_s <= frame_starts_s) & (frame_starts_s < end_s)).any():
            warn(
                f"the outage {[station, start_s, end_s]} has no effect: no frame of the "
                f"{s.episode_frames * s.frame_s:g} s episode starts within it"
            )
