"""The comparison with ns-3: its layouts, loads and limits, and our side of it.

All of this was fixed before ns-3 played any of the cases. Only the rate of a single link is fitted
to it. real/ns3_driver.py writes ns-3's figures; as a script, this prints them beside ours.
"""

import itertools
import json
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from support import started

from mmq_gym.envs.metrics import episode_metrics

FIGURES = Path(__file__).with_name("ns3_figures.json")
COUPLINGS = ("same-frame", "instant")

SECONDS, FILE_BYTES = 15, 100_000
POWER_DBM, LOSS_AT_1M_DB, EXPONENT = 43, 38, 3.5
# ns-3's defaults: a noise figure of 9 dB, over the 9 of 10 MHz that carry data.
BANDWIDTH_HZ, NOISE_DBM = 1e7, -174 + 9 + 10 * np.log10(9e6)
# What ns-3's core network and subframes add to each file. We have neither.
LATENCY_S = 0.003
LINK_SNRS_DB = tuple(range(-6, 31, 4))

# The limits. With exact timing, our delay is within these factors of ns-3's: in the geometric mean
# at each load, and in each case.
MEAN_FACTOR, CASE_FACTOR = 1.15, 1.3
# With exact timing, the cells' mean utilisation is within this of ns-3's.
UTILISATION_SLACK = 0.1
# "same-frame" is meant to err on the slow side, so it has at least this share of ns-3's delay.
LEAST_SHARE = 0.9
# Where ns-3's two associations differ by more than this factor, both of ours pick the same one.
CLEAR_FACTOR = 1.1


def spiral(count, radius_m, centre_m=(0, 0)):
    """Points that fill a disc evenly."""
    turns = np.arange(count)
    points = radius_m * np.sqrt((turns + 0.5) / count) * np.exp(2.4j * turns)
    return np.column_stack([points.real, points.imag]) + centre_m


def triangle(side_m):
    return side_m * np.array([[0, 2], [-(3**0.5), -1], [3**0.5, -1]]) / 12**0.5


class Layout(NamedTuple):
    """Balancing takes `bias_db` off the first cell. The rates are files a second for each UE."""

    cells_m: np.ndarray
    carriers: tuple
    ues_m: np.ndarray
    bias_db: float
    rates_hz: tuple


def crowd(side_m, centre, radius):
    """Fourteen UEs between the first cell and the middle, and six spread out; in sides."""
    return side_m * np.vstack([spiral(14, radius, (0, centre)), spiral(6, 0.8)])


# In the last two, balancing should win: there, the cells that take UEs hardly disturb the first.
_TWO_CLOSE = np.array([[0, 280], [0, 340], [0, -300]])
LAYOUTS = {
    "even": Layout(triangle(500), (0, 0, 0), spiral(20, 400), 6, (0.9, 1.4, 1.8)),
    "crowd": Layout(triangle(500), (0, 0, 0), crowd(500, 0.2, 0.15), 6, (0.5, 0.8, 1.1)),
    "far apart": Layout(triangle(1400), (0, 0, 0), crowd(1400, 0.08, 0.08), 3, (0.15, 0.25, 0.33)),
    "two carriers": Layout(_TWO_CLOSE, (0, 1, 0), crowd(500, 0.2, 0.15), 4.5, (0.7, 1.1, 1.4)),
}
LOADS = ("light", "medium", "heavy")
ASSOCIATIONS = ("strongest", "balanced")


