"""The belt's state, from its encoder or, failing that, from the camera."""

import math
from collections import deque
from statistics import median

from gangue_sorting.model.signals import BeltReading
from gangue_sorting.model.values import BELT_IO_SILENT, BeltState, EncoderScale
from gangue_sorting.perception.belt_sources import JUMP_HOLD, CameraBelt, EncoderBelt
from gangue_sorting.schema.config import Config

FIRST_ANSWER = 1.0  # s that the I/O module has to answer at start-up
PEAK_HOLD = 3.0  # s for which an acceleration counts as recent
SLIP_SHARE, SLIP_SPEED = 0.02, 0.01  # the camera and the encoder may differ by the sum, m/s
SCALE_RATE = 0.05  # a second; a step would jolt the arms that follow the belt
WORN, WORN_OUT = 0.005, 0.05  # corrections of the scale that are a warning, and an alarm
MOST_DRIFT, DRIFT_TIME = 0.02, 30.0  # m of doubt at the rail's start, and s, that are an alarm
WHEEL = "Clean the encoder's wheel, and check its pressure on the belt"


class BeltEstimator:
    """Call `update` once each control period."""

    def __init__(self, config: Config) -> None:
        self._source = EncoderBelt(config) if config.belt.encoder else CameraBelt(config)
        self._timeout = 2 * config.arms.reaction_time
        self._answer_due, self._since = math.nan, math.inf
        self._peaks: deque[tuple[float, float]] = deque()  # time, acceleration; falling
        self._slips: deque[float] = deque(maxlen=9)
        self._state = BeltState(-math.inf, 0.0, 0.0)
        self.encoder, self._offset = EncoderScale(), 0.0  # travel is offset + scale × the count
        self._to_rail = config.rail.x_min - config.camera.x_min
        self._doubtful_since, self._wheel_fault = math.inf, (-math.inf, "")

    @property
    def warnings(self) -> list[str]:
        """What an operator should look into, though sorting goes on."""
        source = self._source
        if isinstance(source, CameraBelt):
            return source.warnings(self._state.time)
        if abs(self.encoder.scale - 1) > WORN:
            return [f"{self._miscount()}, which the camera corrects. {WHEEL}"]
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

    def on_encoder_scale(self, encoder: EncoderScale) -> None:
        was_sound, self.encoder = abs(self.encoder.scale - 1) <= WORN_OUT, encoder
        now = self._state.time
        doubtful = encoder.doubt * self._to_rail > MOST_DRIFT
        self._doubtful_since = min(self._doubtful_since, now) if doubtful else math.inf
        if was_sound and abs(encoder.scale - 1) > WORN_OUT:
            self._wheel_fault = now, f"{self._miscount()}. {WHEEL}"
        elif now > self._doubtful_since + DRIFT_TIME:
            self._doubtful_since = math.inf
            self._wheel_fault = now, f"the belt encoder's scale keeps changing. {WHEEL}"

    def _miscount(self) -> str:
        error = 1 / self.encoder.scale - 1
        return f"the belt encoder counts {abs(error):.1%} too {'much' if error > 0 else 'little'}"

    def update(self, now: float, reading: BeltReading, permit: bool) -> BeltState:
        driven = permit and not reading.emergency_stop and reading.belt_running is not False
        source, self._since = self._source, min(self._since, now)
        count, speed, acceleration = source.update(now, reading, driven)
        encoder, scale = self.encoder, self._state.scale
        most = SCALE_RATE * min(now - self._state.time, 0.1)
        change = min(max(encoder.scale - scale, -most), most)
        scale, self._offset = scale + change, self._offset - change * count
        found_at, wheel_fault = self._wheel_fault
        self._state = BeltState(
            now,
            self._offset + scale * count,
            scale * speed,
            scale * acceleration,
            self._recent_peak(now, abs(acceleration)),
            reading.emergency_stop,
            reading.air_ok,
            self._silence(now, reading)
            or source.fault
            or wheel_fault * (now < found_at + JUMP_HOLD),
            self._since,
            scale,
            encoder.doubt + abs(encoder.scale - scale),
            encoder.unknown_from,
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
