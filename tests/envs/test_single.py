import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_sb3
from support import random_actions, short_period

from mmq_gym import InputError, load_scenario
from mmq_gym.benchmarking.tasks import TASKS
from mmq_gym.envs.observations.station_rows import FEATURES, WIDTH
from mmq_gym.scenarios import PRESETS

ENV = "MmwMuwAssoc-v0"
IDS = [ENV, "MmwMuwAssocUrban-v0", "MmwMuwAssocHotspot-v0", "MmwMuwAssocDirect-v0"]
IDS += ["MmwMuwAssocTraffic-v0"]
WORLD = ("active", "los_sinr", "nlos_sinr", "los_probability", "blocked")


def episode(env, seed, action_seed=0, frames=6):
    return [
        env.reset(seed=seed),
        *map(env.step, random_actions(env.action_space, frames, action_seed)),
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "more"), [*((i, {}) for i in IDS), (ENV, {"scenario": "campus"})])
def test_both_checkers_pass_without_a_warning(name, more):
    check_env(gym.make(name, **more).unwrapped)
    check_sb3(gym.make(name, render_mode="rgb_array", **more), skip_render_check=False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preset", [*TASKS, "small"])
def test_every_task_has_an_id_that_passes_both_checkers(preset):
    name = f"MmwMuwAssoc{preset.title().replace('-', '')}-v0"
    assert gym.make(name).unwrapped.scenario == load_scenario(preset)
    check_env(gym.make(name).unwrapped, skip_render_check=True)
    check_sb3(gym.make(name))


@pytest.mark.parametrize("name", IDS)
def test_a_seed_fixes_the_episodes_and_seeds_differ(name):
    first, second = gym.make(name), gym.make(name)
    episode(second, 99)
    assert data_equivalence(episode(first, 1), episode(second, 1), exact=True)
    following = episode(first, None)
    assert data_equivalence(following, episode(second, None), exact=True)
    starts = [
        following[0][0],
        first.reset(seed=1)[0],
        first.reset(seed=2)[0],
        gym.make(name).reset()[0],
    ]
    assert len({start.tobytes() for start in starts}) == 4


@pytest.mark.parametrize("preset", PRESETS)
def test_the_world_does_not_depend_on_the_actions(preset):
    def worlds(name, action_seed, **settings):
        env = gym.make(name, scenario=preset, **settings, **short_period(preset, 1)).unwrapped
        seen = []
        for seed in (5, None):
            env.reset(seed=seed)
            for action in random_actions(env.action_space, 25, action_seed):
                env.step(action)
                active = env.simulator["active"]
                seen.append(
                    [env.simulator.ue_position_m()[active], env.simulator.station_position_m()]
                )
                seen[-1] += [env.simulator[name][active] for name in WORLD]
        return seen

    first = worlds(ENV, 0)
    for other in (worlds(ENV, 1), worlds(IDS[3], 2), worlds(ENV, 3, preference="rssi")):
        assert data_equivalence(first, other, exact=True)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_continues_identically(name, clone):
    env = gym.make(name, episode_frames=9)
    episode(env, 0)
    twin, actions = clone(env), random_actions(env.action_space, 3)
    ours, theirs = ([*map(each.step, actions), each.reset()] for each in (env, twin))
    assert data_equivalence(ours, theirs, exact=True)


def test_links_are_the_simulators():
    env = gym.make(IDS[1]).unwrapped
    env.reset(seed=0)
    np.testing.assert_equal(vars(env.links()), vars(env.simulator.links()))


def test_two_threads_share_out_the_frames_of_one_env():
    def step(env):
        _, reward, _, truncated, info = env.step(np.zeros(40, np.float32))
        return reward, truncated, info["sum_rate_bps"]

    shared, alone = (gym.make(ENV, episode_frames=2000).unwrapped for _ in range(2))
    shared.reset(seed=0), alone.reset(seed=0)
    with ThreadPoolExecutor(2) as pool:
        parts = pool.map(lambda _: [step(shared) for _ in range(1000)], range(2))
    assert sorted(chain(*parts)) == sorted(step(alone) for _ in range(2000))


def test_an_episode_ends_by_truncation():
    ends = [step[2:4] for step in episode(gym.make(ENV), 0, frames=48)[1:]]
    assert ends == [(False, False)] * 47 + [(False, True)]


@pytest.mark.parametrize("name", [ENV, IDS[3]])
@pytest.mark.parametrize(
    "size", [(1, 1, 0), (1, 0, 1), (1, 10, 10), (3, 4, 4), (9, 0, 3), (9, 3, 0)]
)
def test_edge_sizes_serve_every_ue(name, size):
    env = gym.make(name, **dict(zip(("num_ues", "num_mmw", "num_muw"), size, strict=True)))
    for observation, reward, _, _, info in episode(env, 0)[1:]:
        assert observation in env.observation_space
        assert reward == pytest.approx(info["rate_term"] - info["balance_term"])
        assert info["loads"].sum() == size[0]
        assert (info["ue_rate_bps"] > 0).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"num_ue": 5}, "did you mean 'num_ues'"),
        ({"num_ues": 0}, "num_ues is 0; it must be greater"),
        ({"num_ues": 10**5, "num_mmw": 10**4}, "pass the limit"),
        ({"num_mmw": 0, "num_muw": 0}, "there is no station"),
        ({"max_quota": 4}, "max_quota adds up to 80 but there are 100 UEs"),
        ({"mmw_power_dbm": [30, 30]}, "2 values for 10 stations"),
        ({"radius_m": float("nan")}, "radius_m is nan"),
        ({"preference": "snr"}, "'rate', 'sinr' or 'rssi'"),
        ({"scenario": "urbn"}, "did you mean 'urban'"),
        ({"handover_interruption_s": 1}, "more than a frame"),
    ],
)
def test_a_wrong_argument_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(ENV, **settings)


