"""Takes one CiA 402 drive from whatever it is doing to what the controller asks of it."""

import math
import struct
from collections.abc import Callable
from enum import Enum, auto

from gangue_sorting.hardware.canopen import addressing as ids
from gangue_sorting.hardware.canopen import states
from gangue_sorting.hardware.canopen.addressing import CanAxis, Frame
from gangue_sorting.hardware.canopen.sdo import Dialogue, write_checked
from gangue_sorting.hardware.canopen.sdo_channel import SdoChannel
from gangue_sorting.hardware.canopen.set_up import pdo_sizes, set_up
from gangue_sorting.hardware.canopen.states import ENABLE, HALT, START, State
from gangue_sorting.hardware.canopen.units import Units
from gangue_sorting.hardware.drives import eds as od
from gangue_sorting.hardware.drives.mechanism import STANDSTILL
from gangue_sorting.model.geometry import command_lifetime
from gangue_sorting.model.signals import AxisCommand, AxisReading, DriveMode
from gangue_sorting.schema.config import Config

RESET_MEMORY = 5.0  # s for which a reset is repeated; some drives take one only seconds later
HOMING_START = 0.2  # s that a drive may take to show that an earlier homing no longer counts
LEAST_BRAKING = 0.1  # of the acceleration limit; with less, a drive has not heard its stop
NMT_START, NMT_PRE_OPERATIONAL = 0x01, 0x80


class Phase(Enum):
    IDLE = auto()
    ENABLING = auto()  # arms the watchdog, then switches the current on
    STREAMING = auto()
    HOMING = auto()
    STOPPING = auto()  # until the axis stands; then the watchdog is disarmed


