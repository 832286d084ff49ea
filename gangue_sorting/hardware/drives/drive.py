"""Takes one drive from whatever it is doing to what the controller asks of it."""

import math
from collections import deque
from collections.abc import Iterable
from enum import Enum, auto
from functools import partial

from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.drives.feedback import DriveFeedback
from gangue_sorting.hardware.drives.profile import Flag, Wait, Write
from gangue_sorting.hardware.drives.register_map import Block, RegisterMap
from gangue_sorting.hardware.modbus.bus import Response, Transaction
from gangue_sorting.hardware.modbus.master import MasterBus, ModbusDevice, Schedule, poll_interval
from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.model.signals import AxisCommand, AxisReading, DriveMode
from gangue_sorting.schema.config import Config

ENABLE_TIMEOUT = 1.0  # s of waiting for a drive to come on, before its sequence is run again
RESET_MEMORY = 1.0  # s for which a reset waits for a drive that does not answer
HOMING_START = 0.2  # s that a drive may take to show that an earlier homing no longer counts


class Phase(Enum):
    IDLE = auto()
    ENABLING = auto()
    STREAMING = auto()
    STOPPING = auto()  # streams zero until the axis stands
    HOLDING = auto()  # disarms the watchdog
    RESETTING = auto()
    HOMING = auto()
    ENDING_HOMING = auto()


