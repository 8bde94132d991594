"""A batch in which each network is played several times, side by side.

The copies of a network meet the same UEs, links and files, so only their actions make them differ.
The true links are most of a frame's work. The first copy works them out, and the others read its.
"""

from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.envs.simulator import Simulator
from mmq_gym.scenarios import Scenario

# What the stages of the phase LINKS write, for later phases to read.
TRUE_LINKS = (
    *("los_probability", "los_snr", "nlos_snr", "stray_gain"),
    *("inr", "los_sinr", "nlos_sinr"),
)


class Copies(Simulator):
    """`copies` × `networks` members: first each network once, then each again, and so on.

    Start them with `begin`, which keeps the copies together. The other arguments are those of
    `Simulator`.
    """

    def __init__(
        self, scenario: Scenario, networks: int, copies: int, *arguments: Any, **options: Any
    ) -> None:
        self.networks, self.copies = networks, copies
        super().__init__(scenario, networks * copies, *arguments, **options)

    def begin(self, seed: int | None = None) -> Floats:
        """Give network `i` the seed `seed + i`, or go on to each one's next episode."""
        if seed is None:
            return self.reset()
        return self.reset([seed + place for place in range(self.networks)] * self.copies)

    def __getitem__(self, name: str) -> Array:
        """As in `Simulator`, but the true links are fresh arrays, and no live view."""
        array = super().__getitem__(name)
        if self._is_borrowed(name):
            return np.concatenate([array[: self.networks]] * self.copies)
        return array

    def _is_borrowed(self, name: str) -> bool:
        return self._aliases.get(name, name) in TRUE_LINKS

    def _allocate(self) -> None:
        super()._allocate()
        for name in filter(self._is_borrowed, self.schema.own):
            addresses = self._table[: self.size, self.schema.places[name][1]]
            addresses[:] = np.tile(addresses[: self.networks], self.copies)
