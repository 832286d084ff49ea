"""The simulated belt."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from gangue_sorting.schema.plant import Belt

SpeedProfile = Sequence[tuple[float, float]]  # (time, speed), linear between rows


class Conveyor:
    """Follows its speed profile while it has the permit, and ramps to a stop without it."""

    def __init__(self, belt: Belt, profile: SpeedProfile = ()) -> None:
        self._times = [time for time, _ in profile] or [0.0]
        self._speeds = [speed for _, speed in profile] or [belt.speed]
        self._ramp = 0.9 * belt.max_acceleration
        self._ceiling = math.inf  # below the profile while the permit has slowed the belt
        self._run_time = 0.0
        self.permit = True
        self.travel = 0.0
        self.speed = self._scheduled(0.0)

    @property
    def running(self) -> bool:
        """The starter's auxiliary contact."""
        return self.permit and self.speed > 0

    @property
    def stopped_for_good(self) -> bool:
        return self.speed == self._speeds[-1] == 0 and self._run_time >= self._times[-1]

    def advance(self, run_time: float, span: float) -> None:
        """Move on by `span` seconds, to `run_time` in the profile."""
        wanted, self._run_time = self._scheduled(run_time), run_time
        if not self.permit:
            self._ceiling = max(0.0, self.speed - self._ramp * span)
        elif self._ceiling < math.inf:
            self._ceiling += self._ramp * span
            if self._ceiling >= wanted:
                self._ceiling = math.inf
        before, self.speed = self.speed, min(wanted, self._ceiling)
        self.travel += (before + self.speed) / 2 * span

    def _scheduled(self, time: float) -> float:
        times, speeds = self._times, self._speeds
        row = bisect_right(times, time)
        if row in (0, len(times)):
            return speeds[max(row - 1, 0)]
        share = (time - times[row - 1]) / (times[row] - times[row - 1])
        return speeds[row - 1] + share * (speeds[row] - speeds[row - 1])
