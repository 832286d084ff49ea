"""A Modbus TCP server for the plant's PLC. No client can block it, or keep it busy."""

import selectors
import socket
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU, register_message

from gangue_sorting.cell.listening import listen
from gangue_sorting.schema.plc import Plc

MOST_CLIENTS = 8
IDLE_TIME = 5.0  # s without a request, after which a client must make room for a new one
TURNS = 8  # reads of each client, and new connections, in one call of `serve`
HEADER, LONGEST_FRAME = 6, 260  # bytes
READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_SEVERAL, WRITE_AND_READ = FUNCTIONS = 3, 4, 6, 16, 23
MIRROR = 100  # the holding register from which the input registers can be read too
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3


class Registers(Protocol):
    holding: list[int]

    def inputs(self) -> list[int]: ...

    def write(self, address: int, value: int) -> bool:
        """False if the register does not take that value."""


@dataclass
class _Client:
    last_request: float = -float("inf")
    unfinished: bytes = b""


class PlcServer:
    """Answers to any unit id."""

    def __init__(self, config: Plc, registers: Registers) -> None:
        self._registers, self._decoder = registers, DecodePDU(True)
        self._framer = FramerSocket(self._decoder)
        self._listener = listen("plc", config.tcp_address, config.tcp_port)
        self._clients: dict[socket.socket, _Client] = {}
        self.counts: Counter[str] = Counter()

    @property
    def client_count(self) -> int:
        return len(self._clients)

    def serve(self, until: float) -> None:
        """Until then, on the monotonic clock. What a flood sends beyond its turns must wait."""
        turns: Counter[Any] = Counter()
        while True:
            with selectors.PollSelector() as selector:
                for each in (self._listener, *self._clients):
                    if turns[each] < TURNS:
                        selector.register(each, selectors.EVENT_READ, each)
                ready = [key.data for key, _ in selector.select(max(0.0, until - time.monotonic()))]
            turns.update(ready)
            for each in ready:
                if each is self._listener:
                    self._accept()
                elif each in self._clients:
                    self._read(each)
            if time.monotonic() >= until:
                return

    def close(self) -> None:
        for each in (self._listener, *self._clients):
            each.close()

    def _accept(self) -> None:
        try:
            connection, _ = self._listener.accept()
        except OSError:
            return
        clients = self._clients
        if len(clients) >= MOST_CLIENTS:
            idlest = min(clients, key=lambda each: clients[each].last_request)
            self.counts["connections beyond the limit"] += 1
            if clients[idlest].last_request > time.monotonic() - IDLE_TIME:
                connection.close()
                return
            self._hang_up(idlest)
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        clients[connection] = _Client()

    def _read(self, connection: socket.socket) -> None:
        """At most one frame."""
        client = self._clients[connection]
        try:
            while missing := _frame_size(client.unfinished) - len(client.unfinished):
                if not (data := connection.recv(missing)):
                    raise ConnectionResetError
                client.unfinished += data
            frame, client.unfinished = client.unfinished, b""
            client.last_request = time.monotonic()
            reply = self._reply_to(frame[HEADER + 1 :])
            reply.transaction_id, reply.dev_id = int.from_bytes(frame[:2], "big"), frame[HEADER]
        except BlockingIOError:
            return
        except (OSError, ValueError) as error:
            self.counts["connections that sent rubbish"] += isinstance(error, ValueError)
            self._hang_up(connection)
            return
        data = self._framer.buildFrame(reply)
        with suppress(OSError):
            if connection.send(data) == len(data):
                return
        self._hang_up(connection)  # it does not read its replies

    def _reply_to(self, payload: bytes) -> ModbusPDU:
        function = payload[0]
        if function not in FUNCTIONS:
            return ExceptionResponse(function, ILLEGAL_FUNCTION)
        try:
            request = self._decoder.decode(payload) if _is_whole(payload) else None
        except ModbusException:
            request = None
        if request is None:
            return ExceptionResponse(function, ILLEGAL_VALUE)
        if isinstance(request, register_message.ReadWriteMultipleRegistersRequest):
            read = request.read_address, request.read_count
            address, values = request.write_address, request.write_registers
        elif function in (READ_HOLDING, READ_INPUT):
            read, address, values = (request.address, request.count), 0, []
        else:
            read, address, values = (0, 0), request.address, list(request.registers)
        if address + len(values) > len(self._registers.holding) or (
            self._read_registers(function, *read) is None
        ):
            return ExceptionResponse(function, ILLEGAL_ADDRESS)
        # Every register is written, so that a refused command does not cost the heartbeat.
        taken = [self._registers.write(address + n, value) for n, value in enumerate(values)]
        reply: ModbusPDU
        if read[1]:  # function 23 gets its registers even so, and they tell of the refusal
            words = self._read_registers(function, *read)
            reply = register_message.ReadHoldingRegistersResponse(registers=words)
        elif not all(taken):
            return ExceptionResponse(function, ILLEGAL_VALUE)
        elif function == WRITE_ONE:
            reply = register_message.WriteSingleRegisterResponse(address=address, registers=values)
        else:
            count = len(values)
            reply = register_message.WriteMultipleRegistersResponse(address=address, count=count)
        reply.function_code = function
        return reply

    def _read_registers(self, function: int, address: int, count: int) -> list[int] | None:
        """None if they do not all exist."""
        if function == READ_INPUT:
            table = self._registers.inputs()
        elif address >= MIRROR:
            table, address = self._registers.inputs(), address - MIRROR
        else:
            table = self._registers.holding
        return table[address : address + count] if address + count <= len(table) else None

    def _hang_up(self, connection: socket.socket) -> None:
        del self._clients[connection]
        connection.close()


def _is_whole(payload: bytes) -> bool:
    """The decoder would overlook a request for no registers, or of another size than it says."""
    function, count = payload[0], int.from_bytes(payload[3:5], "big")
    if function == WRITE_AND_READ:
        written = int.from_bytes(payload[7:9], "big")
        sized = len(payload) == 10 + 2 * written and payload[9] == 2 * written
        return sized and count > 0 and written > 0
    size = 6 + 2 * count if function == WRITE_SEVERAL else 5
    return len(payload) == size and (count > 0 or function == WRITE_ONE)


def _frame_size(start: bytes) -> int:
    """As far as its first bytes tell. Raises ValueError if they are not Modbus TCP."""
    if len(start) < HEADER:
        return HEADER
    size = HEADER + int.from_bytes(start[4:HEADER], "big")
    if start[2:4] != bytes(2) or not HEADER + 2 <= size <= LONGEST_FRAME:
        raise ValueError("not a Modbus TCP frame")
    return size
