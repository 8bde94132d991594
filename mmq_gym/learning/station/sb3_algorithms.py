"""Building a run's SB3 model, and turning its whole state into plain arrays and back."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnvWrapper

from mmq_gym.common.arrays import Array
from mmq_gym.data.archives import part
from mmq_gym.envs.shells.sb3 import AssociationVecEnv
from mmq_gym.learning.setting_fields import GROUP, TrainSettings
from mmq_gym.learning.station.policies import BIAS_NOISE_SHARE, StationPolicy, StationSacPolicy
from mmq_gym.scenarios import Scenario

Optimizers = Mapping[str, torch.optim.Optimizer]

# Where nothing moves and handovers are free, more networks teach more than longer episodes.
_STILL_FRAMES = 8
_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class RelativeRewards(VecEnvWrapper):
    """Groups of envs meet one world, and each is paid its lead over the rest of its group.

    The others' rewards do not depend on an env's own actions, so the best policy stays the same,
    but the luck of the draw cancels.
    """

    def __init__(self, venv: AssociationVecEnv, seed: int) -> None:
        super().__init__(venv)
        self._world_seeds = [seed + index // GROUP for index in range(venv.num_envs)]
        self._simulator = venv.simulator

    def reset(self) -> Any:
        return self._simulator.reset(self._world_seeds)

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        groups = rewards.reshape(-1, GROUP)
        lead = (groups - groups.mean(axis=1, keepdims=True)) * GROUP / (GROUP - 1)
        return observations, lead.ravel(), ended, infos


class TrustedPPO(PPO):
    """PPO that shortens an update which moves the policy by more than `max_kl`.

    Clipping does not bind in updates of a few gradient steps, and once the noise is small one
    such update can throw the actor to where the reward is flat.
    """

    max_kl = math.inf

    def train(self) -> None:
        actor: Any = self.policy.actor
        buffer = self.rollout_buffer
        last_frame = buffer.observations[-1], buffer.actions[-1], buffer.log_probs[-1]
        observations, actions, before = map(torch.tensor, last_frame)
        weights = [weight.detach().clone() for weight in actor.parameters()]
        super().train()
        with torch.no_grad():
            moved = (actor(observations).log_prob(actions) - before).square().mean().item() / 2
            if moved > self.max_kl:
                for new, old in zip(actor.parameters(), weights, strict=True):
                    new.lerp_(old, 1 - math.sqrt(self.max_kl / moved))


def build_model(
    scenario: Scenario,
    settings: TrainSettings,
    seed: int,
    learning_rate: float,
    threads: int | None,
) -> PPO | SAC:
    """A new model on the networks from `seed`."""
    if scenario.is_still and scenario.free_handovers:
        scenario = scenario.replace(episode_frames=min(scenario.episode_frames, _STILL_FRAMES))
    envs = AssociationVecEnv(settings.num_envs, scenario, direct=settings.direct, threads=threads)
    design = settings.model_dump(include={"network", "width", "depth", "noise", "feedback"})
    common: dict[str, Any] = {
        "env": RelativeRewards(envs, seed),
        "learning_rate": learning_rate,
        "gamma": settings.gamma,
        "batch_size": settings.batch_size,
        "policy_kwargs": design | {"priced": settings.start == "mmq-priced"},
        "device": "cpu",
    }
    model: PPO | SAC
    if settings.algorithm == "ppo":
        common["batch_size"] = min(
            common["batch_size"], settings.rollout_frames * settings.num_envs
        )
        model = TrustedPPO(
            StationPolicy, n_steps=settings.rollout_frames, n_epochs=settings.epochs, **common
        )
        model.max_kl = settings.max_kl
    else:
        # The entropy to keep is that of the first noise, not SAC's usual wide one.
        spread = math.tau * math.e * (settings.noise or 1) ** 2 * BIAS_NOISE_SHARE
        policy: Any = StationSacPolicy
        model = SAC(
            policy,
            buffer_size=settings.buffer_size,
            learning_starts=0,
            ent_coef="auto_0.001",
            target_entropy=scenario.num_stations * math.log(spread),
            **common,
        )
    model.set_logger(Logger(None, []))
    return model


def optimizers_of(model: Any) -> dict[str, torch.optim.Optimizer]:
    if isinstance(model, PPO):
        return {"ppo": model.policy.optimizer}
    return {
        "actor": model.actor.optimizer,
        "critic": model.critic.optimizer,
        "entropy": model.ent_coef_optimizer,
    }


def model_arrays(model: Any, optimizers: Optimizers) -> dict[str, Array]:
    """The weights, the optimizers' moments and, for SAC, the entropy weight and the buffer."""
    tensors = {f"policy/{name}": value for name, value in model.policy.state_dict().items()}
    for name, optimizer in optimizers.items():
        for index, moments in optimizer.state_dict()["state"].items():
            tensors |= {f"optimizer/{name}/{index}/{key}": v for key, v in moments.items()}
    arrays = {name: tensor.numpy().copy() for name, tensor in tensors.items()}
    if isinstance(model, SAC):
        buffer: Any = model.replay_buffer
        arrays |= {f"replay/{name}": getattr(buffer, name)[: buffer.size()] for name in _REPLAY}
        arrays["replay_position"] = np.array(buffer.pos)
        arrays["log_entropy_weight"] = torch.as_tensor(model.log_ent_coef).detach().numpy().copy()
    return arrays


def load_arrays(model: Any, optimizers: Optimizers, arrays: Mapping[str, Array]) -> None:
    """The inverse of `model_arrays`."""
    model.policy.load_state_dict({k: torch.tensor(v) for k, v in part(arrays, "policy/").items()})
    for name, optimizer in optimizers.items():
        state: dict[int, dict[str, torch.Tensor]] = {}
        for path, value in part(arrays, f"optimizer/{name}/").items():
            index, key = path.split("/")
            state.setdefault(int(index), {})[key] = torch.tensor(value)
        optimizer.load_state_dict(optimizer.state_dict() | {"state": state})
    if isinstance(model, SAC):
        buffer: Any = model.replay_buffer
        for name, rows in part(arrays, "replay/").items():
            getattr(buffer, name)[: len(rows)] = rows
            buffer.full = len(rows) == buffer.buffer_size
        buffer.pos = int(arrays["replay_position"])
        torch.as_tensor(model.log_ent_coef).data.copy_(torch.tensor(arrays["log_entropy_weight"]))
