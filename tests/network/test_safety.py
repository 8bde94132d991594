"""Nothing that a user can do by mistake changes the truth or ends the process."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import idle, python, small_map, started

from mmq_gym import InputError, InputWarning, Scenario, evaluate, load_scenario
from mmq_gym.envs.simulator import Simulator
from mmq_gym.network.state import OWN, SHARED
from mmq_gym.scenarios import PRESETS

ID = "MmwMuwAssoc-v0"
COPIES = {"deep copy": copy.deepcopy, "pickle": lambda x: pickle.loads(pickle.dumps(x))}
each_copy = pytest.mark.parametrize("copied", COPIES.values(), ids=COPIES)


@pytest.mark.parametrize("preset", ["paper", "campus", "munich"])
def test_no_array_of_the_simulator_can_be_written(preset):
    for network in (started(preset), *(copied(started(preset)) for copied in COPIES.values())):
        for name in [*OWN, *SHARED]:
            with pytest.raises(ValueError, match="read-only"):
                network[name][...] = np.zeros((), network[name].dtype)
            with pytest.raises(ValueError, match="WRITEABLE"):
                network[name].flags.writeable = True


def test_what_an_env_returns_is_the_users_to_change():
    def play(scribble):
        env, rewards = gym.make(ID, scenario="traffic", num_ues=30).unwrapped, []
        env.reset(seed=0)
        for _ in range(3):
            observation, reward, *_, info = env.step(np.zeros(84, np.float32))
            rewards.append(reward)
            for array in (observation, *info.values(), *vars(env.links()).values()):
                if scribble and isinstance(array, np.ndarray):
                    array[...] = 99
        return rewards

    assert play(scribble=True) == play(scribble=False)


@pytest.mark.parametrize("copied", [lambda x: x, *COPIES.values()], ids=["itself", *COPIES])
def test_a_scenarios_tables_are_read_only(copied):
    campus, munich = (copied(load_scenario(name)) for name in ("campus", "munich"))
    holders = (campus.stations, campus.layout, campus.layout.tracks, munich.map)
    arrays = {k: v for h in holders for k, v in vars(h).items() if isinstance(v, np.ndarray)}
    assert len(arrays) > 20
    assert [name for name, array in arrays.items() if array.flags.writeable] == []


@pytest.mark.parametrize(
    "take",
    [
        Simulator,
        lambda s: gym.make(ID, scenario=s),
        lambda s: gym.make_vec(ID, 2, scenario=s),
        lambda s: evaluate("mmq", s, episodes=1),
    ],
    ids=["simulator", "env", "vector env", "evaluate"],
)
@pytest.mark.parametrize(
    ("preset", "update", "message"),
    [
        ("campus", {"num_ues": 100}, "num_ues is 100"),
        ("dense", {"num_muw": 500}, "num_muw is 500"),
        ("munich", {"num_mmw": 1}, "num_mmw is 1"),
        ("paper", {"max_quota": 1}, "adds up to 20"),
        ("paper", {"mmw_power_dbm": (1.0, 2.0)}, "lists 2 values"),
        ("paper", {"num_uess": 5}, "did you mean 'num_ues'"),
    ],
)
def test_a_copy_that_skipped_validation_is_checked(take, preset, update, message):
    with pytest.raises(InputError, match=message):
        take(load_scenario(preset).model_copy(update=update))


def test_a_valid_unchecked_scenario_plays_as_the_checked_one():
    changes = {"num_ues": 7, "num_mmw": 3, "muw_sectors": 2}
    expected = idle(started(**changes))
    for scenario in (Scenario.model_construct(**changes), Scenario().model_copy(update=changes)):
        network = Simulator(scenario)
        network.reset(0)
        assert_array_equal(idle(network), expected)
    with pytest.raises(InputError, match="num_ues is -1"):
        Simulator(Scenario.model_construct(num_ues=-1))


@pytest.mark.parametrize("preset", ["hotspot", "traffic"])
def test_threads_that_share_an_env_take_turns(preset):
    shared, alone = (gym.make(ID, scenario=preset).unwrapped for _ in range(2))
    action = np.zeros(shared.action_space.shape, np.float32)
    for env in (shared, alone):
        env.reset(seed=0)

    def work(turn):
        if turn % 2:
            return shared.step(action)[1]
        shared.links() if turn % 4 else shared.simulator.observe()
        return None

    with ThreadPoolExecutor(4) as pool:
        rewards = [*pool.map(work, range(200))][1::2]
    assert sorted(rewards) == sorted(alone.step(action)[1] for _ in range(100))
    assert_array_equal(shared.simulator.observe(), alone.simulator.observe())


@pytest.mark.parametrize(
    "out",
    [
        np.zeros((2, 10), np.float32),
        np.zeros((1, 440), np.float32),
        np.zeros(880, np.float32),
        np.zeros((2, 440), int),
        np.zeros((2, 440), np.float16),
        np.zeros((2, 440), ">f4"),
        np.broadcast_to(np.float32(0), (2, 440)),
        [[0.0] * 440] * 2,
    ],
    ids=["narrow", "short", "flat", "whole", "half", "swapped", "read-only", "list"],
)
def test_a_wrong_out_is_refused_and_changes_nothing(out):
    network = started(size=2)
    before = network.observe()
    with pytest.raises(InputError, match=r"out .*\(2, 440\)"):
        network.reset(out=out)
    assert_array_equal(network.observe(), before)
    assert not network["clock"]["episode"].any()


def test_out_receives_only_the_networks_that_restart():
    out = np.full((2, 440), 7, np.float32)
    assert started(size=2).reset(0, where=[False, True], out=out) is out
    assert (out[0] == 7).all()
    assert_array_equal(out[1], started(size=2).observe()[1])


@each_copy
@pytest.mark.parametrize("preset", PRESETS)
def test_a_copy_goes_on_as_the_original_does_and_apart_from_it(preset, copied):
    network = started(preset, 2)
    idle(network)
    twin = copied(network)
    expected = [idle(network) for _ in range(2)]
    del network
    assert_array_equal([idle(twin) for _ in range(2)], expected)


def test_an_env_goes_on_in_another_process():
    env = gym.make(ID, scenario="munich")
    env.reset(seed=0)
    env.step(action := np.zeros(env.action_space.shape, np.float32))
    Path("env.pickle").write_bytes(pickle.dumps((copy.deepcopy(env), action)))
    script = "import pickle; e, a = pickle.load(open('env.pickle', 'rb')); print(e.step(a)[1])"
    assert float(python("-c", script)) == env.step(action)[1]


@pytest.mark.parametrize(
    ("preset", "settings", "message"),
    [
        ("dense", {"hex_rings": -1}, "hex_rings is -1"),
        ("dense", {"hex_rings": 10**6}, "less than or equal to 20"),
        ("dense", {"hex_rings": 20, "muw_sectors": 12}, "pass the limit"),
        ("dense", {"site_distance_m": 0}, "site_distance_m is 0"),
        ("dense", {"min_distance_m": 150}, "must be at most 60"),
        ("dense", {"num_muw": 20}, "the grid gives 21"),
        ("dense", {"num_mmw": 20}, "multiple of 3"),
        ("dense", {"muw_sectors": 0}, "muw_sectors is 0"),
        ("dense", {"muw_azimuth_deg": 400}, "muw_azimuth_deg is 400"),
        ("dense", {"muw_azimuth_deg": np.nan}, "muw_azimuth_deg is nan"),
        ("dense", {"muw_azimuth_deg": [0, 120, 240]}, "3 values for 21 stations"),
        ("dense", {"mmw_tilt_deg": 102}, "mmw_tilt_deg is 102"),
        ("dense", {"beam_rows": 10**4}, "beam_rows is 10000"),
        ("dense", {"muw_carrier_hz": 3.5}, "muw_carrier_hz is 3.5"),
        ("dense", {"muw_carriers": []}, "muw_carriers"),
        ("dense", {"muw_carriers": [[1e8, 3.5e9]]}, r"\[frequency, bandwidth\]"),
        ("dense", {"muw_carriers": [[3.5e9, 1e8], [3.55e9, 1e8]]}, "overlap"),
        ("dense", {"building_floors": (8, 4)}, "lower end first"),
        ("dense", {"ue_height_m": 40}, "between 1 and 13 m"),
        ("dense", {"muw_path_loss": lambda ues, stations: 0}, "wrap_around"),
        ("paper", {"hex_rings": 1, "radio_map": small_map()}, "both place the sites"),
        ("munich", {"indoor_share": 0.5}, "only streets"),
        ("paper", {"cell_outages": [(20, 0, 1)]}, "from 0 to 19"),
        ("paper", {"cell_outages": [(0, 2, 1)]}, "later time last"),
        ("paper", {"cell_failure_rate_hz": 1, "cell_repair_s": 0.001}, "less than a frame"),
        ("paper", {"num_mmw": 0, "num_muw": 0}, "no station"),
        ("paper", {"num_ues": 10**5, "num_mmw": 10**4}, "pass the limit"),
    ],
)
def test_an_impossible_network_is_refused(preset, settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(preset, **settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"muw_carrier_hz": [3.5e9] * 4 + [3.55e9]},
        {"muw_bandwidth_hz": 1e10},
        {"mmw_carrier_hz": 2e9, "muw_carrier_hz": 60e9},
        {
            "radio_map": small_map(carrier_hz=[2e9, 28e9, 39e9, 3e9, 28e9]),
            "mmw_carrier_hz": 60e9,
        },
    ],
    ids=["overlapping", "too wide", "swapped", "the map's own"],
)
def test_a_doubtful_carrier_warns(settings):
    with pytest.warns(InputWarning, match="carrier"):
        load_scenario("urban", **settings)


def test_a_batch_that_is_too_large_is_refused_before_it_is_allocated():
    with pytest.raises(InputError, match="lower num_envs"):
        Simulator(load_scenario("dense"), 10**6)


@pytest.mark.parametrize(
    "settings",
    [
        {"mmw_power_dbm": 100, "muw_power_dbm": 100, "noise_dbm_per_hz": -200},
        {"mmw_power_dbm": -100, "muw_power_dbm": -100, "blockage_loss_db": 200},
        {"users": np.zeros((3, 2)), "muw_height_m": 1.5, "indoor_share": 0, "min_distance_m": 0},
        {"site_distance_m": 1, "min_distance_m": 0.3, "vehicle_speed_mps": 1000},
        {"shadowing_distance_m": 1e-9, "muw_shadowing_db": 30, "measurement_error_db": 30},
        {"beam_rows": 64, "beam_columns": 64, "sector_elements": 64, "muw_tilt_deg": 90},
    ],
)
def test_extreme_settings_give_finite_figures(settings):
    network = started("dense", **{"num_ues": 3, "link_rate": "shannon"} | settings)
    for _ in range(3):
        assert not np.isnan(network.links().sinr_db).any()
        assert np.abs(idle(network)).max() <= 1
        assert np.isfinite(network.rewards()).all()
