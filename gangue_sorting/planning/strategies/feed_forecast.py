"""What the lumps that have come lately say of those to come, and of what arm time is worth."""

from collections import deque
from collections.abc import Iterable
from statistics import fmean

import numpy as np

from gangue_sorting.model.values import UNHINDERED, Lump

MEMORY = 20  # cycles of one arm over which the feed is remembered
LEAST_SHARE = 0.3  # of the median mass: even under a light feed, time is worth something
EXPECTED_LUMPS = 4
EXPECTED_SHARE = 0.35  # of the mean mass, as a lump that is in view is the surer gain


class FeedForecast:
    def __init__(self) -> None:
        self._seen: deque[tuple[float, float]] = deque()  # when, and how heavy
        self._known: set[int] = set()

    def update(self, time: float, lumps: Iterable[Lump], cycle: float, arms: int) -> float:
        """kg/s: the lightest lump that the arms have time for, over the time that it takes."""
        ids = {lump.id: lump.mass for lump in lumps}
        self._seen.extend((time, mass) for id_, mass in ids.items() if id_ not in self._known)
        self._known = set(ids)
        while len(self._seen) > 1 and self._seen[0][0] < time - MEMORY * cycle:
            self._seen.popleft()
        if not self._seen:
            return 0.0
        masses = np.sort([mass for _, mass in self._seen])[::-1]
        span = max(time - self._seen[0][0], 2 * cycle)
        capacity = int(arms * span / cycle)
        marginal = masses[capacity] if capacity < len(masses) else 0.0
        return float(max(marginal, LEAST_SHARE * np.median(masses)) / cycle)

    def expected(self, time: float, unseen: float, belt_speed: float, y: float) -> list[Lump]:
        """Stand-ins at the feed's mean spacing, upstream of the belt coordinate `unseen`.

        Planning for them keeps the arms in order, and upstream, for lumps that give little notice.
        """
        if len(self._seen) < EXPECTED_LUMPS:
            return []
        apart = belt_speed * (time - self._seen[0][0]) / len(self._seen)
        mass = EXPECTED_SHARE * fmean(mass for _, mass in self._seen)
        return [
            Lump(-1 - n, unseen - (n + 0.5) * apart, y, 0.15, mass, 0.0, False, grasp=UNHINDERED)
            for n in range(EXPECTED_LUMPS)
        ]
