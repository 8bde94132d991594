"""The links of docs/radio.md in plain float64 NumPy, with TR 38.901's own angles and cases.

Every value comes from the scenario or the standard. From the simulator it takes only random draws:
positions, buildings, standard normal shadowing, LoS states, blockage and failures.
"""

from types import SimpleNamespace

import numpy as np

# σ in LoS, in NLoS and indoors.
SHADOWING_DB = {
    "umi": (4, 7.82, 7),
    "uma": (4, 6, 7),
    "mmw": (5.2, 7.6, 7.6),
    "muw": (10, 10, 10),
}
ENVIRONMENT_HEIGHTS_M = (1, 12, 15, 18, 21)


def db(ratio):
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio, dtype=float)


def three_gpp_loss_db(model, ground_m, carrier_hz, station_m, ue_m, environment_m=1):
    """Table 7.4.1-1: (LoS, NLoS)."""
    lg_d = np.log10(np.hypot(ground_m, station_m - ue_m).clip(min=1))
    lg_f = np.log10(carrier_hz / 1e9)
    breakpoint_m = (
        4 * (station_m - environment_m) * (ue_m - environment_m) * carrier_hz / 299_792_458
    )
    bend = np.log10(breakpoint_m**2 + (station_m - ue_m) ** 2)
    if model == "umi":
        near, far = 32.4 + 21 * lg_d + 20 * lg_f, 32.4 + 40 * lg_d + 20 * lg_f - 9.5 * bend
        hidden = 22.4 + 35.3 * lg_d + 21.3 * lg_f - 0.3 * (ue_m - 1.5)
    else:
        near, far = 28 + 22 * lg_d + 20 * lg_f, 28 + 40 * lg_d + 20 * lg_f - 9 * bend
        hidden = 13.54 + 39.08 * lg_d + 20 * lg_f - 0.6 * (ue_m - 1.5)
    los = np.where(ground_m < breakpoint_m, near, far)
    return los, np.maximum(los, hidden)


def height_term(distance_m, ue_m):
    """UMa's C."""
    g = (distance_m > 18) * 1.25 * (distance_m / 100) ** 3 * np.exp(-distance_m / 150)
    return (np.maximum(ue_m - 13, 0) / 10) ** 1.5 * g


def los_chance(model, outdoor_m, ue_m):
    """Table 7.4.2-1."""
    d = np.maximum(outdoor_m, 18)
    chance = 18 / d + np.exp(-d / {"umi": 36, "uma": 63}[model]) * (1 - 18 / d)
    return np.minimum(chance * (1 + (model == "uma") * height_term(d, ue_m)), 1)


def wall_loss_db(carrier_hz, high_loss):
    """Table 7.4.3-2."""
    f = carrier_hz / 1e9
    glass_db, share = np.where(high_loss, 23 + 0.3 * f, 2 + 0.2 * f), np.where(high_loss, 0.7, 0.3)
    return 5 - db(share * 10 ** (-glass_db / 10) + (1 - share) * 10 ** (-(5 + 4 * f) / 10))


def element_gain_db(zenith_deg, azimuth_deg):
    """Table 7.3-1."""
    vertical = -np.minimum(12 * ((zenith_deg - 90) / 65) ** 2, 30)
    horizontal = -np.minimum(12 * (azimuth_deg / 65) ** 2, 30)
    return 8 - np.minimum(-(vertical + horizontal), 30)


def line_gain(elements, cosine, steered):
    """The power of a sum of phasors, from elements half a wavelength apart."""
    phases = np.pi * np.multiply.outer(cosine - steered, np.arange(elements))
    return np.abs(np.exp(1j * phases).sum(axis=-1)) ** 2 / elements