class Cia402Drive:
    """Each cycle: `command`, the bus's SYNC, `on_frame` for what comes back, and `end_cycle`."""

    stale_velocity_cleared = True  # its heartbeat consumer has seen to that

    def __init__(
        self, config: Config, axis: CanAxis, sync_id: int, send: Callable[[Frame], None]
    ) -> None:
        self._config, self.axis, self._sync_id, self._send = config, axis, sync_id, send
        self.node, self._limits = axis.device, axis.limits(config)
        self._origin, self._lifetime = axis.origin(config), command_lifetime(config)
        self._sizes = pdo_sizes(axis)
        self._least_speed = 1
        if axis.position_limit:
            self._least_speed = max(1, axis.profile.entries[od.PROFILE_VELOCITY].least)
        self.sdo = SdoChannel(axis, send, max(0.1, 2 * config.period))
        self._command, self._phase, self._entered = AxisCommand(), Phase.IDLE, -math.inf
        self._now = self._reset_until = -math.inf
        self._units: Units | None = None  # None until it has been set up
        self._armed = self._fed = self._homing_owed = self._homed = self._restarted = False
        self._mode, self._controlword, self._target = states.VELOCITY_MODE, 0, 0
        self._statusword = self._shown_mode = self._error_code = self._homing_alarm = 0
        self._state, self._status_time = State.NOT_READY, -math.inf
        self._time = self._command_time = -math.inf
        self._position = self._velocity = self._jitter = 0.0
        self._motion: tuple[int, int] | None = None  # of this cycle, like `_has_status`
        self._has_status, self._unanswered = False, 0
        self._braking_from: tuple[float, float] | None = None  # a time, and the speed then
        self._deaf = False
        self.samples, self.problem = 0, ""
        self._begin_set_up()

    @property
    def idle(self) -> bool:
        return self._phase is Phase.IDLE

    @property
    def operational(self) -> bool:
        return self._units is not None

    @property
    def answered(self) -> bool:
        return self._motion is not None and self._has_status

    def want(self, command: AxisCommand, now: float) -> None:
        if command.mode is not self._command.mode:
            self._homing_owed = command.mode is DriveMode.HOME
            if command.mode is DriveMode.RESET:
                self._reset_until, self._homing_alarm = now + RESET_MEMORY, 0
        self._command = command

    def reading(self) -> AxisReading:
        problem = self.sdo.problem or self.problem
        if self._restarted and not self.sdo.problem:
            problem = f"{self.node}: it has restarted, and lost its settings and its home"
        if self._time == -math.inf:
            return AxisReading(problem=problem)
        alarm = self._alarm
        return AxisReading(
            self._time,
            self._position,
            self._velocity,
            self._phase is Phase.STREAMING and self._obeys and self._command_time > self._entered,
            self._homed and not self._homing_owed,
            alarm,
            self._command_time,
            self._jitter,
            problem,
            alarm == states.HEARTBEAT_LOST,
            alarm_name=states.error_name(alarm) if alarm else "",
        )

    def command(self, now: float) -> None:
        """Send this cycle's frames."""
        self._now, self._motion, self._has_status = now, None, False
        if self._units is not None:
            self._change_phase()
            self._send_pdos(self._units)
            # Without it, the drive stops itself: the last resort where PDOs do not get through.
            if self._armed and not (self._unanswered or self._deaf):
                self._send(Frame(ids.HEARTBEAT + self.node.heartbeat_id, b"\x05"))
                self._fed = True
        self.sdo.tick(now)

    def on_frame(self, kind: int, data: bytes, now: float) -> None:
        """`kind` is the identifier, less the node id."""
        if kind == ids.SDO_REPLY:
            self.sdo.on_reply(data, now)
        elif kind == ids.HEARTBEAT and data == b"\0":
            self._restarted, self._homed = self._time > -math.inf, False
            self._begin_set_up()
        elif kind == ids.EMERGENCY and len(data) >= 2:
            self._error_code = int.from_bytes(data[:2], "little") or self._error_code
        elif self._units is None:
            return
        elif kind == ids.STATUS_PDO and len(data) >= self._sizes[2]:
            self._statusword, self._shown_mode = struct.unpack_from("<Hb", data)
            state, self._has_status = states.state_of(self._statusword), True
            if self._state in states.FAULTS and state not in states.FAULTS:
                self._error_code = 0  # only now, as a drive may withdraw it and stay in its fault
            self._state = state
            if self._sizes[2] == 5:
                self._error_code = struct.unpack_from("<H", data, 3)[0] or self._error_code
        elif kind == ids.MOTION_PDO and len(data) >= 8:
            self._motion = struct.unpack_from("<ii", data)
            if self._mode == states.POSITION_MODE and self._controlword & START:
                self._send_control(self._controlword & ~START)  # ready for the next rising edge

    def take_sample(self, commanded: float, sampled: float, jitter: float) -> None:
        """The PDOs that have come belong to the cycle with these times."""
        if self._units is None:
            return
        if self._has_status:
            self._status_time = sampled
        if self._motion is not None and sampled - self._status_time < self._lifetime:
            (position, velocity), sign = self._motion, self.axis.direction
            self._position = self._origin + sign * position * self._units.position
            self._velocity = sign * velocity * self._units.velocity
            self.samples += sampled > self._time
            self._time, self._jitter, self._unanswered, self.problem = sampled, jitter, 0, ""
            if self._phase is Phase.STREAMING:
                self._command_time = commanded

    def end_cycle(self, sampled: float, cause: str) -> bool:
        """Whether that cycle went unanswered."""
        if self._units is None or self._time >= sampled:
            return False
        self._unanswered, self.problem = self._unanswered + 1, f"{self.node}: {cause}"
        if (self._unanswered - 2) * self._config.period > self._lifetime:
            self._begin_set_up()  # its watchdog has stopped it, and it may have restarted unheard
        return True

    @property
    def _alarm(self) -> int:
        if self._state in states.FAULTS:
            return self._error_code or states.GENERIC_ERROR
        return self._homing_alarm

    @property
    def _obeys(self) -> bool:
        return self._state is State.OPERATION_ENABLED and self._armed

    def _begin_set_up(self) -> None:
        self._units, self._armed = None, False
        self.sdo.begin(self._set_up)

    def _set_up(self) -> Dialogue[None]:
        node = self.node.device_id
        self._send(Frame(ids.NMT, bytes((NMT_PRE_OPERATIONAL, node))))
        done = yield from set_up(self._config, self.axis, self._sync_id)
        self._send(Frame(ids.NMT, bytes((NMT_START, node))))
        self._units, self._homed, self._error_code = done
        self._mode, self._controlword, self._unanswered = states.VELOCITY_MODE, 0, 0
        self._status_time = -math.inf

    def _set_watchdog(self, armed: bool) -> Dialogue[None]:
        value = self.node.heartbeat_id << 16 | int(1000 * self._lifetime + 1e-6)
        yield from write_checked(self.axis.profile, od.HEARTBEAT_CONSUMER, value * armed)
        self._armed, self._fed = armed, False
        if not armed:
            self._enter(Phase.IDLE)

    def _enter(self, phase: Phase) -> None:
        self._phase, self._entered = phase, self._now

    def _change_phase(self) -> None:
        mode, alarm = self._command.mode, self._alarm
        wants_power = mode is DriveMode.RUN or self._homing_owed
        if self._status_time == -math.inf:
            return
        if not alarm and self._status_time > self._reset_until - RESET_MEMORY:
            self._reset_until = -math.inf
        match self._phase:
            case Phase.IDLE if wants_power and not alarm and not self.sdo.busy:
                self._restarted = False
                self._enter(Phase.ENABLING)
            case Phase.IDLE if mode is DriveMode.RESET:
                self._restarted = False
            case Phase.ENABLING if not wants_power or alarm:
                self._enter(Phase.STOPPING)
            case Phase.ENABLING if self._obeys and self._fed and self._status_time > self._entered:
                self._enter(Phase.STREAMING if mode is DriveMode.RUN else Phase.HOMING)
                self._homed &= mode is DriveMode.RUN
            case Phase.ENABLING if not (self._armed or self.sdo.busy):
                self.sdo.begin(lambda: self._set_watchdog(True))
            case Phase.STREAMING if mode is not DriveMode.RUN:
                self._enter(Phase.STOPPING)
            case Phase.HOMING:
                self._watch_homing()
            case Phase.STOPPING if self._stands and not self.sdo.busy:
                self.sdo.begin(lambda: self._set_watchdog(False))

    @property
    def _stands(self) -> bool:
        return self._time > self._entered and abs(self._velocity) <= STANDSTILL * self._limits.speed

    def _watch_homing(self) -> None:
        word, done = self._statusword, states.HOMING_ATTAINED | states.TARGET_REACHED
        begun = self._status_time > self._entered + HOMING_START + self._config.period
        if not self._obeys:  # it must not set off again by itself once it has current
            self._homing_alarm = 0 if self._alarm else states.HOMING_FAILED
        elif begun and self._shown_mode == states.HOMING_MODE:
            if word & states.HOMING_ERROR:
                self._homing_alarm = states.HOMING_FAILED
            elif word & done == done:
                self._homed, self._homing_owed = True, False
        if self._alarm or not self._homing_owed:
            self._enter(Phase.STOPPING)

    def _send_pdos(self, units: Units) -> None:
        if self._status_time == -math.inf:
            return  # no controlword is safe in every state
        word, velocity, speed = states.standing_controlword(self._state), 0, self._least_speed
        if self._phase is Phase.STREAMING and self._obeys:
            word, velocity, speed = self._stream(units)
        elif self._phase is Phase.HOMING:
            shown = self._mode == self._shown_mode == states.HOMING_MODE
            self._mode, word = states.HOMING_MODE, ENABLE | START * shown
        elif self._phase is Phase.ENABLING:
            self._mode = states.VELOCITY_MODE
            if self._armed:
                word = states.TO_ENABLE.get(self._state, word)
        elif self._state is State.FAULT and self._now < self._reset_until:
            word = ~self._controlword & states.FAULT_RESET  # it acts on a rising edge
        self._watch_braking(bool(word & HALT) or (word == ENABLE and not velocity))
        data = struct.pack("<iI", velocity, speed)[: self._sizes[0]]
        self._send(Frame(ids.SPEED_PDO + self.node.device_id, data))
        if self._mode == states.POSITION_MODE and word & self._controlword & START:
            self._send_control(self._controlword & ~START)
        self._send_control(word)

    def _stream(self, units: Units) -> tuple[int, int, int]:
        """The controlword, the target velocity and the profile velocity."""
        _, velocity, limit = self._command
        entries, sign = self.axis.profile.entries, self.axis.direction
        most = entries[od.TARGET_VELOCITY].most
        count = sign * velocity / units.velocity if math.isfinite(velocity) else 0.0
        raw = round(max(-most, min(most, count)))
        bounded = self._homed and math.isfinite(limit)
        if bounded and (limit - self._position) * velocity <= 0:
            raw = 0  # a drive would turn round for a target behind it
        if raw and bounded and self.axis.position_limit:
            target = round(sign * (limit - self._origin) / units.position)
            self._mode, self._target = states.POSITION_MODE, max(-(2**31), min(2**31 - 1, target))
            return ENABLE | states.AT_ONCE | START, 0, max(abs(raw), self._least_speed)
        if not raw and self._mode == states.POSITION_MODE:
            return ENABLE | states.AT_ONCE | HALT, 0, self._least_speed
        self._mode = states.VELOCITY_MODE
        return ENABLE, raw, self._least_speed

    def _send_control(self, word: int) -> None:
        self._controlword = word
        if self.axis.position_limit:
            data = struct.pack("<biH", self._mode, self._target, word)
        else:
            data = struct.pack("<bH", self._mode, word)
        self._send(Frame(ids.CONTROL_PDO + self.node.device_id, data))

    def _watch_braking(self, told_to_stand: bool) -> None:
        """No PDO is acknowledged, so only the speed shows that a stop has arrived."""
        speed = abs(self._velocity)
        if not told_to_stand or speed <= STANDSTILL * self._limits.speed:
            self._braking_from, self._deaf = None, False
        elif self._braking_from is None:
            self._braking_from = self._now, speed
        elif (span := self._time - self._braking_from[0]) > self._lifetime:
            shed = self._braking_from[1] - speed
            self._deaf = shed < min(LEAST_BRAKING * self._limits.acceleration * span, speed / 2)
            self._braking_from = self._time, speed
