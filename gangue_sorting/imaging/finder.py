"""One image in, the lumps in it out, in pixels."""

from pathlib import Path

import numpy as np

from gangue_sorting.imaging.bit_depth import BitDepth
from gangue_sorting.imaging.brightness import BrightnessDetector
from gangue_sorting.imaging.heights import surface_from, with_top
from gangue_sorting.imaging.opencv import Array, Image, cv2
from gangue_sorting.imaging.outlines import corners_of
from gangue_sorting.imaging.picture_fitness import PictureFitness
from gangue_sorting.imaging.yolo import YoloDetector
from gangue_sorting.model.conveyor import belt_height
from gangue_sorting.model.detections import Surface
from gangue_sorting.model.height_map import CELL
from gangue_sorting.perception.projection import Box, Projection
from gangue_sorting.perception.screening import Screen
from gangue_sorting.schema.config import Config

OVERHANG = 0.06  # m beyond each edge of the belt, where a lump's top may seem to be
GUARD_MARGIN = 0.005  # m of belt that is left out beside a guard, which may be of any shade
GRID = 64  # points along each side of the image at which the belt's edges are looked for
BORDER = 2  # pixels
GANGUE_COLOUR, OTHER_COLOUR, UNFIT_COLOUR = (80, 220, 60), (255, 160, 40), (40, 40, 255)


class LumpFinder:
    """Making one raises InputError if the model cannot be used."""

    def __init__(self, config: Config) -> None:
        model, self._config, self._screen = config.images.model, config, Screen(config)
        self._detector = YoloDetector(config, Path(model)) if model else BrightnessDetector(config)
        camera = config.camera.model_copy(update={"info_topic": None})  # the edges may be rough
        self._projection = Projection(config.model_copy(update={"camera": camera}))
        self._depth, self._fitness = BitDepth(config.images.bit_depth), PictureFitness(config)
        self._size = 0, 0
        self._belt: Image | None = None
        self._empty: Array | None = None  # a troughed belt's height in each pixel
        self._travel_axis: int | None = None  # of the image
        self._pixels_per_cell = 1.0  # of the height map
        self.surface: Surface | None = None  # of the latest image, in its pixels
        self.unfit = ""  # why the latest image's lumps may not be all that are there

    @property
    def class_names(self) -> tuple[str, ...]:
        """The model's; none without one."""
        return self._detector.names if isinstance(self._detector, YoloDetector) else ()

    def find(self, image: Array, depth: Array | None = None) -> list[Box]:
        """Raises ValueError for an image of the wrong size, or if the model talks nonsense."""
        size, wanted = (image.shape[1], image.shape[0]), self._config.images.size
        if wanted and size != wanted:
            raise ValueError(
                f"the image is {size[0]} by {size[1]}, but the calibration is for "
                f"{wanted[0]} by {wanted[1]} (images.size)"
            )
        if size != self._size:
            if any(self._size) and self._config.camera.homography:
                raise ValueError(
                    f"the image is {size[0]} by {size[1]}, but the first was {self._size[0]} by "
                    f"{self._size[1]}. A calibration holds for one size"
                )
            self._size = size
            self._find_belt()
        bits, image = self._depth.bits, self._depth.to_8_bits(image)
        if bits != self._depth.bits:
            self._fitness = PictureFitness(self._config)  # the levels so far were on another scale
        boxes = self._detector.find(image, self._belt)
        self.unfit = self._fitness.judge(image, self._belt, self._travel_axis, bool(boxes))
        self.surface = None
        if depth is not None and (height := self._config.camera.height):
            self.surface = surface_from(
                depth, size, self._belt, height, self._pixels_per_cell, self._empty
            )
        return [with_top(box, self.surface) for box in boxes] if self.surface else boxes

    def whole(self, boxes: list[Box]) -> list[Box]:
        """Without those that are still coming into view, or leaving it. Very long ones stay."""
        if (axis := self._travel_axis) is None:
            return boxes
        length = self._size[axis]
        return [
            box
            for box in boxes
            for middle, side in [(box.y, box.height) if axis else (box.x, box.width)]
            if side > 0.6 * length or BORDER + side / 2 < middle < length - 1 - BORDER - side / 2
        ]

    def annotated(self, image: Array, boxes: list[Box]) -> Image:
        image = self._depth.to_8_bits(image)
        picture = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR) if image.ndim == 2 else image.copy()
        scale = max(picture.shape) / 800
        for box in boxes:
            colour = GANGUE_COLOUR if self._screen.is_gangue(box.label) else OTHER_COLOUR
            corners, pen = np.rint(corners_of(box)).astype(np.int32), max(round(scale), 1)
            cv2.polylines(picture, [corners], True, colour, 2 * pen, cv2.LINE_AA)
            words = f"{box.label} {box.score:.2f}" + f" {1000 * box.top:.0f} mm" * (box.top > 0)
            left, top = corners.min(axis=0).tolist()
            place, font = (left, max(top - 5 * pen, 14 * pen)), cv2.FONT_HERSHEY_SIMPLEX
            cv2.putText(picture, words, place, font, 0.5 * scale, colour, pen, cv2.LINE_AA)
        if self.unfit:
            place, font = (round(10 * scale), round(30 * scale)), cv2.FONT_HERSHEY_SIMPLEX
            words, pen = f"unfit: {self.unfit}", max(round(2 * scale), 1)
            cv2.putText(picture, words, place, font, scale, UNFIT_COLOUR, pen, cv2.LINE_AA)
        return np.asarray(picture)

    def _find_belt(self) -> None:
        if self._config.camera.homography is None:
            return
        steps = ((np.arange(GRID) + 0.5) * side / GRID - 0.5 for side in self._size)
        pixels = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2)
        x, y = np.nan_to_num(self._projection.places(pixels), nan=-99).T.reshape(2, GRID, GRID)
        belt, half = self._config.belt, self._config.belt.width / 2
        if belt.cross_section:
            y, heights = self._on_wings(y)
            self._empty = cv2.resize(heights.astype(np.float32), self._size)
        outside = cv2.resize((np.abs(y - half) - half).astype(np.float32), self._size)
        overhang = -GUARD_MARGIN if belt.guard_height else OVERHANG
        self._belt = np.where(outside < overhang, 255, 0).astype(np.uint8)
        down, across = (np.median(np.abs(np.diff(x, axis=axis))) for axis in (0, 1))
        self._travel_axis = int(down > across)
        self._pixels_per_cell = CELL * self._size[self._travel_axis] / GRID / max(down, across)

    def _on_wings(self, y: Array) -> tuple[Array, Array]:
        """The y and height at which rays meet the belt, from their y in the calibrated plane."""
        config, camera = self._config, self._config.camera
        if not camera.height:
            return y, belt_height(config, y)
        under = camera.above[1] if camera.above else config.belt.width / 2
        slopes, heights = (y - under) / (camera.height - camera.marks_height), np.zeros(y.shape)
        for _ in range(30):  # by half steps, which converge on steep wings too
            y = under + slopes * (camera.height - heights)
            heights = (heights + belt_height(config, y)) / 2
        return y, heights