class Drive(ModbusDevice):
    def __init__(self, config: Config, axis: Axis) -> None:
        super().__init__(config, axis.device)
        self._map, self._profile = RegisterMap(config, axis), axis.profile
        self.feedback = DriveFeedback(self._map)
        self._status_life = 5 * poll_interval(config.period)
        self._command = AxisCommand()
        self._now = self._command_time = self._reset_asked = -math.inf
        blocks = self._map.feedback
        self._reads = [self._ask(b.request, partial(self.feedback.take, b)) for b in blocks]
        self._on_both = self._ask(blocks[0].request, partial(self._streamed, blocks[0])).finish
        self._polls = [
            self._ask(block.request, partial(self._status_read, index))
            for index, block in enumerate(self._map.status)
        ]
        self._polled: list[float] = []  # when each was last read
        self._homing_owed = False
        self._steps: deque[Request | Flag] = deque()
        self._steps_done, self._stepped, self._tried = 0, 0.0, 0.0
        # With no watchdog, a drive may still hold the last velocity of a process that died.
        self.forgot_old_speed = axis.profile.has_watchdog
        self._phase = Phase.IDLE if self.forgot_old_speed else Phase.STOPPING

    @property
    def idle(self) -> bool:
        return self._phase is Phase.IDLE

    @property
    def timely(self) -> bool:
        return self._phase is Phase.STREAMING

    def want(self, command: AxisCommand, now: float) -> None:
        if command.mode is not self._command.mode:
            self._homing_owed = command.mode is DriveMode.HOME
            if command.mode is DriveMode.RESET:
                self._reset_asked = now
        self._command = command

    def reading(self) -> AxisReading:
        feedback = self.feedback
        if feedback.status_time == -math.inf:
            return AxisReading(problem=self.problem)
        running = (
            self._phase is Phase.STREAMING
            and self._command_time > self._stepped
            and feedback.time - feedback.status_time < self._status_life
            and feedback.shows(self._profile.running)
        )
        seeking = self._homing_owed or self._phase in (Phase.HOMING, Phase.ENDING_HOMING)
        return AxisReading(
            feedback.time,
            feedback.position,
            feedback.velocity,
            running and not feedback.alarm,
            feedback.shows(self._profile.homed) and not seeking,
            feedback.alarm,
            self._command_time,
            feedback.jitter,
            self.problem,
        )

    def schedule(self, now: float, bus: MasterBus) -> Schedule:
        self._now = now
        if not self._polled:
            self._polled = [now - self._poll_gap] * len(self._polls)
        if self._phase is not Phase.STREAMING or self._command.mode is not DriveMode.RUN:
            self._pass_waits()
            self._change_phase()
        urgent, polls = self._stream(bus) if self._streams else self._reads.copy(), []
        step = self._steps[0] if self._steps else None
        if isinstance(step, Request):
            done = partial(self._step_done, self._steps, self._steps_done)
            if self._phase is Phase.ENDING_HOMING:
                urgent.insert(0, self._ask(step, done))
            else:
                polls.append(self._ask(step, done, self._tried))
        gap = 0.0 if isinstance(step, Flag) else self._poll_gap
        for poll, polled in zip(self._polls, self._polled, strict=True):
            poll.due = polled + gap
        return urgent, polls + self._polls

    def _stream(self, bus: MasterBus) -> list[Transaction]:
        """This cycle's command, and the reads of the feedback."""
        *first, last = self._map.stream(self._velocity())
        writes = [self._ask(write, lambda response: None) for write in first] if first else []
        if self._profile.read_write:
            both = self._map.with_feedback(last)
            if not bus.is_ambiguous(self.device, both):
                return [*writes, Transaction(self.device, both, self._on_both), *self._reads[1:]]
        return [*writes, self._ask(last, partial(self._streamed, None)), *self._reads]

    @property
    def _streams(self) -> bool:
        still_armed = self._phase is Phase.HOLDING and not self._steps_done
        return still_armed or self._phase in (Phase.STREAMING, Phase.STOPPING)

    def _velocity(self) -> float:
        velocity = self._command.velocity
        taken = self._phase is Phase.STREAMING and self.feedback.shows(self._profile.running)
        return velocity if taken and math.isfinite(velocity) else 0.0

    def _begin(self, phase: Phase, *sequences: Iterable[Write | Wait]) -> None:
        self._phase, self._steps_done = phase, 0
        self._steps = deque(step for each in sequences for step in self._map.sequence(each))
        self._stepped = self._tried = self._now

    def _pass_waits(self) -> None:
        while self._steps and isinstance(flag := self._steps[0], Flag):
            since = self._stepped + (HOMING_START if self._phase is Phase.HOMING else 0.0)
            if not self.feedback.shows(flag, since):
                return
            self._steps.popleft()

    def _change_phase(self) -> None:
        mode, profile, feedback = self._command.mode, self._profile, self.feedback
        resetting = self._now - self._reset_asked < RESET_MEMORY
        wants_power = mode is DriveMode.RUN or self._homing_owed
        match self._phase:
            case Phase.STREAMING if mode is not DriveMode.RUN:
                self._begin(Phase.STOPPING)
            case Phase.STOPPING if feedback.stands(self._stepped) and self.forgot_old_speed:
                self._begin(Phase.HOLDING, profile.hold)
            case Phase.ENABLING if not wants_power or self._now - self._stepped > ENABLE_TIMEOUT:
                self._begin(Phase.IDLE)
            case Phase.ENABLING if not self._steps and mode is DriveMode.RUN:
                self._begin(Phase.STREAMING)
            case Phase.ENABLING if not self._steps:
                self._begin(Phase.HOMING, profile.home)
            case Phase.HOMING if not self._homing_owed or feedback.alarm or not self._steps:
                if not self._steps:
                    self._homing_owed = False
                    feedback.forget_turns()
                self._begin(Phase.ENDING_HOMING, profile.end_home)
            case Phase.HOLDING | Phase.RESETTING | Phase.ENDING_HOMING if not self._steps:
                if self._phase is Phase.RESETTING:
                    self._polled = [self._now - self._poll_gap] * len(self._polled)
                self._begin(Phase.IDLE)
        if self._phase is not Phase.IDLE or feedback.status_time == -math.inf:
            return
        if resetting or (mode is DriveMode.RESET and feedback.alarm):
            self._reset_if_in_alarm()
        elif wants_power and not feedback.alarm:
            self._begin(Phase.ENABLING, profile.enable, [Wait(wait=profile.running)])

    def _reset_if_in_alarm(self) -> None:
        """A reset may take the torque off, so a sound drive is spared it."""
        if self.feedback.status_time > max(self._reset_asked, self._stepped):
            self._reset_asked = -math.inf
            if self.feedback.alarm:
                self._begin(Phase.RESETTING, self._profile.reset)

    def _streamed(self, block: Block | None, response: Response) -> None:
        if not response.problem:
            self._command_time, self.forgot_old_speed = response.time, True
        if block is not None:
            self.feedback.take(block, response)
        if not self._streams:  # it overtook a late `hold`, and has armed the watchdog again
            self._begin(Phase.STOPPING)

    def _step_done(self, steps: deque[Request | Flag], index: int, response: Response) -> None:
        if steps is not self._steps or index != self._steps_done:
            return
        self._tried = response.time
        # A drive in alarm may refuse to be stopped, and must still get to its reset.
        excused = response.exception and self.feedback.alarm
        if not response.problem or excused:
            steps.popleft()
            self._steps_done, self._stepped = index + 1, response.time

    def _status_read(self, index: int, response: Response) -> None:
        self._polled[index] = response.time
        self.feedback.take(self._map.status[index], response)
