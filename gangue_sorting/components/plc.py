"""`plc`: the registers through which the plant's PLC operates and watches the cell."""

import math
import re
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from gangue_sorting.cell.checkpoint import Checkpoint
from gangue_sorting.components import topics
from gangue_sorting.components.component import Component, Host
from gangue_sorting.components.health import WARN, Health
from gangue_sorting.components.topics import Score
from gangue_sorting.control.cell.packml import REQUESTS, Command, PackMachine, PackState
from gangue_sorting.control.cell.resume import LONGEST_PAUSE
from gangue_sorting.control.faults import NUMBERS, silence_alarm
from gangue_sorting.model.status import Answer, CellStatus, State

COMMAND, HEARTBEAT = 0, 1  # holding registers
PENDING, ACCEPTED, REFUSED = 0, 1, 2
QUIET_TIME = 2.0  # s without a write, after which the PLC is known not to repeat its command
LOAD_WINDOW = 60.0  # s
NO_SCORE = Score(0.0, 0.0, 0, 0, 0)
HALTING_COMMANDS = (Command.STOP, Command.HOLD, Command.SUSPEND, Command.ABORT)
HELD_COMMAND = "register 0 has held {} since this node started, so it was ignored; write 0 first"


class PlcComponent(Component):
    """Its host serves `holding`, `inputs` and `write` between two ticks."""

    def __init__(self, host: Host, memory: Checkpoint) -> None:
        super().__init__(host)
        self._memory, self._machine = memory, PackMachine(memory.load() or PackState.STOPPED)
        self.holding = [0, 0]
        self._last_value: int | None = None  # of the command register; None until it is written
        self._written = self._heard = -math.inf
        self._unconfirmed: Command | None = None  # see `_write_command`
        self._result, self._warning = PENDING, ""
        self._scores: deque[Score] = deque([NO_SCORE])

    @property
    def state(self) -> PackState:
        return self._machine.state

    def on_score(self, score: Score) -> None:
        scores = self._scores
        if score.run_time > scores[-1].run_time:
            scores.append(score)
        while scores[0].run_time < scores[-1].run_time - LOAD_WINDOW:
            scores.popleft()

    def on_answer(self, answer: Answer) -> None:
        if answer.from_plc and answer.time > self.started and self._result == PENDING:
            self._result = ACCEPTED if answer.accepted else REFUSED

    def tick(self, now: float) -> None:
        if self.status:
            before = self.state
            self._machine.follow(now, self._cell())
            if self.state is not before:
                self._memory.save(self.state)
        # During a stall of this node, a PLC's repeats would have gone unseen.
        quiet = now - max(self._written, self.rate.last_stall[0])
        if self._unconfirmed and quiet > max(QUIET_TIME, self.config.plc.heartbeat_timeout or 0):
            command, self._unconfirmed = self._unconfirmed, None
            self._give(now, command)
        if self._heard > -math.inf:
            self.host.publish(topics.PLC_HEARTBEAT, topics.PlcHeartbeat(self._heard))

    def health(self, now: float) -> Iterable[Health]:
        return [Health("commands", WARN, self._warning) if self._warning else Health("commands")]

    def write(self, address: int, value: int) -> bool:
        """False for a value that is no command."""
        now, valid = self.host.clock(), address == HEARTBEAT or not value or value in REQUESTS
        if address == COMMAND:
            self._write_command(now, value)
        elif value != self.holding[HEARTBEAT]:
            self._heard = now
        if valid:
            self.holding[address] = value
        return valid

    def _write_command(self, now: float, value: int) -> None:
        """A command acts when the register changes.

        The first value that this node sees may have been held since before it started. So unless
        it halts the cell, it acts only once the PLC has let go: by falling quiet, or by writing 0.
        """
        last, self._last_value = self._last_value, value
        first, self._unconfirmed = self._unconfirmed, None
        quiet, self._written = now - self._written, now
        if value != last:
            self._warning = ""
        if first and value == last:
            self._result, self._warning = REFUSED, HELD_COMMAND.format(first.name.capitalize())
        elif not value:
            if first:
                self._give(now, first)
        elif value not in REQUESTS:
            self._result = REFUSED
        elif (command := Command(value)) in HALTING_COMMANDS:
            if value != last or self._has_work(command):
                self._give(now, command)
        elif last is None and self._is_in_turn(command):
            self._unconfirmed = command
        elif value != last or (command is Command.CLEAR and quiet > QUIET_TIME):
            self._give(now, command)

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
        alarm_bits = sum({1 << NUMBERS[alarm.code] - 1 for alarm in status.alarms})
        pairs = (divmod(round(total) % 2**32, 65536) for total in (*totals, alarm_bits))
        words += [word for pair in pairs for word in pair]
        words += [
            last.tramp,
            last.too_heavy,
            last.tramp_passed % 65536,
            last.too_heavy_passed % 65536,
        ]
        return [min(round(word), 65535) for word in words]

    def _has_work(self, command: Command) -> bool:
        """A halting command that is written again acts again, if the cell has set off since."""
        status = self._cell()
        if command is Command.ABORT:
            return status.state is not State.FAULT or status.resetting
        if command is Command.STOP:
            return status.last_request != "stop"
        return status.last_request == "start" and self._is_in_turn(command)

    def _is_in_turn(self, command: Command) -> bool:
        return self.state in REQUESTS[command][1]

    def _give(self, now: float, command: Command) -> None:
        self._result = PENDING if self._is_in_turn(command) else REFUSED
        if self._result == PENDING:
            self.host.publish(topics.PLC_REQUESTS, topics.PlcRequest(now, REQUESTS[command][0]))

    def _cell(self) -> CellStatus:
        now, status = self.host.clock(), self.status
        if status is None:
            return CellStatus(now)
        if now - status.time <= (timeout := self.config.safety.node_timeout):
            return status
        if self.config.safety.auto_resume and status.state is not State.FAULT:
            # It may come back from a stall or a restart, and then resume by itself.
            state = State.PAUSED if now - status.time < LONGEST_PAUSE else State.FAULT
        else:
            state = State.FAULT
        alarm = silence_alarm("supervisor", now, status.time, timeout)
        alarms, fault = (*status.alarms, alarm), status.fault or alarm.as_fault()
        return replace(
            status, state=state, fault=fault, alarms=alarms, moving=False, resetting=False
        )
