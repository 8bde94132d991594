import numpy as np
import pytest

from mmq_gym.data.radio_map import RadioMap
from mmq_gym.maps import tracing


@pytest.fixture
def content():
    """The arguments of a small map in which no two axes have one length."""
    loss_db = np.random.default_rng(0).uniform(60, 140, (2, 4, 5))
    loss_db[0, :, 3:] = loss_db[1, 2:] = np.inf
    return {
        "loss_db": loss_db,
        "x_m": [10, 12, 14, 16, 18],
        "y_m": [-3, 0, 3, 6],
        "station_xyz_m": [[11, -2, 25], [15, 1, 10]],
        "band": ["muw", "mmw"],
        "walkable": np.arange(20).reshape(4, 5) >= 4,
        "los": loss_db < 90,
        "carrier_hz": [3.5e9, 28e9],
        "height_m": 1.5,
        "credit": "© Somebody",
        "source": "by formula",
    }


@pytest.fixture
def small(content):
    return RadioMap(**content)


class Blocks:
    """Stands in for SionnaScene: 20 m high blocks of 30 m, with streets of 12 m between them.

    The block north-east of the origin has a courtyard. Indirect gain is 1e-12 west of x = 42.
    """

    credit, version = "Blocks", "0"
    bounds_m = np.array([[-63.0, -42, 0], [63, 42, 20]])
    slope = 0

    def __init__(self, scene):
        self.carrier_hz = None

    def roughen(self, scattering):
        pass

    def tune(self, carrier_hz):
        self.carrier_hz = carrier_hz

    def surface_m(self, xy_m, lowest=False):
        block = (np.abs((xy_m + 21) % 42 - 21) > 6).all(axis=-1)
        courtyard = (np.abs(xy_m - 21) < 3).all(axis=-1)
        return self.slope * xy_m[..., 0] + 20.0 * (block & ~courtyard) * (not lowest)

    def sees(self, site_m, points_m):
        along = site_m + np.linspace(0, 1, 60)[:, None, None] * (points_m - site_m)
        return (along[..., 2] > self.surface_m(along[..., :2])).all(axis=0)

    def indirect_gain(self, site_m, x_m, y_m, height_m, rays, depth):
        xy_m = np.dstack(np.meshgrid(x_m, y_m))
        return 1e-12 * ((self.surface_m(xy_m) == 0) & (x_m < 42))


@pytest.fixture
def blocks(monkeypatch):
    monkeypatch.setattr(tracing, "SionnaScene", Blocks)
    return Blocks
