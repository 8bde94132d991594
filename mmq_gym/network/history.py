"""What happened to each UE of one network, frame by frame."""

from typing import NamedTuple

import numpy as np

from mmq_gym.common.arrays import Array, Bools, Floats, Ints
from mmq_gym.network.networks import Networks


class History(NamedTuple):
    """Each array is (frames, UEs), or (frames,) for one UE."""

    present: Bools
    arrival: Bools  # a new UE has taken this number, at the frame's start
    station: Ints  # -1 for none
    sinr_db: Floats  # on the serving link; NaN without one
    rate_bps: Floats
    backlog_bits: Floats  # at the frame's end
    handover: Bools  # at the frame's start
    failure: Bools  # the link failed in the frame
    second: Ints  # the station of the second link, or -1
    second_sinr_db: Floats

    def of_ue(self, column: int) -> "History":
        return History._make(array[:, column] for array in self)


class Historian:
    """Follows some UEs of a batch's first network, from its reset."""

    def __init__(self, networks: Networks, ues: Ints) -> None:
        self._networks, self._ues = networks, ues
        self._frames: list[History] = []
        self._fresh, self._second = np.zeros(len(ues), bool), self._read("second")
        self._serving, self._silent_until_s = self._links()

    def note(self) -> None:
        """Call this after each step."""
        station, present = self._read("association"), self._read("present")
        before, silent_before_s = self._serving, self._silent_until_s
        self._serving, self._silent_until_s = self._links()
        moved = (before >= 0) & (station != before)
        arrival, self._fresh = self._fresh & present, self._read("fresh")
        stayed = self._read("active") & ~self._fresh

        # The simulator counts failures only in all. One shows as a lost link at the frame's end,
        # or as a change of station that is no handover and silences the UE.
        handed_over = self._read("left_frame") == self._networks["clock"]["frame"][0] - 1
        handed_over &= self._read("left_station") == before
        handover = moved & (station >= 0) & (handed_over | ~stayed)
        silenced = moved & ~handover & (self._silent_until_s != silent_before_s)
        lost = (station >= 0) & (self._serving < 0)
        failure = (silenced | lost) & stayed & self._networks.scenario.has_traffic

        second = self._read("second_link")
        if self._networks.scenario.dual_connectivity:
            # A swap, an add or a release can change the first link too.
            held, self._second = np.array([before, self._second]), self._read("second")
            failure &= lost | (np.maximum(held[1], second) < 0)
            is_mmw = self._networks.scenario.stations.is_mmw
            replaced = (held >= 0) & (held != second) & (is_mmw[held] == is_mmw[second])
            handover = (handover & handed_over) | (replaced.any(axis=0) & (second >= 0))
        amounts = self._read("rate_bps"), self._read("backlog_bits") * stayed
        first_db = self._sinr_db("link_sinr", station)
        second_db = self._sinr_db("second_sinr", second)
        self._frames.append(
            History(
                present, arrival, station, first_db, *amounts, handover, failure, second, second_db
            )
        )

    def _sinr_db(self, name: str, station: Ints) -> Floats:
        sinr = np.where(station >= 0, self._read(name), 0)
        return 10 * np.log10(np.where(sinr > 0, sinr, np.nan))

    def history(self) -> History:
        return History(*map(np.array, zip(*self._frames, strict=True)))

    def _read(self, name: str) -> Array:
        return self._networks[name][0][self._ues]

    def _links(self) -> tuple[Ints, Floats]:
        return self._read("serving"), self._read("queues")["silent_until_s"]