def array_gains(s, n, zenith, azimuth):
    """Station n's linear array gain (serving, interfering), for angles in radians."""
    tilted = np.cos(np.radians(90 + s.stations.tilt_deg[n]))
    if s.stations.antenna[n] == "sector":
        return (line_gain(s.sector_elements, np.cos(zenith), tilted),) * 2

    def centres(count, half_span):
        return np.linspace(-half_span, half_span, 2 * count + 1)[1::2]

    beams = [
        line_gain(s.beam_rows, np.cos(zenith), tilted + up)
        * line_gain(s.beam_columns, np.sin(zenith) * np.sin(azimuth), aside)
        for up in centres(s.beam_rows, 0.25)
        for aside in centres(s.beam_columns, np.sin(np.pi / 3))
    ]
    beams = np.array(beams) / 10 ** (s.beam_loss_db / 10)
    return beams.max(axis=0) * 10 ** (s.ue_array_gain_db / 10), beams.mean(axis=0)


def image_shifts(s):
    """The seven copies of the grid, as complex numbers. 19 sites shift by 3a + 2b."""
    a, b = s.site_distance_m * np.exp(1j * np.radians([30, 90]))
    shift = (s.hex_rings + 1) * a + s.hex_rings * b
    return np.append(0, shift * np.exp(1j * np.radians(np.arange(0, 360, 60))))


def offsets(simulator, index=0):
    """(M, N) east + j north, from each station or the nearest of its seven images."""
    s = simulator.scenario
    ues, stations = (
        xy[index] @ [1, 1j] for xy in (simulator.ue_position_m(), simulator.station_position_m())
    )
    wraps = s.hex_rings is not None and s.wrap_around
    images = (ues[:, None] - stations)[..., None] - (image_shifts(s) if wraps else np.zeros(1))
    return np.take_along_axis(images, np.abs(images).argmin(axis=-1)[..., None], -1)[..., 0]


def on_map(grid, values, xy_m, outside):
    """A (Y, X) array's value in the cell whose centre is nearest to each position."""
    gaps = [np.abs(xy_m[..., at, None] - axis) for at, axis in enumerate((grid.x_m, grid.y_m))]
    inside = (gaps[0].min(-1) <= grid.cell_m[0] / 2) & (gaps[1].min(-1) <= grid.cell_m[1] / 2)
    return np.where(inside, values[gaps[1].argmin(-1), gaps[0].argmin(-1)], outside)


def _path_loss_db(simulator, n, ground_m):
    """(choices, 2, M) in LoS and NLoS, with shadowing; UMa has a choice of environment heights."""
    s, site = simulator.scenario, simulator.scenario.stations.site[n]
    band, mast_m = "mmw" if n < s.num_mmw else "muw", s.stations.height_m[n]
    if s.map is not None:
        row = s.map.loss_db[s.stations.map_site[site]]
        return np.tile(on_map(s.map, row, simulator.ue_position_m()[0], np.inf), (1, 2, 1))
    model, ue_m = getattr(s, f"{band}_path_loss"), simulator["ue_height_m"][0].astype(float)
    if model == "log-distance":
        exponents = [s.mmw_los_exponent, s.mmw_nlos_exponent]
        exponents = exponents if band == "mmw" else [s.muw_exponent] * 2
        lg_d = np.log10(np.hypot(ground_m, mast_m - ue_m).clip(min=1))
        losses = [getattr(s, f"{band}_loss_at_1m_db") + 10 * np.outer(exponents, lg_d)]
    else:
        heights = ENVIRONMENT_HEIGHTS_M if model == "uma" else [1]
        heights = [np.where(height <= ue_m - 1.5, height, 1) for height in heights]
        carrier_hz = s.stations.carrier_hz[n]
        losses = [three_gpp_loss_db(model, ground_m, carrier_hz, mast_m, ue_m, h) for h in heights]
    given = [s.mmw_los_shadowing_db, *[s.mmw_nlos_shadowing_db] * 2]
    given = given if band == "mmw" else [s.muw_shadowing_db] * 3
    usual = SHADOWING_DB.get(model, SHADOWING_DB[band])
    los, nlos, indoor = (u if g is None else g for g, u in zip(given, usual, strict=True))
    spread_db = np.where(simulator["walls"][0] > 0, indoor, [[los], [nlos]])
    normals = [simulator[f"{state}_shadowing"][0][:, site] for state in ("los", "nlos")]
    return np.array(losses) + spread_db * normals


