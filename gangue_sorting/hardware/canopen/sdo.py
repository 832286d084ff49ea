"""Expedited SDO transfers as values. The library's own client blocks, so a loop cannot use it."""

import struct
from collections.abc import Generator
from typing import NamedTuple, TypeVar

from gangue_sorting.hardware.canopen.addressing import SDO_REQUEST, Frame
from gangue_sorting.hardware.drives.eds import Eds, Key

ABSENT = (0x06020000, 0x06090011)  # abort codes: no such object, no such sub-index
READ_BACKS = 20  # a drive may acknowledge a write before it applies it

Result = TypeVar("Result")


class Transfer(NamedTuple):
    key: Key
    value: int | None = None  # None reads it
    if_absent: int | None = None  # what a read gives if the drive lacks the object


Dialogue = Generator[Transfer, int, Result]  # is sent the value that each transfer read or wrote


class SetUpError(Exception):
    """The drive cannot be used as it is. The text says why."""


def request(node_id: int, eds: Eds, transfer: Transfer) -> Frame:
    entry, command, data = eds.entries[transfer.key], 0x40, b""
    if transfer.value is not None:
        command, data = 0x23 | (4 - entry.size) << 2, entry.encode(transfer.value)
    return Frame(SDO_REQUEST + node_id, struct.pack("<BHB4s", command, *transfer.key, data))


def result(eds: Eds, transfer: Transfer, reply: bytes) -> int | None:
    """None if this is not the reply to that transfer."""
    if len(reply) != 8:
        return None
    command, index, subindex, data = struct.unpack("<BHB4s", reply)
    if (index, subindex) != transfer.key:
        return None
    if command == 0x80:
        if int.from_bytes(data, "little") in ABSENT and transfer.if_absent is not None:
            return transfer.if_absent
        from canopen import SdoAbortedError

        action = "reading" if transfer.value is None else f"writing {transfer.value} to"
        cause = SdoAbortedError(int.from_bytes(data, "little"))
        raise SetUpError(f"{action} {eds.describe(transfer.key)} was refused: {cause}")
    if transfer.value is not None:
        return transfer.value if command == 0x60 else None
    return eds.entries[transfer.key].decode(data) if command & 0xE2 == 0x42 else None


def write_checked(eds: Eds, key: Key, value: int) -> Dialogue[None]:
    entry = eds.entries[key]
    if not entry.least <= value <= entry.most:
        raise SetUpError(
            f"{eds.describe(key)} needs {value}, outside its range of {entry.least} to "
            f"{entry.most}; check travel_per_turn and the drive's units"
        )
    yield Transfer(key, value)
    for _ in range(READ_BACKS):
        if (found := (yield Transfer(key))) == value:
            return
    raise SetUpError(f"setting {eds.describe(key)} reads {found}, not the {value} written")
