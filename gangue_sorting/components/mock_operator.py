"""Stands in for the operator in a mock run, when `mock.operator` asks for it."""

from gangue_sorting.control.supervisor import Supervisor
from gangue_sorting.model.status import CellStatus, State

PAUSE = 1.0  # s between two tries at a reset
GLANCE = 0.1  # s from the end of a fault's cause to the reset


class MockOperator:
    """Brings the cell back to sorting after a fault, and otherwise keeps its hands off."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._recovering = False
        self._due = 0.0

    def step(self, now: float, status: CellStatus) -> None:
        if status.state is State.FAULT and not self._recovering:
            self._recovering, self._due = True, now + PAUSE
        if not self._recovering:
            return
        if status.state is State.FAULT and self._supervisor.cell_faults(now):
            self._due = max(self._due, now + GLANCE)
        elif status.state is State.FAULT and now >= self._due:
            self._due = now + PAUSE
            self._supervisor.request(now, "reset")
        elif status.state is State.IDLE:
            self._supervisor.request(now, "home")
        elif status.state is State.READY:
            self._supervisor.request(now, "start")
        elif status.state is State.SORTING:
            self._recovering = False
