"""CiA 402's states, the controlwords that lead between them, and its error codes by name."""

from enum import Enum

POSITION_MODE, VELOCITY_MODE, HOMING_MODE = 1, 3, 6
DISABLE_VOLTAGE, QUICK_STOP, SHUTDOWN, SWITCH_ON, ENABLE = 0x00, 0x02, 0x06, 0x07, 0x0F
START, AT_ONCE, FAULT_RESET, HALT = 0x10, 0x20, 0x80, 0x100  # START: a set point, or homing
TARGET_REACHED, HOMING_ATTAINED, HOMING_ERROR = 0x0400, 0x1000, 0x2000
GENERIC_ERROR, HEARTBEAT_LOST, HOMING_FAILED = 0x1000, 0x8130, 0x8613


class State(Enum):
    """Each is the statusword's mask and value."""

    NOT_READY = 0x4F, 0x00
    SWITCH_ON_DISABLED = 0x4F, 0x40
    READY_TO_SWITCH_ON = 0x6F, 0x21
    SWITCHED_ON = 0x6F, 0x23
    OPERATION_ENABLED = 0x6F, 0x27
    QUICK_STOP_ACTIVE = 0x6F, 0x07
    FAULT_REACTION_ACTIVE = 0x4F, 0x0F
    FAULT = 0x4F, 0x08


_STATES = [
    next((each for each in State if word & each.value[0] == each.value[1]), State.NOT_READY)
    for word in range(0x80)
]
FAULTS = (State.FAULT, State.FAULT_REACTION_ACTIVE)
TO_ENABLE = {
    State.SWITCH_ON_DISABLED: SHUTDOWN,
    State.READY_TO_SWITCH_ON: SWITCH_ON,
    State.SWITCHED_ON: ENABLE | HALT,
    State.QUICK_STOP_ACTIVE: ENABLE | HALT,
    State.OPERATION_ENABLED: ENABLE | HALT,
}
_TO_STAND = {State.OPERATION_ENABLED: ENABLE | HALT, State.QUICK_STOP_ACTIVE: QUICK_STOP | HALT}

_ERRORS = {
    0x2220: "continuous overcurrent in the drive",
    0x2310: "continuous overcurrent",
    0x2320: "short circuit or earth leakage",
    0x2350: "overload",
    0x3130: "phase failure",
    0x3210: "DC link overvoltage",
    0x3220: "DC link undervoltage",
    0x4210: "excess temperature",
    0x4310: "excess temperature of the drive",
    0x5530: "EEPROM failure",
    0x6320: "parameter error",
    0x7110: "brake chopper failure",
    0x7121: "motor blocked",
    0x7305: "encoder fault",
    0x8110: "CAN overrun",
    0x8120: "CAN in error passive mode",
    HEARTBEAT_LOST: "heartbeat lost",
    0x8140: "recovered from bus off",
    0x8210: "PDO too short",
    0x8220: "PDO too long",
    0x8400: "velocity control error",
    0x8611: "following error",
    0x8612: "reference limit",
    HOMING_FAILED: "homing error",
}


def state_of(statusword: int) -> State:
    return _STATES[statusword & 0x7F]


def standing_controlword(state: State) -> int:
    """It stops a drive that has current and leaves it that current, so that z does not sink."""
    return _TO_STAND.get(state, DISABLE_VOLTAGE)


def error_name(code: int) -> str:
    from canopen.emcy import EmcyError

    if code >= 0xFF00:
        return "the vendor's own code; see the drive's manual"
    group = EmcyError(code, 0, b"", 0.0).get_desc().lower()
    return _ERRORS.get(code) or (f"of the group '{group}'" if group else "unknown")
