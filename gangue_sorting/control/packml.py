"""The cell's states and requests, in the terms of PackML (ISA-TR88.00.02)."""

from enum import IntEnum

from gangue_sorting.model.status import CellStatus, State


class PackState(IntEnum):
    CLEARING = 1
    STOPPED = 2
    STARTING = 3
    IDLE = 4
    SUSPENDED = 5
    EXECUTE = 6
    STOPPING = 7
    ABORTING = 8
    ABORTED = 9
    RESETTING = 15


class Command(IntEnum):
    RESET = 1
    START = 2
    STOP = 3
    ABORT = 8
    CLEAR = 9


# Each command's request to the supervisor, and the one state in which it is taken, if only one.
REQUESTS = {
    Command.RESET: ("home", PackState.STOPPED),
    Command.START: ("start", PackState.IDLE),
    Command.STOP: ("stop", None),
    Command.ABORT: ("abort", None),
    Command.CLEAR: ("reset", PackState.ABORTED),
}


def pack_state(status: CellStatus, stopped: bool) -> PackState:
    """`stopped`: the cell has sorted, or was told to stop, since it was last homed."""
    match status.state:
        case State.FAULT if status.resetting:
            return PackState.CLEARING
        case State.FAULT:
            return PackState.ABORTING if status.moving else PackState.ABORTED
        case State.HOMING:
            return PackState.STARTING if status.starting else PackState.RESETTING
        case State.READY if not stopped:
            return PackState.IDLE
        case State.SORTING:
            return PackState.EXECUTE
        case State.STOPPING:
            return PackState.STOPPING
        case State.PAUSED:
            return PackState.SUSPENDED
    return PackState.STOPPED
