"""Tramp material that is not to be picked: bolts, timber and mesh, of any length.

One may be longer than the view, so that no frame shows all of it and its box stands still. It is
therefore not tracked by its centre. Its body is whatever any of its detections has covered.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from gangue_sorting.model.conveyor import belt_height
from gangue_sorting.model.detections import Detection
from gangue_sorting.model.polygons import corners_of, directions
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Lump
from gangue_sorting.perception.shape import SIDES, outlined
from gangue_sorting.perception.track import MOST_SIGHTINGS, is_confirmed
from gangue_sorting.schema.config import Config

NORMALS = directions(SIDES)
LONGEST = 20.0  # m; then a new piece is begun
MOST_PIECES = 100


@dataclass
class _Piece:
    label: str
    reaches: Floats  # in belt coordinates, along each normal
    first_frame: int
    count: int = 0
    heights: list[float] = field(default_factory=list)
    id: int = 0  # given once it is confirmed
    body: Lump | None = None

    @property
    def upstream_end(self) -> float:
        return -float(self.reaches[SIDES // 2])


class TrampTracker:
    def __init__(self, config: Config, new_id: Callable[[], int]) -> None:
        self._config, self._new_id = config, new_id
        self._pieces: list[_Piece] = []

    def clear(self) -> None:
        self._pieces.clear()

    def add(self, seen: Iterable[tuple[str, Detection]], travel: float, frame: int) -> None:
        """Each detection comes with its label as the config spells it."""
        config = self._config
        for label, detection in seen:
            body = _as_body(config, detection, travel)
            corners = corners_of(body) + np.array([body.position, body.y])
            reaches = (corners @ NORMALS).max(axis=0)
            piece = next((each for each in self._pieces if _joins(each, label, reaches)), None)
            if piece is None:
                piece = _Piece(label, reaches, frame)
                self._pieces = [*self._pieces[1 - MOST_PIECES :], piece]
            piece.reaches, piece.body = np.maximum(piece.reaches, reaches), None
            piece.heights = [*piece.heights[-MOST_SIGHTINGS:], body.height]
            piece.count += 1
            frames = frame - piece.first_frame + 1
            if not piece.id and is_confirmed(piece.count, frames, config.detector.min_frames):
                piece.id = self._new_id()

    def bodies(self, last_position: float) -> list[Lump]:
        """Those that have not wholly passed that belt coordinate."""
        self._pieces = [piece for piece in self._pieces if piece.upstream_end < last_position]
        return [self._body(piece) for piece in self._pieces if piece.id]

    def _body(self, piece: _Piece) -> Lump:
        if piece.body is None:
            ahead, left, behind, right = piece.reaches[:: SIDES // 4].tolist()
            centre = (ahead - behind) / 2, (left - right) / 2
            rough = Lump(piece.id, *centre, 0.0, 0.0, 0.0, height=median(piece.heights))
            body = outlined(self._config, rough, NORMALS, piece.reaches - centre @ NORMALS)
            piece.body = replace(body, tramp=piece.label)
        return piece.body


def _joins(piece: _Piece, label: str, reaches: Floats) -> bool:
    overlap = piece.reaches + np.roll(reaches, SIDES // 2)
    return bool(piece.label == label and overlap.min() > 0 and overlap[0] < LONGEST)


def _as_body(config: Config, seen: Detection, travel: float) -> Lump:
    """Unmeasured, it is as thick as it is wide."""
    length = next(
        side for side in (seen.length, seen.size, config.detector.default_size) if side > 0
    )
    width = seen.width if seen.width > 0 else length
    assumed = float(belt_height(config, seen.y)) + min(length, width)
    height = seen.height if seen.height > 0 else min(assumed, config.gripper.clear_height)
    shape = length, 0.0, float(np.nan_to_num(seen.angle)), True, width, height
    return Lump(0, seen.x - travel, seen.y, *shape, outline=seen.outline)
