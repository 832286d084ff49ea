"""`vision`: detections from any source in, one lump of gangue each out."""

import math
from collections.abc import Callable, Iterable, Iterator

from gangue_sorting.components import topics
from gangue_sorting.components.component import Component, Host
from gangue_sorting.components.health import OK, WARN, Health
from gangue_sorting.model.detections import Frame
from gangue_sorting.model.values import LumpList
from gangue_sorting.perception.tracker import Tracker

REPEAT = 0.2  # s after which an unchanged list goes out again
OBSTACLES_PERIOD = 0.25  # s
STRIP_LENGTH = 0.06  # m of belt in one message of the height map


class VisionComponent(Component):
    def __init__(self, host: Host, frames: Callable[[float], Iterable[Frame]], mock: bool) -> None:
        """`frames(now)` gives those that have arrived since the last call."""
        super().__init__(host)
        config, self._frames = host.config, frames
        # In a mock run, a recording or a script of the user's may simply come to its end.
        has_camera = not mock or config.mock.camera.enabled or config.images.is_live
        self._tracker = Tracker(config, None, config.camera_ratio(mock), has_camera)
        self.listeners.append(self._tracker)
        self._sent = LumpList(-math.inf)
        self._obstacles_due = -math.inf
        self._ticks_per_strip = math.ceil(STRIP_LENGTH / host.config.belt.speed / host.spec.period)
        self._sent_speed: tuple[float, float] | None = None

    def tick(self, now: float) -> None:
        tracker, publish = self._tracker, self.host.publish
        for frame in self._frames(now):
            if tracker.add(frame, now) and frame.detections:
                publish(topics.FRAMES, Frame(frame.time, frame.detections))
        lumps, self.blindness = tracker.lumps(now), tracker.blindness.lasting
        if lumps.lumps != self._sent.lumps or now >= self._sent.time + REPEAT:
            self._sent = lumps
            publish(topics.GANGUE, lumps)
        if self.config.solid and now >= self._obstacles_due:
            self._obstacles_due = now + OBSTACLES_PERIOD
            publish(topics.OBSTACLES, tracker.obstacles(now))
        strip_due = self.config.solid and self.ticks % self._ticks_per_strip == 0
        if strip_due and (strip := tracker.map_strip(now)):
            publish(topics.HEIGHT_MAP, strip)
        if tracker.camera_speed and tracker.camera_speed != self._sent_speed:
            self._sent_speed = tracker.camera_speed
            publish(
                topics.CAMERA_SPEED, topics.CameraSpeed(*tracker.camera_speed, tracker.scale.result)
            )

    def health(self, now: float) -> Iterator[Health]:
        warnings, lumps = self._tracker.warnings(now), self._sent.lumps
        values: dict[str, object] = {"lumps": len(lumps)}
        if lumps and self.belt:
            values["newest_lump_x_m"] = lumps[-1].position + self.belt.travel
            values["newest_lump_y_m"] = lumps[-1].y
        values |= {f"skipped: {cause}": count for cause, count in self._tracker.counts.items()}
        yield Health("detector", WARN if warnings else OK, "; ".join(warnings) or "OK", values)
