"""Playing any entrant's episodes in front of a watcher, which measures, records or draws them."""

from dataclasses import replace
from typing import Any

import numpy as np

from mmq_gym.common.errors import InputError
from mmq_gym.envs.policy import Policy
from mmq_gym.envs.simulator import Simulator
from mmq_gym.evaluation.policies.advice import with_advice
from mmq_gym.evaluation.policies.entrants import Actor, Entrant
from mmq_gym.evaluation.policies.policy_objects import (
    guarding_records,
    is_as_built,
    made_for,
    note_kept_views,
    stage_for,
)
from mmq_gym.evaluation.policies.wrapped import Watch, Wrapped, watch_wrapped
from mmq_gym.network.hidden import Reads, watching
from mmq_gym.scenarios import Scenario


def watch_episodes(
    entrant: Entrant,
    scenario: Scenario,
    seeds: range,
    watch: Watch,
    threads: int | None = 1,
    reads: Reads | None = None,
) -> list[Any]:
    """Play the episode that `env.reset(seed=seed)` starts for each seed.

    Returns what `watch` built for each batch of them, in order; see `wrapped.Watcher`.
    `reads` is told of whatever the policy reads that is hidden.
    """
    entrant = as_played(entrant, scenario)
    policy, where = entrant.policy, f"policy {entrant.label!r}"
    try:
        if isinstance(policy, Wrapped):
            return watch_wrapped(policy, entrant.scenario(scenario), seeds, watch, reads)
        if isinstance(policy, Policy):
            note_kept_views(policy, reads)
            with (
                stage_for(policy, scenario) as simulator,
                guarding_records(policy, simulator, reads),
            ):
                starts = range(0, len(seeds), simulator.size)
                parts = (seeds[start : start + simulator.size] for start in starts)
                return [_batch(simulator, x, watch, policy.act_on_flat, reads) for x in parts]
        where += f", in a batch of {len(seeds)} networks"
        simulator = entrant.simulator(scenario, len(seeds), threads)
        return [_batch(simulator, seeds, watch, entrant, reads)]
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def as_played(entrant: Entrant, scenario: Scenario) -> Entrant:
    """An object that was made for another scenario, and has not changed since, is built anew."""
    policy = entrant.policy
    if isinstance(policy, Policy) and not made_for(policy, scenario) and is_as_built(policy):
        kind, options = policy.recipe()
        return replace(entrant, policy=kind, options=options)
    return entrant


def _batch(
    simulator: Simulator, seeds: range, watch: Watch, player: Entrant | Actor, reads: Reads | None
) -> Any:
    """Networks beyond the seeds, which an object's own batch may have, repeat the last."""
    observations = simulator.reset([*seeds, *[seeds[-1]] * (simulator.size - len(seeds))])
    clock = simulator["clock"][["seed", "episode", "frame"]]
    expected = clock.copy()
    with watching(reads):
        act = player.actor(simulator, seeds[0]) if isinstance(player, Entrant) else player
    watcher = watch(simulator, seeds, observations)
    for frame in range(0, simulator.scenario.episode_frames, simulator.scenario.period_frames):
        with watching(reads):
            actions = act(observations)
        expected["frame"] = frame
        if (clock != expected).any():
            raise InputError("it steps or resets the simulator itself; let it only return actions")
        try:
            with simulator.each_frame(watcher.frame):
                observations = simulator.step(actions)
        except InputError as error:
            is_batch = np.asarray(actions, object).shape[:1] == (simulator.size,)
            raise with_advice(error, actions[0] if is_batch else actions, simulator) from None
        watcher.step(actions, observations)
    return watcher
