"""A CiA 402 drive on CANopen as it leaves the factory, from the two standards.

Its object dictionary and factory values are those of the EDS. It shares nothing else with the
master: it follows whatever PDO mapping it is given, and knows objects by their numbers.
"""

import math
import struct
from collections.abc import Sequence

from gangue_sorting.hardware.canopen.addressing import Frame
from gangue_sorting.hardware.drives.eds import Eds, Key
from gangue_sorting.sim.devices.cia402_axis import Cia402Axis
from gangue_sorting.sim.devices.device import Shaft

NO_OBJECT, READ_ONLY, WRONG_LENGTH, OUT_OF_RANGE = 0x06020000, 0x06010002, 0x06070010, 0x06090030
NOT_MAPPABLE, TOO_LONG, WRONG_STATE, BAD_COMMAND = 0x06040041, 0x06040042, 0x08000022, 0x05040001
INVALID = 1 << 31

Layout = list[tuple[Key, int, int, bool]]  # each object's first byte, its end, and if it is signed


class AbortError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class FakeCia402:
    def __init__(self, eds: Eds, node_id: int, shaft: Shaft, serial_number: int) -> None:
        self.node_id, self._entries, self._motor = node_id, eds.entries, shaft.motor
        self._shaft, self._serial_number = shaft, serial_number
        self._pdo_parameters = [i for i, sub in eds.entries if sub == 1 and i >> 9 in (10, 12)]
        self._announced = 0  # the code of its latest emergency message
        self._boot()
        self._unsent: list[Frame] = []  # it was switched on before anyone listened

    def power_cycle(self) -> None:
        self._shaft.lose_power()
        self._boot()

    def listens_to(self, identifier: int) -> bool:
        return identifier in self._listening

    def hear(self, frame: Frame) -> Sequence[Frame]:
        """Returns what it sends."""
        identifier, data = frame
        sent, self._unsent = self._unsent, []
        self._axis.update()
        if (code := self._axis.error_code) != self._announced:
            self._announced = code
            sent.append(Frame(0x80 + self.node_id, struct.pack("<HB5x", code, code != 0)))
        if identifier == 0 and len(data) == 2 and data[1] in (0, self.node_id):
            self._change_nmt_state(data[0])
        elif identifier == self._heartbeat_id:
            self._motor.timeout_at = self._motor.time + (self.values[0x1016, 1] & 0xFFFF) / 1000
        elif identifier == 0x600 + self.node_id and len(data) == 8 and not self._stopped:
            sent.append(Frame(0x580 + self.node_id, self._serve_sdo(data)))
        elif self._operational and identifier == self._sync_id:
            sent += [Frame(each, self._pack(layout)) for each, layout in self._tpdos.items()]
        elif self._operational and (layout := self._rpdos.get(identifier)):
            self._unpack(layout, data)
        return sent

    def _unpack(self, layout: Layout, data: bytes) -> None:
        if len(data) >= layout[-1][2]:
            for key, first, end, signed in layout:
                self.values[key] = int.from_bytes(data[first:end], "little", signed=signed)
            self._axis.obey()

    def _boot(self) -> None:
        self.values = {
            key: (entry.default or 0) + self.node_id * entry.counts_from_node_id
            for key, entry in self._entries.items()
        }
        if (0x1018, 4) in self.values:
            self.values[0x1018, 4] = self._serial_number
        self._axis = Cia402Axis(self.values, self._shaft)
        self._operational = self._stopped = False
        self._announced, self._motor.timeout_at = 0, math.inf
        self._unsent = [Frame(0x700 + self.node_id, b"\0")]
        self._read_communication_objects()

    def _change_nmt_state(self, command: int) -> None:
        if command == 0x81:
            self.power_cycle()
        elif command in (0x01, 0x02, 0x80):
            self._operational, self._stopped = command == 0x01, command == 0x02

    def _read_communication_objects(self) -> None:
        values = self.values
        self._rpdos: dict[int, Layout] = {}
        self._tpdos: dict[int, Layout] = {}
        for index in self._pdo_parameters:
            if values[index, 1] & INVALID:
                continue
            if index < 0x1800:
                self._rpdos[values[index, 1] & 0x7FF] = self._layout(index + 0x200)
            elif values[index, 2] == 1:
                self._tpdos[values[index, 1] & 0x7FF] = self._layout(index + 0x200)
        consumer = values[0x1016, 1]
        self._heartbeat_id = 0x700 + (consumer >> 16 & 0x7F) if consumer & 0xFFFF else -1
        self._sync_id = values.get((0x1005, 0), 0x80) & 0x7FF
        self._listening = {0, 0x600 + self.node_id, self._sync_id, self._heartbeat_id, *self._rpdos}

    def _layout(self, mapping: int, count: int | None = None) -> Layout:
        layout, end = [], 0
        for place in range(1, 1 + (self.values[mapping, 0] if count is None else count)):
            word = self.values.get((mapping, place), 0)
            entry = self._entries.get(key := (word >> 16, word >> 8 & 0xFF))
            if entry is None or not entry.mappable or word & 0xFF != 8 * entry.size:
                raise AbortError(NOT_MAPPABLE)
            layout.append((key, end, end := end + entry.size, entry.signed))
        if end > 8:
            raise AbortError(TOO_LONG)
        return layout

    def _pack(self, layout: Layout) -> bytes:
        return b"".join([self._bytes(key, end - first) for key, first, end, _ in layout])

    def _bytes(self, key: Key, size: int) -> bytes:
        return (self._axis.read(key) & (1 << 8 * size) - 1).to_bytes(size, "little")

    def _serve_sdo(self, data: bytes) -> bytes:
        command, key = data[0], struct.unpack_from("<HB", data, 1)
        try:
            if (entry := self._entries.get(key)) is None:
                raise AbortError(NO_OBJECT)
            if command == 0x40:
                head = bytes((0x43 | (4 - entry.size) << 2,)) + data[1:4]
                return head + self._bytes(key, entry.size).ljust(4, b"\0")
            if command & 0xE2 != 0x22:
                raise AbortError(BAD_COMMAND)
            if command & 1 and 4 - (command >> 2 & 3) != entry.size:
                raise AbortError(WRONG_LENGTH)
            self.write(key, int.from_bytes(data[4 : 4 + entry.size], "little", signed=entry.signed))
        except AbortError as abort:
            return b"\x80" + data[1:4] + struct.pack("<I", abort.code)
        return b"\x60" + data[1:4] + bytes(4)

    def write(self, key: Key, value: int) -> None:
        entry, (index, subindex), values = self._entries[key], key, self.values
        if not entry.writable:
            raise AbortError(READ_ONLY)
        if not entry.least <= value <= entry.most:
            raise AbortError(OUT_OF_RANGE)
        if index - 0x200 in self._pdo_parameters:  # CiA 301 prescribes the order of a remapping
            if not values[index - 0x200, 1] & INVALID or (subindex and values[index, 0]):
                raise AbortError(WRONG_STATE)
            if not subindex:
                self._layout(index, value)
        values[key] = value
        if index == 0x1016:
            self._motor.timeout_at = math.inf  # it starts with the first heartbeat
        if index < 0x2000:
            self._read_communication_objects()
        else:
            self._axis.obey()
