"""Recording any policy's episodes step by step, for analysis or offline learning."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mmq_gym.common.arrays import Array, Floats
from mmq_gym.common.errors import InputError, whole_number
from mmq_gym.common.files import refuse_overwrite, require_writable
from mmq_gym.common.notices import announce
from mmq_gym.common.seeds import DEFAULT_EVALUATION_SEED, MAX_EVALUATION_SEED
from mmq_gym.common.versions import versions
from mmq_gym.data.archives import part, read_archive, write_archive
from mmq_gym.envs.simulator import Simulator
from mmq_gym.evaluation.compare import refuse_near_misses
from mmq_gym.evaluation.playing import seed_batches, tuned
from mmq_gym.evaluation.policies.entrants import entrants_from
from mmq_gym.evaluation.policies.episodes import watch_episodes
from mmq_gym.evaluation.policies.suitability import check_fit
from mmq_gym.evaluation.policies.wrapped import Watcher, env_arguments
from mmq_gym.scenarios import PRESETS, ScenarioLike, load_scenario
from mmq_gym.scenarios.control import control_changes
from mmq_gym.scenarios.export import describe

# Version 2 can hold tables, as the arrays under "observations/".
FORMAT_VERSION = 2
MAX_BYTES = 2 * 2**30

_HEADER = ("policy", "scenario", "env_arguments", "versions")
_ARRAYS = ("seeds", "actions", "rewards", "ue_position_m", "station_position_m")


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories:
    """E episodes of F steps. Observations and actions are the env's own, under any wrappers.

    A step is one frame, unless the scenario has a `control_period_s`.

    Attributes:
        scenario: every setting; files and functions appear by name.
        env_arguments: what `gym.make` needs to give this env again; None if that takes the user's
            files or functions.
    """

    policy: str
    scenario: dict[str, Any]
    env_arguments: dict[str, Any] | None
    versions: dict[str, str]
    seeds: Array  # (E,) for `env.reset`
    observations: Any  # (E, F + 1, size) before each action and after the last; or a dict of tables
    actions: Array  # (E, F, 2N) as clipped, with N for one lever, or M in the direct env
    rewards: Floats  # (E, F)
    ue_position_m: Floats  # (E, F + 1, M, 2) at each observation; NaN for an inactive UE
    station_position_m: Floats  # (E, N, 2)
    infos: dict[str, Array]  # each (E, F, ...)

    def __repr__(self) -> str:
        episodes, steps = self.rewards.shape
        unit = "steps" if self.scenario.get("control_period_s") else "frames"
        return f"<Trajectories of {self.policy!r}: {episodes} episodes of {steps} {unit}>"

    def save(self, path: str | Path, overwrite: bool = False) -> Path:
        """Write an .npz file of plain arrays, which `numpy.load` reads too."""
        path = Path(path).expanduser()
        if path.suffix != ".npz" or path.is_dir():
            raise InputError(f"{path} is not an .npz file; give a name such as episodes.npz")
        refuse_overwrite(path, overwrite)
        require_writable(path.parent, overwrite=True)
        header, arrays = ({key: getattr(self, key) for key in keys} for keys in (_HEADER, _ARRAYS))
        arrays |= {f"infos/{key}": values for key, values in self.infos.items()}
        arrays |= _named(self.observations)
        write_archive(path, "trajectories", FORMAT_VERSION, header, arrays)
        return path

    @staticmethod
    def load(path: str | Path) -> "Trajectories":
        """What `save` wrote. Loading never unpickles."""
        path, way_out = Path(path).expanduser(), "record it again"
        if not path.is_file():
            raise InputError(f"{path} does not exist; check the path")
        header, arrays = read_archive(path, "trajectories", FORMAT_VERSION, way_out)
        try:
            fields: dict[str, Any] = {key: header[key] for key in _HEADER}
            fields |= {key: arrays[key] for key in _ARRAYS}
            fields["observations"] = _observations(arrays)
        except KeyError as error:
            raise InputError(f"{path} has no {error}; {way_out}") from None
        return Trajectories(**fields, infos=part(arrays, "infos/"))

    def to_minari(self, dataset_id: str, **details: Any) -> Any:
        """Write a local Minari data set, where MINARI_DATASETS_PATH says, and return it.

        Args:
            dataset_id: such as "mmq/paper-v0".
            **details: for Minari, such as `author` and `description`.
        """
        from mmq_gym.evaluation.minari_export import write_dataset

        return write_dataset(self, dataset_id, details)


def record(
    policy: Any,
    scenario: ScenarioLike = "paper",
    *,
    episodes: int = 10,
    seed: int | None = None,
    **settings: Any,
) -> Trajectories:
    """Play one policy, of any kind that `evaluate` takes, and keep every step.

    Args:
        seed: episode `i` is the one that `env.reset(seed=seed + i)` starts. The default is 0, and
            not `evaluate`'s, so that what is learnt from the episodes is judged on others.
        **settings: overrides for the scenario.
    """
    refuse_near_misses(record, settings)
    loaded = load_scenario(scenario, **settings)
    entrant, *others = entrants_from(policy)
    if others:
        raise InputError(f"record takes one policy, but got {len(others) + 1}; call it for each")
    entrant = replace(entrant, observation=entrant.observation or "rows")
    direct = entrant.is_direct(loaded)
    probe = replace(entrant, direct=direct).simulator(loaded, 1)
    frame_bytes = probe.observe().nbytes + 64 * loaded.num_ues
    most = max(MAX_BYTES // (frame_bytes * loaded.episode_steps), 1)
    if whole_number("episodes", episodes, 1) > most:
        raise InputError(
            f"{episodes:,} episodes would take over {MAX_BYTES >> 30} GiB; record at most {most:,} "
            "at a time, and raise seed for the next"
        )
    if seed is None:
        announce(
            f"record starts from seed 0, and evaluate from {DEFAULT_EVALUATION_SEED:_}, so these "
            "are other episodes than it judges; pass seed= to choose"
        )
    seed = whole_number("seed", 0 if seed is None else seed, 0, MAX_EVALUATION_SEED)
    check_fit(entrant, loaded, seed)
    entrant = tuned(entrant, loaded)
    recorders = [
        recorder
        for seeds in seed_batches(entrant, loaded, seed, episodes)
        for recorder in watch_episodes(entrant, loaded, seeds, _Recorder, None)
    ]
    arrays = _joined([recorder.arrays() for recorder in recorders])
    played = entrant.scenario(loaded)
    is_preset = isinstance(scenario, str) and scenario in PRESETS
    given = {"scenario": scenario, **settings} if is_preset else played.given()
    env = env_arguments(direct, entrant.observation, entrant.candidates)
    return Trajectories(
        entrant.label,
        describe(played),
        _if_plain({**env, **given, "preference": played.preference, **control_changes(played)}),
        versions(),
        seeds=np.arange(seed, seed + episodes),
        observations=_observations(arrays),
        **{key: arrays[key] for key in _ARRAYS[1:]},
        infos=part(arrays, "infos/"),
    )


class _Recorder(Watcher):
    """Keeps the steps of the first `len(seeds)` networks of a batch."""

    def __init__(self, simulator: Simulator, seeds: range, observations: Floats) -> None:
        self._simulator, self._size = simulator, len(seeds)
        self._stations = simulator.station_position_m()[: self._size]
        self._states = [self._state(observations)]
        self._steps: list[dict[str, Array]] = []

    def step(self, actions: Array, observations: Floats) -> None:
        simulator, actions = self._simulator, np.asarray(actions)
        kept = actions.clip(-1, 1).astype("f4")
        if simulator.direct:  # with its second half, if a policy left that out
            kept = simulator.last_actions().astype(np.int64)
        step = {"actions": kept, "rewards": simulator.rewards()}
        step |= {f"infos/{key}": values for key, values in simulator.infos().items()}
        self._steps.append({key: values[: self._size] for key, values in step.items()})
        self._states.append(self._state(observations))

    def arrays(self) -> dict[str, Array]:
        by_frame = _joined(self._states, np.stack, 1) | _joined(self._steps, np.stack, 1)
        return by_frame | {"station_position_m": self._stations}

    def _state(self, observations: Floats) -> dict[str, Array]:
        active = self._simulator["active"][..., None]
        position_m = np.where(active, self._simulator.ue_position_m(), np.nan)
        shown = self._simulator.shown(observations[: self._size].copy())
        return _named(shown) | {"ue_position_m": position_m[: self._size]}


def _named(observations: Any) -> dict[str, Array]:
    if isinstance(observations, dict):
        return {f"observations/{name}": table for name, table in observations.items()}
    return {"observations": observations}


def _observations(arrays: dict[str, Array]) -> Any:
    return part(arrays, "observations/") or arrays["observations"]


def _joined(parts: list[dict[str, Array]], join: Any = np.concatenate, axis: int = 0) -> Any:
    """Each key's arrays as one. A reward's term that a part lacks is 0 there."""
    keys = dict.fromkeys(key for each in parts for key in each)

    def of(each: dict[str, Array], key: str) -> Array:
        return each[key] if key in each else np.zeros(each["rewards"].shape)

    return {key: join([of(each, key) for each in parts], axis) for key in keys}


def _if_plain(arguments: dict[str, Any]) -> dict[str, Any] | None:
    try:
        return dict(json.loads(json.dumps(arguments)))
    except TypeError:
        return None
