"""What the simulated camera sees: blocks on a belt, through a real lens's flaws.

Its true pose and lens come from `mock.camera`, so the controller must be calibrated to it.
"""

import math

import numpy as np

from gangue_sorting.imaging.opencv import Array, Image, cv2
from gangue_sorting.model.truth import Scene
from gangue_sorting.schema.config import Config

BELT, FRAME = 85, 130  # grey levels
SIDES = 0.85  # of a top's brightness
SPARE_BELT, SPARE_VIEW = 0.08, 0.15  # m beyond each edge of belt.width
DEPTH_SCALE, DEPTH_NOISE = 4, 0.002  # the depth image is that much smaller; m
SHIFT = 4  # bits of a pixel
NOISE_ROWS = 997  # more than the image's, so that each frame takes another part
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) / 2
# With points along each side, as the lens bends it.
RIM = np.column_stack([np.interp(np.arange(12) / 3, range(5), each) for each in _SQUARE.T])


class Painter:
    def __init__(self, config: Config, seed: int = 0) -> None:
        self._true = true = config.mock.camera
        width, (columns, rows) = config.belt.width, true.image_size
        self._lens_at = np.array([true.true_x, width / 2, true.true_height])
        self._focal = columns * true.true_height / (width + 2 * SPARE_VIEW)
        self._centre = np.array([0.507 * columns, 0.492 * rows])  # no sensor is quite centred
        cos, sin = math.cos(true.tilt), math.sin(true.tilt)
        self._axes = np.array([(0, 1, 0), (cos, 0, sin), (sin, 0, -cos)])  # right, down, forward
        self._rng = np.random.default_rng(seed)
        noise = self._rng.normal(0, true.pixel_noise, (rows + NOISE_ROWS, columns))
        self._noise = np.rint(noise).astype(np.int16)
        self._floor = self._floor_under(np.arange(columns), np.arange(rows))
        on_belt = np.abs(self._floor[..., 1] - width / 2) < width / 2 + SPARE_BELT
        self._empty = np.where(on_belt, BELT, FRAME).astype(np.uint8)
        middles = (
            (np.arange(side // DEPTH_SCALE) + 0.5) * DEPTH_SCALE - 0.5 for side in (columns, rows)
        )
        self._floor_depth = ((self._floor_under(*middles) - self._lens_at) @ self._axes[2]).astype(
            np.float32
        )

    def pixels(self, points: Array) -> Array:
        """Of points given as x, y and height above the belt."""
        seen = (points - self._lens_at) @ self._axes.T
        rays = seen[..., :2] / seen[..., 2:]
        bend = 1 + self._true.distortion * np.minimum((rays**2).sum(axis=-1, keepdims=True), 0.25)
        return np.asarray(self._centre + self._focal * rays * bend)

    def draw(self, scene: Scene) -> tuple[Image, Array | None]:
        """A grey image, and its depth in mm if the camera gives heights."""
        image, heights = self._empty.copy(), np.zeros_like(self._floor_depth)
        blocks = np.reshape(scene.blocks, (-1, 7))
        # A nearer lump leans outwards, over those further from the camera.
        far_first = np.argsort(-np.hypot(*(blocks[:, :2] - self._lens_at[:2]).T))
        for x, y, length, width, height, angle, shade in blocks[far_first].tolist():
            cos, sin = math.cos(angle), math.sin(angle)
            rim = (RIM * (length, width)) @ np.array([(cos, sin), (-sin, cos)]) + (x, y)
            foot, top = (self.pixels(np.column_stack((rim, np.full(12, z)))) for z in (0, height))
            outline = cv2.convexHull(_fixed(np.vstack((foot, top))))
            cv2.fillPoly(image, [outline], round(255 * shade * SIDES), shift=SHIFT)
            cv2.fillPoly(image, [_fixed(top)], round(255 * shade), shift=SHIFT)
            cv2.fillPoly(heights, [_fixed((top + 0.5) / DEPTH_SCALE - 0.5)], height, shift=SHIFT)
        depth = self._floor_depth * (1 - heights / self._true.true_height)
        depth += DEPTH_NOISE * self._rng.standard_normal(depth.shape, np.float32)
        millimetres = np.rint(1000 * depth).astype(np.uint16)
        return self._exposed(image), millimetres if self._true.gives_height else None

    def draw_print(self, picture: Image, corner: tuple[float, float], length: float) -> Image:
        """A printed page on the belt, with its top left corner there. `length` is along x."""
        scale = picture.shape[0] / length
        rows, columns = (
            ((self._floor[..., n] - corner[n]) * scale - 0.5).astype(np.float32) for n in (0, 1)
        )
        smooth = cv2.GaussianBlur(
            picture, (0, 0), 0.4 * scale * self._true.true_height / self._focal
        )
        page = cv2.remap(smooth, columns, rows, cv2.INTER_LINEAR, borderValue=255)
        return self._exposed((25 + 0.8 * page).astype(np.uint8))

    def _exposed(self, image: Image) -> Image:
        if self._true.blur:
            image = cv2.GaussianBlur(image, (0, 0), self._true.blur)
        first = int(self._rng.integers(NOISE_ROWS))
        return np.asarray(cv2.add(image, self._noise[first : first + len(image)], dtype=cv2.CV_8U))

    def _floor_under(self, columns: Array, rows: Array) -> Array:
        """Where each pixel's ray meets the belt."""
        bent = (np.stack(np.meshgrid(columns, rows), axis=-1) - self._centre) / self._focal
        radii = np.linspace(0, 0.5, 500)
        outward = radii * (1 + self._true.distortion * radii**2)
        lengths = np.hypot(bent[..., 0], bent[..., 1])[..., None] + 1e-12
        rays = bent * np.interp(lengths, outward, radii) / lengths
        directions = np.concatenate((rays, np.ones_like(lengths)), axis=-1) @ self._axes
        return np.asarray(self._lens_at - directions * self._lens_at[2] / directions[..., 2:])


def _fixed(pixels: Array) -> Array:
    return np.asarray(np.rint(pixels * 2**SHIFT), np.int32)
