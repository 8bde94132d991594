"""The settings of traffic and of failures."""

from typing import Annotated, Literal

from pydantic import Field

from mmq_gym.scenarios.fields import Count, Decibels, Group, NonNegative, Positive, Share, setting
from mmq_gym.scenarios.file_settings import Columns, TimeUnit

Factor = Annotated[float, Field(ge=0, le=1e4)]


class TrafficSettings(Group):
    traffic: Literal["full-buffer", "ftp3"] = setting(
        "full-buffer", '"full-buffer", or "ftp3" for files that arrive and queue'
    )
    file_rate_hz: NonNegative = setting(1.0, "files a second for each UE: the load", le=1e5)
    demand_spread: NonNegative = setting(
        0.0, "σ of ln(file rate) between UEs; their mean stays file_rate_hz", le=2
    )
    demand_factors: tuple[Factor, ...] | None = setting(
        None, "a factor on the file rate for each UE; unset, all are 1"
    )
    demand_profile: tuple[tuple[float, float], ...] | None = setting(
        None, "[seconds, factor on the file rate] rows that repeat, or a file with those columns"
    )
    demand_columns: Columns | None = setting(
        None, 'titles in that file, as in {factor = "Cell 7"}; with no header, a list of names'
    )
    demand_time_unit: TimeUnit | Positive | None = setting(
        None, 'such as "h", or the seconds in one unit; for dates, "day-first" or "month-first"'
    )
    demand_scale: Literal["mean", "as-is"] | None = setting(
        None, '"mean" divides the factors by their mean; "as-is" says that they are meant'
    )
    demand_start_s: NonNegative | tuple[NonNegative, NonNegative] | None = setting(
        None, "the profile's time at an episode's start, or [from, until] to draw it; unset, any"
    )
    file_bytes: float = setting(500_000.0, "mean size of a file", ge=1, le=1e13)
    file_size_spread: NonNegative = setting(0.0, "σ of ln(size); 0 for a fixed size", le=4)
    file_timeout_s: float = setting(8.0, "a file is dropped at this age", ge=1e-3, le=1e6)
    stream_share: Share = setting(0.0, "share of UEs that get a stream instead of files")
    stream_rate_bps: float = setting(10e6, "rate of a stream", ge=1, le=1e12)
    stream_packet_s: float = setting(0.02, "time between its packets", ge=1e-5, le=1e3)
    stream_budget_s: float = setting(0.05, "a packet is dropped at this age", ge=1e-5, le=1e6)
    load_coupling: Literal["last-frame", "same-frame", "instant"] = setting(
        "last-frame",
        'a cell interferes by its use in the "last-frame" or "same-frame", or at each "instant"',
    )

    q_out_db: Decibels = setting(-8.0, "a link below this SINR starts to fail")
    q_in_db: Decibels = setting(-6.0, "it recovers above this")
    t310_s: Positive = setting(1.0, "or else fails after this long")
    reestablishment_s: NonNegative = setting(0.25, "service lost by a link failure", le=1e6)
    cell_outages: tuple[tuple[Count, NonNegative, NonNegative], ...] = setting(
        (), "[station, from, until] in seconds, for each scheduled failure of a cell"
    )
    cell_failure_rate_hz: NonNegative = setting(0.0, "random failures a second, of each cell")
    cell_repair_s: Positive = setting(5.0, "mean time until such a cell is back")
