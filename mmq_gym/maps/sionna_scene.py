"""A Sionna RT scene, with NumPy arrays going in and out. No other file touches Sionna."""

import importlib
from pathlib import Path
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Bools, Floats
from mmq_gym.common.errors import InputError, MissingExtraError, require_extra, unknown_name

OPENSTREETMAP_CREDIT = (
    "Buildings © OpenStreetMap contributors, under the Open Database License (ODbL 1.0): "
    "openstreetmap.org/copyright"
)
_OPENSTREETMAP_SCENES = ("etoile", "florence", "munich", "san_francisco")
_OLDEST_LLVM = 17
_LLVM_WAY_OUT = (
    "install LLVM 19 (on Debian, apt install libllvm19), and set DRJIT_LIBLLVM_PATH to its "
    "library, such as /usr/lib/x86_64-linux-gnu/libLLVM.so.19.1"
)


def import_sionna() -> Any:
    """The module `sionna.rt`, if it can trace here. With an old LLVM it would abort the process."""
    require_extra("rt", "sionna", "mitsuba", "drjit")
    try:
        rt = importlib.import_module("sionna.rt")
    except ImportError as error:
        raise MissingExtraError(
            f"Sionna RT did not start ({_brief(error)}); without a GPU it needs LLVM: "
            + _LLVM_WAY_OUT
        ) from None
    if importlib.import_module("mitsuba").variant().startswith("llvm"):
        version = importlib.import_module("drjit").detail.llvm_version()
        if version[0] < _OLDEST_LLVM:
            raise MissingExtraError(
                f"Sionna RT found LLVM {version[0]}, and aborts with any before {_OLDEST_LLVM}; "
                + _LLVM_WAY_OUT
            )
    return rt


class SionnaScene:
    """One of Sionna's scenes by name, "empty" for free space, or a Mitsuba XML file.

    Attributes:
        credit: Whose data a built-in scene is.
        version: Sionna RT's.
        bounds_m: (2, 3) the lowest and highest corner, or None for an empty scene.
    """

    def __init__(self, scene: str | Path) -> None:
        self._rt = rt = import_sionna()
        self._mi = importlib.import_module("mitsuba")
        self.version: str = rt.__version__
        self.credit = OPENSTREETMAP_CREDIT if scene in _OPENSTREETMAP_SCENES else ""
        file = self._file(scene)
        try:
            self._scene = rt.load_scene(file)
        except (RuntimeError, ValueError, SyntaxError, TypeError, KeyError) as error:
            raise InputError(
                f"Sionna RT could not load {scene} ({_brief(error)}); give a Mitsuba XML scene "
                "with radio materials, and its meshes beside it"
            ) from None
        self._scene.tx_array = rt.PlanarArray(
            num_rows=1, num_cols=1, pattern="iso", polarization="V"
        )
        self._solver = rt.RadioMapSolver()
        box = self._scene.mi_scene.bbox()
        self.bounds_m: Floats | None = np.array([box.min, box.max], float) if box.valid() else None

    def _file(self, scene: str | Path) -> str | None:
        built_in: dict[str, str | None] = {"empty": None} | {
            name: file
            for name, file in vars(self._rt.scene).items()
            if isinstance(file, str) and file.endswith(".xml")
        }
        if isinstance(scene, str) and scene in built_in:
            return built_in[scene]
        path = Path(scene).expanduser()
        if path.is_file():
            return str(path.resolve())
        if path.suffix or path.exists():
            raise InputError(f"{scene} is not a file; give the path of a scene's .xml file")
        raise unknown_name("scene", scene, sorted(built_in))

    def roughen(self, scattering: float) -> None:
        """Give this scattering coefficient to each material that has none."""
        for material in self._scene.radio_materials.values():
            if (
                hasattr(material, "scattering_coefficient")
                and not material.scattering_coefficient[0]
            ):
                material.scattering_coefficient = scattering

    def tune(self, carrier_hz: float) -> None:
        try:
            self._scene.frequency = carrier_hz
        except ValueError as error:
            raise InputError(
                f"the scene cannot be traced at {carrier_hz / 1e9:g} GHz ({_brief(error)}); choose "
                "another carrier: the materials of Sionna's cities hold from 1 to 40 GHz"
            ) from None

    def surface_m(self, xy_m: Floats, lowest: bool = False) -> Floats:
        """(n,) the height of the highest, or lowest, surface at each point; NaN with none."""
        if self.bounds_m is None:
            return np.full(len(xy_m), np.nan)
        start = self.bounds_m[0, 2] - 1 if lowest else self.bounds_m[1, 2] + 1
        origins = self._points(np.column_stack([xy_m, np.full(len(xy_m), start)]))
        ray = self._mi.Ray3f(origins, self._mi.Vector3f(0, 0, 1 if lowest else -1))
        hit = self._scene.mi_scene.ray_intersect(ray)
        return np.where(hit.is_valid().numpy(), hit.p.z.numpy(), np.nan)

    def sees(self, site_m: Floats, points_m: Floats) -> Bools:
        """(n,) whether nothing lies between the site and each point."""
        if self.bounds_m is None:
            return np.ones(len(points_m), bool)
        offsets = points_m - site_m
        distance = np.linalg.norm(offsets, axis=1)
        directions = self._points(offsets / np.maximum(distance, 1e-9)[:, None])
        # Whole arrays of origins, since a lone point would be compiled into the kernel.
        origins = self._points(np.broadcast_to(site_m, points_m.shape))
        ray = self._mi.Ray3f(origins, self._mi.Vector3f(directions))
        ray.maxt = self._mi.Float(distance.astype(np.float32))
        return ~np.array(self._scene.mi_scene.ray_test(ray).numpy(), bool)

    def indirect_gain(
        self, site_m: Floats, x_m: Floats, y_m: Floats, height_m: float, rays: int, depth: int
    ) -> Floats:
        """(Y, X) each cell's mean linear gain by reflection, scattering and diffraction.

        Nothing passes through a wall: the buildings of these scenes are thin, empty shells, which
        would let a signal cross a whole block.
        """
        if self.bounds_m is None or not depth:
            return np.zeros((len(y_m), len(x_m)))
        cell = float(x_m[1] - x_m[0])
        self._scene.add(self._rt.Transmitter("mmq-gym-site", site_m.tolist()))
        try:
            traced = self._solver(
                self._scene,
                center=[float(x_m.mean()), float(y_m.mean()), height_m],
                orientation=[0, 0, 0],
                # Sionna rounds up to whole cells, so an exact size could gain one by rounding.
                size=[(len(x_m) - 0.5) * cell, (len(y_m) - 0.5) * cell],
                cell_size=[cell, cell],
                samples_per_tx=rays,
                max_depth=depth,
                los=False,
                diffuse_reflection=True,
                refraction=False,
                diffraction=True,
            )
            return np.array(traced.path_gain.numpy()[0], float)
        finally:
            self._scene.remove("mmq-gym-site")

    def _points(self, points_m: Floats) -> Any:
        return self._mi.Point3f(np.ascontiguousarray(points_m.T, np.float32))


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:300]
