"""`map import` on folders that DeepMIMO itself converted. tests/real/run.sh sets this up."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mmq_gym.maps.deepmimo import import_deepmimo

NAMES = ("street_3p5", "street_28")


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deepmimo")
    script = Path(__file__).with_name("deepmimo_scenario.py")
    command = [os.environ.get("DEEPMIMO_PYTHON", sys.executable), script]
    subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, check=True)
    return folder, import_deepmimo(*(folder / "deepmimo_scenarios" / name for name in NAMES))


def at(radio_map, values, site_m, users_m):
    """The map's values for the site at this position, in each user's cell."""
    (site,) = np.flatnonzero((radio_map.station_xyz_m == site_m).all(axis=1))
    rows = np.searchsorted(radio_map.y_m, users_m[:, 1] - 0.01)
    columns = np.searchsorted(radio_map.x_m, users_m[:, 0] - 0.01)
    assert np.column_stack([radio_map.x_m[columns], radio_map.y_m[rows]]) == pytest.approx(
        users_m[:, :2]
    )
    return values[site, rows, columns]


def test_each_folder_gives_its_band_and_carrier(converted):
    _, radio_map = converted
    assert radio_map.band == ("muw", "muw", "mmw")
    assert radio_map.carrier_hz == pytest.approx([3.5e9, 3.5e9, 28e9])
    assert (radio_map.cell_m, radio_map.height_m) == ((8, 6), 1.5)
    assert 0.3 < radio_map.walkable.mean() < 0.8


@pytest.mark.parametrize("name", NAMES)
def test_the_losses_are_those_of_the_paths_that_sionna_traced(converted, name):
    folder, radio_map = converted
    truth = np.load(folder / f"{name}.npz")
    for site_m, gain in zip(truth["sionna_sites_m"], truth["sionna_gain"], strict=True):
        loss_db = at(radio_map, radio_map.loss_db, site_m, truth["users_m"])
        assert 20 < (gain > 0).sum() < len(gain)
        assert np.array_equal(np.isinf(loss_db), gain == 0)
        assert loss_db[gain > 0] == pytest.approx(-10 * np.log10(gain[gain > 0]), abs=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_line_of_sight_is_as_deepmimo_reads_it(converted, name):
    folder, radio_map = converted
    truth = np.load(folder / f"{name}.npz")
    for site_m, los in zip(truth["deepmimo_sites_m"], truth["deepmimo_los"], strict=True):
        assert 0 < los.mean() < 1
        assert np.array_equal(at(radio_map, radio_map.los, site_m, truth["users_m"]), los)
