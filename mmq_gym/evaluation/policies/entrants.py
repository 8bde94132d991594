"""Turning what a user lists for evaluation into policies that can play a batch."""

import inspect
import runpy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from mmq_gym import baselines
from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError, unknown_name
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.shared.policy import SharedPolicy
from mmq_gym.envs.simulator import Simulator
from mmq_gym.evaluation.policies.advice import WHAT_A_FUNCTION_GETS, checked_action
from mmq_gym.evaluation.policies.policy_objects import as_needed, is_as_built, view_of
from mmq_gym.evaluation.policies.predict_calls import batch_actor, declared_control, declared_view
from mmq_gym.evaluation.policies.wrapped import Wrapped
from mmq_gym.learning.agents.files import SHIPPED_AGENTS, read_agent
from mmq_gym.learning.agents.playing import Agent
from mmq_gym.scenarios import PRESETS, Scenario

Actor = Callable[[Floats], Array]

# In the folder of a LearningCurve: the lines that load its best model.
LOAD_FILE = "load.py"


@dataclass(frozen=True)
class Entrant:
    """A policy under evaluation.

    Attributes:
        policy: a Policy subclass, which is built with `options` for each batch; or the user's own
            Policy object, `Wrapped`, object with `predict`, or function of one observation.
        source: the run's folder or file that an agent came from, unless it is a shipped one.
        observation, candidates: what it must be shown, as `Simulator` takes them.
        control: the levers that its actions set, if it cannot follow the scenario's.
    """

    label: str
    policy: Any
    options: dict[str, Any] = field(default_factory=dict)
    direct: bool = False
    preference: str | None = None
    tuned_as: str | baselines.Tuned | None = None
    source: Path | None = None
    observation: str | None = "rows"
    candidates: int | None = None
    control: str | None = None

    @property
    def curve(self) -> list[dict[str, Any]]:
        """An agent's learning curve; empty for other policies."""
        return self.options["saved"].origin.get("curve", []) if self.policy is Agent else []

    @property
    def is_ours(self) -> bool:
        """Whether it is known to be safe to play on several threads at once."""
        return inspect.isclass(self.policy) and _is_ours(self.policy)

    @property
    def is_rule(self) -> bool:
        return self.is_ours and self.policy in baselines.BASELINES.values()

    @property
    def plays_in_order(self) -> bool:
        """Whether it may carry something from one episode to the next."""
        return isinstance(self.policy, Wrapped | Policy)

    def is_direct(self, scenario: Scenario) -> bool:
        return self.policy.is_direct(scenario) if isinstance(self.policy, Wrapped) else self.direct

    def scenario(self, scenario: Scenario) -> Scenario:
        """The scenario, with this policy's levers, and what it needs UEs to rank stations by."""
        return as_needed(scenario, self.preference, self.control)

    def simulator(self, scenario: Scenario, size: int, threads: int | None = 1) -> Simulator:
        view = self.observation, self.candidates
        return Simulator(self.scenario(scenario), size, threads, self.direct, *view)

    def actor(self, simulator: Simulator, seed: int) -> Actor:
        """A function from a batch's flat observations to its actions, for one episode."""
        if self.plays_in_order:
            raise TypeError(f"{self.label!r} needs its own env; play it with watch_episodes")
        if inspect.isclass(self.policy):
            build: Any = self.policy
            seeded = "seed" in inspect.signature(build).parameters
            own_seed = {"seed": [seed, int(self.options.get("seed", 0))]} if seeded else {}
            return build(simulator, **{**self.options, **own_seed}).act_on_flat
        if hasattr(self.policy, "predict"):
            return batch_actor(self.policy, simulator)
        return lambda rows: np.array([self._call(simulator.shown(row)) for row in rows])

    def _call(self, observation: Any) -> Any:
        try:
            action = self.policy(observation)
        except (IndexError, KeyError, TypeError, ValueError, AttributeError) as error:
            error.add_note(WHAT_A_FUNCTION_GETS)
            raise
        return checked_action(action)


def entrants_from(policies: Any) -> list[Entrant]:
    """Entrants for one policy, a list of them, or a mapping from labels to them."""
    return [_entrant(label, policy) for label, policy in labelled(policies).items()]


def labelled(policies: Any) -> dict[str, Any]:
    """The same policies as they were given, each under its label."""
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    else:
        listed = policies if isinstance(policies, list | tuple) else [policies]
        if any(isinstance(policy, list | tuple) for policy in listed):
            raise InputError(
                'a list is not a policy; give training seeds a label, as in {"mine": [a, b, c]}'
            )
        pairs = [(_label(policy), policy) for policy in listed]
    labels = [label for label, _ in pairs]
    if not labels:
        raise InputError("there is no policy to evaluate; name at least one, such as 'mmq'")
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(
                f"two policies are called {label!r}; remove one, or label them in a dict"
            )
    return dict(pairs)


def _label(policy: Any) -> str:
    if isinstance(policy, str | Path):
        return str(policy)
    if isinstance(policy, Wrapped):
        return _label(policy.model)
    if isinstance(policy, baselines.Tuned):
        return f"{policy.rule.__name__}-tuned"
    return getattr(policy, "__name__", type(policy).__name__)


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("mmq_gym.")


