"""The live tracker, run on recorded frames."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gangue_sorting.model.detections import Frame
from gangue_sorting.model.geometry import wrap_angle
from gangue_sorting.model.values import BeltState, Lump, StreamLump
from gangue_sorting.perception.tracker import Tracker
from gangue_sorting.schema.config import Config


@dataclass
class Tracked:
    """What a recording held."""

    lumps: list[StreamLump] = field(default_factory=list)
    frames: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    other_labels: list[str] = field(default_factory=list)  # seen, and not gangue
    warnings: list[str] = field(default_factory=list)
    speed_ratios: list[float] = field(default_factory=list)  # the camera's over the belt's


class KnownBelt:
    """A belt whose speed is linear between rows of time and speed, and constant beyond them."""

    def __init__(self, profile: Sequence[tuple[float, float]]) -> None:
        self._times, self._speeds = np.array(profile).T.copy()
        steps = np.diff(self._times) * (self._speeds[1:] + self._speeds[:-1]) / 2
        self._travels = np.append(0.0, np.cumsum(steps))

    def state(self, time: float) -> BeltState:
        row = max(int(self._times.searchsorted(time)) - 1, 0)
        near = slice(row, row + 2)
        speed = float(np.interp(time, self._times[near], self._speeds[near]))
        travel = self._travels[row] + (time - self._times[row]) * (self._speeds[row] + speed) / 2
        return BeltState(time, float(travel), speed)

    def time_at(self, travel: float) -> float:
        """When the belt had first come this far."""
        row = int(self._travels.searchsorted(travel))
        if row in (0, len(self._times)):
            row = max(row - 1, 0)
            speed = self._speeds[row] or np.inf
            return float(self._times[row] + (travel - self._travels[row]) / speed)
        early, late = self._times[row - 1 : row + 1]
        speed, left = self._speeds[row - 1], travel - self._travels[row - 1]
        acceleration = (self._speeds[row] - speed) / (late - early)
        reached = np.sqrt(max(speed * speed + 2 * acceleration * left, 0.0))
        return float(early + 2 * left / (speed + reached))


def track_frames(
    config: Config, frames: Iterable[Frame], profile: Sequence[tuple[float, float]] = ()
) -> Tracked:
    """`frames` are in order of time. Without a profile the belt runs at belt.speed."""
    belt = KnownBelt(profile or [(0.0, config.belt.speed)])
    lumps: list[Lump] = []
    tracker, result, measured = Tracker(config, on_leave=lumps.append), Tracked(), None
    for frame in frames:
        tracker.on_belt(belt.state(frame.time))
        tracker.add(frame, frame.time)
        result.frames += 1
        if tracker.camera_speed and tracker.camera_speed is not measured:
            time, speed = measured = tracker.camera_speed
            if (assumed := belt.state(time).speed) > 0.05:
                result.speed_ratios.append(speed / assumed)
    result.warnings = tracker.unfit_frames.summary() + tracker.findings()
    tracker.finish()
    lumps.sort(key=lambda lump: -lump.position)
    result.lumps = [
        StreamLump(
            str(number),
            belt.time_at(-lump.position),
            lump.y,
            min(lump.size, config.belt.width),
            lump.mass,
            wrap_angle(lump.angle),
            lump.width,
            lump.height,
            coal=lump.id < 0,
            outline=lump.outline,
        )
        for number, lump in enumerate(lumps, start=1)
    ]
    result.skipped, result.other_labels = tracker.counts, tracker.other_labels
    return result
