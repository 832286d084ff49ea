"""Least-squares fits of the camera, the encoder's scale, the rail's offset and the latency.

Each raises ValueError, with the remedy, when the measurements cannot settle the answer.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

Array = NDArray[np.float64]

DEGENERATE = 0.015  # the weakest of a homography's eight directions, over the strongest
LEAST_SPEED_RANGE = 0.15  # m/s between marks, to tell latency from offset


@dataclass(frozen=True)
class CameraFit:
    homography: Array  # pixels to the belt
    residuals: Array  # m, an x and a y for each point
    covariance: Array  # of the homography's entries, row by row

    def project(self, pixels: Array) -> Array:
        return _apply(self.homography, pixels)

    def expected_error(self, places: Array) -> Array:
        """The fit's standard error at places on the belt, m. NaN from only four points."""
        to_pixels = np.asarray(np.linalg.inv(self.homography), float)
        slopes = _slopes(self.homography, _apply(to_pixels, places))
        variances = np.einsum("nai,ij,naj->n", slopes, self.covariance, slopes)
        return np.asarray(np.sqrt(variances))


def fit_camera(pixels: Array, places: Array) -> CameraFit:
    """The homography that takes `pixels` nearest to their `places` on the belt."""
    if len(pixels) < 4:
        raise ValueError(f"{len(pixels)} points cannot fix a camera; give at least 4, better 12")
    from_pixels, from_places = _normaliser(pixels), _normaliser(places)
    source, target = _apply(from_pixels, pixels), _apply(from_places, places)
    for points, where in ((target, "on the belt"), (source, "in the image")):
        strengths = np.linalg.svd(_equations(points, points), compute_uv=False)
        if strengths[7] <= DEGENERATE * strengths[0]:
            raise ValueError(
                f"the points are degenerate: {where} they lie on one line, or all but one do, or "
                "they repeat. Spread them to the four corners of the view"
            )
    equations = _equations(source, target)
    guess = np.linalg.eigh(equations.T @ equations)[1][:, 0]

    def misses(entries: Array) -> Array:
        return (_apply(np.append(entries, 1.0).reshape(3, 3), source) - target).ravel()

    start = guess[:8] / guess[8] if abs(guess[8]) > 1e-6 else np.eye(3).ravel()[:8]
    solution = least_squares(misses, start)
    to_places = np.linalg.inv(from_places)
    homography = to_places @ np.append(solution.x, 1.0).reshape(3, 3) @ from_pixels
    depths = _homogeneous(pixels) @ homography[2]
    if not (depths > 0).all():
        raise ValueError("no camera can see the points like this; look for two swapped rows")
    freedom = 2 * len(pixels) - 8
    variance = 2 * solution.cost / freedom if freedom else np.nan
    spread = np.kron(to_places, from_pixels.T)[:, :8]
    covariance = variance * spread @ np.linalg.pinv(solution.jac.T @ solution.jac) @ spread.T
    return CameraFit(homography, _apply(homography, pixels) - places, covariance)


def fit_scale(counts: Array, distances: Array) -> tuple[float, Array]:
    """Travel for each count, and the residuals in m."""
    if not (counts != 0).all() or len(set(np.sign(counts))) > 1:
        raise ValueError("every run needs counts, all of one sign; did the counter wrap in one?")
    scale = float(counts @ distances / (counts @ counts))
    return scale, scale * counts - distances


def fit_offset(speeds: Array, shortfalls: Array) -> tuple[float, float | None, Array]:
    """Fit shortfall = offset + delay × speed. The delay is None if the speeds are all alike."""
    if np.ptp(speeds) < LEAST_SPEED_RANGE:
        return float(shortfalls.mean()), None, shortfalls - shortfalls.mean()
    delay, offset = np.polyfit(speeds, shortfalls, 1)
    return float(offset), float(delay), shortfalls - offset - delay * speeds


def _homogeneous(points: Array) -> Array:
    return np.column_stack((points, np.ones(len(points))))


def _apply(homography: Array, points: Array) -> Array:
    mapped = _homogeneous(points) @ homography.T
    return np.asarray(mapped[:, :2] / mapped[:, 2:])


def _normaliser(points: Array) -> Array:
    """Moves the points to the origin and scales them to unit spread, to condition the fit."""
    centre = points.mean(axis=0)
    spread = float(np.sqrt(((points - centre) ** 2).mean())) or 1.0
    return np.array(
        [[1 / spread, 0, -centre[0] / spread], [0, 1 / spread, -centre[1] / spread], [0, 0, 1]]
    )


def _equations(source: Array, target: Array) -> Array:
    """The direct linear transform's two rows for each point."""
    ones = _homogeneous(source)
    zeros = np.zeros_like(ones)
    along = np.hstack((ones, zeros, -target[:, :1] * ones))
    across = np.hstack((zeros, ones, -target[:, 1:] * ones))
    return np.stack((along, across), axis=1).reshape(-1, 9)


def _slopes(homography: Array, pixels: Array) -> Array:
    """How each pixel's x and y on the belt change with each entry of the homography."""
    rows = _equations(pixels, _apply(homography, pixels)).reshape(-1, 2, 9)
    return np.asarray(rows / (_homogeneous(pixels) @ homography[2])[:, None, None])
