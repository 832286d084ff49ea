"""Stands in for the operator in a mock run, when `mock.operator` asks for it."""

from gangue_sorting.control.cell.supervisor import Supervisor
from gangue_sorting.model.status import CellStatus, State

PAUSE = 1.0  # s between two tries at the same request
GLANCE = 0.1  # s from the end of a fault's cause to the reset
NEXT_REQUEST = {State.FAULT: "reset", State.IDLE: "home", State.READY: "start"}


class MockOperator:
    """Brings the cell back to sorting after a fault, and otherwise keeps its hands off."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._recovering = False
        self._asked, self._due = "", 0.0

    def step(self, now: float, status: CellStatus) -> None:
        if status.state is State.FAULT and not self._recovering:
            self._recovering, self._asked, self._due = True, "reset", now + PAUSE
        self._recovering &= status.state is not State.SORTING
        if not (self._recovering and (action := NEXT_REQUEST.get(status.state))):
            return
        if action == "reset" and self._supervisor.obstacle_to_reset(now):
            self._due = max(self._due, now + GLANCE)
        elif now >= self._due or action not in (self._asked, "reset"):
            self._asked, self._due = action, now + PAUSE
            self._supervisor.request(now, action, "mock operator")
