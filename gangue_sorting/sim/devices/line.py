"""One simulated RS-485 line: its frames, its timing and its faults."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from gangue_sorting.sim.devices.device import FakeDevice
from gangue_sorting.sim.devices.ports import FakePort
from gangue_sorting.sim.fault_injection import FaultInjector

Schedule = Callable[[float, Callable[[], None]], None]
_RTU_OVERHEAD = 3  # the id and the CRC
_TCP_OVERHEAD = 7


@dataclass(frozen=True)
class LineDevice:
    """A device on the line."""

    device: FakeDevice
    latency: float
    place: tuple[int, int] | None = None  # a drive's arm and axis


class FakeLine:
    """`act` runs a call with the world at the given time; `send` runs one on the real clock."""

    def __init__(
        self,
        port: FakePort,
        drops: dict[int, LineDevice],
        injector: FaultInjector,
        lateness: float,
        act: Schedule,
        send: Schedule,
    ) -> None:
        self.port, self.drops = port, drops
        self._injector, self._lateness, self._act, self._send = injector, lateness, act, send
        self._numbered = port.line.scheme == "tcp"
        self._decoder = DecodePDU(True)
        self._framer = (FramerSocket if self._numbered else FramerRTU)(self._decoder)
        self._character = port.line.character
        self._silence = max(3.5 * self._character, 0.00175) if self._character else 0.0
        self._heard = b""
        self._heard_at = self._acting = self._replying = self._deaf_until = -math.inf
        self.too_soon = 0

    def on_bytes(self, data: bytes, stamp: float) -> None:
        if stamp - self._heard_at > max(self._silence, 0.005):
            self._heard = b""
        self._heard, self._heard_at = self._heard + data, stamp
        while frame := self._take_frame():
            _, device_id, number, payload = self._framer.decode(frame)
            drop = self.drops.get(device_id)
            if not payload or drop is None:
                continue
            if stamp < self._deaf_until and not self.port.line.scheme:  # a gateway keeps the pause
                self.too_soon += 1
                continue
            try:
                request = self._decoder.decode(payload)
            except ModbusException:
                continue
            if request is not None:
                request.dev_id, request.transaction_id = device_id, number
                self._deliver(drop, request, frame, stamp)

    def _take_frame(self) -> bytes:
        heard = self._heard
        if len(heard) < 8:
            return b""
        if self._numbered:
            size = 6 + int.from_bytes(heard[4:6], "big")
        elif heard[1] in (15, 16):
            size = 9 + heard[6]
        elif heard[1] == 23:
            size = 13 + (heard[10] if len(heard) > 10 else 0)
        else:
            size = 8
        if len(heard) < size:
            return b""
        self._heard = heard[size:]
        return heard[:size]

    def _wire_time(self, frame: bytes) -> float:
        size = len(frame) - _TCP_OVERHEAD + _RTU_OVERHEAD if self._numbered else len(frame)
        return size * self._character

    def _deliver(self, drop: LineDevice, request: ModbusPDU, frame: bytes, stamp: float) -> None:
        fault = ""
        if drop.place is not None and self._injector.on_wire:
            if ("silent-drive", *drop.place) in self._injector.on_wire:
                return
            fault = self._injector.take_frame_fault(*drop.place)
        arrived = stamp + drop.latency / 2 + self._wire_time(frame)
        if fault == "echoed-frame" and not self._numbered:
            self._send(arrived, partial(self.port.write, frame))
        self._acting = max(self._acting, arrived + self._silence_of(drop))
        self._act(self._acting, partial(self._answer, drop, request, fault, self._acting))

    def _silence_of(self, drop: LineDevice) -> float:
        return max(self._silence, drop.device.silence) if self._character else 0.0

    def _answer(self, drop: LineDevice, request: ModbusPDU, fault: str, time: float) -> None:
        reply = drop.device.answer(request)
        reply.dev_id, reply.transaction_id = request.dev_id, request.transaction_id
        frame = self._framer.buildFrame(reply)
        done = time + drop.device.reply_wait + self._wire_time(frame) + drop.latency / 2
        if fault == "corrupt-frame":
            if self._numbered:
                return  # the gateway finds the bad CRC, and passes nothing on
            frame = frame[:-3] + bytes((frame[-3] ^ 0x10,)) + frame[-2:]
        elif fault == "late-frame":
            done = time + self._lateness
        elif fault == "echoed-frame" and self._numbered:
            frame *= 2  # TCP has no echo; a gateway's nearest failing is to answer twice
        self._replying = max(self._replying, done)
        # A reply that this process sends late must not make the next request seem early.
        deaf_until = -math.inf if fault else done - drop.latency + self._silence_of(drop)
        self._send(self._replying, partial(self._reply, frame, deaf_until))

    def _reply(self, frame: bytes, deaf_until: float) -> None:
        self.port.write(frame)
        self._deaf_until = deaf_until
