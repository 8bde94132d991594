"""The benchmark's tasks: their test episodes, their rules and their shifts.

Published figures rest on what is here, so add to it, and change nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from mmq_gym.common.errors import InputError, unknown_name, warn
from mmq_gym.evaluation.validation import CLASSIC_RULES
from mmq_gym.scenarios import PRESETS, Scenario, load_scenario
from mmq_gym.scenarios.identity import scenario_hash

_DIRECT = ("greedy-tuned", "greedy", "a3-tuned")
_QUOTAS = ("load-aware-tuned", *CLASSIC_RULES)
_PLAIN = ("mmq", "max-sinr", "max-rssi")
_SLEEPING = ("switch-off-tuned", "sleep-threshold-tuned")
_FOR_A_PERIOD = ("bias-solver-tuned", "load-aware-tuned")
_FOR_A_FLOOR = ("reserve", "greedy-tuned", "load-aware", *_QUOTAS)
_FOR_A_CROWD = ("fair-quotas-tuned", "load-aware-tuned")

# Of the task's own file rate: 6 and 11 files a second where that is 9.
_LOADS = {"lighter load": 6 / 9, "heavier load": 11 / 9}
_NINETEEN_SITES = {"hex_rings": 2, "num_mmw": 57, "num_ues": 570}
_OTHER_CONTROLLERS = {
    "a delay of 1 s": {"control_delay_s": 1.0},
    "a period of 1 s": {"control_period_s": 1.0},
    "a period of 10 s": {"control_period_s": 10.0},
}
# The results page draws these rules against these periods.
PERIODS_S = (0.1, 0.5, 1.0, 2.0, 5.0, 10.0)
RULES_BY_PERIOD = (*_FOR_A_PERIOD, "mlb-tuned")


class Case(NamedTuple):
    """A scenario, the rules that are played on it, and the number of its test episodes.

    On a shift, `home` is the task's own scenario: tuning starts from the rules' options there.
    """

    scenario: Scenario
    rules: tuple[str, ...]
    episodes: int
    home: Scenario | None = None


@dataclass(frozen=True)
class Task:
    """A preset whose settings never change.

    Attributes:
        agent: the shipped agent that was trained for it, if there is one.
        strongest: each track's strongest rules, which its entries meet on other scenarios too.
    """

    name: str
    agent: str | None
    rules: tuple[str, ...]
    strongest: tuple[str, ...]
    episodes: int = 200

    def home(self) -> Case:
        return Case(load_scenario(self.name), self.rules, self.episodes)

    def shifts(self) -> dict[str, Case]:
        """The task in conditions that a policy was not trained for. Only traffic tasks have any."""
        own = load_scenario(self.name)
        if not own.has_traffic or self.name in NO_TASKS:
            return {}
        rates = {name: round(own.file_rate_hz * share, 2) for name, share in _LOADS.items()}
        shifts = {
            name: Case(own.replace(file_rate_hz=rate_hz), self.strongest, 50, own)
            for name, rate_hz in rates.items()
        }
        shifts["19 sites"] = Case(own.replace(**_NINETEEN_SITES), self.strongest, 100, own)
        shifts["Munich"] = self.elsewhere("Munich", load_scenario("munich"))
        shifts["exact timing"] = Case(
            own.replace(load_coupling="instant"), self.strongest, 100, own
        )
        if own.period_frames > 1:
            shifts |= {
                name: Case(own.replace(**settings), self.strongest, 100, own)
                for name, settings in _OTHER_CONTROLLERS.items()
            }
        return shifts

    def elsewhere(self, name: str, scenario: Scenario) -> Case:
        """The task on another network.

        Each setting by which the task differs from `traffic` is carried over, unless the
        scenario has a value of its own for it.
        """
        own = load_scenario(self.name)
        if scenario.has_traffic != own.has_traffic:
            raise InputError(
                f"the case {name!r} needs {'traffic' if own.has_traffic else 'full buffers'} in "
                f'its scenario, as {self.name} has; start its file with preset = "{self.name}"'
            )
        base = load_scenario("traffic" if own.has_traffic else "paper")
        special = {k: value for k, value in own.given().items() if value != getattr(base, k)}
        carried = {k: v for k, v in special.items() if getattr(scenario, k) == getattr(base, k)}
        starts_from_task = any(getattr(scenario, k) == value for k, value in special.items())
        if starts_from_task and carried.keys() <= scenario.chosen:
            carried = {}  # the user set these back
        for setting in sorted(carried.keys() & scenario.chosen):
            warn(
                f"the case {name!r} has {setting}={getattr(scenario, setting)!r}, as the preset "
                f"traffic does, and is played with the task's {carried[setting]!r:.40}; to keep "
                f'yours, start its file with preset = "{self.name}"'
            )
        return Case(scenario.replace(**carried), self.strongest, 100, own)


_GREEDY = ("greedy-tuned", "greedy")
TASKS = {
    task.name: task
    for task in (
        Task("paper-floor", "paper-floor", _FOR_A_FLOOR + _PLAIN, ("reserve", "load-aware"), 500),
        Task("rush", "rush-direct", _DIRECT + _QUOTAS + _PLAIN, (*_GREEDY, "load-aware-tuned")),
        Task("blind", "blind-direct", _DIRECT + _QUOTAS + _PLAIN, (*_GREEDY, "load-aware-tuned")),
        Task(
            "night",
            "night-quotas",
            _DIRECT + _SLEEPING + _QUOTAS + _PLAIN,
            (*_GREEDY, "switch-off-tuned"),
        ),
        Task("slow", None, (*_FOR_A_PERIOD, "mlb-tuned", *CLASSIC_RULES, *_PLAIN), _FOR_A_PERIOD),
        Task("crowd", None, (*_FOR_A_CROWD, *CLASSIC_RULES, *_PLAIN), _FOR_A_CROWD),
    )
}
# The paper's own network can be scored like a task. It is none, so the results page leaves it out.
_FOR_SUM_RATE = ("assignment", "mmq-priced")
PAPER = Task("paper", "paper", (*_FOR_SUM_RATE, "mmq-tuned", *_PLAIN), _FOR_SUM_RATE, 500)
# So can the preset with two links, whose settings may yet change.
DUAL = Task("dual", "traffic", _DIRECT + _QUOTAS + _PLAIN, (*_GREEDY, "load-aware-tuned"), 100)
NO_TASKS = {
    "paper": (PAPER, "paper is no task, since its reward pays for starving weak UEs"),
    "dual": (DUAL, "dual is not yet a task"),
}


def older_presets() -> dict[str, tuple[str, Case]]:
    """The results page's other rows: each one's shipped agent, and each track's best rules."""
    fair = ("proportional-fair", "load-aware-tuned")
    with_traffic = ("greedy", "greedy-tuned", "load-aware", "load-aware-tuned")
    paper_fair = load_scenario("paper", objective="proportional-fair")
    older = {
        n: (n, Case(load_scenario(n), _FOR_SUM_RATE, 100)) for n in ("paper", "urban", "hotspot")
    }
    older["paper-fair"] = "paper-fair", Case(paper_fair, fair, 100)
    for name in ("traffic", "munich"):
        older[name] = "traffic", Case(load_scenario(name), with_traffic, 100)
    failed = load_scenario("traffic", cell_outages=[(load_scenario("traffic").num_mmw, 2, 8)])
    return older | {"a failed cell": ("traffic", Case(failed, with_traffic, 100))}


