"""Requests to bytes and bytes to replies, through pymodbus's framers."""

from collections.abc import Sequence
from dataclasses import dataclass

from gangue_sorting.hardware.modbus.request import READ_WRITE, WRITE_COILS, Request
from gangue_sorting.hardware.modbus.versions import require_pymodbus

try:
    from pymodbus.framer import FramerRTU, FramerSocket
    from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message
except ImportError:
    require_pymodbus()
    raise

_DECODER = DecodePDU(False)
_RTU, _SOCKET = FramerRTU(_DECODER), FramerSocket(_DECODER)
_PDUS: dict[int, type[ModbusPDU]] = {
    1: bit_message.ReadCoilsRequest,
    2: bit_message.ReadDiscreteInputsRequest,
    3: register_message.ReadHoldingRegistersRequest,
    4: register_message.ReadInputRegistersRequest,
    6: register_message.WriteSingleRegisterRequest,
    15: bit_message.WriteMultipleCoilsRequest,
    16: register_message.WriteMultipleRegistersRequest,
}
_EXCEPTION_SIZE = 5
EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no such line",
    11: "no answer behind the gateway",
}


@dataclass(frozen=True, slots=True)
class Reply:
    values: Sequence[int] = ()
    exception: int = 0
    end: int = 0  # of an RTU frame, in the bytes that it was found among


def encode(request: Request, device_id: int, transaction: int | None = None) -> bytes:
    """An RTU frame, or a Modbus TCP frame if it has a transaction number."""
    pdu: ModbusPDU
    if request.function == READ_WRITE:
        pdu = register_message.ReadWriteMultipleRegistersRequest(
            request.read_address, request.read_count, request.write_address, list(request.values)
        )
    elif request.function == WRITE_COILS:
        bits = [bool(value) for value in request.values]
        pdu = _PDUS[WRITE_COILS](address=request.write_address, bits=bits)
    elif request.values:
        pdu = _PDUS[request.function](address=request.write_address, registers=list(request.values))
    else:
        pdu = _PDUS[request.function](address=request.read_address, count=request.read_count)
    pdu.dev_id, pdu.transaction_id = device_id, transaction or 0
    return (_RTU if transaction is None else _SOCKET).buildFrame(pdu)


def find_rtu_reply(data: bytes, request: Request, device_id: int) -> Reply | None:
    """Look past noise and other replies for a sound frame that could answer `request`."""
    shapes = (
        (bytes((device_id,)) + request.reply_head, request.reply_size),
        (bytes((device_id, request.function | 0x80)), _EXCEPTION_SIZE),
    )
    for head, size in shapes:
        start = data.find(head)
        while 0 <= start <= len(data) - size:
            if payload := _RTU.decode(data[start : start + size])[3]:
                return _reply(payload, request, start + size)
            start = data.find(head, start + 1)
    return None


def take_tcp_reply(data: bytes, request: Request, transaction: int) -> tuple[Reply | None, bytes]:
    """The reply with that transaction number, if it has come, and what is left of `data`."""
    while len(data) >= _SOCKET.MIN_SIZE:
        if data[2:5] != b"\0\0\0" or data[5] < 3:  # not a header, so the stream has lost its step
            return None, b""
        used, _, number, payload = _SOCKET.decode(data)
        if not used:
            break
        data = data[used:]
        if number == transaction and (reply := _reply(payload, request)):
            return reply, data
    return None, data


def _reply(payload: bytes, request: Request, end: int = 0) -> Reply | None:
    if payload[0] == request.function | 0x80:
        return Reply((), payload[1] or 4, end)
    if len(payload) != request.reply_size - 3 or not payload.startswith(request.reply_head):
        return None
    if not request.read_count:
        return Reply(end=end)
    pdu = _DECODER.decode(payload)
    if pdu is None:
        return None
    return Reply(pdu.bits if request.function <= 2 else pdu.registers, end=end)
