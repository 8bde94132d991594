"""`map trace` against Sionna RT's own solvers. tests/real/run.sh sets this up."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from mmq_gym import InputError
from mmq_gym.cli.maps import app
from mmq_gym.data.radio_map import RadioMap
from mmq_gym.maps import SHIPPED
from mmq_gym.maps.sionna_scene import import_sionna
from mmq_gym.maps.tracing import trace_map

rt = import_sionna()
CANYON = "simple_street_canyon"
# Not square, and off the origin, so that a swapped or flipped axis shows.
STREET = {"muw_sites": 1, "mmw_sites": 1, "cell_m": 2, "rays": 2_000_000, "depth": 3}


def scene_with(file, radio_map, site):
    scene = rt.load_scene(file)
    scene.frequency = float(radio_map.carrier_hz[site])
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    scene.add(rt.Transmitter("site", radio_map.station_xyz_m[site].tolist()))
    return scene


def own_map_db(scene, radio_map, **options):
    """Sionna's radio map on the same grid, the direct path included."""
    left, right, low, high = radio_map.extent_m
    traced = rt.RadioMapSolver()(
        scene,
        center=[(left + right) / 2, (low + high) / 2, 1.5],
        orientation=[0, 0, 0],
        size=[right - left, high - low],
        cell_size=list(radio_map.cell_m),
        refraction=False,
        **options,
    )
    centres = traced.cell_centers.numpy()
    assert centres[0, :, 0] == pytest.approx(radio_map.x_m, abs=1e-3)
    assert centres[:, 0, 1] == pytest.approx(radio_map.y_m, abs=1e-3)
    with np.errstate(divide="ignore"):
        return -10 * np.log10(traced.path_gain.numpy()[0])


def path_gains(scene, radio_map, count, **options):
    """Some walkable cells, and the summed power of Sionna's paths to their centres."""
    cells = np.random.default_rng(0).permutation(np.argwhere(radio_map.walkable))[:count]
    for row, column in cells:
        position = [float(radio_map.x_m[column]), float(radio_map.y_m[row]), 1.5]
        scene.add(rt.Receiver(f"ue-{row}-{column}", position))
    real, imaginary = (part.numpy() for part in rt.PathSolver()(scene, **options).a)
    return tuple(cells.T), (real**2 + imaginary**2).reshape(count, -1).sum(axis=1)


@pytest.fixture(scope="module")
def street():
    return trace_map(CANYON, scattering=0, **STREET)


@pytest.mark.parametrize(("site", "ghz"), [(0, 28), (1, 3.5)])
def test_an_empty_scene_gives_friis_loss(site, ghz):
    free = trace_map("empty", muw_sites=1, mmw_sites=1, size_m=120, cell_m=4, centre=(30, -10))
    x, y, z = free.station_xyz_m[site]
    distance_m = np.sqrt((free.x_m - x) ** 2 + (free.y_m[:, None] - y) ** 2 + (z - 1.5) ** 2)
    friis_db = 32.45 + 20 * np.log10(distance_m * ghz)
    assert np.abs(free.loss_db[site] - friis_db).max() < 0.05
    traced_db = own_map_db(scene_with(None, free, site), free, samples_per_tx=10**6)
    assert np.median(np.abs(free.loss_db[site] - traced_db)) < 0.5
    assert free.los.all()


@pytest.mark.parametrize("site", [0, 1])
def test_a_street_has_the_gains_of_sionnas_paths_at_sample_points(street, site):
    scene = scene_with(rt.scene.simple_street_canyon, street, site)
    options = {"max_depth": 3, "samples_per_src": 50_000, "refraction": False, "diffraction": True}
    cells, gain = path_gains(scene, street, 80, **options)
    strong = gain > gain.max() / 1e4
    error_db = np.abs(street.loss_db[site][cells][strong] + 10 * np.log10(gain[strong]))
    los = street.los[site][cells][strong]
    assert min(los.sum(), (~los).sum()) >= 5
    assert np.median(error_db) < 0.5
    assert np.median(error_db[~los]) < 1.5


