"""A discrete-event clock. A process is a generator that yields the time at which to go on."""

import itertools
from collections.abc import Iterator
from heapq import heappop, heappush, heapreplace

Process = Iterator[float]


class Scheduler:
    def __init__(self) -> None:
        self.now = 0.0
        self._waiting: list[tuple[float, int, Process]] = []
        self._order = itertools.count()

    def start(self, process: Process) -> None:
        heappush(self._waiting, (self.now, next(self._order), process))

    def run_until(self, end: float) -> None:
        waiting, order = self._waiting, self._order
        while waiting and waiting[0][0] < end:
            self.now, _, process = waiting[0]
            # Whatever it starts meanwhile sorts after it, so it is still at the top.
            if (time := next(process, None)) is None:
                heappop(waiting)
            else:
                heapreplace(waiting, (max(time, self.now), next(order), process))
        self.now = end