def task_named(name: str) -> Task:
    if not isinstance(name, str):
        raise InputError(
            f"the task is {name!r:.60}; it must be one of {', '.join(TASKS)}. For a scenario of "
            "your own, pass it in cases, or use evaluate"
        )
    if name in NO_TASKS:
        return NO_TASKS[name][0]
    if name not in TASKS and name in PRESETS:
        raise InputError(
            f'{name} is no task; use evaluate(..., "{name}"), or choose from {", ".join(TASKS)}'
        )
    if name not in TASKS:
        raise unknown_name("task", name, TASKS)
    return TASKS[name]


def tunings() -> Iterator[tuple[str, Scenario, str]]:
    """Each tuned rule of the benchmark and of the results page, once: (where, scenario, rule)."""
    met = set()
    for where, scenario, rule in _tunings():
        if (key := (scenario_hash(scenario), rule)) not in met:
            met.add(key)
            yield where, scenario, rule


def _tunings() -> Iterator[tuple[str, Scenario, str]]:
    for task in (*TASKS.values(), DUAL):
        home = task.home()
        shifts = {f"{task.name}, {name}": case for name, case in task.shifts().items()}
        for where, case in ({task.name: home} | shifts).items():
            yield from ((where, case.scenario, r) for r in case.rules if r.endswith("-tuned"))
    for period_s in PERIODS_S:
        scenario = load_scenario("slow", control_period_s=period_s)
        yield from ((f"slow, a period of {period_s:g} s", scenario, r) for r in RULES_BY_PERIOD)
    yield from (("small", load_scenario("small"), rule) for rule in _QUOTAS)
    yield "dual, one link", load_scenario("dual", dual_connectivity=False), "greedy-tuned"
