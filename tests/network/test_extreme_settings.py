"""A period, power, profile or list that cannot be gets an error that says what to do."""

import math

import pytest
from support import started

from mmq_gym import InputError, load_scenario

NO_POWER = {f"{band}_{state}_w": 0 for band in ("mmw", "muw") for state in ("idle", "busy")}
CASES = [
    ("blind", {"mmw_report_s": (0, 1)}, r"mmw_report_s is \(0, 1\); it must be greater than 0"),
    ("blind", {"muw_report_s": (math.nan, 1)}, "muw_report_s .* finite"),
    ("blind", {"muw_report_s": 0.2}, "muw_report_s is 0.2; give two periods"),
    ("blind", {"mmw_report_s": [1, 2, 3]}, "mmw_report_s .* give two periods"),
    ("blind", {"reported_cells": 9}, "reported_cells is 9; .* 8"),
    ("blind", {"reports": "period"}, "'instant' or 'periodic'"),
    ("rush", {"warmup_frames": -1}, "warmup_frames is -1"),
    ("rush", NO_POWER, "no station draws any power; raise"),
    ("night", {"wake_s": -1}, "wake_s is -1"),
    ("night", {"mmw_idle_w": -1}, "mmw_idle_w is -1"),
    ("night", {"muw_idle_w": 2000}, "muw_idle_w is 2000 at station 21, above its muw_busy_w"),
    ("night", {"mmw_idle_w": 50}, "mmw_asleep_w is 88 at station 0, above its mmw_idle_w of 50"),
    ("night", {"muw_busy_w": [1000, 900]}, "muw_busy_w lists 2 values for 21 stations"),
    ("paper", {"sleep_after_s": 1}, 'sleep_after_s is 1, .* set traffic="ftp3"'),
    ("paper", {"energy_weight": 1}, 'energy_weight is 1, .* set traffic="ftp3"'),
    ("night", {"demand_profile": [1, 2]}, r"demand_profile: .*\[seconds, factor\]"),
    ("night", {"demand_profile": [(0, 1), (2, 1), (1, 1)]}, "demand_profile: .*rise"),
    ("night", {"demand_profile": [(0, 0), (1, 0)]}, "demand_profile: .*all 0"),
    ("night", {"demand_profile": [(0, 1), (1e300, 1)]}, r"demand_profile lasts 1e\+300 s"),
    ("night", {"demand_profile": [(0, 1), (1e-300, 2)]}, "demand_profile has rows 1e-300 s apart"),
    ("night", {"demand_profile": "day.csv"}, "day.csv does not exist"),
    ("night", {"demand_factors": [1, 2]}, "demand_factors lists 2 values for 210 UEs"),
    ("night", {"demand_factors": [-1] * 210}, "demand_factors .* greater than or equal to 0"),
    ("night", {"demand_factors": [1e4] * 210, "file_rate_hz": 1e3}, "lower file_rate_hz"),
]


@pytest.mark.parametrize(("preset", "settings", "message"), CASES)
def test_the_error_names_the_setting_and_the_rule(preset, settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(preset, **settings)


@pytest.mark.parametrize("period_s", [0.03, 1e-320])
def test_a_period_below_a_frame_means_a_report_in_every_frame(period_s):
    periods = {"reports": "periodic", "muw_report_s": (period_s, period_s)}
    simulator = started(num_mmw=0, num_muw=3, warmup_frames=3, **periods)
    assert (simulator["report_frame"] == 0).all()
