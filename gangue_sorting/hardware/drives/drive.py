"""Takes one drive from whatever it is doing to what the controller asks of it."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from functools import partial

from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.drives.feedback import DriveFeedback
from gangue_sorting.hardware.drives.profile import Flag, Wait, Write
from gangue_sorting.hardware.drives.register_map import ReadBack, RegisterMap, Step
from gangue_sorting.hardware.modbus.bus import Response, Transaction
from gangue_sorting.hardware.modbus.master import MasterBus, ModbusDevice, Schedule, poll_interval
from gangue_sorting.hardware.modbus.request import WRITE_REGISTERS, Request
from gangue_sorting.model.geometry import command_lifetime
from gangue_sorting.model.signals import AxisCommand, AxisReading, DriveMode
from gangue_sorting.schema.config import Config

ENABLE_TIMEOUT = 1.0  # s of waiting for a drive to come on, before its sequence is run again
RESET_MEMORY = 1.0  # s for which a reset waits for a drive that does not answer
RESET_MARGIN = 0.002  # s by which the time of an alarm may be off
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
        self._status_life = max(5 * poll_interval(config.period), 3 * config.arms.reaction_time)
        self._command = AxisCommand()
        self._lifetime, self._period = command_lifetime(config), config.period
        self._now = self._command_time = self._reset_asked = self._reset_until = -math.inf
        self._lapsed = self._sound = -math.inf  # when a command ran out; when it had no alarm
        self._resettable = math.inf  # from when its alarm may be reset
        self._asked = -math.inf  # when the mode last changed
        self._configured = False
        self._bad_setting: tuple[Step, str] | None = None
        blocks = self._map.feedback
        self._reads = [self._ask(b.request, partial(self.feedback.take, b)) for b in blocks]
        self._first_block, self._later_reads = blocks[0], self._reads[1:]
        self._on_both = self._ask(blocks[0].request, self._streamed).finish
        self._polls = [
            self._ask(block.request, partial(self._status_read, index))
            for index, block in enumerate(self._map.status)
        ]
        self._polled: list[float] = []  # when each was last read
        self._homing_owed = False
        self._steps: deque[Step] = deque()
        self._steps_done, self._stepped, self._tried = 0, 0.0, 0.0
        # With no watchdog, a drive may still hold the last velocity of a process that died.
        self.stale_velocity_cleared = axis.profile.has_watchdog
        self._phase = Phase.IDLE if self.stale_velocity_cleared else Phase.STOPPING

    @property
    def idle(self) -> bool:
        return self._phase is Phase.IDLE

    @property
    def samples(self) -> int:
        return self.feedback.samples

    @property
    def timely(self) -> bool:
        return self._phase is Phase.STREAMING

    def want(self, command: AxisCommand, now: float) -> None:
        if command.mode is not self._command.mode:
            self._homing_owed, self._asked = command.mode is DriveMode.HOME, now
            if command.mode is DriveMode.RESET:
                self._reset_asked, self._reset_until = now, now + RESET_MEMORY
        self._command = command

    def reading(self) -> AxisReading:
        feedback = self.feedback
        if feedback.status_time == -math.inf:
            return AxisReading(problem=self.problem)
        phase, alarm, problem = self._phase, feedback.alarm, self.problem
        if self._bad_setting:
            problem = self._bad_setting[1]
        elif feedback.overloaded:
            problem = problem or f"{self.device}: overloaded, so it has lowered its torque"
        if phase is Phase.STREAMING:
            homed = feedback.homed and not self._homing_owed
            running = (
                feedback.running
                and not alarm
                and not feedback.overloaded
                and self._command_time > self._stepped
                and feedback.time - feedback.status_time < self._status_life
            )
        else:
            seeking = self._homing_owed or phase in (Phase.HOMING, Phase.ENDING_HOMING)
            running, homed = False, feedback.homed and not seeking
        return AxisReading(
            feedback.time,
            feedback.position,
            feedback.velocity,
            running,
            homed,
            alarm,
            self._command_time,
            feedback.jitter,
            problem,
            alarm == self._profile.watchdog_alarm,
            feedback.overloaded,
        )

    def schedule(self, now: float, bus: MasterBus) -> Schedule:
        self._now = now
        if self._phase is Phase.STREAMING and self._command.mode is DriveMode.RUN:
            return self._stream(bus), self._status_polls(self._poll_gap)
        if not self._polled:
            self._polled = [now - self._poll_gap] * len(self._polls)
        self._pass_waits()
        self._change_phase()
        streams = self._phase in (Phase.STREAMING, Phase.STOPPING)
        urgent, polls = self._stream(bus) if streams else self._reads.copy(), []
        step = self._steps[0] if self._steps else None
        if isinstance(step, Request | ReadBack):
            request = step.block.request if isinstance(step, ReadBack) else step
            done = partial(self._step_done, self._steps, self._steps_done)
            if self._phase in (Phase.HOLDING, Phase.ENDING_HOMING):
                urgent.insert(0, self._ask(request, done))
            else:
                polls.append(self._ask(request, done, self._tried))
        return urgent, polls + self._status_polls(0.0 if isinstance(step, Flag) else self._poll_gap)

    def _status_polls(self, gap: float) -> list[Transaction]:
        for index, poll in enumerate(self._polls):
            poll.due = self._polled[index] + gap
        return self._polls[:]

    def _hasten_polls(self) -> None:
        self._polled = [min(polled, self._now - self._poll_gap) for polled in self._polled]

    def _stream(self, bus: MasterBus) -> list[Transaction]:
        """This cycle's command, and the reads of the feedback."""
        feedback, (_, velocity, limit) = self.feedback, self._command
        taken = self._phase is Phase.STREAMING and feedback.running
        if not (taken and -math.inf < velocity < math.inf):
            velocity = 0.0
        if not (velocity and feedback.homed):
            limit = math.nan
        elif (limit - feedback.position) * velocity <= 0:
            velocity, limit = 0.0, math.nan  # a drive would turn round for a target behind it
        writes = self._map.stream(velocity, limit)
        last = writes.pop()
        first = [self._ask(write, lambda response: None) for write in writes] if writes else []
        if last.read_count:
            if not bus.is_ambiguous(self.device, last):
                return [*first, Transaction(self.device, last, self._on_both), *self._later_reads]
            last = Request(WRITE_REGISTERS, 0, 0, last.write_address, last.values)
        return [*first, self._ask(last, self._streamed), *self._reads]

    def _begin(
        self, phase: Phase, steps: Iterable[Write | Wait] = (), first: Sequence[Step] = ()
    ) -> None:
        self._phase, self._steps_done = phase, 0
        self._steps = deque((*first, *self._map.sequence(steps)))
        self._stepped = self._tried = self._now

    def _enable(self, first: Iterable[Write] = ()) -> None:
        settings = [] if self._configured else self._map.settings()
        steps = (*first, *self._profile.enable, Wait(wait=self._profile.running))
        self._begin(Phase.ENABLING, steps, [*self._map.identity(), *settings])

    def _pass_waits(self) -> None:
        while self._steps and isinstance(flag := self._steps[0], Flag):
            since = self._stepped + (HOMING_START if self._phase is Phase.HOMING else 0.0)
            if not self.feedback.shows(flag, since):
                return
            self._steps.popleft()

    def _change_phase(self) -> None:
        mode, profile, feedback = self._command.mode, self._profile, self.feedback
        wants_power = mode is DriveMode.RUN or self._homing_owed
        match self._phase:
            case Phase.STREAMING if mode is not DriveMode.RUN:
                self._begin(Phase.STOPPING)
            case Phase.STOPPING if feedback.stands(self._stepped) and self.stale_velocity_cleared:
                self._begin(Phase.HOLDING, profile.hold)
            case Phase.ENABLING if not wants_power or feedback.alarm:
                self._begin(Phase.IDLE)
            case Phase.ENABLING if not self._steps:
                self._configured = True
                if mode is DriveMode.RUN:
                    self._begin(Phase.STREAMING)
                else:
                    self._begin(Phase.HOMING, profile.home)
            case Phase.ENABLING if self._now - self._stepped > ENABLE_TIMEOUT:
                self._configured = False
                # One that takes every step and stays unready may be homing, or latched off.
                self._enable(profile.end_home if len(self._steps) == 1 else ())
            case Phase.HOMING if not self._homing_owed or feedback.alarm or not self._steps:
                if not self._steps:
                    self._homing_owed = False
                    feedback.forget_turns()
                self._begin(Phase.ENDING_HOMING, profile.end_home)
            case Phase.HOLDING | Phase.RESETTING | Phase.ENDING_HOMING if not self._steps:
                if self._phase is Phase.RESETTING:
                    self._hasten_polls()
                self._begin(Phase.IDLE)
        if self._phase is not Phase.IDLE or feedback.status_time == -math.inf:
            return
        if self._now < self._reset_until or (mode is DriveMode.RESET and feedback.alarm):
            self._reset_if_in_alarm()
        elif wants_power and not feedback.alarm:
            if self._configured and feedback.status_time < self._asked - self._period:
                self._hasten_polls()  # it may have been switched off since
            else:
                self._enable()

    def _reset_if_in_alarm(self) -> None:
        """A reset may take the torque off, so a sound drive is spared it."""
        feedback = self.feedback
        if feedback.status_time <= max(self._reset_asked, self._stepped):
            return
        if feedback.alarm and self._now < self._resettable:
            self._reset_until = self._resettable + RESET_MEMORY
            return
        self._reset_until = -math.inf
        if feedback.alarm:
            self._begin(Phase.RESETTING, self._profile.reset)

    def _streamed(self, response: Response) -> None:
        if not response.problem:
            expiry = self._command_time + self._lifetime
            if response.time > expiry > self._sound > self._lapsed:
                self._lapsed = expiry  # a drive in alarm goes on acknowledging commands
            self._command_time, self.stale_velocity_cleared = response.time, True
            if response.values:
                self.feedback.take(self._first_block, response)

    def _step_done(self, steps: deque[Step], index: int, response: Response) -> None:
        if steps is not self._steps or index != self._steps_done:
            return
        self._tried, step = response.time, steps[0]
        if isinstance(step, ReadBack):
            if not self._holds(step, response):
                return
        # A drive in alarm may refuse to be stopped, and must still get to its reset.
        elif response.problem and not (response.exception and self.feedback.alarm):
            return
        steps.popleft()
        self._steps_done, self._stepped = index + 1, response.time

    def _holds(self, step: ReadBack, response: Response) -> bool:
        if response.exception:
            wrong = [f"{response.problem}, which sets {', '.join(step.wanted)}"]
        elif response.problem:
            return False
        elif (name := self._profile.serial_number) and name in step.wanted:
            found, wanted = self._map.decode(step.block, response.values)[name], step.wanted[name]
            text = (
                f"{self.device}: its serial number is {found}, but {self.device.name}'s is {wanted}"
            )
            wrong = [text] * (found != wanted)
        else:
            wrong = [
                f"{self.device}: setting {name} reads {value}, not the {step.wanted[name]} written"
                for name, value in self._map.decode(step.block, response.values).items()
                if value != step.wanted[name]
            ]
        if wrong:
            self._bad_setting, self._tried = (step, wrong[0]), response.time + ENABLE_TIMEOUT
        elif self._bad_setting and self._bad_setting[0] == step:
            self._bad_setting = None
        return not wrong

    def _status_read(self, index: int, response: Response) -> None:
        feedback = self.feedback
        self._polled[index] = response.time
        feedback.take(self._map.status[index], response)
        if not feedback.alarm:
            self._sound, self._resettable = feedback.status_time, math.inf
            # It comes back from a power cycle with no current and none of its settings.
            self._configured &= feedback.enabled
        elif self._resettable == math.inf:
            wait = self._profile.reset_waits.get(feedback.alarm, self._profile.reset_wait)
            self._resettable = self._alarm_start(response.time) + (wait and wait + RESET_MARGIN)

    def _alarm_start(self, noticed: float) -> float:
        if self._sound == -math.inf:
            return -math.inf  # older than this process; a reset that is too early is sent again
        if self.feedback.alarm == self._profile.watchdog_alarm:
            for expiry in (self._lapsed, self._command_time + self._lifetime):
                if self._sound < expiry < noticed:
                    return expiry
        return noticed
