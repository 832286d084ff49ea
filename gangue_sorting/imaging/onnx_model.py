"""A detector's ONNX file, run on onnxruntime."""

import ast
from pathlib import Path
from typing import Any

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.imaging.opencv import INSTALL, Array
from gangue_sorting.imaging.sources import require_file

USUAL_SIDE, LARGEST_INPUT = 640, 4096 * 4096  # pixels
LONGEST_LITERAL = 200_000  # characters
INPUT_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}
SIZE_INPUT, SIZED_OUTPUTS = "orig_target_sizes", ("labels", "boxes", "scores")  # RT-DETR's own
LOGIT_OUTPUTS = ("logits", "pred_boxes")  # the Transformers library's, for any DETR


class OnnxModel:
    def __init__(self, path: Path, threads: int) -> None:
        self._session = session = _open(path, threads)
        self.metadata: dict[str, str] = dict(session.get_modelmeta().custom_metadata_map)
        self._inputs = {each.name: each for each in session.get_inputs()}
        self._output_names = [each.name for each in session.get_outputs()]
        self._output_shapes = [each.shape for each in session.get_outputs()]
        self.gives_logits = set(LOGIT_OUTPUTS) <= set(self._output_names)
        self.takes_size = SIZE_INPUT in self._inputs and {*SIZED_OUTPUTS} <= {*self._output_names}

    @property
    def signature(self) -> str:
        taken = ", ".join(str(tuple(each.shape)) for each in self._inputs.values())
        given = ", ".join(str(tuple(shape)) for shape in self._output_shapes)
        return f"It takes {taken}, and gives {given}"

    def literal(self, key: str) -> Any:
        """Ultralytics stores Python literals. None if it is absent or is not one."""
        try:
            return ast.literal_eval(self.metadata.get(key, "None")[:LONGEST_LITERAL])
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            return None

    def blank_input(self) -> Array:
        """A side that the model leaves open is taken from its metadata. May raise ValueError."""
        images = [
            e for name, e in self._inputs.items() if not (self.takes_size and name == SIZE_INPUT)
        ]
        if len(images) != 1 or len(images[0].shape) != 4 or images[0].type not in INPUT_TYPES:
            raise ValueError("it must take one float image, as batch, channel, row and column")
        size = self.literal("imgsz") or USUAL_SIDE
        sides = list(size) if isinstance(size, list | tuple) else [size]
        pairs = zip(images[0].shape, (1, 3, sides[0], sides[-1]), strict=True)
        shape = [side if isinstance(side, int) and side > 0 else usual for side, usual in pairs]
        if not all(isinstance(side, int | float) and 1 <= side <= LARGEST_INPUT for side in shape):
            raise ValueError(
                f"its imgsz, {self.metadata.get('imgsz', '')[:40]}, is no image's size"
            )
        if shape[1] not in (1, 3):
            raise ValueError("its channels must come before its rows and columns")
        if shape[0] * shape[2] * shape[3] > LARGEST_INPUT:
            raise ValueError("its input is absurdly large")
        return np.zeros([int(side) for side in shape], INPUT_TYPES[images[0].type])

    def run(self, tensor: Array) -> list[Array]:
        """A DETR's several outputs are joined into one table. May raise ValueError."""
        feed = dict.fromkeys(self._inputs, tensor)
        if self.takes_size:  # so that its boxes come in shares of the image
            feed[SIZE_INPUT] = np.ones((len(tensor), 2), np.int64)
        try:
            outputs = [np.asarray(each, np.float32) for each in self._session.run(None, feed)]
        except Exception as error:  # onnxruntime's have no common class
            raise ValueError(f"it does not run: {_cause(error)}") from None
        self._output_shapes = [each.shape for each in outputs]
        named = dict(zip(self._output_names, outputs, strict=True))
        if self.takes_size:
            labels, corners, scores = (named[name] for name in SIZED_OUTPUTS)
            return [np.dstack((centred(corners), scores, labels))]
        if self.gives_logits:
            logits, boxes = (named[name] for name in LOGIT_OUTPUTS)
            return [np.dstack((boxes, (1 + np.tanh(logits / 2)) / 2))]
        return outputs


def centred(corners: Array) -> Array:
    """From two corners to a centre and a size."""
    low, high = corners[..., :2], corners[..., 2:4]
    return np.concatenate(((low + high) / 2, high - low), axis=-1)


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
