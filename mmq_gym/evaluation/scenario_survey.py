"""What an episode of a scenario really holds, and what looks wrong with its files."""

import math
from dataclasses import dataclass

import numpy as np

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.common.errors import warn
from mmq_gym.common.printing import counted
from mmq_gym.data.readers import Tracks
from mmq_gym.data.track_steps import IMPOSSIBLE_SPEED_MPS
from mmq_gym.envs.simulator import Simulator
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import INSTANT_CONTROL
from mmq_gym.scenarios.demand_profile import mean_factor
from mmq_gym.scenarios.masts import masts

# A UE is covered if its best link has this SINR, near the least that LTE and NR decode.
COVERED_SINR_DB = -6.0

_NEAR_M = 5000.0  # the range of the UMa and UMi models
_SMALLEST_RADIUS_M = 5.0
_MOST_POINTS = 20_000
_EPISODES, _MOST_FRAMES, _MOST_LINK_FRAMES = 8, 1000, 50_000_000


@dataclass(frozen=True)
class Survey:
    """The first `frames` frames of some episodes, under the action of zeros."""

    episodes: int
    frames: int
    active_ues: Ints  # (frames, episodes)
    best_sinr_db: Floats  # of each active UE in some of the frames; -inf for no path
    station_position_m: Floats  # (N, 2) in the first episode
    ue_position_m: Floats  # (n, 2) where the UEs of `best_sinr_db` were, in the first episode
    ue_sinr_db: Floats  # (n,) their part of `best_sinr_db`

    @property
    def covered_share(self) -> float:
        return float(np.mean(self.best_sinr_db >= COVERED_SINR_DB))

    @property
    def median_sinr_db(self) -> float:
        return float(np.quantile(self.best_sinr_db, 0.5, method="lower"))


def warn_about(scenario: Scenario) -> None:
    """Warn of files that are valid but make no sense. Nothing is simulated, so this is quick."""
    if scenario.layout.reach_m is None:
        return
    findings = [_too_small(scenario) or _far_from_stations(scenario)]
    if (tracks := scenario.layout.tracks) is not None:
        findings += [_too_fast(tracks), _not_covered(scenario, tracks)]
    for finding in filter(None, findings):
        warn(finding)


