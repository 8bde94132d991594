"""The compiled step: for each network of a batch, the stages of the phases that it wants."""

import numpy as np

from mmq_gym.common.arrays import Floats, Ints
from mmq_gym.engine.compiled import inlined, kernel
from mmq_gym.engine.stages import run_stage
from mmq_gym.engine.work_sharing import claim
from mmq_gym.network.state import (
    AFTER_WARMUP,
    BEFORE_ACTIONS,
    FIRST_FRAME,
    Network,
    frames_run,
    network_at,
)

MATCH, ASSIGN, TRANSMIT, ADVANCE, BEGIN, SENSE, OBSERVE, TALLY = (1 << bit for bit in range(8))
# Associating by the warm-up's own rule, in place of MATCH or ASSIGN.
WARM_UP = 1 << 8
# Measuring is working out the true links, and then sensing them. A copy of a network skips the
# first part; see training/copies.py.
LINKS = 1 << 9
MEASURE = LINKS | SENSE
# Counting the UEs that each lever moved, which only a watcher of the frames reads.
CREDIT = 1 << 10


@kernel
def run_stages(
    thread: int, queue: Ints, table: Ints, phases: Ints, actions: Floats, observations: Floats
) -> bool:
    """Run the stages of program.py whose phases are set for each network.

    Returns False, having changed nothing, if an action is not finite or a shape is wrong.
    """
    fits = _fit(thread, queue, table, phases, actions, observations)
    while fits:
        index = claim(thread, queue)
        if index < 0:
            break
        _run(network_at(table, index, thread), phases[index], actions, observations, index)
    return fits


@kernel
def run_frames(
    thread: int,
    queue: Ints,
    table: Ints,
    phases: Ints,
    actions: Floats,
    observations: Floats,
    frames: int,
    copies: int,
) -> bool:
    """`run_stages`, `frames` times over, but only once for a network that begins an episode.

    One thread takes a network and its `copies` through all the frames, so that they stay in its
    cache. They share the first one's true links, so all must send before those change.
    """
    fits, networks = (
        _fit(thread, queue, table, phases, actions, observations),
        len(phases) // copies,
    )
    while fits:
        first = claim(thread, queue)
        if first < 0:
            break
        if first >= networks:  # a copy, which goes with its network
            continue
        for _ in range(1 if phases[first] & BEGIN else frames):
            for part in (~MEASURE, MEASURE):
                for index in range(first, len(phases), networks):
                    wanted = phases[index] & part & (~0 if index == first else ~LINKS)
                    _run(network_at(table, index, thread), wanted, actions, observations, index)
    return fits


@inlined
def _fit(
    thread: int, queue: Ints, table: Ints, phases: Ints, actions: Floats, observations: Floats
) -> bool:
    size, net = len(table) - len(queue), network_at(table, 0, thread)
    fits = len(phases) == size and actions.shape == (size, len(net.action))
    fits &= observations.shape == (size, len(net.observation))
    for index in range(actions.shape[0]):
        for place in range(actions.shape[1]):
            fits &= abs(actions[index, place]) < np.float32(np.inf)
    return fits


@inlined
def _run(net: Network, wanted: int, actions: Floats, observations: Floats, index: int) -> None:
    for place in range(len(net.action) if wanted & MATCH else 0):
        net.action[place] = actions[index, place]
    for step in net.program:
        if wanted & step.phases and _is_due(net, step.frames):
            run_stage(step.address, net)
    observed = wanted & (SENSE | OBSERVE) and _is_due(net, BEFORE_ACTIONS)
    for place in range(len(net.observation) if observed else 0):
        observations[index, place] = net.observation[place]


@inlined
def _is_due(net: Network, frames: int) -> bool:
    frame, period = net.clock.frame, net.config.period_frames
    if frames == FIRST_FRAME:
        return frames_run(net) == 0
    if frames == BEFORE_ACTIONS:
        return frame >= 0 and (period == 1 or frame % period == 0)
    return frames != AFTER_WARMUP or frame >= 0
