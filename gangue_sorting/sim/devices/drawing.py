"""What the simulated camera sees: lumps on a belt, through a real lens's flaws.

Its true pose and lens come from `mock.camera`, so the controller must be calibrated to it.
"""

import math
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from gangue_sorting.imaging.opencv import Array, Image, cv2
from gangue_sorting.model.truth import BLIND_CAMERA, CORNER_UNIT, FROZEN_CAMERA, Scene
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.depth import MISSING, NOISE
from gangue_sorting.sim.devices.raster import draw_triangles
from gangue_sorting.sim.solids import Solid
from gangue_sorting.sim.trough import Trough

BELT, FRAME = 85, 130  # grey levels
WING_SHADE = 0.15  # by which a face that is upright is darker or lighter than a level one
# A facet's brightness, as a share of a level one's: in the shade, and what full light adds.
AMBIENT, LIT, TO_LIGHT = 0.85, 0.25, np.array([0.48, 0.64, 0.6])
SPARE_BELT, SPARE_VIEW = 0.08, 0.15  # m beyond each edge of belt.width
DEPTH_PIXEL = 0.0045  # m of belt under the lens
NOISE_ROWS = 997  # more than the image's, so that each frame takes another part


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
        self._rays = self._rays_of(np.arange(columns), np.arange(rows))
        self._floor = self._floor_under(self._rays)
        trough = Trough(config)
        self._empty = self._conveyor(trough, self._floor)[1]
        shrink = max(DEPTH_PIXEL * self._focal / true.true_height, 1.0)
        size = np.array([max(round(side / shrink), 1) for side in (columns, rows)])
        self._depth_scale = size / (columns, rows)
        middles = (
            (np.arange(side) + 0.5) / scale - 0.5
            for side, scale in zip(size, self._depth_scale, strict=True)
        )
        self._depth_rays = self._rays_of(*middles)
        floor = self._floor_under(self._depth_rays)
        floor_depth = (floor - self._lens_at) @ self._axes[2] * self._conveyor(trough, floor)[0]
        self._floor_nearness = (1 / floor_depth).astype(np.float32)
        shape = size[1] + NOISE_ROWS, size[0]
        self._depth_noise = NOISE * self._rng.standard_normal(shape, np.float32)
        self._depth_noise[self._rng.random(shape) < MISSING] = -np.inf
        self._latest = self._draw(Scene(0.0))  # compiles, before any frame is waited for

    def pixels(self, points: Array) -> Array:
        """Of points given as x, y and height above the belt."""
        seen = (points - self._lens_at) @ self._axes.T
        rays = seen[..., :2] / seen[..., 2:]
        bend = 1 + self._true.distortion * np.minimum((rays**2).sum(axis=-1, keepdims=True), 0.25)
        return np.asarray(self._centre + self._focal * rays * bend)

    def draw(self, scene: Scene) -> tuple[Image, Array | None]:
        """A grey image, and its depth in mm if the camera gives heights."""
        if scene.fault == BLIND_CAMERA:
            return self._exposed(np.zeros_like(self._empty)), None
        if scene.fault != FROZEN_CAMERA:
            self._latest = self._draw(scene)
        return self._latest

    def _draw(self, scene: Scene) -> tuple[Image, Array | None]:
        corners, greys = self._facets(scene)
        seen, pixels = (corners - self._lens_at) @ self._axes.T, self.pixels(corners)
        image = self._empty.copy()
        draw_triangles(seen, pixels, greys, self._rays, image, np.zeros(image.shape, np.float32))
        if not (self._true.gives_height and self._true.gives_depth):
            return self._exposed(image), None
        nearness, pixels = self._floor_nearness.copy(), (pixels + 0.5) * self._depth_scale - 0.5
        unused = np.empty(nearness.shape, np.uint8)
        draw_triangles(seen, pixels, greys, self._depth_rays, unused, nearness)
        first = int(self._rng.integers(NOISE_ROWS))
        depth = 1 / nearness + self._depth_noise[first : first + len(nearness)]
        return self._exposed(image), np.rint(1000 * np.maximum(depth, 0)).astype(np.uint16)

    def _facets(self, scene: Scene) -> tuple[Array, Array]:
        """The corners of the triangles that face the lens, and their grey levels."""
        blocks = np.reshape(scene.blocks, (-1, 7)).tolist()
        ends = accumulate(scene.corner_counts or [0] * len(blocks), initial=0)
        corners, greys = [np.empty((0, 3, 3))], [np.empty(0)]
        for (x, y, *box, shade), (first, last) in zip(blocks, pairwise(ends), strict=True):
            solid, place = _solid(*box, scene.corners[6 * first : 6 * last]), np.array([x, y, 0])
            facing = solid.planes @ np.append(self._lens_at - place, 1) > 0
            corners.append(solid.corners[solid.triangles[facing]] + place)
            light = np.maximum(solid.planes[facing, :3] @ TO_LIGHT, 0)
            greys.append(255 * shade * (AMBIENT + LIT * light))
        return np.vstack(corners), np.rint(np.hstack(greys)).clip(0, 255).astype(np.uint8)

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

    def _rays_of(self, columns: Array, rows: Array) -> Array:
        """Each pixel's x and y in the camera's frame, at a depth of 1."""
        bent = (np.stack(np.meshgrid(columns, rows), axis=-1) - self._centre) / self._focal
        radii = np.linspace(0, 0.5, 500)
        outward = radii * (1 + self._true.distortion * radii**2)
        lengths = np.hypot(bent[..., 0], bent[..., 1])[..., None] + 1e-12
        return np.asarray(bent * np.interp(lengths, outward, radii) / lengths, np.float32)

    def _conveyor(self, trough: Trough, floor: Array) -> tuple[Array, Image]:
        """The share of its way to `floor` at which each ray meets the conveyor, and its grey."""
        (_, lens_y, lens_z), middle = self._lens_at, trough.width / 2
        across = floor[..., 1] - lens_y
        greys = np.where(np.abs(floor[..., 1] - middle) < middle + SPARE_BELT, BELT, FRAME)
        shares = np.ones(across.shape)
        lines = [(a, b, BELT) for a, b in pairwise(trough.section.tolist()) if a[1] or b[1]]
        for low, high, foot, top in trough.guards:
            rim = (low, foot), (low, top), (high, top), (high, foot)
            lines += [(a, b, FRAME) for a, b in pairwise(rim)]
        for (y0, z0), (y1, z1), grey in lines:
            dy, dz, to_y, to_z = y1 - y0, z1 - z0, y0 - lens_y, z0 - lens_z
            with np.errstate(divide="ignore", invalid="ignore"):
                cross = across * dz + lens_z * dy
                share, along = (
                    (to_y * dz - to_z * dy) / cross,
                    -(to_y * lens_z + to_z * across) / cross,
                )
            met = (along >= 0) & (along <= 1) & (share > 0) & (share < shares)
            shares[met], greys[met] = share[met], grey * (1 - WING_SHADE * dz / math.hypot(dy, dz))
        return shares, greys.astype(np.uint8)

    def _floor_under(self, rays: Array) -> Array:
        """Where each ray meets the level of the belt's lowest point."""
        directions = np.dstack((rays, np.ones(rays.shape[:2]))) @ self._axes
        return np.asarray(self._lens_at - directions * self._lens_at[2] / directions[..., 2:])


@lru_cache(maxsize=512)
def _solid(length: float, width: float, height: float, angle: float, corners: bytes) -> Solid:
    if corners:
        return Solid(np.frombuffer(corners, "<i2").reshape(-1, 3) * CORNER_UNIT)
    return Solid.of(StreamLump("", 0.0, 0.0, length, 0.0, angle, width, height))
