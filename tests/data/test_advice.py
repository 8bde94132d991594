"""Doing what a reader's message says gives the right result, with no further message."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from mmq_gym import InputError, InputWarning, load_scenario
from mmq_gym.data.readers import read_sites, read_tracks

pytestmark = pytest.mark.filterwarnings("error::mmq_gym.common.errors.InputWarning")


def track(title, *times):
    return f"{title};x_m;y_m\n" + "".join(f"{time};{n};0\n" for n, time in enumerate(times))


def sites(title, *cells):
    return f"x_m;y_m;{title}\n" + "".join(f"{100 * n};0;{cell}\n" for n, cell in enumerate(cells))


def seconds(s):
    return s.layout.tracks.time_s


def width_m(s):
    return np.ptp(s.stations.site_position_m[:, 0])


def mhz(s):
    return s.stations.carrier_hz / 1e6


def widths_mhz(s):
    return s.stations.bandwidth_hz / 1e6


def carriers(s):
    return s.stations.carrier


def count(s):
    return s.num_stations


SHARE, CELLS = {"mmw_share": 0}, {"site_cells": True}
UTM = "x;y\n500000;0\n500100;0\n"
DEGREES = "x,y\n3.001,0\n3.002,0\n"
NESTED = json.dumps({"features": [{"geometry": {"x": x, "y": 0}} for x in (0, 70)]})
WRAPPED = json.dumps({"data": {"masts": [{"e": x, "n": 0} for x in (0, 70)]}})
UNIT = "track_time_unit"

# The file, its settings, words of the advice, the advice followed, and what must come out.
# A pair of texts is an edit of the file. A setting of None is removed.
# fmt: off
TRACKS = [
    (track("frame", 0, 25), {}, "seconds in a frame", {UNIT: 0.04}, [0, 1]),
    (track("n", 0, 25), {"track_columns": {"frame": "n"}}, "seconds in a frame", {UNIT: 0.04},
     [0, 1]),
    (track("sent", 0, 3), {}, "track_columns", {"track_columns": {"time_s": "sent"}}, [0, 3]),
    (track("sent (ms)", 0, 500), {"track_columns": {"time_s": "sent (ms)"}}, "give 'ms'",
     {UNIT: "ms"}, [0, 0.5]),
    (track("time", 17 * 10**11, 17 * 10**11 + 500), {}, "time_unit='ms'", {UNIT: "ms"}, [0, 0.5]),
    (track("time", 45352.0, 45352.03125), {}, "time_unit='day'", {UNIT: "day"}, [0, 2700]),
    (track("time", 45352, 45352.03125), {}, "name the column time_s",
     {"track_columns": {"time_s": "time"}}, [0, 0.03125]),
    (track("time", "11/01/2024", "12/01/2024"), {}, "give 'day-first' or", {UNIT: "day-first"},
     [0, 86400]),
    (track("time", "1/2/24", "2/2/24"), {}, "give 'day-first' or", {UNIT: "day-first"}, [0, 86400]),
    (track("time", "1/2 8:00", "1/2 8:01"), {UNIT: "day-first"}, "the form 2024-01-31T",
     ("1/2 8", "2024-02-01T08"), [0, 60]),
    (track("time", "8:00:00", "8:00:09"), {UNIT: "ms"}, "leave that out", {UNIT: None}, [0, 9]),
    (track("time_ms", "8:00:00", "8:00:09"), {}, "call the column time", ("time_ms", "time"),
     [0, 9]),
    (track("time", 0, 1, 2, 600), {}, "set track_gap_s", {"track_gap_s": 600}, [0, 1, 2, 600]),
    (track("imsi;t", "a;0", "a;1", "b;0", "b;1"), {}, "name the user column",
     {"track_columns": {"user": "imsi"}}, [0, 1, 0, 1]),
]
SITES = [
    (UTM, SHARE | {"origin": (0, 3)}, "origin needs epsg", {"epsg": 32631}, width_m, 100.04),
    (UTM, SHARE | {"origin": (0, 3)}, "remove origin", {"origin": None}, width_m, 100),
    (UTM, SHARE | {"origin": (0, 3), "crop_radius_m": 500}, "origin needs epsg", {"epsg": 32631},
     width_m, 100.04),
    (UTM, SHARE | {"crop_radius_m": 500}, "set epsg and origin", {"epsg": 32631, "origin": (0, 3)},
     count, 2),
    ("lat,lon\n0,3\n0,4\n", SHARE | {"crop_radius_m": 500}, "Set origin", {"origin": (0, 3)},
     count, 1),
    (DEGREES, SHARE, "epsg=4326", {"epsg": 4326}, width_m, 111.32),
    (DEGREES, SHARE, "name them longitude and latitude",
     {"site_columns": {"longitude": "x", "latitude": "y"}}, width_m, 111.32),
    ("x,y\n3,0\n3.5,0\n", {"mmw_share": 0.5}, "name them x_m and y_m",
     {"site_columns": {"x_m": "x", "y_m": "y"}}, width_m, 0.5),
    ("0 0\n70 0\n", SHARE, "site_columns", {"site_columns": ["x_m", "y_m"]}, width_m, 70),
    (WRAPPED, SHARE, "among 'e, n'", {"site_columns": {"x_m": "e", "y_m": "n"}}, width_m, 70),
    (NESTED, SHARE, "geometry.x, geometry.y",
     {"site_columns": {"x_m": "geometry.x", "y_m": "geometry.y"}}, width_m, 70),
    (sites("lat;lon", "0;3", "0;4"), SHARE, "choose one",
     {"site_columns": {"x_m": "x_m", "y_m": "y_m"}}, width_m, 100),
    (sites("power_w", 5), SHARE, "{'power_dbm': ''}", {"site_columns": {"power_dbm": ""}},
     count, 1),
    (sites("bnad", "x"), SHARE, "{'band': ''}", {"site_columns": {"band": ""}}, count, 1),
    (sites("name", "a"), {}, "mmw_share = 0.5", {"mmw_share": 0.5}, count, 1),
    (sites("earfcn", 6300), {}, "site_cells = true", CELLS | {"muw_bandwidth_hz": 1e7}, mhz, 806),
    (sites("bandwidth_hz", 20), SHARE, "name the column bandwidth_mhz",
     {"site_columns": {"bandwidth_mhz": "bandwidth_hz"}}, widths_mhz, 20),
    (sites("frequency", 3500), CELLS, "name the column carrier_mhz",
     {"site_columns": {"carrier_mhz": "frequency"}}, mhz, 3500),
    (sites("carrier_mhz", "3,550.5", "27,500"), CELLS, "write 27500", ("27,500", "27500"),
     mhz, [27500, 3550.5]),
    (sites("arfcn;bw_mhz", "60140;10"), CELLS, "name the column earfcn",
     {"site_columns": {"earfcn": "arfcn"}}, mhz, 2483.5),
    (sites("bw_mhz;radio;arfcn;carrier_mhz", "10;LTE;132322;2145"), CELLS, "empty this cell",
     ("132322", ""), mhz, 2145),
    (sites("earfcn", 6300, 1300), CELLS, "at most 20 MHz; set muw_bandwidth_hz = 20e6",
     {"muw_bandwidth_hz": 20e6}, widths_mhz, 20),
    (sites("radio;freq_mhz;bw_mhz", "LTE-A;800;40", "NR;3500;100"), CELLS,
     "1 LTE cells get a bandwidth of up to 40", (";40", ";20"), widths_mhz, [20, 100]),
    (sites("freq_mhz;bw_mhz", "1815;10", "1820;10"), CELLS, "give both one frequency",
     ("1820", "1815"), carriers, [0, 0]),
    (sites("freq_mhz;bw_mhz", "1815;10", "1820;10"), CELLS, "bandwidths that fit", (";10", ";5"),
     carriers, [0, 1]),
]
# fmt: on
CASES = [("tracks", *case[:4], seconds, case[4]) for case in TRACKS]
CASES += [("sites", *case) for case in SITES]


@pytest.mark.parametrize("case", CASES, ids=[case[3] for case in CASES])
def test_following_the_advice_works(save, case):
    kind, content, settings, advice, change, result, expected = case
    with pytest.raises((InputError, InputWarning), match=re.escape(advice)):
        load_scenario("urban", **{kind: save(content)}, **settings)
    if isinstance(change, tuple):
        content, change = content.replace(*change), {}
    scenario = load_scenario("urban", **{kind: save(content)}, **settings | change)
    np.testing.assert_allclose(result(scenario), expected, atol=0.01)


def outcome(reader, content, **arguments):
    Path("data.txt").write_text(content)
    try:
        return vars(reader("data.txt", **arguments))
    except InputError as error:
        return "frames" in str(error), "degrees" in str(error)


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        *(
            (f"user {time} x_m y_m", "a 5 0 0\na 7 1 0\n")
            for time in ("time_s", "time_ms", "t_min", "timestamp_us", "frame", "scenario_time_s")
        ),
        ("date x_m y_m", "2024-01-01T08:00 0 0\n2024-01-01T08:01 5 0\n"),
        ("date time x_m y_m", "2024-01-01 23:59:59 0 0\n2024-01-02 00:00:01 5 0\n"),
        ("time x y", "0 8.001 47.001\n1 8.002 47.001\n"),
        ("time lat_deg lat_min lon_deg lon_min", "0 47 30 8 15\n99 47 31 8 15\n"),
    ],
)
def test_a_table_of_columns_means_what_the_list_means(names, rows):
    titles = {name: f"c{index}" for index, name in enumerate(names.split())}
    listed = outcome(read_tracks, rows, columns=names.split())
    named = outcome(read_tracks, " ".join(titles.values()) + "\n" + rows, columns=titles)
    np.testing.assert_equal(named, listed)
    assert isinstance(listed, dict) != ("frame" in names or " x y" in names)


@pytest.mark.parametrize(("key", "title"), [("time_ms", "a"), ("time", "Sent (ms)")])
def test_a_unit_in_the_key_or_in_the_title_counts(save, key, title):
    tracks = read_tracks(save(track(title, 0, 1500)), columns={key: title})
    assert tracks.time_s.tolist() == [0, 1.5]


@pytest.mark.parametrize("unit", [None, "day-first"])
@pytest.mark.parametrize(
    "form",
    [
        "{} {} 2024 08:30:00",
        "{1} {0}, 2024 8:30 AM",
        "Mon, {}-{}-2024 08:30:00 GMT",
        "2024 {1} {0}",
    ],
)
def test_a_month_may_be_named(save, form, unit):
    content = track("time", form.format(28, "Feb"), form.format(1, "march"))
    assert read_tracks(save(content), time_unit=unit).time_s.tolist() == [0, 2 * 86_400]


def test_records_are_found_inside_an_object(save):
    masts = [{"lat": 47, "lon": 8}, {"lat": 49, "lon": 8}]
    answer = {"links": [{"next": 2}], "lat": 1, "lon": 1, "result": {"records": masts}}
    assert read_sites(save(json.dumps(answer))).origin == (48, 8)
    assert read_sites(save(json.dumps(masts[0] | {"tags": [{"a": 1}]}))).origin == (47, 8)
    with pytest.raises(InputError, match="JSON with other text around it"):
        read_sites(save("// Masts\n" + json.dumps({"records": masts})))
    with pytest.raises(InputError, match="several lists of records, 'old' and 'new'"):
        read_sites(save(json.dumps({"old": masts, "new": masts})))


def test_carriers_that_nearly_coincide_interfere_as_equal_ones_do(save):
    def groups(*channels):
        path = save(sites("earfcn;bw_mhz", *(f"{channel};10" for channel in channels)))
        return load_scenario("urban", sites=path, **CELLS).stations.carrier.tolist()

    assert groups(1300, 1302, 1400) == groups(1300, 1300, 1400) == [0, 0, 1]


def test_names_from_a_guessed_code_page_are_queried(save):
    content = "user,t,x_m,y_m\n{},0,0,0\n".format("Жук")
    with pytest.warns(InputWarning, match="Windows-1252.*save the file as UTF-8"):
        read_tracks(save(content.encode("cp1251")))
    assert read_tracks(save(content)).names == ("Жук",)
