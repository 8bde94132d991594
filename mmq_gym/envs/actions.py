"""Action spaces, checks on actions, and writing quotas and biases as actions."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from mmq_gym.common.arrays import Array, Floats, Ints
from mmq_gym.common.errors import InputError, warn
from mmq_gym.common.printing import counted
from mmq_gym.envs.decoding import QUOTA_SLACK, top_quota
from mmq_gym.network.constants import BIAS_LIMIT_DB
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.control import BIASES, BOTH, QUOTAS, refuse_control

NOT_FINITE = "the action holds NaN or infinity; pass finite numbers, which are clipped to [-1, 1]"

# A look at every action would slow the paper's step. A slip in units shows early, or goes on.
_FIRST_LOOKS, _LOOK_EVERY = 200, 101
_UNFILLED_LOOKS = 5
_WHY_UNFILLED = {
    "mmq": "MMQ forces only the last UEs of its list, and none onto a link that is too weak. To "
    "draw UEs to a cell or keep it awake, raise its bias",
    "optimal": "too few UEs have a known path to them",
}
_SLIPS = {QUOTAS: "quotas look like numbers of UEs", BIASES: "biases look like dB"}


def action_space(scenario: Scenario, direct: bool) -> spaces.Space[Any]:
    """A station for each UE if `direct`; else N minimum quotas, N biases, or both in turn."""
    if direct:
        return spaces.MultiDiscrete(np.full(scenario.num_ues, scenario.num_stations))
    return spaces.Box(
        -1, 1, (len(levers_of(scenario.control)) * scenario.num_stations,), np.float32
    )


def levers_of(control: str) -> tuple[str, ...]:
    return (QUOTAS, BIASES) if control == BOTH else (control,)


def lever_places(scenario: Scenario) -> slice:
    """Where the action lies among N quotas and N biases."""
    stations = scenario.num_stations
    return slice(
        stations * (scenario.control == BIASES), stations * (1 + (scenario.control != QUOTAS))
    )


def bias_limit_db(scenario: Scenario) -> float:
    """The bias at an action of 1."""
    return BIAS_LIMIT_DB[scenario.preference] * scenario.bias_share


def within_bias_range(scenario: Scenario, actions: Floats) -> Floats:
    """(..., 2N) actions for a narrow `bias_range_db`, from those for the whole range.

    Only differences count, so the biases are centred. If they do not fit, the lowest are cut.
    """
    if (share := scenario.bias_share) == 1:
        return actions
    quotas, biases = np.split(actions, 2, axis=-1)
    highest, lowest = biases.max(axis=-1, keepdims=True), biases.min(axis=-1, keepdims=True)
    biases = (biases - np.maximum((highest + lowest) / 2, highest - share)) / share
    return np.concatenate([quotas, biases.clip(-1, 1)], axis=-1)


def resting_actions(scenario: Scenario, size: int) -> Floats:
    """(size, 2N) no quota and 0 dB, which is where a lever stays if the controller lacks it."""
    return np.tile(np.repeat(np.array([-1, 0], np.float32), scenario.num_stations), (size, 1))


def with_second_links(space: Any) -> spaces.MultiDiscrete:
    """A direct action, and then each UE's second link. Its extra last choice is none."""
    return spaces.MultiDiscrete(np.concatenate([space.nvec, space.nvec + 1]))


def _numbers(values: Any, name: str) -> Array:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{name} is {values!r:.60}; it must be an array of numbers")
    return array


def quota_actions(actions: Any, shape: tuple[int, ...], control: str = BOTH) -> Floats:
    """`actions` as float32, if they have this shape. NaN in float32 is left to the kernel."""
    array = _numbers(actions, "the action")
    if array.shape != shape:
        stations = shape[-1] // 2
        parts = f"{stations} minimum quotas, then {stations} biases"
        if control != BOTH:
            parts = f'the {control} alone, since the scenario has control="{control}"'
        raise InputError(
            f"the action has shape {array.shape}; it must be {shape}: {parts}. "
            "env.unwrapped.encode_action makes one"
        )
    if array.dtype == np.float32:
        return array
    if not np.isfinite(array).all():
        raise InputError(NOT_FINITE)
    return array.astype(float).clip(-1, 1).astype(np.float32)


