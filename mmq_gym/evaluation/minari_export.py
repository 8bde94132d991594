"""Recorded episodes as a local Minari data set. Nothing is uploaded."""

import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from mmq_gym.common.errors import InputError, require_extra, warn
from mmq_gym.envs.actions import with_second_links
from mmq_gym.envs.shells.single import emptied

require_extra("minari", "minari", "h5py")

import minari  # noqa: E402
from minari.data_collector import EpisodeBuffer  # noqa: E402
from minari.dataset.minari_dataset import parse_dataset_id  # noqa: E402
from minari.storage import get_dataset_path  # noqa: E402


def write_dataset(recorded: Any, dataset_id: str, details: dict[str, Any]) -> Any:
    try:
        parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise InputError(
            f"the data set's id is {dataset_id!r:.60}; write name-v0 or namespace/name-v0, with "
            "letters, digits, - and _"
        ) from None
    if (path := get_dataset_path(dataset_id)).exists():
        raise InputError(f"{path} already exists; raise the version in the id, or delete it")
    buffers = [_episode(recorded, index) for index in range(len(recorded.seeds))]
    arguments = _env_or_spaces(recorded) | {"algorithm_name": recorded.policy} | details
    with warnings.catch_warnings():
        # Minari warns of each optional detail that is left out.
        warnings.filterwarnings("ignore", r"`\w+` is set to None|env_spec is None")
        return minari.create_dataset_from_buffers(dataset_id, buffers, **arguments)


def _episode(recorded: Any, index: int) -> Any:
    """Minari wants an `info` with each observation, so the reset's comes first."""
    infos = {key: values[index] for key, values in recorded.infos.items()}
    first = emptied({key: values[:1] for key, values in infos.items()})
    frames = recorded.rewards.shape[1]
    return EpisodeBuffer(
        seed=int(recorded.seeds[index]),
        observations=_each(recorded.observations, lambda values: values[index]),
        actions=recorded.actions[index],
        rewards=recorded.rewards[index].tolist(),
        terminations=[False] * frames,
        truncations=[False] * (frames - 1) + [True],
        infos={key: np.concatenate([first[key], values]) for key, values in infos.items()},
    )


def _env_or_spaces(recorded: Any) -> dict[str, Any]:
    if recorded.env_arguments is not None:
        return {"env": gym.make(**recorded.env_arguments)}
    warn(
        "the data set cannot recover its env, whose scenario has your own files or functions; "
        "make that env with gym.make"
    )
    actions: Any = spaces.Box(-1, 1, recorded.actions.shape[2:], np.float32)
    observations = _each(recorded.observations, lambda v: spaces.Box(-1, 1, v.shape[2:], v.dtype))
    choices = recorded.station_position_m.shape[1]
    if isinstance(observations, dict):
        shape = observations["candidates"].shape
        observations["candidates"] = spaces.Box(-1, choices - 1, shape, np.int64)
        observations, choices = spaces.Dict(**observations), shape[-1]
    if recorded.actions.dtype.kind == "i":
        actions = spaces.MultiDiscrete(np.full(ues := recorded.ue_position_m.shape[2], choices))
        if recorded.actions.shape[2] > ues:
            actions = with_second_links(actions)
    return {"observation_space": observations, "action_space": actions}


def _each(observations: Any, change: Callable[[Any], Any]) -> Any:
    """The rows changed, or each of the tables."""
    if isinstance(observations, dict):
        return {name: change(table) for name, table in observations.items()}
    return change(observations)
