"""The memory of a batch, and running kernels on it."""

import math
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mmq_gym.arrays import Array
from mmq_gym.engine.claims import new_queue
from mmq_gym.engine.handle import Schema
from mmq_gym.engine.threads import run_shared

_CACHE_LINE, _PAGE = 64, 4096
# Unused entries after each thread's scratch, so that threads share no cache line.
_SCRATCH_GAP = 64


def _zeros(shape: tuple[int, ...], dtype: Any, number: int) -> Array:
    """Zeros that start on a cache line. Pages that nothing touches cost no memory.

    Each `number` starts elsewhere in its page: a core confuses addresses whole pages apart.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _PAGE, np.uint8)
    start = (number * 9 * _CACHE_LINE - raw.ctypes.data) % _PAGE
    return raw[start : start + size].view(dtype).reshape(shape)


def read_only(array: Array) -> Array:
    """A live view that cannot be made writable again."""
    memory = array.reshape(-1).view(np.uint8).data.toreadonly()
    return np.frombuffer(memory, array.dtype).reshape(array.shape)


class Batch:
    """`size` members, each with the arrays of `schema`.

    Args:
        sizes: the length of each axis, other than those that the `shared` arrays show.
        aliases: own arrays that are another one under a second name.

    Attributes:
        lock: held while a kernel runs. Hold it to make several calls without another thread's
            in between.
    """

    schema: Schema

    def __init__(
        self,
        size: int,
        threads: int,
        sizes: Mapping[str, int],
        shared: Mapping[str, Any],
        aliases: Mapping[str, str],
    ) -> None:
        self.size, self.threads = size, threads
        self._sizes, self._aliases = dict(sizes), dict(aliases)
        self._arrays: dict[str, Array] = {}
        for name, (dtype, axes) in self.schema.shared.items():
            array = self._arrays[name] = np.array(shared[name], dtype, order="C")
            for axis, length in zip(axes, array.shape, strict=True):
                if self._sizes.setdefault(axis, length) != length:
                    raise ValueError(f"{name} has shape {array.shape}, against the axes {axes}")
        self._allocate()

    def _allocate(self) -> None:
        for name, (dtype, axes) in self.schema.own.items():
            shape = (self.size, *(self._sizes[axis] for axis in axes))
            if name not in self._aliases:
                self._arrays[name] = _zeros(shape, dtype, len(self._arrays))
        self._arrays |= {name: self._arrays[other] for name, other in self._aliases.items()}
        for name, (dtype, axes) in self.schema.scratch.items():
            length = math.prod(self._sizes[axis] for axis in axes) + _SCRATCH_GAP
            self._arrays[name] = _zeros((self.threads, length), dtype, len(self._arrays))
        self.lock = threading.RLock()
        self._queue = new_queue(self.size, self.threads)
        self._table = self.schema.table(self._arrays, self._sizes)

    def __getstate__(self) -> dict[str, Any]:
        with self.lock:
            kept = [*self.schema.shared, *(n for n in self.schema.own if n not in self._aliases)]
            arrays = {name: self._arrays[name].copy() for name in kept}
            return {**vars(self), "_arrays": arrays, "_table": None, "lock": None}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self._arrays = {name: saved["_arrays"][name].copy() for name in self.schema.shared}
        self._allocate()
        for name in self.schema.own.keys() - self._aliases.keys():
            self._arrays[name][...] = saved["_arrays"][name]

    def launch(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call `kernel(thread, queue, table, *arguments)` on each thread; see claims.py."""
        with self.lock:
            return run_shared(kernel, self._queue.copy(), self._table, *arguments)
