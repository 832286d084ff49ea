"""One simulated RS-485 line: its frames, its timing and its faults."""

import math
from collections.abc import Callable
from functools import partial

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU, bit_message, register_message

from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.sim.devices.device import FakeDevice, RefusedError
from gangue_sorting.sim.devices.plant import FakePlant, LineDevice
from gangue_sorting.sim.devices.ports import FakePort

Schedule = Callable[[float, Callable[[], None]], None]
_RTU_OVERHEAD = 3  # the id and the CRC
_TCP_OVERHEAD = 7


class FakeLine:
    """`act` runs a call with the world at the given time; `send` runs one on the real clock."""

    def __init__(
        self,
        port: FakePort,
        devices: dict[int, LineDevice],
        plant: FakePlant,
        lateness: float,
        act: Schedule,
        send: Schedule,
    ) -> None:
        self.port, self.devices = port, devices
        self._plant, self._lateness, self._act, self._send = plant, lateness, act, send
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
            target = self.devices.get(device_id)
            if not payload:
                self.on_noise()
            if not payload or target is None:
                continue
            if stamp < self._deaf_until and not self.port.line.scheme:  # a gateway keeps the pause
                self.too_soon += 1
                target.device.hear_bad_frame()
                continue
            try:
                request = self._decoder.decode(payload)
            except ModbusException:
                continue
            if request is not None:
                request.dev_id, request.transaction_id = device_id, number
                self._deliver(target, request, frame, stamp)

    def on_noise(self) -> None:
        """A frame that no device can make out, so that each may take it for its own."""
        for each in self.devices.values():
            each.device.hear_bad_frame()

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

    def _deliver(self, target: LineDevice, request: ModbusPDU, frame: bytes, stamp: float) -> None:
        if (fault := self._plant.wire_fault(target)) == "silent-drive":
            return
        arrived = stamp + target.latency / 2 + self._wire_time(frame)
        if fault == "echoed-frame" and not self._numbered:
            self._send(arrived, partial(self.port.write, frame))
        self._acting = max(self._acting, arrived + self._silence_of(target))
        self._act(self._acting, partial(self._answer, target, request, fault, self._acting))

    def _silence_of(self, target: LineDevice) -> float:
        return max(self._silence, target.device.silence) if self._character else 0.0

    def _answer(self, target: LineDevice, request: ModbusPDU, fault: str, time: float) -> None:
        reply = _reply_to(request, target.device)
        reply.dev_id, reply.transaction_id = request.dev_id, request.transaction_id
        frame = self._framer.buildFrame(reply)
        writes = request.function_code > 4
        wait = max(target.device.reply_wait, writes * target.device.write_time)
        done = time + wait + self._wire_time(frame) + target.latency / 2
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
        deaf_until = -math.inf if fault else done - target.latency + self._silence_of(target)
        self._send(self._replying, partial(self._reply, frame, deaf_until))

    def _reply(self, frame: bytes, deaf_until: float) -> None:
        self.port.write(frame)
        self._deaf_until = deaf_until


def _reply_to(pdu: ModbusPDU, device: FakeDevice) -> ModbusPDU:
    function, address = pdu.function_code, pdu.address
    if isinstance(pdu, register_message.ReadWriteMultipleRegistersRequest):
        words = tuple(pdu.write_registers)
        request = Request(function, pdu.read_address, pdu.read_count, pdu.write_address, words)
    elif function <= 4:
        request = Request(function, address, pdu.count)
    else:
        request = Request(function, 0, 0, address, tuple(pdu.bits or pdu.registers))
    try:
        values = device.execute(request)
    except RefusedError as refusal:
        return ExceptionResponse(function, refusal.code)
    reply: ModbusPDU
    if function == 5:
        reply = bit_message.WriteSingleCoilResponse(address=address, bits=pdu.bits)
    elif function == 6:
        reply = register_message.WriteSingleRegisterResponse(
            address=address, registers=pdu.registers
        )
    elif function in (15, 16):
        count = len(request.values)
        reply = register_message.WriteMultipleRegistersResponse(address=address, count=count)
    elif function <= 2:
        reply = bit_message.ReadCoilsResponse(bits=[bool(value) for value in values])
    else:
        reply = register_message.ReadHoldingRegistersResponse(registers=values)
    reply.function_code = function  # the replies of one shape differ in nothing else
    return reply
