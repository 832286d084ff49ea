"""A lens's calibration file, as ROS's calibrator or OpenCV's FileStorage writes it."""

from pathlib import Path
from typing import Any, NamedTuple

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import warn_once
from gangue_sorting.cell.yaml_file import YamlFile, read_yaml
from gangue_sorting.perception.lens import Size, ros_lens
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.vision import Lens

# Each value's name in ROS, and then those that OpenCV's samples use.
NAMES = {
    "camera_matrix": ("cameramatrix", "k", "mtx"),
    "distortion_coefficients": ("distortioncoefficients", "distcoeffs", "distcoeff", "d", "dist"),
    "distortion_model": ("distortionmodel",),
    "fisheye_model": ("fisheyemodel",),
    "image_width": ("imagewidth",),
    "image_height": ("imageheight",),
    "image_size": ("imagesize", "cameraresolution"),
}


class LensFile(NamedTuple):
    lens: Lens
    size: Size | None  # of the images that it is for, if it says


def lens_of(config: Config) -> Lens | None:
    """As far as the config and its files tell."""
    if not (path := config.camera.calibration_file):
        return config.camera.lens
    lens, size = read_lens(Path(path))
    if size and (used := config.images.size) and size != used:
        # The homography was fitted through this lens as it stands, so scaling it would not do.
        warn_once(
            f"{path} is for images of {size[0]} by {size[1]}, but images.size is {used[0]} by "
            f"{used[1]}, so lumps are misplaced. Run `gangue-sorting calibrate` again"
        )
    return lens


def read_lens(path: Path) -> LensFile:
    file = read_yaml(path)
    written = {key.replace("_", "").replace(" ", "").lower(): key for key in file.values}
    keys = {
        name: written[spelling]
        for name, spellings in NAMES.items()
        for spelling in reversed(spellings)
        if spelling in written
    }
    values = {name: file.values[key] for name, key in keys.items()}
    for name in ("camera_matrix", "distortion_coefficients"):
        if values.get(name) is None:
            raise InputError(f"{path}: no {name}. Is it a calibration file of ROS or OpenCV?")
    matrix, coefficients = map(_flat, (values["camera_matrix"], values["distortion_coefficients"]))
    if not (model := values.get("distortion_model")):  # OpenCV tells it by their number
        while len(coefficients) > 5 and not coefficients[-1]:
            coefficients.pop()
        if len(coefficients) > 5:
            model, coefficients = (
                "rational_polynomial",
                coefficients + [0] * (8 - len(coefficients)),
            )
        model = "equidistant" if values.get("fisheye_model") else model
    try:
        return LensFile(ros_lens(model, matrix, coefficients), _size(file, keys))
    except ValueError as error:
        name = "distortion_coefficients" if "coefficients" in str(error) else "camera_matrix"
        name = "distortion_model" if "distortion model" in str(error) else name
        raise InputError(f"{file.place((keys[name],))}: {error}") from None


def _flat(matrix: Any) -> list[Any]:
    """Its numbers, from `{data: …}`, from rows, or from text with spaces or semicolons between."""
    if isinstance(matrix, dict):
        return _flat(matrix.get("data", []))
    if isinstance(matrix, list):
        return [number for item in matrix for number in _flat(item)]
    try:
        return [float(word) for word in str(matrix).replace(";", " ").split()]
    except ValueError:
        return [matrix]


def _size(file: YamlFile, keys: dict[str, str]) -> Size | None:
    given = [keys[name] for name in ("image_width", "image_height", "image_size") if name in keys]
    sides = _flat([file.values[key] for key in given[:2]])
    if not any(sides):
        return None
    if len(sides) != 2 or not all(isinstance(side, float) and 1 <= side < 1e6 for side in sides):
        raise InputError(
            f"{file.place((given[0],))}: the image needs a width and a height, in pixels"
        )
    return round(sides[0]), round(sides[1])
