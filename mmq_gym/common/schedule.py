"""PPO's learning rate. Users' saved models name this class, so it must keep its path."""

from dataclasses import dataclass

# The share of the first rate for a call's last update, which may be its only one.
_LAST_SHARE = 0.25


@dataclass
class FallingRate:
    """A learning rate that falls from `start` towards 0 within each call of SB3's `learn`.

    SB3 tells a schedule what share of all timesteps is left after a rollout. That is 0 if `learn`
    plays one rollout, and nearly 0 if it goes on from many earlier calls. So a plain linear
    schedule would learn nothing there.
    """

    start: float
    left_at_first: float = 1.0
    left_before: float = 0.0

    def __call__(self, left: float) -> float:
        if left >= 1:  # SB3 asks this when it builds or loads a model
            return self.start
        if left > self.left_before:  # a new call
            self.left_at_first = left
        self.left_before = max(left, 0.0)
        return self.start * (left / self.left_at_first if left > 0 else _LAST_SHARE)
