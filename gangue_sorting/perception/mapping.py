"""Draws each row of the height map once, as it leaves the camera's view.

Depth gives the surface where there is any. Elsewhere each body is a prism of its outline or box.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.model.conveyor import belt_height, fixed_height
from gangue_sorting.model.height_map import (
    CELL,
    FIELDS,
    MILLIMETRE,
    NOBODY,
    Cells,
    column_ys,
    rows_between,
)
from gangue_sorting.model.polygons import corners_of, directions
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Lump
from gangue_sorting.perception.coverage import BEFORE_FIRST_FRAME
from gangue_sorting.perception.depth import DepthFusion, Heights
from gangue_sorting.perception.shape import SIDES, volume_under
from gangue_sorting.schema.config import Config

OWNED = 0.012  # m beyond its outline within which a measured surface is still a body's own
NEAR = 0.05  # m
FLATTEST = 0.4  # the least height over width that a lump of unknown height is taken to have
SHOULDER = 0.5  # of its height, up to which a prism's sides are trusted to be steep
LOWEST_SHOULDER = 0.045  # m, so that flat lumps can still be taken
SHADOW_SLACK = 0.05  # m below the belt to which a line of sight still explains a missing depth
LEAST_CELLS = 6  # fewer may be noise
MOST_MISSING = 0.3  # of a body, for its volume to count as measured
RIM = 0.01  # m each side of an outline, at which the heights are compared
LEAST_STEP = 0.02  # m between them
GUARD_UNCERTAINTY = 0.01  # m; it is measured with a tape
HOLE_CELLS = 2  # a gap of up to twice this is closed from its rim


def assumed_height(config: Config, body: Lump) -> float:
    """Unmeasured, a lump is as tall as it is wide, up to the tallest that the belt carries."""
    if body.height:
        return body.height
    return min(float(belt_height(config, body.y)) + body.width, config.gripper.clear_height)


def distances(body: Lump, rows: NDArray[np.int64], ys: Floats) -> Floats:
    """From the body's outline to each cell of a grid; negative inside."""
    normals = directions(SIDES if body.outline else 4, body.angle)
    reaches = (corners_of(body) @ normals).max(axis=0)
    along = np.outer(normals[0], rows * CELL - body.position) - reaches[:, None]
    across = np.outer(normals[1], ys - body.y)
    grid = along.astype(np.float32)[:, :, None] + across.astype(np.float32)[:, None]
    return np.asarray(grid.max(axis=0))


