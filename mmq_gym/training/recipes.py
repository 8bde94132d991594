"""The defaults of `StationVecEnv` and `UserVecEnv`, and of PPO on them.

They were chosen on validation episodes of the tasks, for one to ten CPU minutes of training.
"""

from dataclasses import dataclass, replace
from typing import Any

from mmq_gym.common.schedule import FallingRate
from mmq_gym.scenarios import Scenario

# Beyond this many links, a batch outgrows the caches and more networks only cost time.
_MOST_LINKS = 2_000_000
# A period of this many seconds outlasts most of what the action before it did.
_LONG_PERIOD_S = 1.0


@dataclass(frozen=True)
class Recipe:
    """How to train on one kind of scenario.

    Attributes:
        envs: about how many stations or UEs the batch holds, over all networks and copies.
        frames: in a training episode.
        rollout: the steps between two of PPO's updates, each of which has `batches` × `epochs`
            gradient steps.
        log_noise: the logarithm of the exploration noise at the start, in units of the action.
        width: of each of the policy's two hidden layers.
    """

    envs: int
    copies: int
    step_frames: int
    frames: int
    gamma: float
    rollout: int
    batches: int
    epochs: int
    learning_rate: float
    entropy: float = 0.0
    log_noise: float = -1.5
    width: int = 32

    def networks(self, scenario: Scenario, members: int, copies: int) -> int:
        fitting = _MOST_LINKS // (scenario.num_ues * scenario.num_stations * copies)
        return max(min(round(self.envs / (members * copies)), fitting), 1)

    def episode_frames(self, scenario: Scenario) -> int:
        """What happens at set times of an episode is met only in whole ones."""
        is_timed = scenario.cell_outages or scenario.layout.tracks is not None
        is_timed = is_timed or callable(scenario.mobility) or scenario.demand_start_s is not None
        period = scenario.period_frames
        whole_periods = max(round(self.frames / period), 2) * period
        return scenario.episode_frames if is_timed else whole_periods


# With full buffers and free handovers, an action decides its own frame's reward and no other.
_ONE_FRAME = Recipe(
    envs=5120, copies=8, step_frames=1, frames=8, gamma=0.0,
    rollout=4, batches=10, epochs=1, learning_rate=4e-3, entropy=0.003,
)  # fmt: skip
# Otherwise it has effects for about a second. Noise that changed in every frame would cost many
# handovers, so an action is held for two.
_LASTING = Recipe(
    envs=336, copies=4, step_frames=2, frames=48, gamma=0.8,
    rollout=8, batches=4, epochs=3, learning_rate=3e-3, entropy=0.005,
)  # fmt: skip
# Emptying a cell pays only once it has fallen asleep.
_SLEEPING = replace(_LASTING, step_frames=4, frames=64, gamma=0.85, log_noise=-1.0)
_USERS = replace(_LASTING, envs=840, gamma=0.7, batches=6, epochs=1, entropy=0.0)
# With full buffers nearly every random move is a loss. Without a bonus for trying, UEs learn never
# to move before they have found the few good ones.
_USERS_WITHOUT_QUEUES = replace(_USERS, envs=1600, copies=8, frames=24, gamma=0.5, entropy=0.01)
# A long period makes few steps, so each is learnt from more often. The counters of the next period
# show what an action did, so the discount is not 0.
_SLOW = Recipe(
    envs=672, copies=8, step_frames=1, frames=300, gamma=0.5,
    rollout=3, batches=4, epochs=5, learning_rate=5e-3, entropy=0.007, width=64,
)  # fmt: skip
# A quota is a whole number of UEs, so small noise would seldom change it.
_SLOW_WITHOUT_QUEUES = replace(
    _SLOW, envs=1344, gamma=0.0, rollout=2, epochs=3, entropy=0.02, log_noise=-0.5
)


def recipe_for(scenario: Scenario, direct: bool) -> Recipe:
    if direct:
        return _USERS if scenario.has_traffic else _USERS_WITHOUT_QUEUES
    if scenario.period_frames > 1 and scenario.step_s >= _LONG_PERIOD_S:
        return _SLOW if scenario.has_traffic else _SLOW_WITHOUT_QUEUES
    if scenario.free_handovers and not scenario.has_traffic and not scenario.delay_frames:
        return _ONE_FRAME
    lasting = _SLEEPING if scenario.sleeps else _LASTING
    return replace(lasting, step_frames=1) if scenario.period_frames > 1 else lasting


def ppo_settings(recipe: Recipe, envs: int, direct: bool) -> dict[str, Any]:
    """The copies already tell what a pay should have been, so the critic is a plain sum."""
    import torch

    network: dict[str, Any] = {
        "net_arch": {"pi": [recipe.width, recipe.width], "vf": []},
        "activation_fn": torch.nn.ReLU,
        "optimizer_kwargs": {"eps": 1e-5, "fused": True},
    }
    if not direct:
        network["log_std_init"] = recipe.log_noise
    samples = envs * recipe.rollout
    batches = max(n for n in range(1, min(recipe.batches, samples // 2) + 1) if samples % n == 0)
    return {
        "learning_rate": FallingRate(recipe.learning_rate),
        "n_steps": recipe.rollout,
        "batch_size": samples // batches,
        "n_epochs": recipe.epochs,
        "gamma": recipe.gamma,
        "gae_lambda": 0.9,
        "ent_coef": recipe.entropy,
        "policy_kwargs": network,
        "device": "cpu",
    }
