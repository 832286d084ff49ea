"""Feeds the run's record from the topics. The fake hardware hosts it, or else the supervisor."""

import math

from gangue_sorting.components import topics
from gangue_sorting.components.health import OK, WARN, Health
from gangue_sorting.components.topics import Score
from gangue_sorting.model.status import CellStatus, State
from gangue_sorting.msg import DetectionFrame
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.vision_messages import ACCEPTED, from_accepted
from gangue_sorting.runs.recorder import Recorder

SCORE_PERIOD = 0.5


class Recording:
    def __init__(self, node: CellNode) -> None:
        manifest = node.manifest
        self.recorder = Recorder(node.config, manifest.folder, "mock" if manifest.mock else "plant")
        self.start_time = math.inf
        self._gangue, self._plans = node.subscriber(topics.GANGUE), node.subscriber(topics.PLANS)
        self._events = node.subscriber(topics.EVENTS, senders=node.config.arms.count)
        self._frames, self._stack = node.reader(DetectionFrame, ACCEPTED, depth=8), manifest.stack
        self._scores = node.publisher(topics.SCORE)
        self._score_due = 0.0
        node.diagnose(self._health)

    def follow(self, now: float, status: CellStatus) -> bool:
        """True when this status begins the run."""
        begins = status.state is State.SORTING and self.start_time == math.inf
        if begins:
            self.start_time = now
            self.recorder.begin(now)
        self.recorder.status(status)
        return begins

    def step(self, now: float, stream_passed: bool = False) -> None:
        if lumps := self._gangue.fresh():
            self.recorder.lumps(lumps)
        for frame in self._frames.take():
            if frame.stack == self._stack:
                self.recorder.frame(from_accepted(frame))
        for plan in self._plans.drain():
            self.recorder.plan(plan)
        for event in self._events.drain():
            self.recorder.event(event)
        if now >= self._score_due:
            self._score_due = now + SCORE_PERIOD
            summary = self.recorder.summary()
            score = Score(
                max(0.0, now - self.start_time),
                summary["sorting_rate_percent"] or 0.0,
                summary["sorted"] + summary["missed"],
                summary["sorted"],
                summary["faults"],
                stream_passed,
            )
            self._scores.send(score)

    def _health(self, now: float) -> list[Health]:
        problem, folder = self.recorder.problem, self.recorder.folder
        return [Health("record", WARN if problem else OK, problem or "OK", {"folder": folder})]
