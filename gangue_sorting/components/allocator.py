"""`allocator`: proposes which arm takes which lump."""

from collections.abc import Iterator

from gangue_sorting.components import topics
from gangue_sorting.components.component import Component, Host
from gangue_sorting.components.health import ERROR, OK, WARN, Health
from gangue_sorting.components.plant_timing import plant_timing
from gangue_sorting.model.status import STRATEGY_FAILURE, ParameterChange
from gangue_sorting.model.values import Ungraspable
from gangue_sorting.planning.allocator import Allocator
from gangue_sorting.planning.plugins.switch import STAND_IN
from gangue_sorting.planning.strategies.strategy import Runner

REPEAT = 0.5  # s after which an unchanged list goes out again


class AllocatorComponent(Component):
    def __init__(self, host: Host, live: bool, runner: Runner | None = None) -> None:
        """`live`: the search also keeps to a budget of real time, so runs do not repeat exactly."""
        super().__init__(host)
        self.allocator = Allocator(host.config, live, plant_timing(host.config), runner)
        self.listeners.append(self.allocator)
        self._left, self._repeat_due = Ungraspable(), 0.0
        self._told_failure: Exception | None = None

    def tick(self, now: float) -> None:
        belt, status = self.belt, self.status
        if belt and status and (proposal := self.allocator.step(now, belt, status)):
            self.host.publish(topics.PROPOSALS, proposal)
        if (grasps := self.allocator.grasps) and (
            grasps.ungraspable != self._left or now >= self._repeat_due
        ):
            self._left, self._repeat_due = grasps.ungraspable, now + REPEAT
            self.host.publish(topics.UNGRASPABLE, self._left)
        if (failure := self.allocator.strategy.failure) and failure is not self._told_failure:
            self._told_failure = failure
            change = ParameterChange(now, self.host.spec.name, STRATEGY_FAILURE, str(failure))
            self.host.publish(topics.PARAMETERS, change)

    def health(self, now: float) -> Iterator[Health]:
        strategy, budget = self.allocator.strategy, self.config.planning.allocation_time
        level, message = OK, "OK"
        if strategy.failure:
            level, message = ERROR, f"{strategy.failure}. {strategy.name} has taken over"
        elif strategy.loading:
            level, message = WARN, f"{strategy.name} is loading; {STAND_IN} picks meanwhile"
        elif strategy.round_time > budget:
            level = WARN
            message = (
                f"{strategy.name} took {strategy.round_time:.2f} s over a round, so its picks may "
                f"be too late. Make it faster, or raise planning.allocation_time ({budget:g} s)"
            )
        yield Health("strategy", level, message, {"name": strategy.name})

    def close(self) -> None:
        self.allocator.strategy.close()
