"""The Gymnasium environment `gangue_sorting/Sorting-v0`."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from gangue_sorting.api import arguments, policy
from gangue_sorting.api.arguments import AnyStrategy, ConfigLayers, Stream
from gangue_sorting.api.policy import Observation
from gangue_sorting.inputs.streams import gangue_mass
from gangue_sorting.planning.plugins.switch import runner_here
from gangue_sorting.planning.strategies.strategy import Runner
from gangue_sorting.sim.planned_cell import PlannedCell
from gangue_sorting.studies.trials import varied

FIRST_DRAWN_SEED = 1_000_000  # those below are left for judging a policy on feeds it never saw


class SortingEnv(gymnasium.Env[Any, Any]):
    """An episode is one stream. A step is one choice, and its reward the kilograms that it sorts.

    `config` and `stream` are as in `simulate`; the default stream is `make_feed()`.
    """

    def __init__(
        self, config: ConfigLayers = (), stream: Stream = None, render_mode: None = None
    ) -> None:
        if render_mode is not None:
            raise ValueError("this environment draws nothing; `gangue-sorting report` shows a run")
        self._config = arguments.config_of(config)
        self._stream = arguments.make_feed() if stream is None else stream
        self._cell: PlannedCell | None = None
        self._advisers: dict[AnyStrategy, Runner] = {}
        self._mass = self._sorted = 0.0
        self.action_space = spaces.Discrete(policy.ACTIONS)
        tables: dict[str, spaces.Space[Any]] = {
            name: spaces.Box(-policy.LARGEST, policy.LARGEST, table.shape, np.float32)
            for name, table in policy.blank().items()
        }
        tables["action_mask"] = spaces.MultiBinary(policy.ACTIONS)
        self.observation_space = spaces.Dict(tables)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """With a seed, the stream is the one that `simulate` and the studies lay for that seed."""
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(FIRST_DRAWN_SEED, 2**31))
        lumps = arguments.lumps_of(self._stream, self._config, seed)
        self._cell, self._advisers = PlannedCell(self._config, lumps), {}
        self._mass, self._sorted = gangue_mass(lumps), 0.0
        return self._observe()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        cell, reward = self._running(), 0.0
        if cell.offer:
            reward = cell.grant(policy.chosen(cell.offer.cell, action))
        self._sorted += reward
        observation, info = self._observe()
        return observation, reward, cell.offer is None, False, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Under the name by which sb3-contrib asks for it."""
        offer = self._running().offer
        return np.arange(policy.ACTIONS) <= (len(policy.listed_options(offer.cell)) if offer else 0)

    def action_of(self, strategy: AnyStrategy) -> int:
        """What that strategy would do now: a baseline, or a teacher to imitate."""
        cell = self._running()
        if cell.offer is None:
            return policy.WAIT
        if strategy not in self._advisers:
            config = varied(self._config, planning={"strategy": arguments.name_of(strategy)})
            given = None if isinstance(strategy, str) else strategy
            self._advisers[strategy] = runner_here(config, cell.timing, given)
        choice = self._advisers[strategy].choose(cell.situation)
        listed = policy.listed_options(cell.offer.cell)
        wanted = map(cell.offer.option_for, choice.picks if choice else ())
        return next((1 + listed.index(each) for each in wanted if each in listed), policy.WAIT)

    def _running(self) -> PlannedCell:
        if self._cell is None:
            raise gymnasium.error.ResetNeeded("call reset first")
        return self._cell

    def _observe(self) -> tuple[Observation, dict[str, Any]]:
        cell = self._running()
        observation = policy.observe(cell.offer.cell) if cell.offer else policy.blank()
        return observation, {
            "action_mask": observation["action_mask"].copy(),
            "time": cell.now,
            "sorting_rate_percent": 100 * self._sorted / self._mass if self._mass else 0.0,
        }
