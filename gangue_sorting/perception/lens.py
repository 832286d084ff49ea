"""Lens distortion, in the three models that ROS knows."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.yaml_file import read_yaml
from gangue_sorting.model.profile import Floats
from gangue_sorting.schema.vision import Camera, Lens

COEFFICIENTS = {"plumb_bob": (4, 5), "rational_polynomial": (8,), "equidistant": (4,)}
NEWTON_STEPS, STEP = 8, 1e-6


def distorted(lens: Lens, pixels: Floats) -> Floats:
    """Where the lens puts what a pinhole would put at `pixels`, a row for each."""
    rays = (pixels - lens.centre) / lens.focal_length
    return np.asarray(_bend(lens, rays) * lens.focal_length + lens.centre)


def undistorted(lens: Lens, pixels: Floats) -> Floats:
    """The reverse, by Newton's method. NaN where the model has no answer."""
    wanted = (pixels - lens.centre) / lens.focal_length
    rays = wanted.copy()
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            bent, *moved = _bend(lens, rays + np.array([[[0, 0]], [[STEP, 0]], [[0, STEP]]]))
            miss = bent - wanted
            if not (np.abs(miss) > 1e-6).any():
                break
            (a, c), (b, d) = ((each - bent).T / STEP for each in moved)
            steps = d * miss[:, 0] - b * miss[:, 1], a * miss[:, 1] - c * miss[:, 0]
            rays -= (np.array(steps) / (a * d - b * c)).T
        rays[np.abs(miss).max(axis=1) > 1e-4] = np.nan
    return np.asarray(rays * lens.focal_length + lens.centre)


def _bend(lens: Lens, rays: Floats) -> Floats:
    k = (*lens.coefficients, *[0.0] * 8)
    x, y = rays[..., 0], rays[..., 1]
    r2 = x * x + y * y
    if lens.model == "equidistant":
        r = np.sqrt(r2) + 1e-12
        a2 = (angle := np.arctan(r)) ** 2
        scale = angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3])))) / r
        return np.asarray(rays * scale[..., None])
    scale = (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (
        1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7]))
    )
    along = x * scale + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x)
    return np.stack((along, y * scale + k[2] * (r2 + 2 * y * y) + 2 * k[3] * x * y), axis=-1)


def ros_lens(model: Any, matrix: Sequence[Any], coefficients: Sequence[Any]) -> Lens:
    """From a calibration file or a CameraInfo. ValueError says what is wrong."""
    if len(matrix) != 9:
        raise ValueError("the camera matrix needs nine numbers")
    if not matrix[0]:
        raise ValueError("the camera is not calibrated: its matrix starts with 0")
    model = "equidistant" if model == "fisheye" else str(model or "plumb_bob")
    if model not in COEFFICIENTS:
        raise ValueError(f"the distortion model {model!r} is not one of {', '.join(COEFFICIENTS)}")
    if len(coefficients) not in (0, *COEFFICIENTS[model]):
        wanted = COEFFICIENTS[model][-1]
        raise ValueError(f"{model} needs {wanted} coefficients, not {len(coefficients)}")
    keys = {"focal_length": (matrix[0], matrix[4]), "centre": (matrix[2], matrix[5])}
    try:
        return Lens.model_validate(keys | {"model": model, "coefficients": tuple(coefficients)})
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{first['loc'][0]} has {first['input']!r}: {first['msg']}") from None


def lens_of(camera: Camera) -> Lens | None:
    """As far as the config and its files tell."""
    if not camera.calibration_file:
        return camera.lens
    file = read_yaml(Path(camera.calibration_file))

    def numbers(name: str) -> list[Any]:
        matrix = file.values.get(name)
        if not (isinstance(matrix, dict) and isinstance(data := matrix.get("data"), list)):
            raise InputError(f"{file.path}: no {name} with its data. Is it a ROS calibration file?")
        return data

    matrix, coefficients = numbers("camera_matrix"), numbers("distortion_coefficients")
    try:
        return ros_lens(file.values.get("distortion_model"), matrix, coefficients)
    except ValueError as error:
        key = "distortion_coefficients" if "coefficients" in str(error) else "camera_matrix"
        key = "distortion_model" if "distortion model" in str(error) else key
        raise InputError(f"{file.place((key,))}: {error}") from None
