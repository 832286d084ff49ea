import numpy as np
import pytest

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.main import main
from gangue_sorting.perception.projection import Box, Projection, to_belt
from gangue_sorting.perception.view import unseen_lanes

GRID = [(x, y) for x in np.linspace(0.02, 0.48, 4) for y in np.linspace(0.03, 0.77, 5)]


def pixel(x, y):
    """A 1280 by 1024 pinhole camera 1.2 m above the belt, tilted by 25° and rolled by 4°."""
    tilt, roll = np.radians(25), np.radians(4)
    ahead, side = x - 0.25 + 1.2 * np.tan(tilt), y - 0.4
    depth = ahead * np.sin(tilt) + 1.2 * np.cos(tilt)
    down = ahead * np.cos(tilt) - 1.2 * np.sin(tilt)
    u, v = side * np.cos(roll) - down * np.sin(roll), side * np.sin(roll) + down * np.cos(roll)
    return 640 + 1600 * u / depth, 512 + 1600 * v / depth


@pytest.fixture
def calibrate(tmp_path):
    """The calibrated config, or None if the command refused."""

    def run(option, header, rows, *options):
        file, out = tmp_path / "measured.csv", tmp_path / "overlay.yaml"
        file.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        code = main(["calibrate", option, str(file), "--out", str(out), *options])
        assert (code, out.exists()) in ((0, True), (2, False))
        return load_config([out]) if code == 0 else None

    return run


def points(places, seed=0):
    """A pixel of noise in the image, and a millimetre on the tape."""
    noise = np.random.default_rng(seed).normal(0, (1, 1, 0.001, 0.001), (len(places), 4))
    rows = np.array([(*pixel(x, y), x, y) for x, y in places]) + noise
    return "--points", "u_px,v_px,x_m,y_m", rows.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_a_tilted_camera_is_recovered_to_two_millimetres(seed, calibrate, capsys):
    homography = calibrate(*points(GRID, seed)).camera.homography
    for x in np.linspace(0.05, 0.45, 7):
        for y in np.linspace(0.05, 0.75, 7):
            seen = to_belt(Box(*pixel(x, y)), homography)
            assert np.hypot(seen.x - x, seen.y - y) < 0.002
    assert capsys.readouterr().out.count("residual") == len(GRID)


def test_the_image_size_gives_the_view(calibrate):
    camera = calibrate(*points(GRID), "--image-size", "1280x1024").camera
    assert min(pixel(camera.x_min, y)[1] for y in (0, 0.8)) == pytest.approx(0, abs=6)
    assert max(pixel(camera.x_max, y)[1] for y in (0, 0.8)) == pytest.approx(1024, abs=6)


LINE = [(0.05 * n, 0.08 * n) for n in range(1, 9)]


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        (GRID[:3], "at least 4"),
        (LINE, "degenerate"),
        ([*LINE, (0.4, 0.1)], "degenerate"),
        ([(0.1, 0.1), (0.4, 0.1), (0.2, 0.7)] * 3, "degenerate"),
    ],
)
def test_degenerate_points_are_refused(places, cause, calibrate, capsys):
    assert calibrate(*points(places)) is None
    assert cause in capsys.readouterr().err


def test_a_mistyped_point_is_named(calibrate, capsys):
    option, header, rows = points(GRID)
    rows[7][3] += 0.05
    assert calibrate(option, header, rows) is None
    assert "line 9: the other rows fit" in capsys.readouterr().err


def test_the_encoders_scale_and_direction_are_fitted(calibrate):
    config = calibrate("--encoder", "counts,distance_m", [(-50_000, 4.001), (-75_000, 5.999)])
    encoder = config.hardware.cell_io.encoder
    assert encoder.travel_per_count == pytest.approx(8e-5, rel=1e-4)
    assert encoder.reversed


def test_marks_at_two_speeds_separate_the_offset_from_the_latency(calibrate):
    # The rail starts 30 mm further from the camera than configured, and frames are 20 ms older.
    rows = [(speed, 3.0, 3.0 - 0.03 + 0.02 * speed) for speed in (0.3, 0.3, 1.0)]
    config = calibrate("--marks", "speed_m_s,tracked_x_m,arm_x_m", rows)
    assert (config.rail.x_min, config.rail.x_max) == pytest.approx((2.03, 6.03))
    assert (config.camera.latency, config.camera.stamp_delay) == pytest.approx((0.1, 0.02))


