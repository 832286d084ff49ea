"""The only source of motion. It checks every plan for sorting against every rule."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

from gangue_sorting.model.bodies import tool_of
from gangue_sorting.model.geometry import drift_at, highest_grasp
from gangue_sorting.model.plan import FADE_TIME, Pick, Plan, Proposal, Verdict
from gangue_sorting.model.status import ArmState, CellStatus, HomingStep, Outcome, PickEvent, State
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import BeltState, LumpList, MapStrip
from gangue_sorting.model.workspace import rail_segments
from gangue_sorting.planning import service
from gangue_sorting.planning.candidate import CandidatePlan, PlanBuilder
from gangue_sorting.planning.parking import parking_moves
from gangue_sorting.planning.scene import Scene
from gangue_sorting.planning.tool_check import ToolCheck
from gangue_sorting.schema.config import Config

RETIMINGS = (0.0, 0.05, 0.15)  # s by which a pick that does not fit is put off
CHUTES_TRIED = 2
BELT_DRIFT = 0.002  # m off the plan's belt line at which the plan is laid on a new one
REBASE_INTERVAL = 0.08
Z_HANDOVER = 0.08  # s in which an arm that has kept its tool up goes back to following the plan
SERVICE_INTERVAL = 0.2  # s between two tries at a plan for an arm that is leaving or joining
DELIVERY_SHARE = 0.35  # of planning.commit_time: what a finished plan needs to reach the arms
MAX_HORIZON = 10.0  # s; a pick further off would only make the problem large


class Coordinator:
    def __init__(
        self, config: Config, clock: Callable[[], float] | None = None, timing: Timing | None = None
    ) -> None:
        self._config, self._clock = config, clock
        self._timing = timing or Timing(config)
        self._builder = PlanBuilder(config, self._timing)
        self._committed: CandidatePlan | None = None  # the one in force
        self._number, self._derating, self._doubt = 0, 0.0, 0.0
        self._next_rebase = self._next_service_change = -math.inf
        self._belt_disturbed = False
        self._retried: dict[int, tuple[int, float]] = {}  # each arm's latest skip: lump, time
        tool = tool_of(config)
        self._scene = Scene(config, self._timing) if tool else None
        self._check = ToolCheck(config, tool, self._timing) if tool else None
        self._masses: dict[int, float] = {}  # as `vision` has them, by lump
        self.counts: Counter[str] = Counter()

    @property
    def plan(self) -> Plan | None:
        return self._committed.plan if self._committed else None

    def step(
        self, now: float, belt: BeltState, status: CellStatus, arms: Sequence[ArmState | None]
    ) -> Plan | None:
        """Park after homing, and keep the plan true to the belt."""
        self._doubt = belt.doubt
        if self._scene:
            self._belt_disturbed |= self._scene.forget_past(belt)
            if status.fault:
                self._scene.on_stop(now)
        if self.plan and (self.plan.epoch != status.epoch or status.fault):
            self._committed = None
        working = (arm for arm in arms if arm and not status.is_out_of_service(arm.arm))
        self._derating = max((arm.derating for arm in working), default=0.0)
        if self._committed is None:
            self._belt_disturbed = False
            parking = status.homing_step is HomingStep.PARK
            return self._park(now, belt, status, arms) if parking else None
        plan, start = self._committed.plan, now + self._timing.commit_time
        if self._belt_disturbed:
            candidate = self._builder.rebased(self._committed, start, belt)
            for pick in self._builder.not_begun(candidate.plan):
                while pick in candidate.plan.picks and self._hits_something(pick):
                    candidate = self._builder.without_last_pick(candidate, pick.arm) or candidate
            if cleared := self._commit(self._repair(candidate, belt)):
                self._belt_disturbed = False
                return cleared
        for arm in filter(None, arms):
            if arm.retry_from and (retried := self._retry(now, belt, status, arm)):
                return retried
        if changed := self._change_service(now, belt, status, arms):
            return changed
        horizon = start + REBASE_INTERVAL
        if (
            now < self._next_rebase
            or start > plan.follow_until + FADE_TIME
            or abs(belt.travel_at(horizon) - plan.travel_at(horizon)) < BELT_DRIFT
        ):
            return None
        self._next_rebase = now + REBASE_INTERVAL - 1e-3
        return self._commit(self._repair(self._builder.rebased(self._committed, start, belt), belt))

    def on_map_strip(self, strip: MapStrip) -> None:
        if self._scene:
            self._scene.on_map_strip(strip)

    def on_lumps(self, lumps: LumpList) -> None:
        self._masses = {lump.id: lump.mass for lump in lumps.lumps if lump.settled}

    def on_pick_event(self, event: PickEvent) -> None:
        """A lump that the jaws lost may lie where a tool is about to come down."""
        if self._scene:
            self._scene.on_pick_event(event)
            self._belt_disturbed |= event.outcome in (Outcome.DROPPED, Outcome.EMPTY)

    def submit(
        self, now: float, proposal: Proposal, belt: BeltState, status: CellStatus
    ) -> tuple[Plan | None, Verdict]:
        """Commit as much of a proposal as the rules allow."""
        plan = None
        current = self._committed
        if current and status.state is State.SORTING and proposal.epoch == current.plan.epoch:
            base = self._builder.rebased(current, now + self._timing.commit_time, belt)
            base = self._with_places(base, proposal)
            picks = [pick for pick in proposal.picks if pick.arm != status.retiring_arm]
            # Picks that are already committed may need the acceleration that they were given.
            for derating in sorted(
                {self._derating, min(self._derating, base.plan.derating)}, reverse=True
            ):
                derated = replace(base, plan=replace(base.plan, derating=derating))
                if plan := self._commit(self._fit(derated, picks)):
                    break
        taken = {p.lump.id for p in plan.picks if p.grasp_time > plan.start_time} if plan else set()
        refused = tuple(pick.lump.id for pick in proposal.picks if pick.lump.id not in taken)
        self.counts.update(proposed=len(proposal.picks), refused=len(refused))
        return plan, Verdict(proposal.number, self._number, refused)

    def _retry(self, now: float, belt: BeltState, status: CellStatus, arm: ArmState) -> Plan | None:
        """An arm has skipped a pick. It gets one more try, or else is freed for other work."""
        current, builder, skip = self._committed, self._builder, (arm.skipped_lump, arm.retry_from)
        if not current or arm.epoch != status.epoch or self._retried.get(arm.arm) == skip:
            return None
        if arm.valve_closed:
            return None  # y has yet to take the last lump to its chute
        first_skip = self._retried.get(arm.arm, (None,))[0] != arm.skipped_lump
        self._retried[arm.arm] = skip
        base = builder.rebased(current, now + self._timing.commit_time, belt)
        pick = next((p for p in base.plan.picks if (p.arm, p.lump.id) == (arm.arm, skip[0])), None)
        if pick is None:
            return None
        descent = self._timing.of(pick.lump.grasp).descent
        z_free = max(arm.retry_from - descent, base.plan.start_time)
        if not (freed := builder.without_skipped_pick(base, pick, z_free + Z_HANDOVER)):
            return None
        again = replace(pick, grasp_time=z_free + Z_HANDOVER + descent)
        fitted = self._fit(freed, [again]) if first_skip else None
        if fitted and builder.short_of_rail(fitted, belt) is not None:
            fitted = None
        self.counts["retried"] += fitted is not None
        return self._commit(fitted or builder.finished(freed))

    def _change_service(
        self, now: float, belt: BeltState, status: CellStatus, arms: Sequence[ArmState | None]
    ) -> Plan | None:
        current, arm = self._committed, max(status.retiring_arm, status.joining_arm)
        if arm < 0 or not current or now < self._next_service_change:
            return None
        listed = {block.arm for block in status.out_of_service}
        if status.homing_step is not HomingStep.NONE or listed != set(current.plan.arms_out):
            return None  # it is still parking, or the supervisor has yet to see the last change
        self._next_service_change, config, timing = (
            now + SERVICE_INTERVAL,
            self._config,
            self._timing,
        )
        base, state = self._builder.rebased(current, now + timing.commit_time, belt), arms[arm]
        candidate = None
        if arm == status.retiring_arm:
            candidate = service.retiring(config, timing, base, status)
        elif state and state.enabled and state.at_rest:
            candidate = service.joining(config, timing, base, status, state)
        return self._commit(candidate and self._builder.finished(candidate))

    def _with_places(self, candidate: CandidatePlan, proposal: Proposal) -> CandidatePlan:
        count = self._config.arms.count
        if len(proposal.waiting_x) == count and all(map(math.isfinite, proposal.waiting_x)):
            candidate = replace(candidate, waiting_x=proposal.waiting_x)
        usable = len(proposal.zones) == 2 * count and all(map(math.isfinite, proposal.zones))
        return replace(candidate, zones=proposal.zones if usable else ())

    def _fit(self, base: CandidatePlan, picks: Sequence[Pick]) -> CandidatePlan | None:
        builder = self._builder
        if not picks:
            return builder.finished(base)
        fitted = None
        for pick in sorted(
            filter(lambda p: self._is_valid(base, p), picks), key=lambda p: p.grasp_time
        ):
            for delay, rank in product(RETIMINGS, range(CHUTES_TRIED)):
                if self._too_late(base):
                    return fitted
                candidate = builder.with_pick(
                    base, replace(pick, grasp_time=pick.grasp_time + delay), rank
                )
                if candidate and (candidate := builder.finished(candidate)):
                    self.counts["retimed"] += delay > 0
                    base = fitted = candidate
                    break
        return fitted

    def _is_valid(self, candidate: CandidatePlan, pick: Pick) -> bool:
        config, lump, points = self._config, pick.lump, self._timing.release_points
        last = candidate.last_pick(pick.arm)
        grasp_x = lump.grasp_position + candidate.plan.travel_at(pick.grasp_time)
        return (
            any(pick.arm in segment.arms for segment in candidate.segments)
            and math.isfinite(lump.grasp_position + lump.grasp_yaw)
            and not math.isinf(pick.release_x)
            and 0 < pick.grasp_time - candidate.plan.start_time < MAX_HORIZON
            and 0 <= lump.grasp_y <= config.belt.width
            and 0 <= lump.grasp.z <= highest_grasp(config)
            and max(lump.mass, self._masses.get(lump.id, 0.0)) <= config.gripper.payload
            and min(lump.grasp.approach_time, lump.grasp.retreat_time) >= 0
            and pick.strip_y in points(lump)
            and (
                math.isnan(pick.previous_strip_y)
                or not last
                or pick.previous_strip_y in points(last.lump)
            )
            and not (config.solid and lump.grasp.drift < drift_at(config, self._doubt, grasp_x))
            and not self._hits_something(pick)
        )

    def _hits_something(self, pick: Pick) -> bool:
        if not (self._scene and self._check):
            return False
        if objection := self._check.objection(self._scene.map, pick.lump):
            self.counts[objection] += 1
        return bool(objection)

    def _repair(self, candidate: CandidatePlan, belt: BeltState) -> CandidatePlan | None:
        """Keep the picks if they still fit; else drop those not yet begun, the last first."""
        dropped = 0
        while True:
            short = self._builder.short_of_rail(candidate, belt)
            if short is None and (finished := self._builder.finished(candidate)):
                break
            lighter = self._builder.without_last_pick(candidate, short)
            if lighter is None and candidate.unsteadiness:
                candidate = replace(
                    candidate, unsteadiness=0.0
                )  # tracking intervals under way may use every margin
                continue
            if lighter is None:
                # The plan in force stays. The arms go on following the belt, and fault if it
                # takes them too far from that plan.
                self.counts["unrepaired"] += 1
                return None
            candidate, dropped = lighter, dropped + 1
        self.counts.update(rebased=1, spoiled=dropped)
        return finished

    def _park(
        self, now: float, belt: BeltState, status: CellStatus, arms: Sequence[ArmState | None]
    ) -> Plan | None:
        usable = rail_segments(self._config, status.out_of_service)
        states = {}
        for arm in (arm for segment in usable for arm in segment.arms):
            state = arms[arm]
            if not (state and state.epoch == status.epoch and state.at_rest and state.enabled):
                return None
            states[arm] = state
        start = now + self._timing.commit_time
        moves = parking_moves(self._config, self._timing, start, status, states)
        end = max(axis.end for arm in moves for axis in (arm.x, arm.y, arm.z, arm.yaw))
        never = start - 2 * FADE_TIME
        plan = Plan(status.epoch, 0, start, end, belt.travel_at(start), belt.speed, never, moves)
        plan = replace(plan, arms_out=tuple(block.arm for block in status.out_of_service))
        return self._commit(CandidatePlan(plan, tuple(usable), tuple(arm.x.final for arm in moves)))

    def _too_late(self, candidate: CandidatePlan) -> bool:
        needed = DELIVERY_SHARE * self._config.planning.commit_time
        return self._clock is not None and self._clock() + needed > candidate.plan.start_time

    def _commit(self, candidate: CandidatePlan | None) -> Plan | None:
        if candidate is None:
            return None
        if self._too_late(candidate):
            self.counts["too late"] += 1
            return None
        self._number += 1
        self._committed = replace(candidate, plan=replace(candidate.plan, number=self._number))
        if self._scene:
            self._scene.on_plan(self._committed.plan)
        return self._committed.plan
