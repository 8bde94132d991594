"""A network from above: its area, cells, UEs, links and queues."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from mmq_gym.common.arrays import Floats
from mmq_gym.network.snapshot import Snapshot
from mmq_gym.plots.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION
from mmq_gym.scenarios import Scenario, hexagons

_BANDS = (("mmW", ORANGE, "^"), ("µW", BLUE, "s"))
_LINKS: dict[str, dict[str, Any]] = {
    "mmW link": {"color": ORANGE, "linewidth": 1.0},
    "mmW, mostly NLoS": {"color": ORANGE, "linewidth": 1.0, "linestyle": ":"},
    "blocked": {"color": BLACK, "linewidth": 1.5, "linestyle": "--"},
    "µW link": {"color": BLUE, "linewidth": 0.7, "alpha": 0.6},
    "second link": {"color": GREEN, "linewidth": 1.6},
}
_MARKS: dict[str, dict[str, Any]] = {
    "UE": {"marker": "o", "ms": 3, "color": GREY, "mew": 0},
    "indoor UE": {"marker": "s", "ms": 3.2, "mfc": "white", "mec": BLACK, "mew": 0.5},
    "UE with no link": {"marker": "x", "ms": 4.5, "color": VERMILION, "mew": 1.1},
    "failed cell": {"marker": "X", "ms": 9, "color": VERMILION, "mec": BLACK, "mew": 0.5},
    "wrapped site": {"marker": "o", "ms": 5, "mfc": "white", "mec": GREY, "mew": 0.8},
    "sleeping cell": {"marker": "$z$", "ms": 6.5, "color": BLACK, "mew": 0.4},
}
_BUILDING = "#DDDDDD"
_SECTOR_DEG = 65  # the half-power width of TR 38.901's element
_FILE_POINTS2 = 45  # the area of a queue of one file
_MOST_FILES = 5  # larger discs would hide the map


def cell_marks(axes: Axes, name: str, **style: Any) -> Line2D:
    """An empty set of the marks of a "failed cell" or a "sleeping cell"."""
    return axes.plot([], [], ls="", zorder=6, **_MARKS[name] | style)[0]


class NetworkMap:
    """Its artists are made once and then updated."""

    def __init__(self, axes: Axes, scenario: Scenario) -> None:
        self._scenario = scenario
        crowd_m = max(scenario.crowd_gather_radius_m, scenario.crowd_radius_m)
        spills = scenario.num_crowds and not scenario.wraps and scenario.map is None
        reach = (1.04 if scenario.map is None else 1) * scenario.radius_m + crowd_m * bool(spills)
        x, y = scenario.centre_m
        axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
        axes.set_autoscale_on(False)
        axes.set_xlabel("distance east, m", fontsize=8, labelpad=1)
        axes.set_ylabel("distance north, m", fontsize=8, labelpad=1)
        self._links = [LineCollection([], **style) for style in _LINKS.values()]
        for links, style in zip(self._links, _LINKS.values(), strict=True):
            links.set_linewidth(style["linewidth"] * _thinning(scenario))
            axes.add_collection(links)
        self._images_m = _draw_area(axes, scenario)
        sites = len(scenario.stations.site_position_m)
        size = min(1.0, (30 / sites) ** 0.6)
        self._directed = scenario.stations.antenna != "omni"
        self._fans_m = _fans_m(scenario, reach * min(0.16, 0.5 / np.sqrt(sites)))
        self._aside_m = 0.055 * reach * ~self._directed[:, None]  # clears an omni cell's marker
        self._colours = np.where(scenario.stations.is_mmw, ORANGE, BLUE)
        self._sectors = PolyCollection([], alpha=0.3, zorder=1.5)
        axes.add_collection(self._sectors)
        self._queues = axes.scatter([], [], c=PURPLE, ec=BLACK, linewidths=0.3, zorder=2.5)
        size *= 0.6 if self._directed.any() else 1
        self._stations = [
            axes.scatter([], [], 70 * size, colour, marker=shape, ec=BLACK, lw=0.6, zorder=4)
            for _, colour, shape in _BANDS
        ]
        small = max(min(1.0, (100 / scenario.num_ues) ** 0.2), 0.45)
        self._marks: dict[str, Line2D] = {}
        for name, style in _MARKS.items():
            scaled = style | {"ms": style["ms"] * small}
            self._marks[name] = axes.plot([], [], ls="", zorder=3, label=name, **scaled)[0]
        self._marks["failed cell"].set_zorder(6)
        self._marks["sleeping cell"].set_zorder(5)

    def show(self, now: Snapshot) -> None:
        scenario, served = self._scenario, now.serving >= 0
        on_muw = now.serving >= scenario.num_mmw
        kind = np.select([on_muw, now.blocked, now.out_of_sight], [3, 2, 1], 0)
        segments = np.stack([now.ue_position_m, now.link_end_m], axis=1)
        *firsts, seconds = self._links
        for index, links in enumerate(firsts):
            links.set_segments(list(segments[served & (kind == index)]))
        seconds.set_segments(
            list(np.stack([now.ue_position_m, now.second_end_m], 1)[now.second >= 0])
        )
        bands = np.split(now.station_position_m, [scenario.num_mmw])
        colours = np.where(now.asleep, "#FFFFFF", self._colours)  # a sleeping cell is hollow
        faces = np.split(np.where(self._directed, self._colours, colours), [scenario.num_mmw])
        for markers, position_m, face in zip(self._stations, bands, faces, strict=True):
            markers.set(offsets=position_m, facecolor=face.tolist())
        fans_m = now.station_position_m[:, None] + self._fans_m
        self._sectors.set_verts(list(fans_m[self._directed]))
        self._sectors.set_facecolor(colours[self._directed].tolist())
        self._sectors.set_edgecolor(np.where(now.asleep, BLACK, "none")[self._directed].tolist())
        lost = ~served & (now.frame > 0) & _loses_links(scenario)
        places_m = {
            "UE": now.ue_position_m[~lost & ~now.indoors],
            "indoor UE": now.ue_position_m[~lost & now.indoors],
            "UE with no link": now.ue_position_m[lost],
            "failed cell": fans_m[now.down].mean(axis=1),
            "sleeping cell": (fans_m.mean(axis=1) + self._aside_m)[now.asleep],
            "wrapped site": (now.station_position_m + self._images_m[:, None]).reshape(-1, 2),
        }
        for name, mark in self._marks.items():
            mark.set_data(*places_m[name].T)
        waiting = now.backlog_bits > 0
        files = now.backlog_bits[waiting] / (8 * scenario.file_bytes)
        self._queues.set_offsets(now.ue_position_m[waiting])
        self._queues.set_sizes(_FILE_POINTS2 * np.clip(files, 0.6, _MOST_FILES))


def legend_handles(scenario: Scenario) -> list[Artist]:
    """An entry for each thing that the map of this scenario can show."""
    handles: list[Artist] = [
        Line2D([], [], ls="", marker=shape, color=colour, mec=BLACK, label=f"{band} station")
        for band, colour, shape in _BANDS
    ]
    wanted = [True, scenario.indoor_share, _loses_links(scenario), scenario.cells_fail]
    wanted += [scenario.wraps, scenario.sleeps]
    for (name, style), shown in zip(_MARKS.items(), wanted, strict=True):
        handles += [Line2D([], [], ls="", label=name, **style)] if shown else []
    if (scenario.stations.antenna != "omni").any():
        style = {"marker": "<", "ms": 8, "color": BLUE, "alpha": 0.3, "mew": 0}
        handles.append(Line2D([], [], ls="", label="sector", **style))
    if scenario.has_traffic:
        style = {"marker": "o", "ms": _FILE_POINTS2**0.5, "color": PURPLE, "mec": BLACK, "mew": 0.3}
        handles.append(Line2D([], [], ls="", label="a queued file", **style))
    if scenario.map is not None:
        handles.append(Patch(color=_BUILDING, label="building"))
    links = (label for label in _LINKS if label != "second link" or scenario.dual_connectivity)
    return handles + [Line2D([], [], label=label, **_LINKS[label]) for label in links]


def _loses_links(scenario: Scenario) -> bool:
    return scenario.map is not None or scenario.cells_fail or scenario.has_traffic


def _thinning(scenario: Scenario) -> float:
    """A factor on the links' widths, so that many of them do not hide the rest."""
    return max(min(1.0, 100 / scenario.num_ues), 0.4)


