"""Files as operators' systems and phones' logging apps write them."""

import numpy as np
import pytest

from mmq_gym import InputError, InputWarning
from mmq_gym.scenarios import read_positions, read_tracks
from mmq_gym.scenarios.demand_profile import checked_profile

pytestmark = pytest.mark.filterwarnings("error::mmq_gym.common.errors.InputWarning")

HOURLY = ((0, 0.25), (3600, 1), (7200, 2))
UNIX_S = 1_800_000_000


def table(title, times, values=(0.25, 1, 2)):
    return f"{title},factor\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        table("begin", [f"2029-03-02 0{h}:00" for h in (7, 5, 6)], (2, 0.25, 1)),
        table("time", [UNIX_S + 3600 * h for h in (1, 2, 0)], (1, 2, 0.25)),
        *(table("t", [(UNIX_S + 3600 * h) * 1000**k for h in range(3)]) for k in range(4)),
        table("time", [f"2-Mar-29 {h}:00" for h in (9, 10, 11)]),
        table("time", [f"Mar 2 29 {h}:00" for h in (9, 10, 11)]),
        "time,region,busy share\n6:00,North,0.25\n7:00,North,1\n8:00,North,2\n",
        "time,factor,note,who\n6:00,0.25\n7:00,1,fair,us\n8:00,2\n",
    ],
)
def test_a_profile_is_read_without_a_word(save, text):
    np.testing.assert_allclose(checked_profile(save(text)), HOURLY, atol=1e-3)


def test_a_spreadsheets_day_numbers_are_days_under_a_dates_title(save):
    days = 46000, 46000.125, 46001
    assert [row[0] for row in checked_profile(save(table("Date", days)))] == [0, 10800, 86400]
    with pytest.warns(InputWarning, match='"day"'):
        assert checked_profile(save(table("when", days)))[-1][0] == 1
    track = "date,x_m,y_m\n" + "".join(f"{day},0,0\n" for day in days)
    assert read_tracks(save(track), gap_s=1e6).time_s.tolist() == [0, 10800, 86400]


def test_a_title_in_seconds_outweighs_a_guess(save):
    assert checked_profile(save(table("time_s", [2e12, 2e12 + 1, 2e12 + 2])))[-1][0] == 2


@pytest.mark.parametrize("date", ["2029-03-02 ", ""])
@pytest.mark.parametrize("by_cell", [False, True])
def test_a_row_for_each_cell_gives_their_mean_or_the_one_that_is_named(save, date, by_cell):
    rows = [
        (f"{date}{5 + h}:00", cell, v * k)
        for h, (_, v) in enumerate(HOURLY)
        for cell, k in (("71", 0.5), ("72", 1.5))
    ]
    rows = sorted(rows, key=lambda row: row[1]) if by_cell else rows
    path = save("time,cell id,load factor\n" + "".join(f"{t},{c},{v}\n" for t, c, v in rows))
    with pytest.warns(InputWarning, match="their mean.*cell ="):
        assert checked_profile(path) == HOURLY
    assert checked_profile(path, {"cell": "72"}) == tuple((t, 1.5 * v) for t, v in HOURLY)
    with pytest.raises(InputError, match="no row names the cell '73'"):
        checked_profile(path, {"cell": "73"})


@pytest.mark.parametrize(
    ("clocks", "step_s"), [("1:00 2:00 2:00 3:00", 3600), ("1:20 1:40 1:00 1:20", 1200)]
)
def test_an_hour_that_comes_twice_at_night_is_the_end_of_summer_time(save, clocks, step_s):
    path = save(table("time", [f"2029-10-28 {clock}" for clock in clocks.split()], (1, 2, 3, 4)))
    with pytest.warns(InputWarning, match="line 4: an hour comes twice"):
        assert checked_profile(path) == tuple((step_s * n, n + 1) for n in range(4))


def test_an_hour_that_comes_twice_by_day_is_a_repeat(save):
    path = save(table("time", [f"2029-10-28 {h}:00" for h in (13, 14, 14, 15)], (1, 2, 3, 4)))
    with pytest.warns(InputWarning, match="their mean"):
        assert checked_profile(path) == ((0, 1), (3600, 2.5), (7200, 4))


def test_times_with_no_date_are_not_sorted(save):
    with pytest.raises(InputError, match="must rise"):
        checked_profile(save(table("time", ["23:00", "00:00", "01:00"])))


def log(more_titles, *more):
    rows = (f"2029.03.02_08.00.0{n}\t{3 * n}\t0{rest}\n" for n, rest in enumerate(more))
    return f"Timestamp\tx_m\ty_m\t{more_titles}\n" + "".join(rows)


def test_rows_may_stop_before_columns_that_are_not_read(save):
    tracks = read_tracks(save(log("RSRP\tNeighbour", "", "\t-80", "\t-81\t7", "")))
    assert tracks.positions_m[:, 0].tolist() == [0, 3, 6, 9]
    with pytest.warns(InputWarning, match="fewer cells than there are titles"):
        assert len(read_tracks(save(log("RSRP\tNeighbour", *["\t-80"] * 4))).time_s) == 4


def test_a_rare_short_row_is_still_left_out(save):
    with pytest.warns(InputWarning, match="left out 1 of 6"):
        read = read_positions(save("x_m,y_m,floor\n" + "10,20,1\n" * 5 + "20,1\n"))
    assert len(read.positions_m) == 5


def test_a_node_beside_a_device_is_a_station_and_alone_it_gets_a_warning(save):
    nodes = "\t8", "\t8", "\t9", "\t9", "\t8"
    assert read_tracks(save(log("Node\tDevice", *(f"{n}\tmine" for n in nodes)))).names == ("mine",)
    with pytest.warns(InputWarning, match="stations of one user.*'user': ''"):
        read_tracks(path := save(log("Node", *nodes)))
    assert read_tracks(path, columns={"user": ""}).time_s.tolist() == [0, 1, 2, 3, 4]


def test_users_who_follow_each_other_in_other_places_get_none(save):
    rows = "a,0,0,0\na,1,1,0\nb,2,90,0\nb,3,91,0\n"
    assert read_tracks(save("node,time_s,x_m,y_m\n" + rows)).names == ("a", "b")
