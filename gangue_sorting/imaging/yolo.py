"""Runs a YOLO export on onnxruntime."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.imaging.opencv import INSTALL, MOST_PIXELS, Array, Image, cv2
from gangue_sorting.imaging.outlines import outlined, upright
from gangue_sorting.imaging.sources import require_file
from gangue_sorting.imaging.yolo_layout import find_layout, literal
from gangue_sorting.perception.projection import Box
from gangue_sorting.schema.config import Config

PADDING, USUAL_SIDE = 114, 640
OVERLAP = 0.5  # intersection over union, above which two boxes of a class are one object
OBSTACLE_SCORE = 0.25  # a solid cell keeps clear of what scores this, though it will not pick it
MOST_CANDIDATES, MOST_BOXES = 3000, 300
INPUT_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}


class Rows(NamedTuple):
    """In the pixels of the model's input."""

    boxes: Array  # centre and size
    scores: Array
    classes: Array
    extra: Array  # the angle, or the mask's coefficients


class YoloDetector:
    def __init__(self, config: Config, path: Path) -> None:
        least = config.detector.min_score
        self._least_score = max(min(least, OBSTACLE_SCORE) if config.solid else least, 0.01)
        self._session = _open(path, config.images.threads)
        metadata, inputs = (
            self._session.get_modelmeta().custom_metadata_map,
            self._session.get_inputs(),
        )
        shapes: list[Any] = [each.shape for each in self._session.get_outputs()]
        try:
            self._blank = _blank_input(inputs, literal(metadata, "imgsz"))
            self._input = inputs[0].name
            try:
                shapes = [
                    each.shape for each in self._session.run(None, {self._input: self._blank})
                ]
            except Exception as error:  # onnxruntime's have no common class
                raise ValueError(f"it does not run: {_cause(error)}") from None
            self.layout = find_layout(metadata, shapes, config.detector.class_names)
        except ValueError as error:
            taken = ", ".join(str(tuple(each.shape)) for each in inputs)
            given = ", ".join(str(tuple(shape)) for shape in shapes)
            raise InputError(f"{path}: {error}. It takes {taken}, and gives {given}") from None

    def find(self, image: Image, belt: Image | None) -> list[Box]:
        (rows, columns), (height, width) = image.shape[:2], self._blank.shape[2:]
        gain = min(height / rows, width / columns)
        size = max(round(columns * gain), 1), max(round(rows * gain), 1)
        left, top = round((width - size[0]) / 2 - 0.1), round((height - size[1]) / 2 - 0.1)
        scaled = cv2.resize(image, size, interpolation=cv2.INTER_LINEAR)
        planes = scaled[None] if image.ndim == 2 else scaled.transpose(2, 0, 1)[::-1]
        if self._blank.shape[1] == 1 and image.ndim == 3:
            planes = cv2.cvtColor(scaled, cv2.COLOR_BGR2GRAY)[None]
        tensor = self._blank.copy()
        tensor[0, :, top : top + size[1], left : left + size[0]] = planes / np.float32(255)
        outputs = [
            np.asarray(each[0], np.float32)
            for each in self._session.run(None, {self._input: tensor})
        ]
        table = next(each for each in outputs if each.ndim == 2)
        prototypes = next((each for each in outputs if each.ndim == 3), np.empty(0))
        found = []
        for corners, turned, label, score in self._shapes(self._rows(table), prototypes):
            pixels = ((corners - (left, top)) / gain).clip(0, (columns, rows))
            if np.ptp(pixels, axis=0).min() > 1:
                found.append(
                    outlined(pixels, label, score)
                    if turned
                    else upright(tuple(pixels.ravel()), label, score)
                )
        return found

    def _rows(self, table: Array) -> Rows:
        layout, count = self.layout, len(self.layout.names)
        if layout.head == "end-to-end":
            boxes, scores, classes, extra = table[:, :4], table[:, 4], table[:, 5], table[:, 6:]
            if not layout.oriented:
                boxes = np.hstack(((boxes[:, :2] + boxes[:, 2:]) / 2, boxes[:, 2:] - boxes[:, :2]))
        else:
            table, first = (table, 5) if layout.head == "v5" else (table.T, 4)
            by_class = table[:, first : first + count] * (table[:, 4:5] if first == 5 else 1)
            boxes, extra = table[:, :4], table[:, first + count :]
            scores, classes = by_class.max(axis=1), by_class.argmax(axis=1)
        sure = np.flatnonzero(scores >= self._least_score)
        sure = sure[
            np.isfinite(table[sure]).all(axis=1) & (boxes[sure, 2:].min(axis=1, initial=1) > 0)
        ]
        sure = sure[np.argsort(-scores[sure], kind="stable")][:MOST_CANDIDATES]
        rows = Rows(boxes[sure], scores[sure], classes[sure].astype(int), extra[sure])
        kept = np.arange(len(sure)) if layout.head == "end-to-end" else self._suppressed(rows)
        return Rows(*(column[kept[:MOST_BOXES]] for column in rows))

    def _suppressed(self, rows: Rows) -> Array:
        """Class by class, so that the tracker hears of a lump that is both gangue and coal."""
        centres = rows.boxes[:, :2] + 2.0 * max(self._blank.shape) * rows.classes[:, None]
        sizes, scores = rows.boxes[:, 2:], rows.scores.tolist()
        if self.layout.oriented:
            angles = np.degrees(rows.extra[:, 0]).tolist()
            turned = list(zip(centres.tolist(), sizes.tolist(), angles, strict=True))
            kept = cv2.dnn.NMSBoxesRotated(turned, scores, 0.0, OVERLAP)
        else:
            kept = cv2.dnn.NMSBoxes(
                np.hstack((centres - sizes / 2, sizes)).tolist(), scores, 0.0, OVERLAP
            )
        return np.array(kept, dtype=int).ravel()

    def _shapes(self, rows: Rows, prototypes: Array) -> Iterator[tuple[Array, bool, str, float]]:
        """Each one's corners; whether they are an outline, or else two of an upright box."""
        names = self.layout.names
        for box, score, number, extra in zip(*rows, strict=True):
            label = names[number] if 0 <= number < len(names) else str(number)
            corners = np.array([box[:2] - box[2:] / 2, box[:2] + box[2:] / 2])
            outline = None
            if self.layout.oriented:
                outline = cv2.boxPoints(
                    (box[:2].tolist(), box[2:].tolist(), float(np.degrees(extra[0])))
                )
            elif self.layout.coefficients:
                outline = self._mask_outline(corners, extra, prototypes)
            yield (
                corners if outline is None else outline,
                outline is not None,
                label,
                min(float(score), 1.0),
            )

    def _mask_outline(self, corners: Array, coefficients: Array, prototypes: Array) -> Array | None:
        """Of the largest part of the mask within the box."""
        height, width = self._blank.shape[2:]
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


