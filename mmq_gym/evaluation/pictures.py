"""Still pictures of one episode: the map of a frame, one UE's time line, and the quotas."""

from collections.abc import Container
from functools import partial
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Ints
from mmq_gym.common.errors import InputError, whole_number
from mmq_gym.common.seeds import DEFAULT_EVALUATION_SEED
from mmq_gym.envs.simulator import Simulator
from mmq_gym.evaluation.playing import tuned
from mmq_gym.evaluation.policies.entrants import entrants_from
from mmq_gym.evaluation.policies.episodes import watch_episodes
from mmq_gym.evaluation.policies.suitability import check_fit
from mmq_gym.evaluation.policies.wrapped import Watch, Watcher
from mmq_gym.network.history import Historian, History
from mmq_gym.network.snapshot import Snapshot
from mmq_gym.plots.network_view import Panel, lay_out
from mmq_gym.plots.quota_lines import MOMENTS, quota_lines
from mmq_gym.plots.style import Plot
from mmq_gym.plots.time_line import time_lines
from mmq_gym.scenarios import Scenario, ScenarioLike, load_scenario


def plot_frame(
    policies: Any,
    scenario: ScenarioLike = "paper",
    *,
    frame: int | None = None,
    seed: int = DEFAULT_EVALUATION_SEED,
    **settings: Any,
) -> Plot:
    """A matplotlib figure of the network after one frame, with each policy's map side by side.

    Args:
        policies: one or several, of any kind that `evaluate` takes.
        frame: how many frames have been played, from 1; by default the whole episode.
        seed: the episode's. The default is the first that `evaluate` plays.
        **settings: overrides for the scenario.
    """
    world = load_scenario(scenario, **settings)
    last = world.episode_frames
    frame = whole_number("frame", last if frame is None else frame, 1, last)
    figure = Plot()
    for panel, (now,) in film(figure, policies, world, seed, [frame]):
        panel.show(now)
    return figure


def plot_ue(
    policies: Any,
    scenario: ScenarioLike = "paper",
    *,
    ue: int | str = "worst",
    seed: int = DEFAULT_EVALUATION_SEED,
    **settings: Any,
) -> Plot:
    """A matplotlib figure of one UE's station, SINR, queue, handovers and failures against time.

    Args:
        ue: its number, from 0. "worst" takes the UE with the longest mean queue under the first
            policy, or without traffic the lowest mean rate.

    The other arguments are those of `plot_frame`.
    """
    world = load_scenario(scenario, **settings)
    if isinstance(ue, str) and ue != "worst":
        raise InputError(f'ue is {ue!r}; give a number from 0 to {world.num_ues - 1}, or "worst"')
    ues = np.arange(world.num_ues)
    if ue != "worst":
        ues = ues[[whole_number("ue", ue, 0, world.num_ues - 1)]]
    followers = _watch_each(policies, world, seed, partial(_Follower, ues))
    histories = {label: follower.history() for label, follower in followers.items()}
    column = _worst(next(iter(histories.values())), world)
    chosen = {label: history.of_ue(column) for label, history in histories.items()}
    return time_lines(chosen, world, int(ues[column]))


def plot_quotas(
    policy: Any,
    scenario: ScenarioLike = "crowd",
    *,
    seed: int = DEFAULT_EVALUATION_SEED,
    **settings: Any,
) -> Plot:
    """A matplotlib figure of the map at four moments, over each station's quota and load in time.

    Args:
        policy: one of the quota track, of any kind that `evaluate` takes; or {label: policy}.

    The other arguments are those of `plot_frame`.
    """
    world, entrants = load_scenario(scenario, **settings), entrants_from(policy)
    if len(entrants) > 1:
        raise InputError(f"the quotas are drawn for one policy, but there are {len(entrants)}")
    if entrants[0].is_direct(world):
        raise InputError(
            f"{entrants[0].label!r} picks each UE's station, so it has no quotas to draw; give a "
            "policy of the quota track"
        )
    frames = np.linspace(1, world.episode_frames, MOMENTS).round().astype(int).tolist()
    ((label, seen),) = _watch_each(policy, world, seed, partial(_QuotaCamera, frames)).items()
    return quota_lines(label, seen.snapshots, np.array(seen.loads), np.array(seen.quotas))


def film(
    figure: Plot, policies: Any, scenario: Scenario, seed: int, frames: Container[int]
) -> list[tuple[Panel, list[Snapshot]]]:
    """Each policy's panel in `figure`, and its snapshots after so many frames of the episode."""
    cameras = _watch_each(policies, scenario, seed, partial(_Camera, frames))
    episodes = [camera.snapshots for camera in cameras.values()]
    panels = lay_out(figure, [episode[0] for episode in episodes], [*cameras])
    for panel in panels:
        panel.make_room(max(now.loads.max() for episode in episodes for now in episode))
    return [*zip(panels, episodes, strict=True)]


def _watch_each(policies: Any, scenario: Scenario, seed: int, watch: Watch) -> dict[str, Any]:
    """Each policy's label, and the watcher that saw it play the episode of `seed`."""
    seed, entrants = whole_number("seed", seed, 0), entrants_from(policies)
    for entrant in entrants:
        check_fit(entrant, scenario, seed)
    return {
        each.label: watch_episodes(tuned(each, scenario), scenario, range(seed, seed + 1), watch)[0]
        for each in entrants
    }


def _worst(history: History, scenario: Scenario) -> int:
    frames = history.present.sum(axis=0)
    badness = history.backlog_bits if scenario.has_traffic else -history.rate_bps
    return int(np.where(frames, badness.sum(axis=0) / frames.clip(1), -np.inf).argmax())


class _Camera(Watcher):
    def __init__(self, frames: Container[int], simulator: Simulator, *_: Any) -> None:
        self._frames, self._simulator = frames, simulator
        self.snapshots: list[Snapshot] = []

    def frame(self) -> None:
        if int(self._simulator["clock"]["frame"][0]) in self._frames:
            self.snapshots.append(Snapshot.of(self._simulator))


class _QuotaCamera(_Camera):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.loads: list[Ints] = []
        self.quotas: list[Ints] = []

    def frame(self) -> None:
        super().frame()
        self.loads.append(self._simulator["loads"][0].copy())
        self.quotas.append(self._simulator["min_quota"][0].copy())


class _Follower(Historian, Watcher):
    def __init__(self, ues: Ints, simulator: Simulator, *_: Any) -> None:
        super().__init__(simulator, ues)

    def frame(self) -> None:
        self.note()
