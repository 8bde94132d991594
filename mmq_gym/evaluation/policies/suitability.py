"""Finding a policy that does not fit a scenario, before any long work is done."""

import inspect
from dataclasses import replace

from mmq_gym.baselines import Tuned
from mmq_gym.baselines.axes import axes_of, default_point, options_at
from mmq_gym.common.errors import InputError, warn
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.shared.policy import SharedPolicy
from mmq_gym.envs.unwrapping import is_from
from mmq_gym.evaluation.policies.advice import FOR_TORCH, check_function
from mmq_gym.evaluation.policies.entrants import Entrant
from mmq_gym.evaluation.policies.episodes import as_played
from mmq_gym.evaluation.policies.policy_objects import made_for
from mmq_gym.evaluation.policies.predict_calls import check_model
from mmq_gym.evaluation.policies.wrapped import Wrapped, wrapped_env
from mmq_gym.scenarios import PRESETS, Scenario
from mmq_gym.scenarios.demand_profile import brief
from mmq_gym.scenarios.export import describe
from mmq_gym.scenarios.layout import FILE_SETTINGS

_SETTINGS_NAMED = 4


def check_fit(entrant: Entrant, scenario: Scenario, seed: int) -> None:
    """Raise if the entrant cannot play here, and warn if its figures may not be what is meant."""
    label, policy = entrant.label, entrant.policy
    model = policy.model if isinstance(policy, Wrapped) else policy
    try:
        entrant.scenario(scenario)  # refuses levers that the scenario lacks
        if not hasattr(model, "predict"):
            check_function(model)
        if isinstance(model, SharedPolicy):
            model.view.check(scenario)
        if isinstance(policy, Wrapped):
            with wrapped_env(policy, entrant.scenario(scenario)) as (env, _):
                check_model(label, policy.model, env, wrapped=True)
        elif isinstance(policy, Policy):
            _check_object(entrant, scenario)
        elif inspect.isclass(policy):
            _try_one_frame(entrant, scenario, seed)
        else:
            check_model(label, policy, entrant.simulator(scenario, 1), wrapped=False)
            if is_from("torch", policy) and not hasattr(policy, "predict"):
                _try_module(entrant, scenario, seed)
    except InputError as error:
        meant = f". If you meant the scenario, give --scenario {label}" if label in PRESETS else ""
        raise InputError(f"policy {label!r}: {error}{meant}") from None
    if entrant.source is not None:
        _check_run(entrant, scenario)


def _try_one_frame(entrant: Entrant, scenario: Scenario, seed: int) -> None:
    simulator = entrant.simulator(scenario, 1)
    observations = simulator.reset(seed)
    if isinstance(entrant.tuned_as, Tuned):  # its options may have no defaults
        axes = axes_of(entrant.policy, simulator.scenario)
        entrant = replace(entrant, options=options_at(axes, default_point(entrant.policy, axes)))
    act = entrant.actor(simulator, seed)
    if entrant.is_ours:
        simulator.step(act(observations))


def _try_module(entrant: Entrant, scenario: Scenario, seed: int) -> None:
    simulator = entrant.simulator(scenario, 1)
    try:
        entrant.actor(simulator, seed)(simulator.reset(seed))
    except (TypeError, AttributeError, RuntimeError) as error:
        raise InputError(f"it raised {error!r:.100}; {FOR_TORCH}") from None


def _check_object(entrant: Entrant, scenario: Scenario) -> None:
    label, policy = entrant.label, entrant.policy
    if policy.env_wrappers:
        warn(
            f"policy {label!r} was made for an env behind {' and '.join(policy.env_wrappers)}, and "
            "is played without; to play it behind them, pass mmq_gym.Wrapped(policy, wrap)"
        )
    if made_for(policy, scenario):
        return
    outcome = "plays with whatever its constructor took from that one"
    if as_played(entrant, scenario).policy is not policy:
        outcome = "is built again for this one, with the same arguments"
    warn(
        f"policy {label!r} was made for another scenario, and {outcome}; make it for an env of "
        "this scenario, or evaluate it on policy.scenario"
    )


def _check_run(entrant: Entrant, scenario: Scenario) -> None:
    trained, given = entrant.options["saved"].origin.get("scenario", {}), describe(scenario)

    def differs(name: str) -> bool:
        if name in FILE_SETTINGS and isinstance(trained[name], str):  # a run renames its copies
            return given[name] is None
        then = brief(trained[name]) if name == "demand_profile" else trained[name]
        return name not in ("preference", "episode_frames") and then != given[name]

    if names := [name for name in trained if name in given and differs(name)]:
        shown = ", ".join(f"{name}={trained[name]!r:.60}" for name in names[:_SETTINGS_NAMED])
        more = f" and {len(names) - _SETTINGS_NAMED} more" if len(names) > _SETTINGS_NAMED else ""
        warn(
            f"policy {entrant.label!r} is played on another scenario than it was trained on, which "
            f"had {shown}{more}; for its own, give its run's scenario.toml as the scenario"
        )
