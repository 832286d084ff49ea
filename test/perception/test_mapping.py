import base64
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from planning.mapped_belt import CONFIG, body, map_of, mapper_of, rounded, true_top
from sim.bench_run import solid_config

from gangue_sorting.model.detections import Detection, Frame, Surface
from gangue_sorting.model.height_map import HeightMap, rows_between
from gangue_sorting.model.values import BeltState
from gangue_sorting.perception.json_lines import parse_line
from gangue_sorting.perception.projection import Projection
from gangue_sorting.perception.tracker import Tracker

NAN = math.nan


def cell_at(height_map, x, y):
    return height_map.window(x - 0.002, x + 0.002)[1][0, height_map.ys.searchsorted(y)]


def run_past(bodies, unlabelled=(), depth=True, blind=(), seed=0):
    """Through a noisy camera, at 0.7 m/s. Returns the tracker and the map that its strips make."""
    tracker, height_map, rng = Tracker(CONFIG), HeightMap(CONFIG), np.random.default_rng(seed)
    x, y = np.mgrid[0:0.6:0.005, -0.0475:0.85:0.005]
    for frame in range(130):
        time, travel = frame / 30, 0.7 * frame / 30
        tracker.on_belt(BeltState(time, travel, 0.7))
        seen = [
            Detection(
                *(np.array([b.position + travel, b.y]) + rng.normal(0, 0.003, 2)).tolist(),
                *(b.size, NAN, b.angle, "gangue" if b.id > 0 else "coal", 1.0),
                *(b.size, b.width, b.height, b.outline),
            )
            for b in bodies
            if 0 < b.position + travel < 0.6
        ]
        surface = None
        if depth and frame % 3 == 0:
            tops = [true_top(each, x - travel, y) for each in (*bodies, *unlabelled)]
            heights = np.max(tops, axis=0) + rng.normal(0, 0.002, x.shape)
            heights[rng.random(x.shape) < 0.05] = NAN
            surface = Surface(0.0, -0.0475, 0.005, heights.astype(np.float32))
        if frame not in blind:
            tracker.add(Frame(time, tuple(seen), surface), time)
        if strip := tracker.map_strip(time):
            height_map.add(strip)
    return tracker, height_map


@pytest.mark.parametrize("depth", [True, False], ids=["depth", "outlines"])
@pytest.mark.parametrize("lump", [body(1, -1, angle=0.4), rounded(body(1, -1, length=0.25))])
def test_the_mass_of_a_block_and_of_a_stone_is_near_the_truth(lump, depth):
    tracker, _ = run_past([lump], depth=depth)
    assert tracker.lumps(5.0).lumps[0].mass == pytest.approx(
        lump.mass, rel=0.2 if lump.outline else 0.1
    )


@pytest.mark.parametrize("depth", [True, False], ids=["depth", "outlines"])
def test_each_cell_has_its_owner_and_a_stones_corners_are_free(depth):
    _, height_map = run_past([rounded(body(1, -1)), body(-1, -1.3, 0.2)], depth=depth)
    assert cell_at(height_map, -1, 0.4)[["top", "owner"]].item() == pytest.approx((80, 1), abs=3)
    assert cell_at(height_map, -1.3, 0.2)["owner"] == -1
    assert cell_at(height_map, -1.075, 0.455)["top"] == cell_at(height_map, -1.6, 0.4)["top"] == 0


def test_belt_that_was_not_seen_is_as_tall_as_the_clear_height():
    _, height_map = run_past([body(1, -1)], blind=range(50, 95))
    assert [cell_at(height_map, x, 0.6)["top"] for x in (3.0, -1.4, -3.5)] == [200] * 3
    assert cell_at(height_map, -0.3, 0.6)["top"] == 0


def test_something_too_tall_that_has_no_label_becomes_an_obstacle():
    tracker, _ = run_past([body(1, -1)], unlabelled=[body(-1, -1.5, height=0.4)])
    assert [each.height for each in tracker.obstacles(5.0).coal()] == [pytest.approx(0.4, abs=0.01)]


