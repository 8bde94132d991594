"""The compiled step: the stages of a frame, in order, for each network of a batch."""

import numpy as np

from mmq_gym.arrays import Floats, Ints
from mmq_gym.engine.claims import claim
from mmq_gym.engine.compiled import kernel
from mmq_gym.engine.vector_math import ONE, clip
from mmq_gym.envs.decoding import decode
from mmq_gym.envs.observations import observe
from mmq_gym.envs.rewards import record_reward
from mmq_gym.network.association import assign, associate
from mmq_gym.network.handle import network_at
from mmq_gym.network.measurement import measure
from mmq_gym.network.population import advance, begin_episode
from mmq_gym.network.transmission import transmit

MATCH, ASSIGN, TRANSMIT, ADVANCE, BEGIN, MEASURE, OBSERVE = (1 << bit for bit in range(7))


@kernel
def run_stages(
    thread: int, queue: Ints, table: Ints, stages: Ints, actions: Floats, observations: Floats
) -> bool:
    """Run the stages whose bits are set for each network.

    Returns False, having changed nothing, if any action of the whole batch is not finite.
    """
    finite = True
    for index in range(actions.shape[0]):
        for place in range(actions.shape[1]):
            finite &= abs(actions[index, place]) < np.float32(np.inf)
    if not finite:
        return False
    while True:
        index = claim(thread, queue, table)
        if index < 0:
            break
        net, wanted = network_at(table[index]), stages[index]
        if wanted & MATCH:
            for place in range(len(net.action)):
                net.action[place] = clip(actions[index, place], -ONE, ONE)
            decode(net, net.action)
            net.outcome.quota_shortfall = associate(net)
        if wanted & ASSIGN:
            assign(net)
        if wanted & TRANSMIT:
            transmit(net)
            record_reward(net)
        if wanted & ADVANCE:
            advance(net)
        if wanted & BEGIN:
            begin_episode(net)
        if wanted & MEASURE:
            measure(net)
        if wanted & (MEASURE | OBSERVE):
            observe(net, observations[index])
    return True
