"""Reads a model's table in one layout, and checks that it makes sense there.

Read in the wrong layout, a table seldom fails. It gives no boxes, which looks like an empty belt.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from gangue_sorting.imaging.onnx_model import centred
from gangue_sorting.imaging.opencv import Array
from gangue_sorting.imaging.yolo_layout import Layout, Shape, yolox_strides

SCORE_SLACK = 0.02  # for a quantised model
NO_SCORE = -1.0  # with which some exports pad
# The largest of a box's numbers, as shares of the image, and as YOLOX's offsets and logarithms.
MOST_SHARE, MOST_OFFSET = 1.5, 6.0
MOST_CANDIDATES = 3000


class Rows(NamedTuple):
    """In the pixels of the model's input."""

    boxes: Array  # centre and size
    scores: Array
    classes: Array
    extra: Array  # the angle, or the mask's coefficients

    def only(self, kept: Array) -> "Rows":
        return Rows(*(column[kept] for column in self))


def read_rows(layout: Layout, table: Array, size: Shape, least_score: float) -> Rows:
    """Those that score enough, best first. ValueError says why the table makes no sense.

    `size` is the input's height and width.
    """
    table = table.T if layout.name in ("yolo", "yolo-obb") else table
    broken = ~np.isfinite(table).all(axis=1)
    if broken.any():
        if 2 * broken.sum() > (table != 0).any(axis=1).sum():
            raise ValueError("its values are not numbers")
        table = np.where(np.reshape(broken, (-1, 1)), 0, table)
    scores, classes, extra = _scored(layout, table)
    sure = np.flatnonzero(scores >= least_score)
    sure = sure[np.argsort(-scores[sure], kind="stable")][:MOST_CANDIDATES]
    rows = Rows(_boxes(layout, table, sure, size), scores[sure], classes[sure], extra[sure])
    sides = np.array(size[::-1])
    centres, sizes = rows.boxes[:, :2] / sides, rows.boxes[:, 2:] / sides
    sound = ((np.abs(centres - 0.5) < 0.75) & (sizes > 0) & (sizes < 3)).all(axis=1)
    if 2 * sound.sum() < len(sound):
        raise ValueError("its boxes lie outside the image, or have no size")
    return rows.only(sound)


def _scored(layout: Layout, table: Array) -> tuple[Array, Array, Array]:
    """Each row's score and class, and whatever follows them."""
    count, has_ids = len(layout.names), layout.name.startswith("end-to-end")
    whole = table.shape[1] > 5 and bool((table[:, 5] % 1 == 0).all())
    if layout.name == "rt-detr":  # older exports give a score for each class
        has_ids = table.shape[1] == 6 and (count != 2 or (whole and bool(table[:, 4].any())))
    if has_ids:
        _check_scores(table[table[:, 4] != NO_SCORE, 4])
        if not (whole and np.abs(table[:, 5]).max(initial=0) < 2**16):
            raise ValueError("its classes are not whole numbers")
        return table[:, 4], table[:, 5].astype(int), table[:, 6:]
    first = 5 if layout.name in ("yolov5", "yolox", "yolox-decoded") else 4
    _check_scores(table[:, 4 : first + count])
    if layout.name == "yolox-decoded" and (table[:, 4] == 1).all():
        raise ValueError("its objectness is always 1, as in YOLOv6")
    by_class = table[:, first : first + count] * (table[:, 4:5] if first == 5 else 1)
    return by_class.max(axis=1), by_class.argmax(axis=1), table[:, first + count :]


def _check_scores(scores: Array) -> None:
    low, high = scores.min(initial=0), scores.max(initial=0)
    if low < -SCORE_SLACK or high > 1 + SCORE_SLACK:
        raise ValueError(f"its scores run from {low:.3g} to {high:.3g}, not from 0 to 1")


def _boxes(layout: Layout, table: Array, sure: Array, size: Shape) -> Array:
    """Of the rows `sure`."""
    numbers = table[sure, :4]
    if most := {"rt-detr": MOST_SHARE, "yolox": MOST_OFFSET}.get(layout.name):
        # With nothing in view, the other rows still show the unit.
        judged = numbers if len(sure) else table[table.any(axis=1), :4]
        if len(judged) and _scale(judged) > most:
            raise ValueError("its boxes are in pixels")
    elif len(sure) and (scale := _scale(numbers)) <= MOST_OFFSET:
        unit = "shares of the image" if scale <= MOST_SHARE else "offsets from a grid"
        raise ValueError(f"its boxes are not in pixels, but seem to be {unit}")
    if layout.name == "rt-detr":
        return np.asarray(numbers * np.tile(size[::-1], 2))
    if layout.name == "yolox":
        cells, strides = np.hsplit(_grid(len(table), size)[sure], [2])
        sizes = np.exp(np.minimum(numbers[:, 2:], 2 * MOST_OFFSET))
        return np.asarray(np.hstack((numbers[:, :2] + cells, sizes)) * strides)
    return centred(numbers) if layout.name == "end-to-end" else numbers


def _scale(numbers: Array) -> float:
    return float(np.median(np.abs(numbers).max(axis=1)))


@cache
def _grid(rows: int, size: Shape) -> Array:
    """The column, the row and the stride of the cell that each of YOLOX's rows is for."""
    return np.array(
        [
            (column, row, stride)
            for stride in yolox_strides(rows, size)
            for row in range(size[0] // stride)
            for column in range(size[1] // stride)
        ]
    )
