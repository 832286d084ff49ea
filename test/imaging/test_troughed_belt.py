"""Drawn images of a trough: heights from them, and `calibrate --empty-belt`."""

import numpy as np
import pytest
import yaml

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cli.main import main
from gangue_sorting.imaging.board import Board
from gangue_sorting.imaging.finder import LumpFinder
from gangue_sorting.imaging.opencv import cv2
from gangue_sorting.model.truth import Scene
from gangue_sorting.perception.projection import Projection
from gangue_sorting.sim.devices.drawing import Painter

MINE = share_dir() / "config/mine.yaml"
ROOM = {"gripper": {"clear_height": 0.35}, "arms": {"z_max": 0.75}}
SECTION = [[0, 0.13], [0.4, 0], [0.7, 0], [1.2, 0.09]]  # lopsided, so that a mirrored y shows
TRUE = {"belt": {"cross_section": SECTION, "guard_height": 0.08}, **ROOM}
CAMERA = {"mock": {"camera": {"tilt": -0.08, "true_x": 0.6}}}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The camera's calibration, and a painter of the true conveyor."""
    folder, painter = tmp_path_factory.mktemp("site"), Painter(load_config([MINE], TRUE | CAMERA))
    board = painter.draw_print(Board(12, 16, 0.06).picture(), (0.1, 0.12), 0.72)
    cv2.imwrite(str(folder / "b.png"), board)
    (folder / "room.yaml").write_text(yaml.safe_dump(ROOM))
    words = f"--board {folder}/b.png --square 0.06 --board-at 0.1 0.12 --camera-height 2"
    assert main(f"calibrate --config {MINE} {words} --out {folder}/camera.yaml".split()) == 0
    return [MINE, folder / "room.yaml", folder / "camera.yaml"], painter


def calibrate(files, depth, folder):
    cv2.imwrite(str(folder / "d.png"), depth)
    configs = [f"--config={file}" for file in files]
    return main(["calibrate", *configs, f"--empty-belt={folder}/d.png", f"--out={folder}/o.yaml"])


def test_the_cross_section_and_the_guards_are_measured(site, tmp_path):
    files, painter = site
    assert calibrate(files, painter.draw(Scene(0))[1], tmp_path) == 0
    belt, ys = load_config([*files, tmp_path / "o.yaml"]).belt, np.linspace(0, 1.2, 121)
    found, true = (np.interp(ys, *np.transpose(each)) for each in (belt.cross_section, SECTION))
    assert len(belt.cross_section) <= 6 and found == pytest.approx(true, abs=0.004)
    assert belt.guard_height == pytest.approx(0.08, abs=0.006)


def test_a_flat_belt_is_found_flat(site, tmp_path):
    depth = Painter(load_config([MINE], CAMERA)).draw(Scene(0))[1]
    assert calibrate(site[0], depth, tmp_path) == 0
    belt = yaml.safe_load((tmp_path / "o.yaml").read_text())["belt"]
    assert belt == {"cross_section": None, "guard_height": 0}


def without(depth, columns):
    depth[:, columns] = 0
    return depth


@pytest.mark.parametrize(
    "spoil, advice",
    [
        (lambda depth: (depth // 10).astype(np.uint8), "16-bit"),
        (lambda depth: depth * 4, "must be in millimetres"),
        (lambda depth: depth * 0, "have no depth"),
        (lambda depth: depth[:100], "aligned"),
        (lambda depth: without(depth, slice(100, 130)), "shows no belt from y"),
        (lambda depth: without(depth, slice(41)), "right edge"),
        (None, "Clear the belt"),
    ],
)
def test_a_bad_depth_image_is_refused(site, tmp_path, capsys, spoil, advice):
    files, painter = site
    depth = painter.draw(Scene(0, () if spoil else (0.5, 0.55, 0.15, 0.1, 0.06, 0, 0.7)))[1]
    assert calibrate(files, spoil(depth) if spoil else depth, tmp_path) == 2
    assert advice in capsys.readouterr().err and not (tmp_path / "o.yaml").exists()


def test_heights_count_from_the_lowest_point_and_the_guards_are_no_lumps(site):
    config = load_config(site[0], TRUE)
    image, depth = site[1].draw(Scene(0, (0.5, 0.55, 0.2, 0.15, 0.1, 0, 0.7)))
    finder = LumpFinder(config)
    (box,) = finder.find(image, depth / 1000)
    assert box.top == pytest.approx(0.1, abs=0.006)
    surface = Projection(config).surface(finder.surface)
    columns = np.rint((np.array([0.1, 0.3, 0.68, 1.1]) - surface.y) / surface.step).astype(int)
    found = np.nanmedian(surface.heights[:, columns], axis=0)
    assert found == pytest.approx([0.0975, 0.0325, 0, 0.072], abs=0.004)
