"""Which part of the belt a calibrated image shows."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from gangue_sorting.model.profile import Floats
from gangue_sorting.perception.lens import Size
from gangue_sorting.perception.projection import Projection
from gangue_sorting.schema.config import Config

NARROWEST_LANE = 0.01  # m; no lump hides in less
STEPS = np.linspace(0, 1, 201)

Span = tuple[float, float]
ToBelt = Callable[[Floats], Floats]  # from pixels


def view_along(to_belt: ToBelt, size: Size, width: float) -> Span:
    """The x between which the image shows all that it does of the belt's width."""
    return _view(to_belt, size, 0, (0.0, width))


def view_across(to_belt: ToBelt, size: Size, along: Span) -> Span:
    """The y between which the image shows all of that stretch of belt."""
    return _view(to_belt, size, 1, along)


def lanes_beside(view: Span, width: float) -> list[Span]:
    """The belt's width to either side of a view across it."""
    lanes = (0.0, min(view[0], width)), (max(view[1], 0.0), width)
    return [(low, high) for low, high in lanes if high - low > NARROWEST_LANE]


def unseen_lanes(config: Config) -> list[Span]:
    """None are known without the image's size and a homography."""
    camera, size = config.camera, config.images.size
    if not (size and camera.homography):
        return []
    # A lens that is still to come on a topic would mostly widen the view.
    known = config.model_copy(update={"camera": camera.model_copy(update={"info_topic": None})})
    view = view_across(Projection(known).places, size, (camera.x_min, camera.x_max))
    return lanes_beside(view, config.belt.width)


def _view(to_belt: ToBelt, size: Size, axis: int, other: Span) -> Span:
    """On that axis of the belt, over a span of the other. Infinite where no border ends it."""
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * size
    middle, ends = to_belt(np.array([size]) / 2)[0, axis], [-np.inf, np.inf]
    for start, end in pairwise(corners):
        border = to_belt(start + STEPS[:, None] * (end - start))
        border = border[np.isfinite(border).all(axis=1)]
        own, others = border[:, axis], border[:, 1 - axis]
        if len(border) and np.ptp(others) > np.ptp(own):
            order = np.argsort(others)
            own = np.interp(other[0] + STEPS * (other[1] - other[0]), others[order], own[order])
            side = int(own.mean() > middle)
            ends[side] = own.min() if side else own.max()
    return float(ends[0]), float(ends[1])
