"""A plan in the making: lay it on the belt, add or drop picks, then solve x and check it."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gangue_sorting.cell.config import Config
from gangue_sorting.cell.geometry import spacing
from gangue_sorting.cell.plan import ArmPlan, Pick, Plan
from gangue_sorting.cell.profile import Floats, Profile
from gangue_sorting.cell.room import Bay
from gangue_sorting.cell.timing import Timing
from gangue_sorting.cell.values import BeltState
from gangue_sorting.planning import tool_path
from gangue_sorting.planning.chase import Chaser
from gangue_sorting.planning.rail_path import Errand, Pin, RailPlanner
from gangue_sorting.planning.rules import broken_rule

KEEP_FINISHED = 0.5  # s that a pick stays listed after its release, for the arm and the record


@dataclass(frozen=True)
class Draft:
    plan: Plan
    bays: tuple[Bay, ...]
    waiting_x: tuple[float, ...]
    zones: tuple[float, ...] = ()
    unsteadiness: float = 0.0  # the belt's
    earlier: tuple[Plan, ...] = ()  # those in force within a reaction time of the start
    guides: dict[int, Profile] = field(default_factory=dict)  # by arm: a chase, in x

    def last_pick(self, arm: int) -> Pick | None:
        return next((pick for pick in reversed(self.plan.picks) if pick.arm == arm), None)

    def with_arm(self, index: int, arm: ArmPlan, picks: tuple[Pick, ...]) -> "Draft":
        arms = (*self.plan.arms[:index], arm, *self.plan.arms[index + 1 :])
        return replace(self, plan=replace(self.plan, arms=arms, picks=picks))

    def committed_x(self, arm: int, times: Floats) -> tuple[Floats, Floats]:
        """x and its speed under the earlier plans, if the belt is on this plan's line."""
        x, speed = np.empty(len(times)), np.empty(len(times))
        for index, old in enumerate(self.earlier):
            during = times >= (old.start_time if index else -math.inf)
            at = times[during]
            share, share_rate = np.array([old.following(time) for time in at]).reshape(-1, 2).T
            gain = self.plan.belt_speed - old.belt_speed
            start = self.plan.start_time
            ahead = self.plan.belt_travel - old.travel_at(start) + gain * (at - start)
            position, velocity = old.arms[arm].x.sample(at)
            x[during] = position + share * ahead
            speed[during] = velocity + share * gain + share_rate * ahead
        return x, speed


