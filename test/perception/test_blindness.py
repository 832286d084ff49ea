"""A detector that is blind or frozen goes on sending, with fresh times."""

import random
from dataclasses import replace

import numpy as np
import pytest
from sim.bench_run import solid_config

from gangue_sorting.model.detections import Detection, Frame, Surface
from gangue_sorting.model.height_map import HeightMap
from gangue_sorting.model.values import BeltState
from gangue_sorting.perception.offline import track_frames
from gangue_sorting.perception.tracker import Tracker

CONFIG, RATE, CLEAR = solid_config(), 30, 200  # the clear height, in the map's millimetres
CROWD = [(-0.2 * n, 0.15 + 0.25 * (n % 3)) for n in range(1, 80)]  # belt coordinate and y


def film(lumps, seconds, speed=0.7, dirt=()):
    rng = random.Random(0)
    for n in range(round(RATE * seconds)):
        places = [(rng.gauss(p + speed * n / RATE, 0.002), y) for p, y in lumps]
        seen = [box(x, y) for x, y in (*places, *dirt) if 0 < x < 0.6]
        yield Frame(n / RATE, tuple(seen))


def box(x, y):
    return Detection(x, y, 0.1, label="gangue", score=0.9, length=0.1, width=0.08, height=0.06)


def jittered(frame, last):
    rng = random.Random(frame.time)
    seen = (each._replace(x=rng.gauss(each.x, 0.001)) for each in last.detections)
    return Frame(frame.time, tuple(seen))


FAULTS = {  # from the true frame and the last good one
    "declared": lambda frame, last: replace(frame, unfit="the lamp has failed"),
    "empty": lambda frame, last: Frame(frame.time),
    "repeated": lambda frame, last: replace(last, time=frame.time),
    "jittered": jittered,
    "silent": lambda frame, last: None,
}


def failing(frames, fault, start, end):
    last = None
    for frame in frames:
        fails = start <= frame.time < end
        last = last if fails else frame
        yield frame.time, FAULTS[fault](frame, last) if fails else frame


def watch(timed_frames, config=CONFIG, speed=0.7, mapped=True):
    """The tracker, its map, and when each cause of lasting blindness was first given."""
    tracker, height_map, causes = Tracker(config, expects_frames=True), HeightMap(config), {}
    for time, frame in timed_frames:
        tracker.on_belt(BeltState(time, speed * time, speed))
        if frame:
            tracker.add(frame, time)
        if mapped and round(time * RATE) % 10 == 0 and (strip := tracker.map_strip(time)):
            height_map.add(strip)
        causes.setdefault(tracker.blindness.lasting, time)
    return tracker, height_map, {cause: time for cause, time in causes.items() if cause}


def top(height_map, position, y):
    cells = height_map.window(position - 0.003, position + 0.003)[1]
    return cells["top"][0, height_map.ys.searchsorted(y)]


@pytest.mark.parametrize("fault", FAULTS)
def test_no_lump_that_passes_in_two_such_seconds_is_mapped_as_bare_belt(fault):
    _, height_map, causes = watch(failing(film(CROWD, 6.5), fault, 2, 4))
    tops = [top(height_map, *lump) for lump in CROWD if lump[0] > -3.6]
    assert min(tops) > 0 and CLEAR in tops and not causes
    assert top(height_map, -0.5, 0.65) == top(height_map, -3.5, 0.15) == 0


@pytest.mark.parametrize("speed", [0.15, 0.7])
@pytest.mark.parametrize("fault", ["repeated", "jittered"])
def test_a_short_freeze_gives_no_extra_lump_and_a_warning(fault, speed):
    frames = failing(film(CROWD[:4], 1.5 / speed, speed), fault, 0.7 / speed, 0.7 / speed + 0.5)
    tracked = track_frames(CONFIG, (frame for _, frame in frames), [(0, speed)])
    assert [speed * lump.time for lump in tracked.lumps] == pytest.approx(
        [0.2, 0.4, 0.6, 0.8], abs=0.003
    )
    (warning,) = tracked.warnings
    assert "frozen" in warning


