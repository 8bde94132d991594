"""Training the local actor with SB3's PPO.

A step of PPO is one cell's gains, held for several frames. So exploration adds no flicker of its
own, which would cost handovers, and what is tried is a policy of the kind that is shipped.
"""

import math
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor

from mmq_gym import baselines
from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.seeds import TUNING_SEED
from mmq_gym.data.archives import part
from mmq_gym.envs.simulator import Simulator
from mmq_gym.learning.agents.local_actor import GAINS, RULE, actions_for, rule_db, signals
from mmq_gym.learning.local.cells import COPIES, HELD_FRAMES, CellVecEnv, PairedBuffer
from mmq_gym.learning.setting_fields import TrainSettings, mixed
from mmq_gym.learning.station.sb3_algorithms import load_arrays, model_arrays, optimizers_of
from mmq_gym.scenarios import Scenario

# How far the last bias usually lies from the rule's once gains are tried, in dB.
_LEAST_SPREAD = np.array([0.01] * (GAINS - 2) + [1.5, 1.0])
_CRITIC_WIDTH = 16
_MINIBATCHES = 2


class _MirroredPolicy(ActorCriticPolicy):
    """The two copies of a world try opposite departures, so their difference is the slope."""

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        normal: Any = self.get_distribution(obs).distribution
        noise = torch.randn(len(obs) // COPIES, GAINS)
        actions = normal.mean + normal.stddev * torch.cat([noise, -noise])
        return actions, self.predict_values(obs), normal.log_prob(actions).sum(dim=1)


def train_local(
    scenario: Scenario,
    settings: TrainSettings,
    before: dict[str, Array],
    steps: int,
    learning_rate: float,
    seed: int,
    threads: int | None,
) -> tuple[dict[str, Array], PPO, int]:
    """The arrays after at least `steps` more frames, the model, and the frames that it took."""
    fixed = part(before, "fixed/") if before else _start(scenario)
    others = mixed(scenario, settings)
    # The scenario itself gets half of the worlds, or all if there is no other.
    worlds = settings.num_envs // COPIES
    each = max(worlds // 2 // max(len(others), 1), 1)
    mix = [(scenario, max(worlds - each * len(others), 1)), *((other, each) for other in others)]
    cells = CellVecEnv(mix, fixed, seed, threads)
    rollout = max(math.ceil(scenario.episode_frames / HELD_FRAMES), 2)
    model = PPO(
        _MirroredPolicy,
        cells,
        learning_rate,
        n_steps=rollout,
        batch_size=rollout * cells.num_envs // _MINIBATCHES,
        n_epochs=settings.epochs,
        gamma=settings.gamma or 0.0,
        # The critic sees one cell, and would take a queue pushed next door for one that is gone.
        gae_lambda=1.0,
        max_grad_norm=5.0,
        rollout_buffer_class=PairedBuffer,
        policy_kwargs={
            "net_arch": {"pi": [], "vf": [_CRITIC_WIDTH]},
            "log_std_init": math.log(settings.noise or 1),
        },
        device="cpu",
    )
    model.set_logger(Logger(None, []))
    model.policy.log_std.requires_grad_(False)
    frames_a_step = HELD_FRAMES * cells.networks / cells.num_envs
    if before:
        load_arrays(model, optimizers_of(model), before)
        model.learn(math.ceil(steps / frames_a_step))
    else:
        model.policy.action_net.get_parameter("weight").data.zero_()
    arrays = model_arrays(model, optimizers_of(model)) | {f"fixed/{k}": v for k, v in fixed.items()}
    return arrays, model, round(model.num_timesteps * frames_a_step)


def actor_weights(arrays: dict[str, Array]) -> dict[str, Array]:
    gains = {f"gains.{k}": v for k, v in part(arrays, "policy/action_net.").items()}
    return part(arrays, "fixed/") | gains


def _start(scenario: Scenario) -> dict[str, Floats]:
    """The tuned rule, and the centre and spread of each signal under it."""
    tuned = baselines.settings_for("load-aware-tuned", scenario)
    rule = np.array([tuned[name] for name in RULE], np.float32)
    plain: Any = {"rule": rule, "signal_centre": np.zeros(GAINS), "signal_spread": np.ones(GAINS)}
    simulator, seen = Simulator(scenario, 4), []
    observations = simulator.reset(TUNING_SEED)
    for _ in range(min(scenario.episode_frames, 200)):
        rows = observations.reshape(simulator.size, scenario.num_stations, -1)
        seen.append(signals(rows, rule_db(rows, rule)).reshape(-1, GAINS))
        observations = simulator.step(actions_for(plain, rows, np.zeros(GAINS)))
    centre = np.mean(seen, axis=(0, 1))
    spread = np.maximum(np.std(seen, axis=(0, 1)), _LEAST_SPREAD)
    centre[-1] = 0  # the constant stays one
    return {
        "rule": rule,
        "signal_centre": centre.astype(np.float32),
        "signal_spread": spread.astype(np.float32),
    }
