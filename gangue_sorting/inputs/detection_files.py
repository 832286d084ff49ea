"""Recorded detections: a row for each detection in each frame."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import MEGABYTE
from gangue_sorting.inputs.csv_format import number_cell, original_text, text_cell
from gangue_sorting.inputs.rotation import warn_if_partial
from gangue_sorting.inputs.stamps import with_sound_stamps
from gangue_sorting.inputs.streams import (
    LABEL_COLUMN,
    MASS_ALIASES,
    OUTLINE_COLUMN,
    SHAPE_COLUMNS,
    SIZE_ALIASES,
    TIME_COLUMN,
    parse_outline,
    refuse_wrong_units_of_mass_and_angle,
)
from gangue_sorting.inputs.table_header import ANGLE, LENGTH, MASS, SHARE, Column
from gangue_sorting.inputs.tables import CHUNK, Table, read_table
from gangue_sorting.model.detections import SMALLEST_SIZE, Detection, Frame
from gangue_sorting.model.values import Outline
from gangue_sorting.schema.config import Config

DETECTIONS_LIMIT = 250 * MEGABYTE
LONGEST_RECORDING = 366 * 86400.0  # s; more is taken for a damaged stamp
COLUMNS = (
    TIME_COLUMN,
    Column("x", LENGTH),
    Column("y", LENGTH),
    Column("size", LENGTH, required=False, aliases=SIZE_ALIASES),
    Column("mass", MASS, required=False, aliases=MASS_ALIASES),
    Column("angle", ANGLE, required=False, aliases=("角度",)),
    LABEL_COLUMN,
    Column("score", SHARE, required=False, aliases=("confidence", "conf", "置信度")),
)
SOLID_COLUMNS = (Column("length", LENGTH, required=False, aliases=("长度",)), *SHAPE_COLUMNS)


class Recording:
    """A file's detections, held as columns and handed out frame by frame."""

    def __init__(self, table: Table, start: float | None = None) -> None:
        times = table.numbers["time"]
        timed = np.flatnonzero(np.isfinite(times))
        self.outlines: list[Outline] = []  # by row, if the file has any
        self._unfit = table.texts.get("unfit") or [""] * len(table)  # such a row is a whole frame
        self.rows, self.untimed = self._unfit.count(""), len(table) - len(timed)
        keys = (table.numbers["y"][timed], table.numbers["x"][timed], times[timed])
        self._table, self._order = table, timed[np.lexsort(keys)]
        first = float(times[self._order[0]]) if len(timed) else 0.0
        first = first if start is None else min(first, start)
        # Stamps since 1970 count from the first frame; times since the start of a run stay.
        self.origin = 0.0 if 0 <= first <= 86400 else first
        self.times = (times[self._order] - self.origin).round(6)

    def frames(self) -> Iterator[Frame]:
        """In order of time."""
        time = math.nan
        seen: list[Detection] = []
        for (when, detection), row in zip(self._rows(), self._order, strict=True):
            if when != time and seen:
                yield Frame(time, tuple(seen))
                seen = []
            time = when
            if self._unfit[row]:
                yield Frame(time, unfit=self._unfit[row])
            else:
                seen.append(detection)
        if seen:
            yield Frame(time, tuple(seen))

    def _rows(self) -> Iterator[tuple[float, Detection]]:
        table = self._table
        order = ("x", "y", "size", "mass", "angle", "score", "length", "width", "height")
        columns = [table.column(name) for name in order]
        columns[2] = np.where(np.isnan(columns[2]), table.column("length"), columns[2])
        labels = table.texts.get("label") or [""] * len(table)
        names = {label: original_text(label) for label in set(labels)}
        for start in range(0, len(self._order), CHUNK):
            rows = self._order[start : start + CHUNK]
            values = [column[rows].round(12).tolist() for column in columns]
            named = [names[labels[row]] for row in rows.tolist()]
            outlines = [self.outlines[row] if self.outlines else () for row in rows.tolist()]
            detections = map(Detection, *values[:5], named, *values[5:], outlines)
            yield from zip(self.times[start : start + CHUNK].tolist(), detections, strict=True)


def read_detections(path: Path, config: Config, speed: float | None = None) -> Recording:
    columns = COLUMNS + (*SOLID_COLUMNS, OUTLINE_COLUMN) * config.solid
    table = read_table(path, columns, DETECTIONS_LIMIT)
    warn_if_partial(path)
    recording = recording_of(table, config, speed)
    for row, cell in enumerate(table.texts.get(OUTLINE_COLUMN.name, ())):
        try:
            recording.outlines.append(parse_outline(cell, may_be_flat=True))
        except ValueError as error:
            raise table.error(row, str(error)) from None
    return recording


def detection_line(time: float, seen: Detection, solid: bool) -> str:
    """A row as `read_detections` reads it."""
    cells = [*map(number_cell, (time, seen.x, seen.y, seen.size, seen.mass, seen.angle))]
    cells += [text_cell(seen.label), number_cell(seen.score, 3)]
    if solid:
        cells += map(number_cell, (seen.length, seen.width, seen.height))
        # In one operation, as there are hundreds a second.
        corners = " ".join(["%.4f"] * len(seen.outline)) % seen.outline
        cells.append("'" * corners.startswith("-") + corners)
    return ",".join(cells) + "\n"


def recording_of(
    table: Table, config: Config, speed: float | None, start: float | None = None
) -> Recording:
    """A few impossible rows are left for the tracker to skip. Mostly impossible is a wrong unit.

    `speed` is the belt's, where it is not belt.speed. `start` is the time of the first frame,
    where that may have been empty.
    """
    camera, width, path = config.camera, config.belt.width, table.path
    reach = max(abs(camera.x_min), abs(camera.x_max)) + 0.1
    for name, limit, cause in (
        ("y", width, f"far off the belt, which is {width:g} m wide"),
        ("x", reach, f"far outside the camera's view of {camera.x_min:g} to {camera.x_max:g} m"),
        *((side, width, "far wider than the belt") for side in ("size", "length", "width")),
        ("height", width, "far taller than the belt is wide"),
    ):
        values = table.column(name)
        if (wrong := np.abs(values) > 3 * limit).sum() > np.isfinite(values).sum() / 2:
            table.refuse(name, wrong, cause + table.unit_hint(name, 2 * limit, "mm"))
    scores = table.column("score")
    if (scores > 1).sum() > np.isfinite(scores).sum() / 2:
        remedy = "call it score_percent" if table.renamable else "divide it by 100"
        table.refuse("score", scores > 1, f"above 1. If it is a percentage, {remedy}")
    refuse_wrong_units_of_mass_and_angle(table)

    sizes = table.column("size")
    if (specks := (sizes > 0) & (sizes < SMALLEST_SIZE)).sum() > np.isfinite(sizes).sum() / 2:
        table.refuse("size", specks, "far too small for a lump. Check the units")

    recording = Recording(with_sound_stamps(table, config, speed or config.belt.speed), start)
    if len(table) and not len(recording.times):
        table.require_values("time")
    table.refuse(
        "time",
        np.isfinite(table.numbers["time"])
        & (table.numbers["time"] > recording.origin + LONGEST_RECORDING),
        "more than a year after the first frame",
    )
    steps = np.diff(np.unique(recording.times))
    if len(steps) >= 3 and steps.min() >= 1 and steps.min() * camera.frame_rate > 20:
        raise InputError(
            f"{path}: frames are at least {steps.min():g} s apart, too far for any lump to be seen "
            "twice"
            + ". If the times are in milliseconds, call the column time_ms"
            * table.renamable
        )
    return recording
