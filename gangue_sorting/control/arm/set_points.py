"""An arm's set points: the committed plans, the measured belt, and the jerk limit."""

import math
from functools import partial

from gangue_sorting.control.axis import Furthest, Reference
from gangue_sorting.model.geometry import X, Z
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.values import BeltState

KEEP = 0.5  # s for which a replaced plan still answers for past moments
SMOOTHING_SAMPLES = 8


class SetPoints:
    def __init__(self, arm: int, smoothing: float, period: float) -> None:
        self._look_ahead = period + smoothing / 2
        self._arm, self._smoothing = arm, smoothing
        self._plans: list[tuple[Plan, tuple[Profile, ...]]] = []
        # By axis: the moment of the plan at which it waits, and for how long. It is then behind.
        self._waits: dict[int, tuple[float, float]] = {}
        self.z_replaced = False
        self.belt = BeltState(0.0, 0.0, 0.0)
        raw: list[Reference] = [self._x, *(partial(self._planned, axis) for axis in (1, 2, 3))]
        self._axes = [partial(self._smoothed, axis) for axis in raw] if smoothing else raw
        self.axes: list[Reference] = list(self._axes)
        self.furthest: list[Furthest] = [partial(self._furthest, axis) for axis in range(4)]

    @property
    def newest(self) -> Plan | None:
        return self._plans[-1][0] if self._plans else None

    def add(self, plan: Plan) -> None:
        newest = self.newest
        if newest and (plan.epoch, plan.number) <= (newest.epoch, newest.number):
            return
        if newest and plan.epoch != newest.epoch:
            self.clear()
        arm, plans = plan.arms[self._arm], self._plans
        plans.append((plan, (arm.x, arm.y, arm.z, arm.yaw)))
        needed = plan.start_time - KEEP - self._smoothing - max(map(self.delay, range(4)))
        while len(plans) > 2 and plans[1][0].start_time < needed:
            del plans[0]

    def clear(self) -> None:
        self._plans, self._waits = [], {}
        self.replace_z(None)

    def replace_z(self, profile: Profile | None) -> None:
        """z follows `profile` in place of the plan; None gives it back."""
        if profile or self.z_replaced:
            self.z_replaced = profile is not None
            self.axes[Z] = profile.at if profile else self._axes[Z]
            self.furthest[Z] = profile.furthest if profile else partial(self._furthest, Z)

    def delay(self, axis: int) -> float:
        """How far that axis's set point is behind the plan."""
        return self._waits[axis][1] if axis in self._waits else 0.0

    def wait(self, axis: int, time: float, length: float) -> None:
        """The axis ends the move that the plan has under way at `time`, and leaves later."""
        start = self._in_force(time)[1][axis].until_rest(time).end
        self._waits[axis] = max(start, time), length

    def make_up_time(self, axis: int, now: float) -> None:
        """An axis that is behind the plan cuts its standstills short, until it is back on time."""
        if axis not in self._waits or now < sum(self._waits[axis]):
            return
        step, behind = self._look_ahead, now - self._waits[axis][1]
        until, place = behind - step, self._at(axis, behind)
        while until < now + 3 * step and self._at(axis, until) == place:
            until += step / 4
        if until >= now + 3 * step:
            del self._waits[axis]
        elif until > behind + 3 * step:
            self._waits[axis] = behind - step, now + 3 * step - until

    def standing_from(self, axis: int, time: float) -> float:
        """When the axis's set point reaches the standstill that the plan has at `time`."""
        place, since, delay = self._at(axis, time), time, self.delay(axis)
        while since > time - delay and self._at(axis, since - 0.005) == place:
            since -= 0.005
        return since + delay

    def _at(self, axis: int, time: float) -> float:
        return round(self._in_force(time)[1][axis].at(time)[0], 6)

    def belt_departure(self, time: float) -> float:
        """How far the belt has taken x from the plan."""
        plan = self._in_force(time)[0]
        return self._departure(plan, time)[0]

    def _in_force(self, time: float) -> tuple[Plan, tuple[Profile, ...]]:
        if (entry := self._plans[-1])[0].start_time <= time:
            return entry
        for entry in reversed(self._plans):
            if entry[0].start_time <= time:
                return entry
        return self._plans[0]

    def _planned(self, axis: int, time: float) -> tuple[float, float]:
        time = self._plan_time(axis, time) if self._waits else time
        return self._in_force(time)[1][axis].at(time)

    def _plan_time(self, axis: int, time: float) -> float:
        start, length = self._waits.get(axis, (time, 0.0))
        return time if time <= start else max(start, time - length)

    def _x(self, time: float) -> tuple[float, float]:
        plan, profiles = self._in_force(time)
        (x, speed), (ahead, faster) = profiles[X].at(time), self._departure(plan, time)
        return x + ahead, speed + faster

    def _furthest(self, axis: int, time: float, direction: float, frame_speed: float) -> float:
        """Over the coming period, and the smoothing window around it."""
        early, late = self._smoothing / 2, self._look_ahead
        if axis in self._waits:
            moments = (self._plan_time(axis, each) for each in (time - early, time + late))
            ends = [self._in_force(each)[1][axis].furthest(each, direction) for each in moments]
            return max(ends) if direction > 0 else min(ends)
        plan, profiles = self._in_force(time)
        furthest = profiles[axis].furthest
        now = furthest(time - early, direction, frame_speed) + frame_speed * early
        soon = furthest(time + late, direction, frame_speed) - frame_speed * late
        result = soon if direction * soon > direction * now else now
        return result + self._departure(plan, time)[0] if axis == X else result

    def _departure(self, plan: Plan, time: float) -> tuple[float, float]:
        share, share_rate = plan.following(time)
        if not share:
            return 0.0, 0.0
        belt = self.belt
        age = time - belt.time
        gained = belt.acceleration * age
        if belt.speed + gained < 0 <= belt.speed:  # a stopping belt does not run back
            gained, age = -belt.speed, -belt.speed / belt.acceleration
        ahead = belt.travel + (belt.speed + gained / 2) * age - plan.travel_at(time)
        faster = belt.speed + gained - plan.belt_speed
        return share * ahead, share * faster + share_rate * ahead

    def _smoothed(self, raw: Reference, time: float) -> tuple[float, float]:
        """The mean over a window centred on `time`."""
        window = self._smoothing
        step, first = window / SMOOTHING_SAMPLES, time - window / 2
        samples = [raw(first + index * step) for index in range(SMOOTHING_SAMPLES + 1)]
        (start, start_speed), (end, end_speed) = samples[0], samples[-1]
        total = math.fsum(position for position, _ in samples) - (start + end) / 2
        mean = (total - step * (end_speed - start_speed) / 12) / SMOOTHING_SAMPLES
        return mean, (end - start) / window
