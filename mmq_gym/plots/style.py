"""Colours and helpers that all pictures share. matplotlib's global state is left as it was."""

import io
import zlib
from collections.abc import Iterable
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart. Shapes and dashes differ too.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, BLACK, GREY = "#56B4E9", "#CC79A7", "#000000", "#777777"

# Publishers refuse Type 3 fonts, which are matplotlib's default.
_FONTS: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}

# Twelve series differ in colour, in marker and in dashes, so any one of the three tells them apart.
_COLOURS = (
    *(BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK),
    *("#882255", "#999933", "#332288", "#8C564B", "#888888"),
)
_MARKERS = "os^DvP*X<>pd"
_DASHES = (
    *("-", "--", "-.", ":"),
    *((0, dashes) for dashes in [(8, 2), (3, 1, 1, 1, 1, 1), (1, 3), (8, 2, 2, 2), (2, 2)]),
    *((0, dashes) for dashes in [(4, 4), (1, 1, 1, 4), (4, 1, 4, 4)]),
)


def look(index: int) -> dict[str, Any]:
    """The colour, marker and dashes of the series with this index."""
    lap, place = divmod(index, len(_COLOURS))
    return {
        "color": _COLOURS[place],
        "marker": _MARKERS[(place + lap) % len(_MARKERS)],
        "linestyle": _DASHES[(place + 2 * lap) % len(_DASHES)],
        "fillstyle": "none" if lap % 2 else "full",
    }


# Each family of rules has its own look. The first few are left for the user's policies.
_POLICY_COLOURS = (
    *(VERMILION, BLACK, "#882255", "#EE3377", "#6F4C9B"),
    *(BLUE, GREEN, ORANGE, SKY, "#332288", "#999933", "#44AA99"),
    *("#AA4499", PURPLE, "#8C564B", "#117733", "#888888"),
)
_OWN_PLACES = 5
_RULES = (
    *("greedy", "load-aware", "max-sinr", "mmq", "a3", "max-rssi", "reserve"),
    *("switch-off", "sleep-threshold", "mlb", "assignment", "random"),
)


def policy_looks(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each policy's look. It follows from the label, so it is the same in every plot and report.

    A rule shares its colour with its tuned form, and has a hollow marker and other dashes. Only if
    two other labels fall on one look does the later in the alphabet take the next free one.
    """
    families = {label: label.removesuffix("-tuned") for label in labels}
    places = {k: _OWN_PLACES + _RULES.index(rule) for k, rule in families.items() if rule in _RULES}
    for label in sorted(families.keys() - places.keys()):
        first = zlib.crc32(label.encode(errors="replace")) % _OWN_PLACES
        own = [(first + step) % _OWN_PLACES for step in range(_OWN_PLACES)]
        wanted = [*own, *range(_OWN_PLACES, len(families) + _OWN_PLACES)]
        places[label] = next(place for place in wanted if place not in places.values())
    looks = {}
    for label in families:
        place = places[label]
        looks[label] = look(place % len(_MARKERS)) | {"label": literal(label)}
        looks[label]["color"] = _POLICY_COLOURS[place % len(_POLICY_COLOURS)]
        if label in _RULES or place >= len(_POLICY_COLOURS):
            looks[label] |= {"fillstyle": "none", "linestyle": _DASHES[(place + 3) % len(_DASHES)]}
    return looks


def literal(text: str, longest: int = 40) -> str:
    """A user's label, which matplotlib must neither read as mathematics nor hide."""
    text = text if len(text) <= longest else "…" + text[1 - longest :]
    return (f" {text}" if text.startswith("_") else text).replace("$", r"\$")


class Plot(Figure):
    """A figure that a notebook displays, whether or not pyplot was imported."""

    def _repr_png_(self) -> bytes:
        return image_bytes(self)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context(_FONTS):
            super().savefig(*arguments, **options)


def new_axes(x_label: str, y_label: str, size: tuple[float, float] = (7.5, 4.2)) -> Axes:
    return tidy(Plot(size, layout="constrained").add_subplot(xlabel=x_label, ylabel=y_label))


def tidy(axes: Axes) -> Axes:
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def add_legend(axes: Axes) -> None:
    """A legend beside the plot, which grows if the legend is the taller."""
    legend = axes.legend(
        loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9, handlelength=4
    )
    figure: Any = axes.figure
    figure.set_figheight(max(figure.get_figheight(), 0.8 + 0.2 * len(legend.get_texts())))


def image_bytes(figure: Any, kind: str = "png") -> bytes:
    """The figure as PNG or PDF, with no date inside, so that the same data gives the same file."""
    out = io.BytesIO()
    metadata = {"CreationDate": None} if kind == "pdf" else {"Software": None}
    with rc_context(_FONTS):
        figure.savefig(out, format=kind, dpi=120, metadata=metadata)
    return out.getvalue()


def image_files(stem: str, figure: Any) -> dict[str, bytes]:
    """The figure as `stem`.png and `stem`.pdf."""
    files = {f"{stem}.png": image_bytes(figure)}
    figure.set_layout_engine("none")  # laying out takes half the time, and is done
    return files | {f"{stem}.pdf": image_bytes(figure, "pdf")}
