from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import typer
from matplotlib.figure import Figure
from PIL import Image
from support import SMALL, as_flags, idle, random_actions, started

from mmq_gym import InputError, baselines, load_scenario, plot_frame, plot_ue
from mmq_gym.cli.rendering import render
from mmq_gym.data.radio_map import RadioMap
from mmq_gym.evaluation.animation import write_gif
from mmq_gym.network.history import Historian
from mmq_gym.network.snapshot import Snapshot
from mmq_gym.plots.network_view import lay_out, pixels

BUSY = SMALL | {"traffic": "ftp3", "load_coupling": "same-frame", "episode_frames": 12}


def test_the_view_shows_every_link_load_and_quota():
    network = started("urban", clear_duration_s=0.3)
    idle(network)
    figure, now = Figure(), Snapshot.of(network)
    lay_out(figure, [now], [""])[0].show(now)
    map_axes, bar_axes = figure.axes
    clear, nlos, blocked, muw = (len(c.get_segments()) for c in map_axes.collections[:4])
    serving = network["serving"][0]
    assert blocked == network["blocked"][0][np.arange(100), serving].sum() > 0
    assert (clear + nlos + blocked, muw) == ((serving < 15).sum(), (serving >= 15).sum())
    assert [bar.get_height() for bar in bar_axes.patches] == network["loads"][0].tolist()
    assert [mark[0, 1] for mark in bar_axes.collections[0].get_segments()] == [5] * 20


