"""What the supervisor tells the plant: whether the belt may run, and whether an arm may move."""

from collections.abc import Sequence

from gangue_sorting.control.cell.machine import Mode
from gangue_sorting.control.cell.service import Service, tool_clear
from gangue_sorting.control.cell.watch import CellWatch
from gangue_sorting.model.geometry import axis_limits
from gangue_sorting.model.status import Alarm, ArmState, Reaction
from gangue_sorting.schema.config import Config


def belt_permit(
    config: Config,
    now: float,
    mode: Mode,
    watch: CellWatch,
    service: Service,
    alarms: Sequence[Alarm],
) -> bool:
    """The belt may run while the arms are under control, or every tool is up or rising."""
    if watch.missing or (watch.belt and watch.belt.emergency_stop):
        return False
    if any(alarm.reaction is Reaction.STOP_BELT for alarm in alarms):
        return False
    controlled = mode in (Mode.SORTING, Mode.STOPPING)
    return all(
        tool_clear(config, now, arm)
        or (arm.following_belt and arm.fault and now - arm.z.time < config.arms.reaction_time)
        for index, arm in watch.arms.items()
        if not controlled or index in service.blocks
    )


def may_move(config: Config, now: float, arm: ArmState, stopped_at: float) -> bool:
    """`stopped_at`: when an alarm stopped the cell, if it is stopped."""
    reaction_time = config.arms.reaction_time
    measured = max(arm.x.time, arm.y.time, arm.z.time, arm.yaw.time)
    if now - measured > reaction_time:
        braking_time = max(limits.speed / limits.acceleration for limits in axis_limits(config))
        if now - measured > reaction_time + braking_time:
            return False  # its drives' watchdogs have stopped it
    # Until it hears of the stop, a standing arm may still set off, or lift its tool.
    return not arm.at_rest or measured < stopped_at + reaction_time
