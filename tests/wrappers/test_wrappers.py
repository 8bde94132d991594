import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from numpy.testing import assert_array_equal
from support import ROOT, SMALL

from mmq_gym import InputError, baselines
from mmq_gym.envs.observations.station_rows import FEATURES
from mmq_gym.envs.observations.traffic_columns import TRAFFIC_FEATURES
from mmq_gym.wrappers import (
    DiscreteAction,
    GraphObservation,
    PerBandAction,
    ResidualAction,
    TableObservation,
)

ENV, DIRECT = "MmwMuwAssoc-v0", "MmwMuwAssocDirect-v0"
USERS = "MmwMuwAssocUsers-v0"
ALL = [DiscreteAction, GraphObservation, PerBandAction, ResidualAction, TableObservation]


def make(name=ENV, **settings):
    return gym.make(name, **SMALL | {"num_mmw": 4} | settings)


def assert_same_step(wrapped, action, bare_action):
    bare = make()
    wrapped.reset(seed=1), bare.reset(seed=1)
    assert data_equivalence(wrapped.step(action), bare.step(np.array(bare_action, np.float32)))


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped version")
@pytest.mark.parametrize(
    ("wrapper", "observation"), [*((w, "rows") for w in ALL), *((w, "tables") for w in ALL[:-1])]
)
def test_a_wrapper_passes_the_checker_and_is_copied_and_made_from_its_spec(wrapper, observation):
    check_env(env := wrapper(make(observation=observation)), skip_render_check=True)
    for twin in (gym.make(env.spec), pickle.loads(pickle.dumps(env))):
        action = env.action_space.sample()
        ours, theirs = ([each.reset(seed=0), each.step(action)] for each in (env, twin))
        assert data_equivalence(ours, theirs, exact=True)


def test_a_band_shares_its_quota_and_bias():
    spread = [-0.5] * 4 + [1] * 2 + [0.2] * 4 + [-0.1] * 2
    assert_same_step(PerBandAction(make()), [-0.5, 1, 0.2, -0.1], spread)


def test_a_discrete_action_is_its_choice():
    env = DiscreteAction(make(), mmw_quota=[-1, -0.5], muw_quota=[1], mmw_bias_db=[0, 8])
    assert env.choices == [(-1, 1, 0), (-1, 1, 8), (-0.5, 1, 0), (-0.5, 1, 8)]
    assert_same_step(env, np.int64(3), [-0.5] * 4 + [1] * 2 + [0.2] * 4 + [-0.2] * 2)


def test_a_residual_action_changes_the_baselines():
    base = baselines.make("mmq-tuned", make()).action
    assert_same_step(ResidualAction(make()), np.zeros(12), base)
    change = np.linspace(-1, 1, 12)
    expected = base + np.repeat([0.5, 0.1], 6) * change
    assert_same_step(ResidualAction(make(), scale=(0.5, 0.1)), change, expected)


def test_a_residual_baseline_sees_the_envs_own_observation():
    env, bare = ResidualAction(TableObservation(make(), ["load"]), "mmq-random"), make()
    env.reset(seed=0)
    action, _ = baselines.make("mmq-random", bare).predict(bare.reset(seed=0)[0])
    assert env.step(np.zeros(12))[1] == bare.step(action)[1]


def test_a_table_has_a_row_for_each_station():
    flat = make().reset(seed=0)[0]
    assert_array_equal(TableObservation(make()).reset(seed=0)[0], flat.reshape(6, -1))
    table = TableObservation(make(), ["candidates", 0]).reset(seed=0)[0]
    assert_array_equal(table[:, 0], flat.reshape(6, -1)[:, FEATURES.index("candidates")])
    assert table[:, 1].tolist() == [1, 1, 1, 1, 0, 0]


def test_traffic_widens_the_table_and_the_graph():
    env = gym.make("MmwMuwAssocTraffic-v0")
    rows = env.reset(seed=0)[0].reshape(env.unwrapped.scenario.num_stations, -1)
    column = (FEATURES + TRAFFIC_FEATURES).index("backlog")
    assert_array_equal(TableObservation(env, ["backlog"]).reset(seed=0)[0][:, 0], rows[:, column])
    assert_array_equal(GraphObservation(env).reset(seed=0)[0].nodes[: len(rows), :-2], rows)


def test_the_manual_lists_every_column_in_its_place():
    page = (ROOT / "docs/environment.md").read_text()
    section = page.split("## Observation")[1].split("\n## ")[0]
    section = section.replace("`candidate_1` to", "".join(f"`candidate_{k}`" for k in range(1, 6)))
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"^\| (`.*?`) \|", section, re.M)))
    assert tuple(listed) == FEATURES + TRAFFIC_FEATURES


