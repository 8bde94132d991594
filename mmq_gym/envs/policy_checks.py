"""Whether an env suits a `Policy`: its action, its observation and its wrappers."""

from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError, unknown_name, warn
from mmq_gym.envs.actions import refuse_control_of_ues, require_lever
from mmq_gym.envs.observations.table_layout import TableLayout
from mmq_gym.envs.simulator import Simulator
from mmq_gym.envs.unwrapping import changers, simulator_of, spaces_of, unknown_wrappers
from mmq_gym.scenarios import Scenario

# Behind a wrapper of unknown effect, this many calls of `predict` are checked against the env.
_CHECKED_CALLS = 3
# For each observation, the arguments of gym.make with quotas, and with direct actions.
_MAKES = {
    "tables": ('"MmwMuwAssoc-v0", observation="tables"', '"MmwMuwAssocUsers-v0"'),
    "rows": ('"MmwMuwAssoc-v0"', '"MmwMuwAssocDirect-v0"'),
}


def scenario_of(env: Any) -> tuple[Scenario, bool, TableLayout | None]:
    """The env's scenario, whether it takes direct actions, and its tables if it has any."""
    if simulator := simulator_of(env):
        return simulator.scenario, simulator.direct, simulator.tables
    get_attr = getattr(getattr(env, "unwrapped", env), "get_attr", None)
    if get_attr is None:
        raise InputError(f'{env!r:.60} is not an mmq-gym env; pass gym.make("MmwMuwAssoc-v0")')
    return get_attr("scenario")[0], get_attr("direct")[0], get_attr("tables")[0]


def require_fit(policy: Any, scenario: Scenario, direct: bool, tables: TableLayout | None) -> None:
    """Raise unless such an env takes what the policy gives, and gives what it needs."""
    name, given = type(policy).__name__, "tables" if tables else "rows"
    if policy.direct:
        refuse_control_of_ues(scenario, name)
    for lever in policy.needs:
        require_lever(scenario, lever, f"{name} needs the {lever}")
    if policy.direct not in (None, direct):
        kind, env_id = ("a station for each UE", "Direct") if policy.direct else ("quotas", "")
        raise InputError(
            f"{name} picks {kind}, which this env does not take; use "
            f'gym.make("MmwMuwAssoc{env_id}-v0", scenario=...), or mmq_gym.evaluate'
        )
    if policy.preference not in (None, scenario.preference):
        raise InputError(
            f"{name} needs UEs that rank by {policy.preference}, but the env has preference="
            f'"{scenario.preference}"; make it with preference="{policy.preference}"'
        )
    if policy.observes not in (None, *_MAKES):
        raise unknown_name(f"{name}.observes", policy.observes, _MAKES)
    if policy.observes not in (None, given):
        raise InputError(
            f"{name} observes {policy.observes}, but this env gives {given}; use "
            f"gym.make({_MAKES[policy.observes][bool(direct)]}, scenario=...), or mmq_gym.evaluate"
        )
    if tables and policy.candidates not in (None, tables.candidates):
        raise InputError(
            f"{name} needs {policy.candidates} candidates in each band, but the env has "
            f"{tables.candidates}; make it with candidates={policy.candidates}"
        )


class WrapperWatch:
    """Warns once if an env's wrappers change what a policy sees or does.

    Attributes:
        found: the names of those wrappers.
    """

    def __init__(self, name: str, env: Any, direct: bool, own_space: Any) -> None:
        self._name, self._checks_left = name, 0
        self._last: tuple[Array, Array] | None = None  # the frames, and the actions given in them
        self.found: tuple[str, ...] = ()
        known, simulator = changers(env), simulator_of(env)
        if not known and simulator is None:
            observed, acted = spaces_of(env)
            if observed != own_space or not (direct or _is_unit_box(acted)):
                known = ["a wrapper in its workers"]
        if known:
            self._warn_of(known)
        elif simulator and (unknown := unknown_wrappers(env)):
            self._unknown, self._checks_left = unknown, _CHECKED_CALLS

    def check(self, simulator: Simulator | None, observations: Floats, actions: Array) -> None:
        """Warn if the observation is not the env's, or if the last action did not reach it."""
        if not (self._checks_left and simulator):
            return
        self._checks_left -= 1
        if len(observations) != simulator.size or not simulator.started.all():
            return
        frames, tables = simulator["clock"]["frame"].copy(), simulator.tables
        own = simulator.observe()
        own = tables.join(tables.split(own)) if tables else own  # without padding
        same = np.allclose(observations, own, atol=1e-3)
        if self._last and (frames == self._last[0] + simulator.scenario.period_frames).all():
            same &= np.allclose(
                simulator.last_actions()[:, : actions.shape[1]], self._last[1], atol=1e-3
            )
        self._last = frames, np.array(actions) if simulator.direct else np.clip(actions, -1, 1)
        if not same:
            self._warn_of(self._unknown)

    def _warn_of(self, wrappers: list[str]) -> None:
        self.found, self._checks_left = tuple(wrappers), 0
        warn(
            f"{self._name} is made for the env's own observations and actions, which "
            f"{' or '.join(wrappers)} changes; play it on the env without such wrappers"
        )


def _is_unit_box(space: Any) -> bool:
    return hasattr(space, "low") and bool((space.low == -1).all() and (space.high == 1).all())
