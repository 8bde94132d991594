"""An event-driven model of the queues that shares nothing with the simulator but its draws.

Run as a script, it prints the figures of docs/trust.md on queueing theory and on coupling.
"""

import itertools
import math
from collections import deque

import numpy as np
from support import started

from mmq_gym import baselines
from mmq_gym.engine.draws import fine_draw, fine_normal
from mmq_gym.envs.metrics import episode_metrics

# One cell, whose UEs all reach the cap of the attenuated Shannon rate.
ONE_CELL = {
    "num_mmw": 0,
    "num_muw": 1,
    "radius_m": 10,
    "muw_shadowing_db": 0,
    "muw_bandwidth_hz": 1e7,
    "link_rate": "attenuated",
    "traffic": "ftp3",
    "objective": "delay",
}
CAPACITY_BPS = 1e7 * 0.6 * math.log2(1001)


def profile_integral(s, profile_start_s):
    """Times from the warm-up's start to the episode's end, and the profile's integral to each."""
    times_s = np.linspace(-s.warmup_frames, s.episode_frames, 100_001) * s.frame_s
    rows_s, factors = np.transpose(s.demand_profile or [(0, 1), (1, 1)])
    middles_s = profile_start_s + (times_s[1:] + times_s[:-1]) / 2
    steps = np.interp(middles_s % rows_s[-1], rows_s, factors) * np.diff(times_s)
    return times_s, np.append(0, steps.cumsum())


def arrivals(s, queue, times_s, integral_s):
    """(time, bits) of each of a UE's files or packets in an episode that it begins."""
    key, found, due_s = queue["key"], [], 0.0
    with np.errstate(over="ignore", divide="ignore"):
        if queue["is_stream"]:
            first_s = times_s[0] + fine_draw(key, 0) * s.stream_packet_s
            times = np.arange(first_s, times_s[-1], s.stream_packet_s)
            return [(time_s, s.stream_rate_bps * s.stream_packet_s) for time_s in times]
        while True:
            due_s -= math.log(fine_draw(key, 4 * len(found))) / queue["rate_hz"]
            if due_s >= integral_s[-1]:
                return found
            σ = s.file_size_spread
            factor = math.exp(σ * fine_normal(key, 4 * len(found) + 1) - σ * σ / 2) if σ else 1
            found.append((np.interp(due_s, integral_s, times_s), 8 * s.file_bytes * factor))


class Queues:
    """Every UE's files, as lists. `ended` gets (UE, arrival, bits, end, was dropped) of each."""

    def __init__(self, simulator, index=0):
        s, queues = simulator.scenario, simulator["queues"][index]
        integral = profile_integral(s, simulator["clock"]["profile_start_s"][index])
        self.files = [deque(arrivals(s, queue, *integral)) for queue in queues]
        self.is_stream = queues["is_stream"] > 0
        self.lifetime_s = np.where(self.is_stream, s.stream_budget_s, s.file_timeout_s)
        self.now_s, self.cells = -s.warmup_frames * s.frame_s, s.num_stations
        self.ended, self.lost_bits = [], 0.0
        self.since_s, self.left_bits = np.zeros((2, s.num_ues))
        for m in range(s.num_ues):
            self._take_next(m)

    def _take_next(self, m):
        self.since_s[m], self.left_bits[m] = self.files[m][0] if self.files[m] else (np.inf, 0)

    def run(self, end_s, cell, alone_bps, silent_until_s):
        """Each cell's time spent sending. `alone_bps(on)` gives the rates while cells are `on`.

        The cells, the rates and the silences are (M,), or (2, M) for UEs with two links.
        """
        busy_s, cell = np.zeros(self.cells), np.atleast_2d(cell)
        while self.now_s < end_s:
            ready_s = np.maximum(self.since_s, np.atleast_2d(silent_until_s))
            ready = ready_s <= self.now_s
            rate_bps = alone_bps(np.bincount(cell[ready], minlength=self.cells) > 0) * ready
            sharing = np.bincount(cell[rate_bps > 0], minlength=self.cells)
            rate_bps = (rate_bps / np.maximum(sharing[cell], 1)).sum(axis=0)
            done_s = self.now_s + (self.left_bits + 1e-30) / np.maximum(rate_bps, 1e-200)
            events_s = np.where(ready, done_s, ready_s).min(axis=0)
            m = np.minimum(events_s, self.since_s + self.lifetime_s).argmin()
            expiry_s = self.since_s[m] + self.lifetime_s[m]
            then_s = min(events_s[m], expiry_s, end_s)
            self.left_bits -= rate_bps * (then_s - self.now_s)
            busy_s += (sharing > 0) * (then_s - self.now_s)
            self.now_s = then_s
            if then_s in (done_s[m], expiry_s):
                self.ended.append((m, *self.files[m].popleft(), then_s, then_s != done_s[m]))
                self.lost_bits += self.left_bits[m] * (then_s != done_s[m])
                self._take_next(m)
        return busy_s

    def waiting(self):
        """(UE, arrival, bits, bits left) of each file that has arrived and not ended."""
        return [
            (m, time_s, bits, bits if place else self.left_bits[m])
            for m, files in enumerate(self.files)
            for place, (time_s, bits) in enumerate(files)
            if time_s < self.now_s
        ]

    def metrics(self):
        """The episode's metrics, by a count of the files that arrived from time 0 on."""
        ended = [row for row in self.ended if row[1] >= 0 and not self.is_stream[row[0]]]
        packets = [row for row in self.ended if row[1] >= 0 and self.is_stream[row[0]]]
        waiting = [row for row in self.waiting() if row[1] >= 0 and not self.is_stream[row[0]]]
        files = [(m, end - start, 0 if lost else bits) for m, start, bits, end, lost in ended]
        files += [(m, self.now_s - start, bits - left) for m, start, bits, left in waiting]
        ues, delays_s, sent_bits = np.transpose(files)
        upt_bps = [np.mean((sent_bits / delays_s)[ues == m]) for m in set(ues)]
        return {
            "mean_delay_s": delays_s.mean(),
            "p95_delay_s": np.percentile(delays_s, 95, method="inverted_cdf"),
            "upt_mean_bps": np.mean(upt_bps),
            "upt_p5_bps": np.percentile(upt_bps, 5, method="inverted_cdf"),
            "dropped_share": sum(row[4] for row in ended) / len(files),
            "unfinished_share": len(waiting) / len(files),
        } | ({"packet_loss_share": np.mean([row[4] for row in packets])} if packets else {})

    def check_metrics(self, simulator):
        found = episode_metrics(simulator)
        for key, value in self.metrics().items():
            slack = 0.024 if key in ("p95_delay_s", "upt_p5_bps") else 1e-4  # a histogram's bin
            np.testing.assert_allclose(found[key], value, rtol=slack, err_msg=key)