def test_the_direct_envs_table_has_the_ues_too():
    env = TableObservation(make(DIRECT))
    env.reset(seed=0)
    tables = env.step(np.arange(12) % 6)[0]
    assert tables in env.observation_space
    assert tables["stations"].shape == (6, 22)
    assert_array_equal(tables["ues"][:, 6:].argmax(axis=1), np.arange(12) % 6)


def test_a_graph_links_active_ues_to_their_best_and_serving_stations():
    env = GraphObservation(make(DIRECT, initial_ues=7), links_per_ue=1)
    env.reset(seed=0)
    graph, simulator = env.step(np.full(12, 3))[0], env.unwrapped.simulator
    expected = {}
    for ue in np.flatnonzero(simulator["active"][0]):
        efficiency = simulator["efficiency"][0, ue]
        for station in (efficiency[:4].argmax(), 4 + efficiency[4:].argmax(), 3):
            level = np.clip(np.log2(efficiency[station]) / 8, -1, 1)
            expected[6 + ue, station] = pytest.approx([level, int(station == 3)])
    assert dict(zip(map(tuple, graph.edge_links), graph.edges.tolist(), strict=True)) == expected
    assert_array_equal(graph.nodes[:6, :22].ravel(), simulator.observe()[0, : 6 * 22])
    assert graph.nodes[:, 22].tolist() == [0] * 6 + [1] * 12
    assert graph.nodes[:, 23].sum() == 6 + 7


def test_a_graph_carries_the_tables():
    env = gym.make(USERS, candidates=2, episode_frames=2)
    tables, graph = env.reset(seed=0)[0], (wrapped := GraphObservation(env)).reset(seed=0)[0]
    stations, width = tables["stations"].shape
    assert graph in wrapped.observation_space
    assert_array_equal(graph.nodes[:stations, :width], tables["stations"])
    assert_array_equal(graph.nodes[stations:, width:-1], tables["ues"])
    assert_array_equal(graph.nodes[:, -1], np.arange(len(graph.nodes)) >= stations)
    assert len(np.unique(graph.nodes[stations:], axis=0)) > 10
    assert len(graph.edges) == (tables["candidates"] >= 0).sum()
    for (*link, place), (node, station) in zip(graph.edges, graph.edge_links, strict=True):
        assert tables["candidates"][node - stations, int(place)] == station
        assert tables["links"][node - stations, int(place)].tolist() == link


@pytest.mark.parametrize("baseline", ["mmq-tuned", "load-aware"])
def test_a_residual_baseline_acts_the_same_under_the_tables(baseline):
    def rewards(observation):
        env = make(scenario="urban", traffic="ftp3", observation=observation)
        (env := ResidualAction(env, baseline)).reset(seed=0)
        return [env.step(np.full(12, 0.3))[1] for _ in range(3)]

    assert rewards("tables") == rewards("rows")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PerBandAction(make(DIRECT)), "not the direct env"),
        (lambda: PerBandAction(gym.make_vec(ENV, 2)), "wraps one mmq-gym env"),
        (lambda: PerBandAction(gym.make("CartPole-v1")), "wraps one mmq-gym env"),
        (lambda: ResidualAction(PerBandAction(make())), "apply ResidualAction first"),
        (lambda: GraphObservation(TableObservation(make())), "apply GraphObservation first"),
        (lambda: PerBandAction(make()).step(np.zeros(12)), r"shape \(4,\)"),
        (lambda: ResidualAction(make(), "mmq").step(np.full(12, np.inf)), "finite numbers"),
        (lambda: DiscreteAction(make()).step(-1), "from 0 to 26"),
        (lambda: DiscreteAction(make()).step(0.5), "from 0 to 26"),
        (lambda: DiscreteAction(make(), mmw_quota=[]), "one or more numbers"),
        (lambda: DiscreteAction(make(), mmw_quota=[3]), "not a count of UEs"),
        (lambda: ResidualAction(make(), "mmq-tunde"), "did you mean 'mmq-tuned'"),
        (lambda: ResidualAction(make(), "max-sinr"), 'preference="sinr"'),
        (lambda: ResidualAction(make(), scale=[1, 2, 3]), "give 1, 2 or 12"),
        (lambda: TableObservation(make(), ["lod"]), "did you mean 'load'"),
        (lambda: TableObservation(make(), "load"), "list one or more columns"),
        (lambda: TableObservation(make(), [22]), "from 0 to 21"),
        (lambda: TableObservation(make(observation="tables")), "gives tables already"),
        (lambda: GraphObservation(make(observation="tables"), 2), "with candidates=2"),
        (lambda: PerBandAction(make(USERS, scenario="paper")), "use MmwMuwAssoc-v0"),
        (lambda: GraphObservation(make(), 0), "links_per_ue is 0"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
