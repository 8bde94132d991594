"""Make a radio map from DeepMIMO scenarios."""

import shlex
from numbers import Real
from pathlib import Path

import numpy as np

from mmq_gym.common.arrays import Bools, Floats, Ints
from mmq_gym.common.errors import InputError, warn
from mmq_gym.common.progress import Bars, progress_bars
from mmq_gym.data.carriers import MMW_FROM_HZ
from mmq_gym.data.radio_map import RadioMap, check_size
from mmq_gym.maps.deepmimo_folder import Folder

_SAME_PLACE_M = 0.005

_Axis = tuple[float, float, int]  # the first cell's centre, the step, and the number of cells


def import_deepmimo(
    *folders: str | Path,
    cell_m: float | None = None,
    rx_set: int | None = None,
    credit: str = "",
    progress: bool = False,
) -> RadioMap:
    """One map of the transmitters in these scenarios of one place, in the order given.

    A scenario at 24 GHz or more gives mmW sites. DeepMIMO does not say where buildings are, so a
    cell is walkable if every scenario has a user there, and some site has a path to it.

    Args:
        folders: Each holds a params.json and its .npz files.
        cell_m: Average the users in cells of this side. By default the users must lie on a grid
            along x and y, which becomes the map's.
        rx_set: The one set of users to take; by default all.
        credit: Whose data it is, and under what licence.
        progress: Whether to show progress on standard error.
    """
    paths = [Path(folder).expanduser() for folder in folders]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise InputError("give one or more DeepMIMO folders, each once")
    if cell_m is not None and not (isinstance(cell_m, Real) and 0.01 <= cell_m <= 1e5):
        raise InputError(f"--cell-m is {cell_m!r}; it must be from 0.01 to 100,000")
    scenarios = [Folder(path, rx_set) for path in paths]
    users_m = np.concatenate([users for each in scenarios for users in each.users_m.values()])
    x, y = _axis("x", users_m[:, 0], cell_m), _axis("y", users_m[:, 1], cell_m)
    carrier_hz = [each.carrier_hz for each in scenarios for _ in each.transmitters]
    check_size(len(carrier_hz), y[2], x[2])
    with progress_bars(progress) as bars:
        losses, sights, sampled = zip(*(_cells(s, x, y, bars) for s in scenarios), strict=True)
    loss_db = np.concatenate(losses)
    options = {"--cell-m": cell_m, "--rx-set": rx_set}
    words = [path.resolve().name for path in paths]
    words += [str(word) for pair in options.items() if pair[1] is not None for word in pair]
    return RadioMap(
        loss_db,
        x_m=x[0] + x[1] * np.arange(x[2]),
        y_m=y[0] + y[1] * np.arange(y[2]),
        station_xyz_m=[each.site_m(tx) for each in scenarios for tx in each.transmitters],
        band=["mmw" if hz >= MMW_FROM_HZ else "muw" for hz in carrier_hz],
        walkable=_walkable(np.array(sampled), np.isfinite(loss_db).any(axis=0)),
        los=np.concatenate(sights),
        carrier_hz=carrier_hz,
        height_m=_height_m(users_m[:, 2]),
        credit=credit,
        source=f"mmq-gym map import {shlex.join(words)}",
    )


def _axis(name: str, users_m: Floats, cell_m: float | None) -> _Axis:
    """The users' own grid along one axis, or cells of `cell_m` over them."""
    values = np.unique(users_m)
    low, span = float(values[0]), float(values[-1] - values[0])
    lines = values[np.diff(values, prepend=-np.inf) > _SAME_PLACE_M]
    if len(lines) < 2:
        raise InputError(f"all users have the same {name}; a map needs users over an area")
    gap = float(np.diff(lines).min())
    if cell_m is not None:
        # Edges go between the users of a grid, so that rounding cannot move one across.
        edge = low - min(gap, cell_m) / 2
        return edge + cell_m / 2, cell_m, max(2, int((low + span - edge) // cell_m) + 1)
    steps = max(1, int(np.round(np.diff(lines) / gap).sum()))
    place = (values - low) * steps / span
    if np.abs(place - np.round(place)).max() > 0.05 or steps >= 10 * len(lines):
        raise InputError(
            f"the users do not lie on an even grid along {name}; give --cell-m to average them "
            "in cells, or choose one set with --rx-set"
        )
    return low, span / steps, steps + 1


def _index(values_m: Floats, axis: _Axis) -> Ints:
    first, step, count = axis
    return np.clip(np.floor((values_m - first) / step + 0.5), 0, count - 1).astype(int)


def _cells(folder: Folder, x: _Axis, y: _Axis, bars: Bars) -> tuple[Floats, Bools, Bools]:
    """The (sites, Y, X) loss and LoS state, and (Y, X) which cells hold a user.

    A cell has the mean gain of its outdoor users, and is in line of sight if half of them are.
    """
    cell = {
        rx_set: _index(users[:, 1], y) * x[2] + _index(users[:, 0], x)
        for rx_set, users in folder.users_m.items()
    }
    size = y[2] * x[2]
    gains, seen = np.zeros((2, len(folder.transmitters), size))
    outdoors = {rx_set: np.zeros(len(index), bool) for rx_set, index in cell.items()}
    for site, transmitter in enumerate(bars.each(folder.path.name, folder.transmitters)):
        for rx_set, index in cell.items():
            gain, los = folder.links(transmitter, rx_set)
            gains[site] += np.bincount(index, gain, size)
            seen[site] += np.bincount(index, los, size)
            outdoors[rx_set] |= gain > 0
    every = np.concatenate(list(cell.values()))
    users = np.maximum(np.bincount(every, np.concatenate(list(outdoors.values())), size), 1)
    with np.errstate(divide="ignore"):
        loss_db = -10 * np.log10(gains / users)
    shape = (-1, y[2], x[2])
    sampled = np.bincount(every, minlength=size) > 0
    return loss_db.reshape(shape), (2 * seen >= users).reshape(shape), sampled.reshape(shape[1:])


def _walkable(sampled: Bools, has_path: Bools) -> Bools:
    walkable = sampled.all(axis=0) & has_path
    if not walkable.any():
        raise InputError(
            "no cell has both a path and a user in every folder; give scenarios of one place, "
            "and --cell-m if their grids differ"
        )
    if (lost := 1 - walkable.sum() / has_path.sum()) > 0:
        warn(
            f"{lost:.1%} of the cells with a path have no user in some folder, and are not "
            "walkable; give scenarios with the same users, or a larger --cell-m"
        )
    if walkable.sum() > 1 and not (
        (walkable[1:] & walkable[:-1]).any() and (walkable[:, 1:] & walkable[:, :-1]).any()
    ):
        warn(
            "the walkable cells do not join along both x and y, so UEs cannot roam; raise --cell-m"
        )
    return walkable


def _height_m(z_m: Floats) -> float:
    height_m = float(np.median(z_m))
    if np.ptp(z_m) > 1 or not 0 <= height_m <= 3:
        warn(
            f"the users are from z = {z_m.min():.1f} to {z_m.max():.1f} m, and a map is a level "
            "plane near the ground at z = 0: losses are kept, but angles to the antennas will be "
            "off; if there are several floors, choose one with --rx-set"
        )
    return max(height_m, 0.0)
