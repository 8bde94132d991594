"""Shadowing and LoS over position, measurement error and lag, and failures of cells."""

import numpy as np
import pytest
import reference_radio as radio
from scipy import stats
from support import history, started

from mmq_gym.scenarios import calibration

ONE_SITE = {"hex_rings": 0, "wrap_around": False, "num_mmw": 0, "muw_path_loss": "uma"}


@pytest.mark.parametrize("shadowing_model", ["path", "position"])
@pytest.mark.parametrize("model", ["uma", "umi"])
def test_links_are_in_sight_as_often_as_the_standard_says(model, shadowing_model):
    scenario = calibration(model).replace(hex_rings=1, num_ues=200, shadowing_model=shadowing_model)
    network = started(scenario, 300)
    ground_m = np.abs([radio.offsets(network, index)[:, ::3] for index in range(300)])
    height_m = np.broadcast_to(network["ue_height_m"][..., None], ground_m.shape)
    outdoor_m = ground_m - network["depth_m"][..., None]
    chance = radio.los_chance(model, outdoor_m, height_m)
    in_sight = network["los_probability"][..., ::3]
    for heights in (height_m < 13, height_m > 16):
        for low, high in [(0, 0.05), (0.05, 0.15), (0.15, 0.3), (0.3, 0.6), (0.6, 1)]:
            if (links := heights & (low < chance) & (chance <= high)).any():
                expected = chance[links].mean()
                assert in_sight[links].mean() == pytest.approx(expected, rel=0.08)
    assert in_sight[chance == 1].all()


@pytest.mark.parametrize(
    ("settings", "field", "distance_m"),
    [
        ({}, "los_shadowing", 37),
        ({}, "nlos_shadowing", 50),
        ({}, "los_field", 50),
        ({"muw_path_loss": "umi"}, "los_shadowing", 10),
        ({"muw_path_loss": "umi"}, "nlos_shadowing", 13),
        ({"indoor_share": 1}, "nlos_shadowing", 7),
        ({"shadowing_distance_m": 25}, "los_shadowing", 25),
    ],
)
def test_neighbours_fade_together_in_every_direction(settings, field, distance_m):
    rng, gaps = np.random.default_rng(0), np.array([0, 0.05, 0.2, 0.5, 1, 1.5, 2, 4])
    starts = rng.uniform(-3000, 3000, (60, 1, 2)) @ [1, 1j]
    places = starts[:, None] + np.exp(1j * np.radians([[0], [30], [100]])) * gaps * distance_m
    users = np.column_stack([places.real.ravel(), places.imag.ravel()])
    network = started(size=40, users=users, shadowing_model="position", **ONE_SITE | settings)
    for values in network[field].reshape(-1, 3, len(gaps)).swapaxes(0, 1):
        assert np.corrcoef(values.T)[0] == pytest.approx(np.exp(-gaps), abs=0.15)


def test_fields_over_position_are_normal_and_independent_between_sites_and_episodes():
    network = started(calibration("umi"), 50, num_ues=200)
    los, nlos, state = (network[name] for name in ("los_shadowing", "nlos_shadowing", "los_field"))
    levels = np.array([0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999])
    assert np.quantile(los, levels) == pytest.approx(stats.norm.ppf(levels), abs=0.06)
    fields = [los, nlos, state, np.roll(los, 1, axis=2)]
    assert np.abs(np.corrcoef([f.ravel() for f in fields]) - np.eye(4)).max() < 0.02
    users = np.random.default_rng(0).uniform(-3000, 3000, (5000, 2))
    network = started(users=users, shadowing_model="position", **ONE_SITE)
    first = network["los_shadowing"].ravel().copy()
    network.reset()
    assert abs(np.corrcoef(first, network["los_shadowing"].ravel())[0, 1]) < 0.05


