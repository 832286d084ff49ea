"""The simulated conveyor's shape. It is a judge, so it shares nothing with `model/conveyor.py`."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise, product
from typing import Literal

import numpy as np

from gangue_sorting.model.geometry import hard_stops
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.solids import TOUCH, UP, Convex, Overlap, Solid, reshaped

PLATE = 0.02  # m: a guard's thickness
PRISM = 5.0  # m to which a wing or guard is judged either side of a body, and a wing below it
THINNEST = 0.01  # m, of a stone whose top is given as no higher than the wing under it

Place = Literal["belt", "chute", "floor"]


class Trough:
    """Heights count from the belt's lowest point."""

    def __init__(self, config: Config) -> None:
        belt, chutes = config.belt, config.placement.chutes
        self.width, self._strip = belt.width, config.placement.strip_width
        self.section = np.array(belt.cross_section or ((0.0, 0.0), (belt.width, 0.0)))
        self.flat = not self.section[:, 1].any()
        (_, right), (_, left), rise = self.section[0], self.section[-1], belt.guard_height
        plates = (
            (-PLATE, 0.0, right, right + rise),
            (self.width, self.width + PLATE, left, left + rise),
        )
        self.guards = plates if rise else ()  # least and most y, then foot and top
        self.top = float(self.section[:, 1].max()) + rise
        self._chutes = [(side, *hard_stops(config)) for side in ("right", "left")]
        if chutes is not None:
            self._chutes = [(each.side, each.x_min, each.x_max) for each in chutes]

    def belt(self, y: Floats | float) -> Floats:
        """Its height there; beyond an edge, that of the edge."""
        return np.asarray(np.interp(y, *self.section.T))

    def top_surface(self, y: Floats) -> Floats:
        """Of the belt and the guards, and 0 beside them."""
        heights = np.where((y > -1e-9) & (y < self.width + 1e-9), self.belt(y), 0.0)
        for low, high, _, top in self.guards:
            heights[(y > low - 1e-9) & (y < high + 1e-9)] = top
        return heights

    def landing_place(self, x: float, y: float) -> Place:
        """Of a lump whose centre comes down there. One that falls on a guard is spilled."""
        if 0 <= y <= self.width:
            return "belt"
        side, beyond = ("right", -y) if y < 0 else ("left", y - self.width)
        if beyond > self._strip or self.on_guard(y):
            return "floor"
        open_there = any(at == side and low <= x <= high for at, low, high in self._chutes)
        return "chute" if open_there else "floor"

    def on_guard(self, y: float) -> bool:
        return any(low <= y <= high for low, high, _, _ in self.guards)

    def rim(self, y: float) -> float:
        """The height of the nearer edge, with its guard."""
        side = int(y > self.width / 2)
        return float(self.guards[side][3] if self.guards else self.section[-side, 1])

    def depth_in_belt(self, solid: Solid, y: float) -> float:
        """How far a solid at `y` must rise to lie on the belt; negative if it is above it."""
        across, heights = solid.corners[:, 1] + y, solid.corners[:, 2]
        return float((self.belt(across) - heights).max())

    def laid(self, lump: StreamLump) -> StreamLump:
        """A lump that was shaped for a level belt, at rest on this one."""
        if self.flat:
            return lump
        solid = Solid.of(lump)
        if self.depth_in_belt(solid, lump.y) <= 0:
            return lump
        if lump.outline and not lump.corners:  # its height is that of its top, as a camera saw it
            own = max(lump.height - float(self.belt(lump.y)), THINNEST)
            solid = Solid.of(replace(lump, height=own))
        corners = self.rested(solid, lump.y).corners
        cos, sin = math.cos(lump.angle), math.sin(lump.angle)
        axes = np.array([(cos, sin, 0.0), (-sin, cos, 0.0)])
        in_box = corners @ axes.T
        corners = corners - (in_box.min(axis=0) + in_box.max(axis=0)) / 2 @ axes
        corners += self.depth_in_belt(Solid(corners), lump.y) * UP
        return reshaped(lump, corners)

    def rested(self, solid: Solid, y: float) -> Solid:
        """Rolled about the belt's length until both ends of its underside bear on the belt."""
        if self.flat:
            return solid
        base = solid.corners[solid.corners[:, 2] < solid.low[2] + 0.005, 1]
        ends = np.array([base.min() - 1e-4, base.max() + 1e-4])
        roll = math.atan2(float(np.diff(self.belt(y + ends))[0]), ends[1] - ends[0])
        cos, sin, centre = math.cos(roll), math.sin(roll), solid.centre_of_mass
        turn = np.array([(1, 0, 0), (0, cos, sin), (0, -sin, cos)])
        corners = (solid.corners - centre) @ turn + centre
        return Solid(corners + self.depth_in_belt(Solid(corners), y) * UP)

    def overlaps(self, body: Convex) -> Floats:
        """How deep a body reaches into each wing and guard; 0 where it merely touches."""
        depths, corners = np.zeros(len(self._prisms)), body.corners
        low, high = corners.min(axis=0), corners.max(axis=0)
        for n, (prism, least, most) in enumerate(self._prisms):
            if low[2] < most[2] and low[1] < most[1] and high[1] > least[1]:
                beside = Convex(prism.corners + np.array([low[0], 0, 0]), prism.normals)
                if overlap := Overlap.deeper_than(TOUCH, body, beside):
                    depths[n] = overlap.depth
        return depths

    @cached_property
    def _prisms(self) -> list[tuple[Convex, Floats, Floats]]:
        """Each wing and guard, with its bounds."""
        sections = [
            [(y0, z0), (y1, z1), (y1, -PRISM), (y0, -PRISM)]
            for (y0, z0), (y1, z1) in pairwise(self.section.tolist())
            if z0 or z1
        ]
        sections += [list(product(guard[:2], guard[2:])) for guard in self.guards]
        solids = [
            Solid(np.array([(x, y, z) for x in (-PRISM, PRISM) for y, z in section]))
            for section in sections
        ]
        return [(solid.at(0, 0), solid.low, solid.high) for solid in solids]
