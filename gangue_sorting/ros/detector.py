"""`detector`: images in, detections in pixels out. Its inputs are ROS's, so it lives here."""

import array
import math
import time
from collections import deque
from collections.abc import Iterator
from statistics import median

from sensor_msgs.msg import CompressedImage, Image

from gangue_sorting.cell.errors import InputError
from gangue_sorting.components.component import Component
from gangue_sorting.components.health import OK, WARN, Health
from gangue_sorting.imaging.checks import check_source, checked_finder
from gangue_sorting.imaging.preview import preview_jpeg, preview_period
from gangue_sorting.model.detections import why_unfit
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
NOTICE_PERIOD = 0.2  # s between two unfit frames that stand for no usable image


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
        self._previews = advertise(ros, CompressedImage, "detector/preview", 1)
        self._preview_due = -math.inf
        self._timings: deque[tuple[float, float, float]] = deque(maxlen=RECENT)
        # The fake camera compiles before its first image, for as long as that takes.
        self._done, self._heard = 0, math.inf if drawn else self.host.clock() + FIRST_IMAGE_TIME
        self._notice_due = -math.inf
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
                # A video simply ends.
                if self._is_silent(now) and not isinstance(self._feed, feeds.VideoFeed):
                    self._send_notice(now)
                return
            self._heard, boxes = now, self._finder.find(exposure.image, exposure.depth)
        except (ValueError, InputError) as error:
            self._complaint = now, f"{self._feed.name}: {error}"
            self._send_notice(now)
            return
        surface = self._finder.surface if now >= self._surface_due else None
        self._surface_due = now + self._surface_period if surface else self._surface_due
        message = boxes_to_message(exposure.stamp, self._finder.whole(boxes), surface)
        message.unfit = unfit = self._finder.unfit
        if unfit and unfit != "frozen":  # only `vision` knows whether the belt moves
            self._complaint = now, f"{self._feed.name}: {why_unfit(unfit)}"
        self._detections.publish(message)
        self._done += 1
        self._timings.append((now, self.host.clock() - now, time.time() - stamp_of(message)))
        if self._pictures.get_subscription_count():
            picture = self._finder.annotated(exposure.image, boxes)
            self._pictures.publish(feeds.image_message(picture, exposure.stamp))
        if now >= self._preview_due and self._previews.get_subscription_count():
            self._preview_due = now + preview_period(self.config)
            jpeg = preview_jpeg(self._finder.annotated(exposure.image, boxes))
            preview = CompressedImage(format="jpeg", data=array.array("B", jpeg))
            preview.header.stamp = exposure.stamp
            self._previews.publish(preview)

    def _send_notice(self, now: float) -> None:
        """An unfit frame in place of an image's, so that `vision` can name the cause."""
        if now >= self._notice_due:
            self._notice_due = now + NOTICE_PERIOD
            self._detections.publish(DetectionArray(unfit=self._problem(now)))

    def _is_silent(self, now: float) -> bool:
        return now - self._heard > self.config.detector.silence_timeout

    def _problem(self, now: float) -> str:
        when, complaint = self._complaint
        if now <= when + COMPLAINT_MEMORY:
            return complaint
        return f"no image comes from {self._feed.name}" * self._is_silent(now)

    def health(self, now: float) -> Iterator[Health]:
        problem = self._problem(now)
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
