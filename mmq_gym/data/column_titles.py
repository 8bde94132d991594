"""The names that people give to columns and bands."""

import re
import unicodedata
from collections.abc import Mapping, Sequence, Set

from mmq_gym.common.errors import InputError


def plain(name: str) -> str:
    """`name` in lower case, without spaces or punctuation: "Power (dBm)" is "powerdbm"."""
    folded = unicodedata.normalize("NFKC", name).casefold().replace("\u03bc", "u")
    return re.sub(r"[\W_]", "", folded)


def _spellings(stems: str, units: str = "", *, bare: bool = True) -> frozenset[str]:
    endings = [*units.split(), *([""] if bare else [])]
    return frozenset(stem + ending for stem in stems.split() for ending in endings)


_METRES = "m metre metres meter meters"
_DEGREES = "deg degrees dd wgs84"
_SECONDS = "s sec secs seconds"
_POWER = "power txpower transmitpower"
_BANDWIDTH = "bandwidth bw"
_HEIGHT = "height antennaheight"
_TIME = "time t timestamp"

SPELLINGS = {
    "x_m": _spellings("x east easting posx xpos positionx xcoord", _METRES),
    "y_m": _spellings("y north northing posy ypos positiony ycoord", _METRES),
    "latitude": _spellings("latitude lat", _DEGREES),
    "longitude": _spellings("longitude lon long lng", _DEGREES),
    "band": _spellings("band frequencyband"),
    "radio": _spellings("radio"),
    "power_dbm": _spellings(_POWER, "dbm", bare=False),
    "bandwidth_hz": _spellings(_BANDWIDTH, "hz", bare=False),
    "bandwidth_mhz": _spellings(_BANDWIDTH, "mhz", bare=False),
    "height_m": _spellings(_HEIGHT, _METRES),
    "max_quota": _spellings("maxquota maximumquota quotamax"),
    "user": _spellings("user ue track vehicle device person node", "id"),
    "time_s": _spellings(_TIME, f"{_SECONDS} utc") | {"datetime", "seconds"},
}
COORDINATES = ("x_m", "y_m", "latitude", "longitude")
IN_SECONDS = _spellings(_TIME, _SECONDS, bare=False) | {"seconds"}

PLAIN_USERS = SPELLINGS["user"] | {"id", "name"}
ONE_CELL = ("point", "lat_lon")
TITLE_UNITS = {
    stem + unit: unit for stem in _TIME.split() for unit in ("ms", "us", "ns", "min", "h")
}
TIME_UNITS = {
    spelling: unit
    for unit, spellings in {
        "s": f"{_SECONDS} second",
        "ms": "ms msec millis millisecond milliseconds",
        "us": "us usec microsecond microseconds",
        "ns": "ns nanosecond nanoseconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "day": "day days",
    }.items()
    for spelling in spellings.split()
}
_NEW_WORD = r"(?<=[a-z]{2})(?=[A-Z])"
_OF_DAY = r"(?i)of[\W_]*(the[\W_]*)?day"
FRAME_TITLES = _spellings("frame", "id no num number index")
# Times under this title are not shifted to start at 0.
SCENARIO_TIME = "scenario_time_s"

_CARRIER = "carrier frequency freq carrierfrequency centrefrequency centerfrequency dlfrequency"
_MOVERS = "user ue track vehicle device person node taxi cab car bus trip agent ped pedestrian"
_ANGLE_PARTS = {
    f"{axis}_{part}": frozenset(stem + end for stem in stems.split() for end in endings.split())
    for axis, stems in (("latitude", "lat latitude"), ("longitude", "lon long lng longitude"))
    for part, endings in (
        ("minutes", "min minutes"),
        ("seconds", "sec seconds"),
        ("hemisphere", "dir direction hem hemisphere ns ew"),
    )
}
ANGLE_PARTS = tuple(_ANGLE_PARTS)

# Names that count only where the file has no better one, best first: "id" beside "user" numbers
# the rows. No near miss of these is refused, so adding one refuses no file that was read before.
_FALLBACKS: dict[str, tuple[Set[str], ...]] = {
    "user": ({"id", "name"}, _spellings(f"{_MOVERS} trajectory object", "id no num number name")),
    "time_s": (
        {"date"},
        {plain(SCENARIO_TIME), "timestep", "gpstime", "unixtime", "utc", *TITLE_UNITS},
        FRAME_TITLES,
    ),
    "date": ({"date"}, {"day"}),
    "gap_after": ({"gapafter"},),
    "point": ({"point"},),
    "lat_lon": ({"latlon", "latlng", "latlong"},),
    "azimuth_deg": (_spellings("azimuth azimut antennaazimuth", "deg degrees"), {"bearing", "az"}),
    "tilt_deg": (_spellings("tilt downtilt totaltilt antennatilt", "deg degrees"),),
    "mechanical_tilt_deg": (_spellings("mechanicaltilt mechanicaldowntilt mechtilt mtilt", "deg"),),
    "electrical_tilt_deg": (_spellings("electricaltilt electricaldowntilt electilt etilt", "deg"),),
    "carrier_hz": (_spellings(_CARRIER, "hz", bare=False),),
    "carrier_mhz": (_spellings(_CARRIER, "mhz", bare=False),),
    "carrier_ghz": (_spellings(_CARRIER, "ghz", bare=False),),
    # A bare "carrier" is as often the operator.
    "frequency": (_spellings(_CARRIER) - {"carrier"},),
    "earfcn": ({"dlearfcn", "earfcndl"}, {"earfcn"}),
    "nr_arfcn": ({"dlnrarfcn", "nrarfcndl"}, {"nrarfcn"}),
    "arfcn": ({"arfcn"},),
    **{field: (names,) for field, names in _ANGLE_PARTS.items()},
}

