"""A period, a delay and one lever, each against the plain env driven frame by frame."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mmq_gym
from mmq_gym import InputError, InputWarning, load_scenario, wrappers
from mmq_gym.scenarios.identity import scenario_hash

ID = "MmwMuwAssoc-v0"
GRID = {"num_ues": 24, "num_mmw": 3, "hex_rings": 0, "warmup_frames": 2, "file_rate_hz": 14.0}
WORLDS = {
    "full buffers": ("hotspot", {"floor_weight": 10.0, "mean_stay_s": 2.0, "c_th": 1.0}),
    "traffic": ("rush", GRID | {"mean_stay_s": 2.0, "arrival_rate_hz": 10.0}),
    "reports": ("blind", GRID),
    "sleep": ("night", GRID | {"sleep_after_s": 0.1}),
    "two links": ("dual", GRID),
}
COUNTS = {
    *("handovers", "ping_pongs", "quota_shortfall", "link_adds", "link_releases", "link_failures"),
    *("files_done", "files_dropped", "file_delay_sum_s", "offered_bits", "served_bits"),
    "dropped_bits",
}
STATES = {
    *("association", "second_link", "loads", "min_quota", "load_difference", "active_ues"),
    *("backlog_bits", "asleep", "demand_start_s"),
}
# In frames: the period and the delay, and then the levers.
CONTROLLERS = [
    *((4, 0, "both"), (4, 1, "both"), (4, 4, "both"), (1, 1, "both")),
    *((1, 0, "quotas"), (1, 0, "biases"), (3, 2, "quotas")),
]


def pair(world, period, delay=0, control="both", **options):
    """The env with this controller, and the same one with none."""
    preset, settings = WORLDS[world]
    plain = load_scenario(preset, episode_frames=12, **settings)
    slow = plain.replace(
        control_period_s=period * plain.frame_s,
        control_delay_s=delay * plain.frame_s,
        control=control,
    )
    return [gym.make(ID, scenario=each, **options) for each in (slow, plain)]


def both_levers(action, control):
    rests = {"quotas": [action, 0 * action], "biases": [0 * action - 1, action], "both": [action]}
    return np.concatenate(rests[control])


@pytest.mark.parametrize(("period", "delay", "control"), CONTROLLERS)
@pytest.mark.parametrize("world", WORLDS)
def test_a_step_is_the_plain_envs_frames(world, period, delay, control):
    slow, plain = pair(world, period, delay, control, local_rewards=True)
    slow.action_space.seed(0)
    for seed in (3, None):  # the second episode must not hold the first one's last action
        np.testing.assert_allclose(slow.reset(seed=seed)[0], plain.reset(seed=seed)[0], atol=1e-6)
        last = None
        for step in range(12 // period):
            action = slow.action_space.sample()
            new = both_levers(action, control)
            held = [new if last is None else last] * delay + [new] * (period - delay)
            frames, last = [plain.step(each) for each in held], new
            _, reward, _, truncated, info = slow.step(action)
            assert reward == pytest.approx(np.mean([frame[1] for frame in frames]), rel=1e-12)
            assert truncated == frames[-1][3] == (step == 12 // period - 1)
            assert info.keys() == frames[0][4].keys()
            for key, value in info.items():
                each = np.array([frame[4][key] for frame in frames])
                whole = (
                    each[-1] if key in STATES else each.sum(0) if key in COUNTS else each.mean(0)
                )
                np.testing.assert_allclose(value, whole, rtol=1e-11, atol=1e-14, err_msg=key)
                assert type(value) is type(frames[0][4][key])


@pytest.mark.parametrize("world", WORLDS)
def test_a_tables_counters_are_means_and_the_rest_is_the_last_frames(world):
    slow, plain = pair(world, 6, observation="tables")
    action = np.random.default_rng(0).uniform(-0.3, 0.3, slow.action_space.shape)
    slow.reset(seed=1), plain.reset(seed=1)
    for _ in range(2):
        seen = mmq_gym.in_units(slow.step(action)[0])
        frames = [mmq_gym.in_units(plain.step(action)[0]) for _ in range(6)]
        # Below these, a column shows 0.
        least = {"ues": 0, "utilisation": 0, "waiting_ues": 0, "airtime": 1e-3, "backlog_bits": 4e4}
        for table, columns in seen.items():
            for name, values in columns.items():
                each = [frame[table][name] for frame in frames]
                if table == "stations" and name in least:
                    np.testing.assert_allclose(values, np.mean(each, 0), 1e-4, least[name] + 1e-6)
                else:
                    np.testing.assert_array_equal(values, each[-1], err_msg=name)


def test_a_rows_counters_are_means_and_its_other_columns_are_the_last_frames():
    settings = GRID | {"episode_frames": 12, "file_rate_hz": 30.0}
    slow, plain = (
        gym.make(ID, scenario="rush", control_period_s=s, **settings) for s in (0.6, 0.1)
    )
    names, share = slow.unwrapped.columns["stations"], 24 / 6
    action = np.repeat([0.0, 0.1], 6)  # every cell has UEs, and they queue

    def columns(observation):
        rows = dict(zip(names, observation.reshape(6, -1).T.astype(float), strict=True))
        counts = {k: share * rows[k] / (1 - rows[k]) for k in ("load", "waiting_ues")}
        levels = ("airtime", "backlog", "backlog_time", "oldest_wait", "mean_served")
        rows |= counts | {k: 2 ** (8 * rows[k]) for k in levels}
        return rows | {"mean_served": rows["mean_served"] * rows["load"]}

    slow.reset(seed=2), plain.reset(seed=2)
    seen, frames = columns(slow.step(action)[0]), [columns(plain.step(action)[0]) for _ in range(6)]
    counters = {"load", "waiting_ues", "airtime", "backlog", "backlog_time", "oldest_wait"}
    counters |= {"utilisation", "mean_served"}
    for name in counters:
        assert np.ptp([frame[name] for frame in frames], axis=0).max() > 0 or name == "load"
        mean = np.mean([frame[name] for frame in frames], axis=0)
        np.testing.assert_allclose(seen[name], mean, 1e-4, 2**-8 * share, err_msg=name)
    for name in seen.keys() - counters - {"neighbour_waiting_ues", "neighbour_airtime"}:
        np.testing.assert_array_equal(seen[name], frames[-1][name], err_msg=name)


def test_a_python_objective_and_its_terms_are_means_too():
    def objective(frame):
        return {"rate": frame.sum_rate_bps / 1e9} | ({"odd": 1.0} if frame.handovers % 2 else {})

    slow, plain = (
        gym.make(ID, scenario="urban", objective=objective, control_period_s=s) for s in (0.5, None)
    )
    slow.reset(seed=0), plain.reset(seed=0)
    for _ in range(3):
        _, reward, *_, info = slow.step(np.zeros(40))
        frames = [plain.step(np.zeros(40)) for _ in range(5)]
        assert reward == pytest.approx(np.mean([frame[1] for frame in frames]))
        for key in ("term_rate", "term_odd"):
            assert info[key] == pytest.approx(np.mean([frame[4].get(key, 0) for frame in frames]))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_and_a_copy_play_what_a_single_env_does(mode):
    scenario = pair("traffic", 4, 4, "biases")[0].unwrapped.scenario
    batch = gym.make_vec(ID, 3, scenario=scenario, threads=2, autoreset_mode=mode)
    single = gym.make(ID, scenario=scenario)
    batch.reset(seed=5), single.reset(seed=7)
    batch.action_space.seed(0)
    for step in range(7):
        actions, single = batch.action_space.sample(), copy.deepcopy(single)
        observations, rewards, _, truncated, _ = batch.step(actions)
        if mode == "NextStep" and step == 3:
            observation, reward, ended = single.reset()[0], 0, False
        else:
            observation, reward, _, ended, _ = single.step(actions[2])
        if mode == "SameStep" and ended:
            observation = single.reset()[0]
        assert (rewards[2], truncated[2]) == (reward, ended)
        np.testing.assert_array_equal(observations[2], observation)


def test_sb3s_and_pettingzoos_envs_obey():
    env = pair("traffic", 4, 1, "quotas", local_rewards=True)[0]
    scenario, action = env.unwrapped.scenario, np.linspace(-1, 0, 6, dtype=np.float32)
    batch = mmq_gym.AssociationVecEnv(1, scenario)
    game = mmq_gym.StationParallelEnv(scenario, pay="own")
    counted = mmq_gym.StationParallelEnv(scenario, pay=lambda frame: frame.handovers)
    batch.seed(1), batch.reset()
    for each in (env, game, counted):
        each.reset(seed=1)
    by_agent = dict(zip(game.agents, action[:, None], strict=True))
    for _ in range(3):
        _, reward, *_, info = env.step(action)
        _, rewards, ended, infos = batch.step(action[None])
        assert rewards[0] == np.float32(reward)
        assert [*game.step(by_agent)[1].values()] == info["station_reward"].tolist()
        assert counted.step(by_agent)[1]["mmw_0"] == info["handovers"] / 4
    assert (ended[0], infos[0]["episode"]["l"], game.agents) == (True, 3, [])


@pytest.mark.parametrize("copies", [1, 3])
def test_a_station_is_paid_for_every_frame_of_its_period(copies):
    slow, plain = pair("full buffers", 4, control="biases")
    envs = mmq_gym.StationVecEnv(slow.unwrapped.scenario, networks=2, copies=copies, threads=2)
    assert (envs.action_space.shape, envs.step_frames, envs.timesteps_a_frame) == ((1,), 1, 3)
    envs.seed(0), envs.reset()
    seed = int(envs.simulator["clock"]["seed"][1])
    choices = np.random.default_rng(0).uniform(-2, 2, (copies, 2, 12)).astype(np.float32)
    rewards = envs.step(choices.reshape(-1, 1))[1].reshape(copies, 2, 12)
    pays = []
    for own in choices[:, 1]:
        plain.reset(seed=seed)
        pays.append(np.mean([plain.step(both_levers(own / 4, "biases"))[1] for _ in range(4)]))
    np.testing.assert_allclose(envs.simulator.rewards()[1::2], pays)
    if copies == 1:
        np.testing.assert_allclose(rewards[0, 1], pays[0], rtol=1e-6)
    else:
        assert np.corrcoef(rewards[:, 1, 0], pays)[0, 1] == pytest.approx(1)


def test_training_episodes_are_whole_periods():
    envs = mmq_gym.StationVecEnv("urban", networks=1, control_period_s=0.7, episode_frames=21)
    envs.reset()
    ends = [envs.step(np.zeros((envs.num_envs, 2)))[2][0] for _ in range(6)]
    assert ends == [False, False, True] * 2
    assert mmq_gym.StationVecEnv("urban", networks=1, control_period_s=2.5).episode_frames % 25 == 0
    with pytest.raises(InputError, match="already holds an action for 50 frames; leave step_fr"):
        mmq_gym.StationVecEnv("slow", step_frames=2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"control_period_s": 0.25}, r"no whole number of frames of 0.1 s; use 0.2 or 0.3"),
        ({"control_period_s": 0.01}, r"no whole number of frames of 0.1 s; use 0.1, or"),
        ({"control_period_s": 0.5}, r"set episode_frames=50, or use a period of 0.4 or 0.6 or 0.8"),
        ({"control_period_s": 9.6}, r"set episode_frames=96"),
        ({"control_delay_s": 0.05}, r"control_delay_s is 0.05, which is no whole number"),
        ({"control_delay_s": 0.2}, r"more than the period of 0.1 s; lower it, or raise"),
        ({"control_period_s": 0}, "control_period_s"),
        ({"control": "quota"}, "quotas"),
    ],
)
def test_a_controller_that_does_not_fit_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **settings)


@pytest.mark.parametrize(
    "make",
    [
        lambda **s: gym.make("MmwMuwAssocDirect-v0", **s),
        lambda **s: gym.make_vec("MmwMuwAssocUsers-v0", 2, **s),
        mmq_gym.UserVecEnv,
        mmq_gym.UserParallelEnv,
        lambda **s: mmq_gym.evaluate("greedy", "rush", **s),
        lambda **s: mmq_gym.evaluate("rush-direct", "rush", **s),
    ],
)
@pytest.mark.parametrize(
    "setting", [{"control_period_s": 0.4}, {"control_delay_s": 0.1}, {"control": "biases"}]
)
def test_the_direct_track_refuses_a_controller(make, setting):
    with pytest.raises(InputError, match=rf"cannot obey {min(setting)}=.*does not wait.*, or set"):
        make(**setting)


def test_a_period_of_one_frame_is_the_plain_scenario():
    plain = scenario_hash(load_scenario("rush"))
    assert scenario_hash(load_scenario("rush", control_period_s=0.1, control="both")) == plain
    changes = {"control_period_s": 0.2, "control_delay_s": 0.1, "control": "quotas"}
    assert (
        len({plain, *(scenario_hash(load_scenario("rush", **{k: v})) for k, v in changes.items())})
        == 4
    )
    gym.make("MmwMuwAssocDirect-v0", control_period_s=0.1)


@pytest.mark.parametrize("control", ["quotas", "biases"])
def test_one_lever_is_encoded_wrapped_and_checked(control):
    env = gym.make(ID, control=control, control_period_s=0.4)
    check_env(env.unwrapped, skip_render_check=True)
    assert env.spec.max_episode_steps == 12
    own, other = {"min_quota": 3}, {"bias_db": 5.0}
    own, other = (own, other) if control == "quotas" else (other, own)
    np.testing.assert_allclose(
        env.unwrapped.encode_action(**own), [-0.4 if "min_quota" in own else 0.25] * 20
    )
    with pytest.raises(InputError, match=f'is not 0, but under control="{control}"'):
        env.unwrapped.encode_action(**other)
    env.reset(seed=0)
    with pytest.raises(InputError, match=rf"must be \(20,\): the {control} alone"):
        env.step(np.zeros(40))
    with pytest.warns(InputWarning, match=f"{control} look like"):
        env.step(np.full(20, 5.0))
    for wrapped, choices in (
        (wrappers.PerBandAction(env), 2),
        (wrappers.DiscreteAction(env), 9 if control == "quotas" else 3),
        (wrappers.ResidualAction(env, "mmq"), 20),
    ):
        space = wrapped.action_space
        assert (space.shape or (space.n,)) == (choices,)
        assert wrapped.step(space.sample())[4]["min_quota"].any() <= (control == "quotas")


def test_a_step_limit_counts_steps():
    with pytest.warns(InputWarning, match=r"after 6 steps \(episode_frames=300\); pass .*=500"):
        gym.make("MmwMuwAssocSlow-v0", max_episode_steps=10)
    batch = gym.make_vec(ID, 1, control_period_s=0.4, max_episode_steps=2)
    batch.reset(seed=0)
    assert [batch.step(np.zeros((1, 40)))[3][0] for _ in range(2)] == [False, True]
