"""A whole episode under traffic, as docs/traffic.md and radio.md describe it.

It has interruptions, failures, sleep, interference, power and the warm-up. The links come from
reference_radio.py, and the queues from queue_model.py. The scenario needs 3GPP or µW links,
same-frame or instant coupling, and UEs that stay.
"""

import numpy as np
import reference_model as model
import reference_radio as radio
from queue_model import Queues


def plain_choice(rate_bps, demand_bps, serving):
    """The warm-up's rule under traffic, for (M, N) measured rates and cells with room for all."""
    airtime = 1 / ((rate_bps + 1) / demand_bps[:, None] + 1 / 0.45)
    chosen, cells = serving.copy(), np.arange(rate_bps.shape[1])
    for m in range(len(chosen)):
        others = chosen[:, None] == cells
        others[m] = False
        load = (airtime * others).sum(axis=0)
        price = np.where(load < 0.7, 1 / (1 - load) ** 2, 1 / 0.3**2 + 2 / 0.3**3 * (load - 0.7))
        value = rate_bps[m] / price * np.where(cells == serving[m], 1.5, 1)
        chosen[m] = value.argmax() if value.any() else chosen[m]
    return chosen


class Episode:
    """Follows the first network of a simulator that has just been drawn."""

    def __init__(self, simulator):
        s = self.s = simulator.scenario
        self.queues, self.frame = Queues(simulator), -s.warmup_frames
        self.serving = np.full(s.num_ues, -1)
        self.silent_until_s = np.full(s.num_ues, -np.inf)
        self.weak_since_s = np.full(s.num_ues, np.inf)
        self.asleep = np.zeros(s.num_stations, bool)
        self.last_used_s = np.full(s.num_stations, self.queues.now_s)
        self.awake_at_s = np.full(s.num_stations, -np.inf)
        usual_bps = 8 * s.file_bytes * s.file_rate_hz
        self.demand_bps = np.where(self.queues.is_stream, s.stream_rate_bps, usual_bps)

    def step(self, link, asked):
        """Send a frame with each UE given to the cell in `asked`. Returns that frame's `info`."""
        s, queues, ues = self.s, self.queues, np.arange(self.s.num_ues)
        start_s, end_s = self.frame * s.frame_s, (self.frame + 1) * s.frame_s
        power_mw = radio.faded(s, radio.mean(link.power_mw, link.los_share), link.blocked)
        info, cell = self._hand_over(power_mw / 10 ** (radio.noise_dbm(s) / 10), asked, start_s)
        self._sleep(cell, start_s, end_s)

        def rates(shares):
            ratios = radio.sinr(link, link.power_mw, shares)
            sinr = radio.faded(s, radio.mean(ratios, link.los_share), link.blocked)[ues, cell]
            sinr *= cell >= 0
            return sinr, s.stations.bandwidth_hz[cell] * model.efficiency(s.link_rate, sinr)

        files = [(m, *file) for m in ues for file in queues.files[m] if file[0] < end_s]
        new = [file for file in files if file[1] >= start_s]
        arrived_bits = np.bincount([m for m, *_ in new], [bits for *_, bits in new], len(ues))
        work_bits = self.backlog_bits() + arrived_bits
        ended, lost_bits = len(queues.ended), queues.lost_bits
        if s.load_coupling == "instant":
            silent_until_s = np.where(cell >= 0, self.silent_until_s, np.inf)
            busy_s = queues.run(end_s, cell.clip(0), lambda on: rates(on)[1], silent_until_s)
            sinr, _ = rates(busy_s / s.frame_s)
        else:
            sinr, rate_bps = rates(self._shares(cell, work_bits, lambda x: rates(x)[1], end_s))
            busy_s = queues.run(end_s, cell.clip(0), lambda _: rate_bps, self.silent_until_s)
        self.serving = cell.copy()
        info["link_failures"] += self._watch_links(sinr, start_s, end_s)

        if s.demand_varies:
            moved = (1 - np.exp(-s.frame_s / 3)) * (arrived_bits / s.frame_s - self.demand_bps)
            self.demand_bps += moved * ~queues.is_stream
        waited_s = [(m, end_s - max(arrival_s, start_s)) for m, arrival_s, _ in files]
        waited_s += [
            (m, then_s - end_s + s.file_timeout_s * dropped)
            for m, _, _, then_s, dropped in queues.ended[ended:]
        ]
        a_frame = np.where(queues.is_stream, 1 / s.stream_packet_s, s.file_rate_hz) * s.frame_s
        cost_s = sum((ues == m) * time_s for m, time_s in waited_s) / a_frame
        idle_w, busy_w = s.power_w("idle_w"), s.power_w("busy_w")
        awake_w = idle_w + (busy_w - idle_w) * busy_s / s.frame_s
        power_w = np.where(self.asleep, s.power_w("asleep_w"), awake_w)
        cost_s = cost_s + s.handover_cost * self.changes / s.frame_s
        info |= self._rewards(cell, cost_s / len(ues), s.energy_weight * power_w / busy_w.sum())
        info |= {
            "association": cell,
            "offered_bits": arrived_bits.sum(),
            "backlog_bits": self.backlog_bits(),
            "utilisation": busy_s / s.frame_s,
            "asleep": self.asleep,
            "power_w": power_w.sum(),
            "served_bits": (work_bits - self.backlog_bits()).sum() - queues.lost_bits + lost_bits,
        }
        self.frame += 1
        return info

    def _rewards(self, cell, ue_costs, cell_costs):
        found = {"energy_term": cell_costs.sum(), "reward": -ue_costs.sum() - cell_costs.sum()}
        serves = (np.atleast_2d(cell)[..., None] == np.arange(len(cell_costs))).any(axis=0)
        loads = serves.sum(axis=0)
        payers = np.where(loads > 0, serves / loads.clip(1), 1 / len(serves))
        links = serves.sum(axis=1, keepdims=True)
        homes = np.where(links > 0, serves / links.clip(1), 1 / len(loads))
        shares = {
            "ue_reward": -ue_costs - payers @ cell_costs,
            "station_reward": -ue_costs @ homes - cell_costs,
        }
        return found | shares if self.frame >= 0 else found

    def backlog_bits(self):
        rows = self.queues.waiting()
        return np.bincount([row[0] for row in rows], [row[3] for row in rows], self.s.num_ues)

    def _hand_over(self, snr, asked, now_s):
        s, ues, before = self.s, np.arange(self.s.num_ues), self.serving
        moves = (before >= 0) & (before != asked)
        lost = moves & (snr[ues, before] == 0)
        missed = moves & ~lost & (asked >= 0) & (radio.db(snr[ues, asked]) < s.q_out_db)
        missed &= s.reports == "periodic"
        done = moves & ~lost & ~missed & (asked >= 0)
        back_s = now_s + (1 - model.time_kept(s, before, asked)) * s.frame_s
        self.silent_until_s[done] = np.maximum(self.silent_until_s, back_s)[done]
        self.silent_until_s[lost | missed] = now_s + s.reestablishment_s
        self.weak_since_s[moves] = np.inf
        self.changes = done
        counts = {"handovers": done.sum(), "link_failures": (lost | missed).sum()}
        return counts, np.where(missed, -1, asked)

    def _sleep(self, cell, start_s, end_s):
        s = self.s
        used = np.isin(np.arange(s.num_stations), cell)
        self.awake_at_s[self.asleep & used] = start_s + s.wake_s
        if s.sleep_after_s is not None:
            self.asleep = ~used & (start_s - self.last_used_s > s.sleep_after_s - 1e-6)
        self.last_used_s[used] = end_s
        awake_at_s = np.where(cell >= 0, self.awake_at_s[cell], -np.inf)
        self.silent_until_s = np.maximum(self.silent_until_s, awake_at_s)

    def _shares(self, cell, work_bits, rates_bps, end_s):
        """The share of the frame for which each cell counts as interfering."""
        s, shares = self.s, np.ones(self.s.num_stations)
        ready_s = np.maximum(self.queues.since_s, self.silent_until_s)
        most_s = (end_s - ready_s).clip(0, s.frame_s) * (rates_bps(0 * shares) > 0)
        for _ in range(12):
            needed_s = np.minimum(work_bits / np.maximum(rates_bps(shares), 1e-9), most_s)
            lower = np.minimum(np.bincount(cell.clip(0), needed_s, len(shares)) / s.frame_s, 1)
            shares, fall = lower, (shares - lower).max()
            if fall < 0.005:
                break
        return shares

    def _watch_links(self, sinr, start_s, end_s):
        s, level_db = self.s, radio.db(sinr)
        self.weak_since_s[(level_db < s.q_out_db) & (self.weak_since_s > start_s)] = start_s
        fine = (level_db > s.q_in_db) | (self.serving < 0) | (self.silent_until_s >= end_s)
        self.weak_since_s[fine] = np.inf
        failed = end_s - self.weak_since_s > s.t310_s - 1e-6
        self.serving[failed], self.weak_since_s[failed] = -1, np.inf
        self.silent_until_s[failed] = end_s + s.reestablishment_s
        return failed.sum()
