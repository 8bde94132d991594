"""How the threads of one kernel call share a batch.

Each thread claims networks from its own part, which keeps them in its cache from step to step,
and then helps with the others' parts. A slow or late thread therefore holds nobody up.

A queue has a row for each thread. The counters in it are changed atomically.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mmq_gym.arrays import Ints
from mmq_gym.engine.compiled import routine
from mmq_gym.network.handle import use_scratch

# A row: the part's next network and its end, and how many networks its thread has claimed and
# completed; in row 0, whether all are complete. The rest is padding: rows share no cache line.
_NEXT, _STOP, _CLAIMED, _COMPLETED, _ALL_COMPLETE = np.arange(5)
_ROW = 16
# Going to sleep and being woken takes longer than a network's step, so first wait awake.
_SPINS = 20_000


def new_queue(size: int, threads: int) -> Ints:
    queue, bounds = np.zeros((threads, _ROW), np.int64), np.arange(threads + 1) * size // threads
    queue[:, _NEXT], queue[:, _STOP] = bounds[:-1], bounds[1:]
    return queue


def is_complete(queue: Ints) -> bool:
    return bool(queue[0, _ALL_COMPLETE])


@intrinsic
def _fetch_add(typing: Any, row: Any, column: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(row)(context, builder, arguments[0]).data
        pointer = cgutils.gep(builder, data, arguments[1])
        return builder.atomic_rmw("add", pointer, arguments[2], "acq_rel")

    return types.int64(row, types.int64, types.int64), generate


@routine
def claim(thread: int, queue: Ints, table: Ints) -> int:
    """Mark the thread's last network as complete, and return its next, or -1 if none is left."""
    own, threads = queue[thread], len(queue)
    _fetch_add(own, _COMPLETED, own[_CLAIMED] - own[_COMPLETED])
    for turn in range(threads):
        part = queue[(thread + turn) % threads]
        index = _fetch_add(part, _NEXT, 1)
        if index < part[_STOP]:
            own[_CLAIMED] += 1
            use_scratch(table, index, thread)
            return index
    if thread == 0:
        own[_ALL_COMPLETE] = _wait_awake(queue)
    return -1


@routine
def _wait_awake(queue: Ints) -> bool:
    for _ in range(_SPINS):
        completed = 0
        for thread in range(len(queue)):
            completed += _fetch_add(queue[thread], _COMPLETED, 0)
        if completed == queue[-1, _STOP]:
            return True
    return False
