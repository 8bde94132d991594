"""A scenario's site, user and track files, read into one set of coordinates."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Bools, Floats, Ints
from mmq_gym.common.errors import InputError, warn
from mmq_gym.data.carriers import MMW_FROM_HZ
from mmq_gym.data.readers import Sites, Tracks, read_positions, read_sites, read_tracks
from mmq_gym.data.row_positions import ORIGIN_NEEDS_EPSG
from mmq_gym.scenarios.masts import MAST_RADIUS_M, first_seen, masts
from mmq_gym.scenarios.settings import Settings

# The settings that a Layout is made from.
FILE_SETTINGS = (
    *("sites", "users", "tracks", "mmw_share", "mmw_radios", "site_cells", "origin"),
    *("crop_radius_m", "epsg", "site_columns", "user_columns", "track_columns"),
    *("track_time_unit", "track_gap_s"),
)
STATION_COLUMNS = ("power_dbm", "bandwidth_hz", "height_m", "max_quota")
CELL_COLUMNS = ("azimuth_deg", "tilt_deg", "carrier_hz")

# The file without which a setting means nothing.
_NEEDS = {
    "site_cells": "sites",
    "site_columns": "sites",
    "user_columns": "users",
    "track_columns": "tracks",
    "track_time_unit": "tracks",
    "track_gap_s": "tracks",
}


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
    is_lte: Bools | None = None  # (N,), with the sites' own carriers; only warnings read it

    def __post_init__(self) -> None:
        """The simulator's tables are made from these arrays once, so they are read-only."""
        parts = (vars(self), self.station_columns, vars(self.tracks) if self.tracks else {})
        for value in (value for part in parts for value in part.values()):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self.__post_init__()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._content() == other._content()

    def _content(self) -> list[object]:
        tracks = self.tracks
        parts: list[Any] = [self.station_position_m, self.user_position_m, self.site_of_station]
        if tracks:
            parts += [tracks.starts, tracks.time_s, tracks.positions_m, tracks.gap_after]
        parts += self.station_columns.values()
        content = [None if part is None else part.tobytes() for part in parts]
        return [self.num_mmw, *self.station_columns, *content]


