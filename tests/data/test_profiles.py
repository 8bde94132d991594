import gzip
from pathlib import Path

import gymnasium as gym
import numpy as np
import openpyxl
import pytest
from support import QUICK_ES

from mmq_gym import InputError, InputWarning, load_scenario, resume, train
from mmq_gym.cli import main
from mmq_gym.common.files import write_atomically
from mmq_gym.scenarios.demand_profile import checked_profile
from mmq_gym.scenarios.export import scenario_files
from mmq_gym.scenarios.identity import scenario_hash

pytestmark = pytest.mark.filterwarnings("error::mmq_gym.common.errors.InputWarning")

PROFILE = ((0, 0.5), (90, 1.25), (180, 2))
ROWS = "0,0.5\n90,1.25\n180,2\n"
MINUTES = "0,0.5\n1.5,1.25\n3,2\n"
SWAPPED = "0.5,0\n1.25,90\n2,180\n"
DATED = "2030-01-31 23:59:00,0.5\n2030-02-01 00:00:30,1.25\n2030-02-01 00:02:00,2\n"

FORMS = {
    "bare": ROWS,
    "header": "time_s,factor\n" + ROWS,
    "other words": "Zeit,Faktor\n" + ROWS,
    "titles": "Demand over the day\nExported,2024\n\ntime,factor\n\n" + ROWS,
    "title, no header": "Demand per hour\n" + ROWS,
    "utf-16": ("time,factor\n" + ROWS).replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(ROWS.encode()),
    "decimal commas": ROWS.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": ROWS.replace(",", " ").replace(".", ","),
    "quoted decimal commas": '0,"0,5"\n90,"1,25"\n180,2\n',
    "savetxt": "# time (min) factor\n" + MINUTES.replace(",", " "),
    "minutes": "Time [minutes],Load\n" + MINUTES,
    "a unit alone": "minute,x\n" + MINUTES,
    "row of units": "time,factor\nmin,-\n" + MINUTES,
    "row of one unit": "time,factor\n(min),\n" + MINUTES,
    "hours": "hour of day,demand\n0,0.5\n0.025,1.25\n0.05,2\n",
    "milliseconds": "time_ms,factor\n0,0.5\n90000,1.25\n180000,2\n",
    "clock": "00:00:00,0.5\n00:01:30,1.25\n00:03:00,2\n",
    "percent title": "t,Load (%)\n0,50\n90,125\n180,200\n",
    "percent cells": "0,50%\n90,125 %\n180,200%\n",
    "swapped": "factor,seconds\n" + SWAPPED,
    "swapped, one title known": "Load,Zeit\n" + SWAPPED,
    "more columns": "n,factor,note,time\n1,0.5,a,0\n2,1.25,,90\n3,2,c,180\n",
    "a last column that starts empty": "time,factor,note\n0,0.5,\n90,1.25,peak\n180,2,\n",
    "margins": ",time,factor,\n" + "".join(f",{row},\n" for row in ROWS.split()),
    "minutes from 1": "minute,load\n1,0.5\n2.5,1.25\n4,2\n",
    "unix seconds": "time,load\n1900000000,0.5\n1900000090,1.25\n1900000180,2\n",
    "unix ms": "time_ms,load\n1900000000000,0.5\n1900000090000,1.25\n1900000180000,2\n",
    "dated": "start,load\n" + DATED,
    "dated, no header": DATED,
    "newest first": "".join(DATED.splitlines(True)[::-1]),
    "a zone's name": DATED.replace(",", " CET,"),
    "month names": DATED.replace("2030-01-31", "31 Jan 2030").replace("2030-02-01", "1 Feb 2030"),
    "minutes and seconds": "time (mm:ss),load\n00:00,0.5\n01:30,1.25\n03:00,2\n",
    "day first": DATED.replace("2030-01-31", "31.01.2030").replace("2030-02-01", "01.02.2030"),
    "month first": DATED.replace("2030-01-31", "1/31/2030").replace("2030-02-01", "2/1/2030"),
    "date and time": "Date,Time,Load\n" + DATED.replace(" ", ","),
}
NO_UNIT = {"bare", "other words", "titles", "title, no header", "utf-16", "gzip", "decimal commas"}
NO_UNIT |= {"spaces and decimal commas", "quoted decimal commas", "percent title", "percent cells"}
NO_UNIT |= {
    "swapped, one title known",
    "more columns",
    "a last column that starts empty",
    "margins",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_profile_as_people_save_it_reads_like_a_clean_one(save, form):
    if form in NO_UNIT:
        with pytest.warns(InputWarning, match="lasts 180 s; give demand_time_unit"):
            assert checked_profile(save(FORMS[form])) == PROFILE
    assert checked_profile(save(FORMS[form]), time_unit="s" if form in NO_UNIT else None) == PROFILE


@pytest.mark.parametrize("rows", ["-,MB\n" + ROWS, ROWS.replace("\n", " MB\n")])
def test_a_volume_is_known_by_its_unit_in_a_row_or_in_each_cell(save, rows):
    with pytest.warns(InputWarning, match="MB multiplies the load"):
        assert checked_profile(save("time_s,load\n" + rows)) == PROFILE


@pytest.mark.parametrize(
    ("first", "second", "order"),
    [("2030-01-02", "2030-01-03", None), ("2/1/2030", "3/1/2030", "day-first")],
)
def test_an_hour_beside_a_date_is_the_hour_of_that_day(save, first, second, order):
    file = save(f"date,hour,load\n{first},22,1\n{first},23,2\n{second},1,1\n")
    assert checked_profile(file, time_unit=order) == ((0, 1), (3600, 2), (10_800, 1))


@pytest.mark.parametrize(
    "text", ["hour,load\n0000,1\n0030,2\n", "day,load\n20300131,1\n20300201,2\n"]
)
def test_a_time_without_its_punctuation_is_doubted(save, text):
    with pytest.warns(InputWarning, match="write 0830 as 08:30"):
        checked_profile(save(text))


def test_settings_for_reading_are_neither_applied_twice_nor_lost_in_silence():
    day = load_scenario(
        "rush", demand_profile=[[0, 2], [1, 6]], demand_time_unit="h", demand_scale="mean"
    )
    assert day.replace(num_ues=20).demand_profile == ((0, 0.5), (3600, 1.5))
    for change in ({"demand_time_unit": "min"}, {"demand_scale": "as-is"}):
        with pytest.raises(InputError, match="read already"):
            day.replace(**change)
    with pytest.warns(InputWarning, match="was for the last profile"):
        day.replace(demand_profile=[[0, 2], [1, 3]])
    with pytest.warns(InputWarning, match="multiplies the load by 400"):
        checked_profile(np.array([[0, 300], [1, 500]]))


def test_a_workbook_or_named_columns_hold_a_profile():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Load")
    for row in [
        ["Weekday"],
        [None, "Factor", "Time (min)"],
        *([None, f, t / 60] for t, f in PROFILE),
    ]:
        sheet.append(row)
    book.save("book.xlsx")
    assert checked_profile("book.xlsx") == checked_profile("book.xlsx#Load") == PROFILE
    assert checked_profile({"factor": [0.5, 1.25, 2], "time_min": [0, 1.5, 3]}) == PROFILE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t_s,factor\n0,1\n\n9,2\n9,3\n", "line 5: 9 s follows 9"),
        ("23:00,1\n00:00,2\n", "line 2: .* past midnight give dates"),
        ("0,1\n9,-2\n", "line 2: the value is '-2'"),
        ("when,load\n01/02/2030 08:00,1\n01/02/2030 09:00,2\n", "line 2: .* as demand_time_unit"),
        ("when,load\n13/01/2030 08:00,1\n01/14/2030 09:00,2\n", "line 2: .* as demand_time_unit"),
        ("t_s,load\n0,900 MB\n9,1.2 GB\n", "line 1: the values have several units"),
        ("t_s,load\n0,900\n9,1.2 GB\n", "line 1: the values have several units"),
        ("2030-03-31 01:00 CET,1\n2030-03-31 03:00 CEST,2\n", "line 2: .* another zone"),
        ("t,factor\n0,1\n", "line 1: .*two or more rows"),
        ("0,0,5\n9,1,5\n", "line 1: it is not clear which of 3 columns"),
        ("frame,factor\n0,1\n9,2\n", "line 1: frame counts frames"),
        ("t,load (dB)\n0,1\n9,2\n", "line 1: the unit of 'load"),
        ("time in minutes factor\n0 1\n9 2\n", "line 1: it is not clear"),
        ("0;1\n1.200;2\n", r"line 2: .*'1\.200', which is ambiguous"),
        ("1\n2\n", "line 1: found no row"),
    ],
)
def test_a_wrong_profile_is_refused_with_its_file_and_line(save, content, message):
    with pytest.raises(InputError, match=rf"data\.csv, {message}"):
        checked_profile(save(content))


