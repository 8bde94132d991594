"""Every setting of a scenario, with its range. The defaults are the paper's Table I."""

from collections.abc import Callable
from typing import Any, Literal

from mmq_gym.scenarios.fields import (
    Bandwidth,
    Count,
    Decibels,
    Exponent,
    Frequency,
    Group,
    Height,
    Length,
    Loss,
    NonNegative,
    Positive,
    Share,
    Speed,
    Spread,
    setting,
)
from mmq_gym.scenarios.file_settings import FileSettings

MAX_UES = 100_000
MAX_STATIONS_PER_BAND = 10_000
MAX_LINKS = 50_000_000

PathLoss = Literal["log-distance", "umi", "uma"] | Callable[..., Any]

# The first setting of each group, for headings in scenario files.
GROUPS = {
    "num_ues": "Size",
    "sites": "Your own files, relative to this one",
    "mmw_power_dbm": "Stations: one value for the band, or a list with one per station",
    "mmw_path_loss": "Propagation",
    "blockage": "Blockage by people, on mmW links",
    "episode_frames": "Time and measurements",
    "mobility": "Movement",
    "arrival_rate_hz": "Arrivals and crowds",
    "preference": "Association",
    "objective": "Reward",
}


class _Size(Group):
    num_ues: int = setting(100, "UEs; with arrivals, the most at one time", ge=1, le=MAX_UES)
    num_mmw: int = setting(10, "mmW stations", ge=0, le=MAX_STATIONS_PER_BAND)
    num_muw: int = setting(10, "µW stations", ge=0, le=MAX_STATIONS_PER_BAND)
    radius_m: Length = setting(1000.0, "radius of the disc on which stations and UEs are drawn")
    centre_m: tuple[float, float] = setting((0.0, 0.0), "centre of that disc; files set both")


