"""The networks, in torch. agents/station_actor.py restates the actors' forward pass in NumPy."""

import copy
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from mmq_gym.baselines.prices import priced_actions
from mmq_gym.common.arrays import Floats
from mmq_gym.envs.observations.station_rows import WIDTH
from mmq_gym.learning.agents.feedback import (
    BASE_BIAS_LIMIT,
    TRIM_LIMIT,
    UNREAD,
    last_action,
    settling,
)
from mmq_gym.learning.agents.station_actor import LINK_FEATURES, LINK_SHARPNESS

# Of a quota and a bias; and by band beside prices, which have no room to move on mmW.
USUAL_REACH = (0.2, 0.1)
_PRICED_REACH = [[0.1, 1e-6], [0.1, 0.02]]
_LINK_WIDTH = 16

Activation = type[nn.Module] | None


def bands_of(rows: Tensor) -> Tensor:
    """(B, N, 2): a one-hot of each station's band, mmW first."""
    return torch.cat([rows[..., :1], 1 - rows[..., :1]], dim=-1)


def flat_actions(per_station: Tensor) -> Tensor:
    """(B, 2N) from (B, N, 2): all quotas, then all biases."""
    return per_station.transpose(1, 2).flatten(1)


def _silent(inputs: int, outputs: int) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


class SharedBody(nn.Module):
    """Maps every station's row with the same weights, given the mean encoding of each band.

    Relabelling the stations only relabels the output, and no weight depends on their number.
    """

    def __init__(
        self, inputs: int, outputs: int, width: int, layers: Sequence[int], activation: Activation
    ) -> None:
        super().__init__()
        self.activation = (activation or nn.ReLU)()
        self.embed = nn.Linear(2 * inputs, width)
        self.own = nn.ModuleList(nn.Linear(width, size) for size in layers)
        self.pooled = nn.ModuleList(nn.Linear(2 * width, size, bias=False) for size in layers)
        self.merge = nn.ModuleList(nn.Linear(size, width) for size in layers)
        self.head = _silent(width, 2 * outputs)

    def forward(self, features: Tensor, bands: Tensor) -> Tensor:
        hidden = self.embed((bands[..., None] * features[..., None, :]).flatten(2))
        weights = (bands / bands.sum(dim=1, keepdim=True).clamp(min=1)).transpose(1, 2)
        for own, pooled, merge in zip(self.own, self.pooled, self.merge, strict=True):
            context = pooled((weights @ hidden).flatten(1))[:, None]
            hidden = hidden + merge(self.activation(own(hidden) + context))
        return (self.head(hidden).unflatten(-1, (2, -1)) * bands[..., None]).sum(dim=2)


class MlpBody(nn.Module):
    """A plain MLP over all rows at once, tied to one number of stations."""

    def __init__(
        self,
        stations: int,
        inputs: int,
        outputs: int,
        layers: Sequence[int],
        activation: Activation,
    ) -> None:
        super().__init__()
        self.activation = (activation or nn.Tanh)()
        sizes = [stations * inputs, *layers]
        self.layers = nn.ModuleList(map(nn.Linear, sizes, sizes[1:]))
        self.head = _silent(sizes[-1], stations * outputs)

    def forward(self, features: Tensor, bands: Tensor) -> Tensor:
        hidden = features.flatten(1)
        for layer in self.layers:
            hidden = self.activation(layer(hidden))
        return self.head(hidden).unflatten(-1, (features.shape[1], -1))


