"""The detections and the belt's speed in a ROS 2 bag. No ROS is needed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any

from gangue_sorting.cell.errors import InputError
from gangue_sorting.model.detections import Frame
from gangue_sorting.perception import detection_messages as convert
from gangue_sorting.perception.frame_clock import WINDOW
from gangue_sorting.perception.lens import lens_from_info
from gangue_sorting.perception.projection import Projection
from gangue_sorting.schema.config import Config

SUFFIXES = (".mcap", ".db3")
ACCEPTED = "gangue_sorting/msg/DetectionFrame"  # the cell's copy, without the empty frames
BELT, LENS = "gangue_sorting/msg/BeltState", "sensor_msgs/msg/CameraInfo"
CONVERTERS: dict[str, convert.Convert] = {
    "gangue_sorting/msg/DetectionArray": convert.from_array,
    "vision_msgs/msg/Detection2DArray": convert.from_2d_array,
    "vision_msgs/msg/Detection3DArray": convert.from_3d_array,
    ACCEPTED: lambda message, projection: convert.from_accepted(message),
}
REINDEX = "If its recorder was killed, `ros2 bag reindex` or `mcap recover` may mend it"


@dataclass(frozen=True)
class Bag:
    path: Path
    topic: str
    frames: list[Frame]
    belt: list[tuple[float, float]]  # time, on the frames' clock, and speed; empty if it has none


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in SUFFIXES or path.name == "metadata.yaml"


def read_bag(path: Path, config: Config, topic: str | None = None) -> Bag:
    """`path` is the bag's folder, or one file of it."""
    projection, frames, arrivals = Projection(config), [], []
    with _opened(path) as reader:
        topics = {each.topic: each.msgtype for each in reader.connections if each.msgcount}
        topic = _detections_topic(path, topics, topic)
        if info_topic := _nearest(topics, LENS, topic, config.camera.info_topic):
            _, info = next(_messages(path, reader, info_topic))
            try:
                projection.lens = lens_from_info(info, config.images.size)
            except ValueError as error:
                raise InputError(f"{path}, {info_topic}: {error}") from None
        for number, (arrival, message) in enumerate(_messages(path, reader, topic), start=1):
            try:
                frame = CONVERTERS[topics[topic]](message, projection)
            except ValueError as error:
                raise InputError(f"{path}, message {number} on {topic}: {error}") from None
            frames.append(replace(frame, surface=None))
            arrivals.append(arrival - config.camera.latency)
        belt_topic = _nearest(topics, BELT, topic, "belt_state")
        states = _messages(path, reader, belt_topic) if belt_topic else ()
        speeds = {convert.stamp_of(each): each.speed for _, each in states if not each.fault}
    if not any(frame.time for frame in frames):
        frames = [replace(frame, time=time) for frame, time in zip(frames, arrivals, strict=True)]
        ahead = 0.0
    else:
        # As the live cell does, it corrects only a clock that is clearly off.
        ahead = median(f.time - time for f, time in zip(frames[:WINDOW], arrivals, strict=False))
        if abs(ahead - config.camera.stamp_delay) <= config.detector.clock_tolerance:
            ahead = config.camera.stamp_delay
    belt = [(time + ahead, max(speeds[time], 0.0)) for time in sorted(speeds)]
    return Bag(path, topic, frames, belt)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        from rosbags.rosbag2 import Reader
    except ImportError:
        raise InputError(f'{path}: bags need rosbags. In a clone: pip install ".[bags]"') from None
    whole = path.parent if path.name == "metadata.yaml" else path
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if whole.is_dir() and not (whole / "metadata.yaml").exists():
        raise InputError(f"{path}: a folder with no metadata.yaml, so no ROS 2 bag. {REINDEX}")
    try:
        with Reader(whole) as reader:
            yield reader
    except InputError:
        raise
    except Exception as error:  # from rosbags, SQLite or a decompressor, each with its own kinds
        cause = " ".join(str(error).split()).rstrip(".")[:300]
        raise InputError(f"{path}: cannot be read as a ROS 2 bag: {cause}. {REINDEX}") from None


def _detections_topic(path: Path, topics: dict[str, str], asked: str | None) -> str:
    found = sorted(name for name, kind in topics.items() if kind in CONVERTERS)
    if not found:
        raise InputError(
            f"{path}: no detections among its topics: {', '.join(sorted(topics)[:20]) or 'none'}. "
            'See "Bags" in docs/integration.md for what to record'
        )
    if asked:
        if (name := f"/{asked.strip('/')}") not in found:
            raise InputError(f"{path}: no detections on {name}; it has {', '.join(found)}")
        return name
    first_hand = [name for name in found if topics[name] != ACCEPTED] or found
    if len(first_hand) > 1:
        raise InputError(f"{path}: detections on {', '.join(found)}. Choose one with --topic")
    return first_hand[0]


def _nearest(topics: dict[str, str], kind: str, beside: str, name: str | None) -> str | None:
    """The topic of that name in the innermost namespace round `beside`, as a bag may hold cells."""
    namespace = beside
    while name and namespace:
        namespace = namespace.rpartition("/")[0]
        whole = name if name.startswith("/") else f"{namespace}/{name}"
        if topics.get(whole) == kind:
            return whole
    return None


def _messages(path: Path, reader: Any, topic: str) -> Iterator[tuple[float, Any]]:
    """Each with its time of arrival, and read by the definition that the bag holds."""
    from rosbags import typesys

    connections = [each for each in reader.connections if each.topic == topic]
    kind, definition = connections[0].msgtype, connections[0].msgdef.data
    if not definition:
        raise InputError(
            f"{path}: it does not define {kind}, as bags from before Iron may not. "
            "Convert it to MCAP with `ros2 bag convert`, where that type is installed"
        )
    types = typesys.get_typestore(typesys.Stores.EMPTY)
    types.register(typesys.get_types_from_msg(definition, kind))
    # Fast DDS can leave spare bytes after a message, which `types.deserialize_cdr` would refuse.
    layout = types.get_msgdef(kind)
    for _, nanoseconds, data in reader.messages(connections):
        read = layout.deserialize_cdr_le if data[1] else layout.deserialize_cdr_be
        yield nanoseconds * 1e-9, read(data[4:], 0, layout.cls, types)[0]
