"""What is measured in each frame. An episode's value is the mean over its frames."""

from typing import Any

import numpy as np

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.envs.rewards import RATE_FLOOR_BPS
from mmq_gym.envs.simulator import Simulator
from mmq_gym.network.service.books import LOWEST_DELAY_S, LOWEST_UPT_BPS, WHOLE, percentile
from mmq_gym.results.metrics import METRICS
from mmq_gym.scenarios.stations import BANDS


def frame_metrics(simulator: Simulator) -> dict[str, Floats]:
    """(B,) each metric of the last frame. Those about UEs are NaN where there was none."""
    scenario, outcome, rate = simulator.scenario, simulator["outcome"], simulator["rate_bps"]
    served = simulator["present"]
    count = np.where(outcome["active_ues"] > 0, outcome["active_ues"], np.nan)
    log_rate = np.log(np.maximum(rate, RATE_FLOOR_BPS)) * served
    squares = (rate**2).sum(axis=1)
    derived = {
        "p5_rate_bps": _fifth_percentile(np.where(served, rate, np.nan), outcome["active_ues"]),
        "geometric_mean_rate_bps": np.exp(log_rate.sum(axis=1) / count),
        "jain_index": outcome["sum_rate_bps"] ** 2 / (count * np.where(squares, squares, np.nan)),
        "muw_share": simulator["loads"][:, scenario.num_mmw :].sum(axis=1) / count,
        "outage_share": np.where(np.isnan(count), np.nan, outcome["outage_share"]),
    }
    values = {
        key: derived[key] if key in derived else outcome[key].astype(float) for key in METRICS
    }
    if scenario.floor_weight:
        values["floor_term"] = outcome["floor_term"].copy()
    if scenario.has_traffic:
        values["offered_bps"] = simulator["traffic"]["offered_bits"] / scenario.frame_s
        values["power_w"] = simulator["traffic"]["power_w"].copy()
        values["link_failures"] = simulator["traffic"]["link_failures"].astype(float)
        bands = np.split(simulator["utilisation"], [scenario.num_mmw], axis=1)
        for band, part in zip(BANDS, bands, strict=True):
            values[f"utilisation_{band}"] = _ratio(part.sum(axis=1), part.shape[1])
    if scenario.sleeps:
        values["asleep_share"] = simulator["asleep"].mean(axis=1)
    changes = simulator["changes"]
    if scenario.handover_cost:
        values["handover_term"] = changes["handover_term"].copy()
    if scenario.dual_connectivity:
        values["two_link_share"] = np.where(np.isnan(count), np.nan, changes["two_link_share"])
        values["link_add_rate_hz"] = changes["link_adds"] / (count * scenario.frame_s)
        values["link_release_rate_hz"] = changes["link_releases"] / (count * scenario.frame_s)
    return values | simulator.terms()


def other_terms(simulator: Simulator) -> dict[str, Floats]:
    """(B,) those terms of the last frame's reward that `frame_metrics` leaves out."""
    terms = {key: simulator["outcome"][key] for key in ("rate_term", "balance_term")}
    if simulator.scenario.has_traffic and simulator.scenario.energy_weight:
        terms["energy_term"] = simulator["traffic"]["energy_term"]
    return terms


def episode_metrics(simulator: Simulator) -> dict[str, Floats]:
    """(B,) each metric of the episode so far that is no mean over frames: those of traffic.

    Every file that arrived in the episode counts.
    One that was dropped or is unfinished counts its age as its delay.
    """
    if not simulator.scenario.has_traffic:
        return {}
    simulator.tally()
    totals = simulator["books"][:, WHOLE]
    values = {
        "mean_delay_s": _ratio(totals["delay_s"], totals["files"]),
        "p95_delay_s": percentile(simulator["delay_counts"][:, WHOLE], LOWEST_DELAY_S, 95),
        "upt_mean_bps": _ratio(totals["upt_bps"], totals["ues"]),
        "upt_p5_bps": percentile(simulator["upt_counts"][:, WHOLE], LOWEST_UPT_BPS, 5),
        "dropped_share": _ratio(totals["dropped"], totals["files"]),
        "unfinished_share": _ratio(totals["unfinished"], totals["files"]),
        "bits_per_joule": _ratio(totals["sent_bits"], totals["energy_j"]),
    }
    if simulator.scenario.stream_share:
        values["packet_loss_share"] = _ratio(totals["lost_packets"], totals["packets"])
    return values


def handover_rate_hz(simulator: Simulator) -> Floats:
    """(B,) the last frame's handovers, for each UE and second."""
    outcome = simulator["outcome"]
    return _ratio(outcome["handovers"], outcome["active_ues"] * simulator.scenario.frame_s)


def lever_shares(simulator: Simulator) -> dict[str, Floats]:
    """(B,) the share of the UEs that each lever moved, in a frame that `each_frame` watched."""
    if simulator.direct:
        return {}
    moved, active = simulator["moved"], simulator["outcome"]["active_ues"]
    return {f"moved_{key}": _ratio(moved[key], active) for key in ("by_quotas", "by_biases")}


def traffic_counts(simulator: Simulator) -> dict[str, Ints]:
    """(B, bins) the histograms of the episode's files and UEs, as of `episode_metrics`."""
    names = {"file_delay_s": "delay_counts", "upt_bps": "upt_counts"}
    kept = names.items() if simulator.scenario.has_traffic else ()
    return {key: simulator[name][:, WHOLE] for key, name in kept}


def _ratio(part: Floats, whole: Any) -> Floats:
    return part / np.where(whole > 0, whole, np.nan)


def _fifth_percentile(rate: Floats, count: Floats) -> Floats:
    """`np.nanpercentile` along the rows, which would loop over them in Python."""
    ordered, rows = np.sort(rate, axis=1), np.arange(len(rate))
    place = 0.05 * np.maximum(count - 1, 0)
    below, above = ordered[rows, place.astype(int)], ordered[rows, np.ceil(place).astype(int)]
    return below + (above - below) * (place % 1)
