"""An outline with few corners, for pictures."""

from functools import cache

import numpy as np

from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Outline


def thinned(outline: Outline, most: int) -> Floats:
    """Rows of x and y: the outermost corners in `most` directions, so convex and anticlockwise."""
    corners = np.reshape(outline, (-1, 2))
    outermost = (corners @ _directions(most)).argmax(axis=0)
    return np.asarray(corners[list(dict.fromkeys(outermost.tolist()))])


@cache
def _directions(count: int) -> Floats:
    turns = (np.arange(count) + 0.5) * 2 * np.pi / count
    return np.array([np.cos(turns), np.sin(turns)])
