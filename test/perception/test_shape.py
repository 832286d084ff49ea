import math
import random

import pytest
from sim.bench_run import solid_config

from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.model.values import BeltState, Lump
from gangue_sorting.perception.shape import with_shape
from gangue_sorting.perception.tracker import Tracker

CONFIG, NAN = solid_config(), math.nan


def shape_of(*boxes, size=NAN):
    """Each box is a length, width, height and angle."""
    seen = [Detection(0, 0, size, NAN, a, "gangue", 1, *sides) for *sides, a in boxes]
    return with_shape(CONFIG, Lump(1, 0.0, 0.4, 0.15, 1.0, 0.0), seen, [0.0] * len(seen))


def test_a_box_is_the_same_by_either_side_and_gives_the_mass():
    lump = shape_of((0.2, 0.1, 0.08, 0.3), (0.1, 0.2, 0.08, 0.3 - math.pi / 2))
    assert (lump.size, lump.width, lump.height, lump.angle) == pytest.approx((0.2, 0.1, 0.08, 0.3))
    assert lump.mass == pytest.approx(4.0)


def test_with_only_a_size_a_lump_fills_an_upright_square():
    lump = shape_of((NAN, NAN, NAN, NAN), size=0.18)
    assert (lump.size, lump.width, lump.height, lump.angle) == pytest.approx((0.18, 0.18, 0, 0))


def test_uncertainty_falls_with_sightings_and_rises_with_scatter():
    rng, box = random.Random(0), (0.2, 0.1, 0.08, 0.0)
    noisy = [(rng.gauss(0.2, 0.03), *box[1:]) for _ in range(20)]
    assert shape_of(*[box] * 20).uncertainty < shape_of(*[box] * 3).uncertainty / 2
    assert shape_of(*noisy).uncertainty > 1.5 * shape_of(*[box] * 20).uncertainty


def tracked(label="coal", score=0.9, blind=()):
    tracker = Tracker(CONFIG)
    for frame in range(150):
        time = frame / 30
        tracker.on_belt(BeltState(time, 0.7 * time, 0.7))
        x = 0.7 * (time - 2)
        seen = [Detection(x, 0.4, 0.2, NAN, 0.0, label, score, 0.2, 0.1, 0.08)] * (0 < x < 0.6)
        if frame not in blind:
            tracker.add(Frame(time, tuple(seen)), time)
    return tracker.lumps(time).lumps, tracker.obstacles(time)


@pytest.mark.parametrize(("label", "score"), [("coal", 0.9), ("wood", 0.9), ("gangue", 0.01)])
def test_what_is_not_picked_is_still_an_obstacle(label, score):
    lumps, obstacles = tracked(label, score)
    (coal,) = obstacles.coal()
    assert not lumps
    assert (coal.position, coal.width, coal.height) == pytest.approx((-1.4, 0.1, 0.08))


def test_belt_that_passed_while_the_camera_was_blind_is_an_obstacle():
    def covered(obstacles, position):
        stretches = zip(obstacles.id, obstacles.position, obstacles.length, strict=True)
        return any(key == 0 and abs(at - position) < size / 2 for key, at, size in stretches)

    assert covered(tracked(blind=range(55, 95))[1], -1.4)
    # The last centre that it missed was at -1.62, and that lump may reach well past it.
    assert covered(tracked(blind=range(55, 95))[1], -1.8)
    assert not covered(tracked()[1], -1.4)
