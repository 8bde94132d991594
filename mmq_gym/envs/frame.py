"""The compiled step: for each network of a batch, the stages of the phases that it wants."""

import numpy as np

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.engine.compiled import kernel
from mmq_gym.engine.stages import run_stage
from mmq_gym.engine.work_sharing import claim
from mmq_gym.network.state import AFTER_WARMUP, FIRST_FRAME, frames_run, network_at

MATCH, ASSIGN, TRANSMIT, ADVANCE, BEGIN, SENSE, OBSERVE, TALLY = (1 << bit for bit in range(8))
# Associating by the warm-up's own rule, in place of MATCH or ASSIGN.
WARM_UP = 1 << 8
# Measuring is working out the true links, and then sensing them. A copy of a network skips the
# first part; see shared/copies.py.
LINKS = 1 << 9
MEASURE = LINKS | SENSE


@kernel
def run_stages(
    thread: int, queue: Ints, table: Ints, phases: Ints, actions: Floats, observations: Floats
) -> bool:
    """Run the stages of program.py whose phases are set for each network.

    Returns False, having changed nothing, if an action is not finite or a shape is wrong.
    """
    size, net = len(table) - len(queue), network_at(table, 0, thread)
    fits = len(phases) == size and actions.shape == (size, len(net.action))
    fits &= observations.shape == (size, len(net.observation))
    for index in range(actions.shape[0]):
        for place in range(actions.shape[1]):
            fits &= abs(actions[index, place]) < np.float32(np.inf)
    while fits:
        index = claim(thread, queue)
        if index < 0:
            break
        net, wanted = network_at(table, index, thread), phases[index]
        for place in range(len(net.action) if wanted & MATCH else 0):
            net.action[place] = actions[index, place]
        for step in net.program:
            too_late = step.frames == FIRST_FRAME and frames_run(net) > 0
            too_early = step.frames == AFTER_WARMUP and net.clock.frame < 0
            if wanted & step.phases and not (too_late or too_early):
                run_stage(step.address, net)
        observed = wanted & (SENSE | OBSERVE) and net.clock.frame >= 0
        for place in range(len(net.observation) if observed else 0):
            observations[index, place] = net.observation[place]
    return fits