def drawn(now):
    """The figure's axes, and the points of each kind of mark on its map."""
    figure = Figure()
    lay_out(figure, [now], [""])[0].show(now)
    return figure.axes, {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


def test_the_view_shows_sectors_wrapped_links_indoor_ues_and_failures():
    network = started("dense", cell_outages=[[22, 0, 9]], indoor_share=0.3)
    idle(network)
    (map_axes, bar_axes), marks = drawn(now := Snapshot.of(network))
    assert len(marks["indoor UE"]) == now.indoors.sum() > 0
    # Cell 22 is the second sector of the central site, and points south.
    ((east_m, north_m),) = marks["failed cell"]
    assert (east_m, north_m < 0) == (pytest.approx(0, abs=1e-6), True)
    assert bar_axes.lines[0].get_xdata().tolist() == [22]
    assert len(map_axes.collections[5].get_paths()) == 42
    links = np.array([s for lines in map_axes.collections[:4] for s in lines.get_segments()])
    assert np.linalg.norm(links[:, 1] - links[:, 0], axis=1).max() <= now.scenario.radius_m
    to_image_m = np.linalg.norm(links[:, 1, None] - marks["wrapped site"], axis=-1).min(axis=1)
    to_site_m = np.linalg.norm(links[:, 1, None] - now.station_position_m, axis=-1).min(axis=1)
    assert (to_image_m < 0.01).any()
    assert np.minimum(to_image_m, to_site_m).max() < 0.01


def test_the_view_shows_queues_by_ue_and_by_cell():
    now = Snapshot.of(started(**SMALL | {"num_ues": 4}, traffic="ftp3", file_bytes=1e6))
    queues = {"serving": np.array([0, 0, 3, -1]), "backlog_bits": np.array([1, 2, 0, 4]) * 8e6}
    (map_axes, _, queue_axes), marks = drawn(replace(now, frame=1, **queues))
    assert [bar.get_height() for bar in queue_axes.patches] == [3, 0, 0, 0]
    assert "7.0 MB" in queue_axes.get_xlabel()
    areas = map_axes.collections[6].get_sizes()
    assert (areas / areas[0]).tolist() == [1, 2, 4]
    np.testing.assert_equal(marks["UE with no link"], now.ue_position_m[3:])


def test_the_view_shows_a_maps_buildings_the_right_way_up_with_their_credit():
    walkable = [[True, True], [True, False]]  # a building in the north-east
    sites = {"station_xyz_m": [[0, 0, 10], [0, 50, 25]], "band": ["mmw", "muw"]}
    city = RadioMap(
        np.full((2, 2, 2), 90), [0, 100], [0, 100], walkable=walkable, credit="© $a$", **sites
    )
    (map_axes, _), _ = drawn(Snapshot.of(started(radio_map=city, num_ues=1)))
    image = pixels(map_axes.figure)[::-1]
    places = map_axes.transData.transform([[140, 140], [140, -40], [-40, 140]]).astype(int)
    assert [image[y, x, 0] < 255 for x, y in places] == [True, False, False]
    assert map_axes.texts[0].get_text() == r"© \$a\$"


@pytest.mark.parametrize("settings", [{}, {"initial_ues": 0}, {"num_mmw": 0}])
def test_rendering_gives_a_new_image_for_each_frame(settings):
    env = gym.make("MmwMuwAssoc-v0", render_mode="rgb_array", **SMALL | settings)
    env.reset(seed=0)
    before = env.render()
    env.step(env.action_space.sample())
    assert (before.shape, before.dtype) == ((640, 480, 3), np.uint8)
    assert (env.render() != before).any()


def test_a_gif_keeps_the_ground_white_and_the_buildings_grey():
    write_gif(Path("city.gif"), ["mmq"], load_scenario("munich", episode_frames=2), 0, 1)
    with Image.open("city.gif") as gif:
        gif.seek(1)
        commonest = sorted(gif.convert("RGB").getcolors())[-2:]
    assert [colour for _, colour in commonest] == [(221, 221, 221), (255, 255, 255)]


def test_two_policies_stand_side_by_side_in_a_gif():
    scenario = load_scenario(**SMALL)
    write_gif(Path("one.gif"), ["mmq"], scenario, 0, 1)
    write_gif(Path("two.gif"), ["mmq", "a3"], scenario, 0, 2)
    with Image.open("one.gif") as one, Image.open("two.gif") as two:
        assert (one.n_frames, two.n_frames, two.width) == (4, 2, 2 * one.width)
    with pytest.raises(InputError, match="already exists"):
        write_gif(Path("one.gif"), ["mmq"], scenario, 0, 1)


class Hopping(baselines.Policy):
    """Every UE takes its best other mmW station, in every frame."""

    direct, observes = True, "tables"

    def act(self, observations):
        return np.ones(observations["candidates"].shape[:2], int)


def infos_of_hopping(seed, **settings):
    env = gym.make("MmwMuwAssocUsers-v0", scenario="paper", **settings)
    env.reset(seed=seed)
    return [env.step(np.ones(12, int))[4] for _ in range(settings["episode_frames"])]


@pytest.mark.parametrize("sectors", [1, 3])
@pytest.mark.parametrize(("frame", "index"), [(2, 1), (None, -1)])
def test_a_still_map_shows_its_frames_loads_sleeping_cells_and_power(frame, index, sectors):
    settings = BUSY | {"sleep_after_s": 0.3, "muw_sectors": sectors, "num_muw": 3}
    info = infos_of_hopping(5, **settings)[index]
    map_axes, bar_axes, _ = plot_frame(Hopping, frame=frame, seed=5, **settings).axes
    assert info["asleep"].any() == (frame is None)
    assert [bar.get_height() for bar in bar_axes.patches] == info["loads"].tolist()
    assert bar_axes.lines[1].get_xdata().tolist() == np.flatnonzero(info["asleep"]).tolist()
    (marks,) = (line for line in map_axes.lines if line.get_label() == "sleeping cell")
    assert len(marks.get_xdata()) == info["asleep"].sum()
    kilowatts, asleep = map_axes.get_title().splitlines()[-1].split(" kW, ")
    assert float(kilowatts) == pytest.approx(info["power_w"] / 1e3, rel=0.01)
    assert asleep == f"{info['asleep'].sum()} of 5 cells asleep"


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("rush", {"cell_failure_rate_hz": 0.3}),
        ("blind", {}),
        ("night", {"sleep_after_s": 0.1}),
        ("hotspot", {"mean_stay_s": 1.0}),
    ],
)
def test_the_ues_handovers_and_failures_add_up_to_the_simulators_counts(preset, settings):
    network = started(preset, direct=True, **settings)
    historian, counts = Historian(network, np.arange(network.scenario.num_ues)), []
    for action in np.repeat(random_actions(network.action_space, 3), [1, 14, 5], axis=0):
        network.step(action[None])
        historian.note()
        counts.append([network["outcome"]["handovers"][0], network["traffic"]["link_failures"][0]])
    history = historian.history()
    assert np.transpose([history.handover.sum(1), history.failure.sum(1)]).tolist() == counts
    assert np.any(counts, axis=0).tolist() == [True, preset != "hotspot"]
    appears = history.present[1:] & ~history.present[:-1]
    assert history.arrival[1:][appears].all()
    assert history.arrival.any() == (preset == "hotspot")


