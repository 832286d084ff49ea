"""Detections from any source in, one lump of gangue each out."""

import math
from collections.abc import Iterator

import gangue_sorting.msg as messages
from gangue_sorting.components import topics
from gangue_sorting.components.health import OK, WARN, Health
from gangue_sorting.model.values import LumpList
from gangue_sorting.perception.tracker import Tracker
from gangue_sorting.ros.runtime.node import CellNode, run_node
from gangue_sorting.ros.vision_messages import ACCEPTED, to_accepted
from gangue_sorting.ros.vision_sources import Sources

PERIOD = 0.03  # s
PRIORITY = 10  # below every loop that moves an arm, above whatever else the computer runs
REPEAT = 0.2  # s after which an unchanged list goes out again


def loop(node: CellNode) -> None:
    tracker, sources = Tracker(node.config), Sources(node)
    belt, gangue = node.subscriber(topics.BELT, depth=64), node.publisher(topics.GANGUE)
    speeds = node.publisher(topics.CAMERA_SPEED)
    accepted = node.ros.create_publisher(messages.DetectionFrame, ACCEPTED, 32)
    sent, sent_speed = LumpList(-math.inf), None

    def health(now: float) -> Iterator[Health]:
        warnings, state = tracker.warnings(now), belt.message
        values: dict[str, object] = {"lumps": len(sent.lumps)}
        if sent.lumps and state:
            values["newest_lump_x_m"] = sent.lumps[-1].position + state.travel
        values |= {f"skipped: {cause}": count for cause, count in tracker.counts.items()}
        yield Health("detector", WARN if warnings else OK, "; ".join(warnings) or "OK", values)

    node.diagnose(health)
    node.diagnose(sources.health)
    stall = node.config.safety.node_timeout / 2
    for now in node.ticks(PERIOD, priority=PRIORITY, idle=sources.wait, stall=stall):
        for state in belt.drain():
            tracker.on_belt(state)
        for frame in sources.frames(now, deadline=now + PERIOD / 2):
            if tracker.add(frame, now) and frame.detections:
                accepted.publish(to_accepted(frame, node.manifest.stack))
        lumps = tracker.lumps(now)
        if lumps.lumps != sent.lumps or now >= sent.time + REPEAT:
            gangue.send(sent := lumps)
        if tracker.camera_speed and tracker.camera_speed != sent_speed:
            sent_speed = tracker.camera_speed
            speeds.send(topics.CameraSpeed(*sent_speed))
    sources.close()


def main() -> None:
    run_node("vision", loop)
