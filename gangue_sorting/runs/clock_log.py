"""clock.csv: what the clocks read at the run's time 0, and after each time that one was set."""

import math
import time
from bisect import bisect_right
from collections.abc import Callable, Sequence
from datetime import datetime, timezone
from typing import NamedTuple

CLOCK_STEP = 0.5  # s; the two clocks are slewed together, so only a setting parts them


def clock_offset() -> float:
    """The wall clock minus the monotonic clock, unspoilt by a pause between the two readings."""
    while True:
        before, wall, after = time.monotonic(), time.time(), time.monotonic()
        if after - before < 0.001:
            return wall - (before + after) / 2


class ClockLog:
    def __init__(self, write: Callable[[str], None], offset: Callable[[], float] | None) -> None:
        """A simulation has no `offset`, as it has no wall clock."""
        self._write, self._offset = write, offset
        self._written = math.inf

    def add(self, now: float, origin: float) -> None:
        offset = self._offset() if self._offset else 0.0
        if abs(offset - self._written) > CLOCK_STEP:
            self._written = offset
            clock = datetime.fromtimestamp(now + offset, timezone.utc).astimezone()
            text = clock.isoformat(timespec="milliseconds") if self._offset else ""
            self._write(f"{now - origin:.3f},{now:.3f},{text}\n")


class ClockReading(NamedTuple):
    time: float  # of the run
    controller: float  # NaN where it was not recorded
    at: float  # seconds since 1970; NaN in a simulation


class RunClock:
    """Between a run's times and seconds since 1970."""

    def __init__(self, readings: Sequence[ClockReading]) -> None:
        self._readings = readings

    def at(self, time: float) -> float:
        index = bisect_right(self._readings, time, key=lambda reading: reading.time)
        reading = self._readings[max(index - 1, 0)]
        return reading.at + time - reading.time

    def time(self, at: float) -> float:
        """The first moment at which the clock had come that far."""
        start = -math.inf
        ends = [reading.time for reading in self._readings[1:]]
        for reading, end in zip(self._readings, [*ends, math.inf], strict=True):
            if (time := reading.time + at - reading.at) < end:
                break
            start = end
        return max(time, start)
