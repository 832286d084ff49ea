import json
from functools import partial

import numpy as np
import pytest
from sim.bench_run import block, solid_config
from sim.shapes import frustum, pebble, raised

from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.camera import FakeCamera
from gangue_sorting.sim.devices.drawing import Painter
from gangue_sorting.sim.rehearsal import json_line
from gangue_sorting.sim.world import World

LUMPS = [StreamLump(str(n), float(n), 0.4, 0.15, 3.4, 0.2) for n in range(30)]


def film(lumps=LUMPS, seconds=30, make_config=Config, **flaws):
    """Each frame, with its time of arrival."""
    config = make_config(mock={"camera": flaws})
    world = World(config, 0.0, lumps)
    camera, frames = FakeCamera(config, world), []
    world.begin()
    for step in range(1, 200 * seconds + 1):
        world.advance(step / 200)
        frames += [(world.time, frame) for frame in camera.step()]
    return frames


def count(frames, label="gangue"):
    return sum(seen.label == label for _, frame in frames for seen in frame.detections)


def test_the_default_has_the_configured_rate_latency_and_noise():
    frames = film()
    errors = [seen.x - 0.7 * ((f.time + 1e-9) % 1) for _, f in frames for seen in f.detections]
    assert len(frames) == pytest.approx(900, abs=3)
    assert all(0.0799 < arrival - frame.time < 0.0851 for arrival, frame in frames)
    assert abs(np.mean(errors)) < 0.0004
    assert np.std(errors) == pytest.approx(0.003, rel=0.1)


def test_each_flaw_appears_at_its_configured_rate():
    assert count(film(miss_rate=0.2)) == pytest.approx(0.8 * count(film()), rel=0.06)
    frames = film((), ghost_rate=0.1, delivery_jitter=0.03, coal_rate=2)
    assert count(frames) == pytest.approx(90, rel=0.3)
    assert count(frames, "coal") == pytest.approx(900, rel=0.4)
    assert np.ptp([arrival - frame.time for arrival, frame in frames]) > 0.055


def solid_frames(lumps, make_config=solid_config, **flaws):
    return [frame for _, frame in film(lumps, 2, make_config, **flaws)]


def test_an_outline_is_the_true_one_with_the_noise_of_its_box():
    stone = pebble(time=0.5)
    seen = [each for frame in solid_frames([stone]) for each in frame.detections]
    outlines = np.array([each.outline for each in seen])
    assert outlines.mean(axis=0) == pytest.approx(stone.outline, abs=0.004)
    for each in seen:
        turned = np.reshape(each.outline, (-1, 2)) @ (1, 1j) * np.exp(-1j * each.angle)
        assert (np.ptp(turned.real), np.ptp(turned.imag)) == pytest.approx(each[7:9])
    assert np.std([each.length for each in seen]) > 0.002


def test_the_camera_gives_only_what_it_is_set_to():
    def given(**flaws):
        frames = solid_frames([block(0.5)], **flaws)
        outlines = {len(each.outline) for frame in frames for each in frame.detections}
        return outlines, any(frame.surface for frame in frames)

    assert given() == ({8}, True)
    assert given(gives_outlines=False, gives_depth=False) == ({0}, False)
    assert given(gives_height=False) == ({8}, False)


def test_the_surface_is_the_true_top_of_all_in_view_with_noise_and_holes():
    """Of coal that is never detected, from before its centre is in view."""
    frames = solid_frames([frustum(30, time=0.5, coal=True)], unseen_coal=1, y_error=0.02)
    errors = []
    for frame in (frame for frame in frames if frame.surface):
        surface = frame.surface
        x, y = surface.step * np.indices(surface.heights.shape)
        x, y = x + surface.x - 0.7 * (frame.time - 0.5), y + surface.y - 0.42
        inside = np.minimum(0.1 - np.abs(x), 0.07 - np.abs(y))
        errors.append(surface.heights - np.clip(inside / np.tan(np.radians(30)), 0, 0.06))
    assert len(errors) == 20 and not any(frame.detections for frame in frames)
    assert np.isnan(errors).mean() == pytest.approx(0.05, abs=0.003)
    assert np.nanstd(errors) == pytest.approx(0.002, rel=0.03)
    assert np.nanmax(np.abs(errors)) < 0.012


@pytest.mark.parametrize(("side", "labels"), [(0.05, {"gangue", "coal"}), (0.15, {"coal"})])
def test_a_lump_that_is_mostly_under_another_is_not_detected(side, labels):
    lumps = [block(0.5), raised(block(0.51, 0.3, side, side, coal=True), 0.08)]
    assert {each.label for frame in solid_frames(lumps) for each in frame.detections} == labels


def test_each_piece_of_a_fast_belt_is_in_four_surfaces():
    fast = partial(solid_config, belt={"speed": 1.2}, camera={"x_min": 0.0, "x_max": 0.35})
    times = [frame.time for frame in solid_frames([], fast) if frame.surface]
    assert 0.35 / 1.2 / np.diff(times).max() >= 4


def test_a_standing_belt_does_not_show_lumps_that_are_due_much_later():
    world = World(solid_config(), 0.0, [block(60.0)], belt_profile=[(0.0, 0.0)])
    world.begin()
    assert world.lumps_due(0.8) == []


def test_json_lines_carry_outlines_in_belt_coordinates():
    frame = next(frame for frame in solid_frames([block(0.5)]) if frame.detections)
    (sent,), (seen,) = json.loads(json_line(frame, 0.0))["detections"], frame.detections
    assert np.mean(sent["outline_m"], axis=0) == pytest.approx((seen.x, seen.y), abs=1e-4)


def test_drawn_depth_shows_the_nearest_surface_of_stones():
    under = frustum(20, time=0.5, coal=True)
    lumps = [raised(block(0.5, 0.4, 0.05, 0.05, 0.04), 0.06), under]
    flaws = {"draws_images": True, "tilt": 0.0, "true_x": 0.35}
    scene = next(each for each in solid_frames(lumps, **flaws) if each.time > 0.999)
    painter = Painter(solid_config(mock={"camera": flaws}))
    image, depth = painter.draw(scene)
    assert len(scene.corners) == 2 * 8 * 6 and (depth == 0).mean() == pytest.approx(0.05, abs=0.005)
    # The stone on top, the coal and the belt; then half way down the coal's side.
    side = 0.1 - 0.03 * np.tan(np.radians(20))
    for dx, z, greys in ((0, 0.1, (130, 230)), (0.055, 0.06, (10, 45)), (0.15, 0, (80, 90))):
        pixel = painter.pixels(np.array([0.35 + dx, 0.4, z]))
        assert greys[0] < image[round(pixel[1]), round(pixel[0])] < greys[1]
        column, row = (pixel * depth.shape[1] / image.shape[1]).astype(int)
        patch = depth[row - 1 : row + 2, column - 1 : column + 2]
        assert np.median(patch[patch > 0]) == pytest.approx(2000 - 1000 * z, abs=3)
    row = int(painter.pixels(np.array([0.35 + side, 0.4, 0.03]))[1] * len(depth) / len(image))
    patch = depth[row, column - 5 : column + 5]
    assert np.median(patch[patch > 0]) == pytest.approx(1970, abs=10)
