"""What is checked before any node starts on a real plant."""

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.modbus.addressing import by_bus
from gangue_sorting.hardware.modbus.links import open_link
from gangue_sorting.hardware.modbus.versions import require_pymodbus
from gangue_sorting.hardware.wiring import all_devices
from gangue_sorting.schema.config import Config

NO_HARDWARE = ". To run with no hardware, add use_mock_hardware:=true, or --mock to `up`"


def check_ports(config: Config, owner: str = "", advice: str = "") -> None:
    """Open and close every port, or those of one node. Nothing is sent."""
    require_pymodbus()
    problems = []
    for devices in by_bus([d for d in all_devices(config) if owner in ("", d.owner)]):
        try:
            open_link(devices[0]).close()
        except InputError as error:
            problems.append(str(error))
    if problems:
        others = f" ({len(problems) - 1} more ports fail too; `gangue-sorting check` lists them)"
        raise InputError(problems[0] + (others if problems[1:] else "") + advice)
