"""A pick's state machine: when the tool may go down, and when the valve closes and opens.

The plan gives each step its time. The guards here go by the measured motion, so a step that the
axes are not ready for waits, or the pick is skipped. The coordinator then plans it anew, if it can.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum

from gangue_sorting.control.arm.controlled_stop import turn_back
from gangue_sorting.control.arm.descent import DescentCheck
from gangue_sorting.control.arm.lag import Wait, has_room
from gangue_sorting.control.arm.set_points import SetPoints
from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.model.geometry import AXES, YAW, X, Y, Z
from gangue_sorting.model.landing import falls_into_chute
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.signals import ArmReading
from gangue_sorting.model.status import Blockage, Outcome, PickEvent
from gangue_sorting.model.stopping import stopping_distance
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config

SENSOR_DELAY = 0.05  # s that the grip sensor gets beyond the closing time
RELEASE_GRACE = 0.12  # s after which a late release may be a little short of its place
RELEASE_TIMEOUT = 2.0  # s after which it is given up, even if y is still on its way
MOST_LAG = 0.1  # s by which the closing of the valve may be put off
CATCH_UP_MARGIN = 0.04  # s beyond the soonest that a late axis could arrive
RECENT_PICKS, MOST_ABANDONED = 6, 4
MOST_ABANDONED_IN_A_ROW = 10  # also where breaks in the commands explain them


class Phase(Enum):
    APPROACH = "approach"  # z has set off, but can still stop above the coal
    DESCEND = "descend"
    GRIP = "grip"  # the valve is closed, and the jaws are closing
    LIFT = "lift"
    CARRY = "carry"
    RELEASE = "release"  # y waits at the chute until the valve has opened
    SKIP = "skip"  # z goes back up, and stays there until the plan has it up too
    KEEP = "keep"  # a stop came in between, so the lump waits for the parking move
    DONE = "done"


P = Phase
# The first guard that holds is taken. Each is the method `Picker._<guard>`. With it go the next
# phase, and the event that is published, if any.
# fmt: off
TRANSITIONS: dict[Phase, tuple[tuple[str, Phase, Outcome | None], ...]] = {
    P.APPROACH: (("withdrawn",        P.DONE,    None),
                 ("not_aligned",      P.SKIP,    Outcome.ABANDONED),
                 ("cannot_stop",      P.DESCEND, None),
                 ("grasp_due",        P.DESCEND, None)),
    P.DESCEND:  (("on_lump",          P.GRIP,    None),
                 ("too_late_to_grip", P.DONE,    Outcome.ABANDONED),
                 ("fallen_behind",    P.SKIP,    Outcome.ABANDONED)),
    P.GRIP:     (("jaws_empty",       P.DONE,    Outcome.EMPTY),
                 ("jaws_closed",      P.LIFT,    Outcome.GRASPED)),
    P.LIFT:     (("jaws_empty",       P.DONE,    Outcome.DROPPED),
                 ("lifted",           P.CARRY,   None)),
    P.CARRY:    (("jaws_empty",       P.DONE,    Outcome.DROPPED),
                 ("stopped",          P.KEEP,    None),
                 ("release_due",      P.RELEASE, None)),
    P.RELEASE:  (("jaws_empty",       P.DONE,    Outcome.DROPPED),
                 ("stopped",          P.KEEP,    None),
                 ("over_chute",       P.DONE,    Outcome.PLACED),
                 ("missed_chute",     P.KEEP,    None)),  # which raises the alarm `placement`
    P.KEEP:     (("jaws_empty",       P.DONE,    Outcome.DROPPED),
                 ("unload_due",       P.DONE,    Outcome.PLACED)),
    P.SKIP:     (("lump_passed",      P.DONE,    None),
                 ("planned_anew",     P.DONE,    None)),
}
# fmt: on


@dataclass
class Attempt:
    pick: Pick
    epoch: int
    phase: Phase = P.APPROACH
    closed_at: float = math.nan
    lag: float = 0.0  # s by which it has been put off
    retry_from: float = 0.0  # of one that is skipped: the soonest new grasp time; 0 if none
    error: float = math.nan  # m in the plane, when the valve was due to close
    worst_axis: int = X  # the one that was furthest from being ready

    @property
    def grasp_time(self) -> float:
        return self.pick.grasp_time + self.lag

    @property
    def release_time(self) -> float:
        return self.pick.release_time + self.lag


class Picker:
    """While the arm follows a plan, each cycle: `shape_set_points`, command the axes, `advance`."""

    def __init__(
        self, config: Config, timing: Timing, arm: int, loops: Sequence[AxisLoop], points: SetPoints
    ) -> None:
        self._config, self._timing, self._arm = config, timing, arm
        self._loops, self._points = loops, points
        self.descent = DescentCheck(config, timing)
        self.valve: bool | None = None  # a restart must not drop a lump, so it starts untouched
        self.events: list[PickEvent] = []
        self.failures_in_a_row = 0
        self.missed_chute = False
        self._held: Attempt | None = None  # from GRIP on
        self._next: Attempt | None = None  # until then
        self._begun_until = -math.inf  # picks up to this grasp time have had their attempt
        self._lifted_at = -math.inf  # when z is back up from a skipped pick
        self._recent: deque[str] = deque(maxlen=RECENT_PICKS)  # the axis that spoilt each, if any
        self._abandoned_in_a_row = self._worst_axis = 0
        self._guards: dict[str, Callable[[Attempt], bool]] = {
            guard: getattr(self, f"_{guard}") for row in TRANSITIONS.values() for guard, *_ in row
        }
        # What the guards see of the present cycle.
        self._time, self._catching_up = -math.inf, False
        self._blocks: Sequence[Blockage] = ()
        self._plan: Plan
        self._reading: ArmReading

    @property
    def load_radius(self) -> float:
        return self._held.pick.lump.grasp.load_radius if self._held else 0.0

    @property
    def skipped(self) -> tuple[int, float]:
        """`ArmState.skipped_lump` and `ArmState.retry_from`."""
        return (self._next.pick.lump.id, self._next.retry_from) if self._next else (0, 0.0)

    def leave_plan(self) -> None:
        """The held lump stays in the jaws."""
        self._next = None

    def reset(self) -> None:
        self.failures_in_a_row, self.missed_chute, self._abandoned_in_a_row = 0, False, 0
        self._recent.clear()

    def inaccuracy(self) -> tuple[str, str] | None:
        """If picks are abandoned again and again: the axis to blame, and what happened."""
        if not self._abandoned_in_a_row:
            return None
        spoilt = Counter(filter(None, self._recent))
        if spoilt.total() >= MOST_ABANDONED:
            cause = f"{spoilt.total()} of the last {len(self._recent)} picks were abandoned"
            return spoilt.most_common(1)[0][0], f"{cause}, as it was not on the lump in time"
        if self._abandoned_in_a_row >= MOST_ABANDONED_IN_A_ROW:
            cause = f"{self._abandoned_in_a_row} picks in a row were abandoned"
            return AXES[self._worst_axis], f"{cause}, while its commands kept being interrupted"
        return None

    def shape_set_points(
        self, now: float, delay: float, plan: Plan, blocks: Sequence[Blockage], catching_up: bool
    ) -> None:
        """Where a phase outlasts its time in the plan, the axes that depend on it wait.

        A change of the valve takes effect `delay` from now.
        """
        points, held = self._points, self._held
        self._time, self._plan, self._blocks = now + delay, plan, blocks
        self._catching_up = catching_up or points.behind
        attempt = self._next or self._begin_next(plan)
        if attempt and attempt.phase is P.DESCEND and self._catching_up:
            self._stay_on_lump(attempt)
        if not (attempt and attempt.phase is P.SKIP):
            points.replace_z(None)
        elif not points.z_replaced:
            planned = points.plan_at(self._time).arms[self._arm].z
            lift = turn_back(self._timing, self._loops[Z], now, delay, planned)
            self._keep_tool_up(attempt, lift)
        if held and held.epoch == plan.epoch and held.phase is not P.KEEP:
            late = self._time - held.pick.release_time - self._config.period
            if late > held.lag:
                at_chute = points.next_standstill(Y, held.pick.release_time)
                points.wait(Y, Wait(at_chute, late))
        if points.behind:
            points.make_up_time(now)

    def advance(self, reading: ArmReading) -> None:
        self._reading, plan = reading, self._plan
        if held := self._held:
            for pick in plan.picks:  # a new plan may have moved its release
                if (pick.arm, pick.grasp_time) == (self._arm, held.pick.grasp_time):
                    held.pick = pick
            self._run(held)
        if self._time >= (unload := plan.arms[self._arm].unload_time) > self._begun_until:
            self._begun_until, self.valve = unload, False  # also for a lump from before a restart
        if self._next:
            self._run(self._next)

    def _begin_next(self, plan: Plan) -> Attempt | None:
        """Just before z is due to set off, while it can still wait at the top."""
        soon = self._time + 2 * self._config.period
        for pick in plan.picks:
            if pick.arm == self._arm and pick.grasp_time > self._begun_until:
                if soon > self._timing.descent_start(pick):
                    self._next, self._begun_until = Attempt(pick, plan.epoch), pick.grasp_time
                break
        return self._next

    def _keep_tool_up(self, attempt: Attempt, lift: Profile) -> None:
        """If the tool stays above the coal, the coordinator may plan the pick anew."""
        pick, self._lifted_at = attempt.pick, lift.end
        self._points.replace_z(lift)
        if lift.furthest(self._loops[Z].expected_time, -1.0) > self._config.gripper.clear_height:
            late = max(self.descent.lateness(pick, self._loops, self._points))
            z_ready = lift.end + self._timing.of(pick.lump.grasp).descent
            attempt.retry_from = max(pick.grasp_time + late + CATCH_UP_MARGIN, z_ready)

    def _stay_on_lump(self, attempt: Attempt) -> None:
        """A break in the commands has cost the moment for closing the valve.

        Every axis stays with the lump for another cycle, if x can then still keep its distance.
        """
        pick, timing, z = attempt.pick, self._timing, self._loops[Z]
        leaving = z.expected_velocity > 0 and z.stop_point > pick.lump.grasp.z + 0.005
        lag = self._time - (pick.grasp_time - timing.close_early + timing.close_window) + 1e-6
        if leaving or not attempt.lag < lag < MOST_LAG:
            return
        tracked, lifted = timing.tracking_span(pick)[1], pick.grasp_time + timing.tracking_after
        x_wait = Wait(tracked, lag, faster_from=lifted + lag)
        if has_room(self._config, timing.reaction, self._plan, self._arm, x_wait, self._blocks):
            attempt.lag = lag
            self._points.wait(X, x_wait)
            at_bottom = pick.grasp_time + timing.bottom_after
            for axis, moment in ((Y, tracked), (Z, at_bottom), (YAW, lifted)):
                self._points.wait(axis, Wait(moment, lag))

    def _run(self, attempt: Attempt) -> None:
        for guard, phase, outcome in TRANSITIONS.get(attempt.phase, ()):
            if self._guards[guard](attempt):
                self.missed_chute |= guard == "missed_chute"
                self._enter(attempt, phase, outcome)
                self._run(attempt)
                return

    def _enter(self, attempt: Attempt, phase: Phase, outcome: Outcome | None) -> None:
        attempt.phase = phase
        if phase is P.GRIP or outcome is Outcome.ABANDONED:
            attempt.error = math.hypot(self._loops[X].error, self._loops[Y].error)
        if phase is P.GRIP:
            self.valve, self._held, self._next = True, attempt, None
            attempt.closed_at, self._abandoned_in_a_row = self._time, 0
            self._recent.append("")
        elif phase is P.DONE and attempt is self._held:
            self.valve, self._held = False, None
            self.failures_in_a_row = 0 if outcome is Outcome.PLACED else self.failures_in_a_row + 1
        elif phase is P.DONE:
            self._next = None
            if self._withdrawn(attempt):  # the pick in its place may be due sooner
                self._begun_until = self._time
        if outcome is Outcome.ABANDONED:
            self._abandoned_in_a_row += 1
            self._worst_axis = attempt.worst_axis
            if not self._catching_up:
                self._recent.append(AXES[attempt.worst_axis])
        if outcome:
            lump = attempt.pick.lump.id
            self.events.append(PickEvent(self._time, self._arm, lump, outcome, attempt.error))

    # The guards

    def _withdrawn(self, attempt: Attempt) -> bool:
        own = (pick.grasp_time for pick in self._plan.picks if pick.arm == self._arm)
        return attempt.pick.grasp_time not in own

    def _planned_anew(self, attempt: Attempt) -> bool:
        """The plan now in force has z at the top, and z is there."""
        settled = self._time - self._config.period
        plan = self._points.plan_at(settled)
        own = (pick.grasp_time for pick in plan.picks if pick.arm == self._arm)
        return attempt.pick.grasp_time not in own and self._time > self._lifted_at

    def _cannot_stop(self, attempt: Attempt) -> bool:
        """After this cycle, z could no longer stop above the coal."""
        z = self._loops[Z]
        lowest = z.stop_point + 2 * self._config.period * z.expected_velocity
        return z.expected_velocity < 0 and lowest <= self._config.gripper.clear_height

    def _not_aligned(self, attempt: Attempt) -> bool:
        """The jaws are still full, or x or y would be moving as the tool enters the coal."""
        if self._held and self._time > self._held.release_time + RELEASE_GRACE:
            attempt.worst_axis = Y
            return True
        if not self._cannot_stop(attempt):
            # It is asked early too. After a break, a z that has not set off is soon ready again.
            # Otherwise a z with a jerk limit needs longer to turn back.
            at_top = self._loops[Z].stop_point > self._timing.height - 0.003
            early = at_top if self._catching_up else self._timing.z.ramp_time > 0
            return early and self._is_late(attempt)
        # z and the wrist are behind the plan only if an earlier pick was put off.
        points, low_from = self._points, attempt.pick.grasp_time - self._timing.tracking_before
        for axis, lag in (
            (Z, points.lag(Z, self._time)),
            (YAW, points.arrival(YAW, low_from) - low_from),
        ):
            if lag > self._config.planning.settle_time:
                attempt.worst_axis = axis
                return True
        return self._is_late(attempt)

    def _fallen_behind(self, attempt: Attempt) -> bool:
        """In a solid cell x and y may still be on their way, and a break may now delay them."""
        on_their_way = self._time < self._timing.tracking_span(attempt.pick)[0]
        checks = self._catching_up and self._timing.lateral_blend_time and on_their_way
        return bool(checks) and self._is_late(attempt)

    def _is_late(self, attempt: Attempt) -> bool:
        descent = self.descent
        late = descent.lateness(attempt.pick, self._loops, self._points)
        attempt.worst_axis = late.index(max(late))
        too_late = max(late) > descent.tolerances[attempt.worst_axis]
        if not self._catching_up and (too_late or self._cannot_stop(attempt)):  # once a pick
            descent.learn(late[X])
        return too_late

    def _grasp_due(self, attempt: Attempt) -> bool:
        return self._time >= attempt.grasp_time - self._timing.close_early

    def _too_late_to_grip(self, attempt: Attempt) -> bool:
        timing = self._timing
        return self._time > attempt.grasp_time - timing.close_early + timing.close_window

    def _on_lump(self, attempt: Attempt) -> bool:
        """Every axis was measured just now, and is within the gripper's tolerance."""
        if not self._grasp_due(attempt) or self._too_late_to_grip(attempt):
            return False
        gripper, (x, y, z, yaw) = self._config.gripper, self._loops
        # z may be a little late, so what counts is its height when the valve acts.
        above = z.expected_position - attempt.pick.lump.grasp.z
        height = max(abs(z.error) / 3, abs(above - z.expected_velocity * z.model.lag))
        misses = [0.0] * 4  # each as a share of its tolerance
        misses[X if abs(x.error) >= abs(y.error) else Y] = (
            math.hypot(x.error, y.error) / gripper.plane_tolerance
        )
        misses[Z] = height / gripper.height_tolerance
        misses[YAW] = abs(yaw.error) / gripper.angle_tolerance
        for index, axis in enumerate(self._reading.axes):
            if self._time - axis.time >= 2.5 * self._config.period:
                misses[index] = math.inf
        attempt.worst_axis = misses.index(max(misses))
        return max(misses) <= 1 and not self._held

    def _jaws_closed(self, attempt: Attempt) -> bool:
        closed = attempt.closed_at + self._config.gripper.close_time + SENSOR_DELAY
        return self._reading.io_time >= closed

    def _jaws_empty(self, attempt: Attempt) -> bool:
        return self._reading.holding is False and self._jaws_closed(attempt)

    def _lifted(self, attempt: Attempt) -> bool:
        pick = attempt.pick
        return self._time - attempt.lag >= min(
            self._timing.tracking_span(pick)[1], pick.release_time
        )

    def _stopped(self, attempt: Attempt) -> bool:
        return attempt.epoch != self._plan.epoch

    def _release_due(self, attempt: Attempt) -> bool:
        return self._time >= attempt.release_time

    def _over_chute(self, attempt: Attempt) -> bool:
        """By the measured motion, whatever the plan says."""
        config, timing, (x, y, *_), pick = self._config, self._timing, self._loops, attempt.pick
        off = y.expected_position - y.expected_velocity * y.model.lag - pick.strip_y
        if config.solid:  # the lump flies on, so what counts is where y would stop
            off += stopping_distance(y.expected_velocity, timing.y.acceleration)
            short = timing.releases(pick.lump)[pick.strip_y > 0].short
            off = min(off * math.copysign(1.0, pick.strip_y) + short, 0.0)
        allowed = 0.9 * config.placement.tolerance
        if self._is_stuck_short(attempt):
            past_edge = abs(pick.strip_y - config.belt.width / 2) - config.belt.width / 2
            allowed = max(past_edge / 2, config.placement.tolerance)
        motion = (
            (x.expected_position, x.expected_velocity),
            (y.expected_position, y.expected_velocity),
        )
        return abs(off) <= allowed and (not config.solid or falls_into_chute(config, *motion))

    def _is_stuck_short(self, attempt: Attempt) -> bool:
        """The release is late, and y is getting no nearer to its place."""
        y, pick = self._loops[Y], attempt.pick
        towards = math.copysign(1.0, pick.strip_y - y.expected_position)
        closing = towards * (y.stop_point - y.expected_position) > 0.0003
        return self._time > attempt.release_time + RELEASE_GRACE and not closing

    def _missed_chute(self, attempt: Attempt) -> bool:
        return self._time > attempt.release_time + RELEASE_TIMEOUT

    def _unload_due(self, attempt: Attempt) -> bool:
        return self._stopped(attempt) and self._time >= self._plan.arms[self._arm].unload_time

    def _lump_passed(self, attempt: Attempt) -> bool:
        pick = attempt.pick
        return self._time > attempt.grasp_time + self._timing.of(pick.lump.grasp).lift - 0.03
