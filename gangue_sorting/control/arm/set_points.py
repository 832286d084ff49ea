"""An arm's set points: the committed plans, and the measured belt."""

import math
from functools import partial

from gangue_sorting.control.arm.lag import Wait, late_x, plan_time
from gangue_sorting.control.axis import Furthest, Reference
from gangue_sorting.model.geometry import X, Z
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.values import BeltState

KEEP = 0.5  # s for which a replaced plan still answers for past moments


class SetPoints:
    def __init__(self, arm: int, period: float) -> None:
        self._arm, self._period = arm, period
        self._plans: list[tuple[Plan, tuple[Profile, ...]]] = []
        self._waits: dict[int, list[Wait]] = {}  # of the axes that are behind the plan
        self.z_replaced = False
        self.belt = BeltState(0.0, 0.0, 0.0)
        self._axes: list[Reference] = [self._x]
        self._axes += [partial(self._planned, axis) for axis in (1, 2, 3)]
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
        lag = max((waits[-1].lag for waits in self._waits.values()), default=0.0)
        needed = plan.start_time - KEEP - lag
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

    @property
    def behind(self) -> bool:
        return bool(self._waits)

    def lag(self, axis: int, time: float) -> float:
        """How far that axis's set point is behind the plan."""
        return time - plan_time(self._waits[axis], time)[0] if axis in self._waits else 0.0

    def wait(self, axis: int, wait: Wait) -> None:
        """It takes the place of any wait that was to begin at that moment, or later."""
        earlier = [each for each in self._waits.get(axis, ()) if each.start < wait.start]
        self._waits[axis] = [*earlier[-3:], wait]

    def next_standstill(self, axis: int, moment: float) -> float:
        """When the move that the plan has under way at that moment ends, or turns round."""
        profile = self._in_force(moment)[1][axis]
        speed = profile.at(moment)[1]
        return profile.next_stop(moment, math.copysign(1.0, speed)) if speed else moment

    def make_up_time(self, now: float) -> None:
        """An axis that is behind cuts its standstills short, until it is back on time."""
        for axis, (*_, last) in list(self._waits.items()):
            step, lag = self._period, last.lag_at(now)
            if now < last.start + lag + step:
                continue
            if not last.lag_at(now - 2 * step):
                del self._waits[axis]
            elif axis != X:
                until, place = now - lag - step, self._at(axis, now - lag)
                while until < now + 3 * step and self._at(axis, until + step / 4) == place:
                    until += step / 4
                if until > now - lag + 3 * step + 0.001:
                    self.wait(axis, Wait(now - lag - step, max(now + 3 * step - until, 0.0)))

    def arrival(self, axis: int, moment: float) -> float:
        """When that axis's set point reaches the standstill that the plan has at that moment."""
        if axis not in self._waits:
            return -math.inf
        lag = self._waits[axis][-1].lag_at(moment)
        place, since = self._at(axis, moment), moment
        while axis != X and since > moment - lag and self._at(axis, since - 0.005) == place:
            since -= 0.005
        return since + lag

    def _at(self, axis: int, time: float) -> float:
        return round(self._in_force(time)[1][axis].at(time)[0], 6)

    def plan_at(self, time: float) -> Plan:
        return self._in_force(time)[0]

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
        if axis not in self._waits:
            return self._in_force(time)[1][axis].at(time)
        moment, rate = plan_time(self._waits[axis], time)
        position, speed = self._in_force(moment)[1][axis].at(moment)
        return position, speed * rate

    def _x(self, time: float) -> tuple[float, float]:
        if X in self._waits:
            moment, rate = plan_time(self._waits[X], time)
            plan = self._in_force(moment)[0]
            x, speed = late_x(plan, self._arm, time, moment, rate)
        else:
            plan, profiles = self._in_force(time)
            x, speed = profiles[X].at(time)
        ahead, faster = self._departure(plan, time)
        return x + ahead, speed + faster

    def _furthest(self, axis: int, time: float, direction: float, frame_speed: float) -> float:
        """Over the coming period."""
        plan, late = self._in_force(time)[0], self._period
        now = self._next_stop(axis, time, direction, frame_speed, time)
        soon = self._next_stop(axis, time + late, direction, frame_speed, time) - frame_speed * late
        result = soon if direction * soon > direction * now else now
        return result + self._departure(plan, time)[0] if axis == X else result

    def _next_stop(
        self, axis: int, time: float, direction: float, frame_speed: float, plan_at: float
    ) -> float:
        lag = self.lag(axis, time) if self._waits else 0.0
        plan, profiles = self._in_force(plan_at - lag)
        stop = profiles[axis].furthest(time - lag, direction, frame_speed)
        return stop + plan.belt_speed * lag if axis == X else stop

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