def test_a_time_line_follows_the_ue_with_the_longest_queue():
    infos = infos_of_hopping(3, **BUSY)
    backlog_mb, stations = (
        np.array([info[key] for info in infos]) for key in ("backlog_bits", "association")
    )
    ue = backlog_mb.mean(axis=0).argmax()
    station_axes, _, queue_axes = plot_ue(Hopping, seed=3, **BUSY).axes
    assert f"UE {ue}: 11 handovers" in station_axes.get_title()
    np.testing.assert_allclose(queue_axes.lines[0].get_ydata(), backlog_mb[:, ue] / 8e6)
    names = [label.get_text() for label in station_axes.get_yticklabels()]
    drawn_names = [names[int(row)] for row in station_axes.lines[0].get_ydata()[::2]]
    assert drawn_names == [f"mmW {station}" for station in stations[:, ue]]
    np.testing.assert_allclose(station_axes.lines[1].get_xdata(), np.arange(1, 12) / 10)


def test_a_time_line_without_traffic_shows_the_ues_own_sinr_and_rate():
    frames = []
    env = gym.make("MmwMuwAssoc-v0", objective=lambda frame: frames.append(frame) or 0, **SMALL)
    env.reset(seed=0)
    for _ in range(4):
        env.step(np.zeros(8))
    _, sinr_axes, rate_axes = plot_ue("mmq", ue=7, seed=0, **SMALL).axes
    sinr_db, rate_mbps = (axes.lines[0].get_ydata()[::2] for axes in (sinr_axes, rate_axes))
    np.testing.assert_allclose(sinr_db, [frame.sinr_db[7] for frame in frames], rtol=1e-5)
    np.testing.assert_allclose(rate_mbps * 1e6, [frame.ue_rate_bps[7] for frame in frames])


def run_render(words):
    (app := typer.Typer()).command()(render)
    app([*words.split(), *as_flags(SMALL)], standalone_mode=False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("words", "start"),
    [
        ("mmq a3 --frame 2 --out a.png", b"\x89PNG"),
        ("--out a.PDF", b"%PDF"),
        ("--ue 11 --set initial_ues=3 --out a.png", b"\x89PNG"),
        ("--every 2 --out a.gif", b"GIF"),
    ],
)
def test_the_command_writes_each_kind_of_picture_once(words, start):
    run_render(words)
    assert Path(words.split()[-1]).read_bytes().startswith(start)
    with pytest.raises(InputError, match="already exists"):
        run_render(words)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--out a.jpg", r"does not end in \.gif, \.png or \.pdf"),
        ("--frame 5", "frame is 5; .* from 1 to 4"),
        ("--frame 2 --out a.gif", r"--frame needs an --out that ends in \.png"),
        ("--every 2 --out a.png", r"--every needs an --out that ends in \.gif"),
        ("--frame 2 --ue 1", "give one of them"),
        ("--ue 12", "from 0 to 11"),
        ("--ue best", 'or "worst"'),
    ],
)
def test_the_command_names_what_it_cannot_draw(words, message):
    with pytest.raises(InputError, match=message):
        run_render(words)
