"""The belt's state, from its encoder or, failing that, from the camera."""

import math
from collections import deque
from statistics import median

from gangue_sorting.model.signals import BeltReading
from gangue_sorting.model.values import BELT_IO_SILENT, BeltState
from gangue_sorting.perception.belt_sources import CameraBelt, EncoderBelt
from gangue_sorting.schema.config import Config

FIRST_ANSWER = 1.0  # s that the I/O module has to answer at start-up
PEAK_HOLD = 3.0  # s for which an acceleration counts as recent
SLIP_SHARE, SLIP_SPEED = 0.02, 0.01  # the camera and the encoder may differ by the sum, m/s


class BeltEstimator:
    """Call `update` once each control period."""

    def __init__(self, config: Config) -> None:
        self._source = EncoderBelt(config) if config.belt.encoder else CameraBelt(config)
        self._timeout = 2 * config.arms.reaction_time
        self._answer_due, self._since = math.nan, math.inf
        self._peaks: deque[tuple[float, float]] = deque()  # time, acceleration; falling
        self._slips: deque[float] = deque(maxlen=9)
        self._state = BeltState(-math.inf, 0.0, 0.0)

    @property
    def warnings(self) -> list[str]:
        """What an operator should look into, though sorting goes on."""
        source = self._source
        if isinstance(source, CameraBelt):
            return source.warnings(self._state.time)
        if len(self._slips) < 5:
            return []
        slip, speed = median(self._slips), self._state.speed
        if abs(slip) <= SLIP_SPEED + SLIP_SHARE * abs(speed):
            return []
        return [
            f"belt slip: the camera sees {speed + slip:.3f} m/s and the encoder {speed:.3f} m/s. "
            f"{_slip_cause(speed + slip, speed)}"
        ]

    def on_camera_speed(self, time: float, speed: float) -> None:
        """The speed at which the camera saw lumps move around `time`. Repeats are ignored."""
        if math.isfinite(speed) and self._source.on_camera_speed(time, speed):
            state = self._state
            if not (state.unsteadiness or state.fault):
                self._slips.append(speed - state.speed)

    def update(self, now: float, reading: BeltReading, permit: bool) -> BeltState:
        driven = permit and not reading.emergency_stop and reading.belt_running is not False
        source, self._since = self._source, min(self._since, now)
        travel, speed, acceleration = source.update(now, reading, driven)
        self._state = BeltState(
            now,
            travel,
            speed,
            acceleration,
            self._recent_peak(now, abs(acceleration)),
            reading.emergency_stop,
            reading.air_ok,
            self._silence(now, reading) or source.fault,
            self._since,
        )
        return self._state

    def _silence(self, now: float, reading: BeltReading) -> str:
        if math.isnan(self._answer_due):
            self._answer_due = now + FIRST_ANSWER
        if reading.time > -math.inf:
            self._answer_due = reading.time + self._timeout
        if now <= self._answer_due:
            return ""
        detail = f" ({reading.problem})" if reading.problem else ""
        return f"{BELT_IO_SILENT}{detail}. Check its power and its cable"

    def _recent_peak(self, now: float, acceleration: float) -> float:
        peaks = self._peaks
        if acceleration:
            while peaks and peaks[-1][1] <= acceleration:
                peaks.pop()
            peaks.append((now, acceleration))
        while peaks and peaks[0][0] < now - PEAK_HOLD:
            peaks.popleft()
        return peaks[0][1] if peaks else 0.0


def _slip_cause(seen: float, counted: float) -> str:
    if abs(seen) < 0.2 * abs(counted):
        return "The belt may stand while its drum turns, or the camera's image may have frozen"
    if abs(seen - counted) > 0.25 * abs(counted):
        return "So large a difference is a wrong scale: calibrate the camera and the encoder again"
    return "Check the encoder wheel, then its scale with `gangue-sorting calibrate`"
