"""Latitude and longitude on the WGS84 ellipsoid, as metres east and north of an origin."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mmq_gym.common.arrays import Bools, Floats
from mmq_gym.common.errors import InputError, whole_number

_EQUATORIAL_RADIUS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


class Projection:
    """A coordinate system with an EPSG code. No grid is ever downloaded for it."""

    def __init__(self, epsg: int) -> None:
        import pyproj

        self.epsg = whole_number("epsg", epsg, 1)
        try:
            self._crs = pyproj.CRS.from_epsg(self.epsg)
            on_a_map = self._crs.is_projected or self._crs.is_geographic
            with _offline():
                self._transformer = pyproj.Transformer.from_crs(self._crs, 4326, always_xy=True)
        except pyproj.exceptions.ProjError:
            on_a_map = False
        if not on_a_map:
            raise InputError(
                f"epsg is {epsg}, which names no system of map coordinates; give the code from "
                "the data's description, such as 27700 for the British grid or 4326 for degrees"
            )
        first, second = self._transformer.source_crs.axis_info[:2]  # type: ignore[union-attr]
        # On a few grids, such as Krovak's, the first axis stays south, and files have either order.
        self._may_be_swapped = (first.direction, second.direction) == ("south", "west")
        self.unit = first.unit_name
        self.name = f"EPSG:{epsg} ({self._crs.name})"

    def degrees(self, east_north: Floats) -> Floats:
        """(n, 2) WGS84 latitude and longitude; not finite for a point that is nowhere."""
        degrees = self._transformed(east_north)
        if self._may_be_swapped:
            swapped = self._transformed(east_north[:, ::-1])
            is_better = self.covers(swapped, 0.2) & ~self.covers(degrees, 0.2)
            degrees[is_better] = swapped[is_better]
        return np.where(np.abs(degrees) <= (90, 180), degrees, np.nan)

    def _transformed(self, points: Floats) -> Floats:
        with _offline():
            return np.column_stack(self._transformer.transform(*points.T.tolist())[::-1])

    def covers(self, degrees: Floats, margin_deg: float = 3.0) -> Bools:
        """(n,) whether each point is in or near the area that the system is made for."""
        area = self._crs.area_of_use
        west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
        width = east - west + 360 * (east < west) + 2 * margin_deg
        in_latitude = (south - margin_deg <= degrees[:, 0]) & (degrees[:, 0] <= north + margin_deg)
        return in_latitude & ((degrees[:, 1] - west + margin_deg) % 360 <= width)


@contextmanager
def _offline() -> Iterator[None]:
    from pyproj import network

    before = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(before)


def bounding_box_centre(degrees: Floats) -> tuple[float, float]:
    """The centre of the narrowest box around (n, 2) latitudes and longitudes.

    The box leaves out the widest gap in longitude, so it may cross the antimeridian.
    """
    latitude = (degrees[:, 0].min() + degrees[:, 0].max()) / 2
    longitudes = np.sort(degrees[:, 1])
    after_gap = int(np.diff(longitudes, prepend=longitudes[-1] - 360).argmax())
    longitude = (longitudes[after_gap] + longitudes[after_gap - 1]) / 2
    if after_gap > 0:
        longitude += -180 if longitude > 0 else 180
    return float(latitude), float(longitude)


def project_m(degrees: Floats, origin: tuple[float, float]) -> Floats:
    """Azimuthal equidistant projection: distance and bearing from `origin` are kept.

    The bearing is that of the chord in the origin's east-north-up frame, and the distance is the
    arc over that chord. Unlike a tangent plane, this keeps the far side of the Earth far away.
    pyproj's "aeqd" differs by 2 mm at 70 km, which would change the results of stored scenarios.

    Args:
        degrees: (n, 2) latitude and longitude.
        origin: The latitude and longitude that map to (0, 0).

    Returns:
        (n, 2) metres east and north.
    """
    latitude = np.radians(origin[0])
    turn = np.radians(degrees[:, 1] - origin[1])
    from_axis_m, above_equator_m = _meridian_m(np.radians(degrees[:, 0]))
    origin_from_axis_m, origin_above_equator_m = _meridian_m(np.array([latitude]))

    east_m = from_axis_m * np.sin(turn)
    outward_m = from_axis_m * np.cos(turn) - origin_from_axis_m
    axial_m = above_equator_m - origin_above_equator_m
    north_m = axial_m * np.cos(latitude) - outward_m * np.sin(latitude)
    bearing = np.arctan2(east_m, north_m)

    # The Gaussian radius of curvature at the origin.
    radius_m = (
        _EQUATORIAL_RADIUS_M
        * (1 - _FLATTENING)
        / (1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    )
    chord_m = np.sqrt(east_m**2 + outward_m**2 + axial_m**2)
    arc_m = 2 * radius_m * np.arcsin(np.minimum(chord_m / (2 * radius_m), 1))
    return np.column_stack([arc_m * np.sin(bearing), arc_m * np.cos(bearing)])


def _meridian_m(latitude: Floats) -> tuple[Floats, Floats]:
    """Distance from the Earth's axis and from the equator's plane, at a latitude in radians."""
    sine = np.sin(latitude)
    normal_m = _EQUATORIAL_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
    return normal_m * np.cos(latitude), normal_m * (1 - _ECCENTRICITY_SQUARED) * sine
