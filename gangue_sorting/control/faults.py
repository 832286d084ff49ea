"""Every fault's code, and what to do about it."""

from gangue_sorting.model.status import Fault

REMEDIES = {
    "drive-silent": "Check its power, cable and adapter with `gangue-sorting check`, then reset",
    "drive-alarm": "Look the code up in the drive's manual and clear its cause, then reset",
    "drive-disabled": "Check the emergency stop, the heartbeat relay and drive power, then reset",
    "io-silent": "Check the I/O module's power and cable, then reset",
    "following-error": "Look for a jam, then reset. If it recurs, run `gangue-sorting tune`",
    "soft-limit": "Check the axis with `gangue-sorting jog`, then reset",
    "too-close": "Look for a jam or a slipping axis, then reset",
    "neighbour": "Clear that arm's fault, then reset",
    "node-silent": "If it has ended, start it again; once it runs, reset",
    "plan-lost": "Check the host's load, then reset",
    "belt-off-plan": "Check that belt.max_acceleration covers the belt's starts and stops; reset",
    "belt": "Then reset",
    "emergency-stop": "Make the cell safe, release the button, then reset",
    "air": "Restore the air supply, then reset",
    "grip": "Check the jaws, the grip sensor and the camera's calibration, then reset",
    "oversize": "Take it off the belt, then reset",
    "placement": "Reset and home; the lump is then placed",
    "homing": "Check the home switches and the drives' homing settings, then reset",
    "picks-abandoned": "Tune that axis with `gangue-sorting tune`, or lower its limits; then reset",
    "host-stall": "Lighten the computer's load, or raise arms.reaction_time; then reset",
    "shutdown": "Start that node or the stack again",
    "node-restarted": "Look in the log for why it ended, then reset",
    "aborted": "Give the command Clear, or reset",
    "plc-silent": "Check the PLC and its cable, then reset",
}
# For a PLC. The numbers are public: add to the end.
NUMBERS = {code: number for number, code in enumerate(REMEDIES, start=1)}


def fault(code: str, source: str, cause: str, time: float, transient: bool = False) -> Fault:
    return Fault(code, source, cause, REMEDIES[code], time, transient)
