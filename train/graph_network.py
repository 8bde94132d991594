"""A small graph network that all UEs share, on the task rush. See train/README.md.

It first imitates greedy-tuned, then learns from the local rewards with PPO, and is then scored.
In the shapes, B counts networks, N stations, M UEs, K a UE's places and T frames.
"""

import argparse
import copy
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, one_hot

import mmq_gym

NETWORKS, FRAMES = 8, 40  # one round plays this many new networks, for this long
WIDTH, HOPS = 32, 2
GAMMA, LAMBDA, CLIP = 0.9, 0.85, 0.2
REWARD_SCALE = 100.0  # a UE's reward is tiny, since all of them add up to the network's

Tables = dict[str, Tensor]


def tensors(observation: dict[str, Any]) -> Tables:
    """The tables, and each link's airtime: the share of its station's time that the UE needs."""
    _, ues, links = mmq_gym.in_units(observation).values()
    wanted_bps = ues["demand_bps"] + ues["backlog_bits"] / 0.1
    airtime = wanted_bps[..., None] / (links["rate_bps"] + 1e3)
    # Held below a half, so that one hopeless link does not swamp a station's sum.
    tables = observation | {"airtime": (airtime / (1 + 2 * airtime)).astype(np.float32)}
    return {name: torch.from_numpy(np.ascontiguousarray(table)) for name, table in tables.items()}


def to_stations(values: Tensor, tables: Tables) -> Tensor:
    """(B, M, K, C) on the links, added up to (B, N, C) at their stations."""
    cells = tables["candidates"].clamp(min=0).flatten(1).long()
    sums = values.new_zeros(*tables["stations"].shape[:2], values.shape[-1])
    return sums.scatter_add(
        1, cells[..., None].expand(-1, -1, sums.shape[-1]), values.flatten(1, 2)
    )


def to_links(values: Tensor, tables: Tables) -> Tensor:
    """(B, N, C) at the stations, handed out to (B, M, K, C) on their links."""
    cells = tables["candidates"].clamp(min=0).long()
    rows = cells + values.shape[1] * torch.arange(len(cells))[:, None, None]
    return values.flatten(0, 1).index_select(0, rows.flatten()).view(*cells.shape, -1)


def mlp(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, outputs))


class GraphNetwork(nn.Module):
    """UEs and stations are the nodes, and links the edges. No weight depends on their number."""

    def __init__(self, columns: dict[str, Any]) -> None:
        super().__init__()
        self.station = mlp(len(columns["stations"]), WIDTH)
        self.ue = mlp(len(columns["ues"]), WIDTH)
        self.link = nn.Linear(len(columns["links"]) + 1, WIDTH)
        self.score = nn.ModuleList(nn.Linear(WIDTH, 1) for _ in range(HOPS + 1))
        self.message = nn.ModuleList(nn.Linear(WIDTH, 4) for _ in range(HOPS))
        self.answer = nn.ModuleList(mlp(WIDTH + 5, WIDTH) for _ in range(HOPS))
        self.update = nn.ModuleList(nn.Linear(WIDTH, WIDTH) for _ in range(HOPS))
        self.critic = mlp(2 * WIDTH, 1)

    def forward(self, tables: Tables) -> tuple[Tensor, Tensor]:
        """(B, M, K) the log of each place's chance, and (B, M) the reward that each UE expects."""
        airtime, empty = 4 * tables["airtime"][..., None], tables["candidates"] < 0
        # The tables' values are small, and the factors bring them to about 1.
        stations, ues = self.station(3 * tables["stations"]), self.ue(3 * tables["ues"])
        links = self.link(torch.cat([4 * tables["links"], airtime], -1))
        links = (links + ues[:, :, None] + to_links(stations, tables)).relu()

        def log_chances(hop: int) -> Tensor:
            scores = 8 * self.score[hop](links).squeeze(-1)
            return scores.masked_fill(empty, -1e4).log_softmax(-1)

        # Each UE tells the stations what it means to do, and hears how full they would then be.
        # Without this, all UEs would run to the same quiet station at once.
        for hop in range(HOPS):
            intent = log_chances(hop).exp()[..., None]
            messages = intent * torch.cat([airtime, self.message[hop](links)], -1)
            heard = torch.cat([stations, to_stations(messages, tables) / 2], -1)
            stations = self.answer[hop](heard)
            links = links + (self.update[hop](links) + to_links(stations, tables)).relu()
        choice = log_chances(HOPS)
        expected = (choice.exp()[..., None] * links).sum(2)
        # Detached, so that the critic's large errors do not disturb the policy's weights.
        return choice, self.critic(torch.cat([ues, expected], -1).detach()).squeeze(-1)


class GraphPolicy(mmq_gym.baselines.Policy):
    """What `benchmark` and `evaluate` play: each UE takes its likeliest place."""

    direct = True
    observes = "tables"

    def __init__(self, env: Any, network: GraphNetwork) -> None:
        super().__init__(env)
        self.network = network

    @torch.no_grad()
    def act(self, observations: dict[str, Any]) -> Any:
        return self.network(tensors(observations))[0].argmax(-1).numpy()