def test_a_step_before_reset_says_so():
    with pytest.raises(ResetNeeded, match=r"call env.reset\(\) first"):
        gym.make(ENV).unwrapped.step(np.zeros(40))


@pytest.mark.parametrize(
    ("name", "action", "message"),
    [
        (ENV, np.zeros(39), r"shape \(39,\); it must be \(40,\)"),
        (ENV, np.full(40, np.nan, np.float32), "NaN"),
        (ENV, [0.0] * 39 + [np.inf], "infinity"),
        (ENV, "go", "array of numbers"),
        (IDS[3], np.full(100, 20), "station 20"),
        (IDS[3], np.full(100, 0.5), "station 0.5"),
        (IDS[3], np.zeros(40), "a station for each UE"),
    ],
)
def test_a_rejected_action_leaves_the_env_as_it_was(name, action, message):
    env, twin = gym.make(name), gym.make(name)
    episode(env, 0), episode(twin, 0)
    with pytest.raises(InputError, match=message):
        env.step(action)
    good = env.action_space.sample()
    assert data_equivalence(env.step(good), twin.step(good), exact=True)


def test_direct_requests_beyond_a_maximum_quota_go_elsewhere():
    env = gym.make(IDS[3], max_quota=6).unwrapped
    env.reset(seed=0)
    best = np.argsort(-env.simulator["efficiency"][0, :, 0])[:6]
    info = env.step(np.zeros(100, int))[4]
    assert set(np.flatnonzero(info["association"] == 0)) == set(best)
    assert (info["loads"].max(), info["loads"].sum()) == (6, 100)


def test_an_own_objective_sets_the_reward():
    env = gym.make(ENV, objective=lambda frame: frame.ue_rate_bps.min(), balance_weight=1)
    for _, reward, _, _, info in episode(env, 0)[1:]:
        assert reward == pytest.approx(info["ue_rate_bps"].min() - info["load_difference"] / 5)
    with pytest.raises(InputError, match="objective returned nan"):
        episode(gym.make(ENV, objective=lambda frame: float("nan")), 0)


@pytest.mark.parametrize("preset", ["paper", "hotspot"])
def test_the_observation_holds_its_documented_features(preset):
    env = gym.make(ENV, scenario=preset).unwrapped
    rows = episode(env, 0)[-1][0].reshape(-1, WIDTH)
    simulator, s = env.simulator, env.scenario
    efficiency, serving = (
        simulator[k][0][simulator["active"][0]] for k in ("efficiency", "serving")
    )
    share, bandwidth = len(serving) / s.num_stations, s.per_station("bandwidth_hz")
    for n, row in enumerate(rows):
        band = np.arange(s.num_mmw) if n < s.num_mmw else np.arange(s.num_mmw, s.num_stations)
        mine, own = band[efficiency[:, band].argmax(axis=1)] == n, efficiency[:, n]
        top = np.pad(np.sort(own[mine])[::-1], (0, 6))
        counts = {
            "load": serving == n,
            "candidates": mine,
            "first_by_efficiency": efficiency.argmax(axis=1) == n,
            "first_by_rate": (efficiency * bandwidth).argmax(axis=1) == n,
        }
        leader = np.where(mine, own, -1).argmax()
        levels = {f"candidate_{place + 1}": top[place] for place in range(6)} | {
            "bandwidth": bandwidth[n] / bandwidth.mean(),
            "best_served": own[serving == n].max(initial=0),
            "mean_served": own[serving == n].sum() / max((serving == n).sum(), 1),
            "best_outsider": own[~mine].max(),
            "best_candidate_elsewhere": efficiency[leader, band[band != n]].max() * mine.any(),
        }
        expected = {key: ues.sum() / (ues.sum() + share) for key, ues in counts.items()}
        expected |= {key: np.log2(np.clip(v, 2**-8, 2**8)) / 8 for key, v in levels.items()}
        expected |= {
            "is_mmw": n < s.num_mmw,
            "band_share": len(band) / s.num_stations,
            "fair_share": 1 / (1 + share),
            "max_quota": 1,
            "last_quota": simulator["action"][0, n],
            "last_bias": simulator["action"][0, s.num_stations + n],
            "serves_best_candidate": mine.any() and serving[leader] == n,
        }
        assert row == pytest.approx([float(expected[key]) for key in FEATURES], abs=1e-5)
