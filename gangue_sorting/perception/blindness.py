"""How long the camera has seen nothing of a belt that moves, and why."""

import math
from dataclasses import dataclass

from gangue_sorting.model.detections import Frame, why_unfit
from gangue_sorting.model.values import BeltState
from gangue_sorting.perception.frame_fitness import STANDING_SPEED
from gangue_sorting.schema.config import Config

LEAST_RUN = 3  # unfit frames in a row that are worth a warning; the others cover for fewer
MOST_CAUSES = 20
LONGEST_STEP = 1.0  # s between two unfit frames; the rest of a longer gap is silence


@dataclass
class _Tally:
    first_time: float
    last_time: float
    frames: int


class UnfitFrames:
    """Counts them by cause."""

    def __init__(self) -> None:
        self._tallies: dict[str, _Tally] = {}
        self._run: list[float] = []  # the times of those in a row that are not yet counted
        self._in_a_row = 0

    def add(self, time: float, unfit: str) -> None:
        """Every frame, fit ones too."""
        self._in_a_row, self._run = (self._in_a_row + 1, [*self._run, time]) if unfit else (0, [])
        if self._in_a_row >= LEAST_RUN:
            tally = self._tallies.pop(unfit, None) or _Tally(self._run[0], time, 0)
            self._tallies[unfit] = _Tally(tally.first_time, time, tally.frames + len(self._run))
            self._run = []
            if len(self._tallies) > MOST_CAUSES:
                del self._tallies[next(iter(self._tallies))]

    def summary(self) -> list[str]:
        return [
            f"{tally.frames} frames between {tally.first_time:.2f} and {tally.last_time:.2f} s "
            f"are unfit, and lumps may have been missed: {why_unfit(unfit)}"
            for unfit, tally in self._tallies.items()
        ]

    def since(self, time: float) -> list[str]:
        return [
            f"unfit frames leave belt unseen: {why_unfit(unfit)}"
            for unfit, tally in self._tallies.items()
            if tally.last_time > time
        ]


class Blindness:
    """It ends when the belt is seen again, or stands. So a cell can always be reset somehow."""

    def __init__(self, config: Config, expects_frames: bool) -> None:
        self._config, self._expects_frames = config, expects_frames
        self._sends_every_frame = False  # some detectors are silent while the belt is empty
        self._unfit, self._unfit_time, self._unfit_for = "", -math.inf, 0.0
        self._travel = self._seen_travel = math.nan

    def on_belt(self, belt: BeltState) -> None:
        self._travel = belt.travel
        if belt.fault or belt.speed < STANDING_SPEED or math.isnan(self._seen_travel):
            self.end()

    def add(self, frame: Frame, unfit: str) -> None:
        self._sends_every_frame |= not frame.detections
        if unfit and unfit != "vanished":
            step = frame.time - self._unfit_time if self._unfit else 0.0
            self._unfit_for += min(max(step, 0.0), LONGEST_STEP)
        if unfit:
            self._unfit, self._unfit_time = unfit, max(self._unfit_time, frame.time)
        elif not self._unfit:
            self._seen_travel = self._travel

    def end(self) -> None:
        self._unfit, self._unfit_for, self._seen_travel = "", 0.0, self._travel

    @property
    def lasting(self) -> str:
        """Its cause, once it is time to stop the cell."""
        config = self._config
        if self._unfit_for > config.detector.blind_timeout:
            return why_unfit(self._unfit)
        # What may yet be an empty belt waits until stopping costs no pick.
        if self._travel - self._seen_travel > config.rail.x_max - config.camera.x_min:
            if self._unfit:
                return why_unfit(self._unfit)
            if self._expects_frames and self._sends_every_frame:
                return "the detector has fallen silent, or its frames come too late"
        return ""
