"""Path loss and line of sight: the formulas, and a stage for each model.

The 3GPP formulas are those of TR 38.901, Tables 7.4.1-1 and 7.4.2-1. `lg_d` is lg of the 3D
distance in metres, `lg_fc` lg of the carrier in GHz, `d_m` the 2D distance, `bs_m` and `ut_m` the
heights, and `rise_m` their difference.
"""

import math
from typing import Any, NamedTuple

from mmq_gym.common.arrays import Floats
from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.draws import episode_key, stream_key, uniform
from mmq_gym.engine.lanes import (
    Lanes,
    all_lanes,
    count_lanes,
    floor,
    maximum,
    sqrt,
    to_f32,
    where,
)
from mmq_gym.engine.stages import Stage
from mmq_gym.engine.vector_math import clip, decay, lg, to_normal_quantiles
from mmq_gym.network.radio.geometry import beside_last, changed_ues, distance_m2
from mmq_gym.network.state import ENVIRONMENT, GEOMETRIC, LOS, PER_SLOT, Network, stage
from mmq_gym.network.world.area import map_cell

LOG_DISTANCE, UMI, UMA, OWN, MAP = range(5)

_LIGHT_SPEED_MPS = 299_792_458.0
_ALMOST_ONE = 1 - 2.0**-23


@inlined
def umi_los_loss_db(lg_d: Lanes, lg_fc: float, d_m: Lanes, rise_m: Lanes, break_m: Lanes) -> Lanes:
    loss_db = 32.4 + 20 * lg_fc + 21 * lg_d
    if count_lanes(d_m > break_m):
        far_db = 32.4 + 20 * lg_fc + 40 * lg_d - 9.5 * lg(break_m * break_m + rise_m * rise_m)
        loss_db = where(d_m > break_m, far_db, loss_db)
    return loss_db


@inlined
def umi_nlos_loss_db(lg_d: Lanes, lg_fc: float, ut_m: Lanes) -> Lanes:
    return 22.4 + 21.3 * lg_fc + 35.3 * lg_d - 0.3 * (ut_m - 1.5)


@inlined
def uma_los_loss_db(lg_d: Lanes, lg_fc: float, d_m: Lanes, rise_m: Lanes, break_m: Lanes) -> Lanes:
    loss_db = 28.0 + 20 * lg_fc + 22 * lg_d
    if count_lanes(d_m > break_m):
        far_db = 28.0 + 20 * lg_fc + 40 * lg_d - 9 * lg(break_m * break_m + rise_m * rise_m)
        loss_db = where(d_m > break_m, far_db, loss_db)
    return loss_db


@inlined
def uma_nlos_loss_db(lg_d: Lanes, lg_fc: float, ut_m: Lanes) -> Lanes:
    return 13.54 + 20 * lg_fc + 39.08 * lg_d - 0.6 * (ut_m - 1.5)


@inlined
def breakpoint_m(carrier_hz: float, bs_m: float, ut_m: Lanes, environment_m: Lanes) -> Lanes:
    return (bs_m - environment_m) * (ut_m - environment_m) * (4 * carrier_hz / _LIGHT_SPEED_MPS)


@inlined
def los_chance(outdoor_m: Lanes, decay_m: float) -> Lanes:
    """18/d + exp(-d / decay) × (1 - 18/d), and 1 within 18 m."""
    distance_m = maximum(outdoor_m, 18)
    return 18 / distance_m + decay(distance_m, decay_m) * (1 - 18 / distance_m)


@inlined
def uma_height_term(distance_m: Lanes, ut_m: Lanes) -> Lanes:
    """C = ((h - 13) / 10)^1.5 × 5/4 × (d / 100)³ × exp(-d / 150), above 13 m and beyond 18 m."""
    above, d = maximum(ut_m - 13, 0) / 10, distance_m / 100
    return where(
        distance_m > 18, above * sqrt(above) * 1.25 * d * d * d * decay(distance_m, 150), 0.0
    )


