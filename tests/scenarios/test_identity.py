from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from mmq_gym import Scenario, load_scenario
from mmq_gym.data.radio_map import RadioMap
from mmq_gym.scenarios import PRESETS, identity
from mmq_gym.scenarios.export import scenario_files
from mmq_gym.scenarios.identity import scenario_hash
from mmq_gym.scenarios.switches import idle_settings

PUBLISHED = {
    "paper": "f339379be6c91ca2",
    "urban": "31a7bc2e0d3680ff",
    "hotspot": "de1e279e23125311",
    "campus": "b07bdf3821e0140f",
    "paper-floor": "4fcaa95ae14c9816",
    "dense": "23bebfb74c011ab5",
    "traffic": "1a5e6d0a5421ffd1",
    "munich": "3bf97d128231753d",
    "rush": "ce1b1a8faebf4843",
    "blind": "bceaf48487e1b217",
    "dual": "9fb5877f892d5acb",
    "night": "957a5df2f89e5616",
    "slow": "a5629971b2ffdf6f",
    "crowd": "b9ae2b964a8bb499",
    "small": "ea6ab5ed56b12249",
}
SITES = "x_m,y_m,band\n0,0,mmw\n50,0,muw\n"
TRACKS = "user,time_s,x_m,y_m\na,0,1,1\na,9,20,1\n"

pytestmark = pytest.mark.filterwarnings("ignore::mmq_gym.common.errors.InputWarning")


def hash_of(scenario="paper", **settings):
    return scenario_hash(load_scenario(scenario, **settings))


def test_published_hashes_never_change():
    assert {name: hash_of(name) for name in PRESETS} == PUBLISHED


def test_a_later_setting_counts_only_away_from_its_default(monkeypatch):
    class Later(Scenario):
        rain_db: float = 0.0

    today = hash_of()
    monkeypatch.setattr(identity, "Scenario", Later)
    assert scenario_hash(Later()) == today != scenario_hash(Later(rain_db=1))


@pytest.mark.parametrize(
    "spelling",
    [
        {"num_ues": 100, "radius_m": 1000, "centre_m": [-0.0, 0]},
        {"mmw_power_dbm": [30] * 10, "muw_bandwidth_hz": np.full(10, 1e7)},
        {"balance_weight": 0.5, "band_switch_interruption_s": 0},
        {"max_quota": 100, "mmw_height_m": 1.5},
    ],
)
def test_spelling_out_a_default_changes_nothing(spelling):
    assert hash_of(**spelling) == hash_of()


def test_every_number_counts():
    base = load_scenario("traffic", stream_share=0.5, cell_failure_rate_hz=0.1)
    idle = idle_settings(base).keys() | {"num_mmw", "num_muw", "radius_m"}  # the grid sets those
    numbers = {k: value for k, value in base if type(value) in (int, float) and k not in idle}
    hashes = [scenario_hash(base)]
    for name, value in numbers.items():
        for other in (value + 1, value * 0.9, value + 0.01):
            try:
                hashes.append(scenario_hash(base.replace(**{name: other})))
            except ValueError:
                continue
            if other != value:
                break
            hashes.pop()
    assert len(set(hashes)) == len(hashes) > 0.9 * len(numbers)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_written_copy_has_its_presets_hash(preset):
    for name, content in scenario_files(load_scenario(preset), "copy", "A copy").items():
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    assert hash_of("copy.toml") == hash_of(preset)


def test_files_count_by_content_and_not_by_name_or_form():
    def with_files(sites=SITES, tracks=TRACKS, stem="a", **settings):
        Path(f"{stem}-s.csv").write_text(sites)
        Path(f"{stem}-t.csv").write_text(tracks)
        return hash_of(sites=f"{stem}-s.csv", tracks=f"{stem}-t.csv", radius_m=99, **settings)

    first = with_files()
    assert (
        with_files("x_m;y_m\n0.0;0\n5e1;0\n", TRACKS.replace("a,", "b,"), "b", mmw_share=0.5)
        == first
    )
    assert with_files("x_m,y_m,band,power_dbm\n0,0,mmw,30\n50,0,muw,30\n") == first
    assert with_files("x_m,y_m,band,power_dbm\n0,0,mmw,31\n50,0,muw,30\n") != first
    assert with_files("x_m,y_m,band\n0,0,muw\n50,0,mmw\n") != first
    assert with_files(tracks=TRACKS.replace("9,20", "9,21")) != first


def test_an_azimuth_at_its_default_counts_since_it_makes_a_sector():
    aimed = hash_of(muw_azimuth_deg=60)
    assert hash_of() != aimed == hash_of(muw_antenna="sector") != hash_of(muw_azimuth_deg=61)


def test_a_radio_map_counts_by_its_content():
    def city(loss_db):
        sites = {"station_xyz_m": [[0, 0, 10], [9, 9, 25]], "band": ["mmw", "muw"]}
        return RadioMap(np.full((2, 2, 2), loss_db), [0, 10], [0, 10], **sites)

    city(90).save("a.npz")
    assert hash_of(radio_map="a.npz") == hash_of(radio_map=city(90)) != hash_of(radio_map=city(91))


def test_functions_count_by_their_code_and_values():
    def weighted(outcome, weight):
        return weight

    def enclosing(weight):
        return lambda outcome: weight

    @dataclass
    class Weighted:
        weight: float

        def __call__(self, outcome):
            return self.weight

    makers = [enclosing, Weighted, lambda weight: partial(weighted, weight=weight)]
    for make in makers:
        assert hash_of(objective=make(1)) == hash_of(objective=make(1.0))
    functions = [make(weight) for make in makers for weight in (1, 2)]
    functions += [lambda outcome: 1, lambda outcome: 2]
    assert len({hash_of(objective=function) for function in functions}) == len(functions)
