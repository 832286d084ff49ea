"""Judges each frame by what its objects do, for any detector: a frozen or blind camera still sends.

A frame with nothing in it may be an empty belt or a blind camera. Only the frames at either end
of a run of them can tell: objects vanish inside the view, or appear there.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from gangue_sorting.model.detections import Detection, Frame, Surface
from gangue_sorting.perception.track import Track
from gangue_sorting.schema.config import Config

STANDING_SPEED = 0.02  # m/s; a slower belt brings the camera nothing that it could miss
LEAST_TRAVEL = 0.001  # m, after which no detector gives the very same numbers again
MOST_COMPARED = 30
STANDING_SHARE = 0.8  # of a frame's detections; a frozen picture's doubtful ones may flicker


class FrameFitness:
    def __init__(self, config: Config) -> None:
        self._config, self._frames = config, config.detector.min_frames + 1
        self._gate = max(0.008, 3.5 * config.camera.position_noise)
        self._picture: tuple[float, Sequence[Detection]] = 0.0, ()  # since which travel it stands
        self._surface: tuple[float, Surface | None] = 0.0, None
        self._frozen = self._surface_frozen = False
        self._vanished_until = -math.inf  # a travel
        self._empty: deque[float] = deque(maxlen=self._frames)  # the latest frames' travels
        # When a run of them ended, the travel over its last few, and the least x that was usual.
        self._returned = -math.inf, 0.0, 0.0
        self._last_sighting = -math.inf
        # A detector may cover less than the view. That shows once something has passed it.
        self._seen_xs, self._has_passed = (math.inf, -math.inf), False

    def judge(
        self,
        frame: Frame,
        detections: Sequence[Detection],
        tracks: Sequence[Track],
        travel: float,
        speed: float,
    ) -> str:
        """Why it is unfit, or nothing. `detections` are those that are not known to be dirt."""
        if frame.unfit:
            return frame.unfit
        if not self._config.belt.encoder:
            return ""  # then only the camera says whether the belt moves
        if self._repeats_surface(frame, travel) | self._stands(detections, tracks, travel):
            return "frozen"
        if detections or speed < STANDING_SPEED:
            if len(self._empty) == self._frames:
                self._returned = frame.time, travel - self._empty[0], self._usual_xs[0]
            xs = [each.x for each in detections]
            self._seen_xs = min([self._seen_xs[0], *xs]), max([self._seen_xs[1], *xs])
            self._vanished_until, self._last_sighting = -math.inf, frame.time
            self._empty.clear()
            return ""
        if not self._empty:
            self._vanished_until = travel + self._doubtful_length(tracks, travel, speed)
            self._has_passed = self._seen_xs[0] <= self._seen_xs[1]
        self._empty.append(travel)
        return "vanished" if travel < self._vanished_until else ""

    def came_from_nowhere(self, track: Track) -> bool:
        """Whether the empty frames before its first sighting should have shown it."""
        (time, _, first), (returned, travel, least_x) = track.sightings[0], self._returned
        camera, extent = self._config.camera, first.extent_x
        tail = first.x - (extent if extent > 0 else self._config.detector.default_size) / 2
        inside = min(tail - camera.x_min, first.x - least_x) > travel
        return inside and 0 <= time - returned < 1.5 / camera.frame_rate

    @property
    def _usual_xs(self) -> tuple[float, float]:
        return self._seen_xs if self._has_passed else (-math.inf, math.inf)

    def _doubtful_length(self, tracks: Sequence[Track], travel: float, speed: float) -> float:
        """Of belt, for which frames that have just turned empty are not believed."""
        camera, (_, greatest_x) = self._config.camera, self._usual_xs
        span = self._frames / camera.frame_rate
        missing = sum(
            track.count >= self._config.detector.min_frames
            and not track.part_of
            and track.last_time > self._last_sighting - span
            and track.position + travel + span * speed
            < min(camera.x_max - track.extent / 2, greatest_x)
            for track in tracks
        )
        # One alone may have been taken off, or be hard to see.
        return math.inf if missing > 1 else missing * (camera.x_max - camera.x_min)

    def _stands(
        self, detections: Sequence[Detection], tracks: Sequence[Track], travel: float
    ) -> bool:
        """Whether the objects stay where they are in the view, though the belt moves on."""
        camera, (since, before) = self._config.camera, self._picture
        view = camera.x_max - camera.x_min
        # What spans the view has a box that stands.
        compared = [each for each in detections if not each.extent_x > 0.9 * view][:MOST_COMPARED]
        standing: list[Detection] = []
        for number, each in enumerate(compared, start=1):
            if any(self._is_at(each, old.x, old.y, old.extent_x) for old in before):
                standing.append(each)
            elif number - len(standing) > (1 - STANDING_SHARE) * len(compared):
                standing = []
                break
        if not standing:
            self._picture, self._frozen = (travel, detections), False
            return False
        exact = _numbers(detections) == _numbers(before)
        if not self._frozen and abs(travel - since) > (LEAST_TRAVEL if exact else 2 * self._gate):
            # Dirt on the lens stands too, but it never moved.
            self._frozen = (exact and len(standing) > 1) or any(
                self._is_at(each, track.last_x, track.y)
                for track in tracks
                if track.seen_travel > 3 * self._gate
                for each in standing
            )
        return self._frozen

    def _is_at(self, seen: Detection, x: float, y: float, extent: float = math.nan) -> bool:
        gate = self._gate
        near = abs(seen.y - y) < gate and abs(seen.x - x) < gate
        return near and not abs(seen.extent_x - extent) > gate

    def _repeats_surface(self, frame: Frame, travel: float) -> bool:
        """Depth is noisy, so it never repeats by itself. Only some frames have any."""
        since, before = self._surface
        if frame.surface is None:
            self._surface_frozen &= not frame.detections
        elif before and frame.surface.heights.tobytes() == before.heights.tobytes():
            noisy = bool((np.abs(np.diff(before.heights, axis=0)) > 0).mean() > 0.1)
            self._surface_frozen = noisy and abs(travel - since) > LEAST_TRAVEL
        else:
            self._surface, self._surface_frozen = (travel, frame.surface), False
        return self._surface_frozen


def _numbers(detections: Sequence[Detection]) -> set[tuple[float, float, float]]:
    return {(each.x, each.y, each.score if each.score > 0 else 0.0) for each in detections}
