"""y, z and the wrist. No other arm can be in their way, so they are plain time-optimal moves."""

import math
from dataclasses import replace

from gangue_sorting.model.geometry import wrap_angle
from gangue_sorting.model.plan import ArmPlan, Pick
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.timing import Timing

ON_TIME = 1e-4  # s of rounding that does not make a move late


def wrist_target(current: float, angle: float) -> float:
    """The nearest wrist angle that fits the lump, within three quarters of the wrist's range."""
    target = current + wrap_angle(angle - current)
    return target if abs(target) <= 0.75 * math.pi else wrap_angle(target)


def release_time(timing: Timing, pick: Pick, tracking_end_x: float, belt_speed: float) -> float:
    """The earliest moment to open the valve."""
    tracking_end = timing.tracking_span(pick)[1]
    lead = timing.releases(pick.lump)[pick.strip_y > 0].lead
    earliest = release = tracking_end + timing.y.time(pick.strip_y - pick.lump.grasp_y) - lead
    if timing.fall_time:  # a lump is thrown only from above the coal
        release = max(release, pick.grasp_time + timing.tracking_after)
    if math.isnan(pick.release_x):
        return max(release, earliest + pick.chute_delay)
    return max(release, tracking_end + timing.x.time(pick.release_x - tracking_end_x, belt_speed))


def with_pick(
    timing: Timing, arm: ArmPlan, pick: Pick, start: float, y_free: float, y_move: Profile | None
) -> ArmPlan | None:
    """Append a pick, moving nothing before `start`. None if an axis cannot make it in time.

    `y_move`, timed from 0, replaces the time-optimal approach in y.
    """
    tracking_start, lump = timing.tracking_span(pick)[0], pick.lump
    if y_move is None:
        y_start = max(start, y_free, timing.y.reversal_start(arm.y, lump.grasp_y))
        approach = timing.y.move(y_start, arm.y.final, lump.grasp_y)
    else:
        approach = y_move.starting_at(max(start, y_free, arm.y.end))
    yaw = wrist_target(arm.yaw.final, lump.grasp_yaw)
    turn = timing.wrist.move(max(start, arm.yaw.end), arm.yaw.final, yaw)
    descent = timing.descent_start(pick)
    # The wrist turns only above the clear height.
    low_from, low_until = (
        pick.grasp_time - timing.tracking_before,
        pick.grasp_time + timing.tracking_after,
    )
    if approach.end > tracking_start + ON_TIME or turn.end > low_from + ON_TIME:
        return None
    if max(start, arm.z.end) > descent + ON_TIME:
        return None
    down, up = timing.stroke(lump.grasp.z)
    down = down.starting_at(max(descent, arm.z.end))
    up = up.starting_at(max(pick.grasp_time + timing.bottom_after, down.end))
    return replace(
        arm,
        y=arm.y.then(approach).then(_crossing(timing, pick)),
        z=arm.z.then(down).then(up),
        yaw=arm.yaw.then(turn).then(Profile.still(low_until, yaw)),
    )


def to_other_strip(timing: Timing, arm: ArmPlan, pick: Pick) -> ArmPlan:
    """Redo the crossing of the arm's last pick, whose strip has changed."""
    across = _crossing(timing, pick)
    return replace(arm, y=arm.y.until_rest(timing.tracking_span(pick)[1]).then(across))


def _crossing(timing: Timing, pick: Pick) -> Profile:
    start = timing.tracking_span(pick)[1] + pick.chute_delay
    return timing.y.move(start, pick.lump.grasp_y, pick.strip_y)


def without_later_picks(timing: Timing, arm: ArmPlan, kept: Pick | None, start: float) -> ArmPlan:
    """Finish `kept` and the moves under way at `start`, and drop the rest."""
    y = arm.y.until_rest(start)
    if kept and start <= (across := _crossing(timing, kept)).times[-2]:  # its last ramp is its own
        begins = across.times[0]
        y = arm.y.until_rest(begins).then(across) if start < begins else across
    lifting = kept.grasp_time + timing.bottom_after if kept else -math.inf
    lifted = kept.grasp_time + timing.tracking_after if kept else -math.inf
    begun = 1e-3
    return replace(
        arm,
        y=y,
        z=arm.z.until_rest(max(start, lifting + begun)),
        yaw=arm.yaw.until_rest(max(start, lifted)),
    )
