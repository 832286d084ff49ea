"""How long each part of a pick takes.

A pick is an interval of conveyor tracking, in which the tool is among the coal and stands still in
the belt's frame, then a move across to a strip. The grasp lies inside the tracking interval.
"""

import math

from gangue_sorting.model.geometry import cruise_height
from gangue_sorting.model.plan import Pick
from gangue_sorting.model.trapezoidal import TrapezoidalProfile
from gangue_sorting.model.values import BeltState
from gangue_sorting.schema.config import Config

CLEAR_MARGIN = 0.002  # m above the clear height, for z's tracking error
CREEP = 0.0015  # m above grasp height at which the jaws may already, or still, be closing
SPEED_HORIZON = 0.7  # s of belt acceleration for which x keeps speed in hand
RELEASE_SHARE = 0.6  # of the placement tolerance; the rest is for y's tracking error


class Timing:
    def __init__(self, config: Config) -> None:
        arms, gripper, period = config.arms, config.gripper, config.period
        self._belt = config.belt
        share = config.planning.acceleration_share
        # The PID must have room above this, even on a drive that runs slow.
        self.speed = arms.max_speed * (share + 0.02) * (1 - config.drives.gain_error) ** 2
        self.acceleration = arms.max_acceleration * share
        self.linear = TrapezoidalProfile(self.speed, self.speed, self.acceleration)
        wrist_speed = arms.wrist_speed * self.speed / arms.max_speed
        self.wrist = TrapezoidalProfile(wrist_speed, wrist_speed, arms.wrist_acceleration * share)

        # Averaging every axis over this window bounds jerk, and keeps limits and gaps intact.
        self.smoothing = 2 * arms.max_acceleration / arms.max_jerk if arms.max_jerk else 0.0
        self.commit_time = config.planning.commit_time + self.smoothing / 2
        self.reaction = arms.reaction_time + config.drives.velocity_lag

        self.height = cruise_height(config)
        self.stroke = self.linear.time(self.height)
        emerge = self._time_to_rise(gripper.clear_height + CLEAR_MARGIN) + self.smoothing

        # The valve gets two cycles in which to find the tool on the lump.
        self.close_early = math.sqrt(
            2 * min(CREEP, gripper.height_tolerance / 2) / self.acceleration
        )
        self.close_window = 2 * period
        hold = max(0.0, gripper.close_time + self.close_window - 2 * self.close_early)
        self.bottom_before = self.smoothing / 2
        self.bottom_after = hold + self.smoothing / 2
        self.tracking_before = self.bottom_before + emerge + config.planning.settle_time
        self.tracking_after = self.bottom_after + emerge
        self.tracking_time = self.tracking_before + self.tracking_after
        self.z_cycle = self.bottom_before + self.bottom_after + 2 * self.stroke

        # The lump is let go while y turns round over the strip.
        near = math.sqrt(2 * RELEASE_SHARE * config.placement.tolerance / self.acceleration)
        self.open_early = near - self.smoothing / 2
        self.opening = gripper.open_time + period + 0.01
        self.strip_dwell = max(0.0, self.opening - 2 * self.open_early)

    def along_belt(self, belt_speed: float, unsteadiness: float = 0.0) -> TrapezoidalProfile:
        """x as seen from the belt."""
        margin = min(unsteadiness, self.acceleration / 2)
        speed = self.speed - min(unsteadiness * SPEED_HORIZON, self.speed / 4)
        forward = max(speed - belt_speed, 0.02 * speed)
        return TrapezoidalProfile(forward, speed + belt_speed, self.acceleration - margin)

    def rail_needed(self, belt: BeltState) -> float:
        """The rail that tracking needs beyond its start, even if the belt speeds up meanwhile.

        Once the descent has begun the pick must be finished. A belt below its nominal speed
        may return to it at its full acceleration; any other is taken to change gently.
        """
        braking = belt.speed / self.acceleration
        locked = 2 * self.commit_time + self.stroke + self.tracking_after + braking
        most = self._belt.max_acceleration * locked**2 / 2
        regained = max(self._belt.speed - belt.speed, 0.0) * locked
        surge = max(most / 8, min(most, regained), belt.uncertainty(locked))
        return belt.speed * (self.tracking_time + braking / 2) + surge

    def tracking_span(self, pick: Pick) -> tuple[float, float]:
        return pick.grasp_time - self.tracking_before, pick.grasp_time + self.tracking_after

    def descent_start(self, pick: Pick) -> float:
        return pick.grasp_time - self.bottom_before - self.stroke

    def strip_free(self, pick: Pick) -> float:
        """When y may leave the strip."""
        return pick.release_time + self.opening - self.open_early

    def _time_to_rise(self, height: float) -> float:
        _, rise, cruise, _ = self.linear.phases(self.height, 0.0)
        rate, ramp = self.acceleration, self.acceleration * rise * rise / 2
        if height <= ramp:
            return math.sqrt(2 * height / rate)
        if height <= self.height - ramp:
            return rise + (height - ramp) / (rate * rise)
        return 2 * rise + cruise - math.sqrt(2 * (self.height - height) / rate)
