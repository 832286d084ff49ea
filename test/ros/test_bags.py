"""`track` on bags of messages that rclpy has serialised, and the documented line for recording."""

import csv
import re

import pytest
import yaml
from package.checkout import ROOT
from rclpy.serialization import serialize_message

import gangue_sorting.msg as messages
from gangue_sorting.cli.main import main
from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.ros.vision_messages import MOCK_DETECTIONS, to_accepted

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")

EPOCH, LATENCY, SPEED = 1_800_000_000, 0.08, 0.4  # the config's belt runs at 0.7 m/s
LUMPS = [(1.0, 0.25), (2.5, 0.5)]  # when each crosses x = 0, and its y


@pytest.fixture(scope="module")
def types():
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    for name in ("Detection", "Surface", "DetectionArray", "DetectionFrame", "BeltState"):
        text = (ROOT / "msg" / f"{name}.msg").read_text()
        store.register(typesys.get_types_from_msg(text, f"gangue_sorting/msg/{name}"))
    return store


def stamped(message, time):
    stamp = message.header.stamp
    stamp.sec, stamp.nanosec = divmod(round(time * 1e9), 10**9)
    return message


def seen(time, scale=1):
    places = [(SPEED * (time - crossing), y) for crossing, y in LUMPS]
    return tuple(Detection(scale * x, scale * y, 0.15) for x, y in places if 0 < x < 0.5)


def array(stamp=lambda time: EPOCH + time, scale=1):
    def make(time):
        found = to_accepted(Frame(time, seen(time, scale))).detections
        return stamped(messages.DetectionArray(detections=found), stamp(time))

    return make


def accepted(time):
    return to_accepted(Frame(5000 + time, seen(time)))  # on the monotonic clock


def belt(speed):
    """It stands until just before the first lump, so its clock must be matched with the frames'."""
    return lambda time: stamped(messages.BeltState(speed=speed * (time > 0.7)), EPOCH + time)


@pytest.fixture
def record(tmp_path, types):
    def write(topics, storage="MCAP", compression=None):
        plugin = rosbag2.StoragePlugin[storage]
        writer = rosbag2.Writer(tmp_path / "bag", version=9, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        with writer:
            for topic, make in topics.items():
                kind = f"gangue_sorting/msg/{type(make(0)).__name__}"
                connection = writer.add_connection(topic, kind, typestore=types)
                for time in (n / 30 for n in range(130)):
                    arrival = round((EPOCH + time + LATENCY) * 1e9)
                    writer.write(connection, arrival, serialize_message(make(time)))
        return tmp_path / "bag"

    return write


def assert_tracked(bag, *options):
    out = bag.parent / "stream.csv"
    assert main(["track", str(bag), "--out", str(out), *options]) == 0
    rows = csv.DictReader(out.read_text("utf-8-sig").splitlines())
    first, second = ((float(row["time_s"]), float(row["y_m"])) for row in rows)
    assert (second[0] - first[0], first[1], second[1]) == pytest.approx((1.5, 0.25, 0.5), abs=0.002)


@pytest.mark.parametrize(
    ("storage", "compression", "file"),
    [
        ("MCAP", None, "."),
        ("MCAP", "STORAGE", "bag.mcap"),
        ("MCAP", "FILE", "metadata.yaml"),
        ("SQLITE3", "MESSAGE", "."),
        ("SQLITE3", None, "bag.db3"),
    ],
)
def test_a_bag_gives_its_lumps_on_its_own_belt(record, storage, compression, file):
    topics = {"/detections": array(), "/accepted_detections": accepted, "/belt_state": belt(SPEED)}
    assert_tracked(record(topics, storage, compression) / file)


@pytest.mark.parametrize(
    ("topic", "make"),
    [
        ("/line/mock/detections", array(lambda time: EPOCH - 3600 + time)),
        ("/line/detections", array(lambda time: 0)),
        ("/line/accepted_detections", accepted),
    ],
)
def test_frames_on_any_clock_meet_the_belt_of_their_own_cell(record, topic, make, capsys):
    assert_tracked(record({topic: make, "/line/belt_state": belt(SPEED), "/belt_state": belt(1.0)}))
    assert not capsys.readouterr().err


def test_the_user_chooses_between_topics_and_may_give_the_speed(record, capsys):
    bag = record({"/a/detections": array(scale=1000), "/b/detections": array()})
    for options, said in [
        ([], "/a/detections, /b/detections. Choose one with --topic"),
        (["--topic", "c"], "no detections on /c"),
        (["--topic", "a/detections"], "/a/detections, message 32: y_m is 250, far off the belt"),
    ]:
        assert main(["track", str(bag), "--out", str(bag.parent / "s.csv"), *options]) == 2
        assert said in capsys.readouterr().err
    assert_tracked(bag, "--topic", "/b/detections", "--belt-speed", str(SPEED))


def test_a_bag_that_is_of_no_use_is_refused_and_unharmed(record, capsys):
    bag = record({"/belt_state": belt(SPEED)})

    def refusal(out=bag.parent / "s.csv"):
        assert main(["track", str(bag), "--out", str(out)]) == 2
        return capsys.readouterr().err

    assert "also an input" in refusal(bag / "bag.mcap")
    assert "no detections among its topics: /belt_state" in refusal()
    (bag / "bag.mcap").write_bytes((bag / "bag.mcap").read_bytes()[:2000])
    assert "cannot be read as a ROS 2 bag" in refusal()
    (bag / "metadata.yaml").unlink()
    assert "ros2 bag reindex" in refusal()


@pytest.mark.parametrize("namespace", ["", "/line_1"])
def test_the_documented_recording_holds_the_detections_and_all_that_rviz_needs(namespace):
    manual = (ROOT / "docs" / "integration.md").read_text()
    pattern = re.search(r"ros2 bag record .*--regex '(.*)'", manual)[1]
    view = yaml.safe_load((ROOT / "config" / "plant.rviz").read_text())
    displays = view["Visualization Manager"]["Displays"]
    shown = [each[key]["Value"] for each in displays for key in each if key.endswith("Topic")]
    needed = [*shown, "tf", "tf_static", "joint_states", "belt_state", "accepted_detections"]
    needed += ["detections", "detections_2d", "detections_3d", MOCK_DETECTIONS, "arm_2/state"]
    assert len(shown) == 2 and all(re.search(pattern, f"{namespace}/{name}") for name in needed)
    assert not re.search(pattern, f"{namespace}/detector/image")
