"""Taking an arm out of service and putting it back, and the rail that it leaves to the others.

While the arms follow a plan, the change is made in three steps. The supervisor names the arm in
`cell_state`. The coordinator commits a plan without it, or with it, once the rules allow. The
supervisor sees that plan, and lists the arm as out of service, or as back.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gangue_sorting.model.geometry import (
    X,
    Z,
    axis_limits,
    carrying_height,
    home_pose,
    load_overhang,
    spacing,
)
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import Alarm, ArmState, AxisState, Blockage
from gangue_sorting.model.stopping import stopping_range
from gangue_sorting.model.workspace import rail_segments
from gangue_sorting.schema.config import Config

CHANGE_TIMEOUT = 15.0  # s that an arm gets to leave or join, besides its trip along the rail

Response = tuple[bool, str]  # whether a request is accepted, and the reply


def _position_range(
    config: Config, now: float, axis: AxisState, index: int, settled: bool = True
) -> tuple[float, float]:
    """Where an axis is; or, if it is moving or has gone silent, the range in which it may stop."""
    reaction_time, acceleration = config.arms.reaction_time, axis_limits(config)[index].acceleration
    if settled and now - axis.time < reaction_time:
        return axis.position, axis.position
    return stopping_range(axis.position, axis.velocity, acceleration, reaction_time)


def blockage(config: Config, now: float, state: ArmState) -> Blockage:
    """A lump that is wider than the carriage takes rail too."""
    low, high = _position_range(config, now, state.x, X, state.at_rest)
    overhang = load_overhang(config, state.load_radius)
    return Blockage(state.arm, low - overhang, high + overhang)


def tool_clear(config: Config, now: float, state: ArmState, settled: bool = True) -> bool:
    """Whether coal can certainly pass under the tool."""
    lowest = _position_range(config, now, state.z, Z, settled)[0]
    return state.z.homed and lowest >= carrying_height(config)


@dataclass
class Service:
    """Which arms are out of service, and the one change that may be under way."""

    blocks: dict[int, Blockage] = field(default_factory=dict)
    retiring: int = -1
    retiring_x: float = 0.0
    joining: int = -1
    deadline: float = math.inf

    @property
    def changing(self) -> int:
        """The arm that is leaving or joining; -1 if none is."""
        return max(self.retiring, self.joining)

    def is_overdue(self, config: Config, now: float) -> bool:
        """The time counts from the first call, after each change of the cell's mode."""
        if self.changing >= 0:
            trip = (config.rail.x_max - config.rail.x_min) / config.homing.parking_speed
            self.deadline = min(self.deadline, now + CHANGE_TIMEOUT + trip)
        return now > self.deadline

    def end_change(self) -> None:
        self.retiring, self.joining, self.deadline = -1, -1, math.inf

    def take_out_where_it_stands(self, config: Config, now: float, state: ArmState) -> Response:
        name = f"arm {state.arm + 1}"
        if len({state.arm, self.retiring, *self.blocks} - {-1}) == config.arms.count:
            return False, "no arm would be left in service"
        if not tool_clear(config, now, state, state.at_rest):
            return False, f"the tool of {name} may be down; raise it first"
        self.blocks[state.arm] = blockage(config, now, state)
        if self.retiring == state.arm:
            self.end_change()
        return True, f"{name} is out of service where it stands, x = {state.x.position:.2f} m"

    def begin_joining(
        self, config: Config, now: float, state: ArmState, alarms: Sequence[Alarm]
    ) -> Response:
        name = f"arm {state.arm + 1}"
        if own := [alarm for alarm in alarms if alarm.arm == state.arm]:
            return False, f"reset its alarms first. {own[0]}"
        if now - state.time > config.arms.reaction_time:
            return False, f"{name} is not heard"
        if not all(axis.homed for axis in (state.y, state.z, state.yaw)):
            return False, f"{name} must be homed; stop the cell first"
        if state.valve_closed or not tool_clear(config, now, state):
            return False, f"{name} holds a lump, or its tool is down; stop the cell first"
        self.joining = state.arm
        return True, f"{name} is being enabled, and will then move to join the others"

    def begin_retiring(self, config: Config, state: ArmState, sorting: bool) -> Response:
        """An outer arm goes to its end of the free rail."""
        arm, blocks = state.arm, list(self.blocks.values())
        segment = next(each for each in rail_segments(config, blocks) if arm in each.arms)
        if arm == segment.arms[-1] and arm != 0:
            place = segment.high
        elif arm == segment.arms[0]:
            place = segment.low
        elif sorting:  # it leaves each neighbour a fair share of the rail
            share = (segment.arms.index(arm) + 0.5) / len(segment.arms)
            place = segment.low + share * (segment.high - segment.low)
        else:
            place = state.x.position
        if crowded := _crowded(config, [*blocks, Blockage(arm, place, place)]):
            return False, crowded
        self.retiring, self.retiring_x, self.deadline = arm, place, math.inf
        return True, f"parking arm {arm + 1} out of the way" + ", after its picks" * sorting

    def follow_plan(
        self, config: Config, now: float, plan: Plan, arms: Mapping[int, ArmState]
    ) -> None:
        """The arms that the plan in force leaves out are those that are out of service."""
        for arm in self.blocks.keys() ^ set(plan.arms_out):
            if arm in self.blocks:
                del self.blocks[arm]
            elif arms[arm].at_rest:
                self.blocks[arm] = blockage(config, now, arms[arm])
            else:
                continue
            if arm == self.changing:
                self.end_change()

    def measure_again(self, config: Config, now: float, arms: Mapping[int, ArmState]) -> None:
        """Before a homing: an arm that is out of service may have been pushed along the rail."""
        for state in map(arms.__getitem__, self.blocks):
            if state.x.homed and state.at_rest and now - state.x.time < config.arms.reaction_time:
                self.blocks[state.arm] = blockage(config, now, state)

    def obstacle_to_work(self, config: Config, now: float, arms: Mapping[int, ArmState]) -> str:
        """Why the arms in service cannot be homed and run, if they cannot."""
        blocks = list(self.blocks.values())
        if crowded := _crowded(config, blocks):
            return crowded
        usable = rail_segments(config, blocks)
        working = [arm for segment in usable for arm in segment.arms]
        last_home = home_pose(config, working[-1])[X]
        for block in blocks:
            name = f"arm {block.arm + 1}"
            if not tool_clear(config, now, arms[block.arm]):
                return f"{name} is out of service and its tool may be down; raise it first"
            in_the_way = block.arm < working[-1] or usable[0].high < last_home
            if in_the_way and not all(arms[arm].x.homed for arm in working):
                return f"{name} is out of service between other arms and their home switches"
        return ""


def _crowded(config: Config, blocks: list[Blockage]) -> str:
    usable = rail_segments(config, blocks)
    for segment in usable:
        low, high = segment.range_of(segment.arms[0], spacing(config) + 0.002)
        if low > high:
            return (
                f"arm {segment.arms[0] + 1} has no room beside an arm that is out of service; "
                "take it out too, or move that arm"
            )
    return "" if usable else "no arm would be left in service"
