"""The track reader against files that SUMO writes. Needs `pip install eclipse-sumo`."""

import os
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
import sumo
from numpy.testing import assert_allclose

from mmq_gym.data.readers import read_tracks

HOME = Path(sumo.SUMO_HOME)
NODES = """<nodes>
<node id="a" x="11.570" y="48.140"/><node id="b" x="11.573" y="48.140"/>
<node id="c" x="11.573" y="48.142"/></nodes>"""
EDGES = '<edges><edge id="ab" from="a" to="b"/><edge id="bc" from="b" to="c"/></edges>'
VEHICLE = '<vehicle id="0" depart="{}"><route edges="ab bc"/></vehicle>'
PERSON = '<person id="0" depart="{}"><walk edges="ab"/></person>'


def run(*command):
    variables = os.environ | {"SUMO_HOME": str(HOME), "PYTHONPATH": str(HOME / "tools")}
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, env=variables)
    assert done.returncode == 0, done.stderr


@pytest.fixture(params=["vehicle first", "person first"])
def simulate(request, in_empty_folder):
    first, second = (VEHICLE, PERSON) if request.param == "vehicle first" else (PERSON, VEHICLE)
    Path("nodes.xml").write_text(NODES)
    Path("edges.xml").write_text(EDGES)
    Path("routes.xml").write_text(f"<routes>{first.format(2)}{second.format(4)}</routes>")
    network = ["-n", "nodes.xml", "-e", "edges.xml", "--proj.utm", "--sidewalks.guess"]
    run(HOME / "bin/netconvert", *network, "-X", "never", "-o", "net.xml")

    def simulate(name, *options):
        inputs = ["-n", "net.xml", "-r", "routes.xml", "-X", "never", "--end", 25]
        run(HOME / "bin/sumo", *inputs, "--fcd-output", name, *options)
        return name

    return simulate


def by_name(tracks):
    samples = np.column_stack([tracks.time_s, tracks.positions_m])
    return dict(zip(tracks.names, np.split(samples, tracks.starts[1:-1]), strict=True))


def written(path):
    """Each mover's time, x, y and speed, by the standard library's parser."""
    steps = ET.parse(path).getroot()
    return {
        name: np.array(
            [
                [float(step.get("time")) - 2, *(float(e.get(key)) for key in ("x", "y", "speed"))]
                for step in steps
                for e in step.findall(tag)
            ]
        )
        for name, tag in (("0", "vehicle"), ("person 0", "person"))
    }


def test_every_form_gives_the_samples_that_sumo_wrote(simulate):
    truth = written(simulate("fcd.xml"))
    run(sys.executable, HOME / "tools/xml/xml2csv.py", "fcd.xml", "-o", "converted.csv")
    for path in (
        "fcd.xml",
        "converted.csv",
        simulate("fcd.xml.gz"),
        simulate("fcd.csv"),
        simulate("clock.xml", "--human-readable-time"),
        simulate("plain.csv", "--output.column-header", "plain", "--human-readable-time"),
        simulate("few.csv", "--fcd-output.attributes", "x,y,type"),
    ):
        tracks = read_tracks(path)
        found = sorted(by_name(tracks).values(), key=lambda samples: samples[-1, 1])
        assert len(found) == 2, path
        assert_allclose(found[0], truth["person 0"][:, :3], err_msg=path)
        assert_allclose(found[1], truth["0"][:, :3], err_msg=path)
        assert not tracks.gap_after.any()
        assert path == "few.csv" or set(tracks.names) == set(truth), path


def test_degrees_give_the_speeds_that_sumo_reports(simulate):
    speed_mps = written(simulate("fcd.xml"))["0"][1:10, 3]
    for path, epsg in (
        (simulate("geo.xml", "--fcd-output.geo"), None),
        (simulate("geo.csv", "--fcd-output.geo"), 4326),
    ):
        tracks = read_tracks(path, epsg=epsg)
        assert tracks.origin == pytest.approx((48.14, 11.571), abs=0.002)
        steps_m = np.hypot(*np.diff(by_name(tracks)["0"][:10, 1:], axis=0).T)
        assert_allclose(steps_m, speed_mps, atol=0.15, err_msg=path)
