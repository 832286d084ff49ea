"""What every fake Modbus device has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from pymodbus.pdu import ExceptionResponse, ModbusPDU, bit_message, register_message

from gangue_sorting.sim.motor import Motor

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}


class RefusedError(Exception):
    """Becomes an exception reply."""

    def __init__(self, code: int) -> None:
        self.code = code


class FakeDevice(ABC):
    functions: tuple[int, ...] = ()
    silence = 0.0  # s that end a frame, where the device needs more than Modbus's own
    reply_wait = 0.0  # s from then until its reply starts

    @abstractmethod
    def read(self, table: str, address: int, count: int) -> list[int]: ...

    @abstractmethod
    def write(self, table: str, address: int, values: Sequence[int]) -> None: ...

    def answer(self, request: ModbusPDU) -> ModbusPDU:
        try:
            return self._answer(request)
        except RefusedError as refusal:
            return ExceptionResponse(request.function_code, refusal.code)

    def _answer(self, request: ModbusPDU) -> ModbusPDU:
        function, address = request.function_code, request.address
        if function not in self.functions:
            raise RefusedError(ILLEGAL_FUNCTION)
        if isinstance(request, register_message.ReadWriteMultipleRegistersRequest):
            self.write("holding", request.write_address, request.write_registers)
            return self._read_reply(function, "holding", request.read_address, request.read_count)
        if function in _TABLES:
            return self._read_reply(function, _TABLES[function], address, request.count)
        if function == 5:
            self.write("coil", address, request.bits)
            return bit_message.WriteSingleCoilResponse(address=address, bits=request.bits)
        if function == 15:
            self.write("coil", address, request.bits)
            return bit_message.WriteMultipleCoilsResponse(address=address, count=len(request.bits))
        self.write("holding", address, words := request.registers)
        if function == 6:
            return register_message.WriteSingleRegisterResponse(address=address, registers=words)
        return register_message.WriteMultipleRegistersResponse(address=address, count=len(words))

    def _read_reply(self, function: int, table: str, address: int, count: int) -> ModbusPDU:
        if not 1 <= count <= 125:
            raise RefusedError(ILLEGAL_VALUE)
        values = self.read(table, address, count)
        reply: ModbusPDU
        if function <= 2:
            reply = bit_message.ReadCoilsResponse(bits=[bool(value) for value in values])
        else:
            reply = register_message.ReadHoldingRegistersResponse(registers=values)
        reply.function_code = function  # the replies differ in nothing else
        return reply


@dataclass
class Shaft:
    """A motor as its drive sees it: in turns."""

    motor: Motor
    travel_per_turn: float  # negative where the drive counts against the axis
    homing_speed: float  # of the axis; a setting made in the drive
    commanded: float = -math.inf  # when it was last sent a velocity

    @property
    def turns(self) -> float:
        return (self.motor.position - self.motor.zero) / self.travel_per_turn

    @property
    def speed(self) -> float:
        return self.motor.velocity / self.travel_per_turn

    def run(self, speed: float, ramp: float, lifetime: float) -> None:
        travel, self.commanded = self.travel_per_turn, self.motor.time
        self.motor.run(speed * travel, max(ramp * abs(travel), 1e-6), lifetime)


def signed_32(value: int) -> int:
    return value - (1 << 32) if value >> 31 else value
