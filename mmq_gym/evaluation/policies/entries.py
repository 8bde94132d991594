"""What a user enters in a comparison: a policy, or one for each training seed."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mmq_gym.common.errors import InputError
from mmq_gym.evaluation.policies.entrants import Entrant, entrants_from
from mmq_gym.learning.agents.files import AGENT_FILE
from mmq_gym.scenarios import Scenario

# By label, the agents of each training seed. All bear that label.
Entries = dict[str, list[Entrant]]

_APART = 'to compare several, label them, as in {"a": first, "b": second} (a=FIRST b=SECOND)'


def entries_from(policies: Any, scenario: Scenario) -> Entries:
    """The entries for one policy, a list of seeds, or a mapping from labels to either."""
    if not isinstance(policies, Mapping):
        seeds = _seeds(policies, scenario)
        # A folder of seeds gives its own name, and a list that of its first policy.
        label = str(policies) if isinstance(policies, str | Path) else seeds[0].label
        return {label: [replace(seed, label=label) for seed in seeds]}
    if not policies:
        raise InputError("there is no policy to score; give one, or None for the shipped agent")
    return {
        str(label): [replace(seed, label=str(label)) for seed in _seeds(policy, scenario)]
        for label, policy in policies.items()
    }


def _seeds(policy: Any, scenario: Scenario) -> list[Entrant]:
    listed = policy if isinstance(policy, list | tuple) else [policy]
    if not listed:
        raise InputError("a list of training seeds is empty; give a policy for each seed")
    runs = [run for each in listed for run in _runs(each)]
    if any(isinstance(run, list | tuple | Mapping) for run in runs):
        raise InputError(f"a list holds one policy for each training seed, and no list; {_APART}")
    seeds = [entrants_from(run)[0] for run in runs]
    if len(seeds) > 1 and any(seed.is_rule for seed in seeds):
        raise InputError(
            f"several policies count as the training seeds of one, and a rule has none; {_APART}"
        )
    if len({seed.is_direct(scenario) for seed in seeds}) > 1:
        raise InputError(
            "several policies count as the training seeds of one, but these are of both tracks; "
            f"{_APART}"
        )
    return seeds


def _runs(policy: Any) -> list[Any]:
    """A folder of seeds stands for each run in it."""
    if not isinstance(policy, str | Path):
        return [policy]
    agents = sorted(Path(policy).expanduser().glob(f"seed-*/{AGENT_FILE}"))
    return [agent.parent for agent in agents] or [policy]
