"""What a strategy knows: where each arm will be free, and when it could start on a lump.

Everything is in the belt's frame, where a grasp is a standstill. A pick is timed by the start of
its ride.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from gangue_sorting.cell.config import Config
from gangue_sorting.cell.geometry import nearer_strip, spacing, strip_centres
from gangue_sorting.cell.plan import Pick, Plan
from gangue_sorting.cell.room import Bay
from gangue_sorting.cell.timing import Timing
from gangue_sorting.cell.values import BeltState, Lump
from gangue_sorting.planning.braking import braking_margin
from gangue_sorting.planning.tool_path import wrist_target

SPARE = 0.012  # m that strategies leave, so that the coordinator's margins can be met


@dataclass(frozen=True, slots=True)
class Ride:
    arm: int
    position: float
    start: float


@dataclass(frozen=True, slots=True)
class Outlook:
    """One arm at the end of what it is committed to."""

    bay: Bay
    position: float  # now, with `speed`
    speed: float
    x_free: float  # when x is free, with `free_position` and `free_speed`
    free_position: float
    free_speed: float
    y_free: float
    idle_at: float  # its lump has been let go
    last: Pick | None


class Situation:
    def __init__(
        self,
        config: Config,
        timing: Timing,
        time: float,
        plan: Plan,
        belt: BeltState,
        bays: Sequence[Bay],
        lumps: Sequence[Lump],
        not_before: Mapping[tuple[int, int], float],
    ) -> None:
        """`time` is the earliest at which a proposal made now can change any motion."""
        self.config, self.timing, self.time, self.plan, self.belt = config, timing, time, plan, belt
        self.lumps = sorted(lumps, key=lambda lump: -lump.position)
        self.mover = timing.along_belt(belt.speed, belt.unsteadiness)
        self._riding = belt.speed * timing.reaction + braking_margin(belt.unsteadiness) + SPARE
        self._run_out = timing.run_out(belt) + belt.uncertainty(1.0)
        self.pitch = max(spacing(config), self._riding) + SPARE / 2
        self.travel = belt.travel_at(time)
        self._not_before = not_before
        self.rides = [
            Ride(pick.arm, pick.lump.position, timing.ride_span(pick)[0])
            for pick in plan.picks
            if timing.ride_span(pick)[1] > time - timing.reaction
        ]
        self.arms = {arm: self._outlook(bay, arm) for bay in bays for arm in bay.arms}
        self.ranges = {arm: self._range(self.arms[arm].bay, arm) for arm in self.arms}

    def window(
        self, arm: int, lump: Lump, zone: tuple[float, float] = (-math.inf, math.inf)
    ) -> tuple[float, float]:
        """The first and last start of a ride that lies inside the arm's stretch of rail."""
        belt, timing = self.belt, self.timing
        low, high = self.ranges[arm]
        low = max(low, zone[0] + SPARE) + self.mover.stopping_distance(belt.speed)
        high = min(high, zone[1] - SPARE) - self._run_out
        x, speed = lump.position + self.travel, max(belt.speed, 1e-3)
        doubt = belt.uncertainty(min(max((low - x) / speed, 0.0) + timing.commit_time + 0.5, 1.5))
        first = self.time + (low + doubt - x) / speed
        first = max(first, self._not_before.get((arm, lump.id), -math.inf))
        return first, self.time + (high - x) / speed

    def tool_ready(self, arm: int, lump: Lump, change_strip: bool = False) -> tuple[float, float]:
        """When y, z and the wrist allow the ride to start; and the last lump's strip for that."""
        timing, outlook, moves = self.timing, self.arms[arm], self.plan.arms[arm]
        linear, last = timing.linear, outlook.last
        y_ready, strip = outlook.y_free + linear.time(lump.y - moves.y.final), math.nan
        if change_strip and last and (ride_end := timing.ride_span(last)[1]) >= self.time:
            for other in strip_centres(self.config):
                there = ride_end + linear.time(other - last.lump.y) + timing.strip_dwell
                if (ready := there + linear.time(lump.y - other)) < y_ready - 0.01:
                    y_ready, strip = ready, other
        turn = wrist_target(moves.yaw.final, lump.angle) - moves.yaw.final
        turned = max(self.time, moves.yaw.end) + timing.wrist.time(turn)
        descent = timing.stroke + timing.bottom_before - timing.ride_before
        return max(y_ready, turned, max(self.time, moves.z.end) + descent), strip

    def x_ready(self, arm: int, lump: Lump) -> float:
        """When the arm could stand over the lump, with the rail to itself."""
        outlook = self.arms[arm]
        distance = lump.position - outlook.free_position
        return outlook.x_free + self.mover.time(distance, outlook.free_speed)

    def way_clear(self, arm: int, lump: Lump) -> float:
        """When the other arms, from where they are now, could be out of the way."""
        mover, clear = self.mover, self.time
        for other in self.arms[arm].bay.arms:
            outlook, side = self.arms[other], math.copysign(1.0, other - arm)
            distance = lump.position + (other - arm) * self.pitch - outlook.position
            stop = mover.stopping_distance(outlook.speed)
            if other == arm or side * distance <= min(0.0, side * stop):
                continue
            passing = side * stop > side * distance
            needed = mover.time(stop if passing else distance, outlook.speed)
            clear = max(clear, self.time + needed + self.timing.reaction)
        return clear

    def retimed(self, ride: Ride, others: Iterable[Ride] = ()) -> float:
        """The first start, from `ride.start` on, that leaves time to get clear of other rides."""
        barred, bay = [], self.arms[ride.arm].bay
        for other in (*self.rides, *others):
            apart = ride.arm - other.arm
            overlap = other.position + apart * self.pitch - ride.position
            if other.arm in bay.arms and overlap * apart > 0:
                least = self.timing.ride + self.timing.reaction
                before, after = (least + self.mover.time(way) for way in (overlap, -overlap))
                barred.append((other.start - before, other.start + after))
        start = ride.start
        for opens, closes in sorted(barred):
            if opens < start < closes:
                start = closes
        return start

    def pick(self, arm: int, lump: Lump, start: float) -> Pick:
        return Pick(arm, lump, start + self.timing.ride_before, nearer_strip(self.config, lump.y))

    def _range(self, bay: Bay, arm: int) -> tuple[float, float]:
        """Kept far enough from the upstream wall to be approached at full speed."""
        low, high = bay.range_of(arm, self.pitch)
        need = self.timing.speed * self.timing.reaction + braking_margin(self.belt.unsteadiness)
        low += SPARE + max(0.0, need - (bay.low - bay.wall_low))
        return low, high - SPARE - max(0.0, self._riding - (bay.wall_high - bay.high))

    def _outlook(self, bay: Bay, arm: int) -> Outlook:
        plan, timing, time, belt = self.plan, self.timing, self.time, self.belt
        x, speed = plan.arms[arm].x.at(time)
        share = plan.following(time)[0]
        position = x - share * plan.travel_at(time) - (1 - share) * self.travel
        speed -= share * plan.belt_speed + (1 - share) * belt.speed
        last = next((pick for pick in reversed(plan.picks) if pick.arm == arm), None)
        free, y_free, idle_at = (time, position, speed), max(time, plan.arms[arm].y.end), -math.inf
        if last:
            y_free = max(y_free, timing.strip_free(last))
            idle_at = last.release_time + self.config.gripper.open_time
            if (
                not math.isnan(last.release_x)
                and (done := last.release_time + timing.opening) > time
            ):
                free = done, last.release_x - belt.travel_at(done), -belt.speed
            elif (ride_end := timing.ride_span(last)[1]) > time:
                free = ride_end, last.lump.position, 0.0
        return Outlook(bay, position, speed, *free, y_free, idle_at, last)