class Case(NamedTuple):
    layout: str
    load: str
    association: str

    @property
    def name(self):
        return "; ".join(self)

    @property
    def scheduler(self):
        """ns-3's round robin wastes blocks when many UEs wait, so proportional fair takes over."""
        return "Pf" if self.load == "heavy" else "Rr"

    def cells(self):
        layout = LAYOUTS[self.layout]
        distance_m = np.linalg.norm(layout.ues_m[:, None] - layout.cells_m, axis=2)
        loss_db = 10 * EXPONENT * np.log10(distance_m)
        loss_db[:, 0] += layout.bias_db * (self.association == "balanced")
        return loss_db.argmin(axis=1)

    def simulator(self, rate_share, coupling="instant"):
        """Its bandwidth is cut to `rate_share`, at the same noise power."""
        layout, bandwidth_hz = LAYOUTS[self.layout], BANDWIDTH_HZ * rate_share
        carriers_hz = [2e9 + 2e7 * carrier for carrier in layout.carriers]
        with tempfile.TemporaryDirectory() as folder:
            files = {name: Path(folder, f"{name}.csv") for name in ("sites", "users")}
            for path, rows in zip(files.values(), (layout.cells_m, layout.ues_m), strict=True):
                np.savetxt(path, rows, "%.6f", ",", header="x_m,y_m", comments="")
            return started(
                direct=True,
                **files,
                mmw_share=0,
                **({"muw_carrier_hz": carriers_hz} if any(layout.carriers) else {}),
                muw_bandwidth_hz=bandwidth_hz,
                noise_dbm_per_hz=NOISE_DBM - 10 * np.log10(bandwidth_hz),
                muw_power_dbm=POWER_DBM,
                muw_loss_at_1m_db=LOSS_AT_1M_DB,
                muw_exponent=EXPONENT,
                muw_shadowing_db=0,
                link_rate="attenuated",
                traffic="ftp3",
                load_coupling=coupling,
                file_bytes=FILE_BYTES,
                file_rate_hz=layout.rates_hz[LOADS.index(self.load)],
                file_timeout_s=1e6,
                t310_s=1e6,
                episode_frames=SECONDS * 10,
            )

    def ours(self, rate_share, coupling):
        simulator, cells, used = self.simulator(rate_share, coupling), [self.cells()], []
        assert np.allclose(simulator.ue_position_m()[0], LAYOUTS[self.layout].ues_m, atol=1e-3)
        for _ in range(simulator.scenario.episode_frames):
            simulator.step(cells)
            used.append(simulator["utilisation"][0].copy())
        return {
            "mean_delay_s": float(episode_metrics(simulator)["mean_delay_s"][0]) + LATENCY_S,
            "utilisation": np.mean(used, axis=0).tolist(),
            "files": int(simulator["books"]["files"][0, 1]),
        }


CASES = [Case(*each) for each in itertools.product(LAYOUTS, LOADS, ASSOCIATIONS)]


def rate_share(link_bps):
    """ns-3's rate on one link over ours: the geometric mean over `LINK_SNRS_DB`."""
    ours_bps = BANDWIDTH_HZ * 0.6 * np.log2(1 + 10 ** (np.array(LINK_SNRS_DB) / 10))
    return float(np.exp(np.log(link_bps / ours_bps).mean()))


def side_by_side():
    """By case, the figures of "ns-3" and of each of our couplings."""
    stored = json.loads(FIGURES.read_text())
    share = rate_share(stored["link_bps"])
    return {
        case: {"ns-3": stored["cases"][case.name]} | {c: case.ours(share, c) for c in COUPLINGS}
        for case in CASES
    }


def delay_ratio(figures, coupling):
    return figures[coupling]["mean_delay_s"] / figures["ns-3"]["mean_delay_s"]


def utilisation_gap(figures, coupling):
    return np.mean(figures[coupling]["utilisation"]) - np.mean(figures["ns-3"]["utilisation"])


def gains_of_balancing(played, side):
    """By layout and load, the delay of "strongest" over that of "balanced"."""
    return {
        key: np.divide(*(played[Case(*key, each)][side]["mean_delay_s"] for each in ASSOCIATIONS))
        for key in itertools.product(LAYOUTS, LOADS)
    }


if __name__ == "__main__":
    played, share = side_by_side(), rate_share(json.loads(FIGURES.read_text())["link_bps"])
    began_s = time.process_time()
    for case in CASES:
        case.ours(share, "instant")
    speed = len(CASES) * SECONDS / (time.process_time() - began_s)
    print(f"With exact timing, we play {speed:,.0f} simulated seconds in a CPU second")
    for load, coupling in itertools.product(LOADS, COUPLINGS):
        own = [figures for case, figures in played.items() if case.load == load]
        ratios = np.array([delay_ratio(each, coupling) for each in own])
        gaps = [utilisation_gap(each, coupling) for each in own]
        print(
            f"{load}, {coupling}: delay over ns-3's {np.exp(np.log(ratios).mean()):.2f}",
            f"({ratios.min():.2f} to {ratios.max():.2f}),",
            f"utilisation less ns-3's {min(gaps):+.2f} to {max(gaps):+.2f}",
        )
    sides = {side: gains_of_balancing(played, side) for side in ("ns-3", *COUPLINGS)}
    print("Change in delay from balancing:", ", ".join(sides))
    for key in sides["ns-3"]:
        print(*key, *(f"{1 / gains[key] - 1:+.0%}" for gains in sides.values()), sep=", ")
