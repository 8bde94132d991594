"""Episodes with a warm-up, reports, uneven demand and sleep, against the plain model."""

import numpy as np
import pytest
import reference_radio as radio
from numpy.testing import assert_allclose, assert_array_equal
from reference_episode import Episode, plain_choice
from reference_reports import Reports
from traffic_cases import SMALL

from mmq_gym import load_scenario
from mmq_gym.envs.frame import ADVANCE, MEASURE, TRANSMIT, WARM_UP
from mmq_gym.envs.metrics import episode_metrics
from mmq_gym.envs.simulator import Simulator

BASE = SMALL | {"num_mmw": 6, "num_ues": 20, "file_timeout_s": 0.35, "file_rate_hz": 15}
BASE |= {"warmup_frames": 8, "episode_frames": 25}
HARSH = {"file_size_spread": 1, "stream_share": 0.2, "q_out_db": 0, "q_in_db": 3, "t310_s": 0.3}
PROFILE = [(0, 0.2), (0.7, 3), (0.9, 0), (1.2, 0), (1.5, 0.2)]
CASES = {
    "rush": ("rush", HARSH),
    "blind": ("blind", HARSH | {"reported_cells": 2, "cell_outages": [(7, 0.4, 1.5)]}),
    "night": (
        "night",
        HARSH | {"handover_cost": 0.1, "demand_profile": PROFILE, "sleep_after_s": 0.2},
    ),
    "all at once": (
        "blind",
        HARSH
        | {"demand_factors": np.linspace(0, 2, 20).tolist(), "cell_failure_rate_hz": 0.3}
        | {"sleep_after_s": 0.0, "wake_s": 0.13, "energy_weight": 2, "frame_s": 0.08}
        | {"muw_idle_w": [300, 400, 500, 600, 700, 800], "mmw_asleep_w": 5},
    ),
}
SLACK = {"backlog_bits": 5e3, "served_bits": 5e3, "utilisation": 3e-4}
SLACK |= {"ue_reward": 1e-6, "station_reward": 1e-6}


def before_the_warm_up(scenario):
    simulator = Simulator(scenario, direct=True, local_rewards=True)
    simulator._warm_up = lambda where, out: out
    simulator.reset(1)
    return simulator


def wanted_cells(simulator, rng):
    """Most UEs stay, and the others take one of their better cells that the network knows."""
    metric, serving = simulator["metric"][0], simulator["serving"][0]
    stays = (serving[:, None] == np.arange(metric.shape[1])) & (rng.random((len(metric), 1)) < 0.8)
    return (metric**0.3 * rng.random(metric.shape) * np.where(stays, 1e9, 1)).argmax(axis=1)


@pytest.mark.parametrize("coupling", ["same-frame", "instant"])
@pytest.mark.parametrize(("preset", "settings"), CASES.values(), ids=CASES)
def test_every_frame_and_the_metrics_equal_the_plain_model(preset, settings, coupling):
    s = load_scenario(preset, **BASE | settings, load_coupling=coupling)
    rng = np.random.default_rng(0)
    simulator, counted = before_the_warm_up(s), []
    episode, reports = Episode(simulator), Reports(simulator)
    for frame in range(-s.warmup_frames, s.episode_frames):
        link = radio.links(simulator)
        if s.reports == "periodic":
            reports.check(link, link.power_mw)
        if frame < 0:
            rate_bps = simulator["efficiency"][0] * s.stations.bandwidth_hz
            cells = plain_choice(rate_bps, episode.demand_bps, episode.serving)
            simulator._run(np.array([WARM_UP | TRANSMIT | ADVANCE | MEASURE]))
        else:
            simulator.step([cells := wanted_cells(simulator, rng)])
        expected = episode.step(link, cells)
        found = {"asleep": simulator["asleep"], "reward": simulator.rewards()} | simulator.infos()
        for key, value in expected.items():
            slack = SLACK.get(key, 1e-9)
            assert_allclose(found[key][0], value, 3e-4, slack, err_msg=f"{key} in frame {frame}")
        assert_allclose(simulator["demand_bps"][0], episode.demand_bps, rtol=1e-6)
        counted += [expected] * (frame >= 0)
        if frame == -1:
            check_that_reset_gives(simulator, episode)

    total = {key: np.sum([row[key] for row in counted]) for key in counted[0]}
    assert min(total["handovers"], total["link_failures"], total["asleep"] + (not s.sleeps)) > 0
    episode.queues.check_metrics(simulator)
    per_joule = total["served_bits"] / (total["power_w"] * s.frame_s)
    assert episode_metrics(simulator)["bits_per_joule"] == pytest.approx(per_joule, rel=1e-4)


def check_that_reset_gives(simulator, episode):
    assert_array_equal(Simulator(simulator.scenario, direct=True).reset(1), simulator.observe())
    assert episode.backlog_bits().any()  # files of the warm-up are left for the episode
