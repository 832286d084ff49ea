"""Finds what stays at one place in the image while the belt moves, such as dirt on the lens."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gangue_sorting.model.detections import Detection
from gangue_sorting.schema.config import Config

PROOF_TRAVEL, PROOF_SIGHTINGS = 0.08, 4  # m of belt that passes it; and how often it is seen
PATIENCE, MEMORY = 0.25, 10.0  # s unseen, after which a candidate and a proven spot are forgotten
MOST_SPOTS = 50


@dataclass(eq=False, slots=True)
class Spot:
    x: float
    y: float
    size: float
    travel: float  # when it was first seen
    first_time: float
    last_time: float
    sightings: int = 1
    proven: bool = False


class StandingSpots:
    def __init__(self, config: Config) -> None:
        self.gate = max(0.008, 3.5 * config.camera.position_noise)
        self._frame_rate = config.camera.frame_rate
        self._lanes: dict[int, list[Spot]] = {}  # by y, in steps of twice the gate
        self._tidy_due = -math.inf
        self.spots: list[Spot] = []

    def remove_from(
        self, detections: Sequence[Detection], time: float, travel: float
    ) -> tuple[list[Detection], list[Spot]]:
        """The detections that are no spot, and the spots that this frame has proven."""
        if time > self._tidy_due:
            self._tidy(time)
        moving, proven = [], []
        seen: set[Spot] = set()
        for detection in detections:
            spot = self._spot_at(detection, time, seen)
            if spot is None:
                spot = Spot(detection.x, detection.y, detection.size, travel, time, time)
                self._lanes.setdefault(round(detection.y / (2 * self.gate)), []).append(spot)
            else:
                spot.sightings += 1
                spot.x += (detection.x - spot.x) / spot.sightings
                spot.y += (detection.y - spot.y) / spot.sightings
                spot.last_time = time
                if not spot.proven and self._is_proven(spot, travel):
                    spot.proven = True
                    self.spots.append(spot)
                    proven.append(spot)
            seen.add(spot)
            if not spot.proven:
                moving.append(detection)
        return moving, proven

    def _spot_at(self, detection: Detection, time: float, seen: set[Spot]) -> Spot | None:
        x, y, gate = detection.x, detection.y, self.gate
        lane, found = math.floor(y / (2 * gate)), None
        for spot in (*self._lanes.get(lane, ()), *self._lanes.get(lane + 1, ())):
            if (
                abs(spot.x - x) < gate
                and abs(spot.y - y) < gate
                and not abs(spot.size - detection.size) > 0.2 * spot.size + gate
                and (spot.proven or (time - spot.last_time < PATIENCE and spot not in seen))
                and (found is None or spot.sightings > found.sightings)
            ):
                found = spot
        return found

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
