"""Radio maps: the path loss from each site to each cell of a grid, and their file."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmq_gym.common.arrays import Array, Bools, Floats
from mmq_gym.common.errors import InputError, warn
from mmq_gym.common.files import refuse_overwrite
from mmq_gym.data.archives import read_archive, write_archive

FORMAT_VERSION = 1
BANDS = ("mmw", "muw")
MAX_VALUES = 50_000_000  # sites × Y × X
MAX_FILE_BYTES = 310_000_000  # unpacked: up to six bytes a value, with the two masks
MAX_SITES = 10_000
MAX_TEXT = 10_000
MAX_COORDINATE_M = 1e8

_KIND = "radio map"
_ARRAYS = ("loss_db", "x_m", "y_m", "station_xyz_m", "walkable", "los", "carrier_hz")
_HEADER = ("band", "height_m", "credit", "source")
_WAY_OUT = "make it with `mmq-gym map trace`, `mmq-gym map import` or RadioMap(...).save(...)"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class RadioMap:
    """Path loss between isotropic antennas, from each site to each cell of a level grid.

    The arrays are read-only copies. Maps with the same content are equal.

    Args:
        loss_db: (sites, Y, X) path loss, positive; inf where there is no path.
        x_m: (X,) cell centres, rising in even steps.
        y_m: (Y,) the same; row 0 has the lowest y.
        station_xyz_m: (sites, 3) position of each site's antenna; z is height above the ground.
        band: "mmw" or "muw" for each site, in any order.
        walkable: (Y, X) where UEs may be. By default, everywhere.
        los: (sites, Y, X) whether the site sees the cell. By default, wherever there is a path.
            A link with no path is never in line of sight.
        carrier_hz: (sites,) the frequency at which each site's loss holds, if known.
        height_m: Height of the grid above the ground, if known.
        credit: Whose data it is, and under what licence. Pictures show it.
        source: How it was made, such as the command.
    """

    loss_db: Floats
    x_m: Floats
    y_m: Floats
    station_xyz_m: Floats
    band: tuple[str, ...]
    walkable: Bools
    los: Bools
    carrier_hz: Floats | None
    height_m: float | None
    credit: str
    source: str
    digest: str = field(init=False)

    def __init__(
        self,
        loss_db: ArrayLike,
        x_m: ArrayLike,
        y_m: ArrayLike,
        station_xyz_m: ArrayLike,
        band: ArrayLike,
        walkable: ArrayLike | None = None,
        los: ArrayLike | None = None,
        carrier_hz: ArrayLike | None = None,
        height_m: float | None = None,
        credit: str = "",
        source: str = "",
    ) -> None:
        loss = _loss(loss_db)
        sites, rows, columns = loss.shape
        has_path = np.isfinite(loss)
        content: dict[str, Any] = {
            "loss_db": loss,
            "x_m": _axis("x_m", x_m, columns),
            "y_m": _axis("y_m", y_m, rows),
            "station_xyz_m": _metres("station_xyz_m", station_xyz_m, (sites, 3)),
            "band": _bands(band, sites),
            "walkable": _walkable(walkable, (rows, columns)),
            "los": has_path if los is None else _mask("los", los, loss.shape) & has_path,
            "carrier_hz": None if carrier_hz is None else _carriers(carrier_hz, sites),
            "height_m": None if height_m is None else _height(height_m),
            "credit": _text("credit", credit),
            "source": _text("source", source),
        }
        digest = hashlib.sha256(json.dumps([loss.shape, *map(content.get, _HEADER)]).encode())
        for name in _ARRAYS:
            if (array := content[name]) is not None:
                # An array over bytes cannot be made writable again.
                raw = array.tobytes()
                digest.update(raw)
                content[name] = np.frombuffer(raw, array.dtype).reshape(array.shape)
        vars(self).update(content, digest=digest.hexdigest())

    @property
    def cell_m(self) -> tuple[float, float]:
        """A cell's size along x and y."""
        return _step(self.x_m), _step(self.y_m)

    @property
    def extent_m(self) -> tuple[float, float, float, float]:
        """The outer edges: lowest and highest x, then lowest and highest y."""
        dx, dy = self.cell_m
        x, y = self.x_m[[0, -1]].tolist(), self.y_m[[0, -1]].tolist()
        return x[0] - dx / 2, x[1] + dx / 2, y[0] - dy / 2, y[1] + dy / 2

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write the map as a compressed .npz, without loss of precision."""
        path = Path(path).expanduser()
        check_destination(path, overwrite)
        header = {name: getattr(self, name) for name in _HEADER}
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        # No array is optional, or damage that hid one would go unseen.
        if self.carrier_hz is None:
            arrays["carrier_hz"] = np.zeros(0)
        write_archive(path, _KIND, FORMAT_VERSION, header, arrays, compress=True)

    @classmethod
    def load(cls, path: str | Path) -> "RadioMap":
        """Read a map that `save` wrote. Nothing is unpickled."""
        path = Path(path).expanduser()
        if not path.exists():
            raise InputError(f"{path} does not exist; check the path, or {_WAY_OUT}")
        header, arrays = read_archive(path, _KIND, FORMAT_VERSION, _WAY_OUT, MAX_FILE_BYTES)
        stored = {k: v for k, v in header.items() if k not in ("format", "format_version")}
        missing = sorted((set(_ARRAYS) - set(arrays)) | (set(_HEADER) - set(stored)))
        unknown = sorted((set(arrays) - set(_ARRAYS)) | (set(stored) - set(_HEADER)))
        if missing or unknown:
            fault = f"lacks {missing[0]}" if missing else f"has the unknown entry {unknown[0]!r}"
            raise InputError(f"{path} {fault}; {_WAY_OUT}")
        content: dict[str, Any] = arrays | stored
        if not arrays["carrier_hz"].size:
            content["carrier_hz"] = None
        try:
            return cls(**content)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RadioMap) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = (value for name, value in vars(self).items() if name != "digest")
        return type(self), tuple(arguments)

    def __deepcopy__(self, memo: dict[int, Any]) -> "RadioMap":
        return self

    def __repr__(self) -> str:
        return (
            f"<RadioMap {self.digest[:12]}: {self.band.count('mmw')} mmW and "
            f"{self.band.count('muw')} µW sites, {len(self.x_m)} × {len(self.y_m)} cells>"
        )


def check_size(sites: int, rows: int, columns: int) -> None:
    """Raise if a map of this shape is over the limits."""
    if sites > MAX_SITES or sites * rows * columns > MAX_VALUES:
        raise InputError(
            f"{sites:,} sites on {columns:,} × {rows:,} cells is over a radio map's limit of "
            f"{MAX_VALUES:,} values and {MAX_SITES:,} sites; use larger cells, a smaller area or "
            "fewer sites"
        )


def check_destination(path: Path, overwrite: bool) -> None:
    """Raise if a map may not be saved as `path`."""
    if path.suffix != ".npz" or path.is_dir():
        raise InputError(f"{path} is not the name of an .npz file; give one such as city.npz")
    refuse_overwrite(path, overwrite)


def _numbers(name: str, value: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked values; fill them, with inf for a loss with no path")
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} is not an array of real numbers; give one")
    if shape is not None and array.shape != shape:
        raise InputError(
            f"{name} has shape {array.shape}, but must have {shape} to go with loss_db, whose "
            "axes are (sites, Y, X)"
        )
    return array


def _loss(value: ArrayLike) -> Floats:
    loss = _numbers("loss_db", value)
    if loss.ndim != 3 or not len(loss) or min(loss.shape[1:]) < 2:
        raise InputError(
            f"loss_db has shape {loss.shape}; it must be (sites, Y, X), with at least one site "
            "and 2 × 2 cells"
        )
    check_size(*loss.shape)
    with np.errstate(over="ignore", invalid="ignore"):
        loss = np.asarray(loss, np.float32)
    least = loss.min()
    if np.isnan(least):
        raise InputError("loss_db holds NaN; use inf where there is no path")
    if least < 0:
        raise InputError(f"loss_db holds {least:g}, but a loss is positive; negate a gain in dB")
    if least < 1:
        warn(
            f"loss_db holds {least:g} dB, which no real link has; use inf where there is no "
            "path, and -10 * log10(gain) for a linear gain"
        )
    return loss


def _metres(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = _numbers(name, value, shape).astype(np.float64)
    if not (np.abs(array) <= MAX_COORDINATE_M).all():
        raise InputError(f"{name} must be finite and within ±{MAX_COORDINATE_M:g}; give metres")
    return array + 0.0  # -0.0 would change the digest


def _step(centres: Floats) -> float:
    return float(centres[-1] - centres[0]) / (len(centres) - 1)


def _axis(name: str, value: ArrayLike, cells: int) -> Floats:
    centres = _metres(name, value, (cells,))
    step = _step(centres)
    even = np.linspace(centres[0], centres[-1], cells)
    if step < 1e-3 or np.abs(centres - even).max() > 0.01 * step:
        raise InputError(
            f"{name} must rise in even steps of at least 1 mm; flip a falling axis, along with "
            "the arrays, or resample them on an even grid"
        )
    return centres


def _mask(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Bools:
    mask = _numbers(name, value, shape)
    if mask.dtype != bool and not ((mask == 0) | (mask == 1)).all():
        raise InputError(f"{name} holds values other than 0 and 1; give true or false")
    return mask.view(np.uint8) != 0 if mask.dtype == bool else mask != 0


def _walkable(value: ArrayLike | None, shape: tuple[int, int]) -> Bools:
    mask = np.ones(shape, bool) if value is None else _mask("walkable", value, shape)
    if not mask.any():
        raise InputError("walkable is false everywhere; UEs need at least one cell to be in")
    return mask


def _bands(value: Any, sites: int) -> tuple[str, ...]:
    names = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(names, list | tuple) or len(names) != sites:
        raise InputError(f'band must list "mmw" or "muw" for each of the {sites} sites of loss_db')
    for name in names:
        if not isinstance(name, str) or name not in BANDS:
            raise InputError(f'band holds {name!r:.40}; each must be "mmw" or "muw"')
    return tuple(map(str, names))


def _carriers(value: ArrayLike, sites: int) -> Floats:
    carrier_hz = _numbers("carrier_hz", value, (sites,)).astype(np.float64)
    if not ((carrier_hz >= 1e7) & (carrier_hz <= 1e13)).all():
        raise InputError("carrier_hz must be from 1e7 to 1e13; give hertz, such as 3.5e9")
    return carrier_hz


def _height(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or not value <= 1e4:
        raise InputError(f"height_m is {value!r:.40}; it must be a number from 0 to 10,000")
    return math.fabs(value)


def _text(name: str, value: object) -> str:
    if not isinstance(value, str) or len(value) > MAX_TEXT:
        raise InputError(f"{name} must be text of at most {MAX_TEXT:,} characters")
    return value
