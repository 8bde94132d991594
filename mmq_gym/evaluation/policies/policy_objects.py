"""Playing a `Policy` object, which is tied to the env that it was made for."""

import contextlib
import pickle
import warnings
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

from mmq_gym.common.errors import InputError, warn
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.simulator import Simulator, observation_space
from mmq_gym.network.hidden import GUARDED_ARRAYS, HIDDEN, Reads, note_names, watching
from mmq_gym.network.own_models import OwnModels
from mmq_gym.network.state import OWN
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import BOTH

# What says where a policy plays, and not how.
_TIES = (
    *("_simulator", "scenario", "tables", "env_wrappers", "_arguments", "_wrapper_watch"),
    *("_reads_simulator", "_last_call"),
)
# How far a policy's parts are searched for its env, and what is not looked into.
_DEPTH, _LONGEST_LIST = 4, 1000
_OPAQUE = (Simulator, Scenario, gym.Env, gym.vector.VectorEnv, type, ModuleType)


def as_needed(scenario: Scenario, preference: str | None, control: str | None) -> Scenario:
    """The scenario for a policy that brings these. It may have fewer levers, but never more."""
    if control and scenario.control not in (BOTH, control):
        levers = "quotas and biases" if control == BOTH else control
        raise InputError(
            f'it sets the {levers}, but the scenario has control="{scenario.control}"; make it for '
            f'such an env, or play it with control="{BOTH}"'
        )
    return scenario.replace(
        preference=preference or scenario.preference, control=control or scenario.control
    )


def made_for(policy: Policy, scenario: Scenario) -> bool:
    """Whether the policy's own env has this scenario, but for what the policy brings."""
    own = policy.scenario
    other = scenario.replace(preference=own.preference, control=own.control)
    return dict(own) == dict(other) and own.layout == other.layout


def is_as_built(policy: Policy) -> bool:
    """Whether `policy.recipe()` gives its equal in every attribute, so that nothing is lost."""
    kind, options = policy.recipe()
    try:
        with warnings.catch_warnings(action="ignore"):
            twin = kind(_simulator_like(policy, policy.scenario), **options)
        ours, theirs = _contents(policy), _contents(twin)
        return ours.keys() == theirs.keys() and all(
            value is theirs[name] or pickle.dumps(value) == pickle.dumps(theirs[name])
            for name, value in ours.items()
        )
    except Exception:  # whatever the user's constructor or attributes do not allow
        return False


@contextlib.contextmanager
def stage_for(policy: Policy, scenario: Scenario) -> Iterator[Simulator]:
    """The simulator that the object is to play in. Its env is afterwards as it was before.

    That is its own where it can be, since the object may have kept views of its arrays.
    """
    own = policy._simulator
    if own is None or not made_for(policy, scenario):
        scenario = as_needed(scenario, policy.scenario.preference, policy.scenario.control)
        with tied_to(policy, simulator := _simulator_like(policy, scenario)):
            yield simulator
        return
    with own.lock:
        saved = _saved(own)
        try:
            yield own
        finally:
            _restore(own, saved)


@contextlib.contextmanager
def tied_to(policy: Policy, simulator: Simulator) -> Iterator[None]:
    """For a while, the object has this simulator for its own, and this one's arrays."""
    own = policy._simulator
    views = {} if own is None else {key: own[key] for key in OWN}
    changes: list[tuple[Any, Any, Any]] = []
    for holder, name, value in _parts(policy, {id(own)}):
        if own is not None and value is own:
            changes.append((holder, name, simulator))
        elif isinstance(value, np.ndarray):
            if same := [key for key, view in views.items() if value is view]:
                changes.append((holder, name, simulator[same[0]]))
            elif any(np.may_share_memory(value, view) for view in views.values()):
                warn(
                    f"{type(policy).__name__}.{name} is part of an array of the env that it was "
                    "made for, which stands still here; read self.simulator in act instead"
                )
    ties = {
        "scenario": simulator.scenario,
        "_simulator": simulator,
        "tables": simulator.tables,
        "_observation_size": observation_space(simulator.scenario, simulator.direct).shape[0],
    }
    changes += [(vars(policy), name, value) for name, value in ties.items()]
    before = [(holder, name, holder[name]) for holder, name, _ in changes]
    for holder, name, value in changes:
        holder[name] = value
    try:
        yield
    finally:
        for holder, name, value in before:
            holder[name] = value