@torch.no_grad()
def play(envs: Any, network: GraphNetwork, teacher: Any = None) -> Tables:
    """One round on new networks, with places drawn by their chances. All is (T × B, ...)."""
    observation, _ = envs.reset()
    frames = []
    for _ in range(FRAMES):
        frame = tensors(observation)
        frame["log_chances"], frame["value"] = network(frame)
        # The largest after adding Gumbel noise is a draw by the chances, and is quick to find.
        noise = -(-torch.rand_like(frame["log_chances"]).log()).log()
        frame["place"] = (frame["log_chances"] + noise).argmax(-1)
        if teacher:
            frame["taught"] = torch.as_tensor(teacher.predict(observation)[0]).long()
        observation, _, _, _, info = envs.step(frame["place"].numpy())
        frames.append(frame | {"reward": REWARD_SCALE * torch.tensor(info["ue_reward"]).float()})

    # Generalised advantage estimation, for each UE on its own rewards.
    next_value, advantage = network(tensors(observation))[1], torch.zeros(())
    for frame in reversed(frames):
        surprise = frame["reward"] + GAMMA * next_value - frame["value"]
        frame["advantage"] = advantage = surprise + GAMMA * LAMBDA * advantage
        next_value = frame["value"]
    return {name: torch.cat([frame[name] for frame in frames]) for name in frames[0]}


def credit(batch: Tables) -> Tensor:
    """(B, M) a UE's own advantage, plus that of the other UEs in the cells that it chose between.

    Those are the cell that it took, and the one that it would have taken otherwise.
    """
    taken = one_hot(batch["place"], batch["candidates"].shape[-1])
    own = (taken * batch["advantage"][..., None])[..., None]
    others = (to_links(to_stations(own, batch), batch) - own).squeeze(-1)
    otherwise = (batch["log_chances"] - 2e4 * taken).softmax(-1) * (batch["candidates"] >= 0)
    return batch["advantage"] + ((taken + otherwise) * others).sum(-1)


def imitation_loss(log_chances: Tensor, batch: Tables) -> Tensor:
    return cross_entropy(log_chances.flatten(0, 1), batch["taught"].flatten())


def ppo_loss(log_chances: Tensor, batch: Tables) -> Tensor:
    change = (log_chances - batch["log_chances"]).gather(-1, batch["place"][..., None])
    ratio, gain = change.squeeze(-1).exp(), credit(batch)
    gain = gain / (gain.std() + 1e-8)
    return -torch.min(ratio * gain, ratio.clamp(1 - CLIP, 1 + CLIP) * gain).mean()


def train(envs: Any, network: GraphNetwork, rounds: int, teacher: Any = None) -> None:
    """Imitate the teacher in the states that the network itself reaches, or without one use PPO."""
    policy_loss, rate, batch_frames = (imitation_loss, 6e-3, 8) if teacher else (ppo_loss, 3e-4, 16)
    optimizer = torch.optim.Adam(network.parameters(), fused=True)
    for done in range(rounds):
        optimizer.param_groups[0]["lr"] = rate * (1 - done / rounds)
        played = play(envs, network, teacher)
        for rows in torch.randperm(NETWORKS * FRAMES).split(batch_frames):
            batch = {name: values[rows] for name, values in played.items()}
            log_chances, value = network(batch)
            value_loss = (value - batch["value"] - batch["advantage"]).square().mean()
            optimizer.zero_grad()
            (policy_loss(log_chances, batch) + value_loss).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimizer.step()
        if done % 10 == 0:
            reward = played["reward"].sum(-1).mean() / REWARD_SCALE
            stage = "imitation" if teacher else "PPO"
            print(f"{stage}, round {done} of {rounds}: reward {reward:.3f} on new networks")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a new folder for the weights and the scores")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--imitation-rounds", type=int, default=70)
    parser.add_argument("--ppo-rounds", type=int, default=30)
    parser.add_argument("--episodes", type=int, help="for a quick trial, score on this many")
    args = parser.parse_args()
    if args.out.exists():
        parser.error(f"{args.out} exists; name a new folder")
    if min(args.seed, args.imitation_rounds, args.ppo_rounds) < 0:
        parser.error("the seed and the rounds must be 0 or more")
    if args.episodes is not None and args.episodes < 2:
        parser.error(f"--episodes is {args.episodes}; an interval needs 2 or more")
    args.out.mkdir(parents=True)

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # the tiny chances of bad places would slow the CPU down
    torch.manual_seed(args.seed)
    envs: Any = gym.make_vec("MmwMuwAssocUsers-v0", NETWORKS, scenario="rush", threads=1)
    envs.reset(seed=NETWORKS * args.seed)  # network i gets this plus i, so no two runs share one
    network = GraphNetwork(envs.unwrapped.columns)

    train(envs, network, args.imitation_rounds, mmq_gym.baselines.make("greedy-tuned", envs))
    imitator = copy.deepcopy(network)
    torch.save(imitator.state_dict(), args.out / "imitation.pt")

    # Explore less, so that PPO improves nearly the same policy as the one that is scored.
    network.get_parameter(f"score.{HOPS}.weight").data *= 3
    train(envs, network, args.ppo_rounds)
    torch.save(network.state_dict(), args.out / "model.pt")

    policies = {
        "graph network": GraphPolicy(envs, network),
        "graph network, imitation only": GraphPolicy(envs, imitator),
    }
    torch.set_flush_denormal(False)  # the simulator shares this switch; score with exact numbers
    results = mmq_gym.benchmark(policies, "rush", episodes=args.episodes, progress=True)
    results.save(args.out / "benchmark")
    print(results)


if __name__ == "__main__":
    main()
