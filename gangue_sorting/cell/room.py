"""The stretch of rail that each arm may use."""

from collections.abc import Sequence
from dataclasses import dataclass

from gangue_sorting.cell.config import Config
from gangue_sorting.cell.geometry import END_MARGIN, spacing
from gangue_sorting.cell.status import Blockage


@dataclass(frozen=True)
class Bay:
    """Neighbouring arms between two obstacles: hard stops, or arms that are out of service."""

    arms: tuple[int, ...]
    low: float  # plans keep the arms between low and high
    high: float
    wall_low: float  # where an arm would make contact
    wall_high: float

    def range_of(self, arm: int, pitch: float) -> tuple[float, float]:
        """Where `arm` can be with the others packed `pitch` apart against an end."""
        return self.low + (arm - self.arms[0]) * pitch, self.high - (self.arms[-1] - arm) * pitch


def bays(config: Config, out_of_service: Sequence[Blockage] = ()) -> list[Bay]:
    """The rail's usable bays, upstream first."""
    rail, found = config.rail, []
    clearance = spacing(config) + END_MARGIN
    rail_low, rail_high = rail.x_min + END_MARGIN, rail.x_max - END_MARGIN
    first, low, wall = 0, rail_low, rail.x_min - rail.overtravel
    for block in sorted(out_of_service, key=lambda block: block.arm):
        high = min(block.low - clearance, rail_high)
        found.append(Bay(tuple(range(first, block.arm)), low, high, wall, block.low))
        first, low, wall = block.arm + 1, max(block.high + clearance, rail_low), block.high
    last_arms = tuple(range(first, config.arms.count))
    found.append(Bay(last_arms, low, rail_high, wall, rail.x_max + rail.overtravel))
    return [bay for bay in found if bay.arms]
