"""A lump's outline in an image, as the box that the rest of the cell reads."""

import numpy as np

from gangue_sorting.imaging.opencv import Array, cv2
from gangue_sorting.perception.projection import Box

TOLERANCE = 0.6  # pixels by which an outline may be simplified


def outlined(points: Array, label: str, score: float) -> Box:
    """With their convex hull as its outline."""
    hull = cv2.approxPolyDP(cv2.convexHull(points.astype(np.float32)), TOLERANCE, True)[:, 0]
    (left, top), (right, bottom) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    box = upright((left, top, right, bottom), label, score)
    return box._replace(outline=tuple(map(tuple, hull.tolist()))) if len(hull) > 2 else box


def upright(corners: tuple[float, float, float, float], label: str, score: float) -> Box:
    left, top, right, bottom = map(float, corners)
    middle = (left + right) / 2, (top + bottom) / 2
    return Box(*middle, right - left, bottom - top, label=label, score=float(score))


def corners_of(box: Box) -> Array:
    if box.outline:
        return np.array(box.outline)
    steps = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (box.width / 2, box.height / 2)
    return np.asarray(np.add(steps, (box.x, box.y)))
