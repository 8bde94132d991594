"""What a radio map covers, in words and as a picture."""

import textwrap
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from mmq_gym.common.arrays import Floats
from mmq_gym.common.errors import whole_number
from mmq_gym.common.printing import counted
from mmq_gym.data.radio_map import RadioMap
from mmq_gym.plots.style import BLACK, VERMILION, literal

_NAMES = {"muw": "µW", "mmw": "mmW"}
_MARKERS = {"muw": "s", "mmw": "^"}
_BUILDING = "#D9D9D9"


def holes(radio_map: RadioMap) -> float:
    """The share of walkable cells to which no site has a path."""
    return float(np.isinf(radio_map.loss_db.min(axis=0)[radio_map.walkable]).mean())


def summary(radio_map: RadioMap) -> str:
    """A few lines on the grid, each band's coverage, the holes, and where the map is from."""
    walkable = radio_map.walkable
    dx, dy = radio_map.cell_m
    lines = [
        f"{len(radio_map.x_m):,} x {len(radio_map.y_m):,} cells of {dx:g} x {dy:g} m, "
        f"{walkable.mean():.0%} of them walkable"
    ]
    for title, sites in _bands(radio_map).items():
        least_db = _least_loss_db(radio_map, sites)[walkable]
        reached = np.isfinite(least_db)
        seen = radio_map.los[sites][:, walkable].any(axis=0)
        median = f"; median loss {np.median(least_db[reached]):.0f} dB" if reached.any() else ""
        lines.append(
            f"{title}: a path to {_share(reached.mean())} of the walkable cells, line of sight to "
            f"{_share(seen.mean())}{median}"
        )
    lines.append(f"Holes: {_share(holes(radio_map))} of the walkable cells have no path at all")
    useless = np.flatnonzero(np.isinf(radio_map.loss_db[:, walkable]).all(axis=1))
    if len(useless):
        lines.append(f"Sites that reach no walkable cell: {', '.join(map(str, useless))}")
    for label, text in (("Credit", radio_map.credit), ("Source", radio_map.source)):
        if text:
            lines.append(f"{label}: {_printable(text)}")
    return "\n".join(lines)


def coverage_figure(radio_map: RadioMap, site: int | None = None) -> Figure:
    """The least loss to each walkable cell: a panel for each band, or one for a single site."""
    panels = _bands(radio_map)
    if site is not None:
        site = whole_number("site", site, 0, len(radio_map.band) - 1)
        panels = {f"Site {site}, {_NAMES[radio_map.band[site]]}": [site]}
    losses = [_least_loss_db(radio_map, sites) for sites in panels.values()]
    shown = np.concatenate([loss[np.isfinite(loss) & radio_map.walkable] for loss in losses])
    low, high = np.percentile(shown, [1, 99]) if len(shown) else (60, 160)
    aspect = np.ptp(radio_map.y_m) / np.ptp(radio_map.x_m)
    size = (1.5 + 5.2 * len(panels), 1.7 + 4.7 * float(np.clip(aspect, 0.3, 1.6)))
    figure = Figure(size, layout="constrained")
    row = figure.subplots(1, len(panels), squeeze=False, sharex=True, sharey=True)[0]
    for axes, (title, sites), loss_db in zip(row, panels.items(), losses, strict=True):
        place: dict[str, Any] = {
            "origin": "lower",
            "extent": radio_map.extent_m,
            "interpolation": "nearest",
        }
        backdrop = ListedColormap([_BUILDING, VERMILION])
        axes.imshow(radio_map.walkable, cmap=backdrop, vmin=0, vmax=1, **place)
        covered = np.ma.masked_where(np.isinf(loss_db) | ~radio_map.walkable, loss_db)
        image = axes.imshow(covered, cmap=colormaps["viridis_r"], vmin=low, vmax=high, **place)
        _draw_sites(axes, radio_map, sites)
        axes.set(title=title, xlabel="x (m)")
    row[0].set_ylabel("y (m)")
    label = "path loss (dB)" if site is not None else "path loss to the best site (dB)"
    figure.colorbar(image, ax=row, label=label, extend="both", shrink=0.85)
    keys = [
        Patch(color=_BUILDING, label="not walkable"),
        Patch(color=VERMILION, label="no path"),
        *(
            Line2D([], [], label=f"{_NAMES[band]} site", **_site_look(band))
            for band in _NAMES
            if any(radio_map.band[sites[0]] == band for sites in panels.values())
        ),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    if radio_map.credit:
        credit = textwrap.fill(_printable(radio_map.credit), int(14 * size[0]), max_lines=3)
        figure.supxlabel(literal(credit, len(credit)), fontsize=8)
    return figure


def _bands(radio_map: RadioMap) -> dict[str, list[int]]:
    """Each band's title and sites."""
    bands = {}
    for band, name in _NAMES.items():
        if sites := [site for site, its in enumerate(radio_map.band) if its == band]:
            title = counted(len(sites), f"{name} site")
            if radio_map.carrier_hz is not None:
                ghz = np.unique(radio_map.carrier_hz[sites] / 1e9)
                title += (
                    f" at {ghz[0]:g} to {ghz[-1]:g} GHz" if len(ghz) > 1 else f" at {ghz[0]:g} GHz"
                )
            bands[title] = sites
    return bands


def _least_loss_db(radio_map: RadioMap, sites: list[int]) -> Floats:
    return radio_map.loss_db[sites].min(axis=0)


def _share(share: float) -> str:
    """A percentage that rounds to neither all nor none unless it is."""
    return f"{share if share in (0, 1) else np.clip(share, 0.001, 0.999):.1%}"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _site_look(band: str) -> dict[str, Any]:
    return {"marker": _MARKERS[band], "linestyle": "", "mfc": "white", "mec": BLACK, "ms": 8}


def _draw_sites(axes: Axes, radio_map: RadioMap, sites: list[int]) -> None:
    xy_m = radio_map.station_xyz_m[sites, :2]
    axes.plot(*xy_m.T, **_site_look(radio_map.band[sites[0]]))
    if len(sites) <= 50:
        halo = [withStroke(linewidth=2.5, foreground="white")]
        for site, (x, y) in zip(sites, xy_m, strict=True):
            axes.annotate(str(site), (x, y), (5, 5), textcoords="offset points", path_effects=halo)
