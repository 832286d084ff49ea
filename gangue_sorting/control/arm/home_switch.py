"""The check on x while its drive seeks the home switch."""

import math

from gangue_sorting.model.geometry import X, home_pose
from gangue_sorting.model.signals import ArmReading
from gangue_sorting.schema.config import Config


class SwitchWatch:
    """Notices an x that runs on past its home switch, where the next arm may be standing.

    It counts travel from the speed, since the drive's position jumps when it finds home.
    """

    def __init__(self, config: Config, arm: int, reading: ArmReading) -> None:
        x = reading.axes[X]
        self._time, self._on_switch = x.time, reading.on_home_switch
        self._allowed = config.arms.gap / 2
        self._from_edge = x.position - home_pose(config, arm)[X] if x.homed else math.nan
        self._at_start = self._from_edge

    def overran(self, reading: ArmReading) -> bool:
        x = reading.axes[X]
        self._from_edge += x.velocity * (x.time - self._time)
        self._time = x.time
        if reading.on_home_switch != self._on_switch:
            self._on_switch, self._from_edge, self._at_start = reading.on_home_switch, 0.0, 0.0
        if math.isnan(self._from_edge):
            return False
        low, high = sorted((0.0, self._at_start))
        return not low - self._allowed <= self._from_edge <= high + self._allowed
