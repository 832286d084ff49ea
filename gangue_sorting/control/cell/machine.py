"""The cell's state machine. `Supervisor` changes its mode only by this table.

A reset never moves an arm. By mode, it does this:

- FAULT: acknowledges the alarms that were shown, and has the arms clear them. The cell ends in
  IDLE, or back in FAULT if an alarm is still active or a new one has come.
- PAUSED, RECOVERING, RESUMING: as a stop, it cancels the restart. The cell ends in IDLE.
- Any other: only acknowledges the alarms of arms that are out of service.

The arms set off on entering HOMING, SORTING or RESUMING. Only a request leads to the first two,
though a `home` or `start` may wait for the reset or the homing under way. RESUMING is the one
unasked start. It follows only STALL, which `resume.may_resume` grants, and never a FAULT.
"""

from enum import Enum

from gangue_sorting.model.status import State


class Mode(Enum):
    IDLE = "idle"  # the arms stand
    HOMING = "homing"  # they are enabled, homed if need be, and parked
    READY = "ready"  # they hold their places
    SORTING = "sorting"
    STOPPING = "stopping"  # they finish the committed picks
    FAULT = "fault"  # they stop, and wait for a reset
    RESETTING = "resetting"  # they clear the acknowledged alarms
    PAUSED = "paused"  # they stop, and wait for a stall to end
    RECOVERING = "recovering"  # they clear the stall's alarms
    RESUMING = "resuming"  # they are parked, unasked


class Event(Enum):
    # Requests. Hold and suspend are kinds of stop, and an abort raises an alarm.
    HOME = "home"
    START = "start"
    STOP = "stop"
    RESET = "reset"
    ARM_IN = "arm in"  # an arm is put back in a cell that stands, so it must be parked anew
    # There are alarms. While the arms are clearing some, those that remain count once they finish.
    STALL = "stall"  # `may_resume` allows a pause
    ALARM = "alarm"  # it does not
    # The cell's own progress.
    STALL_OVER = "stall over"  # every node runs again, and the arms stand
    CLEARED = "cleared"  # the arms have no alarm left
    RESUME = "resume"  # the same, in a pause that nobody has cancelled
    PARKED = "parked"
    PICKS_DONE = "picks done"


M, E = Mode, Event
ON_ALARMS = {E.ALARM: M.FAULT, E.STALL: M.PAUSED}

# A request that a mode does not list is refused. One that keeps the mode is taken, and may change
# where the cell goes next.
# fmt: off
TRANSITIONS: dict[Mode, dict[Event, Mode]] = {
    M.IDLE:       {E.HOME: M.HOMING, E.START: M.HOMING, E.STOP: M.IDLE, E.RESET: M.IDLE,
                   **ON_ALARMS},
    M.HOMING:     {E.HOME: M.HOMING, E.START: M.HOMING, E.STOP: M.IDLE, E.RESET: M.HOMING,
                   E.PARKED: M.READY, **ON_ALARMS},
    M.READY:      {E.HOME: M.HOMING, E.START: M.SORTING, E.STOP: M.READY, E.RESET: M.READY,
                   E.ARM_IN: M.IDLE, **ON_ALARMS},
    M.SORTING:    {E.START: M.SORTING, E.STOP: M.STOPPING, E.RESET: M.SORTING, **ON_ALARMS},
    M.STOPPING:   {E.START: M.SORTING, E.STOP: M.STOPPING, E.RESET: M.STOPPING,
                   E.PICKS_DONE: M.READY, **ON_ALARMS},
    M.FAULT:      {E.STOP: M.FAULT, E.RESET: M.RESETTING},
    M.RESETTING:  {E.HOME: M.RESETTING, E.START: M.RESETTING, E.STOP: M.RESETTING,
                   E.RESET: M.RESETTING, E.CLEARED: M.IDLE, E.ALARM: M.FAULT},
    M.PAUSED:     {E.HOME: M.PAUSED, E.START: M.PAUSED, E.STOP: M.PAUSED, E.RESET: M.PAUSED,
                   E.STALL_OVER: M.RECOVERING, **ON_ALARMS},
    M.RECOVERING: {E.HOME: M.RECOVERING, E.START: M.RECOVERING, E.STOP: M.RECOVERING,
                   E.RESET: M.RECOVERING, E.CLEARED: M.IDLE, E.RESUME: M.RESUMING, **ON_ALARMS},
    M.RESUMING:   {E.HOME: M.RESUMING, E.START: M.RESUMING, E.STOP: M.IDLE, E.RESET: M.IDLE,
                   E.PARKED: M.READY, **ON_ALARMS},
}
# fmt: on

PAUSE = (M.PAUSED, M.RECOVERING, M.RESUMING)
STOPPED_BY_ALARMS = (M.FAULT, M.RESETTING, M.PAUSED, M.RECOVERING)


def published_state(mode: Mode) -> State:
    """What `cell_state` calls that mode."""
    if mode in PAUSE:
        return State.PAUSED
    return State.FAULT if mode is M.RESETTING else State(mode.value)
