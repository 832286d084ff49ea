"""The two ways of knowing how the belt moves. Each gives travel, speed and acceleration."""

import math
from collections import deque

from gangue_sorting.model.signals import BeltReading
from gangue_sorting.perception.travel_filter import TravelFilter
from gangue_sorting.schema.config import Config

Motion = tuple[float, float, float]

LEAST_ACCELERATION = 0.025  # m/s²; less is taken for noise
LEAST_SPEED_CHANGE = 0.008  # m/s that an acceleration must add up to before it is believed
ACCELERATION_PROOF = 0.12  # s for which it must last
STANDSTILL = 0.12  # s without a count, at a creeping speed, after which the belt stands
MISSING_TRAVEL = 0.003  # m that the belt must have moved uncounted for the encoder to be frozen
START_DELAY = 1.0  # s from the starter's contact to the first count
BACKWARDS_SPEED = 0.1  # m/s; a stopping belt may spring back more slowly than this
SLIP_WINDOW, SLIP_STEP = 0.06, 0.05  # s; and m/s in that time, beyond thrice the rated change
SETTLING_TIME = 0.3  # s in which the filter finds the speed
JUMP_HOLD = 0.5  # s for which a jump of the count is reported
FROZEN = (
    "the belt encoder has stopped counting while the belt runs. "
    "Check its wheel, its coupling and its cable"
)
BACKWARDS = (
    "the belt encoder counts backwards. If the belt runs forwards, change "
    "hardware.cell_io.encoder.reversed"
)
JUMPED = (
    "the belt encoder's count jumped. Check whether its wheel slips, its cable and shield, and "
    "whether the I/O module restarted"
)


class EncoderBelt:
    """Filters the encoder's count, and notices when the count cannot be true."""

    def __init__(self, config: Config) -> None:
        self.fault = ""
        self._braking = config.belt.max_acceleration
        # Over a longer one the belt may have stopped unseen, which the filter takes for a reversal.
        self._longest_gap = max(1.0, 2 * config.arms.reaction_time)  # s between two readings
        self._filter: TravelFilter | None = None
        self._last = BeltReading()
        self._counted_at = -math.inf  # when the count last changed
        self._contact_open_at = -math.inf  # when the starter last did not say "running"
        self._rejected = 0
        self._jumped_at = -math.inf
        self._steady = (0.0, 0.0)  # the time and speed when the acceleration was last negligible
        self._speeds: deque[tuple[float, float]] = deque()  # each with its time
        self._settled_at = math.inf  # when the filter has found the speed
        self._camera_time = -math.inf
        self._camera_objections = 0
        self._time, self._travel, self._speed = -math.inf, 0.0, 0.0
        self._undriven = 0.0  # s spent frozen with the belt switched off
        self._run_down = 0.0  # s after which it must then be standing

    def on_camera_speed(self, time: float, speed: float) -> bool:
        if time <= self._camera_time:
            return False
        self._camera_time = time
        moves_uncounted = speed > 0.1 and self._counted_at < time - 0.5
        self._camera_objections = self._camera_objections + 1 if moves_uncounted else 0
        return True

    def update(self, now: float, reading: BeltReading, driven: bool) -> Motion:
        if reading.time > self._last.time:
            self._take(reading)
        span, self._time = now - self._time, now
        if self._filter is None:
            return 0.0, 0.0, 0.0
        if self.fault == FROZEN:
            return self._coast(span, driven)
        estimate = self._filter
        self.fault = JUMPED if now < self._jumped_at + JUMP_HOLD else ""
        if self._last.time - self._counted_at >= STANDSTILL and abs(estimate.speed) < 0.01:
            self._travel, self._speed = self._last.travel, 0.0
            return self._travel, 0.0, 0.0
        ahead = now - estimate.time
        change = estimate.acceleration * min(ahead, 0.1)
        self._travel = estimate.travel + (estimate.speed + change / 2) * ahead
        self._speed = estimate.speed + change
        if self._speed < 0 and self._last.time > self._counted_at:
            self._speed = 0.0  # the filter overshoots the end of a stop
        if self._speed < -BACKWARDS_SPEED:
            self.fault = BACKWARDS
        self._watch_for_slip(now)
        return self._travel, self._speed, self._proven_acceleration(estimate)

    def _watch_for_slip(self, now: float) -> None:
        """No belt changes its speed as fast as a wheel that loses its grip."""
        speeds = self._speeds
        if now < self._settled_at:
            speeds.clear()
        speeds.append((now, self._speed))
        while now - speeds[0][0] > SLIP_WINDOW:
            speeds.popleft()
        if abs(self._speed - speeds[0][1]) > SLIP_STEP + 3 * self._braking * SLIP_WINDOW:
            self._jumped_at, self.fault = now, JUMPED

    def _take(self, reading: BeltReading) -> None:
        time, estimate, gap = reading.time, self._filter, reading.time - self._last.time
        counted, self._last = reading.travel != self._last.travel, reading
        if not reading.belt_running or estimate is None:
            self._contact_open_at = time
        if gap > 2 * SLIP_WINDOW:  # the filter now catches up with what the belt did unseen
            self._settled_at = time + SETTLING_TIME
        if counted or estimate is None:
            self._counted_at, self._camera_objections = time, 0
        if estimate is None or (counted and (self.fault == FROZEN or gap > self._longest_gap)):
            self._restart(reading)
        elif self.fault == FROZEN:
            return
        elif not counted and self._frozen(time, estimate):
            self.fault, self._undriven = FROZEN, 0.0
            self._run_down = 0.5 + 1.2 * abs(self._speed) / self._braking
        elif not counted and estimate.speed * (time - estimate.time) > MISSING_TRAVEL / 2:
            self._rejected += 1  # one more such sample will tell
            if self._rejected >= 10:
                self._restart(reading)
        elif estimate.add(time, reading.travel, reading.jitter):
            self._rejected = 0
        else:
            self._rejected += 1
            if self._rejected >= 5:
                self._jumped_at = time
                self._restart(reading)

    def _restart(self, reading: BeltReading) -> None:
        self._filter = TravelFilter(reading.time, reading.travel)
        self._settled_at = reading.time + SETTLING_TIME
        self._steady = (self._settled_at, 0.0)  # the filter's first guesses are no acceleration
        self._rejected, self._camera_objections, self.fault = 0, 0, ""

    def _frozen(self, time: float, estimate: TravelFilter) -> bool:
        still, speed = time - self._counted_at, max(estimate.speed, 0.0)
        # Even at twice its rated braking the belt would have come this far.
        braking_time = min(still, speed / (2 * self._braking))
        least_travel = braking_time * (speed - self._braking * braking_time)
        return (
            (self._rejected > 0 and least_travel > MISSING_TRAVEL)
            or min(still, time - self._contact_open_at) > START_DELAY
            or self._camera_objections >= 2
        )

    def _coast(self, span: float, driven: bool) -> Motion:
        """Carry on blind. A belt that has been switched off long enough owes no counts."""
        self._undriven = 0.0 if driven else self._undriven + span
        braking = 0.0 if driven or self._speed <= 0 else 0.9 * self._braking
        self._speed = max(0.0, self._speed - braking * span)
        self._travel += self._speed * span
        if self._undriven > self._run_down:
            self._contact_open_at = self._last.time
            self._restart(self._last)
            self._travel = self._last.travel
        return self._travel, self._speed, -braking

    def _proven_acceleration(self, estimate: TravelFilter) -> float:
        """The acceleration, or 0 while a few badly stamped samples could explain it."""
        acceleration, (since, speed) = estimate.acceleration, self._steady
        if abs(acceleration) < LEAST_ACCELERATION or estimate.time <= since:
            self._steady = (max(since, estimate.time), estimate.speed)
            return 0.0
        lasted, change = estimate.time - since, estimate.speed - speed
        if lasted < ACCELERATION_PROOF or (abs(change) < LEAST_SPEED_CHANGE and lasted < 0.5):
            return 0.0
        return acceleration


