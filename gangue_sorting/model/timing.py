"""How long each part of a pick takes.

A pick is an interval of conveyor tracking, in which the tool stands still in the belt's frame, then
a move across to a strip. The grasp lies inside the tracking interval.
"""

import math
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from gangue_sorting.model.conveyor import chutes_of
from gangue_sorting.model.geometry import (
    AxisLimits,
    X,
    Y,
    Z,
    axis_limits,
    command_lifetime,
    cruise_height,
    highest_grasp,
    stop_bounds,
    strip_centres,
)
from gangue_sorting.model.plan import Pick
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.profile_generator import ProfileGenerator
from gangue_sorting.model.release import Release, earliest_releases, fall_time
from gangue_sorting.model.values import BeltState, Grasp, Lump
from gangue_sorting.schema.config import Config

CLEAR_MARGIN = 0.002  # m above the clear height, for z's tracking error
CREEP = 0.0015  # m above grasp height at which the jaws may already, or still, be closing
SPEED_HORIZON = 0.7  # s of belt acceleration for which x keeps speed in hand
RELEASE_SHARE = 0.6  # of the placement tolerance; the rest is for y's tracking error
JERK_SHARE = 0.8  # of each jerk limit that plans use; feedback has the rest
# With a jerk limit, of the acceleration at most: a drive that saturates catches up with a jolt.
UNSATURATED_SHARE = 0.9
KNOT_ALLOWANCE = 0.1  # s: the rail solver changes its jerk only at knots, so its ramps are longer
MOST_SLIP = 0.045  # m that a tool may move along the belt below the clear height, on each way


class PickTimes(NamedTuple):
    """Of one grasp, counted back or on from the moment at which the tool reaches it."""

    descent: float  # z leaves the travel height
    before: float  # tracking starts
    after: float  # tracking ends
    lift: float  # z is back at the travel height

    @property
    def tracking(self) -> float:
        return self.before + self.after


def planned_acceleration(config: Config, axis: AxisLimits) -> float:
    share = config.planning.acceleration_share
    return axis.acceleration * (min(share, UNSATURATED_SHARE) if axis.jerk < math.inf else share)


