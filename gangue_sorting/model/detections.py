"""What a detector reports, in metres in the belt's frame."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Detection(NamedTuple):
    """One object in one frame. NaN stands for a value that the detector does not give."""

    x: float
    y: float
    size: float = math.nan
    mass: float = math.nan
    angle: float = math.nan
    label: str = ""  # empty: the detector reports nothing but gangue
    score: float = math.nan
    length: float = math.nan  # the box's extent along the belt, where it is not `size`


@dataclass(frozen=True, slots=True)
class Frame:
    """Everything seen in one exposure."""

    time: float  # of the exposure, on the host's monotonic clock
    detections: tuple[Detection, ...] = ()
