"""Breaks in the exchange with an arm's drives, whether its own loop or the wire was at fault."""

import math
from typing import NamedTuple

from gangue_sorting.model.signals import ArmReading
from gangue_sorting.schema.config import Config

CATCH_UP_TIME = 1.5  # s after a break in which an axis may still be catching up
LOOP_GAP, WIRE_GAP = 1.75, 2.5  # periods between two cycles, or two readings, that make a break


class Break(NamedTuple):
    start: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.start


class Interruptions:
    def __init__(self, config: Config) -> None:
        self._period, self._most_lag = config.period, config.arms.reaction_time
        self._last_run = math.inf
        self._read_at = [-math.inf] * 4
        self._breaks: list[Break] = []
        self._lag, self._latest_end = 0.0, -math.inf
        self.own_stall = Break(-math.inf, -math.inf)  # the latest of this arm's loop

    def on_clock(self, now: float) -> None:
        """Call it whenever the controller runs."""
        last_run, self._last_run = self._last_run, now
        if now - last_run > LOOP_GAP * self._period:
            self.own_stall = Break(last_run, now)
            self._add(self.own_stall, now - last_run - self._period / 2)

    def on_reading(self, reading: ArmReading) -> None:
        for axis, drive in enumerate(reading.axes):
            before, self._read_at[axis] = self._read_at[axis], drive.time
            if before == -math.inf < drive.time:  # nobody may have commanded it until now
                self._add(Break(drive.time - self._period, drive.time), 0.0)
            elif drive.time - before > WIRE_GAP * self._period:
                gap = Break(max(before, self._latest_end), drive.time)
                if gap.length > WIRE_GAP * self._period:
                    self._add(gap, gap.length - self._period)

    def lag(self, now: float) -> float:
        """The time without commands that the axes may still be making up for."""
        return self._lag if now < self._latest_end + CATCH_UP_TIME else 0.0

    def longest(self, now: float) -> Break | None:
        """Of the recent ones."""
        if now >= self._latest_end + CATCH_UP_TIME:
            return None
        recent = (each for each in self._breaks if now < each.end + CATCH_UP_TIME)
        return max(recent, key=lambda each: each.length)

    def _add(self, gap: Break, lag: float) -> None:
        self._lag = min(self.lag(gap.end) + lag, self._most_lag)
        self._breaks = [each for each in self._breaks if gap.end < each.end + CATCH_UP_TIME]
        self._breaks.append(gap)
        self._latest_end = max(self._latest_end, gap.end)