def test_marks_at_one_speed_leave_the_latency_alone(calibrate):
    config = calibrate("--marks", "speed_m_s,tracked_x_m,arm_x_m", [(0.7, 3.0, 3.01)] * 2)
    assert (config.rail.x_min, config.camera.latency) == pytest.approx((1.99, 0.08))


def through_a_wide_lens(x, y):
    u, v = (y - 0.4) * 1600, (x - 0.25) * 1600
    bend = 1 - 0.3 * (u * u + v * v) / 1e6
    return 640 + u * bend, 400 + v * bend, x, y


def test_a_wide_lens_is_fitted(calibrate):
    config = calibrate("--points", "u_px,v_px,x_m,y_m", [through_a_wide_lens(*p) for p in GRID])
    seen = Projection(config).detection(Box(*through_a_wide_lens(0.1, 0.7)[:2], 20, 20))
    assert (seen.x, seen.y) == pytest.approx((0.1, 0.7), abs=0.001)


def test_with_too_few_points_the_lens_is_named_and_no_row_blamed(calibrate, capsys):
    places = [(x, y) for x in (0.02, 0.48) for y in np.linspace(0.0, 0.8, 4)]
    assert (
        calibrate("--points", "u_px,v_px,x_m,y_m", [through_a_wide_lens(*p) for p in places])
        is None
    )
    assert "lens's distortion" in capsys.readouterr().err


def test_a_mirrored_y_is_suspected_from_the_points_and_proven_by_an_arm(calibrate, capsys):
    assert calibrate("--points", "u_px,v_px,x_m,y_m", [(*pixel(x, y), x, 0.8 - y) for x, y in GRID])
    assert "may be mirrored" in capsys.readouterr().out
    header = "speed_m_s,tracked_x_m,arm_x_m,tracked_y_m,arm_y_m"
    assert calibrate("--marks", header, [(0.7, 3, 3.01, 0.15, 0.152)])
    assert "agree" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("y", "cause"), [((0.15, 0.65), "y is mirrored"), ((0.4, 0.4), "near an edge")]
)
def test_marks_that_do_not_prove_y_write_nothing(calibrate, capsys, y, cause):
    header = "speed_m_s,tracked_x_m,arm_x_m,tracked_y_m,arm_y_m"
    assert calibrate("--marks", header, [(0.7, 3, 3.01, *y)]) is None
    assert cause in capsys.readouterr().err


@pytest.fixture
def lens_of_twice_the_size(tmp_path):
    (tmp_path / "lens.yaml").write_text(
        "image_width: 2560\nimage_height: 2048\ndistortion_coefficients: {data: [0, 0, 0, 0, 0]}\n"
        "camera_matrix: {data: [3200, 0, 1280.5, 0, 3200, 1024.5, 0, 0, 1]}"
    )
    (config := tmp_path / "uses.yaml").write_text("camera: {calibration_file: lens.yaml}")
    return "--config", str(config)


def test_a_lens_is_scaled_to_a_binned_image(calibrate, lens_of_twice_the_size):
    camera = calibrate(*points(GRID), "--image-size", "1280x1024", *lens_of_twice_the_size).camera
    assert camera.height == pytest.approx(1.2, abs=0.01)
    assert (camera.lens.focal_length, camera.lens.centre) == ((1600, 1600), (640, 512))


@pytest.mark.parametrize(
    ("options", "cause"), [(["--image-size", "1280x720"], "1280 by 720"), ([], "--image-size")]
)
def test_or_else_it_is_refused(calibrate, lens_of_twice_the_size, capsys, options, cause):
    assert calibrate(*points(GRID), *options, *lens_of_twice_the_size) is None
    assert cause in (error := capsys.readouterr().err) and "2560 by 2048" in error


def test_a_view_that_misses_a_side_of_the_belt_is_named(calibrate, tmp_path, capsys):
    (wide := tmp_path / "wide.yaml").write_text("belt: {width: 1.2}")
    rows = [(1000 * y, 1000 * x, x, y) for x, y in GRID]
    options = "--points", "u_px,v_px,x_m,y_m", rows, "--image-size", "940x500"
    assert not unseen_lanes(calibrate(*options)) and "out of view" not in capsys.readouterr().out
    calibrate(*options, "--config", str(wide))
    assert "from y = 0.94 to 1.20 m it is out of view" in capsys.readouterr().out
    assert unseen_lanes(load_config([wide, tmp_path / "overlay.yaml"])) == [
        pytest.approx((0.94, 1.2))
    ]
