"""What the calibration's curves are blind to: where UEs are, and the buildings that they are in."""

from pathlib import Path

import numpy as np
import pytest
import reference_radio as radio
from scipy import stats
from support import history, small_map, started

from mmq_gym import load_scenario
from mmq_gym.scenarios import calibration

GRID = {"hex_rings": 1, "site_distance_m": 200.0, "num_mmw": 0, "num_ues": 500}


def points(network):
    return network.ue_position_m() @ [1, 1j]


def in_hexagon(scenario, places):
    """Whether the central site is nearer than any of its images."""
    return np.abs(places[..., None] - radio.image_shifts(scenario)).argmin(axis=-1) == 0


@pytest.mark.parametrize(("rings", "sites"), [(1, 7), (2, 19), (3, 37)])
def test_every_wrapped_site_has_six_neighbours_and_its_sectors_face_three(rings, sites):
    network = started(**GRID | {"hex_rings": rings, "muw_sectors": 3})
    s, cells = network.scenario, network.station_position_m()[0] @ [1, 1j]
    assert (s.num_muw, len(set(cells))) == (3 * sites, sites)
    everywhere = (cells[::3, None] + radio.image_shifts(s)).ravel()
    distance_m = np.sort(np.abs(cells[:, None] - everywhere))
    assert distance_m[:, 1:7] == pytest.approx(200)
    assert (distance_m[:, 7] > 346).all()
    ahead = cells + 200 * np.exp(1j * np.radians(90 - s.stations.azimuth_deg))
    assert np.abs(ahead[:, None] - everywhere).min(axis=1) == pytest.approx(0, abs=1e-6)


def test_cells_are_ordered_by_band_site_carrier_and_sector():
    cells = load_scenario(
        **{"num_mmw": 2, "mmw_power_dbm": [20, 25], "num_muw": 8, "muw_sectors": 2},
        **{"muw_azimuth_deg": -90, "muw_carriers": [[8e8, 1e7], [3.5e9, 1e8]]},
    ).stations
    assert cells.site.tolist() == [0, 1, 2, 2, 2, 2, 3, 3, 3, 3]
    assert cells.antenna.tolist() == ["omni"] * 2 + ["sector"] * 8
    assert cells.azimuth_deg[2:].tolist() == [270, 90] * 4
    assert cells.carrier_hz.tolist() == [28e9] * 2 + [8e8, 8e8, 3.5e9, 3.5e9] * 2
    assert cells.bandwidth_hz.tolist() == [1e9] * 2 + [1e7, 1e7, 1e8, 1e8] * 2
    assert cells.power_dbm.tolist() == [20, 25] + [30] * 8


@pytest.mark.parametrize("dropped", ["UEs", "small cells"])
def test_drops_are_uniform_in_the_hexagon(dropped):
    network = started(size=20, **GRID | {"num_ues": 200, "num_mmw": 200})
    ours = points(network) if dropped == "UEs" else network.station_position_m()[:, :200] @ [1, 1j]
    assert in_hexagon(network.scenario, ours).all()
    square = np.random.default_rng(0).uniform(-320, 320, (50_000, 2)) @ [1, 1j]
    uniform = square[in_hexagon(network.scenario, square)]
    for view in (np.real, np.imag, np.abs, np.angle):
        assert stats.ks_2samp(view(ours.ravel()), view(uniform)).pvalue > 0.001


def test_the_least_distance_counts_the_outdoor_part_and_every_image():
    network = started(**GRID | {"num_ues": 5000, "min_distance_m": 60, "indoor_share": 0.5})
    outdoor_m = np.abs(radio.offsets(network)).min(axis=1) - network["depth_m"][0]
    indoors = network["walls"][0] > 0
    for group in (indoors, ~indoors):
        assert 60 - 1e-4 <= outdoor_m[group].min() < 60.2
    assert indoors.mean() == pytest.approx(0.5, abs=0.025)
    assert network["depth_m"][0][indoors].mean() == pytest.approx(25 / 3, abs=0.35)


