"""An arm's state machine. `ArmController` changes its mode only by this table.

An axis is told to move only in HOMING, FOLLOWING and LIFTING. The first two need `cell_state` to
ask for them, and no alarm. A reset leads from IDLE back to IDLE, and moves nothing.
"""

from enum import Enum

from gangue_sorting.model.status import ArmMode


class Event(Enum):
    # What the cell wants of the arm. One of these five comes in every cycle, the first that holds.
    EMERGENCY_STOP = "emergency stop"  # an alarm whose reaction is to brake every axis
    ALARM = "alarm"  # any other alarm, its own or the cell's
    DISABLE = "disable"  # the cell is idle, or the arm is out of service
    PLAN = "plan"  # it has a plan of the present epoch
    ENABLE = "enable"  # it has none yet
    # The supervisor has acknowledged alarms.
    RESET = "reset"
    # The arm's own progress: the tool is up, the axes stand, or the drives' alarms are cleared.
    DONE = "done"


M, E = ArmMode, Event

# An event that a mode does not list changes nothing.
# fmt: off
TRANSITIONS: dict[ArmMode, dict[Event, ArmMode]] = {
    # The drives are only read, and any plan is discarded.
    M.IDLE:      {E.ENABLE: M.HOMING, E.RESET: M.RESETTING},
    # The drives are enabled, and stand or seek their switches as the supervisor says.
    M.HOMING:    {E.PLAN: M.FOLLOWING, E.DISABLE: M.BRAKING, E.ALARM: M.BRAKING,
                  E.EMERGENCY_STOP: M.BRAKING},
    # The axes follow the plan, and `pick.py` works the valve.
    M.FOLLOWING: {E.ENABLE: M.HOMING, E.DISABLE: M.BRAKING, E.ALARM: M.LIFTING,
                  E.EMERGENCY_STOP: M.BRAKING},
    # z rises while x goes on with the belt: see `controlled_stop.py`.
    M.LIFTING:   {E.DONE: M.BRAKING, E.EMERGENCY_STOP: M.BRAKING},
    # Each drive is told zero speed, and ramps down at its acceleration limit.
    M.BRAKING:   {E.DONE: M.IDLE},
    # The drives whose alarms were acknowledged are reset.
    M.RESETTING: {E.DONE: M.IDLE},
}
# fmt: on
