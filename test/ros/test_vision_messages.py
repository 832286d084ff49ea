import math
import time

import pytest
from perception.cameras import seen_by
from rclpy.serialization import deserialize_message, serialize_message

import gangue_sorting.msg as messages
from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.perception import detection_messages as read
from gangue_sorting.ros import vision_messages as convert

MILLIMETRE_PIXELS = ((0.001, 0, 0), (0, 0.001, 0), (0, 0, 1))
LUMP = Detection(0.2, 0.3, 0.15, 3.0, 0.4, "矸石", 0.9)


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def test_a_frame_survives_the_wire_with_a_wall_clock_stamp():
    frame = Frame(time.monotonic() - 100, (LUMP,))
    message = sent(convert.frame_to_message(frame))
    assert read.stamp_of(message) + convert.wall_zero() == pytest.approx(frame.time, abs=0.002)
    assert read.from_array(message, seen_by(None)).detections[0][:7] == LUMP[:7]
    accepted = read.from_accepted(sent(convert.to_accepted(frame)))
    assert (accepted.time, accepted.detections[0][:7]) == (frame.time, LUMP[:7])


def test_unset_fields_are_not_given_and_pixels_need_a_calibration():
    message = messages.DetectionArray(detections=[messages.Detection(x=200.0, y=300.0)])
    message.in_pixels = True
    (seen,) = read.from_array(message, seen_by(MILLIMETRE_PIXELS)).detections
    assert (seen.x, seen.y, seen.score) == pytest.approx((0.2, 0.3, 1))
    assert math.isnan(seen.size) and math.isnan(seen.mass)
    with pytest.raises(ValueError, match=r"camera\.homography"):
        read.from_array(message, seen_by(None))


@pytest.fixture
def upstream():
    return pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")


def guesses(upstream):
    return [
        upstream.ObjectHypothesisWithPose(
            hypothesis=upstream.ObjectHypothesis(class_id=label, score=score)
        )
        for label, score in (("coal", 0.2), ("gangue", 0.8))
    ]


def test_a_2d_box_is_projected_and_takes_its_best_guess(upstream):
    detection = upstream.Detection2D(results=guesses(upstream))
    box = detection.bbox
    box.center.position.x, box.center.position.y, box.size_x, box.size_y = 200.0, 300.0, 160.0, 90.0
    array = upstream.Detection2DArray(detections=[detection])
    (seen,) = read.from_2d_array(array, seen_by(MILLIMETRE_PIXELS)).detections
    assert (seen.x, seen.y, seen.size, seen.length) == pytest.approx((0.2, 0.3, 0.12, 0.16))
    assert (seen.label, seen.score) == ("gangue", 0.8)


def test_a_3d_box_must_be_in_the_belts_frame(upstream):
    detection = upstream.Detection3D(results=guesses(upstream))
    pose, sides = detection.bbox.center, detection.bbox.size
    pose.position.x, pose.position.y = 0.2, 0.3
    pose.orientation.z, pose.orientation.w = math.sin(0.25), math.cos(0.25)
    sides.x, sides.y, sides.z = 0.2, 0.1, 0.05
    array = upstream.Detection3DArray(detections=[detection])
    (seen,) = read.from_3d_array(array, seen_by(None)).detections
    assert (seen.x, seen.y, seen.size, seen.angle) == pytest.approx((0.2, 0.3, 0.1, 0.5))
    array.header.frame_id = "camera_optical_frame"
    with pytest.raises(ValueError, match="camera_optical_frame"):
        read.from_3d_array(array, seen_by(None))