class UnitsWatch:
    """Warns once of quota actions that are plainly numbers of UEs, or dB.

    Args:
        way_out: how to write such values as an action.
    """

    def __init__(self, way_out: str, control: str = BOTH) -> None:
        self._way_out, self._looks, self._skips = way_out, 0, 0.0
        self._slips = [_SLIPS[lever] for lever in levers_of(control)]

    def see(self, actions: Any) -> None:
        """Take one action or a batch, whose shape is right."""
        if self._skips:
            self._skips -= 1
            return
        self._looks += 1
        self._skips = 0 if self._looks < _FIRST_LOOKS else _LOOK_EVERY - 1
        array = np.asarray(actions, float)
        if not 2 <= np.abs(array).max() < math.inf:
            return
        parts = zip(self._slips, np.split(array, len(self._slips), axis=-1), strict=True)
        if found := [slip for slip, part in parts if _in_other_units(part)]:
            self._skips = math.inf
            warn(
                f"the action's {' and its '.join(found)}, but an action lies in [-1, 1] and is "
                f"clipped to that; {self._way_out}"
            )


class QuotaWatch:
    """Warns once if a station's minimum quota stays the same, and goes unfilled, for some time."""

    def __init__(self) -> None:
        self._frames, self._has_warned, self._times = 0, False, np.zeros(1, int)
        self._missed: Any = 0

    def see(self, networks: Any) -> None:
        """Call this after each step. It looks at every other one."""
        self._frames += 1
        if self._frames % 2 or self._has_warned:
            return
        if not np.count_nonzero(networks["outcome"]["quota_shortfall"]):
            self._missed = 0
            return
        missed = networks["min_quota"] * (networks["loads"] < networks["min_quota"])
        self._times = (self._times * (missed == self._missed) + 1) * (missed > 0)
        self._missed, self._has_warned = missed, self._times.max() == _UNFILLED_LOOKS
        if self._has_warned:
            stations = (self._times == _UNFILLED_LOOKS).sum(axis=1).max()
            cause = _WHY_UNFILLED[networks.scenario.matching]
            warn(
                f"the minimum quotas of {counted(stations, 'station')} keep going unfilled: "
                f'{cause}; info["quota_shortfall"] counts the places'
            )


def _in_other_units(values: Floats) -> bool:
    """Whether some row leaves the box as no Gaussian policy does: in round numbers, or by far."""
    sizes = np.abs(values)
    if sizes.max() > 10:
        return True
    is_round = (sizes % 0.5 == 0).all(axis=-1) & (sizes.max(axis=-1) >= 2)
    is_wide = np.sqrt(np.mean(sizes**2, axis=-1)) > 3 + 4 / math.sqrt(values.shape[-1])
    return bool((is_round | is_wide).any())


def direct_actions(
    actions: Any, shape: tuple[int, ...], stations: int, choice: str = "station"
) -> Ints:
    """`actions`, if they have this shape and name one of so many choices for every UE."""
    array = _numbers(actions, "the action")
    if array.shape != shape:
        raise InputError(
            f"the action has shape {array.shape}; it must be {shape}: a {choice} for each UE"
        )
    if array.dtype.kind in "iu" and array.astype(np.uint64).max() < stations:
        return array  # without its sign, a negative number is huge
    wrong = ~((array >= 0) & (array < stations))
    if array.dtype.kind == "f":
        wrong |= array != np.floor(array)
    if wrong.any():
        raise InputError(
            f"the action names {choice} {array[wrong][0]}; {choice}s are whole numbers from 0 to "
            f"{stations - 1}"
        )
    return array


