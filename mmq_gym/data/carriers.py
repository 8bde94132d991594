"""A site list's sector and carrier columns."""

import re

import numpy as np

from mmq_gym.common.arrays import Array, Bools, Floats
from mmq_gym.common.errors import warn
from mmq_gym.data.cell_values import Parser
from mmq_gym.data.row_batches import Batch

# The lowest downlink frequency in MHz, and the first and last EARFCN, of each LTE band in
# 3GPP TS 36.101, table 5.7.3-1. Second-hand: compared with open-source tables, not the standard.
# fmt: off
LTE_BANDS = {
    1: (2110, 0, 599), 2: (1930, 600, 1199), 3: (1805, 1200, 1949), 4: (2110, 1950, 2399),
    5: (869, 2400, 2649), 6: (875, 2650, 2749), 7: (2620, 2750, 3449), 8: (925, 3450, 3799),
    9: (1844.9, 3800, 4149), 10: (2110, 4150, 4749), 11: (1475.9, 4750, 4949),
    12: (729, 5010, 5179), 13: (746, 5180, 5279), 14: (758, 5280, 5379), 17: (734, 5730, 5849),
    18: (860, 5850, 5999), 19: (875, 6000, 6149), 20: (791, 6150, 6449), 21: (1495.9, 6450, 6599),
    22: (3510, 6600, 7399), 23: (2180, 7500, 7699), 24: (1525, 7700, 8039), 25: (1930, 8040, 8689),
    26: (859, 8690, 9039), 27: (852, 9040, 9209), 28: (758, 9210, 9659), 29: (717, 9660, 9769),
    30: (2350, 9770, 9869), 31: (462.5, 9870, 9919), 32: (1452, 9920, 10359),
    33: (1900, 36000, 36199), 34: (2010, 36200, 36349), 35: (1850, 36350, 36949),
    36: (1930, 36950, 37549), 37: (1910, 37550, 37749), 38: (2570, 37750, 38249),
    39: (1880, 38250, 38649), 40: (2300, 38650, 39649), 41: (2496, 39650, 41589),
    42: (3400, 41590, 43589), 43: (3600, 43590, 45589), 44: (703, 45590, 46589),
    45: (1447, 46590, 46789), 46: (5150, 46790, 54539), 47: (5855, 54540, 55239),
    48: (3550, 55240, 56739), 49: (3550, 56740, 58239), 50: (1432, 58240, 59089),
    51: (1427, 59090, 59139), 52: (3300, 59140, 60139), 53: (2483.5, 60140, 60254),
    65: (2110, 65536, 66435),
    66: (2110, 66436, 67335), 67: (738, 67336, 67535), 68: (753, 67536, 67835),
    69: (2570, 67836, 68335), 70: (1995, 68336, 68585), 71: (617, 68586, 68935),
    72: (461, 68936, 68985), 73: (460, 68986, 69035), 74: (1475, 69036, 69465),
    75: (1432, 69466, 70315), 76: (1427, 70316, 70365), 85: (728, 70366, 70545),
    87: (420, 70546, 70595), 88: (422, 70596, 70645),
}
# fmt: on

# A carrier from here up is in the mmW band.
MMW_FROM_HZ = 24e9
WIDEST_LTE_HZ = 20e6

# The best source first: a column of frequencies often holds only the band's name, such as 1800.
CARRIER_FIELDS = (
    *("earfcn", "nr_arfcn", "arfcn"),
    *("carrier_hz", "carrier_mhz", "carrier_ghz", "frequency"),
)
TILT_FIELDS = ("tilt_deg", "mechanical_tilt_deg", "electrical_tilt_deg")
CELL_FIELDS = ("azimuth_deg", *TILT_FIELDS, *CARRIER_FIELDS)

_HZ = {"carrier_hz": 1.0, "carrier_mhz": 1e6, "carrier_ghz": 1e9}
_LTE, _NR = re.compile(r"LTE|4G|E-?UTRA"), re.compile(r"NR|5G")
_USE_MHZ = "empty this cell and give the frequency in a column carrier_mhz"
_LOWEST_NR_ARFCN = 80_000  # 400 MHz, and above every downlink EARFCN


