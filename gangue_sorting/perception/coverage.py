"""Which parts of the belt the camera has seen often enough to have found every lump."""

import math
from collections import deque

from gangue_sorting.model.values import Lump
from gangue_sorting.perception.view import unseen_lanes
from gangue_sorting.schema.config import Config

BEFORE_FIRST_FRAME = 1.0  # m of belt ahead of the first frame that counts as missed


class Coverage:
    def __init__(self, config: Config) -> None:
        self._config = config
        # A lump whose centre was not seen reaches this far beyond it, if it is at all flat.
        self._radius = radius = config.gripper.clear_height
        # The built-in detector waits until a lump is wholly in view.
        self._rim = radius * bool(config.images.source or config.mock.camera.draws_images)
        self._lanes = [
            (max(low - reach, 0.0), min(high + reach, config.belt.width))
            for low, high in unseen_lanes(config)
            for reach in [min(high - low, radius / 2)]  # less fits into a narrow lane
        ]
        self._travels: deque[float] = deque(maxlen=config.detector.min_frames)
        self._missed: deque[tuple[float, float]] = deque()
        self.restart()

    def restart(self) -> None:
        self._travels.clear()
        self._missed.clear()
        self._lowest = math.inf  # belt coordinate of a centre that would have been seen
        self._overlap = 0.0  # by which the next frames must reach into what was seen
        self.out_of_view = math.inf  # the belt downstream of this coordinate has left the view

    @property
    def seen_from(self) -> float:
        """The belt coordinate from which no part of an unseen lump can lie."""
        return self._lowest + self._radius + self._rim

    def interrupt(self) -> None:
        """The frames so far are too old to confirm a lump together with the next."""
        self._travels.clear()
        self._overlap = 2 * self._rim

    def add_frame(self, travel: float) -> bool:
        """Whether it and those before it have seen any belt."""
        camera, travels = self._config.camera, self._travels
        travels.append(travel)
        low, high = camera.x_min - min(travels), camera.x_max - max(travels)
        self.out_of_view = min(self.out_of_view, high)
        if len(travels) < self._config.detector.min_frames or low >= high:
            return False
        if high < self._lowest + self._overlap:
            self._miss(
                high, high + BEFORE_FIRST_FRAME if self._lowest == math.inf else self._lowest
            )
        self._lowest, self._overlap = min(self._lowest, low), 0.0
        return True

    def distrust_earlier_frames(self) -> None:
        """The belt that has left the view may hold lumps, so no tool is to come near it."""
        self._miss(self.out_of_view, self.out_of_view)

    def forget_from(self, position: float) -> None:
        while self._missed and self._missed[0][0] > position:
            self._missed.popleft()

    def missed(self, last_position: float) -> list[Lump]:
        """Each stretch, and each lane up to that belt coordinate, as a body that covers it."""
        areas = [(*stretch, 0.0, self._config.belt.width) for stretch in self._missed]
        if self._lowest < last_position:
            areas += [(self._lowest, last_position, *lane) for lane in self._lanes]
        top = self._config.gripper.clear_height
        return [
            Lump(0, (x0 + x1) / 2, (y0 + y1) / 2, x1 - x0, 0.0, 0.0, True, y1 - y0, top)
            for x0, x1, y0, y1 in areas
        ]

    def _miss(self, low: float, high: float) -> None:
        reach = self._radius + self._rim
        low, high = low - reach, high + reach
        if self._missed and self._missed[-1][0] < high:  # it goes on
            last_low, last_high = self._missed.pop()
            low, high = min(low, last_low), max(high, last_high)
        self._missed.append((low, high))
