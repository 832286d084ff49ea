"""What is checked before any node starts on a real plant."""

from collections.abc import Callable
from functools import partial

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware import identity, wiring
from gangue_sorting.hardware.canopen.addressing import by_can_bus
from gangue_sorting.hardware.modbus.addressing import by_bus
from gangue_sorting.hardware.modbus.versions import require_pymodbus
from gangue_sorting.schema.config import Config

NO_HARDWARE = ". To run with no hardware, add use_mock_hardware:=true, or --mock to `up`"


def check_ports(config: Config, owner: str = "", advice: str = "") -> None:
    """Open every port, or those of one node, and see who is there. It only reads.

    A device that is merely silent passes: nothing moves until it answers to its own identity.
    """
    require_pymodbus()
    devices = [d for d in wiring.all_devices(config) if owner in ("", d.owner)]
    axes = [axis for axis in wiring.can_axes(config) if owner in ("", axis.device.owner)]
    tries: list[Callable[[], list[str]]] = [
        *(partial(identity.try_can_bus, config, bus) for bus in by_can_bus(axes)),
        *(partial(identity.try_modbus_line, config, bus) for bus in by_bus(devices)),
    ]
    problems, mix_ups = [], []
    for attempt in tries:
        try:
            mix_ups += attempt()
        except InputError as error:
            problems.append(str(error))
    if problems:
        others = f" ({len(problems) - 1} more ports fail too; `gangue-sorting check` lists them)"
        raise InputError(problems[0] + (others if problems[1:] else "") + advice)
    if mix_ups:
        lines = "".join(f"\n  {text}" for text in mix_ups)
        raise InputError(f"hardware: devices have traded places:{lines}\n{identity.REMEDY}")


def check_own_ports(config: Config, node: str) -> None:
    """For a node that was started by itself."""
    check_ports(config, node, NO_HARDWARE)
