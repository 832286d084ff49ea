"""From drawn images, through a lens that is calibrated from a drawn board."""

import json
import math
import random
import struct
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
from package.checkout import ROOT
from sim.bench_run import Bench

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.main import main
from gangue_sorting.imaging.board import Board
from gangue_sorting.imaging.checks import check_source
from gangue_sorting.imaging.finder import LumpFinder
from gangue_sorting.imaging.opencv import cv2
from gangue_sorting.imaging.sources import depth_from, image_from
from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.model.truth import Scene
from gangue_sorting.perception.projection import Projection
from gangue_sorting.sim.devices.drawing import Painter

SOLID, IMAGES = ROOT / "config/solid.yaml", ROOT / "config/images.yaml"
CONFIG = load_config([SOLID, IMAGES])


def command(*words):
    return main([str(word) for word in words])


def seen(config, painter, *blocks, depth=True):
    image, millimetres = painter.draw(Scene(0.0, tuple(np.ravel(blocks))))
    boxes = LumpFinder(config).find(image, millimetres / 1000 if depth else None)
    return sorted(map(Projection(config).detection, boxes), key=lambda each: each.y)


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """A lower, more tilted and more distorted camera than the shipped one."""
    folder = tmp_path_factory.mktemp("board")
    true = {"true_height": 1.5, "tilt": -0.1, "distortion": -0.5, "true_x": 0.33}
    painter = Painter(load_config([SOLID], {"mock": {"camera": true}}))
    cv2.imwrite(
        str(folder / "b.png"), painter.draw_print(Board(12, 14, 0.05).picture(), (0.1, 0.04), 0.6)
    )
    options = ["--squares", "12x14", "--board-at", 0.1, 0.04, "--camera-height", 1.5]
    assert (
        command("calibrate", "--board", folder / "b.png", *options, "--out", folder / "c.yaml") == 0
    )
    return load_config([SOLID, folder / "c.yaml"]), painter


@pytest.mark.parametrize("depth", [True, False])
def test_lumps_of_50_to_300_mm_are_placed_within_5_mm(calibrated, depth):
    rng = random.Random(0)
    for size in np.linspace(0.05, 0.3, 21):
        width, angle = size * rng.uniform(0.65, 0.85), rng.uniform(-1.5, 1.5)
        x, y = rng.uniform(0.12, 0.3), rng.uniform(0.6 * size, 0.8 - 0.6 * size)
        height = 0.4 * size**2 / width
        (lump,) = seen(*calibrated, (x, y, size, width, height, angle, 0.7), depth=depth)
        assert math.hypot(lump.x - x, lump.y - y) < 0.005 and lump.label == "gangue"
        assert (lump.length, lump.width) == pytest.approx(
            (size, width), abs=0.005 if depth else 0.01
        )
        assert abs(math.sin(lump.angle - angle)) < 0.1
        assert not depth or lump.height == pytest.approx(height, abs=0.006)


def test_lumps_that_touch_in_the_image_are_told_apart():
    blocks = [(0.3 + 0.04 * n, 0.45 + 0.103 * n, 0.15, 0.1, 0.08, 0, 0.1) for n in range(3)]
    found = seen(CONFIG, Painter(CONFIG), *blocks)
    assert [lump.label for lump in found] == ["coal"] * 3
    assert [lump.y for lump in found] == pytest.approx([block[1] for block in blocks], abs=0.01)


def test_the_shipped_calibration_is_that_of_the_shipped_board(tmp_path):
    options = ["--board", ROOT / "examples/board.jpg", "--camera-height", 2]
    assert command("calibrate", *options, "--out", tmp_path / "c.yaml") == 0
    pixels = np.array([(100.0, 100.0), (700.0, 500.0)])
    again = Projection(load_config([tmp_path / "c.yaml"])).places(pixels)
    assert again == pytest.approx(Projection(CONFIG).places(pixels), abs=5e-4)


def test_the_written_board_is_the_one_that_is_looked_for(tmp_path):
    assert command("calibrate", "--write-board", "--square", 0.02, "--out", tmp_path / "b.png") == 0
    pixels, places = Board(12, 16, 0.02).find(cv2.imread(str(tmp_path / "b.png")))
    assert pixels[:, ::-1] / 150 * 0.0254 - 0.03 == pytest.approx(places, abs=5e-4)


