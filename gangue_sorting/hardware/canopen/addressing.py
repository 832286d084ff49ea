"""Where a CANopen drive is, which drives share a bus, and how long a frame takes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.drives.eds import Eds
from gangue_sorting.hardware.drives.mechanism import Mechanism
from gangue_sorting.schema.hardware import DriveObject

PORT = re.compile(r"can\+(\w+)://([^{}\0]+)")
SOCKETCAND = re.compile(r"([\w.-]+):(\d{1,5})/(\w+)")
SHARED_INTERFACES = ("socketcan", "socketcand")  # several processes can open one of these
BIT_RATES = (1_000_000, 800_000, 500_000, 250_000, 125_000)
HIGHEST_NODE_ID = 63  # the ids above are those of the host's heartbeats

# Identifiers, to which the node id is added.
NMT, SYNC, EMERGENCY, STATUS_PDO, CONTROL_PDO = 0x000, 0x080, 0x080, 0x180, 0x300
MOTION_PDO, SPEED_PDO, SDO_REPLY, SDO_REQUEST, HEARTBEAT = 0x280, 0x200, 0x580, 0x600, 0x700


class Frame(NamedTuple):
    identifier: int
    data: bytes = b""


def frame_bits(size: int) -> int:
    """With the most stuffing bits that it can have, and the gap after it."""
    return 47 + 8 * size + (33 + 8 * size) // 4


@dataclass(frozen=True)
class Node:
    name: str
    owner: str
    port: str
    bit_rate: int
    device_id: int
    latency: float  # s that the adapter adds to a round trip

    @property
    def interface(self) -> str:
        return self.port.removeprefix("can+").partition("://")[0]

    @property
    def channel(self) -> str:
        return self.port.partition("://")[2]

    @property
    def heartbeat_id(self) -> int:
        """Each drive listens for a producer of its own, so that one can be stopped alone."""
        return self.device_id + HIGHEST_NODE_ID + 1

    @property
    def settings(self) -> str:
        return f"{self.bit_rate // 1000} kbit/s"

    def __str__(self) -> str:
        return f"{self.port} node {self.device_id}"


@dataclass(frozen=True)
class CanAxis(Mechanism):
    """A CANopen drive and its mechanism. What is None is read from the drive."""

    device: Node
    profile: Eds
    position_limit: bool
    counts_per_turn: int | None
    velocity_unit: str | None
    acceleration_unit: str | None
    homing_method: int | None
    serial_number: int | None
    objects: tuple[DriveObject, ...]


def refuse_bad_node(node: Node, eds: Eds) -> None:
    where = f"hardware: {node.name}"
    remote = SOCKETCAND.fullmatch(node.channel)
    if not PORT.fullmatch(node.port) or (
        node.interface == "socketcand" and not (remote and int(remote[2]) < 65536)
    ):
        raise InputError(
            f"{where} is a CANopen drive, but has port {node.port!r}; write "
            "can+INTERFACE://CHANNEL, such as can+socketcan://can0, can+slcan:///dev/ttyACM0 or "
            "can+socketcand://HOST:PORT/can0. Give config/canopen.yaml after files that set ports"
        )
    if not 1 <= node.device_id <= HIGHEST_NODE_ID:
        raise InputError(
            f"{where} has device_id {node.device_id}; a node id must be 1 to {HIGHEST_NODE_ID}"
        )
    rates = [rate for rate in BIT_RATES if rate in eds.bit_rates] or BIT_RATES
    if node.bit_rate not in rates:
        raise InputError(
            f"{where} has baud_rate {node.bit_rate}; its drive takes {', '.join(map(str, rates))}"
        )


def by_can_bus(axes: Sequence[CanAxis]) -> list[list[CanAxis]]:
    buses: dict[str, list[CanAxis]] = {}
    for axis in axes:
        bus, node = buses.setdefault(axis.device.port, []), axis.device
        for other in (each.device for each in bus):
            both = f"hardware: {other.name} and {node.name} share {node.port}"
            if other.device_id == node.device_id:
                raise InputError(
                    f"{both} and device_id {node.device_id}; give each its own, as "
                    "hardware.drives.first_device_id does"
                )
            if other.bit_rate != node.bit_rate:
                raise InputError(f"{both}, at {other.settings} and {node.settings}")
            if other.owner != node.owner and node.interface not in SHARED_INTERFACES:
                raise InputError(
                    f"{both}, which only one process can open. Use {SHARED_INTERFACES[0]}, or a "
                    "bus for each arm"
                )
        bus.append(axis)
    return list(buses.values())


def sync_id(axis: CanAxis, everyone: Sequence[CanAxis]) -> int:
    """Arms that share a bus run in separate processes, so each has its own SYNC.

    It takes a PDO identifier of the arm's first heartbeat producer, which no drive uses.
    """
    bus = [each for each in everyone if each.device.port == axis.device.port]
    own = [each for each in bus if each.arm == axis.arm]
    return SYNC if own == bus else STATUS_PDO + own[0].device.heartbeat_id