def follow(simulator, model, act, instant=False):
    """Play an episode beside a model of its queues, and yield the model's utilisations.

    The model takes the simulator's received powers and associations. It works out its own SINR:
    with the cells that send at that `instant`, or with its own utilisations in the last frame. The
    scenario needs attenuated rates, 3GPP or µW links, no warm-up and no link failure.
    """
    s, cells, observations = simulator.scenario, simulator.scenario.stations, simulator.observe()
    ues, before, used = np.arange(s.num_ues), None, np.zeros(s.num_stations)
    for frame in range(s.episode_frames):
        los = simulator["los_probability"][0] > 0.5
        snr = np.where(los, simulator["los_snr"][0], simulator["nlos_snr"][0]).astype(float)
        snr *= 10 ** (-s.blockage_loss_db * simulator["blocked"][0] / 10)
        inr = simulator["inr"][0].astype(float)
        observations = simulator.step(act(observations))
        cell = simulator["association"][0].copy()
        inr *= cells.carrier[cell][:, None] == cells.carrier
        inr[ues, cell] = 0
        before = cell if before is None else before
        same_band = cells.is_mmw[before] == cells.is_mmw[cell]
        lost_s = np.where(same_band, s.handover_interruption_s, s.band_switch_s) * (before != cell)
        before = cell

        def alone_bps(activity, snr=snr[ues, cell], inr=inr, band_hz=cells.bandwidth_hz[cell]):
            sinr = snr / (1 + inr @ activity)
            return band_hz * (sinr >= 0.1) * 0.6 * np.log2(1 + np.minimum(sinr, 1000))

        fixed_bps = alone_bps(used)
        rates = alone_bps if instant else lambda _, same=fixed_bps: same
        start_s, end_s = frame * s.frame_s, (frame + 1) * s.frame_s
        used = model.run(end_s, cell, rates, start_s + lost_s) / s.frame_s
        yield used


def delay_over_formula(load, service_s, ues, frames, networks=16):
    """One cell's mean delay over that of processor sharing, S / (C (1 - load)).

    The formula gets the load that in fact arrived, which removes much of the noise.
    """
    files = {"file_bytes": service_s * CAPACITY_BPS / 8, "file_rate_hz": load / service_s / ues}
    settings = ONE_CELL | files | {"num_ues": ues, "episode_frames": frames, "file_timeout_s": 1e6}
    simulator = started(size=networks, **settings)
    action = np.zeros_like(simulator["action"])
    for _ in range(frames):
        simulator.step(action)
    delay_s = episode_metrics(simulator)["mean_delay_s"]
    count = simulator["books"]["files"][:, 1]
    arrived = count.mean() * service_s / (frames * simulator.scenario.frame_s)
    return np.average(delay_s, weights=count) * (1 - arrived) / service_s


def cost_of_coupling(seed, **settings):
    """Each cell's utilisation, and the mean delay: as simulated, and with instant on and off."""
    simulator, used = started("traffic", seed=seed, t310_s=1e6, **settings), []
    model, act = Queues(simulator), baselines.make("load-aware", simulator).act
    for instant in follow(simulator, model, act, instant=True):
        used.append((simulator["utilisation"][0].copy(), instant))
    delays_s = episode_metrics(simulator)["mean_delay_s"][0], model.metrics()["mean_delay_s"]
    return np.mean(used, axis=0), delays_s


if __name__ == "__main__":
    for ues in (1, 4, 16, 64, 256):
        row = [delay_over_formula(load, 0.002, ues, 3000) for load in (0.2, 0.5, 0.8)]
        print(f"{ues} UEs:", *(f"{ratio - 1:+.1%}" for ratio in row), flush=True)
    for rate_hz, coupling in itertools.product((2.5, 9), ("last-frame", "same-frame")):
        settings = {"file_rate_hz": rate_hz, "load_coupling": coupling, "file_timeout_s": 1}
        runs = [cost_of_coupling(seed, **settings) for seed in range(8)]
        used, delays_s = (np.array(part) for part in zip(*runs, strict=True))
        excess = delays_s[:, 0] / delays_s[:, 1] - 1
        print(f"{rate_hz} files a second, {coupling}; simulated, then instant")
        print("  mmW, µW utilisation", used.reshape(8, 2, 2, -1).mean(axis=(0, 3)).T.round(3))
        print("  mean delay, ms", (1e3 * delays_s.mean(axis=0)).round(1))
        print(f"  longer by {excess.mean():.1%}, from {excess.min():.1%} to {excess.max():.1%}")