def _entrant(label: str, policy: Any) -> Entrant:
    if isinstance(policy, str) and policy.partition(":")[0] in baselines.BASELINES:
        name, options = _parse(policy)
        kind, tuned_as = baselines.BASELINES[name], name if name.endswith("-tuned") else None
        return replace(_of_class(label, kind), options=options, tuned_as=tuned_as)
    if isinstance(policy, baselines.Tuned):
        return replace(_of_class(label, policy.rule), tuned_as=policy)
    if isinstance(policy, str) and policy.endswith(".py"):
        raise InputError(f"name the policy in {policy} too, as in {policy}:MyPolicy")
    if isinstance(policy, str) and ".py:" in policy:
        return _entrant(label, _from_script(*policy.rsplit(":", 1)))
    if isinstance(policy, str | Path):
        return _of_agent(label, policy)
    if isinstance(policy, Wrapped):
        preference = policy.model.preference if isinstance(policy.model, SharedPolicy) else None
        if isinstance(policy.model, Policy):
            preference = policy.model.scenario.preference
        control = policy.control or declared_control(policy.model)
        return Entrant(label, policy, preference=preference, control=control, **policy.view())
    if isinstance(policy, SharedPolicy):
        view, control = declared_view(policy), declared_control(policy)
        return Entrant(
            label, policy, {}, policy.view.direct, policy.preference, control=control, **view
        )
    if isinstance(policy, Policy):
        # One of ours that is as it was built is the same as its name, which plays whole batches.
        named = _is_ours(type(policy)) and is_as_built(policy)
        played, options = policy.recipe() if named else (policy, {})
        direct, preference = bool(policy.direct), policy.scenario.preference
        view, control = view_of(policy), declared_control(policy)
        return Entrant(label, played, options, direct, preference, control=control, **view)
    if inspect.isclass(policy) and issubclass(policy, Policy):
        return _of_class(label, policy)
    if not inspect.isclass(policy) and (hasattr(policy, "predict") or callable(policy)):
        direct = isinstance(getattr(policy, "action_space", None), spaces.MultiDiscrete)
        control = declared_control(policy)
        return Entrant(label, policy, direct=direct, control=control, **declared_view(policy))
    raise InputError(
        f"{policy!r:.60} is not a policy; pass a baseline's or agent's name, a run's folder, an "
        "object with predict, a function of an observation, a subclass of baselines.Policy, or "
        "mmq_gym.Wrapped(model, wrap)"
    )


def _of_class(label: str, kind: type[Policy]) -> Entrant:
    view: dict[str, Any] = {"observation": kind.observes, "candidates": kind.candidates}
    return Entrant(label, kind, {}, bool(kind.direct), kind.preference, **view)


def _of_agent(label: str, name: str | Path) -> Entrant:
    path, shipped = Path(name).expanduser(), name in SHIPPED_AGENTS
    if path.suffix == ".toml" or (name in PRESETS and not shipped and not path.exists()):
        raise InputError(
            f"{name} is a scenario, not a policy; give it as the scenario (--scenario {name})"
        )
    if not shipped and not path.exists() and path.name == path.stem == name:
        raise unknown_name("policy", name, [*baselines.BASELINES, *SHIPPED_AGENTS])
    if not shipped:
        _refuse_curve_folder(path)
    saved = read_agent(name)
    return Entrant(
        label,
        Agent,
        {"saved": saved},
        saved.direct,
        saved.preference,
        source=None if shipped else path,
        observation=saved.observes,
    )


def _refuse_curve_folder(path: Path) -> None:
    """An SB3 model is a pickle, so only its owner may decide to load it."""
    models = [*path.glob("best.zip"), *sorted(path.glob("seed-*/best.zip"))]
    if not models:
        return
    model = models[0]
    script = model.with_name(LOAD_FILE)
    if script.exists():
        folder = f"Path({model.parent.as_posix()!r})"
        lines = script.read_text("utf-8").replace("Path(__file__).parent", folder)
        names = [f"{each.with_name(LOAD_FILE).as_posix()}:policy" for each in models]
        how = f"give {names[0] if len(names) == 1 else names} in its place, which runs such lines"
    else:
        lines = (
            f"model = PPO.load({model.as_posix()!r})  # or its own algorithm\n"
            "policy = envs.as_policy(model)  # with the envs of its training; on gym.make's env, "
            "the model itself"
        )
        how = "load it yourself, and give the policy"
    raise InputError(
        f"{path} holds the work of a LearningCurve, and loading its model can run code; if "
        f"you trust it, {how}:\n\n{lines.strip()}"
    )


def _from_script(path: str, name: str) -> Any:
    """What `name` stands for once the user's script has run. It may end in -tuned."""
    if name.endswith("-tuned"):
        return baselines.Tuned(_from_script(path, name.removesuffix("-tuned")))
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"{path} does not exist; check the path")
    names = runpy.run_path(str(file))
    if name not in names:
        raise unknown_name(f"name in {path}:", name, (key for key in names if key[0] != "_"))
    return names[name]


def _parse(text: str) -> tuple[str, dict[str, Any]]:
    """The name and options in "max-sinr:bias_db=8"."""
    name, _, rest = text.partition(":")
    options: dict[str, Any] = {}
    for item in filter(None, rest.split(",")):
        key, _, value = item.partition("=")
        try:
            options[key.strip()] = int(value) if value.strip().isdigit() else float(value)
        except ValueError:
            raise InputError(
                f"{text!r} has the option {item!r}; write name=number, as in max-sinr:bias_db=8"
            ) from None
    baselines.check_options(name, options)
    return name, options