def test_without_averaging_a_street_is_sionnas_own_map():
    ours = trace_map(CANYON, average=False, **STREET | {"muw_sites": 0})
    scene = scene_with(rt.scene.simple_street_canyon, ours, 0)
    for material in scene.radio_materials.values():
        material.scattering_coefficient = 0.3
    options = {"max_depth": 3, "diffuse_reflection": True, "diffraction": True}
    own_db = own_map_db(scene, ours, samples_per_tx=STREET["rays"], **options)
    for cells in (ours.los[0], ours.walkable & ~ours.los[0] & (own_db < 120)):
        assert cells.sum() > 100
        assert np.median(np.abs(ours.loss_db[0][cells] - own_db[cells])) < 0.5


@pytest.mark.parametrize("site", [0, 16])
def test_the_shipped_map_sees_what_sionnas_direct_paths_reach(site):
    munich = RadioMap.load(SHIPPED["munich"])
    scene = scene_with(rt.scene.munich, munich, site)
    cells, gain = path_gains(scene, munich, 200, max_depth=0)
    assert np.array_equal(munich.los[site][cells], gain > 0)
    above_direct_db = -10 * np.log10(gain[gain > 0]) - munich.loss_db[site][cells][gain > 0]
    assert above_direct_db.min() > -0.05
    assert np.median(above_direct_db) < 4


def test_the_shipped_maps_command_gives_its_streets_and_sites():
    munich = RadioMap.load(SHIPPED["munich"])
    words = shlex.split(munich.source, comments=True)[2:]
    assert CliRunner().invoke(app, [*words, "--depth", "0"]).exit_code == 0
    again = RadioMap.load("munich.npz")
    for name in ("x_m", "y_m", "station_xyz_m", "walkable", "los", "carrier_hz", "credit"):
        assert np.array_equal(getattr(again, name), getattr(munich, name)), name


def test_an_own_scene_with_listed_sites_gives_the_same_map(street):
    shutil.copytree(Path(rt.scene.simple_street_canyon).parent, "mine")
    rows = (
        f"{x},{y},{z},{band}"
        for (x, y, z), band in zip(street.station_xyz_m, street.band, strict=True)
    )
    Path("sites.csv").write_text("\n".join(["x_m,y_m,height_m,band", *rows]))
    settings = {name: STREET[name] for name in ("cell_m", "rays", "depth")}
    mine = trace_map(f"mine/{CANYON}.xml", sites="sites.csv", scattering=0, **settings)
    assert np.isclose(mine.loss_db, street.loss_db, atol=0.1).mean() > 0.999


@pytest.mark.parametrize(
    ("scene", "settings", "message"),
    [
        ("munic", {}, "did you mean 'munich'"),
        ("absent.xml", {}, "is not a file"),
        ("cut.xml", {}, "could not load cut.xml"),
        ("no-meshes.xml", {}, "could not load no-meshes.xml"),
        ("san_francisco", {}, "choose a flat scene"),
        (CANYON, {"mmw_ghz": 60}, "cannot be traced at 60 GHz"),
        (CANYON, {"sites": "inside.csv"}, "inside a building"),
    ],
)
def test_what_cannot_be_traced_is_refused(scene, settings, message):
    text = Path(rt.scene.simple_street_canyon).read_text()
    Path("cut.xml").write_text(text[:500])
    Path("no-meshes.xml").write_text(text)
    Path("inside.csv").write_text("x_m,y_m,height_m,band\n0,25,5,muw\n")
    with pytest.raises(InputError, match=message):
        trace_map(scene, rays=1000, **settings)


def test_an_llvm_that_would_abort_is_refused():
    old = sorted(Path("/usr/lib").glob("*/libLLVM-1[56].so.1"))
    if not old or not rt.mi.variant().startswith("llvm"):
        pytest.skip("this needs LLVM 15 or 16, and no GPU")
    code = f"from mmq_gym.maps.tracing import trace_map; trace_map({CANYON!r}, rays=1000)"
    environment = os.environ | {"DRJIT_LIBLLVM_PATH": str(old[0])}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "install LLVM 19" in done.stderr
