"""Interference in the same frame or instant, and the loophole of that which lags by a frame."""

import warnings

import numpy as np
import pytest
import reference_radio as radio
from queue_model import ONE_CELL
from support import started
from traffic_cases import SMALL, at_random, play

from mmq_gym import InputWarning, load_scenario


@pytest.mark.parametrize("link_rate", ["attenuated", "shannon", "cqi"])
@pytest.mark.parametrize("preset", ["blind", "night"])
def test_no_cell_sends_for_longer_than_it_interferes(preset, link_rate):
    """Or some link would be better than under the time for which the cells in fact sent."""
    files = {"file_size_spread": 1, "file_rate_hz": 12, "stream_share": 0.2}
    simulator, gaps_db = started(preset, **SMALL, **files, link_rate=link_rate), []
    act = at_random(simulator)
    for frame in range(15):
        link = radio.links(simulator)
        simulator.step(act(frame))
        cell = simulator["association"][0]
        ratios = radio.sinr(link, link.power_mw, simulator["utilisation"][0])
        best = radio.faded(link.scenario, radio.mean(ratios, link.los_share), link.blocked)
        ues = np.flatnonzero(cell >= 0)
        gaps_db += [*radio.db(best[ues, cell[ues]] / simulator["link_sinr"][0][ues])]
    assert min(gaps_db) > -0.01
    assert np.median(gaps_db) < 1.5  # nor is the limit a loose one


@pytest.mark.parametrize("link_rate", ["attenuated", "shannon", "cqi"])
def test_exact_timing_changes_nothing_while_all_cells_always_send(link_rate):
    """On the paper's mmW links, which are in line of sight for a share of each frame."""
    settings = {"num_mmw": 3, "num_muw": 2, "num_ues": 40, "radius_m": 60, "mmw_interference": True}
    settings |= {"traffic": "ftp3", "file_rate_hz": 1e3, "file_bytes": 1e12, "t310_s": 1e6}
    settings |= {"link_rate": link_rate, "handover_interruption_s": 0.02, "direct": True}
    by_frames, exact = (
        play(started("paper", **settings, load_coupling=coupling), lambda _: [np.arange(40) % 5], 4)
        for coupling in ("same-frame", "instant")
    )
    assert (exact["utilisation"][1:] > 0.999).all()
    for key in ("ue_rate_bps", "outage_share"):
        np.testing.assert_allclose(exact[key][1:], by_frames[key][1:], rtol=1e-4)


@pytest.mark.parametrize("preset", ["blind", "night", "munich"])
def test_exact_timing_loses_no_bit_as_ues_come_and_go(preset):
    comings = {"num_ues": 70, "arrival_rate_hz": 60, "mean_stay_s": 1, "warmup_frames": 0}
    files = {"file_size_spread": 1, "file_rate_hz": 30, "stream_share": 0.2, "file_timeout_s": 0.3}
    simulator = started(preset, 3, **comings, **files, load_coupling="instant")
    info = play(simulator, at_random(simulator), 12)
    left_bits = (info["offered_bits"] - info["served_bits"] - info["dropped_bits"]).cumsum(axis=0)
    np.testing.assert_allclose(info["backlog_bits"].sum(axis=2), left_bits, rtol=1e-9)
    assert min(info[key].sum() for key in ("served_bits", "dropped_bits")) > 0


def mean_sinr_db(coupling, cells):
    """Two carriers of two cells each. Two UEs always have data, and use `cells(frame)`."""
    settings = ONE_CELL | {"num_muw": 4, "num_ues": 2, "radius_m": 100, "link_rate": "shannon"}
    settings |= {"file_rate_hz": 1e3, "file_bytes": 1e12, "t310_s": 1e6, "load_coupling": coupling}
    settings |= {"muw_carrier_hz": [2e9, 2e9, 3e9, 3e9]}
    simulator, levels_db = started(size=8, direct=True, **settings), []
    for frame in range(6):
        simulator.step(np.tile(cells(frame), (8, 1)))
        levels_db.append(radio.db(simulator["link_sinr"]))
    return np.mean(levels_db[2:])


@pytest.mark.filterwarnings("ignore:handovers are free")
@pytest.mark.parametrize("coupling", ["last-frame", "same-frame", "instant"])
def test_blinking_pays_only_if_interference_lags(coupling):
    pairs = [0, 1], [2, 3]
    steady_db = np.mean([mean_sinr_db(coupling, lambda _, pair=pair: pair) for pair in pairs])
    gain_db = mean_sinr_db(coupling, lambda frame: pairs[frame % 2]) - steady_db
    assert (gain_db > 20) if coupling == "last-frame" else (abs(gain_db) < 1e-3), gain_db


@pytest.mark.parametrize("free", ["handover_interruption_s", "band_switch_interruption_s"])
def test_traffic_warns_when_that_loophole_is_open(free):
    with pytest.warns(InputWarning, match='load_coupling="same-frame"'):
        load_scenario("traffic", **{free: 0})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load_scenario("traffic")
        load_scenario("rush", **{free: 0})
        load_scenario(**ONE_CELL)
