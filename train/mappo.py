"""Train MAPPO in plain torch, and score it. Copy this for a learner of your own; it needs no SB3.

MAPPO is PPO for many agents. All stations share one actor, which sees only a station's own inputs.
The critic, which only training needs, sees the whole network too.
"""

import argparse
import copy
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

import mmq_gym

TASKS = ("paper-floor", "crowd", "rush", "slow", "blind", "night")
WIDTH, MINIBATCH, LEARNING_RATE = 32, 2048, 4e-3
CLIP, ENTROPY, LAMBDA, FIRST_LOG_NOISE = 0.2, 0.003, 0.9, -1.5
VALIDATIONS = 12


class Actor(nn.Module):
    def __init__(self, inputs: int, actions: int) -> None:
        super().__init__()
        hidden = nn.Linear(inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU()
        self.mean = nn.Sequential(*hidden, last := nn.Linear(WIDTH, actions))
        self.log_noise = nn.Parameter(torch.full((actions,), FIRST_LOG_NOISE))
        for layer in hidden[::2]:
            nn.init.orthogonal_(layer.weight, 2**0.5)
        nn.init.orthogonal_(last.weight, 0.01)
        nn.init.zeros_(last.bias)

    def forward(self, seen: torch.Tensor) -> torch.distributions.Normal:
        return torch.distributions.Normal(self.mean(seen), self.log_noise.exp(), False)

    @torch.no_grad()
    def predict(self, seen: Any) -> tuple[Any, None]:
        """What `as_policy` calls: (actions, no memory) for a batch of stations, without noise."""
        return self.mean(torch.as_tensor(seen)).numpy(), None


class Critic(nn.Module):
    def __init__(self, inputs: int, state_size: int) -> None:
        super().__init__()
        self.network, self.station = nn.Linear(state_size, WIDTH), nn.Linear(inputs, WIDTH)
        self.value = nn.Linear(WIDTH, 1)
        nn.init.zeros_(self.value.weight)

    def forward(self, seen: torch.Tensor, states: torch.Tensor) -> torch.Tensor:
        """(..., stations) from (..., stations, inputs) and (..., state size)."""
        both = self.station(seen) + self.network(states).unsqueeze(-2)
        return self.value(both.relu()).squeeze(-1)


@torch.no_grad()
def play_episode(envs: Any, actor: Actor, critic: Critic, gamma: float) -> list[torch.Tensor]:
    """Inputs, states, actions, their log chances, advantages and returns.

    Each has a row for each network and step. The envs of a network lie side by side.
    """
    networks = envs.groups.max() + 1
    steps: list[list[torch.Tensor]] = []
    seen, _ = envs.reset()
    while True:
        inputs = torch.as_tensor(seen).unflatten(0, (networks, -1))
        state = torch.as_tensor(envs.state())
        value = critic(inputs, state)
        if len(steps) == envs.episode_steps:
            break
        choice = actor(inputs)
        action = choice.sample()
        seen, reward, *_ = envs.step(action.flatten(0, 1).numpy())
        reward = torch.as_tensor(reward).view_as(value)
        steps.append([inputs, state, action, choice.log_prob(action).sum(-1), reward, value])
    rows, advantage = [], 0.0
    for *kept, reward, before in reversed(steps):
        advantage = reward + gamma * value - before + gamma * LAMBDA * advantage
        rows.append([*kept, advantage, advantage + before])
        value = before
    return [torch.cat(column) for column in zip(*rows, strict=True)]


def update(actor: Actor, critic: Critic, optimiser: Any, episode: list[torch.Tensor]) -> None:
    rows, stations = episode[0].shape[:2]
    for picked in torch.randperm(rows).chunk(max(rows * stations // MINIBATCH, 1)):
        inputs, states, actions, log_chances, advantages, returns = (x[picked] for x in episode)
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        ratio = (actor(inputs).log_prob(actions).sum(-1) - log_chances).exp()
        gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages).mean()
        error = (critic(inputs, states) - returns).square().mean()
        optimiser.zero_grad()
        (0.5 * error - gain - ENTROPY * actor.log_noise.sum()).backward()
        nn.utils.clip_grad_norm_(actor.parameters(), 0.5)
        optimiser.step()


def train(task: str, frames: int, gamma: float, seed: int, folder: Path) -> Any:
    """The actor that did best on validation episodes, as a policy for the whole network."""
    envs: Any = mmq_gym.StationVectorEnv(task, autoreset_mode="Disabled")
    curve = mmq_gym.LearningCurve(folder, scenario=task, verbose=1)
    envs.reset(seed=seed)
    torch.manual_seed(seed)
    actor = Actor(len(envs.columns), envs.single_action_space.shape[0])
    critic = Critic(len(envs.columns), envs.state_space.shape[0])
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], eps=1e-5, fused=True)
    episode_frames = envs.networks * envs.copies * envs.episode_frames
    episodes = -(-frames // episode_frames)
    validated = (np.linspace(0, 1, VALIDATIONS + 1) ** 2 * episodes).round()
    for done in range(episodes + 1):
        if done in validated and curve.add(envs.as_policy(actor), done * episode_frames):
            best = copy.deepcopy(actor)
        if done < episodes:
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / episodes)
            update(actor, critic, optimiser, play_episode(envs, actor, critic, gamma))
    torch.save(best.state_dict(), folder / "best.pt")
    policy = envs.as_policy(best)
    policy.curve = curve.curve  # so that the report draws it
    return policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a new folder for the curves and the scores")
    parser.add_argument("--task", choices=TASKS, default="paper-floor")
    parser.add_argument("--frames", type=int, default=1_500_000, help="for each seed")
    parser.add_argument("--gamma", type=float, default=0.0, help="under traffic, try 0.8")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--episodes", type=int, help="for a quick trial, score on this many")
    args = parser.parse_args()
    if args.out.exists():
        parser.error(f"{args.out} exists; name a new folder")
    if args.frames < 1 or not 0 <= args.gamma < 1 or (args.episodes or 2) < 2:
        parser.error("--frames must be 1 or more, --episodes 2 or more, and --gamma in [0, 1)")
    if min(args.seeds) < 0 or len(set(args.seeds)) < len(args.seeds):
        parser.error("--seeds must be different numbers from 0 up")

    torch.set_num_threads(1)  # these networks are too small to gain from more
    seeds = [
        train(args.task, args.frames, args.gamma, seed, args.out / f"seed-{seed}")
        for seed in args.seeds
    ]
    scores = mmq_gym.benchmark({"MAPPO from scratch": seeds}, args.task, episodes=args.episodes)
    print(scores, "\nWrote", scores.save(args.out / "benchmark"))


if __name__ == "__main__":
    main()
