import math

import pytest

from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.perception.frame_clock import FrameClock
from gangue_sorting.perception.replay_guard import ReplayGuard
from gangue_sorting.perception.tcp_source import Arrival
from gangue_sorting.schema.config import Config

EPOCH, HOUR, LATENCY = 1.8e9, 3600, 0.08


def frames(label, stamp, start=0, end=20, topic="detections"):
    """Each holds its true time of exposure as x."""
    times = [n / 30 + len(label) / 1000 for n in range(30 * start, 30 * end)]
    return [
        Arrival(topic, t + LATENCY, Frame(stamp(t), (Detection(t, 0, label=label),))) for t in times
    ]


def off_by(offset):
    return lambda time: EPOCH + time + offset


def used(*streams, player=(math.inf, math.inf)):
    """How many frames of each label reach the tracker, and the refusals."""
    guard, clocks = ReplayGuard(Config(), lambda now: player[0] <= now < player[1]), {}
    counts, refusals = {}, set()
    for arrival in sorted((each for stream in streams for each in stream), key=lambda a: a.time):
        try:
            admitted = guard.admit(arrival, -EPOCH)
        except ValueError as error:
            refusals.add(str(error))
            continue
        for each in admitted:
            clock = clocks.setdefault(each.source, FrameClock(Config()))
            for frame in clock.place(each.frame, each.time, -EPOCH):
                (seen,) = frame.detections
                counts[seen.label] = counts.get(seen.label, 0) + 1
                assert seen.label == "bag" or frame.time == pytest.approx(seen.x, abs=1e-5)
                assert arrival.time - frame.time < 1  # or the tracker would skip it
    return counts, " ".join(refusals)


BAGS = {
    "an hour old": off_by(-HOUR),
    "just recorded": off_by(-4),
    "from a clock that was ahead": off_by(7 * HOUR),
    "at twice the rate": lambda time: EPOCH - HOUR + 2 * time,
    "at half the rate": lambda time: EPOCH - HOUR + time / 2,
    "in a loop": lambda time: EPOCH - HOUR + time % 3,
}


@pytest.mark.parametrize("bag", BAGS.values(), ids=BAGS)
@pytest.mark.parametrize("topic", ["detections", "detections_2d"])
@pytest.mark.parametrize("offset", [0, 37])
def test_a_bag_beside_a_live_detector_is_ignored_and_costs_it_no_frame(bag, topic, offset):
    counts, said = used(frames("live", off_by(offset)), frames("bag", bag, 3, 20, topic))
    assert counts == {"live": 600} and "another detector was sending" in said


@pytest.mark.parametrize("bag", BAGS.values(), ids=BAGS)
def test_nor_is_it_used_once_that_detector_has_died(bag):
    assert used(frames("live", off_by(0), end=5), frames("bag", bag, 3))[0] == {"live": 150}


@pytest.mark.parametrize("bag", [*BAGS.values(), lambda time: 0.0], ids=[*BAGS, "unstamped"])
def test_a_bag_alone_is_ignored_while_its_player_is_known_of(bag):
    counts, said = used(frames("bag", bag), player=(0, 99))
    assert counts == {} and "a bag is being played" in said


@pytest.mark.parametrize(("found", "most"), [(0.4, 0), (2, 60)])
def test_a_player_that_is_discovered_late_still_counts(found, most):
    assert used(frames("bag", off_by(-HOUR)), player=(found, 99))[0].get("bag", 0) <= most


def test_a_bag_whose_stamps_happen_to_be_current_does_not_displace_the_detector():
    streams = frames("live", off_by(37)), frames("bag", off_by(0), 8)
    assert used(*streams, player=(7, 99))[0] == {"live": 600}


@pytest.mark.parametrize("offset", [-EPOCH + 100, -8 * HOUR, -HOUR, -2.01, -0.3, 37])
def test_one_detector_whose_clock_is_off_works_even_through_a_later_replay(offset):
    assert used(frames("live", off_by(offset)), player=(8, 12)) == ({"live": 600}, "")


def test_one_that_starts_during_a_replay_is_believed_after_it():
    assert used(frames("live", off_by(-HOUR)), player=(0, 10))[0]["live"] >= 300


@pytest.mark.parametrize(("before", "after"), [(0, -HOUR), (-HOUR, 0), (37, HOUR)])
def test_a_step_of_the_detectors_clock_is_followed(before, after):
    counts, said = used(frames("live", off_by(before), end=9), frames("live", off_by(after), 9))
    assert counts["live"] > 585 and not said


def test_a_detector_with_the_right_time_displaces_one_that_was_believed():
    counts, _ = used(frames("bag", off_by(-HOUR)), frames("live", off_by(0), 2, topic="other"))
    assert counts["live"] == 540 and counts["bag"] <= 61
