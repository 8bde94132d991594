"""A copy of what there is to see of one network."""

from dataclasses import dataclass

import numpy as np

from mmq_gym.common.arrays import Bools, Floats, Ints
from mmq_gym.network.networks import Networks
from mmq_gym.network.state import OUTDOORS
from mmq_gym.scenarios import Scenario, hexagons


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The active UEs where they are now, on the stations that served them in the last frame."""

    scenario: Scenario
    frame: int
    station_position_m: Floats  # (N, 2)
    loads: Ints  # (N,)
    min_quota: Ints  # (N,)
    ue_position_m: Floats  # (active, 2)
    serving: Ints  # (active,) -1 for a UE that has just appeared, or has no link
    blocked: Bools  # (active,) a person blocks the serving link
    out_of_sight: Bools  # (active,) the serving link is mmW, and more often NLoS than LoS
    sum_rate_bps: float
    reward: float
    link_end_m: Floats  # (active, 2) the serving site, or with wrap-around its nearest image
    indoors: Bools  # (active,)
    down: Bools  # (N,) the cell has failed
    backlog_bits: Floats  # (active,)
    utilisation: Floats  # (N,)
    asleep: Bools  # (N,)
    power_w: float  # of all cells, under traffic
    second: Ints  # (active,) the station of the second link, or -1
    second_end_m: Floats  # (active, 2)

    @staticmethod
    def of(networks: Networks, index: int = 0) -> "Snapshot":
        with networks.lock:
            scenario, ues = networks.scenario, np.flatnonzero(networks["active"][index])
            serving, second = (networks[name][index][ues] for name in ("serving", "second"))
            on_mmw = (serving >= 0) & (serving < scenario.num_mmw)
            stations_m = networks.station_position_m()[index]
            ues_m = networks.ue_position_m()[index][ues]
            return Snapshot(
                scenario,
                int(networks["clock"]["frame"][index]),
                stations_m,
                networks["loads"][index].copy(),
                networks["min_quota"][index].copy(),
                ues_m,
                serving,
                on_mmw & networks["blocked"][index][ues, serving],
                on_mmw & (networks["los_probability"][index][ues, serving] < 0.5),
                float(networks["outcome"]["sum_rate_bps"][index]),
                float(networks["outcome"]["reward"][index]),
                _nearest_images(scenario, stations_m[serving], ues_m),
                networks["walls"][index][ues] != OUTDOORS,
                networks["down"][index].copy(),
                networks["backlog_bits"][index][ues],
                networks["utilisation"][index].copy(),
                networks["asleep"][index].copy(),
                float(networks["traffic"]["power_w"][index]),
                second,
                _nearest_images(scenario, stations_m[second], ues_m),
            )


def _nearest_images(scenario: Scenario, sites_m: Floats, ues_m: Floats) -> Floats:
    if not scenario.wraps:
        return sites_m
    shifts_m = hexagons.image_shifts_m(scenario.hex_rings or 0, scenario.site_distance_m)
    images_m = sites_m + np.vstack([[0, 0], shifts_m])[:, None]
    return images_m[np.linalg.norm(images_m - ues_m, axis=-1).argmin(axis=0), np.arange(len(ues_m))]
