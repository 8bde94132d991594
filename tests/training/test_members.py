"""StationVecEnv and UserVecEnv: what a member sees, does and is paid, and playing its policy."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize
from support import SMALL, idle, short_period

import mmq_gym
from mmq_gym import InputError, StationVecEnv, UserVecEnv, evaluate, load_scenario
from mmq_gym.envs.simulator import Simulator
from mmq_gym.scenarios import PRESETS
from mmq_gym.training.copies import Copies

pytestmark = pytest.mark.filterwarnings("ignore:.*episodes are too few")

TOWN = {"hex_rings": 0, "num_mmw": 3, "num_ues": 30, "episode_frames": 6}
FEW = {"networks": 2, "copies": 2}
both = pytest.mark.parametrize("kind", [StationVecEnv, UserVecEnv])


def any_actions(envs, seed=0):
    rng = np.random.default_rng(seed)
    if envs.direct:
        return rng.integers(envs.action_space.n, size=envs.num_envs)
    return rng.normal(0, 1, (envs.num_envs, 2)).astype(np.float32)


def begun(envs):
    envs.seed(0)
    return envs, envs.reset()


def twin_of(envs, **options):
    """A plain simulator in the state of the first network of `begun`."""
    simulator = Simulator(envs.scenario, 1, 1, envs.direct, envs.view.observation, **options)
    return simulator, simulator.reset([int(envs.simulator["clock"]["seed"][0])])


def own_path_loss(ues, sites):
    return 60 + 30 * np.log10(np.linalg.norm(ues[:, None] - sites, axis=-1))


@pytest.mark.parametrize("name", [*PRESETS, "own model"])
def test_copies_play_exactly_as_separate_networks_do(name):
    own = {"muw_path_loss": own_path_loss} if name == "own model" else {}
    scenario = load_scenario("urban" if own else name, **own or short_period(name))
    copies, separate = Copies(scenario, 1, 3, 2), Simulator(scenario, 3, 1)
    rng = np.random.default_rng(0)
    for seed in (5, None):
        np.testing.assert_array_equal(copies.begin(seed), separate.reset(seed and [seed] * 3))
        for _ in range(4):
            actions = rng.uniform(-1, 0.2, (3, 2 * scenario.num_stations))
            np.testing.assert_array_equal(copies.step(actions), separate.step(actions))
            np.testing.assert_array_equal(copies.rewards(), separate.rewards())
            copies = pickle.loads(pickle.dumps(copies))
    np.testing.assert_array_equal(copies.links(2).sinr_db, separate.links(2).sinr_db)


@both
@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_gives_finite_steps_within_the_spaces(kind, name):
    period = short_period(name, 1 if kind.direct else 2)
    envs, _ = begun(kind(name, networks=1, copies=2, episode_frames=4, **period))
    members = envs.scenario.num_ues if envs.direct else envs.scenario.num_stations
    seen, rewards, _, infos = envs.step(any_actions(envs))
    assert seen.shape == (2 * members, len(envs.columns)) == (len(infos), *seen.shape[1:])
    assert all(row in envs.observation_space for row in seen)
    assert np.isfinite(rewards).all()
    assert rewards.any()


@pytest.mark.parametrize("name", ["paper-floor", "night", "urban"])
def test_the_pay_around_is_the_nearness_weighted_sum_of_the_ues_parts(name):
    scenario = load_scenario(name)
    around, plain = (Simulator(scenario, local_rewards=kind) for kind in ("around", True))
    around.reset(3), plain.reset(3)
    action = np.random.default_rng(0).uniform(-1, -0.3, (1, 2 * scenario.num_stations))
    for _ in range(8):
        share, los, nlos = (
            plain[k][0].astype(float) for k in ("los_probability", "los_sinr", "nlos_sinr")
        )
        score = plain["metric"][0] * 10 ** (2 * action[0, scenario.num_stations :])
        around.step(action), plain.step(action)
    rate = np.log2(1 + 3 * (share * los + (1 - share) * nlos)) * scenario.stations.bandwidth_hz
    near = np.minimum(3 * rate / rate.max(axis=1, keepdims=True), 1) ** 2
    ues, cell = np.arange(scenario.num_ues), plain["association"][0]
    forced = score[ues, cell] * 10 ** (scenario.hysteresis_db / 10) < score.max(axis=1) * 0.9999
    forced &= (plain["loads"] <= plain["min_quota"])[0, cell]
    near[ues[forced], cell[forced]] = 1
    assert forced.any()
    parts, at_rest = np.zeros(scenario.num_ues), 0.0
    if scenario.has_traffic:
        a_watt = scenario.energy_weight / scenario.power_w("busy_w").sum()
        resting_w = np.where(plain["asleep"][0], *map(scenario.power_w, ("asleep_w", "idle_w")))
        sending_w = plain["power_w"][0] - resting_w
        slow = 1 / (plain["link_efficiency"][0] + 0.1)
        parts -= a_watt * sending_w[cell] * slow / np.bincount(cell, slow)[cell]
        parts -= plain["queues"]["cost_s"][0] / scenario.num_ues
        at_rest = a_watt * resting_w
        assert plain["asleep"].any()
        assert parts.sum() - at_rest.sum() == pytest.approx(plain.rewards()[0])
    else:
        parts = plain["ue_reward"][0] + plain["outcome"]["balance_term"][0] / scenario.num_ues
    expected = parts @ near - at_rest - plain["outcome"]["balance_term"][0]
    np.testing.assert_allclose(around["station_reward"][0], expected, rtol=1e-3, atol=1e-6)
    np.testing.assert_allclose(
        around["ue_reward"][0], near @ expected / near.sum(axis=1), rtol=1e-3, atol=1e-6
    )


@both
@pytest.mark.parametrize("pay", ["around", "network", "own"])
def test_a_reward_is_the_costs_logarithm_and_with_copies_the_lead_in_that(kind, pay):
    settings = {"scenario": "rush", "pay": pay, "step_frames": 1, **TOWN}
    envs, _ = begun(kind(networks=1, copies=2, **settings))
    choices, pays = np.split(any_actions(envs), 2), []
    for own in choices:
        alone, _ = begun(kind(networks=1, copies=1, **settings))
        plain, _ = twin_of(alone, local_rewards="around" if pay == "around" else True)
        pays.append(alone.step(own)[1])
        plain.step(alone.simulator.last_actions())
        local = plain["ue_reward" if envs.direct else "station_reward"][0]
        cost = -(plain.rewards() if pay == "network" else local)
        expected = -np.log(1 + cost * 30 / 0.6)
        if pay == "around" and not envs.direct:
            expected -= 0.04 * own[:, 1] * own[:, 1].mean()
        assert pays[-1] == pytest.approx(np.broadcast_to(expected, len(own)), abs=1e-5)
    lead = (pays[0] - pays[1]) / 2
    assert lead.any()
    assert envs.step(np.concatenate(choices))[1] == pytest.approx([*lead, *-lead], abs=1e-5)


@both
@pytest.mark.parametrize("name", ["paper", "rush"])
def test_copies_that_act_alike_are_paid_nothing(kind, name):
    envs, _ = begun(kind(name, networks=2, copies=3))
    first = any_actions(envs)[: envs.num_envs // 3]
    assert envs.step(np.concatenate([first] * 3))[1] == pytest.approx(0, abs=1e-5)


def test_the_unit_of_a_users_objective_does_not_matter():
    def rewards(unit):
        envs = StationVecEnv("paper", objective=lambda f: f.sum_rate_bps * unit, **FEW, **SMALL)
        assert envs.pay == "network"
        return begun(envs)[0].step(any_actions(envs))[1]

    assert rewards(1.0) == pytest.approx(rewards(1e-12), rel=1e-4)
    assert np.mean(rewards(1.0) ** 2) == pytest.approx(1)


def test_a_pay_function_pays_each_station_or_each_active_ue():
    envs, _ = begun(StationVecEnv("paper", pay=lambda f: -f.loads, networks=1, copies=1, **SMALL))
    assert envs.step(any_actions(envs))[1].tolist() == (-envs.simulator["loads"][0]).tolist()
    churn = {"arrival_rate_hz": 1, "mean_stay_s": 5, "step_frames": 1, **SMALL}
    envs, _ = begun(UserVecEnv("paper", pay=lambda f: f.ue_rate_bps, networks=1, copies=1, **churn))
    assert envs.step(any_actions(envs))[1] == pytest.approx(envs.simulator["rate_bps"][0])
    assert not envs.simulator["present"].all()


@pytest.mark.parametrize(
    ("name", "choice", "quota", "bias_db"),
    [
        ("paper", [0, 1], 2, 5),
        ("paper", [0.5, -4], 5, -20),
        ("rush", [0, 0], 0, 0),
        ("rush", [2, 9], 5, 20),
    ],
)
def test_a_stations_numbers_mean_what_the_manual_says(name, choice, quota, bias_db):
    envs, _ = begun(StationVecEnv(name, networks=1, copies=1))
    envs.step(np.tile(choice, (envs.num_envs, 1)))
    assert (envs.simulator["min_quota"] == quota).all()
    assert envs.simulator["action"][0, envs.num_envs :] * 20 == pytest.approx(bias_db)


def test_a_station_sees_its_own_row_and_its_standing_in_its_band():
    envs, _ = begun(StationVecEnv("paper", networks=1, copies=1))
    seen = dict(zip(envs.columns, envs.step(any_actions(envs) / 4)[0].T, strict=True))
    loads = envs.simulator["loads"][0]
    load = (loads / (loads + 5)).reshape(2, 10)
    assert seen["is_mmw"].tolist() == [1] * 10 + [-1] * 10
    assert seen["load"] == pytest.approx((load.ravel() - 0.4) / 0.25, abs=1e-5)
    lead = (load - load.mean(axis=1, keepdims=True)).ravel() / 0.12
    assert seen["load_lead"] == pytest.approx(lead.clip(-4, 4), abs=1e-5)
    best = envs.simulator["efficiency"][0].max(axis=0).reshape(2, 10).argmax(axis=1) + np.array(
        [0, 10]
    )
    assert np.flatnonzero(seen["has_best_candidate"]).tolist() == best.tolist()


@pytest.mark.parametrize(("ues", "newcomers"), [(30, 1), (90, 3)])
def test_a_station_takes_the_few_newcomers_who_stayed_longest(ues, newcomers):
    settings = TOWN | {"num_ues": ues}
    env = gym.make("MmwMuwAssocUsers-v0", **settings)
    observation, rng = env.reset(seed=0)[0], np.random.default_rng(0)
    observation["ues"][:, -1] = since = rng.uniform(-1, 1, ues)
    cells, rates = observation["candidates"], mmq_gym.in_units(observation)["links"]["rate_bps"]
    choices = rng.integers(4, size=ues)
    expected, taken = np.zeros(ues, int), np.zeros(6, int)
    for m in np.argsort(-since):
        others = sorted((p for p in range(1, 7) if cells[m, p] >= 0), key=lambda p: -rates[m, p])
        place = [0, *others, 0, 0, 0][choices[m]]
        if place and taken[cells[m, place]] < newcomers:
            expected[m] = place
            taken[cells[m, place]] += 1
    answers = iter(choices)
    policy = UserVecEnv(**FEW, **TOWN).as_policy(lambda _: next(answers))
    assert policy.predict(observation)[0].tolist() == expected.tolist()
    assert taken.max() == newcomers < np.count_nonzero(choices) / 6


def test_a_ue_sees_the_link_that_each_choice_takes():
    envs, seen = begun(UserVecEnv(networks=1, copies=1, step_frames=1, **TOWN))
    plain, flat = twin_of(envs)
    tables, choices = plain.shown(flat[0]), np.zeros(30, int)
    units = mmq_gym.in_units(tables)
    m = np.sort(units["links"]["rate_bps"][:, 1:])[:, -2].argmax()
    choices[m] = 2
    envs.step(choices)
    place, own = envs.simulator["picked"][0, m], dict(zip(envs.columns, seen[m], strict=True))
    rates = units["links"]["rate_bps"][m]
    assert rates[place] == np.sort(rates[1:])[-2]
    assert own["second_gain"] == pytest.approx(np.log2(rates[place] / rates[0]), abs=1e-4)
    used = units["stations"]["mean_utilisation"][tables["candidates"][m, place]]
    assert own["second_station_mean_utilisation"] == pytest.approx((used - 0.5) * 4, abs=1e-5)


@both
def test_a_policy_plays_on_gym_makes_env_as_it_acts_in_training(kind):
    envs = kind("rush", networks=1, copies=1, step_frames=1, **TOWN)
    model = PPO("MlpPolicy", envs, seed=0, **envs.ppo_settings)
    model.policy.action_net.weight.data *= 100
    model.save("model.zip")
    policy = kind("rush", networks=1).as_policy(PPO.load("model.zip"))
    _, seen = begun(envs)
    env = gym.make(
        "MmwMuwAssocUsers-v0" if envs.direct else "MmwMuwAssoc-v0", scenario=envs.scenario
    )
    observation, moves = env.reset(seed=int(envs.simulator["clock"]["seed"][0]))[0], 0
    for _ in range(5):
        seen = envs.step(model.predict(seen, deterministic=True)[0])[0]
        observation, *_, info = env.step(policy.predict(observation)[0])
        assert info["association"].tolist() == envs.simulator["association"][0].tolist()
        moves += info["handovers"]
    assert moves
    results = evaluate([policy, "mmq"], "blind", episodes=2, episode_frames=3)
    assert results.tracks["PPO"] == ("direct" if envs.direct else "quotas")


def test_a_function_of_one_stations_observation_plays_like_the_rule_that_it_restates():
    envs = StationVecEnv("paper", **FEW)
    policy = envs.as_policy(lambda row: [0.5, 0.4 * row[envs.columns.index("is_mmw")]])
    results = evaluate({"mine": policy, "rule": "mmq:mmw_bias_db=4"}, episodes=3, num_ues=40)
    assert results.samples("mine") == pytest.approx(results.samples("rule"))


def test_a_recurrent_model_keeps_a_state_for_each_station():
    from sb3_contrib import RecurrentPPO

    envs = StationVecEnv("paper", **FEW, **SMALL)
    policy = envs.as_policy(RecurrentPPO("MlpLstmPolicy", envs, n_steps=8, seed=0))
    observation = gym.make("MmwMuwAssoc-v0", **SMALL).reset(seed=0)[0]
    first, state = policy.predict(observation)
    assert (policy.predict(observation, state, np.array([False]))[0] != first).any()
    assert (policy.predict(observation, state, np.array([True]))[0] == first).all()


def test_a_held_step_pays_the_mean_of_its_frames():
    options = {"networks": 1, "copies": 1, "pay": "network", "step_frames": 3}
    envs, _ = begun(StationVecEnv("urban", **options, **SMALL))
    plain, _ = twin_of(envs)
    rewards = envs.step(np.tile([0.5, 0], (envs.num_envs, 1)))[1]
    frames = [(idle(plain), plain.rewards()[0])[1] for _ in range(3)]
    assert rewards == pytest.approx(np.mean(frames))
    assert np.mean(frames) != pytest.approx(frames[-1], rel=1e-4)


def test_a_ue_moves_only_in_the_first_frame_of_a_held_step():
    held, single = (
        begun(UserVecEnv("rush", networks=1, copies=1, step_frames=frames, **TOWN))[0]
        for frames in (3, 1)
    )
    moves = np.ones(held.num_envs, int)
    single.step(moves), single.step(0 * moves)
    np.testing.assert_array_equal(held.step(moves)[0], single.step(0 * moves)[0])


def test_an_episode_ends_as_sb3_expects():
    envs, _ = begun(StationVecEnv("rush", step_frames=4, **FEW, **TOWN))
    plain, _ = twin_of(envs)
    still = np.zeros((envs.num_envs, 2))
    assert not envs.step(still)[2].any()
    seen, _, ended, infos = envs.step(still)
    total = 0
    for _ in range(6):
        last = plain.step([[-1] * 6 + [0] * 6])
        total += plain.rewards()[0]
    assert ended.all()
    assert infos[1]["episode"] == {
        "r": pytest.approx(total),
        "l": 2,
        "t": pytest.approx(0, abs=600),
    }
    assert infos[1]["TimeLimit.truncated"]
    assert infos[1]["terminal_observation"] == pytest.approx(envs.view.see(last)[0][1])
    assert seen[:6] == pytest.approx(envs.view.see(plain.reset())[0])
    assert not any(envs.step(still)[3])


@pytest.mark.parametrize(
    ("kind", "algorithm"),
    [(StationVecEnv, a) for a in (A2C, SAC, TD3)] + [(UserVecEnv, a) for a in (A2C, DQN)],
)
def test_other_algorithms_need_no_adapter(kind, algorithm):
    envs = kind("paper", **FEW, **SMALL)
    buffer = {} if algorithm is A2C else {"buffer_size": 1000, "learning_starts": 10}
    model = algorithm("MlpPolicy", envs, seed=0, **buffer)
    before = [weights.clone() for weights in model.policy.parameters()]
    model.learn(9 * envs.num_envs)
    assert not all(a.equal(b) for a, b in zip(before, model.policy.parameters(), strict=True))
    assert np.isfinite(evaluate_policy(model, envs, envs.num_envs)[0])
    results = evaluate({"mine": envs.as_policy(model)}, episodes=2, **SMALL)
    assert np.isfinite(results.samples("mine")).all()


def test_a_seed_fixes_the_training_at_any_thread_count_and_avoids_the_test_episodes():
    def trained(seed, threads):
        envs = StationVecEnv("paper", networks=4, threads=threads, **SMALL)
        model = PPO("MlpPolicy", envs, seed=seed, **envs.ppo_settings).learn(2000)
        assert (envs.simulator["clock"]["seed"] >= 2**63).all()
        return model.policy.action_net.weight.tolist()

    assert trained(7_000_000, 1) == trained(7_000_000, 2) != trained(1, 1)


@pytest.mark.parametrize(("pay", "learns"), [(None, True), ("own", False)])
def test_ppo_learns_from_the_usual_pay_and_not_from_a_stations_own(pay, learns):
    small = load_scenario("rush", hex_rings=0, num_mmw=3, num_ues=30, file_rate_hz=12)
    envs = StationVecEnv(small, pay=pay, networks=8)
    model = PPO("MlpPolicy", envs, seed=0, **envs.ppo_settings)
    model.learn(20_000 * envs.timesteps_a_frame)
    policies = {"learnt": envs.as_policy(model), "untrained": envs.as_policy(lambda _: [0, 0])}
    delay = evaluate(policies, small, episodes=30).ratio("learnt", "mean_delay_s", "untrained")
    assert delay.high < 0.35 if learns else delay.low > 0.35


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "ues", "stations"), [(StationVecEnv, 5, 2), (StationVecEnv, 9, 7), (UserVecEnv, 1, 2)]
)
def test_the_ppo_settings_fit_any_size(kind, ues, stations):
    envs = kind("paper", networks=1, copies=1, num_ues=ues, num_mmw=1, num_muw=stations - 1)
    model = PPO("MlpPolicy", envs, **envs.ppo_settings).learn(1)
    assert model.policy.action_net.weight.isfinite().all()
    envs.ppo_settings["policy_kwargs"].clear()
    assert envs.ppo_settings["policy_kwargs"]


def unseeded_step(envs):
    return envs.step(any_actions(envs))


def small(kind=StationVecEnv, name="paper", **settings):
    return kind(name, **FEW | SMALL | settings)


def model_of(envs):
    return PPO("MlpPolicy", envs, n_steps=4, batch_size=envs.num_envs)


def observation_of(name, **settings):
    return gym.make(name, **settings).reset(seed=0)[0]


def staying():
    return small(UserVecEnv).as_policy(lambda _: 0)


def neutral():
    return small().as_policy(lambda _: [0, 0])


def with_unknown_station():
    tables = observation_of("MmwMuwAssocUsers-v0", **TOWN)
    return tables | {"candidates": tables["candidates"] + 1}


MISTAKES = {
    "did you mean 'around'": lambda: small(pay="arond"),
    'use pay="network"': lambda: small(pay="around", objective=lambda frame: 0.0),
    "raise num_mmw or num_muw": lambda: small(num_mmw=0, num_muw=1),
    "for num_envs, give networks": lambda: small(num_envs=8),
    "copies is 0": lambda: small(copies=0),
    "step_frames is 5.* 1 to 4": lambda: small(step_frames=5),
    "make a new one with pay=": lambda: setattr(small(), "pay", "own"),
    r"call envs.reset\(\)": lambda: unseeded_step(small()),
    r"must be \(16, 2\)": lambda: begun(small())[0].step(np.zeros(16)),
    "NaN": lambda: begun(small())[0].step(np.full((16, 2), np.nan)),
    "names link 4": lambda: begun(small(UserVecEnv))[0].step(np.full(48, 4)),
    "or 4: one for each station": lambda: unseeded_step(begun(small(pay=lambda f: [1, 2]))[0]),
    "kind of env, and of scenario": lambda: small().as_policy(model_of(small(UserVecEnv))),
    "pass a function that": lambda: small().as_policy(model_of(VecFrameStack(small(), 2))),
    "trained with preference='sinr'": lambda: small().as_policy(model_of(small(preference="sinr"))),
    "it must be True, False or": lambda: gym.make("MmwMuwAssoc-v0", local_rewards="network"),
    "use local_rewards=True": lambda: gym.make(
        "MmwMuwAssoc-v0", local_rewards="around", objective=lambda frame: 0.0
    ),
    "norm_obs=False": lambda: small().as_policy(model_of(VecNormalize(small()))),
    r"PPO.load\(path\)": lambda: small().as_policy("model.zip"),
    "pass the model itself": lambda: small().as_policy(model_of(small()).predict),
    r"env.as_policy\(policy\)": lambda: evaluate(model_of(small())),
    "train one for this scenario": lambda: evaluate(neutral(), "rush"),
    "must be an action in Box": lambda: evaluate(small().as_policy(lambda _: 0.0)),
    "not a row of 22": lambda: neutral().predict(
        observation_of("MmwMuwAssocDirect-v0", num_ues=11)
    ),
    "is the tables": lambda: neutral().predict(observation_of("MmwMuwAssocUsers-v0", **TOWN)),
    "MmwMuwAssocUsers-v0": lambda: staying().predict(observation_of("MmwMuwAssoc-v0")),
    "not as the env gives them": lambda: staying().predict(with_unknown_station()),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_names_the_way_out(message):
    with pytest.raises(InputError, match=message):
        MISTAKES[message]()


def test_a_wrapped_policy_keeps_the_preference_of_its_training():
    policy = small(preference="sinr").as_policy(lambda seen: [-4, seen[0]])
    results = evaluate({"bare": policy, "wrapped": mmq_gym.Wrapped(policy)}, episodes=2, **SMALL)
    assert results.samples("wrapped") == pytest.approx(results.samples("bare"))


def test_a_model_for_the_network_may_look_like_one_for_a_station():
    def wrap(env):
        clipped = gym.spaces.Box(-4, 4, env.observation_space.shape)
        env = gym.wrappers.TransformObservation(env, lambda seen: seen, clipped)
        return gym.wrappers.TransformAction(env, lambda _: np.zeros(8), gym.spaces.Discrete(3))

    model = PPO("MlpPolicy", wrap(gym.make("MmwMuwAssoc-v0", **SMALL)))
    policies = {"mine": mmq_gym.Wrapped(model, wrap), "same": lambda _: np.zeros(8)}
    results = evaluate(policies, episodes=2, **SMALL)
    assert results.samples("mine") == pytest.approx(results.samples("same"))


def test_a_users_own_movement_is_trained_on_for_whole_episodes():
    assert StationVecEnv("urban", mobility=lambda xy, *_: xy, **FEW).episode_frames == 100


GAMES = [
    (mmq_gym.StationParallelEnv, {}),
    (mmq_gym.StationParallelEnv, {"observation": "tables"}),
    (mmq_gym.UserParallelEnv, {"candidates": 2}),
]


def some_action(seen):
    if isinstance(seen, dict) and "ue" in seen:
        return int(np.argmax(seen["links"][:, 5] - seen["stations"][:, 4] / 8))
    return np.float32([-1, -(seen["station"] if isinstance(seen, dict) else seen)[7:].mean()])


@pytest.mark.parametrize(("kind", "options"), GAMES)
@pytest.mark.parametrize("one_each", [False, True])
def test_a_pettingzoo_policy_is_evaluated_as_it_plays_there(kind, options, one_each):
    game = kind("rush", pay="network", **options, **TOWN)
    seen, rewards = game.reset(seed=11)[0], []
    while game.agents:
        seen, paid, *_ = game.step({agent: some_action(own) for agent, own in seen.items()})
        rewards.append(paid[game.possible_agents[-1]])
    policy = game.as_policy(dict.fromkeys(seen, some_action) if one_each else some_action)
    results = evaluate({"mine": policy}, game.scenario, episodes=2, seed=10)
    assert results.records["mine"].frame_rewards[1] == pytest.approx(rewards)
    if one_each:
        with pytest.raises(InputError, match="give one policy for all"):
            evaluate(policy, "rush", episodes=1)


@pytest.mark.parametrize(("kind", "options"), GAMES)
def test_the_pettingzoo_envs_pay_as_the_vec_envs_do(kind, options):
    game = kind("night", pay="around", **options, **TOWN)
    plain = Simulator(
        game.scenario,
        1,
        1,
        game.direct,
        game.simulator.observation,
        options.get("candidates"),
        "around",
    )
    seen, _ = game.reset(seed=4)[0], plain.reset(4)
    paid = game.step({agent: some_action(own) for agent, own in seen.items()})[1]
    plain.step(game.simulator.last_actions())
    assert [*paid.values()] == plain["ue_reward" if game.direct else "station_reward"][0].tolist()
    with pytest.raises(InputError, match="give only pay"):
        kind(pay="own", local_rewards=True)
