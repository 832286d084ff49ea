"""Every alarm's code, how the machine stops for it, and what to do about it."""

import math
from dataclasses import replace

from gangue_sorting.model.geometry import AXES
from gangue_sorting.model.status import Alarm, Reaction
from gangue_sorting.model.values import BELT_IO_SILENT, BeltState
from gangue_sorting.schema.config import Config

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
    "commands-interrupted": "Check the computer's load, and the cables and adapters; then reset",
    "tramp": "Take it off the belt, then reset",
    "camera-blind": "Once it sees the belt again, reset",
}
# For a PLC. The numbers are public: add to the end.
NUMBERS = {code: number for number, code in enumerate(REMEDIES, start=1)}
REACTIONS = {  # any other code: Reaction.LIFT
    "drive-silent": Reaction.BRAKE_AXIS,
    "drive-alarm": Reaction.BRAKE_AXIS,
    "drive-disabled": Reaction.BRAKE_AXIS,
    "following-error": Reaction.BRAKE_AXIS,
    "soft-limit": Reaction.BRAKE_AXIS,
    "emergency-stop": Reaction.BRAKE_ALL,
    "oversize": Reaction.STOP_BELT,
    "tramp": Reaction.STOP_BELT,
}
# Reaction times for which the belt may go unheard. All arms extrapolate alike, so the gaps hold.
BELT_SILENCE = 2.5


def new_alarm(code: str, source: str, cause: str, time: float) -> Alarm:
    return Alarm(code, source, cause, REMEDIES[code], time, REACTIONS.get(code, Reaction.LIFT))


def node_alarm(code: str, node: str, cause: str, time: float) -> Alarm:
    """About a whole node, such as `vision` or `arm_2`."""
    arm = int(node.removeprefix("arm_")) - 1 if node.startswith("arm_") else -1
    return replace(new_alarm(code, node.replace("_", " "), cause, time), node=node, arm=arm)


def arm_alarm(code: str, arm: int, cause: str, time: float, part: str = "") -> Alarm:
    """About an arm, or its `part`: an axis or the I/O module."""
    alarm = node_alarm(code, arm_node(arm), cause, time)
    return replace(alarm, source=f"{alarm.source} {part}".strip(), axis=part * (part in AXES))


def arm_node(arm: int) -> str:
    return f"arm_{arm + 1}"


def as_timeout(alarm: Alarm, timeout: float, start: float, end: float = math.inf) -> Alarm:
    """Mark an alarm as due to a silence, which a stall of the computer may turn out to cover."""
    return replace(alarm, timeout=timeout, silent_from=start, silent_until=end)


def silence_alarm(node: str, now: float, heard: float, timeout: float) -> Alarm:
    since = f"for {1000 * (now - heard):.0f} ms" if heard > -math.inf else "yet"
    return as_timeout(node_alarm("node-silent", node, f"not heard {since}", now), timeout, heard)


def restart_alarm(config: Config, node: str, last_heard: float, now: float) -> Alarm:
    alarm = node_alarm("node-restarted", node, "it ended", last_heard)
    return as_timeout(alarm, config.safety.node_timeout, last_heard, now)


def cell_io_alarms(config: Config, now: float, belt: BeltState) -> list[Alarm]:
    """What the cell's I/O module has to say."""
    found = []
    if belt.emergency_stop:
        found.append(new_alarm("emergency-stop", "cell", "the emergency stop is pressed", now))
    if not belt.air_ok:
        found.append(new_alarm("air", "cell", "the air pressure is low", now))
    if belt.fault:
        alarm = node_alarm("belt", "belt", belt.fault.rstrip("."), now)
        if belt.fault.startswith(BELT_IO_SILENT):
            timeout = BELT_SILENCE * config.arms.reaction_time
            alarm = as_timeout(alarm, timeout, belt.time - timeout)
        found.append(alarm)
    return found