def test_a_run_goes_from_pixels_to_the_chute():
    summary = Bench(CONFIG, generate_stream(CONFIG, "lab", 6, 8, seed=2)).sort_all()
    assert summary["sorted"] >= 3 and summary["sorting_rate_percent"] > 70
    assert (summary["crashes"], summary["coal_lost_percent"], summary["faults"]) == (0, 0, 0)


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    path, painter = tmp_path_factory.mktemp("video") / "belt.avi", Painter(CONFIG)
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 30, (800, 600), False)
    for frame in range(50):
        writer.write(
            painter.draw(Scene(0, (0.7 * (frame / 30 - 0.3), 0.2, 0.2, 0.15, 0.105, 0.4, 0.7)))[0]
        )
    writer.release()
    return path


def test_a_video_goes_through_detect_and_track(video, tmp_path, capsys):
    configs = ["--config", SOLID, "--config", IMAGES]
    assert command("detect", video, *configs, "--annotate", tmp_path / "pictures") == 0
    (lines := tmp_path / "d.jsonl").write_text((said := capsys.readouterr()).out)
    assert len([*(tmp_path / "pictures").iterdir()]) == 50 and "50/50" in said.err
    assert command("track", lines, *configs, "--out", tmp_path / "s.csv") == 0
    (lump,) = read_stream(tmp_path / "s.csv", CONFIG)
    assert (lump.time, lump.y, lump.size, lump.width) == pytest.approx(
        (0.3, 0.2, 0.2, 0.15), abs=0.004
    )


def test_the_sample_image_has_gangue_and_coal(capsys):
    assert command("detect", ROOT / "examples/belt.jpg", "--config", IMAGES) == 0
    assert {d["label"] for d in json.loads(capsys.readouterr().out)["detections"]} == {
        "gangue",
        "coal",
    }


def huge_png():
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = struct.pack(">IIBBBBB", 30000, 30000, 8, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(bytes(99)))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("huge.png", huge_png(), "larger than the limit of 50 million pixels"),
        ("a.jpg", b"\xff\xd8\xff" + bytes(99), "damaged"),
        ("empty.png", b"", "damaged"),
        ("a.mp4", bytes(range(256)) * 9, "Is it damaged"),
        ("a.onnx", bytes(range(256)), "not a model that onnxruntime can load"),
        ("a.pt", b"PK", "export it to ONNX"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_one_clear_message(tmp_path, capfd, name, content, message):
    (file := tmp_path / name).write_bytes(content)
    is_model = file.suffix in (".onnx", ".pt")
    assert command("detect", *([ROOT / "examples/belt.jpg", "--model"] * is_model), file) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert name in line and message in line


def test_a_video_that_is_cut_short_says_so(video, tmp_path, capsys):
    (cut := tmp_path / "cut.avi").write_bytes(video.read_bytes()[: video.stat().st_size // 2])
    assert command("detect", cut) == 2
    assert "of 50 frames" in capsys.readouterr().err


def test_a_missing_camera_and_a_video_on_a_plant_are_refused(video, tmp_path):
    with pytest.raises(InputError, match="no camera at"):
        check_source(load_config([], {"images": {"device": str(tmp_path / "video0")}}), mock=False)
    with pytest.raises(InputError, match="for mock runs"):
        check_source(load_config([], {"images": {"video": str(video)}}), mock=False)


def test_an_image_of_another_size_than_the_calibrations_is_refused():
    with pytest.raises(ValueError, match="640 by 480, but the calibration is for 800 by 600"):
        LumpFinder(CONFIG).find(np.zeros((480, 640), np.uint8))


def message(encoding, row, step=None, big=False):
    data = bytes(row).ljust(step or len(row), b"\7") * 2
    return SimpleNamespace(
        encoding=encoding, height=2, width=2, step=step or len(row), data=data, is_bigendian=big
    )


def test_an_image_message_is_read_with_its_padding_and_byte_order():
    assert image_from(message("rgb8", [1, 2, 3, 4, 5, 6], 8))[1].tolist() == [[3, 2, 1], [6, 5, 4]]
    assert image_from(message("mono16", [9, 0, 8, 0], big=True))[0].tolist() == [2304, 2048]
    assert depth_from(message("16UC1", [208, 7, 0, 0]))[0].tolist() == pytest.approx([2, 0])
    for bad in (message("bgr8", [1, 2, 3]), message("jpeg2000", [1, 2])):
        with pytest.raises(ValueError, match=r"do not agree|not supported"):
            image_from(bad)
