"""Finds lumps with a YOLO, YOLOX or RT-DETR export."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import warn_once
from gangue_sorting.imaging.model_output import Rows, read_rows
from gangue_sorting.imaging.onnx_model import OnnxModel
from gangue_sorting.imaging.opencv import Array, Image, cv2
from gangue_sorting.imaging.outlines import outlined, upright
from gangue_sorting.imaging.yolo_layout import Layout, find_layouts, numbered
from gangue_sorting.perception.projection import Box
from gangue_sorting.schema.config import Config

PADDING = 114
OVERLAP = 0.5  # intersection over union, above which two boxes of a class are one object
OBSTACLE_SCORE = 0.25  # a solid cell keeps clear of what scores this, though it will not pick it
MOST_BOXES = 300


class Pass(NamedTuple):
    """What the model gave for an image, and where in its input that image lay."""

    table: Array
    prototypes: Array
    corner: tuple[int, int]
    gain: tuple[float, float]


class YoloDetector:
    """It keeps every layout that has made sense of all the model's output so far.

    So a belt is empty only if it is so in each of them.
    """

    def __init__(self, config: Config, path: Path) -> None:
        least, self._path = config.detector.min_score, path
        self._least_score = max(min(least, OBSTACLE_SCORE) if config.solid else least, 0.01)
        self._model = model = OnnxModel(path, config.images.threads)
        try:
            self._blank = model.blank_input()
            self._size: tuple[int, ...] = self._blank.shape[2:]
            shapes = [each.shape for each in model.run(self._blank + PADDING / 255)]
            self._layouts = find_layouts(
                model, shapes, self._size, config.detector.class_names, config.images.layout
            )
            self._read(np.full(self._size, PADDING, np.uint8))
        except ValueError as error:
            raise InputError(f"{path}: {error}. {model.signature}") from None
        self.names = self._layouts[0].names

    def find(self, image: Image, belt: Image | None) -> list[Box]:
        """Raises ValueError if the model fails, or its output makes sense in no layout."""
        try:
            readings = self._read(image)
        except ValueError as error:
            raise ValueError(f"the model {self._path.name}: {error}") from None
        layout, rows, run = max(readings, key=lambda reading: len(reading[1].scores))
        labels = {tuple(_labels(each.names, r)) for each, r, _ in readings if len(r.scores)}
        if len(readings) > 1 and labels:
            warn_once(
                f"{self._path}: its outputs fit both {' and '.join(map(str, self._layouts))}. "
                "Choose with images.layout, and check detector.class_names"
                + ". Until then its classes go by number, and none is picked"
                * (len(labels) > 1)
            )
        names = numbered(len(layout.names)) if len(labels) > 1 else layout.names
        found = []
        for (corners, turned), label, score in zip(
            self._shapes(layout, rows, run.prototypes),
            _labels(names, rows),
            rows.scores.clip(max=1).tolist(),
            strict=True,
        ):
            pixels = ((corners - run.corner) / run.gain).clip(0, image.shape[1::-1])
            if np.ptp(pixels, axis=0).min() > 1:
                found.append(
                    outlined(pixels, label, score)
                    if turned
                    else upright(tuple(pixels.ravel()), label, score)
                )
        return found

    def _read(self, image: Image) -> list[tuple[Layout, Rows, Pass]]:
        """In each layout that makes sense. The others are dropped, unless that is all of them."""
        passes: dict[str, Pass] = {}
        readings, objections = [], []
        for layout in self._layouts:
            family = next((f for f in ("yolox", "rt-detr") if layout.name.startswith(f)), "yolo")
            run = passes[family] = passes.get(family) or self._run(image, family)
            try:
                rows = read_rows(layout, run.table, self._size, self._least_score)
                readings.append((layout, rows.only(self._kept(layout, rows)[:MOST_BOXES]), run))
            except ValueError as error:
                objections.append(f"as {layout.name}, {error}")
        if not readings:
            raise ValueError(f"its output makes no sense: {'; '.join(objections)}")
        # Fed in the wrong way, a model finds nothing, which makes sense in any layout.
        telling = [run for _, rows, run in readings if len(rows.scores)]
        readings = [
            (layout, rows, run)
            for layout, rows, run in readings
            if len(rows.scores) or all(self._makes_sense(layout, other) for other in telling)
        ]
        self._layouts = [layout for layout, _, _ in readings]
        return readings

    def _makes_sense(self, layout: Layout, run: Pass) -> bool:
        try:
            read_rows(layout, run.table, self._size, self._least_score)
        except ValueError:
            return False
        return True

    def _run(self, image: Image, family: str) -> Pass:
        """RT-DETR takes the image stretched, and YOLOX in a corner, as BGR from 0 to 255."""
        (rows, columns), (height, width) = image.shape[:2], self._size
        gain = width / columns, height / rows
        gain = gain if family == "rt-detr" else (min(gain), min(gain))
        size = max(round(columns * gain[0]), 1), max(round(rows * gain[1]), 1)
        left, top = round((width - size[0]) / 2 - 0.1), round((height - size[1]) / 2 - 0.1)
        left, top, white, order = (0, 0, 1, 1) if family == "yolox" else (left, top, 255, -1)
        scaled = cv2.resize(image, size, interpolation=cv2.INTER_LINEAR)
        planes = scaled[None] if image.ndim == 2 else scaled.transpose(2, 0, 1)[::order]
        if self._blank.shape[1] == 1 and image.ndim == 3:
            planes = cv2.cvtColor(scaled, cv2.COLOR_BGR2GRAY)[None]
        tensor = np.full_like(self._blank, PADDING / white)
        tensor[0, :, top : top + size[1], left : left + size[0]] = planes / np.float32(white)
        outputs = self._model.run(tensor)
        table = next(each[0] for each in outputs if each.ndim == 3)
        prototypes = next((each[0] for each in outputs if each.ndim == 4), np.empty(0))
        return Pass(table, prototypes, (left, top), gain)

    def _kept(self, layout: Layout, rows: Rows) -> Array:
        """Class by class, so that the tracker hears of a lump that is both gangue and coal."""
        if layout.final:
            return np.arange(len(rows.scores))
        centres = rows.boxes[:, :2] + 2.0 * max(self._size) * rows.classes[:, None]
        sizes, scores = rows.boxes[:, 2:], rows.scores.tolist()
        if layout.oriented:
            angles = np.degrees(rows.extra[:, 0]).tolist()
            turned = list(zip(centres.tolist(), sizes.tolist(), angles, strict=True))
            kept = cv2.dnn.NMSBoxesRotated(turned, scores, 0.0, OVERLAP)
        else:
            kept = cv2.dnn.NMSBoxes(
                np.hstack((centres - sizes / 2, sizes)).tolist(), scores, 0.0, OVERLAP
            )
        return np.array(kept, dtype=int).ravel()

    def _shapes(
        self, layout: Layout, rows: Rows, prototypes: Array
    ) -> Iterator[tuple[Array, bool]]:
        """Each one's corners, and whether they are an outline, or else two of an upright box."""
        for box, extra in zip(rows.boxes, rows.extra, strict=True):
            corners = np.array([box[:2] - box[2:] / 2, box[:2] + box[2:] / 2])
            outline = None
            if layout.oriented:
                outline = cv2.boxPoints(
                    (box[:2].tolist(), box[2:].tolist(), float(np.degrees(extra[0])))
                )
            elif layout.coefficients:
                outline = self._mask_outline(corners, extra, prototypes)
            yield corners if outline is None else outline, outline is not None

    def _mask_outline(self, corners: Array, coefficients: Array, prototypes: Array) -> Array | None:
        """Of the largest part of the mask within the box."""
        height, width = self._size
        (left, top), (right, bottom) = np.rint(corners).clip(0, (width, height)).astype(int)
        if right <= left or bottom <= top:
            return None
        across, down = prototypes.shape[2] / width, prototypes.shape[1] / height
        to_mask = [[across, 0, (left + 0.5) * across - 0.5], [0, down, (top + 0.5) * down - 0.5]]
        logits = cv2.warpAffine(
            np.tensordot(coefficients, prototypes, 1),
            np.array(to_mask),
            (int(right - left), int(bottom - top)),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )
        mask = (logits > 0).astype(np.uint8)
        contours = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        largest = max(contours, key=cv2.contourArea, default=None)
        if largest is None or cv2.contourArea(largest) < 4:
            return None
        return np.asarray(largest[:, 0] + (left + 0.5, top + 0.5))


def _labels(names: tuple[str, ...], rows: Rows) -> list[str]:
    return [names[n] if 0 <= n < len(names) else str(n) for n in rows.classes.tolist()]
