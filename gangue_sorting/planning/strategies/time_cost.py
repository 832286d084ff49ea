"""What a second of arm time is worth, from the lumps that have come lately."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from gangue_sorting.model.values import Lump

MEMORY = 20  # cycles of one arm over which the feed is remembered
LEAST_SHARE = 0.3  # of the median mass: even under a light feed, time is worth something


class ArmTimeCost:
    def __init__(self) -> None:
        self._seen: deque[tuple[float, float]] = deque()  # when, and how heavy
        self._known: set[int] = set()
        self._since: float | None = None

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
