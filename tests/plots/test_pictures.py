from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from support import SMALL, idle, started

from mmq_gym import InputError, load_scenario
from mmq_gym.evaluation.animation import write_gif
from mmq_gym.network.snapshot import Snapshot
from mmq_gym.plots.network_view import lay_out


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


@pytest.mark.parametrize("settings", [{}, {"initial_ues": 0}, {"num_mmw": 0}])
def test_rendering_gives_a_new_image_for_each_frame(settings):
    env = gym.make("MmwMuwAssoc-v0", render_mode="rgb_array", **SMALL | settings)
    env.reset(seed=0)
    before = env.render()
    env.step(env.action_space.sample())
    assert (before.shape, before.dtype) == ((640, 480, 3), np.uint8)
    assert (env.render() != before).any()


def test_two_policies_stand_side_by_side_in_a_gif():
    scenario = load_scenario(**SMALL)
    write_gif(Path("one.gif"), ["mmq"], scenario, 0, 1)
    write_gif(Path("two.gif"), ["mmq", "a3"], scenario, 0, 2)
    with Image.open("one.gif") as one, Image.open("two.gif") as two:
        assert (one.n_frames, two.n_frames, two.width) == (4, 2, 2 * one.width)
    with pytest.raises(InputError, match="already exists"):
        write_gif(Path("one.gif"), ["mmq"], scenario, 0, 1)
