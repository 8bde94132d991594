import numpy as np
import pytest
import reference_model as model
import reference_radio as radio
from numpy.testing import assert_allclose, assert_array_equal
from reference_model import assert_near
from reference_reports import Reports
from support import small_map, started

from mmq_gym.envs.actions import encode_action, top_quotas
from mmq_gym.scenarios import PRESETS, calibration
from mmq_gym.scenarios.calibrations import dense_urban

FEWER = {"num_ues": 37, "num_mmw": 6}
FULL_BUFFERS = {"traffic": "full-buffer", "objective": "sum-rate"}
REPORTS = {"reports": "periodic", "num_ues": 40, "mmw_report_s": (0.23, 0.5)}
CASES = {
    # test_control.py and test_optimal_matching.py cover what the others add.
    **{preset: (preset, {}) for preset in PRESETS if preset not in ("slow", "crowd", "small")},
    "dual": ("dual", {"dual_connectivity": False, "handover_cost": 0}),  # see test_two_links.py
    "blind": ("blind", {"warmup_frames": 0, "num_ues": 50}),  # test_whole_episodes.py has one
    "reports": ("urban", REPORTS | {"reported_cells": 2, "preference": "rssi"}),
    "reports of carriers": (
        "urban",
        REPORTS
        | {"num_mmw": 4, "mmw_carrier_hz": [26e9, 28e9] * 2, "measurement_lag_s": 0.3}
        | {"num_muw": 6, "muw_carrier_hz": [2e9, 3.5e9] * 3, "preference": "sinr"},
    ),
    "reports by slot": ("hotspot", REPORTS | {"mean_stay_s": 1.0, "cell_failure_rate_hz": 1}),
    "known": ("paper", {"los_estimator": "known"}),
    "as printed": ("paper", {"los_estimator": "paper"}),
    "sinr": ("paper", {"preference": "sinr", "objective": "proportional-fair"}),
    "rssi": ("paper", {"preference": "rssi", "objective": "required-rate"}),
    "c_th and limits": ("paper", {"c_th": 0.5, "max_quota": 7}),
    "many UEs": ("paper", {"num_ues": 450, "num_mmw": 3, "num_muw": 4}),
    "unequal stations": (
        "paper",
        {
            "num_mmw": 2,
            "num_muw": 3,
            "mmw_power_dbm": [20, 35],
            "muw_bandwidth_hz": [1e7, 2e7, 4e7],
            "muw_height_m": [10, 30, 60],
            "max_quota": [10, 20, 30, 40, 50],
            "mobility": "waypoint",
        },
    ),
    "urban rssi": ("urban", {"preference": "rssi", "radius_m": 2000, "muw_carrier_hz": 9e8}),
    "no usual value": (
        "paper",
        {
            **{"mmw_loss_at_1m_db": 64, "mmw_los_exponent": 2.2, "mmw_nlos_exponent": 3.3},
            **{"muw_loss_at_1m_db": 41, "muw_exponent": 3.4, "muw_shadowing_db": 6},
            **{"mmw_los_shadowing_db": 3, "mmw_nlos_shadowing_db": 9, "antenna_gain_db": 11},
            **{"noise_dbm_per_hz": -170, "noise_figure_db": 3, "outage_rate_bps": 3e7},
            **{"slots_per_frame": 7, "los_smoothing": 0.3, "balance_weight": 2, "ue_height_m": 4},
            **{"handover_interruption_s": 0.03, "frame_s": 0.2, "mmw_height_m": 30},
        },
    ),
    "deep blockage": ("urban", {"blockage_loss_db": 31, "clear_duration_s": 0.5}),
    "interference by slot": (
        "paper",
        {"mmw_interference": True, "radius_m": 100, "blockage": True, "indoor_share": 0.3},
    ),
    "cqi": ("dense", FEWER | {"link_rate": "cqi", "floor_weight": 3, "floor_rate_bps": 2e7}),
    "cqi by slot": ("paper", {"link_rate": "cqi", "c_th": 0.2}),
    "odd arrays": (
        "dense",
        FEWER
        | {"link_rate": "shannon", "preference": "rssi", "sector_elements": 3, "muw_tilt_deg": -4}
        | {"beam_rows": 1, "beam_columns": 5, "ue_array_gain_db": 2, "beam_loss_db": 4}
        | {"mmw_azimuth_deg": [0, 45, -100, 180, 359, 270], "mmw_tilt_deg": [0, 5, 9, 30, 60, 2]},
    ),
    "µW beams and mmW sectors": (
        "dense",
        FEWER | {"muw_antenna": "beams", "mmw_antenna": "sector", "preference": "sinr"},
    ),
    "carriers": (
        "dense",
        FEWER
        | {"hex_rings": 0, "muw_carriers": [[8e8, 1e7], [2.1e9, 2e7], [3.5e9, 1e8]]}
        | {"mmw_carrier_hz": [26e9, 26e9, 28e9, 28e9, 39e9, 26e9]},
    ),
    "no wrap": ("dense", FEWER | {"wrap_around": False, "shadowing_model": "path"}),
    "moved grid": ("dense", FEWER | {"centre_m": (4e5, -5e6), "vehicle_speed_mps": 300}),
    "lag": ("urban", {"measurement_lag_s": 0.3, "vehicle_share": 1, "mmw_interference": True}),
    "lag and arrivals": ("hotspot", {"measurement_lag_s": 0.5, "mean_stay_s": 1.0}),
    "failures": (
        "paper",
        {"cell_failure_rate_hz": 1, "cell_repair_s": 0.3, "measurement_lag_s": 0.2},
    ),
    "all cells fail": (
        "paper",
        {"num_mmw": 1, "num_muw": 1, "cell_outages": [(0, 0.1, 0.4), (1, 0.2, 0.5)]},
    ),
    "munich, full": ("munich", FULL_BUFFERS | {"num_ues": 50}),
    "map with holes": ("urban", {"radio_map": small_map(55), "vehicle_speed_mps": 40}),
    "map, fair": ("urban", {"radio_map": small_map(55), "objective": "proportional-fair"}),
    "map with full cells": ("urban", {"radio_map": small_map(70), "max_quota": 20}),
    "map with sectors": ("dense", {"radio_map": small_map(), "num_ues": 40}),
    "tall UEs": (calibration("uma", 7e8), {"num_ues": 70}),
    "UMi at 70 GHz": (calibration("umi", 70e9), {"num_ues": 30}),
    "Dense Urban": (dense_urban(), {"num_ues": 20, "hex_rings": 1}),
}


