from pathlib import Path

import numpy as np
import pytest
from support import small_map

from mmq_gym import InputError, load_scenario

CITY = '# Café quarter\npreset = "urban"\nsites = "data/sites.csv"\nmmw_share = 0.75\nnum_ues = 9\n'


@pytest.fixture(autouse=True)
def sites(in_empty_folder):
    Path("city/data").mkdir(parents=True)
    rows = "".join(f"{100 * n},0,{'NR' if n < 2 else 'LTE'}\n" for n in range(8))
    Path("city/data/sites.csv").write_text("x_m,y_m,radio\n" + rows)


def load(text, encoding="utf-8", **overrides):
    Path("city/city.toml").write_bytes(text.encode(encoding))
    return load_scenario("city/city.toml", **overrides)


def test_a_file_builds_on_its_preset_and_names_data_relative_to_itself():
    scenario = load(CITY, frame_s=0.2)
    assert (scenario.num_ues, scenario.num_mmw, scenario.num_muw) == (9, 6, 2)
    assert (scenario.mmw_path_loss, scenario.frame_s) == ("umi", 0.2)
    assert (scenario.centre_m, scenario.radius_m) == ((350, 0), 350)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_resaved_file_reads_as_the_clean_one(encoding, newline):
    resaved = CITY.replace("\n", newline).replace("num_ues", "Num_UEs").replace("urban", "Urban")
    assert load(resaved, encoding) == load(CITY)


@pytest.mark.parametrize("preset", ["urban", "dense", "campus"])
def test_a_map_replaces_the_sites_of_a_name_a_file_and_an_object_alike(preset):
    expected = load_scenario(preset, radio_map=small_map())
    assert len(expected.stations.site_position_m) == 5
    assert load(f'preset = "{preset}"', radio_map=small_map()) == expected
    assert load_scenario(load_scenario(preset), radio_map=small_map()) == expected


def test_a_file_sets_a_grid_with_carriers_and_outages():
    scenario = load(
        'format_version = 2\npreset = "dense"\nhex_rings = 2\n'
        "muw_carriers = [[8e8, 1e7], [3.5e9, 1e8]]\ncell_outages = [[30, 1, 2.5]]\n"
    )
    assert (scenario.num_muw, scenario.cell_outages) == (19 * 3 * 2, ((30, 1, 2.5),))


def test_radios_assign_bands_and_a_crop_is_counted():
    scenario = load('sites = "data/sites.csv"\nmmw_radios = ["nr"]\ncrop_radius_m = 450\n')
    assert (scenario.num_mmw, scenario.num_muw, scenario.layout.cropped) == (2, 3, 3)
    np.testing.assert_equal(scenario.layout.station_position_m[:, 0], [0, 100, 200, 300, 400])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\nnum_uess = 3", r"city.toml, line 3: .*did you mean 'num_ues'"),
        ("radius_m = -1", "line 1: radius_m is -1"),
        ("radius_m = 1,5", "not valid TOML.*line 1"),
        ("num_ues = true", "not a true-or-false"),
        ("num_ues = 1\nNUM_UES = 2", "twice"),
        ("format_version = 3", "upgrade"),
        ('preset = "urbane"', "did you mean 'urban'"),
        ('sites = "data/sites.csv"', "has no band column"),
        ('sites = "none.csv"', "none.csv"),
        (CITY + "num_mmw = 3", "the files give 6"),
        ("", "empty"),
    ],
)
def test_what_is_wrong_is_named(text, message):
    with pytest.raises(InputError, match=message):
        load(text)
