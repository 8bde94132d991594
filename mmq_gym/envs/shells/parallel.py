"""The PettingZoo environments, in which each station or each UE is an agent."""

from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from mmq_gym.common.errors import InputError, require_extra

require_extra("multiagent", "pettingzoo")

from pettingzoo import ParallelEnv  # noqa: E402

from mmq_gym.common.arrays import Floats  # noqa: E402
from mmq_gym.envs.actions import levers_of  # noqa: E402
from mmq_gym.envs.shared.agents import AgentView  # noqa: E402
from mmq_gym.envs.shared.pay import NETWORK, OWN, Pay, local_rewards_for, paid_step  # noqa: E402
from mmq_gym.envs.shared.policy import OneEach, SharedPolicy, each_member  # noqa: E402
from mmq_gym.envs.shells.base import Shell  # noqa: E402
from mmq_gym.envs.shells.single import AssociationEnv, UsersEnv  # noqa: E402
from mmq_gym.scenarios import ScenarioLike, load_scenario  # noqa: E402
from mmq_gym.scenarios.control import BIASES, QUOTAS  # noqa: E402

ByAgent = dict[str, Any]

_ONE_OF = {QUOTAS: "quota", BIASES: "bias"}


class _Game(Shell, ParallelEnv):
    """A single env whose observation, action and reward are split among agents."""

    _action_words: str  # what one agent's action is
    _own_info: dict[str, str]  # an agent's keys, and the arrays of `info` that they come from

    def __init__(
        self, env: AssociationEnv, agents: list[str], seen: Any, action: Any, pay: Pay | None
    ) -> None:
        self._env, self.direct = env, env.direct
        self._view = AgentView(type(self).__name__, env.simulator, seen, action)
        # With local rewards, the simulator has already worked out whichever were asked for.
        self._pay = pay or (OWN if env.simulator.local_rewards else NETWORK)
        self._hold(env.simulator)
        self.possible_agents = agents
        self.agents: list[str] = []
        self.observation_spaces = {agent: deepcopy(seen) for agent in agents}
        self.action_spaces = {agent: deepcopy(action) for agent in agents}
        flat: Any = spaces.flatten_space(env.observation_space)
        self.state_space = spaces.Box(flat.low.astype(np.float32), flat.high.astype(np.float32))
        self._state: Any = None

    @property
    def render_mode(self) -> str | None:
        return self._env.render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        self._env.render_mode = mode

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        is_probe = options == {"options": 1}  # what PettingZoo's API test passes
        with self.simulator.lock:
            self._state, _ = self._env.reset(seed=seed, options=None if is_probe else options)
            self.agents = list(self.possible_agents)
            return self._observations(), {agent: {} for agent in self.agents}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        with self.simulator.lock:
            step = partial(self._env.step, self._joined(actions))
            (self._state, _, _, truncated, info), earned = paid_step(
                self._pay, self.simulator, step
            )
            agents, self.agents = self.agents, [] if truncated else self.agents
            observations = self._observations()
            pays = np.broadcast_to(earned[0], len(agents))
        rewards = dict(zip(agents, pays.tolist(), strict=True))
        numbers = {key: value for key, value in info.items() if not isinstance(value, np.ndarray)}
        infos = {agent: dict(numbers) for agent in agents}
        for key, source in self._own_info.items():
            for own, value in zip(infos.values(), info[source].tolist(), strict=True):
                own[key] = value
        ends = dict.fromkeys(agents, False), dict.fromkeys(agents, truncated)
        return observations, rewards, *ends, infos

    def state(self) -> Floats:
        """The single env's whole observation as one row, for central critics."""
        if self._state is None:
            raise ResetNeeded("state was called before reset; call env.reset() first")
        return np.array(spaces.flatten(self._env.observation_space, self._state), np.float32)

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def as_policy(self, policy: Any) -> SharedPolicy:
        """A policy for the whole network: for `evaluate`, `benchmark` and `gym.make`'s env.

        Args:
            policy: what every agent follows: a function from its observation to its action, or an
                object with SB3's `predict`. Or a dict with one of those for each agent.
        """
        if isinstance(policy, Mapping):
            policy = OneEach(self._view, policy, self.possible_agents)
        return SharedPolicy(self._view, policy, self.scenario.preference)

    def _observations(self) -> ByAgent:
        parts = each_member(self._view.parts(self._state))
        return dict(zip(self.possible_agents, parts, strict=True))

    def _joined(self, actions: ByAgent) -> Any:
        if not self.agents:
            raise ResetNeeded("no episode is running; call env.reset() first")
        if not isinstance(actions, dict):
            raise InputError(f"the actions must be a dict from each agent to {self._action_words}")
        if odd := actions.keys() ^ self.action_spaces.keys():
            agent = odd.pop()
            problem = "is no agent" if agent in actions else "has no action"
            raise InputError(f"{agent!r} {problem}; give one action for each of env.agents")
        for agent, action in actions.items():
            if np.shape(action) != (shape := self.action_spaces[agent].shape):
                raise InputError(
                    f"{agent}'s action has shape {np.shape(action)}; it must be {shape}: "
                    f"{self._action_words}"
                )
        return np.transpose([actions[agent] for agent in self.agents]).ravel()


