"""Site lists and tracks that are easy to misread."""

import zipfile

import numpy as np
import openpyxl
import pyproj
import pytest

from mmq_gym import InputError, InputWarning
from mmq_gym.scenarios import read_sites, read_tracks

pytestmark = pytest.mark.filterwarnings("error::mmq_gym.InputWarning")

GOOD = [[10 * n, 0, 120, 4] for n in range(9)]
ROWS = [
    ["x_m", "y_m", "azimuth", "tilt"],
    *GOOD,
    [1, 1, "#N/A", 2],
    [2, 2, 0, "#REF!"],
    ["#N/A"] * 4,
]


def as_ods(path):
    def cell(value):
        kind = f'office:value-type="float" office:value="{value}"'
        if isinstance(value, str):
            kind = 'office:value-type="string"' + ' office:string-value=""' * ("#" in value)
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<a><table:table table:name="S">{rows}</table:table></a>')


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.ods"])
def test_a_spreadsheets_error_makes_its_row_a_bad_one(save, name):
    save("\n".join(",".join(map(str, row)) for row in ROWS), "a.csv")
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save("a.xlsx")
    as_ods("a.ods")
    with pytest.warns(InputWarning, match="left out 3 of 12"):
        sites = read_sites(name, site_cells=True)
    assert (sites.azimuth_deg.tolist(), sites.tilt_deg.tolist()) == ([120] * 9, [4] * 9)


@pytest.mark.parametrize("order", [1, -1])
def test_a_grid_that_counts_south_and_west_is_read_in_either_order(order):
    brno = 49.19, 16.61
    south_west = pyproj.Transformer.from_crs(4326, 5513).transform(*brno)
    assert read_sites([south_west[::order]], epsg=5513).origin == pytest.approx(brno, abs=1e-3)


def test_metres_in_a_title_and_feet_in_the_grid_get_a_warning(save):
    with pytest.warns(InputWarning, match="East .m. says metres, .* US survey foot"):
        read_sites(save("East (m),North (m)\n990000,200000\n"), epsg=2263)
    in_feet = read_sites(save("x,y\n990000,200000\n"), epsg=2263)
    in_metres = read_sites(save("x_m,y_m\n301752.6,60960.1\n"), epsg=32118)
    assert in_feet.origin == pytest.approx(in_metres.origin, abs=1e-5)


@pytest.mark.parametrize(("lane", "later"), [("_lane", "bus"), ("_speed", "car@a")])
def test_a_vehicle_whose_type_changes_is_one_track(save, lane, later):
    header = f"timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_type;vehicle{lane}\n"
    tracks = read_tracks(save(f"{header}0;a;0;500;car;1\n1;a;9;500;{later};1\n"))
    assert (tracks.names, tracks.time_s.tolist()) == (("a",), [0, 1])


@pytest.mark.parametrize(("more", "cell"), [("", ""), (";speed", ";")])
def test_sumos_empty_steps_are_no_bad_rows_with_few_columns_either(save, more, cell):
    rows = ["0;;;", "1;;;", "2;a;0;500", "3;a;9;500"]
    tracks = read_tracks(save(f"time;id;x;y{more}\n" + "".join(f"{r}{cell}\n" for r in rows)))
    assert (tracks.time_s.tolist(), tracks.left_out) == ([0, 1], 0)


def times_s(save, *times, **options):
    rows = "".join(f"{time},{place},500\n" for place, time in enumerate(times))
    return read_tracks(save(f"time,x_m,y_m\n{rows}"), **options).time_s


@pytest.mark.parametrize("zone", ["PST", "AEDT", "Europe/Paris", "PM CET"])
def test_one_named_zone_changes_no_difference(save, zone):
    assert times_s(save, *(f"2030-01-02 03:00:0{s} {zone}" for s in (1, 4))).tolist() == [0, 3]
    with pytest.raises(InputError, match="another zone"):
        times_s(save, f"2030-01-02 03:00:01 {zone}", "2030-01-02 03:00:04 EDT")


def test_a_tracks_short_clock_needs_its_unit(save):
    with pytest.raises(InputError, match="hours from minutes; give 'h' or 'min'"):
        times_s(save, "08:30", "08:31")
    for unit, step_s in (("h", 60), ("min", 1)):
        np.testing.assert_array_equal(times_s(save, "08:30", "08:31", time_unit=unit), [0, step_s])
