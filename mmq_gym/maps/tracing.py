"""Trace a radio map of a scene."""

import math
import shlex
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from scipy import ndimage
from scipy.constants import speed_of_light

from mmq_gym.common.arrays import Bools, Floats
from mmq_gym.common.errors import InputError, require_known, warn
from mmq_gym.common.progress import progress_bars
from mmq_gym.data.radio_map import MAX_SITES, MAX_TEXT, RadioMap, check_size
from mmq_gym.maps.placement import open_ground, place_sites, streets
from mmq_gym.maps.sionna_scene import SionnaScene
from mmq_gym.maps.site_lists import check_sites, listed_sites

USUAL_SIZE_M = 480.0
LOSS_STEP_DB = 1 / 16  # far below the tracer's noise, and it makes the file a third of the size

_Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]


class TraceSettings(BaseModel):
    """The options of `mmq-gym map trace`, which docs/cities.md explains."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    sites: Path | None = None
    origin: tuple[float, float] | None = None
    muw_sites: int = Field(7, ge=0, le=MAX_SITES)
    mmw_sites: int = Field(10, ge=0, le=MAX_SITES)
    muw_ghz: float = Field(3.5, ge=0.01, le=1000)
    mmw_ghz: float = Field(28.0, ge=0.01, le=1000)
    centre: tuple[_Coordinate, _Coordinate] | None = None
    size_m: float | None = Field(None, gt=0, le=1e5)
    cell_m: float = Field(3.0, ge=0.01)
    height_m: float = Field(1.5, gt=0.5, le=1000)
    rays: int = Field(10_000_000, ge=1, le=10**9)
    depth: int = Field(5, ge=0, le=100)
    scattering: float = Field(0.3, ge=0, le=1)
    average: bool = True
    credit: str | None = Field(None, max_length=MAX_TEXT // 2)


def trace_map(scene: str | Path, *, progress: bool = False, **settings: Any) -> RadioMap:
    """The radio map of a Sionna RT scene whose ground is level, at z = 0.

    A cell's gain is that of the direct path to its centre, by Friis's formula where nothing is in
    the way, plus the mean power that reflected, scattered and diffracted rays bring to it.

    Args:
        scene: A built-in scene's name, "empty", or the path of a Mitsuba XML file.
        progress: Whether to show progress on standard error.
        settings: The fields of `TraceSettings`.
    """
    chosen = _settings(settings)
    world = SionnaScene(scene)
    x_m, y_m = _grid(world.bounds_m, chosen)
    cells_m = np.dstack(np.broadcast_arrays(x_m, y_m[:, None], chosen.height_m))
    surface_m = _surface_m(world, cells_m)
    walkable = streets(surface_m)
    carriers = {"muw": chosen.muw_ghz * 1e9, "mmw": chosen.mmw_ghz * 1e9}
    world.roughen(chosen.scattering)
    site_m, band = _sites(world, chosen, cells_m, surface_m, walkable)
    for name in dict.fromkeys(band):
        world.tune(carriers[name])  # so that a carrier is refused before any tracing

    loss_db = np.empty((len(band), *walkable.shape), np.float32)
    los = np.empty(loss_db.shape, bool)
    with progress_bars(progress) as bars:
        bars.show("Tracing sites", 0, len(band), f"{chosen.rays:,} rays each")
        for index, (site, name) in enumerate(zip(site_m, band, strict=True)):
            world.tune(carriers[name])
            gain = world.indirect_gain(site, x_m, y_m, chosen.height_m, chosen.rays, chosen.depth)
            if chosen.average:
                gain = local_mean(gain, open_ground(surface_m))
            los[index] = world.sees(site, cells_m.reshape(-1, 3)).reshape(walkable.shape)
            distance_m = np.linalg.norm(cells_m - site, axis=-1)
            loss_db[index] = rounded_loss_db(
                gain + los[index] * free_space_gain(distance_m, carriers[name])
            )
            reached = np.isfinite(loss_db[index][walkable]).mean()
            note = f"the last has a path to {reached:.0%} of the streets"
            bars.show("Tracing sites", index + 1, len(band), note)
    return RadioMap(
        loss_db,
        x_m,
        y_m,
        site_m,
        band,
        walkable,
        los,
        carrier_hz=[carriers[name] for name in band],
        height_m=chosen.height_m,
        credit="; ".join(filter(None, [world.credit, chosen.credit])),
        source=f"{_command(scene, chosen)}  # Sionna RT {world.version}",
    )


def free_space_gain(distance_m: Floats, carrier_hz: float) -> Floats:
    """Friis's (λ / 4πd)², held at its value for one wavelength when nearer than that."""
    wavelength_m = speed_of_light / carrier_hz
    return (wavelength_m / (4 * np.pi * np.maximum(distance_m, wavelength_m))) ** 2


def local_mean(gain: Floats, outdoors: Bools) -> Floats:
    """Each outdoor cell's mean with its outdoor neighbours, which steadies the tracer's noise."""
    window = np.ones((3, 3))
    total = ndimage.convolve(gain * outdoors, window, mode="constant")
    count = ndimage.convolve(outdoors.astype(float), window, mode="constant")
    return np.divide(total, count, out=gain.copy(), where=outdoors)


