"""Finds lumps with no model: coal is darker than the belt, and gangue lighter.

It has seen only drawn images. It needs an evenly lit belt that shows between the lumps.
"""

import math
from collections.abc import Iterator

import numpy as np

from gangue_sorting.imaging.opencv import Array, Image, cv2
from gangue_sorting.imaging.outlines import outlined
from gangue_sorting.perception.projection import Box
from gangue_sorting.schema.config import Config

LEAST_SIDE = 0.012  # of the image's longer side; anything smaller is noise
NOTCH = 0.004  # of the same; a deeper notch in an outline is where two lumps meet
MOST_SPLITS, CUTS_TRIED, NOTCH_BONUS = 6, 24, 0.97
LEAST_GAIN = 0.88  # the parts' boxes must cover no more than this share of the whole's
LONG = 0.45  # of the image's side
WORKING_SIZE = 1280  # pixels; a larger image is scaled down first
KERNEL = np.ones((3, 3), np.uint8)


class BrightnessDetector:
    def __init__(self, config: Config) -> None:
        self._images, self._gangue = config.images, config.detector.gangue_labels[0]

    def find(self, image: Image, belt: Image | None) -> list[Box]:
        """`belt` is 255 where the image shows the belt; None: everywhere."""
        grey = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        if (scale := max(max(grey.shape) / WORKING_SIZE, 1.0)) > 1:
            size = tuple(max(round(side / scale), 1) for side in grey.shape[::-1])
            grey = cv2.resize(grey, size, interpolation=cv2.INTER_AREA)
            belt = None if belt is None else cv2.resize(belt, size, interpolation=cv2.INTER_NEAREST)
        grey, longer = cv2.blur(grey, (3, 3)), max(grey.shape)
        sample = grey[::4, ::4].ravel() if belt is None else grey[::4, ::4][belt[::4, ::4] > 0]
        level = float(np.median(sample)) if len(sample) else 0.0
        if not level:
            return []  # nothing is darker or lighter than a share of black
        found = []
        for label, share, side in (
            ("coal", self._images.dark, cv2.THRESH_BINARY_INV),
            (self._gangue, self._images.bright, cv2.THRESH_BINARY),
        ):
            mask = cv2.threshold(grey, share * level, 255, side)[1]
            mask = cv2.morphologyEx(mask if belt is None else mask & belt, cv2.MORPH_OPEN, KERNEL)
            for contour in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
                splits = 0 if _is_cut_off(contour, grey.shape) else MOST_SPLITS
                for part in _convex_parts(contour, max(NOTCH * longer, 2.5), splits):
                    if min(cv2.minAreaRect(part)[1]) > LEAST_SIDE * longer:
                        found.append(outlined((part[:, 0] + 0.5) * scale - 0.5, label, 1.0))
        return found


def _is_cut_off(contour: Array, shape: tuple[int, ...]) -> bool:
    """The image's edge gives it a false shape. A long one cannot wait until it is all in view."""
    left, top, width, height = cv2.boundingRect(contour)
    return any(
        (first == 0 or first + side == length) and side < LONG * length
        for first, side, length in ((top, height, shape[0]), (left, width, shape[1]))
    )


def _convex_parts(contour: Array, notch: float, splits: int) -> Iterator[Array]:
    """Cuts lumps that touch apart, from the deepest notch, into the parts with the least boxes."""
    try:
        hull = cv2.convexHull(contour, returnPoints=False)
        defects = cv2.convexityDefects(contour, hull) if splits and len(contour) > 5 else None
    except cv2.error:  # the outline touches itself
        defects = None
    rows = np.empty((0, 4), int) if defects is None else defects.reshape(-1, 4)
    notches = rows[rows[:, 3] > 256 * notch]
    if not len(notches):
        yield contour
        return
    around = np.roll(contour, -int(notches[notches[:, 3].argmax(), 2]), axis=0)
    others = (rows[rows[:, 3] > 128 * notch, 2] - notches[notches[:, 3].argmax(), 2]) % len(contour)

    def parts(end: int) -> tuple[Array, Array]:
        return around[: end + 1], np.concatenate((around[end:], around[:1]))

    def cost(end: int) -> float:
        return sum(math.prod(cv2.minAreaRect(part)[1]) for part in parts(end))

    step = max(len(around) // CUTS_TRIED, 1)
    # Two lumps that meet usually make two notches, so a cut between notches is preferred.
    costs = {end: NOTCH_BONUS * cost(end) for end in others.tolist() if 2 < end < len(around) - 2}
    best = min(range(step, len(around) - 1, step), key=cost)
    fine = range(max(best - step, 2), min(best + step, len(around) - 2), max(step // 4, 1))
    costs = {end: cost(end) for end in (best, *fine)} | costs
    if min(costs.values()) > LEAST_GAIN * math.prod(cv2.minAreaRect(contour)[1]):
        yield contour  # one lump, partly hidden by another
        return
    for part in parts(min(costs, key=costs.__getitem__)):
        yield from _convex_parts(part, notch, splits - 1)
