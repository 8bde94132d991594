"""ns-3 still gives the figures that `make test` checks against. Needs Debian's libns3-dev."""

import json
import runpy
from pathlib import Path

import pytest
from ns3_cases import FIGURES


def test_ns3_gives_the_stored_figures():
    stored = json.loads(FIGURES.read_text())
    now = runpy.run_path(Path(__file__).with_name("ns3_driver.py"))["figures"]()
    assert now["link_bps"] == pytest.approx(stored["link_bps"], rel=0.01)
    assert now["cases"].keys() == stored["cases"].keys()
    for name, figures in now["cases"].items():
        for key in ("mean_delay_s", "utilisation", "files"):
            assert figures[key] == pytest.approx(stored["cases"][name][key], rel=0.02), name
