"""The settings that name a user's files, and say how to read them."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from mmq_gym.scenarios.fields import Group, Length, Share, setting


class FileSettings(Group):
    sites: Path | None = setting(None, "CSV of station sites; sets num_mmw and num_muw")
    users: Path | None = setting(None, "CSV of UE positions; a smaller num_ues samples it")
    tracks: Path | None = setting(None, "CSV of recorded tracks to replay; sets num_ues")
    mmw_share: Share | None = setting(None, "share of sites that are mmW, spread over the rows")
    mmw_radios: tuple[str, ...] | None = setting(None, 'radios that are mmW, such as ["NR"]')
    site_cells: bool = setting(
        False, "join the rows on one mast into a site, and use their azimuth, tilt and carrier"
    )
    origin: (
        tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]]
        | None
    ) = setting(None, "[latitude, longitude] of x = y = 0; unset, the middle of the sites")
    crop_radius_m: Length | None = setting(None, "keep only the rows this close to x = y = 0")
    random_track_start: bool = setting(False, "start each episode at a random time in the tracks")