def test_one_bad_row_is_left_out_and_counted(save):
    with pytest.warns(InputWarning, match="left out 1 of 4 rows .* line 2"):
        assert checked_profile(save(ROWS.replace("90", "45,n/a\n90")), time_unit="s") == PROFILE


def test_a_scenario_file_finds_its_profile_and_a_copy_does_without_it():
    write_atomically("town/data/Day.csv", FORMS["minutes"])
    write_atomically("town/day.toml", 'preset = "rush"\ndemand_profile = "data/Day.csv"\n')
    scenario = load_scenario("town/day.toml")
    assert scenario.demand_profile == PROFILE
    for name, content in scenario_files(scenario, "scenario", "A run").items():
        write_atomically(f"run/{name}", content)
    Path("town/data/Day.csv").write_text("t_s,factor\n0,1\n0,2\n")
    copy = load_scenario("run/scenario.toml")
    assert (copy, scenario_hash(copy)) == (scenario, scenario_hash(scenario))
    with pytest.raises(InputError, match=r"day\.toml, line 2: .*Day\.csv, line 3: 0 s follows 0"):
        load_scenario("town/day.toml")


@pytest.mark.parametrize(
    ("content", "advice", "message", "rows"),
    [
        ("1,2\n2,1\n", {"demand_time_unit": "h"}, "lasts 1 s", ((0, 2), (3600, 1))),
        ("slice 15 min,load\n0,2\n1,1\n", {"demand_time_unit": 900}, "60 s", ((0, 2), (900, 1))),
        ("hour,calls\n0,10\n1,30\n", {"demand_scale": "mean"}, "by 20 ", ((0, 0.5), (3600, 1.5))),
        ("hour,GB\n0,1\n1,3\n", {"demand_scale": "as-is"}, "by 2 ", ((0, 1), (3600, 3))),
    ],
)
def test_a_doubt_gets_a_warning_whose_advice_works(save, content, advice, message, rows):
    with pytest.warns(InputWarning, match=f"{message}.*{next(iter(advice))}"):
        load_scenario("rush", demand_profile=save(content))
    scenario = load_scenario("rush", demand_profile=save(content), **advice)
    assert scenario.demand_profile == scenario.replace(num_ues=9).demand_profile == rows
    assert scenario_hash(scenario) == scenario_hash(load_scenario("rush", demand_profile=rows))


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("hour,north,south\n0,1,1\n1,1,3\n", {"demand_columns": {"factor": "south"}}),
        (
            "Start,101,102\n08:00,1,1\n09:00,1,3\n",
            {"demand_columns": {"time": "Start", "factor": "102"}},
        ),
        ("08:00,7,1\n09:00,7,3\n", {"demand_columns": ["time", "", "factor"]}),
        ("step,load\n0,1\n4,3\n", {"demand_time_unit": 900}),
        ("hour,bytes\n0,1e12\n1,3e12\n", {}),
        ("when,load\n01/02/2030 08:00,1\n01/02/2030 09:00,3\n", {"demand_time_unit": "day-first"}),
    ],
)
def test_a_refusal_names_the_setting_that_ends_it(save, content, advice):
    with pytest.raises(InputError, match=next(iter(advice), "demand_scale")):
        load_scenario("rush", demand_profile=save(content))
    scenario = load_scenario("rush", demand_profile=save(content), demand_scale="mean", **advice)
    assert scenario.demand_profile == ((0, 0.5), (3600, 1.5))


