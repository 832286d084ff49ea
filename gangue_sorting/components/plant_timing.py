"""The timing that every node plans by. It depends on what the drives can do."""

from gangue_sorting.hardware.drive_keys import has_position_limit
from gangue_sorting.model.geometry import AXES
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config


def plant_timing(config: Config) -> Timing:
    arms, axes = range(config.arms.count), range(len(AXES))
    return Timing(config, {i for i in axes for a in arms if not has_position_limit(config, a, i)})
