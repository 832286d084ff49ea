"""Plans that take an arm out of service, or put it back, while the others go on.

Each is only a candidate: it is committed if the other arms' picks still meet every rule.
"""

from dataclasses import replace

from gangue_sorting.model.plan import ArmPlan
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.status import ArmState, Blockage, CellStatus, State
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.workspace import rail_segments
from gangue_sorting.planning.candidate import CandidatePlan
from gangue_sorting.planning.parking import parked_tool, parking_limits
from gangue_sorting.schema.config import Config

NEAR, SLOW = 0.004, 0.02  # m from its place, and m/s, at which a retiring arm is left to stand
GUIDED_FOR = 10.0  # s; longer than any plan


def retiring(
    config: Config, timing: Timing, candidate: CandidatePlan, status: CellStatus
) -> CandidatePlan | None:
    """The arm heads for its place, and once there is left out. None while it has a pick to do."""
    arm, place, plan = status.retiring_arm, status.retiring_x, candidate.plan
    own, start = plan.arms[arm], plan.start_time
    if (
        any(pick.arm == arm for pick in plan.picks)
        or max(own.y.end, own.z.end, own.yaw.end) > start
    ):
        return None
    (x, speed), limits = candidate.x_at_start(arm), parking_limits(config, timing)
    if status.state is not State.READY:  # it is in the others' way until it has arrived
        top = timing.x.forward_speed / 2
        limits = replace(limits, forward_speed=top, backward_speed=top)
    if abs(x - place) > NEAR or abs(speed) > SLOW:
        guide = limits.move(start, x, place, speed)
        guide = guide.then(Profile.still(guide.end + GUIDED_FOR, place))
        waiting_x = (*candidate.waiting_x[:arm], place, *candidate.waiting_x[arm + 1 :])
        guides = {**candidate.guides, arm: guide}
        return replace(candidate, waiting_x=waiting_x, guides=guides, zones=())
    stop = x + limits.stopping_distance(speed)
    standing = replace(own, x=limits.move(start, x, stop, speed))
    blocks = [*status.out_of_service, Blockage(arm, stop, stop)]
    return _with_blocks(config, candidate.with_arm(arm, standing, plan.picks), blocks)


def joining(
    config: Config, timing: Timing, candidate: CandidatePlan, status: CellStatus, state: ArmState
) -> CandidatePlan:
    """The arm starts from where it was measured, and its tool goes to the travel height."""
    arm, start, x = state.arm, candidate.plan.start_time, state.x.position
    limits = parking_limits(config, timing)
    lift = limits.move(start, state.z.position, timing.height)
    y, yaw = parked_tool(config, timing, limits, lift.end, state)
    own = ArmPlan(Profile.still(start, x), y, lift, yaw)
    earlier = tuple(
        replace(plan, arms=(*plan.arms[:arm], own, *plan.arms[arm + 1 :]))
        for plan in candidate.earlier
    )
    waiting_x = (*candidate.waiting_x[:arm], x, *candidate.waiting_x[arm + 1 :])
    candidate = replace(candidate, earlier=earlier, waiting_x=waiting_x, zones=())
    blocks = [block for block in status.out_of_service if block.arm != arm]
    return _with_blocks(config, candidate.with_arm(arm, own, candidate.plan.picks), blocks)


def _with_blocks(config: Config, candidate: CandidatePlan, blocks: list[Blockage]) -> CandidatePlan:
    arms_out = tuple(block.arm for block in blocks)
    return replace(
        candidate,
        plan=replace(candidate.plan, arms_out=arms_out),
        segments=tuple(rail_segments(config, blocks)),
        guides={arm: guide for arm, guide in candidate.guides.items() if arm not in arms_out},
    )
