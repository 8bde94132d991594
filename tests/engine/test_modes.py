"""The checked and the interpreted kernels. Each runs in a process of its own, and is slow."""

import json

import numpy as np
from support import ROOT, python

from mmq_gym.scenarios import PRESETS

PRELUDE = f"""
import json, sys
sys.path.append({str(ROOT / "tests")!r})
import numpy as np
from support import idle, random_actions, short_period, small_map, started
from mmq_gym.scenarios import PRESETS
"""

CHECKED = """
ODD = [
    ("paper", {"num_ues": 1, "num_mmw": 1, "num_muw": 0}),
    ("paper", {"num_ues": 17, "num_mmw": 0, "num_muw": 16, "cell_failure_rate_hz": 20}),
    ("hotspot", {"initial_ues": 0, "measurement_error_db": 2, "link_rate": "cqi"}),
    ("traffic", {"radio_map": small_map(40), "num_ues": 33, "max_quota": 3, "stream_share": 0.5}),
    ("rush", {"num_ues": 32, "num_mmw": 0, "file_rate_hz": 500, "load_coupling": "instant"}),
    ("traffic", {"radio_map": small_map(40), "num_ues": 33, "max_quota": 3, "matching": "optimal"}),
    ("urban", {"radio_map": small_map(), "mobility": lambda xy, *_: xy * -1e3}),
]
for preset, settings in [*((preset, {}) for preset in PRESETS), *ODD]:
    for direct in (False, True):
        period = short_period(preset, 1 if direct else 2)
        network = started(preset, 2, direct=direct, **settings, **period)
        for action in random_actions(network.action_space, 3):
            other = action[::-1] % network.scenario.num_stations if direct else action[::-1]
            assert np.isfinite(network.step([action, other])).all()
        network.tally()
        network.reset()
    print(preset)

network = started(direct=True)
network._writable("requested")[:] = 20
try:
    network._run(network._step)
except IndexError:
    print("caught")
"""

FEW_FRAMES = """
figures = []
for preset, settings in [
    ("paper", {"num_mmw": 2, "num_muw": 2, "slots_per_frame": 9}),
    ("hotspot", {"num_mmw": 2, "num_muw": 1, "initial_ues": 9, "measurement_error_db": 2}),
    ("traffic", {"num_mmw": 3, "hex_rings": 0}),
    ("traffic", {"num_mmw": 3, "hex_rings": 0, "load_coupling": "instant"}),
    ("urban", {"radio_map": small_map(), "link_rate": "cqi", "cell_failure_rate_hz": 3}),
]:
    network = started(preset, num_ues=18, **settings)
    for _ in range(3):
        figures += [*idle(network)[0], *network.rewards(), *network["association"][0]]
    figures += [*network.links().sinr_db.clip(-60).ravel() / 10]
printed = json.dumps([*map(float, figures)])
"""


def test_every_preset_stays_within_its_arrays_and_a_wrong_index_would_be_caught():
    printed = python("-c", PRELUDE + CHECKED, NUMBA_BOUNDSCHECK="1", NUMBA_OPT="0").split()
    assert printed[: len(PRESETS)] == [*PRESETS]
    assert printed[-1] == "caught"


def test_the_kernels_run_as_python_with_nearly_the_same_figures():
    in_python = "from mmq_gym.engine.compiled import INTERPRETED\nassert INTERPRETED\n"
    script, compiled = PRELUDE + FEW_FRAMES, {}
    exec(script, compiled)
    printed = python("-c", in_python + script + "print(printed)", NUMBA_DISABLE_JIT="1")
    np.testing.assert_allclose(json.loads(printed), compiled["figures"], rtol=1e-3, atol=1e-3)
