"""What no real network could know, and noting when a policy under evaluation reads it.

This guards against slips. It is no sandbox: code that wants to can get round it.
"""

import contextlib
import dis
import functools
import inspect
from collections.abc import Container, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array

SEED, LINKS, ARRIVALS = "the seed", "the true links", "coming arrivals"
PLACES = "the UEs' true places"

# The arrays of state.py, and the fields of its records, by what they give away. An empty queue's
# `head_s` and `left_bits` are those of its next file.
_NAMES = {
    SEED: "clock.seed",
    LINKS: """los_shadowing nlos_shadowing los_field own_los_loss_db own_nlos_loss_db
        own_los_probability los_probability blocked los_snr nlos_snr stray_gain inr los_sinr
        nlos_sinr ue_los_snr ue_nlos_snr ue_los_estimate ue_blocked walls depth_m wall_noise""",
    PLACES: "movers crowds ue_x_m ue_y_m ue_height_m",
    ARRIVALS: """queues.key queues.head_s queues.tail_s queues.head_bits queues.left_bits
        queues.rate_hz""",
}
HIDDEN = {name: what for what, names in _NAMES.items() for name in names.split()}
GUARDED_ARRAYS = frozenset(name.partition(".")[0] for name in HIDDEN)


@dataclass
class Reads:
    """What one policy has read while it played the episodes of `seeds`: for each kind, how."""

    seeds: Container[int] = ()
    found: dict[str, str] = field(default_factory=dict)

    def reasons(self) -> list[str]:
        return [f"{what} ({how})" for what, how in self.found.items()]


_watched: ContextVar[Reads | None] = ContextVar("watched", default=None)


@contextlib.contextmanager
def watching(reads: Reads | None) -> Iterator[None]:
    """Run a policy's own code. With None, run the simulator's on its behalf, which is free."""
    token = _watched.set(reads)
    try:
        yield
    finally:
        _watched.reset(token)


def note(what: str, how: str) -> None:
    if reads := _watched.get():
        reads.found.setdefault(what, how)


def note_names(names: Iterable[str]) -> None:
    for name in filter(HIDDEN.__contains__, names):
        note(HIDDEN[name], name)


def note_seeds(seeds: Iterable[int | None]) -> None:
    if (reads := _watched.get()) and any(seed in reads.seeds for seed in seeds if seed is not None):
        note(SEED, "it started an episode that it is scored on")


def note_kernel(kernel: Any) -> None:
    """Compiled code cannot be watched, so a user's is searched for the hidden names."""
    if _watched.get() and not getattr(kernel, "__module__", "").startswith("mmq_gym."):
        note_names(_names_in(getattr(kernel, "py_func", kernel)))


@functools.cache
def _names_in(kernel: Any) -> list[str]:
    functions, attributes = [kernel], set()
    for function in functions:
        if code := getattr(inspect.unwrap(function), "__code__", None):
            attributes |= {x.argval for x in dis.get_instructions(code) if x.opname == "LOAD_ATTR"}
            named = map(inspect.unwrap(function).__globals__.get, code.co_names)
            called = (getattr(each, "py_func", each) for each in named)
            functions += [f for f in called if inspect.isfunction(f) and f not in functions]
    return [name for name in HIDDEN if attributes.issuperset(name.split("."))]


def guarded(name: str, view: Array) -> Array:
    """The view of one of GUARDED_ARRAYS, as a policy is handed it."""
    if not _watched.get():
        return view
    if name in HIDDEN:
        note(HIDDEN[name], name)
        return view
    records = view.view(_Records)
    records.name = name
    return records


class _Records(np.ndarray[Any, Any]):
    """Records of which only some fields are hidden, as the clock's seed is but not its frame."""

    name = ""

    def __array_finalize__(self, source: Any) -> None:
        self.name = getattr(source, "name", "")

    def __getitem__(self, key: Any) -> Any:
        plain = self.view(np.ndarray)
        if isinstance(key, str):
            note_names([f"{self.name}.{key}"])
            return plain[key][()]
        part = np.asarray(plain[key]).view(_Records)  # one record too stays an array, so as to tell
        part.name = self.name
        return part

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))

    def __str__(self) -> str:
        return str(self.view(np.ndarray))

    def tolist(self) -> Any:
        note_names(f"{self.name}.{field}" for field in self.dtype.names or ())
        return self.view(np.ndarray).tolist()

    def __getattr__(self, key: str) -> Any:
        if key not in (self.dtype.names or ()):
            raise AttributeError(key)
        return self[key]
