"""The search: try pairs of opposite changes to the weights, and move towards the better of each.

Both agents of a pair play the same episode, so their difference is free of the network's luck. A
*generation* is a few such pairs, played side by side. The agent is a running mean of the weights,
which smooths out the noise of single steps.
"""

import math
from functools import partial

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.workers import run_tasks
from mmq_gym.envs.actions import lever_places
from mmq_gym.envs.simulator import Simulator
from mmq_gym.learning.agents.table_actor import TableActor, weight_shapes
from mmq_gym.learning.runs.checkpoints import Checkpoint, Stretch
from mmq_gym.learning.setting_fields import GROUP, TrainSettings, mixed
from mmq_gym.scenarios import Scenario

# The pairs that one task plays. It is fixed, so that the result is the same on any machine.
_PAIRS = GROUP // 2
# How many times `noise` each array is changed by.
_REACH = {"hidden": 1.0, "output": 1.0, "options": 4.0}
# A few overloaded networks give leads many times the usual one, and would drown out the others. So
# a pair counts by the tanh of this times its lead over the mean size of a lead.
_SHARPNESS = 1.5
# The learning rate ends at this share of its first value.
_LAST_RATE = 0.15
# The running mean covers about the last 1 / _MEAN_SPEED of the generations.
_MEAN_SPEED = 4
# Beyond this many pairs in a generation, each one's step shrinks.
_FULL_STEP_PAIRS = 32


def search(
    scenario: Scenario, settings: TrainSettings, before: Checkpoint, seed: int, ray: str | None
) -> Stretch:
    """The generations from one checkpoint to the next. The first checkpoint has none."""
    rng, steps = np.random.default_rng(seed), before.steps
    if not before.curve:
        state = _first_state(settings.direct, rng)
        return Stretch("start", 0, state, _as_arrays(state["mean"], settings.direct), {})
    state = {name: before.arrays[name].copy() for name in ("weights", "mean", "spread", "count")}
    # The scenario itself gets half of the tasks, or all if there is no other.
    others = mixed(scenario, settings)
    worlds = [world for other in others for world in (scenario, other)] or [scenario]
    stop = min(steps + settings.checkpoint_steps, settings.steps)
    tasks_each = settings.num_envs // GROUP
    shapes = weight_shapes(settings.direct)
    reach = np.repeat([_REACH[name] for name in shapes], [*map(math.prod, shapes.values())])
    while steps < stop:
        changes = rng.normal(size=(tasks_each, _PAIRS, len(reach))) * reach * (settings.noise or 0)
        tasks = []
        for number, part in enumerate(changes):
            world = worlds[(int(state["count"]) * tasks_each + number) % len(worlds)]
            first_seed = seed + (steps - before.steps) // settings.rollout_frames + number * _PAIRS
            tried = np.concatenate([state["weights"] + part, state["weights"] - part])
            tasks.append(partial(_leads, world, settings, tried, first_seed))
        # The user's own functions run on one thread.
        leads = np.concatenate(
            run_tasks(tasks, ray, "in turn" if scenario.calls_python else "threads")
        )
        rate = (settings.learning_rate or 0) * (1 - (1 - _LAST_RATE) * steps / settings.steps)
        _step(state, changes.reshape(len(leads), -1), leads, rate)
        steps += settings.num_envs * settings.rollout_frames
    logged = {"train/usual_lead": float(state["spread"]), "train/learning_rate": rate}
    return Stretch("es", steps, state, _as_arrays(state["mean"], settings.direct), logged)


def _first_state(direct: bool, rng: np.random.Generator) -> dict[str, Array]:
    """Random hidden units that no output reads yet, so the agent starts as its rule."""
    parts = {name: np.zeros(shape) for name, shape in weight_shapes(direct).items()}
    parts["hidden"] = rng.normal(size=parts["hidden"].shape) / math.sqrt(parts["hidden"].shape[1])
    weights = np.concatenate([part.ravel() for part in parts.values()])
    return {
        "weights": weights,
        "mean": weights.copy(),
        "spread": np.zeros(()),
        "count": np.zeros(()),
    }


def _as_arrays(weights: Floats, direct: bool) -> dict[str, Array]:
    """(..., weights) as the actor's arrays."""
    shapes = weight_shapes(direct)
    parts = np.split(weights, np.cumsum([*map(math.prod, shapes.values())])[:-1], axis=-1)
    return {
        name: part.reshape(*weights.shape[:-1], *shape).astype(np.float32)
        for (name, shape), part in zip(shapes.items(), parts, strict=True)
    }


def _leads(scenario: Scenario, settings: TrainSettings, tried: Floats, first_seed: int) -> Floats:
    """(_PAIRS,) how far each of the first half of the agents beats its opposite in the second.

    A lead is a share of the two rewards' size, so that easy and hard networks count alike.
    """
    simulator = Simulator(scenario, GROUP, 1, settings.direct, "tables")
    actor = TableActor(_as_arrays(tried, settings.direct), simulator, GROUP)
    observations = simulator.reset([*range(first_seed, first_seed + _PAIRS)] * 2)
    totals = np.zeros(GROUP)
    levers = slice(None) if settings.direct else lever_places(scenario)
    for _ in range(math.ceil(settings.rollout_frames / scenario.period_frames)):
        observations = simulator.step(actor.act(observations)[:, levers])
        totals += simulator.rewards()
    one, other = totals.reshape(2, _PAIRS)
    return (one - other) / np.maximum(np.abs(one) + np.abs(other), 1e-300)


def _step(state: dict[str, Array], changes: Floats, leads: Floats, rate: float) -> None:
    state["count"] += 1
    state["spread"] += max(0.02, 1 / state["count"]) * (np.abs(leads).mean() - state["spread"])
    scores = np.tanh(_SHARPNESS * leads / max(float(state["spread"]), 1e-300))
    rate *= min(1.0, math.sqrt(_FULL_STEP_PAIRS / len(leads)))
    state["weights"] += rate * (scores[:, None] * changes).sum(axis=0)
    state["mean"] += min(_MEAN_SPEED / state["count"], 1) * (state["weights"] - state["mean"])
