"""The detector's three kinds of source. Each gives only its newest image."""

import array
import math
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs import msg

from gangue_sorting.imaging.opencv import Array, Image, cv2
from gangue_sorting.imaging.sources import Device, depth_from, image_from
from gangue_sorting.imaging.video import Video
from gangue_sorting.ros.vision_messages import stamp_of, wall_stamp
from gangue_sorting.ros.workarounds import Reader
from gangue_sorting.schema.config import Config

MOCK_IMAGES, MOCK_DEPTH = "mock/image/compressed", "mock/depth"
KINDS = {f"sensor_msgs/msg/{kind.__name__}": kind for kind in (msg.Image, msg.CompressedImage)}
LOOK_PERIOD = 0.5  # s between looks for a topic's publisher
QUEUE = 4
DEPTH_WAIT = 0.03  # s for which an image waits for its depth
JPEG_QUALITY = 85


class Exposure(NamedTuple):
    stamp: Any  # builtin_interfaces/Time
    image: Array
    depth: Array | None = None


def image_message(values: Array, stamp: Any) -> Any:
    encoding = "16UC1" if values.itemsize == 2 else "mono8" if values.ndim == 2 else "bgr8"
    rows, columns = values.shape[:2]
    message = msg.Image(height=rows, width=columns, encoding=encoding, step=values.nbytes // rows)
    message.header.stamp, message.data = stamp, array.array("B", values.tobytes())
    return message


def jpeg_message(image: Image, stamp: Any) -> Any:
    data = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1]
    message = msg.CompressedImage(format="jpeg", data=array.array("B", data.tobytes()))
    message.header.stamp = stamp
    return message


class _Subscription:
    """Made to suit the publisher. Reliable if that is: a large image is many packets.

    A camera that restarts may publish in another way, so a silence makes it look again.
    """

    def __init__(self, ros: Node, topic: str) -> None:
        self._ros, self._topic, self._look_due = ros, topic, -math.inf
        self._reader: Reader | None = None
        self._kind, self._reliable = "", False

    def take(self, now: float) -> list[Any]:
        if messages := [message for message, _ in self._reader.take()] if self._reader else []:
            self._look_due = now + LOOK_PERIOD
        elif now >= self._look_due:
            self._look_due = now + LOOK_PERIOD
            self._follow_publishers()
        return messages

    def _follow_publishers(self) -> None:
        if not (senders := self._ros.get_publishers_info_by_topic(self._topic)):
            return
        if not (kinds := {each.topic_type for each in senders} & KINDS.keys()):
            raise ValueError(f"{self._topic} carries {senders[0].topic_type}, not images")
        kind = self._kind if self._kind in kinds else min(kinds)
        sure, loose = ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT
        reliable = all(each.qos_profile.reliability == sure for each in senders)
        if (kind, reliable) != (self._kind, self._reliable):
            if self._reader:
                self._ros.destroy_subscription(self._reader.subscription)
            qos = QoSProfile(depth=QUEUE, reliability=sure if reliable else loose)
            self._reader = Reader(self._ros, KINDS[kind], self._topic, qos)
            self._kind, self._reliable = kind, reliable


class TopicFeed:
    def __init__(self, ros: Node, config: Config, topic: str, depth_topic: str | None) -> None:
        self.name, self.frames, self._period = f"the topic {topic}", 0, 1 / config.camera.frame_rate
        self._images = _Subscription(ros, topic)
        self._depth = _Subscription(ros, depth_topic) if depth_topic else None
        self._depths: deque[Any] = deque(maxlen=2 * QUEUE)
        self._waiting: deque[tuple[float, Any]] = deque(maxlen=QUEUE)  # each with its arrival

    def take(self, now: float, sorting: bool) -> Exposure | None:
        """Raises ValueError for an image that cannot be read."""
        self._depths.extend(self._depth.take(now) if self._depth else ())
        for message in self._images.take(now):
            self.frames += 1
            self._waiting.append((now, message))
        for index, (arrival, message) in reversed(list(enumerate(self._waiting))):
            stamp = stamp_of(message)
            depths = [d for d in self._depths if abs(stamp_of(d) - stamp) < self._period / 2]
            if depths or not self._depths or now > arrival + DEPTH_WAIT:
                for _ in range(index + 1):
                    self._waiting.popleft()
                depth = depth_from(depths[-1]) if depths else None
                return Exposure(message.header.stamp, image_from(message), depth)
        return None


class DeviceFeed:
    def __init__(self, config: Config, device: str) -> None:
        self.name, self._device = f"the camera {device}", Device(device, config.images.size)

    @property
    def frames(self) -> int:
        return self._device.frames

    def take(self, now: float, sorting: bool) -> Exposure | None:
        newest = self._device.take()
        return newest and Exposure(wall_stamp(newest[0]), newest[1])


class VideoFeed:
    """Its time 0 is when the cell first sorts."""

    def __init__(self, config: Config, path: str) -> None:
        self.name, self.frames, self._start = f"the video {path}", 0, math.inf
        self._video, self._camera = Video(Path(path), config.camera.frame_rate), config.camera
        self._times = self._video.times()
        self._next = next(self._times)

    def take(self, now: float, sorting: bool) -> Exposure | None:
        self._start, camera = min(self._start, now if sorting else math.inf), self._camera
        while (late := now - self._start - self._next - camera.latency) >= 0:
            self.frames += 1
            stamp = wall_stamp(self._start + self._next + camera.stamp_delay)
            exposure = (
                Exposure(stamp, self._video.image()) if late < 1 / camera.frame_rate else None
            )
            self._next = math.inf  # if the rest is damaged
            self._next = next(self._times, math.inf)
            if exposure:
                return exposure
        return None
