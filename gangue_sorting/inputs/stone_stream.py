"""Made-up stones as a stream's lumps, and as a stream file whose rows share their meshes."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from gangue_sorting.inputs.csv_format import text_cell
from gangue_sorting.inputs.stone_layer import Stone
from gangue_sorting.inputs.stone_shapes import StoneShape
from gangue_sorting.model.values import StreamLump

HEADER = (
    "id,time_s,y_m,size_m,mass_kg,angle_rad,width_m,height_m,label,mesh,scale,"
    "pose_x_m,pose_y_m,pose_z_m,pose_qw,pose_qx,pose_qy,pose_qz"
)


def stone_lumps(stones: Sequence[Stone], belt_speed: float) -> list[StreamLump]:
    """In order of time."""
    return sorted(
        (_lump(str(number), stone, belt_speed) for number, stone in enumerate(stones, start=1)),
        key=lambda lump: lump.time,
    )


def _lump(name: str, stone: Stone, belt_speed: float) -> StreamLump:
    """Its box is the least rectangle round it, which lies along a side of its outline."""
    sides = stone.outline - np.roll(stone.outline, 1, axis=0)
    turns = np.arctan2(sides[:, 1], sides[:, 0])
    frames = np.array([(np.cos(turns), np.sin(turns)), (-np.sin(turns), np.cos(turns))])
    turned = frames.transpose(2, 0, 1) @ stone.outline.T
    best = np.ptp(turned, axis=2).prod(axis=1).argmin()
    along, across = np.ptp(turned[best], axis=1).tolist()
    x, y = ((turned[best].min(axis=1) + turned[best].max(axis=1)) / 2 @ frames[..., best]).tolist()
    angle = math.remainder(turns[best] + math.pi / 2 * (across > along), math.pi)
    length, width = max(along, across), min(along, across)
    return StreamLump(
        name,
        *(-x / belt_speed, y, length, stone.mass, angle, width, stone.top),
        coal=stone.coal,
        outline=tuple((stone.outline - (x, y)).ravel().tolist()),
        corners=tuple((stone.corners - (x, y, 0)).ravel().tolist()),
    )


def mesh_folder(stream: Path) -> Path:
    return stream.with_name(f"{stream.stem}-meshes")


def write_stones(path: Path, stones: Sequence[Stone], belt_speed: float) -> None:
    """`mesh_folder` must be new, as another stream may name the files in an old one."""
    folder, lines = mesh_folder(path), [HEADER]
    folder.mkdir()
    meshes: dict[StoneShape, str] = {}
    for number, stone in enumerate(stones, start=1):
        if stone.shape not in meshes:
            meshes[stone.shape] = f"{len(meshes) + 1}.obj"
            (folder / meshes[stone.shape]).write_text(_obj(stone.shape), encoding="utf-8")
        lump = _lump(str(number), stone, belt_speed)
        box = lump.time, lump.y, lump.size, lump.mass, lump.angle, lump.width, lump.height
        pose = *stone.centre, *np.roll(Rotation.from_matrix(stone.rotation).as_quat(), 1)
        cells = (
            lump.id,
            *(f"{value:.4f}" for value in box),
            "coal" if stone.coal else "gangue",
            text_cell(f"{folder.name}/{meshes[stone.shape]}"),
            *(f"{value:.5f}" for value in (stone.size, *pose)),
        )
        lines.append(",".join(cells))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _obj(shape: StoneShape) -> str:
    vertices = (f"v {x:g} {y:g} {z:g}\n" for x, y, z in shape.corners.tolist())
    return "".join([*vertices, *(f"f {a} {b} {c}\n" for a, b, c in (shape.faces + 1).tolist())])
