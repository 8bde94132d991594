"""The settings of sites, cells, antennas and propagation."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, InstanceOf

from mmq_gym.data.radio_map import RadioMap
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
    Spread,
    setting,
)

PathLoss = Literal["log-distance", "umi", "uma"] | Callable[..., Any]
# The models that depend on the carrier and have a LoS state, with the usual height of their masts.
MAST_HEIGHT_M = {"umi": 10.0, "uma": 25.0}
LinkRate = Literal["shannon", "attenuated", "cqi"]
Antenna = Literal["omni", "sector", "beams"]
Azimuth = Annotated[float, Field(ge=-360, le=360)]
Tilt = Annotated[float, Field(ge=-90, le=90)]
Elements = Annotated[int, Field(ge=1, le=64)]
Floors = Annotated[int, Field(ge=1, le=8)]
Carriers = Annotated[tuple[tuple[Frequency, Bandwidth], ...], Field(min_length=1)]


class RadioSettings(Group):
    radio_map: Path | InstanceOf[RadioMap] | None = setting(
        None, "a radio map, which gives the sites, the path loss and the streets"
    )
    hex_rings: int | None = setting(
        None, "rings of sites around a central one: 1 gives 7 sites, and 2 gives 19", ge=0, le=20
    )
    hex_band: Literal["muw", "mmw"] = setting(
        "muw", "the band of that grid; the other band's sites are dropped at random"
    )
    site_distance_m: float = setting(500.0, "distance between the grid's sites", ge=1, le=1e4)
    wrap_around: bool = setting(True, "whether the grid repeats, so that it has no edge")
    min_distance_m: NonNegative = setting(0.0, "least outdoor distance from a new UE to the grid")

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
    mmw_carrier_hz: Frequency | tuple[Frequency, ...] = setting(28e9, "mmW carrier")
    muw_carrier_hz: Frequency | tuple[Frequency, ...] = setting(2e9, "µW carrier")
    mmw_azimuth_deg: Azimuth | tuple[Azimuth, ...] = setting(
        60.0, "boresight, clockwise from north; one value is each site's first sector's"
    )
    muw_azimuth_deg: Azimuth | tuple[Azimuth, ...] = setting(60.0, "µW boresight, likewise")
    mmw_tilt_deg: Tilt | tuple[Tilt, ...] = setting(12.0, "electrical tilt below the horizon")
    muw_tilt_deg: Tilt | tuple[Tilt, ...] = setting(12.0, "µW tilt, likewise")

    mmw_sectors: int = setting(1, "cells of a mmW site, on each carrier", ge=1, le=12)
    muw_sectors: int = setting(1, "cells of a µW site, on each carrier", ge=1, le=12)
    mmw_carriers: Carriers | None = setting(
        None, "[frequency, bandwidth] of each carrier, if every mmW sector has several"
    )
    muw_carriers: Carriers | None = setting(None, "the same for µW")
    mmw_antenna: Antenna | None = setting(
        None, '"omni", "sector" or "beams"; unset, "sector" if there are sectors or azimuths'
    )
    muw_antenna: Antenna | None = setting(None, "the same for µW")
    sector_elements: Elements = setting(10, "sector: elements in the column")
    beam_rows: Elements = setting(4, "beams: rows of the panel, and of its codebook")
    beam_columns: Elements = setting(8, "beams: columns of both")
    ue_array_gain_db: Spread = setting(
        9.0, "beams: gain of the UE's own array, on its serving link"
    )
    beam_loss_db: Spread = setting(13.0, "beams: loss on every link; fitted to ITU's Dense Urban")
    mmw_interference: bool = setting(False, "whether mmW cells interfere; µW cells always do")
    link_rate: LinkRate = setting("shannon", '"shannon", "attenuated" or "cqi"')

    mmw_path_loss: PathLoss = setting("log-distance", '"log-distance", "umi" or "uma"')
    muw_path_loss: PathLoss = setting("log-distance", '"log-distance", "umi" or "uma"')
    mmw_loss_at_1m_db: Loss = setting(70.0, "log-distance: mmW path loss at 1 m")
    muw_loss_at_1m_db: Loss = setting(38.0, "log-distance: µW path loss at 1 m")
    mmw_los_exponent: Exponent = setting(2.0, "log-distance: mmW LoS path loss exponent")
    mmw_nlos_exponent: Exponent = setting(4.0, "log-distance: mmW NLoS path loss exponent")
    muw_exponent: Exponent = setting(3.0, "log-distance: µW path loss exponent")
    los_probability_range: tuple[Share, Share] = setting(
        (0.0, 1.0), "log-distance: each mmW link's LoS probability is uniform in this range"
    )
    mmw_los_shadowing_db: Spread | None = setting(
        None, "σ of mmW shadowing in LoS; unset, 5.2 or 3GPP's"
    )
    mmw_nlos_shadowing_db: Spread | None = setting(None, "the same in NLoS; unset, 7.6 or 3GPP's")
    muw_shadowing_db: Spread | None = setting(None, "σ of µW shadowing; unset, 10 or 3GPP's")
    shadowing_distance_m: Length | None = setting(
        None, "correlation distance of shadowing; unset, 10 or the 3GPP values"
    )
    los_distance_m: Length = setting(50.0, "umi and uma: correlation distance of the LoS state")
    antenna_gain_db: Decibels = setting(18.0, "omni: beamforming gain of a mmW link")
    noise_dbm_per_hz: float = setting(-174.0, "noise density", ge=-200, le=-100)
    noise_figure_db: Spread = setting(0.0, "receiver noise figure")
    ue_height_m: Height = setting(1.5, "UE antenna height")
    shadowing_model: Literal["path", "position"] = setting(
        "path", 'shadowing and LoS follow each UE\'s own "path", or are fields over "position"'
    )
    indoor_share: Share = setting(0.0, "share of the UEs outside crowds that are indoors")
    high_loss_share: Share = setting(0.5, "share of those behind high-loss walls")
    building_floors: tuple[Floors, Floors] = setting((4, 8), "fewest and most floors of a building")

    blockage: bool = setting(False, "whether people block mmW links")
    blockage_duration_s: Positive = setting(0.28, "mean time for which a link stays blocked")
    clear_duration_s: Positive = setting(5.0, "mean time for which a link stays clear")
    blockage_loss_db: Loss = setting(14.0, "extra loss on a blocked link")