@inlined
def _umi_link(net: Network, n: int, ues: Lanes, lg_d: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    station, ut_m = net.stations[n], net.ue_height_m[ues]
    ground_m = sqrt(net.ground_m2[station.site, ues])
    break_m = breakpoint_m(station.carrier_hz, station.height_m, ut_m, 1.0)
    los_db = umi_los_loss_db(
        lg_d, station.lg_carrier_ghz, ground_m, station.height_m - ut_m, break_m
    )
    nlos_db = maximum(los_db, umi_nlos_loss_db(lg_d, station.lg_carrier_ghz, ut_m))
    return los_db, nlos_db, los_chance(ground_m - net.depth_m[ues], 36)


@inlined
def _uma_link(net: Network, n: int, ues: Lanes, lg_d: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    station, ut_m = net.stations[n], net.ue_height_m[ues]
    ground_m = sqrt(net.ground_m2[station.site, ues])
    chance, environment_m = los_chance(ground_m - net.depth_m[ues], 63), all_lanes(1.0)
    if count_lanes(ut_m > 13):
        chance *= 1 + uma_height_term(ground_m - net.depth_m[ues], ut_m)
        # 1 m with probability 1 / (1 + C), or else one of 12, 15, ..., h - 1.5.
        key, site = episode_key(net.clock, ENVIRONMENT), station.site
        low = uniform(key, 2 * site, ues) * (1 + uma_height_term(ground_m, ut_m)) < 1
        raised_m = 12 + 3 * floor(uniform(key, 2 * site + 1, ues) * floor((ut_m - 10.5) / 3))
        environment_m = where(low, 1.0, raised_m)
    break_m = breakpoint_m(station.carrier_hz, station.height_m, ut_m, environment_m)
    los_db = uma_los_loss_db(
        lg_d, station.lg_carrier_ghz, ground_m, station.height_m - ut_m, break_m
    )
    nlos_db = maximum(los_db, uma_nlos_loss_db(lg_d, station.lg_carrier_ghz, ut_m))
    return los_db, nlos_db, chance


@inlined
def _log_distance_link(net: Network, n: int, ues: Lanes, lg_d: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    station = net.stations[n]
    los_db = station.loss_at_1m_db + 10 * station.los_exponent * lg_d
    nlos_db = station.loss_at_1m_db + 10 * station.nlos_exponent * lg_d
    return los_db, nlos_db, _lasting_probability(net, n, ues)


@inlined
def _own_link(net: Network, n: int, ues: Lanes, lg_d: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    given = net.own_los_probability[n, ues]
    probability = where(given < 0, _lasting_probability(net, n, ues), given)
    return net.own_los_loss_db[n, ues], net.own_nlos_loss_db[n, ues], probability


@inlined
def _map_link(net: Network, n: int, ues: Lanes, lg_d: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    site, cell = net.sites[net.stations[n].site].map_site, net.map_cell[ues]
    loss_db = where(cell < 0, math.inf, net.map_loss_db[site, maximum(cell, 0)])
    return loss_db, loss_db, to_f32((cell >= 0) & net.map_los[site, maximum(cell, 0)])


@inlined
def _lasting_probability(net: Network, n: int, ues: Lanes) -> Lanes:
    """The paper's ρ: uniform for a new UE's mmW links, and then kept. µW links have 1."""
    config, site = net.config, net.stations[n].site
    if net.sites[site].los_model != PER_SLOT:
        return all_lanes(1.0)
    low, high = to_f32(config.los_probability_low), to_f32(config.los_probability_high)
    drawn = low + (high - low) * uniform(stream_key(net.clock, LOS), site, ues)
    return where(net.moved_m[ues] == math.inf, drawn, net.los_probability[n, ues])


@inlined
def losses_db(net: Network) -> tuple[Floats, Floats]:
    """The path losses in LoS and NLoS; inf for no path. `receive` turns them into SNRs in place."""
    return net.los_snr, net.nlos_snr


@routine
def _copy_last(net: Network, n: int) -> bool:
    """Give a cell the paths of the one before it if they are the same, and say whether they are."""
    if not beside_last(net, n):
        return False
    los_loss_db, nlos_loss_db = losses_db(net)
    for ues in changed_ues(net):
        los_loss_db[n, ues] = los_loss_db[n - 1, ues]
        nlos_loss_db[n, ues] = nlos_loss_db[n - 1, ues]
        net.los_probability[n, ues] = net.los_probability[n - 1, ues]
    return True


@routine
def _apply(net: Network, model: int, link: Any, shortcut: Any) -> None:
    """Keep what `link` gives for each link of a model: LoS loss, NLoS loss and LoS probability.

    `shortcut` is `_copy_last`, or None where that is wrong or not worth compiling.
    """
    lg_d, (los_loss_db, nlos_loss_db) = net.spare_floats, losses_db(net)
    for n in range(len(net.stations)):
        if net.stations[n].path_loss != model:
            continue
        if shortcut is not None and shortcut(net, n):
            continue
        for ues in changed_ues(net):
            lg_d[ues] = maximum(0.5 * lg(distance_m2(net, n, ues)), 0)  # at least 1 m
        for ues in changed_ues(net):
            los_db, nlos_db, probability = link(net, n, ues, lg_d[ues])
            los_loss_db[n, ues], nlos_loss_db[n, ues] = los_db, nlos_db
            net.los_probability[n, ues] = probability


@stage
def settle_line_of_sight(net: Network) -> None:
    """Turn a link's chance into its state: LoS if the site's field lies below that quantile."""
    limit = net.noise
    for n in range(len(net.stations)):
        site = net.stations[n].site
        if net.sites[site].los_model != GEOMETRIC:
            continue
        if beside_last(net, n):
            for ues in changed_ues(net):
                net.los_probability[n, ues] = net.los_probability[n - 1, ues]
            continue
        for ues in changed_ues(net):
            limit[0, ues] = clip(net.los_probability[n, ues], 1e-7, _ALMOST_ONE)
        to_normal_quantiles(limit, 0, changed_ues(net), net.spare_floats)
        for ues in changed_ues(net):
            chance = net.los_probability[n, ues]
            below = (net.los_field[site, ues] < limit[0, ues]) & (chance > 1e-7)
            net.los_probability[n, ues] = to_f32(below | (chance >= 1))


@stage
def log_distance(net: Network) -> None:
    _apply(net, LOG_DISTANCE, _log_distance_link, None)


@stage
def umi(net: Network) -> None:
    _apply(net, UMI, _umi_link, _copy_last)


@stage
def uma(net: Network) -> None:
    _apply(net, UMA, _uma_link, _copy_last)


@stage
def own(net: Network) -> None:
    _apply(net, OWN, _own_link, None)


@stage
def radio_map(net: Network) -> None:
    for ues in changed_ues(net):
        net.map_cell[ues] = map_cell(net.config, net.ue_x_m[ues], net.ue_y_m[ues])
    _apply(net, MAP, _map_link, _copy_last)


class Model(NamedTuple):
    """With `shadowing_db`, a link is LoS or NLoS for a whole frame; without, it is as in the paper.

    Attributes:
        shadowing_db: σ in LoS, in NLoS and indoors.
        shadowing_m: the correlation distances of those three (Table 7.5-6).
    """

    number: int
    stage: Stage
    shadowing_db: tuple[float, float, float] | None = None
    shadowing_m: tuple[float, float, float] = (10.0, 10.0, 10.0)


# By the names in the settings `mmw_path_loss` and `muw_path_loss`.
MODELS = {
    "log-distance": Model(LOG_DISTANCE, log_distance),
    "umi": Model(UMI, umi, (4.0, 7.82, 7.0), (10.0, 13.0, 7.0)),
    "uma": Model(UMA, uma, (4.0, 6.0, 7.0), (37.0, 50.0, 7.0)),
    "own": Model(OWN, own),
    "map": Model(MAP, radio_map, (0.0, 0.0, 0.0)),
}