def read_layout(settings: Settings) -> Layout:
    """Read the files that `settings` names."""
    _check_files(settings)
    origin, crop = settings.origin, settings.crop_radius_m
    read: dict[str, Any] = {}
    readers: dict[str, Any] = {
        "sites": partial(read_sites, site_cells=settings.site_cells),
        "users": read_positions,
        "tracks": partial(
            read_tracks, time_unit=settings.track_time_unit, gap_s=settings.track_gap_s
        ),
    }
    for name, reader in readers.items():
        if source := getattr(settings, name):
            columns = getattr(settings, f"{name[:-1]}_columns")
            read[name] = reader(
                source, origin=origin, crop_radius_m=crop, columns=columns, epsg=settings.epsg
            )
            origin = read[name].origin
    if not read:
        return Layout()
    in_degrees = {part.origin is not None for part in read.values()}
    files = ", ".join(str(getattr(settings, name)) for name in read)
    if settings.origin and in_degrees == {False}:
        raise InputError(f"{files}: {ORIGIN_NEEDS_EPSG}")
    if len(in_degrees) > 1:
        raise InputError(
            f"metres are mixed with latitude and longitude; give {files} in the same kind of "
            "coordinates. For x and y in a map projection, set epsg"
        )
    if settings.epsg and all(part.epsg != settings.epsg for part in read.values()):
        warn(
            f"epsg is {settings.epsg} but has no effect, since the files are in degrees or name "
            "their own system; remove it"
        )
    points = np.concatenate([part.positions_m for part in read.values()])
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    if crop or origin:
        centre = np.zeros(2)
    return Layout(
        **(_stations(read["sites"], settings) if "sites" in read else {}),
        user_position_m=read["users"].positions_m if "users" in read else None,
        # The system that the file was in is no part of what the layout holds.
        tracks=replace(read["tracks"], epsg=None) if "tracks" in read else None,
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
    for name, file in _NEEDS.items():
        if getattr(settings, name) and not getattr(settings, file):
            raise InputError(f"{name} applies to a file of {file}; set {file}, or remove it")
    for name in ("origin", "crop_radius_m", "epsg"):
        if getattr(settings, name) and not (settings.sites or settings.users or settings.tracks):
            raise InputError(f"{name} applies to files; set sites, users or tracks, or remove it")


def _stations(sites: Sites, settings: Settings) -> dict[str, Any]:
    mast = masts(sites.positions_m)
    mmw, muw = _bands(sites, settings, mast)
    rows = np.concatenate([np.flatnonzero(mmw), np.flatnonzero(muw)])
    is_mmw = np.arange(len(rows)) < mmw.sum()
    site = first_seen(2 * mast[rows] + is_mmw)
    given = {name: getattr(sites, name) for name in STATION_COLUMNS + CELL_COLUMNS}
    columns = {name: column[rows] for name, column in given.items() if column is not None}
    if not settings.site_cells:
        _suggest_cells(sites, settings, co_located=len(site) - int(site.max()) - 1)
        return {
            "station_position_m": sites.positions_m[rows],
            "num_mmw": int(is_mmw.sum()),
            "station_columns": columns,
        }
    _check_cells(settings, columns, is_mmw)
    traits = [np.nan_to_num(columns[name], nan=-1) for name in CELL_COLUMNS if name in columns]
    kept = np.sort(np.unique(np.column_stack([site, *traits]), axis=0, return_index=True)[1])
    if len(kept) < len(rows):
        warn(
            f"{settings.sites}: left out {len(rows) - len(kept):,} rows that repeat the mast, "
            "band, direction and carrier of an earlier row; to keep them, add azimuths or carriers"
        )
    return {
        "station_position_m": sites.positions_m[mast[rows[kept]]],
        "num_mmw": int(is_mmw[kept].sum()),
        "station_columns": {name: column[kept] for name, column in columns.items()},
        "site_of_station": site[kept],
        "is_lte": None if sites.is_lte is None else sites.is_lte[rows[kept]],
    }


def _suggest_cells(sites: Sites, settings: Settings, co_located: int) -> None:
    findings = []
    if co_located:
        findings.append(
            f"rows within {MAST_RADIUS_M:g} m of an earlier one in their band ({co_located:,}) are "
            "separate stations that radiate all round on one carrier"
        )
    if sites.unused:
        findings.append(f"nothing is read from {', '.join(map(repr, sites.unused))}")
    if findings:
        warn(
            f"{settings.sites}: {', and '.join(findings)}; set site_cells = true to make each mast "
            "one site, with its sectors and carriers"
        )


def _check_cells(settings: Settings, columns: dict[str, Array], is_mmw: Bools) -> None:
    carrier_hz, tilt_deg = columns.get("carrier_hz"), columns.get("tilt_deg")
    if carrier_hz is not None and (odd := is_mmw != (carrier_hz >= MMW_FROM_HZ)).any():
        warn(
            f"{settings.sites}: a station at {carrier_hz[odd][0] / 1e9:g} GHz is put in the "
            f"{'mmW' if is_mmw[odd][0] else 'µW'} band; without a band column, mmw_share and "
            "mmw_radios, the band follows from the carrier"
        )
    if tilt_deg is not None and np.median(tilt_deg) < 0:
        warn(
            f"{settings.sites}: most tilts are negative, so those antennas point at the sky; give "
            "degrees below the horizon"
        )


def _bands(sites: Sites, settings: Settings, mast: Ints) -> tuple[Bools, Bools]:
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
        place = first_seen(mast) if settings.site_cells else np.arange(len(mast))
        so_far = np.floor(np.arange(place.max() + 2) * settings.mmw_share + 0.5)
        mmw = (np.diff(so_far) > 0)[place]
        return mmw, ~mmw
    if settings.mmw_radios is None and sites.carrier_hz is not None:
        return sites.carrier_hz >= MMW_FROM_HZ, sites.carrier_hz < MMW_FROM_HZ
    if settings.mmw_radios is None:
        raise InputError(
            f"{settings.sites} has no band column; add one, or set mmw_share = 0.5, say, "
            'or mmw_radios = ["NR"] for a file with a radio column, or site_cells = true for '
            "one with carriers"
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