def _parts(thing: Any, met: set[int], depth: int = _DEPTH) -> Iterator[tuple[Any, Any, Any]]:
    """(dict or list, key, value) for all that an object holds, and that those hold in turn."""
    if id(thing) in met or not depth or isinstance(thing, _OPAQUE):
        return
    met.add(id(thing))
    holder = thing if isinstance(thing, dict | list) else getattr(thing, "__dict__", None)
    if isinstance(holder, dict) or (isinstance(holder, list) and len(holder) <= _LONGEST_LIST):
        for name, value in [*holder.items()] if isinstance(holder, dict) else enumerate(holder):
            yield holder, name, value
            yield from _parts(value, met, depth - 1)


def note_kept_views(policy: Policy, reads: Reads | None) -> None:
    """Tell `reads` of the hidden arrays that the object took from its env before it played."""
    if (own := policy._simulator) is None:
        return
    # Where measurements are exact, a free array is a hidden one under another name.
    free = [own[name] for name in OWN if name.startswith("seen_") or name == "los_estimate"]
    held = [*vars(policy).values()]
    for value in vars(policy).values():
        held += value.values() if isinstance(value, dict) else ()
        held += value if isinstance(value, list | tuple) else ()
    kept = [value for value in held if isinstance(value, np.ndarray)]
    kept = [view for view in kept if not any(np.shares_memory(view, each) for each in free)]
    for name in HIDDEN:
        array, _, field = name.partition(".")
        whole = own[array][field] if field else own[array]
        if any(np.shares_memory(view, whole) for view in kept if not (field and view.dtype.names)):
            with watching(reads):
                note_names([name])


@contextlib.contextmanager
def guarding_records(policy: Policy, simulator: Simulator, reads: Reads | None) -> Iterator[None]:
    """For a while, the records that the object kept, such as the clock, tell what is read."""
    attributes = vars(policy)
    names = {id(simulator[name]): name for name in GUARDED_ARRAYS - HIDDEN.keys()}
    before = {key: value for key, value in attributes.items() if id(value) in names}
    with watching(reads):
        attributes.update({key: simulator[names[id(value)]] for key, value in before.items()})
    try:
        yield
    finally:
        attributes.update(before)


def view_of(policy: Policy | Simulator) -> dict[str, Any]:
    """The observation of a policy's own env, as `Simulator` takes it."""
    if policy.tables:
        return {"observation": "tables", "candidates": policy.tables.candidates}
    return {"observation": "rows"}


def _simulator_like(policy: Policy, scenario: Scenario) -> Simulator:
    size = policy._simulator.size if policy._simulator else 1
    return Simulator(scenario, size, direct=bool(policy.direct), **view_of(policy))


def _contents(policy: Policy) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(policy).items()
        if name not in _TIES and not isinstance(value, Simulator)
    }


def _saved(value: Any) -> Any:
    """What `_restore` needs to put a simulator, or a part of one, back as it is now."""
    if isinstance(value, Simulator | OwnModels):
        value = vars(value)
    if isinstance(value, dict):
        return {name: (item, _saved(item)) for name, item in value.items()}
    return value.copy() if isinstance(value, np.ndarray) and value.flags.writeable else None


def _restore(value: Any, saved: Any) -> None:
    """In place, since the kernels hold the arrays' addresses."""
    if isinstance(saved, dict):
        entries = value if isinstance(value, dict) else vars(value)
        for name in entries.keys() - saved.keys():
            del entries[name]
        for name, (item, content) in saved.items():
            entries[name] = item
            _restore(item, content)
    elif saved is not None:
        value[...] = saved
