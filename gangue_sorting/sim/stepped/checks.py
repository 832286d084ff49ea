"""What is checked of a cell before it is simulated."""

from gangue_sorting.hardware.budget import check_budget, drive_warnings
from gangue_sorting.hardware.forces import check_forces
from gangue_sorting.planning.rail_length import rail_warnings
from gangue_sorting.schema.config import Config


def check_cell(config: Config) -> list[str]:
    """Raises InputError for a cell that cannot work. Returns the warnings."""
    check_budget(config)
    check_forces(config)
    return drive_warnings(config) + rail_warnings(config)