def _fans_m(scenario: Scenario, length_m: float) -> Floats:
    """(N, corners, 2) each sector's outline around its site; a point for an omni cell."""
    cells = scenario.stations
    angles = np.radians(cells.azimuth_deg[:, None] + np.linspace(-0.5, 0.5, 5) * _SECTOR_DEG)
    lengths_m = length_m * np.where(cells.is_mmw, 0.6, 1) * (cells.antenna != "omni")
    arcs_m = np.stack([np.sin(angles), np.cos(angles)], axis=-1) * lengths_m[:, None, None]
    return np.concatenate([np.zeros_like(arcs_m[:, :1]), arcs_m], axis=1)


def _draw_area(axes: Axes, scenario: Scenario) -> Floats:
    """Draw the buildings or the hexagon. Returns the (copies, 2) shifts of a grid that wraps."""
    if (city := scenario.map) is not None:
        colours = ListedColormap([_BUILDING, "white"])
        style: dict[str, Any] = {"origin": "lower", "vmin": 0, "vmax": 1, "zorder": 0}
        axes.imshow(city.walkable, colours, extent=city.extent_m, **style)
        if city.credit:
            credit = textwrap.fill(city.credit, 76, max_lines=3).replace("$", r"\$")
            axes.text(1.01, 0, credit, transform=axes.transAxes, size=6, rotation=90, va="bottom")
    if scenario.hex_rings is None:
        return np.zeros((0, 2))
    corners_m = hexagons.corners_m(scenario.hex_rings, scenario.site_distance_m)
    edge: dict[str, Any] = {"fill": False, "color": GREY, "linewidth": 0.8, "zorder": 1}
    axes.add_patch(Polygon(corners_m + scenario.centre_m, **edge))
    if not scenario.wraps:
        return np.zeros((0, 2))
    return hexagons.image_shifts_m(scenario.hex_rings, scenario.site_distance_m)
