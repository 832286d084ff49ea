"""The cell's states and requests in the terms of PackML (ISA-TR88.00.02)."""

import math
from collections import deque
from enum import IntEnum
from functools import cache

from gangue_sorting.model.status import CellStatus, State

DWELL = 0.1  # s for which a state is shown at least, so that a PLC's scan sees it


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
    HOLDING = 10
    HELD = 11
    UNHOLDING = 12
    SUSPENDING = 13
    UNSUSPENDING = 14
    RESETTING = 15


class Command(IntEnum):
    RESET = 1
    START = 2
    STOP = 3
    HOLD = 4
    UNHOLD = 5
    SUSPEND = 6
    UNSUSPEND = 7
    ABORT = 8
    CLEAR = 9


P = PackState
HALT = P.STOPPING, P.ABORTING
TRANSITIONS = {
    P.STOPPED: (P.RESETTING, P.ABORTING),
    P.RESETTING: (P.IDLE, *HALT),
    P.IDLE: (P.STARTING, *HALT),
    P.STARTING: (P.EXECUTE, *HALT),
    P.EXECUTE: (P.HOLDING, P.SUSPENDING, *HALT),
    P.HOLDING: (P.HELD, *HALT),
    P.HELD: (P.UNHOLDING, *HALT),
    P.UNHOLDING: (P.EXECUTE, *HALT),
    P.SUSPENDING: (P.SUSPENDED, *HALT),
    P.SUSPENDED: (P.UNSUSPENDING, P.HOLDING, *HALT),
    P.UNSUSPENDING: (P.EXECUTE, *HALT),
    P.STOPPING: (P.STOPPED, P.ABORTING),
    P.ABORTING: (P.ABORTED,),
    P.ABORTED: (P.CLEARING,),
    P.CLEARING: (P.STOPPED, P.ABORTING),
}
SETTING_OFF = P.STARTING, P.UNHOLDING, P.UNSUSPENDING
IN_A_PAUSE = P.SUSPENDING, P.SUSPENDED, P.UNSUSPENDING

# Each command's request to the supervisor, and the states in which it is taken.
# A pause ends by itself, so Hold and Suspend are taken in it too, and keep the cell standing.
REQUESTS = {
    Command.RESET: ("home", (P.STOPPED,)),
    Command.START: ("start", (P.IDLE,)),
    Command.STOP: ("stop", tuple(P)),
    Command.HOLD: ("hold", (P.EXECUTE, *IN_A_PAUSE)),
    Command.UNHOLD: ("start", (P.HELD,)),
    Command.SUSPEND: ("suspend", (P.EXECUTE, *IN_A_PAUSE)),
    Command.UNSUSPEND: ("start", (P.SUSPENDED,)),
    Command.ABORT: ("abort", tuple(P)),
    Command.CLEAR: ("reset", (P.ABORTED,)),
}
# For each request that halts the cell: the state while the arms move, and once they stand.
HALTING = {
    "stop": (P.STOPPING, P.STOPPED),
    "hold": (P.HOLDING, P.HELD),
    "suspend": (P.SUSPENDING, P.SUSPENDED),
}


def fitting_states(status: CellStatus) -> tuple[PackState, ...]:
    """The states that describe the cell. Which of them is shown depends on how it got there."""
    state, request = status.state, status.last_request
    if state is State.FAULT:
        if status.resetting:
            return (P.CLEARING,)
        return (P.ABORTING, P.ABORTED) if status.moving else (P.ABORTED,)
    if request in HALTING:
        busy = state is State.STOPPING or status.moving
        return HALTING[request] if busy else HALTING[request][1:]
    if request == "home":
        if state is State.PAUSED:
            return P.RESETTING, P.IDLE
        parked = state is State.READY and status.retiring_arm < 0
        return (P.IDLE,) if parked else (P.RESETTING,)
    if state is State.PAUSED and status.fault:
        return P.SUSPENDED, *SETTING_OFF, *[P.SUSPENDING] * status.moving
    return (P.EXECUTE,) if state is State.SORTING else SETTING_OFF


class PackMachine:
    """Follows the cell by legal transitions only, one at a time."""

    def __init__(self, state: PackState = P.STOPPED) -> None:
        self.state, self._since = state, -math.inf

    def follow(self, now: float, status: CellStatus) -> None:
        step = _first_step(self.state, fitting_states(status))
        if step is not self.state and (step is P.ABORTING or now >= self._since + DWELL):
            self.state, self._since = step, now


@cache
def _first_step(start: PackState, targets: tuple[PackState, ...]) -> PackState:
    """Of the shortest way to any of the targets."""
    if start in targets:
        return start
    ways = deque((step, step) for step in TRANSITIONS[start])
    while ways[0][1] not in targets:
        first, reached = ways.popleft()
        ways += ((first, step) for step in TRANSITIONS[reached])
    return ways[0][0]
