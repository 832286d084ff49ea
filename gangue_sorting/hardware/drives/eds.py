"""A CiA 402 drive's profile: what its vendor's EDS file says that it can do."""

import importlib.util
import io
import logging
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.resources import share_dir

SHIPPED = "cia402"
LARGEST_FILE = 4_000_000  # bytes

Key = tuple[int, int]  # index and sub-index

DEVICE_TYPE, SYNC_ID, HEARTBEAT_CONSUMER = (0x1000, 0), (0x1005, 0), (0x1016, 1)
VENDOR, PRODUCT, SERIAL_NUMBER = (0x1018, 1), (0x1018, 2), (0x1018, 4)
ABORT_CONNECTION, ERROR_CODE = (0x6007, 0), (0x603F, 0)
CONTROLWORD, STATUSWORD = (0x6040, 0), (0x6041, 0)
QUICK_STOP_MODE, HALT_MODE, FAULT_STOP_MODE = (0x605A, 0), (0x605D, 0), (0x605E, 0)
MODE, MODE_DISPLAY = (0x6060, 0), (0x6061, 0)
POSITION, VELOCITY = (0x6064, 0), (0x606C, 0)
TARGET_POSITION, HOME_OFFSET, PROFILE_VELOCITY = (0x607A, 0), (0x607C, 0), (0x6081, 0)
ACCELERATION, DECELERATION, QUICK_STOP_RATE = (0x6083, 0), (0x6084, 0), (0x6085, 0)
HOMING_METHOD, HOMING_SPEED, CREEP_SPEED = (0x6098, 0), (0x6099, 1), (0x6099, 2)
HOMING_RAMP, TARGET_VELOCITY, SUPPORTED_MODES = (0x609A, 0), (0x60FF, 0), (0x6502, 0)
ENCODER, GEAR_RATIO, FEED_CONSTANT, HOMING_METHODS = 0x608F, 0x6091, 0x6092, 0x60E3
POSITION_UNIT, VELOCITY_UNIT, ACCELERATION_UNIT = (0x60A8, 0), (0x60A9, 0), (0x60AA, 0)
RPDO, RPDO_MAPPING, TPDO, TPDO_MAPPING = 0x1400, 0x1600, 0x1800, 0x1A00

_MAPPED = {
    CONTROLWORD: ("controlword", 2),
    STATUSWORD: ("statusword", 2),
    MODE: ("modes of operation", 1),
    MODE_DISPLAY: ("modes of operation display", 1),
    POSITION: ("position actual value", 4),
    VELOCITY: ("velocity actual value", 4),
    TARGET_VELOCITY: ("target velocity", 4),
}
_REQUIRED = {
    DEVICE_TYPE: "device type",
    HEARTBEAT_CONSUMER: "consumer heartbeat time, which is the watchdog",
    ACCELERATION: "profile acceleration",
    DECELERATION: "profile deceleration",
    QUICK_STOP_RATE: "quick stop deceleration",
    HOMING_METHOD: "homing method",
    HOMING_SPEED: "homing speed",
    CREEP_SPEED: "homing speed",
    **{(first + n, 1): "two RPDOs" for first in (RPDO, RPDO_MAPPING) for n in (0, 1)},
    **{(first + n, 1): "two TPDOs" for first in (TPDO, TPDO_MAPPING) for n in (0, 1)},
}


class Entry(NamedTuple):
    """One integer of the object dictionary."""

    name: str
    size: int  # bytes
    signed: bool
    writable: bool
    mappable: bool
    default: int | None
    least: int
    most: int
    counts_from_node_id: bool = False  # the default does

    def encode(self, value: int) -> bytes:
        return value.to_bytes(self.size, "little", signed=self.signed)

    def decode(self, data: bytes) -> int:
        return int.from_bytes(data[: self.size], "little", signed=self.signed)


