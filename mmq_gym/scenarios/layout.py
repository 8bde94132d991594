"""A scenario's site, user and track files, read into one set of coordinates."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mmq_gym.arrays import Array, Bools, Floats, Ints
from mmq_gym.data.readers import Sites, Tracks, read_positions, read_sites, read_tracks
from mmq_gym.errors import InputError
from mmq_gym.scenarios.settings import Settings

# The settings that a Layout is made from.
FILE_SETTINGS = (
    "sites",
    "users",
    "tracks",
    "mmw_share",
    "mmw_radios",
    "origin",
    "crop_radius_m",
    "site_cells",
)
STATION_COLUMNS = ("power_dbm", "bandwidth_hz", "height_m", "max_quota")


@dataclass(frozen=True, eq=False)
class Layout:
    """What the files say. Stations are ordered mmW first, and by row within a band."""

    station_position_m: Floats | None = None  # (N, 2)
    num_mmw: int = 0
    station_columns: dict[str, Array] = field(default_factory=dict)  # each (N,)
    user_position_m: Floats | None = None  # (rows, 2)
    tracks: Tracks | None = None
    cropped: int = 0
    centre_m: tuple[float, float] = (0.0, 0.0)
    reach_m: float | None = None  # from the centre to the farthest point
    site_of_station: Ints | None = None  # (N,), with site_cells; no site is in both bands

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._content() == other._content()

    def _content(self) -> list[bytes | None]:
        tracks = self.tracks
        parts: list[Any] = [self.station_position_m, self.user_position_m]
        parts += [tracks.starts, tracks.time_s, tracks.positions_m] if tracks else []
        parts += self.station_columns.values()
        return [None if part is None else part.tobytes() for part in parts]


def read_layout(settings: Settings) -> Layout:
    """Read the files that `settings` names."""
    _check_files(settings)
    origin, crop = settings.origin, settings.crop_radius_m
    read: dict[str, Any] = {}
    for name, reader in (("sites", read_sites), ("users", read_positions), ("tracks", read_tracks)):
        if path := getattr(settings, name):
            read[name] = reader(path, origin=origin, crop_radius_m=crop)
            origin = read[name].origin
    if not read:
        return Layout()
    in_degrees = {part.origin is not None for part in read.values()}
    if len(in_degrees) > 1 or (settings.origin and in_degrees == {False}):
        raise InputError(
            "metres are mixed with latitude and longitude; give "
            f"{', '.join(str(getattr(settings, name)) for name in read)} in the same kind of "
            "coordinates, and origin only with latitude and longitude"
        )
    points = np.concatenate([part.positions_m for part in read.values()])
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    if crop or origin:
        centre = np.zeros(2)
    return Layout(
        **(_stations(read["sites"], settings) if "sites" in read else {}),
        user_position_m=read["users"].positions_m if "users" in read else None,
        tracks=read.get("tracks"),
        cropped=sum(part.cropped for part in read.values()),
        centre_m=(float(centre[0]), float(centre[1])),
        reach_m=crop or max(float(np.hypot(*(points - centre).T).max()), 1.0),
    )


def _check_files(settings: Settings) -> None:
    if settings.users and settings.tracks:
        raise InputError("both users and tracks are set; keep one of them")
    for name in ("mmw_share", "mmw_radios"):
        if getattr(settings, name) is not None and not settings.sites:
            raise InputError(f"{name} assigns bands to a site file; set sites, or remove it")
    for name in ("origin", "crop_radius_m"):
        if getattr(settings, name) and not (settings.sites or settings.users or settings.tracks):
            raise InputError(f"{name} applies to files; set sites, users or tracks, or remove it")


def _stations(sites: Sites, settings: Settings) -> dict[str, Any]:
    mmw, muw = _bands(sites, settings)
    rows = np.concatenate([np.flatnonzero(mmw), np.flatnonzero(muw)])
    columns = {name: getattr(sites, name) for name in STATION_COLUMNS}
    return {
        "station_position_m": sites.positions_m[rows],
        "num_mmw": int(mmw.sum()),
        "station_columns": {k: column[rows] for k, column in columns.items() if column is not None},
    }


def _bands(sites: Sites, settings: Settings) -> tuple[Bools, Bools]:
    """Which rows hold a mmW station, and which a µW one."""
    rules = (sites.band, settings.mmw_share, settings.mmw_radios)
    if sum(rule is not None for rule in rules) > 1:
        raise InputError(
            f"{settings.sites}: bands are given twice; keep one of a band column, mmw_share "
            "and mmw_radios"
        )
    if sites.band is not None:
        return np.array(sites.band) != "muw", np.array(sites.band) != "mmw"
    if settings.mmw_share is not None:
        so_far = np.floor(np.arange(len(sites.positions_m) + 1) * settings.mmw_share + 0.5)
        mmw = np.diff(so_far) > 0
        return mmw, ~mmw
    if settings.mmw_radios is None:
        raise InputError(
            f"{settings.sites} has no band column; add one, or set mmw_share = 0.5, say, "
            'or mmw_radios = ["NR"] for a file with a radio column'
        )
    if sites.radio is None:
        raise InputError(f"{settings.sites} has no radio column for mmw_radios; use mmw_share")
    wanted = [radio.upper() for radio in settings.mmw_radios]
    if absent := set(wanted) - set(sites.radio):
        raise InputError(
            f"{settings.sites}: no site has radio {', '.join(sorted(absent))}; choose mmw_radios "
            f"from {', '.join(sorted(set(sites.radio)))}"
        )
    mmw = np.isin(sites.radio, wanted)
    return mmw, ~mmw
