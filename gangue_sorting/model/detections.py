"""What a detector reports, in metres in the belt's frame."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.model.values import Outline

SMALLEST_SIZE = 0.002  # m; anything less is in other units
LONGEST_CAUSE = 300  # characters of `Frame.unfit`
# The usual values of `Frame.unfit`, each with what people are told. Any other is told as it is.
UNFIT = {
    "blank": "the picture is blank, all over or along one side. Check the lens and the light",
    "underexposed": "the picture is underexposed. Check the light and the exposure",
    "overexposed": "the picture is overexposed. Shorten the exposure, or shade the belt",
    "frozen": "the picture is frozen: it stands still. Unless the belt stands or slips too, "
    "restart the camera and its detector",
    "vanished": "all that was in view vanished at once, so the camera may be blind",
}


def cause_of(text: str) -> str:
    """A detector's own words for an unfit frame, made safe to pass on."""
    words = text[:LONGEST_CAUSE].encode(errors="replace").decode()
    return " ".join("".join(c if c.isprintable() else " " for c in words).split()) or "unfit"


def why_unfit(unfit: str) -> str:
    return UNFIT.get(unfit, unfit)


class Detection(NamedTuple):
    """One object in one frame. NaN stands for a value that the detector does not give."""

    x: float
    y: float
    size: float = math.nan
    mass: float = math.nan
    angle: float = math.nan
    label: str = ""  # empty: the detector reports nothing but gangue
    score: float = math.nan
    length: float = math.nan  # of its box: along `angle`, or along the belt if there is none
    width: float = math.nan
    height: float = math.nan
    outline: Outline = ()

    @property
    def extent_x(self) -> float:
        """Along the belt."""
        if not self.width > 0:
            return self.size
        angle = self.angle if math.isfinite(self.angle) else 0.0
        length = self.length if self.length > 0 else self.size
        return abs(length * math.cos(angle)) + abs(self.width * math.sin(angle))


@dataclass(frozen=True, slots=True, eq=False)
class Surface:
    """What a depth camera measures: heights above the belt on a grid, NaN where it has none.

    `heights[i, j]` is at `x` + i × `step` along the belt, and `y` + j × `step` across it.
    """

    x: float
    y: float
    step: float
    heights: NDArray[np.float32]


@dataclass(frozen=True, slots=True)
class Frame:
    """Everything seen in one exposure."""

    time: float  # of the exposure, on the host's monotonic clock
    detections: tuple[Detection, ...] = ()
    surface: Surface | None = None
    unfit: str = ""  # why it cannot be trusted. The belt that it shows then counts as unseen
