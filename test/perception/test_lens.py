from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from perception.cameras import seen_by

from gangue_sorting.cell.errors import InputError
from gangue_sorting.imaging.opencv import cv2
from gangue_sorting.perception.lens import lens_from_info, undistorted
from gangue_sorting.perception.lens_file import lens_of, read_lens
from gangue_sorting.perception.projection import Box
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.vision import Lens

MATRIX = [900.0, 0, 650, 0, 905, 390, 0, 0, 1]
FLAT = ((0, 0.001, 0), (0.001, 0, 0), (0, 0, 1))


def ros_file(folder, model, coefficients, matrix=MATRIX):
    keys = {"camera_name": "a", "camera_matrix": {"rows": 3, "cols": 3, "data": matrix}}
    keys |= {"distortion_model": model, "distortion_coefficients": {"data": coefficients}}
    (file := folder / "ost.yaml").write_text(yaml.safe_dump(keys, sort_keys=False))
    return Config(camera={"calibration_file": str(file)})


@pytest.mark.parametrize(
    ("model", "coefficients"),
    [
        ("plumb_bob", [-0.3, 0.1, 0.002, -0.001, -0.01]),
        ("rational_polynomial", [0.5, -0.1, 0.001, 0.002, 0.01, 0.8, 0.02, 0.005]),
        ("equidistant", [-0.02, 0.01, -0.003, 0.001]),
    ],
)
def test_each_model_undoes_what_opencv_does(tmp_path, model, coefficients):
    rays = np.random.default_rng(0).uniform(-0.6, 0.6, (50, 1, 3)) * (1, 0.7, 0) + (0, 0, 1)
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    still, matrix = np.zeros(3), np.reshape(MATRIX, (3, 3))
    bent = project(rays, still, still, matrix, np.array(coefficients))[0].reshape(-1, 2)
    found = undistorted(lens_of(ros_file(tmp_path, model, coefficients)), bent)
    assert found == pytest.approx((rays[:, 0] @ matrix.T)[:, :2], abs=0.01)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (("plumb_bob", [0] * 5, [0] * 9), "line 2: the camera is not calibrated"),
        (("plumb_bob", [0] * 8), "needs 5 coefficients, not 8"),
        (("omni", [0] * 4), "'omni' is not one of"),
        (("plumb_bob", ["a"] * 5), "coefficients has 'a'"),
    ],
)
def test_a_bad_calibration_file_names_its_line(tmp_path, contents, message):
    with pytest.raises(InputError, match=message):
        lens_of(ros_file(tmp_path, *contents))


def test_pixels_wait_for_the_camera_info():
    with pytest.raises(ValueError, match="no calibration has come on the topic info"):
        seen_by(FLAT, info_topic="info").detection(Box(300, 200, 50, 50))


def test_parallax_is_taken_off_a_tall_lump_near_the_edge():
    # A cube of 0.25 m at y = 0.65, under a lens 1.5 m above y = 0.4. Its top looks 1.2 × as far.
    near, far = 525, 400 + 1.2 * 375
    box = Box((near + far) / 2, 250, far - near, 300, top=0.25)
    seen = seen_by(FLAT, height=1.5).detection(box)
    assert (seen.x, seen.y, seen.size) == pytest.approx((0.25, 0.65, 0.25))
    assert seen_by(FLAT).detection(box).y > 0.68


LENS = Lens(focal_length=(900, 905), centre=(650, 390), coefficients=(-0.12, 0.05, 0, 0, 0))
DATA = "[ 900., 0., 650., 0., 905.,\n       390., 0., 0., 1. ]"


@pytest.mark.parametrize(
    "text",
    [
        "%YAML:1.0\n---\nimage_width: 1280\nimage_height: 800\n"
        f"camera_matrix: !!opencv-matrix\n   rows: 3\n   cols: 3\n   dt: d\n   data: {DATA}\n"
        "distortion_coefficients: !!opencv-matrix\n   data: [ -1.2e-01, 0.05, 0., 0., 0. ]",
        f"%YAML:1.0\nimageSize: [1280, 800]\ncameraMatrix: {{data: {DATA}}}\n"
        f"distCoeffs: {{data: [-0.12, 0.05{', 0.' * 12}]}}",
        f"image_width: 1280\nimage_height: 800\ncamera_matrix:\n  data: {DATA.replace(',', '')}\n"
        "distortion_coefficients:\n  data: [-0.120000 0.050000 0.000000 0.000000 0.000000]",
        '{"image_size": [1280, 800], "K": [[900, 0, 650], [0, 905, 390], [0, 0, 1]],'
        ' "D": [[-0.12, 0.05, 0, 0, 0]]}',
    ],
    ids=["OpenCV", "its samples", "no commas", "JSON"],
)
def test_a_calibration_file_reads_the_same_whatever_wrote_it(tmp_path, text):
    (file := tmp_path / "lens.yaml").write_text(text)
    assert read_lens(file) == (LENS, (1280, 800))


@pytest.mark.parametrize(
    ("binning", "region", "size", "focal", "centre"),
    [
        (0, (0, 0, 0, 0), None, 900, (650, 390)),
        (2, (0, 0, 0, 0), (640, 400), 450, (324.75, 194.75)),
        (0, (0, 0, 0, 0), (640, 400), 450, (324.75, 194.75)),
        (1, (100, 50, 640, 480), (640, 480), 900, (550, 340)),
        (2, (100, 50, 640, 480), None, 450, (274.75, 169.75)),
    ],
)
def test_a_camera_infos_binning_and_region_count(binning, region, size, focal, centre):
    roi = SimpleNamespace(
        **dict(zip(("x_offset", "y_offset", "width", "height"), region, strict=True))
    )
    keys = {"width": 1280, "height": 800, "binning_x": binning, "binning_y": binning, "roi": roi}
    info = SimpleNamespace(distortion_model="plumb_bob", k=MATRIX, d=[], **keys)
    lens = lens_from_info(info, size)
    assert (lens.focal_length[0], lens.centre) == (focal, centre)
    with pytest.raises(ValueError, match="but these are 500 by 500"):
        lens_from_info(info, (500, 500))