class CameraBelt:
    """Without an encoder: averages the speeds that the camera sees, and integrates."""

    SPEED_DRIFT = 1e-8  # m²/s³: how fast a steady belt's speed wanders
    STALE = 60.0  # s

    def __init__(self, config: Config) -> None:
        self.fault = ""
        camera, belt = config.camera, config.belt
        self._ramp = 0.9 * belt.max_acceleration
        self._noise = max(1e-3, 1.5 * camera.position_noise) ** 2  # of one measured speed
        self._running_speed = belt.speed
        self._variance = (0.05 * belt.speed) ** 2
        self._camera_time = -math.inf
        self._switched_at = -math.inf  # when a start or a stop was last under way
        self._outlier = 0.0  # the previous measurement's innovation, if it was too large
        self._step = 0.0  # an unforeseen change of speed that is yet to be reported
        self._switching = False
        self._time, self._travel, self._speed = math.nan, 0.0, belt.speed

    def warnings(self, now: float) -> list[str]:
        if now - self._camera_time < self.STALE:
            return []
        return [
            "no encoder, and the camera has not measured the belt lately: "
            f"assuming {self._speed:.3f} m/s"
        ]

    def on_camera_speed(self, time: float, speed: float) -> bool:
        if time <= self._camera_time:
            return False
        span, self._camera_time = min(time - self._camera_time, self.STALE), time
        if time < self._switched_at + 0.5:
            return True
        self._variance += self.SPEED_DRIFT * span
        innovation = speed - self._running_speed
        limit = 4 * math.sqrt(self._variance + self._noise)
        if abs(innovation) <= limit:
            gain = self._variance / (self._variance + self._noise)
            self._running_speed += gain * innovation
            self._variance *= 1 - gain
            self._outlier = 0.0
        elif innovation * self._outlier > 0 or abs(innovation) > 3 * limit:
            self._running_speed, self._variance = max(speed, 0.0), 4 * self._noise
            self._step = math.copysign(min(abs(innovation) / span, self._ramp), innovation)
        else:
            self._outlier = innovation
        return True

    def update(self, now: float, reading: BeltReading, driven: bool) -> Motion:
        if math.isnan(self._time):
            self._time = now
        span, self._time = now - self._time, now
        before, wanted = self._speed, self._running_speed if driven else 0.0
        acceleration, self._step = self._step, 0.0
        if self._switching or not driven:
            self._switched_at = now
            self._switching = abs(wanted - before) > self._ramp * span or not driven
        self._speed = wanted
        if self._switching and abs(wanted - before) > self._ramp * span:
            acceleration = math.copysign(self._ramp, wanted - before)
            self._speed = before + acceleration * span
        self._travel += (before + self._speed) / 2 * span
        return self._travel, self._speed, acceleration