def earfcn_hz(channel: Floats) -> Floats:
    """F = F_low + 0.1 MHz (N - N_first) in the channel's band; NaN for no downlink channel."""
    low_mhz, first, last = np.array(list(LTE_BANDS.values())).T
    band = np.maximum(np.searchsorted(first, channel, side="right") - 1, 0)
    known = (first[band] <= channel) & (channel <= last[band])
    return np.where(known, (np.round(low_mhz[band] * 10) + channel - first[band]) * 1e5, np.nan)


def nr_arfcn_hz(channel: Floats) -> Floats:
    """The global raster of 3GPP TS 38.104, table 5.4.2.1-1 (second-hand): 5, 15 and 60 kHz."""
    return np.select(
        [channel < 600_000, channel < 2_016_667],
        [5e3 * channel, 3e9 + 15e3 * (channel - 600_000)],
        24_250.08e6 + 60e3 * (channel - 2_016_667),
    )


def cell_columns(parser: Parser, batch: Batch) -> dict[str, Array]:
    """Those of azimuth_deg, tilt_deg and carrier_hz that the table has; with the last, is_lte."""
    columns: dict[str, Array] = {}
    if "azimuth_deg" in batch.cells:
        columns["azimuth_deg"] = parser.optional_numbers(batch, "azimuth_deg") % 360
    if tilts := [field for field in TILT_FIELDS if field in batch.cells]:
        parts = tilts[:1] if "tilt_deg" in tilts else tilts
        columns["tilt_deg"] = np.nansum([parser.optional_numbers(batch, f) for f in parts], axis=0)
    if sources := [field for field in CARRIER_FIELDS if field in batch.cells]:
        radios = parser.radios(batch) if "radio" in batch.cells else [""] * len(batch.rows)
        is_lte = np.array([bool(_LTE.search(r)) and not _NR.search(r) for r in radios])
        carrier_hz = np.full(len(batch.rows), np.nan)
        for field in sources:
            if (lacking := np.isnan(carrier_hz)).any():
                hz = _hz(parser, batch, field, lacking, is_lte)
                carrier_hz[lacking] = hz[lacking]
                is_lte |= ~np.isnan(hz) & (field == "earfcn")
        parser.reject(batch, sources[0], np.isnan(carrier_hz), "not a carrier; every row needs one")
        columns |= {"carrier_hz": np.round(carrier_hz), "is_lte": is_lte}
    return columns


def _hz(parser: Parser, batch: Batch, field: str, wanted: Bools, is_lte: Bools) -> Floats:
    """One column's carriers on the `wanted` rows, with NaN for its empty cells."""
    values = parser.optional_numbers(batch, field, wanted)
    if field in _HZ:
        return values * _HZ[field]
    if field == "frequency":
        scale = np.select([values <= 100, values <= 1e5, values >= 1e8], [1e9, 1e6, 1], np.nan)
        hz = np.where(values * scale >= 3e8, values * scale, np.nan)
        cause = "in no clear unit; name the column carrier_mhz, carrier_hz or nr_arfcn"
        if (scale == 1e6).any():
            warn(
                f"{parser.table.where}: {parser.table.titles[field]} has no unit, and is read as "
                "MHz; name the column carrier_mhz, or earfcn if it holds channel numbers"
            )
    else:
        on_lte = is_lte if field == "arfcn" else np.full(len(values), field == "earfcn")
        nr_hz = np.where(values >= _LOWEST_NR_ARFCN, nr_arfcn_hz(values), np.nan)
        hz = np.where(on_lte, earfcn_hz(values), nr_hz)
        not_lte = on_lte & np.isnan(hz) & ~np.isnan(values)
        parser.reject(batch, field, not_lte, f"not a downlink channel of an LTE band; {_USE_MHZ}")
        cause = f"not known to be an LTE or NR channel; name the column earfcn, or {_USE_MHZ}"
        if field == "nr_arfcn":
            cause = "below every NR band; name the column earfcn if it holds LTE channels"
    parser.reject(batch, field, np.isnan(hz) & ~np.isnan(values), cause)
    return hz