class StationParallelEnv(_Game):
    """`AssociationEnv`, with the agents mmw_0, mmw_1, ..., muw_0, ...

    Action:
        Box(-1, 1, (2,)): the station's minimum quota and its bias. With one lever, (1,).

    Observation:
        The station's own row. With `observation="tables"` it is a Dict: "station" is its row of
        the stations, "ues" (M, ·) the UEs that have it as a candidate, and "links" (M, ·) their
        links to it. The rows of the other UEs are zeros, so their links' `exists` is 0.

    Reward:
        The network's, for every agent. With `local_rewards=True`, the station's own part of it.
        Or give `pay`, as for `StationVecEnv`: "around", "network", "own" or a function.

    An agent's `info` has the network's numbers, and its own `load` and `min_quota`. The arguments
    are those of `AssociationEnv`.
    """

    metadata = {**AssociationEnv.metadata, "name": "mmw_muw_assoc_v0"}  # noqa: RUF012
    _own_info = {"load": "loads", "min_quota": "min_quota"}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        *,
        pay: Pay | None = None,
        **settings: Any,
    ) -> None:
        env = _paying(AssociationEnv, scenario, render_mode, pay, settings)
        counts = {"mmw": env.scenario.num_mmw, "muw": env.scenario.num_muw}
        agents = [f"{band}_{n}" for band, count in counts.items() for n in range(count)]
        seen: Any = _table(env, "stations")
        if env.tables:
            ues = env.scenario.num_ues
            seen = spaces.Dict(
                station=seen, ues=_table(env, "ues", ues), links=_table(env, "links", ues)
            )
        levers = levers_of(env.scenario.control)
        self._action_words = f"[{', '.join(_ONE_OF[lever] for lever in levers)}]"
        super().__init__(env, agents, seen, spaces.Box(-1, 1, (len(levers),)), pay)


class UserParallelEnv(_Game):
    """`UsersEnv`, with the agents ue_0, ue_1, ...

    Action:
        Discrete(K): a place among the UE's candidates. 0 stays, and so does an empty place.
        Under dual connectivity it is MultiDiscrete([K, K + 1]), with the second link's place.

    Observation:
        A Dict: "ue" is its row of the UEs, "links" (K, ·) its links, "stations" (K, ·) the rows of
        the stations at their ends, and "action_mask" (K,) the places that it can pick. An empty
        place has zeros for its station.

    Reward:
        The UE's own part of the network's. With `local_rewards=False`, the network's. Or give
        `pay`, as for `UserVecEnv`.

    PettingZoo lets no agent come back, so an inactive UE stays an agent; its action is ignored. An
    agent's `info` has the network's numbers, and its own `station` and `rate_bps`. The arguments
    are those of `UsersEnv`.
    """

    metadata = {**AssociationEnv.metadata, "name": "mmw_muw_assoc_users_v0"}  # noqa: RUF012
    _action_words = "a place among its candidates"
    _own_info = {"station": "association", "rate_bps": "ue_rate_bps"}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "rush",
        render_mode: str | None = None,
        *,
        pay: Pay | None = None,
        **settings: Any,
    ) -> None:
        env = _paying(UsersEnv, scenario, render_mode, pay, settings)
        ues, places = env.simulator.observation_space["candidates"].shape
        seen = spaces.Dict(
            ue=_table(env, "ues"),
            links=_table(env, "links", places),
            stations=_table(env, "stations", places),
            action_mask=spaces.MultiBinary(places),
        )
        action: Any = spaces.Discrete(places)
        if env.scenario.dual_connectivity:
            action = spaces.MultiDiscrete([places, places + 1])
            self._action_words = "[first link's place, second link's place]"
            self._own_info = self._own_info | {"second_link": "second_link"}
        super().__init__(env, [f"ue_{m}" for m in range(ues)], seen, action, pay)


def _paying(
    kind: type[AssociationEnv],
    scenario: ScenarioLike,
    render_mode: str | None,
    pay: Pay | None,
    settings: dict[str, Any],
) -> AssociationEnv:
    """The single env, which works out what this pay needs."""
    if pay is None:
        return kind(scenario, render_mode, **settings)
    if "local_rewards" in settings:
        raise InputError("pay and local_rewards both set the agents' rewards; give only pay")
    view = {name: settings.pop(name) for name in ("observation", "candidates") if name in settings}
    world = load_scenario(scenario, **settings)
    return kind(world, render_mode, local_rewards=local_rewards_for(pay, world), **view)


def _table(env: AssociationEnv, name: str, *rows: int) -> spaces.Box:
    return spaces.Box(-1, 1, (*rows, len(env.columns[name])))
