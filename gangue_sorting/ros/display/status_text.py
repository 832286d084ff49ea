"""What the rqt panel says of the cell."""

from gangue_sorting.model.status import CellStatus, State

SILENCE = 2.0  # s after which the last state is no longer shown as the present one
COLOURS = {State.SORTING: "#1b7837", State.PAUSED: "#b35806", State.FAULT: "#b2182b"}
STANDING, UNKNOWN = "#2166ac", "#666666"


def describe(status: CellStatus | None) -> tuple[str, str, str]:
    """The state, its colour and the details."""
    if status is None:
        return "unknown", UNKNOWN, "The supervisor is silent."
    lines = [f"Fault: {status.fault or 'none'}"]
    lines += [f"Alarm {alarm.code} ({alarm.condition}): {alarm}" for alarm in status.alarms]
    lines += [f"Arm {each.arm + 1} is out of service" for each in status.out_of_service]
    if status.waiting_for:
        lines.append(f"Waiting for {', '.join(status.waiting_for)}")
    lines.append(f"Belt permit: {'on' if status.belt_permit else 'off'}")
    return status.state.value, COLOURS.get(status.state, STANDING), "\n".join(lines)
