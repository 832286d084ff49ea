"""The stretch of rail that each arm may use."""

from collections.abc import Sequence
from dataclasses import dataclass

from gangue_sorting.model.geometry import END_MARGIN, spacing
from gangue_sorting.model.status import Blockage
from gangue_sorting.schema.config import Config


@dataclass(frozen=True)
class RailSegment:
    """Neighbouring arms between two obstacles: hard stops, or arms that are out of service."""

    arms: tuple[int, ...]
    low: float  # plans keep the arms between low and high
    high: float
    wall_low: float  # where an arm's centre is when it makes contact
    wall_high: float

    def range_of(self, arm: int, pitch: float) -> tuple[float, float]:
        """Where `arm` can be with the others packed `pitch` apart against an end."""
        return self.low + (arm - self.arms[0]) * pitch, self.high - (self.arms[-1] - arm) * pitch


def rail_segments(config: Config, out_of_service: Sequence[Blockage] = ()) -> list[RailSegment]:
    """The rail's usable rail segments, upstream first."""
    rail, found = config.rail, []
    clearance = spacing(config) + END_MARGIN
    rail_low, rail_high = rail.x_min + END_MARGIN, rail.x_max - END_MARGIN
    first, low, wall = 0, rail_low, rail.x_min - rail.overtravel
    for block in sorted(out_of_service, key=lambda block: block.arm):
        high, wall_high = min(block.low - clearance, rail_high), block.low - config.arms.width
        found.append(RailSegment(tuple(range(first, block.arm)), low, high, wall, wall_high))
        first, low = block.arm + 1, max(block.high + clearance, rail_low)
        wall = block.high + config.arms.width
    last_arms = tuple(range(first, config.arms.count))
    found.append(RailSegment(last_arms, low, rail_high, wall, rail.x_max + rail.overtravel))
    return [segment for segment in found if segment.arms]
