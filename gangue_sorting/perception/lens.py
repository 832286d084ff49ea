"""Lens distortion, in the three models that ROS knows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from gangue_sorting.model.profile import Floats
from gangue_sorting.schema.vision import Lens

COEFFICIENTS = {"plumb_bob": (4, 5), "rational_polynomial": (8,), "equidistant": (4,)}
NEWTON_STEPS, STEP = 8, 1e-6
ASPECT_TOLERANCE = 0.005  # for a side that was rounded

Size = tuple[int, int]  # an image's width and height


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


def lens_from_info(info: Any, size: Size | None) -> Lens:
    """Of a sensor_msgs/CameraInfo, for the images that go with it. `size` is images.size.

    Its matrix is for the whole sensor, of which an image shows the region of interest, binned.
    """
    lens, region = ros_lens(info.distortion_model, list(info.k), list(info.d)), info.roi
    binning = max(info.binning_x, 1), max(info.binning_y, 1)
    lens = _binned(lens, binning, (region.x_offset, region.y_offset))
    own = (region.width or info.width) // binning[0], (region.height or info.height) // binning[1]
    return resized(lens, own, size) if size and all(own) else lens


def resized(lens: Lens, calibrated: Size, size: Size) -> Lens:
    """For an image that shows the same in more or fewer pixels. Any other raises ValueError."""
    across, down = calibrated[0] / size[0], calibrated[1] / size[1]
    if abs(across / down - 1) > ASPECT_TOLERANCE:
        raise ValueError(
            f"it is for images of {calibrated[0]} by {calibrated[1]}, but these are {size[0]} by "
            f"{size[1]}, so one of the two is cropped. Calibrate the lens at this size"
        )
    return _binned(lens, (across, down))


def _binned(lens: Lens, factors: tuple[float, float], corner: Size = (0, 0)) -> Lens:
    """Each new pixel covers `factors` old ones, from the old pixel `corner` on."""
    centre = (np.subtract(lens.centre, corner) + 0.5) / factors - 0.5
    keys = {"focal_length": np.divide(lens.focal_length, factors), "centre": centre}
    return lens.model_copy(update={key: tuple(v.round(9).tolist()) for key, v in keys.items()})
