"""Faults of real detectors, each with its right result."""

import json
import math
import random
import runpy

import pytest
from package.checkout import ROOT
from perception.cameras import seen_by

from gangue_sorting.cell.errors import InputError
from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.model.values import BeltState
from gangue_sorting.perception.frame_clock import FrameClock
from gangue_sorting.perception.json_lines import parse_line
from gangue_sorting.perception.offline import track_frames
from gangue_sorting.perception.recordings import read_recording
from gangue_sorting.perception.tracker import Tracker
from gangue_sorting.schema.config import Config

CONFIG, EPOCH = Config(), 1.8e9
PIXELS = ((0, 0.000625, 0), (0.000625, 0, 0), (0, 0, 1))
ARRIVALS = [1 + 1.3 * n for n in range(6)]


def lump(x, y=0.25, size=0.16, label="gangue", score=0.9, **more):
    return Detection(x, y, size, label=label, score=score, **more)


def frames(boxes=lambda x, n: [lump(x)], always=lambda n: [], speed=0.7, seconds=9):
    """`boxes(x, frame number)` are those of one lump."""
    rng = random.Random(0)
    for n in range(30 * seconds):
        places = [speed * (n / 30 - arrival) for arrival in ARRIVALS]
        seen = [each for x in places if 0 < x < 0.5 for each in boxes(x, n)] + always(n)
        noisy = [d._replace(x=rng.gauss(d.x, 0.002), y=rng.gauss(d.y, 0.002)) for d in seen]
        yield Frame(n / 30, tuple(rng.sample(noisy, len(noisy))))


def assert_each_lump_once(tracked, size=0.16):
    assert [each.time for each in tracked.lumps] == pytest.approx(ARRIVALS, abs=0.014)
    assert [each.size for each in tracked.lumps] == pytest.approx([size] * 6, abs=0.005)


@pytest.mark.parametrize(("coal", "lumps"), [(0.95, 0), (0.52, 6)])
def test_every_box_on_a_lump_votes(coal, lumps):
    both = frames(lambda x, n: [lump(x, score=0.55), lump(x, 0.252, label="coal", score=coal)])
    assert len(track_frames(CONFIG, both).lumps) == lumps


@pytest.mark.parametrize(
    "boxes",
    [
        lambda x, n: [lump(x), lump(x, 0.2, 0.06)],
        lambda x, n: [lump(x), lump(x + 0.05, 0.25, 0.05, "coal", 0.99)],
        lambda x, n: [lump(x)] if n % 3 else [lump(x, 0.25 + s * 0.055, 0.09) for s in (1, -1)],
    ],
    ids=["nested", "a speck of coal on it", "split now and then"],
)
def test_a_box_inside_another_is_no_new_lump(boxes):
    assert_each_lump_once(track_frames(CONFIG, frames(boxes)))


def test_a_bright_facet_on_coal_is_no_gangue():
    both = frames(lambda x, n: [lump(x, label="coal", score=0.6), lump(x, 0.2, 0.06, score=0.99)])
    assert track_frames(CONFIG, both).lumps == []


@pytest.mark.parametrize("every", [1, 3])
def test_a_box_across_two_lumps_is_no_third(every):
    def boxes(x, n):
        return [lump(x, 0.25, 0.15), lump(x, 0.41, 0.15), *[lump(x, 0.33, 0.22)] * (n % every == 0)]

    found = track_frames(CONFIG, frames(boxes)).lumps
    assert [each.size for each in found] == pytest.approx([0.15] * 12)


@pytest.mark.parametrize(
    "always", [lambda n: [lump(0.25, size=0.12)], lambda n: [lump(0.1, size=0.05)] * (n % 3 > 0)]
)
def test_a_standing_spot_is_named_and_hides_nothing(always):
    tracked = track_frames(CONFIG, frames(always=always))
    assert_each_lump_once(tracked)
    assert "stands still" in tracked.warnings[0]
    assert tracked.speed_ratios == pytest.approx([1] * len(tracked.speed_ratios), abs=0.03)


def test_like_lumps_that_follow_each_other_closely_are_no_standing_spot():
    def in_file(n):
        places = (0.7 * n / 30 - 0.042 * row for row in range(60))
        return [lump(x, size=0.035) for x in places if 0 < x < 0.5]

    tracked = track_frames(CONFIG, frames(lambda x, n: [], in_file, seconds=5))
    assert (len(tracked.lumps), list(tracked.warnings)) == (60, [])