@pytest.mark.parametrize(("preset", "settings"), CASES.values(), ids=CASES)
def test_every_frame_equals_the_numpy_model(preset, settings):
    simulator, rng = started(preset, seed=3, **settings), np.random.default_rng(0)
    s, seen_mw = simulator.scenario, None
    reports = Reports(simulator) if s.reports == "periodic" else None
    for _ in range(8 if s.num_ues * s.num_stations < 2500 else 3):
        link = radio.links(simulator)
        seen_mw = model.filtered(s, seen_mw, link.power_mw, simulator["fresh"][0])
        check_links(simulator, link)
        if reports:
            reports.check(link, seen_mw)
        else:
            known = simulator["los_estimate"][0], simulator["seen_blocked"][0]
            model.check_measurements(simulator, link, *known, seen_mw)
        check_step(simulator, link, rng)


def check_links(simulator, link):
    s, ues, truth = simulator.scenario, simulator["active"][0], simulator.links()
    slack = link.slack[ues]
    for state, name in enumerate(("los_sinr", "nlos_sinr")):
        assert_near(simulator[name][0][ues], link.sinr[state][ues], slack)
    gain = radio.mean(10 ** (link.gain_db / 10), link.los_share)
    to_snr = 10 ** ((s.stations.power_dbm - radio.noise_dbm(s)) / 10)
    assert_near(10 ** (truth.gain_db[ues] / 10) * to_snr, gain[ues] * to_snr, slack)
    assert_array_equal(truth.gain_db[ues] == -np.inf, gain[ues] == 0)
    ratio = radio.mean(radio.faded(s, link.sinr, link.blocked), link.los_share)
    assert_near(10 ** (truth.sinr_db[ues] / 10), ratio[ues], slack)
    assert (truth.gain_db[~ues] == -np.inf).all()
    if s.map is not None:
        xy_m, rows = simulator.ue_position_m()[0], s.stations.map_site[s.stations.site]
        in_sight = np.array([radio.on_map(s.map, s.map.los[row], xy_m, False) for row in rows])
        assert_array_equal(truth.los[ues], in_sight.T[ues])