class StationNetwork(nn.Module):
    """Maps the observation's station rows to `outputs` numbers a station, at first all zero.

    Buffers, each with a row per band: `centre` and `spread` standardise the features, `offset` is
    a fixed quota and bias, and `reach` is the size of a usual departure from it.

    Args:
        network: "shared" or "mlp".
        depth: the number of hidden layers, each of `width` units; or the units of each.
        row_width: features in a station's row. The first is 1 for mmW and 0 for µW.
    """

    centre: Tensor
    spread: Tensor
    offset: Tensor
    reach: Tensor
    more_inputs = 0
    outputs = 2

    def __init__(
        self,
        stations: int,
        network: str,
        width: int,
        depth: int | Sequence[int],
        row_width: int = WIDTH,
        activation: Activation = None,
    ) -> None:
        super().__init__()
        self.stations, self.row_width = stations, row_width
        ends = row_width + self.more_inputs, self.outputs
        layers = [width] * depth if isinstance(depth, int) else depth
        self.body = (
            SharedBody(*ends, width, layers, activation)
            if network == "shared"
            else MlpBody(stations, *ends, layers, activation)
        )
        self.register_buffer("centre", torch.zeros(2, row_width))
        self.register_buffer("spread", torch.ones(2, row_width))
        self.register_buffer("offset", torch.zeros(2, 2))
        self.register_buffer("reach", torch.tensor([USUAL_REACH] * 2))

    def rows(self, observations: Tensor) -> Tensor:
        """(B, N, row_width) the station rows of flat observations or of tables."""
        flat = observations.flatten(1)[:, : self.stations * self.row_width]
        return flat.unflatten(-1, (-1, self.row_width))

    def standardised(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """(B, N, row_width) features, and the stations' bands."""
        rows = self.rows(observations)
        bands = bands_of(rows)
        return (rows - bands @ self.centre) / (bands @ self.spread), bands


class QuotaActor(StationNetwork):
    """(B, 2N) the mean action: a fixed action per band, plus what the body adds to it.

    Args:
        feedback: what it reads of its own doing; see feedback.py.
        priced: add the action of `mmq-priced`.
    """

    read: Tensor
    priced: Tensor | None

    def __init__(
        self, *arguments: Any, feedback: str = "full", priced: bool = False, **options: Any
    ) -> None:
        super().__init__(*arguments, **options)
        self.trim = copy.deepcopy(self.body) if feedback == "settling" else None
        self.register_buffer("priced", torch.ones(()) if priced else None)
        if priced:
            self.reach = torch.tensor(_PRICED_REACH)
        self.register_buffer("read", torch.ones(self.row_width), persistent=False)
        self.read[UNREAD[feedback]] = 0
        # Weights on unread features start at zero and get no gradient, so a file needs no mask.
        first = next(layer for layer in self.body.modules() if isinstance(layer, nn.Linear))
        first.weight.data *= self.read.repeat(first.in_features // self.row_width)

    def rows(self, observations: Tensor) -> Tensor:
        """All of them, so that one actor can be trained on networks of several sizes."""
        return observations.reshape(len(observations), -1, self.row_width)

    def forward(self, observations: Tensor) -> Tensor:
        features, bands = self.standardised(observations)
        actions = bands @ self.offset + bands @ self.reach * self.body(features * self.read, bands)
        if self.priced is not None:
            actions = actions + actions.new_tensor(priced_actions(self._plain_rows(observations)))
        if self.trim is not None:
            actions = self._settled(self.trim, self._plain_rows(observations), actions)
        return flat_actions(actions)

    def _plain_rows(self, observations: Tensor) -> Floats:
        return self.rows(observations).numpy(force=True)

    def _settled(self, trim: nn.Module, rows: Floats, base: Tensor) -> Tensor:
        tensor = base.new_tensor
        limit = tensor([torch.inf, BASE_BIAS_LIMIT])
        base = base.clamp(-limit, limit)
        state, limit = settling(rows, base.numpy(force=True)), tensor(TRIM_LIMIT)
        change = tensor(state.step) * trim(*self.standardised(tensor(state.rows)))
        change = change - change.mean(dim=1, keepdim=True) * tensor([0, 1])
        # The base learns only where it acts alone. Else the two parts learn to undo each other.
        base = torch.where(tensor(state.step) > 0, base.detach(), base)
        quota, bias = (base + (tensor(state.trim) + change).clamp(-limit, limit)).unbind(-1)
        bias = bias + tensor(state.highest_bias) - bias.amax(dim=1, keepdim=True).detach()
        actions = torch.stack([quota, bias], dim=-1)
        return torch.where(tensor(state.held).bool(), tensor(last_action(rows)), actions)


class DirectActor(StationNetwork):
    """(B, M, N) each UE's logits. It starts out preferring the most efficient link."""

    outputs = _LINK_WIDTH

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.link = nn.Linear(LINK_FEATURES, _LINK_WIDTH)
        self.logit = _silent(_LINK_WIDTH, 1)

    def forward(self, observations: Tensor) -> Tensor:
        features, bands = self.standardised(observations)
        ues = observations[:, self.stations * self.row_width :].unflatten(
            -1, (-1, 2, self.stations)
        )
        efficiency, serving = ues[:, :, 0] * LINK_SHARPNESS, ues[:, :, 1]
        behind = efficiency - efficiency.amax(dim=-1, keepdim=True)
        is_mmw = bands[:, None, :, 0].expand_as(serving)
        links = self.link(torch.stack([efficiency / 8, behind / 8, serving, is_mmw], dim=-1))
        hidden = torch.relu(links + self.body(features, bands)[:, None])
        return efficiency + 8 * self.logit(hidden)[..., 0]


class ValueCritic(StationNetwork):
    """(B, 1) the value of an observation."""

    outputs = 1

    def forward(self, observations: Tensor) -> Tensor:
        return self.body(*self.standardised(observations)).mean(dim=1)


class ActionCritic(StationNetwork):
    """(B, 1) the value of an action."""

    more_inputs = 2
    outputs = 1

    def forward(self, observations: Tensor, actions: Tensor) -> Tensor:
        features, bands = self.standardised(observations)
        per_station = actions.unflatten(-1, (2, -1)).transpose(1, 2)
        departure = (per_station - bands @ self.offset) / (bands @ self.reach)
        return self.body(torch.cat([features, departure], dim=-1), bands).mean(dim=1)
