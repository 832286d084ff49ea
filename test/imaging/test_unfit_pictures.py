"""Pictures and files that would pass for an empty belt."""

import json
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from imaging.test_yolo import NAMES, model, raw

from gangue_sorting.cli.main import main
from gangue_sorting.imaging.board import Board
from gangue_sorting.imaging.finder import LumpFinder
from gangue_sorting.imaging.opencv import cv2
from gangue_sorting.imaging.sources import image_from
from gangue_sorting.schema.config import Config

CAMERA = {"homography": [[0.005, 0, 0], [0, -0.005, 0.8], [0, 0, 1]], "x_max": 1.0}
GANGUE = [44, 108, 76, 132]
RNG = np.random.default_rng(0)


def picture(gain=1.0, shift=0, noise=0.0, lump=True):
    image = np.full((160, 200), 85.0)
    image[108:132, max(44 + shift, 0) : max(76 + shift, 0)] = 170 if lump else 85
    return RNG.normal(gain * image, noise).clip(0, 255).astype(np.uint8)


def half_black():
    return np.vstack((picture(noise=2)[:110], np.zeros((50, 200), np.uint8)))


@pytest.fixture(params=["brightness", "model"])
def finder(request, tmp_path):
    path = model(tmp_path, [0 * raw()], names=NAMES, task="detect")
    return LumpFinder(
        Config(camera=CAMERA, images={"model": str(path)} if request.param == "model" else {})
    )


