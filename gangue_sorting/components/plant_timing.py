"""The timing that every node plans by. It depends on what the drives can do."""

from gangue_sorting.hardware.wiring import all_axes
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config


def plant_timing(config: Config) -> Timing:
    axes = all_axes(config)
    return Timing(config, {axis.index for axis in axes if not axis.profile.has_position_limit})