def rounded_loss_db(gain: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.round(-10 * np.log10(gain) / LOSS_STEP_DB) * LOSS_STEP_DB


def _flag(name: object) -> str:
    return f"--{name}".replace("_", "-")


def _settings(given: dict[str, Any]) -> TraceSettings:
    require_known("setting", given, TraceSettings.model_fields)
    try:
        chosen = TraceSettings(**given)
    except ValidationError as error:
        first = error.errors()[0]
        rule = first["msg"].replace("Input should", "it must")
        raise InputError(f"{_flag(first['loc'][0])} is {first['input']!r:.40}; {rule}") from None
    if chosen.sites and given.keys() & {"muw_sites", "mmw_sites"}:
        raise InputError("--sites lists the sites; leave out --muw-sites and --mmw-sites")
    if chosen.origin and not chosen.sites:
        raise InputError("--origin only says where a site list lies; add --sites, or leave it out")
    if not chosen.muw_sites + chosen.mmw_sites:
        raise InputError("a map needs a site; raise --muw-sites or --mmw-sites")
    return chosen


def _grid(bounds_m: Floats | None, chosen: TraceSettings) -> tuple[Floats, Floats]:
    """The cell centres along x and y. By default the area stays within the scene."""
    middle, extent = np.zeros(2), np.full(2, np.inf)
    if bounds_m is not None:
        middle, extent = bounds_m.mean(axis=0)[:2], np.ptp(bounds_m, axis=0)[:2]
    centre = np.round(middle) if chosen.centre is None else np.array(chosen.centre)
    if (np.abs(centre - middle) > extent / 2 + 0.5).any():
        raise InputError(
            f"--centre {centre[0]:g} {centre[1]:g} is outside the scene, which measures "
            f"{extent[0]:.0f} × {extent[1]:.0f} m around {middle[0]:.0f} {middle[1]:.0f}; move it"
        )
    if chosen.size_m is None:
        size = np.minimum(USUAL_SIZE_M, extent)
        counts = [math.floor(side / chosen.cell_m + 1e-6) for side in size]
    else:
        counts = [math.ceil(chosen.size_m / chosen.cell_m - 1e-6)] * 2
    if min(counts) < 2:
        raise InputError(
            f"the area holds {counts[0]} × {counts[1]} cells of {chosen.cell_m:g} m, and a map "
            "needs 2 × 2; lower --cell-m or raise --size-m"
        )
    check_size(1 if chosen.sites else chosen.muw_sites + chosen.mmw_sites, counts[1], counts[0])
    x_m, y_m = (
        at + chosen.cell_m * (np.arange(count) - (count - 1) / 2)
        for at, count in zip(centre, counts, strict=True)
    )
    return x_m, y_m


def _surface_m(world: SionnaScene, cells_m: Floats) -> Floats:
    """(Y, X) the highest surface over each cell, once the ground is known to be level."""
    xy_m = cells_m[..., :2].reshape(-1, 2)
    lowest_m = world.surface_m(xy_m, lowest=True)
    covered = np.isfinite(lowest_m).mean()
    if covered > 0.9 and open_ground(lowest_m).mean() < 0.9:
        raise InputError(
            f"the scene's ground lies from z = {np.nanmin(lowest_m):.0f} to "
            f"{np.nanmax(lowest_m):.0f} m, but a map is a level plane over a ground at z = 0; "
            "choose a flat scene, or export yours without its terrain"
        )
    if 0 < covered < 0.99:
        warn(
            f"the scene has no ground under {1 - covered:.0%} of the area, which counts as open "
            "street; to leave that out, move --centre or lower --size-m"
        )
    return world.surface_m(xy_m).reshape(cells_m.shape[:2])


def _sites(
    world: SionnaScene, chosen: TraceSettings, cells_m: Floats, surface_m: Floats, walkable: Bools
) -> tuple[Floats, list[str]]:
    if chosen.sites:
        site_m, band = listed_sites(chosen.sites, chosen.origin, world.surface_m)
        check_size(len(band), *walkable.shape)
        check_sites(chosen.sites, site_m, cells_m[walkable], world)
        return site_m, band
    counts = {"mmw": chosen.mmw_sites, "muw": chosen.muw_sites}
    placed = [
        place_sites(name, count, cells_m, surface_m, walkable, world.sees)
        for name, count in counts.items()
        if count
    ]
    band = [name for name, count in counts.items() for _ in range(count)]
    return np.concatenate(placed).round(2), band


def _command(scene: str | Path, chosen: TraceSettings) -> str:
    """The command that traces this map, with every default spelt out and no folder named."""
    words = ["mmq-gym", "map", "trace", Path(scene).name]
    unused = {"muw_sites", "mmw_sites"} if chosen.sites else set()
    for name, value in chosen.model_dump(exclude=unused, exclude_none=True).items():
        if isinstance(value, bool):
            words.append(_flag(name if value else f"no_{name}"))
        elif isinstance(value, tuple):
            words += [_flag(name), *map(str, value)]
        else:
            words += [_flag(name), value.name if isinstance(value, Path) else str(value)]
    return shlex.join(words)
