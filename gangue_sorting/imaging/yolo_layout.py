"""The output layouts that a model may have, by its metadata and its shapes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from gangue_sorting.imaging.onnx_model import OnnxModel
from gangue_sorting.schema.images import LayoutName

TASKS = ("detect", "obb", "segment")
MOST_FINAL_ROWS = 1000  # an end-to-end head gives 300; a raw one thousands
STRIDES = (8, 16, 32, 64)  # of YOLOX's grids; only its largest models have the last

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    name: LayoutName
    names: tuple[str, ...]  # of its classes
    coefficients: int = 0  # of each mask

    @property
    def oriented(self) -> bool:
        return self.name.endswith("-obb")

    @property
    def final(self) -> bool:
        """Whether it gives one box for each object."""
        return self.name.startswith(("end-to-end", "rt-detr"))

    def __str__(self) -> str:
        return f"{self.name} with {len(self.names)} class{'es' * (len(self.names) != 1)}"


def numbered(count: int) -> tuple[str, ...]:
    """Names that mean neither gangue nor coal."""
    return tuple(f"class {number}" for number in range(count))


def yolox_strides(rows: int, size: Shape) -> tuple[int, ...]:
    """Those whose grids have that many cells in all, on an input of that size."""
    for strides in (STRIDES[:-1], STRIDES):
        if rows == sum(math.prod(side // stride for side in size) for stride in strides):
            return strides
    return ()


def find_layouts(
    model: OnnxModel,
    shapes: Sequence[Shape],
    size: Shape,
    class_names: Sequence[str],
    chosen: LayoutName | None,
) -> list[Layout]:
    """Likeliest first. `class_names` serve where the model has none. ValueError if none fits."""
    task, own = model.metadata.get("task"), model.literal("names")
    if task not in (None, *TASKS):
        raise ValueError(f"its task is {task[:20]!r}, and only {', '.join(TASKS)} find lumps")
    if isinstance(own, dict):
        own = [own.get(n, own.get(str(n), n)) for n in range(len(own))]
    has_names = isinstance(own, list | tuple)
    names = tuple(map(str, own if has_names else class_names))
    tables, masks = ([s for s in shapes if len(s) == rank] for rank in (3, 4))
    # A v5 export may add its three grids, which have five dimensions.
    if len(tables) != 1 or len(masks) > 1 or (task and (task == "segment") != bool(masks)):
        raise ValueError("its outputs are no YOLO layout that is known")
    if not names:
        raise ValueError("it does not name its classes; list them in detector.class_names")
    (_, rows, columns), coefficients = tables[0], masks[0][1] if masks else 0
    # Beside the box and a mask's coefficients, in a column or a row for each.
    down, across, count = rows - 4 - coefficients, columns - 4 - coefficients, len(names)
    on_grid = not masks and bool(yolox_strides(rows, size))
    few = rows <= MOST_FINAL_ROWS or _says_final(model) or bool(chosen)
    fits: dict[LayoutName, bool] = {
        "yolov5": across == 1 + count,
        "yolo": down == count,
        "yolo-obb": down == count + 1 and not masks,
        "end-to-end": across == 2 and few,
        "end-to-end-obb": across == 3 and few and not masks,
        "rt-detr": across in (2, count) and few and not masks,
        "yolox": across == 1 + count and on_grid,
        "yolox-decoded": across == 1 + count and on_grid,
    }
    allowed = (chosen,) if chosen else _allowed(model, fits["yolov5"])
    found = [Layout(name, names, coefficients) for name in allowed if fits[name]]
    if not found:
        kind = f"not the layout {chosen}" if chosen else "no YOLO layout"
        hint = "" if has_names else ", as detector.class_names has them"
        raise ValueError(f"its outputs are {kind} for {count} classes{hint}")
    if found[0].name == "yolo-obb" and not (chosen or task or has_names):
        # The angle's row may as well be a class whose name was left out.
        found.append(Layout("yolo", numbered(count + 1)))
    return found


def _says_final(model: OnnxModel) -> bool:
    arguments = model.literal("args")
    with_nms = isinstance(arguments, dict) and arguments.get("nms") is True
    return with_nms or model.literal("end2end") is True


def _allowed(model: OnnxModel, fits_v5: bool) -> tuple[LayoutName, ...]:
    """By the metadata: Ultralytics gives a task, v5 only a stride and names, and YOLOX nothing."""
    task = model.metadata.get("task")
    if model.gives_logits:
        raise ValueError(
            "DETRs with these outputs differ in the input that they want. If it is RT-DETR, set "
            "images.layout to rt-detr"
        )
    if model.takes_size or "RTDETR" in model.metadata.get("head", ""):
        return ("rt-detr",)
    if not task and "stride" in model.metadata and fits_v5 and not _says_final(model):
        return ("yolov5",)
    allowed: tuple[LayoutName, ...] = get_args(LayoutName)
    if task:
        allowed = (
            ("yolo-obb", "end-to-end-obb") if task == "obb" else ("yolo", "end-to-end", "rt-detr")
        )
    return tuple(name for name in allowed if Layout(name, ()).final or not _says_final(model))
