"""The cells of the height map round one lump, and the tool's place among them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.model.bodies import Tool, in_frame
from gangue_sorting.model.conveyor import fixed_height
from gangue_sorting.model.height_map import MILLIMETRE, NOBODY, HeightMap
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Grasp, Lump
from gangue_sorting.schema.config import Config


class Surroundings(NamedTuple):
    """An entry for each cell that is not bare belt. Places are offsets from the lump's centre."""

    dx: Floats
    dy: Floats
    top: Floats  # a part of the tool must stay above this
    solid_top: Floats
    room: Floats  # or this far to the side
    owner: NDArray[np.int32]

    def only(self, kept: NDArray[np.bool_]) -> "Surroundings":
        return Surroundings._make(column[kept] for column in self)


def surroundings(
    config: Config, height_map: HeightMap, lump: Lump, reach: float, drift: float = 0.0
) -> Surroundings:
    """What lies beneath the lump has entries of its own, as it is in the way of the fingers.

    `drift` is how far all of it may be from where the encoder places it.
    """
    positions, cells = height_map.window(lump.position - reach, lump.position + reach)
    dx, dy = positions - lump.position, height_map.ys - lump.y
    rows, columns = np.nonzero((cells["top"] > 0) & (dx[:, None] ** 2 + dy**2 < reach**2))
    near = cells.ravel().take(rows * cells.shape[1] + columns)
    top, solid_top, owner = near["top"], near["solid_top"], near["owner"]
    under = np.flatnonzero((owner == lump.id) & (near["beneath"] > 0))
    entries = np.append(np.arange(len(near)), under)
    uncertainty, gripper = near["uncertainty"][entries] * MILLIMETRE, config.gripper
    # The tool's error and the map's are independent.
    above = np.sqrt(gripper.height_tolerance**2 + uncertainty**2)
    beside = np.sqrt((gripper.plane_tolerance / 2) ** 2 + uncertainty**2 + drift**2)
    # The fingertips stay as far above the belt's wings as above its lowest point.
    floor = fixed_height(config, height_map.ys)[columns[entries]] + gripper.tip_clearance
    return Surroundings(
        dx[rows[entries]],
        dy[columns[entries]],
        np.maximum(np.append(top, near["beneath"][under]) * MILLIMETRE + above, floor),
        solid_top[entries] * MILLIMETRE,
        config.camera.calibration_error + beside,
        np.append(owner, np.full(len(under), NOBODY, np.int32)),
    )


class ToolAtGrasp:
    """The same cells in the tool's frame: u runs along the fingers, and v is where they close."""

    def __init__(self, tool: Tool, lump: Lump, grasp: Grasp, around: Surroundings) -> None:
        self.around, self.own = around, around.owner == lump.id
        u, v = in_frame(around.dx - grasp.dx, around.dy - grasp.dy, lump.angle + grasp.turn)
        self.u, self.v = np.asarray(u), np.asarray(v)
        self.tips = grasp.z + tool.tip_clearance
        between = self.own & (np.abs(self.u) <= tool.finger_width / 2)
        pressed = self.v[between & (around.solid_top > self.tips)]
        self.grips = len(pressed) > 0
        low, high = (pressed.min(), pressed.max()) if self.grips else (0.0, 0.0)
        self.span = float(high - low)
        self.push = -float(low + high) / 2  # how far the closing jaws move the lump along v
        self.load = np.column_stack((self.u[self.own], self.v[self.own] + self.push))

    @property
    def load_radius(self) -> float:
        reaches = np.hypot(*self.load.T) + self.around.room[self.own]
        return float(reaches.max(initial=0.0))

    def gaps(self, half_u: float, low_v: float, high_v: float) -> Floats:
        """From each cell to a pair of rectangles, one on each side of the u axis, less its room."""
        along, across = np.abs(self.u) - half_u, np.abs(self.v)
        across = np.maximum(low_v - across, across - high_v)
        outside = np.sqrt(np.maximum(along, 0.0) ** 2 + np.maximum(across, 0.0) ** 2)
        return np.asarray(outside - self.around.room)