def _cell(simulator, n, offset):
    """Station n's (2, M) gain in dB, and (M,) its gain as an interferer over that, and error."""
    s, cells = simulator.scenario, simulator.scenario.stations
    antenna_db, stray, slack = s.antenna_gain_db * (n < s.num_mmw), 1.0, 3e-4
    if cells.antenna[n] != "omni":
        zenith = np.arctan2(np.abs(offset), simulator["ue_height_m"][0] - cells.height_m[n])
        boresight = np.exp(1j * np.radians(90 - cells.azimuth_deg[n]))
        azimuth = np.angle(offset / boresight)
        serving, interfering = array_gains(s, n, zenith, azimuth)
        antenna_db = element_gain_db(np.degrees(zenith), np.degrees(azimuth)) + db(serving)
        stray, slack = interfering / serving, slack + 3e-5 / np.sqrt(serving)  # float32 in a null
    walls, depth_m, noise = (simulator[k][0] for k in ("walls", "depth_m", "wall_noise"))
    indoor_db = wall_loss_db(cells.carrier_hz[n], walls == 2) + 0.5 * depth_m
    indoor_db = (indoor_db + np.where(walls == 2, 6.5, 4.4) * noise) * (walls > 0)
    gain_db = antenna_db - indoor_db - _path_loss_db(simulator, n, np.abs(offset))
    if n >= s.num_mmw:
        in_sight = simulator["los_probability"][0][:, n] > 0
        gain_db[:] = np.where(in_sight, gain_db[:, :1], gain_db[:, 1:])
    if simulator["down"][0][n]:
        gain_db[:] = -np.inf
    # A tall UE's environment height is a draw that is not stored. It must be one of the choices.
    stored_db = db([simulator[f"{state}_snr"][0][:, n] for state in ("los", "nlos")])
    with np.errstate(invalid="ignore"):
        misses = np.abs(gain_db + cells.power_dbm[n] - noise_dbm(s)[n] - stored_db).sum(axis=1)
    gain_db = np.take_along_axis(gain_db, misses.argmin(axis=0)[None, None], 0)[0]
    return gain_db, *np.broadcast_arrays(stray, slack, offset)[:2]


def noise_dbm(s):
    return s.noise_dbm_per_hz + s.noise_figure_db + db(s.stations.bandwidth_hz)


def links(simulator):
    """The first network's links. Gains, powers and SINR are (2, M, N): in LoS and in NLoS."""
    s, offset = simulator.scenario, offsets(simulator)
    cells = [_cell(simulator, n, offset[:, n]) for n in range(s.num_stations)]
    gain_db, stray, slack = (np.stack(part, axis=-1) for part in zip(*cells, strict=True))
    link = SimpleNamespace(
        scenario=s,
        is_mmw=np.arange(s.num_stations) < s.num_mmw,
        gain_db=gain_db,
        power_mw=10 ** ((s.stations.power_dbm + gain_db) / 10),
        stray=stray,
        slack=slack,
        los_share=simulator["los_probability"][0].astype(float),
        blocked=simulator["blocked"][0].copy(),
    )
    link.sinr = sinr(link, link.power_mw)
    return link


def faded(s, values, blocked):
    return values / np.where(blocked, 10 ** (s.blockage_loss_db / 10), 1)


def mean(values, los_share):
    return los_share * values[0] + (1 - los_share) * values[1]


def sinr(link, power_mw, activity=1.0):
    """Against noise and, hertz for hertz, the mean power of the carrier's other cells."""
    s, cells, is_mmw = link.scenario, link.scenario.stations, link.is_mmw
    hears = (cells.carrier_hz[:, None] == cells.carrier_hz) & (is_mmw[:, None] == is_mmw)
    hears &= ~np.eye(len(is_mmw), dtype=bool) & (~is_mmw | s.mmw_interference)
    heard_mw = faded(s, mean(power_mw, link.los_share), link.blocked) * link.stray * activity
    interference_mw = (heard_mw / cells.bandwidth_hz) @ hears * cells.bandwidth_hz
    return power_mw / (interference_mw + 10 ** (noise_dbm(s) / 10))