def drawn(top, config=CONFIG, bodies=()):
    rows = rows_between(-0.3, 0.3)
    cells = mapper_of([body(1, y=0.6)], top, config).draw(rows, bodies)
    return cells[len(rows) // 2], HeightMap(config).ys


def test_a_small_hole_takes_its_rim_and_a_large_one_is_tall():
    def top(lump, x, y):
        holes = (abs(y - 0.6) < 0.008) | (abs(y - 0.2) < 0.05)
        return np.where(holes, NAN, true_top(lump, x, y))

    row, ys = drawn(top)
    assert [row["top"][ys.searchsorted(y)] for y in (0.6, 0.2, 0.4)] == [80, 200, 0]


def test_a_shadow_is_filled_up_to_the_line_of_sight_and_gives_no_hold():
    def top(lump, x, y):
        return np.where((y > 0.66) & (y < 0.7) & (abs(x) < 0.08), NAN, true_top(lump, x, y))

    row, ys = drawn(top, solid_config(camera={"height": 0.6}), [body(1, y=0.6)])
    shadow = row[ys.searchsorted(0.68)]  # 0.28 m from under the lens; the rim is at 0.2575 m
    assert shadow["top"] == pytest.approx(600 - 520 * 0.2825 / 0.2575, abs=2)
    assert (shadow["solid_top"], shadow["owner"]) == (0, 1)


def test_a_body_that_the_depth_denies_is_still_an_obstacle():
    row, ys = drawn(true_top, bodies=[body(-1, y=0.2)])
    assert row["top"][ys.searchsorted(0.2)] == 80


def test_lifting_a_lump_leaves_what_lay_beneath_it():
    height_map = map_of([body(1, height=0.12), body(-1, x=0.12, height=0.05)], top=None)
    height_map.lift(1, -0.2, 0.2)
    assert [cell_at(height_map, x, 0.4)["top"] for x in (0.0, 0.06, 0.15)] == [0, 50, 50]


def covered(*bodies, depth=True):
    lumps = run_past([replace(each, position=each.position - 1) for each in bodies], depth=depth)
    return [lump.covered for lump in lumps[0].lumps(5.0).lumps]


def test_of_two_stones_that_overlap_only_one_that_is_seen_to_be_on_top_is_free():
    low, leaning = rounded(body(1, height=0.06)), rounded(body(2, x=0.11, height=0.2))
    assert covered(leaning, low) == [False, True]
    assert covered(leaning, low, depth=False) == [True, True]
    assert covered(replace(leaning, position=0.16), low) == [False, False]  # they only touch


def test_a_stone_with_coal_on_its_back_is_covered_but_not_by_a_second_detection():
    stone = rounded(body(1, length=0.3, width=0.25))
    rider = rounded(body(-1, x=0.02, length=0.08, width=0.07, height=0.2))
    assert covered(stone, rider) == [True]
    assert covered(stone, replace(rider, height=0.02)) == [False]  # nothing stands out there


def line(**surface):
    heights = base64.b64encode(np.array([0, 50, 65535, 70], "<u2").tobytes()).decode()
    keys = {"x": 0.1, "y": 0.2, "step": 0.005, "columns": 2, "heights_mm": heights}
    return json.dumps({"detections": [], "surface": keys | surface})


def test_a_line_carries_a_surface():
    surface = parse_line(line(), Projection(CONFIG)).surface
    np.testing.assert_allclose(surface.heights, [[0, 0.05], [NAN, 0.07]], rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"columns": 3}, "whole rows of 3"),
        ({"step": 5}, "step must be 0.001 to 0.05 m"),
        ({"x": None}, "finite x and y"),
        ({"heights_mm": [1, 2]}, "Base64"),
        ({"in_pixels": True}, "camera.height"),
    ],
)
def test_a_wrong_surface_is_refused_with_its_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        parse_line(line(**change), Projection(CONFIG))


def test_an_outline_in_metres_must_surround_its_detection():
    def parse(x):
        entry = {"x_m": x, "y_m": 0.4, "outline_m": [[0.2, 0.3], [0.4, 0.3], [0.3, 0.5]]}
        return parse_line(json.dumps({"detections": [entry]}), Projection(CONFIG)).detections[0]

    assert parse(0.3).outline == pytest.approx((-0.1, -0.1, 0.1, -0.1, 0, 0.1))
    with pytest.raises(ValueError, match="must surround"):
        parse(0.5)