class Settings(FileSettings, _Size):
    """The fields of `Scenario`."""

    mmw_power_dbm: Decibels | tuple[Decibels, ...] = setting(30.0, "mmW transmit power")
    muw_power_dbm: Decibels | tuple[Decibels, ...] = setting(30.0, "µW transmit power")
    mmw_bandwidth_hz: Bandwidth | tuple[Bandwidth, ...] = setting(1e9, "mmW bandwidth")
    muw_bandwidth_hz: Bandwidth | tuple[Bandwidth, ...] = setting(1e7, "µW bandwidth")
    mmw_height_m: Height | tuple[Height, ...] | None = setting(
        None, "mmW antenna height; unset, 10 for umi, 25 for uma, else the UEs' height"
    )
    muw_height_m: Height | tuple[Height, ...] | None = setting(None, "µW antenna height, likewise")
    max_quota: Count | tuple[Count, ...] | None = setting(
        None, "most UEs on a station, mmW stations first; unset, no limit"
    )

    mmw_path_loss: PathLoss = setting("log-distance", '"log-distance", "umi" or "uma"')
    muw_path_loss: PathLoss = setting("log-distance", '"log-distance", "umi" or "uma"')
    mmw_carrier_hz: Frequency = setting(28e9, "mmW carrier, for umi and uma")
    muw_carrier_hz: Frequency = setting(2e9, "µW carrier, for umi and uma")
    mmw_loss_at_1m_db: Loss = setting(70.0, "log-distance: mmW path loss at 1 m")
    muw_loss_at_1m_db: Loss = setting(38.0, "log-distance: µW path loss at 1 m")
    mmw_los_exponent: Exponent = setting(2.0, "log-distance: mmW LoS path loss exponent")
    mmw_nlos_exponent: Exponent = setting(4.0, "log-distance: mmW NLoS path loss exponent")
    muw_exponent: Exponent = setting(3.0, "log-distance: µW path loss exponent")
    los_probability_range: tuple[Share, Share] = setting(
        (0.0, 1.0), "log-distance: each mmW link's LoS probability is uniform in this range"
    )
    mmw_los_shadowing_db: Spread | None = setting(None, "its σ; unset, 5.2 or the 3GPP value")
    mmw_nlos_shadowing_db: Spread | None = setting(None, "its σ; unset, 7.6 or the 3GPP value")
    muw_shadowing_db: Spread | None = setting(None, "its σ; unset, 10 or the 3GPP values")
    shadowing_distance_m: Length | None = setting(
        None, "correlation distance of shadowing; unset, 10 or the 3GPP values"
    )
    los_distance_m: Length = setting(50.0, "umi and uma: correlation distance of the LoS state")
    antenna_gain_db: Decibels = setting(18.0, "beamforming gain of a mmW link")
    noise_dbm_per_hz: float = setting(-174.0, "noise density", ge=-200, le=-100)
    noise_figure_db: Spread = setting(0.0, "receiver noise figure")
    ue_height_m: Height = setting(1.5, "UE antenna height")

    blockage: bool = setting(False, "whether people block mmW links")
    blockage_duration_s: Positive = setting(0.28, "mean time for which a link stays blocked")
    clear_duration_s: Positive = setting(5.0, "mean time for which a link stays clear")
    blockage_loss_db: Loss = setting(14.0, "extra loss on a blocked link")

    episode_frames: int = setting(48, "frames in an episode", ge=1, le=1_000_000)
    frame_s: Positive = setting(0.1, "length of a frame, which is one step", le=3600)
    slots_per_frame: int = setting(100, "slots in a frame, the paper's k", ge=1, le=100_000)
    los_estimator: Literal["serving", "paper", "known"] = setting(
        "serving", '"serving", "paper" or "known"'
    )
    los_smoothing: Share = setting(0.1, "weight of the last frame in the LoS estimate")
    sweep_frames: Count | None = setting(
        None, "frames between sweeps of all links, 0 for none; unset, 5 with movement or blockage"
    )

    mobility: Literal["static", "waypoint", "gauss-markov"] | Callable[..., Any] = setting(
        "static", '"static", "waypoint" or "gauss-markov"'
    )
    vehicle_share: Share = setting(0.0, "share of moving UEs that are vehicles; the rest walk")
    walker_speed_mps: Speed = setting(0.83, "mean speed of a walker")
    vehicle_speed_mps: Speed = setting(8.33, "mean speed of a vehicle")
    memory_s: Positive = setting(5.0, "gauss-markov: correlation time of speed and heading")
    speed_spread: Share = setting(0.2, "gauss-markov: σ of the speed, as a share of its mean")
    heading_spread_rad: NonNegative = setting(0.5, "gauss-markov: σ of the heading", le=10)

    arrival_rate_hz: NonNegative = setting(0.0, "Poisson arrivals a second", le=1e5)
    mean_stay_s: Positive | None = setting(None, "mean time until a UE leaves; unset, never")
    initial_ues: Count | None = setting(
        None, "UEs at the start; unset, the steady state of arrivals and stays, else num_ues"
    )
    num_crowds: int = setting(0, "crowds that move between random waypoints", ge=0, le=1000)
    crowd_share: Share = setting(0.6, "share of UEs that belong to a crowd")
    crowd_radius_m: Length = setting(20.0, "radius of a gathered crowd")
    crowd_gather_radius_m: Length = setting(50.0, "radius within which a crowd's members appear")
    crowd_speed_mps: Speed = setting(1.2, "speed of a crowd")

    preference: Literal["rate", "sinr", "rssi"] = setting(
        "rate", 'what UEs rank stations by: "rate", "sinr" or "rssi"'
    )
    c_th: float | None = setting(
        None, "no UE is forced onto a µW link whose ln(efficiency) is below this", ge=-50, le=50
    )
    hysteresis_db: Spread = setting(0.0, "bonus for the serving station in a UE's ranking")
    handover_interruption_s: NonNegative = setting(0.0, "service lost by a handover in a band")
    band_switch_interruption_s: NonNegative | None = setting(
        None, "service lost by a handover across bands; unset, twice the above, at most a frame"
    )
    ping_pong_s: NonNegative = setting(1.0, "a return within this time is a ping-pong", le=1e6)

    objective: Literal["sum-rate", "proportional-fair", "required-rate"] | Callable[..., Any] = (
        setting("sum-rate", '"sum-rate", "proportional-fair" or "required-rate"')
    )
    balance_weight: NonNegative | None = setting(
        None, "cost of imbalance; unset, 0.5 for sum-rate and 0 for other objectives", le=1e6
    )
    required_rate_bps: Positive = setting(50e6, "the rate that the required-rate objective counts")
    floor_rate_bps: Positive = setting(50e6, "the rate below which floor_weight charges for a UE")
    floor_weight: NonNegative = setting(
        0.0, "cost of the mean of max(ln(floor_rate_bps / rate), 0) over the UEs", le=1e6
    )
    outage_rate_bps: Positive = setting(1e6, "a UE below this rate is in outage")
