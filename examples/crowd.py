"""The README's animation: a crowd under max-SINR, and under PPO that was trained from scratch.

    python examples/crowd.py crowd.gif

It trains for about a minute, prints how both fare on 100 episodes, and draws the first of those.
"""

import argparse
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from matplotlib.animation import FuncAnimation
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from stable_baselines3 import PPO

import mmq_gym
from mmq_gym.common.seeds import DEFAULT_EVALUATION_SEED

SITES_M = np.array([[-70, -50], [70, -50], [70, 50], [-70, 50]])
COLOURS = np.array(["#0072B2", "#E69F00", "#009E73", "#CC79A7"])
# Four stations, each on a frequency of its own. Most of the 40 phones are in one crowd.
SCENARIO = mmq_gym.Scenario(
    sites={"x_m": SITES_M[:, 0], "y_m": SITES_M[:, 1], "band": ["muw"] * 4},
    muw_carrier_hz=[3.4e9, 3.5e9, 3.6e9, 3.7e9],
    muw_bandwidth_hz=20e6,
    muw_shadowing_db=3,
    link_rate="attenuated",
    muw_power_dbm=15,
    num_ues=40,
    mobility="waypoint",
    num_crowds=1,
    crowd_share=0.7,
    crowd_gather_radius_m=20,
    traffic="ftp3",
    file_rate_hz=1.5,
    objective="delay",
    load_coupling="instant",
    handover_interruption_s=0.04,
    hysteresis_db=1.5,
    episode_frames=100,
)


def play(policy_for, preference):
    """For each frame: the phones' places, their stations, and the MB that wait for each."""
    env = gym.make("MmwMuwAssoc-v0", scenario=SCENARIO, preference=preference)
    policy, frames = policy_for(env), []
    observation, _ = env.reset(seed=DEFAULT_EVALUATION_SEED)
    for _ in range(SCENARIO.episode_frames):
        observation, *_, info = env.step(policy.predict(observation)[0])
        places_m = env.unwrapped.simulator.ue_position_m()[0]
        frames.append((places_m, info["association"], info["backlog_bits"] / 8e6))
    return frames


def draw(axes, title, places_m, stations, waiting_mb, most_mb):
    """A map on which each station has a bar for the data that waits there."""
    axes.clear()
    axes.set(xlim=(-122, 122), ylim=(-85, 100), aspect="equal")
    axes.set_title(f"{title}\n{waiting_mb.sum():.0f} MB waiting", fontsize=12)
    axes.axis("off")
    links = np.stack([places_m, SITES_M[stations]], axis=1)
    axes.add_collection(LineCollection(links, colors=COLOURS[stations], linewidths=0.5, alpha=0.5))
    axes.scatter(*places_m.T, c=COLOURS[stations], s=18, zorder=3)
    axes.scatter(*SITES_M.T, c=COLOURS, s=260, marker="^", edgecolors="black", zorder=4)
    heights = 80 * np.bincount(stations, waiting_mb, len(SITES_M)) / most_mb
    axes.bar(SITES_M[:, 0] * 1.55, heights, 16, SITES_M[:, 1] - 6, color="#D55E00", zorder=2)


def animate(episodes):
    figure = Figure((8, 3.7), dpi=100)
    figure.subplots_adjust(0.01, 0.06, 0.99, 0.86, wspace=0.12)
    key = "▲ station     ● phone, in its station's colour     ▮ red bar: data that waits there"
    figure.text(0.5, 0.02, key, ha="center", fontsize=10)
    panels = figure.subplots(1, len(episodes))
    most_mb = max(np.bincount(s, mb).max() for frames in episodes.values() for _, s, mb in frames)

    def show(frame):
        for axes, (title, frames) in zip(panels, episodes.items(), strict=True):
            draw(axes, title, *frames[frame], most_mb)

    return FuncAnimation(figure, show, range(0, SCENARIO.episode_frames, 2))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gif", type=Path, help="a new file")
    parser.add_argument("--timesteps", type=int, default=400_000)
    args = parser.parse_args()
    if args.gif.exists():
        parser.error(f"{args.gif} exists; name a new file")

    torch.set_num_threads(1)
    envs = mmq_gym.StationVecEnv(SCENARIO)
    learnt = envs.as_policy(
        PPO("MlpPolicy", envs, seed=0, **envs.ppo_settings).learn(args.timesteps)
    )
    print(mmq_gym.evaluate([learnt, "max-sinr", "load-aware-tuned"], SCENARIO, episodes=100))
    episodes = {
        "The strongest signal (max-SINR)": play(
            lambda e: mmq_gym.baselines.make("max-sinr", e), "sinr"
        ),
        "Learnt by PPO": play(lambda _: learnt, "rate"),
    }
    animate(episodes).save(args.gif, writer="pillow", fps=8)
