"""Everywhere that live frames come from, put on one clock and in metres."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from sensor_msgs.msg import CameraInfo

import gangue_sorting.msg as messages
from gangue_sorting.cell.errors import InputError
from gangue_sorting.components import topics
from gangue_sorting.components.health import OK, WARN, Health
from gangue_sorting.components.table import Input
from gangue_sorting.model.detections import Frame
from gangue_sorting.model.status import State
from gangue_sorting.perception.detection_messages import (
    Convert,
    from_2d_array,
    from_3d_array,
    from_array,
)
from gangue_sorting.perception.frame_clock import FrameClock
from gangue_sorting.perception.lens import lens_from_info
from gangue_sorting.perception.projection import Projection
from gangue_sorting.perception.recordings import read_recording
from gangue_sorting.perception.replay_guard import ReplayGuard
from gangue_sorting.perception.screening import MOST_DETECTIONS
from gangue_sorting.perception.tcp_source import Arrival, TcpSource
from gangue_sorting.ros import vision_messages
from gangue_sorting.ros.runtime.node import CellNode, sleep_until
from gangue_sorting.ros.runtime.pubsub import Subscriber, best_effort
from gangue_sorting.ros.workarounds import Reader

BACKLOG = 64  # frames waiting for the tracker; beyond it the oldest are lost
COMPLAINT_MEMORY = 10.0  # s
PLAYER_NODE = "rosbag2_player"
GRAPH_PERIOD = 0.1  # s between looks for it


class Sources:
    """Call `wait` between ticks, and `frames` at each."""

    def __init__(self, node: CellNode) -> None:
        self._config = config = node.config
        self._node, self._player = node, (-math.inf, False)
        self._guard = ReplayGuard(config, self._hears_player)
        feeds: list[tuple[str, Any, Convert]] = [
            ("detections", messages.DetectionArray, from_array),
            *_vision_msgs_feeds(),
        ]
        if node.manifest.mock:
            feeds.append((vision_messages.MOCK_DETECTIONS, *feeds[0][1:]))
        self._readers = [  # best-effort, so as to match any publisher
            (name, convert, Reader(node.ros, kind, name, best_effort(32)))
            for name, kind, convert in feeds
        ]
        self._budget = node.spec.period / 2
        self._projection, topic = Projection(config), config.camera.info_topic
        self._camera_info = topic and Reader(node.ros, CameraInfo, topic, best_effort(1))
        self._tcp = TcpSource(config, self._projection) if config.detector.tcp_port else None
        self._replay = _Replay(node) if config.detector.replay_file else None
        self._clocks: dict[str, FrameClock] = {}
        self._heard: dict[str, float] = {}
        self._backlog: deque[Frame] = deque(maxlen=BACKLOG)
        self._counts: Counter[str] = Counter()
        self._complaint = (-math.inf, "")

    def wait(self, until: float) -> None:
        if self._tcp is None:
            sleep_until(until)
            return
        for arrival in self._tcp.serve(until):
            self._guard.note_live_frame(arrival.time)
            self._take(arrival)

    def frames(self, now: float) -> Iterator[Frame]:
        """What has come, for as long as half a period allows, but at least one frame."""
        deadline = now + self._budget
        for info, _ in self._camera_info.take() if self._camera_info else ():
            try:
                self._projection.lens = lens_from_info(info, self._config.images.size)
            except ValueError as error:
                self._complaint = (now, f"{self._config.camera.info_topic}: {error}")
        for name, convert, reader in self._readers:
            for message, info in reader.take():
                self._receive(name, convert, message, info)
                if time.monotonic() > deadline:
                    break
        if self._replay:
            self._backlog.extend(self._replay.due(now))
        while self._backlog:
            yield self._backlog.popleft()
            if time.monotonic() > deadline:
                return

    def health(self, now: float) -> Iterator[Health]:
        active = [name for name, when in self._heard.items() if now - when < COMPLAINT_MEMORY]
        clocks = {name: self._clocks[name] for name in active}
        warnings = [f"{name}: {clock.warning}" for name, clock in clocks.items() if clock.warning]
        ages = {f"{name} age_s": clock.age for name, clock in clocks.items()}
        yield Health("detector clock", WARN if warnings else OK, "; ".join(warnings) or "OK", ages)

        values: dict[str, object] = dict(self._counts)
        when, complaint = self._complaint
        if self._tcp:
            values["tcp clients"] = self._tcp.client_count
            values |= {f"tcp refused: {cause}": n for cause, n in self._tcp.refused.items()}
            if self._tcp.last_refusal[0] > when:
                when, complaint = self._tcp.last_refusal[0], f"tcp: {self._tcp.last_refusal[1]}"
        recent = now - when < COMPLAINT_MEMORY
        yield Health("sources", WARN if recent else OK, complaint if recent else "OK", values)

    def close(self) -> None:
        if self._tcp:
            self._tcp.close()

    def _receive(self, name: str, convert: Convert, message: Any, info: Any) -> None:
        now = time.monotonic()
        try:
            if len(message.detections) > MOST_DETECTIONS:
                raise ValueError(f"more than {MOST_DETECTIONS} detections in one frame")
            frame = convert(message, self._projection)
            fake = name == vision_messages.MOCK_DETECTIONS and self._config.mock.camera.enabled
            if fake and frame.time:
                # The fake camera's stamps have no delay.
                frame = replace(frame, time=frame.time + self._config.camera.stamp_delay)
            zero = vision_messages.wall_zero()
            received = info["received_timestamp"] * 1e-9 + zero
            arrival = Arrival(name, received if now - 2 < received < now else now, frame)
            admitted = self._guard.admit(arrival, zero)
        except ValueError as error:
            self._counts[f"{name} refused"] += 1
            self._complaint = (now, f"{name}: {error}")
            return
        for arrival in admitted:
            self._take(arrival)

    def _hears_player(self, now: float) -> bool:
        """A whole bag shows by the cell's own topics in it, and any other by its player's name."""
        if now >= self._player[0] + GRAPH_PERIOD:
            names = self._node.ros.get_node_names()
            self._player = now, any(name.startswith(PLAYER_NODE) for name in names)
        return self._player[1] or self._node.hears_another_stack(now)

    def _stamps_here(self, source: str) -> bool:
        """Whether those frames are from the node `detector`, on images that this stack stamps."""
        images = self._config.images
        if self._node.manifest.mock:
            drawn = self._config.mock.camera.draws_images
            return source == vision_messages.MOCK_DETECTIONS and drawn
        return source == "detections" and bool(images.device or images.video)

    def _take(self, arrival: Arrival) -> None:
        name = arrival.source
        if name not in self._clocks:
            self._clocks[name] = FrameClock(self._config, self._stamps_here(name))
        self._heard[name] = arrival.time
        self._counts[f"{name} frames"] += 1
        zero = vision_messages.wall_zero()
        for frame in self._clocks[name].place(arrival.frame, arrival.time, zero):
            if len(self._backlog) == BACKLOG:
                self._counts["frames lost"] += 1
                self._complaint = (arrival.time, "frames come faster than they can be tracked")
            self._backlog.append(frame)


class _Replay:
    """A recorded file, whose time 0 is when the cell first sorts."""

    def __init__(self, node: CellNode) -> None:
        if not node.manifest.mock:
            raise InputError(
                "detector.replay_file is for mock runs: on a plant the arms would reach for lumps "
                "that are not there"
            )
        recording = read_recording(Path(node.config.detector.replay_file or ""), node.config)
        self._frames = recording.frames()
        self._next = next(self._frames, None)
        self._status = Subscriber(node.ros, Input(topics.CELL, depth=32), node.manifest.stack)
        self._latency, self._start = node.config.camera.latency, math.inf

    def due(self, now: float) -> Iterator[Frame]:
        if self._start == math.inf:
            sorting = (each.time for each in self._status.take() if each.state == State.SORTING)
            self._start = next(sorting, math.inf)
        while self._next and self._start + self._next.time + self._latency <= now:
            yield replace(self._next, time=self._start + self._next.time)
            self._next = next(self._frames, None)


def _vision_msgs_feeds() -> list[tuple[str, Any, Convert]]:
    try:
        from vision_msgs.msg import Detection2DArray, Detection3DArray
    except ImportError:
        return []
    return [
        ("detections_2d", Detection2DArray, from_2d_array),
        ("detections_3d", Detection3DArray, from_3d_array),
    ]
