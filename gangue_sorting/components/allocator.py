"""`allocator`: proposes which arm takes which lump."""

from gangue_sorting.components import topics
from gangue_sorting.components.component import Component, Host
from gangue_sorting.components.plant_timing import plant_timing
from gangue_sorting.model.values import Ungraspable
from gangue_sorting.planning.allocator import Allocator

REPEAT = 0.5  # s after which an unchanged list goes out again


class AllocatorComponent(Component):
    def __init__(self, host: Host, live: bool) -> None:
        """`live`: the search also keeps to a budget of real time, so runs do not repeat exactly."""
        super().__init__(host)
        self.allocator = Allocator(host.config, live, plant_timing(host.config))
        self.listeners.append(self.allocator)
        self._left, self._repeat_due = Ungraspable(), 0.0

    def tick(self, now: float) -> None:
        belt, status = self.belt, self.status
        if belt and status and (proposal := self.allocator.step(now, belt, status)):
            self.host.publish(topics.PROPOSALS, proposal)
        if (grasps := self.allocator.grasps) and (
            grasps.ungraspable != self._left or now >= self._repeat_due
        ):
            self._left, self._repeat_due = grasps.ungraspable, now + REPEAT
            self.host.publish(topics.UNGRASPABLE, self._left)
