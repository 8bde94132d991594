"""The rule `greedy`, written again from the observation of MmwMuwAssocUsers-v0 alone.

Copy this file to start a rule of your own, and score it with

    mmq-gym benchmark examples/own_rule.py:LeastWaiting --task rush

Write LeastWaiting-tuned there, and the options that `tuning_axes` names are tuned first.

Each UE in turn takes the candidate station where it adds the least waiting. All the networks of a
batch take their turns together, so every array has the batch as its first axis.
"""

import numpy as np

import mmq_gym
from mmq_gym.baselines import Axis, Policy

FILE_BITS = 4e6


def taken(airtime):
    """A cell shares its time equally, so a UE that needs all of it gets only a part."""
    return airtime / (1 + airtime / 0.45)


def slowdown(load):
    """(1 - load)^-2, which goes on as a straight line beyond a load of 0.7."""
    free = 1 - np.minimum(load, 0.7)
    return (1 + 2 * np.maximum(load - 0.7, 0) / free) / free**2


class LeastWaiting(Policy):
    direct = True  # it picks each UE's station
    observes = "tables"

    def __init__(self, env, loyalty=1.12):
        super().__init__(env)
        self.loyalty = loyalty  # how many times cheaper another cell must be

    @classmethod
    def tuning_axes(cls, scenario):
        return [Axis.listed("loyalty", (1, 1.12, 1.4, 2))]

    def act(self, observations):
        stations, ues, links = mmq_gym.in_units(observations).values()
        cell = observations["candidates"].clip(min=0)  # (batch, UEs, places)
        net = np.arange(len(cell))
        backlog, demand = ues["backlog_bits"][..., None], ues["demand_bps"][..., None]

        # The share of a cell's time that each UE needs there, and what a move costs it.
        airtime = (demand + backlog / 0.2) / (links["rate_bps"] + 1e3)
        share, lost_s = taken(airtime) * links["exists"], links["interruption_s"]
        weight = airtime / np.where(links["is_serving"], self.loyalty, 1)
        handover = (backlog + demand * lost_s / 2) / FILE_BITS * lost_s / 0.5
        handover[links["exists"] == 0] = np.inf

        # With every UE on place 0: each cell's load, and a surcharge for its UEs that wait.
        load, surcharge = np.zeros((2, *stations["ues"].shape))
        own, queue = (net[:, None], cell[..., 0]), 1.5 * (backlog[..., 0] > 0)
        np.add.at(load, own, share[..., 0])
        np.add.at(surcharge, own, queue)

        # A cell is also charged for the waiting that its interference causes elsewhere. The
        # tables show only a UE's strongest interferers, so the weight is 3 for greedy's 2.5.
        efficiency = links["rate_bps"][..., 0] / stations["bandwidth_hz"][own]
        harm = share[..., 0] * slowdown(load[own] - share[..., 0] / 2) / (1 + efficiency)
        blame = 3 * harm[..., None] * links["interference"]
        np.add.at(surcharge, (net[:, None, None], cell), blame)

        place = np.zeros(queue.shape, int)
        for _turn in range(3):
            for m in range(cell.shape[1]):
                here, options = cell[net, m, place[:, m]], (net[:, None], cell[:, m])
                load[net, here] -= share[net, m, place[:, m]]
                surcharge[net, here] -= queue[:, m]
                price = slowdown(load[options] + share[:, m] / 2) + surcharge[options]
                place[:, m] = (weight[:, m] * price + handover[:, m]).argmin(axis=1)
                there = cell[net, m, place[:, m]]
                load[net, there] += share[net, m, place[:, m]]
                surcharge[net, there] += queue[:, m]
        return place
