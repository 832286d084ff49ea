"""What the supervisor and the arms say."""

import math
from dataclasses import dataclass
from enum import Enum


class State(str, Enum):
    IDLE = "idle"
    HOMING = "homing"
    READY = "ready"
    SORTING = "sorting"
    STOPPING = "stopping"
    FAULT = "fault"
    PAUSED = "paused"  # stopped by a stall of the computer, and about to resume by itself


class HomingStep(str, Enum):
    NONE = ""
    ENABLE = "enable"
    LIFT = "lift"  # z finds its switch
    CROSS = "cross"  # y and the wrist find theirs
    RAIL = "rail"  # one arm's x finds its switch
    PARK = "park"  # a planned move: tools up, held lumps placed, arms apart


@dataclass(frozen=True, slots=True)
class Fault:
    """Why the cell stopped. An empty `code` means that it did not."""

    code: str = ""
    source: str = ""
    cause: str = ""
    remedy: str = ""
    time: float = 0.0
    transient: bool = False  # a stall of the computer could have caused it

    def __bool__(self) -> bool:
        return bool(self.code)

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}. {self.remedy}." if self else ""


@dataclass(frozen=True, slots=True)
class Blockage:
    """An arm that is out of service, and the stretch of rail where it may be standing."""

    arm: int
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class CellStatus:
    time: float
    state: State = State.IDLE
    epoch: int = 0  # rises with each homing; plans from an earlier epoch are void
    resets: int = 0  # rises as each reset of a fault begins; arms then clear their own
    homing_step: HomingStep = HomingStep.NONE
    homing_arm: int = -1
    retiring_arm: int = -1  # being parked at the end of the rail, to go out of service there
    belt_permit: bool = False
    fault: Fault = Fault()
    out_of_service: tuple[Blockage, ...] = ()
    waiting_for: tuple[str, ...] = ()  # nodes not yet heard; nothing moves until this is empty
    moving: bool = False  # an arm in service is
    resetting: bool = False
    starting: bool = False  # it will sort once it is reset or homed


@dataclass(frozen=True, slots=True)
class AxisState:
    set_point: float = 0.0
    position: float = 0.0
    velocity: float = 0.0
    error: float = 0.0
    homed: bool = False
    time: float = 0.0  # when it was measured


@dataclass(frozen=True, slots=True)
class ArmState:
    """One control cycle's report. `time` is when x was measured."""

    time: float
    arm: int
    x: AxisState = AxisState()
    y: AxisState = AxisState()
    z: AxisState = AxisState()
    yaw: AxisState = AxisState()
    enabled: bool = False
    at_rest: bool = True
    valve_closed: bool = False
    on_home_switch: bool = False
    epoch: int = 0
    plan: int = -1  # the newest plan received
    resets: int = 0  # the newest reset request dealt with
    fault: Fault = Fault()
    homed_step: HomingStep = HomingStep.NONE  # the last step finished in this epoch
    following_belt: bool = False  # a tool among the coal needs x to go on with the belt
    derating: float = 0.0  # the share of the planned acceleration in x that it cannot follow


class Outcome(str, Enum):
    GRASPED = "grasped"
    PLACED = "placed"
    ABANDONED = "abandoned"  # out of tolerance, so the valve stayed open
    EMPTY = "empty"  # the valve closed on nothing
    DROPPED = "dropped"


@dataclass(frozen=True, slots=True)
class PickEvent:
    time: float
    arm: int
    lump_id: int
    outcome: Outcome
    error: float = math.nan  # m in the plane, as measured when the valve was due to close


@dataclass(frozen=True, slots=True)
class ParameterChange:
    time: float
    node: str
    name: str
    value: str
