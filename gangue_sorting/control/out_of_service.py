"""What an arm that is out of service leaves for the others."""

from collections.abc import Mapping, Sequence

from gangue_sorting.model.geometry import (
    AxisLimits,
    X,
    Z,
    axis_limits,
    carrying_height,
    home_pose,
    spacing,
)
from gangue_sorting.model.status import ArmState, AxisState, Blockage
from gangue_sorting.model.workspace import rail_segments
from gangue_sorting.schema.config import Config


def _position_range(config: Config, now: float, axis: AxisState, index: int) -> tuple[float, float]:
    """Where an axis is; or, if it has gone silent, the range in which it may have stopped."""
    arms = config.arms
    if now - axis.time < arms.reaction_time:
        return axis.position, axis.position
    return stopping_range(config, axis, axis_limits(config)[index])


def stopping_range(config: Config, axis: AxisState, limits: AxisLimits) -> tuple[float, float]:
    """Where an axis may come to rest, if a fault follows this measurement."""
    arms = config.arms
    gained = limits.acceleration * arms.reaction_time
    stops = [
        axis.position + v * arms.reaction_time + v * abs(v) / (2 * limits.acceleration)
        for v in (axis.velocity - gained, axis.velocity + gained)
    ]
    return min(axis.position, *stops), max(axis.position, *stops)


def blockage(config: Config, now: float, state: ArmState) -> Blockage:
    if state.at_rest:
        return Blockage(state.arm, *_position_range(config, now, state.x, X))
    return Blockage(state.arm, *stopping_range(config, state.x, axis_limits(config)[X]))


def tool_clear(config: Config, now: float, state: ArmState) -> bool:
    """Whether coal can certainly pass under the tool."""
    return state.z.homed and _position_range(config, now, state.z, Z)[0] >= carrying_height(config)


def obstacle_to_work(
    config: Config, now: float, arms: Mapping[int, ArmState], blocks: Sequence[Blockage]
) -> str:
    """Why the arms in service cannot be homed and run, if they cannot."""
    usable = rail_segments(config, blocks)
    if not usable:
        return "no arm would be left in service"
    for segment in usable:
        low, high = segment.range_of(segment.arms[0], spacing(config) + 0.002)
        if low > high:
            return (
                f"arm {segment.arms[0] + 1} has no room beside an arm that is out of service; "
                "take it out too, or move that arm"
            )
    working = [arm for segment in usable for arm in segment.arms]
    for block in blocks:
        name = f"arm {block.arm + 1}"
        if not tool_clear(config, now, arms[block.arm]):
            return f"{name} is out of service and its tool may be down; raise it first"
        in_the_way = block.arm < working[-1] or usable[0].high < home_pose(config, working[-1])[0]
        if in_the_way and not all(arms[arm].x.homed for arm in working):
            return f"{name} is out of service between other arms and their home switches"
    return ""
