"""`plc`: the registers through which the plant's PLC operates and watches the cell."""

import math
import re
from collections import deque

from gangue_sorting.cell.checkpoint import Checkpoint
from gangue_sorting.components import topics
from gangue_sorting.components.component import Component, Host
from gangue_sorting.components.topics import Answer, Score
from gangue_sorting.control.faults import NUMBERS
from gangue_sorting.control.monitors import silence_fault
from gangue_sorting.control.packml import REQUESTS, Command, PackState, pack_state
from gangue_sorting.model.status import CellStatus, State

COMMAND, HEARTBEAT = 0, 1  # holding registers
PENDING, ACCEPTED, REFUSED = 0, 1, 2
CLEAR_PAUSE = 2.0  # s without a write, after which the same Clear counts as a new one
LOAD_WINDOW = 60.0  # s
NO_SCORE = Score(0.0, 0.0, 0, 0, 0)


class PlcComponent(Component):
    """Its host serves `holding`, `inputs` and `write` between two ticks."""

    def __init__(self, host: Host, memory: Checkpoint) -> None:
        super().__init__(host)
        # A PLC that goes on writing a command must not seem to give it anew to a new node.
        self._memory, self.holding = memory, [memory.load() or 0, 0]
        self._written = self.started
        self._heard = -math.inf
        self._result, self._stopped = PENDING, True
        self._scores: deque[Score] = deque([NO_SCORE])

    @property
    def state(self) -> PackState:
        return pack_state(self._cell(), self._stopped)

    def on_status(self, status: CellStatus) -> None:
        if status.state is not State.READY:
            self._stopped = status.state is not State.HOMING
        elif self.status and status.epoch != self.status.epoch:
            self._stopped = False  # a homing too short to be seen
        self.status = status

    def on_score(self, score: Score) -> None:
        scores = self._scores
        if score.run_time > scores[-1].run_time:
            scores.append(score)
        while scores[0].run_time < scores[-1].run_time - LOAD_WINDOW:
            scores.popleft()

    def on_answer(self, answer: Answer) -> None:
        if answer.time > self.started:
            self._stopped |= answer.action == "stop"
            if answer.from_plc:
                self._result = ACCEPTED if answer.accepted else REFUSED

    def tick(self, now: float) -> None:
        if self._heard > -math.inf:
            self.host.publish(topics.PLC_HEARTBEAT, topics.PlcHeartbeat(self._heard))

    def write(self, address: int, value: int) -> bool:
        now, changed = self.host.clock(), value != self.holding[address]
        if address == HEARTBEAT:
            self._heard = now if changed else self._heard
        elif value and value not in REQUESTS:
            return False
        else:
            again = value == Command.CLEAR and now > self._written + CLEAR_PAUSE
            self._written = now
            if changed:
                self._memory.save(value)
            if value and (changed or again or self._halts(value)):
                self._give(now, Command(value))
        self.holding[address] = value
        return True

    def inputs(self) -> list[int]:
        """As docs/plc.md lists them."""
        status, first, last = self._cell(), self._scores[0], self._scores[-1]
        arm = re.match(r"arm[ _](\d+)", status.fault.source)
        out = {block.arm for block in status.out_of_service}
        minutes = max(last.run_time - first.run_time, 1.0) / 60
        taken = last.sorted_mass - first.sorted_mass
        passed = taken + last.missed_mass - first.missed_mass
        words = [
            self.state,
            NUMBERS.get(status.fault.code, 0),
            int(arm[1]) if arm else 0,
            sum(1 << each for each in range(self.config.arms.count) if each not in out),
            self._result,
            int(10 * self.host.clock()) % 65536,
            passed / minutes,
            (last.lumps - first.lumps) / minutes,
            1000 * taken / passed if passed else 1000,
            last.faults,
        ]
        missed = last.lumps - last.lumps_sorted
        totals = last.lumps_sorted, missed, last.sorted_mass, last.missed_mass
        pairs = (divmod(round(total) % 2**32, 65536) for total in totals)
        return [min(round(word), 65535) for word in words] + [w for pair in pairs for w in pair]

    def _halts(self, value: int) -> bool:
        """A Stop or an Abort that is written again acts again, wherever it has work to do."""
        if value == Command.ABORT:
            return self.state not in (PackState.ABORTING, PackState.ABORTED)
        standing = PackState.STOPPING, PackState.STOPPED, PackState.ABORTING, PackState.ABORTED
        return value == Command.STOP and self.state not in standing

    def _give(self, now: float, command: Command) -> None:
        action, taken_in = REQUESTS[command]
        self._result = PENDING if taken_in in (None, self.state) else REFUSED
        if self._result == PENDING:
            self.host.publish(topics.PLC_REQUESTS, topics.PlcRequest(now, action))

    def _cell(self) -> CellStatus:
        now, status = self.host.clock(), self.status
        if status is None:
            return CellStatus(now)
        if now - status.time > self.config.safety.node_timeout:
            silence = silence_fault("supervisor", now, status.time)
            return CellStatus(now, State.FAULT, fault=silence, out_of_service=status.out_of_service)
        return status
