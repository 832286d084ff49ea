"""When the valve closes and opens, and what came of each pick."""

import math
from collections.abc import Sequence

from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.model.geometry import YAW, X, Y, Z
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.signals import ArmReading
from gangue_sorting.model.status import Outcome, PickEvent
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config

SENSOR_DELAY = 0.05  # s that the grip sensor gets beyond the closing time


class Gripper:
    def __init__(self, config: Config, timing: Timing, arm: int) -> None:
        self._config, self._timing, self._arm = config, timing, arm
        self.valve: bool | None = None  # a restart must not drop a lump, so it starts untouched
        self.events: list[PickEvent] = []
        self.failures_in_a_row = 0
        self.missed_strip = False
        self._carried: Pick | None = None
        self._closed_at = self._error = math.nan
        self._confirmed = False
        self._decided_until = -math.inf  # picks up to this grasp time have been dealt with

    def reset(self) -> None:
        self.failures_in_a_row, self.missed_strip = 0, False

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
                if time >= pick.release_time:
                    self._release(time, pick, loops[Y])
            elif self._decided_until < pick.grasp_time <= time + self._timing.close_early:
                self._close(time, pick, loops, reading)

    def _close(
        self, time: float, pick: Pick, loops: Sequence[AxisLoop], reading: ArmReading
    ) -> None:
        gripper, timing = self._config.gripper, self._timing
        error = math.hypot(loops[X].error, loops[Y].error)
        in_time = time <= pick.grasp_time - timing.close_early + timing.close_window
        on_lump = (
            error <= gripper.plane_tolerance
            and max(abs(loops[Z].error), abs(loops[Z].expected_position))
            <= gripper.height_tolerance
            and abs(loops[YAW].error) <= gripper.angle_tolerance
            and all(time - axis.time < 2.5 * self._config.period for axis in reading.axes)
        )
        if in_time and on_lump and not self._carried:
            self.valve, self._carried, self._confirmed = True, pick, False
            self._closed_at, self._error, self._decided_until = time, error, pick.grasp_time
        elif not in_time:
            self._decided_until = pick.grasp_time
            self.events.append(PickEvent(time, self._arm, pick.lump.id, Outcome.ABANDONED, error))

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

    def _release(self, time: float, pick: Pick, y: AxisLoop) -> None:
        """A little off the centre line is still on the strip; further off, the lump is kept."""
        placement = self._config.placement
        allowed = max(placement.strip_width / 4, placement.tolerance)
        if abs(y.expected_position - pick.strip_y) <= allowed:
            self.failures_in_a_row = 0
            self._open_valve(time, Outcome.PLACED)
        else:
            self.missed_strip = True

    def _open_valve(self, time: float, outcome: Outcome) -> None:
        if self._carried:
            lump = self._carried.lump.id
            self.events.append(PickEvent(time, self._arm, lump, outcome, self._error))
        self.valve, self._carried = False, None
