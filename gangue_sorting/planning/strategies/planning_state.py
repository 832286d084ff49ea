"""What a strategy knows: where each arm will be free, and when it could start on a lump.

Everything is in the belt's frame, where a grasp is a standstill. A pick is timed by the start of
its tracking interval.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from gangue_sorting.model.geometry import drift_at, load_overhang, spacing
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import BeltState, Lump
from gangue_sorting.model.workspace import RailSegment
from gangue_sorting.planning.braking import braking_margin
from gangue_sorting.planning.landing import Unloading, unloadings
from gangue_sorting.planning.tool_path import wrist_target
from gangue_sorting.schema.config import Config

Zone = tuple[float, float]
ANYWHERE: Zone = (-math.inf, math.inf)
SPARE = 0.012  # m that strategies leave, so that the coordinator's margins can be met


@dataclass(frozen=True, slots=True)
class TrackingInterval:
    arm: int
    position: float
    start: float
    duration: float
    overhang: float = 0.0  # of its lump, beyond the carriage


@dataclass(frozen=True, slots=True)
class ArmAvailability:
    """One arm at the end of what it is committed to."""

    segment: RailSegment
    position: float  # now, with `speed` and `acceleration`
    speed: float
    acceleration: float
    x_free: float  # when x is free, with `free_position`, `free_speed` and `free_acceleration`
    free_position: float
    free_speed: float
    free_acceleration: float
    y_free: float
    idle_at: float  # its lump has been let go
    last: Pick | None


class PlanningState:
    def __init__(
        self,
        config: Config,
        timing: Timing,
        time: float,
        plan: Plan,
        belt: BeltState,
        rail_segments: Sequence[RailSegment],
        lumps: Sequence[Lump],
        not_before: Mapping[tuple[int, int], float],
    ) -> None:
        """`time` is the earliest at which a proposal made now can change any motion."""
        self.config, self.timing, self.time, self.plan, self.belt = config, timing, time, plan, belt
        self.lumps = sorted(lumps, key=lambda lump: -lump.grasp_position)
        self.along = timing.along_belt(belt.speed, belt.unsteadiness, plan.derating)
        self._tracking_gap = (
            belt.speed * timing.reaction + braking_margin(belt.unsteadiness) + SPARE
        )
        self.pitch = max(spacing(config), config.arms.width + self._tracking_gap) + SPARE / 2
        self.travel = belt.travel_at(time)
        self._not_before = not_before
        self.intervals = [
            self.interval(pick.arm, pick.lump, timing.tracking_span(pick)[0])
            for pick in plan.picks
            if timing.tracking_span(pick)[1] > time - timing.reaction
        ]
        self.arms = {
            arm: self._availability(segment, arm)
            for segment in rail_segments
            for arm in segment.arms
        }
        self.ranges = {arm: self._range(self.arms[arm].segment, arm) for arm in self.arms}
        self._last_unloadings = {
            arm: self._unloadings(arm, last.lump, timing.tracking_span(last)[1])
            for arm, available in self.arms.items()
            if (last := available.last)
        }

    def window(self, arm: int, lump: Lump, zone: Zone = ANYWHERE) -> tuple[float, float]:
        """The first and last start of tracking that stays inside the arm's stretch of rail."""
        belt, timing = self.belt, self.timing
        (low, high), overhang = self.ranges[arm], self.overhang(lump)
        low, high = low + overhang, high - overhang
        low = max(low, zone[0] + SPARE) + self.along.stopping_distance(belt.speed)
        high = (
            min(high, zone[1] - SPARE)
            - timing.rail_needed(belt, lump.grasp)
            - belt.uncertainty(1.0)
        )
        if belt.doubt and lump.settled and self.config.solid:
            furthest = (lump.grasp.drift - drift_at(self.config, belt.doubt, 0.0)) / belt.doubt
            high = min(high, furthest - timing.tracking_time * belt.speed)
        x, speed = lump.grasp_position + self.travel, max(belt.speed, 1e-3)
        margin = belt.uncertainty(min(max((low - x) / speed, 0.0) + timing.commit_time + 0.5, 1.5))
        first = self.time + (low + margin - x) / speed
        first = max(first, self._not_before.get((arm, lump.id), -math.inf))
        return first, self.time + (high - x) / speed

    def overhang(self, lump: Lump) -> float:
        """The rail that this lump takes on each side, beyond the carriage that holds it."""
        return load_overhang(self.config, lump.grasp.load_radius)

    def tool_ready(self, arm: int, lump: Lump, change_strip: bool = False) -> tuple[float, float]:
        """When y, z and the wrist allow tracking to start; and the last lump's strip for that."""
        timing, available, moves = self.timing, self.arms[arm], self.plan.arms[arm]
        across, last = timing.y, available.last
        y_start = max(available.y_free, across.reversal_start(moves.y, lump.grasp_y))
        y_ready, strip = y_start + across.time(lump.grasp_y - moves.y.final), math.nan
        if change_strip and last and (tracking_end := timing.tracking_span(last)[1]) >= self.time:
            for way in self._last_unloadings[arm]:
                other = timing.releases(last.lump)[way.strip_y > 0]
                shared = across.ramp_in_move(lump.grasp_y - other.y)
                there = tracking_end + way.time + max(timing.dwell(last.lump, other), -shared)
                if (ready := there + across.time(lump.grasp_y - other.y)) < y_ready - 0.01:
                    y_ready, strip = ready, other.y
        turn = wrist_target(moves.yaw.final, lump.grasp_yaw) - moves.yaw.final
        turned = max(self.time, moves.yaw.end) + timing.wrist.time(turn)
        own = timing.of(lump.grasp)
        grasp_time = max(turned + timing.tracking_before, max(self.time, moves.z.end) + own.descent)
        return max(y_ready, grasp_time - own.before), strip

    def x_ready(self, arm: int, lump: Lump) -> float:
        """When the arm could stand over the lump, with the rail to itself."""
        available = self.arms[arm]
        distance = lump.grasp_position - available.free_position
        motion = available.free_speed, available.free_acceleration
        return available.x_free + self.along.time(distance, *motion)

    def way_clear(self, arm: int, lump: Lump) -> float:
        """When the other arms, from where they are now, could be out of the way."""
        along, clear = self.along, self.time
        for other in self.arms[arm].segment.arms:
            available, side = self.arms[other], math.copysign(1.0, other - arm)
            distance = lump.grasp_position + (other - arm) * self.pitch - available.position
            distance += side * self.overhang(lump)
            stop = along.stopping_distance(available.speed)
            if other == arm or side * distance <= min(0.0, side * stop):
                continue
            passing = side * stop > side * distance
            motion = available.speed, available.acceleration
            needed = along.time(stop if passing else distance, *motion)
            clear = max(clear, self.time + needed + self.timing.reaction)
        return clear

    def retimed(self, tracking: TrackingInterval, others: Iterable[TrackingInterval] = ()) -> float:
        """The first start, from `tracking.start` on, that is clear of the other arms' picks."""
        barred, segment = [], self.arms[tracking.arm].segment
        for other in (*self.intervals, *others):
            apart = tracking.arm - other.arm
            overlap = other.position + apart * self.pitch - tracking.position
            overlap += math.copysign(tracking.overhang + other.overhang, apart)
            if other.arm in segment.arms and overlap * apart > 0:
                reaction = self.timing.reaction
                before = tracking.duration + reaction + self.along.time(overlap)
                after = other.duration + reaction + self.along.time(-overlap)
                barred.append((other.start - before, other.start + after))
        start = tracking.start
        for opens, closes in sorted(barred):
            if opens < start < closes:
                start = closes
        return start

    def pick(self, arm: int, lump: Lump, start: float, zone: Zone = ANYWHERE) -> Pick | None:
        """To the chute that is soonest reached: the paper's dynamic placement point.

        None if the arm reaches none within the zone.
        """
        times = self.timing.of(lump.grasp)
        if not (ways := self._unloadings(arm, lump, start + times.tracking, zone)):
            return None
        return Pick(arm, lump, start + times.before, ways[0].strip_y, chute_delay=ways[0].delay)

    def _unloadings(
        self, arm: int, lump: Lump, tracking_end: float, zone: Zone = ANYWHERE
    ) -> list[Unloading]:
        x, (low, high) = lump.grasp_position + self.belt.travel_at(tracking_end), self.ranges[arm]
        reach = max(low, zone[0]), min(high, zone[1])
        return unloadings(self.config, self.timing, lump, x, self.belt.speed, reach)

    def interval(self, arm: int, lump: Lump, start: float) -> TrackingInterval:
        duration = self.timing.of(lump.grasp).tracking
        return TrackingInterval(arm, lump.grasp_position, start, duration, self.overhang(lump))

    def _range(self, segment: RailSegment, arm: int) -> tuple[float, float]:
        """Kept far enough from the upstream wall to be approached at full speed."""
        low, high = segment.range_of(arm, self.pitch)
        need = self.timing.x.forward_speed * self.timing.reaction + braking_margin(
            self.belt.unsteadiness
        )
        low += SPARE + max(0.0, need - (segment.low - segment.wall_low))
        return low, high - SPARE - max(0.0, self._tracking_gap - (segment.wall_high - segment.high))

    def _availability(self, segment: RailSegment, arm: int) -> ArmAvailability:
        plan, timing, time, belt = self.plan, self.timing, self.time, self.belt
        x, speed = plan.arms[arm].x.at(time)
        share = plan.following(time)[0]
        position = x - share * plan.travel_at(time) - (1 - share) * self.travel
        speed -= share * plan.belt_speed + (1 - share) * belt.speed
        last = next((pick for pick in reversed(plan.picks) if pick.arm == arm), None)
        now = position, speed, plan.arms[arm].x.acceleration(time)
        y_free = max(time, plan.arms[arm].y.end - timing.y.ramp_time)
        free, idle_at = (time, *now), -math.inf
        if last:
            y_free = max(y_free, timing.strip_free(last))
            idle_at = last.release_time + self.config.gripper.open_time
            if (
                not math.isnan(last.release_x)
                and (done := last.release_time + timing.opening) > time
            ):
                free = done, last.release_x - belt.travel_at(done), -belt.speed, 0.0
            elif (tracking_end := timing.tracking_span(last)[1]) > time:
                free = tracking_end, last.lump.grasp_position, 0.0, 0.0
        return ArmAvailability(segment, *now, *free, y_free, idle_at, last)