@pytest.mark.parametrize(
    ("image", "unfit"),
    [
        (picture(0.03, noise=2), "blank"),
        (half_black(), "blank"),
        (np.full((160, 200), 128, np.uint8), "blank"),
        (picture(2.3), "overexposed"),
        (picture(4), "overexposed"),
        (picture(1.3, noise=2), ""),
        (picture(0.7, noise=2), ""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_picture_is_judged_by_its_exposure(finder, image, unfit):
    verdicts = []
    for each in (picture(noise=2), image, picture(noise=2)):
        finder.find(each)
        verdicts.append(finder.unfit)
    assert verdicts == ["", unfit, ""]


def test_a_sensors_picture_never_repeats_but_a_drawn_empty_belt_may(finder):
    first, second, drawn = (picture(noise=n, lump=False) for n in (2, 2, 0))
    verdicts = []
    for image in (first, second, first, second, drawn, drawn):
        finder.find(image)
        verdicts.append(finder.unfit)
    assert verdicts == ["", "", "frozen", "frozen", "", ""]


@pytest.mark.parametrize(("levels", "unfit"), [(None, "underexposed"), ((5, 255), "")])
def test_a_model_may_know_a_pale_belt_but_not_one_that_darkens(tmp_path, levels, unfit):
    path = model(tmp_path, [0 * raw()], names=NAMES, task="detect")
    finder = LumpFinder(Config(images={"model": str(path), "belt_levels": levels}))
    finder.find(picture(2.6, noise=2))
    assert finder.unfit == ""
    finder.find(picture(0.6, noise=2))
    assert finder.unfit == unfit


def test_a_calibrated_camera_may_not_change_its_size(finder):
    finder.find(picture())
    with pytest.raises(ValueError, match="100 by 80, but the first was 200 by 160"):
        finder.find(picture()[::2, ::2])


def detect(capsys, *words):
    assert main(["detect", *map(str, words)]) == 0
    said = capsys.readouterr()
    return [json.loads(line) for line in said.out.splitlines()], said.err


def test_detect_names_a_black_picture(tmp_path, capsys):
    cv2.imwrite(str(file := tmp_path / "black.png"), picture(0))
    lines, warning = detect(capsys, file)
    assert lines == [{"detections": [], "unfit": "blank"}] and "is blank" in warning


@pytest.mark.parametrize("bits", [10, 12, 14, 16])
def test_a_16_bit_file_reads_as_its_8_bit_picture(tmp_path, capsys, bits):
    cv2.imwrite(str(file := tmp_path / "deep.png"), picture().astype(np.uint16) << bits - 8)
    ((found,),) = (line["detections"] for line in detect(capsys, file)[0])
    assert (found["box_px"], found["label"]) == (pytest.approx(GANGUE, abs=1), "gangue")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("encoding", ["mono16", "bayer_rggb16", "bayer_gbrg16", "rgb16"])
def test_so_does_a_message_and_a_dark_one_stays_dark(encoding, order):
    def message(image):
        values = np.dstack([image.astype(int) << 4] * (3 if encoding == "rgb16" else 1))
        data = values.astype(order + "u2").tobytes()
        shape = {"height": 160, "width": 200, "step": len(data) // 160}
        return SimpleNamespace(encoding=encoding, data=data, is_bigendian=order == ">", **shape)

    finder = LumpFinder(Config())
    (box,) = finder.find(image_from(message(picture())))
    assert box[:4] == pytest.approx((60, 120, 32, 24), abs=1) and not finder.unfit
    finder.find(image_from(message(picture(0.1))))
    assert finder.unfit == "underexposed"


def test_a_board_of_12_bits_calibrates_as_one_of_8(tmp_path):
    board = np.pad(Board(4, 6, 0.05).picture()[::4, ::4], 40, constant_values=255)
    for name, image in (("8", board), ("12", board.astype(np.uint16) << 4)):
        cv2.imwrite(file := f"{tmp_path / name}.png", image)
        options = ["--squares", "4x6", "--out", f"{tmp_path / name}.yaml"]
        assert main(["calibrate", "--board", file, *options]) == 0
    assert (tmp_path / "8.yaml").read_text() == (tmp_path / "12.yaml").read_text()


def moving(count):
    return [picture(shift=round(n * 0.7 / 30 / 0.005) - 70) for n in range(count)]


def jpegs(images):
    return b"".join(cv2.imencode(".jpg", image)[1].tobytes() for image in images)


@pytest.mark.parametrize("name", ["belt.mjpeg", "belt.dump", "belt.tiff", "belt.h264"])
def test_a_file_with_no_times_is_read_whole_and_timed_by_the_frame_rate(tmp_path, capsys, name):
    (file := tmp_path / name).write_bytes(jpegs(moving(6)))
    if name.endswith("tiff"):
        cv2.imwritemulti(str(file), moving(6))
    if name.endswith("h264"):
        if not shutil.which("ffmpeg"):
            pytest.skip("needs ffmpeg")
        encode = ["ffmpeg", "-v", "error", "-y", "-f", "mjpeg", "-i", "-", file]
        subprocess.run(encode, input=jpegs(moving(6)), check=True)
    (config := tmp_path / "c.yaml").write_text("camera: {frame_rate: 40}")
    lines, _ = detect(capsys, file, "--config", config)
    assert [line["time_s"] for line in lines] == pytest.approx(np.arange(6) / 40)


def test_one_jpeg_is_a_still_under_any_name_and_many_are_not(tmp_path, capsys):
    (one := tmp_path / "one.dump").write_bytes(jpegs([picture()]))
    assert [list(line) for line in detect(capsys, one)[0]] == [["detections"]]
    (many := tmp_path / "many.jpg").write_bytes(jpegs(moving(6)))
    assert main(["detect", str(many)]) == 2 and ".mjpeg" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda images: [images[0]] * len(images), "frozen"),
        (lambda images: [picture(2.3)] * len(images), "overexposed"),
    ],
)
def test_detect_and_track_name_half_a_second_that_is_unfit(tmp_path, capsys, spoil, words):
    images = moving(60)
    images[25:40] = spoil(images[25:40])
    (video := tmp_path / "belt.mjpeg").write_bytes(jpegs(images))
    (config := tmp_path / "c.yaml").write_text(json.dumps({"camera": CAMERA}))
    lines, warning = detect(capsys, video, "--config", config)
    (file := tmp_path / "d.jsonl").write_text("\n".join(map(json.dumps, lines)))
    assert (
        main(["track", str(file), "--config", str(config), "--out", str(tmp_path / "s.csv")]) == 0
    )
    said = capsys.readouterr()
    assert " 1 lumps of gangue" in said.out
    assert all(words in each and "and 1.30 s" in each for each in (warning, said.err))
