import random

import pytest

from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.perception.frame_clock import FrameClock
from gangue_sorting.schema.config import Config

EPOCH = 1.8e9


def run(detector=lambda t: t + EPOCH, host=lambda t: t + EPOCH, delay=lambda t: 0.08, copies=1):
    """Five seconds of frames, given each wall clock against true time. Their errors in time."""
    clock, errors = FrameClock(Config()), []
    for arrival, exposure in sorted((k / 30 + delay(k / 30), k / 30) for k in range(1, 151)):
        for _ in range(copies):
            zero, seen = arrival - host(arrival), (Detection(exposure, 0.0),)
            frames = clock.place(Frame(detector(exposure), seen), arrival, zero)
            errors += [abs(frame.time - frame.detections[0].x) for frame in frames]
    return errors, clock.warning


def stepped(size):
    return lambda time: time + EPOCH + size * (time > 2.01)


def jittery():
    rng = random.Random(0)
    return lambda time: 0.08 + rng.uniform(-0.03, 0.03)


def test_good_stamps_are_used_as_they_are_and_repeats_dropped():
    errors, warning = run(delay=jittery(), copies=2)
    assert (len(errors), warning) == (150, "")
    assert max(errors) < 1e-6


@pytest.mark.parametrize("offset", [-EPOCH + 100, -8 * 3600, -0.3, 0.3, 37])
def test_a_wrong_clock_is_corrected_and_reported(offset):
    errors, warning = run(lambda time: time + EPOCH + offset, delay=jittery())
    assert len(errors) == 150
    assert sum(errors) / 150 < 0.008
    assert "clock is off" in warning


def test_a_slightly_wrong_clock_is_reported_with_its_cost():
    assert "miss by 56 mm" in run(lambda time: time + EPOCH + 0.08)[1]


@pytest.mark.parametrize("size", [-3600, -0.5, -0.06, 0.02, 0.06, 0.5, 3600])
@pytest.mark.parametrize("shared", [True, False])
def test_a_step_of_the_wall_clock_moves_no_frame(size, shared):
    errors, _ = run(stepped(size * shared), stepped(size))
    assert len(errors) > 135
    assert max(errors) < 1e-5


@pytest.mark.parametrize("size", [-3600, -0.3, 0.3, 3600])
def test_a_step_of_the_detectors_clock_moves_no_frame(size):
    errors, warning = run(stepped(size))
    assert len(errors) > 135
    assert max(errors) < 1e-5
    assert "clock is off" in warning


@pytest.mark.parametrize("stall", [0.2, 0.4, 0.9])
def test_frames_held_up_by_a_stall_keep_their_stamps(stall):
    errors, warning = run(delay=lambda t: 0.08 + (2 + stall - t if 2 < t < 2 + stall else 0))
    assert (len(errors), warning) == (150, "")
    assert max(errors) < 1e-6


@pytest.mark.parametrize("stamp", [lambda time: EPOCH, lambda time: 1000 * (time + EPOCH)])
def test_frozen_or_millisecond_stamps_give_way_to_arrival_times(stamp):
    errors, warning = run(stamp, host=lambda time: time + EPOCH + 100)
    assert len(errors) > 100
    assert max(errors) < 1e-6
    assert "arrival times are used" in warning


def test_a_frame_without_a_stamp_is_placed_by_its_arrival():
    errors, _ = run(lambda time: 0.0)
    assert len(errors) == 150
    assert max(errors) < 1e-9


def test_a_slow_detector_of_our_own_is_not_taken_for_a_wrong_clock():
    clock = FrameClock(Config(), own_clock=True)
    for exposure in (100 + n / 10 for n in range(20)):
        (placed,) = clock.place(Frame(exposure + 1e9), exposure + 0.48, -1e9)
        assert placed.time == pytest.approx(exposure, abs=1e-5)
    assert "0.48 s after their exposure" in clock.warning
