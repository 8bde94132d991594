"""reference_episode.py with two links, as docs/two-links.md describes them.

The simulator keeps a first and a second link. Here every array has a row for each band instead.
"""

import numpy as np
import reference_radio as radio
from reference_episode import Episode


class TwoLinkEpisode(Episode):
    """`step` takes (2, M) cells: each UE's first and second link. `association` is by band."""

    def __init__(self, simulator):
        super().__init__(simulator)
        for name in ("serving", "silent_until_s", "weak_since_s"):
            setattr(self, name, np.tile(getattr(self, name), (2, 1)))

    def by_band(self, links):
        on_mmw = links < self.s.num_mmw
        return np.array([np.where(rows, links, -1).max(axis=0) for rows in (on_mmw, ~on_mmw)])

    def step(self, link, asked):
        return super().step(link, asked) | self.counts

    def _hand_over(self, snr, asked, now_s):
        self.counts = dict.fromkeys(("handovers", "link_adds", "link_releases"), 0)
        self.changes, failures, cells = np.zeros(self.s.num_ues), 0, []
        for m in range(self.s.num_ues):
            cell, failed = self._move(m, snr[m], *asked[:, m], now_s)
            cells.append(cell)
            failures += failed
        return {"link_failures": failures}, np.transpose(cells)

    def _count(self, m, kind):
        self.counts[kind] += 1
        self.changes[m] += 1

    def _move(self, m, snr, first, second, now_s):
        s, silent_s, old = self.s, self.silent_until_s[:, m], self.serving[:, m].copy()
        if min(old) >= 0 and min(snr[old]) == 0:
            old[snr[old].argmin()] = -1
            self._count(m, "link_releases")
        is_lost = max(old) >= 0 and snr[old[old >= 0][0]] == 0
        is_linked = max(old) >= 0 and not is_lost

        def misses(n):
            return s.reports == "periodic" and n not in old and radio.db(snr[n]) < s.q_out_db

        second = -1 if second >= 0 and misses(second) else second
        failed = is_lost
        if is_linked and first >= 0 and misses(first):
            first, second, failed = second, -1, second < 0
        new = self.by_band(np.array([first, second]))
        self.weak_since_s[new != old, m] = np.inf
        if failed and min(old) >= 0:
            self._count(m, "link_releases")
        if failed:
            silent_s[:] = now_s + s.reestablishment_s
        elif not is_linked:
            silent_s[:] = silent_s.max()
        added = [int(second >= s.num_mmw)] if second >= 0 else []
        if is_linked and max(new) >= 0:
            added = self._change(m, old, new, now_s)
        for band in added:
            silent_s[band] = max(silent_s[1 - band], now_s) + s.second_link_add_s
            self._count(m, "link_adds")
        if min(new) < 0 <= max(new):
            silent_s[:] = silent_s[new.argmax()]
        return new, failed

    def _change(self, m, old, new, now_s):
        """Hand over and release. Returns the bands in which a link is added."""
        s, silent_s = self.s, self.silent_until_s[:, m]
        if ((old >= 0) != (new >= 0)).all():
            silent_s[:] = max(silent_s[old.argmax()], now_s + s.band_switch_s)
            self._count(m, "handovers")
            return []
        for band in np.flatnonzero((old >= 0) & (new != old)):
            self._count(m, "handovers" if new[band] >= 0 else "link_releases")
            is_slow = band == 0 and min(*old, *new) >= 0
            lost_s = s.second_link_change_s if is_slow else s.handover_interruption_s
            silent_s[band] = max(silent_s[band], now_s + lost_s)
        return np.flatnonzero((old < 0) & (new >= 0))

    def _watch_links(self, sinr, start_s, end_s):
        s, level_db, has_two = self.s, radio.db(sinr), self.serving.min(axis=0) >= 0
        self.counts["two_link_share"] = has_two.mean()
        self.weak_since_s[(level_db < s.q_out_db) & (self.weak_since_s > start_s)] = start_s
        fine = (level_db > s.q_in_db) | (self.serving < 0) | (self.silent_until_s >= end_s)
        self.weak_since_s[fine] = np.inf
        ended = end_s - self.weak_since_s > s.t310_s - 1e-6
        self.serving[ended], self.weak_since_s[ended] = -1, np.inf
        for m in np.flatnonzero(has_two & ended.any(axis=0)):
            self._count(m, "link_releases")
        failed = ended.any(axis=0) & (self.serving.max(axis=0) < 0)
        self.silent_until_s[:, failed] = end_s + s.reestablishment_s
        return failed.sum()
