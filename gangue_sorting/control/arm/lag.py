"""Following the plan late: how far an axis's set point is behind, and whether there is room."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gangue_sorting.model.geometry import X, axis_limits, hard_stops, load_overhang
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import Blockage
from gangue_sorting.model.stopping import stopping_distance
from gangue_sorting.schema.config import Config

CATCH_UP_RATE = 0.04  # s made up in each second, by an axis that runs through its plan faster
CHECK_STEP, LEAST_CLEARANCE = 0.08, 0.015  # s between the moments that are checked; m


class Wait(NamedTuple):
    """An axis stays at the moment `start` of its plan, and leaves it `lag` late."""

    start: float
    lag: float
    faster_from: float = math.inf  # from then on it catches up

    def lag_at(self, time: float) -> float:
        return max(self.lag - CATCH_UP_RATE * max(time - self.faster_from, 0.0), 0.0)


def plan_time(waits: Sequence[Wait], time: float) -> tuple[float, float]:
    """The moment of the plan at which the axis is at `time`, and how fast that moment advances."""
    moment, rate = time, 1.0
    for wait in waits:
        if time - (lag := wait.lag_at(time)) >= wait.start:
            moment, rate = time - lag, 1.0 + CATCH_UP_RATE * (0 < lag < wait.lag)
        elif moment > wait.start:
            moment, rate = wait.start, 0.0
    return moment, rate


def late_x(plan: Plan, arm: int, time: float, moment: float, rate: float) -> tuple[float, float]:
    """x and its speed. x waits in the belt's frame, and so stays on its lump."""
    (x, speed), belt = plan.arms[arm].x.at(moment), plan.belt_speed
    return x + belt * (time - moment), belt + (speed - belt) * rate


def has_room(
    config: Config, reaction: float, plan: Plan, arm: int, wait: Wait, blocks: Sequence[Blockage]
) -> bool:
    """Whether x keeps the gap and the braking rule with that wait, against the others' plans."""
    arms, rail, rate = config.arms, config.rail, axis_limits(config)[X].acceleration
    loads = [0.0] * arms.count
    for pick in plan.picks:
        loads[pick.arm] = max(loads[pick.arm], load_overhang(config, pick.lump.grasp.load_radius))
    standing = {block.arm: block.low if block.arm > arm else block.high for block in blocks}

    def reach(x: float, speed: float, side: int) -> float:
        """How far towards that side it may still be when it has stopped."""
        return x + stopping_distance(speed, rate, reaction * (side * speed > 0))

    caught_up = wait.faster_from + wait.lag / CATCH_UP_RATE
    for step in range(math.ceil((caught_up - wait.start) / CHECK_STEP)):
        time = wait.start + step * CHECK_STEP
        x, speed = late_x(plan, arm, time, *plan_time([wait], time))
        low, high = hard_stops(config)
        if x > rail.x_max or not low < reach(x, speed, 1 if speed > 0 else -1) < high:
            return False
        for side in (-1, 1):
            if not 0 <= (other := arm + side) < arms.count:
                continue
            place, towards = plan.arms[other].x.at(time)
            if other in standing:
                place, towards = standing[other], 0.0
            contact = arms.width + loads[arm] + loads[other]
            left = side * (reach(place, towards, -side) - reach(x, speed, side)) - contact
            if side * (place - x) - contact < arms.gap or left < LEAST_CLEARANCE:
                return False
    return True
