from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from support import SMALL, idle, started

from mmq_gym import InputError, load_scenario
from mmq_gym.data.radio_map import RadioMap
from mmq_gym.evaluation.animation import write_gif
from mmq_gym.network.snapshot import Snapshot
from mmq_gym.plots.network_view import lay_out, pixels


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
    assert len(map_axes.collections[4].get_paths()) == 42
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
    areas = map_axes.collections[5].get_sizes()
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
