"""Streams of lumps and belt profiles: what a simulated belt carries, and how it runs."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cell.text import MEGABYTE
from gangue_sorting.inputs.csv_format import number_cell, original_text, text_cell
from gangue_sorting.inputs.meshes import MESH_COLUMNS, POSE_COLUMNS, with_meshes, write_mesh
from gangue_sorting.inputs.rotation import warn_if_partial
from gangue_sorting.inputs.table_header import ANGLE, LENGTH, MASS, SPEED, TIME, Column
from gangue_sorting.inputs.tables import Table, read_table
from gangue_sorting.model.geometry import X, axis_limits
from gangue_sorting.model.values import Outline, StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.plant import Belt

STREAM_LIMIT, PROFILE_LIMIT = 50 * MEGABYTE, 250 * MEGABYTE
LONGEST_RUN = 7 * 86400.0  # s
LONGEST_TRAMP = 20.0  # m; more is taken for millimetres
DENSEST = 30_000.0  # kg/m³ of a cube of the lump's size; no rock comes near it
EARLIEST_LUMP = -1.0  # s; a recording may begin with lumps in view

TIME_COLUMN = Column("time", TIME, aliases=("时间",))
SIZE_ALIASES, MASS_ALIASES = ("尺寸", "粒度"), ("weight", "质量", "重量")
STREAM_COLUMNS = (
    Column("id", required=False, aliases=("编号", "序号")),
    TIME_COLUMN,
    Column("y", LENGTH),
    Column("size", LENGTH, aliases=SIZE_ALIASES),
    Column("mass", MASS, aliases=MASS_ALIASES),
    Column("angle", ANGLE, required=False, aliases=("角度",)),
)
LABEL_COLUMN = Column("label", required=False, aliases=("class", "class_name", "类别", "标签"))
# Only a solid cell reads these.
SHAPE_COLUMNS = (
    Column("width", LENGTH, required=False, aliases=("宽度",)),
    Column("height", LENGTH, required=False, aliases=("高度",)),
)
OUTLINE_COLUMN = Column("outline_m", required=False)
SHAPED_COLUMNS = (*STREAM_COLUMNS, *SHAPE_COLUMNS, LABEL_COLUMN, OUTLINE_COLUMN)
COAL_LABELS = ("coal", "煤")
PROFILE_COLUMNS = (TIME_COLUMN, Column("speed", SPEED, aliases=("belt_speed", "速度", "带速")))


def sample_stream(config: Config) -> Path:
    """What a simulated belt carries unless it is given a stream."""
    return share_dir() / "config" / "streams" / ("solid-short.csv" if config.solid else "short.csv")


def gangue_mass(lumps: Iterable[StreamLump]) -> float:
    return sum(lump.mass for lump in lumps if not lump.coal)


def describe_stream(lumps: Sequence[StreamLump], gangue: str = "lumps") -> str:
    coal, tramp = sum(lump.coal for lump in lumps), sum(bool(lump.tramp) for lump in lumps)
    others = [
        f"{n} of {kind}" for n, kind in ((coal - tramp, "coal"), (tramp, "tramp material")) if n
    ]
    among = ", among " + " and ".join(others) if others else ""
    return f"{len(lumps) - coal} {gangue}, {gangue_mass(lumps):.1f} kg{among}"


def read_stream(path: Path, config: Config) -> list[StreamLump]:
    """The lumps in order of time."""
    columns = SHAPED_COLUMNS if config.solid else (*STREAM_COLUMNS, LABEL_COLUMN)
    pose = [replace(column, required=False) for column in POSE_COLUMNS if config.solid]
    table = read_table(path, (*columns, *pose), STREAM_LIMIT)
    # Without a pose, columns called mesh or scale may be a sieve's or a weigher's.
    if posed := any(column.name in table.found for column in pose):
        table = read_table(path, (*columns, *MESH_COLUMNS), STREAM_LIMIT)
    table.require_values(*(c.name for c in STREAM_COLUMNS if c.name in table.numbers))
    warn_if_partial(path)
    _check_times(table, LONGEST_RUN)
    y, size, mass, angle = map(table.column, ("y", "size", "mass", "angle"))
    width = config.belt.width
    off_belt = f"off the belt, which is {width:g} m wide" + table.unit_hint("y", width, "mm")
    table.refuse("y", (y < 0) | (y > width), off_belt)
    table.refuse("size", size <= 0, "but must be above 0")
    coal, tramp = _kinds(table, config)
    rock, hint = (
        np.array([not label for label in tramp], bool),
        table.unit_hint("size", width, "mm"),
    )
    table.refuse("size", rock & (size > width), "wider than the belt" + hint)
    table.refuse("size", size > LONGEST_TRAMP, f"longer than {LONGEST_TRAMP:g} m" + hint)
    table.refuse("mass", mass <= 0, "but must be above 0")
    for name in ("width", "height"):
        table.refuse(name, table.column(name) <= 0, "but must be above 0, or blank if not known")
        too_large = "more than the belt is wide" + table.unit_hint(name, width, "mm")
        table.refuse(name, table.column(name) > width, too_large)
    refuse_wrong_units_of_mass_and_angle(table)

    times = table.numbers["time"]
    order = np.lexsort((y, times)).tolist()
    ids = _ids(table, order)
    optional = np.nan_to_num([angle, table.column("width"), table.column("height")])
    values = np.vstack((times, y, size, mass, optional)).T.round(12)
    lumps = [
        replace(
            StreamLump(ids[row], *numbers),
            coal=coal[row],
            tramp=tramp[row],
            outline=_outline(table, row),
        )
        for row, numbers in enumerate(values.tolist())
    ]
    lumps = with_meshes(table, lumps, config.belt) if posed else lumps
    return [lumps[row] for row in order]


def _outline(table: Table, row: int) -> Outline:
    if OUTLINE_COLUMN.name not in table.texts:
        return ()
    try:
        outline = parse_outline(table.texts[OUTLINE_COLUMN.name][row])
    except ValueError as error:
        raise table.error(row, str(error)) from None
    if max(map(abs, outline), default=0) > 2 * table.numbers["size"][row]:
        raise table.error(row, "outline_m reaches far outside the lump; give it from the centre")
    return outline


def parse_outline(cell: str, may_be_flat: bool = False) -> Outline:
    """Raises ValueError."""
    try:
        outline = tuple(map(float, original_text(cell).replace(",", ".").split()))
    except ValueError:
        outline = (math.nan,)
    if outline and (len(outline) < 6 or len(outline) % 2 or not math.isfinite(sum(outline))):
        raise ValueError("outline_m needs x and y of three or more corners, separated by spaces")
    if outline and not (may_be_flat or _encloses_area(outline)):
        raise ValueError("the corners of outline_m lie on one line")
    return outline


def _encloses_area(outline: Outline) -> bool:
    x, y = outline[::2], outline[1::2]
    return abs(sum(x[n - 1] * y[n] - x[n] * y[n - 1] for n in range(len(x)))) > 1e-9


def _kinds(table: Table, config: Config) -> tuple[list[bool], list[str]]:
    """By row: whether it is no gangue, and its label if it is tramp material.

    A solid cell refuses a label that it does not know, as it may be a kind of coal.
    """
    labels = [original_text(text).casefold() for text in table.texts.get("label", ())]
    gangue = ("gangue", *(label.casefold() for label in config.detector.gangue_labels))
    tramp = {
        name.casefold(): name for name in config.detector.tramp if name.casefold() not in gangue
    }
    for row, label in enumerate(labels if config.solid else ()):
        if label and label not in (*gangue, *COAL_LABELS, *tramp):
            raise table.error(
                row,
                f"the label {label[:40]!r} is neither gangue nor coal, nor in detector.tramp",
            )
    labels = labels or [""] * len(table)
    coal = [label in (*COAL_LABELS, *tramp) and label not in gangue for label in labels]
    return coal, [tramp.get(label, "") for label in labels]


def refuse_wrong_units_of_mass_and_angle(table: Table) -> None:
    """Judges each column as a whole, so that one odd lump is not taken for a wrong unit."""
    size, mass, angle = map(table.column, ("size", "mass", "angle"))
    heavy = mass > np.where(np.isnan(size), 500.0, DENSEST * size**3)
    if heavy.sum() > np.isfinite(mass).sum() / 2 and np.nanmedian(mass) > 50:
        hint = table.unit_hint("mass", math.inf, "g")
        table.refuse("mass", heavy, "too heavy for a lump of its size" + hint)
    turned = np.abs(angle) > 2 * math.pi + 1e-3
    if turned.sum() > np.isfinite(angle).sum() / 4:
        hint = table.unit_hint("angle", math.inf, "deg")
        table.refuse("angle", turned, "more than a full turn" + hint)


def write_stream(path: Path, lumps: Iterable[StreamLump], belt_speed: float | None = None) -> None:
    """Write what `read_stream` reads. An id that looks like a formula stays text in Excel.

    Stones' meshes go into a folder beside it. Their `pose_x_m` holds at `belt_speed`, which is
    the default cell's unless it is given.
    """
    lumps, speed = list(lumps), Belt().speed if belt_speed is None else belt_speed
    stones = any(lump.corners for lump in lumps)
    shaped = stones or any(lump.width or lump.coal or lump.outline for lump in lumps)
    columns = (*(SHAPED_COLUMNS if shaped else STREAM_COLUMNS), *(MESH_COLUMNS if stones else ()))
    outlined = any(lump.outline or lump.corners for lump in lumps)
    columns = tuple(column for column in columns if outlined or column is not OUTLINE_COLUMN)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(column.heading for column in columns) + "\n")
        for number, lump in enumerate(lumps, start=1):
            line = stream_line(
                replace(lump, outline=()) if lump.corners else lump, shaped, outlined
            )
            if stones:
                line = f"{line[:-1]},{write_mesh(path, number, lump, speed)}\n"
            file.write(line)


def stream_line(lump: StreamLump, shaped: bool, outlined: bool = True) -> str:
    values = (lump.time, lump.y, max(lump.size, 1e-4), max(lump.mass, 1e-4), lump.angle)
    cells = [text_cell(lump.id), *map(number_cell, values)]
    if shaped:
        cells += [shape_cells(lump), text_cell(lump.tramp or ("coal" if lump.coal else "gangue"))]
        cells += [_outline_cell(lump.outline)] * outlined
    return ",".join(cells) + "\n"


def _outline_cell(outline: Outline) -> str:
    rounded = tuple(round(value, 4) for value in outline)
    return text_cell(" ".join(map(number_cell, rounded))) if _encloses_area(rounded) else ""


def shape_cells(lump: StreamLump) -> str:
    return ",".join(number_cell(side) if side >= 1e-4 else "" for side in (lump.width, lump.height))


def read_belt_profile(
    path: Path, config: Config, longest: float = LONGEST_RUN
) -> list[tuple[float, float]]:
    """Rows of time and speed, in order of time. No time may be later than `longest`."""
    table = read_table(path, PROFILE_COLUMNS, PROFILE_LIMIT)
    if not len(table):
        raise InputError(f"{path}: no rows under the header; give at least one time and speed")
    table.require_values("time", "speed")
    warn_if_partial(path)
    _check_times(table, longest)
    times, speeds, fastest = (
        table.numbers["time"],
        table.numbers["speed"],
        axis_limits(config)[X].speed,
    )
    table.refuse("speed", speeds < 0, "but the belt cannot run backwards")
    key = "arms.x.max_speed" if config.arms.x.max_speed else "arms.max_speed"
    too_fast = f"faster than the arms can follow ({key} is {fastest:g} m/s)"
    table.refuse("speed", speeds > fastest, too_fast + table.unit_hint("speed", fastest, "mm_s"))

    order = np.argsort(times, kind="stable")
    spans, changes = np.diff(times[order]), np.abs(np.diff(speeds[order]))
    if (clashes := (spans == 0) & (changes > 0)).any():
        first, second = order[clashes.argmax() :][:2]
        raise table.error(
            second,
            f"a second speed for the time of line {table.lines[first]}; "
            "a belt needs time to change its speed",
        )
    if (steep := changes > 1.01 * config.belt.max_acceleration * spans + 1e-3).any():
        step = int(steep.argmax())
        logging.getLogger(__name__).warning(
            "%s, line %d: the speed changes at %.2f m/s², but plans allow only for "
            "belt.max_acceleration (%g)",
            path,
            table.lines[order[step + 1]],
            changes[step] / spans[step],
            config.belt.max_acceleration,
        )
    order = order[np.append(True, spans > 0)]
    return list(zip(times[order].round(12).tolist(), speeds[order].round(12).tolist(), strict=True))


def _check_times(table: Table, longest: float) -> None:
    times = table.numbers["time"]
    table.refuse("time", times <= EARLIEST_LUMP, "before the start of the run")
    advice = "times count from 0. For a stretch of a long run, use `gangue-sorting replay`"
    table.refuse("time", times > longest, f"past the limit of 7 days; {advice}")


def _ids(table: Table, order: list[int]) -> dict[int, str]:
    """By row. A file without ids has its lumps numbered in order of time."""
    if "id" not in table.texts:
        return {row: str(number) for number, row in enumerate(order, start=1)}
    rows: dict[str, int] = {}
    for row, text in enumerate(table.texts["id"]):
        name = original_text(text)
        if not name:
            raise table.error(row, "the id is blank")
        if name in rows:
            first = table.lines[rows[name]]
            raise table.error(row, f"the id {name[:40]!r} is already used on line {first}")
        rows[name] = row
    return {row: name for name, row in rows.items()}
