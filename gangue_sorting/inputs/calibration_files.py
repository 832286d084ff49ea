"""The measurements that `calibrate` reads."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import MEGABYTE
from gangue_sorting.inputs.table_header import LENGTH, PIXELS, PLAIN, SPEED, Column
from gangue_sorting.inputs.tables import Table, read_table
from gangue_sorting.schema.config import Config

CALIBRATION_LIMIT = MEGABYTE
POINT_COLUMNS = (Column("u", PIXELS), Column("v", PIXELS), Column("x", LENGTH), Column("y", LENGTH))
ENCODER_COLUMNS = (Column("counts", PLAIN, aliases=("count",)), Column("distance", LENGTH))
MARK_COLUMNS = (
    *(Column("speed", SPEED), Column("tracked_x", LENGTH), Column("arm_x", LENGTH)),
    *(Column("tracked_y", LENGTH, required=False), Column("arm_y", LENGTH, required=False)),
)


def read_points(path: Path, config: Config) -> Table:
    """Pixels, each with its place on the belt."""
    table = _read(path, POINT_COLUMNS)
    for name in "uv":
        table.refuse(name, np.abs(table.numbers[name]) > 100_000, "outside any image")
    width, y = config.belt.width, table.numbers["y"]
    off_belt = f"far off the belt, which is {width:g} m wide" + table.unit_hint(
        "y", 2 * width, "mm"
    )
    table.refuse("y", np.abs(y - width / 2) > 1.5 * width, off_belt)
    reach = max(abs(config.camera.x_min), abs(config.rail.x_max)) + 1
    too_far = "far from the camera" + table.unit_hint("x", reach, "mm")
    table.refuse("x", np.abs(table.numbers["x"]) > reach, too_far)
    return table


def read_encoder_runs(path: Path) -> Table:
    """Stretches of belt, each counted by the encoder and measured by tape."""
    table = _read(path, ENCODER_COLUMNS)
    distance = table.numbers["distance"]
    table.refuse("counts", np.abs(table.numbers["counts"]) > 2**32, "more than a counter holds")
    table.refuse("distance", distance <= 0, "but must be above 0")
    too_long = "too long to have been taped" + table.unit_hint("distance", 200, "mm")
    table.refuse("distance", distance > 200, too_long)
    return table


def read_marks(path: Path, config: Config) -> Table:
    """Where a marker stood after each pass: by the tracker, and by an arm jogged over it."""
    table = _read(path, MARK_COLUMNS)
    speed, rail = table.numbers["speed"], config.rail
    too_fast = "no belt's speed" + table.unit_hint("speed", 5, "mm_s")
    table.refuse("speed", (speed < 0) | (speed > 5), too_fast)
    if ("tracked_y" in table.numbers) != ("arm_y" in table.numbers):
        raise InputError(f"{path}: give both tracked_y_m and arm_y_m, or neither")
    for name in ("tracked_x", "arm_x"):
        x, cause = table.numbers[name], f"far from the rail ({rail.x_min:g} to {rail.x_max:g} m)"
        far = (x < rail.x_min - 5) | (x > rail.x_max + 5)
        table.refuse(name, far, cause + table.unit_hint(name, rail.x_max + 5, "mm"))
    return table


def _read(path: Path, columns: Sequence[Column]) -> Table:
    table = read_table(path, columns, CALIBRATION_LIMIT)
    if not len(table):
        raise InputError(f"{path}: no rows under the header")
    table.require_values(*table.numbers)
    return table
