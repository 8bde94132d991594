"""A network from above, over each station's load against its quota, and its queues."""

import logging
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mmq_gym.common.arrays import Array
from mmq_gym.network.networks import Networks
from mmq_gym.network.snapshot import Snapshot
from mmq_gym.plots.network_map import NetworkMap, cell_marks, legend_handles
from mmq_gym.plots.style import BLACK, BLUE, ORANGE, literal
from mmq_gym.scenarios import Scenario

_PANEL_INCHES = (4.8, 6.4)
_LEGEND_COLUMNS = 4


class _Bars:
    """A bar for each station. The scale never shrinks, so that it stays calm."""

    def __init__(self, axes: Axes, scenario: Scenario, label: str, top: float) -> None:
        self.axes = axes
        colours = np.where(scenario.stations.is_mmw, ORANGE, BLUE)
        self._bars = axes.bar(np.arange(len(colours)), 0, color=colours)
        axes.set(xlim=(-0.7, len(colours) - 0.3), ylim=(0, top))
        axes.set_ylabel(label, fontsize=8)
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))

    def make_room(self, height: float) -> None:
        self.axes.set_ylim(0, max(self.axes.get_ylim()[1], 1.08 * height))

    def show(self, heights: Array) -> None:
        for bar, height in zip(self._bars, heights, strict=True):
            bar.set_height(height)
        self.make_room(heights.max())


class Panel:
    """One network's map and bars. Its artists are made once and then updated."""

    def __init__(
        self,
        map_axes: Axes,
        bar_axes: Axes,
        first: Snapshot,
        title: str,
        queue_axes: Axes | None = None,
    ) -> None:
        scenario, self._title, self._map_axes = first.scenario, title, map_axes
        self._map = NetworkMap(map_axes, scenario)
        even = scenario.num_ues / scenario.num_stations
        self._loads = _Bars(bar_axes, scenario, "load, UEs", 2 * even)
        self._quotas = LineCollection([], color=BLACK, linewidth=1.6, zorder=3)
        bar_axes.add_collection(self._quotas)
        self._failed = cell_marks(bar_axes, "failed cell", ms=6, clip_on=False)
        self._asleep = cell_marks(bar_axes, "sleeping cell", ms=4.5)
        self._asleep.set_transform(bar_axes.get_xaxis_transform())
        self._queues = None
        if queue_axes:
            self._queues = _Bars(queue_axes, scenario, "queued,\nMB", 2e-6 * scenario.file_bytes)
            bar_axes.tick_params(labelbottom=False)
        (queue_axes or bar_axes).set_xlabel("station", fontsize=8, labelpad=1)
        for axes in filter(None, (map_axes, bar_axes, queue_axes)):
            axes.tick_params(labelsize=8)

    def make_room(self, load: int) -> None:
        """Let the bars reach `load`."""
        self._loads.make_room(load)

    def share_scales(self, other: "Panel") -> None:
        """Give the queues of both one scale, so that they can be compared."""
        if self._queues and other._queues and other is not self:
            self._queues.axes.sharey(other._queues.axes)

    def show(self, now: Snapshot) -> None:
        scenario, served = now.scenario, now.serving >= 0
        self._map.show(now)
        self._loads.show(now.loads)
        marks = [[(n - 0.45, q), (n + 0.45, q)] for n, q in enumerate(now.min_quota) if q]
        self._quotas.set_segments(marks)
        self.make_room(now.min_quota.max())
        self._failed.set_data(np.flatnonzero(now.down), np.zeros(now.down.sum()))
        self._asleep.set_data(np.flatnonzero(now.asleep), np.full(now.asleep.sum(), 0.13))
        status = f"{now.frame * scenario.frame_s:.1f} s, {len(served)} UEs"
        if now.frame:
            status += f", {now.sum_rate_bps / 1e9:.1f} Gbit/s, reward {now.reward:#.3g}"
        if now.frame and _shows_power(scenario):
            status += f"\n{now.power_w / 1e3:#.3g} kW"
            if scenario.sleeps:
                status += f", {now.asleep.sum()} of {len(now.asleep)} cells asleep"
        if self._queues:
            queued_mb = now.backlog_bits / 8e6
            self._queues.show(np.bincount(now.serving[served], queued_mb[served], len(now.loads)))
            self._queues.axes.set_xlabel(f"station; {queued_mb.sum():,.1f} MB queued in all")
        self._map_axes.set_title(f"{literal(self._title)}\n{status}", fontsize=10)


def _shows_power(scenario: Scenario) -> bool:
    return scenario.has_traffic and (scenario.sleeps or scenario.energy_weight > 0)


def lay_out(figure: Figure, firsts: Sequence[Snapshot], titles: Sequence[str]) -> list[Panel]:
    """Fill `figure` with a panel for each network, side by side, over one legend."""
    count, scenario = len(firsts), firsts[0].scenario
    figure.set_size_inches(_PANEL_INCHES[0] * count, _PANEL_INCHES[1])
    handles = [*legend_handles(scenario), Line2D([], [], c=BLACK, lw=1.6, label="minimum quota")]
    columns = min(_LEGEND_COLUMNS * count, -(-len(handles) // 2))
    style = {"frameon": False, "fontsize": 7.5, "columnspacing": 0.8, "handletextpad": 0.4}
    figure.legend(handles=handles, loc="lower center", ncols=columns, **style)
    spacing = {"left": 0.14 / count, "right": 1 - 0.03 / count, "wspace": 0.2, "hspace": 0.2}
    bottom = 0.085 + 0.025 * -(-len(handles) // columns)
    heights = [3.2 if scenario.has_traffic else 4.2, 1]
    top = 0.9 if _shows_power(scenario) else 0.925
    grid = figure.add_gridspec(2, count, top=top, bottom=bottom, height_ratios=heights, **spacing)
    panels = []
    for column, (first, title) in enumerate(zip(firsts, titles, strict=True)):
        map_axes = figure.add_subplot(grid[0, column])
        below = grid[1, column].subgridspec(1 + scenario.has_traffic, 1, hspace=0.35)
        bar_axes, *queue_axes = (figure.add_subplot(below[row]) for row in range(below.nrows))
        panels.append(Panel(map_axes, bar_axes, first, title, *queue_axes))
        panels[-1].share_scales(panels[0])
    return panels


def pixels(figure: Figure) -> Array:
    """(height, width, 3) uint8."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


class NetworkView:
    """What `env.render()` draws: into an array, or into a window."""

    def __init__(self, window: bool) -> None:
        self._window = window
        self._panel: Panel | None = None
        if not window:
            self._figure = Figure(dpi=100)
            return
        from matplotlib import pyplot

        self._figure = pyplot.figure()
        if self._figure.canvas.required_interactive_framework:
            pyplot.show(block=False)
        elif pyplot.get_backend().lower() == "agg":
            logging.getLogger(__name__).warning(
                'matplotlib finds no display to open a window on; use render_mode="rgb_array"'
            )

    def draw(self, networks: Networks, index: int) -> Array | None:
        now = Snapshot.of(networks, index)
        self._panel = self._panel or lay_out(self._figure, [now], [""])[0]
        self._panel.show(now)
        if not self._window:
            return pixels(self._figure)
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(0.1)
        return None

    def close(self) -> None:
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._figure)