def test_a_short_clock_is_hours_unless_the_unit_says_minutes(save):
    assert checked_profile(save("00:00,1\n01:30,2\n")) == ((0, 1), (5400, 2))
    assert checked_profile(save("00:00,1\n61:30,2\n"), time_unit="min") == ((0, 1), (3690, 2))


def test_a_column_of_dates_in_an_array_is_read_as_in_a_file():
    times = np.array(["2030-01-01T00", "2030-01-02T06"], "datetime64[ns]")
    assert checked_profile({"timestamp": times, "load": [1, 2]}) == ((0, 1), (108_000, 2))


def test_episodes_start_at_a_given_time_or_within_a_window_and_info_tells_it():
    day = {"demand_profile": [(0, 0), (100, 0), (101, 2), (200, 2)], "num_ues": 30}
    for start_s, has_files in ((50, False), (150, True)):
        env = gym.make("MmwMuwAssoc-v0", scenario="rush", demand_start_s=start_s, **day)
        assert env.reset(seed=0)[1]["demand_start_s"] == start_s
        info = env.step(np.full(84, -1.0))[-1]
        assert (info["demand_start_s"], info["offered_bits"] > 0) == (start_s, has_files)
    envs = gym.make_vec("MmwMuwAssoc-v0", 40, scenario="rush", demand_start_s=[120, 160], **day)
    envs.reset(seed=0)
    starts_s = envs.step(np.full((40, 84), -1.0))[-1]["demand_start_s"]
    assert 120 <= starts_s.min() < 125 < 155 < starts_s.max() <= 160
    with pytest.raises(InputError, match="within the profile's 0 to 200 s"):
        load_scenario("rush", demand_start_s=[150, 250], **day)


