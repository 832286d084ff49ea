"""The last check before a tool goes down: will x and y be over the lump in time?"""

import math
from collections.abc import Sequence

from gangue_sorting.control.axis import BRAKING_SHARE, AxisLoop
from gangue_sorting.model.geometry import X, Y, Z, axis_limits
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.trapezoidal import TrapezoidalProfile
from gangue_sorting.model.values import BeltState
from gangue_sorting.schema.config import Config

ENTRY_SLIP = 0.04  # m/s against the belt with which a tool may still enter the coal
ON_LUMP = 0.002  # m that feedback can still remove among the coal
OVERSHOOT = 0.004  # m; more is allowed here, as the braking reserve takes most of it back
# Each time that x is late, plans leave it more of its acceleration; each time it is not, less.
LATE, DERATING_STEP, DERATING_RECOVERY, MAX_DERATING = 0.012, 0.015, 0.0002, 0.12


class DescentCheck:
    def __init__(self, config: Config, timing: Timing, arm: int) -> None:
        self._config, self._timing, self._arm = config, timing, arm
        self._moves = [
            TrapezoidalProfile(axis.speed, axis.speed, BRAKING_SHARE * axis.acceleration)
            for axis in axis_limits(config)
        ]
        self._checked_until, self._given_up = -math.inf, False
        self.derating = 0.0  # the share of x's planned acceleration that this arm cannot follow

    def due(
        self, now: float, plan: Plan, z: AxisLoop, after_stall: bool, loaded: bool
    ) -> Pick | None:
        """The pick under way, just before z could no longer stop above the coal.

        After a stall it is due again, for as long as x and y are still on their way.
        `loaded`: the last lump should have been let go by now, so it is due as soon as z sets off.
        """
        timing = self._timing
        lowest = z.stop_point + 2 * self._config.period * z.expected_velocity
        if z.expected_velocity >= 0 or (lowest > self._config.gripper.clear_height and not loaded):
            return None
        for pick in plan.picks:
            if pick.arm != self._arm or not timing.descent_start(pick) < now < pick.grasp_time:
                continue
            again = after_stall and timing.overlap and now < timing.tracking_span(pick)[0]
            if pick.grasp_time > self._checked_until or ((again or loaded) and not self._given_up):
                self._checked_until = pick.grasp_time
                return pick
        return None

    def late_axis(
        self,
        pick: Pick,
        loops: Sequence[AxisLoop],
        belt: BeltState,
        after_stall: bool,
        loaded: bool,
    ) -> int | None:
        """The axis, if any, that would still be moving through the coal."""
        x, y, time = loops[X], loops[Y], loops[Z].expected_time
        planned = max(self._timing.tracking_span(pick)[0] + self._timing.smoothing / 2, time)
        lump_x = pick.lump.grasp_position + belt.travel_at(x.expected_time)
        late = [
            self._arrival(X, x, lump_x, belt.speed) - planned,
            math.inf if loaded else self._arrival(Y, y, pick.lump.grasp_y, 0.0) - planned,
        ]
        if not after_stall:
            step = DERATING_STEP if late[X] > LATE else -DERATING_RECOVERY
            self.derating = min(max(self.derating + step, 0.0), MAX_DERATING)
        worst = late.index(max(late))
        allowed = self._config.planning.settle_time + ENTRY_SLIP / self._moves[worst].acceleration
        self._given_up = late[worst] > allowed
        return worst if self._given_up else None

    def _arrival(self, axis: int, loop: AxisLoop, target: float, target_speed: float) -> float:
        move, speed = self._moves[axis], loop.expected_velocity - target_speed
        stopping = move.stopping_distance(speed)
        miss = target - loop.expected_position - stopping
        allowed = OVERSHOOT if miss * speed < 0 else ON_LUMP
        miss -= min(max(miss, -allowed), allowed)
        return loop.expected_time + move.time(stopping + miss, speed)
