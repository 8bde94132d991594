"""Folders written as DeepMIMO writes them. tests/real checks one that DeepMIMO converted."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from mmq_gym import InputError
from mmq_gym.cli.maps import app
from mmq_gym.common.errors import InputWarning
from mmq_gym.data.radio_map import RadioMap
from mmq_gym.maps.deepmimo import import_deepmimo

NAN = np.nan
USERS = np.array([[x, y, 1.5] for y in (10, 13) for x in (0, 2, 4, 6)], float)
POWER = [[-80, -80], [-90, NAN], [NAN, NAN], [-70, NAN], *[[-100, NAN]] * 4]
INTER = [[1, 0], [12, NAN], [NAN, NAN], [0, NAN], *[[1, NAN]] * 4]


def write(name="a", ghz=3.5, tx=0, rx=1, rt_params=None, num_ant=1, **changes):
    Path(name).mkdir(exist_ok=True)
    sets = {f"txrx_set_{i}": {"id": i, "is_tx": i == 0, "num_ant": num_ant} for i in range(3)}
    params = {"rt_params": {"frequency": ghz * 1e9} | (rt_params or {}), "txrx_sets": sets}
    Path(name, "params.json").write_text(json.dumps(params))
    arrays = {"rx_pos": USERS, "tx_pos": [[tx, 5, 20]], "power": POWER, "inter": INTER} | changes
    for key, array in arrays.items():
        np.savez_compressed(f"{name}/{key}_t000_tx{tx:03}_r{rx:03}.npz", **{key: array})
    return name


def test_powers_add_up_and_a_user_with_no_path_is_indoors():
    found = import_deepmimo(write())
    assert found.loss_db[0] == pytest.approx(np.array([[76.9897, 90, np.inf, 70], [100] * 4]))
    assert found.los[0].tolist() == [[True, False, False, True], [False] * 4]
    assert found.walkable.tolist() == [[True, True, False, True], [True] * 4]
    assert (found.extent_m, found.height_m) == ((-1, 7, 8.5, 14.5), 1.5)


def test_a_folder_may_be_given_from_the_home_folder_but_only_once(monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    assert import_deepmimo(write()) == import_deepmimo("~/a")
    with pytest.raises(InputError, match="each once"):
        import_deepmimo("a", "~/a")


def test_the_command_joins_frequencies_and_skips_paths_between_stations():
    write(tx=10), write(tx=2), write(tx=2, rx=0, rx_pos=[[2, 5, 20]]), write("b", 28, tx=7)
    done = CliRunner().invoke(app, ["import", "a", "b/", "--credit", "Theirs"])
    assert "Wrote a.npz" in done.stdout
    found = RadioMap.load("a.npz")
    assert found.station_xyz_m[:, 0].tolist() == [2, 10, 7]
    assert (found.band, list(found.carrier_hz)) == (("muw", "muw", "mmw"), [3.5e9, 3.5e9, 28e9])
    assert (found.credit, found.source) == ("Theirs", "mmq-gym map import a b")


@pytest.mark.parametrize("seed", range(20))
def test_any_grid_in_any_order_and_precision_reads_the_same(seed):
    rng = np.random.default_rng(seed)
    x, y = (
        rng.uniform(-900, 900) + rng.choice([0.2, 1, 3.7]) * np.arange(rng.integers(3, 300 // n))
        for n in (1, 30)
    )
    loss_db = rng.uniform(60, 150, (len(y), len(x)))
    users = np.dstack([*np.meshgrid(x, y), np.full(loss_db.shape, 2)]).reshape(-1, 3)
    for rx, rows in enumerate(np.array_split(rng.permutation(len(users)), 2), 1):
        power = -loss_db.reshape(-1, 1)[rows]
        write(rx=rx, rx_pos=users[rows].astype(np.float32), power=power, inter=0 * power)
    found = import_deepmimo("a")
    assert found.loss_db[0] == pytest.approx(loss_db)
    assert np.concatenate([found.x_m, found.y_m]) == pytest.approx([*x, *y], abs=1e-3)


def test_larger_cells_hold_the_mean_gain_of_their_outdoor_users():
    found = import_deepmimo(write(rx_pos=USERS + [[0, y, 0] for y in [0] * 4 + [1] * 4]), cell_m=4)
    assert found.x_m.tolist() == [1, 5]
    assert found.loss_db[0, 0] == pytest.approx([-10 * np.log10((2e-8 + 1e-9) / 2), 70])


def test_a_stated_transmit_power_is_taken_off():
    found = import_deepmimo(write(rt_params={"tx_power_dbw": 10, "tx_gain_db": 3}))
    assert found.loss_db[0, 0, 1] == pytest.approx(103)


def test_floors_are_warned_of_and_one_can_be_chosen():
    write(), write(rx=2, rx_pos=USERS + np.array([0, 0, 9]), power=np.subtract(POWER, 20))
    with pytest.warns(InputWarning, match="--rx-set"):
        import_deepmimo("a")
    assert import_deepmimo("a", rx_set=1).loss_db[0, 0, 1] == pytest.approx(90)
    with pytest.raises(InputError, match="choose from 1, 2"):
        import_deepmimo("a", rx_set=5)


def test_cells_that_only_one_folder_covers_are_not_walkable():
    with pytest.warns(InputWarning, match="no user in some folder"):
        found = import_deepmimo(write(), write("b", 28, rx_pos=USERS + np.array([2, 0, 0])))
    assert found.walkable[1].tolist() == [False, True, True, True, False]
    with pytest.raises(InputError, match="of one place"):
        import_deepmimo("a", write("c", 28, rx_pos=USERS + np.array([8, 0, 0])))


def test_cells_too_small_to_join_are_warned_of():
    with pytest.warns(InputWarning, match="raise --cell-m"):
        import_deepmimo(write(), cell_m=0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rx_pos": np.random.default_rng(0).uniform(0, 50, (8, 3))}, "give --cell-m"),
        ({"rx_pos": USERS * [1, 0, 1]}, "same y"),
        ({"rx_pos": USERS * NAN}, "rows of x, y and z"),
        ({"tx_pos": np.ones((2, 3))}, "one position"),
        ({"power": POWER[:5]}, "not .8 users, paths"),
        ({"power": np.abs(POWER)}, "0 dB or more"),
        ({"power": np.array(POWER, object)}, "pickled"),
        ({"power": np.full((8, 2), NAN)}, "no cell has both a path"),
        ({"inter": np.zeros((8, 1))}, "and the powers"),
        ({"ghz": 3.5e-9}, "frequency"),
        ({"num_ant": 4}, "arrays of 4 antennas"),
    ],
)
def test_a_mismatched_folder_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        import_deepmimo(write(**changes))


def test_transmitters_must_share_their_users():
    write(), write(tx=1, rx_pos=USERS[::-1])
    with pytest.raises(InputError, match="differs between transmitters"):
        import_deepmimo("a")


def test_any_missing_or_cut_file_is_named():
    for file in sorted(Path(write()).iterdir()):
        whole = file.read_bytes()
        file.write_bytes(whole[:-20])
        with pytest.raises(InputError, match=f"{file.name} is damaged"):
            import_deepmimo("a")
        file.unlink()
        with pytest.raises(InputError, match=file.name):
            import_deepmimo("a")
        file.write_bytes(whole)


def test_other_forms_are_named_with_a_way_out():
    for file in Path(write()).glob("*.npz"):
        file.rename(file.with_suffix(".mat"))
    for folder, message in (("a", r"\.mat files"), (".", "such as a$"), ("a.zip", "unpacked")):
        with pytest.raises(InputError, match=message):
            import_deepmimo(folder)
