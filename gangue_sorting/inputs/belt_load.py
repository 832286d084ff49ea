"""What a stream really puts on the belt."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Outline, StreamLump
from gangue_sorting.schema.plant import Belt


class BeltLoad(NamedTuple):
    """Means from time 0 to the stream's end. The fields are named as the columns of a CSV file."""

    gangue_t_h: float
    coal_t_h: float
    true_content_percent: float  # gangue, of the mass on the belt
    cover_percent: float  # the area of all the lumps from above, over the belt's

    @staticmethod
    def of(lumps: Sequence[StreamLump], belt: Belt, seconds: float = 0.0) -> "BeltLoad":
        """Without `seconds`, the stream ends with its last lump."""
        seconds = seconds or max([1.0, *(lump.time for lump in lumps)])
        gangue = 3.6 * sum(lump.mass for lump in lumps if not lump.coal) / seconds
        coal = 3.6 * sum(lump.mass for lump in lumps if lump.coal and not lump.tramp) / seconds
        cover = 100 * sum(map(footprint, lumps)) / (belt.width * belt.speed * seconds)
        return BeltLoad(gangue, coal, 100 * gangue / (gangue + coal or 1.0), cover)

    def __str__(self) -> str:
        gangue, coal, content, cover = self
        return (
            f"{gangue:.1f} t/h of gangue and {coal:.1f} t/h of coal "
            f"({content:.1f}% gangue), which cover {cover:.1f}% of the belt"
        )


def footprint(lump: StreamLump) -> float:
    """Its area from above. A lump with only a size is round."""
    if lump.outline:
        return polygon_area(lump.outline)
    return lump.size * lump.width if lump.width else math.pi / 4 * lump.size**2


def polygon_area(corners: Outline | Floats) -> float:
    x, y = np.reshape(corners, (-1, 2)).T
    return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2
