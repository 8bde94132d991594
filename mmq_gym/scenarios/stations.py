"""A scenario's sites, cells and carriers, as tables."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Bools, Floats, Ints
from mmq_gym.common.errors import warn
from mmq_gym.data.carriers import WIDEST_LTE_HZ
from mmq_gym.data.radio_map import BANDS as BANDS
from mmq_gym.data.radio_map import RadioMap
from mmq_gym.scenarios import hexagons
from mmq_gym.scenarios.layout import Layout
from mmq_gym.scenarios.radio_settings import MAST_HEIGHT_M
from mmq_gym.scenarios.setting_errors import SettingError
from mmq_gym.scenarios.settings import Settings

# Two frequencies are one carrier if they differ by less than this share of their bandwidth.
_SAME_CARRIER = 0.1
_COLUMNS = ("power_dbm", "bandwidth_hz", "carrier_hz", "height_m", "azimuth_deg", "tilt_deg")


@dataclass(frozen=True, eq=False)
class Stations:
    """The N cells: mmW first, then by site, carrier and sector. A site has cells of one band.

    A site's cells share its position, its LoS state and its shadowing. Cells of one carrier
    interfere. The arrays are read-only.
    """

    is_mmw: Bools  # (N,)
    site: Ints  # (N,)
    carrier: Ints  # (N,) one number for each band and frequency, or nearly equal ones
    carrier_hz: Floats  # (N,)
    bandwidth_hz: Floats  # (N,)
    power_dbm: Floats  # (N,)
    height_m: Floats  # (N,)
    antenna: Array  # (N,) "omni", "sector" or "beams"
    azimuth_deg: Floats  # (N,) clockwise from north
    tilt_deg: Floats  # (N,) below the horizon
    max_quota: Floats  # (N,)
    site_position_m: Floats  # (sites, 2); NaN where each episode draws it
    map_site: Ints  # (sites,) the site's number in the radio map, if there is one

    def __post_init__(self) -> None:
        for array in vars(self).values():
            array.flags.writeable = False

    def __setstate__(self, saved: dict[str, Array]) -> None:
        vars(self).update(saved)
        self.__post_init__()


def path_loss_name(s: Settings, band: str) -> str:
    """The band's path loss model: a built-in one's name, "own" or "map"."""
    model = getattr(s, f"{band}_path_loss")
    return "map" if s.radio_map is not None else "own" if callable(model) else model


def station_counts(s: Settings, layout: Layout, radio_map: RadioMap | None) -> dict[str, int]:
    """`num_mmw` and `num_muw`, where they follow from the sites."""
    counts = {}
    for band in BANDS:
        if (rows := _placed(s, band, layout, radio_map)) is not None:
            counts[f"num_{band}"] = len(rows["position_m"]) * _cells_a_row(s, band)
    return counts


def build_stations(s: Settings, layout: Layout, radio_map: RadioMap | None) -> Stations:
    mmw, muw = (_band_cells(s, band, layout, radio_map) for band in BANDS)
    muw["site"] += mmw["site"].max(initial=-1) + 1
    cells = {name: np.concatenate([mmw[name], muw[name]]) for name in mmw}
    is_mmw = np.arange(s.num_mmw + s.num_muw) < s.num_mmw
    if "max_quota" not in cells:
        quota = s.num_ues if s.max_quota is None else s.max_quota
        cells["max_quota"] = _spread("max_quota", quota, len(is_mmw))
    shared_hz = np.concatenate([_shared_hz(b["carrier_hz"], b["bandwidth_hz"]) for b in (mmw, muw)])
    carrier = np.unique(np.where(is_mmw, -1, 1) * shared_hz, return_inverse=True)[1]
    first_cells = np.unique(cells["site"], return_index=True)[1]
    position_m, map_site = (cells.pop(name)[first_cells] for name in ("position_m", "map_site"))
    return Stations(is_mmw, carrier=carrier, site_position_m=position_m, map_site=map_site, **cells)


def _cells_a_row(s: Settings, band: str) -> int:
    return getattr(s, f"{band}_sectors") * len(getattr(s, f"{band}_carriers") or [None])


def _placed(
    s: Settings, band: str, layout: Layout, radio_map: RadioMap | None
) -> dict[str, Array] | None:
    """The columns that a map, a file or the grid gives for a band; None if its sites are drawn."""
    if radio_map is not None:
        sites, xyz_m = np.flatnonzero(np.array(radio_map.band) == band), radio_map.station_xyz_m
        columns: dict[str, Array] = {"position_m": xyz_m[:, :2], "height_m": xyz_m[:, 2]}
        if radio_map.carrier_hz is not None:
            columns["carrier_hz"] = radio_map.carrier_hz
        return {name: column[sites] for name, column in columns.items()} | {"map_site": sites}
    if layout.station_position_m is not None:
        rows = slice(layout.num_mmw) if band == "mmw" else slice(layout.num_mmw, None)
        columns = {"position_m": layout.station_position_m, **layout.station_columns}
        if layout.site_of_station is not None:
            columns["site"] = layout.site_of_station
        if layout.is_lte is not None:
            columns["is_lte"] = layout.is_lte
        return {name: column[rows] for name, column in columns.items()}
    if s.hex_rings is not None and s.hex_band == band:
        return {
            "position_m": hexagons.site_positions_m(s.hex_rings, s.site_distance_m) + s.centre_m
        }
    return None


def _band_cells(
    s: Settings, band: str, layout: Layout, radio_map: RadioMap | None
) -> dict[str, Array]:
    """Each row of the source becomes a cell for every sector and carrier."""
    count = getattr(s, f"num_{band}")
    each = _cells_a_row(s, band)
    sectors = getattr(s, f"{band}_sectors")
    if count % each:
        raise SettingError(
            f"num_{band} is {count}, but it counts cells, and each site has {each}; make it a "
            f"multiple of {each}",
            f"num_{band}",
        )
    rows = _placed(s, band, layout, radio_map) or {
        "position_m": np.full((count // each, 2), np.nan)
    }
    given = {name: column.repeat(each, axis=0) for name, column in rows.items()}
    site = np.unique(given.pop("site", np.arange(count) // each), return_inverse=True)[1]
    cells = {name: _from_settings(s, band, name, count) for name in _COLUMNS}
    if not isinstance(getattr(s, f"{band}_azimuth_deg"), tuple):
        cells["azimuth_deg"] += np.arange(count) % sectors * 360 / sectors
    if carriers := getattr(s, f"{band}_carriers"):
        _check_carriers(band, carriers)
        table = np.array(carriers)[np.arange(count) % each // sectors]
        cells["carrier_hz"], cells["bandwidth_hz"] = table.T
    clashes = {"azimuth_deg": "sectors"} if sectors > 1 else {}
    if carriers:
        clashes |= {"carrier_hz": "carriers", "bandwidth_hz": "carriers"}
    if count and clashes.keys() & given.keys():
        column = min(clashes.keys() & given.keys())
        name = f"{band}_{clashes[column]}"
        raise SettingError(f"the sites come with their own {column}; leave {name} out", name)
    aimed = sectors > 1 or "azimuth_deg" in given or f"{band}_azimuth_deg" in s.model_fields_set
    antenna = getattr(s, f"{band}_antenna") or ("sector" if aimed else "omni")
    cells |= {"site": site, "antenna": np.full(count, antenna), "map_site": np.zeros(count, int)}
    cells |= given
    cells["antenna"] = np.where(np.isnan(cells["azimuth_deg"]), "omni", cells["antenna"])
    cells["azimuth_deg"] = np.nan_to_num(cells["azimuth_deg"]) % 360
    is_lte = cells.pop("is_lte", np.zeros(count)).astype(bool)
    # A bandwidth that is too wide is the likely cause of an overlap, so it is said alone.
    if (too_wide := is_lte & (cells["bandwidth_hz"] > WIDEST_LTE_HZ)).any():
        way_out = f"set {band}_bandwidth_hz = 20e6, or add a column bandwidth_mhz"
        warn(
            f"{s.sites}: {too_wide.sum():,} LTE cells get a bandwidth of up to "
            f"{cells['bandwidth_hz'][too_wide].max() / 1e6:g} MHz, but an LTE carrier has at most "
            f"20 MHz; {'correct the bandwidth column' if 'bandwidth_hz' in given else way_out}"
        )
    else:
        _warn_of_overlap(cells["carrier_hz"], cells["bandwidth_hz"])
    return cells


def _from_settings(s: Settings, band: str, column: str, count: int) -> Floats:
    value = getattr(s, f"{band}_{column}")
    if value is None:
        value = MAST_HEIGHT_M.get(path_loss_name(s, band), s.ue_height_m)
    return _spread(f"{band}_{column}", value, count)


def check_one_per_station(name: str, value: Any, count: int) -> None:
    if isinstance(value, tuple) and len(value) != count:
        raise SettingError(
            f"{name} lists {len(value)} values for {count} stations; give one value, or one "
            "per station",
            name,
        )


def _spread(name: str, value: Any, count: int) -> Floats:
    check_one_per_station(name, value, count)
    return np.broadcast_to(np.asarray(value, dtype=float), count).copy()


def _overlap(carriers: Any) -> str:
    """The first two of these (frequency, bandwidth) pairs that overlap, in words."""
    for (low_hz, low_width), (high_hz, high_width) in itertools.pairwise(sorted(carriers)):
        if high_hz - low_hz < (low_width + high_width) / 2 - 1:
            return f"the carriers at {low_hz / 1e6:g} and {high_hz / 1e6:g} MHz overlap"
    return ""


def _check_carriers(band: str, carriers: tuple[tuple[float, float], ...]) -> None:
    name = f"{band}_carriers"
    for carrier_hz, bandwidth_hz in carriers:
        if bandwidth_hz >= carrier_hz:
            raise SettingError(
                f"{name} has a bandwidth of {bandwidth_hz:g} Hz at {carrier_hz:g} Hz; write "
                "[frequency, bandwidth], in Hz",
                name,
            )
    if overlap := _overlap(carriers):
        raise SettingError(f"{name}: {overlap}; move them apart, or narrow them", name)


def _shared_hz(carrier_hz: Floats, bandwidth_hz: Floats) -> Floats:
    """Each cell's frequency, or a lower one so near that the two cover the same spectrum."""
    shared_hz, lowest_hz, lowest_width = carrier_hz.copy(), -np.inf, 0.0
    for hz in np.unique(carrier_hz):
        width = bandwidth_hz[carrier_hz == hz].max()
        if hz - lowest_hz >= _SAME_CARRIER * min(width, lowest_width):
            lowest_hz, lowest_width = hz, width
        shared_hz[carrier_hz == hz] = lowest_hz
    return shared_hz


def _warn_of_overlap(carrier_hz: Floats, bandwidth_hz: Floats) -> None:
    shared_hz = _shared_hz(carrier_hz, bandwidth_hz)
    widest = [(hz, bandwidth_hz[shared_hz == hz].max()) for hz in np.unique(shared_hz)]
    if overlap := _overlap(widest):
        warn(
            f"{overlap} in part, which is simulated as no interference; give both one frequency "
            "if they should interfere, or else bandwidths that fit between them"
        )
