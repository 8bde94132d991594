"""The periodic reports of docs/radio.md, one UE at a time.

From the simulator it takes random draws: each UE's phases, LoS estimates and measurement errors.
"""

import copy
import math

import numpy as np
import reference_model as model
import reference_radio as radio

from mmq_gym.engine.draws import draw, episode_key
from mmq_gym.network.state import REPORTS


class Reports:
    """What the first network knows. Call `check` once in every frame.

    Attributes:
        link: the reported links, in the form of `reference_radio.links`.
        frame: (M, N) when each was last reported.
    """

    def __init__(self, simulator):
        s = simulator.scenario
        with np.errstate(over="ignore"):
            key = episode_key(simulator["clock"][0], REPORTS)
            phases = [[draw(key, row, m) for row in range(4)] for m in range(s.num_ues)]
        self.simulator, self.phases = simulator, np.reshape(phases, (-1, 2, 2))
        self.link = copy.deepcopy(radio.links(simulator))
        self.frame = np.zeros((s.num_ues, s.num_stations), int)

    def check(self, link, measured_mw):
        """Take this frame's reports of these links, and hold the simulator to the result."""
        self._hear(link, measured_mw)
        simulator, known = self.simulator, self.link
        model.check_measurements(simulator, known, known.los_share, known.blocked, known.power_mw)
        held = known.power_mw.any(axis=0) & simulator["active"][0][:, None]
        np.testing.assert_array_equal(simulator["report_frame"][0][held], self.frame[held])

    def _hear(self, link, measured_mw):
        simulator, s, known = self.simulator, self.simulator.scenario, self.link
        frame, serving = simulator["clock"]["frame"][0], simulator["serving"][0]
        if s.measurement_error_db:
            ratios = [simulator[f"ue_{state}_snr"][0] for state in ("los", "nlos")]
            measured_mw = np.array(ratios) * 10 ** (radio.noise_dbm(s) / 10)
        los_share, blocked = simulator["ue_los_estimate"][0], simulator["ue_blocked"][0]
        beamforming_db = s.antenna_gain_db * (link.is_mmw & (s.stations.antenna == "omni"))
        strength = radio.faded(s, radio.mean(measured_mw, los_share), blocked)
        strength /= 10 ** (beamforming_db / 10)
        second = simulator["second"][0]
        named = (np.array([serving, second])[..., None] == np.arange(s.num_stations)).any(axis=0)
        for m in range(s.num_ues):
            for band in (np.flatnonzero(link.is_mmw), np.flatnonzero(~link.is_mmw)):
                own = second[m] if second[m] in band else serving[m]
                due = [n for n in band if n != own and self._is_due(m, n, own, frame)]
                known.power_mw[:, m, due] = 0
                due.sort(key=lambda n, m=m: -strength[m, n])
                named[m, due[: s.reported_cells]] = True
        known.power_mw[:, named], self.frame[named] = measured_mw[:, named], frame
        known.los_share[named], known.blocked[named] = los_share[named], blocked[named]
        known.stray[named], known.slack = link.stray[named], np.maximum(known.slack, link.slack)

    def _is_due(self, m, n, serving, frame):
        """Whether one of the UE's report times has passed since the frame before."""
        if serving < 0:
            return True
        s, cells = self.simulator.scenario, self.simulator.scenario.stations
        band, other = int(n >= s.num_mmw), int(cells.carrier[n] != cells.carrier[serving])
        period_s = (s.mmw_report_s, s.muw_report_s)[band][other]
        before, now = (
            math.floor(self.phases[m, band, other] + at * s.frame_s / period_s)
            for at in (frame - 1, frame)
        )
        return now > before
