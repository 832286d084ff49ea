import math
import pickle
import random
from pathlib import Path

import numpy as np
import pytest

from gangue_sorting.inputs.streams import read_belt_profile, read_stream
from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.model.geometry import wrap_angle
from gangue_sorting.model.signals import BeltReading
from gangue_sorting.model.values import BeltState
from gangue_sorting.perception.belt import BeltEstimator
from gangue_sorting.perception.tracker import Tracker
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.camera import FakeCamera
from gangue_sorting.sim.world import World

CONFIGS = Path(__file__).parents[2] / "config"
FLAWS = {"miss_rate": 0.2, "ghost_rate": 0.1, "delivery_jitter": 0.03, "coal_rate": 10}


def watch(config, stream="mine-20.62", seconds=60, profile=()):
    """Each lump as last listed, each true lump with its belt coordinate, and the belt's state."""
    lumps = read_stream(CONFIGS / "streams" / f"{stream}.csv", config)
    world = World(config, 0.0, [lump for lump in lumps if lump.time < seconds], profile)
    camera, belt, tracker = FakeCamera(config, world), BeltEstimator(config), Tracker(config)
    world.begin()
    settled, truth = {}, {}
    for step in range(1, 50 * (seconds + 2)):
        world.advance(now := step / 50)
        state = belt.update(now, BeltReading(now, world.encoder_travel), True)
        tracker.on_belt(state)
        for frame in camera.step():
            tracker.add(frame, now)
        if tracker.camera_speed:
            belt.on_camera_speed(*tracker.camera_speed)
        settled |= {lump.id: lump for lump in tracker.lumps(now).lumps if lump.settled}
        truth |= {rock.lump: rock.position for rock in world.rocks}
    assert not belt.warnings
    return list(settled.values()), truth, state


def errors(tracks, truth):
    """The distance from each track to its nearest true lump, and that lump."""
    return [
        min(
            (math.hypot(track.position - place, track.y - lump.y), lump.id, lump)
            for lump, place in truth.items()
        )[::2]
        for track in tracks
    ]


@pytest.mark.parametrize(
    ("flaws", "mean_error"),
    [
        ({}, 0.001),
        (FLAWS, 0.0012),
        (FLAWS | {"label_flicker": 0.1}, 0.0012),
        (FLAWS | {"cut_boxes": True}, 0.0016),
    ],
)
def test_each_lump_becomes_one_track_and_nothing_else_does(flaws, mean_error):
    tracks, truth, _ = watch(Config(mock={"camera": flaws}))
    distances, lumps = zip(*errors(tracks, truth), strict=True)
    assert len(tracks) == len(set(lumps)) == len(truth) > 100
    assert np.mean(distances) < mean_error
    assert max(distances) < 0.006
    for track, lump in zip(tracks, lumps, strict=True):
        assert track.mass == pytest.approx(lump.mass, rel=0.08)
        assert abs(wrap_angle(track.angle - lump.angle)) < 0.03


def test_lumps_keep_their_place_through_a_stop_and_a_restart():
    profile = read_belt_profile(CONFIGS / "belt_profiles" / "stop.csv", Config())
    tracks, truth, _ = watch(Config(), "lab-5.79", 40, profile)
    # The stream goes on feeding the standing belt, and two of its lumps land on one spot.
    assert len(tracks) == len(truth) - 1
    assert max(distance for distance, _ in errors(tracks, truth)) < 0.003


@pytest.mark.parametrize("speed", [0.68, 1.0])
def test_without_an_encoder_the_camera_finds_the_speed(speed):
    config = Config(belt={"encoder": False})
    _, _, state = watch(config, "lab-9.69", 30, [(0, speed)])
    assert state.speed == pytest.approx(speed, rel=0.003)


def passing(y=0.4, start=0.0, **fields):
    """One lump's 21 noiseless frames at 0.7 m/s."""
    return [Frame(start + k / 30, (Detection(0.7 * k / 30, y, **fields),)) for k in range(21)]


def feed(frames, config=None, delay=lambda frame: 0.08, tracker=None):
    tracker = tracker or Tracker(config or Config())
    waiting = sorted(((f.time + delay(f), n, f) for n, f in enumerate(frames)), reverse=True)
    for step in range(round(50 * (waiting[0][0] + 2))):
        now = step / 50
        tracker.on_belt(BeltState(now, 0.7 * now, 0.7))
        while waiting and waiting[-1][0] <= now:
            tracker.add(waiting.pop()[2], now)
    return tracker, tracker.lumps(now).lumps


def together(*objects):
    return [
        Frame(frames[0].time, sum((frame.detections for frame in frames), ()))
        for frames in zip(*objects, strict=True)
    ]


def test_late_shuffled_and_repeated_frames_give_the_same_lump():
    rng = random.Random(1)
    tracker, (lump,) = feed(passing() * 2, delay=lambda frame: rng.uniform(0.05, 0.4))
    assert (lump.position, lump.y) == pytest.approx((0, 0.4), abs=1e-9)
    assert tracker.counts == {"repeated frame": 21}