@dataclass(frozen=True)
class Eds:
    path: str
    entries: dict[Key, Entry] = field(compare=False, repr=False)
    bit_rates: frozenset[int]
    has_watchdog = True
    rated_torque_in_alarm = True  # the standard does not say, so assume the worse

    @property
    def has_position_limit(self) -> bool:
        modes = self.default(SUPPORTED_MODES)
        mappable = self.is_mappable(TARGET_POSITION, 4) and self.is_mappable(PROFILE_VELOCITY, 4)
        return mappable and (not modes or bool(modes & 1))

    def is_mappable(self, key: Key, size: int) -> bool:
        return key in self.entries and self.entries[key].mappable and self.entries[key].size == size

    def default(self, key: Key) -> int | None:
        return self.entries[key].default if key in self.entries else None

    def describe(self, key: Key) -> str:
        return f"{show_key(key)} ({self.entries[key].name})"


def show_key(key: Key) -> str:
    return f"0x{key[0]:04X}" + (f":{key[1]}" if key[1] else "")


def is_eds(profile: str) -> bool:
    return profile == SHIPPED or profile.lower().endswith((".eds", ".dcf"))


def require_canopen() -> None:
    if not all(map(importlib.util.find_spec, ("canopen", "can"))):
        raise InputError(
            'CANopen drives need the `canopen` extra: pip install "gangue_sorting[canopen]"'
        )


@cache
def load_eds(name: str) -> Eds:
    path = share_dir() / "config" / "drives" / f"{name}.eds" if name == SHIPPED else Path(name)
    dictionary = _parse(path)
    entries = {}
    for item in dictionary.values():
        for each in item.subindices.values() if hasattr(item, "subindices") else [item]:
            if entry := _entry(each):
                entries[each.index, each.subindex] = entry
    eds = Eds(str(path), entries, frozenset(dictionary.device_information.allowed_baudrates))
    lacking = [f"{show_key(key)} ({what})" for key, what in _REQUIRED.items() if key not in entries]
    lacking += [
        f"{show_key(key)} ({what}) as {8 * size} bits in a PDO"
        for key, (what, size) in _MAPPED.items()
        if not eds.is_mappable(key, size)
    ]
    if lacking:
        more = f", and {len(lacking) - 3} more" if lacking[3:] else ""
        raise InputError(
            f"{path}: this drive cannot be used; it lacks {', '.join(lacking[:3])}{more}"
        )
    for key in (POSITION, VELOCITY, TARGET_VELOCITY):
        if not entries[key].signed:
            raise InputError(f"{path}: {eds.describe(key)} is unsigned; CiA 402 makes it INTEGER32")
    if (modes := eds.default(SUPPORTED_MODES)) and modes & 0x24 != 0x24:
        raise InputError(f"{path}: by 0x6502, this drive lacks profile velocity or homing mode")
    return eds


def _parse(path: Path) -> Any:
    require_canopen()
    from canopen import import_od

    try:
        if not path.is_file() or path.stat().st_size > LARGEST_FILE:
            raise InputError(f"hardware: no EDS file `{path}`; give its path, or `{SHIPPED}`")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    # Vendors' tools write in many encodings, and only names and comments are not ASCII.
    text = data.decode(
        "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    )
    logging.getLogger("canopen").setLevel(logging.CRITICAL)
    try:
        source = io.StringIO(text, newline=None)
        source.name = "drive.eds"  # the library goes by the suffix
        return import_od(source, 0)
    except Exception as error:  # the library lets its parser's errors through, of any kind
        cause = " ".join(str(error).replace("'drive.eds'", "the file").split())[:200]
        raise InputError(f"{path}: not a valid EDS file: {cause}") from None


def _entry(variable: Any) -> Entry | None:
    from canopen.objectdictionary import datatypes

    if variable.data_type not in datatypes.INTEGER_TYPES or (bits := len(variable)) > 32:
        return None
    signed = variable.data_type in datatypes.SIGNED_TYPES
    least, most = -(signed << bits - 1), (1 << bits - signed) - 1
    if variable.min is not None and variable.max is not None and variable.min < variable.max:
        least, most = max(least, variable.min), min(most, variable.max)
    default = variable.default if isinstance(variable.default, int) else None
    if default is not None and signed and default >> bits - 1 == 1:
        default -= 1 << bits  # written in hexadecimal
    return Entry(
        variable.name,
        bits // 8,
        signed,
        variable.writable,
        bool(variable.pdo_mappable),
        default,
        least,
        most,
        bool(variable.relative),
    )
