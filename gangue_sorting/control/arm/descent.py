"""The last check before a tool goes down: will x and y be over the lump in time?"""

from collections.abc import Sequence

from gangue_sorting.control.arm.set_points import SetPoints
from gangue_sorting.control.axis import BRAKING_SHARE, AxisLoop
from gangue_sorting.model.geometry import X, Y, Z, axis_limits
from gangue_sorting.model.plan import Pick
from gangue_sorting.model.profile_generator import ProfileGenerator
from gangue_sorting.model.stopping import stopping_distance
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config

ENTRY_SLIP = 0.04  # m/s against the belt with which a tool may still enter the coal
ON_LUMP = 0.002  # m that feedback can still remove among the coal
OVERSHOOT = 0.004  # m; more is allowed here, as the braking reserve takes most of it back
# Each time that x is late, plans leave it more of its acceleration; each time it is not, less.
LATE, DERATING_STEP, DERATING_RECOVERY, MAX_DERATING = 0.012, 0.015, 0.0002, 0.12


class DescentCheck:
    def __init__(self, config: Config, timing: Timing) -> None:
        self._config, self._timing = config, timing
        self._moves = [
            ProfileGenerator(axis.speed, axis.speed, BRAKING_SHARE * axis.acceleration)
            for axis in axis_limits(config)
        ]
        self.derating = 0.0  # the share of x's planned acceleration that this arm cannot follow
        self.tolerances = [  # s by which x and y may be late
            config.planning.settle_time + ENTRY_SLIP / self._moves[axis].acceleration
            for axis in (X, Y)
        ]

    def lateness(self, pick: Pick, loops: Sequence[AxisLoop], points: SetPoints) -> list[float]:
        """By how much x and y will miss the start of conveyor tracking."""
        x, y, belt = loops[X], loops[Y], points.belt
        planned = self._timing.tracking_span(pick)[0]
        lump_x = pick.lump.grasp_position + belt.travel_at(x.expected_time)
        soonest = self._arrival(X, x, lump_x, belt.speed), self._arrival(Y, y, pick.lump.grasp_y, 0)
        due = max(planned, loops[Z].expected_time)
        # An axis gets there no sooner than its set point, which may be behind the plan too.
        return [max(soonest[axis], points.arrival(axis, planned)) - due for axis in (X, Y)]

    def learn(self, x_lateness: float) -> None:
        step = DERATING_STEP if x_lateness > LATE else -DERATING_RECOVERY
        self.derating = min(max(self.derating + step, 0.0), MAX_DERATING)

    def _arrival(self, axis: int, loop: AxisLoop, target: float, target_speed: float) -> float:
        move, speed = self._moves[axis], loop.expected_velocity - target_speed
        stopping = stopping_distance(speed, move.acceleration)
        miss = target - loop.expected_position - stopping
        allowed = OVERSHOOT if miss * speed < 0 else ON_LUMP
        miss -= min(max(miss, -allowed), allowed)
        return loop.expected_time + move.time(stopping + miss, speed)
