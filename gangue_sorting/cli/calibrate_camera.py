"""The camera's part of `gangue-sorting calibrate`: from marks or a board to its config keys."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.cell.errors import InputError
from gangue_sorting.perception.calibration import Array, CameraFit, fit_camera
from gangue_sorting.perception.lens import Size, resized, undistorted
from gangue_sorting.perception.lens_file import read_lens
from gangue_sorting.perception.lens_fit import LEAST_POINTS, camera_place, fit_lens
from gangue_sorting.perception.view import Span, lanes_beside, view_across, view_along
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.vision import Lens

WORST_RESIDUAL = 0.015  # m; more is a mistake, not noise
WANTED_ACCURACY = 0.002  # m
LENS_GAIN = 0.5  # a fitted lens is kept if it leaves less than this share of the residuals
MOST_LEFT_OUT = 200  # points, among which a single wrong one is looked for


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
        self._scaled, file = False, config.camera.calibration_file
        self._given = self._given_lens(Path(file)) if file else None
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
        elif lens and self._scaled:
            keys |= {"lens": lens.model_dump(mode="json"), "calibration_file": None}
        elif camera.lens:
            keys["lens"] = None
        view = (camera.x_min, camera.x_max)
        if self._size:
            view = keys["x_min"], keys["x_max"] = self._view(self._size)
        else:
            print("  without --image-size, nothing checks that the view spans the belt")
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

    def _given_lens(self, path: Path) -> Lens:
        """The file's, for images of the size that is being calibrated."""
        (lens, own), size = read_lens(path), self._size or self._config.images.size
        if own and size and own != size:
            try:
                lens, self._scaled = resized(lens, own, size), True
            except ValueError as error:
                raise InputError(f"{path}: {error}") from None
            print(
                f"{path} is for {own[0]} by {own[1]}, and is scaled to {size[0]} by "
                f"{size[1]}. That is right for a camera that bins, and wrong for one that crops"
            )
        elif own and not size:
            furthest = self._pixels.max(axis=0)
            if (furthest > own).any() or (furthest < lens.centre).all():
                raise InputError(
                    f"{path}: it is for images of {own[0]} by {own[1]}, but the points reach to "
                    f"{furthest[0]:.0f} and {furthest[1]:.0f}. Give --image-size"
                )
        return lens

    def _to_belt(self, pixels: Array) -> Array:
        return self._fit.project(undistorted(self.lens, pixels) if self.lens else pixels)

    def _view(self, size: Size) -> Span:
        """Along the belt. Prints it, and any part of the belt's width that is outside it."""
        width = self._config.belt.width
        start, end = view_along(self._to_belt, size, width)
        if not -np.inf < start < end < np.inf:
            raise InputError(f"an image of {size[0]}x{size[1]} shows no stretch of belt")
        print(f"  the view runs from x = {start:.3f} to {end:.3f} m")
        for low, high in lanes_beside(view_across(self._to_belt, size, (start, end)), width):
            print(
                f"  Warning: the belt is {width:g} m wide, and from y = {low:.2f} to {high:.2f} m "
                "it is out of view. The cell will treat that as unseen, and pick nothing there. "
                "Raise or move the camera"
            )
        return round(start, 4), round(end, 4)


def _worst(fit: CameraFit) -> float:
    return float(np.hypot(*fit.residuals.T).max())
