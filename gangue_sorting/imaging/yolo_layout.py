"""Which of YOLO's output layouts a model has, from its metadata and its shapes."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

TASKS = ("detect", "obb", "segment")
MOST_FINAL_ROWS = 1000  # an end-to-end head gives 300; a raw one thousands


@dataclass(frozen=True)
class Layout:
    head: Literal["v5", "raw", "end-to-end"]
    names: tuple[str, ...]
    oriented: bool = False
    coefficients: int = 0  # of each mask


def literal(metadata: Mapping[str, str], key: str) -> Any:
    """Ultralytics stores Python literals. None if it is absent or is not one."""
    try:
        return ast.literal_eval(metadata.get(key, "None"))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None


def find_layout(
    metadata: Mapping[str, str], shapes: Sequence[tuple[int, ...]], class_names: Sequence[str]
) -> Layout:
    """`class_names` serve where the model has none. ValueError says why there is no answer."""
    task, given = metadata.get("task"), literal(metadata, "names")
    if task not in (None, *TASKS):
        raise ValueError(f"its task is {task[:20]!r}, and only {', '.join(TASKS)} find lumps")
    if isinstance(given, dict):
        given = [given.get(n, given.get(str(n), n)) for n in range(len(given))]
    names = tuple(map(str, given if isinstance(given, list | tuple) else class_names))
    tables, masks = ([s for s in shapes if len(s) == rank] for rank in (3, 4))
    # A v5 export may add its three grids, which have five dimensions.
    if len(tables) != 1 or len(masks) > 1 or (task and (task == "segment") != bool(masks)):
        raise ValueError("its outputs are no YOLO layout that is known")
    if not names:
        raise ValueError("it does not name its classes; list them in detector.class_names")
    (_, rows, columns), coefficients = tables[0], masks[0][1] if masks else 0
    arguments, final = literal(metadata, "args"), literal(metadata, "end2end")
    final = final is True or (isinstance(arguments, dict) and arguments.get("nms") is True)
    found = []
    for oriented in (task == "obb",) if task or masks else (False, True):
        if not final and rows == 4 + len(names) + oriented + coefficients:
            found.append(Layout("raw", names, oriented, coefficients))
        if not (final or task or oriented) and columns == 5 + len(names) + coefficients:
            found.append(Layout("v5", names, False, coefficients))
        if columns == 6 + oriented + coefficients and (final or rows <= MOST_FINAL_ROWS):
            found.append(Layout("end-to-end", names, oriented, coefficients))
    if not found:
        raise ValueError(f"its outputs are no YOLO layout for {len(names)} classes")
    # Metadata settles a tie: Ultralytics gives a task, and v5 only a stride and names.
    if len(found) > 1 and not (task or "stride" in metadata):
        heads = " and ".join(layout.head for layout in found)
        raise ValueError(f"its outputs fit both {heads}; export it again with its metadata")
    return next((each for each in found if each.head == "v5"), found[0])