class Timing:
    def __init__(self, config: Config, velocity_only: Collection[int] = ()) -> None:
        """`velocity_only`: the axes whose drives take no position limit, and so must go slower."""
        arms, gripper, period = config.arms, config.gripper, config.period
        self._config, self._belt, self.velocity_only = config, config.belt, velocity_only
        limits, share = axis_limits(config), config.planning.acceleration_share
        # The PID must have room above this, even on a drive that runs slow.
        speed_share = (share + 0.02) * (1 - config.drives.gain_error) ** 2
        self.reaction = arms.reaction_time + config.drives.velocity_lag
        self.height = cruise_height(config)

        # A silent velocity-only drive coasts before it brakes, and needs room for that.
        self.coast_time = command_lifetime(config) + config.drives.velocity_lag
        coast, bounds = self.coast_time + period, stop_bounds(config)
        speeds = [speed_share * axis.speed for axis in limits]
        if Y in velocity_only:
            speeds[Y] = min(speeds[Y], (strip_centres(config)[0] - bounds[Y][0]) / coast)
        self.x, self.y, self.z, self.wrist = (
            ProfileGenerator(
                speed, speed, planned_acceleration(config, axis), JERK_SHARE * axis.jerk
            )
            for speed, axis in zip(speeds, limits, strict=True)
        )
        self._coast, self._z_room = coast, (-bounds[Z][0], bounds[Z][1] - self.height)
        # At this speed such a z may rise from any height.
        self.creep_speed = min(self._z_room[1] / coast, speeds[Z])
        self.stroke = lru_cache(128)(self._stroke)
        self.descent, self.lift = self.stroke(0.0)
        self.commit_time = config.planning.commit_time
        # No move in the plane is quicker than this, at the axes' full limits.
        x, y = limits[X], limits[Y]
        level = math.hypot(x.acceleration, y.acceleration), math.hypot(x.jerk, y.jerk)
        self.sideways = ProfileGenerator(math.inf, math.inf, *level)

        self.clear = clear = gripper.clear_height + CLEAR_MARGIN
        creep = min(CREEP, gripper.height_tolerance / 2)
        # The valve gets two cycles in which to find the tool on the lump.
        self.close_early = self.descent.end - self.descent.time_at(creep)
        self.close_window = 2 * period
        hold = gripper.close_time + self.close_window - self.close_early - self.lift.time_at(creep)
        self.bottom_after = max(hold, 0.0)
        # At the longest, which is all the time that the tool or its lump is below the clear height.
        entering = self.descent.end - self.descent.time_at(clear)
        self.tracking_before = entering + config.planning.settle_time
        # A lump hangs as far below the fingertips as its grasp was raised.
        raised = highest_grasp(config)
        leaving = max(self.lift.time_at(clear), self.stroke(raised)[1].time_at(clear + raised))
        self.tracking_after = self.bottom_after + leaving
        self.tracking_time = self.tracking_before + self.tracking_after
        self.z_cycle = self.bottom_after + self.descent.end + self.lift.end
        # The most by which x and y may still, or already, move below the clear height.
        self.lateral_blend_time = 0.0
        if config.solid and config.detector.sees_all_lumps and not {X, Y, Z} & {*velocity_only}:
            along = ProfileGenerator(x.speed, x.speed, x.acceleration, x.jerk)
            self.lateral_blend_time = float(along.times_to_cover(MOST_SLIP))
        self.of = lru_cache(512)(self._times_of)

        # From the valve until the lump is surely gone. A point may leave as y has turned round.
        self.opening, self.fall_time, self.open_late = gripper.open_time + period + 0.01, 0.0, 0.0
        if config.solid:
            self.opening, self.fall_time = self.opening + gripper.open_scatter, fall_time(config)
        else:
            room = RELEASE_SHARE * config.placement.tolerance
            self.open_late = float(self.y.times_to_cover(room))
        self.chutes = chutes_of(config)
        self.sides = sorted({chute.side for chute in self.chutes})  # those that have any
        self._releases = lru_cache(512)(self._releases_of)

    def _times_of(self, grasp: Grasp) -> PickTimes:
        down, up = self.stroke(grasp.z)
        entering = down.end - down.time_at(self.clear) if grasp.z < self.clear else 0.0
        leaving = up.time_at(self.clear + grasp.z)
        entering = min(
            entering, max(grasp.approach_time, entering - self.lateral_blend_time, self.close_early)
        )
        leaving = min(
            leaving, max(grasp.retreat_time, leaving - self.lateral_blend_time, self.close_early)
        )
        return PickTimes(
            down.end,
            entering + self._config.planning.settle_time,
            self.bottom_after + leaving,
            self.bottom_after + up.end,
        )

    def releases(self, lump: Lump) -> tuple[Release, ...]:
        """On each side of the belt. A point goes to the strip's centre line."""
        return self._releases(lump.y, lump.size, lump.width, lump.angle, lump.grasp)

    def _releases_of(
        self, y: float, size: float, width: float, angle: float, grasp: Grasp
    ) -> tuple[Release, ...]:
        config, lump = self._config, Lump(0, 0.0, y, size, 0.0, angle, width=width, grasp=grasp)
        if not config.solid:
            return tuple(Release(centre, self.open_late) for centre in strip_centres(config))
        return earliest_releases(config, self.y, self.stroke(grasp.z)[1], self.opening, lump)

    def release_points(self, lump: Lump) -> list[float]:
        return [release.y for release in self.releases(lump)]

    def dwell(self, lump: Lump, release: Release) -> float:
        """How long y stands where it turns round, for the lump to be gone.

        Less than 0 by the ramp that the way back may share with the way out.
        """
        ramp = self.y.ramp_in_move(release.y - lump.grasp_y)
        return max(-ramp, self.opening - release.lead - self.open_late)

    def _stroke(self, grasp_z: float) -> tuple[Profile, Profile]:
        """Down from the travel height to a grasp, and up again; each timed from 0."""
        if Z not in self.velocity_only:
            return self.z.move(0.0, self.height, grasp_z), self.z.move(0.0, grasp_z, self.height)
        below, above = self._z_room
        return (
            self.z.approach(self.height, grasp_z, below, self._coast),
            self.z.approach(grasp_z, self.height, above, self._coast),
        )

    def along_belt(
        self, belt_speed: float, unsteadiness: float = 0.0, derating: float = 0.0
    ) -> ProfileGenerator:
        """x as seen from the belt."""
        margin = min(unsteadiness + derating * self.x.acceleration, self.x.acceleration / 2)
        speed = self.x.forward_speed - min(unsteadiness * SPEED_HORIZON, self.x.forward_speed / 4)
        forward = max(speed - belt_speed, 0.02 * speed)
        rate, ramp = self.x.acceleration - margin, self.x.ramp_time
        jerk = rate / math.hypot(ramp, KNOT_ALLOWANCE) if ramp else math.inf
        return ProfileGenerator(forward, speed + belt_speed, rate, jerk)

    def rail_needed(self, belt: BeltState, grasp: Grasp) -> float:
        """The rail that tracking needs beyond its start, even if the belt speeds up meanwhile.

        Once the descent has begun the pick must be finished. A belt below its nominal speed
        may return to it at its full acceleration; any other is taken to change gently.
        """
        braking = self.x.stopping_time(belt.speed)
        locked = 2 * self.commit_time + self.descent.end + self.tracking_after + braking
        most = self._belt.max_acceleration * locked**2 / 2
        regained = max(self._belt.speed - belt.speed, 0.0) * locked
        surge = max(most / 8, min(most, regained), belt.uncertainty(locked))
        # In a stop the belt is followed all the way up to the clear height.
        return belt.speed * (self.of(grasp).before + self.tracking_after + braking / 2) + surge

    def tracking_span(self, pick: Pick) -> tuple[float, float]:
        times = self.of(pick.lump.grasp)
        return pick.grasp_time - times.before, pick.grasp_time + times.after

    def descent_start(self, pick: Pick) -> float:
        return pick.grasp_time - self.of(pick.lump.grasp).descent

    def strip_free(self, pick: Pick) -> float:
        """When y may leave the strip."""
        return pick.release_time + self.opening - self.open_late
