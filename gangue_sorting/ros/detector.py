"""`detector`: images in, detections in pixels out. Its inputs are ROS's, so it lives here."""

import math
import time
from collections import deque
from collections.abc import Iterator
from statistics import median

from sensor_msgs.msg import Image

from gangue_sorting.cell.errors import InputError
from gangue_sorting.components.component import Component
from gangue_sorting.components.health import OK, WARN, Health
from gangue_sorting.imaging.checks import check_source, checked_finder
from gangue_sorting.model.status import State
from gangue_sorting.msg import DetectionArray
from gangue_sorting.ros import image_feeds as feeds
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.pubsub import advertise
from gangue_sorting.ros.vision_messages import MOCK_DETECTIONS, boxes_to_message, stamp_of

RECENT = 100  # frames over which it is timed
SURFACES_PER_VIEW = 16  # at most; more would load `vision` and add little
COMPLAINT_MEMORY = 5.0  # s
FIRST_IMAGE_TIME = 10.0  # s


class DetectorComponent(Component):
    def __init__(self, node: CellNode) -> None:
        super().__init__(node)
        config, ros, mock = node.config, node.ros, node.manifest.mock
        check_source(config, mock)
        self._finder, self._node, images = checked_finder(config), node, config.images
        drawn = mock and config.mock.camera.enabled
        self._feed: feeds.TopicFeed | feeds.DeviceFeed | feeds.VideoFeed
        if drawn:
            self._feed = feeds.TopicFeed(ros, config, feeds.MOCK_IMAGES, feeds.MOCK_DEPTH)
        elif images.topic:
            self._feed = feeds.TopicFeed(ros, config, images.topic, images.depth_topic)
        elif images.device:
            self._feed = feeds.DeviceFeed(config, images.device)
        else:
            self._feed = feeds.VideoFeed(config, images.video or "")
        # A real cell that shares this namespace must never hear of a mock's lumps.
        topic = MOCK_DETECTIONS if mock else "detections"
        self._detections = advertise(ros, DetectionArray, topic, 4)
        self._pictures = advertise(ros, Image, "detector/image", 1)
        self._timings: deque[tuple[float, float, float]] = deque(maxlen=RECENT)
        self._done, self._heard = 0, self.host.clock() + FIRST_IMAGE_TIME
        transit = (config.camera.x_max - config.camera.x_min) / config.belt.speed
        self._surface_period, self._surface_due = transit / SURFACES_PER_VIEW, -math.inf
        self._complaint, self._said = (-math.inf, ""), ""

    @property
    def stall_threshold(self) -> float:
        return math.inf  # a model takes as long as it takes

    def tick(self, now: float) -> None:
        try:
            exposure = self._feed.take(
                now, bool(self.status and self.status.state is State.SORTING)
            )
            if exposure is None:
                return
            self._heard, boxes = now, self._finder.find(exposure.image, exposure.depth)
        except (ValueError, InputError) as error:
            self._complaint = now, f"{self._feed.name}: {error}"
            return
        surface = self._finder.surface if now >= self._surface_due else None
        self._surface_due = now + self._surface_period if surface else self._surface_due
        message = boxes_to_message(exposure.stamp, self._finder.whole(boxes), surface)
        self._detections.publish(message)
        self._done += 1
        self._timings.append((now, self.host.clock() - now, time.time() - stamp_of(message)))
        if self._pictures.get_subscription_count():
            picture = self._finder.annotated(exposure.image, boxes)
            self._pictures.publish(feeds.image_message(picture, exposure.stamp))

    def health(self, now: float) -> Iterator[Health]:
        when, problem = self._complaint
        if now > when + COMPLAINT_MEMORY:
            silent = now - self._heard > self.config.detector.silence_timeout
            problem = f"no image comes from {self._feed.name}" * silent
        values: dict[str, object] = {
            "frames": self._done,
            "dropped": self._feed.frames - self._done,
        }
        if len(self._timings) > 1:
            starts, durations, ages = zip(*self._timings, strict=True)
            values["rate_hz"] = (len(starts) - 1) / (starts[-1] - starts[0])
            values |= {"work_ms": 1000 * median(durations), "age_ms": 1000 * median(ages)}
        if problem and problem != self._said:
            self._node.ros.get_logger().warning(self._node.manifest.label + problem)
        self._said = problem
        yield Health("images", WARN if problem else OK, problem or "OK", values)
