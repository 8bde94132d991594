"""Antenna gains along the direct path: TR 38.901's element, a tilted column, and a beam codebook.

Directions are given by sines: `down` is that of the angle below the horizon, -cos θ, and `across`
is sin θ sin φ. Elements are half a wavelength apart.
"""

import math

from mmq_gym.common.arrays import Floats
from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.lanes import Lanes, maximum, minimum, sqrt, where
from mmq_gym.engine.vector_math import angle_deg, lg, sine_squared
from mmq_gym.network.radio.geometry import beside_last, changed_ues
from mmq_gym.network.state import OMNI, SECTOR, Network, stage

# The codebook covers ±60° in azimuth, and about ±15° around the tilt.
_ACROSS_SPAN = 2 * math.sin(math.radians(60))
_DOWN_SPAN = 0.5
# Rows of scratch arrays.
_BEST, _SUM = range(2)
_ELEVATION_DEG, _PER_METRE = range(2)


@inlined
def element_gain_db(elevation_deg: Lanes, azimuth_deg: Lanes) -> Lanes:
    """Table 7.3-1, with the angles taken from the boresight."""
    vertical = minimum(12 * (elevation_deg / 65) * (elevation_deg / 65), 30)
    horizontal = minimum(12 * (azimuth_deg / 65) * (azimuth_deg / 65), 30)
    return 8 - minimum(vertical + horizontal, 30)


@inlined
def array_gain(elements: int, off_beam: Lanes) -> Lanes:
    """sin²(nπx) / (n sin²(πx)), with x half the direction's sine less the beam's."""
    x = off_beam / 2
    below = sine_squared(x)
    gain = sine_squared(elements * x) / (elements * below)
    return where(below > 1e-12, gain, float(elements))


@routine
def _try_beams(net: Network, elements: int, span: float, off_centre: Floats, gains: Floats) -> None:
    """Fill two rows: the best and the summed gain of as many beams as elements, over `span`."""
    for ues in changed_ues(net):
        gains[_BEST, ues] = gains[_SUM, ues] = 0.0
    for beam in range(elements):
        aim = span * ((beam + 0.5) / elements - 0.5)
        for ues in changed_ues(net):
            gain = array_gain(elements, off_centre[ues] - aim)
            gains[_BEST, ues] = maximum(gains[_BEST, ues], gain)
            gains[_SUM, ues] += gain


@routine
def _look_down(net: Network, n: int, sight: Floats, row_gains: Floats) -> None:
    """What does not depend on where a cell faces: each UE's elevation, and the rows' gains."""
    station, off_tilt = net.stations[n], net.spare_floats
    for ues in changed_ues(net):
        ground_m2 = net.ground_m2[station.site, ues]
        drop_m = station.height_m - net.ue_height_m[ues]
        sight[_ELEVATION_DEG, ues] = angle_deg(drop_m, sqrt(ground_m2))
        sight[_PER_METRE, ues] = 1 / maximum(sqrt(ground_m2 + drop_m * drop_m), 1e-6)
        off_tilt[ues] = drop_m * sight[_PER_METRE, ues] - station.tilt_sine
    if station.antenna == SECTOR:
        for ues in changed_ues(net):
            row_gains[_BEST, ues] = array_gain(net.config.sector_elements, off_tilt[ues])
    else:
        _try_beams(net, net.config.beam_rows, _DOWN_SPAN, off_tilt, row_gains)


@routine
def _add_beams(net: Network, n: int, across: Floats, row_gains: Floats) -> None:
    config, column_gains = net.config, net.best
    _try_beams(net, config.beam_columns, _ACROSS_SPAN, across, column_gains)
    for ues in changed_ues(net):
        best = row_gains[_BEST, ues] * column_gains[_BEST, ues]
        serving = maximum(best * config.ue_array_gain, 1e-30)
        mean_row = row_gains[_SUM, ues] / config.beam_rows
        net.stray_gain[n, ues] = (
            mean_row * (column_gains[_SUM, ues] / config.beam_columns) / serving
        )
        net.antenna_db[n, ues] += 10 * lg(serving)


@stage
def aim_antennas(net: Network) -> None:
    """A cell with beams serves a UE on the best one, and interferes with the mean of all.

    The UE's own array points at its serving cell, and has no gain towards the others.
    """
    sight, row_gains, across, azimuth_deg = net.noise, net.weights, net.spare_floats, net.antenna_db
    for n in range(len(net.stations)):
        station, last = net.stations[n], net.stations[max(n - 1, 0)]
        if station.antenna == OMNI:
            continue
        tilted_alike = station.antenna == last.antenna and station.tilt_sine == last.tilt_sine
        if not (tilted_alike and beside_last(net, n)):
            _look_down(net, n, sight, row_gains)
        for ues in changed_ues(net):
            east_m, north_m = net.east_m[station.site, ues], net.north_m[station.site, ues]
            ahead_m = east_m * station.facing_east + north_m * station.facing_north
            aside_m = east_m * station.facing_north - north_m * station.facing_east
            azimuth_deg[n, ues] = angle_deg(aside_m, ahead_m)
            across[ues] = aside_m * sight[_PER_METRE, ues]
        for ues in changed_ues(net):
            gain_db = element_gain_db(sight[_ELEVATION_DEG, ues], azimuth_deg[n, ues])
            if station.antenna == SECTOR:
                gain_db += 10 * lg(row_gains[_BEST, ues])
            net.antenna_db[n, ues] = gain_db
        if station.antenna != SECTOR:
            _add_beams(net, n, across, row_gains)
