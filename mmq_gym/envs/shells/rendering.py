"""The render modes that the shells share. matplotlib loads on the first frame drawn."""

from typing import Any

from mmq_gym.common.arrays import Array
from mmq_gym.common.errors import unknown_name
from mmq_gym.network.networks import Networks

RENDER_MODES = ["rgb_array", "human"]


def checked_mode(mode: str | None, known: list[str] = RENDER_MODES) -> str | None:
    if mode is not None and mode not in known:
        kind = "render_mode" if "human" in known else "render_mode for a vector env"
        raise unknown_name(kind, mode, known)
    return mode


class Renderer:
    """Draws a batch's networks, and keeps its figure for as long as the mode stays the same."""

    def __init__(self) -> None:
        self._mode: str | None = None
        self._view: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {"_mode": None, "_view": None}

    def render(self, mode: str | None, networks: Networks, index: int = 0) -> Array | None:
        """An (height, width, 3) image for "rgb_array"; otherwise None."""
        if checked_mode(mode) is None:
            return None
        if self._view is None or mode != self._mode:
            from mmq_gym.plots.network_view import NetworkView

            self.close()
            self._mode, self._view = mode, NetworkView(window=mode == "human")
        return self._view.draw(networks, index)

    def close(self) -> None:
        if self._view is not None:
            self._view.close()
            self._view = None