def survey(scenario: Scenario) -> Survey:
    """Play a few seeded episodes, or as much of them as takes a second or so."""
    links = scenario.num_ues * scenario.num_stations
    frames = min(scenario.episode_frames, _MOST_FRAMES, max(_MOST_LINK_FRAMES // links, 1))
    episodes = min(max(_MOST_LINK_FRAMES // (links * frames), 1), _EPISODES)
    simulator = Simulator(scenario.replace(**INSTANT_CONTROL), episodes)
    simulator.reset(0)
    action = np.zeros((episodes, *(simulator.action_space.shape or ())), np.float32)
    counts, sinr_db, positions = [], [], []
    for frame in range(frames):
        active = np.array(simulator["active"], bool)
        counts.append(active.sum(axis=1))
        if frame % math.ceil(frames / 10) == 0:
            best = [simulator.links(index).sinr_db.max(axis=1) for index in range(episodes)]
            sinr_db.append([row[present] for row, present in zip(best, active, strict=True)])
            positions.append(simulator.ue_position_m()[0][active[0]])
        simulator.step(action)
    return Survey(
        episodes,
        frames,
        np.array(counts),
        np.concatenate([row for rows in sinr_db for row in rows]),
        simulator.station_position_m()[0],
        np.concatenate(positions),
        np.concatenate([rows[0] for rows in sinr_db]),
    )


def summary(scenario: Scenario, found: Survey) -> list[str]:
    """The survey in words, a line for each fact."""
    part = (
        f"the first {found.frames:,} frames of " if found.frames < scenario.episode_frames else ""
    )
    active = found.active_ues
    lines = [
        f"In {part}{counted(found.episodes, 'episode')}:",
        f"  active UEs: {active.mean():,.1f} on average, from {active.min():,} to {active.max():,}",
    ]
    if len(found.best_sinr_db):
        covered = math.floor(found.covered_share * 1000) / 1000  # 100% only if it is everyone
        lines += [
            f"  covered: {covered:.1%} of them have a link of {COVERED_SINR_DB:g} dB "
            "or more, with every cell at full power",
            f"  median SINR of the best link: {found.median_sinr_db:.1f} dB",
        ]
    if scenario.layout.station_position_m is not None:
        lines.append(f"  co-located rows: {_masts_in_words(scenario)}")
    if scenario.follows_profile:
        lines += _profile_in_words(scenario)
    return lines


def _profile_in_words(scenario: Scenario) -> list[str]:
    times_s, factors = np.transpose(scenario.demand_profile or ())
    first_s, last_s = scenario.demand_window_s
    hours = f" ({times_s[-1] / 3600:,.1f} hours)" if times_s[-1] >= 3600 else ""
    starts = f"at {first_s:,g} s" if first_s == last_s else f"from {first_s:,g} to {last_s:,g} s"
    return [
        f"The demand profile has {len(times_s):,} rows, and lasts {times_s[-1]:,g} s{hours}:",
        f"  its factor: {mean_factor(scenario.demand_profile):.3g} on average, from "
        f"{factors.min():.3g} to {factors.max():.3g}",
        f"  episodes start: {starts}",
    ]


def warn_about_coverage(found: Survey) -> None:
    if len(found.best_sinr_db) and found.covered_share < 0.5:
        warn(
            f"{1 - found.covered_share:.0%} of the UEs have no link of {COVERED_SINR_DB:g} dB; "
            "check the positions, the powers and radius_m, and any co-located rows"
        )


def _masts_in_words(scenario: Scenario) -> str:
    layout = scenario.layout
    assert layout.station_position_m is not None
    bands = np.split(layout.station_position_m, [layout.num_mmw])
    sites = sum(len(np.unique(masts(band))) for band in bands if len(band))
    if not (shared := len(layout.station_position_m) - sites):
        return "none"
    if layout.site_of_station is None:
        return f"{shared:,}, which interfere as separate stations; see site_cells"
    words = f"{shared:,}, so {scenario.num_stations:,} cells are on {counted(sites, 'site')}"
    cells = scenario.stations
    words += f" and {counted(len(np.unique(cells.carrier)), 'carrier')}"
    if sectors := int((cells.antenna != "omni").sum()):
        words += f", and {sectors:,} of them are sectors"
    return words


def _too_small(scenario: Scenario) -> str | None:
    if scenario.radius_m >= _SMALLEST_RADIUS_M:
        return None
    return (
        f"the whole network lies within {scenario.radius_m:.1f} m of its centre; if x and y are "
        "degrees, set epsg = 4326, and otherwise give them in metres, or set radius_m"
    )


def _far_from_stations(scenario: Scenario) -> str | None:
    from scipy.spatial import KDTree

    layout, tracks = scenario.layout, scenario.layout.tracks
    listed = layout.user_position_m if tracks is None else tracks.positions_m
    ues = _on_disc(scenario, 500) if listed is None else listed[:: len(listed) // _MOST_POINTS + 1]
    sites = scenario.stations.site_position_m
    drawn = np.isnan(sites[:, 0])
    distance_m = KDTree(np.vstack([sites[~drawn], _on_disc(scenario, drawn.sum())])).query(ues)[0]
    if (far := np.mean(distance_m > _NEAR_M)) <= 0.25:
        return None
    if far == 1 and listed is not None and not drawn.any():
        return (
            f"no UE is near a station: the closest is {distance_m.min() / 1000:,.0f} km from one. "
            "The columns may be swapped; check latitude and longitude, or x and y, in both files"
        )
    return (
        f"{far:.0%} of the UEs' positions are over {_NEAR_M / 1000:g} km from every station, in an "
        f"area {2 * scenario.radius_m / 1000:,.0f} km across; look for stray rows, or keep one "
        "district with origin and crop_radius_m"
    )


def _on_disc(scenario: Scenario, count: int) -> Floats:
    """(count, 2) evenly spread points, in place of those that an episode draws."""
    index = np.arange(count)
    radius_m, angle = scenario.radius_m * np.sqrt((index + 0.5) / count), index * 2.399963
    return scenario.centre_m + np.column_stack([np.cos(angle), np.sin(angle)]) * radius_m[:, None]


def _present_after(tracks: Tracks) -> Ints:
    """The samples from which a UE moves on to the next."""
    goes_on = ~tracks.gap_after
    goes_on[tracks.starts[1:] - 1] = False
    return np.flatnonzero(goes_on)


def _too_fast(tracks: Tracks) -> str | None:
    steps = _present_after(tracks)
    length_m = np.hypot(*(tracks.positions_m[steps + 1] - tracks.positions_m[steps]).T)
    speed_mps = length_m / (tracks.time_s[steps + 1] - tracks.time_s[steps])
    if not (count := int((speed_mps > IMPOSSIBLE_SPEED_MPS).sum())):
        return None
    worst = steps[speed_mps.argmax()]
    name = tracks.names[int(np.searchsorted(tracks.starts, worst, side="right")) - 1]
    return (
        f"track {name!r:.60} moves at {speed_mps.max():,.0f} m/s after {tracks.time_s[worst]:g} s, "
        f"and {count:,} of {len(steps):,} steps are faster than {IMPOSSIBLE_SPEED_MPS:g} m/s; "
        "remove stray positions, or check track_time_unit and the units of x and y"
    )


def _not_covered(scenario: Scenario, tracks: Tracks) -> str | None:
    episode_s, total_s = scenario.episode_frames * scenario.frame_s, float(tracks.time_s.max())
    whole = f"episode_frames = {max(math.ceil(total_s / scenario.frame_s - 1e-9), 1)}"
    if total_s < 0.9 * episode_s - scenario.frame_s:
        return (
            f"the tracks end after {total_s:g} s, and the rest of an episode of {episode_s:g} s "
            f"has no UE; set {whole}, or check track_time_unit"
        )
    if not scenario.random_track_start:
        seen, count = int((tracks.time_s[tracks.starts[:-1]] < episode_s).sum()), len(tracks.names)
        if seen < 0.9 * count or episode_s < total_s / 2:
            return (
                f"an episode covers {min(episode_s, total_s):g} s of {total_s:g} and "
                f"{counted(seen, 'track')} of {count:,}; set random_track_start = true, or {whole}"
            )
    span_s = total_s if scenario.random_track_start else min(episode_s, total_s)
    if span_s > 0 and (empty := 1 - _occupied_s(tracks, span_s) / span_s) > 0.5:
        return (
            f"no UE is present for {empty:.0%} of the {span_s:g} s that episodes cover; keep one "
            "busy period of the tracks, or raise track_gap_s"
        )
    return None


def _occupied_s(tracks: Tracks, until_s: float) -> float:
    """For how long, up to `until_s`, at least one UE is present."""
    steps = _present_after(tracks)
    begins, ends = (np.sort(np.minimum(tracks.time_s[i], until_s)) for i in (steps, steps + 1))
    return float(np.sum(ends - np.maximum(begins, np.append(0, ends)[:-1])))
