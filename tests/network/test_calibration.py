import csv
from pathlib import Path

import numpy as np
import pytest

from mmq_gym import InputError
from mmq_gym.calibration import cases
from mmq_gym.calibration.reference import read_points
from mmq_gym.cli import main
from mmq_gym.scenarios import calibration
from mmq_gym.scenarios.calibrations import dense_urban

HEADER = "case,metric,percentile,min_db,median_db,max_db\n"


def test_the_command_meets_3gpps_figures(capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["calibrate", "--out", "out"])
    rows = [*csv.DictReader(Path("out/calibration.csv").read_text().splitlines())]
    assert len({(row["case"], row["metric"], row["percentile"]) for row in rows}) == 54
    for row in rows:
        ours, low, median, high = (float(row[f"{k}_db"]) for k in ("ours", "min", "median", "max"))
        assert low <= ours <= high, row
        assert abs(ours - median) <= {"coupling_loss": 1.2, "sinr": 1, "sir": 0.5}[row["metric"]]
    assert "54 of 54" in capsys.readouterr().out
    assert Path("out/calibration.png").read_bytes().startswith(b"\x89PNG")


def test_beams_are_within_3_db_of_dense_urban_on_other_drops():
    sinr_db = cases.attach(dense_urban(), 15_000, seed=777)["sinr"]
    assert np.percentile(sinr_db, [5, 50, 95]) == pytest.approx([-9.7, 14.2, 33.4], abs=3)


@pytest.mark.parametrize("change", [{"indoor_share": 0.5}, {"sector_elements": 5}])
def test_a_wrong_model_falls_outside_the_companies_range(change):
    points = [point for point in read_points() if point.case == "UMa-6GHz"]
    samples = cases.attach(calibration("uma").replace(**change), 10_000, 0)
    assert cases.Calibration({"UMa-6GHz": samples}, np.empty(0), points).inside(points) <= 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["rma"], "unknown calibration model"), (["uma", 28], "in Hz"), (["umi", np.nan], "nan")],
)
def test_a_case_outside_the_standard_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        calibration(*arguments)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "no rows"),
        (HEADER + "UMa-7GHz,sir,5,1,2,3\n", "row 2"),
        (HEADER + "UMa-6GHz,sir,5,1,2,3\nUMa-6GHz,sir,5,1,nan,3\n", "row 3"),
        (HEADER + "UMa-6GHz,sir,50,5,3,9\n", "row 2: median_db is 3, which is not from"),
        ("case,metric\nUMa-6GHz,sir\n", "needs the columns"),
    ],
)
def test_a_wrong_reference_file_is_named(text, message):
    Path("points.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_points(Path("points.csv"))