# The right quantity in another unit, or in none where it needs one.
_UNCLEAR = {
    "power_dbm": _spellings(_POWER, "w watt watts mw kw db dbw"),
    "bandwidth_mhz": _spellings(_BANDWIDTH, "khz ghz"),
    "height_m": _spellings(_HEIGHT, "ft feet cm km"),
    "max_quota": _spellings("quota"),
}

# Words one letter away from a known name, and no slip of the finger.
_OTHER_WORDS = _spellings(
    "bank bend bond brand hand land sand ratio radii audio eight weight tower lower used uses "
    "trace rack truck code mode note tile type times"
)

BANDS = {
    spelling: band
    for band, spellings in {
        "mmw": "mmw mmwave millimeterwave millimetrewave millimeter millimetre fr2",
        "muw": "muw uw uwave muwave microwave sub6 sub6g sub6ghz fr1",
        "both": "both dual dualband dualmode mmwuw uwmmw mmwmuw muwmmw fr1fr2",
    }.items()
    for spelling in spellings.split()
}


def words(title: str) -> list[str]:
    """The words of a title, in lower case: "SentTime (ms)" has sent, time and ms."""
    return [plain(word) for word in re.findall(r"[^\W_]+", re.sub(_NEW_WORD, " ", title))]


def time_unit_in(title: str) -> str | None:
    """The unit of time that a column's title names, as in "time_ms" or "Sent (minutes)"."""
    named = [TIME_UNITS[w] for w in words(re.sub(_OF_DAY, "", title)) if w in TIME_UNITS]
    # In "min_time_s" the last word is the unit.
    return TITLE_UNITS.get(plain(title)) or (named[-1] if named else None)


def has_coordinates(row: Sequence[str]) -> bool:
    """Whether `row` names both columns of a position, as a header does."""
    names = set(map(plain, row))
    x, y, latitude, longitude = (bool(names & SPELLINGS[field]) for field in COORDINATES)
    return (x and y) or (latitude and longitude)


def field_of(title: str, fields: Sequence[str]) -> str | None:
    """The one of `fields` that a column with this title gives."""
    name = plain(title)
    exact = (field for field in fields if name == plain(field))
    spelt = (field for field in fields if any(name in names for names in _names_of(field)))
    return next(exact, None) or next(spelt, None)


def _names_of(field: str) -> tuple[Set[str], ...]:
    return (SPELLINGS.get(field, frozenset()), *_FALLBACKS.get(field, ()))


def find_columns(
    header: Sequence[str],
    fields: Sequence[str],
    where: str,
    named: Mapping[str, int | None] | None = None,
) -> dict[str, int]:
    """The index in `header` of each of `fields` that it has. `where` begins any error.

    `named` has the fields that the user settled: an index, or None for one that is not read.
    """
    named = named or {}
    found = {field: index for field, index in named.items() if index is not None}
    names = ["" if i in found.values() else plain(cell) for i, cell in enumerate(header)]
    fields = [field for field in fields if field not in named]
    for field in fields:
        tiers = ([i for i, name in enumerate(names) if name in tier] for tier in _names_of(field))
        matches = next(filter(None, tiers), [])
        if field in (*ONE_CELL, *ANGLE_PARTS, "date"):
            matches = matches[:1]
        if field == "user":  # beside another, as in a phone's log, a node is the base station
            matches = [i for i in matches if not names[i].startswith("node")] or matches
        if len(matches) > 1:
            first, second = (header[i].strip() for i in matches[:2])
            raise InputError(
                f"{where}: columns {first!r} and {second!r} both give {field}; remove or rename one"
            )
        if matches:
            found[field] = matches[0]

    for index, name in enumerate(names):
        if index in found.values():
            continue
        for field in fields:
            if field in found or field in COORDINATES or field not in SPELLINGS:
                continue
            fault = f"is unknown; did you mean {field!r}? Correct it"
            if is_unclear := name in _UNCLEAR.get(field, ()):
                fault = f"is unclear or in another unit; give it as {field!r}"
            if is_unclear or is_misspelt(name, field):
                raise InputError(
                    f"{where}: column {header[index].strip()!r} {fault}, or have it ignored: "
                    f"rename it, or give columns={{{field!r}: ''}}"
                )
    return found


def is_misspelt(name: str, field: str) -> bool:
    """Whether the plain `name` is one slip away from a spelling of `field`."""
    return name not in _OTHER_WORDS and any(
        len(spelling) >= 4 and _one_edit_apart(name, spelling) for spelling in SPELLINGS[field]
    )


def _one_edit_apart(a: str, b: str) -> bool:
    """Whether one letter added, dropped, changed or swapped with the next turns `a` into `b`."""
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    swapped = a[:2] == b[:2][::-1] and a[2:] == b[2:]
    return a != b and (a[1:] == b or a == b[1:] or a[1:] == b[1:] or swapped)
