"""A plan in the making: lay it on the belt, add or drop picks, then solve x and check it."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gangue_sorting.model.geometry import spacing
from gangue_sorting.model.plan import ArmPlan, Pick, Plan
from gangue_sorting.model.profile import Floats, Profile
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import BeltState
from gangue_sorting.model.workspace import RailSegment
from gangue_sorting.planning import tool_path
from gangue_sorting.planning.chase import Chaser
from gangue_sorting.planning.landing import landings, unloadings
from gangue_sorting.planning.loads import overhangs_of
from gangue_sorting.planning.rail_path import AxisTask, RailPlanner, TrackingConstraint
from gangue_sorting.planning.rules import broken_rule
from gangue_sorting.schema.config import Config

KEEP_FINISHED = 0.5  # s that a pick stays listed after its release, for the arm and the record


@dataclass(frozen=True)
class CandidatePlan:
    plan: Plan
    segments: tuple[RailSegment, ...]
    waiting_x: tuple[float, ...]
    zones: tuple[float, ...] = ()
    unsteadiness: float = 0.0  # the belt's
    earlier: tuple[Plan, ...] = ()  # those in force within a reaction time of the start
    guides: dict[int, Profile] = field(default_factory=dict)  # by arm: a chase, in x

    def last_pick(self, arm: int) -> Pick | None:
        return next((pick for pick in reversed(self.plan.picks) if pick.arm == arm), None)

    def with_arm(self, index: int, arm: ArmPlan, picks: tuple[Pick, ...]) -> "CandidatePlan":
        arms = (*self.plan.arms[:index], arm, *self.plan.arms[index + 1 :])
        return replace(self, plan=replace(self.plan, arms=arms, picks=picks))

    def x_at_start(self, arm: int) -> tuple[float, float]:
        x, speed = self.committed_x(arm, np.array([self.plan.start_time]))
        return float(x[0]), float(speed[0])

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


class PlanBuilder:
    def __init__(self, config: Config, timing: Timing) -> None:
        self._config, self._timing = config, timing
        self._rail = RailPlanner(config, timing)
        self._chaser = Chaser(config, timing) if config.planning.trajectory == "chase" else None

    def rebased(self, candidate: CandidatePlan, start: float, belt: BeltState) -> CandidatePlan:
        """The same picks from `start` on, against the belt as it runs now. x is not yet solved."""
        timing, old = self._timing, candidate.plan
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
        earlier = (*candidate.earlier, old)
        while len(earlier) > 1 and earlier[1].start_time < start - timing.reaction:
            earlier = earlier[1:]
        guides = {arm: guide for arm, guide in candidate.guides.items() if guide.end > start}
        return replace(
            candidate, plan=plan, earlier=earlier, guides=guides, unsteadiness=belt.unsteadiness
        )

    def with_pick(
        self, candidate: CandidatePlan, pick: Pick, rank: int = 0
    ) -> CandidatePlan | None:
        """None if the lump is taken, or if y, z or the wrist cannot be there in time.

        The lump goes to the best chute on its side, or to the one of that `rank`.
        """
        timing, plan = self._timing, candidate.plan
        attempts = [other for other in plan.picks if other.lump.id == pick.lump.id]
        if any(other.release_time + timing.opening > plan.start_time for other in attempts):
            return None
        picks = tuple(other for other in plan.picks if other not in attempts)
        arm, previous = plan.arms[pick.arm], candidate.last_pick(pick.arm)
        if (
            previous
            and not math.isnan(pick.previous_strip_y)
            and timing.tracking_span(previous)[1] >= plan.start_time
        ):
            revised = self._timed(candidate, replace(previous, strip_y=pick.previous_strip_y), 0)
            if revised is None:
                return None
            picks = tuple(revised if other is previous else other for other in picks)
            arm, previous = tool_path.to_other_strip(timing, arm, revised), revised
        if (timed := self._timed(candidate, pick, rank)) is None:
            return None
        pick = timed
        y_free = timing.strip_free(previous) if previous else -math.inf
        y_move = self._chaser.across(arm.y.final, pick.lump.grasp_y) if self._chaser else None
        longer = tool_path.with_pick(timing, arm, pick, plan.start_time, y_free, y_move)
        if longer is None:
            return None
        if self._chaser:
            x, speed = candidate.x_at_start(pick.arm)
            lump_x, tracking_start = (
                pick.lump.grasp_position + plan.belt_travel,
                timing.tracking_span(pick)[0],
            )
            segment = next(segment for segment in candidate.segments if pick.arm in segment.arms)
            guide = self._chaser.along(
                plan.start_time,
                x,
                speed,
                lump_x,
                plan.belt_speed,
                segment.low,
                until=tracking_start,
            )
            candidate = replace(candidate, guides={**candidate.guides, pick.arm: guide})
        return candidate.with_arm(pick.arm, longer, (*picks, pick))

    def short_of_rail(self, candidate: CandidatePlan, belt: BeltState) -> int | None:
        """An arm whose next pick the belt has carried too near the end of its rail."""
        timing, plan = self._timing, candidate.plan
        for pick in self.not_begun(plan):
            segment = next(segment for segment in candidate.segments if pick.arm in segment.arms)
            start_x = pick.lump.grasp_position + plan.travel_at(timing.tracking_span(pick)[0])
            if (
                start_x + timing.rail_needed(belt, pick.lump.grasp)
                > segment.range_of(pick.arm, spacing(self._config))[1]
            ):
                return pick.arm
        return None

    def without_last_pick(
        self, candidate: CandidatePlan, of_arm: int | None = None
    ) -> CandidatePlan | None:
        """Drop the latest pick whose descent has not begun. None if there is none."""
        timing, plan = self._timing, candidate.plan
        waiting = [pick for pick in self.not_begun(plan) if of_arm in (None, pick.arm)]
        if not waiting:
            return None
        last = max(waiting, key=lambda pick: pick.grasp_time)
        picks = tuple(pick for pick in plan.picks if pick is not last)
        kept = next((pick for pick in reversed(picks) if pick.arm == last.arm), None)
        arm = tool_path.without_later_picks(timing, plan.arms[last.arm], kept, plan.start_time)
        guides = {index: guide for index, guide in candidate.guides.items() if index != last.arm}
        return replace(candidate, guides=guides).with_arm(last.arm, arm, picks)

    def without_skipped_pick(
        self, candidate: CandidatePlan, skipped: Pick, z_free: float
    ) -> CandidatePlan | None:
        """Without its arm's later picks too. None if y has left the lump.

        The arm takes its tool back up by itself, and can come down again from `z_free`.
        """
        timing, plan, arm = self._timing, candidate.plan, candidate.plan.arms[skipped.arm]
        start = plan.start_time
        if start >= timing.tracking_span(skipped)[1]:
            return None
        picks = tuple(
            pick
            for pick in plan.picks
            if pick.arm != skipped.arm or pick.grasp_time < skipped.grasp_time
        )
        arm = replace(
            arm,
            y=arm.y.until_rest(start),
            z=Profile.still(z_free, timing.height),
            yaw=arm.yaw.until_rest(start),
        )
        guides = {index: guide for index, guide in candidate.guides.items() if index != skipped.arm}
        return replace(candidate, guides=guides).with_arm(skipped.arm, arm, picks)

    def finished(self, candidate: CandidatePlan) -> CandidatePlan | None:
        """With x solved and every rule checked. None if the picks do not fit."""
        plan, timing = candidate.plan, self._timing
        arms = list(plan.arms)
        tasks = [
            [self._axis_task(candidate, arm) for arm in segment.arms]
            for segment in candidate.segments
        ]
        for segment, asked in zip(candidate.segments, tasks, strict=True):
            profiles = self._rail.solve(
                segment, plan.start_time, asked, candidate.unsteadiness, plan.derating
            )
            if profiles is None:
                return None
            for arm, profile in zip(segment.arms, profiles, strict=True):
                arms[arm] = replace(arms[arm], x=profile)
        intervals = [pick.grasp_time + timing.tracking_after for pick in plan.picks]
        plan = replace(
            plan,
            arms=tuple(arms),
            end_time=max(axis.end for arm in arms for axis in (arm.x, arm.y, arm.z, arm.yaw)),
            follow_until=max([plan.follow_until, *intervals]),
        )
        for segment, asked in zip(candidate.segments, tasks, strict=True):
            past = [task.motion for task in asked]
            if broken_rule(self._config, timing, self._rail.braking, segment, plan, past):
                return None
        return replace(candidate, plan=plan)

    def not_begun(self, plan: Plan) -> list[Pick]:
        return [pick for pick in plan.picks if self._timing.descent_start(pick) >= plan.start_time]

    def _timed(self, candidate: CandidatePlan, pick: Pick, rank: int) -> Pick | None:
        """With its chute and its release. None if its arm reaches no such chute on that side."""
        plan, timing, arm = candidate.plan, self._timing, pick.arm
        x = pick.lump.grasp_position + plan.travel_at(timing.tracking_span(pick)[1])
        segment = next(segment for segment in candidate.segments if arm in segment.arms)
        low, high = segment.range_of(arm, spacing(self._config))
        zone = candidate.zones[2 * arm : 2 * arm + 2] or (low, high)
        reach, free = (max(low, zone[0]), min(high, zone[1])), math.isnan(pick.release_x)
        reach = reach if free else (pick.release_x, pick.release_x)
        ways = unloadings(self._config, timing, pick.lump, x, plan.belt_speed, reach)
        if rank >= len(ways := [way for way in ways if way.strip_y == pick.strip_y]):
            return None
        pick = replace(pick, chute=ways[rank].chute, chute_delay=ways[rank].delay * free)
        release = tool_path.release_time(timing, pick, x, plan.belt_speed)
        return replace(pick, release_time=release, previous_strip_y=math.nan)

    def _axis_task(self, candidate: CandidatePlan, arm: int) -> AxisTask:
        plan, timing, constraints = candidate.plan, self._timing, []
        motion = partial(candidate.committed_x, arm)
        for pick in (pick for pick in plan.picks if pick.arm == arm):
            start, end = timing.tracking_span(pick)
            constraints.append(
                TrackingConstraint(
                    start, end, pick.lump.grasp_position + plan.travel_at(start), plan.belt_speed
                )
            )
            if not math.isnan(pick.release_x):
                release = pick.release_time
                constraints.append(
                    TrackingConstraint(
                        release, release + timing.opening, pick.release_x, 0.0, exact=False
                    )
                )
        constraints = [
            constraint for constraint in constraints if constraint.end > plan.start_time + 1e-3
        ]
        task = AxisTask(
            motion,
            constraints,
            candidate.waiting_x[arm],
            guide=candidate.guides.get(arm),
            landings=landings(timing, plan, arm),
            overhangs=overhangs_of(self._config, timing, plan, arm),
            knots=plan.arms[arm].x.times,
        )
        if not candidate.zones:
            return task
        # After a change of strategy an arm may still be outside its zone.
        low, high = candidate.zones[2 * arm : 2 * arm + 2]
        course = plan.arms[arm].x.since(plan.start_time).positions
        inside = low - 0.01 <= min(course) and max(course) <= high + 0.01
        return replace(task, zone=(low, high)) if inside else task