def two_link_actions(
    actions: Any, shape: tuple[int, ...], choices: int, choice: str
) -> tuple[Ints, Ints]:
    """The two halves of a direct action. The first half alone means no second links."""
    array, half = _numbers(actions, "the action"), (*shape[:-1], shape[-1] // 2)
    if array.shape == half:
        return direct_actions(array, half, choices, choice), np.full(half, choices)
    if array.shape != shape:
        raise InputError(
            f"the action has shape {array.shape}; it must be {shape}: a {choice} for each UE, and "
            f"then one for each UE's second link, or {choices} for none"
        )
    first, second = array[..., : half[-1]], array[..., half[-1] :]
    first = direct_actions(first, half, choices, choice)
    return first, direct_actions(second, half, choices + 1, choice)


def top_quotas(scenario: Scenario, active: int) -> Floats:
    """(N,) the unrounded quota at action +1."""
    counts = [scenario.num_mmw, scenario.num_muw]
    return np.repeat([top_quota(active, scenario.num_stations, n) for n in counts], counts)


def level_to_action(level: Floats, share: float, top: Floats) -> Floats:
    """The inverse of `decoding.quota_level`."""
    span = np.where(level > share, top - share, share)
    return np.divide(
        level - share, span, out=np.full(span.shape, -1.0 * (share == 0)), where=span > 0
    )


def encode_action(
    scenario: Scenario, active: int, min_quota: ArrayLike, bias_db: ArrayLike = 0.0
) -> Floats:
    """The action that sets these quotas and biases while `active` UEs are present."""
    quota = _per_station(min_quota, "min_quota", scenario.num_stations)
    bias = _per_station(bias_db, "bias_db", scenario.num_stations)
    for name, lever, values in (("min_quota", QUOTAS, quota), ("bias_db", BIASES, bias)):
        if values.any():
            require_lever(scenario, lever, f"{name} is not 0")
    top = top_quotas(scenario, active)
    most = np.minimum(np.floor(top * (1 + QUOTA_SLACK)), scenario.per_station("max_quota"))
    fits = (quota >= 0) & (quota <= most) & (quota == np.floor(quota))
    if not fits.all():
        n = fits.argmin()
        raise InputError(
            f"min_quota is {quota[n]:g} at station {n}; with {active} UEs and its max_quota it "
            f"must be a whole number from 0 to {most[n]:g}"
        )
    if quota.sum() > active:
        raise InputError(
            f"min_quota adds up to {quota.sum():g} but there are {active} UEs; lower the quotas "
            "or raise num_ues"
        )
    limit = bias_limit_db(scenario)
    fits = np.abs(bias) <= limit
    if not fits.all():
        n = fits.argmin()
        raise InputError(
            f"bias_db is {bias[n]:g} at station {n}; with preference={scenario.preference!r} it "
            f"must be within ±{limit:g} dB"
        )
    levels = level_to_action(quota, active / scenario.num_stations, top)
    both = np.concatenate([levels, bias / limit]).clip(-1, 1).astype(np.float32)
    return both[lever_places(scenario)]


def warn_of_count(name: str, level: object) -> None:
    """A quota's level that is written as 0 or 1 may be meant as a number of UEs."""
    if type(level) is int and level in (0, 1):
        warn(
            f"{name}={level} is {('the fair share', 'the highest quota')[level]}, and not a number "
            f"of UEs; write -1 for no quota, or {level}.0 if you mean this"
        )


def require_lever(scenario: Scenario, lever: str, need: str) -> None:
    """Raise if the controller lacks this lever. `need` says what asks for it."""
    if lever not in levers_of(scenario.control):
        raise InputError(
            f'{need}, but under control="{scenario.control}" an action sets no {lever}; do '
            f'without, or set control="{BOTH}"'
        )


def refuse_control_of_ues(scenario: Scenario, who: str) -> None:
    reason = "it picks each UE's station, and a phone's handover does not wait for a controller"
    refuse_control(
        scenario, who, reason, "play a policy that sets quotas or biases", ["bias_range_db"]
    )


def _per_station(values: ArrayLike, name: str, stations: int) -> Floats:
    array = _numbers(values, name)
    if array.shape not in ((), (stations,)):
        raise InputError(
            f"{name} has shape {array.shape}; give one number, or {stations}: one per station, "
            "mmW stations first"
        )
    return np.broadcast_to(array, stations).astype(float)
