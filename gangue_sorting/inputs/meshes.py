"""The true shapes of a stream's stones: OBJ files, and the columns that lay them on the belt."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy  # it loads `spatial` on first use, which most nodes never make

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import MEGABYTE, read_text
from gangue_sorting.inputs.csv_format import original_text, text_cell
from gangue_sorting.inputs.table_header import LENGTH, PLAIN, Column
from gangue_sorting.inputs.tables import Numbers, Table
from gangue_sorting.model.values import Outline, StreamLump
from gangue_sorting.schema.plant import Belt

MESH_LIMIT = 20 * MEGABYTE
MOST_CORNERS = 1000  # of a convex hull
THINNEST = 0.001  # m
BOX_TOLERANCE = 0.01  # m by which a stone may differ from its row's box, or reach into the belt

POSE_COLUMNS = (
    *(Column(f"pose_{axis}", LENGTH) for axis in "xyz"),
    *(Column(f"pose_q{part}", PLAIN) for part in "wxyz"),
)
MESH_COLUMNS = (Column("mesh"), Column("scale", PLAIN), *POSE_COLUMNS)


def read_mesh(path: Path) -> Numbers:
    """The corners of the convex hull of an OBJ file's vertices."""
    vertices = []
    for number, line in enumerate(read_text(path, MESH_LIMIT).split("\n"), start=1):
        words = line.split()
        if words[:1] != ["v"]:
            continue
        try:
            x, y, z = map(float, words[1:4])
        except ValueError:
            x = y = z = math.nan
        if not math.isfinite(x + y + z):
            raise InputError(f"{path}, line {number}: a vertex needs three numbers, as in v 0 1 .5")
        vertices.append((x, y, z))
    if len(vertices) < 4:
        raise InputError(f"{path}: {len(vertices)} vertices, but an OBJ mesh needs at least 4")
    try:
        corners = np.array(vertices)[scipy.spatial.ConvexHull(vertices).vertices]
    except scipy.spatial.QhullError:
        raise InputError(f"{path}: the mesh is flat; its vertices enclose no volume") from None
    if len(corners) > MOST_CORNERS:
        raise InputError(
            f"{path}: its convex hull has {len(corners)} corners; "
            f"simplify the mesh to {MOST_CORNERS} or fewer"
        )
    return np.asarray(corners)


def outline_of(corners: Numbers) -> Outline:
    """Seen from above, anticlockwise."""
    from_above = corners[:, :2]
    return tuple(from_above[scipy.spatial.ConvexHull(from_above).vertices].ravel().tolist())


def with_meshes(table: Table, lumps: Sequence[StreamLump], belt: Belt) -> list[StreamLump]:
    """The table's lumps, by row, with the corners and outlines of those that name a mesh."""
    names = [original_text(text) for text in table.texts["mesh"]]
    named = np.array([bool(name) for name in names], dtype=bool)
    for column in MESH_COLUMNS[1:]:
        blank = ~np.isfinite(table.numbers[column.name])
        table.refuse(column.name, named & blank, "but a row with a mesh needs a number")
    table.refuse("scale", named & (table.numbers["scale"] <= 0), "but must be above 0")
    poses = np.column_stack([table.numbers[column.name] for column in POSE_COLUMNS])
    meshes: dict[str, Numbers] = {}
    stones = list(lumps)
    for row in np.flatnonzero(named).tolist():
        try:
            if (name := names[row]) not in meshes:
                meshes[name] = read_mesh(table.path.parent / name.replace("\\", "/"))
            corners = meshes[name] * table.numbers["scale"][row]
            stones[row] = _laid(lumps[row], corners, poses[row], belt)
        except InputError as error:
            raise table.error(row, str(error)) from None
    return stones


def _laid(lump: StreamLump, corners: Numbers, pose: Numbers, belt: Belt) -> StreamLump:
    """`time_s` places it along the belt, so that a stream can be run at any belt speed."""
    if abs((norm := math.hypot(*pose[3:])) - 1) > 0.01:
        raise InputError(f"pose_qw to pose_qz must be a unit quaternion, but its norm is {norm:g}")
    extents = np.ptp(corners, axis=0)
    if not extents.max() <= 2 * max(belt.width, lump.size):
        raise InputError(f"the mesh is {extents.max():g} m long; check its scale and its unit")
    if extents.min() < THINNEST:
        raise InputError(f"the mesh is only {extents.min():g} m thick; check its scale")
    turn = scipy.spatial.transform.Rotation.from_quat(np.roll(pose[3:], -1))
    corners = turn.apply(corners) + np.append(0, pose[1:3])
    cos, sin = math.cos(lump.angle), math.sin(lump.angle)
    axes = np.array([(cos, sin), (-sin, cos)])
    in_box = corners[:, :2] @ axes.T
    length, width = np.ptp(in_box, axis=0).tolist()
    x, y = (in_box.min(axis=0) + in_box.max(axis=0)) / 2 @ axes
    under = np.interp(corners[:, 1], *np.transpose(belt.cross_section or [(0, 0)]))
    bottom, top = float((corners[:, 2] - under).min()), float(corners[:, 2].max())
    if bottom < -BOX_TOLERANCE:
        other = "; was the stream made for another belt.cross_section?" if under.any() else ""
        raise InputError(f"its pose puts the mesh {-bottom:.3f} m into the belt{other}")
    for heading, stated, true in (
        ("y_m", lump.y, y),
        ("size_m", lump.size, length),
        ("width_m", lump.width or width, width),
        ("height_m", lump.height or top, top),
    ):
        if abs(stated - true) > BOX_TOLERANCE:
            raise InputError(
                f"{heading} is {stated:g}, but the mesh, scaled and posed, gives {true:.4f}"
            )
    corners = (corners - (x, lump.y, 0)).round(6)
    return replace(
        lump,
        width=lump.width or width,
        height=lump.height or top,
        outline=outline_of(corners),
        corners=tuple(corners.ravel().tolist()),
    )


def write_mesh(stream: Path, number: int, lump: StreamLump, belt_speed: float) -> str:
    """Write a stone's OBJ file into a folder beside `stream`. Returns its `MESH_COLUMNS` cells."""
    if not lump.corners:
        return "," * (len(MESH_COLUMNS) - 1)
    corners = np.reshape(lump.corners, (-1, 3))
    origin = ((corners.min(axis=0) + corners.max(axis=0)) / 2).round(5)
    hull = scipy.spatial.ConvexHull(corners)
    first, second, third = corners[hull.simplices].transpose(1, 0, 2)
    outward = (np.cross(second - first, third - first) * hull.equations[:, :3]).sum(axis=1) > 0
    faces = np.where(outward[:, None], hull.simplices, hull.simplices[:, ::-1]) + 1
    lines = [f"v {x:.5f} {y:.5f} {z:.5f}\n" for x, y, z in (corners - origin).tolist()]
    lines += [f"f {a} {b} {c}\n" for a, b, c in faces.tolist()]
    name = f"{stream.stem}-meshes/{number}.obj"
    (stream.parent / name).parent.mkdir(exist_ok=True)
    (stream.parent / name).write_text("".join(lines), encoding="utf-8")
    x, y, z = (origin + np.array([-lump.time * belt_speed, lump.y, 0])).tolist()
    return f"{text_cell(name)},1,{x:.5f},{y:.5f},{z:.5f},1,0,0,0"
