"""Whether the device behind each port is the one that the config means."""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace

from gangue_sorting.hardware import io_map, wiring
from gangue_sorting.hardware.canopen.addressing import CanAxis, Node
from gangue_sorting.hardware.canopen.probe import SEARCH_TIMEOUT, CanProbe, NoReplyError
from gangue_sorting.hardware.canopen.sdo import SetUpError, Transfer
from gangue_sorting.hardware.drives.axis import Axis
from gangue_sorting.hardware.drives.eds import SERIAL_NUMBER
from gangue_sorting.hardware.drives.register_map import RegisterMap
from gangue_sorting.hardware.modbus.addressing import Device
from gangue_sorting.hardware.modbus.links import Link, open_link
from gangue_sorting.hardware.modbus.probe import Probe, is_present
from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.schema.config import Config

NUMBERED_BY_PLUGGING = re.compile(r"/dev/tty(USB|ACM)\d+$")
REMEDY = "Put the cables or the ports' names right; or, if a drive is new, give it its own id"


def identity_warnings(config: Config) -> list[str]:
    """Drives that could trade places with no fault."""
    unmarked = [axis for axis in wiring.all_axes(config) if axis.serial_number is None]
    alike = {
        axis.device.name: axis.device.port
        for pair in itertools.combinations(unmarked, 2)
        if _look_alike(*pair)
        for axis in pair
    }
    if not alike:
        return []
    (first, second, *others), risk = alike, ""
    if loose := [port for port in alike.values() if NUMBERED_BY_PLUGGING.search(port)]:
        risk = (
            f" DANGER: Linux gives out names such as {loose[0]} in the order in which it finds the "
            "adapters, so any restart or replugging can swap them. Name each with a udev rule."
        )
    return [
        f"{first}, {second}{f' and {len(others)} more' if others else ''} cannot be told apart. "
        f"If two trade ports, the arms can drive into each other with no fault.{risk} Give each "
        "drive its own address and say so with hardware.drives.first_device_id, in place of "
        "device_id; or give each its serial_number."
    ]


def _look_alike(first: Axis | CanAxis, second: Axis | CanAxis) -> bool:
    if all(isinstance(each, Axis) and not each.device.line.baud_rate for each in (first, second)):
        return True  # a drive with its own Ethernet port may answer to any id
    return type(first) is type(second) and first.device.device_id == second.device.device_id


def modbus_mix_ups(config: Config, bus: Sequence[Device], link: Link) -> Iterator[tuple[str, str]]:
    """The name of each device of that line which is not the one meant, and what is there."""
    axes = {axis.device: axis for axis in wiring.modbus_axes(config)}
    ids = {device.device_id for device in bus}
    everyone = wiring.all_devices(config)
    for device in bus:
        # An id names a device only if no other has it; among drives, no other drive.
        others = [
            each
            for each in everyone
            for rivals in [axes if each in axes and device in axes else everyone]
            if each.device_id not in ids and sum(r.device_id == each.device_id for r in rivals) == 1
        ]
        axis, probe = axes.get(device), Probe(link, device)
        if axis and axis.serial_number is not None:
            drive = RegisterMap(config, axis)
            (check,) = drive.identity()
            if not (response := probe.ask(check.block.request)).problem:
                (found,) = drive.decode(check.block, response.values).values()
                yield from _wrong_serial_number(config, axis, found)
                continue
        if not others or is_present(probe.ask(_greeting(config, device, axes))):
            continue
        # Devices on one line trade places together, so the one in the same position comes first.
        for other in sorted(others, key=lambda each: each.name[5:] != device.name[5:]):
            line = replace(other.line, port=device.port)
            fits = line.baud_rate or line.scheme == "tcp"
            if fits and probe.answers(replace(other, line=line), _greeting(config, other, axes)):
                yield device.name, _swapped(device, other.name, other.device_id)
                break


def can_mix_ups(
    config: Config, bus: Sequence[CanAxis], probe: CanProbe
) -> Iterator[tuple[str, str]]:
    everyone = wiring.can_axes(config)
    ids = [each.device.device_id for each in everyone]
    others = [
        each
        for each in everyone
        if each.device.port != bus[0].device.port and ids.count(each.device.device_id) == 1
    ]
    for axis in bus:
        node = axis.device
        if not probe.is_present(node.device_id, axis.profile):
            for other in sorted(others, key=lambda each: each.index != axis.index):
                if probe.is_present(other.device.device_id, other.profile, SEARCH_TIMEOUT):
                    yield node.name, _swapped(node, other.device.name, other.device.device_id)
                    break
        elif axis.serial_number is not None:
            with suppress(NoReplyError, SetUpError):  # the drive's set-up asks again, and insists
                found = probe.ask(node.device_id, axis.profile, Transfer(SERIAL_NUMBER))
                yield from _wrong_serial_number(config, axis, found)


def try_modbus_line(config: Config, bus: Sequence[Device]) -> list[str]:
    with closing(open_link(bus[0])) as link:
        return [text for _, text in modbus_mix_ups(config, bus, link)]


def try_can_bus(config: Config, bus: Sequence[CanAxis]) -> list[str]:
    with closing(CanProbe(bus[0].device)) as probe:
        return [text for _, text in can_mix_ups(config, bus, probe)]


def _greeting(config: Config, device: Device, axes: dict[Device, Axis]) -> Request:
    """A read that the device takes."""
    if device in axes:
        return RegisterMap(config, axes[device]).feedback[0].request
    banks = io_map.cell_banks if device.name == wiring.CELL_IO else io_map.arm_banks
    return banks(config)[0].read


def _swapped(meant: Device | Node, other: str, other_id: int) -> str:
    return f"{meant.name} does not answer on {meant.port}, but id {other_id} does, which is {other}"


def _wrong_serial_number(
    config: Config, axis: Axis | CanAxis, found: int
) -> Iterator[tuple[str, str]]:
    if found != axis.serial_number:
        owners = [a.device.name for a in wiring.all_axes(config) if a.serial_number == found]
        yield (
            axis.device.name,
            f"{axis.device.name} has serial number {axis.serial_number}, but the drive at "
            f"{axis.device} has {found}, which is {owners[0] if owners else 'not in the config'}",
        )