def _open(path: Path, threads: int) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise InputError(f"a model needs onnxruntime. {INSTALL}") from None
    require_file(path)
    if path.suffix in (".pt", ".pth"):
        raise InputError(f"{path}: this is a PyTorch file; export it to ONNX first")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    try:
        return onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
    except Exception as error:  # as above
        raise InputError(
            f"{path}: not a model that onnxruntime can load: {_cause(error)}"
        ) from None


def _cause(error: Exception) -> str:
    return " ".join(str(error).rpartition(" : ")[2].rpartition("failed:")[2].split())[:200].rstrip(
        "."
    )


def _blank_input(inputs: list[Any], size: Any) -> Array:
    """A side that the model leaves open is taken from `size`, its metadata."""
    if len(inputs) != 1 or len(inputs[0].shape) != 4 or inputs[0].type not in INPUT_TYPES:
        raise ValueError("it must take one float image, as batch, channel, row and column")
    sides = size if isinstance(size, list | tuple) and len(size) == 2 else (USUAL_SIDE,) * 2
    pairs = zip(inputs[0].shape, (1, 3, *sides), strict=True)
    shape = [side if isinstance(side, int) and side > 0 else int(usual) for side, usual in pairs]
    if shape[1] not in (1, 3):
        raise ValueError("its channels must come before its rows and columns")
    if shape[0] * shape[2] * shape[3] > MOST_PIXELS:
        raise ValueError("its input is absurdly large")
    return np.full(shape, PADDING / 255, INPUT_TYPES[inputs[0].type])