def test_what_follows_a_lone_lump_that_vanishes_is_unseen():
    lumps = [(-1.2, 0.4), (-1.42, 0.4)]  # the second is not yet in view at 2 s
    _, height_map, causes = watch(failing(film(lumps, 4.5), "empty", 2, 4))
    assert top(height_map, *lumps[1]) == CLEAR and not causes


def test_what_goes_before_a_lump_that_appears_inside_the_view_is_walled_off():
    lumps = [(-2.3, 0.4), (-2.45, 0.4)]  # as sight returns, the first is about to leave
    _, height_map, _ = watch(failing(film(lumps, 5.5), "empty", 2, 4.1))
    assert top(height_map, -2.36, 0.4) == top(height_map, -2.36, 0.1) == CLEAR
    _, height_map, _ = watch(failing(film(lumps, 5.5), "empty", 2, 3))
    assert top(height_map, -2.36, 0.1) == 0


def test_a_detector_that_covers_less_than_the_view_is_doubted_only_once():
    def middle(frame):
        return Frame(frame.time, tuple(each for each in frame.detections if 0.2 < each.x < 0.4))

    frames = map(middle, film([(-0.3, 0.4), (-1.8, 0.4), (-3.3, 0.4)], 7))
    _, height_map, _ = watch((frame.time, frame) for frame in frames)
    assert top(height_map, -0.6, 0.1) == CLEAR
    assert {top(height_map, position, 0.1) for position in np.arange(-3.9, -1.3, 0.1)} == {0}


def test_a_slow_detector_that_turns_empty_is_noticed_too():
    frames = list(failing(film(CROWD, 3, 0.3), "empty", 2, 4))[::6]
    assert "vanished" in watch(frames, speed=0.3, mapped=False)[0].unfit_frames.summary()[0]


def test_depth_that_repeats_shows_a_freeze_of_an_empty_belt():
    rng = np.random.default_rng(0)
    frames = (
        replace(frame, surface=Surface(0, 0, 0.05, rng.normal(0, 0.002, (13, 17)).astype("f4")))
        for frame in film([], 5)
    )
    (cause,) = watch(failing(frames, "repeated", 1, 9), mapped=False)[2]
    assert "frozen" in cause


@pytest.mark.parametrize(
    ("fault", "words", "after"),
    [
        ("declared", "the lamp has failed", 3),
        ("repeated", "frozen", 3),
        ("jittered", "frozen", 3),
        ("empty", "vanished", 6 / 0.7),  # once the last lump that was seen has passed the rail
        ("silent", "silent", 6 / 0.7),
    ],
)
def test_lasting_blindness_has_a_cause_and_ends_with_it(fault, words, after):
    tracker, _, causes = watch(failing(film(CROWD, 12), fault, 2, 11.5), mapped=False)
    ((cause, time),) = causes.items()
    assert words in cause and time == pytest.approx(2 + after, abs=0.1)
    assert not tracker.blindness.lasting


@pytest.mark.parametrize(
    ("frames", "speed"),
    [
        (film(CROWD[:3], 12), 0.7),
        (film([], 12, dirt=[(0.3, 0.3)]), 0.7),
        ((Frame(n / RATE, (box(0.2, 0.2), box(0.4, 0.5))) for n in range(150)), 0.0),
        (filter(lambda frame: frame.detections, film([(-0.1, 0.2), (-8, 0.2)], 12)), 0.7),
    ],
    ids=["an empty belt", "dirt", "a standing belt", "a detector that sends no empty frame"],
)
def test_these_are_no_blindness(frames, speed):
    sent = {round(frame.time * RATE): frame for frame in frames}
    timed = ((n / RATE, sent.get(n)) for n in range(max(sent)))
    tracker, _, causes = watch(timed, speed=speed, mapped=False)
    assert not causes and not tracker.unfit_frames.summary()


def test_the_lane_beside_a_view_that_is_too_narrow_is_unseen():
    homography = [[0.001, 0, 0], [0, 0.001, 0], [0, 0, 1]]
    config = solid_config(camera={"homography": homography}, images={"size": [600, 620]})
    _, height_map, _ = watch(((f.time, f) for f in film([], 3)), config)
    assert [top(height_map, -1, y) for y in (0.01, 0.5, 0.6, 0.79)] == [0, 0, CLEAR, CLEAR]