def test_frames_that_come_after_a_lump_has_left_do_not_make_a_second():
    frames = passing() + [Frame(k / 30) for k in range(21, 40)]
    tracker, lumps = feed(frames, delay=lambda frame: 0.7 if 0.49 < frame.time < 0.69 else 0.08)
    assert (len(lumps), tracker.counts) == (1, {})


def test_an_hour_of_large_ghosts_confirms_none():
    found = []
    tracker, rng = Tracker(Config(), on_leave=found.append), random.Random(0)
    for k in range(30 * 3600):
        if k % 5 == 0:
            tracker.on_belt(BeltState(k / 30, 0.7 * k / 30, 0.7))
        ghost = Detection(rng.uniform(0, 0.5), rng.uniform(0, 0.8), size=0.25)
        tracker.add(Frame(k / 30, (ghost,) if rng.random() < 0.1 else ()), k / 30)
    assert (found, tracker.counts) == ([], {})


def test_a_repeated_ghost_frame_confirms_nothing():
    assert feed(passing()[5:6] * 5)[1] == ()


def test_touching_lumps_stay_two_and_a_double_box_is_one():
    assert len(feed(together(passing(0.4, size=0.05), passing(0.45, size=0.05)))[1]) == 2
    assert len(feed(together(passing(0.4, size=0.15), passing(0.41, size=0.15)))[1]) == 1


@pytest.mark.parametrize(
    ("detection", "cause"),
    [
        (Detection(math.nan, 0.4), "not a number"),
        (Detection(0.2, math.inf), "not a number"),
        (Detection(0.2, 0.95), "off the belt"),
        (Detection(250, 0.4), "outside the view"),
        (Detection(0.2, 0.6, size=-1), "impossible value"),
        (Detection(0.2, 0.6, angle=math.inf), "impossible value"),
        (Detection(0.2, 0.6, score=0.2), "low score"),
    ],
)
def test_a_bad_detection_is_counted_and_its_frame_still_used(detection, cause):
    frames = [Frame(frame.time, (detection, *frame.detections)) for frame in passing()]
    tracker, lumps = feed(frames)
    assert len(lumps) == 1
    assert tracker.counts == {cause: 21}
    assert any(cause in warning for warning in tracker.warnings(1.0)) == (cause != "low score")


@pytest.mark.parametrize(
    ("label", "picked"),
    [
        ("", 1),
        (" Gangue", 1),
        ("矸石", 1),
        ("1", 1),
        ("1.0", 1),
        ("0", 0),
        ("coal", 0),
        ("wood", 0),
    ],
)
def test_only_gangue_is_listed(label, picked):
    config = Config(detector={"class_names": ["coal", "gangue"]})
    assert len(feed(passing(label=label), config)[1]) == picked


def test_labels_that_never_mean_gangue_and_silence_are_warnings():
    tracker, _ = feed(passing(label="rock"))
    assert ["'rock'" in warning for warning in tracker.warnings(1.0)] == [True]
    assert any("silent" in warning for warning in tracker.warnings(4.0))


def test_mass_comes_from_the_detector_or_else_from_the_size():
    assert feed(passing(size=0.2, mass=3.0))[1][0].mass == 3.0
    assert feed(passing(size=0.2))[1][0].mass == pytest.approx(8.0)


def test_angles_average_across_the_half_turn():
    frames = [
        Frame(frame.time, (frame.detections[0]._replace(angle=1.55 * (-1) ** n),))
        for n, frame in enumerate(passing())
    ]
    assert abs(wrap_angle(feed(frames)[1][0].angle - math.pi / 2)) < 0.01


def test_a_lump_settles_with_enough_frames_and_keeps_its_id():
    tracker, states = Tracker(Config()), []
    for frame in passing(size=0.05):
        tracker.on_belt(BeltState(frame.time, 0.7 * frame.time, 0.7))
        tracker.add(frame, frame.time)
        states.append([(lump.id, lump.settled) for lump in tracker.lumps(frame.time).lumps])
    assert (states[1], states[2], states[10], states[20]) == ([], *[[(1, False)]] * 2, [(1, True)])


def test_a_lump_is_kept_until_past_the_rail_unless_the_belt_faults():
    for travel, fault, kept in ((6.45, "", 1), (6.55, "", 0), (3.0, "frozen", 0)):
        tracker, _ = feed(passing())
        tracker.on_belt(BeltState(10.0, travel, 0.7, fault=fault))
        assert len(tracker.lumps(10.0).lumps) == kept


@pytest.mark.parametrize("speed", [0.0, 0.7])
def test_memory_stays_flat_on_a_running_or_a_standing_belt(speed):
    tracker, rng, sizes = Tracker(Config()), random.Random(0), []
    for k in range(6000):
        time = k / 30
        tracker.on_belt(BeltState(time, speed * time, speed))
        ghost = Detection(rng.uniform(0, 0.5), rng.uniform(0, 0.3), label=f"ghost {k}")
        tracker.add(Frame(time, (Detection(speed * time % 0.5, 0.6), ghost)), time)
        if k % 100 == 0:
            sizes.append(len(pickle.dumps(tracker)))
    assert max(sizes[30:]) < 1.2 * max(sizes[:30])
