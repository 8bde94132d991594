"""Spreading a batch over threads.

Kernels release the GIL, so a plain thread pool is enough. numba's own parallel loops would
start OpenMP, which kills a child that is forked afterwards.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from mmq_gym.common.arrays import Ints
from mmq_gym.common.workers import available_cores
from mmq_gym.engine.work_sharing import is_complete


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(available_cores(), 2), thread_name_prefix="mmq-gym")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork


def run_shared(kernel: Callable[..., Any], queue: Ints, *arguments: Any) -> Any:
    """Call `kernel(thread, queue, *arguments)` for each thread of a fresh queue; this one is 0.

    Returns this thread's result.
    """
    if len(queue) == 1:
        return kernel(0, queue, *arguments)
    others = [_pool().submit(kernel, thread, queue, *arguments) for thread in range(1, len(queue))]
    try:
        return kernel(0, queue, *arguments)
    finally:
        if not is_complete(queue):
            for other in others:
                other.result()
