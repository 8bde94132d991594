"""Every setting of a training run, with its range, and what the methods' checks share."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from mmq_gym.common.errors import warn
from mmq_gym.common.seeds import MAX_TRAINING_SEED
from mmq_gym.scenarios import Scenario, load_scenario
from mmq_gym.scenarios.fields import setting

# What version 1 had no setting for.
VERSION_1_SETTINGS = {"feedback": "full", "start": "mmq-tuned"}

# How many envs meet the same world, so that each one's reward can be compared with the others'.
GROUP = 8
# The settings of the station method alone.
WARM_START = ("warm_start_tries", "warm_start_rate", "handover_weight")
STATION_ONLY = (
    *("width", "depth", "feedback", "start", "warm_start_steps", *WARM_START, "sizes"),
    *("batch_size", "max_kl", "buffer_size"),
)

Steps = Annotated[int, Field(ge=0, le=10**11)]
Rate = Annotated[float, Field(gt=0, le=1)]


class TrainSettings(BaseModel):
    """docs/training.md explains the method that these settings steer."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    seed: int = setting(0, "fixes the whole run", ge=0, le=MAX_TRAINING_SEED)
    algorithm: Literal["ppo", "sac", "es"] = setting(
        "ppo",
        '"ppo", "sac" or "es"; "es" with a warm-up, reports, sleep or a control setting',
    )
    steps: Steps = setting(131_072, "frames of that algorithm; 1,048,576 for ES")
    direct: bool = setting(False, "train for the direct track: pick each UE's station")
    network: Literal["shared", "mlp", "local"] | None = setting(
        None,
        '"shared" between stations, "mlp", or "local"; unset, "local" for delay, else "shared"',
    )
    width: int = setting(64, "units in a hidden layer", ge=1, le=4096)
    depth: int = setting(2, "rounds of pooling, or hidden layers of the MLP", ge=1, le=16)
    feedback: Literal["full", "served", "settling", "none"] | None = setting(
        None,
        'what the actor reads of its own doing: "full", "served", "settling" or "none"; unset, '
        "it follows the scenario, as CONTRIBUTING.md says",
    )
    start: Literal["mmq-tuned", "mmq-priced", "low-quota"] | None = setting(
        None,
        'the untrained action: "mmq-tuned", "mmq-priced", or "low-quota", which is the first with '
        'a low mmW quota; unset, "low-quota" for a warm start with a floor, else "mmq-tuned"',
    )

    warm_start_steps: Steps | None = setting(
        None, "env steps of the warm start; unset, 262,144 where one is possible"
    )
    warm_start_tries: int = setting(16, "pairs of actions scored at each of them", ge=1, le=4096)
    warm_start_rate: Rate = setting(3e-3, "its learning rate, which falls to 0")
    handover_weight: float = setting(
        0.1, "share of a handover's cost that the warm start charges", ge=0, le=1
    )
    sizes: tuple[tuple[int, int, int], ...] = setting(
        (), "more [UEs, mmW stations, µW stations] for the warm start to mix in"
    )
    mix: tuple[dict[str, Any], ...] = setting(
        (), 'ES and local: more networks to train on, as in [{num_mmw = 12}, {scenario = "munich"}]'
    )

    learning_rate: Rate | None = setting(
        None,
        "falls to 0, or for ES to 15%; unset, 1e-5 after a warm start, else PPO 3e-3, "
        "SAC 1e-3 and ES 0.07",
    )
    noise: Rate | None = setting(
        None,
        "first σ of a quota, 3/8 of it for a bias; unset, 0.03 after a warm start, else 0.1. "
        "ES: σ of a weight, 0.06",
    )
    gamma: float | None = setting(
        None, "discount; unset, 0.7 if handovers cost anything, else 0", ge=0, lt=1
    )
    num_envs: int = setting(
        64, f"networks, a multiple of {GROUP}; 16 for ES", ge=GROUP, multiple_of=GROUP
    )
    batch_size: int | None = setting(
        None, "samples in a gradient step; unset, 128, or 64 if direct", ge=2, le=2**20
    )
    rollout_frames: int = setting(
        4, "frames between updates; 40 for ES, each from a reset", ge=1, le=4096
    )
    epochs: int = setting(1, "PPO: passes over each rollout", ge=1, le=100)
    max_kl: float = setting(0.5, "PPO: the greatest KL divergence of one update", gt=0)
    buffer_size: int = setting(16_384, "SAC: steps in the replay buffer", ge=1, le=10**7)

    checkpoint_steps: int = setting(32_768, "env steps between checkpoints; 262,144 for ES", ge=1)
    validation_episodes: int = setting(
        64, "held-out episodes played at each checkpoint", ge=1, le=10_000
    )

    @property
    def total_steps(self) -> int:
        return (self.warm_start_steps or 0) + self.steps


def resized(scenario: Scenario, ues: int, mmw: int, muw: int) -> Scenario:
    """The scenario at one of `sizes`."""
    fewer = {"initial_ues": ues} if (scenario.initial_ues or 0) > ues else {}
    return scenario.replace(num_ues=ues, num_mmw=mmw, num_muw=muw, **fewer)


def mixed(scenario: Scenario, settings: TrainSettings) -> list[Scenario]:
    """The scenarios of `mix`: each is this one, or the one that it names, with some changes."""
    entries = [dict(entry) for entry in settings.mix]
    return [load_scenario(entry.pop("scenario", scenario), **entry) for entry in entries]


def warn_if_set(settings: TrainSettings, names: tuple[str, ...], when: str) -> None:
    for name in names:
        if getattr(settings, name) not in (TrainSettings.model_fields[name].default, 0):
            warn(f"{name} has no effect {when}")


def with_defaults(settings: TrainSettings, given: dict[str, Any], **usual: Any) -> TrainSettings:
    """The settings, with a method's own value for each one that the user left unset."""
    return settings.model_copy(update={k: v for k, v in usual.items() if given.get(k) is None})