@pytest.mark.parametrize("wraps", [True, False])
def test_moving_ues_stay_in_the_hexagon_and_cross_its_edge_only_if_it_wraps(wraps):
    fast = {"mobility": "gauss-markov", "vehicle_share": 1, "vehicle_speed_mps": 100}
    network = started(**GRID, **fast, wrap_around=wraps)
    path = history(network, points, 40)
    assert in_hexagon(network.scenario, path).all()
    steps = np.diff(path, axis=0)
    assert (np.abs(steps) > 400).any() == wraps
    strides_m = np.abs(steps[..., None] - radio.image_shifts(network.scenario)).min(axis=-1)
    assert strides_m.mean() == pytest.approx(10, rel=0.03)
    assert strides_m.max() < 21


def test_buildings_have_the_standards_walls_depths_and_floors():
    network = started(size=200, indoor_share=0.8, high_loss_share=0.3, num_mmw=1, num_muw=1)
    walls, depth_m, height_m, noise = (
        network[name].ravel() for name in ("walls", "depth_m", "ue_height_m", "wall_noise")
    )
    indoors = walls > 0
    assert np.bincount(walls) / walls.size == pytest.approx([0.2, 0.56, 0.24], abs=0.01)
    assert set(zip(depth_m[~indoors], height_m[~indoors], strict=True)) == {(0, 1.5)}
    assert stats.kstest(depth_m[indoors], lambda d: 1 - (1 - d / 25) ** 2).pvalue > 0.001
    assert stats.kstest(noise, "norm").pvalue > 0.001
    heights_m, counts = np.unique(height_m[indoors], return_counts=True)
    assert heights_m.tolist() == [3 * floor + 1.5 for floor in range(8)]
    shares = [np.mean([(floor < top) / top for top in range(4, 9)]) for floor in range(8)]
    assert counts / indoors.sum() == pytest.approx(shares, abs=0.01)
    draws = np.array([walls, depth_m, height_m, noise])[:, indoors]
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.03


@pytest.mark.parametrize(
    ("carrier_hz", "high_loss", "wall_db", "spread_db"),
    [(3.5e9, 0, 12.7, 4.4), (28e9, 0, 17.8, 4.4), (3.5e9, 1, 26.8, 6.5), (28e9, 1, 37.9, 6.5)],
)
def test_a_wall_costs_its_loss_once_for_all_links(carrier_hz, high_loss, wall_db, spread_db):
    both = {"num_ues": 20_000, "num_mmw": 0, "num_muw": 2}
    walls = {"building_floors": (1, 1), "high_loss_share": high_loss, "muw_carrier_hz": carrier_hz}
    inside = started(**both, **walls, indoor_share=1)
    extra_db = started(**both).links().gain_db - inside.links().gain_db
    assert np.ptp(extra_db, axis=1).max() < 1e-3
    extra_db = extra_db[:, 0] - 0.5 * inside["depth_m"][0]
    assert (extra_db.mean(), extra_db.std()) == pytest.approx((wall_db, spread_db), abs=0.17)


def test_indoor_ues_walk_and_keep_their_building_and_crowds_are_outdoors():
    network = started("dense", vehicle_share=1, num_crowds=1)
    names = ("walls", "depth_m", "ue_height_m", "wall_noise")
    buildings = history(network, lambda n: [n[name] for name in names], 3)
    assert (buildings == buildings[0]).all()
    movers, indoors = network["movers"], network["walls"] > 0
    assert set(movers["speed_mps"][indoors]) == {0.83}
    assert (movers["crowd"][indoors] == -1).all()


