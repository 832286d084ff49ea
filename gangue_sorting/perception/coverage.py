"""Which stretches of belt the camera has seen often enough to have found every lump."""

import math
from collections import deque

from gangue_sorting.model.values import Lump
from gangue_sorting.schema.config import Config

BEFORE_FIRST_FRAME = 1.0  # m of belt ahead of the first frame that counts as missed


class Coverage:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._travels: deque[float] = deque(maxlen=config.detector.min_frames)
        self._missed: deque[tuple[float, float]] = deque()
        self._lowest = math.inf  # belt coordinate of a centre that would have been seen
        self.out_of_view = math.inf  # the belt downstream of this coordinate has left the view
        # A lump whose centre was not seen reaches this far beyond it, if it is at all flat.
        self._radius = config.gripper.clear_height
        if config.images.source or config.mock.camera.draws_images:
            self._radius *= 2  # the built-in detector waits until a lump is wholly in view

    @property
    def seen_from(self) -> float:
        """The belt coordinate from which no part of an unseen lump can lie."""
        return self._lowest + self._radius

    def add_frame(self, travel: float) -> None:
        camera, travels = self._config.camera, self._travels
        travels.append(travel)
        low, high = camera.x_min - min(travels), camera.x_max - max(travels)
        self.out_of_view = min(self.out_of_view, high)
        if len(travels) < self._config.detector.min_frames or low >= high:
            return
        if high < self._lowest:
            end = high + BEFORE_FIRST_FRAME if self._lowest == math.inf else self._lowest
            self._missed.append((high - self._radius, end + self._radius))
        self._lowest = min(self._lowest, low)

    def missed(self, last_position: float) -> list[Lump]:
        """Each stretch that is still in the cell, as a body that covers the belt."""
        while self._missed and self._missed[0][0] > last_position:
            self._missed.popleft()
        width, top = self._config.belt.width, self._config.gripper.clear_height
        return [
            Lump(0, (low + high) / 2, width / 2, high - low, 0.0, 0.0, True, width, top)
            for low, high in self._missed
        ]