@pytest.mark.parametrize(
    ("boxes", "speed", "words"),
    [
        (lambda x, n: [lump(0.5 - x)], 0.7, "against the belt"),
        (lambda x, n: [lump(0.5 - x)], 0.2, "against the belt"),
        (lambda x, n: [lump(0.25, x)], 0.7, "across the belt"),
        (lambda x, n: [lump(x, angle=35.0)], 0.7, "angle in degrees"),
        (lambda x, n: [lump(x, mass=4000.0)], 0.7, "mass in grams"),
        (lambda x, n: [lump(x, size=160.0)], 0.7, "millimetres"),
        (lambda x, n: [lump(x, size=0.0002)], 0.7, "shares of the image"),
    ],
)
def test_live_a_warning_names_the_cause(boxes, speed, words):
    tracker, said = Tracker(CONFIG), ""
    for frame in frames(boxes, speed=speed, seconds=6):
        tracker.on_belt(BeltState(frame.time, speed * frame.time, speed))
        tracker.add(frame, frame.time)
        said += " ".join(tracker.warnings(frame.time))
    assert words in said and "encoder" not in said
    assert speed < 0.7 or tracker.lumps(frame.time).lumps == ()


STAMPS = {
    "whole seconds": math.floor,
    "tenths": lambda t: math.floor(10 * t + 1e-6) / 10,
    **{
        f"a jump of {size}": lambda t, size=size: t + size * (t > 3.9)
        for size in (-3600, -0.4, -0.1, 0.06, 0.1, 0.4)
    },
}


@pytest.mark.parametrize("stamp", STAMPS.values(), ids=STAMPS)
def test_live_stamps_that_are_coarse_or_jump_give_no_extra_lump(stamp):
    clock = FrameClock(CONFIG)
    placed = [
        each
        for frame in frames()
        for each in clock.place(
            Frame(EPOCH + stamp(frame.time), frame.detections), frame.time + 0.08, -EPOCH
        )
    ]
    assert_each_lump_once(track_frames(CONFIG, placed))
    assert clock.warning


def recorded(path, stamp):
    lines = (
        {
            "time_s": stamp(f.time),
            "detections": [{"x_m": d.x, "y_m": d.y, "size_m": d.size} for d in f.detections],
        }
        for f in frames()
    )
    path.write_text("\n".join(map(json.dumps, lines)), encoding="utf-16")
    return path


@pytest.mark.parametrize("stamp", STAMPS.values(), ids=STAMPS)
def test_nor_do_recorded_ones(tmp_path, stamp, caplog):
    file = recorded(tmp_path / "d.jsonl", lambda time: EPOCH + stamp(time))
    assert_each_lump_once(track_frames(CONFIG, read_recording(file, CONFIG).frames()))
    assert "d.jsonl" in caplog.text


def test_a_table_whose_frames_share_stamps_is_refused(tmp_path):
    rows = [f"{STAMPS['tenths'](f.time)},{d.x},{d.y}" for f in frames() for d in f.detections]
    (file := tmp_path / "d.csv").write_text("\n".join(["time_s,x_m,y_m", *rows]))
    with pytest.raises(InputError, match=r"rounded to 0\.1 s"):
        read_recording(file, CONFIG)


@pytest.mark.parametrize(
    "late",
    [
        lambda t: min(max(t - 3, 0) / 4, 0.5),
        lambda t: 0.5 * (t > 3),
        lambda t: t / 25,
        lambda t: min(max(t - 3, 0), 0.8),
    ],
)
def test_a_detector_that_falls_behind_keeps_its_stamps_and_is_named(late):
    clock, errors = FrameClock(CONFIG), []
    for time in (n / 30 for n in range(270)):
        placed = clock.place(Frame(EPOCH + time, (lump(time),)), time + 0.08 + late(time), -EPOCH)
        errors += [abs(frame.time - frame.detections[0].x) for frame in placed]
    assert len(errors) > 260 and max(errors) < 1e-6 and "falling behind" in clock.warning


@pytest.mark.parametrize(
    "key", ['"box_px": [0.2, 0.1, 0.4, 0.3]', '"outline_px": [[0, 0], [1, 0], [1, 1]]']
)
def test_shares_of_the_image_are_refused(key):
    with pytest.raises(ValueError, match="shares of the image"):
        parse_line(f'{{"detections": [{{{key}}}]}}', seen_by(PIXELS))


@pytest.mark.parametrize(
    "label",
    [
        "1 0.6 0.48 0.8 0.48 0.8 0.8 0.6 0.8 0.9",
        "1 0.6 0.48 0.8 0.48 0.8 0.8 0.6 0.8",
        "1 0.7 0.64 0.2 0.32",
    ],
)
def test_the_example_reads_boxes_and_polygons(label):
    to_detection = runpy.run_path(str(ROOT / "examples/yolo_feed.py"))["to_detection"]
    entry = to_detection([float(word) for word in label.split()], 1280, 800)
    (seen,) = parse_line(json.dumps({"detections": [entry]}), seen_by(PIXELS)).detections
    assert (seen.x, seen.y, seen.size) == pytest.approx((0.32, 0.56, 0.16))