class Drafter:
    def __init__(self, config: Config, timing: Timing) -> None:
        self._config, self._timing = config, timing
        self._rail = RailPlanner(config, timing)
        self._chaser = Chaser(config, timing) if config.planning.trajectory == "chase" else None

    def rebased(self, draft: Draft, start: float, belt: BeltState) -> Draft:
        """The same picks from `start` on, against the belt as it runs now. x is not yet solved."""
        timing, old = self._timing, draft.plan
        start = max(start, old.start_time + 1e-3)
        arms = tuple(
            replace(arm, y=arm.y.since(start), z=arm.z.since(start), yaw=arm.yaw.since(start))
            for arm in old.arms
        )
        finished = start - timing.opening - KEEP_FINISHED
        plan = replace(
            old,
            start_time=start,
            belt_travel=belt.travel_at(start),
            belt_speed=belt.speed,
            arms=arms,
            picks=tuple(pick for pick in old.picks if pick.release_time > finished),
        )
        earlier = (*draft.earlier, old)
        while len(earlier) > 1 and earlier[1].start_time < start - timing.reaction:
            earlier = earlier[1:]
        guides = {arm: guide for arm, guide in draft.guides.items() if guide.end > start}
        return replace(
            draft, plan=plan, earlier=earlier, guides=guides, unsteadiness=belt.unsteadiness
        )

    def with_pick(self, draft: Draft, pick: Pick) -> Draft | None:
        """None if the lump is taken, or if y, z or the wrist cannot be there in time."""
        timing, plan = self._timing, draft.plan
        attempts = [other for other in plan.picks if other.lump.id == pick.lump.id]
        if any(other.release_time + timing.opening > plan.start_time for other in attempts):
            return None
        picks = tuple(other for other in plan.picks if other not in attempts)
        arm, previous = plan.arms[pick.arm], draft.last_pick(pick.arm)
        if (
            previous
            and not math.isnan(pick.previous_strip_y)
            and timing.ride_span(previous)[1] >= plan.start_time
        ):
            revised = self._timed(plan, replace(previous, strip_y=pick.previous_strip_y))
            picks = tuple(revised if other is previous else other for other in picks)
            arm, previous = tool_path.to_other_strip(timing, arm, revised), revised
        pick = self._timed(plan, pick)
        y_free = timing.strip_free(previous) if previous else -math.inf
        y_move = self._chaser.across(arm.y.final, pick.lump.y) if self._chaser else None
        longer = tool_path.with_pick(timing, arm, pick, plan.start_time, y_free, y_move)
        if longer is None:
            return None
        if self._chaser:
            x, speed = (
                float(v[0]) for v in draft.committed_x(pick.arm, np.array([plan.start_time]))
            )
            lump_x, ride_start = pick.lump.position + plan.belt_travel, timing.ride_span(pick)[0]
            bay = next(bay for bay in draft.bays if pick.arm in bay.arms)
            guide = self._chaser.along(
                plan.start_time, x, speed, lump_x, plan.belt_speed, bay.low, until=ride_start
            )
            draft = replace(draft, guides={**draft.guides, pick.arm: guide})
        return draft.with_arm(pick.arm, longer, (*picks, pick))

    def short_of_rail(self, draft: Draft, belt: BeltState) -> int | None:
        """An arm whose coming ride the belt has carried too near the end of its rail."""
        timing, plan = self._timing, draft.plan
        for pick in self._not_begun(plan):
            bay = next(bay for bay in draft.bays if pick.arm in bay.arms)
            start_x = pick.lump.position + plan.travel_at(timing.ride_span(pick)[0])
            if start_x + timing.run_out(belt) > bay.range_of(pick.arm, spacing(self._config))[1]:
                return pick.arm
        return None

    def without_last_pick(self, draft: Draft, of_arm: int | None = None) -> Draft | None:
        """Drop the latest pick whose descent has not begun. None if there is none."""
        timing, plan = self._timing, draft.plan
        waiting = [pick for pick in self._not_begun(plan) if of_arm in (None, pick.arm)]
        if not waiting:
            return None
        last = max(waiting, key=lambda pick: pick.grasp_time)
        picks = tuple(pick for pick in plan.picks if pick is not last)
        kept = next((pick for pick in reversed(picks) if pick.arm == last.arm), None)
        arm = tool_path.without_later_picks(timing, plan.arms[last.arm], kept, plan.start_time)
        guides = {index: guide for index, guide in draft.guides.items() if index != last.arm}
        return replace(draft, guides=guides).with_arm(last.arm, arm, picks)

    def finished(self, draft: Draft) -> Draft | None:
        """With x solved and every rule checked. None if the picks do not fit."""
        plan, timing = draft.plan, self._timing
        arms = list(plan.arms)
        errands = [[self._errand(draft, arm) for arm in bay.arms] for bay in draft.bays]
        for bay, asked in zip(draft.bays, errands, strict=True):
            profiles = self._rail.solve(bay, plan.start_time, asked, draft.unsteadiness)
            if profiles is None:
                return None
            for arm, profile in zip(bay.arms, profiles, strict=True):
                arms[arm] = replace(arms[arm], x=profile)
        rides = [timing.ride_span(pick)[1] + timing.smoothing / 2 for pick in plan.picks]
        plan = replace(
            plan,
            arms=tuple(arms),
            end_time=max(axis.end for arm in arms for axis in (arm.x, arm.y, arm.z, arm.yaw)),
            follow_until=max([plan.follow_until, *rides]),
        )
        for bay, asked in zip(draft.bays, errands, strict=True):
            past = [errand.motion for errand in asked]
            if broken_rule(self._config, self._rail.braking, bay, plan, past):
                return None
        return replace(draft, plan=plan)

    def _not_begun(self, plan: Plan) -> list[Pick]:
        return [pick for pick in plan.picks if self._timing.descent_start(pick) >= plan.start_time]

    def _timed(self, plan: Plan, pick: Pick) -> Pick:
        ride_end_x = pick.lump.position + plan.travel_at(self._timing.ride_span(pick)[1])
        release = tool_path.release_time(self._timing, pick, ride_end_x, plan.belt_speed)
        return replace(pick, release_time=release, previous_strip_y=math.nan)

    def _errand(self, draft: Draft, arm: int) -> Errand:
        plan, timing, pins = draft.plan, self._timing, []
        motion = partial(draft.committed_x, arm)
        for pick in (pick for pick in plan.picks if pick.arm == arm):
            start, end = timing.ride_span(pick)
            pins.append(
                Pin(start, end, pick.lump.position + plan.travel_at(start), plan.belt_speed)
            )
            if not math.isnan(pick.release_x):
                release = pick.release_time
                pins.append(
                    Pin(release, release + timing.opening, pick.release_x, 0.0, exact=False)
                )
        pins = [pin for pin in pins if pin.end > plan.start_time + 1e-3]
        errand = Errand(motion, pins, draft.waiting_x[arm], guide=draft.guides.get(arm))
        if not draft.zones:
            return errand
        # After a change of strategy an arm may still be outside its zone.
        low, high = draft.zones[2 * arm : 2 * arm + 2]
        course = plan.arms[arm].x.since(plan.start_time).positions
        inside = low - 0.01 <= min(course) and max(course) <= high + 0.01
        return replace(errand, zone=(low, high)) if inside else errand
