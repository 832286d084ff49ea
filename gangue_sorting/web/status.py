"""The cell's state as `GET /api/status` gives it, and why each button cannot act, if it cannot."""

import time
from typing import Any

from gangue_sorting.components.web import WebComponent
from gangue_sorting.control.faults import cell_io_alarms
from gangue_sorting.model.status import Alarm, CellStatus, Fault, Reaction, State
from gangue_sorting.runs.shifts import Calendar
from gangue_sorting.schema.record import Record

CLOCK_STEP = 0.5  # s by which the wall clock must have been set, for the times shown to follow


class WallClock:
    """Turns the nodes' monotonic times into clock times that do not flicker."""

    def __init__(self, record: Record) -> None:
        self._calendar, self._offset = Calendar(record), 0.0

    def text(self, moment: float, now: float) -> str:
        if abs((offset := time.time() - now) - self._offset) > CLOCK_STEP:
            self._offset = offset
        local = self._calendar.local(max(moment + self._offset, 0.0))
        return local.isoformat(timespec="seconds")


def status_of(cell: WebComponent, clock: WallClock) -> dict[str, Any]:
    """While the supervisor is silent, `state` is None and there is little else."""
    now, status, belt = cell.host.clock(), cell.present_status(), cell.present_belt()
    times = {"time": round(now, 3), "clock": clock.text(now, now)}
    if status is None:
        return {"state": None, **times}

    def described(alarm: Alarm | Fault) -> dict[str, Any]:
        words = {key: getattr(alarm, key) for key in ("code", "source", "cause", "remedy")}
        return {**words, "clock": clock.text(alarm.time, now)}

    return {
        "state": status.state.value,
        **times,
        "fault": described(status.fault) if status.fault else None,
        "alarms": [
            {
                **described(alarm),
                "number": alarm.number,
                "active": alarm.active,
                "must_be_removed": alarm.reaction is Reaction.STOP_BELT,
            }
            for alarm in status.alarms
        ],
        "belt_speed": belt and round(belt.speed, 2) + 0.0,
        "belt_permit": status.belt_permit,
        "arms": [_arm(cell, status, arm) for arm in range(cell.config.arms.count)],
        "waiting_for": status.waiting_for,
        "resetting": status.resetting,
        "starting": status.starting,
        "last_request": status.last_request,
        "cannot": {"start": _why_no_start(status), "reset": _why_no_reset(cell, status, now)},
    }


def _arm(cell: WebComponent, status: CellStatus, arm: int) -> dict[str, Any]:
    state, out = cell.present_arm(arm), status.is_out_of_service(arm)
    homed = bool(state and state.x.homed)
    conditions = {
        "silent": state is None,
        "leaving": arm == status.retiring_arm,
        "joining": arm == status.joining_arm,
        "out": out,
        "alarm": any(each.arm == arm and each.code != "neighbour" for each in status.alarms),
        "not_homed": not homed,
        "working": status.state in (State.SORTING, State.STOPPING),
        "moving": state and not state.at_rest,
        "standing": True,
    }
    on_a_plan = status.state in (State.READY, State.SORTING, State.STOPPING)
    objections = {
        "waiting": status.waiting_for,
        "under_way": status.resetting or status.state in (State.HOMING, State.PAUSED),
        "changing": on_a_plan and max(status.retiring_arm, status.joining_arm) >= 0,
        "last_arm": not out and len(status.out_of_service) == cell.config.arms.count - 1,
        "not_homed": not out and state and not homed,
    }
    return {
        "arm": arm + 1,
        "in_service": not out,
        "condition": _first(conditions),
        "cannot": _first(objections),
    }


def _why_no_start(status: CellStatus) -> str:
    """These are only the plain cases. The supervisor decides, and the page shows its answer."""
    return _first(
        {
            "waiting": status.waiting_for,
            "reset_first": status.state is State.FAULT and not status.resetting,
            "sorting": status.state is State.SORTING,
            "starting": status.starting,
        }
    )


def _why_no_reset(cell: WebComponent, status: CellStatus, now: float) -> str:
    belt = cell.present_belt()
    return _first(
        {
            "waiting": status.waiting_for,
            "paused": status.state is State.PAUSED,
            "resetting": status.resetting,
            "no_alarm": not status.alarms and status.state is not State.FAULT,
            "cause_present": belt and cell_io_alarms(cell.config, now, belt),
        }
    )


def _first(cases: dict[str, Any]) -> str:
    return next((name for name, holds in cases.items() if holds), "")
