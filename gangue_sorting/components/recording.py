"""Keeps the run's record and publishes its score, in `fake_hardware` or else in `supervisor`."""

import math

from gangue_sorting.components import topics
from gangue_sorting.components.component import Host
from gangue_sorting.components.health import OK, WARN, Health
from gangue_sorting.model.status import CellStatus, State
from gangue_sorting.runs.recorder import Recorder

SCORE_PERIOD = 0.5


class Recording:
    """The recorder itself listens to every input but the status."""

    def __init__(self, host: Host, recorder: Recorder) -> None:
        self._host, self.recorder = host, recorder
        self._start_time, self._score_due = recorder.start_time, 0.0

    def add_status(self, now: float, status: CellStatus) -> bool:
        """True when this status begins the run."""
        begins = status.state is State.SORTING and self._start_time == math.inf
        if begins:
            self._start_time = now
            self.recorder.begin(now)
        self.recorder.add_status(status)
        return begins

    def tick(self, now: float, stream_passed: bool = False) -> None:
        if now >= self._score_due:
            self._score_due = now + SCORE_PERIOD
            summary = self.recorder.summary()
            score = topics.Score(
                max(0.0, now - self._start_time),
                summary["sorting_rate_percent"] or 0.0,
                summary["sorted"] + summary["missed"],
                summary["sorted"],
                summary["faults"],
                stream_passed,
                summary["pauses"],
                summary["sorted_mass_kg"],
                summary["missed_mass_kg"],
                *self.recorder.going_past.passing,
            )
            self._host.publish(topics.SCORE, score)

    def health(self) -> Health:
        problem, folder = self.recorder.problem, self.recorder.folder
        return Health("record", WARN if problem else OK, problem or "OK", {"folder": folder})