def check_step(simulator, link, rng):
    s, active = simulator.scenario, simulator["active"][0].copy()
    ues, stations = np.flatnonzero(active), np.arange(s.num_stations)
    serving, estimate = simulator["serving"][0][ues], simulator["los_estimate"][0].copy()
    most = np.minimum(top_quotas(s, len(ues)).astype(int), s.stations.max_quota)
    quota = np.minimum(rng.multinomial(int(len(ues) * 0.9), most / max(most.sum(), 1)), most)
    bias_db = rng.uniform(-6, 6, s.num_stations)
    metric = simulator["metric"][0][ues]
    forcible = model.may_be_forced(s, simulator["efficiency"][0][ues])

    simulator.step(encode_action(s, len(ues), quota, bias_db)[None])
    # Capped rates leave near ties, so the scores are rounded as the simulator's are.
    gain = simulator["gain"][0][stations]
    assert_allclose(gain, 10 ** (bias_db / 10), rtol=1e-5)
    bonus = np.float32(10 ** (s.hysteresis_db * (serving[:, None] == stations) / 10))
    chosen, loads = model.mmq(metric * gain * bonus, quota, s.stations.max_quota, forcible)
    if s.has_traffic and s.reports == "periodic":  # handovers can fail
        return
    info = {key: value[0] for key, value in simulator.infos().items()}
    assert_array_equal(info["association"][ues], chosen)
    assert_array_equal(info["association"][~active], -1)
    assert_array_equal(info["loads"], loads)
    assert_array_equal(info["min_quota"], quota)
    assert info["quota_shortfall"] == np.maximum(quota - loads, 0).sum()
    if s.has_traffic:  # queues have a model of their own
        return

    served = chosen >= 0
    share_hz = s.stations.bandwidth_hz[chosen] / loads[chosen].clip(min=1) * served
    share_hz *= model.time_kept(s, serving, chosen)
    ratios = radio.faded(s, link.sinr, link.blocked)[:, ues, chosen]
    (los, nlos), los_share = model.efficiency(s.link_rate, ratios), link.los_share[ues, chosen]
    if ((link.los_share > 0) & (link.los_share < 1)).any():
        # The number of LoS slots is not stored. It must be a whole number.
        sent = simulator["link_sinr"][0][ues]
        share = (sent - ratios[1]) / np.where(ratios[0] == ratios[1], 1, ratios[0] - ratios[1])
        slots = np.arange(s.slots_per_frame + 1) / s.slots_per_frame
        los_share = slots[np.abs(share[:, None] - slots).argmin(axis=1)]
    rate = share_hz * (nlos + los_share * (los - nlos))
    assert_near(info["ue_rate_bps"][ues], rate, link.slack[ues, chosen] + 3e-4)
    assert info["handovers"] == ((serving >= 0) & served & (serving != chosen)).sum()
    assert info["sum_rate_bps"] == pytest.approx(rate.sum(), rel=1e-4)
    assert info["outage_share"] == pytest.approx((rate < s.outage_rate_bps).mean())
    terms = info["rate_term"], info["balance_term"], info.get("floor_term", 0)
    assert_allclose(terms, model.reward_terms(s, rate, loads), atol=1e-3)
    assert simulator.rewards()[0] == pytest.approx(model.reward(s, rate, loads), abs=1e-3)

    if s.is_still and s.los_estimator != "known":
        kept = 1 - s.los_smoothing
        expected = estimate * (kept if s.los_estimator == "paper" else 1)
        expected[ues, chosen] = kept * estimate[ues, chosen] + (1 - kept) * los_share
        mmw = link.is_mmw
        assert_allclose(simulator["los_estimate"][0][:, mmw], expected[:, mmw], atol=1e-5)
