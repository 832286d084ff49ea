"""What an arm that is out of service leaves for the others."""

from collections.abc import Mapping, Sequence

from gangue_sorting.cell.config import Config
from gangue_sorting.cell.geometry import home_pose, spacing
from gangue_sorting.cell.room import bays
from gangue_sorting.cell.status import ArmState, Blockage
from gangue_sorting.control.homing import all_homed


def is_fresh(config: Config, now: float, state: ArmState) -> bool:
    return now - state.time < config.safety.node_timeout


def blockage(config: Config, now: float, state: ArmState) -> Blockage:
    """Where the arm stands; or, if its x has gone silent, everywhere it may have stopped."""
    x, speed = state.x.position, state.x.velocity
    if is_fresh(config, now, state) and state.at_rest:
        return Blockage(state.arm, x, x)
    arms = config.arms
    gained = arms.max_acceleration * arms.reaction_time
    stops = [
        x + v * arms.reaction_time + v * abs(v) / (2 * arms.max_acceleration)
        for v in (speed - gained, speed + gained)
    ]
    return Blockage(state.arm, min(x, *stops), max(x, *stops))


def tool_clear(config: Config, now: float, state: ArmState) -> bool:
    """Whether coal can certainly pass under the tool."""
    if not (state.z.homed and state.y.homed):
        return False
    if not is_fresh(config, now, state) and abs(state.z.velocity) + abs(state.y.velocity) > 0.02:
        return False
    return state.z.position >= config.gripper.clear_height


def obstacle_to_work(
    config: Config, now: float, arms: Mapping[int, ArmState], blocks: Sequence[Blockage]
) -> str:
    """Why the arms in service cannot be homed and run, if they cannot."""
    usable = bays(config, blocks)
    if not usable:
        return "no arm would be left in service"
    for bay in usable:
        low, high = bay.range_of(bay.arms[0], spacing(config) + 0.002)
        if low > high:
            return (
                f"arm {bay.arms[0] + 1} has no room beside an arm that is out of service; "
                "take it out too, or move that arm"
            )
    working = [arm for bay in usable for arm in bay.arms]
    for block in blocks:
        name = f"arm {block.arm + 1}"
        if not tool_clear(config, now, arms[block.arm]):
            return f"{name} is out of service and its tool may be down; raise it first"
        in_the_way = block.arm < working[-1] or usable[0].high < home_pose(config, working[-1])[0]
        if in_the_way and not all(all_homed(arms[arm]) for arm in working):
            return f"{name} is out of service between other arms and their home switches"
    return ""