def test_a_tall_ues_environment_is_raised_as_often_as_uma_says(monkeypatch):
    network = started(calibration("uma", 7e8), num_ues=40_000, hex_rings=0, muw_shadowing_db=0)
    ground_m, ue_m = np.abs(radio.offsets(network)[:, 0]), network["ue_height_m"][0].astype(float)
    expected = radio.height_term(ground_m, ue_m) / (1 + radio.height_term(ground_m, ue_m))
    losses = [
        radio.three_gpp_loss_db("uma", ground_m, 7e8, 25, ue_m, height)[0]
        for height in radio.ENVIRONMENT_HEIGHTS_M
    ]
    # Only where the highest environment moves the breakpoint inside the link can it be told.
    top = ((ue_m - 10.5) // 3).clip(0).astype(int)
    added_db = np.choose(top, losses) - losses[0]
    choices = np.array([(loss - losses[0] > 0.05) & (top >= at) for at, loss in enumerate(losses)])
    told = network.links().los[:, 0] & (added_db > 0.05)
    monkeypatch.setattr(radio, "ENVIRONMENT_HEIGHTS_M", (1,))
    lost_db = radio.links(network).gain_db[0].max(axis=1) - network.links().gain_db.max(axis=1)
    chance = (expected * choices.sum(axis=0) / top.clip(1))[told]
    assert told.sum() > 200
    assert (lost_db[told] > 0.05).mean() == pytest.approx(chance.mean(), abs=0.05)
    assert np.abs(lost_db[ue_m < 13]).max() < 0.01


@pytest.mark.parametrize("mobility", ["static", "waypoint", "gauss-markov"])
def test_ues_and_crowds_appear_and_stay_on_the_streets(mobility):
    grid = small_map()
    network = started(
        "hotspot", 4, radio_map=grid, mobility=mobility, walker_speed_mps=15, crowd_speed_mps=10
    )
    places, active = [], []
    for _ in range(60):
        crowds = np.stack([network["crowds"]["x_m"], network["crowds"]["y_m"]], axis=-1)
        assert radio.on_map(grid, grid.walkable, crowds, False).all()
        places.append(network.ue_position_m())
        active.append(network["active"].copy())
        roams = network["movers"]["crowd"] < 0
        stayed = active[-1] & ~network["fresh"] & roams
        network.step(np.zeros_like(network["action"]))
    assert radio.on_map(grid, grid.walkable, np.array(places)[np.array(active)], False).all()
    stride_m = np.linalg.norm(places[-1] - places[-2], axis=-1)[stayed].mean()
    assert stride_m == pytest.approx(3 * (mobility != "static"), rel=0.15)


def test_a_maps_ues_are_uniform_over_its_streets():
    grid = small_map()
    xy_m = started(size=30, num_ues=1000, radio_map=grid).ue_position_m().reshape(-1, 2)
    cells = radio.on_map(grid, np.arange(1200).reshape(30, 40), xy_m, -1)
    assert stats.chisquare(np.bincount(cells, minlength=1200)[grid.walkable.ravel()]).pvalue > 0.001
    for within in (xy_m[:, 0] / 5 % 1, xy_m[:, 1] / 4 % 1):
        assert stats.kstest(within, "uniform").pvalue > 0.001


def test_a_ue_off_the_map_is_unserved_and_in_outage():
    network = started(radio_map=small_map(), users=np.array([[110, -58], [110, 900]]))
    network.step(np.ones_like(network["action"]))
    info = network.infos()
    assert (info["association"][0] >= 0).tolist() == [True, False]
    assert (info["ue_rate_bps"][0, 1], info["outage_share"][0], info["loads"].sum()) == (0, 0.5, 1)


def test_a_ue_is_absent_in_a_gap_of_its_track_and_returns_without_a_handover():
    Path("t.csv").write_text("user,time_s,x_m,y_m\na,0,0,0\na,1,5,0\na,4,90,0\na,5,95,0\n")
    network = started(tracks="t.csv", track_gap_s=2, frame_s=1.0)
    rows = history(network, lambda n: [n[k][0, 0] for k in ("active", "fresh", "serving")], 6)
    assert rows[:, 0].tolist() == [1, 1, 0, 0, 1, 1]
    assert rows[:, 1].tolist() == [1, 0, 0, 0, 1, 0]
    assert (rows[:, 2] >= 0).tolist() == [0, 1, 0, 0, 0, 1]