@pytest.mark.parametrize(("shadowing_model", "same"), [("position", True), ("path", False)])
def test_a_ue_that_returns_meets_the_same_links_only_with_fields_over_position(
    shadowing_model, same
):
    def there_and_back(position_m, time_s, frame_s, rng):
        return position_m + (64 if time_s < 0.15 else -64)

    network = started("urban", mobility=there_and_back, shadowing_model=shadowing_model)
    first, away, back = history(network, lambda n: n.links().gain_db, 3)
    assert np.abs(away - first).mean() > 3
    assert np.allclose(back, first, atol=0.01) == same


def test_shadowing_along_a_path_goes_on_across_the_wrapped_edge():
    network = started("dense", 20, shadowing_model="path", indoor_share=0, vehicle_share=1)
    rows = history(network, lambda n: (n["ue_x_m"], n["nlos_shadowing"][..., -1]), 15)
    jumps_m, changes = np.abs(np.diff(rows, axis=0)).swapaxes(0, 1)
    assert (jumps_m > 50).sum() > 30
    assert changes[jumps_m > 50].mean() < 0.25


@pytest.mark.parametrize(
    "settings", [{}, {"shadowing_model": "path"}, {"mmw_path_loss": "log-distance"}]
)
def test_a_sites_sectors_share_its_los_state_and_blockage(settings):
    network = started("dense", **settings)
    names = ("los_probability", "blocked")
    for values in history(network, lambda n: [n[name][0] for name in names], 4).swapaxes(0, 1):
        by_site = values.reshape(4, 210, 14, 3)
        assert (by_site == by_site[..., :1]).all()
        assert (by_site[:, :, 0] != by_site[:, :, 1]).any()


@pytest.mark.parametrize("lag_s", [0, 0.3])
def test_measurements_carry_their_error_on_both_bands_and_the_filter_smooths_it(lag_s):
    network = started(size=5, measurement_error_db=3, measurement_lag_s=lag_s)
    error_db = history(network, lambda n: radio.db(n["seen_los_snr"] / n["los_snr"]), 20)
    kept = np.exp(-0.1 / lag_s) if lag_s else 0
    for band_db in np.split(error_db, 2, axis=-1):
        assert stats.kstest(band_db[0].ravel() / 3, "norm").pvalue > 0.001
        assert band_db[-1].std() == pytest.approx(3 * ((1 - kept) / (1 + kept)) ** 0.5, rel=0.03)
        last = band_db[-2:].reshape(2, -1)
        assert np.corrcoef(last)[0, 1] == pytest.approx(kept, abs=0.04)
    assert abs(np.corrcoef(error_db[..., 0].ravel(), error_db[..., 1].ravel())[0, 1]) < 0.06


def test_measurements_change_decisions_and_never_rates():
    rough = {"measurement_error_db": 6, "measurement_lag_s": 1}
    exact, blurred = (started("dense", direct=True, **settings) for settings in ({}, rough))
    for stations in np.random.default_rng(0).integers(42, size=(3, 1, 210)):
        assert (exact["metric"].argmax(axis=2) != blurred["metric"].argmax(axis=2)).mean() > 0.1
        for network in (exact, blurred):
            network.step(stations)
        assert (exact["rate_bps"] == blurred["rate_bps"]).all()


def test_cells_fail_and_return_at_their_rates():
    network = started(size=50, num_ues=1, cell_failure_rate_hz=0.2, cell_repair_s=1.5)
    down = history(network, lambda n: n["down"], 200)
    before, after = down[:-1], down[1:]
    assert not down[0].any()
    assert (~before & after).sum() / (0.1 * (~before).sum()) == pytest.approx(0.2, rel=0.06)
    assert 0.1 * before.sum() / (before & ~after).sum() == pytest.approx(1.5, rel=0.06)


def test_a_scheduled_outage_empties_its_cell_for_its_frames():
    network = started(cell_outages=[(3, 0.2, 0.5)])
    loads = history(network, lambda n: n["loads"][0, 3], 8)[1:]
    assert (loads == 0).tolist() == [0, 0, 1, 1, 1, 0, 0]
