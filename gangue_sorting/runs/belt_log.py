"""The belt as the controller saw it: when a lump crossed x = 0, and a profile to replay."""

import math
from bisect import bisect_left
from collections.abc import Callable

from gangue_sorting.model.values import BeltState
from gangue_sorting.schema.config import Config

MARK_SPACING = 0.005  # m of travel between remembered moments
NEW_ORIGIN = 0.05  # m: a belt cannot run back this far, so its count has started again
PROFILE_STEP = 0.2  # s over which a row's speed is averaged
PROFILE_BAND = 0.001  # m/s within which the speed counts as unchanged


class BeltHistory:
    """Remembers the travel for as long as a lump can be in the cell."""

    def __init__(self, config: Config) -> None:
        self.state: BeltState | None = None
        self.on_encoder_count = config.belt.encoder  # and that has counted all along
        self.shift = 0.0  # the sum of the travel's jumps to a new origin
        self._nominal_speed = config.belt.speed
        self._marks = int((abs(config.rail.x_max) + 5) / MARK_SPACING)
        self._times: list[float] = []
        self._travels: list[float] = []

    def add(self, state: BeltState) -> None:
        previous, self.state = self.state, state
        times, travels = self._times, self._travels
        jump = state.travel - previous.travel if previous else 0.0
        if previous and (jump < -NEW_ORIGIN or previous.counting_since != state.counting_since):
            travels[:] = [travel + jump for travel in travels]
            self.shift += jump
            self.on_encoder_count = False
        if state.fault:
            self.on_encoder_count = False
        if not times or (state.travel >= travels[-1] + MARK_SPACING and state.time > times[-1]):
            times.append(state.time)
            travels.append(state.travel)
            if len(times) > self._marks + 200:
                del times[:200], travels[:200]

    def travel_at(self, time: float) -> float:
        return self.state.travel_at(time) if self.state else 0.0

    def time_at(self, travel: float) -> float:
        """When the belt had come that far. NaN if nothing has been heard of it."""
        return _look_up(travel, self._travels, self._times, 1 / self._nominal_speed)

    def travel_between(self, start: float, end: float) -> float:
        first, last = (
            _look_up(time, self._times, self._travels, self._nominal_speed) for time in (start, end)
        )
        return last - first


def _look_up(key: float, keys: list[float], values: list[float], slope_beyond: float) -> float:
    if not keys:
        return math.nan
    after = bisect_left(keys, key)
    if after in (0, len(keys)):
        end = max(after - 1, 0)
        return values[end] + (key - keys[end]) * slope_beyond
    share = (key - keys[after - 1]) / (keys[after] - keys[after - 1])
    return values[after - 1] + share * (values[after] - values[after - 1])


class SpeedLog:
    """Writes mean speeds, so that the profile adds up to the travel; few rows on a steady belt."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._start: tuple[float, float] | None = None
        self._written_speed = math.inf
        self._skipped = ""

    def add(self, time: float, travel: float) -> None:
        if self._start is None:
            self._start = time, travel
        start_time, start_travel = self._start
        if time - start_time < PROFILE_STEP - 1e-6:
            return
        self._start = time, travel
        speed = max(0.0, (travel - start_travel) / (time - start_time))
        line = f"{(start_time + time) / 2:.3f},{speed:.5f}\n"
        if abs(speed - self._written_speed) <= PROFILE_BAND and (speed or not self._written_speed):
            self._skipped = line
            return
        self.finish()
        self._write(line)
        self._written_speed = speed

    def finish(self) -> None:
        if self._skipped:
            self._write(self._skipped)
        self._skipped = ""
