"""A compiled policy of your own: each UE in turn joins the cell that offers it the best rate.

Each choice depends on the ones before it, so NumPy cannot make them all at once. Run this file to
compare the policy with max-sinr. docs/own-ideas.md explains the parts.
"""

import numpy as np

import mmq_gym
from mmq_gym.baselines import Policy
from mmq_gym.engine.compiled import kernel, routine
from mmq_gym.engine.work_sharing import claim
from mmq_gym.network.state import network_at


class BestShare(Policy):
    direct = True  # an action names each UE's cell

    def act(self, observations):
        # Compiled code cannot make arrays, so it is given all that it will write to.
        loads = np.zeros((self.simulator.size, self.scenario.num_stations), np.int64)
        chosen = np.zeros((self.simulator.size, self.scenario.num_ues), np.int64)
        self.simulator.launch(choose_in_all, loads, chosen)
        return chosen


@kernel
def choose_in_all(thread, queue, table, loads, chosen):
    """Each thread claims networks of the batch until none is left."""
    index = claim(thread, queue)
    while index >= 0:
        choose(network_at(table, index, thread), loads[index], chosen[index])
        index = claim(thread, queue)


@routine
def choose(net, loads, chosen):
    """`net` has the arrays of mmq_gym/network/state.py, with links as [cell, UE]."""
    for ue in range(len(chosen)):
        if not net.active[ue]:
            continue
        best_bps = 0.0
        for cell in range(len(loads)):
            share_hz = net.stations[cell].bandwidth_hz / (loads[cell] + 1)
            if net.efficiency[cell, ue] * share_hz > best_bps:
                chosen[ue], best_bps = cell, net.efficiency[cell, ue] * share_hz
        loads[chosen[ue]] += 1


if __name__ == "__main__":
    print(mmq_gym.evaluate({"best share": BestShare, "max-sinr": "max-sinr"}, "urban", episodes=20))
