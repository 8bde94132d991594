"""What the views of stations.py and users.py have in common."""

from typing import Any, Protocol

import numpy as np

from mmq_gym.common.arrays import Array
from mmq_gym.engine.compiled import routine
from mmq_gym.scenarios import Scenario

# Every scaled input lies within ± this.
INPUT_LIMIT = 4.0


@routine
def limited(value: Any) -> Any:
    return min(max(value, np.float32(-INPUT_LIMIT)), np.float32(INPUT_LIMIT))


class View(Protocol):
    """Splits networks' observations among their members, and joins the members' actions.

    A view has no memory, and reads nothing but the observation. So a policy plays as it was
    trained, in any env and at any size.

    Attributes:
        owner: the class that shows this view to a learner, for messages.
        direct, observation, candidates: the env that it is for, as `Simulator` takes them.
        control: the levers that a member sets.
        observation_space, action_space: one member's.
    """

    owner: str
    direct: bool
    observation: str
    candidates: int | None
    control: str
    observation_space: Any
    action_space: Any

    def check(self, scenario: Scenario) -> None:
        """Raise if a policy for this view cannot play the scenario."""

    def batched(self, observation: Any) -> tuple[Any, bool]:
        """A user's observation, checked and with a batch axis, and whether it came without one."""

    def see(self, observations: Any) -> tuple[Any, Any]:
        """The members' inputs, network by network along one axis, and what `act` needs."""

    def act(self, choices: Array, seen: Any) -> Array:
        """(B, ...) the env's actions, for the members' choices."""
