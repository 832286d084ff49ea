"""Finds what stays at one place in the image while the belt moves, such as dirt on the lens."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from gangue_sorting.model.detections import Detection
from gangue_sorting.perception.track import Track
from gangue_sorting.schema.config import Config

PROOF_TRAVEL, PROOF_SIGHTINGS = 0.08, 4  # m of belt that passes it; and how often it is seen
PATIENCE, MEMORY = 0.25, 10.0  # s unseen, after which a candidate and a proven spot are forgotten
MOST_SPOTS = 50


@dataclass(eq=False, slots=True)
class Spot:
    x: float
    y: float
    size: float
    first_track: Track
    travel: float  # when it was first seen
    first_time: float
    last_time: float
    sightings: int = 1
    proven: bool = False

    def add(self, detection: Detection, time: float) -> None:
        self.sightings += 1
        self.x += (detection.x - self.x) / self.sightings
        self.y += (detection.y - self.y) / self.sightings
        self.last_time = time


class StandingSpots:
    def __init__(self, config: Config) -> None:
        self.gate = max(0.008, 3.5 * config.camera.position_noise)
        self._frame_rate = config.camera.frame_rate
        self._lanes: dict[int, list[Spot]] = {}  # by y, in steps of twice the gate
        self._tidy_due = -math.inf
        self.spots: list[Spot] = []

    def remove_from(self, detections: list[Detection], time: float) -> list[Detection]:
        """The detections that are no proven spot."""
        if time > self._tidy_due:
            self._tidy(time)
        if not self.spots:
            return detections
        moving = []
        for detection in detections:
            if spots := [spot for spot in self._spots_at(detection) if spot.proven]:
                max(spots, key=lambda spot: spot.sightings).add(detection, time)
            else:
                moving.append(detection)
        return moving

    def watch(
        self, pairs: Iterable[tuple[Track, Detection]], time: float, travel: float
    ) -> list[Spot]:
        """Takes each detection with its track. Returns the spots that this frame has proven."""
        proven = []
        seen: set[Spot] = set()
        for track, detection in pairs:
            if self._has_moved(track):
                continue
            spots = [
                spot
                for spot in self._spots_at(detection)
                if time - spot.last_time < PATIENCE
                and spot not in seen
                and not self._has_moved(spot.first_track)  # else it is one lump after another
            ]
            if spots:
                spot = max(spots, key=lambda spot: spot.sightings)
                spot.add(detection, time)
                if not spot.proven and self._is_proven(spot, travel):
                    spot.proven = True
                    self.spots.append(spot)
                    proven.append(spot)
            else:
                spot = Spot(detection.x, detection.y, detection.size, track, travel, time, time)
                self._lanes.setdefault(round(detection.y / (2 * self.gate)), []).append(spot)
            seen.add(spot)
        return proven

    def _has_moved(self, track: Track) -> bool:
        return abs(track.seen_travel) > 3 * self.gate

    def _spots_at(self, detection: Detection) -> list[Spot]:
        x, y, gate = detection.x, detection.y, self.gate
        lane = math.floor(y / (2 * gate))
        return [
            spot
            for spot in (*self._lanes.get(lane, ()), *self._lanes.get(lane + 1, ()))
            if abs(spot.x - x) < gate
            and abs(spot.y - y) < gate
            and not abs(spot.size - detection.size) > 0.2 * spot.size + gate
        ]

    def _is_proven(self, spot: Spot, travel: float) -> bool:
        frames = (spot.last_time - spot.first_time) * self._frame_rate
        return (
            travel - spot.travel > PROOF_TRAVEL
            and spot.sightings >= max(PROOF_SIGHTINGS, frames / 3)
            and len(self.spots) < MOST_SPOTS
        )

    def _tidy(self, time: float) -> None:
        self._tidy_due = time + PATIENCE / 2
        for lane, spots in self._lanes.items():
            self._lanes[lane] = [
                spot
                for spot in spots
                if time - spot.last_time < (MEMORY if spot.proven else PATIENCE)
            ]
        self.spots = [spot for spot in self.spots if time - spot.last_time < MEMORY]
