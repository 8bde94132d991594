"""Who is calling. A library tells an env nothing of its use, so some traps show only here."""

import sys
from collections.abc import Iterator
from types import FrameType


def stack_of(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


def caller(name: str) -> FrameType | None:
    """The nearest call, in this thread, of a function such as "VecMonitor.__init__"."""
    calls = stack_of(sys._getframe(1))
    return next((frame for frame in calls if frame.f_code.co_qualname == name), None)


def is_running(call: FrameType) -> bool:
    """Whether that call, in any thread, has neither returned nor raised yet."""
    return any(call in stack_of(top) for top in sys._current_frames().values())
