import warnings

import pytest

from mmq_gym import Scenario, load_scenario
from mmq_gym.evaluation.checks import warn_about
from mmq_gym.scenarios import PRESETS


def findings(scenario):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_about(scenario() if callable(scenario) else scenario)
    return [str(warning.message) for warning in caught]


def replay(rows, **settings):
    usual = {"episode_frames": 100, "radius_m": 500, "track_gap_s": 1e6}
    return Scenario(tracks=rows, **usual | settings)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_gives_no_warning(preset):
    assert findings(lambda: load_scenario(preset)) == []


def test_swapped_columns_leave_no_ue_near_a_station():
    sites = {"lat": [50, 50.001], "lon": [8, 8.001], "band": ["mmw", "muw"]}
    (message,) = findings(Scenario(sites=sites, users={"lat": [8], "lon": [50]}))
    assert "no UE is near a station" in message
    assert "may be swapped" in message
    assert findings(Scenario(sites=sites, users={"lat": [50.002], "lon": [8]})) == []


def test_a_stray_site_or_a_tiny_area_is_found():
    (message,) = findings(Scenario(sites=[[0, 0], [90, 0], [200_000, 0]], mmw_share=0))
    assert "200 km across; look for stray rows" in message
    (message,) = findings(Scenario(users=[[8, 50], [8.01, 50.01]]))
    assert "within 1.0 m of its centre; if x and y are degrees" in message


def test_an_impossible_speed_names_its_track_unless_the_ue_is_absent():
    rows = [[1, 0, 0, 0], [1, 9, 0, 5], [2, 7, 900, 0], [2, 8, 900, 0], [2, 10, 300, 0]]
    (message,) = findings(replay(rows))
    assert "track '2' moves at 300 m/s after 8 s, and 1 of 3 steps" in message
    assert not any("m/s" in text for text in findings(replay(rows, track_gap_s=1.5)))


def test_tracks_that_an_episode_misses_are_counted_and_the_advice_works():
    rows = [[1, 0, 0, 0], [1, 50, 90, 0], [2, 20, 0, 9], [2, 80, 90, 9]]
    (message,) = findings(replay(rows))
    assert "covers 10 s of 80 and 1 track of 2; set random_track_start = true" in message
    assert message.endswith("episode_frames = 800")
    assert findings(replay(rows, random_track_start=True)) == []
    assert findings(replay(rows, episode_frames=800)) == []


def test_episodes_with_nobody_in_them_are_found():
    (message,) = findings(replay([[1, 0, 0, 0], [1, 2, 9, 0]]))
    assert "the tracks end after 2 s" in message
    rows = [
        [1, 0, 0, 0],
        [1, 20, 9, 0],
        [2, 10, 0, 0],
        [2, 25, 0, 0],
        [3, 95, 0, 0],
        [3, 100, 0, 0],
    ]
    (message,) = findings(replay(rows, random_track_start=True))
    assert "no UE is present for 70% of the 100 s" in message
