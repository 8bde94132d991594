"""Every setting of a scenario, with its range. The defaults are the paper's Table I."""

from collections.abc import Callable
from typing import Any, Literal

from pydantic import field_validator

from mmq_gym.common.errors import InputError
from mmq_gym.scenarios.control import ControlSettings
from mmq_gym.scenarios.energy_settings import EnergySettings
from mmq_gym.scenarios.fields import (
    Count,
    Group,
    Length,
    NonNegative,
    Period,
    Positive,
    Share,
    Speed,
    Spread,
    setting,
)
from mmq_gym.scenarios.file_settings import FileSettings
from mmq_gym.scenarios.radio_settings import RadioSettings
from mmq_gym.scenarios.traffic_settings import TrafficSettings

MAX_UES = 100_000
MAX_STATIONS_PER_BAND = 10_000
MAX_LINKS = 50_000_000
# Optimal matching keeps a number for each pair of stations.
MAX_STATIONS_MATCHED_OPTIMALLY = 2_000


# The first setting of each group, for headings in scenario files.
GROUPS = {
    "num_ues": "Size",
    "sites": "Your own files, relative to this one",
    "radio_map": "Layout",
    "mmw_power_dbm": "Stations: one value for the band, or a list with one per station",
    "mmw_sectors": "Sectors, carriers, antennas and rates",
    "mmw_path_loss": "Propagation",
    "blockage": "Blockage by people, on mmW links",
    "episode_frames": "Time and measurements",
    "mobility": "Movement",
    "arrival_rate_hz": "Arrivals and crowds",
    "traffic": "Traffic",
    "q_out_db": "Failures of links, under traffic, and of cells",
    "sleep_after_s": "Sleep and power, under traffic: one value for the band, or one per station",
    "control_period_s": "The controller, on the quota track",
    "preference": "Association",
    "dual_connectivity": "Two links at once, under exact timing",
    "objective": "Reward",
}


class _Size(Group):
    num_ues: int = setting(100, "UEs; with arrivals, the most at one time", ge=1, le=MAX_UES)
    num_mmw: int = setting(10, "mmW stations, which are cells", ge=0, le=MAX_STATIONS_PER_BAND)
    num_muw: int = setting(10, "µW stations", ge=0, le=MAX_STATIONS_PER_BAND)
    radius_m: Length = setting(1000.0, "radius of the disc on which stations and UEs are drawn")
    centre_m: tuple[float, float] = setting((0.0, 0.0), "centre of that disc; files set both")


class _Dynamics(Group):
    episode_frames: int = setting(48, "frames in an episode", ge=1, le=1_000_000)
    warmup_frames: int = setting(
        0, "frames that a fixed rule plays inside reset, and that no metric counts", ge=0, le=10_000
    )
    frame_s: Positive = setting(0.1, "length of a frame", le=3600)
    slots_per_frame: int = setting(100, "slots in a frame, the paper's k", ge=1, le=100_000)
    los_estimator: Literal["serving", "paper", "known"] = setting(
        "serving", '"serving", "paper" or "known"'
    )
    los_smoothing: Share = setting(0.1, "weight of the last frame in the LoS estimate")
    sweep_frames: Count | None = setting(
        None, "frames between sweeps of all links, 0 for none; unset, 5 with movement or blockage"
    )
    measurement_lag_s: NonNegative = setting(
        0.0, "time constant of the filter on every measured power", le=1e6
    )
    measurement_error_db: Spread = setting(0.0, "σ of a frame's measured power, before that filter")
    reports: Literal["instant", "periodic"] = setting(
        "instant", '"instant": every link is known in every frame; or "periodic" reports'
    )
    mmw_report_s: tuple[Period, Period] = setting(
        (0.48, 1.6), "time between reports of mmW cells: [on the UE's own carrier, on another]"
    )
    muw_report_s: tuple[Period, Period] = setting((0.2, 0.32), "the same for µW cells")
    reported_cells: int = setting(4, "the most cells that a report names in a band", ge=1, le=8)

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

    @field_validator("mmw_report_s", "muw_report_s", mode="before")
    @classmethod
    def _two_periods(cls, value: Any) -> Any:
        if not hasattr(value, "__len__") or len(value) != 2:
            raise InputError("give two periods: [on the UE's own carrier, on another]")
        return value


class _Decisions(Group):
    preference: Literal["rate", "sinr", "rssi"] = setting(
        "rate", 'what UEs rank stations by: "rate", "sinr" or "rssi"'
    )
    matching: Literal["mmq", "optimal"] = setting(
        "mmq", 'what meets the quotas: "mmq", or "optimal" for the greatest sum of scores in dB'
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

    dual_connectivity: bool = setting(False, "a UE may hold a second link, in the other band")
    second_link_margin_db: float = setting(
        3.0,
        "with quotas, it does if that link's score is this near the first's",
        ge=0,
        le=200,
    )
    second_link_add_s: NonNegative = setting(0.03, "time until an added link carries data", le=1e6)
    second_link_change_s: NonNegative = setting(
        0.118, "time that a UE with two links loses on mmW when it changes that cell", le=1e6
    )

    objective: (
        Literal["sum-rate", "proportional-fair", "required-rate", "delay"] | Callable[..., Any]
    ) = setting("sum-rate", '"sum-rate", "proportional-fair", "required-rate" or "delay"')
    balance_weight: NonNegative | None = setting(
        None, "cost of imbalance; unset, 0.5 for sum-rate and 0 for other objectives", le=1e6
    )
    required_rate_bps: Positive = setting(50e6, "the rate that the required-rate objective counts")
    floor_rate_bps: Positive = setting(50e6, "the rate below which floor_weight charges for a UE")
    floor_weight: NonNegative = setting(
        0.0, "cost of the mean of max(ln(floor_rate_bps / rate), 0) over the UEs", le=1e6
    )
    energy_weight: NonNegative = setting(
        0.0, "cost of the network's power, as a share of its power at full load", le=1e6
    )
    handover_cost: NonNegative = setting(
        0.0, "cost of one handover, add or release for each UE and second", le=1e6
    )
    outage_rate_bps: Positive = setting(1e6, "a UE below this rate is in outage")


class Settings(
    _Decisions,
    ControlSettings,
    EnergySettings,
    TrafficSettings,
    _Dynamics,
    RadioSettings,
    FileSettings,
    _Size,
):
    """The fields of `Scenario`. pydantic lists those of the last base first."""
