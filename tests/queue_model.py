"""An event-driven model of the queues that shares nothing with the simulator but its draws.

Run as a script, it prints the accuracy tables of docs/traffic.md.
"""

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


def arrivals(scenario, queue):
    """(time, bits) of each of a UE's files or packets in an episode that it begins."""
    s, key, found = scenario, queue["key"], []
    end_s, now_s = s.episode_frames * s.frame_s, 0.0
    with np.errstate(over="ignore"):
        if queue["is_stream"]:
            times = np.arange(fine_draw(key, 0) * s.stream_packet_s, end_s, s.stream_packet_s)
            return [(time_s, s.stream_rate_bps * s.stream_packet_s) for time_s in times]
        while (now_s := now_s - math.log(fine_draw(key, 4 * len(found))) / s.file_rate_hz) < end_s:
            σ = s.file_size_spread
            factor = math.exp(σ * fine_normal(key, 4 * len(found) + 1) - σ * σ / 2) if σ else 1
            found.append((now_s, 8 * s.file_bytes * factor))
    return found


class Queues:
    """Every UE's files, as lists. `ended` gets (UE, arrival, bits, end, was dropped) of each."""

    def __init__(self, simulator, index=0):
        s, queues = simulator.scenario, simulator["queues"][index]
        self.files = [deque(arrivals(s, queue)) for queue in queues]
        self.is_stream = queues["is_stream"] > 0
        self.lifetime_s = np.where(self.is_stream, s.stream_budget_s, s.file_timeout_s)
        self.now_s, self.ended, self.cells = 0.0, [], s.num_stations
        self.since_s, self.left_bits = np.zeros((2, s.num_ues))
        for m in range(s.num_ues):
            self._take_next(m)

    def _take_next(self, m):
        self.since_s[m], self.left_bits[m] = self.files[m][0] if self.files[m] else (np.inf, 0)

    def run(self, end_s, cell, alone_bps, silent_until_s):
        """Each cell's time spent sending. `alone_bps(on)` gives the rates while cells are `on`."""
        busy_s = np.zeros(self.cells)
        while self.now_s < end_s:
            ready_s = np.maximum(self.since_s, silent_until_s)
            ready = ready_s <= self.now_s
            rate_bps = alone_bps(np.bincount(cell[ready], minlength=self.cells) > 0) * ready
            sharing = np.bincount(cell[rate_bps > 0], minlength=self.cells)
            rate_bps /= np.maximum(sharing[cell], 1)
            done_s = self.now_s + (self.left_bits + 1e-30) / np.maximum(rate_bps, 1e-200)
            events_s = np.where(ready, done_s, ready_s)
            m = np.minimum(events_s, self.since_s + self.lifetime_s).argmin()
            expiry_s = self.since_s[m] + self.lifetime_s[m]
            then_s = min(events_s[m], expiry_s, end_s)
            self.left_bits -= rate_bps * (then_s - self.now_s)
            busy_s += (sharing > 0) * (then_s - self.now_s)
            self.now_s = then_s
            if then_s in (done_s[m], expiry_s):
                self.ended.append((m, *self.files[m].popleft(), then_s, then_s != done_s[m]))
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

    def delays_s(self):
        ended = [end - start for m, start, _, end, _ in self.ended if not self.is_stream[m]]
        return ended + [self.now_s - row[1] for row in self.waiting() if not self.is_stream[row[0]]]


def follow(simulator, act, instant=(False,)):
    """Play an episode, and after each frame yield a (model, utilisation) for each of `instant`.

    A model takes the simulator's received powers and associations. It works out its own SINR:
    with the cells that send at that instant, or with its own utilisations in the last frame. The
    scenario needs attenuated rates, 3GPP or µW links, and no link failure.
    """
    s, cells, observations = simulator.scenario, simulator.scenario.stations, simulator.observe()
    models, used = [Queues(simulator) for _ in instant], np.zeros((len(instant), s.num_stations))
    ues, before = np.arange(s.num_ues), None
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

        for model, last, at_once in zip(models, used, instant, strict=True):
            fixed_bps = alone_bps(last)
            rates = alone_bps if at_once else lambda _, same=fixed_bps: same
            start_s, end_s = frame * s.frame_s, (frame + 1) * s.frame_s
            last[:] = model.run(end_s, cell, rates, start_s + lost_s) / s.frame_s
        yield list(zip(models, used.copy(), strict=True))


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
    """Each cell's utilisation, and all files' delays: frame by frame, and with instant on/off."""
    simulator = started("traffic", seed=seed, t310_s=1e6, **settings)
    frames = list(follow(simulator, baselines.make("load-aware", simulator).act, (False, True)))
    used = np.mean([[cells for _, cells in frame] for frame in frames], axis=0)
    return used, [model.delays_s() for model, _ in frames[-1]]


if __name__ == "__main__":
    for ues in (1, 4, 16, 64, 256):
        row = [delay_over_formula(load, 0.002, ues, 3000) for load in (0.2, 0.5, 0.8)]
        print(f"{ues} UEs:", *(f"{ratio - 1:+.1%}" for ratio in row), flush=True)
    for rate_hz in (4.5, 9):
        runs = [cost_of_coupling(seed, file_rate_hz=rate_hz) for seed in range(4)]
        used = np.array([cells for cells, _ in runs])
        print(f"{rate_hz} files a second; frame by frame, then instant")
        print("  mmW, µW utilisation", used.reshape(4, 2, 2, -1).mean(axis=(0, 3)).T.round(3))
        print("  mean error of a cell's", np.abs(used[:, 0] - used[:, 1]).mean().round(3))
        means = [[np.mean(delays) for delays in pair] for _, pair in runs]
        print("  mean delay of each network, ms", (1e3 * np.array(means)).T.round(1))
