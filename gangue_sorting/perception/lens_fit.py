"""Fits a lens's distortion along with the homography, and finds where the camera is."""

import math

import numpy as np
from scipy.optimize import least_squares

from gangue_sorting.perception.calibration import Array, CameraFit, fit_camera
from gangue_sorting.perception.lens import distorted, undistorted
from gangue_sorting.schema.vision import Lens

LEAST_POINTS = 9  # two more than the unknowns need
MANY_POINTS = 40  # enough for a second coefficient
CENTRE_PULL = 0.01  # pixels of residual for each pixel that the centre lies off the middle


def fit_lens(pixels: Array, places: Array, middle: Array) -> tuple[Lens, CameraFit]:
    """One plane cannot give the focal length, so the lens gets a nominal one."""
    focal = float(round(2 * np.abs(pixels - middle).max()))

    def lens_with(values: Array) -> Lens:
        coefficients = (*values[2:].tolist(), 0.0, 0.0, 0.0, 0.0)[:5]
        centre = tuple((middle + focal * values[:2]).tolist())
        return Lens(focal_length=(focal, focal), centre=centre, coefficients=coefficients)

    to_pixels = np.linalg.inv(
        fit_camera((pixels - middle) / focal, places - places.mean(0)).homography
    )
    plane = np.column_stack((places - places.mean(0), np.ones(len(places))))

    def misses(values: Array) -> Array:
        mapped = plane @ np.append(values[:8], 1.0).reshape(3, 3).T
        ideal = middle + focal * mapped[:, :2] / mapped[:, 2:]
        off_centre = CENTRE_PULL * focal * values[8:10]
        return np.append(distorted(lens_with(values[8:]), ideal) - pixels, off_centre)

    unknowns = 4 if len(pixels) >= MANY_POINTS else 3
    start = np.append((to_pixels / to_pixels[2, 2]).ravel()[:8], np.zeros(unknowns))
    lens = lens_with(least_squares(misses, start).x[8:].round(6))
    straightened = undistorted(lens, pixels)
    if not np.isfinite(straightened).all():
        raise ValueError("no lens bends the points like this")
    return lens, fit_camera(straightened, places)


def camera_place(homography: Array, lens: Lens, height: float | None) -> Array:
    """The lens's x, y and height over the homography's plane.

    With `height`, the focal length is taken to be whatever gives that.
    """
    (fx, fy), (cx, cy) = lens.focal_length, lens.centre
    for _ in range(20 if height else 1):
        pose = np.linalg.inv(homography @ np.array([(fx, 0, cx), (0, fy, cy), (0, 0, 1)]))
        pose /= math.sqrt(np.linalg.norm(pose[:, 0]) * np.linalg.norm(pose[:, 1]))
        axes = np.column_stack((pose[:, 0], pose[:, 1], np.cross(pose[:, 0], pose[:, 1])))
        place = -np.linalg.solve(axes, pose[:, 2])
        place[2] = abs(place[2])
        fx, fy = (each * (height or 1.0) / place[2] for each in (fx, fy))
    return np.asarray(place)