class Mapper:
    def __init__(self, config: Config, new_id: Callable[[], int]) -> None:
        self._new_id = new_id
        self.too_tall: deque[Lump] = deque()  # bodies with no label, downstream first
        self._config, self._ys = config, column_ys(config)
        self._on_belt = (self._ys > 0) & (self._ys < config.belt.width)
        self._fixed = fixed_height(config, self._ys).astype(np.float32)
        self._least_uncertainty = np.where(self._on_belt, 0.0, GUARD_UNCERTAINTY) * (
            self._fixed > 0
        )
        self.depth, self._drawn_from = DepthFusion(config), math.inf

    def restart(self) -> None:
        self.depth.forget()
        self.too_tall.clear()
        self._drawn_from = math.inf

    def rows_up_to(self, frontier: float) -> NDArray[np.int64]:
        """Those downstream of that belt coordinate which it has not given before."""
        if frontier >= self._drawn_from:
            return np.arange(0)
        rows = rows_between(frontier, min(self._drawn_from, frontier + BEFORE_FIRST_FRAME))
        self._drawn_from = (math.ceil(frontier / CELL) - 0.5) * CELL
        return rows

    def measured(self, body: Lump) -> Lump:
        """With the height and the mass that depth gives it, if most of it has a depth."""
        rows, columns = self._extent(body)
        mean = self.depth.measured(rows, columns).mean
        if np.isnan(mean).all():
            return body
        inside = distances(body, rows, self._ys[columns]) < CELL / 2
        raised = inside & (mean > self.depth.bare[columns])
        if raised.sum() < LEAST_CELLS or (missing := np.isnan(mean[inside]).mean()) > MOST_MISSING:
            return body
        thickness = (mean - self._fixed[columns])[raised].astype(float)
        volume = volume_under(thickness, CELL**2) / (1 - missing)
        height = float(np.sort(mean[raised])[-LEAST_CELLS])
        return replace(body, height=height, mass=self._config.detector.density * float(volume))

    def lies_on(self, upper: Lump, lower: Lump) -> bool:
        """Whether the depth shows a step along the one's outline, where it crosses the other."""
        rows, columns = self._extent(upper)
        top = self.depth.measured(rows, columns).mean
        first, second = (distances(body, rows, self._ys[columns]) for body in (upper, lower))

        def step(rim: Floats, other: Floats) -> float:
            near = np.isfinite(top) & (other < 0) & (abs(abs(rim) - RIM) < RIM / 2)
            inside, outside = top[near & (rim < 0)], top[near & (rim > 0)]
            return float(inside.mean() - outside.mean()) if len(inside) and len(outside) else 0.0

        return step(first, second) > max(step(second, first), 0.0) + LEAST_STEP

    def _note_too_tall(self, rows: NDArray[np.int64], cells: Cells) -> None:
        """Whatever only the depth shows, if it reaches above the clear height, gets a box."""
        heights = cells["solid_top"] * (cells["owner"] == NOBODY) * self._on_belt * MILLIMETRE
        along, across = np.nonzero(heights > self._config.gripper.clear_height)
        if len(along) < LEAST_CELLS:
            return
        places = np.column_stack((rows[along] * CELL, self._ys[across]))
        height, key = float(np.sort(heights[along, across])[-LEAST_CELLS]), 0
        last = self.too_tall[-1] if self.too_tall else None
        if last and last.position - last.size / 2 < places[:, 0].max() + NEAR:  # it goes on
            places = np.vstack((places, corners_of(last) + np.array([last.position, last.y])))
            height, key = max(height, last.height), self.too_tall.pop().id
        x, y = ((places.min(axis=0) + places.max(axis=0)) / 2).tolist()
        length, width = np.ptp(places, axis=0).clip(CELL).tolist()
        box = Lump(key or self._new_id(), x, y, length, 0.0, 0.0, True, width, height)
        self.too_tall.append(box)

    def draw(self, rows: NDArray[np.int64], bodies: Sequence[Lump]) -> Cells:
        """A body whose id is 0 is a stretch that the camera missed."""
        rows = np.arange(rows[0] - HOLE_CELLS, rows[-1] + HOLE_CELLS + 1)
        _, top, solid = self.depth.measured(rows)
        has_depth = np.isfinite(top).any(axis=1, keepdims=True)
        prism_top, prism_solid, beneath, uncertainty = np.zeros((4, *top.shape), np.float32)
        owner, nearest = np.full(top.shape, NOBODY, np.int32), np.full(top.shape, np.inf)
        middle, reach = rows.mean() * CELL, len(rows) * CELL / 2 + NEAR
        bodies = [b for b in bodies if abs(b.position - middle) < reach + max(b.size, b.width)]
        for body in sorted(bodies, key=lambda body: assumed_height(self._config, body)):
            own_rows, columns = self._extent(body)
            first, last = max(own_rows[0], rows[0]), min(own_rows[-1], rows[-1])
            if first > last:
                continue
            part = slice(first - rows[0], last - rows[0] + 1), columns
            apart = distances(body, rows[part[0]], self._ys[columns])
            inside, shared = apart < CELL / 2, (apart < 0) & (nearest[part] < 0)
            # Where outlines overlap, the taller body lies on the other.
            taken = (apart < np.minimum(nearest[part], OWNED + body.uncertainty)) | shared
            beneath[part][shared] = prism_top[part][shared]
            owner[part][taken], nearest[part][taken] = body.id, apart[taken]
            prism_top[part][inside] = assumed_height(self._config, body)
            prism_solid[part][inside & taken] = _solid_height(self._config, body)
            np.maximum(uncertainty[part], inside * body.uncertainty, out=uncertainty[part])
            thin = body.tramp and body.id < 0  # a mesh or a wire may not show in the depth
            if body.id == 0 or thin or self._is_missing_from_depth(body):
                np.fmax(top[part], prism_top[part], out=top[part], where=inside)
        if has_depth.any():
            self._fill_shadows(top, solid, owner)
            _close_holes(top, solid)
        unmeasured = np.isnan(top)
        unknown = unmeasured & has_depth & self._on_belt & (prism_top == 0)
        prism_top[unknown], owner[unknown] = self._config.gripper.clear_height, NOBODY
        top = np.where(unmeasured, prism_top, top)
        cells, bare = np.zeros(top.shape, FIELDS), top <= self._fixed
        uncertainty = np.where(unmeasured, uncertainty, self.depth.step) * ~bare
        for field, metres in (
            ("top", np.maximum(top, self._fixed)),
            ("solid_top", np.where(np.isnan(solid), prism_solid, solid) * ~bare),
            ("beneath", np.maximum(np.minimum(beneath, top), self._fixed)),
            ("uncertainty", np.maximum(uncertainty, self._least_uncertainty)),
        ):
            cells[field] = np.clip(metres / MILLIMETRE + 0.5, 0, 2**16 - 1)
        cells["owner"] = owner * ~bare
        rows, cells = rows[HOLE_CELLS:-HOLE_CELLS], cells[HOLE_CELLS:-HOLE_CELLS]
        self._note_too_tall(rows, cells)
        return cells

    def _extent(self, body: Lump) -> tuple[NDArray[np.int64], slice]:
        radius = math.hypot(body.size, body.width) / 2 + OWNED + body.uncertainty
        columns = self._ys.searchsorted((body.y - radius, body.y + radius))
        return rows_between(body.position - radius, body.position + radius), slice(*columns)

    def _is_missing_from_depth(self, body: Lump) -> bool:
        """The picture shows a body where the depth shows bare belt, and either may be wrong."""
        reach = max(body.width / 4, CELL)
        rows = rows_between(body.position - reach, body.position + reach)
        columns = slice(*self._ys.searchsorted((body.y - reach, body.y + reach)))
        top = self.depth.measured(rows, columns).top
        return bool((top == 0).any() and not (top > 0).any())

    def _fill_shadows(self, top: Heights, solid: Heights, owner: NDArray[np.int32]) -> None:
        """Behind a lump, all that is known is that nothing rises above the line of sight.

        The belt's travel uncovers what is hidden along it, so only shadows across it are left.
        """
        camera = self._config.camera
        if not camera.height:
            return
        lens_y = camera.above[1] if camera.above else self._config.belt.width / 2
        middle = int(self._ys.searchsorted(lens_y))
        for outwards in (np.s_[middle:], np.s_[max(middle - 1, 0) :: -1]):
            seen, away = top[:, outwards], np.abs(self._ys[outwards] - lens_y) + 1e-9
            last = np.maximum.accumulate(np.isfinite(seen) * np.arange(len(away)), axis=1)
            rim = np.take_along_axis(seen, last, axis=1)
            sight = camera.height - (camera.height - rim) * away / away[last]
            hidden = np.isnan(seen) & (rim > 0) & (sight > -SHADOW_SLACK)
            seen[hidden], solid[:, outwards][hidden] = np.maximum(sight[hidden], 0.0), 0.0
            owners = owner[:, outwards]
            owners[hidden] = np.take_along_axis(owners, last, axis=1)[hidden]


def _solid_height(config: Config, body: Lump) -> float:
    foot = float(belt_height(config, body.y))
    measured = max(body.height - foot, 0.0)
    thickness = (measured or FLATTEST * body.width) - body.uncertainty
    return foot + max(min(thickness, max(SHOULDER * measured, LOWEST_SHOULDER)), 0.0)


def _close_holes(top: Heights, solid: Heights) -> None:
    """A hole's rim takes the highest top beside it, and the lowest solid top."""
    for _ in range(HOLE_CELLS):
        holes = np.isnan(top)
        for heights, safer in ((top, np.fmax), (solid, np.fmin)):
            around = heights.copy()
            for near, far in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
                safer(around[near], heights[far], out=around[near])
                safer(around[:, near], heights[:, far], out=around[:, near])
            heights[holes] = around[holes]
