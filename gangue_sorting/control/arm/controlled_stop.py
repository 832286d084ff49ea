"""Lift, then stop: the tool rises out of the coal while x goes on with the belt."""

import math
from collections.abc import Sequence
from dataclasses import replace

from gangue_sorting.control.arm.monitors import contact_distance
from gangue_sorting.control.arm.set_points import SetPoints
from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.model.geometry import YAW, X, Y, Z, axis_limits, carrying_height, stop_bounds
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.profile_generator import ProfileGenerator
from gangue_sorting.model.signals import AxisCommand, DriveMode
from gangue_sorting.model.status import ArmState, Blockage
from gangue_sorting.model.stopping import stopping_distance, stopping_range
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config

ZERO_VELOCITY = AxisCommand(DriveMode.RUN)
ON_PLAN = 0.01  # m
APPROACH_GAIN = 10.0  # 1/s, on x's distance from its set point


def lift_from(timing: Timing, z: AxisLoop, now: float, delay: float) -> Profile:
    """The quickest way to the travel height, from wherever z will be when told: no jerk limit."""
    start = z.predict(now, delay)
    quickest = replace(timing.z, jerk=math.inf)
    return _lift(quickest, timing.height, start, z.expected_position, z.expected_velocity)


def turn_back(timing: Timing, z: AxisLoop, now: float, delay: float, planned: Profile) -> Profile:
    """From a descent. The jerk limit holds, unless it would take the tool into the coal."""
    start = z.predict(now, delay)
    lift = _lift(timing.z, timing.height, start, *planned.at(start), planned.acceleration(start))
    on_plan = abs(z.expected_position - lift.at(start)[0]) < ON_PLAN
    stays_clear = lift.furthest(start, -1.0) > timing.clear + ON_PLAN
    if timing.z.ramp_time and on_plan and stays_clear:
        return lift
    return lift_from(timing, z, now, delay)


def _lift(
    moves: ProfileGenerator, top: float, start: float, z: float, speed: float, rate: float = 0.0
) -> Profile:
    # Also as it was moving before, for the measurements that are still to come.
    earlier = Profile((start - 0.1,), (z - 0.1 * speed,), (speed,))
    return earlier.then(moves.move(start, z, top, speed, rate))


def must_follow_belt(
    config: Config, loops: Sequence[AxisLoop], upstream: ArmState | None, belt_speed: float
) -> bool:
    """Whether braking x now would drag a tool through the coal: this arm's, or its neighbour's."""
    z, clear = loops[Z], carrying_height(config)
    if z.expected_position < clear or z.stop_point < clear:
        return True
    if upstream is None or not upstream.following_belt:
        return False
    # The neighbour needs about 0.7 s of rail to lift its tool and to brake.
    free = loops[X].expected_position - upstream.x.position - config.arms.width
    return free < config.arms.gap + 0.7 * belt_speed


class ControlledStop:
    """One stop of one arm. y and the wrist brake at once, and so does any axis that fails."""

    def __init__(
        self,
        config: Config,
        timing: Timing,
        arm: int,
        loops: Sequence[AxisLoop],
        now: float,
        load_radius: float,
    ) -> None:
        self._load_radius = load_radius
        self._config, self._timing, self._arm, self._loops = config, timing, arm, loops
        self._lift: Profile | None = None
        self._failed: set[int] = set()
        self._give_up = now + 2 * timing.lift.end + timing.reaction
        self._approach: tuple[SetPoints, float] | None = None  # and until when
        self.following_belt = False

    def finish_approach(self, now: float, plan: Plan, set_points: SetPoints) -> None:
        """A tool that can no longer stop above the coal goes on to its free place."""
        timing, z = self._timing, self._loops[Z]
        lowest = z.stop_point + 2 * self._config.period * min(z.expected_velocity, 0.0)
        for pick in plan.picks if timing.lateral_blend_time and lowest < timing.clear else ():
            lag = set_points.lag(Z, now)
            if pick.arm == self._arm and timing.descent_start(pick) < now - lag < pick.grasp_time:
                self._approach = set_points, pick.grasp_time + lag

    def command(
        self,
        now: float,
        delays: Sequence[float],
        failed: set[int],
        belt_speed: float,
        neighbours: dict[int, ArmState],
        blocks: Sequence[Blockage],
    ) -> tuple[AxisCommand, ...] | None:
        """None once there is nothing left to do but brake."""
        self._failed |= failed
        x, z, axes = self._loops[X], self._loops[Z], [ZERO_VELOCITY] * 4
        lifting = Z not in self._failed and now < self._give_up
        if lifting:
            lift = self._lift = self._lift or lift_from(self._timing, z, now, delays[Z])
            velocity = z.command(now, delays[Z], lift.at, furthest=lift.furthest)
            axes[Z], lifting = AxisCommand(DriveMode.RUN, velocity, z.limit), now < lift.end
        self.following_belt = (
            not self._failed & {X, Z}
            and now < self._give_up
            and must_follow_belt(
                self._config, self._loops, neighbours.get(self._arm - 1), belt_speed
            )
        )
        speed = max(belt_speed, 0.0) if self.following_belt else 0.0
        braking = {Y, YAW} | (self._failed & {Z})
        if self._approach and now < self._approach[1] and self.following_belt:
            points, effect, y = self._approach[0], x.predict(now, delays[X]), self._loops[Y]
            behind = points.axes[X](effect)[0] - x.expected_position
            planned = points.axes[X](effect + self._config.period)[1]
            speed = max(planned + APPROACH_GAIN * behind, 0.0)  # upstream, the rail is not its own
            if Y not in self._failed:
                velocity = y.command(now, delays[Y], points.axes[Y], furthest=points.furthest[Y])
                axes[Y], braking = AxisCommand(DriveMode.RUN, velocity, y.limit), {YAW}
        for axis in braking:
            self._loops[axis].reset()
        velocity = x.run_at(now, delays[X], speed, self._free_rail(now, neighbours, blocks))
        if velocity:
            axes[X] = AxisCommand(DriveMode.RUN, velocity, x.limit)
        return tuple(axes) if lifting or self.following_belt else None

    def _free_rail(
        self, now: float, neighbours: dict[int, ArmState], blocks: Sequence[Blockage]
    ) -> float:
        """How far downstream x may go: half a gap short of wherever the next arm may stop."""
        config, arm = self._config, self._arm + 1
        if arm == config.arms.count:
            return stop_bounds(config)[X][1]
        nearest = next((block.low for block in blocks if block.arm == arm), -math.inf)
        other_load_radius = 0.0
        if nearest == -math.inf and (other := neighbours.get(arm)):
            rate, x, other_load_radius = (
                axis_limits(config)[X].acceleration,
                other.x,
                other.load_radius,
            )
            nearest = stopping_range(x.position, x.velocity, rate, config.arms.reaction_time)[0]
            if other.at_rest and other.alarms:
                nearest = x.position
            elif other.alarms and now - other.time < 2 * config.period and x.velocity > 0:
                nearest = x.position + stopping_distance(x.velocity, rate)
        contact = contact_distance(config, self._load_radius, other_load_radius)
        return nearest - contact - config.arms.gap / 2
