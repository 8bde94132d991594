"""Delay against load on rush, for docs/trust.md. It writes the figure to the file that you name.

Every rule keeps the options that were tuned for the task itself, as the agent keeps its weights.
"""

import argparse
from pathlib import Path

import numpy as np

import mmq_gym
from mmq_gym import baselines
from mmq_gym.common.files import refuse_overwrite
from mmq_gym.results.statistics import Estimate
from mmq_gym.results.tables import Table

BESIDE = ("upt_p5_bps", "handover_rate_hz")
RATES_HZ = [3, 4.5, 6, 7.5, 9, 11]
DELAY, DELAY_LIMIT_S = "mean_delay_s", 0.05


def as_at_home(rule: str, task: str) -> str:
    options = baselines.settings_for(rule, mmq_gym.load_scenario(task))
    return rule.replace("-tuned", ":") + ",".join(f"{k}={v}" for k, v in options.items())


def load(figure: Path, episodes: int = 60) -> Table:
    """The load at which the mean delay reaches its limit, with intervals from resampling."""
    refuse_overwrite(figure, False)
    rules = ("max-sinr-tuned", "load-aware-tuned", "greedy-tuned")
    policies = {rule: as_at_home(rule, "rush") for rule in rules} | {"rush-direct": "rush-direct"}
    swept = mmq_gym.sweep(policies, "rush", over={"file_rate_hz": RATES_HZ}, episodes=episodes)
    swept.plot(DELAY).savefig(figure, dpi=110)
    points = [swept.at(file_rate_hz=rate_hz) for rate_hz in RATES_HZ]
    draws = [
        np.arange(episodes),
        *np.random.default_rng(0).integers(episodes, size=(2000, episodes)),
    ]

    def at_the_limit(label: str) -> np.ndarray:
        """(draws, 3) the load there, and the figures of BESIDE."""
        each = np.array([[p.samples(label, key) for p in points] for key in (DELAY, *BESIDE)])
        means = [each[..., drawn].mean(axis=2) for drawn in draws]
        limit = np.log(DELAY_LIMIT_S)
        return np.array(
            [[np.interp(limit, np.log(m[0]), y) for y in (RATES_HZ, *m[1:])] for m in means]
        )

    def text(drawn: np.ndarray, scale: float, digits: int) -> str:
        return Estimate(drawn[0], *np.percentile(drawn[1:], [2.5, 97.5])).text(scale, digits)

    found, rows = {label: at_the_limit(label).T for label in policies}, []
    for label, (rate_hz, worst_bps, handovers) in found.items():
        more = text(rate_hz / found[rules[0]][0] - 1, 0.01, 0)
        figures = text(rate_hz, 1, 1), more, text(worst_bps, 1e6, 0), text(handovers, 1, 2)
        rows.append([label, points[0].tracks[label], *figures])
    header = ["policy", "track", "files a UE a second", f"more than {rules[0]}, %"]
    return Table("", [*header, "worst-served 5%, Mbit/s", "handovers a UE a second"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", type=Path)
    print(load(parser.parse_args().figure).markdown())
