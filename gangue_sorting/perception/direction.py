"""Says which way objects move when the tracker cannot follow them along the belt."""

from collections import Counter
from collections.abc import Sequence

from gangue_sorting.model.detections import Detection
from gangue_sorting.schema.config import Config

MOST_COMPARED = 20
LEAST_VOTES, MOST_VOTES = 8, 300
FINDINGS = {
    "against": "objects move against the belt, so the image is upside down or the calibration "
    "has x reversed",
    "across": "objects move across the belt, so the image is turned or x and y are swapped",
}


class Direction:
    def __init__(self, config: Config) -> None:
        self._gate = max(0.008, 4 * config.camera.position_noise)
        self._before: tuple[float, Sequence[Detection]] = 0.0, ()
        self._votes: Counter[str] = Counter()

    @property
    def finding(self) -> str:
        """Empty while most objects go with the belt."""
        kind, votes = next(iter(self._votes.most_common(1)), ("", 0))
        return FINDINGS.get(kind, "") if votes >= LEAST_VOTES else ""

    def add_frame(self, travel: float, followed: int, unmatched: Sequence[Detection]) -> None:
        (earlier, before), gate, votes = self._before, self._gate, self._votes
        self._before, step = (travel, unmatched[:MOST_COMPARED]), travel - earlier
        votes["along"] += followed
        for new in unmatched[:MOST_COMPARED] if step > gate else ():
            moves = [(new.x - old.x, abs(new.y - old.y)) for old in before]
            votes["against"] += any(-2 * step < dx < -step / 2 and dy < gate for dx, dy in moves)
            votes["across"] += any(abs(dx) < gate and step / 2 < dy < 2 * step for dx, dy in moves)
        self._forget()

    def add_speed(self, speed: float, sightings: int) -> None:
        """Of a track. On a slow belt the tracker follows an object whichever way it goes."""
        if speed < 0:
            self._votes["against"] += 2 * sightings

    def _forget(self) -> None:
        if self._votes.total() > MOST_VOTES:
            self._votes = Counter({kind: votes // 2 for kind, votes in self._votes.items()})
