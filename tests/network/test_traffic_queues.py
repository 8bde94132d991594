"""The queues against queueing theory, and against an event-driven model."""

import numpy as np
import pytest
from queue_model import CAPACITY_BPS, ONE_CELL, Queues, cost_of_coupling, delay_over_formula, follow
from support import idle, started

TWO_SITES = {"hex_rings": None, "radius_m": 120, "num_mmw": 3, "num_muw": 6, "num_ues": 24}
MIXED = {
    "file_size_spread": 1.0,
    "file_timeout_s": 0.45,
    "stream_share": 0.25,
    "stream_packet_s": 0.04,
    "episode_frames": 30,
    "t310_s": 1e6,
}


@pytest.mark.parametrize("load", [0.2, 0.5, 0.8])
@pytest.mark.parametrize(("service_s", "frames"), [(0.002, 200), (0.15, 15_000)])
def test_one_cell_has_the_delay_of_processor_sharing(load, service_s, frames):
    frames = frames if load == 0.8 else frames // 4
    assert delay_over_formula(load, service_s, 256, frames) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("load", [0.3, 0.7])
def test_one_ue_has_the_delay_of_pollaczek_and_khinchine(load):
    assert delay_over_formula(load, 0.002, 1, 300) == pytest.approx(1 - load / 2, rel=0.02)


def test_sizes_are_log_normal_with_the_given_mean():
    simulator = started(size=40, **ONE_CELL, num_ues=500, file_size_spread=0.8, file_bytes=1e5)
    bits = simulator["queues"]["head_bits"].ravel()
    assert bits.mean() == pytest.approx(8e5, rel=0.02)
    quantiles = np.percentile(np.log(bits / 8e5), [2.275, 15.87, 50, 84.13, 97.725])
    np.testing.assert_allclose(quantiles, 0.8 * np.arange(-2, 3) - 0.32, atol=0.04)


def test_arrivals_are_poisson():
    simulator = started(size=200, **ONE_CELL, num_ues=100, file_rate_hz=20, file_bytes=100)
    for _ in range(2):
        idle(simulator)
    counts = simulator["queues"]["tail"].ravel()
    assert (counts.mean(), counts.var()) == pytest.approx((4, 4), rel=0.04)
    assert np.mean(counts == 0) == pytest.approx(np.exp(-4), rel=0.15)


def one_cell():
    load = {"file_bytes": 0.03 * CAPACITY_BPS / 8, "file_rate_hz": 2.0, "stream_rate_bps": 1e7}
    return started(**ONE_CELL, **MIXED, **load, num_ues=16)


def coupled_cells():
    return started("traffic", **TWO_SITES, **MIXED, file_rate_hz=12)


def exact_timing():
    """More UEs wait at once than one block of lanes holds."""
    crowded = TWO_SITES | {"num_ues": 50, "file_rate_hz": 12, "load_coupling": "instant"}
    return started("traffic", **crowded, **MIXED)


@pytest.fixture(scope="module", params=[one_cell, coupled_cells, exact_timing])
def replayed(request):
    """An episode of random biases: the simulator, the model, and what each gave in each frame."""
    simulator, rng, rows = request.param(), np.random.default_rng(0), []
    stations, model = simulator.scenario.num_stations, Queues(simulator)

    def act(_):
        return np.concatenate([np.full(stations, -1), rng.uniform(-0.2, 0.2, stations)])[None]

    for utilisation in follow(simulator, model, act, simulator.scenario.load_coupling == "instant"):
        backlog = np.zeros(simulator.scenario.num_ues)
        for m, *_, left_bits in model.waiting():
            backlog[m] += left_bits
        info = {key: value[0] for key, value in simulator.infos().items()}
        rows.append((info | {"reward": simulator.rewards()[0]}, utilisation, backlog))
    return simulator, model, rows


def test_every_frame_equals_the_event_driven_model(replayed):
    simulator, model, rows = replayed
    for frame, (info, utilisation, backlog) in enumerate(rows):
        np.testing.assert_allclose(info["utilisation"], utilisation, atol=1e-4)
        np.testing.assert_allclose(info["backlog_bits"], backlog, rtol=1e-4, atol=500)
        files = [
            (end - start, dropped)
            for m, start, _, end, dropped in model.ended
            if frame <= end / 0.1 < frame + 1 and not model.is_stream[m]
        ]
        done = [delay for delay, dropped in files if not dropped]
        assert (info["files_done"], info["files_dropped"]) == (len(done), len(files) - len(done))
        assert info["file_delay_sum_s"] == pytest.approx(sum(done), rel=1e-4)
    assert sum(info["files_dropped"] for info, *_ in rows) > 0
    assert simulator.scenario.num_stations == 1 or sum(row[0]["handovers"] for row in rows) > 20


def test_the_episodes_metrics_equal_a_count_of_its_files(replayed):
    simulator, model, _ = replayed
    assert min(model.metrics().values()) > 0
    for _ in range(2):  # asking changes nothing
        model.check_metrics(simulator)


def test_the_return_is_all_waiting_and_a_fine_for_each_drop(replayed):
    simulator, model, rows = replayed
    s = simulator.scenario
    costs = [(m, end - start + s.file_timeout_s * lost) for m, start, _, end, lost in model.ended]
    costs += [(m, model.now_s - start) for m, start, *_ in model.waiting()]
    a_frame = np.where(model.is_stream, 1 / s.stream_packet_s, s.file_rate_hz) * s.frame_s
    expected = -sum(cost / a_frame[m] for m, cost in costs) / s.num_ues
    assert sum(info["reward"] for info, *_ in rows) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("coupling", ["last-frame", "same-frame"])
def test_coupling_by_utilisation_is_a_little_worse_than_instant_interference(coupling):
    """A rate is convex in the interference, so the mean interference costs more than its bursts."""
    (by_frames, instant), _ = cost_of_coupling(0, episode_frames=12, load_coupling=coupling)
    assert 0.2 < instant.mean() < by_frames.mean() < instant.mean() + 0.08
    assert np.corrcoef(by_frames, instant)[0, 1] > 0.95
