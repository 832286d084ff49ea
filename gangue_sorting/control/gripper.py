"""When the valve closes and opens, and what came of each pick."""

import math
from collections import Counter, deque
from collections.abc import Sequence

from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.model.geometry import AXES, YAW, X, Y, Z, hard_stops
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.signals import ArmReading
from gangue_sorting.model.status import Outcome, PickEvent
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config

SENSOR_DELAY = 0.05  # s that the grip sensor gets beyond the closing time
RELEASE_TIMEOUT = 0.12  # s for which a late y is waited for
RELEASE_STALLS = 4  # and this many times a recent stall more, which y makes up slowly
RECENT_PICKS, MOST_ABANDONED = 6, 4
MOST_ABANDONED_IN_A_ROW = 10  # also where stalls of the computer explain them


class Gripper:
    def __init__(self, config: Config, timing: Timing, arm: int) -> None:
        self._config, self._timing, self._arm = config, timing, arm
        self.valve: bool | None = None  # a restart must not drop a lump, so it starts untouched
        self.events: list[PickEvent] = []
        self.failures_in_a_row = 0
        self.missed_strip = False
        self._carried: Pick | None = None
        self._releasing: Pick | None = None  # is due, and waits for y; later plans may not list it
        self._closed_at = self._error = math.nan
        self._confirmed = False
        self._decided_until = -math.inf  # picks up to this grasp time have been dealt with
        self._recent: deque[str] = deque(maxlen=RECENT_PICKS)  # the axis that spoilt each, if any
        self._abandoned_in_a_row = self._worst_axis = 0
        self.stall = 0.0  # s by which a recent stall of the computer may have put the axes behind
        # For a late release: when it was due, how much longer y must wait, and until when.
        self.y_delay = -math.inf, 0.0, -math.inf

    @property
    def release_time(self) -> float:
        """When the lump that it carries is due to be let go."""
        return self._carried.release_time if self._carried else -math.inf

    def release_overdue(self, time: float) -> bool:
        return self._releasing is not None and time > self._releasing.release_time + RELEASE_TIMEOUT

    def reset(self) -> None:
        self.failures_in_a_row, self.missed_strip, self._abandoned_in_a_row = 0, False, 0
        self._recent.clear()
        self._releasing = None

    def inaccuracy(self) -> tuple[str, str] | None:
        """If picks are abandoned again and again: the axis to blame, and what happened."""
        if not self._abandoned_in_a_row:
            return None
        spoilt = Counter(filter(None, self._recent))
        if spoilt.total() >= MOST_ABANDONED:
            cause = f"{spoilt.total()} of the last {len(self._recent)} picks were abandoned"
            return spoilt.most_common(1)[0][0], f"{cause}, as it was not on the lump in time"
        if self._abandoned_in_a_row >= MOST_ABANDONED_IN_A_ROW:
            cause = f"{self._abandoned_in_a_row} picks in a row were abandoned"
            return AXES[self._worst_axis], f"{cause}, while the computer kept stalling"
        return None

    def abandon(self, time: float, pick: Pick, axis: int, error: float) -> None:
        """The valve stays open for this pick, because `axis` is off."""
        self._decided_until, self._worst_axis = pick.grasp_time, axis
        self._abandoned_in_a_row += 1
        if not self.stall:
            self._recent.append(AXES[axis])
        self.events.append(PickEvent(time, self._arm, pick.lump.id, Outcome.ABANDONED, error))

    def follow(
        self, time: float, plan: Plan, loops: Sequence[AxisLoop], reading: ArmReading
    ) -> None:
        """`time` is when a change of the valve made now takes effect."""
        if self._carried:
            self._watch_grip(time, self._carried, reading)
        unload = plan.arms[self._arm].unload_time
        if time >= unload > self._decided_until:
            self._decided_until = unload
            self._open_valve(time, Outcome.PLACED)
        for pick in plan.picks:
            if pick.arm != self._arm:
                continue
            if self._carried and pick.lump.id == self._carried.lump.id:
                self._carried = pick  # a new plan may have moved its release
                if time >= pick.release_time:
                    self._releasing = pick
            elif self._decided_until < pick.grasp_time <= time + self._timing.close_early:
                self._close(time, pick, loops, reading)
        if self._releasing:
            self._release(time, self._releasing, loops[X], loops[Y])

    def _close(
        self, time: float, pick: Pick, loops: Sequence[AxisLoop], reading: ArmReading
    ) -> None:
        gripper, timing = self._config.gripper, self._timing
        error = math.hypot(loops[X].error, loops[Y].error)
        in_time = time <= pick.grasp_time - timing.close_early + timing.close_window
        # z may be a little late, so what counts is its height when the valve acts.
        z, above = loops[Z], loops[Z].expected_position - pick.lump.grasp.z
        height = max(abs(z.error) / 3, abs(above - z.expected_velocity * z.model.lag))
        plane = error / gripper.plane_tolerance
        along = abs(loops[X].error) >= abs(loops[Y].error)
        misses = [plane * along, plane * (not along), height / gripper.height_tolerance]
        misses.append(abs(loops[YAW].error) / gripper.angle_tolerance)
        for index, axis in enumerate(reading.axes):
            if time - axis.time >= 2.5 * self._config.period:
                misses[index] = math.inf
        if in_time:
            self._worst_axis = misses.index(max(misses))
        if in_time and max(misses) <= 1 and not self._carried:
            self.valve, self._carried, self._confirmed = True, pick, False
            self._closed_at, self._error, self._decided_until = time, error, pick.grasp_time
            self._abandoned_in_a_row = 0
            self._recent.append("")
        elif not in_time:
            self.abandon(time, pick, self._worst_axis, error)

    def _watch_grip(self, time: float, pick: Pick, reading: ArmReading) -> None:
        if reading.io_time < self._closed_at + self._config.gripper.close_time + SENSOR_DELAY:
            return
        if reading.holding is False:
            self.failures_in_a_row += 1
            self._open_valve(time, Outcome.DROPPED if self._confirmed else Outcome.EMPTY)
        elif not self._confirmed:
            self._confirmed = True
            self.events.append(
                PickEvent(time, self._arm, pick.lump.id, Outcome.GRASPED, self._error)
            )

    def _release(self, time: float, pick: Pick, x: AxisLoop, y: AxisLoop) -> None:
        """A late y is waited for. After that, a little short of its place will do."""
        config, timing, late = self._config, self._timing, time - pick.release_time
        off = y.expected_position - y.expected_velocity * y.model.lag - pick.strip_y
        if config.solid:  # the lump flies on, so what counts is where y would stop
            off += timing.y.stopping_distance(y.expected_velocity)
            off = min(off * math.copysign(1.0, pick.strip_y), 0.0)
        if late > config.period:
            self.y_delay = pick.release_time, late - config.period, time + timing.opening
        allowed = 0.9 * config.placement.tolerance
        overdue = late > RELEASE_TIMEOUT + RELEASE_STALLS * self.stall
        if overdue:
            past_edge = abs(pick.strip_y - config.belt.width / 2) - config.belt.width / 2
            allowed = max(past_edge / 2, config.placement.tolerance)
        if abs(off) <= allowed and self._lands_in_chute(x, y):
            self.failures_in_a_row = 0
            self._open_valve(time, Outcome.PLACED)
        elif overdue:
            self.missed_strip = True

    def _lands_in_chute(self, x: AxisLoop, y: AxisLoop) -> bool:
        """By the measured motion, whatever the plan says."""
        config, fall, (low, high) = self._config, self._timing.fall_time, hard_stops(self._config)
        along, across = (axis.expected_position + fall * axis.expected_velocity for axis in (x, y))
        past_edge = abs(across - config.belt.width / 2) - config.belt.width / 2
        inside = low < along < high and 0 < past_edge < config.placement.strip_width
        return inside or not config.solid

    def _open_valve(self, time: float, outcome: Outcome) -> None:
        if self._carried:
            lump = self._carried.lump.id
            self.events.append(PickEvent(time, self._arm, lump, outcome, self._error))
        self.valve, self._carried, self._releasing = False, None, None
