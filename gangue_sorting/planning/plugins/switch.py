"""The strategy in force. `hungarian` stands in for one that is still loading, or has failed."""

import math
from collections.abc import Callable
from typing import TypeVar

from gangue_sorting.model.plan import Pick
from gangue_sorting.model.timing import Timing
from gangue_sorting.planning.plugins.guard import GuardedRunner, StrategyError
from gangue_sorting.planning.plugins.isolated import IsolatedRunner
from gangue_sorting.planning.strategies.planning_state import PlanningState
from gangue_sorting.planning.strategies.registry import strategy_class
from gangue_sorting.planning.strategies.strategy import Choice, Runner, Situation, Strategy
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.motion import STRATEGIES

STAND_IN = "hungarian"

Result = TypeVar("Result")


class BuiltInRunner:
    def __init__(self, name: str, config: Config, timing: Timing, live: bool) -> None:
        self._config, self._timing = config, timing
        self._strategy: Strategy = strategy_class(name)(config, timing, live)

    def needs_work_at(self, last: Pick) -> float:
        return self._strategy.needs_work_at(last)

    def choose(self, situation: Situation) -> Choice:
        return self._strategy.choose(PlanningState(self._config, self._timing, *situation))


class StrategySwitch:
    def __init__(self, config: Config, timing: Timing, live: bool, runner: Runner | None) -> None:
        self._config, self._timing, self._live = config, timing, live
        self.name: str = config.planning.strategy
        self.failure: StrategyError | None = None  # since a strategy was last selected
        self._runners: dict[str, Runner] = {self.name: runner} if runner else {}
        self._worker: IsolatedRunner | None = None

    @property
    def round_time(self) -> float:
        """Seconds that the latest round took, if the strategy runs in a process of its own."""
        return self._worker.round_time if self._worker else 0.0

    @property
    def loading(self) -> bool:
        return self._worker is not None and not self._worker.loaded

    def warm_up(self) -> None:
        """Raises StrategyError. Live, any built-in strategy may be selected at any moment."""
        for name in (*STRATEGIES, self.name) if self._live else (self.name,):
            self._runner(name)
        if self._worker:
            try:
                self._worker.poll(math.inf)
            except BaseException:
                self.close()
                raise

    def select(self, name: str) -> None:
        if name != self.name:
            self.close()
            self.name, self.failure = name, None

    def poll(self, patience: float = 0.0) -> None:
        """Call it in each cycle: a plug-in loads, or is given up, even while nothing is asked."""
        if self.name not in STRATEGIES and isinstance(
            runner := self._runner(self.name), IsolatedRunner
        ):
            self._call(lambda _: runner.poll(patience))

    def needs_work_at(self, last: Pick) -> float:
        time = self._call(lambda runner: runner.needs_work_at(last))
        return math.inf if time is None else time

    def choose(self, situation: Situation) -> Choice | None:
        return self._call(lambda runner: runner.choose(situation))

    def close(self) -> None:
        if self._worker:
            self._worker.close()
            self._worker = None
            del self._runners[self.name]

    def _call(self, call: Callable[[Runner], Result]) -> Result | None:
        runner = self._runner(self.name)
        try:
            return call(self._runner(STAND_IN) if self.loading else runner)
        except StrategyError as error:
            self.select(STAND_IN)
            self.failure = error
            return None

    def _runner(self, name: str) -> Runner:
        if name not in self._runners:
            config, timing, live = self._config, self._timing, self._live
            if name in STRATEGIES:
                self._runners[name] = BuiltInRunner(name, config, timing, live)
            else:
                planning = config.planning.model_copy(update={"strategy": name})
                config = config.model_copy(update={"planning": planning})
                self._runners[name] = self._worker = IsolatedRunner(config, timing, live)
        return self._runners[name]


def runner_here(config: Config, timing: Timing, given: object = None) -> Runner:
    """In this process, for a caller in Python, who may want to debug the strategy or read it."""
    if given is None and config.planning.strategy in STRATEGIES:
        return BuiltInRunner(config.planning.strategy, config, timing, live=False)
    return GuardedRunner(config, timing, False, given)
