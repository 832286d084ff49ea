"""The camera's part of `gangue-sorting calibrate`: from marks or a board to its config keys."""

from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.cell.errors import InputError
from gangue_sorting.perception.calibration import Array, CameraFit, fit_camera
from gangue_sorting.perception.lens import lens_of, undistorted
from gangue_sorting.perception.lens_fit import LEAST_POINTS, camera_place, fit_lens
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.vision import Lens

WORST_RESIDUAL = 0.015  # m; more is a mistake, not noise
WANTED_ACCURACY = 0.002  # m
LENS_GAIN = 0.5  # a fitted lens is kept if it leaves less than this share of the residuals
MOST_LEFT_OUT = 200  # points, among which a single wrong one is looked for

Size = tuple[int, int]


class CameraCalibration:
    """Making one fits it. `lens` is the config's, one that was fitted, or None."""

    def __init__(
        self, config: Config, source: Path, pixels: Array, places: Array, size: Size | None
    ) -> None:
        self._config, self._pixels, self._places, self._size = config, pixels, places, size
        if config.camera.info_topic and not config.camera.calibration_file:
            raise InputError(
                "calibrate cannot read camera.info_topic. Also give the file that the camera's "
                "driver reads, as camera.calibration_file"
            )
        self._given = lens_of(config.camera) if config.camera.calibration_file else None
        self._middle = (
            (pixels.min(0) + pixels.max(0)) / 2 if size is None else (np.array(size) - 1) / 2
        )
        try:
            self.lens, self._fit = self._fitted(np.ones(len(pixels), bool))
        except ValueError as error:
            raise InputError(f"{source}: {error}") from None
        self.residuals = np.hypot(*self._fit.residuals.T)

    def wrong_point(self) -> int | None:
        """The one without which the rest fit well, if there is one."""
        count, worst = len(self._pixels), {}
        for index in range(count) if 6 <= count <= MOST_LEFT_OUT else ():
            with suppress(ValueError):
                worst[index] = _worst(
                    self._fitted(np.arange(count) != index, WORST_RESIDUAL / 3)[1]
                )
        best = min(worst, key=worst.__getitem__, default=None)
        return best if best is not None and worst[best] < WORST_RESIDUAL / 3 else None

    def keys(self) -> dict[str, Any]:
        """For the section `camera`. Prints what it finds."""
        camera, fit, lens = self._config.camera, self._fit, self.lens
        keys: dict[str, Any] = {
            "homography": [[float(f"{v:.9g}") for v in row] for row in fit.homography]
        }
        if lens and not self._given:
            bend = np.hypot(*(undistorted(lens, self._pixels) - self._pixels).T).max()
            print(
                f"  the lens's distortion is fitted too; it moves points by up to {bend:.0f} pixels"
            )
            keys["lens"] = lens.model_dump(mode="json")
        elif camera.lens:
            keys["lens"] = None
        view = (camera.x_min, camera.x_max)
        if self._size:
            view = keys["x_min"], keys["x_max"] = self._view(self._size)
            print(f"  the view runs from x = {view[0]:.3f} to {view[1]:.3f} m")
        corners = np.array([(x, y) for x in view for y in (0.0, self._config.belt.width)])
        if np.isnan(error := float(fit.expected_error(corners).max())):
            print("  four points always fit exactly, so nothing checks them: add more")
        else:
            advice = ": add points there" if error > WANTED_ACCURACY else ""
            print(f"  expected error at the view's worst corner {1000 * error:.1f} mm{advice}")
        if np.linalg.det(fit.homography) * (fit.homography[2] @ (*self._middle, 1)) > 0:
            print(
                "  Warning: looking downstream, y grows to the right here, where the arms' usually "
                "grows to the left. It may be mirrored: compare the two with --marks"
            )
        return keys | self._place()

    def _place(self) -> dict[str, Any]:
        camera = self._config.camera
        if not (camera.height or self._given):
            print("  parallax is not corrected: give --camera-height")
            return {}
        lens = self.lens or Lens(focal_length=(1000, 1000), centre=tuple(self._middle.tolist()))
        measured = camera.height and camera.height - camera.marks_height
        x, y, height = camera_place(self._fit.homography, lens, measured).tolist()
        height = camera.height or height + camera.marks_height
        print(f"  the lens is {height:.3f} m above x = {x:.3f}, y = {y:.3f}")
        above = [round(x, 4), round(y, 4)]
        return {"height": round(height, 4), "above": above, "marks_height": camera.marks_height}

    def _fitted(
        self, used: NDArray[np.bool_], good: float = 0.0005
    ) -> tuple[Lens | None, CameraFit]:
        pixels, places = self._pixels[used], self._places[used]
        if self._given:
            if not np.isfinite(straight := undistorted(self._given, pixels)).all():
                raise ValueError("some points lie outside the image of camera.calibration_file")
            return self._given, fit_camera(straight, places)
        plain = fit_camera(pixels, places)
        if len(pixels) >= LEAST_POINTS and _worst(plain) > good:
            with suppress(ValueError):
                lens, fit = fit_lens(pixels, places, self._middle)
                better = np.linalg.norm(fit.residuals) < LENS_GAIN * np.linalg.norm(plain.residuals)
                if better and _worst(fit) < WORST_RESIDUAL / 3:
                    return lens, fit
        return None, plain

    def _view(self, size: Size) -> tuple[float, float]:
        """The stretch of belt that the image shows over the belt's whole width."""
        steps, ends = np.linspace(0, 1, 201)[:, None], [-np.inf, np.inf]
        corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * size
        middle = self._fit.project(self._middle[None])[0, 0]
        for start, end in pairwise(corners):
            border = start + steps * (end - start)
            x, y = self._fit.project(undistorted(self.lens, border) if self.lens else border).T
            x, y = x[np.isfinite(x)], y[np.isfinite(x)]
            if len(x) and np.ptp(y) > np.ptp(x):  # it runs across the belt
                order = np.argsort(y)
                x = np.interp(steps[:, 0] * self._config.belt.width, y[order], x[order])
                side = int(x.mean() > middle)
                ends[side] = x.min() if side else x.max()
        if not (np.isfinite(ends).all() and ends[0] < ends[1]):
            raise InputError(f"an image of {size[0]}x{size[1]} shows no stretch of belt")
        return round(float(ends[0]), 4), round(float(ends[1]), 4)


def _worst(fit: CameraFit) -> float:
    return float(np.hypot(*fit.residuals.T).max())
