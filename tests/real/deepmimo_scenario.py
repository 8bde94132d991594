"""Trace a small street with Sionna RT and convert it with DeepMIMO, in the current folder.

A script for DeepMIMO's own environment, whose NumPy is older than ours. For each frequency it
leaves deepmimo_scenarios/NAME, and NAME.npz with what Sionna and DeepMIMO say of it.
"""

from pathlib import Path

import deepmimo
import numpy as np
import sionna.rt as rt
from deepmimo.exporters.sionna_exporter import sionna_exporter

# Not in the order of x, which DeepMIMO sorts them into.
SITES_M = {3.5: [[32.0, 1.0, 25.0], [-33.0, -2.0, 20.0]], 28: [[-5.0, 3.0, 8.0]]}
USERS_M = [[x, y, 1.5] for y in np.arange(-18.0, 19, 6) for x in np.arange(-44.0, 45, 8)]

for ghz, sites_m in SITES_M.items():
    name = f"street_{ghz:g}".replace(".", "p")
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = ghz * 1e9
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.rx_array = scene.tx_array
    for index, site in enumerate(sites_m):
        scene.add(rt.Transmitter(f"site-{index}", site))
    for index, user in enumerate(USERS_M):
        scene.add(rt.Receiver(f"user-{index}", [float(value) for value in user]))
    options = {"max_depth": 2, "samples_per_src": 20_000, "refraction": False}
    paths = rt.PathSolver()(scene, **options)
    sionna_exporter(scene, paths, options, name)
    deepmimo.convert(name, overwrite=True, vis_scene=False)

    # Without this folder, `load` would offer a download.
    assert Path("deepmimo_scenarios", name, "params.json").exists()
    loaded = deepmimo.load(name)
    each = [loaded[index] for index in range(len(sites_m))] if len(sites_m) > 1 else [loaded]
    real, imaginary = (part.numpy()[:, 0, :, 0] for part in paths.a)
    np.savez(
        name,
        users_m=USERS_M,
        sionna_sites_m=sites_m,
        sionna_gain=(real**2 + imaginary**2).sum(axis=-1).T,
        deepmimo_sites_m=[np.ravel(site.tx_pos) for site in each],
        deepmimo_los=[site.los == 1 for site in each],
    )
