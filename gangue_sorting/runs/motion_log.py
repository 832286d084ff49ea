"""What the arms measure: their tracking errors, and a plant's trace around each fault."""

import math
from collections import deque
from collections.abc import Callable

from gangue_sorting.model.status import ArmState
from gangue_sorting.runs.disk import Disk, LogFile
from gangue_sorting.runs.folder import HEADERS, TRACE
from gangue_sorting.schema.config import Config

TRACKING_STEP = 0.5  # s


class TrackingLog:
    """Writes each axis's largest error in every `TRACKING_STEP`."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._open: dict[int, tuple[int, list[float]]] = {}

    def add(self, time: float, state: ArmState) -> None:
        step = int(time / TRACKING_STEP)
        if state.arm in self._open and self._open[state.arm][0] != step:
            self._finish(state.arm)
        worst = self._open.setdefault(state.arm, (step, [0.0] * 4))[1]
        for index, axis in enumerate((state.x, state.y, state.z, state.yaw)):
            if worst[index] < abs(axis.error) < math.inf:
                worst[index] = abs(axis.error)

    def finish(self) -> None:
        for arm in list(self._open):
            self._finish(arm)

    def _finish(self, arm: int) -> None:
        step, worst = self._open.pop(arm)
        errors = ",".join(f"{1000 * error:.2f}" for error in worst)
        self._write(f"{step * TRACKING_STEP:.1f},{arm + 1},{errors}\n")


class FaultTraces:
    """Saves the trace before and after each fault as `fault-N.csv`, and keeps the newest."""

    def __init__(self, config: Config, disk: Disk) -> None:
        self._disk, self._record = disk, config.record
        rows = config.record.fault_seconds * config.drives.control_rate * config.arms.count
        self._recent: deque[str] = deque(maxlen=math.ceil(rows))
        self._kept: deque[LogFile] = deque()
        self._rows_to_come = 0

    def add(self, line: str) -> None:
        self._recent.append(line)
        if self._rows_to_come:
            self._rows_to_come -= 1
            self._kept[-1].add(line)
            self._kept[-1].finished = not self._rows_to_come

    def keep(self, number: int) -> None:
        if self._kept:
            self._kept[-1].finished = True
        file = self._disk.open(f"fault-{number}.csv", HEADERS[TRACE], retry=True)
        file.waiting.extend(self._recent)
        self._kept.append(file)
        self._rows_to_come = self._recent.maxlen or 0
        if len(self._kept) > self._record.fault_traces:
            self._disk.delete(self._kept.popleft())
