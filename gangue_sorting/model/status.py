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


Identity = tuple[str, str, str | bool]


class Reaction(str, Enum):
    """How the machine stops for an alarm."""

    LIFT = "lift"  # each tool rises while x follows the belt; then the arms brake
    BRAKE_AXIS = "brake-axis"  # the same, but the alarm's axis brakes at once
    BRAKE_ALL = "brake-all"  # every axis brakes at once
    STOP_BELT = "stop-belt"  # as LIFT, and the belt stands until the alarm is acknowledged


@dataclass(frozen=True, slots=True)
class Alarm:
    """One thing that went wrong. It is listed until it is acknowledged and no longer active."""

    code: str
    source: str  # for people: "arm 2 y"
    cause: str
    remedy: str
    time: float
    reaction: Reaction = Reaction.LIFT
    node: str = ""  # the node that is responsible for the source
    arm: int = -1
    axis: str = ""
    reporter: str = ""  # the node that raised it
    # A timeout says that something was not heard for `timeout` seconds; 0 in any other alarm.
    timeout: float = 0.0
    silent_from: float = 0.0
    silent_until: float = math.inf
    active: bool = True  # its cause is still there
    acknowledged: bool = False
    number: int = 0  # rises with each alarm that the supervisor lists

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}. {self.remedy}."

    @property
    def identity(self) -> Identity:
        """Equal for two reports of the same thing, whoever raised them."""
        one_per_cause = self.code in ("drive-alarm", "oversize", "tramp")  # each code or body
        return self.code, self.source, self.cause if one_per_cause else self.timeout > 0

    @property
    def condition(self) -> str:
        """In a word."""
        return "active" if self.active else "gone"

    def as_fault(self) -> Fault:
        return Fault(self.code, self.source, self.cause, self.remedy, self.time, self.timeout > 0)


@dataclass(frozen=True, slots=True)
class Answer:
    """The supervisor's answer to a request."""

    time: float
    action: str
    from_plc: bool
    accepted: bool
    message: str
    sender: str = ""
    arm: int = -1  # for `out` and `in`


class ArmMode(str, Enum):
    """`control/arm/machine.py` has the transitions."""

    IDLE = "idle"
    HOMING = "homing"
    FOLLOWING = "following"
    LIFTING = "lifting"
    BRAKING = "braking"
    RESETTING = "resetting"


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
    retiring_arm: int = -1  # on its way to `retiring_x`, to go out of service there
    belt_permit: bool = False
    fault: Fault = Fault()  # the first cause of the present stop
    out_of_service: tuple[Blockage, ...] = ()
    waiting_for: tuple[str, ...] = ()  # nodes not yet heard; nothing moves until this is empty
    moving: bool = False  # an arm in service may be moving
    resetting: bool = False
    starting: bool = False  # it will sort once it is reset or homed
    alarms: tuple[Alarm, ...] = ()  # oldest first
    stop_number: int = 0  # rises with each fault or pause
    last_request: str = "stop"  # the latest of home, start, stop, hold and suspend
    retiring_x: float = 0.0
    joining_arm: int = -1  # out of service, and being enabled to join the plans again

    @property
    def ends_in_fault(self) -> bool:
        """If the run ends now. A pause that still waits for a silent node will never be over."""
        waiting = any(alarm.active and alarm.code == "node-silent" for alarm in self.alarms)
        return self.state is State.FAULT or (self.state is State.PAUSED and waiting)

    @property
    def kept_free(self) -> tuple[Blockage, ...]:
        """From new picks: the rail of the arms that are out of service, or soon will be."""
        coming = Blockage(self.retiring_arm, self.retiring_x, self.retiring_x)
        return (*self.out_of_service, coming) if self.retiring_arm >= 0 else self.out_of_service

    def is_out_of_service(self, arm: int) -> bool:
        return any(block.arm == arm for block in self.out_of_service)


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
    mode: ArmMode = ArmMode.IDLE
    alarms: tuple[Alarm, ...] = ()  # `fault` is the first cause among them
    load_radius: float = 0.0  # how far the held lump reaches from the tool's axis
    # The break in its drives' commands that it is still catching up from; both 0 if none.
    interrupted_from: float = 0.0
    interrupted_until: float = 0.0
    skipped_lump: int = 0  # its tool is staying up, as it would not be on this lump in time
    retry_from: float = 0.0  # the soonest that it could grasp that lump; 0 if it skips none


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


STRATEGY_FAILURE = "strategy_failure"  # the name of a change whose value says why one was given up


@dataclass(frozen=True, slots=True)
class ParameterChange:
    time: float
    node: str
    name: str
    value: str
