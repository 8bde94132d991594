import functools
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import history, idle, started

from mmq_gym import InputError, InputWarning, Paths

BARE = {"num_ues": 6, "num_mmw": 2, "num_muw": 3, "muw_shadowing_db": 0}


def positions(network):
    return network.ue_position_m()


def constant(loss_db):
    return lambda ues, stations: np.broadcast_to(loss_db, (len(ues), len(stations)))


@dataclass
class Slope:
    """It compares by value, and so has no hash."""

    exponent: float

    def __call__(self, ues, stations):
        return 38 + 10 * self.exponent * np.log10(np.linalg.norm(ues[:, None] - stations, axis=-1))


class Ring:
    """Each UE circles (0, 0) from an angle of its own, which the object keeps."""

    def __init__(self):
        self.angle = np.zeros(6)

    def place(self, ues, rng):
        self.angle[ues] = rng.uniform(0, 2 * np.pi, len(ues))
        return self.position_m()[ues]

    def __call__(self, position_m, time_s, frame_s, rng):
        self.angle += frame_s
        return self.position_m()

    def position_m(self):
        return 100 * np.column_stack([np.cos(self.angle), np.sin(self.angle)])


def test_a_function_that_asks_for_cells_gets_their_station_numbers():
    def by_cell(ues, stations, cells):
        return np.tile(100.0 + cells, (len(ues), 1))

    gain_db = started(muw_path_loss=by_cell, **BARE).links().gain_db
    assert_allclose(gain_db[:, 2:], [[-102, -103, -104]] * 6, atol=1e-3)


def test_the_released_signature_keeps_its_own_optional_arguments():
    def loss(ues, stations, cells=90.0, extra_db=0.0):
        return np.full((len(ues), len(stations)), cells + extra_db)

    for model, loss_db in ((loss, 90), (functools.partial(loss, extra_db=5), 95)):
        assert_allclose(started(muw_path_loss=model, **BARE).links().gain_db[:, 2:], -loss_db, 1e-5)


def test_a_dataclass_is_a_path_loss():
    own, built_in = started(muw_path_loss=Slope(3.5), **BARE), started(muw_exponent=3.5, **BARE)
    assert_allclose(own.links().sinr_db, built_in.links().sinr_db, atol=1e-3)


def test_a_function_sees_the_heights_of_masts_and_floors():
    seen = []

    def loss(ues, stations):
        seen.extend([ues[:, 2], stations[:, 2]])
        return Slope(3)(ues, stations)

    network = started(muw_path_loss=loss, muw_height_m=[5, 6, 7], indoor_share=1, **BARE)
    assert [part.tolist() for part in seen] == [network["ue_height_m"][0].tolist(), [5, 6, 7]]


@pytest.mark.parametrize("direct", [False, True])
def test_nobody_is_put_on_a_link_without_a_path(direct):
    loss_db = np.array([[90, np.inf, np.inf]] * 5 + [[np.inf] * 3])
    network = started(direct=direct, muw_path_loss=constant(loss_db), **BARE | {"num_mmw": 0})
    observation = network.step([[2] * 6] if direct else [[-1, 1, 1, -1, 1, 1]])
    info = network.infos()
    assert info["association"][0].tolist() == [0] * 5 + [-1]
    assert (info["ue_rate_bps"][0, 5], info["outage_share"][0]) == (0, pytest.approx(1 / 6))
    assert np.isfinite([*observation[0], *network.rewards()]).all()
    assert_allclose(network.links().sinr_db[:5], [[30 - 90 + 104, -np.inf, -np.inf]] * 5, 1e-5)


@pytest.mark.parametrize("band", ["mmw", "muw"])
def test_paths_set_the_los_state(band):
    los = np.arange(12).reshape(6, 2) % 3 == 0
    settings = {f"{band}_path_loss": lambda ues, stations: Paths(np.full((6, 2), 99), los)}
    links = started(**settings, **BARE | {"num_muw": 2}).links()
    assert (links.los[:, [0, 1] if band == "mmw" else [2, 3]] == los).all()
    assert np.isfinite(links.gain_db).all()


@pytest.mark.parametrize(("mobility", "calls"), [("static", 1), ("waypoint", 4)])
def test_path_loss_runs_once_an_episode_if_nothing_moves(mobility, calls):
    seen = []

    def loss(ues, stations):
        seen.append(ues)
        return Slope(3)(ues, stations)

    history(started(muw_path_loss=loss, mobility=mobility, **BARE), positions, 3)
    assert len(seen) == calls


def test_a_gain_given_as_a_loss_warns():
    with pytest.warns(InputWarning, match="a loss is positive"):
        started(muw_path_loss=constant(-90), **BARE)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (np.full((6, 3), -np.inf), "-inf; it must be finite, or inf for no path"),
        (Paths(np.ones((6, 3)), np.full((6, 3), 0.5)), "los as booleans"),
        (Paths(np.ones((6, 3)), [True]), r"shape \(1,\)"),
        ((np.ones((6, 3)),) * 2, "returned a tuple"),
        ("far", "'far'"),
    ],
)
def test_a_wrong_path_loss_is_named(result, message):
    with pytest.raises(InputError, match=message):
        started(muw_path_loss=lambda ues, stations: result, **BARE)


def test_a_mobility_object_places_ues_and_keeps_state_for_each_network_and_episode():
    ring = Ring()
    batch = started(size=2, seed=4, mobility=ring, **BARE)
    path = history(batch, positions, 4) @ [1, 1j]
    assert_allclose(np.abs(path), 100)
    assert_allclose(np.angle(path[1:] / path[:-1]), 0.1)
    assert not ring.angle.any()
    alone = history(started(seed=5, mobility=ring, **BARE), positions, 4) @ [1, 1j]
    assert (alone[:, 0] == path[:, 1]).all()
    batch.reset(4)
    assert (positions(batch) @ [1, 1j] == path[0]).all()


def test_a_mobility_object_places_later_arrivals_too():
    network = started(mobility=Ring(), initial_ues=0, arrival_rate_hz=10, mean_stay_s=0.3, **BARE)
    radii = []
    for _ in range(20):
        idle(network)
        radii += [*np.linalg.norm(positions(network), axis=-1)[network["active"]]]
    assert len(radii) > 20
    assert_allclose(radii, 100)


def test_a_wrong_placement_is_named():
    ring = Ring()
    ring.place = lambda ues, rng: np.zeros(2)
    with pytest.raises(InputError, match=r"place function returned shape \(2,\)"):
        started(mobility=ring, **BARE)