def test_a_run_keeps_a_long_profile_beside_its_scenario_and_resumes():
    rows = np.column_stack([np.arange(5000) * 1.001, np.random.default_rng(0).uniform(0, 2, 5000)])
    scenario = load_scenario("rush", demand_profile=rows, num_ues=12, episode_frames=4)
    train("run", scenario, **QUICK_ES | {"steps": 128})
    resume("run", steps=256)
    assert scenario_hash(load_scenario("run/scenario.toml")) == scenario_hash(scenario)
    sizes = {path.name: path.stat().st_size for path in Path("run").iterdir()}
    assert max(sizes["scenario.toml"], sizes["agent.npz"]) < sizes["scenario-demand.csv"] / 2


def test_scenario_check_prints_the_profile_and_draws_it(save, capsys, monkeypatch):
    drawn = []
    monkeypatch.setattr("mmq_gym.plots.style.image_bytes", lambda f, _: drawn.append(f) or b"")
    save("hour,load\n0,0.5\n12,1.5\n24,0.5\n")
    words = ["--set", "demand_profile=data.csv", "--set", "episode_frames=2", "--plot", "a.png"]
    with pytest.raises(SystemExit, match="0"):
        main(["scenario", "check", "rush", *words])
    printed = capsys.readouterr().out
    assert "3 rows, and lasts 86,400 s (24.0 hours)" in printed
    assert "1 on average, from 0.5 to 1.5" in printed
    assert drawn[0].axes[1].lines[0].get_xydata().tolist() == [[0, 0.5], [12, 1.5], [24, 0.5]]
